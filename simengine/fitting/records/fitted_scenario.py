"""The estimates of a fit to records, and the scenario and files that are made from them."""

import itertools
import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from numpy.typing import NDArray

from simengine import tables
from simengine.errors import warn
from simengine.fitting.records.reading.network import AGE, LAID, PAST, YEARS
from simengine.fitting.records.reading.records import Records
from simengine.present.rounding import counted
from simengine.scenario.scenario import Fit, Scenario, without_defaults
from simengine.scenario.sections.core import EffectRange
from simengine.scenario.sections.fields import FrozenDict
from simengine.scenario.segments.cells import DEFECT_COLUMNS
from simengine.scenario.segments.grouping import own_columns
from simengine.scenario.segments.table import NO_TABLE, SegmentTable
from simengine.tables.files import expanded, new_file, require_free
from simengine.units.shown import shown_settings

_TOLERABLE_EXCESS = 0.2
_FITTED = ", fitted"
_TABLES = {"segments": "line", "cells": "fit", "defects": "fit"}  # each key, and its section
_US_NAMES = {"km_post": "milepost"}
_SHRINKAGE = 1 - 1e-6  # keeps perfectly correlated values positive definite


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimates:
    """Parameter values by scenario key, including those that were held.

    `log_covariance` covers the `fitted` keys. `also_stated` has further keys to write in the
    scenario. For each key estimated from the timing of breaks, `effect_ends` has its values at the
    two ends of the interval for the gain from tests.
    """

    values: Mapping[str, float]
    fitted: tuple[str, ...]
    log_covariance: NDArray[np.float64]
    lognormal_excess: float = 0.0  # see `Calibration.lognormal_excess`
    also_stated: Mapping[str, float] = field(default_factory=dict)
    effect_ends: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def from_records(self) -> tuple[str, ...]:
        """The keys whose values were estimated from the records."""
        return tuple(key for key in self.values if key in self.fitted or key in self.effect_ends)

    @property
    def settings(self) -> dict[str, float]:
        values = {**self.also_stated, **{key: self.values[key] for key in self.fitted}}
        return {key: rounded(value) for key, value in values.items()}


def rounded(value: float) -> float:
    # Enough digits for a correlation that is within a thousandth of -1.
    return float(f"{value:.7g}")


def fitted_scenario(records: Records, estimates: Estimates, columns: Mapping[str, Any]) -> Scenario:
    """Build the scenario for the year after the records. `columns` has per-segment values."""
    network, rows = records.network, []
    for index, (row, segment) in enumerate(zip(network.table.rows, network.segments, strict=True)):
        each = records.next_traffic[index]
        values = {**row, AGE: None, YEARS: None, LAID: None, "line.renewal_year": each.renewal_year}
        is_renewed = bool(segment.line.renewal_year and not each.renewal_year)
        if network.laid[index] and not (is_renewed or each.growth):
            values[LAID] = segment.line.year_laid
        elif is_renewed or segment.line.rail_age_mgt is not None:
            values[AGE] = round(each.rail_age_mgt or 0, 3)
        values |= {key: float(f"{column[index]:.4g}") for key, column in columns.items()}
        values[PAST] = segment.line.annual_mgt
        if each.growth:
            values["line.annual_mgt"] = values[PAST] = round(each.annual_mgt, 6)
        rows.append(FrozenDict({key: value for key, value in values.items() if value is not None}))
    scenario = network.scenario
    table = replace(network.table, rows=tuple(rows), file="")
    cleared = ["rail_age_mgt", "rail_age_years", "year_laid", "renewal_year", "past_annual_mgt"]
    line = scenario.line.model_copy(update={"segments": table, **dict.fromkeys(cleared)})
    settings = {key: value for key, value in estimates.settings.items() if key not in columns}
    update = {"line": line, "name": _name(records), "description": "", "fit": Fit()}
    scenario = scenario.model_copy(update=update)
    others = list(filter(settings.keys().isdisjoint, scenario.uncertainty.correlations))
    ranges = [key for key in settings if _is_range(key) and estimates.effect_ends]
    fitted = tuple(dict.fromkeys([*estimates.from_records, *ranges, *columns]))
    notes = {"uncertainty.correlations": others, "fit.fitted_keys": fitted}
    return scenario.with_settings(settings | notes)


def _name(records: Records) -> str:
    """Such as "North and South divisions, fitted to 2025-2026"."""
    network, years = records.network, records.period.years
    name = network.scenario.name.partition(_FITTED)[0]
    if name in (Scenario().name, "Fitted"):  # the second is the name that older fits have
        name = _territory(network.table)
    return f"{name}{_FITTED} to {'-'.join(map(str, sorted({years[0], years[-1]})))}"


