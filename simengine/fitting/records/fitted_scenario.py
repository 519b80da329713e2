"""The scenario that a fit to records leads to, and its files."""

import itertools
import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from simengine import tables
from simengine.errors import warn
from simengine.expectation.exact import exact_model
from simengine.fitting.records.estimates import Estimates, shortened
from simengine.fitting.records.reading.histories import AGE, LAID, PAST, YEARS, advanced
from simengine.fitting.records.reading.records import Records
from simengine.scenario.scenario import Scenario, without_defaults
from simengine.scenario.sections.core import EffectRange, Fit
from simengine.scenario.sections.fields import FrozenDict
from simengine.tables.files import expanded, new_file, require_free
from simengine.units.shown import shown_settings

_TOLERABLE_EXCESS = 0.2
_APART = 1 - 1e-6  # values that were fitted as one still need a matrix that can be factored


def fitted_scenario(
    records: Records, estimates: Estimates, ages_mgt: Sequence[float], columns: Mapping[str, Any]
) -> Scenario:
    """The year after the records, with the fitted values and these `columns` of segments' own."""
    network, years, rows = records.network, len(records.period.years), []
    for index, (row, segment) in enumerate(zip(network.table.rows, network.segments, strict=True)):
        each = advanced(exact_model(segment).traffic, years, ages_mgt[index])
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
    line = scenario.line.model_copy(
        update={
            "segments": replace(network.table, rows=tuple(rows), file=""),
            "rail_age_mgt": None,
            "rail_age_years": None,
            "year_laid": None,
            "renewal_year": None,
            "past_annual_mgt": None,
        }
    )
    name = "Fitted" if scenario.name == Scenario().name else f"{scenario.name}, fitted"
    settings = {key: value for key, value in estimates.settings.items() if key not in columns}
    scenario = scenario.model_copy(
        update={"line": line, "name": name, "description": "", "fit": Fit()}
    )
    others = [
        pair for pair in scenario.uncertainty.correlations if settings.keys().isdisjoint(pair)
    ]
    ranges = [key for key in settings if _is_range(key) and estimates.effect_ends]
    fitted = tuple(dict.fromkeys([*estimates.from_records, *ranges, *columns]))
    notes = {"uncertainty.correlations": others, "fit.fitted_keys": fitted}
    return scenario.with_settings(settings | notes)


def _is_range(key: str) -> bool:
    return key.rpartition(".")[2] in EffectRange.model_fields


def with_uncertainty(scenario: Scenario, fit: Estimates) -> Scenario:
    """Correlated lognormals in place of the fitted values that no segment has its own of."""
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
    settings: dict[str, Any] = {
        key: {
            "distribution": "lognormal",
            "median": fit.settings[key],
            "sigma": shortened(sigmas[i]),
        }
        | ({"high": 1.0} if key.endswith(".undetectable") else {})
        for key, i in at.items()
    }
    correlations = [
        (one, other, shortened(covariance[i, j] / (sigmas[i] * sigmas[j]) * _APART))
        for (one, i), (other, j) in itertools.combinations(at.items(), 2)
    ]
    settings["uncertainty.correlations"] = [*scenario.uncertainty.correlations, *correlations]
    # A new masking would otherwise drop the range that goes with it, and the label "fitted".
    settings |= {key: value for key, value in fit.settings.items() if _is_range(key)}
    return scenario.with_settings(settings | {"fit.fitted_keys": scenario.fit.fitted_keys})


def scenario_files(path: str | os.PathLike[str], force: bool) -> tuple[Path, Path]:
    """The scenario's file and its segment table's, once it is known that both can be written."""
    require_free(path := expanded(path), force)
    table_path = path.with_name(f"{path.stem}-segments.csv")
    require_free(table_path, force)
    return path, table_path


def write_scenario(
    scenario: Scenario, comments: Sequence[str], path: str | os.PathLike[str], force: bool
) -> tuple[Path, Path]:
    """Write the keys that are not at their defaults, with the segment table beside them."""
    path, table_path = scenario_files(path, force)
    values = without_defaults(scenario)
    rows = pd.DataFrame(values["line"]["segments"], dtype=object)
    if "dates" in rows:
        rows["dates"] = rows["dates"].map(" ".join, na_action="ignore")
    values["line"]["segments"] = table_path.name
    lines = [line for comment in comments for line in textwrap.wrap(comment, 98)]
    text = "".join(f"# {line}\n" for line in lines) + "\n"
    text += tomli_w.dumps(shown_settings(values))
    with new_file(path, force) as file:
        file.write(text.encode())
        file.flush()  # a full disk shows here, before an older table is replaced
        tables.write_table(rows, table_path, force)
    return path, table_path
