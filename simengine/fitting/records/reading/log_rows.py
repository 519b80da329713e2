"""The rows of a defect log, before they are matched to segments."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simengine import tables
from simengine.errors import InputError, listed, placed, warn
from simengine.fitting.records.reading import defect_codes
from simengine.fitting.records.reading.selection import as_text_list, selected
from simengine.present.rounding import counted
from simengine.scenario.sections.metric import with_metric
from simengine.scenario.sections.run import Fit
from simengine.scenario.segments.columns import COLUMNS
from simengine.scenario.segments.place_columns import PLACE_COLUMNS, named_places, place_headers

LOG_COLUMNS = {
    "date": ["date found", "found on", "defect date", "event date", "date reported"],
    "segment": COLUMNS["segment"],
    "milepost": ["mp", "mile", "mileage"],
    "kind": ["event", "event type", "fate", "outcome", "found by", "how found"],
    "defect_type": ["defect code", "type of defect", "flaw type"],
    "size": ["defect size", "size pct", "size ha", "size pct ha", "percent ha"],
}
# Read only to derive segments.
RAIL_COLUMNS = {
    "annual_mgt": [*COLUMNS["annual_mgt"], "mgt", "tonnage", "annual tonnage"],
    "rail_weight": [*COLUMNS["rail_weight"], "weight"],
    "year_laid": COLUMNS["year_laid"],
}
_TOLERABLE_ODD_SIZES = 0.01
# Some logs use this header for the kind, and others for the defect type.
_EITHER = "type"


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The options for reading a log; see `fit_records`."""

    names: Mapping[str, str] | None = None
    service: Any = ()
    where: Mapping[str, Any] | None = None
    types: Mapping[str, str] | None = None
    drop_repeats: bool = False
    day_first: bool | None = None
    remembered: Collection[str] = ()  # the options above that come from a fit to another log

    def settings(self) -> dict[str, Any]:
        """The scenario keys that remember these options."""
        where = (self.where or {}).items()
        return {
            "fit.log_columns": list((self.names or {}).items()),
            "fit.log_service": as_text_list(self.service or ()),
            "fit.log_where": [(str(key), x) for key, own in where for x in as_text_list(own)],
            "fit.log_types": [(str(code), name) for code, name in (self.types or {}).items()],
            "fit.log_drop_repeats": self.drop_repeats,
            **({} if self.day_first is None else {"fit.log_day_first": self.day_first}),
        }

    def filled_from(self, fit: Fit) -> "Reading":
        """These options, with those that the fit remembers in place of any not given."""
        where: dict[str, list[str]] = {}
        for header, value in fit.log_where:
            where.setdefault(header, []).append(value)
        only_to_derive = with_metric(RAIL_COLUMNS)
        names = {name: header for name, header in fit.log_columns if name not in only_to_derive}
        return Reading(
            names={**names, **(self.names or {})},
            service=self.service or fit.log_service,
            where=self.where or where,
            types={**dict(fit.log_types), **(self.types or {})},
            drop_repeats=self.drop_repeats or fit.log_drop_repeats,
            day_first=fit.log_day_first if self.day_first is None else self.day_first,
            remembered=[name for name in ("service", "where") if not getattr(self, name)],
        )


@dataclass(frozen=True, eq=False)
class LogRows:
    """The selected rows of a log: the source table, and the parsed columns that fits need."""

    table: "tables.Table"
    frame: pd.DataFrame = field(repr=False)


def read_rows(
    source: Any, reading: Reading, own_types: Collection[str] = (), *, for_deriving: bool = False
) -> LogRows:
    """Read a log's `place`, `date`, `segment`, `milepost`, `kind`, `type`, `size` and locations."""
    whole = open_log(source, reading.names, for_deriving)
    return rows_in(chosen_rows(whole, reading), reading, own_types, for_deriving)


def expected(names: Mapping[str, str] | None, for_deriving: bool) -> dict[str, Any]:
    """The arguments with which a log is opened."""
    columns = LOG_COLUMNS | named_places(names or ()) | (RAIL_COLUMNS if for_deriving else {})
    return {
        "columns": with_metric(columns),
        "required": ["date"],
        "names": names,
        "label": "the defect log",
    }


def open_log(source: Any, names: Mapping[str, str] | None, for_deriving: bool) -> "tables.Table":
    return tables.read_table(source, **expected(names, for_deriving))


def chosen_rows(whole: "tables.Table", reading: Reading) -> "tables.Table":
    """Check that the log has the columns that it needs, and select its rows."""
    if kind_and_type(whole)[0] is None:
        raise InputError(
            f"{whole.name} has no column 'kind' or 'found_by', to tell finds from breaks; its "
            f"other columns are {listed(map(repr, whole.other_columns), 15) or 'all in use'}. Add "
            'one, or name it as in `names={"kind": "HEADER"}` and give its words for a break with '
            "`service`"
        )
    if "segment" not in whole and "milepost" not in whole:
        raise InputError(f"{whole.name} needs a column 'segment' or 'milepost'; add or rename one")
    return whole.subset(_chosen(whole, reading))


