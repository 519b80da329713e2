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
    """Models of the probability that a yellow tag turns red, and of derailment risk.

    Get one from `fit_geometry` or `load_geometry_model`. "The paper" is He et al. (2012).

    Attributes
    ----------
    limits : tuple of Limit
        The amplitude in inches at which a tag is red, by defect type and track class.
    turn_red : TurnRed
        The default, logistic model of turning red.
    log_rates : dict of str to LogRate
        The paper's regression of the growth rate, by defect type.
    derailment : Derailment or None
        The Cox model of derailment risk.
    table_3_clear_miles : float
        The miles of average track with the same risk as a section without tags. It converts a
        derailment rate to a baseline hazard for the paper's Table 3.
    runs_from_inspections : bool
        Whether the fit counted runs that found no tag.
    fitted_pairs : tuple of int
        Checksums of a sample of the fitted data, so that an evaluation can recognize that data.

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("geometry", force=True)
    >>> fit = simengine.fit_geometry("geometry-defects.csv")
    >>> sorted(fit.model.turn_red.type_offsets)
    ['DIP', 'GAGE_W1', 'SURFACE', 'XLEVEL']
    """

    __pydantic_config__: ClassVar = pydantic.ConfigDict(extra="forbid", allow_inf_nan=False)

    limits: tuple[Limit, ...]
    turn_red: TurnRed
    log_rates: dict[str, LogRate]
    derailment: Derailment | None
    table_3_clear_miles: pydantic.PositiveFloat
    runs_from_inspections: bool
    fitted_pairs: tuple[int, ...] = ()

    def __repr__(self) -> str:
        types, risk = listed(self.turn_red.type_offsets, 16), self.derailment
        return (
            f"GeometryModel of {types}: {self.turn_red.share_red:.1%} of {self.turn_red.pairs:,} "
            f"yellow tags turned red. Derailment risk: {risk.source if risk else 'none'}."
        )

    def turn_red_chance(
        self, tags: pd.DataFrame, horizon_days: float, *, paper: bool = False
    ) -> NDArray[np.float64]:
        """The probability that each tag is red if it is tagged again at the next run.

        Parameters
        ----------
        tags : DataFrame
            Tags from `read_open_tags`.
        horizon_days : float
            The days until the next run of the geometry car.
        paper : bool
            Use the paper's regression instead of the default model.

        Returns
        -------
        ndarray
            A probability for each tag. It is 1 for a tag that is already red.

        Examples
        --------
        >>> import simengine
        >>> _ = simengine.copy_example("geometry", force=True)
        >>> fit = simengine.fit_geometry("geometry-defects.csv")
        >>> runs = "geometry-inspections.csv"
        >>> tags = simengine.read_open_tags(fit.model, "geometry-defects.csv", inspections=runs)
        >>> tags["turns_red"] = fit.model.turn_red_chance(tags, horizon_days=90)
        """
        _check_horizon(horizon_days)
        chance = self.paper_chance if paper else self.turn_red.chance
        return np.where(tags["red"], 1.0, chance(tags, horizon_days))

    def paper_chance(
        self, readings: pd.DataFrame, days: float | NDArray, laws: dict[str, LogRate] | None = None
    ) -> NDArray[np.float64]:
        """The probability of turning red by the paper's Eq. 1b.

        Parameters
        ----------
        readings : DataFrame
            Tags from `read_open_tags`.
        days : float or ndarray
            The days until the next reading.
        laws : dict of str to LogRate, optional
            Regressions to use instead of `log_rates`.

        Returns
        -------
        ndarray
            A probability for each row. A row with no limit or no regression gets the overall share
            of tags that turned red.

        Examples
        --------
        >>> import simengine
        >>> _ = simengine.copy_example("geometry", force=True)
        >>> fit = simengine.fit_geometry("geometry-defects.csv")
        >>> runs = "geometry-inspections.csv"
        >>> tags = simengine.read_open_tags(fit.model, "geometry-defects.csv", inspections=runs)
        >>> tags["turns_red"] = fit.model.paper_chance(tags, days=90)
        """
        chance = log_rate_chance(self.log_rates if laws is None else laws, readings, days)
        return np.where(np.isnan(chance), self.turn_red.share_red, chance)

    def section_risk(self, tags: pd.DataFrame, horizon_days: float) -> SectionRisk:
        """The derailment risk of each two-mile section that has open tags.

        Parameters
        ----------
        tags : DataFrame
            Tags from `read_open_tags`.
        horizon_days : float
            The days until the next run of the geometry car.

        Returns
        -------
        SectionRisk
            `clear_hazard` is each section's cumulative hazard with all tags repaired, and `terms`
            has a column per defect type. Its method `chance` gives the probability of a derailment,
            1 - exp(-clear_hazard * exp(sum of the unrepaired terms)).

        Examples
        --------
        >>> import simengine
        >>> _ = simengine.copy_example("geometry", force=True)
        >>> defects, runs = "geometry-defects.csv", "geometry-inspections.csv"
        >>> model = simengine.fit_geometry(defects, inspections=runs, derailment_rate=0.002).model
        >>> tags = simengine.read_open_tags(model, defects, inspections=runs)
        >>> risk = model.section_risk(tags, horizon_days=90)
        >>> bool(risk.chance(repaired=["DIP"]).sum() < risk.chance().sum())
        True
        """
        _check_horizon(horizon_days)
        if self.derailment is None:
            raise InputError(
                "the model has no derailment risk; fit it with `derailments`, or state a "
                "`derailment_rate` per track-mile and year"
            )
        return self.derailment.section_risk(tags, horizon_days)

    def at_derailment_rate(self, per_mile_year: float) -> Self:
        """Copy the model, with derailment risk from the paper's Table 3.

        Parameters
        ----------
        per_mile_year : float
            Derailments per track-mile per year. The baseline hazard is scaled so that the fitted
            track has this rate.

        Returns
        -------
        GeometryModel

        Examples
        --------
        >>> import simengine
        >>> _ = simengine.copy_example("geometry", force=True)
        >>> fit = simengine.fit_geometry("geometry-defects.csv")
        >>> fit.model.at_derailment_rate(0.002).derailment.source
        'Table 3 of He et al. (2012), at 0.002 derailments a track-mile a year'
        """
        with as_input_error():
            return replace(self, derailment=table_3_model(per_mile_year, self.table_3_clear_miles))


def _check_horizon(days: float) -> None:
    if not 0 < days < np.inf:
        raise InputError(f"the horizon must be a number of days above 0, not {days:g}")
    if days > LONGEST_DAYS:
        warn(f"a horizon of {days:g} days is beyond the {LONGEST_DAYS} days that the models cover")
