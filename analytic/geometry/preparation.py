"""Turn tags into readings and pairs, with their traffic (He et al. 2012, sections 2 and 3)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytic.geometry.places import SECTION, SPOT, TRACK, located, within
from analytic.geometry.runs import LONGEST_DAYS, SHORTEST_DAYS, section_days

PERCENTILE = 0.9
TRAFFIC = ["monthly_mgt", "monthly_cars", "monthly_trains"]
_STALE_MONTHS = 12
_READING = [*SPOT, "date"]


@dataclass(frozen=True)
class Prepared:
    """Tags, prepared for the models.

    A reading combines a lot's tags of one type on one day. A pair is a yellow reading and the next
    reading of the same lot and type.
    """

    tags: pd.DataFrame  # each with its lot, section and run, and its reading's history
    days: pd.DataFrame  # a row per section and day tested
    readings: pd.DataFrame  # with `days`, `next_inches` and `next_red` of the next reading
    pairs: pd.DataFrame
    unpaired: dict[str, int]  # readings that start no pair, by reason


def prepare(
    tags: pd.DataFrame, tonnage: pd.DataFrame | None = None, inspections: pd.DataFrame | None = None
) -> Prepared:
    """Form readings and pairs. `inspections` has `line`, `track`, `date`, and `start` < `end`."""
    tags = located(tags)
    days = section_days(tags, inspections)
    tags = tags.merge(days.drop(columns="miles"), on=[*SECTION, "date"])
    readings = _readings(tags)
    readings = with_traffic(_with_neighbours(readings), tonnage)
    shared = [*_READING, *readings.columns.difference([*tags, "days", "next_inches", "next_red"])]

    reasons = {
        "already red": readings["red"],
        "never tagged again": readings["days"].isna(),
        f"tagged again in under {SHORTEST_DAYS} days": readings["days"] < SHORTEST_DAYS,
        f"tagged again after over {LONGEST_DAYS} days": readings["days"] > LONGEST_DAYS,
    }
    why = np.select(list(reasons.values()), list(reasons), "")
    return Prepared(
        tags.merge(readings[shared], on=_READING),
        days,
        readings,
        readings[why == ""].reset_index(drop=True),
        {reason: int(np.sum(why == reason)) for reason in reasons},
    )


def _readings(tags: pd.DataFrame) -> pd.DataFrame:
    groups = tags.groupby(_READING)
    largest = dict.fromkeys(["red", "track_class", "length_feet", "speed_mph"], "max")
    readings = groups.agg({"section": "first", "run": "first", "milepost": "median", **largest})
    readings["amplitude_inches"] = groups["amplitude_inches"].quantile(PERCENTILE)
    return readings.reset_index()


def _with_neighbours(readings: pd.DataFrame) -> pd.DataFrame:
    """Add the runs and days since the lot's last red tag, and the lot's next reading."""
    spot = readings.groupby(SPOT).ngroup()
    reds = readings[["run", "date"]].where(readings["red"])
    last_red = reds.groupby(spot).shift().groupby(spot).ffill()
    after = readings.groupby(spot)[["date", "amplitude_inches", "red"]].shift(-1)
    return readings.assign(
        # With no red tag on record, count from the section's first run.
        runs_since_red=readings["run"] - last_red["run"].fillna(0),
        days_since_red=(readings["date"] - last_red["date"]).dt.days,
        days=(after["date"] - readings["date"]).dt.days,
        next_inches=after["amplitude_inches"],
        next_red=after["red"].eq(True),
    )


def with_traffic(rows: pd.DataFrame, tonnage: pd.DataFrame | None) -> pd.DataFrame:
    """Add the traffic at each row's `milepost` in the month of its `date`, or NaN.

    `tonnage` has `line`, `track`, `start`, `end`, `year`, `month` and the TRAFFIC columns.
    Overlapping ranges are averaged. A missing month uses the latest of the twelve months before it.
    """
    if tonnage is None:
        return rows.assign(**dict.fromkeys(TRAFFIC, np.nan))
    where = [*TRACK, "milepost"]
    point, holder = within(rows.drop_duplicates(where), tonnage)
    months = (12 * tonnage["year"] + tonnage["month"]).to_numpy(np.int64)
    known = tonnage[TRAFFIC].iloc[holder].assign(month=months[holder], place=point)
    wanted = pd.DataFrame({"row": np.arange(len(rows))}).assign(
        month=(12 * rows["date"].dt.year + rows["date"].dt.month).to_numpy(np.int64),
        place=rows.groupby(where, sort=False).ngroup().to_numpy(np.intp),
    )
    means = known.groupby(["month", "place"], as_index=False).mean()
    joined = pd.merge_asof(
        wanted.sort_values("month"), means, on="month", by="place", tolerance=_STALE_MONTHS
    ).sort_values("row")
    return rows.assign(**{name: joined[name].to_numpy() for name in TRAFFIC})
