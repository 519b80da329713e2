"""Read a railroad's geometry tables into the columns that the models use."""

import re
from collections.abc import Iterable, Mapping
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytic.geometry.limits import Limit
from analytic.geometry.places import TRACK
from simengine.errors import InputError, listed, suggestion, warn
from simengine.scenario.sections.metric import MILEPOST_SPELLINGS
from simengine.scenario.segments.place_columns import place_headers
from simengine.tables import Table, read_table
from simengine.tables.dates import MONTHS
from simengine.tables.headers import folded
from simengine.tables.post_letters import LETTER_COLUMNS
from simengine.tables.totals import group_ends

_TRACK = {
    "line": ("LINE_SEG_NBR", "line_segment", "subdivision"),
    "track": ("TRACK_SDTK_NBR", "track_number"),
}
_RANGE = {name: tuple(spellings) for name, spellings in MILEPOST_SPELLINGS.items()}
_DATE = ("TEST_DT", "test_date")
_KIND = {"defect_type": ("DFCT_TYPE", "type"), "track_class": ("class",)}
COLUMNS: dict[str, dict[str, tuple[str, ...]]] = {
    "defects": {
        **_TRACK,
        **_KIND,
        "milepost": ("mp",),
        "date": _DATE,
        "priority": ("DEF_PRTY", "tag"),
        "amplitude_inches": ("DEF_AMPLTD", "amplitude"),
        "length_feet": ("DEF_LGTH",),
        "speed_mph": ("TEST_FSPD",),
    },
    "tonnage": {
        **_TRACK,
        **_RANGE,
        "year": (),
        "month": (),
        "monthly_mgt": ("TOT_DFLT_MGT", "mgt"),
        "cars": (),
        "cars_east": ("TOT_CAR_EAST",),
        "cars_west": ("TOT_CAR_WEST",),
        "trains": (),
        "trains_east": ("TOT_TRN_EAST",),
        "trains_west": ("TOT_TRN_WEST",),
    },
    "inspections": {**_TRACK, **_RANGE, "date": _DATE},
    "derailments": {**_TRACK, "milepost": ("mp",), "date": (*_DATE, "derailment_date")},
    "limits": {**_KIND, "limit_inches": ("limit",)},
}
_RED = {
    **dict.fromkeys(["red", "r", "i", "1", "classi", "class1"], True),
    **dict.fromkeys(["yel", "yellow", "y", "ii", "2", "classii", "class2"], False),
}
_MONTHS = MONTHS | {text: month for month in range(1, 13) for text in (f"{month}", f"{month:02}")}
_BLANK, _REPEATED = "a blank in a required column", "repeats another row"
_MAX_MILEPOST, _MAX_INCHES, _USUAL_INCHES = 10_000, 100, 8


