"""A railroad's segments and log, read and matched for one period."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from analytic.calibration import History
from analytic.exact import Traffic
from analytic.exact.defect import Floats
from simengine.errors import InputError, warn
from simengine.expectation.exact import exact_model
from simengine.fitting.records.reading.defect_codes import KINDS
from simengine.fitting.records.reading.left_out import account_for_left_out
from simengine.fitting.records.reading.log_rows import LogRows
from simengine.fitting.records.reading.network import Network
from simengine.fitting.records.reading.period import OUTSIDE, DateLike, Period, as_date
from simengine.fitting.records.reading.placing import read_log
from simengine.scenario.calendar import DAYS, MONTH_LENGTHS
from simengine.scenario.cases import Segment

_NEAR_YEARS = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class Records:
    """A log matched to a network. `log` has every selected row; unused rows have a `reason`."""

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
    def next_traffic(self) -> list[Traffic]:
        """Each segment's traffic and rail age at the start of the year after the period."""
        pairs = zip(self.network.segments, self.ages_mgt, strict=True)
        return [
            traffic_after(exact_model(x).traffic, len(self.period.years), age) for x, age in pairs
        ]

    @cached_property
    def rail_years(self) -> Floats:
        """Each rail's age in years just after the period; infinite if the age is unknown."""
        network, ages = self.network, []
        for at, traffic in enumerate(self.next_traffic):
            is_renewed = network.segments[at].line.renewal_year and not traffic.renewal_year
            years = (traffic.rail_age_mgt or 0) / traffic.annual_mgt
            ages.append(years if network.aged[at] or is_renewed else math.inf)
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


def carried_mgt(traffic: Traffic, years: float) -> float:
    """Return the tonnage carried in the first `years` years; negative before year 1."""
    whole = max(math.floor(years), 0)
    levels = (1 + traffic.growth) ** np.arange(whole + 1)
    return float(traffic.annual_mgt * (levels[:-1].sum() + levels[-1] * (years - whole)))


def traffic_after(traffic: Traffic, years: int, age_mgt: float) -> Traffic:
    """Return the traffic `years` later, for rail that is `age_mgt` old at the start of year 1."""
    renewal = traffic.renewal_year
    if renewal is not None and renewal <= years + 1:
        age_mgt, renewal = -carried_mgt(traffic, renewal - 1), None
    return replace(
        traffic,
        annual_mgt=traffic.annual_mgt * (1 + traffic.growth) ** years,
        past_annual_mgt=None,
        rail_age_mgt=max(age_mgt + carried_mgt(traffic, years), 0),
        renewal_year=renewal and renewal - years,
    )


def opening_age_mgt(segment: Segment, years_to_age: float) -> float:
    """The age on 1 January of the first year; negative for rail that was laid later."""
    traffic = exact_model(segment).traffic
    if traffic.renewal_year is not None and 0 < traffic.renewal_year - 1 <= years_to_age:
        raise InputError(
            f"segment '{segment.id}' has its renewal_year before the date of its age, which leaves "
            "the old rail's age open; give ages at the start of the period, or drop renewal_year"
        )
    return (traffic.rail_age_mgt or 0) - carried_mgt(traffic, years_to_age)


def build_histories(
    network: Network, ages_mgt: list[float], log: pd.DataFrame, period: Period
) -> tuple[dict[int, History], pd.Series]:
    """Histories by segment index, and each log row's reason for being left out, if any.

    A history ends with the period. It begins later for rail that was laid during it.
    """
    years = len(period.years)
    models = [exact_model(segment) for segment in network.segments]
    skipped = np.array(
        [
            sum(age + carried_mgt(model.traffic, year) < -1e-6 for year in range(years))
            for model, age in zip(models, ages_mgt, strict=True)
        ]
    )
    if network.scenario.formation.law == "steady":  # records of the old rail do not apply
        renewals = np.array([(model.traffic.renewal_year or 1) - 1 for model in models])
        skipped = np.maximum(skipped, np.where(renewals <= years, renewals, 0))
    untested = np.array([not (m.schedule.days or m.schedule.interval_mgt) for m in models])
    at = pd.Index(network.table.ids).get_indexer(log["segment"])
    year = log["date"].dt.year.to_numpy() - period.start.year
    kind = pd.Index(KINDS).get_indexer(log["kind"])
    reasons = log["reason"].copy()
    for reason, rows in {
        OUTSIDE: ~period.holds(log["date"]),
        "before the first whole year of the present rail": year < skipped[at],
        "detected on a segment that has no tests": untested[at] & (kind == 0),
    }.items():
        reasons[rows & (reasons == "")] = reason
    used = (reasons == "").to_numpy()
    counts = np.zeros((len(models), years, 2))
    np.add.at(counts, (at[used], year[used], kind[used]), 1)

    # If the log has no breaks or no finds, assume that it does not record that kind.
    recorded = counts.sum(axis=(0, 1))[:, None] > 0
    months = period.month_shares()
    usual = period.detection_shares(log["date"][used & (kind == 0)])
    histories = {}
    for index in np.flatnonzero(skipped < years).tolist():
        segment, model, first = network.segments[index], models[index], int(skipped[index])
        dated = segment.inspection.dates
        shares = period.day_shares(np.array(model.schedule.days)) if dated else usual
        watched = np.stack((shares[:, None].repeat(12, axis=1), months), axis=1) * recorded
        model = replace(model, traffic=traffic_after(model.traffic, first, ages_mgt[index]))
        histories[index] = History(
            model, segment.line.miles, counts[index, first:], watched[first:]
        )
    return histories, reasons


def count_table(records: Records, means: Sequence[Floats]) -> pd.DataFrame:
    """Tabulate observed and fitted counts. `means` has a [year, kind] array for each history."""
    network, histories, period = records.network, records.histories, records.period
    covered = period.month_shares() @ MONTH_LENGTHS / DAYS
    rows = []
    for (index, history), mean in zip(histories.items(), means, strict=True):
        traffic, schedule = history.model.traffic, history.model.schedule
        first = len(period.years) - len(mean)
        for year, (observed, fitted) in enumerate(zip(history.counts, mean, strict=True)):
            now = traffic_after(traffic, year, traffic.rail_age_mgt or 0)
            between_mgt = now.annual_mgt / len(schedule.days) if schedule.days else math.nan
            rows.append(
                {
                    "segment": network.table.ids[index],
                    "year": period.years[first + year],
                    "mile_years": history.miles * covered[first + year],
                    "rail_age_mgt": now.rail_age_mgt,
                    "annual_mgt": now.annual_mgt,
                    "age_known": network.aged[index],
                    "interval_mgt": schedule.interval_mgt or between_mgt,
                    "detected": int(observed[0]),
                    "detected_fitted": fitted[0],
                    "service": int(observed[1]),
                    "service_fitted": fitted[1],
                }
            )
    return pd.DataFrame(rows)
