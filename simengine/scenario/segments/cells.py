"""The two tables that a fit to records leaves in a scenario: risk by cell, and the logged defects.

A cell is about a mile of one segment. It holds a share of its segment's forecast, so the cells
still add up to their segments after any change to the scenario.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from simengine import tables
from simengine.errors import listed, warn
from simengine.scenario.sections.fields import FrozenDict, located
from simengine.scenario.sections.metric import with_metric
from simengine.units.names import KM_PER_MILE

if TYPE_CHECKING:
    import pandas as pd

    from simengine.scenario.scenario import Scenario

POSTS = ["milepost_start", "milepost_end"]
SHARES = ["defect_share", "break_share"]
SIGMAS = ["defect_sigma", "break_sigma"]
PAST = ["past_defects", "past_breaks"]
CELL_COLUMNS = ["segment", "track", *POSTS, "miles", *SHARES, *SIGMAS, *PAST]
DEFECT_COLUMNS = ["segment", "track", "milepost", "date", "kind", "type"]
LEVEL = 0.9  # of every interval of a rate

_TEXTS = "segment", "track", "kind", "type"
_MAY_BE_BLANK = "track", "type", "milepost", *POSTS
_SAME_MILES = 1e-3


@dataclass(frozen=True)
class FittedTable:
    """A table that a frozen scenario can hold: a tuple for each column, with "" for a blank."""

    columns: FrozenDict = field(repr=False)

    @classmethod
    def of(cls, frame: pd.DataFrame) -> FittedTable:
        if "date" in frame:
            frame = frame.assign(date=np.datetime_as_string(frame["date"].to_numpy(), "D"))
        cells = frame.astype(object).where(frame.notna(), "")
        return cls(FrozenDict({str(name): tuple(own.tolist()) for name, own in cells.items()}))

    def frame(self) -> pd.DataFrame:
        import pandas as pd

        def column(name: str, cells: tuple[Any, ...]) -> Any:
            if name in (*_TEXTS, "date"):
                return np.array(cells, "datetime64[ns]" if name == "date" else object)
            return np.array([np.nan if cell == "" else cell for cell in cells], float)

        return pd.DataFrame({name: column(name, cells) for name, cells in self.columns.items()})


def cell_table(source: Any, info: Any) -> FittedTable | None:
    return _read(source, info, "fit.cells", CELL_COLUMNS)


def defect_table(source: Any, info: Any) -> FittedTable | None:
    return _read(source, info, "fit.defects", DEFECT_COLUMNS)


def _read(source: Any, info: Any, key: str, names: list[str]) -> FittedTable | None:
    """From a path, which starts at the folder `info.context`, a DataFrame or a dict of columns."""
    if source is None or isinstance(source, FittedTable):
        return source
    import pandas as pd

    if isinstance(source, str | os.PathLike):
        source = located(os.fspath(source), getattr(info, "context", None), key)
        if not os.path.lexists(source):  # only the studies along the line need it
            warn(f"{key}: there is no file {source}, so the scenario is used without it")
            return None
    elif isinstance(source, Mapping):
        source = pd.DataFrame(dict(source), dtype=object)
    columns = with_metric(dict.fromkeys(names, ()))
    table = tables.read_table(source, columns, required=["segment"], label=key)
    found: dict[str, Any] = {}
    for name in names:
        if name in _TEXTS:
            is_absent = name in _MAY_BE_BLANK and name not in table
            found[name] = "" if is_absent else table.text(name, blank=name in _MAY_BE_BLANK)
        elif name == "miles" and name not in table and "km" in table:
            found[name] = (table.numbers("km") / KM_PER_MILE).round(9)
        elif name == "date":
            found[name] = table.dates(name)
        else:
            found[name] = table.numbers(name, blank=name in _MAY_BE_BLANK)
    frame = pd.DataFrame(found)
    frame["track"] = frame["track"].str.replace(r"^(\d+)\.0$", r"\1", regex=True)  # as pandas saves
    if "kind" in frame:
        frame["kind"] = frame["kind"].str.lower()
        is_known = frame["kind"].isin(["detected", "service"])
        table.refuse(~is_known, "the kind should be 'detected' or 'service'", "kind")
    else:
        _check_cells(table, frame)
    return FittedTable.of(frame)


def _check_cells(table: tables.Table, cells: pd.DataFrame) -> None:
    table.refuse(cells["miles"] <= 0, "the length should be above 0")
    start, end = (cells[name] for name in POSTS)
    table.refuse(start.isna() != end.isna(), "one milepost is blank; give both")
    table.refuse(end <= start, "the cell should end after it starts", POSTS[1])
    for name in *SHARES, *SIGMAS, *PAST:
        table.refuse(cells[name] < 0, "the number should not be negative", name)
    for name in SHARES:
        totals = cells.groupby("segment")[name].transform("sum")
        table.refuse(abs(totals - 1) > 0.02, "this segment's shares should add up to 1", name)


def cells_of(scenario: Scenario) -> pd.DataFrame | None:
    """Return the scenario's cells in the order of its segments, or None if it has none.

    The columns are `segment`, the place columns, and the rest of `CELL_COLUMNS`. Each share sums
    to 1 within a segment. A sigma is the standard deviation of the logarithm of the cell's rate.
    A segment that has no mileposts, or that was added or moved since the fit, is a single cell.
    """
    import pandas as pd

    if scenario.fit.cells is None or (table := scenario.line.segments) is None:
        return None
    cells, whole = scenario.fit.cells.frame(), _whole_segments(scenario)
    ends = {POSTS[0]: "min", POSTS[1]: "max", "miles": "sum"}
    fitted = cells.groupby("segment").agg(ends).reindex(table.ids)
    is_same = np.isclose(fitted, whole[list(ends)], 0, _SAME_MILES, equal_nan=True).all(axis=1)
    if not is_same.any():
        warn("fit.cells matches no segment's id and ends, so it is not used; fit the records again")
        return None
    if not is_same.all():
        warn(
            f"fit.cells does not match the id or the ends of "
            f"{listed(map(repr, whole['segment'][~is_same]), 3)}, so each is taken as one cell; "
            "fit the records again"
        )
        kept = cells[cells["segment"].isin(whole["segment"][is_same])]
        cells = pd.concat([kept, whole[~is_same]], ignore_index=True)
    cells = _with_places(cells, scenario)
    cells[SHARES] /= cells.groupby("segment")[SHARES].transform("sum")
    return cells


def logged_defects_of(scenario: Scenario) -> pd.DataFrame | None:
    """Return the rows of the log that the scenario was fitted to, or None if it has none.

    The columns are `segment`, the place columns, `milepost`, `date`, `kind` ("detected" or
    "service") and `type`.
    """
    if scenario.fit.defects is None or scenario.line.segments is None:
        return None
    return _with_places(scenario.fit.defects.frame(), scenario)


def rate_interval(mean: Any, sigma: Any) -> tuple[Any, Any]:
    """The central interval of a lognormal rate, from its mean and the sigma of its logarithm."""
    median = mean * np.exp(-(sigma**2) / 2)
    factor = np.exp(NormalDist().inv_cdf((1 + LEVEL) / 2) * sigma)
    return median / factor, median * factor


def _whole_segments(scenario: Scenario) -> pd.DataFrame:
    """Each segment as a single cell with no history."""
    import pandas as pd

    table = scenario.line.segments
    assert table is not None

    def column(key: str, default: float | None) -> Any:
        return np.array([row.get(key, default) for row in table.rows], float)

    start, miles = column("line.milepost_start", None), column("line.miles", scenario.line.miles)
    end = column("line.milepost_end", None)
    values = {
        "segment": table.ids,
        "track": "",
        POSTS[0]: start,
        POSTS[1]: np.where(np.isnan(end), start + miles, end),
        "miles": miles,
        **dict.fromkeys(SHARES, 1.0),
        **dict.fromkeys(SIGMAS, column("formation.rate_sigma", scenario.formation.rate_sigma)),
        **dict.fromkeys(PAST, 0.0),
    }
    return pd.DataFrame(values)


def _with_places(rows: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """Order the rows by segment, and add the segments' place columns. A row's own track is kept."""
    import pandas as pd

    table = scenario.line.segments
    assert table is not None
    at = pd.Index(table.ids).get_indexer(rows["segment"])
    order = np.argsort(at, kind="stable")[(at < 0).sum() :]
    rows = rows.iloc[order].reset_index(drop=True)
    places = {name: np.array(own, object)[at[order]] for name, own in table.place_columns.items()}
    if (track := rows.pop("track")).any():
        places["track"] = np.where(track == "", places.get("track", ""), track)
    return pd.concat([rows.pop("segment"), pd.DataFrame(places, rows.index), rows], axis=1)
