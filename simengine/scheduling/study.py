"""Schedule a scenario's tests of year 1 for a fleet of cars."""

import datetime as dt
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from simengine import tables
from simengine.batch.limits import check_model
from simengine.batch.progress import progress_bar
from simengine.errors import InputError, RunError, warn
from simengine.expectation.exact import first_beyond_exact
from simengine.planning.inputs import one_case
from simengine.planning.schedules import Tests, scheduled
from simengine.planning.table import rescheduled, runnable_table
from simengine.present.ical import Event, calendar_text
from simengine.present.result import Result, keeps_warnings
from simengine.scenario.cases import Case, resolve
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections.fields import date_argument
from simengine.scheduling import check, defaults, frames
from simengine.scheduling.breaks import Breaks
from simengine.scheduling.fleet import fleet_of, working_days
from simengine.scheduling.lines import Lines, travel_between
from simengine.scheduling.needs import known_tests, needs_of
from simengine.scheduling.passes import passes_of, require_cover
from simengine.scheduling.search import Search
from simengine.scheduling.year import Year
from simengine.tables.files import expanded, new_file, require_free, write_error
from simengine.units.shown import TRACK_MILES

_MOST_SEGMENTS = 10_000


@dataclass(frozen=True, repr=False, eq=False)
class CarSchedule(Result):
    """Which car tests each inspection segment, and when. This does not certify compliance.

    Attributes
    ----------
    scenario : Scenario
        The scenario with these dates, and those of the tests already made, ready for `simulate`.
    on : date
        The first day that is scheduled.
    tests : DataFrame
        A row for each test, by car in the order of work: `car`, `inspection_segment`, `start`,
        `end`, `line`, `miles`, `test_days`, and the `travel_days` before it.
    cars : DataFrame
        A row for each car: its working days, how they are spent, and the share that is in `use`.
    weeks : DataFrame
        A row for each car and week, from Monday: its `working_days` and `test_days`.
    segments : DataFrame
        A row for each inspection segment: its tests, and its expected breaks in years 1 and 2, by
        this schedule and on the plan's own dates.
    dropped : DataFrame
        The inspection segments that get fewer tests than planned, the least valuable first.
    late : DataFrame
        A row for each deadline that is missed.
    cars_needed : int or None
        A number of cars that makes every test and keeps every limit for which there is still time.
        It is the fleet's own size if that is enough, and None if no such number was found.

    Examples
    --------
    >>> import simengine
    >>> line = {"miles": 50, "annual_mgt": 40, "last_test": "2026-11-16"}
    >>> study = {"model": "field", "line": line, "inspection": {"tests_per_year": 3}}
    >>> found = simengine.schedule_cars(study, cars=1, miles_per_day=30, on="2027-01-01")
    >>> found.passed
    True
    """

    scenario: Scenario
    on: dt.date
    tests: pd.DataFrame
    cars: pd.DataFrame
    weeks: pd.DataFrame
    segments: pd.DataFrame
    dropped: pd.DataFrame
    late: pd.DataFrame
    cars_needed: int | None
    _assumptions: str = field(default="", kw_only=True)

    _view = "simengine.scheduling.view:schedule_document"
    _plot = "simengine.scheduling.plots:plot_schedule"

    @property
    def passed(self) -> bool:
        """Whether every deadline of year 1 is kept."""
        return self.late.empty

    def write_segments(self, path: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the scenario's segment table with these dates, for the key `line.segments`.

        Parameters
        ----------
        path : path
            The .csv or .xlsx file to write.
        force : bool
            Whether to overwrite an existing file.

        Returns
        -------
        Path
            The file that was written.

        Examples
        --------
        >>> import simengine
        >>> line = {"miles": 50, "annual_mgt": 40, "last_test": "2026-11-16"}
        >>> study = {"model": "field", "line": line, "inspection": {"tests_per_year": 3}}
        >>> found = simengine.schedule_cars(study, cars=1, miles_per_day=30, on="2027-01-01")
        >>> found.write_segments("dated.csv").name
        'dated.csv'
        """
        ids = pd.DataFrame({"segment": [x.id for x in resolve(self.scenario)[0].segments]})
        tables.write_table(runnable_table(self.scenario, self.scenario, ids), path, force)
        return expanded(path)

    def write_calendars(self, folder: str | os.PathLike[str], *, force: bool = False) -> list[Path]:
        """Write an iCalendar file for each car, with an all-day event for each test.

        Parameters
        ----------
        folder : path
            The folder for the files, which are named after the cars. It is made if need be.
        force : bool
            Whether to overwrite existing files.

        Returns
        -------
        list of Path
            The files that were written.

        Examples
        --------
        >>> import simengine
        >>> line = {"miles": 50, "annual_mgt": 40, "last_test": "2026-11-16"}
        >>> study = {"model": "field", "line": line, "inspection": {"tests_per_year": 3}}
        >>> found = simengine.schedule_cars(study, cars=1, miles_per_day=30, on="2027-01-01")
        >>> [path.name for path in found.write_calendars("calendars")]
        ['Car-1.ics']
        """
        paths = _calendar_paths(expanded(folder), self.cars["car"])
        try:
            expanded(folder).mkdir(exist_ok=True)
        except OSError as error:
            raise write_error(folder, error) from None
        for path in paths.values():
            require_free(path, force)
        for car, path in paths.items():
            with new_file(path, force) as file:
                file.write(calendar_text(self.scenario.name, self._events(car)).encode())
        return list(paths.values())

    def _events(self, car: str) -> Iterator[Event]:
        """A test is known by its number in the year, so that a new schedule moves its event."""
        rows = self.tests.sort_values("start", kind="stable")
        made = rows["inspection_segment"].map(self.segments.set_index("inspection_segment")["made"])
        rows = rows.assign(number=made + rows.groupby("inspection_segment").cumcount() + 1)
        for row in rows[rows["car"] == car].itertuples():
            yield Event(
                f"schedule {self.on.year} {car} {row.inspection_segment} {row.number}",
                row.start.date(),
                f"Rail test: {row.inspection_segment}",
                f"{car}. {TRACK_MILES(row.miles):,.1f} {TRACK_MILES} on {row.line}. "
                f"Test {row.number} of the year.",
                row.end.date(),
            )


@keeps_warnings
def schedule_cars(
    scenario: ScenarioLike,
    cars: Any,
    miles_per_day: float | None = None,
    *,
    on: dt.date | str | None = None,
    tests: Any = None,
    names: Mapping[str, str] | None = None,
    travel: Any = None,
    travel_days: float = defaults.TRAVEL_DAYS,
    days_per_week: int = defaults.DAYS_PER_WEEK,
    holidays: Iterable[dt.date | str] = (),
    case: str | int | None = None,
    progress: bool = False,
) -> CarSchedule:
    """Give each test of year 1 a car and dates, within the interval limits and for few breaks.

    Parameters
    ----------
    scenario : path, str, dict or Scenario
        The plan: its own schedule says how many tests each inspection segment should get.
    cars : int, path or DataFrame
        The number of cars, or a table with the column `car` and optionally `miles_per_day`,
        `territory`, `out_from` and `out_to`.
    miles_per_day : float, optional
        The track-miles that a car tests in a working day, where the table does not say.
    on : date or str, optional
        The first day to schedule. The default is 1 January of `run.start_year`, or else today.
    tests : path or DataFrame, optional
        The tests already made, as for `due_dates`.
    names : dict, optional
        Your headers for the columns of `tests`, such as `{"date": "end"}`.
    travel : path or DataFrame, optional
        Working days of travel between lines or places, with the columns `from`, `to` and `days`.
    travel_days : float
        Working days of travel between other lines. The default is assumed.
    days_per_week : int
        Working days in a week, counted from Monday. The default is assumed.
    holidays : list of date or str
        Days on which no car works.
    case : str or int, optional
        Which of the scenario's named cases to use, by name or by number from 1.
    progress : bool
        Whether to show progress on a terminal.

    Returns
    -------
    CarSchedule
        The tests, each car's use, the expected breaks, and anything that is dropped or late.

    Examples
    --------
    >>> import simengine
    >>> line = {"miles": 50, "annual_mgt": 40, "last_test": "2026-11-16"}
    >>> study = {"model": "field", "line": line, "inspection": {"tests_per_year": 3}}
    >>> len(simengine.schedule_cars(study, cars=1, miles_per_day=30, on="2027-01-01").tests)
    3
    """
    study = one_case(load_scenario(scenario), case)
    (plan,) = resolve(study)
    _check_case(plan)
    year, day = _year_from(on, plan.run.start_year)
    lines = Lines(study, plan.segments)
    days = working_days(
        year, days_per_week, [date_argument(each, "a holiday") for each in holidays]
    )
    fleet = fleet_of(cars, miles_per_day, days, year, lines)
    between = travel_between(lines, travel, travel_days)
    tested = known_tests(study, plan.segments, tests, names, day)
    needs = needs_of(plan.segments, tested, tests is not None, year)
    require_cover(needs, fleet)

    with progress_bar(0, 3, progress, "Valuing the tests") as advance:
        breaks = Breaks(plan)
        advance()
        passes = passes_of(needs, lines.line_of, fleet, breaks.weights(), year)
        advance()
        search = Search(fleet, passes, between).build()
    with progress_bar(0, search.moves, progress, "Improving the dates") as advance:
        search.improve(advance)
    with progress_bar(0, None, progress, "Counting the cars needed") as advance:
        extra = 0 if search.is_complete else search.extra_cars_needed(advance)

    with progress_bar(0, None, progress, "Checking the schedule"):
        booked = list(frames.booked_tests(search, needs, year))
        for fault in check.faults(booked, needs, fleet, lines.line_of, between, year):
            raise RunError(f"the schedule failed its check, which is a fault in simengine: {fault}")
        test_days = frames.model_days(booked, needs, year)
        rows = frames.tests_frame(booked, needs, fleet, lines, between)
        segments = frames.segments_frame(
            booked, needs, lines, breaks.of_dates(test_days), breaks.of_plan()
        )
        late = frames.late_frame(check.late_tests(booked, needs, year))
    return CarSchedule(
        scenario=_dated(study, plan, test_days),
        on=year.date(year.first_day),
        tests=rows,
        cars=frames.cars_frame(rows, fleet),
        weeks=frames.weeks_frame(search, year),
        segments=segments,
        dropped=frames.dropped_frame(search, segments),
        late=late,
        cars_needed=None if extra is None else len(fleet.cars) + extra,
        _assumptions=(
            f"Working days a week: {days_per_week}. Days of travel between lines: {travel_days:g}"
            f"{'' if travel is None else ', where the table does not say'}."
        ),
    )


def _check_case(case: Case) -> None:
    if len(case.segments) > _MOST_SEGMENTS:
        raise InputError(
            f"the scenario has {len(case.segments):,} segments, and the limit for a schedule is "
            f"{_MOST_SEGMENTS:,}; schedule one region at a time"
        )
    check_model((case,))
    if feature := first_beyond_exact(case.segments):
        warn(f"the expected breaks of a schedule leave out the scenario's use of {feature}")


def _year_from(on: dt.date | str | None, start_year: int | None) -> tuple[Year, dt.date]:
    """Year 1, and the day up to which tests are known."""
    day = dt.date(start_year, 1, 1) if on is None and start_year else date_argument(on)
    number = start_year or day.year
    if day.year > number:
        raise InputError(
            f"`on` is {day}, but the scenario's year 1 is {number}; give a day in that year, or "
            f"set run.start_year to {day.year}"
        )
    return Year(number, max((day - dt.date(number, 1, 1)).days, 0)), day


def _dated(study: Scenario, plan: Case, days: Sequence[tuple[int, ...]]) -> Scenario:
    segments = [
        scheduled((segment,), Tests(len(own), days=own))[0]
        for segment, own in zip(plan.segments, days, strict=True)
    ]
    return rescheduled(study, segments)


def _calendar_paths(folder: Path, cars: Iterable[str]) -> dict[str, Path]:
    """A file name for each car, which is safe and distinct on any file system."""
    paths: dict[str, Path] = {}
    for car in cars:
        stem = re.sub(r"\W+", "-", car)[:50].strip("-")
        if re.fullmatch(r"|con|prn|aux|nul|(com|lpt)\d", stem, re.IGNORECASE):  # Windows devices
            stem = f"car-{stem}"
        while stem.casefold() in {path.stem.casefold() for path in paths.values()}:
            stem += f"-{len(paths) + 1}"
        paths[car] = folder / f"{stem}.ics"
    return paths
