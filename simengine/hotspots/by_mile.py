"""Rank the miles of a fitted network by their forecast breaks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simengine.fitting.records.along_line.scoring import score_by_mile, with_expected
from simengine.fitting.records.result import RecordsFit
from simengine.present.result import Result
from simengine.scenario.scenario import Scenario
from simengine.scenario.segments.cells import PAST, SHARES, SIGMAS, rate_interval

_EXPECTED = ["expected_defects", "expected_breaks"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MileForecast(Result):
    """Cells of about a mile, ranked by forecast breaks, from `forecast_hotspots` with `by="mile"`.

    Attributes
    ----------
    ranking : DataFrame
        A row per cell, in falling order of expected breaks per mile. It has the `segment`, its
        place columns, `milepost_start`, `milepost_end`, `miles` of track, `expected_defects` and
        `expected_breaks` in the year, and the log's `past_defects` and `past_breaks`. Defects
        include breaks.
    intervals : DataFrame
        For the same rows, the 90% intervals of the two expected counts: `defects_low`,
        `defects_high`, `breaks_low` and `breaks_high`. They cover the uncertainty of the rate, and
        not the chance variation of a year's count.
    year : int or None
        The calendar year of the forecast, if the scenario gives it.
    scores : DataFrame or None
        If the log continues into `year`, the share of that year's defects and breaks on the worst
        10, 20 and 30% of miles, for this ranking and for naive ones.
    curves : DataFrame or None
        The same for every share of the miles: `caught_share` against `length_share`.

    Examples
    --------
    >>> import pandas as pd
    >>> import simengine
    >>> line = [{"segment": "A", "milepost_start": 0, "milepost_end": 8, "annual_mgt": 40}]
    >>> posts, kinds = [1.5, 5.1, 5.2, 5.4, 5.7], ["detected"] * 4 + ["service"]
    >>> log = pd.DataFrame({"date": "2023-06-01", "milepost": posts, "kind": kinds})
    >>> known = {"model": "field", "inspection.tests_per_year": 2}
    >>> fit = simengine.fit_records(line, log, settings=known)
    >>> forecast = simengine.forecast_hotspots(fit, by="mile")
    >>> forecast.ranking["milepost_start"].tolist()[0]
    5.0
    """

    ranking: pd.DataFrame
    intervals: pd.DataFrame
    year: int | None
    scores: pd.DataFrame | None
    curves: pd.DataFrame | None
    _scenario: Scenario | None = None
    _fit_warnings: tuple[str, ...] = ()

    _view = "simengine.hotspots.by_mile_view:mile_document"
    _plot = "simengine.hotspots.plots:plot_miles"


def rank_miles(
    cells: pd.DataFrame, segments: pd.DataFrame, scenario: Scenario, fit: RecordsFit | None
) -> MileForecast:
    """Divide the forecast of `segments` among `cells`, and score it if the fit's log allows."""
    segments = segments.set_index("segment")
    defects = segments["defects_per_mile"] * segments["miles"]
    cells = with_expected(cells, defects, segments["expected_breaks"])
    scored = None
    if fit:
        later = fit.left_out[fit.left_out["date"].dt.year == fit.first_year]
        scored = score_by_mile(cells, later)
    worst_first = np.argsort(-cells["expected_breaks"] / cells["miles"], kind="stable")
    cells = cells.iloc[worst_first].reset_index(drop=True)
    ends: dict[str, pd.Series] = {}
    for name, mean, sigma in zip(("defects", "breaks"), _EXPECTED, SIGMAS, strict=True):
        ends[f"{name}_low"], ends[f"{name}_high"] = rate_interval(cells[mean], cells[sigma])
    places = cells.columns.drop([*SHARES, *SIGMAS, *PAST, *_EXPECTED])
    return MileForecast(
        ranking=cells[[*places, *_EXPECTED, *PAST]],
        intervals=pd.DataFrame(ends),
        year=scenario.run.start_year,
        scores=scored.scores if scored else None,
        curves=scored.curves if scored else None,
        _scenario=scenario,
        _fit_warnings=getattr(fit, "_warnings", ()),
    )
