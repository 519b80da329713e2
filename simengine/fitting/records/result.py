"""The result of a fit to a railroad's records."""

import datetime as dt
import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from simengine.errors import InputError
from simengine.fitting.records.along_line.fit import NO_MILEPOSTS, AlongLine
from simengine.fitting.records.backtest import Backtest
from simengine.fitting.records.field.effect import Effect
from simengine.fitting.records.fitted_scenario import Estimates, with_uncertainty, write_scenario
from simengine.fitting.records.reading.period import Period
from simengine.present.result import Result
from simengine.scenario.scenario import Scenario

PARAMETER_COLUMNS = ["parameter", "estimate", "low", "high", "standing"]
AGE_COLUMNS = ["segment", "defects", "rail_age_mgt", "low", "high"]
COUNTS = ["detected", "detected_fitted", "service", "service_fitted"]
_USE_FIELD = 'use `settings={"model": "field"}`'


@dataclass(frozen=True, eq=False, repr=False)
class RecordsFit(Result):
    """The result of `fit_records`. Columns `low` and `high` are the ends of 95% intervals.

    Attributes
    ----------
    parameters : pandas.DataFrame
        Each `parameter` with its `estimate` and its `standing`: "fitted" or "held".
    counts : pandas.DataFrame
        Observed and fitted numbers of defects, with a row per segment and calendar year.
    ages : pandas.DataFrame
        The effective `rail_age_mgt` on `ages_at` of each segment that had no recorded age.
    forecast : pandas.DataFrame
        The network's expected detected defects and breaks per track-mile in `first_year`.
    left_out : pandas.DataFrame
        The rows of the log that were not used, each with its `reason`.
    dispersion : float
        The variance of yearly counts about the fit, relative to the Poisson variance.
    notes : tuple of str
        What these records cannot identify, and where the model fits them badly. The last note
        says what no log can identify.
    period : Period
        The `start` and `end` dates of the records.
    ages_at : datetime.date
        The date that the given rail ages refer to.
    backtest : Backtest or None
        The scores of a forecast of the last year, if a backtest was made.

    Examples
    --------
    >>> import pandas as pd
    >>> import simengine
    >>> segments = pd.DataFrame({"segment": ["A"], "miles": [50], "annual_mgt": [40]})
    >>> dates = pd.date_range("2022-01-10", "2023-12-20", periods=40).date
    >>> kinds = ["detected", "detected", "detected", "service"] * 10
    >>> log = pd.DataFrame({"date": dates, "segment": "A", "kind": kinds})
    >>> known = {"line.rail_age_mgt": 500, "inspection.tests_per_year": 2}
    >>> fit = simengine.fit_records(segments, log, settings=known, hold=["shape"])
    >>> fit.first_year
    2024
    >>> fit.totals("year")["service"].tolist()
    [5, 5]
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
    _used: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # rows in the fit
    backtest: Backtest | None = None
    _effect: Effect | None = field(default=None, repr=False)
    _along: AlongLine | None = field(default=None, repr=False)

    _view = "simengine.fitting.records.presentation.view:records_document"
    _plot = "simengine.fitting.records.presentation.plots:plot_records"

    @property
    def first_year(self) -> int:
        """The calendar year that is year 1 of the fitted scenario."""
        return self.period.end.year + 1

    @property
    def rates(self) -> pd.DataFrame:
        """Each segment's rates per track-mile in `first_year` (field model only)."""
        if self._rates is None:
            raise InputError(f"only the field model fits a rate for each segment; {_USE_FIELD}")
        return self._rates

    @property
    def effect(self) -> pd.DataFrame:
        """The effect of testing, as one row (field model only).

        `dip` is the seasonally adjusted ratio of breaks 3 to 30 days after a test to breaks 3 to 30
        days before it. `doubling_avoids` is the share of the network's breaks that twice today's
        tests would avoid. Each has a `_low` and a `_high` column for its 95% interval.
        """
        if self._effect is None:
            raise InputError(f"only the field model measures the effect of testing; {_USE_FIELD}")
        return self._effect.table

    @property
    def smoothing(self) -> pd.DataFrame:
        """The parameters of the model along the line (only if the log has mileposts).

        The `standing` of each is "fitted", or "default" if the log says little about it.
        """
        if self._along is None:
            raise InputError(f"there is no model along the line: {NO_MILEPOSTS}")
        return self._along.parameters

    @property
    def _fitted(self) -> list[str]:
        return list(self.parameters["parameter"][self.parameters["standing"] == "fitted"])

    @property
    def correlations(self) -> pd.DataFrame:
        """The correlation matrix of the logarithms of the fitted parameters."""
        names = self._fitted if self._effect is None else list(self._estimates.fitted)
        table = pd.DataFrame(self._estimates.log_covariance, names, names)
        sigmas = np.sqrt(np.diag(table))
        return table / np.outer(sigmas, sigmas)

    def totals(self, by: str = "year") -> pd.DataFrame:
        """Sum the observed and fitted defects.

        Parameters
        ----------
        by : {"year", "segment"}, default "year"
            The column to group by.

        Returns
        -------
        pandas.DataFrame
            A row per group, with its exposure in `mile_years` and its counts.
        """
        totals = self.counts.groupby(by, sort=by == "year")[["mile_years", *COUNTS]].sum()
        return totals.reset_index()

    def scenario(self, *, uncertainty: bool = False) -> Scenario:
        """Return the fitted scenario, which starts on 1 January of `first_year`.

        Parameters
        ----------
        uncertainty : bool, default False
            Use correlated distributions in place of the network-wide estimates.

        Returns
        -------
        Scenario
        """
        return with_uncertainty(self._scenario, self._estimates) if uncertainty else self._scenario

    def write_scenario(
        self, path: str | os.PathLike[str], *, uncertainty: bool = False, force: bool = False
    ) -> tuple[Path, Path]:
        """Write the fitted scenario as NAME.toml, with its table NAME-segments.csv.

        The fitted rows go in NAME-defects.csv, and the risk along the line in NAME-cells.csv.

        Parameters
        ----------
        path : path
            The scenario file to write.
        uncertainty : bool, default False
            Write correlated distributions in place of the network-wide estimates.
        force : bool, default False
            Overwrite existing files.

        Returns
        -------
        tuple of pathlib.Path
            The paths of the scenario and of its segment table.
        """
        fitted = list(dict.fromkeys(key.rpartition(".")[2] for key in self._fitted))
        if self._rates is not None:
            fitted.insert(0, "each segment's rate")
        comments = [
            f"Fitted to the records of {self.period}: {', '.join(fitted) or 'nothing'}.",
            f"Year 1 is {self.first_year}. Rail ages are rolled forward to its 1 January.",
            *self.notes,
        ]
        return write_scenario(self.scenario(uncertainty=uncertainty), comments, path, force)
