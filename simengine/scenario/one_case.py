"""Reduce a scenario to one case, for the studies that take only one."""

from dataclasses import replace

from simengine.errors import InputError, listed, suggestion, warn
from simengine.scenario.cases import Case, combinations, resolve, without_cases
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections.fields import FrozenDict


def chosen_case(scenario: Scenario, case: str | int | None) -> Scenario:
    """The case of that name or number. A scenario of several cases needs the choice."""
    cases = dict(combinations(scenario))
    names = listed(map(repr, cases)) if scenario.cases or scenario.sweep else "no named cases"
    if case is None and len(cases) > 1:
        raise InputError(
            f"the scenario has {len(cases):,} cases; choose one by name or number, as in `case=1`. "
            f"They are {names}"
        )
    by_number = {str(number): settings for number, settings in enumerate(cases.values(), 1)}
    if (chosen := (by_number | cases).get("1" if case is None else str(case))) is None:
        hint = suggestion(case, cases) or f" It has: {names}."
        raise InputError(f"the scenario has no case '{case}'.{hint}")
    return without_cases(scenario).with_settings(chosen)


def first_case(scenario: Scenario) -> Scenario:
    """The first case, with a warning if there are others."""
    if not (scenario.sweep or scenario.cases):
        return scenario
    (name, settings), *others = dict(combinations(scenario)).items()
    if others:
        warn(f"the scenario has several cases; only '{name}' is used")
    return without_cases(scenario).with_settings(settings)


def base_case(scenario: Scenario, study: str | None = None) -> Case:
    """The case that no sweep or named case changes, with each uncertain number at its median.

    If the `study` is named, it warns of the cases that are left out.
    """
    if study and (scenario.sweep or scenario.cases):
        warn(f"{study} is of one case, so the scenario's [sweep] and [cases] are left out")
    return resolve(without_cases(scenario).model_copy(update={"distributions": FrozenDict()}))[0]


def first_year(case: Case) -> Case:
    return replace(case, run=case.run.model_copy(update={"years": 1}))
