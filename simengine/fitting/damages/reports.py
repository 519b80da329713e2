"""Reduce form 6180.54 downloads, in either layout, to one row per accident."""

import os
from collections.abc import Collection, Iterable
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from simengine.errors import InputError, listed, suggestion, warn
from simengine.present.rounding import counted
from simengine.tables import Table, read_table
from simengine.tables.files import identity

BROKEN_RAIL_CAUSES = tuple(
    f"T{code}" for code in (201, 202, 203, 204, 207, 208, 210, 211, 212, 218, 219, 220, 221)
)
# The form's field names, and the data portal's headers for them.
_REQUIRED = {
    "RAILROAD": ["Reporting Railroad Code"],
    "INCDTNO": ["Accident Number"],
    "MONTH": ["Accident Month"],
    "TYPE": ["Accident Type Code"],
    "TYPTRK": ["Track Type Code"],
    "JOINTCD": ["Joint CD"],
    "CAUSE": ["Primary Accident Cause Code"],
    "ACCDMG": ["Total Damage Cost"],
}
_OPTIONAL = {
    "YEAR": [],
    "IYR": ["Accident Year"],
    "TRKCLAS": ["Track Class"],
    "RR2": ["Other Railroad Code"],
    "INCDTNO2": ["Other Accident Number"],
    "IYR2": ["Other Accident Year"],
    "IMO2": ["Other Accident Month"],
    "RR3": ["Maintenance Railroad Code"],
    "INCDTNO3": ["Maintenance Accident Number"],
    "IYR3": ["Maintenance Accident Year"],
    "IMO3": ["Maintenance Accident Month"],
}
_FIRST_YEAR = 1975  # the first year of the records; it fixes the century of a two-digit year
_WANTED = ["derailment", "main_track", "broken_rail"]


def read_reports(sources: Iterable[Any]) -> pd.DataFrame:
    """Read every row of the files. Rows of the same accident have the same `accident` number."""
    frames: list[pd.DataFrame] = []
    seen = set()
    for source in sources:
        frame = _read(source).assign(file=len(frames))
        if isinstance(source, str | os.PathLike):
            if (path := identity(source)) in seen:
                warn(f"{source} is given more than once; its accidents count once")
            seen.add(path)
        frames.append(frame)
    if not frames:
        raise InputError("give at least one accident file")
    reports = pd.concat(frames, ignore_index=True)
    return reports.assign(accident=_accidents(reports))


def _read(source: Any) -> pd.DataFrame:
    table = read_table(source, _REQUIRED | _OPTIONAL, required=_REQUIRED)
    year_column = "IYR" if "YEAR" not in table and "IYR" in table else "YEAR"
    year, month = _four_digits(table.numbers(year_column)), table.numbers("MONTH")
    is_year = np.isin(year, range(_FIRST_YEAR, 2201))
    table.refuse(~is_year, "give a year such as 2021 or 21", year_column)
    table.refuse(~np.isin(month, range(1, 13)), "give a month from 1 to 12", "MONTH")
    frame = pd.DataFrame(
        {
            "railroad": [normalize("NFKC", x).upper().rstrip(".") for x in table.text("RAILROAD")],
            "incident": table.text("INCDTNO"),
            "year": year.astype(int),
            "month": month.astype(int),
            "cause": _codes(table, "CAUSE"),
            "track_class": _codes(table, "TRKCLAS").str.extract(r"^0*([1-9X])(?:[.,]0*)?$")[0],
            "reported_usd": table.numbers("ACCDMG", blank=True),
            "joint_code": table.numbers("JOINTCD", blank=True),
            "derailment": table.numbers("TYPE", blank=True) == 1,
            "main_track": table.numbers("TYPTRK", blank=True) == 1,
            "other_railroad": _codes(table, "RR2"),
            "track_railroad": _codes(table, "RR3"),
        }
    )
    frame["broken_rail"] = frame["cause"].isin(BROKEN_RAIL_CAUSES)
    frame["report"] = _report_names(frame["railroad"], frame["incident"].str.upper(), year, month)
    for whose, suffix in ("other", 2), ("track", 3):
        number = _codes(table, f"INCDTNO{suffix}")
        years, months = (table.optional_numbers(f"{x}{suffix}") for x in ("IYR", "IMO"))
        its_year = _four_digits(np.where(np.isnan(years), year, years))
        its_month = np.where(np.isnan(months), month, months)
        names = _report_names(frame[f"{whose}_railroad"], number, its_year, its_month)
        # A word such as INDUSTRY, or all zeros, means that no report was made.
        frame[f"{whose}_report"] = names.where(number.str.contains("[1-9]"))
    # An invalid damage is an error only if its row is used, which depends on the other files.
    faulty = frame[_WANTED].all(axis=1) & ~frame["reported_usd"].between(0, 1e12)
    frame["fault"] = [table.place(row, "ACCDMG") if bad else "" for row, bad in enumerate(faulty)]
    return frame


