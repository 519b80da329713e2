"""Rank segments with a logistic model, and optionally compare the ranking with a stored run."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from analytic.logistic import SCHAFER_BARKAN, LogisticModel
from analytic.logistic.model import Array
from simengine.errors import InputError, as_input_error, listed, warn
from simengine.hotspots import columns
from simengine.hotspots.comparison import RunComparison, compare_with_run
from simengine.hotspots.model_file import load_hotspot_model
from simengine.present.result import Result, keeps_warnings
from simengine.present.rounding import counted
from simengine.results.results import Results, as_results
from simengine.scenario.segments.columns import column_name, read_columns, read_place_columns
from simengine.scenario.segments.counted_twice import check_counted_once
from simengine.tables import Table, read_table
from simengine.units.names import key_suggestion, metric_twin
from simengine.units.shown import LENGTH, shown_name, shown_value

# Factors that apply to a location within a segment, and that the simulation does not model.
LOCAL_FACTORS = ("ultrasonic_defect", "geometry_defect", "bridge")
_LONG_LOTS = 25  # assumed: a defect or a bridge seldom covers more
_NOTABLE_RATIO, _MAX_DRIVERS = 1.25, 3


@dataclass(frozen=True, repr=False)
class Hotspots(Result):
    """Segments ranked by their rate of broken rails, from `score_hotspots`.

    Attributes
    ----------
    ranking : DataFrame
        A row per segment, worst first, indexed by its position in the table. `service_per_mile` is
        per year; `expected_breaks` and `break_chance` are over the horizon.
    model : LogisticModel
        The model that was used.
    horizon_years : float
        The horizon, in years.
    values : DataFrame
        The factors that were scored, in the order of the table.
    beside : RunComparison or None
        The comparison with a stored run, if one was given.

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("hotspots", force=True)
    >>> hotspots = simengine.score_hotspots("hotspots-line.csv", horizon_years=1)
    >>> len(hotspots.ranking)
    24
    """

    ranking: pd.DataFrame
    model: LogisticModel
    horizon_years: float
    values: pd.DataFrame
    beside: RunComparison | None
    _table: Table

    _view = "simengine.hotspots.view:ranking_document"
    _plot = "simengine:plot_ranking"

    @property
    def expected_breaks(self) -> float:
        """The expected number of breaks on all segments over the horizon."""
        return float(self.ranking["expected_breaks"].sum())

    def segment_table(self) -> pd.DataFrame:
        """Make a segment table for a simulation, with local factors as `rate_factor`.

        A simulation's parameters already describe track with its usual defects and bridges, so the
        rate factors only move risk between segments. Their mean is 1, weighted by the run's breaks
        if there is a run, and otherwise by length. They are associations, not causes.

        Returns
        -------
        DataFrame
            The table's columns that a scenario accepts, and `rate_factor`.

        Examples
        --------
        >>> import simengine
        >>> _ = simengine.copy_example("hotspots", force=True)
        >>> hotspots = simengine.score_hotspots("hotspots-line.csv", horizon_years=1)
        >>> hotspots.segment_table().columns[-1]
        'rate_factor'
        """
        local = [name for name in LOCAL_FACTORS if name in self.model.factors]
        if not local:
            raise InputError(f"the model has none of {listed(LOCAL_FACTORS)} to make a rate factor")
        rows = self.ranking.sort_index()
        weights = rows["miles"]
        if self.beside:
            weights = rows["simulated_breaks"].fillna(0)
            if not weights.any():
                raise InputError("the run has no breaks to weigh rate factors by; score without it")
        ratio = self.model.risk_ratio(self.values, local)
        factors = ratio / np.average(ratio, weights=weights)
        frame = pd.DataFrame({"segment": rows["segment"]})
        for key, cells in read_columns(self._table).items():
            if any(cell is not None for cell in cells):
                written = [" ".join(c) if isinstance(c, tuple) else c for c in cells]
                frame[column_name(key)] = written
        if "rail_weight_lb" in self._table:
            frame["rail_weight"] = self._table.numbers("rail_weight_lb", blank=True)
        if "rate_factor" in frame:
            warn(f"{self._table.name} already has rate factors; the new ones multiply them")
            factors *= frame["rate_factor"].fillna(1).to_numpy()
        for row in np.flatnonzero(~((factors > 0) & (factors <= 1000))).tolist():
            raise InputError(
                f"{self._table.place(row)}: the rate factor is {factors[row]:g}, and a scenario "
                "takes above 0 to 1,000; check the row"
            )
        return frame.assign(rate_factor=factors)


@keeps_warnings
def score_hotspots(
    source: Any,
    model: LogisticModel | str | os.PathLike[str] | None = None,
    *,
    horizon_years: float | None = None,
    assume: Mapping[str, float] | None = None,
    names: Mapping[str, str] | None = None,
    run: Results | str | os.PathLike[str] | None = None,
    case: str | int | None = None,
) -> Hotspots:
    """Rank segments by their expected breaks per mile, using a logistic model.

    Parameters
    ----------
    source : str, path or DataFrame
        A row per `segment`, with its length and the model's factors.
    model : LogisticModel, str or path, optional
        A model or its file. By default, the published model of Schafer and Barkan (2008).
    horizon_years : float, optional
        The horizon, in years. By default, the model's period.
    assume : mapping of str to float, optional
        A value for a factor whose column is absent or has blank cells. A metric name, such as
        ``car_tonnes``, takes a metric value.
    names : mapping of str to str, optional
        Your header for a column, such as ``{"segment": "SEG_ID"}``.
    run : Results, str or path, optional
        A stored run of the same segments, to compare with.
    case : str or int, optional
        The run's case, by name or number. By default, the first.

    Returns
    -------
    Hotspots

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("hotspots", force=True)
    >>> hotspots = simengine.score_hotspots("hotspots-line.csv", horizon_years=1)
    >>> worst = hotspots.ranking[["segment", "expected_breaks", "drivers"]].head(3)
    """
    if not isinstance(model, LogisticModel):
        model = SCHAFER_BARKAN if model is None else load_hotspot_model(model)
    years = model.period_years if horizon_years is None else horizon_years
    if not 0 < years <= 200:
        raise InputError(f"the horizon must be above 0 and at most 200 years, not {years:g}")
    if case is not None and run is None:
        raise InputError("a case belongs to a stored run; give `run` as well")
    known = dict.fromkeys(model.factors, ()) | columns.COLUMNS
    table = read_table(source, known, required=["segment"], names=names)
    ids = table.text("segment")
    for row in np.flatnonzero(pd.Index(ids).duplicated()).tolist():
        raise InputError(f"{table.place(row)}: '{ids[row]}' is repeated; give each row its own id")
    if (miles := columns.read_miles(table)) is None:
        raise InputError(f"{table.name} gives no lengths; add {columns.length_columns()}")
    check_counted_once(table, ids, read_place_columns(table))
    values = _values(table, model, _assumed(model, assume or {}))
    table.warn_of_ignored()
    _warn_of_unusual(table, model, values, ids, miles)
    with as_input_error(f"{table.name}: "):
        rows = _scores(model, values, ids, miles, years)
    comparison = None
    if run is not None:
        rows, comparison = compare_with_run(rows, table.name, as_results(run), case, years)
    ranking = rows.sort_values("rank", kind="stable")
    return Hotspots(ranking, model, years, values, comparison, table)


def _scores(
    model: LogisticModel, values: pd.DataFrame, ids: list[str], miles: Array, years: float
) -> pd.DataFrame:
    rate = model.service_per_mile(values)
    ratios = {name: model.risk_ratio(values, [name]) for name in model.factors}
    labels = {n: f"not {n}" if x.flag and x.ordinary else n for n, x in model.factors.items()}
    return pd.DataFrame(
        {
            "rank": pd.Series(rate).rank(method="min", ascending=False).astype(int),
            "segment": ids,
            "miles": miles,
            "lot_probability": model.probability(values),
            "service_per_mile": rate,
            "expected_breaks": rate * miles * years,
            "break_chance": model.chance_of_break(values, miles * years),
            "drivers": drivers_of({labels[name]: each for name, each in ratios.items()})
            or "",  # a fitted model may have no factor
            **{f"{name}_ratio": ratio for name, ratio in ratios.items()},
        }
    )


def drivers_of(ratios: Mapping[str, Array]) -> list[str]:
    """Describe each row's largest risk ratios, as in "bridge x1.6"."""
    found = []
    for row in zip(*ratios.values(), strict=True):
        notable = [pair for pair in zip(ratios, row, strict=True) if pair[1] >= _NOTABLE_RATIO]
        notable.sort(key=lambda pair: -pair[1])
        found.append(", ".join(f"{name} x{ratio:.1f}" for name, ratio in notable[:_MAX_DRIVERS]))
    return found


