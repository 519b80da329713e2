"""Fit a Weibull distribution of defect formation to a table of lifetimes."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from analytic.life import Lives, Weibull, fit_weibull, observed_hazard
from simengine.errors import InputError, as_input_error, listed, warn
from simengine.fitting.life.events import read_events
from simengine.present.result import Result, keeps_warnings
from simengine.present.rounding import counted, figure
from simengine.scenario.sections.uncertainty import legal_range
from simengine.tables import Table, read_table
from simengine.tables.header_units import split_unit
from simengine.tables.headers import folded

_FEW_FAILURES = 20  # assumed: with heavy censoring, this gives the shape to within about 45%

_UNITS = {u.lower(): u for u in ("MGT", "hours", "days", "weeks", "months", "years", "cycles")}
_REQUIRED = {"time": "the age at failure or when last seen", "event": "failed or censored"}
_SPELLINGS = {
    "time": [
        *("time", "age", "life", "lifetime", "duration", "exit", "stop", "exit_age", "tonnage"),
        *("age_mgt", "rail_age_mgt", "life_mgt", "exit_mgt", "end_mgt", "cumulative_mgt"),
        *_UNITS,
    ],
    "event": [
        *("event", "status", "state", "outcome", "failed", "failure", "observed", "broken"),
        *("censored", "suspended", "survived", "censor", "censoring", "cens"),
        *("cnsr", "cnsrd", "is_censored", "right_censored", "susp"),
    ],
    "entry": [
        *("entry", "entry_age", "entry_time", "start", "start_age", "truncation"),
        *("entry_mgt", "entry_age_mgt", "start_mgt", "start_age_mgt"),
    ],
    "count": ["count", "n", "number", "quantity", "qty", "frequency", "freq", "rails", "units"],
}


@dataclass(frozen=True, eq=False, repr=False)
class LifeFit(Result):
    """A Weibull distribution fitted to lifetimes, from `fit_life`.

    Attributes
    ----------
    source : str
        The name of the table.
    unit : str
        The unit in the header of the age column, such as "MGT" or "hours"; empty if it has none.
    lives : Lives
        The data that was fitted.
    law : Weibull
        The fitted `shape` and `scale`, and their 95% likelihood region.

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("rail-lives", force=True)
    >>> fit = simengine.fit_life("rail-lives-records.csv")
    >>> fit.estimates["quantity"].tolist()
    ['shape', 'scale', 'b1_life', 'b10_life', 'b50_life']
    """

    source: str
    unit: str
    lives: Lives
    law: Weibull

    _view = "simengine.fitting.life.view:life_document"
    _plot = "simengine.fitting.life.plots:plot_life"

    @property
    def estimates(self) -> pd.DataFrame:
        """The shape, the scale, and the ages by which 1%, 10% and half fail, with 95% intervals."""
        law = self.law
        rows = [("shape", law.shape, *law.shape_interval), ("scale", *law.age_at(1))]
        rows += [(f"b{p}_life", *law.age_at(-math.log1p(-p / 100))) for p in (1, 10, 50)]
        frame = pd.DataFrame(rows, columns=["quantity", "estimate", "low", "high"])
        return frame.assign(unit=["", *[self.unit] * 4])

    @property
    def points(self) -> pd.DataFrame:
        """The observed share failed at each failure age: the points of the probability plot."""
        return observed_hazard(self.lives, self.law)

    @property
    def formation(self) -> dict[str, float]:
        """The keys for a scenario's [formation]; empty if the ages are not in MGT."""
        if self.unit not in ("MGT", ""):
            return {}
        return {"shape": self.law.shape, "scale_mgt": self.law.scale}


@keeps_warnings
def fit_life(
    source: Any, *, names: Mapping[str, str] | None = None, failed: Collection[str] = ()
) -> LifeFit:
    """Fit a Weibull distribution to lifetimes, allowing for censoring and late entry.

    Parameters
    ----------
    source : str, path or DataFrame
        A table with `time`, the age at failure or when last observed (in MGT for rail), and
        `event`, failed or censored. It may also have `entry`, the age when observation began, and
        `count`, the number of units in the row.
    names : mapping of str to str, optional
        Your header for any of those four columns.
    failed : collection of str
        The values of `event` that mean a failure. Any other value then means censored. By default,
        the usual words and codes are recognized.

    Returns
    -------
    LifeFit

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("rail-lives", force=True)
    >>> fit = simengine.fit_life("rail-lives-records.csv")
    >>> sorted(fit.formation)
    ['scale_mgt', 'shape']
    """
    table, columns = _read(source, names or {})
    unit = _unit(table.header(columns["time"]))
    other = _unit(table.header(columns["entry"])) if "entry" in columns else ""
    if unit and other not in ("", unit):
        raise InputError(f"{table.name} has ages in {unit} but entries in {other}; use one unit")
    lives = _lives(table, columns, [failed] if isinstance(failed, str) else failed)
    table.warn_of_ignored()
    with as_input_error(f"{table.name}: "):
        fit = LifeFit(source=table.name, unit=unit, lives=lives, law=fit_weibull(lives))
    _warn_if_implausible(fit)
    return fit


