import datetime as dt
import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import simengine
from analytic import exact
from simengine.expectation.exact import exact_model
from simengine.fitting.records.reading.log_rows import Reading
from simengine.rules.periods import OwnersPeriod
from simengine.scenario.cases import resolve

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

TWO_BAD_YEARS = [(f"{year}-{day}", 14) for year in (2024, 2025) for day in ("01-20", "12-01")]


def study(line=None, **sections):
    line = {"miles": 25, "annual_mgt": 36.5, "last_test": "2026-05-15"} | (line or {})
    line = {key: value for key, value in line.items() if value is not None}
    return {"model": "field", "line": line, "inspection": {"tests_per_year": 3}} | sections


def two_rows(second=None, **line):
    rows = [
        {"segment": "a", "milepost_start": 0, "milepost_end": 10},
        {"segment": "b", "milepost_start": 10, "milepost_end": 19} | (second or {}),
    ]
    line = {"segments": rows, "miles": None, "inspection_segment": "main"} | line
    return study(line, run={"start_year": 2026})


def log(*rows):
    """Each row is a date, and optionally a milepost, a code and a kind."""
    usual = None, 4.2, "TDD", "service"
    rows = [(row,) if isinstance(row, str) else row for row in rows]
    columns = ["date", "milepost", "defect_type", "kind"]
    return pd.DataFrame([(*row, *usual[len(row) :]) for row in rows], columns=columns)


def finds(count, date="2026-05-15"):
    return [(date, k / 10, "TDD", "detected") for k in range(count)]


def first_row(scenario, rows, on="2026-07-01", **options):
    return simengine.segment_status(scenario, log(*rows), on, **options).segments.iloc[0]


def test_only_the_rules_failures_count():
    codes = "TDD", "VSH", "compound fissure", "", "EBF", "tde", "TW", "BRO", "BHB"
    rows = [("2026-02-01", 3, code) for code in codes]
    row = first_row(study(), [*rows, *finds(2), "2025-12-31", "2026-07-01", "2026-07-02"])
    assert (row.failures, row.allowed, row.last_period_failures, row.miss_chance) == (5, 2, 1, 1)
    assert "to the FRA by 2027-02-14" in row.action


def test_the_due_date_is_called_the_latest_that_the_limit_allows():
    row = first_row(study(), ["2026-02-01"])
    assert f"the interval limit allows is {row.due:%Y-%m-%d}." in row.action


def test_rows_after_the_day_change_nothing():
    known = ["2026-01-09", *finds(3)]
    later = ["2026-07-02", ("2026-08-01", 999), *finds(40, "2026-09-01")]
    assert first_row(study(), known).equals(first_row(study(), [*later, *known]))


def test_miles_with_no_target_stay_out():
    row = first_row(two_rows({"track_class": 2}), ["2026-01-05", ("2026-01-09", 12)])
    assert (row.miles, row.failures, row.over_target) == (10, 1, False)
    row = first_row(study({"track_class": 2}), ["2026-01-05"] * 9)
    assert pd.isna(row.miss_chance) and not row.over_target and row.last_period == "no target"


@pytest.mark.parametrize(
    ("scenario", "failures"),
    [
        (two_rows(), 2),
        (two_rows({"year_laid": 2024}), 2),
        (two_rows({"year_laid": 2026}), 0),
        (two_rows({"renewal_year": 1}), 0),
        (two_rows({"renewal_year": 2}), 2),
        (two_rows(relays=[{"milepost_start": 13, "milepost_end": 15}]), 0),
        (two_rows(relays=[{"milepost_start": 15, "milepost_end": 17}]), 2),
        (two_rows(relays=[{"milepost_start": 13, "milepost_end": 15, "year": 2027}]), 2),
    ],
)
def test_failures_in_relaid_rail_are_left_out(scenario, failures):
    row = first_row(scenario, TWO_BAD_YEARS)
    assert row.last_period_failures == failures
    assert row.limit == ("10 MGT, remedial" if failures else "30 MGT")


def test_the_remedial_limit_is_on_the_worst_row_until_the_target_is_met():
    rows = [*TWO_BAD_YEARS, "2025-03-01"]
    row = first_row(two_rows(), rows)
    assert (row.remedial_segment, row.due) == ("b", pd.Timestamp("2026-08-23"))  # 0.1 MGT a day
    assert "“b” every 10 MGT or reduce it to Class 2" in row.action
    assert simengine.remedial_areas(two_rows(), log(*rows), "2026-12-31")["segment"][0] == "b"
    assert simengine.remedial_areas(two_rows(), log(*rows), "2027-01-01").empty
    assert simengine.remedial_areas(two_rows(), log(*rows[1:]), "2026-07-01").empty


