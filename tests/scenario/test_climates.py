import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simengine.errors import InputError, InputWarning
from simengine.scenario.keys import build
from simengine.scenario.weather.climates import BUILT_IN, Climate

YEARS = tuple(range(2001, 2011))
DATES = pd.date_range("2001-01-01", "2010-12-31")
LEAP_DAY = (DATES.month == 2) & (DATES.day == 29)
JANUARY, JULY = slice(0, 31), slice(181, 212)
# Tenths of a degree C, which every unit can write exactly.
TENTHS = np.round((BUILT_IN["cold"].record.lows_f[:10] - 32) / 0.18)
LOWS_F = TENTHS * 0.18 + 32


def station(lows=TENTHS):
    tenths = np.full(len(DATES), -300.0)
    tenths[~LEAP_DAY] = lows.ravel()
    return pd.DataFrame({"date": DATES, "tenths": tenths}).assign(
        c=tenths / 10, f=np.round(tenths * 0.18 + 32, 2)
    )


def plain():
    return station()[["date", "f"]].rename(columns={"f": "tmin_f"})


def record(source, **keys):
    return build(Climate, {"weather": source, **keys}, "climate").record


def test_the_built_in_records_are_the_same_on_every_machine():
    digests = {name: climate.record.digest[:16] for name, climate in BUILT_IN.items()}
    assert digests == {
        "cold": "2ec399101f334553",
        "temperate": "d209dbeaecc083b4",
        "warm": "999de61fe130296e",
    }


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(st.floats(-10, 75), st.floats(30, 85), st.floats(5, 15), st.floats(3, 9))
def test_a_synthetic_record_has_the_stated_months(january, july, january_sd, july_sd):
    lows = Climate(
        january_low_f=january, july_low_f=july, january_sd_f=january_sd, july_sd_f=july_sd
    ).record.lows_f
    assert lows.shape == (30, 365)
    assert [lows[:, JANUARY].mean(), lows[:, JULY].mean()] == pytest.approx(
        [january, july], abs=0.02
    )
    assert [lows[:, JANUARY].std(), lows[:, JULY].std()] == pytest.approx(
        [january_sd, july_sd], abs=0.15
    )


def test_cold_spells_last_and_reach_every_synthetic_climate():
    cold, warm = (BUILT_IN[name].record.lows_f[:, JANUARY] for name in ("cold", "warm"))
    assert np.corrcoef(cold.ravel(), warm.ravel())[0, 1] > 0.99
    error = ((1 - 0.65**2) / cold.size) ** 0.5
    assert abs(np.corrcoef(cold[:, 1:].ravel(), cold[:, :-1].ravel())[0, 1] - 0.65) < 3 * error


def test_deviations_default_to_those_of_a_month_as_cold():
    assert Climate(january_low_f=16, july_low_f=60).record == BUILT_IN["cold"].record
    southern = Climate(january_low_f=69, july_low_f=21.5).record.lows_f
    assert [southern[:, JANUARY].std(), southern[:, JULY].std()] == pytest.approx(
        [5.5, 12], abs=0.1
    )