def _territory(table: SegmentTable) -> str:
    """A name for the track, from its broadest place column."""
    for kind, cells in table.place_columns.items():
        if kind in ("prefix", "suffix", "track") or not all(cells):
            continue
        names, plural = sorted(set(cells)), "branches" if kind == "branch" else f"{kind}s"
        if len(names) > 2:
            return f"Network of {len(names):,} {plural}"
        return f"{' and '.join(names)} {plural if len(names) > 1 else kind}"
    return f"Line of {counted(len(table.ids), 'segment')}"


def _is_range(key: str) -> bool:
    return key.rpartition(".")[2] in EffectRange.model_fields


def with_uncertainty(scenario: Scenario, fit: Estimates) -> Scenario:
    """Replace the network-wide fitted values with correlated lognormal distributions."""
    if not fit.fitted:
        warn("no parameter was fitted, so the scenario gains no uncertainty")
    if fit.lognormal_excess > _TOLERABLE_EXCESS:
        warn(
            "the shape is so uncertain that correlated draws of shape and scale spread the defect "
            f"rate {fit.lognormal_excess:.0%} more widely than the fit does; consider "
            '`hold=["shape"]`'
        )
    own = scenario.line.segments.keys if scenario.line.segments else ()
    at = {key: index for index, key in enumerate(fit.fitted) if key not in own}
    covariance = fit.log_covariance
    sigmas = np.sqrt(covariance.diagonal())
    settings: dict[str, Any] = {}
    for key, i in at.items():
        median, sigma = fit.settings[key], rounded(sigmas[i])
        limit = {"high": 1.0} if key.endswith(".undetectable") else {}
        settings[key] = {"distribution": "lognormal", "median": median, "sigma": sigma, **limit}
    correlations = [
        (one, other, rounded(covariance[i, j] / (sigmas[i] * sigmas[j]) * _SHRINKAGE))
        for (one, i), (other, j) in itertools.combinations(at.items(), 2)
    ]
    settings["uncertainty.correlations"] = [*scenario.uncertainty.correlations, *correlations]
    # Setting masking would otherwise clear its range and its "fitted" label.
    settings |= {key: value for key, value in fit.settings.items() if _is_range(key)}
    return scenario.with_settings(settings | {"fit.fitted_keys": scenario.fit.fitted_keys})


def scenario_files(path: str | os.PathLike[str], force: bool) -> tuple[Path, dict[str, Path]]:
    """Return the path of the scenario and of each of its tables, if all can be written."""
    require_free(path := expanded(path), force)
    paths = {name: path.with_name(f"{path.stem}-{name}.csv") for name in _TABLES}
    if _is_users_log(paths["defects"]):
        paths["defects"] = path.with_name(f"{path.stem}-fitted-defects.csv")
    for each in paths.values():
        require_free(each, force)
    return path, paths


def _is_users_log(path: Path) -> bool:
    """NAME-defects.csv is a natural name for the original log, which must never be replaced."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            header = file.readline(200).strip().split(",")
    except OSError:
        return False
    return list(map(_US_NAMES.get, header, header)) != DEFECT_COLUMNS


def write_scenario(
    scenario: Scenario, comments: Sequence[str], path: str | os.PathLike[str], force: bool
) -> tuple[Path, Path]:
    """Write the keys that are not at their defaults, with the tables beside them."""
    path, table_paths = scenario_files(path, force)
    values = without_defaults(scenario)
    rows = pd.DataFrame(values["line"]["segments"], dtype=object)
    if "dates" in rows:
        rows["dates"] = rows["dates"].map(" ".join, na_action="ignore")
    frames = {"segments": rows.assign(**own_columns(scenario.line.segments or NO_TABLE))}
    for name in "cells", "defects":
        if name in values.get("fit", ()):
            frames[name] = pd.DataFrame(values["fit"][name]).replace({"": None}).infer_objects()
    for name in frames:
        values[_TABLES[name]][name] = table_paths[name].name
    lines = [line for comment in comments for line in textwrap.wrap(comment, 98)]
    text = "".join(f"# {line}\n" for line in lines) + "\n"
    text += tomli_w.dumps(shown_settings(values))
    with new_file(path, force) as file:
        file.write(text.encode())
        file.flush()  # a full disk shows here, before an older table is replaced
        for name, frame in frames.items():
            tables.write_table(frame, table_paths[name], force)
    return path, table_paths["segments"]
