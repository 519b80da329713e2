"""The views of a priced run, of train delay, and of costs by number of tests."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from simengine.costs.formulas import cases_from_today, over_interval
from simengine.costs.pricing import cost_groups, price_run
from simengine.costs.ranges import ENDS, differ_in_testing, exact_gains, gain_words, range_note
from simengine.costs.repricing import PricesLike, repriced_cases
from simengine.costs.units import train_hour
from simengine.errors import listed, silenced
from simengine.expectation.intervals import intervals
from simengine.present.document import Column, Document, Note, Part, Table
from simengine.present.result import in_own_currency
from simengine.present.rounding import chance, during, figure, symbol, whole
from simengine.results.heading import heading
from simengine.results.results import Results
from simengine.scenario.cases import Case, resolve
from simengine.scenario.scenario import Scenario
from simengine.units.shown import LENGTH, MILES, RATE, TONNAGE, currency, currency_name, in_currency

_MOST_ROWS = 30
_NEAR_TIE = 1.01
_MODELS = {"volpe": "Volpe formula", "simulation": "Simulation model"}
_UNITS = {1e9: "billions of ", 1e6: "millions of ", 1e3: "thousands of "}
_BACKLOG = (
    "Year 1 starts from the cracks that today's schedule has left: more tests find that backlog, "
    "and fewer put repairs off. So the cheapest is judged by the cost once settled, which is year "
    "1's had that number always been in force."
)


def price_document(
    _: pd.DataFrame | None,
    run: Results,
    prices: PricesLike | None,
    settings: Mapping[str, Any] | None,
    years: tuple[int, int] | None,
) -> Document:
    """The totals of the network. They are priced again, as percentiles of rows cannot be added."""
    with silenced():  # `price_run` gives the same warnings
        cases = repriced_cases(run.scenario, prices, settings)
    with in_currency(cases[0].segments[0].cost.currency):
        return _network_costs(run, cases, partial(price_run, run, prices, settings), years)


def _network_costs(
    run: Results, cases: Sequence[Case], price: Callable[..., Any], years: tuple[int, int] | None
) -> Document:
    has_cases, all_years = len(run.cases) > 1, (1, run.years)
    frame = price(network=True, years=years or (all_years if has_cases else None))
    if not (has_cases or years) and run.years > 1:
        frame.loc[len(frame)] = price(network=True, years=all_years).iloc[0]
    is_discounted = (frame["discounted_usd"] != frame["total_usd"]).any()
    answer = gain = None
    if has_cases:
        frame["over"] = [
            not all(intervals(segment, run.years).within_limit for segment in case.segments)
            for case in cases
        ]
        cheapest = _cheapest(frame, "discounted_usd", "case")
        answer = f"Costs are totals {during(years or all_years)}. Of these cases, {cheapest}."
        gain = _case_gain(run.scenario, cases, frame, years or all_years)
    frame, unit = _in_units(frame)
    columns = [
        Column("Case", "case") if has_cases else Column("Year", "year"),
        *_categories(frame),
        Column("Total", "total_usd", error="total_usd_se"),
        Column("95th pct", "total_usd_p95", whole),
        Column("Present value", "discounted_usd", whole) if is_discounted else None,
        Column("Chance to derail", "derailment_chance", chance),
        _interval_limit(frame) if has_cases else None,
    ]
    caption = (
        f"Expected costs in {unit}, ± a 95% interval. Defects, broken rails and derailments "
        "include their train delay. The 95th percentile is of the total, with derailments sampled."
    )
    if is_discounted:
        caption += " Present values are discounted to year 1."
    more = Note("--format csv gives every category, by case, segment and year.")
    return Document(*heading(run), [answer, gain, Table(frame, columns, caption), more])


def _case_gain(
    study: Scenario, cases: Sequence[Case], frame: pd.DataFrame, years: tuple[int, int]
) -> str:
    """Compare the cheapest case with the first case that has different tests."""
    ranked = frame.sort_values(["over", "discounted_usd"], kind="stable")
    best = cases[ranked.index[0]]
    baseline = next((each for each in cases if differ_in_testing(each, best)), None)
    if baseline is None:
        return ""
    note = range_note(study, best.segments)
    if not any(each.has_test_effect_range for each in best.segments):
        return note
    if (gains := exact_gains(best, baseline, years)) is None:
        return (
            "These costs assume one estimate of what a test achieves. For their range, run the "
            "cases again with detection.test_effect set to low, and to high."
        )
    words = gain_words(gains, "in present value")
    return f"By the exact solver, against {baseline.name!r}, {best.name!r} {words}. {note}"


@in_own_currency
def delay_document(frame: pd.DataFrame, study: Scenario) -> Document:
    columns = [
        *_places(frame),
        Column("Event", "event"),
        Column("Method", "method"),
        Column("Trains", "trains_per_day", figure, unit="a day"),
        Column("Outage", "outage_hours", "{:,g}".format, unit="hours"),
        Column("Trains held", "trains_held", partial(figure, digits=2)),
        Column("Train-hours", "train_hours", figure),
        Column(f"{currency()} a train-hour", "train_hour_usd", "{:,.2f}".format),
        Column(f"Delay, {currency()}", "delay_usd", whole),
    ]
    parts: list[Part] = [
        Table(frame, columns, _dollars_of(frame), brief=_MOST_ROWS),
        Note("A queue counts the wait of evenly spaced trains until the track reopens."),
    ]
    if (frame["method"] == "fit").any():
        parts += [Note("A fit is an exponential curve through simulated single-track traffic.")]
    costs = {segment.cost for case in resolve(study) for segment in case.segments}
    if len(costs) == 1 and (cost := costs.pop()).train_hour_from_parts:
        shares = (f"{name} {symbol()}{x:,.2f}" for name, x in train_hour(cost).parts_usd.items())
        parts += [Note(f"A train-hour is {', '.join(shares)}.")]
    return Document(study.name, "the cost of train delay", parts)


@in_own_currency
def frequency_document(frame: pd.DataFrame, study: Scenario) -> Document:
    """The full cost curves of one line, or the cheapest point of each case and segment."""
    cases = cases_from_today(study)
    frame = frame.assign(over=over_interval(frame, cases), rate=frame["service"] / frame["miles"])
    parts = list(_cheapest_points(frame) if _places(frame) else _curves(frame))
    if "saving_usd" in frame:
        parts.append(Note(range_note(study, cases[0].segments)))
    if _has_backlog(frame):
        parts.append(Note(_BACKLOG))
    if (frame["model"] == "volpe").any():
        limits = (
            f"The formula covers intervals of {TONNAGE.written(10)} to {TONNAGE.amount(30)}. "
            "It gives no breaks at the shortest interval, so it overstates the benefit of "
            "frequent tests. It ignores growth, detection and winter."
        )
        parts.append(Note(limits))
    return Document(study.name, "a year's cost by number of tests", parts)


def _curves(frame: pd.DataFrame) -> Iterator[Part]:
    for name, rows in frame.groupby("model", sort=False):
        edge = " No more were tried." if rows["best"].iloc[-1] and len(rows) > 1 else ""
        cheapest = _cheapest(rows, "settled_usd", "tests")
        yield f"{_MODELS[name]}: of these numbers of tests, {cheapest}.{edge}"
        if "saving_usd" in rows and (best := rows[rows["best"] & rows["saving_usd"].notna()]).size:
            yield _frequency_gain(rows, best.iloc[0])
    frame, unit = _in_units(frame)
    columns = [
        Column("Tests", "tests"),
        Column("Breaks", "rate", "{:.4f}".format, unit=RATE),
        *_categories(frame),
        Column("Total", "total_usd", whole),
        Column("Once settled", "settled_usd", whole) if _has_backlog(frame) else None,
        Column("Best", frame["best"].map({True: "*", False: ""})),
        _interval_limit(frame),
    ]
    miles = figure(LENGTH(frame["miles"].iloc[0]))
    caption = f"Costs of year 1 on {miles} {MILES}, in {unit}, train delay included."
    yield Table(frame, columns, caption, group=Column("Model", frame["model"].map(_MODELS)))


def _frequency_gain(rows: pd.DataFrame, best: pd.Series) -> str:
    words = []
    if best["avoided_service"]:
        words.append(
            f"Once settled, going from {best['baseline_tests']:g} to {best['tests']} tests a year "
            f"{gain_words(best, 'a year')}."
        )
    if rows["best_low"].any():
        low, high = (rows["tests"][rows[f"best_{end}"]].iloc[0] for end in ENDS)
        words.append(f"The cheapest is {low} at the low end of the range, and {high} at the high.")
    return " ".join(words)


def _gains(best: pd.DataFrame) -> Iterator[Part]:
    if "saving_usd" not in best or (best := best.dropna(subset="saving_usd_low")).empty:
        return
    columns = [*_places(best), Column("From tests", "baseline_tests", whole), Column("To", "tests")]
    for label, name, write in (
        ("Breaks avoided", "avoided_service", partial(figure, digits=2)),
        (f"Saving, {currency()}", "saving_usd", whole),
    ):
        columns.append(Column(label, name, write))
        columns += [Column(f"{end.title()} end", f"{name}_{end}", write) for end in ENDS]
    yield Table(best, columns, "A year's gain, once settled.", brief=_MOST_ROWS)


def _cheapest_points(frame: pd.DataFrame) -> Iterator[Part]:
    most = frame.groupby(["case", "segment", "model"])["tests"].transform("max")
    marks = (frame["tests"] == most).map({True: "+", False: ""})
    best = frame.assign(tests=frame["tests"].astype(str) + marks)[frame["best"]]
    settled = Column(f"Once settled, {currency()}", "settled_usd", figure)
    columns = [
        *_places(frame),
        Column("Model", best["model"].map(_MODELS)),
        Column("Cheapest tests", "tests"),
        Column("Breaks", "rate", "{:.4f}".format, unit=RATE),
        Column(f"Year 1, {currency()}", "total_usd", figure),
        settled if _has_backlog(frame) else None,
    ]
    caption = f"Each keeps the interval limit. + marks the most tests tried. {_dollars_of(frame)}"
    yield Table(best, columns, caption, brief=_MOST_ROWS) if len(best) else None
    yield from _gains(best)
    yield Note("--format csv gives the cost of every number of tests.")


def _cheapest(frame: pd.DataFrame, cost: str, label: str) -> str:
    """Name the cheapest row that meets the interval limit, and any within 1% of its cost."""
    ranked = frame[~frame["over"]].sort_values(cost, kind="stable")
    if ranked.empty:
        return "none keeps the limit on the interval between tests"
    first, *near = ranked[label][ranked[cost] <= _NEAR_TIE * ranked[cost].iloc[0]].tolist()
    within = " that keeps the interval limit" if frame["over"].any() else ""
    ties = f"; within 1% of it: {listed(map(repr, near), 3)}" if near else ""
    return f"the cheapest{within} is {first!r}{ties}"


def _has_backlog(frame: pd.DataFrame) -> bool:
    return bool((frame["settled_usd"] != frame["total_usd"]).any())


def _interval_limit(frame: pd.DataFrame) -> Column | None:
    verdicts = frame["over"].map({True: "over", False: "kept"})
    return Column("Interval limit", verdicts) if frame["over"].any() else None


def _places(frame: pd.DataFrame) -> list[Column]:
    return [Column(name.title(), name) for name in ("case", "segment") if frame[name].nunique() > 1]


def _categories(frame: pd.DataFrame) -> list[Column]:
    return [Column(str(name), usd, whole) for name, usd in cost_groups(frame).items()]


def _dollars_of(frame: pd.DataFrame) -> str:
    what = "Dollars" if currency() == "$" else "Prices"
    return f"{what} are those of {frame['dollar_year'].iloc[0]}."


def _in_units(frame: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The costs in a unit that leaves the largest total four to six digits, and its name."""
    size = next((size for size in _UNITS if frame["total_usd"].max() >= 1000 * size), 1)
    costs = frame.filter(regex=r"^\w+_usd(_se|_p95)?$") / size
    unit = f"{_UNITS.get(size, '')}{currency_name()} of {frame['dollar_year'].iloc[0]}"
    return frame.assign(**costs), unit
