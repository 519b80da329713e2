"""The amplitude at which a tag is red, by defect type and track class."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

_FEWEST_OF_ONE_COLOUR = 5  # assumed: fewer tags, all of one colour, say too little of a limit


@dataclass(frozen=True)
class Limit:
    defect_type: str
    track_class: int | None  # None for every class without a limit of its own
    limit_inches: float
    source: str = "given"

    def __post_init__(self) -> None:
        if not self.limit_inches > 0:
            raise ValueError(f"the limit for {self.defect_type} must be above 0")


def with_limits(rows: pd.DataFrame, limits: Iterable[Limit]) -> pd.DataFrame:
    """The rows with their `limit_inches`, or NaN."""
    inches = np.full(len(rows), np.nan)
    for limit in sorted(limits, key=lambda limit: limit.track_class is not None):
        applies = rows["defect_type"] == limit.defect_type
        if limit.track_class is not None:
            applies &= rows["track_class"] == limit.track_class
        elif limit.source != "given":  # inferred from tags of no class, so only for those
            applies &= rows["track_class"].isna()
        inches[applies] = limit.limit_inches
    return rows.assign(limit_inches=inches)


def complete_limits(tags: pd.DataFrame, known: Iterable[Limit] = ()) -> tuple[Limit, ...]:
    """The known limits, then for other tags the amplitude that best parts yellow from red."""
    limits = list(known)
    rest = tags[with_limits(tags, limits)["limit_inches"].isna()]
    for (kind, grade), group in rest.groupby(["defect_type", "track_class"], dropna=False):
        sizes = group["amplitude_inches"]
        red, yellow = np.sort(sizes[group["red"]]), np.sort(sizes[~group["red"]])
        both = len(red) and len(yellow)
        if both or len(group) >= _FEWEST_OF_ONE_COLOUR:
            cuts = np.unique(sizes)
            # A tag that rounds to the limit itself may be of either colour.
            wrong = np.searchsorted(red, cuts) - np.searchsorted(yellow, cuts, "right")
            inches = round(float(np.median(cuts[wrong == wrong.min()])), 6)
            source = "inferred" if both else "smallest red" if len(red) else "largest yellow"
            limits.append(Limit(kind, None if pd.isna(grade) else int(grade), inches, source))
    return tuple(limits)