def _four_digits(year: np.ndarray) -> np.ndarray:
    return np.where(year < 100, _FIRST_YEAR + (year - _FIRST_YEAR) % 100, year)


def _codes(table: Table, column: str) -> pd.Series:
    if column not in table:
        return pd.Series([""] * len(table))
    return pd.Series(table.text(column, blank=True)).str.upper().mask(table.blanks(column), "")


def _report_names(
    railroad: pd.Series, number: pd.Series, year: np.ndarray, month: np.ndarray
) -> pd.Series:
    # Downloads differ in leading zeros, and pandas writes 12 as 12.0 in a column with blanks.
    bare = number.str.lstrip("0").str.removesuffix(".0")
    dates = [f" of {y:.0f}-{m:02.0f}" for y, m in zip(year, month, strict=True)]
    return (railroad + " " + bare + dates).where(railroad != "")


def _accidents(reports: pd.DataFrame) -> np.ndarray:
    """Number the accidents. Two reports are linked if one names the other or both name a third."""
    links = reports[["other_report", "track_report"]].copy()
    # A joint report that names no other is matched by its damage, which is the accident's total.
    alone = links.isna().all(axis=1) & (reports["joint_code"] != 1)
    alike = reports.sort_values(["joint_code", "report"]).groupby(["year", "month", "reported_usd"])
    links["alike"] = alike["report"].transform("first").where(alone)
    named = pd.concat([reports["report"], *(links[name].dropna() for name in links)])
    nodes, names = pd.factorize(named)
    edges = coo_array((np.ones(len(nodes)), (nodes[named.index], nodes)), shape=(len(names),) * 2)
    return connected_components(edges, directed=False)[1][nodes[: len(reports)]]


def select(
    reports: pd.DataFrame, railroads: Collection[str]
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The accidents to fit, and the rows counted under the first reason for leaving them out."""
    # Reports can disagree, even on the cause, so choose one per accident before filtering.
    ranked = reports.sort_values(
        ["joint_code", "file", "reported_usd", "cause", "report"],
        ascending=[True, False, False, False, True],
    )
    spare = ranked.duplicated("accident").sort_index()
    first = reports["joint_code"] == 1
    reasons = {
        "further_report": spare & ~first,
        "repeated": spare,
        "other_railroad": ~_involve(reports, railroads),
        "not_derailment": ~reports["derailment"],
        "not_main_track": ~reports["main_track"],
        "other_cause": ~reports["broken_rail"],
    }
    outcomes = np.select(list(reasons.values()), list(reasons), "used")
    used = reports[outcomes == "used"]
    if fault := next(filter(None, used["fault"]), ""):
        raise InputError(f"{fault}: give dollars, 0 to 1e12")
    _warn_of_repeats(reports[first])
    used = used.sort_values(["year", "month", "report"]).fillna({"track_class": ""})
    columns = ["railroad", "incident", "year", "month", "cause", "reported_usd", "track_class"]
    rows = {outcome: int((outcomes == outcome).sum()) for outcome in [*reasons, "used"]}
    return used[columns].reset_index(drop=True), rows


def _involve(reports: pd.DataFrame, railroads: Collection[str]) -> pd.Series:
    """Mark the rows of accidents that one of the railroads reported or is named in."""
    named = reports[["railroad", "other_railroad", "track_railroad"]]
    marks, present = [mark.strip().upper() for mark in railroads], set(named.stack()) - {""}
    for mark in marks:
        if mark not in present:
            raise InputError(f"no report names railroad '{mark}'.{suggestion(mark, present)}")
    return named.isin(marks or present).any(axis=1).groupby(reports["accident"]).transform("any")


def _warn_of_repeats(first: pd.DataFrame) -> None:
    groups = first.assign(wanted=first[_WANTED].all(axis=1)).groupby("accident")
    twice = groups["wanted"].any() & (groups.size() > 1)
    if twice.any():
        warn(f"found {counted(twice.sum(), 'broken-rail derailment')} repeated; each counts once")
    differ = twice & (groups[["reported_usd", "wanted"]].nunique().max(axis=1) > 1)
    if differ.any():
        reports = groups["report"].last()[differ]
        names = listed(sorted(name.rpartition(" of ")[0] for name in reports))
        warn(f"the repeats of {names} disagree; kept the last file's, and its greatest damage")
