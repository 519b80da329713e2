"""The probability of missing the target by the end of the period, from the exact solver."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytic import exact
from analytic.exact.timeline import build_timeline
from analytic.pooling import USUAL_PERSISTENCE, USUAL_VARIANCES
from analytic.updating import RatePosterior
from simengine.batch.threads import thread_count
from simengine.errors import as_input_error, warn
from simengine.expectation.exact import exact_model, first_beyond_exact
from simengine.rules.inspection_segments import inspection_segments, required_target
from simengine.scenario import calendar
from simengine.scenario.cases import Case, Segment
from simengine.status.log import Log
from simengine.status.standing import Standing

LEAST_CHANCE = 0.01  # below it, the effect of an extra test is not computed

_DAYS = calendar.DAYS
_NETWORK_SIGMA = 0.3  # assumed: of the log of a whole network's failures over their forecast
_STALE_DEFECTS, _STALE_DAYS = 20, 30  # expected since the log's last row, and the days since it


class _Days(NamedTuple):
    """Days of the model's calendar, from 0 on 1 January of the year in which the period begins."""

    first: int  # of the period
    logged: int  # the period's first day that the log covers
    evidence: int  # the first day whose defects update the rate
    on: int
    year: int

    @property
    def end(self) -> int:
        return self.first + _DAYS - 1

    def date(self, number: int) -> dt.date:
        years, day = divmod(number, _DAYS)
        return dt.date.fromisoformat(f"{self.year + years}-{calendar.date_of(day)}")


def _day_number(date: dt.date, year: int) -> int:
    month_day = f"{date:%m-%d}".replace("02-29", "02-28")
    return (date.year - year) * _DAYS + calendar.day_of_year(month_day)


class _Row(NamedTuple):
    """A counted segment, and its tests in the period: those made so far, and those to come."""

    segment: Segment
    model: exact.Model
    tests: tuple[int, ...]
    last_test: int | None


class _Expected(NamedTuple):
    """One segment's expected counts, before its rate is updated."""

    finds: float  # so far
    breaks: float  # so far, of all types
    finds_variance: float  # from not knowing when the tests were
    failures_so_far: float
    failures_to_come: float
    defects_a_year: float


def forecast(
    case: Case, log: Log, found: Sequence[Standing], last_tests: Mapping[str, dt.date]
) -> pd.DataFrame:
    """A row for each standing. `last_tests` is by the id of each of the case's segments."""
    if feature := first_beyond_exact(case.segments):
        warn(f"miss_chance is exact for a fixed schedule, so it ignores {feature}")
    start, year = _evidence_start(log), log.period.start.year
    dates = log.period.start, max(log.period.start, log.start), start, log.on
    first, logged, evidence_from, on = (_day_number(date, year) for date in dates)
    days = _Days(first, logged, evidence_from, on, year)
    solver = _Solver(case, days)
    rows = _counted_rows(case, days, last_tests)
    groups = [rows[each.name] if each.target.exists else [] for each in found]
    expected = solver.expected(groups)
    totals = pd.DataFrame([_total(each) for each in expected], columns=_Expected._fields)
    _warn_if_stale(log, totals["defects_a_year"].sum())

    evidence = log.between(start, log.on)
    evidence = evidence[~evidence["is_relaid"]]
    finds, breaks = (
        np.array([counts[each.counted_rows].sum() for each in found])
        for counts in (log.count(evidence[evidence["kind"] == x]) for x in ("detected", "service"))
    )
    # Quasi-likelihood: finds count for less, in proportion to their variance.
    weight = (totals["finds"] / (totals["finds"] + totals["finds_variance"])).fillna(0)
    weight *= (log.rows["kind"] == "detected").any()  # a log of breaks alone omits the finds
    rate = RatePosterior(
        list(map(_prior_sigma, groups, expected)),
        seen=weight * finds + breaks,
        expected=weight * totals["finds"] + totals["breaks"],
    )
    spare = np.array([x.target.most_failures - x.failures if x.target.exists else 0 for x in found])
    has_target = np.array([each.target.exists for each in found])
    failures = has_target * np.array([each.failures for each in found])
    level = _network_factors(failures, rate.mean * totals["failures_so_far"].to_numpy())
    to_come = level * totals["failures_to_come"]
    chance = rate.chance_of_more_than(spare, to_come)

    is_open = (chance >= LEAST_CHANCE) & (spare >= 0) & (days.on < days.end)
    extra = [
        _extra_test(x[0], days) if own else None for x, own in zip(groups, is_open, strict=True)
    ]
    tested = [
        [] if day is None else [row._replace(tests=(*row.tests, day)) for row in group]
        for group, day in zip(groups, extra, strict=True)
    ]
    fewer = level * [_total(each).failures_to_come for each in solver.expected(tested)]
    return pd.DataFrame(
        {
            "miss_chance": np.where(has_target, chance, np.nan),
            "failures_to_come": (rate.mean * to_come).where(has_target),
            "rate_ratio": np.where(has_target, rate.mean, np.nan),
            "extra_test": pd.to_datetime([None if x is None else days.date(x) for x in extra]),
            "miss_chance_with_extra_test": np.where(
                list(map(bool, tested)), rate.chance_of_more_than(spare, fewer), np.nan
            ),
        }
    )


