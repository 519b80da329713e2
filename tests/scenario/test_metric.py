"""Metric input. The right values come from the definitions of the mile, the pound and the yard."""

import warnings

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simengine
from simengine import InputError, load_scenario
from simengine.fitting.records.reading.log_rows import Reading, read_rows
from simengine.scenario import keys
from simengine.scenario.cases import resolve
from simengine.scenario.segments.columns import COLUMNS
from simengine.tables.headers import Headers
from simengine.units.names import metric_twin

MILE, TON = 5280 * 0.3048 / 1000, 2000 * 0.45359237 / 1000
BASE = {"line": {"annual_mgt": 40, "rail_age_mgt": 500}, "inspection": {"tests_per_year": 3}}


def segment(changes=None, **row):
    table = {"line.segments": pd.DataFrame([{"segment": "A", **row}])} if row else {}
    return resolve(load_scenario(BASE, table | (changes or {})))[0].segments[0]


@pytest.mark.parametrize(
    ("start", "end"),
    [("km_start", "km_end"), ("From km", "To km"), ("KP start", "KP end"),
     ("Start (km)", "End (km)"), ("Kilometre post from", "Kilometre post to")],
)  # fmt: skip
def test_kilometre_posts_give_the_length(start, end):
    line = segment(**{start: 16, end: 40}).line
    assert (line.milepost_start, line.miles) == pytest.approx((16 / MILE, 24 / MILE))


@pytest.mark.parametrize(
    ("header", "value", "key", "right"),
    [
        ("annual_mt", 30, "annual_mgt", 30 / TON),
        ("Million gross tonnes per year", 30, "annual_mgt", 30 / TON),
        ("Annual tonnes", 30e6, "annual_mgt", 30 / TON),
        ("Rail age (Mt)", 300, "rail_age_mgt", 300 / TON),
        ("Rail Age (yrs)", 22, "rail_age_mgt", 880),
        ("Rail weight (kg/m)", 60, "rail_weight", 120.954),
    ],
)
def test_columns_are_converted(header, value, key, right):
    line = segment(km=5, **{header: value}).line
    assert getattr(line, key) == pytest.approx(right, rel=1e-5)


def test_keys_are_converted_wherever_they_stand():
    study = load_scenario(
        {
            "line": {"km": 100, "annual_mt": 30, "rail_age_years": 10},
            "growth": {
                "cold_below_c": 10,
                "life_mt": {"distribution": "normal", "mean": 40, "sd": 4, "low": 20},
            },
            "sweep": {"inspection.interval_mt": [10, 20]},
        },
        {"feedback.target_per_km": 0.05},
    )
    assert [case.name for case in resolve(study)] == ["interval_mt=10", "interval_mt=20"]
    assert not study.with_settings({"inspection.tests_per_year": 2}).sweep
    one = resolve(study)[1].segments[0]
    assert (one.line.miles, one.line.rail_age_mgt) == pytest.approx((100 / MILE, 300 / TON))
    assert one.inspection.interval_mgt == pytest.approx(20 / TON)
    assert one.feedback.target_per_mile == pytest.approx(0.05 * MILE)
    assert one.growth.cold_below_f == pytest.approx(50)
    life = study.distributions["growth.life_mgt"]
    assert (life.mean, life.sd, life.low) == pytest.approx((40 / TON, 4 / TON, 20 / TON))


def test_both_units_must_agree():
    assert segment(km=5, annual_mgt=44, annual_mt=39.9).line.annual_mgt == 44
    assert segment({"line.miles": 10, "line.km": 16.09}).line.miles == 10
    for row in {"annual_mgt": 40, "annual_mt": 40}, {"milepost_start": 500, "km_start": 806}:
        with pytest.raises(InputError, match=r"row 1.*do not agree"):
            segment(km=5, **row)
    with pytest.raises(InputError, match=r"line\.km = 10 and line\.miles = 10"):
        segment({"line.miles": 10, "line.km": 10})
    with pytest.raises(InputError, match=r"line\.km should be a number"):
        segment({"line.km": "far"})


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 3_000_000), st.integers(100, 90_000), st.integers(1, 3))
def test_a_length_beside_its_posts_changes_nothing(start, metres, tracks):
    posts = {"km_start": start / 1000, "km_end": (start + metres) / 1000, "tracks": tracks}
    assert segment(**posts, km=metres * tracks / 1000) == segment(**posts)


def test_a_log_takes_kilometre_posts():
    log = pd.DataFrame({"date": ["2020-01-05"], "KP": [16.0], "kind": ["detected"]})
    assert read_rows(log, Reading()).frame["milepost"][0] == pytest.approx(16 / MILE)


@pytest.mark.parametrize(
    ("header", "hint"),
    [
        ("Age", None), ("Rail age", None), ("Length", None), ("length_m", None), ("start_m", None),
        ("Weight", None), ("annual_tons", None), ("interval_days", None), ("delay_hours", None),
        ("km_strat", "km_start"), ("anual_mgt", "annual_mgt"), ("annual_mtg", "annual_mgt"),
        ("anual_mt", "annual_mt"), ("rail_ag_years", "rail_age_years"), ("hazmatt", "hazmat"),
    ],
)  # fmt: skip
def test_no_hint_changes_a_unit(header, hint):
    assert Headers(COLUMNS, {}).nearest(header, COLUMNS) == hint


@pytest.mark.parametrize("key", ["line.rail_age", "line.annual_tons", "inspection.interval_days"])
def test_no_hint_for_a_key_changes_its_unit(key):
    assert "_m" not in keys.unknown_key(key).partition("Did you mean")[2]


def test_no_two_keys_share_a_metric_name():
    names = [twin.name for key in keys.KEYS if (twin := metric_twin(key))]
    assert len({*names, *keys.KEYS}) == len(names) + len(keys.KEYS)


def test_a_file_of_kilometre_posts_runs_without_a_warning(tmp_path):
    (path := tmp_path / "posts.csv").write_text("segment;km_start;km_end\nA;0;16,5\nB;16,5;40\n")
    with warnings.catch_warnings(action="error"):
        frame = simengine.expect(load_scenario(BASE, {"line.segments": path, "run.years": 1}))
    assert list(frame["miles"] * MILE) == pytest.approx([16.5, 23.5])


@pytest.mark.filterwarnings("ignore::simengine.InputWarning")
def test_a_fit_takes_an_age_in_years_and_rolls_it_forward():
    log = pd.DataFrame({"date": pd.date_range("2019-01-05", periods=100, freq="7D")})
    log = log.assign(segment="A", kind=["detected"] * 90 + ["service"] * 10)
    table = pd.DataFrame([{"segment": "A", "miles": 20, "annual_mgt": 40, "tests_per_year": 3}])
    by_years, by_mgt = (
        simengine.fit_records(table.assign(**age), log).scenario()
        for age in ({"rail_age_years": 15}, {"rail_age_mgt": 600})
    )
    assert by_years == by_mgt
    assert resolve(by_years)[0].segments[0].line.rail_age_mgt == pytest.approx(680)
