"""What every result can do: print itself, plot itself and be written as a web page."""

import functools
import os
import pkgutil
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, ParamSpec, TypeVar

import simengine
from simengine.errors import InputError, collecting_warnings
from simengine.tables.files import require_free
from simengine.units.shown import currency, in_currency

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from simengine.present.document import Document

P = ParamSpec("P")
R = TypeVar("R")


class Result:
    """The base of result classes. A dataclass needs `repr=False` to keep this `__repr__`.

    `_view` and `_plot` are "module:function" names, so that neither is imported until it is used.
    `_workbook` names another view for `write_workbook`, where the usual one does not suit it.
    """

    _view: ClassVar[str]
    _plot: ClassVar[str]
    _workbook: ClassVar[str | None] = None

    def __repr__(self) -> str:
        from simengine.present.terminal import text_of

        return text_of(document_of(self), warnings=True)

    def _repr_html_(self) -> str:
        from simengine.present.page import notebook_of

        return notebook_of(document_of(self))

    def plot(self, **options: Any) -> "Figure":
        """Draw the main plot of this result.

        Parameters
        ----------
        **options
            Passed to the result's ``plot_`` function. A plot with one panel accepts ``ax``.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which pyplot does not manage. Save it with ``savefig``.

        Examples
        --------
        >>> import simengine
        >>> run = simengine.simulate(simengine.load_scenario("starter", {"run.replications": 50}))
        >>> run.plot().savefig("rates.png")
        """
        return pkgutil.resolve_name(self._plot)(self, **options)


def keeps_warnings(study: Callable[P, R]) -> Callable[P, R]:
    """Store the warnings of a study in its result, so that every view repeats them."""

    @functools.wraps(study)
    def run(*args: P.args, **kwargs: P.kwargs) -> R:
        with collecting_warnings() as warnings:
            result = study(*args, **kwargs)
        vars(result)["_warnings"] = tuple(warnings)
        return result

    return run


def in_own_currency(show: Callable[P, R]) -> Callable[P, R]:
    """Run a view or plot with the currency symbol of the first argument that has a scenario."""

    @functools.wraps(show)
    def shown(*args: P.args, **kwargs: P.kwargs) -> R:
        symbols = filter(None, map(_symbol, (*args, *kwargs.values())))
        with in_currency(next(symbols, currency())):
            return show(*args, **kwargs)

    return shown


def _symbol(subject: Any) -> str | None:
    from simengine.scenario.scenario import Scenario

    scenario = getattr(subject, "scenario", subject)
    return (scenario.cost.currency or "$") if isinstance(scenario, Scenario) else None


def with_view(frame: "pd.DataFrame", view: str, **context: Any) -> "pd.DataFrame":
    """Record the view of a study that returns a table. It is called as `view(frame, **context)`.

    The table stays a plain DataFrame. Copies and selections of it do not inherit the view.
    """
    vars(frame)["_view"] = view, context, (list(frame), len(frame))
    return frame


@in_own_currency
def document_of(
    result: "Result | pd.DataFrame", *, for_workbook: bool = False, **options: Any
) -> "Document":
    view = "simengine.present.document:table_document"
    if isinstance(result, Result):
        view = (for_workbook and result._workbook) or result._view
    elif stored := vars(result).get("_view"):
        own_view, context, shape = stored
        if shape == (list(result), len(result)):  # the user has not added or dropped anything
            view, options = own_view, context | options
    document = pkgutil.resolve_name(view)(result, **options)
    return document.warning_of(vars(result).get("_warnings", ()))


def write_report(
    subject: Any,
    path: str | os.PathLike[str],
    *,
    case: str | int | None = None,
    force: bool = False,
) -> Path:
    """Write the result of any study as one self-contained HTML page.

    Parameters
    ----------
    subject : result, DataFrame or path
        The result of a study, or the path of a stored run. A study's own DataFrame is shown as
        its command shows it. Any other DataFrame, such as a summary or a selection of rows, is
        shown as a sortable table of up to 300 rows.
    path : str or path
        The file to write. Its name must end in ``.html``.
    case : str or int, optional
        For a stored run, the case to show in detail, by name or by number from 1. The default is
        the best case, or the first if the cases cannot be ranked.
    force : bool, default False
        Replace an existing file.

    Returns
    -------
    pathlib.Path
        The path of the page.

    Examples
    --------
    >>> import simengine
    >>> simengine.write_report(simengine.expect("starter"), "expected.html").name
    'expected.html'
    """
    from simengine.present.page import write_page

    subject = _shown(subject, "report")
    options: dict[str, Any] = {"focus": case} if isinstance(subject, simengine.Results) else {}
    if case is not None and not options:
        raise InputError("only a stored run has cases to choose from; leave out `case`")
    require_page(path, force)
    return write_page(document_of(subject, **options), path, force)


def write_workbook(
    result: Any, path: str | os.PathLike[str], *, by: str | None = None, force: bool = False
) -> Path:
    """Write the result of any study as a formatted workbook, for people to read and print.

    The first sheet is a summary. Each table follows on its own sheet, with all its rows.

    Parameters
    ----------
    result : result, DataFrame or path
        The result of a study, any DataFrame, or the path of a stored run.
    path : str or path
        The file to write. Its name must end in ``.xlsx``.
    by : str, optional
        For a plan or a stored run, add totals by this column of the segment table. The default
        for a plan is "division", or else "subdivision", if the table has one.
    force : bool, default False
        Replace an existing file.

    Returns
    -------
    pathlib.Path
        The path of the workbook.

    Examples
    --------
    >>> import simengine
    >>> simengine.write_workbook(simengine.expect("starter"), "expected.xlsx").name
    'expected.xlsx'
    """
    from simengine.present.workbook import write_sheets

    result = _shown(result, "workbook")
    if by is not None and not isinstance(result, simengine.Plan | simengine.Results):
        raise InputError("only a plan or a stored run has totals by a column; leave out `by`")
    if Path(path).suffix.lower() != ".xlsx":
        raise InputError(f"cannot write {path}: end the name with .xlsx")
    require_free(path, force)
    options = {} if by is None else {"by": by}
    return write_sheets(document_of(result, for_workbook=True, **options), path, force)


def _shown(subject: Any, kind: str) -> Any:
    """The subject of a report or workbook, with a path replaced by its stored run."""
    import pandas as pd

    if isinstance(subject, str | os.PathLike):
        subject = simengine.open_results(subject)
    if not isinstance(subject, Result | pd.DataFrame):
        raise InputError(
            f"there is no {kind} of a {type(subject).__name__}; give the result of a study, such "
            "as a stored run, a plan, a fit or a table"
        )
    return subject


def require_page(path: str | os.PathLike[str] | None, force: bool) -> None:
    if path is not None and Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"a report is a web page; name it FILE.html, not {path}")
    require_free(path, force)
