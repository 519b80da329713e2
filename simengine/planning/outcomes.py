"""The expected results of a schedule on an inspection segment: solved exactly, or simulated."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise, starmap
from typing import Any

import numpy as np

from analytic.exact.outlook import Outlook, outlooks
from simengine.batch.runner import simulate
from simengine.costs.pricing import monthly_means
from simengine.costs.units import unit_costs
from simengine.errors import InputWarning, as_input_error
from simengine.expectation.exact import exact_model
from simengine.expectation.intervals import Intervals, intervals
from simengine.planning import renewal
from simengine.planning.schedules import SegmentRows, Tests, scheduled
from simengine.planning.table import rescheduled
from simengine.results.grouping import FEDERAL, Grouping
from simengine.results.results import Results
from simengine.results.scan import Array, Block, Pooling, read_counts
from simengine.results.statistics import Moments
from simengine.results.summary import over_target
from simengine.rules.chances import meet_chances
from simengine.rules.inspection_segments import planning_target
from simengine.rules.limits import REMEDIAL_MGT
from simengine.rules.target import Target
from simengine.scenario import calendar
from simengine.scenario.cases import Segment
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections.run import Run

# The figures that are reported as yearly means, and add up over rows.
MEANS = ("test_miles", "testing_usd", "detected", "service", "federal_service", "derailments")
# The last two describe the run's mean breaks: their standard error, and their standard deviation
# over the starting years of the weather.
_YEARLY = (*MEANS, "tests", "usd", "breaks_usd", "service_se", "weather_sd")
AMOUNTS = (
    *MEANS,
    "discounted_usd",
    "first_year_test_miles",
    "first_year_testing_usd",
    "carried_usd",
    "renewal_miles",
    "renewal_usd",
    "net_renewal_usd",
    "total_usd",
)


@dataclass(frozen=True, eq=False)
class Outcome:
    """Expected results on the rows of an inspection segment."""

    rows: SegmentRows
    yearly: Array  # [figure, row, year]
    chances: Array  # of meeting the target, in each year; 1 where there is none
    # [row, years from the start]: the future cost of the cracks then in the track.
    cracks_usd: Array
    sampled: bool

    def by_year(self, name: str) -> Array:
        """One of the yearly figures, as [row, year]."""
        return self.yearly[_YEARLY.index(name)]

    def mean(self, name: str) -> Array:
        """Each row's mean of one figure over the years."""
        return self.by_year(name).sum(axis=1) / self.years

    @property
    def years(self) -> int:
        return len(self.chances)

    @cached_property
    def target(self) -> Target:
        return planning_target(self.rows)

    @cached_property
    def chance(self) -> float:
        return float(self.chances.min())

    def by_row(self, of_target: float) -> list[float]:
        """A figure about the target, for each row; NaN for a row that has no target."""
        return [of_target if self.target.exists and x else math.nan for x in self.target.counted]

    @cached_property
    def discount(self) -> Array:
        """Discount factors, as [row, years from the start]."""
        rates = np.array([[1 + row.cost.discount_rate] for row in self.rows])
        return rates ** -np.arange(self.years + 1)

    def usd_between(self, first: int, stop: int, name: str = "usd") -> float:
        """The discounted cost of the years from `first` up to `stop`, counted from 0."""
        return float((self.by_year(name)[:, first:stop] * self.discount[:, first:stop]).sum())

    @cached_property
    def cracks_at_end_usd(self) -> float:
        """The discounted future cost of the cracks in the track at the end of the run."""
        return float(self.discount[:, -1] @ self.cracks_usd[:, -1])

    @cached_property
    def amounts(self) -> Array:
        """The `AMOUNTS`, as [row, amount]."""
        discounted = (self.by_year("usd") * self.discount[:, :-1]).sum(axis=1)
        carried = self.discount[:, -1] * (self.cracks_usd[:, -1] - self.cracks_usd[:, 0])
        renewals = np.zeros((3, len(self.rows)))
        for at, row in enumerate(self.rows):
            if year := renewal.year_in_run(row, self.years):
                net_usd = renewal.net_usd(row, year, self.years)
                renewals[:, at] = row.line.miles, renewal.outlay_usd(row), net_usd
        means, first = self.yearly[: len(MEANS)].sum(axis=2) / self.years, self.yearly[:2, :, 0]
        total = discounted + carried + renewals[-1]
        return np.concatenate((means, [discounted], first, [carried], renewals, [total])).T

    @cached_property
    def total_usd(self) -> float:
        return float(self.amounts[:, -1].sum())

    @property
    def falls_behind(self) -> bool:
        """Whether the detector car is too slow to make all the scheduled tests."""
        return any(x is not None for x in self._tests_made)

    @cached_property
    def _tests_made(self) -> list[int | None]:
        return list(map(_tests_made, self.rows, self.by_year("tests")))

    @cached_property
    def intervals(self) -> list[Intervals]:
        pairs = zip(self.rows, self._tests_made, strict=True)
        kept = (row if made is None else scheduled((row,), Tests(made))[0] for row, made in pairs)
        return [intervals(row, self.years) for row in kept]

    @cached_property
    def keeps_interval(self) -> bool:
        return all(each.within_limit for each in self.intervals)

    @property
    def is_remedial(self) -> bool:
        """Whether tests are as frequent as the rule requires after a target is exceeded."""
        return max(each.longest_mgt for each in self.intervals) <= REMEDIAL_MGT

    @cached_property
    def usual_tests(self) -> list[float]:
        """Each row's long-run tests a year. The run itself may end partway through a cycle."""

        def usual(row: Segment, made: float) -> float:
            tests = row.inspection
            if tests.interval_mgt and not row.has_car:
                return min(row.line.annual_mgt / tests.interval_mgt, calendar.DAYS)
            varies = tests.changed("every_years", "first_year_tests", "new_rail_tests_per_year")
            return len(tests.days) / tests.every_years if varies else made

        return list(map(usual, self.rows, self.mean("tests").tolist()))

    def delayed(self, years: int) -> "Outcome":
        """The outcome of new rail laid `years` later, under constant traffic.

        The figures for the years before the renewal are meaningless.
        """
        return replace(
            self,
            yearly=np.roll(self.yearly, years, axis=2),
            chances=np.roll(self.chances, years),
            cracks_usd=np.roll(self.cracks_usd, years, axis=1),
        )


