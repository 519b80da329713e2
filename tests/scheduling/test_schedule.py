"""Schedules, judged from their rows by `due_dates`, the calendar and brute force."""

import datetime as dt
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import simengine
from analytic import exact
from simengine.expectation.exact import exact_model
from simengine.scenario.cases import resolve
from simengine.scheduling import check, frames

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")


def row(name, miles=30, mgt=20, tests=2, **more):
    usual = {"subdivision": name, "last_test": "2026-11-02"}
    return (
        {"segment": name, "miles": miles, "annual_mgt": mgt, "tests_per_year": tests} | usual | more
    )


def study(*rows, model="paper"):
    line = {"segments": list(rows), "rail_age_mgt": 500}
    return {"model": model, "line": line, "run": {"start_year": 2027, "years": 1}}


def assert_workable(found, speeds, travel):
    """Any run of a car's tests fits between its first and last dates."""
    for car, own in found.tests.groupby("car"):
        start, end = (own[name].to_numpy("M8[D]") for name in ("start", "end"))
        assert np.is_busday([start, end]).all()
        test_days = own["miles"].to_numpy() / speeds[car]
        moves = travel * (own["line"] != own["line"].shift()).to_numpy()
        done = (test_days + moves).cumsum()
        needed = done - (done - test_days)[:, None]
        assert (np.triu(needed - np.busday_count(start[:, None], end + 1)) < 0.003).all()


@pytest.mark.parametrize("seed", range(4))
def test_random_networks_are_workable_and_keep_the_limits(seed):
    random = np.random.default_rng(seed)
    rows = [
        row(
            f"S{at}",
            miles=random.uniform(3, 70),
            mgt=int(random.choice([5, 30, 80])),
            tests=int(random.integers(0, 5)),
            subdivision=f"L{random.integers(3)}",
            track_class=int(random.choice([2, 3, 4, 6])),
        )
        for at in range(6)
    ]
    speeds = {"A": 11, "B": 27}
    cars = [
        {"car": "A", "miles_per_day": 11, "territory": rows[0]["subdivision"]},
        {"car": "B", "miles_per_day": 27, "out_from": "2027-06-01", "out_to": "2027-07-15"},
    ]
    found = simengine.schedule_cars(study(*rows), pd.DataFrame(cars), travel_days=1.5)
    tests = found.tests
    assert_workable(found, speeds, 1.5)
    assert set(tests["line"][tests["car"] == "A"]) <= {rows[0]["subdivision"]}
    assert not tests["start"][tests["car"] == "B"].between("2027-06-01", "2027-07-15").any()
    assert found.passed
    assert (found.segments["scheduled"] >= [each["tests_per_year"] for each in rows]).all()
    assert found.weeks["test_days"].sum() == pytest.approx(tests["test_days"].sum(), abs=0.05)
    log = [{"segment": each["segment"], "date": each["last_test"]} for each in rows]
    log += [{"segment": x.inspection_segment, "date": x.end} for x in tests.itertuples()]
    due = simengine.due_dates(study(*rows), "2028-01-01", tests=log)
    assert due.passed
    assert due.gaps.empty


def test_a_tiny_case_is_as_good_as_brute_force():
    days = [dt.date(2027, month, 15) for month in (1, 3, 6, 9, 10, 12)]
    year = pd.date_range("2027-01-01", "2027-12-31").date
    rows = row("A", mgt=50, last_test="2026-10-01"), row("B", mgt=25, last_test="2026-10-01")

    def breaks(one, dates):
        """In two years. The plan's own dates, 2 April and 1 October, return in year 2."""
        gaps = np.diff([dt.date(2026, 10, 1), *dates, dt.date(2028, 1, 1)])
        if max(gaps).days * one["annual_mgt"] / 365 > 30:
            return np.inf
        model = exact_model(resolve(simengine.load_scenario(study(one)))[0].segments[0])
        first = exact.Schedule(tuple(date.timetuple().tm_yday - 1 for date in dates))
        model = replace(model, schedule=replace(model.schedule, first_year=first))
        return 30 * exact.expect(model, 2).service.sum()

    pairs = list(itertools.combinations(days, 2))
    a, b = ({pair: breaks(one, pair) for pair in pairs} for one in rows)
    totals = [a[x] + b[y] for x in pairs for y in pairs if not set(x) & set(y)]
    holidays = [day for day in year if day not in days]
    found = simengine.schedule_cars(study(*rows), 1, 30, holidays=holidays, travel_days=0)
    assert found.passed
    total = found.segments[["breaks", "breaks_year_2"]].to_numpy().sum()
    assert min(totals) - 1e-6 <= total <= 1.01 * min(totals) < np.median(totals)


