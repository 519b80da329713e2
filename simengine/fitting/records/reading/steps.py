"""The steps from a log's rows to a fit's records, which `fit_records` and its preview share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from simengine.errors import InputError
from simengine.fitting.records.reading import derived_segments as derived
from simengine.fitting.records.reading.log_rows import LogRows
from simengine.fitting.records.reading.network import Network, read_network
from simengine.fitting.records.reading.period import Period
from simengine.scenario.loading import ScenarioLike, read_scenario
from simengine.scenario.scenario import Scenario
from simengine.scenario.segments.table import segment_table


def is_field_model(study: Scenario) -> bool:
    return study.formation.law == "steady"


def names_model(scenario: ScenarioLike | None, settings: Mapping[str, Any] | None) -> bool:
    """Whether the user chose the model, rather than leaving it at its default."""
    if "model" in (settings or {}):
        return True
    return scenario is not None and "model" in read_scenario(scenario).model_fields_set


def check_tests_apply(tests: Any, study: Scenario) -> None:
    if tests is not None and not is_field_model(study):
        raise InputError(
            '`tests` is used only by the field model; add `settings={"model": "field"}`'
        )


def without_partial_ids(rows: LogRows) -> LogRows:
    """Segments are derived by id only if every row has one."""
    if (rows.frame["segment"] == "").any():
        return replace(rows, frame=rows.frame.assign(segment=""))
    return rows


def derived_network(
    rows: LogRows, study: Scenario, period: Period, segment_miles: float | None
) -> Network:
    """Use only this period's rows, so that a backtest sees no later data."""
    miles = derived.SEGMENT_MILES if segment_miles is None else segment_miles
    table = segment_table(derived.derive_segments(rows, study, period, miles), None)
    return read_network(study.with_settings({"line.segments": table}), period)
