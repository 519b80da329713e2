"""Read the columns that scoring and fitting share with the segment table."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from analytic.logistic import SCHAFER_BARKAN
from analytic.logistic.model import Array, Mask
from simengine.errors import InputError
from simengine.scenario.sections.metric import with_metric
from simengine.scenario.segments import columns as segment_columns
from simengine.tables import Table
from simengine.units.shown import LENGTH, MILES, is_metric

# The segment table's rail_weight is the model's rail_weight_lb. A header can match only one name.
_SHARED = dict(segment_columns.COLUMNS)
_WEIGHT = _SHARED.pop("rail_weight")
_OWN = {
    "rail_weight_lb": ["rail weight", *_WEIGHT],
    "welded": ["cwr", "welded rail"],
    "rail_type": [],
    "car_tons": ["tons per car", "average tons per car", "car weight", "car weight tons"],
    "ultrasonic_defect": ["rail defect", "ut defect"],
    "geometry_defect": ["geometric defect", "geo defect"],
    "bridge": ["near bridge"],
}
COLUMNS = _SHARED | with_metric(_OWN)

_RAIL_TYPES = {"welded": 1.0, "cwr": 1.0, "bolted": 0.0, "jointed": 0.0}


def _weight(section: str) -> float | None:
    weight = re.fullmatch(r"(\d{2,3})(?:[\s#-]*[A-Za-z][A-Za-z\s-]*|\s*#)?", section)
    return float(weight[1]) if weight else None


# For a factor that is absent: the column to derive it from, its parser, and its valid values.
SUBSTITUTES: Mapping[str, tuple[str, Callable[[str], float | None], str]] = {
    "rail_weight_lb": ("rail_section", _weight, "a section such as 136RE"),
    "welded": ("rail_type", lambda text: _RAIL_TYPES.get(text.lower()), "welded or bolted"),
}


def source_of(table: Table, name: str) -> str | None:
    """The column that supplies a variable, if there is one."""
    if name in table:
        return name
    return SUBSTITUTES[name][0] if name in SUBSTITUTES and SUBSTITUTES[name][0] in table else None


def read_variable(table: Table, name: str, flag: bool | None = None) -> Array:
    """Read numbers, or yes and no as 1 and 0, with NaN for blanks.

    `flag` says whether the variable is yes or no. If it is None, the cells decide.
    """
    if name not in table and source_of(table, name):
        return _from_substitute(table, name)
    try:
        values = table.numbers(name, blank=True)
    except InputError:
        filled = np.array(table.text(name, blank=True))[~table.blanks(name)]
        # A column of mostly numbers with a stray word is an error, not a column of flags.
        if flag is False or np.char.isalpha(filled).mean() < 0.5:
            raise
        values = np.where(table.blanks(name), np.nan, table.flags(name, blank=True))
    for row in np.flatnonzero(impossible(name, values, flag)).tolist():
        raise InputError(f"{table.place(row, name)}: {values[row]:g} {why_impossible(flag)}")
    return values


def impossible(name: str, values: Array, flag: bool | None) -> Mask:
    signed = not flag and name not in SCHAFER_BARKAN.factors
    return (values < (-1e100 if signed else 0)) | (values > (1 if flag else 1e100))


def why_impossible(flag: bool | None) -> str:
    fix = "write yes, no, or the share of the length from 0 to 1" if flag else "correct it"
    return f"is not possible; {fix}"


def read_miles(table: Table) -> Array | None:
    """Each row's length, by the segment table's rules, if any column gives it."""
    if not any(name in table for name in ("miles", "km", "milepost_end")):
        return None
    miles = np.array(segment_columns.read_lengths(table)["line.miles"], float)
    limits = f"the length must be above 0 and at most {LENGTH(1e6):,.0f} {MILES}"
    table.refuse(~((miles > 0) & (miles <= 1e6)), f"{limits}; give {length_columns()}")
    return miles


def length_columns() -> str:
    return "km, or km_start and km_end" if is_metric() else "miles, km or both mileposts"


def _from_substitute(table: Table, name: str) -> Array:
    column, parse, wanted = SUBSTITUTES[name]
    texts, blanks = table.text(column, blank=True), table.blanks(column)
    values = np.array(list(map(parse, texts)), float)
    for row in np.flatnonzero(np.isnan(values) & ~blanks).tolist():
        raise InputError(
            f"{table.place(row, column)}: '{texts[row]}' is not {wanted}; correct it, or add the "
            f"column {name}"
        )
    return values
