"""The package's errors and warnings, and helpers for writing their messages."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


class Place(str):
    """Where a row or a cell is: the start of a message, which also keeps its parts."""

    __slots__ = ("file", "header", "row")
    file: str
    row: int | None  # as a spreadsheet numbers it
    header: str

    @classmethod
    def of(cls, file: str, row: int | None = None, header: str = "") -> "Place":
        in_row = "" if row is None else f", row {row}"
        place = cls(f"{file}{in_row}, column '{header}'" if header else f"{file}{in_row}")
        place.file, place.row, place.header = file, row, header
        return place


class Placed(str):
    """A message about a row or a cell, which keeps its place apart from its reason."""

    place: Place
    reason: str


def placed(place: str, reason: str, aside: str = "") -> str:
    """The message "place: reason", for `InputError` or `warn`. `aside` follows the place."""
    message = Placed(f"{place}{aside}: {reason}")
    if not isinstance(place, Place):
        return str(message)
    message.place, message.reason = place, reason
    return message


class InputError(ValueError):
    """The input is invalid. The message says where, and how to correct it.

    The message names a Python argument in backticks, as in `force=True`. The command line shows the
    matching flag instead, and exits with code 2.

    Examples
    --------
    >>> import simengine
    >>> try:
    ...     simengine.load_scenario("starter", {"line.miles": -1})
    ... except simengine.InputError as error:
    ...     print("line.miles" in str(error))
    True
    """

    key = ""  # the scenario key whose value is at fault, if there is one

    def about(self, key: str) -> "InputError":
        """Note the scenario key whose value is at fault, and return this error."""
        self.key = key
        return self

    @property
    def place(self) -> Place | None:
        """The `file`, `row` and `header` at fault, if the error is about a row of a table."""
        return getattr(self.args[0], "place", None) if self.args else None


class RunError(RuntimeError):
    """The input was valid, but the work could not be finished.

    A full disk is one cause. The command line exits with code 1.

    Examples
    --------
    >>> import simengine
    >>> try:
    ...     scenario = simengine.load_scenario("starter", {"run.replications": 50})
    ...     run = simengine.simulate(scenario, "starter.h5")
    ... except simengine.RunError as error:
    ...     print(error)
    """


class InputWarning(UserWarning):
    """The input is valid but doubtful, or part of it was not used.

    Examples
    --------
    >>> import simengine
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=simengine.InputWarning):
    ...     table = simengine.volpe_schedule(annual_mgt=80, rail_age_mgt=300)
    """


def warn(message: str) -> None:
    for collected in _collectors.get():
        collected.append(message)
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Collect the warnings raised inside the block. They are still issued as usual."""
    collected: list[str] = []
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)


@contextmanager
def silenced() -> Iterator[None]:
    """Suppress input warnings inside the block, for work that has already issued them."""
    token = _collectors.set(())
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            yield
    finally:
        _collectors.reset(token)


def warnings_so_far() -> list[str]:
    """The warnings of the outermost `collecting_warnings` block: for a command, all of them."""
    return list(next(iter(_collectors.get()), []))


def suggestion(word: object, known: Iterable[str]) -> str:
    """A "did you mean" sentence to append to a message, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(str(word).casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[close[0]]}'?" if close else ""


def listed(names: Iterable[object], most: int = 5) -> str:
    """Join names with commas. After `most` names, give only the number that remain."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


@contextmanager
def as_input_error(before: str = "", after: str = "") -> Iterator[None]:
    """Report a `ValueError` from the `analytic` package as bad input, with text around it."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{before}{error}{after}") from None
