"""The app's addresses: the page, the project's choices, uploads and jobs."""

import datetime as dt
import json
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Mount, Route

import simengine
from simengine.app.jobs import Job, Jobs
from simengine.app.project import MOST_UPLOAD_BYTES, TABLE_SUFFIXES, Project, upload_name
from simengine.errors import InputError, RunError

_MOST_JSON_BYTES = 1_000_000
_WAIT_SECONDS = 0.3  # before a running job's progress is returned
# Windows takes these from its registry, where .js is often plain text.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_TYPES |= {".html": "text/html", ".txt": "text/plain"}


def application(project: Project, jobs: Jobs, token: str) -> Starlette:
    folder = Path(str(resources.files(__package__) / "assets"))
    assets = {x.relative_to(folder).as_posix(): x for x in folder.rglob("*") if x.suffix in _TYPES}

    async def asset(request: Request) -> Response:
        if not (path := assets.get(request.path_params["name"] or "index.html")):
            raise HTTPException(404)
        return FileResponse(path, media_type=_TYPES[path.suffix])

    async def state(request: Request) -> Response:
        if request.method == "PATCH":
            await run_in_threadpool(project.update, await _object(request))
        about = {
            "folder": str(project.folder),
            "choices": project.choices(),
            "scenarios": project.scenarios(),
            "today": dt.date.today().isoformat(),
            "version": simengine.__version__,
            "upload": {"most_bytes": MOST_UPLOAD_BYTES, "suffixes": TABLE_SUFFIXES},
        }
        return JSONResponse(about)

    async def upload(request: Request) -> Response:
        upload_name(name := request.query_params.get("name", ""))  # refused before it is sent
        content = await _body(request, MOST_UPLOAD_BYTES, name)
        return JSONResponse({"path": await run_in_threadpool(project.upload, name, content)})

    async def start(request: Request) -> Response:
        match await _object(request):
            case {"task": str(task), "arguments": dict(arguments), "file": str() | None as file}:
                return await _status(jobs.start(task, arguments, file))
        raise InputError("a job needs a task, its arguments, and a file name or null")

    def job_of(request: Request) -> Job:
        if not (job := jobs.get(request.path_params["number"])):
            raise HTTPException(404)
        return job

    async def follow(request: Request) -> Response:
        if request.method == "DELETE":
            await run_in_threadpool(jobs.cancel, job_of(request))
        return await _status(job_of(request))

    async def download(request: Request) -> Response:
        if not isinstance((job := job_of(request)).answer, bytes):
            raise HTTPException(404)
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(str(job.file))}"}
        return Response(job.answer, media_type="application/octet-stream", headers=headers)

    routes = [
        Route("/api/project", state, methods=["GET", "PATCH"]),
        Route("/api/uploads", upload, methods=["POST"]),
        Route("/api/jobs", start, methods=["POST"]),
        Route("/api/jobs/{number:int}", follow, methods=["GET", "DELETE"]),
        Route("/api/jobs/{number:int}/file", download),
        Route("/{name:path}", asset),
    ]
    handlers: dict[Any, Any] = dict.fromkeys((InputError, RunError), _refusal)
    return Starlette(routes=[Mount(f"/{token}", routes=routes)], exception_handlers=handlers)


class _TooLargeError(InputError):
    pass


def _refusal(_: Request, error: Exception) -> Response:
    code = {_TooLargeError: 413, RunError: 500}.get(type(error), 400)
    return JSONResponse({"error": str(error)}, code)


async def _status(job: Job) -> Response:
    await run_in_threadpool(job.finished.wait, _WAIT_SECONDS)
    return JSONResponse(job.status())


async def _body(request: Request, most: int, name: str) -> bytes:
    """The declared length is checked first, and the true length as the bytes arrive."""
    error = _TooLargeError(f"{name} is larger than the limit of {most // 10**6} MB")
    if int(request.headers.get("content-length", 0)) > most:
        raise error
    content = bytearray()
    async for chunk in request.stream():
        content += chunk
        if len(content) > most:
            raise error
    return bytes(content)


async def _object(request: Request) -> dict[str, Any]:
    def refuse(word: str) -> None:
        raise ValueError(word)  # NaN is not JSON, and could not be sent back

    body = await _body(request, _MOST_JSON_BYTES, "the request")
    try:
        found = json.loads(body, parse_constant=refuse)
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, dict):
        raise InputError("the request is not a JSON object")
    return found