def _network_factors(failures: NDArray, expected: NDArray) -> NDArray[np.float64]:
    """For each inspection segment, the forecast's error that the others' failures so far show."""
    others = failures.sum() - failures, np.maximum(expected.sum() - expected, 0)
    return RatePosterior(np.full(len(failures), _NETWORK_SIGMA), *others).mean


def _evidence_start(log: Log) -> dt.date:
    """Rows that the scenario was fitted to are already in its rates, and must not count twice."""
    start, fitted = max(log.period.start, log.start), log.network.scenario.fit.defects
    if fitted is None:
        return start
    return max(start, dt.date.fromisoformat(max(fitted.columns["date"])) + dt.timedelta(1))


def _warn_if_stale(log: Log, defects_a_year: float) -> None:
    last = log.rows["date"].max().date() if len(log.rows) else log.period.start
    silent = (log.on - last).days
    if silent > _STALE_DAYS and defects_a_year * silent / _DAYS > _STALE_DEFECTS:
        warn(
            f"the log has nothing from {last} to {log.on}, which lowers every miss_chance; if it "
            "is out of date, update it or give an earlier `on`"
        )


def _counted_rows(
    case: Case, days: _Days, last_tests: Mapping[str, dt.date]
) -> dict[str, list[_Row]]:
    rows = defaultdict(list)
    for group in inspection_segments(case.segments):
        segments = [case.segments[row] for row in group.rows]
        for segment, is_counted in zip(segments, required_target(segments).counted, strict=True):
            if is_counted:
                model, last = exact_model(segment), last_tests.get(segment.id)
                day = None if last is None else _day_number(last, days.year)
                rows[group.name].append(
                    _Row(segment, model, _tests(segment, model, days, day), day)
                )
    return rows


def _tests(segment: Segment, model: exact.Model, days: _Days, last: int | None) -> tuple[int, ...]:
    """The test days of the period. Unless they are listed dates, they run on from the last test."""
    inspection, usual = segment.inspection, _scheduled_days(model)
    planned = [day + years * _DAYS for years in (0, 1) for day in usual]
    if last is not None and inspection.dates:
        planned = [last, *(day for day in planned if day < last or day > days.on)]
        # The listed date that is nearest to the last test was that test, early or late.
        listed = (day + years * _DAYS for years in (-1, 0, 1) for day in usual)
        done = min(listed, key=lambda day: abs(day - last))
        planned = [last, *(day for day in planned if day != done)]
    elif last is not None:
        gap = _DAYS * inspection.every_years / len(usual) if usual else math.inf
        if inspection.interval_mgt:
            gap = max(_DAYS * inspection.interval_mgt / segment.line.annual_mgt, 1)
        # A test that is behind its schedule is assumed to come within half an interval.
        following = last + gap if last + gap > days.on else days.on + 1 + gap / 2
        steps = gap * np.arange(1, _DAYS / gap + 1)
        near = np.concatenate(([last, following], last - steps, following + steps))
        planned = np.ceil(near[np.isfinite(near)]).astype(int).tolist()
    return tuple(sorted({day for day in planned if days.first <= day <= days.end}))


def _scheduled_days(model: exact.Model) -> tuple[int, ...]:
    if model.schedule.interval_mgt or model.schedule.first_year:
        return tuple(build_timeline(model, 0, 1).test_days.tolist())
    return model.schedule.days