def test_a_miss_is_reported_within_45_days_unless_the_target_is_the_owners():
    rows, line = ["2025-01-05", "2025-02-05", "2025-03-05"], {"last_test": "2026-01-02"}
    assert first_row(study(line), rows, "2026-02-14").report_due == pd.Timestamp("2026-02-14")
    assert pd.isna(first_row(study(line), rows, "2026-02-15").report_due)
    row = first_row(study(line | {"own_target_per_mile": 0.04}), rows[1:], "2026-02-01")
    assert row.last_period == "missed" and pd.isna(row.report_due)


def test_a_period_that_the_log_covers_in_part_is_not_called_met():
    assert first_row(study(), ["2025-06-05"], start="2025-06-01").last_period == "unknown"
    assert first_row(study(), ["2025-06-05"], start=2025).last_period == "met"


@settings(derandomize=True)
@given(st.dates(dt.date(1990, 1, 1), dt.date(2090, 1, 1)), st.sampled_from(["01-01", "03-01"]))
def test_periods_cover_each_day_once(day, start):
    period = OwnersPeriod.containing(day, start)
    assert period.start <= day <= period.end and f"{period.start:%m-%d}" == start
    assert period.shifted(-1).end + dt.timedelta(1) == period.start


@pytest.mark.parametrize(("period_start", "months"), [("01-01", 6), ("04-01", 9)])
def test_the_chance_is_that_of_the_season_left(period_start, months):
    known = {"defects_per_mile": 2, "rate_sigma": 1e-6}
    scenario = study(formation=known, inspection={"dates": ["01-20", "05-15", "10-01"]})
    (segment,) = resolve(simengine.load_scenario(scenario))[0].segments
    by_month = exact.expect(exact_model(segment), 2).service_by_type[:, :2].sum(axis=1).ravel()
    mean = 25 * by_month[6 : 6 + months].sum()
    row = first_row(scenario, ["2026-04-09"], "2026-06-30", period_start=period_start)
    assert row.failures_to_come == pytest.approx(mean, rel=1e-4)
    assert row.miss_chance == pytest.approx(stats.poisson.sf(1, mean), rel=1e-4)


def test_failures_finds_and_the_last_test_move_the_chance():
    def chance(rows, **line):
        return first_row(study(line), rows).miss_chance

    usual = ["2026-01-09", *finds(8)]
    assert chance(finds(8)) < chance(usual) < chance([*usual, "2026-02-01"])
    assert chance(["2026-01-09", *finds(2)]) < chance(usual) < chance(["2026-01-09", *finds(30)])
    yearly = {"inspection": {"tests_per_year": 1}}
    recent, old = (
        first_row(study({"last_test": day}, **yearly), ["2026-01-09"] * 2)
        for day in ("2026-06-30", "2026-01-02")
    )
    assert old.miss_chance > recent.miss_chance
    assert old.miss_chance_with_extra_test < 0.9 * old.miss_chance
    assert old.extra_test == pd.Timestamp("2026-07-03")


def test_failures_elsewhere_scale_the_forecast():
    def to_come(failures):
        rows = log(*finds(3), *[("2026-01-09", 14)] * failures)
        found = simengine.segment_status(two_rows(inspection_segment=None), rows, "2026-07-01")
        return found.segments.set_index("inspection_segment")["failures_to_come"]["a"]

    assert to_come(0) < to_come(1) < to_come(8) / 1.5


def test_finds_as_expected_leave_the_rate_alone():
    scenario = study(formation={"defects_per_mile": 8}, inspection={"dates": ["01-20", "05-15"]})
    (segment,) = resolve(simengine.load_scenario(scenario))[0].segments
    found = exact.expect(exact_model(segment), 1)
    count = round(25 * (found.detected_by_month + found.service_by_month)[0, :6].sum())
    assert first_row(scenario, finds(count), start=2026).rate_ratio == pytest.approx(1, abs=0.01)


def test_rows_that_were_fitted_do_not_update_the_rate_again():
    fitted = {"segment": ["line"], "date": ["2026-07-01"], "milepost": [1], "kind": ["detected"]}
    scenario = study(fit={"defects": fitted})
    assert first_row(scenario, finds(60)).rate_ratio == pytest.approx(1)


