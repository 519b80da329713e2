"""The range of a gain from testing: the same comparison at the low and the high test effect."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from simengine.present.rounding import counted, dollars, figure
from simengine.scenario.cases import Segment
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections.models import SUDDEN_TYPE

End: TypeAlias = Literal["low", "high"]

ENDS: tuple[End, ...] = ("low", "high")
_EFFECT = "detection.test_effect"


def at_end(study: Scenario, end: End) -> Scenario:
    """The study with every segment at one end, whatever its table says."""
    table = study.line.segments
    rows = {"line.segments": table.without([_EFFECT])} if table else {}
    return study.with_settings({_EFFECT: end, **rows})


def extremes(gains: pd.Series, name: str) -> tuple[float, float]:
    """The least and most of a gain and its two ends; NaN without a range.

    Where some tests are added and others removed, the central gain need not lie between the ends.
    """
    values = np.array([gains[name], *(gains[f"{name}_{end}"] for end in ENDS)], float)
    return float(values.min()), float(values.max())


def range_of(gains: pd.Series, name: str, write: Callable[[float], str]) -> str:
    """Such as " (range: 2.0 to 6.3)"; empty if there is none."""
    least, most = extremes(gains, name)
    return "" if math.isnan(least) else f" (range: {write(least)} to {write(most)})"


def gain_words(gains: pd.Series, period: str) -> str:
    """What a change does, from its `avoided_service` a year and its `saving_usd` in `period`."""

    def stated(name: str, verbs: tuple[str, str], write: Callable[[float], str], noun: str) -> str:
        verb, sign = (verbs[0], 1) if gains[name] >= 0 else (verbs[1], -1)
        signed = sign * gains[[name, *(f"{name}_{end}" for end in ENDS)]]
        return f"{verb} {write(signed[name])} {noun}{range_of(signed, name, write)}"

    count = partial(figure, digits=2)
    breaks = stated("avoided_service", ("avoids", "adds"), count, "broken rails a year")
    return f"{breaks} and {stated('saving_usd', ('saves', 'loses'), dollars, period)}"


def range_note(study: Scenario, segments: Sequence[Segment]) -> str:
    """Where the range comes from, or why the field model has none here."""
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
        if any(map(_has_undetectable_defects, without)):
            words.append(
                f"The gain from testing has no range{where}, because the scenario states its own "
                "masking and undetectable shares."
            )
        else:
            words.append(
                f"The gain from testing has no range{where}, and is probably overstated: the "
                "scenario assumes that tests can find almost every defect, as older fits did. Fit "
                "the records again, or remove its masking and undetectable keys."
            )
    return " ".join(words)


def _has_undetectable_defects(segment: Segment) -> bool:
    return any(x.detection.undetectable for x in segment.behaviours if x.name != SUDDEN_TYPE)
