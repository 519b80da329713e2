"""Give the rows of an inspection segment one schedule, so that all are tested on the same days."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from simengine.errors import InputError
from simengine.rules.inspection_segments import feedback_groups, inspection_segments
from simengine.scenario import keys
from simengine.scenario.sections.inspection import PAST_KEYS, SCHEDULE_KEYS
from simengine.scenario.segments.segment import Segment

_NAME = "line.inspection_segment"
_SHARED = [key for key in keys.KEYS if key.startswith(("inspection.", "feedback."))]
_SHARED.remove("inspection.car_miles_per_day")
_SCHEDULES = dict.fromkeys(SCHEDULE_KEYS, "schedule") | dict.fromkeys(PAST_KEYS, "past schedule")
# The keys of [line] on which a schedule's days depend.
_MUST_AGREE = {
    "interval_mgt": ("monthly_traffic", "traffic_growth"),
    "past_interval_mgt": ("monthly_traffic",),
    "new_rail_tests_per_year": ("renewal_year",),
}


def with_blanks_filled(
    rows: Sequence[Mapping[str, Any]], default: str | None
) -> Sequence[Mapping[str, Any]]:
    """Fill blank schedule cells from other rows of the same inspection segment."""
    names = [row.get(_NAME, default) for row in rows]
    stated: dict[str, dict[str, Any]] = {}
    for name, row in zip(names, rows, strict=True):
        if name:
            stated[name] = _filled(stated.get(name, {}), row)
    return [_filled(r, stated[name]) if name else r for name, r in zip(names, rows, strict=True)]


def _filled(row: Mapping[str, Any], other: Mapping[str, Any]) -> dict[str, Any]:
    taken = keys.displaced(row)
    return {**row, **{key: other[key] for key in _SHARED if key in other and key not in taken}}


def on_shared_days(segments: Sequence[Segment]) -> tuple[Segment, ...]:
    """Check that the rows of each inspection segment agree, and give them the same test days."""
    names, found = {each.line.inspection_segment for each in segments}, list(segments)
    if names == {None}:
        return tuple(found)
    for group in inspection_segments(segments):
        busiest = segments[group.busiest]
        if busiest.line.inspection_segment:
            rows = [_scaled_to_busiest(segments[row], busiest) for row in group.rows]
            for row, each in zip(group.rows, with_feedback_group(group.name, rows), strict=True):
                found[row] = each
        elif group.name in names:
            raise InputError(
                f"segment '{group.name}' has a blank inspection_segment, but other rows name one "
                f"'{group.name}'; fill in the blank, or rename one of the two"
            )
    return tuple(found)


def with_feedback_group(name: str, rows: Sequence[Segment]) -> Sequence[Segment]:
    """Under a feedback rule, tell the rows of one inspection segment about their shared target."""
    rule = rows[0].feedback.rule
    if rule in ("none", "custom"):
        return rows
    groups = feedback_groups(name, rows)
    if rule == "adaptive" and not groups[0].target.exists:
        which = f" ('{name}')" if rows[0].line.inspection_segment else ""
        raise InputError(
            "the adaptive rule needs feedback.target_per_mile, as the federal rule sets no "
            f"target for this track{which}"
        )
    return [replace(row, feedback_group=x) for row, x in zip(rows, groups, strict=True)]


def _scaled_to_busiest(row: Segment, busiest: Segment) -> Segment:
    """Scale a row's intervals in MGT, so that its tests fall on the busiest row's test days."""
    if fault := _disagreement(row, busiest):
        one, other = sorted((row.id, busiest.id))
        raise InputError(
            f"segments '{one}' and '{other}' are tested together, as inspection segment "
            f"'{row.line.inspection_segment}', but {fault}"
        )
    share, tests = row.line.annual_mgt / busiest.line.annual_mgt, row.inspection
    past_share, own = row.line.past_mgt / busiest.line.past_mgt, {}
    if tests.interval_mgt:
        own["interval_mgt"] = tests.interval_mgt * share
    if tests.past.interval_mgt and (tests.past_interval_mgt or past_share != share):
        own["past_interval_mgt"] = tests.past.interval_mgt * past_share
    return replace(row, inspection=tests.model_copy(update=own)) if own else row


def _disagreement(row: Segment, other: Segment) -> str | None:
    if row.inspection is not other.inspection or row.feedback is not other.feedback:
        for part, _, key in (each.partition(".") for each in _SHARED):
            if getattr(getattr(row, part), key) != getattr(getattr(other, part), key):
                what = _SCHEDULES.get(key, f"{part}.{key}")
                return f"differ in their {what}; give both the same, or leave one blank"
    needs = {key: _MUST_AGREE[key] for key in row.inspection.changed(*_MUST_AGREE)}
    if row.feedback.rule != "none":
        needs["feedback.rule"] = _MUST_AGREE["interval_mgt"]
    for key, names in needs.items():
        for name in names:
            if getattr(row.line, name) != getattr(other.line, name):
                return (
                    f"differ in {name}, so {key} would test them on different days; give both "
                    f"the same {name}, or remove {key}"
                )
    return None
