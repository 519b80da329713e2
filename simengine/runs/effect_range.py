"""The range of a gain from testing, where a run's cases differ in their tests."""

from simengine.costs.ranges import ENDS, exact_totals
from simengine.expectation.exact import beyond_exact
from simengine.present.rounding import figure
from simengine.scenario.cases import Case

HOW_TO_GET_RANGE = (
    "The gain from more tests is uncertain beyond the sampling error shown. For its "
    "range, run again with detection.test_effect set to low and to high."
)
# Four exact solutions of more segments than this would delay the summary by seconds.
_MOST_SEGMENTS = 200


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
    changes = (
        exact_totals(case, end, years)[0] - exact_totals(other, end, years)[0] for end in ENDS
    )
    low, high = (f"{figure(abs(x), 2)} {'fewer' if x <= 0 else 'more'}" for x in changes)
    return (
        f"That is {low} if a test's effect is at the low end of its range, and {high} at the "
        "high end."
    )
