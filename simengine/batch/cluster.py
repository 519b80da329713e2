"""Compute chunks on a Dask cluster. No shared file system is needed."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, cast

from distributed import Client, Future, KilledWorker

from simengine.batch.chunks import MakeTask, Put, Workers, compute
from simengine.errors import InputError, RunError

CONNECT_SECONDS = 3.0
SILENCE_SECONDS = 30.0
NO_WORKERS_SECONDS = 30.0
_LOGGERS = ("distributed", "distributed.client", "tornado.application")
_POLL_SECONDS = 0.25
_FEWEST_IN_FLIGHT = 64  # so that workers that join later have tasks to take


@contextmanager
def cluster(address: str) -> Iterator[Workers]:
    with ExitStack() as stack:
        # Suppress Dask's tracebacks for failures that this module reports in one line.
        for logger in map(logging.getLogger, _LOGGERS):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        client = _connect(address)
        # Otherwise the client's event loop prints a traceback for each interrupted transfer.
        cast(Any, client.loop).asyncio_loop.set_exception_handler(lambda *_: None)
        try:
            _count_threads(client, address)  # fails before any file is written
            yield partial(_run, client, address)
        finally:
            with suppress(OSError):
                client.close(timeout=CONNECT_SECONDS)


def _connect(address: str) -> Client:
    if address.rpartition(":")[2].rstrip("/").isdecimal():
        try:
            return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except OSError:
            raise RunError(f"no Dask scheduler answered at {address}") from None
        except (ValueError, TypeError, OverflowError):
            pass
    raise InputError(f"`scheduler` takes an address such as tcp://host:8786, not '{address}'")


def _count_threads(client: Client, address: str) -> int:
    """The total number of worker threads. Waits for a limited time if there is none yet."""
    deadline = time.monotonic() + NO_WORKERS_SECONDS
    while True:
        try:
            threads = client.sync(client.scheduler.ncores, callback_timeout=SILENCE_SECONDS)
        except Exception:  # a lost connection raises many types of exception
            raise RunError(f"the Dask scheduler at {address} stopped answering") from None
        if threads:
            return sum(threads.values())
        if time.monotonic() > deadline:
            raise RunError(
                f"the Dask scheduler at {address} has had no workers for {NO_WORKERS_SECONDS:g} "
                f"seconds; start some with 'dask worker {address}'"
            )
        time.sleep(_POLL_SECONDS)


def _run(client: Client, address: str, indices: Sequence[int], make: MakeTask, put: Put) -> None:
    in_flight = max(4 * _count_threads(client, address), _FEWEST_IN_FLIGHT)
    waiting, running, fetched = iter(indices), 0, SimpleQueue[tuple[int, Any]]()

    async def fetch(index: int, future: Future) -> None:
        """Runs in the client's event loop, so that transfers overlap and never block the caller."""
        try:
            fetched.put((index, await future))
        except BaseException as error:
            fetched.put((index, error))

    while True:
        for index in islice(waiting, in_flight - running):
            # The partial hides the task from Dask, which would search all of it for futures.
            future = client.submit(partial(compute, make(index)), pure=False)
            cast(Any, client.loop).add_callback(fetch, index, future)
            running += 1
        if not running:
            return
        try:
            index, outcome = fetched.get(timeout=_POLL_SECONDS)
        except Empty:
            _count_threads(client, address)  # raises if the scheduler or all workers are lost
            continue
        if isinstance(outcome, BaseException):
            raise _explained(outcome, client, address) from outcome
        put(index, outcome)
        running -= 1


def _explained(error: BaseException, client: Client, address: str) -> RunError:
    if isinstance(error, RunError):
        return RunError(str(error))
    if isinstance(error, KilledWorker):
        return RunError("one chunk keeps killing Dask workers; give them more memory")
    # A transfer can fail before the client notices that the scheduler is lost, so ask it.
    _count_threads(client, address)
    return RunError(f"the cluster at {address} failed ({type(error).__name__}: {error})")
