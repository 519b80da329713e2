"""A railroad's segments and log, read and matched for one period."""

import datetime as dt
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from analytic.calibration import History
from analytic.field_calibration import Floats
from simengine.errors import warn
from simengine.expectation.exact import exact_model
from simengine.fitting.records.reading.defect_log import read_log
from simengine.fitting.records.reading.histories import (
    Network,
    advanced,
    build_histories,
    opening_age_mgt,
)
from simengine.fitting.records.reading.left_out import account_for_left_out
from simengine.fitting.records.reading.log_rows import LogRows
from simengine.fitting.records.reading.period import DateLike, Period, as_date

_NEAR_YEARS = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class Records:
    """`log` has every chosen row, with its `reason` if it is one of those `left_out`."""

    network: Network
    period: Period
    log: pd.DataFrame
    left_out: pd.DataFrame
    ages_at: dt.date
    ages_mgt: list[float]  # on the period's first 1 January; 0 where unknown
    histories: dict[int, History]

    @property
    def used(self) -> pd.DataFrame:
        """The rows in the fit, each with the `index` of its segment."""
        rows = self.log[self.log["reason"] == ""]
        return rows.assign(index=pd.Index(self.network.table.ids).get_indexer(rows["segment"]))

    @cached_property
    def rail_years(self) -> Floats:
        """Each rail's age as the year after the period begins; infinite if it is not known."""
        network, ages = self.network, []
        for segment, aged, age_mgt in zip(
            network.segments, network.aged, self.ages_mgt, strict=True
        ):
            traffic = exact_model(segment).traffic
            traffic = advanced(traffic, len(self.period.years), age_mgt)
            is_renewed = segment.line.renewal_year and not traffic.renewal_year
            years = (traffic.rail_age_mgt or 0) / traffic.annual_mgt
            ages.append(years if aged or is_renewed else math.inf)
        return np.array(ages)


def match_records(
    network: Network, rows: LogRows, period: Period, ages_at: DateLike | None
) -> Records:
    log = read_log(rows, network)
    aged_on = period.start if ages_at is None else as_date(ages_at, "`ages_at`")
    years_to_age, years = period.years_to(aged_on), len(period.years)
    if not -_NEAR_YEARS <= years_to_age <= years + _NEAR_YEARS:
        warn(f"`ages_at` {aged_on} is far from the period {period}; steady traffic is assumed")
    ages_mgt = [
        opening_age_mgt(segment, years if laid else years_to_age) if aged else 0.0
        for segment, aged, laid in zip(network.segments, network.aged, network.laid, strict=True)
    ]
    histories, log["reason"] = build_histories(network, ages_mgt, log, period)
    return Records(
        network=network,
        period=period,
        log=log,
        left_out=account_for_left_out(log, network, period),
        ages_at=aged_on,
        ages_mgt=ages_mgt,
        histories=histories,
    )