def _extra_test(row: _Row, days: _Days) -> int | None:
    """The middle of the longest wait that is left, but not before tomorrow."""
    made = max((day for day in row.tests if day <= days.on), default=days.first)
    ends = [made, *(day for day in row.tests if day > days.on), days.end + 1]
    middles = {max((a + b) // 2, days.on + 1): (a, b) for a, b in pairwise(ends)}
    gains = {day: (day - a) * (b - day) for day, (a, b) in middles.items() if day < b}
    return max(gains, key=gains.__getitem__, default=None)


class _Solver:
    """Expected counts before and after the day, with the period's tests repeated every year."""

    def __init__(self, case: Case, days: _Days) -> None:
        self.case, self.days = case, days
        self.skipped = max(days.year - (case.run.start_year or days.year), 0)
        self.years = days.end // _DAYS + 1
        self.so_far = _month_shares(days.evidence, days.on, self.years)
        self.logged = _month_shares(days.logged, days.on, self.years)
        self.to_come = _month_shares(days.on + 1, days.end, self.years)

    def expected(self, groups: Sequence[Sequence[_Row]]) -> list[list[_Expected]]:
        models = [self._model(row) for group in groups for row in group]
        with as_input_error("the scenario cannot be solved: "):
            years, warmup = self.skipped + self.years, self.case.run.warmup
            solved = iter(exact.expect_each(models, years, warmup, threads=thread_count()))
        return [[self._counts(row, next(solved)) for row in group] for group in groups]

    def _model(self, row: _Row) -> exact.Model:
        own, last = row.model.schedule, row.last_test
        past = own.past or replace(own, first_year=None, new_rail=None)
        if last is not None and last < 0 and not self.skipped:
            # The year before had no test after the last one.
            before = (day for day in _scheduled_days(row.model) if day < last % _DAYS)
            past = exact.Schedule((*before, last % _DAYS), every_years=-(last // _DAYS))
        tests = tuple(day % _DAYS for day in row.tests)
        return replace(row.model, schedule=exact.Schedule(tests, past=past))

    def _counts(self, row: _Row, found: exact.Expectation) -> _Expected:
        days, miles, years = self.days, row.segment.line.miles, slice(self.skipped, None)
        is_counted = [each.counts_toward_target for each in row.segment.types]
        failures = found.service_by_type[years][:, is_counted].sum(axis=1)
        finds, variance = found.detected_by_month[years].ravel(), 0.0
        month_of = np.array([_month(day) for day in row.tests], int)
        by_test = finds[month_of] / np.bincount(month_of)[month_of] if row.tests else finds[:0]
        if row.last_test is not None:
            finds_so_far = by_test[[days.evidence <= day <= days.on for day in row.tests]].sum()
        else:  # the tests may fall anywhere in their cycle, so the number made is random
            elapsed = max(days.on + 1 - days.evidence, 0) / _DAYS
            finds_so_far, part = by_test.sum() * elapsed, len(row.tests) * elapsed % 1
            each = by_test.sum() / max(len(row.tests), 1) * miles
            variance = each**2 * max(part * (1 - part), 1 / 6)  # 1/6 is its mean
        return _Expected(
            finds=finds_so_far * miles,
            breaks=(found.service_by_month[years] * self.so_far).sum() * miles,
            finds_variance=variance,
            failures_so_far=(failures * self.logged).sum() * miles,
            failures_to_come=(failures * self.to_come).sum() * miles,
            defects_a_year=found.formed[self.skipped] * miles,
        )


def _month(day: int) -> int:
    return day // _DAYS * 12 + int(calendar.MONTH_OF_DAY[day % _DAYS])


@lru_cache(maxsize=8)
def _month_shares(first: int, last: int, years: int) -> NDArray[np.float64]:
    """The share of each [year, month] that lies from day `first` to day `last`."""
    months = np.array([_month(day) for day in range(first, last + 1)], int)
    return np.bincount(months, minlength=12 * years).reshape(-1, 12) / calendar.MONTH_LENGTHS


def _total(rows: Sequence[_Expected]) -> _Expected:
    total = _Expected(*np.reshape(rows, (-1, len(_Expected._fields))).sum(axis=0))
    # The rows are tested together, so their standard deviations add.
    return total._replace(finds_variance=sum(math.sqrt(x.finds_variance) for x in rows) ** 2)


def _prior_sigma(rows: Sequence[_Row], expected: Sequence[_Expected]) -> float:
    """The sigma of one rate factor that has the variance of the rows' total."""
    sizes = np.array([each.defects_a_year for each in expected])
    if not sizes.sum():
        return 0.0
    spreads = np.expm1([_log_variance(row.segment) for row in rows])
    return math.sqrt(math.log1p(spreads @ (sizes / sizes.sum()) ** 2))


def _log_variance(segment: Segment) -> float:
    """Without a `rate_sigma`, a steady rate is as uncertain as on the fitted railroad."""
    formation = segment.formation
    if formation.rate_sigma or formation.law != "steady":
        return formation.rate_sigma**2
    known = 0 if formation.defects_per_mile is None else USUAL_PERSISTENCE
    return float(USUAL_VARIANCES.sum() * (1 - known))
