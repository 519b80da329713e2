"""Report the progress of long work: as a bar on a terminal, or to a listener such as the app."""

import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# It is given a step's label, the units of work that are done, and their total if that is known.
Listener = Callable[[str, int, int | None], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    """In this context, progress goes to `listener` and not to the terminal."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def progress_bar(
    done: int, total: int | None, show: bool, label: str = "Simulating"
) -> Iterator[Callable[[], None]]:
    """Yield a function that marks one more step as done. Any thread may call it."""
    if show and (listener := _listener.get()):
        steps = itertools.count(done + 1)
        listener(label, done, total)
        yield lambda: listener(label, next(steps), total)
        return
    if not (show and sys.stderr and sys.stderr.isatty()):
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda: bar.advance(task)
