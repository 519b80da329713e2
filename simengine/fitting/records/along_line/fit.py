"""Fit the rates of finds and breaks along the line, and forecast them for each cell.

Finds and breaks each have a spatial model (`analytic.spatial_rate`). Finds are many and breaks are
few, so the local rate of finds is also a covariate of breaks.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytic.exact.defect import Floats
from analytic.pooling import MOST_YEARS, USUAL_PERSISTENCE
from analytic.spatial_rate import Cells, Smoothing, is_learned, learn_smoothing, posterior
from simengine.fitting.records.along_line.grid import Grid
from simengine.fitting.records.reading.defect_codes import KINDS
from simengine.fitting.records.reading.records import Records
from simengine.present.rounding import Z95
from simengine.scenario.scenario import Scenario
from simengine.scenario.segments import cells as stored

NO_MILEPOSTS = "it needs a fit to a log with mileposts, and to segments that have them too"

# The centres of the priors, fitted to one US Class I railroad's log of 2011.
USUAL_FINDS = Smoothing(0.4, 0.6, 0.3, long_miles=8.5, short_miles=0.5)
USUAL_BREAKS = Smoothing(0.5, 0.4, 0.8, long_miles=25, short_miles=0.6)
# The mean and the standard deviation of each coefficient's prior. The first mean is fitted
# likewise, and the rest is assumed.
_FINDS_EXPONENT = 0.6, 0.5  # breaks go as the local rate of finds to this power
_SHARE_EXPONENT = 1.0, 0.5  # and as the scenario's ratio of breaks to all defects to this power
_PERSISTENCE = USUAL_PERSISTENCE, 0.2
_MIN_FINDS = 30  # in the last year and before it, to estimate the persistence
_COLUMNS = ["parameter", "estimate", "low", "high", "standing"]


@dataclass(frozen=True, eq=False, kw_only=True)
class AlongLine:
    """`cells` is the table for `fit.cells`, and `parameters` is `RecordsFit.smoothing`.

    `break_factor` is each segment's forecast of breaks relative to the count without local
    effects, up to a constant.
    """

    cells: pd.DataFrame
    parameters: pd.DataFrame
    break_factor: Floats


class _Field(NamedTuple):
    """The local part of a log rate: its posterior in each cell, and its variance over all cells."""

    mean: Floats
    variance: Floats
    overall_variance: float

    def factor(self, persistence: float) -> Floats:
        """Next year's mean rate, up to a constant."""
        return np.exp(persistence * self.mean + persistence**2 * self.variance / 2)

    def sigma(self, persistence: float) -> Floats:
        """The standard deviation of next year's log rate."""
        kept = persistence**2
        return np.sqrt(kept * self.variance + (1 - kept) * self.overall_variance)


def has_mileposts(records: Records) -> bool:
    """Whether any row of the log has a milepost, on a segment that has mileposts."""
    rows = records.used
    return bool(np.isfinite(rows["milepost"] + records.network.mileposts[rows["index"]]).any())


def fit_along_line(records: Records, usual: pd.DataFrame) -> AlongLine | None:
    """Return None if the log has no mileposts.

    `usual` is a `count_table`, whose fitted counts are those expected without local effects.
    """
    if not has_mileposts(records):
        return None
    log = _Log(records, usual)
    grid, estimates = log.grid, []
    finds, breaks = (log.cells(kind) for kind in KINDS)
    if not (finds.counts.any() or breaks.counts.any()):
        return None
    break_share = log.break_share()
    persistence, trend = USUAL_PERSISTENCE, np.ones(len(break_share))

    def learned(name: str, cells: Cells, usual: Smoothing) -> Smoothing:
        smoothing, errors = learn_smoothing(cells, usual)
        for key, value, error in zip(Smoothing._fields, smoothing, errors, strict=True):
            ends = value * np.exp([-Z95 * error, Z95 * error])
            estimates.append((f"{name}_{key}", value, *ends, is_learned(error)))
        return smoothing

    def noted(name: str, prior: tuple[float, float], value: float, error: float) -> None:
        ends = value - Z95 * error, value + Z95 * error
        estimates.append((name, value, *ends, is_learned(error, prior[1])))

    found = _Field(np.zeros(len(trend)), np.zeros(len(trend)), 0.0)
    error = _PERSISTENCE[1]
    if finds.counts.any():
        smoothing = learned("finds", finds, USUAL_FINDS)
        each = posterior(finds, smoothing)
        found = _Field(each.local, each.variance, smoothing.variance)
        persistence, error = _persistence(log, smoothing)
    if breaks.counts.any():
        log_share = np.log(break_share) - np.average(np.log(break_share), weights=grid.miles)
        # The exposure already has the first power of the share.
        prior = _FINDS_EXPONENT, (_SHARE_EXPONENT[0] - 1, _SHARE_EXPONENT[1])
        breaks = replace(breaks, covariates=np.c_[found.mean, log_share], prior=prior)
        smoothing = learned("breaks", breaks, USUAL_BREAKS)
        each = posterior(breaks, smoothing)
        of_finds, of_share, _ = each.coefficients
        noted("finds_exponent", _FINDS_EXPONENT, of_finds, each.errors[0])
        noted("share_exponent", _SHARE_EXPONENT, of_share + 1, each.errors[1])
        overall = smoothing.variance + of_finds**2 * found.mean.var()
        broken = _Field(each.local + of_finds * found.mean, each.variance, overall)
        found, trend = found if finds.counts.any() else broken, np.exp(of_share * log_share)
    else:
        power = _FINDS_EXPONENT[0]
        unexplained = USUAL_BREAKS.variance
        overall = unexplained + power**2 * found.mean.var()
        broken = _Field(power * found.mean, np.full(len(trend), unexplained), overall)
    noted("persistence", _PERSISTENCE, persistence, error)

    parameters = pd.DataFrame(estimates, columns=_COLUMNS)
    parameters["standing"] = parameters["standing"].map({True: "fitted", False: "default"})
    parameters.iloc[-1, 2:4] = parameters.iloc[-1, 2:4].clip(0, 1)
    next_breaks = grid.miles * trend * broken.factor(persistence)
    of_finds, of_breaks = map(grid.shares, (grid.miles * found.factor(persistence), next_breaks))
    rows = records.used
    columns = {
        "defect_share": (1 - break_share) * of_finds + break_share * of_breaks,
        "break_share": of_breaks,
        "defect_sigma": found.sigma(persistence),
        "break_sigma": broken.sigma(persistence),
    }
    cells = grid.cells.assign(
        segment=np.array(records.network.table.ids, object)[grid.segment],
        **{name: values.round(7 if "share" in name else 3) for name, values in columns.items()},
        past_defects=grid.counts(rows),
        past_breaks=grid.counts(rows[rows["kind"] == "service"]),
    )
    return AlongLine(
        cells=cells[stored.CELL_COLUMNS],
        parameters=parameters,
        break_factor=np.bincount(grid.segment, next_breaks) / records.network.miles,
    )


