"""Which cases can be ranked: those that differ only in what the railroad decides."""

from collections.abc import Sequence
from typing import Any

from simengine.scenario.cases import Case, Segment

# Tests, repairs, feedback rules and the detector are decided too. Traffic, weather, the rail in
# the track, the cost of a failure and the model's assumptions are not.
_DECIDED_TRACK = {"renewal_year", "inspection_segment"}
_DECIDED_PRICES = ("test_", "track_hour_", "renewal_")
_ASSUMED_DETECTION = ("test_effect", "masking", "undetectable")


def alternatives_to_first(cases: Sequence[Case]) -> list[int]:
    """The indices of the cases that have the first case's conditions, including that case."""
    first = [_conditions(segment) for segment in cases[0].segments] if len(cases) > 1 else []
    return [
        index
        for index, case in enumerate(cases)
        if all(own == _conditions(x) for own, x in zip(first, case.segments, strict=False))
    ]


def _conditions(segment: Segment) -> tuple[Any, ...]:
    return (
        [value for key, value in segment.line if key not in _DECIDED_TRACK],
        [value for key, value in segment.cost if not key.startswith(_DECIDED_PRICES)],
        [value for key, value in segment.detection if key.startswith(_ASSUMED_DETECTION)],
        (segment.model, segment.formation, segment.growth, segment.defects, segment.weather),
    )
