"""A linear predictor that tolerates missing factors."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True)
class Linear:
    intercept: float
    coefficients: dict[str, float] = field(default_factory=dict)
    typical: dict[str, float] = field(default_factory=dict)  # replaces a missing value
    standard_errors: dict[str, float] = field(default_factory=dict)

    def __call__(self, factors: pd.DataFrame) -> NDArray[np.float64]:
        values = factors[list(self.coefficients)].astype(float).fillna(self.typical)
        return self.intercept + values.to_numpy(float) @ np.array([*self.coefficients.values()])

    @classmethod
    def of(cls, intercept: float, *by_factor: pd.Series) -> Self:
        """Build from series of the coefficients, typical values and standard errors."""
        return cls(float(intercept), *(each.astype(float).to_dict() for each in by_factor))


def varying_factors(factors: pd.DataFrame) -> pd.DataFrame:
    """The factors that are not constant, with missing values replaced by their means."""
    usable = factors.loc[:, factors.std() > 1e-9].astype(float)
    return usable.fillna(usable.mean())