def _read(source: Any, names: Mapping[str, str]) -> tuple[Table, dict[str, str]]:
    """Read the table, and find each column's spelling, which can give its unit or meaning."""
    if unknown := [role for role in names if role not in _SPELLINGS]:
        raise InputError(f"'{unknown[0]}' is not one of the columns {listed(_SPELLINGS)}")
    taken = set(map(folded, names.values()))
    if len(taken) < len(names):
        raise InputError(f"{listed(names)} must each name a different column")
    choices = {
        role: [names[role]] if role in names else [s for s in usual if folded(s) not in taken]
        for role, usual in _SPELLINGS.items()
    }
    known = {spelling: () for spellings in choices.values() for spelling in spellings}
    table = read_table(source, known, required=list(names.values()))
    columns = {}
    for role, spellings in choices.items():
        found = [spelling for spelling in spellings if spelling in table]
        if len(found) > 1:
            raise InputError(
                f"{table.name}: the {role} could be in any of the columns {listed(found)}; "
                f'choose with `names={{"{role}": "HEADER"}}`'
            )
        if found:
            columns[role] = found[0]
    for role, meaning in _REQUIRED.items():
        if role not in columns:
            others = f" (it has {listed(table.other_columns, 12)})" if table.other_columns else ""
            raise InputError(
                f"{table.name} has no column '{role}', for {meaning}{others}; add one, or name "
                f'it with `names={{"{role}": "HEADER"}}`'
            )
    return table, columns


def _unit(header: str) -> str:
    stated = split_unit(header)
    name = folded(header) + (stated[1].words if stated else "")
    return next((unit for word, unit in _UNITS.items() if word in name), "")


def _lives(table: Table, columns: Mapping[str, str], failed: Collection[str]) -> Lives:
    time, event = table.numbers(columns["time"]), read_events(table, columns["event"], failed)
    entry, count = np.zeros(len(table)), np.ones(len(table))
    if "entry" in columns:
        entry = table.numbers(columns["entry"], blank=True)
        if blanks := int(np.isnan(entry).sum()):
            rows = counted(blanks, "row")
            warn(f"{table.name}: a blank entry is taken as 0, new rail, in {rows}")
        entry = np.nan_to_num(entry)
    if "count" in columns:
        count = table.numbers(columns["count"])
    for role, invalid, reason in [
        ("time", (time < 0) | (time > 1e15), "an age must be from 0 to 1e15"),
        ("entry", entry < 0, "an age cannot be negative"),
        ("count", (count < 0) | (count > 1e9) | (count % 1 > 0), "give a whole number, 0 to 1e9"),
        ("entry", entry > time, "the entry is after the time; measure both from when it was new"),
        ("time", event & (time == entry) & (count > 0), "a failure must come after its entry age"),
    ]:
        table.refuse(invalid, reason, columns.get(role))
    watched = (time > entry) & (count > 0)
    if unused := int((~watched).sum()):
        warn(f"{table.name}: left out {counted(unused, 'row')} with no units or no time in service")
    return Lives(time[watched], event[watched], entry[watched], count[watched])


def _warn_if_implausible(fit: LifeFit) -> None:
    low, high = fit.law.shape_interval
    between = f"the shape could be anywhere from {figure(low, 2)} to {figure(high, 2)}"
    if fit.lives.failures < _FEW_FAILURES:
        warn(
            f"only {fit.lives.failures:.0f} failures, too few to rely on: {between}. Pool "
            f"similar rail, or use a longer record, to reach {_FEW_FAILURES} or more."
        )
    elif high > 3 * low:
        warn(f"the observed ages span too little: {between}. Add rail of other ages.")
    if fit.lives.failures == fit.lives.units:
        warn("every unit failed. If others are still in service, add them, or lives will be short.")
    for key, value in fit.formation.items():
        least, most = legal_range(f"formation.{key}")
        if not least <= value <= most:
            warn(f"a scenario takes formation.{key} from {least:g} to {most:g}, not {value:.4g}")
