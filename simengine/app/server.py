"""Serve the app on the loopback address."""

import contextvars
import os
import secrets
import socket
from typing import Self

import uvicorn

from simengine.app.guard import Guard
from simengine.app.jobs import Jobs
from simengine.app.project import Project
from simengine.app.routes import application
from simengine.errors import InputError
from simengine.tables.files import cause_of
from simengine.units.shown import is_metric

_LOOPBACK = "127.0.0.1"


class Workbench:
    """The server of one project. It accepts connections from the moment that it is made."""

    def __init__(self, folder: str | os.PathLike[str], port: int = 0) -> None:
        self.project = Project(folder)
        try:
            self._socket = socket.create_server((_LOOPBACK, port))
        except OSError as error:
            raise InputError(f"cannot use port {port}: {cause_of(error)}") from None
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(24)
        self.address = f"http://{_LOOPBACK}:{port}/{token}/"
        self._jobs = Jobs(self.project, "metric" if is_metric() else "us")
        config = uvicorn.Config(
            Guard(application(self.project, self._jobs, token), port, token),
            log_level="warning",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(config)

    def serve(self) -> None:
        """Answer requests until a signal arrives."""
        # A command's context lets it write each file only once, but the app saves again and again.
        contextvars.Context().run(self._server.run, [self._socket])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._jobs.close()
        self._socket.close()
