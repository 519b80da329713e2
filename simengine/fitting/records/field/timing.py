"""Observed and modelled rates of breaks by the number of days from a test."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from analytic.break_timing import BreakRate, Crossover, Pairs, depth_weights
from analytic.calibration import poisson_interval
from analytic.exact.defect import Floats, shared_defect
from analytic.undetectable_share import SHARES, USUAL_SHARE, Mix, at_traffic, types_of
from simengine.fitting.records.field.mechanism import group_similar, odds_factors, steady_models
from simengine.fitting.records.field.passes import DIP_DAYS, NEAREST_DAYS
from simengine.fitting.records.reading.records import Records
from simengine.present.rounding import Z95
from simengine.scenario.sections.models import SUDDEN_TYPE

_CLASS_DAYS = 7
_MIN_FOR_DIP = 10
_MAX_FOR_CURVE = 1000  # pairs; more would hardly change the fitted curve


class Timing:
    """The model's rate of breaks around the tests of a log, under the fitted `values`.

    Each `pairs` argument is one of the tables in `Passes`.
    """

    def __init__(
        self, records: Records, rows: pd.DataFrame, values: dict[str, float], shares: Floats
    ) -> None:
        segments = records.network.segments
        self._records, self._index = records, rows["index"].to_numpy()
        self._group, examples = group_similar(segments, np.ones(len(segments), np.intp))
        self._models, self._odds = steady_models(examples, values), odds_factors(segments)
        # A row of unknown type may be of any.
        self._types = np.vstack((np.eye(len(shares)), shares))[rows["code"]]
        self._is_cold = np.array([x.growth.cold_stress > 0 for x in segments[0].types])
        self._is_sudden = (rows["type"] == SUDDEN_TYPE).to_numpy()
        self._rates: dict[tuple, BreakRate] = {}

    def likelihoods(self, pairs: pd.DataFrame, mixes: Sequence[Mix]) -> Floats:
        """The log likelihood of each mix. There is one for each of `SHARES`."""
        if pairs.empty:
            return np.zeros(len(mixes))
        season, rates = self._around(pairs, mixes)
        usual = int(SHARES.searchsorted(USUAL_SHARE))
        return self._crossover(pairs, season).profile(np.diff(np.log(rates))[..., 0], usual)

    def dip(self, pairs: pd.DataFrame) -> tuple[float, float, float]:
        """Return the ratio of breaks after to before a test, with a 95% interval, or NaNs."""
        pairs = pairs[pairs["is_nearest"].to_numpy(bool) & ~self._is_sudden[pairs["row"]]]
        if len(pairs) < _MIN_FOR_DIP:
            return np.nan, np.nan, np.nan
        ratio, error = self._crossover(pairs, self._around(pairs, ())[0]).ratio()
        middle, low, high = np.exp(ratio + Z95 * error * np.array([0, -1, 1])).tolist()
        return middle, low, high

    def curve(self, pairs: pd.DataFrame, mix: Mix) -> pd.DataFrame:
        """Tabulate the rate of breaks by week from a test, relative to the seasonal rate."""
        period = self._records.period
        first, last = np.array([period.start, period.end], "datetime64[D]").astype(int)
        is_whole = pairs["test_day"].between(first + DIP_DAYS, last - DIP_DAYS)
        pairs = pairs[is_whole & ~self._is_sudden[pairs["row"]]]
        middles = np.arange(NEAREST_DAYS + _CLASS_DAYS // 2, DIP_DAYS, _CLASS_DAYS)
        days = np.r_[-middles[::-1], middles]
        if len(pairs) < _MIN_FOR_DIP:
            return pd.DataFrame(columns=["days", "breaks", "observed", "low", "high", "fitted"])
        counts = np.bincount(np.abs(pairs["offset"].to_numpy()[:, None] - days).argmin(1), None, 8)
        some = pairs.iloc[:: 1 + len(pairs) // _MAX_FOR_CURVE]
        every_week = some.loc[some.index.repeat(len(middles))]
        season, [fitted] = self._around(every_week.assign(offset=[*middles] * len(some)), [mix])

        def expected(rates: Floats) -> Floats:
            before, after = rates.reshape(len(some), -1, 2).transpose(2, 0, 1)
            weeks = np.c_[before[:, ::-1], after]
            return np.asarray((weeks / weeks.sum(axis=1, keepdims=True)).mean(axis=0) * len(pairs))

        by_season, (low, high) = expected(season), poisson_interval(counts)
        rates = {"observed": counts, "low": low, "high": high, "fitted": expected(fitted)}
        return pd.DataFrame(
            {"days": days, "breaks": counts} | {name: x / by_season for name, x in rates.items()}
        )

    def _crossover(self, pairs: pd.DataFrame, season: Floats) -> Crossover:
        cold = self._types[pairs["row"]] @ self._is_cold > 0.5
        return Crossover(_arrays(pairs), np.diff(np.log(season))[:, 0], cold)

    def _around(self, table: pd.DataFrame, mixes: Sequence[Mix]) -> tuple[Floats, Floats]:
        """Return rates on each side of a test, as [pair, side]: untested, and for each mix."""
        pairs, index = _arrays(table), self._index[table["row"]]
        types, groups = self._types[table["row"]], self._group[index]
        season, rates = np.zeros((len(table), 2)), np.full((len(mixes), len(table), 2), 1e-12)
        undetectable, masking, scale = np.reshape(mixes, (-1, 3, types.shape[1])).transpose(1, 2, 0)
        depths = depth_weights(masking)
        for group in np.unique(groups).tolist():
            for rate, kinds in self._rates_of(group).items():
                own = np.flatnonzero((groups == group) & types[:, kinds].any(axis=1))
                untested = rate.untested(pairs.take(own).days_of_year)
                season[own] += untested * types[own][:, kinds].sum(axis=1, keepdims=True)
                if not (len(mixes) and len(own)):
                    continue
                tested = rate.tested(pairs.take(own))
                for kind in kinds:
                    hidden = at_traffic(undetectable[kind, :, None], self._odds[index[own]])
                    missed = np.einsum("psd,md->mps", tested, depths[kind] * scale[kind, :, None])
                    both = hidden[..., None] * untested + (1 - hidden[..., None]) * missed
                    rates[:, own] += types[own, kind, None] * both
        return season, rates

    def _rates_of(self, group: int) -> dict[BreakRate, list[int]]:
        """Group the defect types that differ only in masking and undetectable share."""
        model, found = self._models[group], dict[BreakRate, list[int]]()
        for kind, each in enumerate(types_of(model)):
            detection = replace(each.detection, masking=0.0, undetectable=0.0)
            defect = shared_defect(each.growth, detection, model.repair, model.weather, False)
            key = model.traffic, each.growth, detection, defect.weather
            if key not in self._rates:
                self._rates[key] = BreakRate(model.traffic, defect)
            found.setdefault(self._rates[key], []).append(kind)
        return found


def _arrays(pairs: pd.DataFrame) -> Pairs:
    return Pairs(*(pairs[name].to_numpy() for name in Pairs._fields))
