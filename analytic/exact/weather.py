"""A record of daily low temperatures, for the exact solver."""

import copy

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Weather:
    """A cyclic record of daily lows in degrees F: a row of 365 for each calendar year.

    Year 1 is any year of the record with equal chance. Later years run on from there, and the
    warm-up runs back.

    `start_weights`, one for each year, replace those equal chances in the expected finds and
    breaks, as when a simulation's draws are known. The defects carried from year to year, and the
    finds under each size, keep the equal chances.
    """

    def __init__(self, lows_f: ArrayLike, start_weights: ArrayLike | None = None) -> None:
        lows = np.array(lows_f, dtype=np.float64)
        if lows.shape[1:] != (365,) or not len(lows) or not np.isfinite(lows).all():
            raise ValueError("weather needs one or more years, each of 365 finite daily lows")
        lows.flags.writeable = False
        self.lows_f = lows
        self.start_chances: NDArray[np.float64] | None = None
        self._key = lows.tobytes(), b""
        if start_weights is not None:
            self._weigh(start_weights)

    def with_start_weights(self, start_weights: ArrayLike) -> "Weather":
        """The same record, which is not copied, under other weights."""
        other = copy.copy(self)
        other._weigh(start_weights)
        return other

    def _weigh(self, start_weights: ArrayLike) -> None:
        weights, years = np.array(start_weights, dtype=np.float64), len(self.lows_f)
        if weights.shape != (years,) or weights.min() < 0 or not 0 < weights.sum() < np.inf:
            raise ValueError("start_weights needs a number for each year, none below 0")
        self.start_chances = weights / weights.sum()
        self._key = self._key[0], weights.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Weather) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"<Weather of {len(self.lows_f)} years>"