def test_fewer_breaks_than_the_plans_are_explained():
    network = study(row("Busy", 300, 50, 6), row("Quiet", 300, 8, 6), model="field")
    for miles_per_day, is_fewer in (100, True), (5, False):
        found = simengine.schedule_cars(network, 1, miles_per_day)
        total = found.segments[["breaks", "plan_breaks"]].sum()
        assert (total["breaks"] < total["plan_breaks"]) == is_fewer
        assert ("chooses better dates" in " ".join(repr(found).split())) == is_fewer


def test_a_small_fleet_drops_the_quiet_line_and_says_how_many_cars_would_do():
    network = study(row("Busy", 300, 50, 6), row("Quiet", 300, 8, 6))
    found = simengine.schedule_cars(network, 1, 10)  # 360 days of work
    assert found.passed
    assert list(found.dropped["inspection_segment"]) == ["Quiet"]
    assert found.cars_needed == 2
    assert "2 cars would do" in " ".join(repr(found).split())
    assert simengine.schedule_cars(network, 2, 10).dropped.empty


def test_a_restart_counts_valid_tests_and_puts_overdue_track_first():
    made = [
        {"segment": "A", "date": "2027-03-01", "valid": "yes"},
        {"segment": "B", "date": "2027-03-01", "valid": "no"},
    ]
    network = study(row("A"), row("B", mgt=60))
    found = simengine.schedule_cars(network, 1, 30, on="2027-07-01", tests=made)
    assert list(found.segments["made"]) == [1, 0]
    assert list(found.segments["scheduled"]) == [1, 2]
    # 30 MGT at 60 a year is 182 days from 2 November.
    assert found.late.to_numpy().tolist() == [
        ["B", pd.Timestamp("2027-05-03"), pd.Timestamp("2027-07-01"), "30 MGT"]
    ]
    assert found.cars_needed == 1


def test_class_6_gets_two_tests_120_days_apart_late_in_the_year():
    network = study(row("A", track_class=6))
    found = simengine.schedule_cars(network, 1, 30, on="2027-08-02", tests=[{"date": "2026-11-02"}])
    assert (found.tests["start"][1] - found.tests["end"][0]).days >= 120
    assert found.passed


def test_the_written_files_hold_the_schedule(tmp_path):
    network = study(row("A", tests=3), row("B", tests=0, track_class=2))
    found = simengine.schedule_cars(network, [{"car": "../a"}, {"car": "A"}], 30)
    dated = simengine.load_scenario(
        network, {"line.segments": str(found.write_segments(tmp_path / "dated.csv"))}
    )
    rates = simengine.expect(dated)
    assert list(rates["service_per_mile"] * 30) == pytest.approx(list(found.segments["breaks"]))
    paths = found.write_calendars(tmp_path / "cars")
    assert [path.name for path in paths] == ["a.ics", "A-2.ics"]
    text = "".join(path.read_text() for path in paths)
    assert all(f"DTSTART;VALUE=DATE:{day:%Y%m%d}" in text for day in found.tests["start"])
    with pytest.raises(simengine.InputError, match="already exists"):
        found.write_calendars(tmp_path / "cars")


@pytest.mark.parametrize(
    ("start", "end", "fault"),
    [(5, 6, "has not arrived"), (7, 7, "cannot finish"), (9, 12, "not one of its working days")],
)
def test_the_checker_refuses_an_impossible_schedule(monkeypatch, start, end, fault):
    days = [dt.date(2027, 1, day) for day in (4, 5, start, end)]
    tests = [check.Test(0, 0, *days[:2]), check.Test(0, 1, *days[2:])]
    monkeypatch.setattr(frames, "booked_tests", lambda *_: tests)
    with pytest.raises(simengine.RunError, match=fault):
        simengine.schedule_cars(study(row("A", 60), row("B", 60)), 1, 30)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cars": 0}, "whole number from 1"),
        ({"miles_per_day": None}, "give `miles_per_day`"),
        ({"miles_per_day": float("nan")}, "miles a day"),
        ({"on": "2028-01-01"}, "year 1 is 2027"),
        ({"cars": [{"car": "X", "territory": "A"}]}, "no car's territory has 'B'"),
        ({"cars": [{"car": "X", "out_from": "2027-01-01"}]}, "out_to"),
        ({"travel": [{"from": "A", "to": "C", "days": 1}]}, "no line, place or inspection"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(simengine.InputError, match=message):
        simengine.schedule_cars(
            study(row("A"), row("B")), **{"cars": 1, "miles_per_day": 30} | options
        )
