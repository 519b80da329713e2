"""The view of a stored run."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

import simengine
from simengine.errors import collecting_warnings
from simengine.present.document import (
    Background,
    Column,
    Document,
    Heading,
    Note,
    Part,
    Plot,
    Table,
)
from simengine.present.result import in_own_currency
from simengine.present.rounding import brief, chance, dollars, figure, whole
from simengine.results.heading import heading
from simengine.results.results import Results
from simengine.runs import breakdowns
from simengine.runs.analysis import RunAnalysis
from simengine.runs.answer import answer
from simengine.scenario.plausibility import warn_if_implausible
from simengine.units.shown import MILES, RATE, TONNAGE

_MOST_ROWS = 30
_WORST = 10


@in_own_currency
def run_document(
    results: Results,
    focus: str | int | None = None,
    *,
    only: str | int | None = None,
    years: tuple[int, int] | None = None,
    segments: bool = True,
    by: str | None = None,
) -> Document:
    """`only` leaves out the other cases, where `focus` keeps them beside it."""
    run = RunAnalysis(results, focus if only is None else only, years)
    compares = run.has_cases and only is None
    with collecting_warnings() as warnings:
        warn_if_implausible(run.cases)
        run.warn_of_short_rows([run.focus])
        parts = [
            *answer(run, with_choice=compares),
            *(_cases(run) if compares else ()),
            *_rates(run, every_case=compares),
            *(_inspection_segments(run) if run.groups.is_named and segments else ()),
            *(_along_the_line(run) if run.is_network and segments else ()),
            breakdowns.totals_by_table(results, by, years, only) if by else None,
            *breakdowns.spread_section(run),
            Background(partial(_background, run)),
        ]
    return Document(*heading(results, only), parts).warning_of(warnings)


def _background(run: RunAnalysis) -> Iterator[Part]:
    from simengine.runs.background import background

    return background(run)


def _rate_plots(run: RunAnalysis) -> Iterator[Part]:
    years = run.results.years
    whose = f"“{run.focus_name}”" if run.has_cases and years > 1 else "the line"
    cause = "Chance and the uncertain inputs keep" if run.results.uncertain else "Chance keeps"
    caption = (
        f"Expected rates in each year. {cause} the broken rails of {whose} within the band in "
        "nine years out of ten."
    )
    if years > 1:
        caption += " A band around the defects found is the 95% interval of their mean."
    yield Plot(lambda: simengine.plot_rates(run), caption)
    if run.has_cases:
        caption = "Broken rails against defects found, a point for each year. Lower is safer."
        yield Plot(lambda: simengine.plot_service_against_detected(run), caption)


def _rate_columns(run: RunAnalysis, frame: pd.DataFrame) -> list[Column | None]:
    def rate(heading: str, name: str) -> Column:
        return Column(heading, f"{name}_per_mile", unit=RATE, error=f"{name}_per_mile_se")

    has_car = "car_miles_per_day" in frame
    return [
        Column("Tests", "tests", brief, unit="a year"),
        Column(f"Car {MILES}", "car_miles_per_day", figure, unit="a day") if has_car else None,
        rate("Defects found", "detected"),
        rate("Broken rails", "service"),
        rate("Toward the target", "federal_service")
        if run.has_other_breaks
        else Column("Broken per found", "service_per_detected", figure),
    ]


def _target_column(run: RunAnalysis, when: str = "") -> Column | None:
    if not run.has_target:
        return None
    if run.has_many_verdicts:
        return Column(f"{run.judged.capitalize()}s over target{when}", "segments_missing", figure)
    return Column(f"Chance over target{when}", "miss_chance", chance)


def _worst_year(run: RunAnalysis) -> str:
    return ", worst year" if run.years > 1 else ""


def _cases(run: RunAnalysis) -> Iterator[Part]:
    frame, late = run.by_case, pd.Series(run.over_interval)
    verdicts = late.map(lambda count: f"over on {count:,}" if run.is_network else "over")
    columns = [
        Column("Case", "case"),
        *_rate_columns(run, frame),
        _target_column(run, _worst_year(run)),
        Column("Cost", "total_usd", dollars, unit="a year") if run.costs is not None else None,
        Column("Interval limit", verdicts.where(late > 0, "kept")) if late.any() else None,
    ]
    note = "Averages over the years. Cases with the same rail are simulated with the same defects."
    yield Heading("The cases")
    yield Table(frame, columns, note, sortable=True)


def _rates(run: RunAnalysis, every_case: bool) -> Iterator[Part]:
    every_case &= run.years > 1 and len(run.by_year) <= _MOST_ROWS
    frame = run.by_year if every_case else run.focus_years
    columns = [
        Column("Year", "year"),
        *_rate_columns(run, frame),
        Column("One year in 20 exceeds", "service_per_mile_p95", partial(figure, digits=2)),
        _target_column(run),
    ]
    yield Heading("Rates by year")
    yield from _rate_plots(run)
    group, caption = (Column("Case", "case"), "") if every_case else (None, run.of_focus.strip())
    yield Table(frame, columns, caption, group=group)
    yield Note(" ".join(_definitions(run)))


def _definitions(run: RunAnalysis) -> Iterator[str]:
    yield "Rates are yearly means, ± a 95% interval."
    written = {RATE.written(target) for target in run.groups.target_per_mile}
    if targets := sorted(written - {"nan"}, key=float):
        span = " to ".join(dict.fromkeys([targets[0], targets[-1]]))
        which = " of the types that the rule names" if run.has_other_breaks else ""
        yield f"The {run.target} is {span} breaks {RATE}{which}; a single one never exceeds it."
        yield "This is an estimate of risk, and does not certify compliance."


def _inspection_segments(run: RunAnalysis) -> Iterator[Part]:
    if len(run.groups) == 1:
        return
    frame = run.by_inspection_segment
    frame = frame.sort_values(["miss_chance", "federal_service_per_mile"], ascending=False)
    caption = f"Sorted by the chance of exceeding the target. Rates are yearly means.{run.of_focus}"
    columns = breakdowns.inspection_segment_columns(frame, _worst_year(run))
    yield Heading("Inspection segments")
    yield Table(frame, columns, caption, brief=_WORST, sortable=True)


def _along_the_line(run: RunAnalysis) -> Iterator[Part]:
    frame = run.by_segment.sort_values("service_per_mile", ascending=False)
    is_grouped, has_age = run.groups.is_named, frame["rail_age_mgt"].notna().any()
    columns = [
        Column("Segment", "segment"),
        Column("Part of", "inspection_segment") if is_grouped else None,
        Column(MILES.title, "miles", figure),
        Column(TONNAGE.title, "annual_mgt", "{:,.4g}".format, unit="a year"),
        Column("Rail age,", "rail_age_mgt", whole, unit=TONNAGE) if has_age else None,
        Column("Tests", "tests", brief, unit="a year"),
        Column("Broken rails", "service_per_mile", unit=RATE, error="service_per_mile_se"),
    ]
    if run.has_target:
        toward = Column("Toward the target", "federal_service_per_mile", "{:.3f}".format)
        columns.append(toward if run.has_other_breaks else None)
    if run.has_target and not is_grouped:  # else the verdict is the inspection segment's
        columns += [
            Column("Target", "target_per_mile", breakdowns.target_text),
            Column(f"Chance over target{_worst_year(run)}", "miss_chance", chance),
        ]
    yield Heading("Along the line")
    yield Plot(
        lambda: simengine.plot_risk_strip(run),
        f"Each segment's expected rate, averaged over the years.{run.of_focus}",
    )
    caption = f"The highest rates first, averaged over the years.{run.of_focus}"
    yield Table(frame, columns, caption, brief=_WORST, sortable=True)