def test_remembered_options_read_a_log_that_lacks_some_of_their_values():
    reading = Reading(
        names={"kind": "car"}, service=["X", "Y"], where={"main": ["1", "2"]}, types={"Q": "weld"}
    )
    rows = log(("2026-01-09", 1, "TDD", "X"), ("2026-01-09", 2, "Q", "X"), "2026-02-01")
    rows = pd.concat([rows.assign(main=1), rows.assign(main=3)]).rename(columns={"kind": "car"})
    scenario = simengine.load_scenario(study(), reading.settings())
    assert simengine.segment_status(scenario, rows, "2026-07-01").segments["failures"][0] == 1
    with pytest.raises(simengine.InputError, match="asks for 'Y'"):
        simengine.segment_status(scenario, rows, "2026-07-01", service=["Y"])


def test_an_old_log_is_warned_of():
    with pytest.warns(simengine.InputWarning, match="nothing from 2026-01-09 to 2026-12-01"):
        first_row(study({"miles": 200}), ["2026-01-09"], "2026-12-01")


@pytest.fixture
def files(cli):
    Path("s.csv").write_text(
        "segment,milepost_start,milepost_end,annual_mgt\nquiet,0,10,10\nbad,10,19,36.5\n"
    )
    Path("s.toml").write_text(
        'model = "field"\n[line]\nsegments = "s.csv"\n[inspection]\ntests_per_year = 2\n'
    )
    Path("t.csv").write_text("segment,date\nquiet,2026-03-01\nbad,2025-09-01\nbad,2026-03-01\n")
    log(*TWO_BAD_YEARS, *finds(3, "2025-09-01")).to_csv("log.csv", index=False)
    return "s.toml --defects log.csv --tests t.csv"


def test_the_command_exits_1_when_the_remedial_test_is_overdue(cli, files):
    assert cli(f"status {files} --on 2026-06-09 --report s.html").code == 0
    code, out, _ = cli(f"status {files} --on 2026-06-10 --format json --yearly y.csv")
    rows = json.loads(out)
    assert (code, rows[0]["inspection_segment"], rows[0]["due"]) == (1, "bad", "2026-06-09")
    yearly = pd.read_csv("y.csv").fillna(-1)[["to", "tests", "defects_found", "service_failures"]]
    assert yearly.to_numpy().tolist() == [["2025-12-31", 0, 3, 0], ["2025-12-31", 1, 0, 2]]
    assert cli(f"due {files} --on 2026-06-10").code == 1
    assert cli("due s.toml --tests t.csv --on 2026-06-10").code == 0


def test_the_command_exits_1_when_over_the_target(cli, files):
    assert cli(f"status {files} --on 2025-11-30").code == 0
    code, out, _ = cli(f"status {files} --on 2025-12-01")
    assert code == 1 and "does not certify compliance" in " ".join(out.split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--period-start 02-29", "--period-start"),
        ("--on soon", "--on"),
        ("--on 2020-01-01", "after"),
    ],
)
def test_bad_input_is_named(cli, files, options, message):
    code, _, error = cli(f"status {files} {options}")
    assert code == 2 and message in error


def test_a_fitted_scenario_remembers_how_to_read_the_log(cli):
    Path("s.csv").write_text(
        "segment,miles,annual_mgt,rail_age_mgt,tests_per_year\nA,50,40,500,2\n"
    )
    dates = pd.date_range("2022-01-10", "2023-12-20", periods=40).date
    cars = ["car 1", "car 2", "car 1", "X"] * 10
    rows = pd.DataFrame({"date": dates, "segment": "A", "Car": cars, "Main": "y"})
    pd.concat([rows, rows.assign(Main="n")]).to_csv("log.csv", index=False)
    reading = "--defects log.csv --column kind=Car --service X --where Main=y"
    assert cli(f"fit records --segments s.csv {reading} --hold shape -o f.toml").code == 0
    _, out, _ = cli("status f.toml --defects log.csv --on 2023-12-31 --format json")
    assert json.loads(out)[0]["failures"] == 5


@pytest.mark.parametrize("last_test", [None, "2023-03-01", "2025-11-01", "2026-07-01"])
@pytest.mark.parametrize(
    "inspection",
    [{"tests_per_year": 0}, {"interval_mgt": 15}, {"dates": ["03-01"], "every_years": 2}],
)
def test_any_schedule_gives_a_chance_that_an_extra_test_does_not_raise(last_test, inspection):
    scenario = study({"last_test": last_test}, inspection=inspection)
    row = first_row(scenario, ["2026-01-09"] * 2, period_start="10-01")
    assert 0 < row.miss_chance_with_extra_test <= row.miss_chance < 1
