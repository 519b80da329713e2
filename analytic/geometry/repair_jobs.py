"""From one run's tags to priced jobs, as in Sections 5 and 6 of He et al. (2012)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from analytic.geometry.places import TRACK
from analytic.geometry.repair import Array
from analytic.logistic import GEOMETRY_DEFECT_LOG_ODDS, SCHAFER_BARKAN

PRICES_YEAR = 2011  # assumed: the paper prices a run of December 2011
_MOST_USD = 1e9
_SLACK_MILES = 1e-9  # so that mileposts 3.3 and 8.3 are five miles apart, despite rounding


@dataclass(frozen=True)
class RepairPrices:
    """The dollars to repair one geometry tag, for `plan_repairs`.

    The defaults are those of He et al. (2012), who use one price for all defect types.

    Parameters
    ----------
    yellow_usd, red_usd : float
        The dollars to repair a yellow tag, and a red tag.
    yellow_usd_by_type, red_usd_by_type : mapping of str to float
        The dollars for the defect types that have a price of their own.
    near_miles : float
        A yellow tag within this many miles of a red tag of its type is cheaper to repair.
    near_share : float
        The share of its price that such a tag costs, from 0 to 1.

    Examples
    --------
    >>> import simengine
    >>> prices = simengine.RepairPrices(yellow_usd=400, red_usd_by_type={"DIP": 1500})
    >>> prices.near_miles
    5.0
    """

    yellow_usd: float = 50.0
    red_usd: float = 100.0
    yellow_usd_by_type: Mapping[str, float] = field(default_factory=dict)
    red_usd_by_type: Mapping[str, float] = field(default_factory=dict)
    near_miles: float = 5.0
    near_share: float = 0.5

    def __post_init__(self) -> None:
        by_type = *self.yellow_usd_by_type.values(), *self.red_usd_by_type.values()
        for usd in self.yellow_usd, self.red_usd, *by_type:
            if not 0 <= usd <= _MOST_USD:
                raise ValueError(f"a repair must cost from $0 to ${_MOST_USD:,.0f}, not {usd:g}")
        if not (0 <= self.near_miles < math.inf and 0 <= self.near_share <= 1):
            raise ValueError("near_miles must be 0 or more, and near_share from 0 to 1")


def miles_to_red(tags: pd.DataFrame) -> Array:
    """Each tag's distance to the nearest red tag of its type and track; infinite if none."""
    milepost, red = tags["milepost"].to_numpy(float), tags["red"].to_numpy(bool)
    miles = np.empty(len(tags))
    for rows in tags.groupby([*TRACK, "defect_type"], observed=True).indices.values():
        here = milepost[rows]
        posts = np.r_[-np.inf, np.sort(here[red[rows]]), np.inf]
        after = posts.searchsorted(here)
        miles[rows] = np.minimum(here - posts[after - 1], posts[after] - here)
    return miles


def price_tags(tags: pd.DataFrame, prices: RepairPrices) -> pd.DataFrame:
    """Add `miles_to_red`, `repair_usd` for a repair now, and `red_usd` for one as a red tag."""
    kinds = tags["defect_type"]
    yellow = np.array([prices.yellow_usd_by_type.get(kind, prices.yellow_usd) for kind in kinds])
    red = np.array([prices.red_usd_by_type.get(kind, prices.red_usd) for kind in kinds], float)
    miles = miles_to_red(tags)
    share = np.where(miles <= prices.near_miles + _SLACK_MILES, prices.near_share, 1.0)
    now = np.where(tags["red"], red, yellow * share)
    return tags.assign(miles_to_red=miles, repair_usd=now, red_usd=red)


def gather_jobs(tags: pd.DataFrame) -> pd.DataFrame:
    """Group yellow tags into the jobs of a `Problem`, one per `section` and `defect_type`.

    `tags` comes from `price_tags`, and also needs `section`, `chance_red` and `broken_rail_usd`.
    The caller adds `log_hazard` to the result.
    """
    largest = tags.groupby("defect_type", observed=True)["amplitude_inches"].transform("max")
    yellow = tags.assign(
        relative=(tags["amplitude_inches"] / largest).fillna(0.0),
        turn_usd=tags["chance_red"] * tags["red_usd"],
    )[~tags["red"]]
    groups = yellow.groupby(["section", "defect_type"], observed=True)
    totals = groups[["repair_usd", "chance_red", "turn_usd", "broken_rail_usd"]].sum()
    count, relative = groups.size(), groups["relative"].max()
    return totals.assign(
        tags=count,
        later_usd=totals["turn_usd"] + totals["broken_rail_usd"],
        distance=groups["miles_to_red"].min(),
        severity=np.exp(relative) * np.log(count),  # 0 for a lone tag, however large
        amplitude=relative,
    ).reset_index()


def broken_rail_usd(tags: pd.DataFrame, stretches: pd.DataFrame, years: float) -> Array:
    """The cost of broken rails attributed to each yellow tag; NaN outside the `stretches`.

    Each stretch has a `start`, its `miles` and the `usd_per_year` of its breaks. In Schafer and
    Barkan's (2008) Eq. 3, a geometry defect multiplies the odds of a break on its lot of track.
    Odds this small are nearly probabilities, so the stretch's cost is spread over its lots with
    that weight. The extra cost on a tagged lot is shared among its yellow tags.
    """
    ratio, lot_miles = math.exp(GEOMETRY_DEFECT_LOG_ODDS), SCHAFER_BARKAN.lot_miles
    stretches = stretches.sort_values("start")
    start, miles, usd = stretches[["start", "miles", "usd_per_year"]].to_numpy(float).T
    milepost, yellow = tags["milepost"].to_numpy(float), ~tags["red"].to_numpy(bool)
    stretch = (start.searchsorted(milepost + _SLACK_MILES) - 1).clip(min=0)
    along = milepost - start[stretch] + _SLACK_MILES
    on = (along > 0) & (along <= miles[stretch] + 2 * _SLACK_MILES)

    lots = pd.DataFrame({"stretch": stretch, "lot": along // lot_miles, "yellow": yellow})[on]
    sharing = lots.groupby(["stretch", "lot"])["yellow"].transform("sum").to_numpy(float)
    tagged = np.bincount(lots.drop_duplicates(["stretch", "lot"])["stretch"], minlength=len(usd))
    clear_usd = usd * years / (np.maximum(miles / lot_miles, tagged) + (ratio - 1) * tagged)
    credit = np.full(len(tags), np.nan)
    credit[on] = yellow[on] * (ratio - 1) * clear_usd[stretch[on]] / sharing.clip(min=1)
    return credit
