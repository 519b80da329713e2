"""A progress bar on standard error, shown only on a terminal."""

import sys
from collections.abc import Iterable, Iterator


def with_progress(finished: Iterable[int], done: int, total: int, show: bool) -> Iterator[int]:
    if not (show and sys.stderr.isatty()):
        yield from finished
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Simulating", total=total, completed=done)
        for index in finished:
            bar.advance(task)
            yield index
