"""A plan's headline figures as parts of a document, each worded and rounded in one place."""

import math
from collections.abc import Callable
from functools import partial

import pandas as pd

from simengine.planning.decisions import rule_name
from simengine.planning.headline import Figure, Headline
from simengine.planning.planner import Plan
from simengine.present import rounding
from simengine.present.document import Column, KeyFigure, KeySentence, Table
from simengine.present.rounding import counted, dollars, figure, track_miles, whole, whole_dollars
from simengine.scenario.scenario import own_name
from simengine.units.shown import TEST_MILES, currency_name

TITLE = "Rail test plan"


def rate(value: float, digits: int = 3) -> str:
    return "<0.0001" if 0 < value < 1e-4 else figure(value, digits)


rough_rate = partial(rate, digits=2)


def chance(share: float) -> str:
    """Format a probability. It rounds down, so that a near miss does not look sufficient."""
    return rounding.chance(math.floor(100 * share + 1e-9) / 100 if share <= 0.99 else share)


def subtitle(plan: Plan) -> str:
    """Such as "Northern division, 500 track-miles, 2027 to 2031"."""
    words = [track_miles(round(plan.segments["miles"].sum(), 1)), plan.headline.period]
    return ", ".join(filter(None, [own_name(plan.scenario), *words]))


def _gain(amount: Figure, write: Callable[[float], str]) -> tuple[bool, str, str]:
    """Whether the plan reduces an amount; the size of the change; and its range, if any."""
    size, low, high = amount.reduction
    if not (is_less := size >= 0):
        size, low, high = amount.change, amount.low, amount.high
    ends = "" if math.isnan(low) else f" (range: {write(low)} to {write(high)})"
    return is_less, write(size), ends


def _gains(head: Headline) -> list[tuple[bool, str, str]]:
    breaks = _gain(head.breaks, partial(figure, digits=2))
    return [breaks, _gain(head.testing_usd, dollars), _gain(head.total_usd, dollars)]


def key_sentence(head: Headline) -> KeySentence:
    (fewer, breaks, ends), (cheaper, testing, _), (saves, money, money_ends) = _gains(head)
    change = f"{testing} a year {'less' if cheaper else 'more'}"
    return KeySentence(
        f"The plan {'avoids' if fewer else 'adds'} {breaks} broken rails a year{ends} and "
        f"{'saves' if saves else 'loses'} {money} over {counted(head.years, 'year')}{money_ends}. "
        f"Its tests cost {change if round(head.testing_usd.change) else 'the same as today'}."
    )


def key_figures(head: Headline) -> list[KeyFigure]:
    (fewer, breaks, ends), (cheaper, testing, _), (saves, money, money_ends) = _gains(head)
    years = counted(head.years, "year")
    return [
        KeyFigure(testing, f"{'less' if cheaper else 'more'} a year for testing"),
        KeyFigure(breaks, f"{'fewer' if fewer else 'more'} broken rails a year{ends}"),
        KeyFigure(money, f"{'saved' if saves else 'more'} in all over {years}{money_ends}"),
    ]


def headline_table(plan: Plan, *, with_change: bool = False) -> Table:
    """Today beside the plan. `with_change` adds what the key figures would otherwise say."""
    head = plan.headline
    mean = ", mean" * (head.years > 1)
    rows: list[tuple[str, Figure, Callable[[float], str]]] = [
        (f"Broken rails in {head.next_year}", head.next_year_breaks, rate),
        (f"Broken rails a year{mean}", head.breaks, rate),
        (f"Derailments a year{mean}", head.derailments, rate),
        (f"{TEST_MILES.title} a year{mean}", _in_units_shown(head.test_miles), whole),
        (f"Testing cost a year{mean}", head.testing_usd, whole_dollars),
        (f"Total cost over {counted(head.years, 'year')}", head.total_usd, whole_dollars),
        (f"Segments below {100 * plan.chance:g}% chance", head.segments_below_chance, whole),
        ("Segments over the interval limit", head.segments_over_interval, whole),
    ]
    if head.years == 1:  # the mean is that year's figure
        rows[:2] = [(rows[0][0], head.breaks, rate)]
    labels, figures, formats = zip(*rows, strict=True)
    headings = {"today": "Today", "planned": "Plan"}
    if with_change:
        headings["change"] = "Change"
    if with_change and plan.has_range:
        headings |= {"low": "Range from", "high": "Range to"}
    frame = pd.DataFrame({name: [getattr(x, name) for x in figures] for name in headings})
    columns = [Column(heading, name) for name, heading in headings.items()]
    label = Column("Forecast", pd.Series(labels))
    return Table(frame, [label, *columns], _definitions(plan), row_formats=formats)


def _in_units_shown(miles: Figure) -> Figure:
    return Figure(TEST_MILES(miles.today), TEST_MILES(miles.planned))


def _definitions(plan: Plan) -> str:
    head = plan.headline
    means = f"Means are over {head.period}. " * (head.years > 1)
    new_rail = " It includes the net cost of new rail." * bool(head.renewal_miles.planned)
    own_rail = ", with the scenario's own new rail" * bool(head.renewal_miles.today)
    return (
        f"Today: if today's tests go on{own_rail}. {means}Total cost is for testing, repairs, "
        f"delay, derailments and the cracks left at the end, discounted, in {plan.dollar_year} "
        f"{currency_name()}.{new_rail} Chance is that of meeting the {rule_name(plan, 'target')} "
        "in the worst year."
    )