def with_tables(scenario: Scenario, records: Records, along: AlongLine | None) -> Scenario:
    """Put the cells and the fitted rows of the log in the scenario."""
    tables = {"fit.defects": records.used.reindex(columns=stored.DEFECT_COLUMNS)}
    tables |= {"fit.cells": along.cells} if along else {}
    return scenario.with_settings({key: stored.FittedTable.of(tables[key]) for key in tables})


class _Log:
    """The last years of a log, as the counts and exposures of each cell."""

    def __init__(self, records: Records, usual: pd.DataFrame) -> None:
        network, self.rows = records.network, records.used
        self.grid = grid = Grid.of(records)
        self.years = list(records.period.years)[-MOST_YEARS:]
        self.usual = usual.assign(index=pd.Index(network.table.ids).get_indexer(usual["segment"]))
        middles = grid.cells[stored.POSTS].mean(axis=1)
        # Each track is a line of its own, and so is each segment that has no mileposts.
        alone = np.where(middles.isna(), grid.segment, -1)
        keys = [network.lines[grid.segment], grid.cells["track"], alone]
        self.line = grid.cells.groupby(keys).ngroup().to_numpy()
        self.milepost = middles.fillna(0).to_numpy()

    def _expected(self, kind: str, years: list[int]) -> Floats:
        """The count that is expected without local effects on the segment of each cell."""
        own, segment = self.usual[self.usual["year"].isin(years)], self.grid.segment
        totals = np.bincount(own["index"], own[f"{kind}_fitted"], segment[-1] + 1)
        return totals[segment].astype(float)

    def cells(self, kind: str, years: list[int] | None = None) -> Cells:
        """Rows without a usable milepost are spread evenly over their segment."""
        grid, years = self.grid, years or self.years
        rows = self.rows[(self.rows["kind"] == kind) & self.rows["date"].dt.year.isin(years)]
        counts, even = grid.counts(rows), grid.shares(grid.miles)
        located = np.bincount(grid.segment, counts)
        rest = np.maximum(np.bincount(rows["index"], minlength=len(located)) - located, 0)
        exposure = even * self._expected(kind, years)
        return Cells(
            line=self.line,
            milepost=self.milepost,
            counts=(counts + even * rest[grid.segment]) * (exposure > 0),
            exposure=exposure,
            covariates=np.zeros((len(even), 0)),
        )

    def break_share(self) -> Floats:
        """The share of defects that break on each cell's segment, without local effects."""
        finds, breaks = (self._expected(kind, self.years) for kind in KINDS)
        shares = np.full(len(finds), breaks.sum() / (finds + breaks).sum())
        np.divide(breaks, finds + breaks, out=shares, where=finds + breaks > 0)
        return np.maximum(shares, 1e-6)


def _persistence(log: _Log, smoothing: Smoothing) -> tuple[float, float]:
    """Estimate how much of a local log rate carries over to the next year, with its error.

    The last year's finds are regressed on the local rates of the years before it.
    """
    if len(log.years) < 2:
        return _PERSISTENCE
    before, last = (log.cells("detected", each) for each in (log.years[:-1], log.years[-1:]))
    if min(before.counts.sum(), last.counts.sum()) < _MIN_FINDS:
        return _PERSISTENCE
    earlier = posterior(before, smoothing).local[:, None]
    last = replace(last, covariates=earlier, prior=(_PERSISTENCE,))
    # What the earlier years do not explain is spatially correlated too.
    each = posterior(last, learn_smoothing(last, smoothing)[0])
    return float(np.clip(each.coefficients[0], 0, 1)), float(each.errors[0])
