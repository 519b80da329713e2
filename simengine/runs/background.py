"""What a run's page adds to its summary: plots, costs in full, a check, and its assumptions."""

from collections.abc import Iterator
from functools import partial

import tomli_w

from simengine.costs.pricing import price_run
from simengine.errors import InputError, silenced
from simengine.present.assumptions import assumptions_section
from simengine.present.document import Code, Folded, Heading, Part, Plot
from simengine.present.rounding import counted, dollars, figure
from simengine.results.breakdown import record_years
from simengine.runs import breakdowns
from simengine.runs.analysis import RunAnalysis
from simengine.runs.plots import curves, rates, risk
from simengine.scenario.scenario import without_defaults
from simengine.units.shown import TONNAGE, TONNAGE_IN_FULL, shown_settings
from simengine.validation.agreement import validate
from simengine.validation.view import validation_parts

_MOST_SCATTERED = 2000  # segments with scatter that the exact solver takes in about half a minute
_MOST_SOLVED = 30_000
_MOST_SCENARIO_CHARACTERS = 6000


def background(run: RunAnalysis) -> Iterator[Part]:
    if run.has_breaks:
        yield from _when_rails_break(run)
    if run.costs is not None:
        yield from _costs(run)
    yield Folded("Growth and detection")
    yield Plot(
        partial(curves.plot_curves, run.results.scenario),
        f"How a typical defect grows with traffic, in {TONNAGE_IN_FULL} ({TONNAGE}), and how "
        "likely a test is to find it. Cold months speed the growth.",
    )
    yield from _validation(run)
    yield from assumptions_section(run.results.scenario)
    yield from _rerun(run)


def _when_rails_break(run: RunAnalysis) -> Iterator[Part]:
    results, case = run.results, run.focus + 1
    yield Heading("Through the year")
    caption = f"Broken rails by month in an average year, and when tests fall.{run.of_focus}"
    yield Plot(partial(risk.plot_months, run), caption)
    if len(results.types) > 1:
        yield Heading("By type")
        yield breakdowns.types_table(results.by_type(network=True, years=run.span, case=case))
    with results.open() as file:
        has_weather = len(record_years(file, run.focus)) > 1
    if has_weather and results.replications > 1:
        yield Heading("A hard winter")
        yield from breakdowns.hard_winters(results.by_weather_year(case=case))
        caption = f"Expected broken rails in each year's weather, ± a 95% interval.{run.of_focus}"
        yield Plot(partial(risk.plot_weather_years, run), caption)
    if results.replications > 1:
        caption = f"The chance of each count of broken rails.{run.of_focus}"
        if len(run.groups) > 1:
            caption += f" The target applies to each {run.judged} alone, not to their sum."
        yield Heading("Distribution of a year's broken rails")
        yield Plot(partial(risk.plot_yearly_breaks, run), caption)


def _costs(run: RunAnalysis) -> Iterator[Part]:
    row, years = run.by_case.iloc[run.focus], run.years
    discounted = f", or {dollars(row['discounted_usd'] * years)} discounted to year 1"
    words = (
        f"Over {counted(years, 'year')} the expected cost is "
        f"{dollars(row['total_usd'] * years)}{discounted if years > 1 else ''}."
    )
    if row["derailments"]:
        derailments = figure(row["derailments"] * years, 2)
        words += f" About {derailments} derailments are expected in that time."
        with silenced():  # the expected costs have had the same warnings
            spread = price_run(run.results, network=True, years=run.span).iloc[run.focus]
        if spread.notna()["total_usd_p95"]:
            worst = dollars(spread["total_usd_p95"])
            words += f" Their cost varies widely: one time in twenty the total exceeds {worst}."
    bold = " The best case is in bold." if run.has_best else ""
    yield Heading("Cost")
    yield words + run.of_focus
    caption = f"Expected cost by category, each with its train delay.{bold}"
    yield Plot(partial(rates.plot_costs, run), caption)


def _validation(run: RunAnalysis) -> Iterator[Part]:
    yield Folded("Cross-validation")
    segments = [segment for case in run.cases for segment in case.segments]
    scattered = sum(segment.growth.scatter > 0 for segment in segments)
    if len(segments) > _MOST_SOLVED or scattered > _MOST_SCATTERED:
        yield "This run is too large to check here; 'simengine validate' does it."
        return
    try:
        yield from validation_parts(validate(run.results))
    except InputError as error:
        yield f"Not checked: {str(error).partition(';')[0]}."


def _rerun(run: RunAnalysis) -> Iterator[Part]:
    results = run.results
    versions = ", ".join(f"{name} {version}" for name, version in results.versions.items())
    yield Folded("To run it again")
    yield (
        f"Made with {versions}, from seed {results.seed}. The same scenario gives the same counts. "
        "The result file holds all of it:"
    )
    yield Code(
        "import simengine\n"
        f"scenario = simengine.open_results({results.path.name!r}).scenario\n"
        "simengine.simulate(scenario, 'again.h5')"
    )
    whole = results.scenario.run.model_dump(exclude_none=True)
    text = tomli_w.dumps(shown_settings(without_defaults(results.scenario)) | {"run": whole})
    if len(text) <= _MOST_SCENARIO_CHARACTERS:
        yield "Or save this as again.toml, and type: simengine run again.toml"
        yield Code(text)
