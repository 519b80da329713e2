"""Segments whose tests the scenario's `line.changes` sets. A plan keeps those tests."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from simengine.errors import listed, silenced, warn
from simengine.planning.inputs import Unit
from simengine.planning.options import Menu, Objectives, Option, Stage
from simengine.planning.schedules import Tests, scheduled
from simengine.planning.search import Search
from simengine.planning.table import DECIDED
from simengine.scenario.cases import Segment, as_changed, as_relaid, without_set_tests
from simengine.scenario.scenario import Scenario
from simengine.scenario.segments.builder import segments_of
from simengine.scenario.segments.changed import tests_set
from simengine.scenario.segments.where import key_of

BINDING = "fixed"  # in the `binding` column


def under_todays_tests(case: Scenario) -> tuple[Scenario, dict[str, Tests]]:
    """A case with its relays and tonnage applied, and apart from it the tests that it sets.

    The tests are by the name of the inspection segment.
    """
    changes, found = case.line.changes or (), {}
    if any(each.tests_per_year is not None for each in changes):
        changed = segments_of(as_changed(case))
        with silenced():
            counts = tests_set(case, segments_of(case))
        for row in (each for each in changed if each.id in counts):
            tests = row.inspection
            found[_name(row)] = Tests(counts[row.id], days=tests.days if tests.dates else ())
    if replaced := [name for each in changes for name in each.where if key_of(name) in DECIDED]:
        warn(
            f"line.changes chooses track by {replaced[0]}, which a plan rewrites, so on the plan's "
            "own table it would choose other track; choose by a place or by id instead"
        )
    return as_relaid(as_changed(without_set_tests(case))), found


def _name(row: Segment) -> str:
    """The parts of a segment that a relay list divides have this name too."""
    return row.line.inspection_segment or row.id


def fix_tests(search: Search, menus: Sequence[Menu], set_tests: Mapping[str, Tests]) -> list[Menu]:
    """Leave one option in each menu whose tests are set, and return those menus."""
    names = {menu: _name(menu.rows[0]) for menu in menus}
    fixed = {menu: set_tests[name] for menu, name in names.items() if name in set_tests}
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
