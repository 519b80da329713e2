"""simengine summary, simengine report"""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import simengine
from simengine.errors import InputError
from simengine.present import options, output
from simengine.present.options import Format, option, output_option
from simengine.units.shown import shown_name

if TYPE_CHECKING:
    import pandas as pd

    from simengine import Results

_MOST_ROWS = 30
_case = partial(option, "CASE")


Detail = StrEnum("Detail", "type weather month size defect source inspection_segment")


def summary(
    file: options.ResultsArgument,
    network: options.NetworkOption = False,
    years: options.YearsOption = None,
    case: Annotated[str | None, _case("Only this case, by name or number.", "--case")] = None,
    compare: Annotated[
        str | None, _case("Paired differences from this case (name or number).")
    ] = None,
    match: Annotated[str | None, _case("Find the tests needed to be as safe as this case.")] = None,
    by: Annotated[
        str | None,
        option("WHAT", f"A column of the segment table, or one of {', '.join(Detail)}."),
    ] = None,
    more_than: options.MoreThanOption = None,
    style: options.FormatOption = Format.table,
    plot: options.SweepPlotOption = None,
    plot_column: options.PlotColumnOption = None,
    against: options.AgainstOption = None,
    force: options.ForceOption = False,
) -> None:
    """Show the statistics of a stored run."""
    results, span = simengine.open_results(file), options.span(years, "--years")
    if more_than:
        if by or compare or match or span or plot:
            raise InputError("--more-than gives a table of its own; add only --network or --case")
        chances = results.exceedance(more_than, network=network, case=case)
        return output.show(chances, chances, style)
    is_column = bool(by) and by not in list(Detail)
    takes_years = is_column or by in (Detail.type, Detail.source, Detail.inspection_segment)
    pooled = (network and by != Detail.type) or (span and not takes_years)
    if by and (compare or match or pooled):
        raise InputError("--by gives a table of its own; use it without the other choices")
    if match and compare:
        raise InputError("--match and --compare give different tables; choose one")
    if match and case is not None:
        raise InputError("--match sets every case against one; use it without --case")
    if plot and (by or compare or match or case is not None):
        raise InputError("--plot draws every case; use it without --by, --compare, --match, --case")
    output.require_sweep_plot(plot, force, plot_column, against)
    output.save_plot(
        lambda: simengine.plot_sweep(results, plot_column, against, years=span), plot, force
    )
    if not (by or compare or match):
        return show_summary(results, style, network=network, years=span, case=case)

    if by and is_column:
        return _show_totals(results, by, style, span, case)
    if style == Format.table:  # total over the line, to keep the table short
        network, cases = True, len(results.cases) if case is None else 1
        if by == Detail.type or (cases > 1 and cases * results.years > _MOST_ROWS):
            span = span or (1, results.years)
    kind = by or ("match" if match else "compare")
    frame = _frame(results, kind, match or compare or "", network=network, years=span, case=case)
    if by == Detail.source:
        frame["source"] = frame["source"].map(shown_name)
    if style != Format.table:
        return output.print_data(frame, style)
    from simengine.runs.breakdowns import breakdown_document

    return output.print_document(breakdown_document(frame, results, kind, span, case))


def _show_totals(
    results: "Results", by: str, style: Format, years: tuple[int, int] | None, case: str | None
) -> None:
    from simengine.runs.breakdowns import totals_by_document
    from simengine.scenario.segments.grouping import UnknownColumnError

    try:
        if style == Format.table:
            return output.print_document(totals_by_document(results, by, years, case))
        return output.print_data(results.summary(by=by, years=years, case=case), style)
    except UnknownColumnError as error:
        raise InputError(f"{error} `by` also takes {', '.join(Detail)}.") from None


def _frame(results: "Results", kind: str, reference: str, **pooling: Any) -> "pd.DataFrame":
    years, case = pooling["years"], pooling["case"]
    return {
        "compare": lambda: results.compare(reference, **pooling),
        "match": lambda: results.tests_to_match(reference, years=years),
        "type": lambda: results.by_type(**pooling),
        "inspection_segment": lambda: results.by_inspection_segment(years=years, case=case),
        "weather": lambda: results.by_weather_year(case=case),
        "month": lambda: results.by_month(case=case),
        "size": lambda: results.by_size(case=case),
        "defect": lambda: results.defect_log(case=case),
        "source": lambda: simengine.sources_of_spread(results, years=years, case=case),
    }[kind]()


def show_summary(
    results: "Results",
    style: Format,
    *,
    network: bool = False,
    years: tuple[int, int] | None = None,
    case: str | None = None,
) -> None:
    if style != Format.table:
        from simengine.runs.analysis import RunAnalysis

        cases = range(len(results.cases)) if case is None else [results.case_index(case)]
        RunAnalysis(results, years=years).warn_of_short_rows(cases)
        return output.print_data(results.summary(network=network, years=years, case=case), style)
    from simengine.runs.view import run_document

    document = run_document(results, only=case, years=years, segments=not network)
    return output.print_document(document)


def report(
    file: options.ResultsArgument,
    page: Annotated[
        Path | None,
        output_option("FILE.html", "The page to write.  [default: the run's name + .html]"),
    ] = None,
    case: Annotated[
        str | None,
        _case("The case to show in detail, by name or number.", "--case", default="the best"),
    ] = None,
    force: options.ForceOption = False,
) -> None:
    """Write a stored run as one self-contained web page."""
    from simengine.runs.view import run_document

    results, page = simengine.open_results(file), page or file.with_suffix(".html")
    output.require_outputs(force, page=page)
    output.save_page(run_document(results, case), page, force)
