"""Apply new prices to the cases of a finished run, without changing anything else."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any, TypeAlias

from simengine.errors import InputError, listed, warn
from simengine.scenario import keys, loading
from simengine.scenario.cases import Case, resolve, varied_keys
from simengine.scenario.plausibility import warn_of_currency
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections.costs import Cost

PricesLike: TypeAlias = Cost | loading.ScenarioLike


def repriced_cases(
    scenario: Scenario, prices: PricesLike | None, settings: Mapping[str, Any] | None
) -> tuple[Case, ...]:
    """`prices` replaces the [cost] section, and `settings` then changes single keys.

    A key that varies by case or segment keeps its values, unless either argument sets that key.
    """
    changes = keys.dotted(settings or {})
    if others := [key for key in changes if not key.startswith("cost.")]:
        raise InputError(f"{others[0]} needs a new run; only cost keys can change in a stored one")
    if prices is None and not changes:
        warn_of_currency(resolve(scenario))
        return resolve(scenario)
    base = scenario.cost if prices is None else _cost_section(prices)
    fixed = {} if prices is None else {k: getattr(base, k) for k in base.changed(*dict(base))}
    fixed |= keys.within("cost", changes)
    varied = _varied_cost_keys(scenario)
    if lost := [f"cost.{key}" for key in varied if key in fixed]:
        warn(f"the new prices give {listed(lost)} one value in every case and segment")

    @cache
    def new(old: Cost) -> Cost:
        return keys.build(Cost, dict(base) | {k: getattr(old, k) for k in varied} | fixed, "cost")

    shown = {f"cost.{k}": str(v) if isinstance(v, list | tuple) else v for k, v in fixed.items()}
    cases = tuple(
        replace(
            case,
            settings={key: shown.get(key, value) for key, value in case.settings.items()},
            segments=tuple(replace(each, cost=new(each.cost)) for each in case.segments),
        )
        for case in resolve(scenario)
    )
    warn_of_currency(cases)
    return cases


def _varied_cost_keys(scenario: Scenario) -> list[str]:
    """The short names of the keys that a case or a segment table sets."""
    tables = [scenario.line.segments, *scenario.sweep.get("line.segments", ())]
    tables += [case.get("line.segments") for case in scenario.cases.values()]
    names = set(varied_keys(scenario)).union(*(table.keys for table in tables if table))
    return sorted(keys.within("cost", dict.fromkeys(names)))


def _cost_section(source: PricesLike) -> Cost:
    """The [cost] of a scenario, which need have no other section."""
    if isinstance(source, Cost):
        return source
    other = loading.read_scenario(source)
    if ignored := _varied_cost_keys(other):
        warn(f"only [cost] is taken from the new prices, not {listed(ignored)} by case or segment")
    return other.cost
