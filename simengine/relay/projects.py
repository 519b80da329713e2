"""Cells in order along their lines, and the table of the projects that are made of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simengine.relay.benefits import RANGED
from simengine.scenario.segments.cells import PAST, POSTS
from simengine.scenario.segments.place_columns import normalized
from simengine.scenario.segments.stretches import SAME_POST, Ints, place_columns_in

START, END = POSTS


def along_lines(cells: pd.DataFrame) -> pd.DataFrame:
    """Sort the cells, and number each `run` of continuous track.

    `needs_id` marks a cell that its place and mileposts do not identify: its segment has no
    mileposts, or overlaps another. A run does not continue beyond such a segment.
    """
    places = pd.DataFrame(
        {
            name: cells[name].map({text: normalized(text) for text in cells[name].unique()})
            for name in place_columns_in(cells)
        },
        cells.index,
    ).assign(network=0)
    tracks = places.pop("track") if "track" in places else ""
    cells = cells.assign(line_number=places.groupby(list(places), sort=False).ngroup(), lane=tracks)
    extents = cells.groupby(["line_number", "lane", "segment"], as_index=False)
    extents = extents.agg({START: "min", END: "max"}).sort_values(START)
    by_track = extents.groupby(["line_number", "lane"])
    reach = extents.assign(reach=by_track[END].cummax()).groupby(["line_number", "lane"])["reach"]
    overlaps = np.fmax(reach.shift() - extents[START], extents[END] - by_track[START].shift(-1))
    unclear = extents["segment"][(overlaps > 2 * SAME_POST) | extents[START].isna()]
    cells["needs_id"] = cells["segment"].isin(unclear)
    cells["own_id"] = cells["segment"].where(cells["needs_id"], "")
    keys = ["line_number", "lane", "own_id"]
    cells = cells.sort_values([*keys, START], ignore_index=True)
    touches = (cells[START] - cells[END].shift()).abs() <= 2 * SAME_POST
    continues = touches & (cells[keys] == cells[keys].shift()).all(axis=1)
    return cells.assign(run=(~continues).cumsum()).drop(columns=keys)


def project_table(cells: pd.DataFrame, projects: Sequence[Ints], move_usd: float) -> pd.DataFrame:
    """A row for each project, given as its cells."""
    rows = cells.iloc[np.concatenate([np.zeros(0, np.intp), *projects])]
    rows = rows.assign(segment=rows["segment"].where(rows["needs_id"], ""))
    numbers = np.repeat(np.arange(len(projects)), list(map(len, projects)))
    groups = rows.groupby(numbers)
    names = [*place_columns_in(cells), *(["segment"] if rows["needs_id"].any() else [])]
    places = groups[names].first().where(groups[names].nunique() == 1, "")
    summed = ["miles", "rail_usd", "credit_usd", "traffic", *RANGED, *PAST]
    sums = groups[summed].sum().mask(rows[summed].isna().groupby(numbers).any())
    cost = sums["rail_usd"] + move_usd
    columns = {
        START: groups[START].min(),
        END: groups[END].max(),
        "miles": sums["miles"].round(9),
        "cost_usd": cost.round(2),
        **sums[RANGED],
        "benefit_per_dollar": sums["benefit_usd"] / cost,
        "breaks_avoided_per_million_usd": 1e6 * sums["breaks_avoided"] / cost,
        "net_cost_usd": cost - sums["credit_usd"],
        "pays": sums["benefit_usd"] >= cost - sums["credit_usd"],
        "annual_mgt": (sums["traffic"] / sums["miles"]).round(6),
        **sums[PAST],
    }
    return pd.concat([places, pd.DataFrame(columns)], axis=1)
