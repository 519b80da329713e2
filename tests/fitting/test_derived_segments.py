import numpy as np
import pandas as pd
import pytest

from simengine import InputError, fit_records
from simengine.errors import collecting_warnings
from simengine.fitting.records.reading.derived_segments import derive_segments
from simengine.fitting.records.reading.derived_segments import tests_per_year as inferred
from simengine.fitting.records.reading.log_rows import Reading, read_rows
from simengine.fitting.records.reading.network import read_network, read_study
from simengine.fitting.records.reading.period import period_of
from simengine.fitting.records.reading.placing import read_log
from tests import railroad

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")


def finds(random, miles, tests, years=2, rate=0.6):
    """Mileposts and days, from a car that covers 25 miles a day and is a few days off schedule."""
    passes = (np.arange(tests * years) + 0.5 + random.normal(0, 0.05, tests * years)) * 365 / tests
    days = np.repeat(passes, random.poisson(rate * miles / tests, len(passes)))
    mileposts = random.random(len(days)) * miles
    return mileposts, (days + mileposts / 25).astype(int)


def line(name, miles, tests, **columns):
    mileposts, days = finds(np.random.default_rng(tests), miles, tests)
    dates = np.datetime64("2020-01-01") + days * np.timedelta64(1, "D")
    return pd.DataFrame({"sub": name, "mp": mileposts, "date": dates, "kind": "D", **columns})


LOG = pd.concat(
    [
        line("Lake", 100, 8, MGT=60, Weight="141AB", rolled_year=2004),
        line("Hill", 60, 2, MGT=5, Weight="115RE", rolled_year=1961),
    ],
    ignore_index=True,
)


def derive(log=LOG, settings=None, end=2021, miles=10, segments=None):
    study = read_study(segments, None, settings, derives=True)
    rows = read_rows(log, Reading(), for_deriving=True)
    return derive_segments(rows, study, period_of(rows.frame["date"], 2020, end), miles), rows


@pytest.mark.parametrize("tests", [2, 4, 12])
def test_the_frequency_of_tests_is_recovered_though_some_find_nothing(tests):
    random = np.random.default_rng(1)
    found = [inferred(*finds(random, 30, tests, years=4), 4) for _ in range(200)]
    assert abs(np.mean(found) - tests) < 3.5 * np.std(found) / 200**0.5 + 0.03 * tests


def test_known_lines_come_back_and_hold_every_row():
    with collecting_warnings() as said:
        table, rows = derive()
    known = ["subdivision", "annual_mgt", "rail_weight", "year_laid", "tests_per_year"]
    assert table.groupby(known).size().to_dict() == {
        ("Hill", 5, 115, 1961, 2): 6,
        ("Lake", 60, 141, 2004, 8): 10,
    }
    assert "derived 16 segments" in said[0] and "without defects are missing" in said[0]
    network = read_network(
        read_study(table, None, None, derives=False), period_of(LOG["date"], 2020, 2021)
    )
    assert (read_log(rows, network)["reason"] == "").all()
    assert len(derive(miles=20)[0]) == 8


def test_later_rows_have_no_say():
    later = LOG.assign(date=LOG["date"] + pd.Timedelta(days=800), mp=LOG["mp"] * 2, MGT=90)
    pd.testing.assert_frame_equal(derive(pd.concat([LOG, later]))[0], derive()[0])


def test_a_stray_milepost_does_not_lengthen_its_line():
    table, _ = derive(pd.concat([LOG, LOG[:1].assign(mp=950.5, MGT=0, rolled_year=66)]))
    stray = table.set_index("segment").loc["Lake 950"]
    assert len(table) == 17 and (stray["milepost_end"], stray["tests_per_year"]) == (951, 8)


def test_tracks_are_counted_from_their_names():
    double = (LOG["sub"] == "Lake") & (LOG["mp"] < 50)
    table, _ = derive(LOG.assign(track=np.where(double, 1 + LOG.index % 2, "SG")))
    assert table["tracks"].tolist() == [1] * 6 + [2] * 5 + [1] * 5


def test_a_logs_own_ids_are_kept():
    table, _ = derive(LOG.rename(columns={"sub": "segment"}))
    assert table["segment"].tolist() == ["Hill", "Lake"]


def test_the_scenario_supplies_what_the_log_lacks():
    settings = {"line.annual_mgt": 20, "inspection.tests_per_year": 5}
    table, _ = derive(LOG[["mp", "date", "kind"]], settings)
    assert table.columns.tolist() == ["segment", "milepost_start", "milepost_end"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log": LOG.drop(columns="MGT")}, "gives no traffic"),
        ({"log": LOG.assign(MGT=25e6)}, "'MGT' is not from 0 to 1000"),
        ({"log": LOG.assign(kind="S")}, "too few finds"),
        ({"log": LOG.drop(columns="mp").assign(segment="a")}, "has no milepost"),
        ({"miles": 0}, "`segment_miles` should be"),
        ({"segments": [{"segment": "a"}]}, "give one only"),
    ],
)
def test_what_cannot_be_derived_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        derive(**options)


def test_a_log_alone_leads_to_a_fit_of_all_its_rows():
    log = railroad.logs(railroad.network(4))[0].drop(columns="segment")
    settings = {"line.annual_mgt": 40, "line.rail_age_mgt": 400}
    fit = fit_records(None, log, settings=settings, derive_segments=True)
    assert fit.counts[["detected", "service"]].to_numpy().sum() == len(log)
