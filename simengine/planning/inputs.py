"""Check the arguments of a plan before any work starts."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

from simengine.batch.limits import check_model
from simengine.costs.units import check_prices
from simengine.errors import InputError, listed, suggestion
from simengine.scenario import calendar, keys
from simengine.scenario.cases import Case, without_cases
from simengine.scenario.one_case import chosen_case
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections.plan import PlanSettings

Unit: TypeAlias = Literal["testing_usd", "test_miles"]  # of a budget for testing
Floor: TypeAlias = int | Literal["today"]

NO_CASE = 0  # named cases are numbered from 1
_FEWEST_REPLICATIONS = 30  # below this, standard errors are too rough to judge by


def require_segment(segment: str | None, ids: Sequence[str]) -> None:
    if segment is not None and segment not in ids:
        raise InputError(f"there is no segment '{segment}'.{suggestion(segment, ids)}")


def settings_in_force(own: PlanSettings, arguments: Mapping[str, Any]) -> PlanSettings:
    """The scenario's [plan] section, overridden by the arguments that are not None."""
    given = {name: value for name, value in arguments.items() if value is not None}
    found = PlanSettings.model_construct(**keys.merged("plan", dict(own), given))
    _check_constraints(found.chance, found.least_tests, found.most_tests)
    return found


def check_solver_seconds(seconds: float) -> None:
    if not seconds > 0:
        raise InputError(f"`solver_seconds` must be above 0, but is {seconds:g}")


def _check_constraints(chance: float, least_tests: Floor, most_tests: int) -> None:
    if not 0 <= chance < 1:
        raise InputError(
            f"`chance` must be at least 0% and below 100%, as in 90% or 0.9, but is {chance:g}"
        )
    if most_tests not in range(1, calendar.DAYS + 1):
        raise InputError(f"`most_tests` must be a whole number from 1 to 365, but is {most_tests}")
    if least_tests != "today" and least_tests not in range(most_tests + 1):
        raise InputError(
            f"`least_tests` must be today, or a whole number from 0 to the {most_tests} of "
            f"`most_tests`, but is {least_tests}"
        )


def testing_budget(usd: float | None, miles: float | None) -> tuple[Unit, float | None]:
    if usd is not None and miles is not None:
        raise InputError("give `budget_usd` or `budget_miles`, not both")
    amount = usd if miles is None else miles
    if amount is not None and not 0 <= amount < math.inf:
        raise InputError(f"a budget must be a finite amount, 0 or more, but is {amount:g}")
    return "testing_usd" if miles is None else "test_miles", amount


def one_case(study: Scenario, case: str | int | None) -> Scenario:
    """The scenario with the settings of the chosen case, and no other cases."""
    if study.sweep:
        key, values = next(iter(study.sweep.items()))
        value = values[0] if type(values[0]) in (int, float) else "VALUE"
        raise InputError(
            f"a plan is for one case, but [sweep] varies {listed(study.sweep)}; remove the sweep, "
            f"or fix each key with `settings` on loading, as in {key}={value}"
        )
    is_base = str(case) == str(NO_CASE) and case not in study.cases
    return without_cases(study) if is_base else chosen_case(study, case)


def check_case(case: Case, capital_usd: float | None) -> None:
    segments = case.segments
    if rules := {each.feedback.rule for each in segments} - {"none"}:
        raise InputError(
            f"a plan fixes the schedule, which the feedback rule '{min(rules)}' would change from "
            'year to year; load the scenario with `settings={"feedback.rule": "none"}`'
        )
    if case.run.replications < _FEWEST_REPLICATIONS:
        raise InputError(
            f"a plan needs {_FEWEST_REPLICATIONS} or more replications to be confirmed, but "
            f"run.replications is {case.run.replications}; raise it"
        )
    check_model((case,))
    check_prices(segments)
    if capital_usd is None:
        return
    if not 0 <= capital_usd < math.inf:
        raise InputError(
            f"`capital_usd` must be a finite amount, 0 or more, but is {capital_usd:g}"
        )
    if all(each.cost.renewal_mile_usd is None for each in segments):
        raise InputError(
            "`capital_usd` limits renewal, which has no price; give cost.renewal_mile_usd, in the "
            "scenario or as a column"
        )