LAYOUTS = {
    "NOAA in F": ('"STATION","NAME","DATE","TMIN"', '"US1","A, MI US","{0:%Y-%m-%d}","{f}"'),
    "NOAA in C": ("STATION,DATE,TMAX,TMIN", "US1,{0:%Y-%m-%d},,{c}"),
    "NOAA in tenths": ("DATE,TMIN,TMIN_ATTRIBUTES", '{0:%Y%m%d},"  {tenths:.0f}",",,0"'),
    "Environment Canada": (
        "Station Name,Climate ID,Date/Time,Year,Month,Day,Min Temp (°C),Min Temp Flag",
        "A,50,{0:%Y-%m-%d,%Y,%m,%d},{c},",
    ),
    "Meteostat": ("date,tavg,tmin,tmax", "{0:%Y-%m-%d} 00:00:00,,{c},"),
    "Open-Meteo": (
        "latitude,longitude,elevation\n43.0,-83.7,230\n\ntime,temperature_2m_min (°F)",
        "{0:%Y-%m-%d},{f}",
    ),
    "ECA&D": (
        "FILE FORMAT (MISSING VALUE CODE IS -9999):\n\n24-28 TN   : minimum temperature in 0.1 C\n"
        "\nSTAID, SOUID,    DATE,   TN, Q_TN",
        "   162,100522,{0:%Y%m%d},{tenths:5.0f},    0",
    ),
    "DWD": ("STATIONS_ID;MESS_DATUM; TNK;eor", "  44;{0:%Y%m%d};  {c};eor"),
    "parts": ("Year,Month,Day,Minimum temperature (Degree C)", "{0:%Y,%m,%d},{c}"),
    "day of year": ("year,yday,tmin (deg c)", "{0:%Y,%j},{c}"),
    "typed": ("Day\tLow °F", "{0:%m/%d/%Y}\t{f}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_downloads_give_the_same_record(layout, tmp_path):
    header, row = LAYOUTS[layout]
    rows = [row.format(day["date"], **day) for day in station().to_dict("records")]
    (tmp_path / "lows.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    found = build(Climate, {"weather": "lows.csv"}, folder=tmp_path).record
    assert (found.years, found.source) == (YEARS, "lows.csv")
    np.testing.assert_allclose(found.lows_f, LOWS_F, atol=1e-9)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.floats(-25, 80), st.floats(36, 88), st.sampled_from(["F", "C", "tenths C"]))
def test_a_bare_unit_is_never_misread(january, july, unit):
    lows = Climate(january_low_f=january, july_low_f=july).record.lows_f[:3]
    written = {"F": lows, "C": (lows - 32) / 1.8, "tenths C": (lows - 32) / 0.18}[unit]
    stored = {"years": [], "lows": written}
    try:
        found = record(stored)
    except InputError as error:
        assert "give the climate unit =" in str(error)
        found = record(stored, unit=unit)
    np.testing.assert_allclose(found.lows_f, lows, atol=1e-9)


def test_a_setting_can_supply_a_doubtful_unit():
    climate = Climate(weather=plain().assign(tmin_f=20).rename(columns={"tmin_f": "TMIN"}))
    with pytest.raises(InputError, match='give the climate unit = "F", "C" or "tenths C"'):
        _ = climate.record
    for unit, low in {"F": 20, "°c": 68, "tenths of C": 35.6}.items():
        assert (Climate.model_validate({**dict(climate), "unit": unit}).record.lows_f == low).all()


@pytest.mark.parametrize("blank", ["", "M", "NA", "-9999", "9999.9", "-99", None])
def test_a_gap_of_a_week_is_filled_in_a_line(blank):
    frame = plain().astype({"tmin_f": str})
    frame.loc[362:368, "tmin_f"] = blank
    expected = LOWS_F.ravel().copy()
    expected[361:370] = np.linspace(expected[361], expected[369], 9)
    found = record(frame.dropna())
    np.testing.assert_allclose(found.lows_f.ravel(), expected, atol=0.006)


def test_a_year_with_a_longer_gap_is_dropped():
    with pytest.warns(InputWarning) as caught:
        found = record(plain().drop(range(400, 408)))
    assert "dropped 2002, for a gap of over 7 days" in str(caught[0].message)
    assert found.years == (2001, *YEARS[2:])
    np.testing.assert_allclose(found.lows_f, np.delete(LOWS_F, 1, axis=0))


def test_part_years_are_dropped_even_if_padded():
    frame = plain()[1:].copy()
    frame.loc[frame["date"] > "2010-10-01", "tmin_f"] = np.nan
    with pytest.warns(InputWarning, match="only 8 whole years") as caught:
        assert record(frame).years == YEARS[1:-1]
    assert len(caught) == 1


def test_a_thin_record_draws_a_warning():
    with pytest.warns(InputWarning, match="20% of the lows are missing"):
        record(plain().drop(range(2, len(DATES), 5)))


def test_order_repeats_and_stations_without_lows_do_not_matter():
    one = plain().assign(station="A")
    rain_gauge = one.assign(station="B", tmin_f=np.nan)
    assert record(pd.concat([one, one[:500], rain_gauge]).sample(frac=1, random_state=1)) == record(
        plain()
    )


def test_stations_that_follow_one_another_are_joined():
    with pytest.warns(InputWarning, match=r"2 stations \(A, B\).*joined"):
        found = record(plain().assign(station=np.where(DATES.year < 2005, "A", "B")))
    assert found == record(plain())


def changed(row, **cells):
    frame = plain()
    frame.loc[row, list(cells)] = list(cells.values())
    return frame


REFUSED = {
    "one file for each station": lambda: record(
        pd.concat([plain().assign(station="A"), plain().assign(station="B", tmin_f=50)])
    ),
    "2001-01-04 has the low 99 here": lambda: record(pd.concat([plain(), changed(3, tmin_f=99)])),
    "low of 2001-02-01, 320, is not possible": lambda: record(changed(31, tmin_f=320)),
    "header says that the lows are in F": lambda: record(plain(), unit="C"),
    'but is in C; give unit = "C"': lambda: record(
        plain().assign(tmin=station().c)[["date", "tmin"]], unit="F"
    ),
    "but is in F; correct the header": lambda: record(plain().rename(columns={"tmin_f": "tmin_c"})),
    "no whole calendar year": lambda: record(plain()[100:600]),
    "no column of daily lows among 'tmax'": lambda: record(
        plain().rename(columns={"tmin_f": "tmax"})
    ),
    "no column 'date'": lambda: record(plain()[["tmin_f"]]),
    "has no lows": lambda: record(plain().assign(tmin_f=-9999)),
    "limit of 300 years": lambda: record([{"date": f"{y}-01-01", "low": 3} for y in (1002, 2002)]),
    "2001-02 has no such day": lambda: record([{"year": 2001, "month": 2, "day": 30, "low": 3}]),
    "13 is not a month": lambda: record([{"year": 2001, "month": 13, "day": 1, "low": 3}]),
    "there is no file": lambda: record("absent.csv"),
    "name of a file": lambda: record({"file": "lows.csv"}),
    "365 lows each": lambda: record({"years": [2001], "lows": [[1, 2]]}),
    "both weather and july_low_f": lambda: record(plain(), july_low_f=60),
    "both january_low_f and july_low_f": lambda: record(None, january_low_f=16),
    "in degrees F": lambda: record(None, january_low_f=-9, july_low_f=15, unit="C"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(InputError, match=message):
        REFUSED[message]()


@pytest.mark.parametrize("keys", [{"weather": plain()}, {"january_low_f": 5, "july_low_f": 55}])
def test_a_climate_survives_storage(keys):
    climate = Climate(**keys)
    stored = json.loads(json.dumps(climate.model_dump(mode="json", exclude_none=True)))
    assert len({climate, Climate.model_validate(stored), pickle.loads(pickle.dumps(climate))}) == 1
    copy = pickle.loads(pickle.dumps(climate.record))
    assert copy == climate.record != BUILT_IN["cold"].record
    assert not copy.lows_f.flags.writeable


@pytest.mark.filterwarnings("ignore:.*dropped 1997:simengine.InputWarning")
@pytest.mark.parametrize(("file", "name", "years"), [("flint", "cold", 30), ("dallas", "warm", 29)])
def test_the_built_in_climates_are_like_their_stations(shared_data, file, name, years):
    real, ours = (
        record(shared_data / "weather" / f"{file}.csv").lows_f,
        BUILT_IN[name].record.lows_f,
    )
    assert len(real) == years
    for month in JANUARY, JULY:
        assert real[:, month].mean() == pytest.approx(ours[:, month].mean(), abs=1)
        assert real[:, month].std() == pytest.approx(ours[:, month].std(), abs=0.5)
