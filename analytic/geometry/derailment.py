"""The probability of a derailment on a section (He et al. 2012, section 4)."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from analytic.geometry.places import SECTION
from analytic.geometry.preparation import PERCENTILE

YEAR_DAYS = 365.25
_MAX_TERM = 30.0  # gives a probability of 1, yet the sum over many types cannot overflow


@dataclass(frozen=True)
class Covariate:
    """The number of a section's yellow tags of one type, or their 90th-percentile amplitude."""

    measure: Literal["numCII", "amp90"]
    defect_type: str
    coefficient: float
    standard_error: float

    def __post_init__(self) -> None:
        if self.coefficient < 0:
            raise ValueError(f"{self.name} is negative, so that a repair would add risk")

    @property
    def name(self) -> str:
        return f"{self.measure}_{self.defect_type}"


def measures(tags: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The count and amplitude covariates of each group with yellow tags, named as in Table 3."""
    sizes = tags[~tags["red"]].groupby([*by, "defect_type"])["amplitude_inches"]
    wide = pd.DataFrame({"numCII": sizes.size(), "amp90": sizes.quantile(PERCENTILE)}).unstack()
    return wide.set_axis(["_".join(pair) for pair in wide.columns], axis=1).fillna(0.0)


def type_terms(covariates: Iterable[Covariate], measured: pd.DataFrame) -> pd.DataFrame:
    """Each modelled defect type's contribution to the linear predictor in Eq. 2b."""
    terms = pd.DataFrame(index=measured.index)
    for each in covariates:
        term = each.coefficient * measured.get(each.name, 0.0)
        terms[each.defect_type] = terms.get(each.defect_type, 0.0) + term
    return terms.clip(upper=_MAX_TERM)


@dataclass(frozen=True)
class SectionRisk:
    """The derailment risk of sections. Both fields are indexed by line, track and section."""

    clear_hazard: pd.Series  # cumulative over the horizon, with every tag repaired
    terms: pd.DataFrame  # a column per defect type: what it adds to the linear predictor

    def chance(self, repaired: Collection[str] | pd.DataFrame = ()) -> pd.Series:
        """The probability of a derailment (Eq. 2c and 2d) after some repairs.

        `repaired` lists defect types, or is a boolean frame with the shape of `terms`.
        """
        if isinstance(repaired, pd.DataFrame):
            left = self.terms.mask(repaired.reindex_like(self.terms).eq(True), 0.0)
        else:
            left = self.terms.drop(columns=repaired, errors="ignore")
        return -np.expm1(-self.clear_hazard * np.exp(left.sum(axis=1)))


@dataclass(frozen=True)
class Derailment:
    """The Cox model (Eq. 2b). Its baseline is a section with no tags and typical traffic."""

    source: str
    covariates: tuple[Covariate, ...]
    baseline_days: tuple[float, ...]
    baseline_hazard: tuple[float, ...]
    per_monthly_mgt: float = 0.0
    typical_monthly_mgt: float = 0.0

    def __post_init__(self) -> None:
        days, hazard = np.diff([0, *self.baseline_days]), np.diff([0, *self.baseline_hazard])
        if not 0 < len(days) == len(hazard) or days.min() <= 0 or hazard.min() < 0:
            raise ValueError("the baseline needs rising days, each with a hazard that never falls")

    def uncovered(self, defect_types: Iterable[str]) -> list[str]:
        """The types that add nothing to the hazard."""
        return sorted(set(defect_types) - {each.defect_type for each in self.covariates})

    def baseline(self, days: float) -> float:
        """The cumulative baseline hazard, interpolated, and extended at its mean rate."""
        known = np.interp(days, [0, *self.baseline_days], [0, *self.baseline_hazard])
        return float(known) * max(days / self.baseline_days[-1], 1)

    def section_risk(self, tags: pd.DataFrame, days: float) -> SectionRisk:
        """The risk within `days` of the run that made these tags."""
        traffic = tags.groupby(SECTION)["monthly_mgt"].mean() - self.typical_monthly_mgt
        terms = type_terms(self.covariates, measures(tags, SECTION))
        terms = terms.reindex(index=traffic.index, columns=sorted(set(tags["defect_type"])))
        clear = self.baseline(days) * np.exp(self.per_monthly_mgt * traffic.fillna(0))
        return SectionRisk(clear.rename("clear_hazard"), terms.astype(float).fillna(0.0))