def _tests_made(row: Segment, by_year: Array) -> int | None:
    """The tests a year that a detector car manages, if that is fewer than are scheduled."""
    if not row.has_car or row.inspection.new_rail_tests_per_year is not None:
        return None
    made, due = by_year.mean(), len(row.inspection.days) / row.inspection.every_years
    return int(made) if made < 0.99 * due else None


def totals(outcomes: Sequence[Outcome]) -> dict[str, float]:
    """Each of `AMOUNTS`, summed over all rows."""
    sums = np.vstack([each.amounts for each in outcomes]).sum(axis=0)
    return dict(zip(AMOUNTS, sums.tolist(), strict=True))


def renewals_by_year(outcomes: Sequence[Outcome]) -> Array:
    """Two rows: the miles renewed in each year, and their price in dollars."""
    found = np.zeros((2, outcomes[0].years))
    for row in (row for each in outcomes for row in each.rows):
        if year := renewal.year_in_run(row, outcomes[0].years):
            found[:, year - 1] += row.line.miles, renewal.outlay_usd(row)
    return found


def why_simulated(rows: SegmentRows) -> str:
    """The feature that prevents an exact solution; empty if there is none."""
    if any(row.has_car for row in rows):
        return "the detector car"
    if any(row.uncertain for row in rows):
        return "uncertain parameters"
    # These features do not change the mean. They affect only the chance of meeting a target.
    if not planning_target(rows).exists:
        return ""
    if any(row.formation.cluster_sigma for row in rows):
        return "clusters"
    if any(row.formation.rate_sigma and row.formation.law == "weibull" for row in rows):
        return "rate_sigma under the Weibull law"
    return ""


def exact_outcomes(
    units: Sequence[SegmentRows],
    run: Run,
    threads: int = 1,
    every_moment: bool = False,
    coarse: bool = False,
) -> list[Outcome]:
    """The exact outcome of each inspection segment.

    Cracks are valued at the run's start and end. With `every_moment`, they are valued at the end of
    every year. With `coarse`, unmasked defects are summed in the longer steps of masked ones.
    """
    moments = list(range(run.years + 1)) if every_moment else [0, run.years]
    if not (rows := [row for each in units for row in each]):
        return []
    with as_input_error("the scenario cannot be solved: "):
        models = list(map(exact_model, rows))
        found = outlooks(models, run.years, run.warmup, moments, threads, coarse)

    def by_row(figure: Callable[[Outlook], Any]) -> Array:
        return np.array([row.line.miles * figure(x) for row, x in zip(rows, found, strict=True)])

    breaks = [
        row.line.miles * x.federal_service_by_start for row, x in zip(rows, found, strict=True)
    ]
    yearly = _yearly(
        rows,
        tests=np.array([each.tests for each in found]),
        detected=by_row(lambda each: each.detected),
        service_by_month=by_row(lambda each: each.service_by_month),
        federal_service=np.array([each.sum(axis=1) / each.shape[1] for each in breaks]),
        weather_sd=by_row(_weather_sd),
    )
    cracks_usd = np.zeros((len(rows), run.years + 1))
    cracks_usd[:, moments] = list(map(_cracks_usd, rows, found))
    # Renewal removes today's cracks.
    cracks_usd[[bool(renewal.year_in_run(row, run.years)) for row in rows], 0] = 0
    outcomes = []
    for own, part in zip(units, _slices(units), strict=True):
        chances = meet_chances(planning_target(own), own, breaks[part])
        outcomes.append(Outcome(own, yearly[:, part].copy(), chances, cracks_usd[part], False))
    return outcomes


