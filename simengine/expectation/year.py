"""The forecast of year 1: its broken rails, and each inspection segment's chance of a miss."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from simengine.batch.limits import check_model
from simengine.expectation.exact import beyond_exact, cases_within, expectations
from simengine.present.result import Result, keeps_warnings
from simengine.results.scan import Array
from simengine.rules.chances import AT_RISK, MOST_COUNT, exceedance_chances, meet_chances
from simengine.rules.inspection_segments import inspection_segments, required_target
from simengine.scenario.cases import Segment, resolve
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.one_case import first_case, first_year
from simengine.scenario.scenario import Scenario

LEVEL = 0.9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class YearForecast(Result):
    """What to expect in year 1, from `forecast_year`. This does not certify compliance.

    Attributes
    ----------
    scenario : Scenario
        The scenario that was forecast.
    breaks, defects_found : float
        The expected numbers of broken rails and of defects that tests find, on all segments.
    breaks_low, breaks_high : float
        The 90% interval of the year's count of broken rails. It covers chance, the weather and
        each segment's own uncertain rate, but not an error that all segments share. Both are NaN
        for clustered defects, unless the formation law is steady.
    months : DataFrame
        The expected `breaks` in each `month`, from 1.
    segments : DataFrame
        A row for each `inspection_segment`, in falling order of `miss_chance`: its `miles`, its
        expected `breaks`, the `failures` among them that count toward the target, and the number
        `allowed`.

    Examples
    --------
    >>> import simengine
    >>> forecast = simengine.forecast_year("regional")
    >>> forecast.breaks_low < forecast.breaks < forecast.breaks_high
    True
    """

    scenario: Scenario
    breaks: float
    breaks_low: float
    breaks_high: float
    defects_found: float
    months: pd.DataFrame
    segments: pd.DataFrame

    _view = "simengine.expectation.year_view:year_document"
    _plot = "simengine.expectation.year_view:plot_year"

    @property
    def at_risk(self) -> pd.DataFrame:
        """The rows of `segments` with a chance of 10% or more of missing the target."""
        return self.segments[self.segments["miss_chance"] >= AT_RISK]


@keeps_warnings
def forecast_year(scenario: ScenarioLike) -> YearForecast:
    """Forecast year 1 under the scenario's own tests, without sampling.

    Parameters
    ----------
    scenario : path, str, dict or Scenario
        It must have no detector car, feedback or uncertain numbers. Of several cases, the first
        is forecast.

    Returns
    -------
    YearForecast
        The year's broken rails, in total, by month and by inspection segment.

    Examples
    --------
    >>> import simengine
    >>> len(simengine.forecast_year("regional").segments)
    5
    """
    study = load_scenario(scenario)
    cases = cases_within(resolve(first_case(study)), beyond_exact, "has no exact forecast")
    case = first_year(*cases)
    check_model((case,))
    pairs = list(zip((x.line.miles for x in case.segments), expectations(case), strict=True))
    breaks = [miles * each.service_by_start for miles, each in pairs]
    failures = [miles * each.federal_service_by_start for miles, each in pairs]
    months = sum(miles * each.service_by_month[0] for miles, each in pairs)
    low, high = _interval(case.segments, breaks)
    return YearForecast(
        scenario=study,
        breaks=float(np.sum(months)),
        breaks_low=low,
        breaks_high=high,
        defects_found=float(sum(miles * each.detected[0] for miles, each in pairs)),
        months=pd.DataFrame({"month": range(1, 13), "breaks": months}),
        segments=_by_inspection_segment(case.segments, breaks, failures),
    )


def _interval(segments: Sequence[Segment], breaks: list[Array]) -> tuple[float, float]:
    if any(x.formation.cluster_sigma and x.formation.law != "steady" for x in segments):
        return math.nan, math.nan
    tail, most = (1 - LEVEL) / 2, math.ceil(1.5 * sum(each.max() for each in breaks)) + 10
    while most <= MOST_COUNT:
        (above,) = exceedance_chances(segments, breaks, range(most))
        if above[-1] <= tail:
            return float(np.argmax(above <= 1 - tail)), float(np.argmax(above <= tail))
        most *= 2
    return math.nan, math.nan


def _by_inspection_segment(
    segments: Sequence[Segment], breaks: list[Array], failures: list[Array]
) -> pd.DataFrame:
    rows = []
    for group in inspection_segments(segments):
        own, counts = [segments[at] for at in group.rows], [failures[at] for at in group.rows]
        target = required_target(own)
        row = {
            "inspection_segment": group.name,
            "miles": sum(each.line.miles for each in own),
            "breaks": sum(breaks[at].mean() for at in group.rows),
        }
        if target.exists:
            row["failures"] = sum(each.mean() for each in compress(counts, target.counted))
            row["allowed"] = target.most_failures
            row["miss_chance"] = max(1 - meet_chances(target, own, counts)[0], 0)
        rows.append(row)
    columns = ["inspection_segment", "miles", "breaks", "failures", "allowed", "miss_chance"]
    frame = pd.DataFrame(rows, columns=columns).astype({"allowed": "Int64"})
    order = ["miss_chance", "breaks"]
    return frame.sort_values(order, ascending=False, kind="stable", ignore_index=True)
