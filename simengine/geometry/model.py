"""A fitted geometry model."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd
import pydantic
from numpy.typing import NDArray

from analytic.geometry.derailment import Derailment, SectionRisk
from analytic.geometry.deterioration import LogRate, log_rate_chance
from analytic.geometry.limits import Limit
from analytic.geometry.published import table_3_model
from analytic.geometry.runs import LONGEST_DAYS
from analytic.geometry.turning import TurnRed
from simengine.errors import InputError, as_input_error, listed, warn


@dataclass(frozen=True)
class GeometryModel:
    """The chance that a yellow tag turns red, and that a section has a derailment."""

    __pydantic_config__: ClassVar = pydantic.ConfigDict(extra="forbid", allow_inf_nan=False)

    limits: tuple[Limit, ...]
    turn_red: TurnRed  # the default model
    log_rates: dict[str, LogRate]  # the paper's, by defect type
    derailment: Derailment | None
    table_3_clear_miles: pydantic.PositiveFloat  # turns a derailment rate into a baseline
    runs_from_inspections: bool  # whether runs without tags were counted
    fitted_pairs: tuple[int, ...] = ()  # the lowest of their checksums, to know them again

    def __repr__(self) -> str:
        types, risk = listed(self.turn_red.type_offsets, 16), self.derailment
        return (
            f"GeometryModel of {types}: {self.turn_red.share_red:.1%} of {self.turn_red.pairs:,} "
            f"yellow tags turned red. Derailment risk: {risk.source if risk else 'none'}."
        )

    def turn_red_chance(
        self, tags: pd.DataFrame, horizon_days: float, *, paper: bool = False
    ) -> NDArray[np.float64]:
        """For each open tag, the chance of being red if it is tagged again after so many days."""
        _check_horizon(horizon_days)
        chance = self.paper_chance if paper else self.turn_red.chance
        return np.where(tags["red"], 1.0, chance(tags, horizon_days))

    def paper_chance(
        self, readings: pd.DataFrame, days: float | NDArray, laws: dict[str, LogRate] | None = None
    ) -> NDArray[np.float64]:
        """By Eq. 1b; the overall share where a limit or a regression is lacking."""
        chance = log_rate_chance(self.log_rates if laws is None else laws, readings, days)
        return np.where(np.isnan(chance), self.turn_red.share_red, chance)

    def section_risk(self, tags: pd.DataFrame, horizon_days: float) -> SectionRisk:
        """The derailment risk of each section with open tags, in a term for each defect type.

        Its chance is 1 - exp(-`clear_hazard` * exp(the sum of the `terms` left unrepaired)).
        """
        _check_horizon(horizon_days)
        if self.derailment is None:
            raise InputError(
                "the model has no derailment risk; fit it with `derailments`, or state a "
                "`derailment_rate` per track-mile and year"
            )
        return self.derailment.section_risk(tags, horizon_days)

    def at_derailment_rate(self, per_mile_year: float) -> Self:
        """With Table 3's coefficients, scaled to give the fitted track this rate."""
        with as_input_error():
            return replace(self, derailment=table_3_model(per_mile_year, self.table_3_clear_miles))


def _check_horizon(days: float) -> None:
    if not 0 < days < np.inf:
        raise InputError(f"the horizon must be a number of days above 0, not {days:g}")
    if days > LONGEST_DAYS:
        warn(f"a horizon of {days:g} days is beyond the {LONGEST_DAYS} that the models learn from")