def _slices(units: Iterable[SegmentRows]) -> Iterator[slice]:
    """Where each inspection segment's rows are, among those of all of them."""
    return starmap(slice, pairwise(accumulate(map(len, units), initial=0)))


def _weather_sd(rates: Outlook) -> float:
    by_start = rates.service_by_start
    return float(by_start.mean(axis=0).std()) if by_start.shape[1] > 1 else 0.0


def _cracks_usd(row: Segment, rates: Outlook) -> Array:
    """The future cost of the cracks present at each moment.

    A crack that is still in the track when the solver stops following it counts as a break.
    """
    units = unit_costs(row)
    break_usd = units.break_usd_by_month
    usd = rates.later_detected * units.defect_usd + rates.later_service @ break_usd
    usd[:, -1] += rates.never_removed * (break_usd.sum() / 12)
    discount = (1 + row.cost.discount_rate) ** -np.arange(usd.shape[1])
    return np.asarray(row.line.miles * (usd @ discount))


def run_schedules(study: Scenario, units: Sequence[SegmentRows], jobs: int | None) -> Results:
    """Simulate some of a study's segments, under the schedules that `units` give them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the study's warnings were given on loading
        planned = rescheduled(study, [row for rows in units for row in rows])
        return simulate(planned, jobs=jobs, progress=False)  # the plan shows its own


def simulate_forecasts(study: Scenario, forecasts: Sequence[Outcome], jobs: int) -> list[Outcome]:
    return simulated_outcomes(run_schedules(study, [x.rows for x in forecasts], jobs), forecasts)


def simulated_outcomes(results: Results, forecasts: Sequence[Outcome]) -> list[Outcome]:
    """The forecasts, with simulated figures in place of exact ones, except for `cracks_usd`."""
    replications, pooling, groups = results.replications, Pooling(results), Grouping(results, 0)
    groups.targets = [each.target for each in forecasts]  # a plan's target can be stricter
    with results.open() as file:
        tests, detected, service = monthly_means(file, 0, replications)
        counts = read_counts(file, 0, "service", FEDERAL)

        def read(part: slice, among: slice) -> Block:
            block = counts(part, among)
            return block | {"service": block["service"].mean(axis=2, keepdims=True)}

        parts = [Moments(blocks()) for blocks in pooling.groups(read)]
        missed = np.rint(over_target(pooling, file, 0, groups)["over"] * replications)
    counted = np.concatenate([each.mean(FEDERAL) for each in parts])
    errors = np.concatenate([each.error("service")[:, 0] for each in parts])
    units = [each.rows for each in forecasts]
    rows = [row for each in units for row in each]
    yearly = _yearly(rows, tests.sum(axis=2), detected.sum(axis=2), service, counted, errors)
    chances = (replications - missed) / replications
    return [
        replace(forecast, yearly=yearly[:, part].copy(), chances=own, sampled=True)
        for forecast, part, own in zip(forecasts, _slices(units), chances, strict=True)
    ]


def _yearly(
    rows: Sequence[Segment],
    tests: Array,
    detected: Array,
    service_by_month: Array,
    federal_service: Array,
    service_se: Array | float = 0.0,
    weather_sd: Array | float = 0.0,
) -> Array:
    """[figure, row, year]. The last two arguments have one value for each row."""
    units = list(map(unit_costs, rows))

    def prices(name: str) -> Array:
        return np.array([getattr(each, name) for each in units]).reshape(len(rows), -1)

    def over_months(name: str) -> Array:
        return np.asarray(np.einsum("rym,rm->ry", service_by_month, prices(name)))

    test_miles = tests * np.array([[row.line.miles] for row in rows])
    testing_usd, breaks_usd = (
        test_miles * prices("test_mile_usd"),
        over_months("break_usd_by_month"),
    )
    figures = {
        "test_miles": test_miles,
        "testing_usd": testing_usd,
        "detected": detected,
        "service": service_by_month.sum(axis=2),
        "federal_service": federal_service,
        "derailments": over_months("derailment_chance_by_month"),
        "tests": tests,
        "usd": testing_usd + breaks_usd + detected * prices("defect_usd"),
        "breaks_usd": breaks_usd,
        "service_se": np.reshape(service_se, (-1, 1)),
        "weather_sd": np.reshape(weather_sd, (-1, 1)),
    }
    return np.array(np.broadcast_arrays(*(figures[name] for name in _YEARLY)))
