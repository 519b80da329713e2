"""The [plan] section: the budgets and constraints of a plan."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from simengine.scenario import calendar
from simengine.scenario.sections.fields import Number, Section, Whole


def _none_by_name(value: Any) -> Any:
    """TOML has no null, and a case needs one to lift the scenario's budget."""
    return None if isinstance(value, str) and value.strip().lower() == "none" else value


def _floor(value: Any) -> Any:
    if value == "today":
        return value
    if isinstance(value, bool) or value not in range(calendar.DAYS + 1):
        raise ValueError(f'should be "today" or a whole number from 0 to 365, but is {value!r:.60}')
    return int(value)


Budget = Annotated[Annotated[Number, Field(ge=0)] | None, BeforeValidator(_none_by_name)]


class PlanSettings(Section):
    """The defaults of the arguments of `plan` that have these names. They change no count.

    Parameters
    ----------
    budget_usd : float, optional
        The most to spend on testing in a year, in dollars.
    budget_miles : float, optional
        The most miles to test in a year, as an alternative to `budget_usd`.
    capital_usd : float, optional
        The most to spend on renewal in a year, in dollars.
    chance : float
        The required probability of meeting the target in each year.
        Source: Assumed
    least_tests : int or "today"
        The minimum tests a year on a segment: 0 to 365, or "today" for its present number.
    most_tests : int
        The maximum tests a year on a segment.
    """

    budget_usd: Budget = None
    budget_miles: Budget = None
    capital_usd: Budget = None
    chance: Number = Field(default=0.9, ge=0, lt=1)
    least_tests: Annotated[int | Literal["today"], BeforeValidator(_floor)] = 0
    most_tests: Whole = Field(default=52, ge=1, le=calendar.DAYS)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.budget_usd is not None and self.budget_miles is not None:
            raise ValueError("gives both budget_usd and budget_miles; keep one of them")
        if self.least_tests != "today" and self.least_tests > self.most_tests:
            raise ValueError(
                f"least_tests ({self.least_tests}) must not exceed most_tests ({self.most_tests})"
            )
        return self
