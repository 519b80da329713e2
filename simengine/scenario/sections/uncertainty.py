"""Numbers that are not known exactly: their distributions, and how they move together."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from simengine.errors import InputError
from simengine.scenario.sections.core import Detection, Formation, Growth, TypeShare
from simengine.scenario.sections.fields import Number, Section

# Draws stay within this many sigmas, so that the extremes can be checked before a run.
FURTHEST = 4.75

_SECTIONS = {section.__name__.lower(): section for section in (Formation, Growth, Detection)}
NUMBERS = {
    f"{name}.{key}": field
    for name, section in _SECTIONS.items()
    for key, field in section.model_fields.items()
    if field.annotation is float or key in ("defects_per_mile", "masking", "undetectable")
}
# Those that a defect type may have of its own.
TYPE_NUMBERS = {"share": TypeShare.model_fields["share"]} | {
    key.partition(".")[2]: field for key, field in NUMBERS.items() if "formation." not in key
}
_NEEDS = {
    "uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sigma"),
}
Positive = Annotated[Number, Field(gt=0)]
Spread = Annotated[Number, Field(ge=0)]


class Distribution(Section):
    """`low` and `high` cut off a normal or a lognormal."""

    distribution: Literal["uniform", "triangular", "normal", "lognormal"]
    low: Number | None = None
    high: Number | None = None
    mode: Number | None = None
    mean: Number | None = None
    sd: Spread | None = None
    median: Positive | None = None
    sigma: Spread | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given, needs = self._given(), _NEEDS[self.distribution]
        if not set(needs) <= given.keys() <= {*needs, "low", "high"}:
            raise ValueError(f"is {self.distribution}, which takes {' and '.join(needs)}")
        order = [given[name] for name in ("low", "mode", "mean", "median", "high") if name in given]
        if order != sorted(order):
            raise ValueError("needs low, its central value and high in increasing order")
        return self

    def _given(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True, exclude={"distribution"})

    def at(self, score: ArrayLike, key: str) -> NDArray[np.float64]:
        """The value of `key` whose rank is that of a standard normal `score`."""
        from scipy.special import ndtr, ndtri

        given, rank = self._given(), ndtr(np.clip(score, -FURTHEST, FURTHEST))
        least, most = legal_range(key)
        low, high = given.get("low", least), given.get("high", most)
        if self.distribution == "uniform" or low == high:
            return low + (high - low) * rank
        if self.distribution == "triangular":
            rise, fall = given["mode"] - low, high - given["mode"]
            below = low + np.sqrt(rank * rise * (high - low))
            above = high - np.sqrt((1 - rank) * fall * (high - low))
            return np.where(rank * (high - low) < rise, below, above)
        centre, spread = (given[name] for name in _NEEDS[self.distribution])
        if spread == 0:
            return np.full_like(rank, centre)
        logs, bounds = self.distribution == "lognormal", np.array([low, high])
        ends = np.log(np.maximum(bounds, 1e-300) / centre) if logs else bounds - centre
        first, last = ndtr(ends / spread)
        offset = spread * ndtri(first + rank * (last - first))
        return np.clip(centre * np.exp(offset) if logs else centre + offset, low, high)


class Uncertainty(Section):
    """How uncertain numbers vary together: the [uncertainty] section.

    Parameters
    ----------
    correlations : tuple of (key, key, coefficient)
        Correlations between the normal scores of uncertain numbers, such as `[["formation.shape",
        "formation.scale_mgt", -0.9]]`. Each is above -1 and below 1.
    """

    correlations: tuple[tuple[str, str, Annotated[Number, Field(gt=-1, lt=1)]], ...] = ()


@dataclass(frozen=True)
class Unknowns:
    """A case's uncertain numbers. A replication draws each once, for all its segments."""

    distributions: Mapping[str, Distribution]
    correlations: tuple[tuple[str, str, float], ...]
    seed: int

    def mixing(self) -> NDArray[np.float64]:
        """The matrix that correlates independent scores, in the order of the sorted keys."""
        keys = sorted(self.distributions)
        matrix = np.eye(len(keys))
        for one, other, value in self.correlations:
            if one == other:
                raise InputError(f"uncertainty.correlations pairs {one} with itself")
            # A key that a case has fixed has nothing left to correlate.
            if one in keys and other in keys:
                i, j = keys.index(one), keys.index(other)
                matrix[i, j] = matrix[j, i] = value
        try:
            return np.asarray(np.linalg.cholesky(matrix), np.float64)
        except np.linalg.LinAlgError:
            raise InputError("uncertainty.correlations contradict one another") from None

    def extremes(self, section: str) -> list[dict[str, float]]:
        """Every combination of the least and greatest draws of one section's keys.

        Defect types are independent, so the keys of each type are combined separately.
        """
        ends = {
            key: law.at([-FURTHEST, FURTHEST], key).tolist()
            for key, law in self.distributions.items()
            if key.rpartition(".")[2] in _SECTIONS[section].model_fields
        }
        owners = dict.fromkeys([section, *(key.rpartition(".")[0] for key in ends)])
        groups = [[k for k in ends if k.rpartition(".")[0] in (section, one)] for one in owners]
        return [
            dict(zip(group, values, strict=True))
            for group in groups
            for values in itertools.product(*(ends[key] for key in group))
        ]


def may_be_uncertain(key: str) -> bool:
    group, *rest = key.split(".")
    return key in NUMBERS or (group == "defects" and len(rest) == 2 and rest[1] in TYPE_NUMBERS)


def legal_range(key: str) -> tuple[float, float]:
    least, most = -math.inf, math.inf
    for bound in (NUMBERS.get(key) or TYPE_NUMBERS[key.rpartition(".")[2]]).metadata:
        least = max(least, getattr(bound, "ge", least), getattr(bound, "gt", -math.inf) + 1e-9)
        most = min(most, getattr(bound, "le", most), getattr(bound, "lt", math.inf) - 1e-9)
    return least, most