class Inputs:
    """The tables of one study. An optional table that was not given is None.

    `names` maps a column, such as "date" or "tonnage.month", to the user's header for it. `counts`
    has, for each table, the number of rows read and the numbers dropped, by reason.
    """

    def __init__(
        self,
        defects: Any,
        tonnage: Any = None,
        inspections: Any = None,
        derailments: Any = None,
        limits: Any = None,
        names: Mapping[str, str] | None = None,
    ) -> None:
        self.names = names or {}
        known = [n for role, its in COLUMNS.items() for c in its for n in (c, f"{role}.{c}")]
        for name in self.names.keys() - known:
            hint = suggestion(name, known) or f" A defect has {listed(COLUMNS['defects'], 10)}."
            raise InputError(f"'{name}' is not a column that can be given a name.{hint}")
        self.counts: dict[str, dict[str, int]] = {}
        self.source, self.tags = self._defects(defects)
        self.tonnage = None if tonnage is None else self._tonnage(tonnage)
        self.inspections = None if inspections is None else self._dated("inspections", inspections)
        self.derailments = None if derailments is None else self._dated("derailments", derailments)
        self.limits = () if limits is None else self._limits(limits)

    def warn_of_dropped(self) -> None:
        for reason, count in self.counts["defects"].items():
            if reason != "read":
                warn(f"{self.source}: dropped {count:,} of its rows: {reason}")

    def _defects(self, source: Any) -> tuple[str, pd.DataFrame]:
        needed = ["milepost", "date", "defect_type", "priority", "amplitude_inches"]
        table = self._open("defects", source, needed)
        sizes = _numbers(table, "amplitude_inches", -_MAX_INCHES, _MAX_INCHES)
        kinds = [normalize("NFKC", text).upper() for text in table.text("defect_type", blank=True)]
        tags = pd.DataFrame(
            {
                **{name: _ids(table, name) if name in table else "1" for name in TRACK},
                "milepost": _mileposts(table, "milepost"),
                "date": _days(table),
                "defect_type": pd.Series(kinds).mask(table.blanks("defect_type")),
                "red": _decoded(table, "priority", _RED, "RED or YEL"),
                "amplitude_inches": np.abs(sizes),
                "track_class": _classes(table),
                "length_feet": _numbers(table, "length_feet", 0),
                "speed_mph": _numbers(table, "speed_mph", 0),
            }
        )
        lines = tags["line"]
        tags["line"] = _with_letters(table, lines)
        self._lettered = tags["line"].groupby(lines).unique()  # by the line alone
        if tags["amplitude_inches"].median() > _USUAL_INCHES:
            warn(f"{table.name}: most amplitudes are over {_USUAL_INCHES}; they must be in inches")
        faults = {
            _BLANK: tags.iloc[:, :7].isna().any(axis=1),
            "an amplitude of 0": tags["amplitude_inches"] == 0,
            _REPEATED: tags.duplicated(),
        }
        return table.name, self._valid_rows("defects", table, tags, faults).astype({"red": bool})

    def _tonnage(self, source: Any) -> pd.DataFrame:
        table = self._open("tonnage", source, [*_RANGE, "year", "month", "monthly_mgt"])
        rows = self._places(table, _RANGE).assign(
            year=_numbers(table, "year", 1900, 2200),
            month=np.array(_decoded(table, "month", _MONTHS, "a month from 1 to 12"), float),
            monthly_mgt=_numbers(table, "monthly_mgt", 0),
        )
        faults = self._faults(rows)
        _warn_of_totals(table, rows[~(faults[_BLANK] | faults[_REPEATED])])
        for unit in ("cars", "trains"):
            parts = [unit] if unit in table else [f"{unit}_east", f"{unit}_west"]
            total = np.nansum([_numbers(table, part, 0) for part in parts], axis=0)
            # A count of zero means that cars or trains were not counted.
            rows[f"monthly_{unit}"] = np.where(total > 0, total, np.nan)
        return self._valid_rows("tonnage", table, rows, faults)

    def _dated(self, role: str, source: Any) -> pd.DataFrame:
        """The inspections or the derailments: a place on the track and a date in each row."""
        posts = list(_RANGE) if role == "inspections" else ["milepost"]
        table = self._open(role, source, [*posts, "date"])
        rows = self._places(table, posts).assign(date=_days(table))
        return self._valid_rows(role, table, rows, self._faults(rows))

    def _limits(self, source: Any) -> tuple[Limit, ...]:
        table = self._open("limits", source, ["defect_type", "limit_inches"])
        limits: dict[tuple[str, int | None], Limit] = {}
        sizes = table.numbers("limit_inches")
        table.refuse(sizes <= 0, "a limit must be above 0", "limit_inches")
        cells = zip(table.text("defect_type"), _classes(table), sizes, strict=True)
        for row, (kind, grade, inches) in enumerate(cells):
            key = normalize("NFKC", kind).upper(), None if np.isnan(grade) else int(grade)
            if key in limits:
                raise InputError(f"{table.place(row)}: this type and class come twice; keep one")
            limits[key] = Limit(*key, float(inches))
        if unused := {kind for kind, _ in limits} - set(self.tags["defect_type"]):
            warn(f"{table.name}: no tag in {self.source} is of type {listed(sorted(unused))}")
        return tuple(limits.values())

    def _open(self, role: str, source: Any, required: list[str]) -> Table:
        columns, names = dict(COLUMNS[role]), {}
        for column in COLUMNS[role]:
            if header := self.names.get(f"{role}.{column}"):
                names[column] = header
            elif header := self.names.get(column):
                if role != "defects" and column in COLUMNS["defects"]:
                    columns[column] += (header,)  # the other tables may use this header too
                else:
                    names[column] = header
        return read_table(source, columns, required=required, names=names, label=f"the {role}")

    def _places(self, table: Table, posts: Iterable[str]) -> pd.DataFrame:
        """Each row's track, and its milepost or its range, whose ends may be in either order."""
        ends = [_mileposts(table, name) for name in posts]
        rows = pd.DataFrame(index=range(len(table)))
        for name, ids in zip(TRACK, (self._lettered.index, self.tags["track"]), strict=True):
            if name not in table and ids.nunique() > 1:
                raise InputError(
                    f"{table.name} has no column '{name}', and {self.source} has several; add one"
                )
            rows[name] = _ids(table, name) if name in table else next(iter(ids))
        rows["line"] = self._lines(table, rows["line"])
        if len(ends) == 1:
            return rows.assign(milepost=ends[0])
        return rows.assign(start=np.minimum(*ends), end=np.maximum(*ends))

    def _lines(self, table: Table, lines: pd.Series) -> pd.Series:
        """Each row's line as the tags name it. Only one of the two tables may have letters."""
        own = _with_letters(table, lines)
        ours, theirs = own.groupby(lines).unique(), self._lettered
        for line in ours.index.intersection(theirs.index):
            if [line] in (list(ours[line]), list(theirs[line])):
                if len(ours[line]) == len(theirs[line]) == 1:
                    own[lines == line] = theirs[line][0]
                elif line not in ours[line] or line not in theirs[line]:
                    raise InputError(
                        f"{table.name} and {self.source} cannot be matched: the posts of one have "
                        "several prefixes or suffixes, and those of the other have none; add them"
                    )
        return own

    def _faults(self, rows: pd.DataFrame) -> dict[str, Any]:
        tracks = pd.MultiIndex.from_frame(self.tags[TRACK].drop_duplicates())
        return {
            _BLANK: rows.isna().any(axis=1),
            "a range of no length": "end" in rows and rows["start"] == rows["end"],
            _REPEATED: rows.duplicated(),
            "on a line and track without tags": ~pd.MultiIndex.from_frame(rows[TRACK]).isin(tracks),
        }

    def _valid_rows(
        self, role: str, table: Table, rows: pd.DataFrame, faults: dict
    ) -> pd.DataFrame:
        keep, dropped = np.ones(len(rows), bool), {}
        for reason, faulty in faults.items():
            if count := int(np.sum(keep & faulty)):
                dropped[reason] = count
            keep &= ~np.asarray(faulty)
        if not keep.any():
            reasons = "; ".join(f"{reason} ({count:,})" for reason, count in dropped.items())
            raise InputError(
                f"{table.name} has no usable row: {reasons}. Correct it, or give another"
            )
        self.counts[role] = {"read": len(rows), **dropped}
        return rows[keep].reset_index(drop=True)


