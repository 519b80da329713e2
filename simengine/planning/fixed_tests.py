"""Segments whose tests the scenario's `line.changes` sets. A plan keeps those tests."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from simengine.errors import listed, warn
from simengine.planning.inputs import Unit
from simengine.planning.options import Menu, Objectives, Option, Stage
from simengine.planning.schedules import Tests, scheduled
from simengine.planning.search import Search
from simengine.scenario.cases import Segment, as_changed, as_relaid, with_changes
from simengine.scenario.scenario import Scenario
from simengine.scenario.segments.builder import segments_of
from simengine.scenario.segments.changed import tests_set

BINDING = "fixed"  # in the `binding` column


def under_todays_tests(case: Scenario) -> tuple[Scenario, dict[str, int]]:
    """A case with its relays and tonnage applied, and apart from it the tests that it sets.

    The tests a year are by the name of the inspection segment.
    """
    changes, counts = case.line.changes or (), {}
    if any(each.tests_per_year is not None for each in changes):
        segments = segments_of(case)
        by_id = tests_set(case, segments)
        counts = {_name(each): by_id[each.id] for each in segments if each.id in by_id}
    tonnage = (x.model_copy(update={"tests_per_year": None}) for x in changes if x.tonnage_factor)
    return as_relaid(as_changed(with_changes(case, tonnage))), counts


def _name(row: Segment) -> str:
    """The parts of a segment that a relay list divides have this name too."""
    return row.line.inspection_segment or row.id


def fix_tests(search: Search, menus: Sequence[Menu], counts: Mapping[str, int]) -> list[Menu]:
    """Leave one option in each menu whose tests are set, and return those menus."""
    names = {menu: _name(menu.rows[0]) for menu in menus}
    fixed = {menu: Tests(counts[name]) for menu, name in names.items() if name in counts}
    if not fixed:
        return []
    outcomes = search.evaluate([scheduled(menu.rows, tests) for menu, tests in fixed.items()])
    for (menu, tests), outcome in zip(fixed.items(), outcomes, strict=True):
        # The constraints are not objectives here: the plan reports them, but has no choice.
        objectives = Objectives(0.0, 0.0, 0.0, outcome.total_usd)
        stage = Stage(tests, outcome, outcome.yearly[:2].sum(axis=1), objectives)
        # No other frequency is tried, so nothing shows that only new rail would meet the target.
        menu.old = replace(menu.old, tried={tests: outcome}, may_renew=False, needs_more_tests=True)
        menu.today, menu.options = None, [Option(stage, objectives, menu.fixed_year)]
    pairs = list(zip((repr(names[menu]) for menu in fixed), outcomes, strict=True))
    faults = {
        "exceed the interval limit": [name for name, x in pairs if not x.keeps_interval],
        "are too few for the required chance of meeting the target": [
            name for name, x in pairs if x.chance < search.limits.chance
        ],
    }
    for fault, where in faults.items():
        if where:
            place = f" on {listed(where, 3)}" if len(menus) > 1 else ""
            warn(f"the tests that line.changes sets {fault}{place}; the plan keeps them")
    return list(fixed)


def fixed_spending(fixed: Sequence[Menu], unit: Unit) -> float:
    """What the set tests take of the budget, in their most expensive year."""
    return float(np.sum([menu.options[0].spending(unit) for menu in fixed], axis=0).max())
