"""The content of a track chart as tables, for drawing it in another program."""

import os

import pandas as pd

from simengine.scenario.loading import ScenarioLike
from simengine.track_chart.content import content_of

_PLACE = ["line_name", "lane", "segment", "track"]


def track_chart_data(
    scenario: ScenarioLike, *, relays: str | os.PathLike[str] | pd.DataFrame | None = None
) -> dict[str, pd.DataFrame]:
    """Return the tables from which a track chart is drawn.

    Unlike other results, they are in the units shown: miles and MGT, or km and Mt inside
    ``Units("metric")``. Each row has its `line_name`, and its `lane`: 0, or more for a track
    beside another. `start`, `end` and `post` are mileposts.

    Parameters
    ----------
    scenario : path, str, dict or Scenario
        A scenario whose segments have mileposts.
    relays : path or DataFrame, optional
        The proposed relays, in place of the scenario's ``line.relays``.

    Returns
    -------
    dict of DataFrame
        "lines" has each line's ends and `expected_breaks` in year 1, the most breaks first.
        "segments" has each segment's traffic, rail, class and tests, with its inspection segment's
        rate as a share `of_target`. "forecast" has each cell's `expected_breaks`, and its `breaks`
        and `defects` per unit of length with their 90% intervals. "defects" is the log, and
        "relays" has each relay's ends and `year`.

    Examples
    --------
    >>> import simengine
    >>> len(simengine.track_chart_data("regional")["lines"])
    3
    """
    content = content_of(scenario, relays)
    forecast = content.forecast.assign(expected_breaks=content.breaks)
    lines = content.segments.groupby("line_name", sort=False).agg({"start": "min", "end": "max"})
    lines["expected_breaks"] = forecast.groupby("line_name")["expected_breaks"].sum()
    lines = lines.sort_values("expected_breaks", ascending=False, kind="stable")
    return {
        "lines": lines.reset_index(),
        "segments": content.segments,
        "forecast": forecast,
        "defects": content.defects[[*_PLACE, "post", "date", "kind", "type"]],
        "relays": content.relays,
    }