def _assumed(model: LogisticModel, assume: Mapping[str, float]) -> dict[str, float]:
    """The assumed values in the model's units. A factor may be given by its metric name."""
    metric = {twin.name: (name, twin) for name in model.factors if (twin := metric_twin(name))}
    found: dict[str, float] = {}
    for given, value in assume.items():
        name, twin = (given, None) if given in model.factors else metric.get(given, ("", None))
        if not name:
            known = f" It has {listed(map(shown_name, model.factors), 12)}."
            hint = key_suggestion(given, [*model.factors, *metric]) or known
            raise InputError(f"the model has no factor '{given}' to assume.{hint}")
        if name in found:
            raise InputError(f"`assume` gives {shown_name(name)} in two units; keep one of them")
        flag = model.factors[name].flag
        if not math.isfinite(value) or columns.impossible(name, np.array(value), flag):
            raise InputError(f"the assumed {given} of {value:g} {columns.why_impossible(flag)}")
        found[name] = twin.to_us(value) if twin else value
    return found


def _values(table: Table, model: LogisticModel, assume: Mapping[str, float]) -> pd.DataFrame:
    sources = {name: columns.source_of(table, name) for name in model.factors}
    if absent := [shown_name(x) for x in sources if not sources[x] and x not in assume]:
        tonnage = shown_name("rail_age_mgt")
        unit = f" ({tonnage} is tonnage, not years)" if "rail_age_years" in absent else ""
        raise InputError(
            f"{table.name} has no column for {listed(absent, 12)}{unit}. Add each, name it with "
            f'`names={{"{absent[0]}": "HEADER"}}`, or give one value with '
            f'`assume={{"{absent[0]}": "VALUE"}}`.'
        )
    values = pd.DataFrame(np.nan, range(len(table)), list(model.factors))
    for name, column in sources.items():
        if column:
            values[name] = columns.read_variable(table, name, model.factors[name].flag)
        blank = values[name].isna().to_numpy()
        if name in assume:
            values.loc[blank, name] = float(assume[name])
            if not blank.any():
                given = f"{table.name} gives {shown_name(name)} in every row"
                warn(f"{given}, so the assumed value is not used")
        elif blank.any():
            raise InputError(
                f"{table.place(int(blank.argmax()), column)}: the value is missing; fill it in, "
                f'or use `assume={{"{shown_name(name)}": "VALUE"}}`'
            )
    return values


def _warn_of_unusual(
    table: Table, model: LogisticModel, values: pd.DataFrame, ids: list[str], miles: Array
) -> None:
    for name, factor in model.factors.items():
        cells = values[name].to_numpy()
        if len(rows := np.flatnonzero((cells < factor.low) | (cells > factor.high))):
            low, high, *shown = shown_value(name, [factor.low, factor.high, *cells.tolist()])
            warn(
                f"{table.name}: {shown_name(name)} is outside the ordinary {low:g} to {high:g} "
                f"on {counted(len(rows), 'segment')}: "
                f"{listed((f'{ids[row]} ({shown[row]:g})' for row in rows), 3)}. Check the units; "
                "these scores are extrapolations."
            )
        long = np.flatnonzero((cells == 1) & (miles > _LONG_LOTS * model.lot_miles))
        if name in LOCAL_FACTORS and len(long):
            lot = f"{LENGTH.written(model.lot_miles)} {LENGTH}"
            warn(
                f"{table.name}: {name} is yes for every {lot} of "
                f"{listed((ids[row] for row in long), 3)}. If it holds for part of a segment, give "
                "that share of the length, such as 0.05; otherwise the score is too high."
            )
