"""The range of a gain from testing, where a run's cases differ in their tests."""

from dataclasses import replace

import numpy as np

from simengine.expectation.exact import beyond_exact, expectations
from simengine.present.rounding import figure
from simengine.scenario.cases import Case
from simengine.scenario.sections.models import TestEffect

HOW_TO_GET_RANGE = (
    "The gain from more tests is uncertain beyond the sampling error shown. For its "
    "range, run again with detection.test_effect set to low and to high."
)
# Four exact solutions of more segments than this would delay the summary by seconds.
_MOST_SEGMENTS = 200
_ENDS: tuple[TestEffect, ...] = ("low", "high")


def compares_tests(cases: tuple[Case, ...]) -> bool:
    """Whether the cases differ in their tests, under a model in which that gain has a range."""
    schedules = {tuple((s.inspection, s.feedback) for s in case.segments) for case in cases}
    effects = {s.detection.test_effect for case in cases for s in case.segments}
    is_open = len(schedules) > 1 and len(effects) == 1
    return is_open and any(each.has_test_effect_range for each in cases[0].segments)


def range_sentence(case: Case, other: Case, years: tuple[int, int]) -> str:
    """How the difference in breaks between two cases varies with the effect of a test."""
    if not compares_tests((case, other)):
        return ""
    segments = (*case.segments, *other.segments)
    if len(case.segments) > _MOST_SEGMENTS or any(map(beyond_exact, segments)):
        return HOW_TO_GET_RANGE
    ours, theirs = (_breaks_at_ends(each, years) for each in (case, other))
    low, high = (
        f"{figure(abs(change), 2)} {'fewer' if change <= 0 else 'more'}" for change in ours - theirs
    )
    return (
        f"That is {low} if a test's effect is at the low end of its range, and {high} at the "
        "high end."
    )


def _breaks_at_ends(case: Case, years: tuple[int, int]) -> np.ndarray:
    """The expected breaks a year, at the low and the high end."""
    miles, breaks = [each.line.miles for each in case.segments], []
    for effect in _ENDS:
        segments = tuple(each.with_test_effect(effect) for each in case.segments)
        found = expectations(replace(case, segments=segments))
        breaks.append(
            np.dot(miles, [each.service[years[0] - 1 : years[1]].mean() for each in found])
        )
    return np.array(breaks)
