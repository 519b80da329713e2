"""The amplitude at which a tag is red, by defect type and track class."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

_MIN_OF_ONE_COLOUR = 5  # assumed: fewer tags, all of one colour, cannot locate a limit


@dataclass(frozen=True)
class Limit:
    defect_type: str
    track_class: int | None  # None applies to every class that has no limit of its own
    limit_inches: float
    source: str = "given"

    def __post_init__(self) -> None:
        if not self.limit_inches > 0:
            raise ValueError(f"the limit for {self.defect_type} must be above 0")


def with_limits(rows: pd.DataFrame, limits: Iterable[Limit]) -> pd.DataFrame:
    """Add the column `limit_inches`, which is NaN where no limit applies."""
    inches = np.full(len(rows), np.nan)
    for limit in sorted(limits, key=lambda limit: limit.track_class is not None):
        applies = rows["defect_type"] == limit.defect_type
        if limit.track_class is not None:
            applies &= rows["track_class"] == limit.track_class
        elif limit.source != "given":  # inferred from tags without a class; applies only to them
            applies &= rows["track_class"].isna()
        inches[applies] = limit.limit_inches
    return rows.assign(limit_inches=inches)


def complete_limits(tags: pd.DataFrame, known: Iterable[Limit] = ()) -> tuple[Limit, ...]:
    """The known limits, and for other tags the amplitude that best separates yellow from red."""
    limits = list(known)
    rest = tags[with_limits(tags, limits)["limit_inches"].isna()]
    for (kind, grade), group in rest.groupby(["defect_type", "track_class"], dropna=False):
        sizes = group["amplitude_inches"]
        red, yellow = np.sort(sizes[group["red"]]), np.sort(sizes[~group["red"]])
        both = len(red) and len(yellow)
        if both or len(group) >= _MIN_OF_ONE_COLOUR:
            cuts = np.unique(sizes)
            # A tag that rounds to the limit itself may be of either colour.
            wrong = np.searchsorted(red, cuts) - np.searchsorted(yellow, cuts, "right")
            inches = round(float(np.median(cuts[wrong == wrong.min()])), 6)
            source = "inferred" if both else "smallest red" if len(red) else "largest yellow"
            limits.append(Limit(kind, None if pd.isna(grade) else int(grade), inches, source))
    return tuple(limits)