def _warn_of_totals(table: Table, tonnage: pd.DataFrame) -> None:
    """Warn of rows that add up the neighbouring rows within their own range, track and month."""
    totals: set[int] = set()
    for rows in tonnage, tonnage[::-1]:
        ends = group_ends(rows["monthly_mgt"].to_numpy())
        last, same = rows.iloc[ends].set_axis(rows.index), [*TRACK, "year", "month"]
        inside = (last["start"] >= rows["start"]) & (last["end"] <= rows["end"])
        is_sum = ends > np.arange(len(rows)) + 1
        totals.update(rows.index[is_sum & inside & (last[same] == rows[same]).all(axis=1)])
    if totals:
        warn(f"{table.place(min(totals))} looks like a total of the tonnage; remove every total")


def _numbers(table: Table, column: str, low: float, high: float = np.inf) -> NDArray[np.float64]:
    values = table.optional_numbers(column)
    for row in np.flatnonzero((values < low) | (values > high))[:1]:
        allowed = f"{low:g} or more" if high == np.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{table.place(row, column)}: {values[row]:g} must be {allowed}")
    return values


def _ids(table: Table, column: str) -> list[str]:
    """Line or track ids, such that 1.0 in one export matches 1 in another."""
    return [re.sub(r"^(\d+)\.0$", r"\1", normalize("NFKC", text)) for text in table.text(column)]


def _with_letters(table: Table, lines: pd.Series) -> pd.Series:
    """Lines whose posts have different letters, as BA 12.3 and BB 12.3 do, are different lines."""
    places = place_headers(table)
    letters = [table.text(places[name], blank=True) for name in LETTER_COLUMNS if name in places]
    if not letters:
        return lines.copy()
    rows = zip(lines, *letters, strict=True)
    return pd.Series([" ".join(filter(None, [line, *map(str.upper, x)])) for line, *x in rows])


def _mileposts(table: Table, column: str) -> NDArray[np.float64]:
    return _numbers(table, column, -_MAX_MILEPOST, _MAX_MILEPOST)


def _classes(table: Table) -> NDArray[np.float64]:
    classes = _numbers(table, "track_class", 0, 9)
    table.refuse(classes % 1 > 0, "a class must be a whole number", "track_class")
    return classes


def _days(table: Table) -> NDArray[np.datetime64]:
    return table.dates("date", blank=True).astype("datetime64[D]").astype("datetime64[s]")


def _decoded(table: Table, column: str, codes: Mapping[str, Any], wanted: str) -> list[Any]:
    """The meaning of each cell's code, or None for a blank cell."""
    texts, blanks = table.text(column, blank=True), table.blanks(column)
    meanings = {
        text: codes.get(text.removesuffix(".0") if text[:1] in "-0123456789" else folded(text))
        for text in set(texts)
    }
    for row, text in enumerate(texts):
        if meanings[text] is None and not blanks[row]:
            raise InputError(f"{table.place(row, column)}: '{text}' is unknown; write {wanted}")
    return [meanings[text] for text in texts]
