"""The runs of the geometry car over each section, and the follow-up of yellow tags."""

import numpy as np
import pandas as pd

from analytic.geometry.places import SECTION, SECTION_MILES, SPOT, piece, spans, within

# Assumed: passes less than a week apart are one run, and a reading is out of date after a year.
SHORTEST_DAYS, LONGEST_DAYS = 7, 365


def section_days(tags: pd.DataFrame, inspections: pd.DataFrame | None) -> pd.DataFrame:
    """A row per section and day of testing, with its `run` number from 1 and its `miles`."""
    days = tags[[*SECTION, "date"]].assign(miles=np.nan)
    if inspections is not None:
        days = pd.concat([days, _covered(inspections)])
    days = days.groupby([*SECTION, "date"], as_index=False)["miles"].max()
    days["miles"] = days.groupby(SECTION)["miles"].transform("max").fillna(SECTION_MILES)
    # A run is measured from its first day, so that daily testing is not a single run.
    runs, run, opened = [], 0, 0
    numbers = days["date"].to_numpy("datetime64[D]").astype(int).tolist()
    for same_section, day in zip(days.duplicated(SECTION), numbers, strict=True):
        if not same_section or day - opened >= SHORTEST_DAYS:
            run, opened = run * same_section + 1, day
        runs.append(run)
    return days.assign(run=runs)


def _covered(inspections: pd.DataFrame) -> pd.DataFrame:
    """The days that covered at least half as much of a section as its best-covered day."""
    first = piece(inspections["start"], SECTION_MILES)
    owner, section = spans(first, piece(inspections["end"], SECTION_MILES) + 1)
    parts = inspections.iloc[owner].assign(section=section)
    low, high = section * SECTION_MILES, (section + 1) * SECTION_MILES
    parts["miles"] = np.minimum(parts["end"], high) - np.maximum(parts["start"], low)
    days = parts[parts["miles"] > 0].groupby([*SECTION, "date"], as_index=False)["miles"].sum()
    days["miles"] = days["miles"].clip(upper=SECTION_MILES)
    return days[days["miles"] >= days.groupby(SECTION)["miles"].transform("max") / 2]


def latest_tags(tags: pd.DataFrame) -> pd.DataFrame:
    """The tags of each run, counted once: a later pass over a lot replaces an earlier one."""
    return tags[tags["date"] == tags.groupby([*SPOT, "run"])["date"].transform("max")]


def follow_up(readings: pd.DataFrame, inspections: pd.DataFrame) -> dict[str, int]:
    """Count the yellow readings by what the next pass found.

    Readings that were repeated within a week are skipped. Passes after the line's last tag are
    ignored, since their tags may not have been exported.
    """
    yellow = readings[~readings["red"] & ~(readings["days"] < SHORTEST_DAYS)]
    last = inspections["line"].map(readings.groupby("line")["date"].max())
    passes = inspections[inspections["date"] <= last]
    point, holder = within(yellow, passes)
    waits = (passes["date"].to_numpy()[holder] - yellow["date"].to_numpy()[point]).astype("m8[D]")
    days = waits.astype(float)
    timely = (days >= SHORTEST_DAYS) & (days <= LONGEST_DAYS)
    next_pass = np.full(len(yellow), np.inf)
    np.minimum.at(next_pass, point[timely], days[timely])

    again = (yellow["days"] <= LONGEST_DAYS).to_numpy()
    at_once = again & (yellow["days"].to_numpy() < next_pass + SHORTEST_DAYS)
    red, passed = yellow["next_red"].to_numpy(), np.isfinite(next_pass)
    return {
        "red at the next pass": int(np.sum(at_once & red)),
        "yellow at the next pass": int(np.sum(at_once & ~red)),
        "absent, but back within a year": int(np.sum(again & ~at_once)),
        "repaired or vanished": int(np.sum(~again & passed)),
        "not passed again within a year": int(np.sum(~again & ~passed)),
    }