def rows_in(
    table: "tables.Table", reading: Reading, own_types: Collection[str], for_deriving: bool
) -> LogRows:
    """Parse the rows that `chosen_rows` gave."""
    kind, defect_type = kind_and_type(table)
    assert kind is not None
    dates = table.dates("date", day_first=reading.day_first)
    ids = table.text("segment", blank=True) if "segment" in table else [""] * len(table)
    service, is_remembered = as_text_list(reading.service or ()), "service" in reading.remembered
    frame = pd.DataFrame(
        {
            "date": dates.astype("datetime64[D]"),
            "segment": ids,
            "milepost": np.nan,
            "kind": defect_codes.read_kinds(table, kind, service, is_remembered),
            "type": "",
            "size": np.nan,
        }
    )
    if "milepost" in table and (for_deriving or "" in ids):
        frame["milepost"] = table.numbers("milepost", blank=True)
    elif "milepost" in table:
        try:
            frame["milepost"] = table.numbers("milepost", blank=True)
        except InputError as error:  # mileposts are optional when every row has an id
            warn(
                f"{str(error).rstrip('.')}. Until that is corrected, the log's mileposts are all "
                "ignored, and its rows are placed by segment alone"
            )
    if defect_type:
        frame["type"] = defect_codes.read_types(table, defect_type, reading.types or {}, own_types)
    elif reading.types:
        raise InputError(
            f"`types` needs a column 'defect_type', which {table.name} lacks; name it as in "
            '`names={"defect_type": "HEADER"}`'
        )
    if "size" in table:
        frame["size"] = _sizes(table, ~frame["type"].isin(defect_codes.SIZED_BY_LENGTH).to_numpy())
    headers = place_headers(table)
    for name in PLACE_COLUMNS:
        if name in headers:
            frame[name] = table.text(headers[name], blank=True, merged=True)
    frame.insert(0, "place", [str(table.place(row)) for row in range(len(table))])
    return LogRows(table, frame)


def kind_and_type(table: "tables.Table") -> tuple[str | None, str | None]:
    """The columns that hold the kind and the type of defect, where any does."""
    found = {name: name for name in ("kind", "defect_type") if name in table}
    lacking = [name for name in ("kind", "defect_type") if name not in (*found, *table.names)]
    if lacking and _EITHER in table:
        found[lacking[0]] = _EITHER
    return found.get("kind"), found.get("defect_type")


def selected_by(table: "tables.Table", reading: Reading) -> NDArray[np.bool_]:
    return selected(table, reading.where or {}, "where" in reading.remembered)


def _chosen(table: "tables.Table", reading: Reading) -> NDArray[np.bool_]:
    """Select the rows that match `where`, without exact repeats if `drop_repeats` is set."""
    rows = selected_by(table, reading)
    repeats = table.repeats()
    chosen = int((rows & repeats).sum())
    done = [] if rows.all() else [f"`where` keeps {rows.sum():,} of {len(rows):,} rows"]
    if reading.drop_repeats and chosen:
        done.append(f"dropped {counted(chosen, 'exact repeat')}")
    if done:
        warn(f"{table.name}: {'; '.join(done)}")
    if reading.drop_repeats:
        return rows & ~repeats
    # Without a milepost, two defects from one test of a segment look alike.
    if "milepost" in table and chosen:
        among = f", {chosen:,} of them among those chosen" if chosen < repeats.sum() else ""
        first = table.place(int(np.argmax(rows & repeats))).rpartition(", ")[2]
        warn(
            f"{table.name} has {counted(int(repeats.sum()), 'exact repeat')} of earlier rows"
            f"{among} (first on {first}). Each counts as a defect; to drop them, give "
            "`drop_repeats=True`"
        )
    return rows


def _sizes(table: "tables.Table", by_area: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Read sizes in percent of head area. Sizes are optional, so invalid ones become NaN."""
    try:
        sizes = table.numbers("size", blank=True)
    except InputError:
        sizes = np.array([_percentage(text) for text in table.text("size", blank=True)])
    odd = by_area & ~table.blanks("size") & ~((sizes >= 0) & (sizes <= 100))
    if odd.sum() > _TOLERABLE_ODD_SIZES * by_area.sum():
        warn(
            placed(
                table.place(int(np.argmax(odd)), "size"),
                "this is not a size from 0 to 100 %HA. "
                f"The {counted(int(odd.sum()), 'such row')} will count as having no size",
            )
        )
    return np.where(by_area & ~odd & (sizes > 0), sizes, np.nan)


def _percentage(text: str) -> float:
    with suppress(ValueError):
        return float(text.upper().removesuffix("HA").rstrip(" %").replace(",", "."))
    return math.nan
