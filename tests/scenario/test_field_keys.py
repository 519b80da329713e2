"""Each key of the field model, by every way in, and back out of a result file."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simengine
from simengine import InputError, load_scenario
from simengine.cli import main
from simengine.scenario.cases import resolve

BASE = {
    "model": "field",
    "line.milepost_start": 10,
    "line.milepost_end": 14,
    "line.annual_mgt": 20,
    "line.year_laid": 2000,
    "inspection.tests_per_year": 4,
    "run.start_year": 2020,
    "run.years": 1,
    "run.replications": 2,
}


def kind(segment, name):
    return next(each for each in segment.types if each.name == name)


def january(segment):
    return segment.weather.lows_f[:, :31]


def july(segment):
    return segment.weather.lows_f[:, 181:212]


# Key: a value, where it must show in the resolved segment, and as what.
KEYS = {
    "model": ("paper", lambda s: (len(s.types), s.growth.critical_size), (1, 80)),
    "line.rail_weight": (115, lambda s: s.line.life_factor, 0.71),
    "line.rail_section": ("141AB", lambda s: s.line.life_factor, (141 / 132) ** 2.5),
    "line.year_laid": (1990, lambda s: s.line.rail_age_mgt, 600),
    "line.tracks": (2, lambda s: s.line.miles, 8),
    "line.climate": ("cold", lambda s: january(s).mean(), 16),
    "run.start_year": (2030, lambda s: s.line.rail_age_mgt, 600),
    "formation.defects_per_mile": (0.8, lambda s: s.formation.defects_per_mile, 0.8),
    "detection.masking": (0.5, lambda s: [t.detection.masking for t in s.types], [0.5] * 6),
    "growth.cold_stress": (
        0.005,
        lambda s: [kind(s, name).growth.cold_stress for name in ("weld", "web")],
        [0.005, 0],
    ),
    "detection.undetectable": (
        0.2,
        lambda s: [t.detection.undetectable for t in s.types],
        [0.2] * 6,
    ),
    "detection.undetectable_exponent": (
        0,
        lambda s: s.undetectable_shares[s.types.index(kind(s, "weld"))],
        0.027,
    ),
    "detection.test_effect": ("low", lambda s: kind(s, "weld").detection.masking, 0.03),
    "defects.web.undetectable": (0.5, lambda s: kind(s, "web").detection.undetectable, 0.5),
    "line.past_annual_mgt": (10, lambda s: s.line.rail_age_mgt, 200),
    "growth.cold_below_f": (40, lambda s: kind(s, "weld").growth.cold_below_f, 40),
    "defects.weld.share": (0, lambda s: kind(s, "transverse").share, 0.30 / 0.69),
    "defects.bolt_hole.share": (1, lambda s: kind(s, "bolt_hole").share, 0.5),
    "defects.weld.counts_toward_target": (
        True,
        lambda s: kind(s, "weld").counts_toward_target,
        True,
    ),
    "defects.web.life_mgt": (
        20,
        lambda s: [kind(s, name).growth.life_mgt for name in ("weld", "web")],
        [39, 20],
    ),
    "defects.web.masking": (
        0.2,
        lambda s: [kind(s, name).detection.masking for name in ("weld", "web")],
        [0.35, 0.2],
    ),
    "climates.temperate.january_low_f": (5, lambda s: january(s).mean(), 5),
    "climates.temperate.july_low_f": (50, lambda s: july(s).mean(), 50),
    "climates.temperate.july_sd_f": (9, lambda s: july(s).std(), 9),
    "climates.temperate.weather": ("station.csv", lambda s: s.weather.lows_f[0, 0], 15),
}
COLUMNS = [key for key in KEYS if key != "model" and not key.startswith("climates.")]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    days = pd.date_range("2001-01-01", "2010-12-31")
    lows = (
        40 - 25 * np.cos(np.arange(len(days)) / 365.25 * 2 * np.pi) + 5 * (days.dayofyear % 2 == 0)
    )
    pd.DataFrame({"date": days, "tmin_f": lows.round()}).to_csv("station.csv", index=False)


def write(settings, sweep=None):
    lines = [f"{key} = {json.dumps(value)}" for key, value in (BASE | settings).items()]
    lines += [f'sweep."{key}" = {json.dumps(values)}' for key, values in (sweep or {}).items()]
    Path("s.toml").write_text("\n".join(lines))
    return "s.toml"


def in_the_file(key, value):
    return load_scenario(write({key: value}))


def in_a_sweep(key, value):
    return load_scenario(write({}, {key: [value]}))


def as_a_column(key, value):
    header = key if key.startswith("defects.") else key.partition(".")[2]
    row = {"segment": "A", "milepost_start": 10, "milepost_end": 14, header: value}
    pd.DataFrame([row]).to_csv("t.csv", index=False)
    return load_scenario(write({"line.segments": "t.csv"}))


def by_set(key, value):
    """By way of a run, so that the scenario is the one that its file stored."""
    with pytest.raises(SystemExit) as stop:
        main(shlex.split(f"run {write({})} --jobs 1 --set {key}={str(value).lower()}"))
    assert stop.value.code == 0
    return simengine.open_results("s.h5").scenario


@pytest.mark.parametrize(
    ("way", "key"),
    [(way, key) for way in (in_the_file, in_a_sweep, by_set) for key in KEYS]
    + [(as_a_column, key) for key in COLUMNS],
)
def test_a_key_takes_effect_and_survives_storage(way, key, tmp_path):
    value, seen, truth = KEYS[key]
    assert seen_in(load_scenario(write({})), seen) != pytest.approx(truth, rel=0.01)
    scenario = way(key, value)
    assert seen_in(scenario, seen) == pytest.approx(truth, rel=0.01)
    (tmp_path / "station.csv").unlink()
    stored = load_scenario(json.loads(json.dumps(scenario.to_dict())))
    assert resolve(stored) == resolve(scenario)


def seen_in(scenario, seen):
    try:
        return seen(resolve(scenario)[0].segments[0])
    except StopIteration:  # a type that is not there
        return None


def test_a_sweep_of_models_gives_each_its_own_defaults_after_storage():
    scenario = load_scenario(write({"growth.scatter": 0.1}, {"model": ["paper", "field"]}))
    for each in scenario, load_scenario(scenario.to_dict()):
        growths = [case.segments[0].growth for case in resolve(each)]
        assert [(g.critical_size, g.scatter) for g in growths] == [(80, 0.1), (100, 0.1)]


BAD = [
    ("model", "feild", "'paper' or 'field'"),
    ("line.rail_weight", 13, "rail_weight.*50"),
    ("line.rail_section", "heavy", "rail_section"),
    ("line.year_laid", 98, "year_laid.*1800"),
    ("line.year_laid", 2021, "after run.start_year.*renewal_year"),
    ("line.tracks", 0, "tracks.*1"),
    ("line.tracks", 1.5, "tracks.*whole number"),
    ("line.climate", "colt", "no climate 'colt'.*'cold'"),
    ("run.start_year", 27, "start_year.*1800"),
    ("formation.defects_per_mile", -1, "defects_per_mile.*0"),
    ("detection.masking", -1, "masking.*0"),
    ("growth.cold_stress", 3.5, r"cold_stress.*0\.1"),
    ("defects.weld.share", -1, "share.*0"),
    ("defects.weld.masking", "much", "masking.*number"),
    ("defects.welds.masking", 1, "needs a share.*'weld'"),
    ("climates.north.january_low_f", 10, "climates.north needs.*july_low_f"),
    ("climates.cold.july_low_f", 300, "july_low_f.*100"),
    ("climates.cold.unit", "R", "unit.*'F'"),
    ("climates.cold.weather", "absent.csv", "absent.csv"),
    ("climates.cold.wether", "station.csv", "unknown key.*'weather'"),
]


@pytest.mark.parametrize(
    ("way", "key", "value", "message"),
    [(way, *bad) for way in (in_the_file, in_a_sweep) for bad in BAD]
    + [(as_a_column, *bad) for bad in BAD if not bad[0].startswith(("model", "climates."))],
)
def test_a_bad_value_is_explained(way, key, value, message):
    with pytest.raises(InputError, match=message):
        resolve(way(key, value))


def test_year_laid_needs_a_start_year():
    scenario = {"model": "field", "line": {"miles": 1, "annual_mgt": 9, "year_laid": 1990}}
    with pytest.raises(InputError, match=r"year_laid needs run\.start_year"):
        resolve(load_scenario(scenario | {"inspection": {"tests_per_year": 2}}))
