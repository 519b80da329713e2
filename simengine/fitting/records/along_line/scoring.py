"""Score rankings of cells by the share of a later year's events that their worst miles hold."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simengine.fitting.records.along_line.grid import Grid
from simengine.scenario.segments.cells import POSTS

BY_MILE = "This forecast, by cell"
TOPS = {"top_10": 0.1, "top_20": 0.2, "top_30": 0.3}  # shares of the miles
_CURVE = np.arange(101) / 100


class MileScores(NamedTuple):
    """`scores` has a row per `count` and `ranking`; `curves` has one per share of the miles too."""

    scores: pd.DataFrame
    curves: pd.DataFrame


def with_expected(cells: pd.DataFrame, defects: pd.Series, breaks: pd.Series) -> pd.DataFrame:
    """Divide the segments' forecasts, which are indexed by id, among their cells."""
    return cells.assign(
        expected_defects=cells["segment"].map(defects) * cells["defect_share"],
        expected_breaks=cells["segment"].map(breaks) * cells["break_share"],
    )


def score_by_mile(cells: pd.DataFrame, rows: pd.DataFrame) -> MileScores | None:
    """Score the result of `with_expected` on later `rows` of the log; None if no cell has any."""
    index, ids = pd.factorize(cells["segment"])
    grid = Grid(cells[[*POSTS, "miles"]].assign(index=index, track=cells.get("track", "")))
    rows, miles = rows.assign(index=ids.get_indexer(rows["segment"])), grid.miles
    totals = cells.groupby("segment").transform("sum", numeric_only=True)
    scores, curves = [], []
    for count, own in ("defects", rows), ("breaks", rows[rows["kind"] == "service"]):
        if not (observed := grid.counts(own)).any():
            continue
        rankings = {
            BY_MILE: cells[f"expected_{count}"] / miles,
            "This forecast, by segment": totals[f"expected_{count}"] / totals["miles"],
            f"Past {count}, by segment": totals[f"past_{count}"] / totals["miles"],
            "Past defects, by cell": cells["past_defects"] / miles,
            "Past breaks, by cell": cells["past_breaks"] / miles,
        }
        for name, rates in rankings.items():
            # Tied cells count in proportion, which is a straight part of the curve.
            rank = np.unique(-rates.to_numpy(np.float32), return_inverse=True)[1]
            x, y = (np.r_[0, np.bincount(rank, v).cumsum()] / v.sum() for v in (miles, observed))
            scores.append((count, name, observed.sum(), *np.interp(list(TOPS.values()), x, y)))
            points = {"length_share": _CURVE, "caught_share": np.interp(_CURVE, x, y)}
            curves.append(pd.DataFrame({"count": count, "ranking": name, **points}))
    if not scores:
        return None
    columns = ["count", "ranking", "observed", *TOPS]
    return MileScores(pd.DataFrame(scores, columns=columns), pd.concat(curves, ignore_index=True))
