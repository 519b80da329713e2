"""What a fit to a railroad's records found."""

import datetime as dt
import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from simengine.errors import InputError
from simengine.fitting.records.backtest import Backtest
from simengine.fitting.records.estimates import Estimates
from simengine.fitting.records.field.effect import Effect
from simengine.fitting.records.fitted_scenario import with_uncertainty, write_scenario
from simengine.fitting.records.reading.period import Period
from simengine.present.result import Result
from simengine.scenario.scenario import Scenario

COUNTS = ["detected", "detected_fitted", "service", "service_fitted"]


@dataclass(frozen=True, eq=False, repr=False)
class RecordsFit(Result):
    """What `fit_records` returns. Each `low` and `high` is an end of a 95% interval.

    Attributes:
        parameters: Each `parameter` with its `estimate`, and its `standing`: fitted or held.
        counts: Observed and fitted defects, a row per segment and calendar year.
        ages: The effective `rail_age_mgt`, on `ages_at`, of each segment that had no age.
        forecast: The network's expected rates per track-mile in `first_year`.
        left_out: The rows of the log that were not used, each with its `reason`.
        dispersion: The variance of yearly counts about the fit, over what chance would give.
        notes: What these records cannot identify, and where the model fits them badly. The
            last says what no records can.
        backtest: The score of a forecast of the last year, if one was asked for.
    """

    parameters: pd.DataFrame
    counts: pd.DataFrame
    ages: pd.DataFrame
    forecast: pd.DataFrame
    left_out: pd.DataFrame
    dispersion: float
    notes: tuple[str, ...]
    period: Period
    ages_at: dt.date
    _scenario: Scenario = field(repr=False)
    _estimates: Estimates = field(repr=False)
    _rates: pd.DataFrame | None = field(default=None, repr=False)
    _used: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # the log's other rows
    backtest: Backtest | None = None
    _effect: Effect | None = field(default=None, repr=False)

    _view = "simengine.fitting.records.presentation.view:records_document"
    _plot = "simengine.fitting.records.presentation.plots:plot_records"

    @property
    def first_year(self) -> int:
        """The calendar year that is year 1 of the fitted scenario."""
        return self.period.end.year + 1

    @property
    def rates(self) -> pd.DataFrame:
        """Under the field model, each segment's rates a track-mile in `first_year`."""
        if self._rates is None:
            raise InputError(
                'only the field model gives segments rates of their own; use `settings={"model": '
                '"field"}`'
            )
        return self._rates

    @property
    def effect(self) -> pd.DataFrame:
        """Under the field model, what a test buys, as one row.

        `dip` is the breaks 3 to 30 days after a test over those 3 to 30 days before it, adjusted
        for the season. `doubling_avoids` is the share of the network's breaks that twice today's
        tests would avoid. Each has a `_low` and a `_high` column for its 95% interval.
        """
        if self._effect is None:
            raise InputError(
                'only the field model measures what a test buys; use `settings={"model": "field"}`'
            )
        return self._effect.table

    @property
    def _fitted(self) -> list[str]:
        return list(self.parameters["parameter"][self.parameters["standing"] == "fitted"])

    @property
    def correlations(self) -> pd.DataFrame:
        """Between the logarithms of the fitted parameters."""
        names = self._fitted if self._effect is None else list(self._estimates.fitted)
        table = pd.DataFrame(self._estimates.log_covariance, names, names)
        sigmas = np.sqrt(np.diag(table))
        return table / np.outer(sigmas, sigmas)

    def totals(self, by: str = "year") -> pd.DataFrame:
        """Observed and fitted defects by "year" or by "segment"."""
        totals = self.counts.groupby(by, sort=by == "year")[["mile_years", *COUNTS]].sum()
        return totals.reset_index()

    def scenario(self, *, uncertainty: bool = False) -> Scenario:
        """The network on 1 January of `first_year`, with the fitted values or distributions."""
        return with_uncertainty(self._scenario, self._estimates) if uncertainty else self._scenario

    def write_scenario(
        self, path: str | os.PathLike[str], *, uncertainty: bool = False, force: bool = False
    ) -> tuple[Path, Path]:
        """Write NAME.toml and its table NAME-segments.csv, and return both paths."""
        fitted = list(dict.fromkeys(key.rpartition(".")[2] for key in self._fitted))
        if self._rates is not None:
            fitted.insert(0, "each segment's rate")
        comments = [
            f"Fitted to the records of {self.period}: {', '.join(fitted) or 'nothing'}.",
            f"Year 1 is {self.first_year}. Rail ages are rolled forward to its 1 January.",
            *self.notes,
        ]
        return write_scenario(self.scenario(uncertainty=uncertainty), comments, path, force)
