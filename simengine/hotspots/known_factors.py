"""Derive the factors of the published logistic model from a scenario and a defect log."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from analytic.logistic import SCHAFER_BARKAN
from analytic.logistic.model import Array
from simengine.fitting.records.result import RecordsFit
from simengine.hotspots import columns
from simengine.scenario.cases import Segment
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections import rail
from simengine.tables import read_table

TABLE, LOG, MISSING = "the segments", "the log", "missing"
_RECENT_YEARS = 3  # the model counts a defect found within this many years


def known_factors(
    scenario: Scenario, segments: Sequence[Segment], fit: RecordsFit | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each segment's factors, and the source of each factor.

    A segment that lacks a factor gets the median of the other segments. A factor that all segments
    lack is set to its ordinary value, which does not affect the ranking.
    """
    values = pd.DataFrame(np.nan, range(len(segments)), list(SCHAFER_BARKAN.factors))
    values = values.fillna(_other_columns(scenario)).fillna(_from_keys(scenario, segments))
    sources = {name: TABLE if values[name].count() else MISSING for name in values}
    if fit and sources["ultrasonic_defect"] == MISSING:
        values["ultrasonic_defect"] = _share_with_defects(fit, segments)
        sources["ultrasonic_defect"] = LOG
    factors = pd.DataFrame(
        {"factor": list(sources), "source": list(sources.values()), "segments": [*values.count()]}
    )
    usual = {
        name: values[name].median() if sources[name] != MISSING else factor.ordinary
        for name, factor in SCHAFER_BARKAN.factors.items()
    }
    return values.fillna(usual), factors


def _from_keys(scenario: Scenario, segments: Sequence[Segment]) -> pd.DataFrame:
    table, rows = scenario.line.segments, []
    for index, line in enumerate(each.line for each in segments):
        # Use the rail section only if the user gave it; the default is not data.
        in_table = table and "line.rail_section" in table.rows[index]
        is_named = in_table or scenario.line.changed("rail_section")
        weight = line.rail_weight or (rail.weight_of(line.rail_section) if is_named else None)
        age = line.age_years if line.rail_age_years is None else line.rail_age_years
        rows.append((weight, age, line.annual_mgt))
    names = ["rail_weight_lb", "rail_age_years", "annual_mgt"]
    return pd.DataFrame(rows, columns=names, dtype=float)


def _other_columns(scenario: Scenario) -> pd.DataFrame:
    """The factors in the segment table's extra columns, read as by `score_hotspots`."""
    own = scenario.line.segments
    if not (own and own.others):
        return pd.DataFrame()
    frame = pd.DataFrame({"segment": own.ids, **own.others})
    table = read_table(frame, columns.COLUMNS, label="the segment table")
    flags = {n: x.flag for n, x in SCHAFER_BARKAN.factors.items() if columns.source_of(table, n)}
    return pd.DataFrame({name: columns.read_variable(table, name, flags[name]) for name in flags})


def _share_with_defects(fit: RecordsFit, segments: Sequence[Segment]) -> Array:
    """The share of each segment's lots in which a test recently found a defect.

    A defect without a milepost is assumed to be alone in its lot.
    """
    rows, lot_miles = fit._used, SCHAFER_BARKAN.lot_miles
    is_recent = rows["date"].dt.year >= fit.first_year - _RECENT_YEARS
    finds = rows[is_recent & (rows["kind"] == "detected")]
    lots = finds[["segment"]].assign(lot=np.floor(finds["milepost"] / lot_miles + 1e-6))
    lots = lots[lots["lot"].isna() | ~lots.duplicated()]
    counts = lots["segment"].value_counts().reindex([x.id for x in segments], fill_value=0)
    return np.minimum(counts.to_numpy() * lot_miles / [x.line.miles for x in segments], 1)
