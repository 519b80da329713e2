"""Each segment's own rate of defects and mix of types, for the year after the records."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytic.field_calibration import MONTHS, Floats
from analytic.pooling import MOST_YEARS, Lines, Pooled, pool
from simengine.fitting.records.reading.records import Records
from simengine.scenario.sections import models


@dataclass(frozen=True, eq=False, kw_only=True)
class Rates:
    per_mile: Floats  # before any rate_factor
    shares: Floats  # [segment, type]
    pooled: Pooled


def youth(records: Records, years_back: float) -> Floats:
    """The share of the usual rate that each segment had, so long before the next year begins."""
    years = np.maximum(records.rail_years - years_back, 0)
    powers = np.array([each.formation.shape - 1 for each in records.network.segments])
    return np.minimum(np.maximum(years, 1e-9) / models.YOUNG_YEARS, 1) ** powers * (years > 0)


def pooled_rates(
    records: Records, rows: pd.DataFrame, chances: Floats, shares: Floats, by_type: bool
) -> Rates:
    """`chances` are of each outcome, as [segment, type, outcome]; `shares` are the network's."""
    network, period = records.network, records.period
    tracks = [each.line for each in network.segments]
    usual = np.array([models.usual_defects_per_mile(track.annual_mgt) for track in tracks])
    size = usual * [each.line.miles * each.formation.rate_factor for each in network.segments]

    # Tests come in runs, so that a part of a year says little. Years count back from the last day.
    end = pd.Timestamp(period.end) + pd.Timedelta(days=1)
    starts = [end - pd.DateOffset(years=back + 1) for back in range(MOST_YEARS)]
    starts = [day for day in starts if day.date() >= period.start] or [pd.Timestamp(period.start)]
    is_whole = starts[0] + pd.DateOffset(years=1) <= end
    seen = np.zeros((len(tracks), len(starts), len(shares)))  # the share of each type's defects
    for index, history in records.histories.items():
        finds, breaks = history.watched.sum(axis=0)
        if is_whole:
            finds, breaks = finds > 0, breaks > 0
        first_year = period.end.year + 1 - len(history.counts)
        share = chances[index, :, :MONTHS] @ breaks + chances[index, :, MONTHS] * finds[0]
        seen[index, [day.year >= first_year for day in starts]] = share
    middles = [len(period.years) - period.years_to(day.date()) - 0.5 for day in starts]
    exposure = size[:, None] * np.transpose([youth(records, max(x, 0.1)) for x in middles])
    exposure *= seen @ shares

    counts = np.zeros((len(tracks), len(starts) + 1, len(shares) + 1))
    years_back = sum((rows["date"] < day).to_numpy(int) for day in starts)
    np.add.at(counts, (rows["index"], years_back, rows["code"]), 1)
    counts = counts[:, :-1] * (exposure > 0)[..., None]
    lines = Lines.of(network.lines, network.mileposts)
    pooled = pool(lines, counts.sum(axis=2), exposure)
    per_mile = pooled.factor * usual * youth(records, -0.5)
    own = np.tile(shares, (len(tracks), 1))
    if by_type:
        own = _own_shares(
            lines, counts[..., :-1], shares, (exposure * pooled.factor[:, None]).sum(1)
        )
    return Rates(per_mile=per_mile, shares=own, pooled=pooled)


def _own_shares(lines: Lines, counts: Floats, shares: Floats, weights: Floats) -> Floats:
    """Pool each type's part of a segment's defects, and keep the network's mix as it was fitted."""
    typed = counts.sum(axis=2)
    own = np.transpose([pool(lines, each, typed).factor for each in np.moveaxis(counts, 2, 0)])
    own += 1e-9
    for _ in range(20):
        own *= shares / np.average(own, axis=0, weights=weights)
        own /= own.sum(axis=1, keepdims=True)
    return np.asarray(own)
