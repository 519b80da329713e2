"""Monthly traffic, joined to places and dates."""

import numpy as np
import pandas as pd

from analytic.geometry.places import TRACK, within

TRAFFIC = ["monthly_mgt", "monthly_cars", "monthly_trains"]
_STALE_MONTHS = 12


def with_traffic(rows: pd.DataFrame, tonnage: pd.DataFrame | None) -> pd.DataFrame:
    """The rows with the traffic at their `milepost` in the month of their `date`, or NaN.

    `tonnage` has `line`, `track`, `start`, `end`, `year`, `month` and TRAFFIC. Overlapping ranges
    are averaged. A missing month takes the latest of the twelve before it, never a later one.
    """
    if tonnage is None:
        return rows.assign(**dict.fromkeys(TRAFFIC, np.nan))
    where = [*TRACK, "milepost"]
    point, holder = within(rows.drop_duplicates(where), tonnage)
    months = (12 * tonnage["year"] + tonnage["month"]).to_numpy(np.int64)
    known = tonnage[TRAFFIC].iloc[holder].assign(month=months[holder], place=point)
    wanted = pd.DataFrame(
        {
            "month": (12 * rows["date"].dt.year + rows["date"].dt.month).to_numpy(np.int64),
            "place": rows.groupby(where, sort=False).ngroup().to_numpy(np.intp),
            "row": np.arange(len(rows)),
        }
    )
    joined = pd.merge_asof(
        wanted.sort_values("month"),
        known.groupby(["month", "place"], as_index=False).mean(),
        on="month",
        by="place",
        tolerance=_STALE_MONTHS,
    ).sort_values("row")
    return rows.assign(**{name: joined[name].to_numpy() for name in TRAFFIC})
