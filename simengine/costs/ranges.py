"""The gain from a change in testing, and its range from the low to the high test effect."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from simengine.costs.units import unit_costs
from simengine.expectation.exact import beyond_exact, expectations
from simengine.present.rounding import counted, dollars, figure
from simengine.results.scan import Array
from simengine.scenario.cases import Case, Segment
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections.models import SUDDEN_TYPE

End: TypeAlias = Literal["low", "high"]

ENDS: tuple[End, ...] = ("low", "high")
_MOST_SEGMENTS = 1000  # six exact solutions of a larger network would take too long
_EFFECT = "detection.test_effect"


def at_end(study: Scenario, end: End) -> Scenario:
    """The scenario with every segment at one end of the range, overriding its table."""
    table = study.line.segments
    rows = {"line.segments": table.without([_EFFECT])} if table else {}
    return study.with_settings({_EFFECT: end, **rows})


def extremes(gains: pd.Series, name: str) -> tuple[float, float]:
    """The minimum and maximum of a gain over its range, or NaN if it has no range.

    Where some tests are added and others removed, the central gain need not lie between the ends.
    """
    values = np.array([gains[name], *(gains[f"{name}_{end}"] for end in ENDS)], float)
    return float(values.min()), float(values.max())


def range_of(gains: pd.Series, name: str, write: Callable[[float], str]) -> str:
    """Such as " (range: 2.0 to 6.3)"; empty if there is none."""
    least, most = extremes(gains, name)
    return "" if math.isnan(least) else f" (range: {write(least)} to {write(most)})"


def gain_words(gains: pd.Series, period: str) -> str:
    """Describe a gain: its `avoided_service` a year and its `saving_usd` in `period`."""

    def stated(name: str, verbs: tuple[str, str], write: Callable[[float], str], noun: str) -> str:
        verb, sign = (verbs[0], 1) if gains[name] >= 0 else (verbs[1], -1)
        signed = sign * gains[[name, *(f"{name}_{end}" for end in ENDS)]]
        return f"{verb} {write(signed[name])} {noun}{range_of(signed, name, write)}"

    count = partial(figure, digits=2)
    breaks = stated("avoided_service", ("avoids", "adds"), count, "broken rails a year")
    return f"{breaks} and {stated('saving_usd', ('saves', 'loses'), dollars, period)}"


def range_note(study: Scenario, segments: Sequence[Segment]) -> str:
    """A note that gives the source of the range, or explains why there is none."""
    field = [each for each in segments if each.model == "field"]
    without = [each for each in field if not each.has_test_effect_range]
    words = []
    if len(without) < len(field):
        source = "the model's low to high estimates of what a test achieves"
        if any("_effect_" in key for key in study.fit.fitted_keys):
            source = "the fit's 95% interval for what a test achieves"
        elif any("_effect_" in key for own in study.defects.values() for key in own):
            source = "the scenario's low to high estimates of what a test achieves"
        words.append(f"Ranges cover {source}.")
    if without:
        where = f" on {counted(len(without), 'segment')}" if words else ""
        types = (x for each in without for x in each.behaviours if x.name != SUDDEN_TYPE)
        why = "because the scenario states its own masking and undetectable shares"
        if not any(x.detection.undetectable for x in types):
            why = (
                "and is probably overstated: the scenario assumes that tests can find almost every "
                "defect, as older fits did. Fit the records again, or remove its masking and "
                "undetectable keys"
            )
        words.append(f"The gain from testing has no range{where}, {why}.")
    return " ".join(words)


def differ_in_testing(one: Case, other: Case) -> bool:
    """Whether they test differently, under one assumption about what a test achieves."""
    pairs = list(zip(one.segments, other.segments, strict=True))
    alike = all(
        (a.model, a.detection.test_effect) == (b.model, b.detection.test_effect) for a, b in pairs
    )
    return alike and any((a.inspection, a.feedback) != (b.inspection, b.feedback) for a, b in pairs)


def exact_gains(case: Case, baseline: Case, years: tuple[int, int]) -> pd.Series | None:
    """Breaks avoided a year, and the present value saved. None without a quick exact solution."""
    segments = (*case.segments, *baseline.segments)
    if len(case.segments) > _MOST_SEGMENTS or any(map(beyond_exact, segments)):
        return None
    gains = {}
    for end in (None, *ENDS):
        found = exact_totals(baseline, end, years) - exact_totals(case, end, years)
        suffix = f"_{end}" if end else ""
        gains[f"avoided_service{suffix}"], gains[f"saving_usd{suffix}"] = found
    return pd.Series(gains)


def exact_totals(case: Case, end: End | None, years: tuple[int, int]) -> Array:
    """Mean yearly breaks, and discounted cost."""
    if end:
        case = replace(case, segments=tuple(each.with_test_effect(end) for each in case.segments))
    span, totals = slice(years[0] - 1, years[1]), np.zeros(2)
    for segment, rates in zip(case.segments, expectations(case), strict=True):
        units = unit_costs(segment)
        usd = rates.tests * units.test_mile_usd + rates.detected * units.defect_usd
        usd = usd + rates.service_by_month @ units.break_usd_by_month
        usd *= (1 + segment.cost.discount_rate) ** -np.arange(len(usd))
        totals += segment.line.miles * np.array([rates.service[span].mean(), usd[span].sum()])
    return totals
