"""Fitted values by scenario key, with their errors."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimates:
    """`values` has the held ones too. `log_covariance` is between those that were `fitted`.

    `also_stated` has further keys for the scenario. `effect_ends` has, for the keys that the timing
    of breaks sets, their values at the two ends of the interval of the gain from tests.
    """

    values: Mapping[str, float]
    fitted: tuple[str, ...]
    log_covariance: NDArray[np.float64]
    lognormal_excess: float = 0.0  # how much too widely correlated lognormals spread the rate
    also_stated: Mapping[str, float] = field(default_factory=dict)
    effect_ends: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def from_records(self) -> tuple[str, ...]:
        """The keys whose values the records decided."""
        return tuple(key for key in self.values if key in self.fitted or key in self.effect_ends)

    @property
    def log_errors(self) -> dict[str, float]:
        return dict(zip(self.fitted, np.sqrt(self.log_covariance.diagonal()).tolist(), strict=True))

    @property
    def settings(self) -> dict[str, float]:
        values = {**self.also_stated, **{key: self.values[key] for key in self.fitted}}
        return {key: shortened(value) for key, value in values.items()}


def shortened(value: float) -> float:
    # Enough digits for a correlation that is within a thousandth of -1.
    return float(f"{value:.7g}")
