"""Weather records in other units and layouts, with quality flags, and with faults."""

import datetime as dt

import numpy as np
import pytest

from simengine.errors import InputError, InputWarning
from simengine.scenario.keys import build
from simengine.scenario.weather import files, quality
from simengine.scenario.weather.climates import BUILT_IN, Climate

pytestmark = pytest.mark.filterwarnings("error::simengine.InputWarning")
TENTHS = np.round((BUILT_IN["cold"].record.lows_f[:2].ravel() - 32) / 0.18).astype(int).tolist()
DAYS = [dt.date(2001, 1, 1) + dt.timedelta(day) for day in range(730)]
JULY = 190


@pytest.fixture
def lows(tmp_path, monkeypatch):
    """The lows in tenths of C. `odd` replaces the fields of some days."""
    monkeypatch.setattr(files, "FEW_YEARS", 1)

    def lows(header, row, odd=(), **keys):
        lines = [header] if header else []
        for at, (day, t) in enumerate(zip(DAYS, TENTHS, strict=True)):
            fields = {"t": t, "c": t / 10, "k": round(t / 10 + 273.15, 2), "x": t + 90, "q": ""}
            lines.append(row.format(day, **fields | dict(odd).get(at, {})))
        (tmp_path / "w.csv").write_text("\n".join(lines))
        record = build(Climate, {"weather": "w.csv", **keys}, folder=tmp_path).record
        return np.round((record.lows_f.ravel() - 32) / 0.18, 1)

    return lows


@pytest.mark.parametrize(
    ("header", "row", "unit"),
    [
        ("date,tmin", "{},{k}", None),
        ("date,tmin", "{},{k}", "kelvin"),
        ("date,tasmin (K)", "{},{k}", None),
        ("date,TN (K)", "{},{k}", None),
        ("POSTE;DATE;TN;QTN", "1;{:%Y%m%d};{c};v", "C"),
        ("NUM_POSTE;AAAAMMJJ;TN;QTN", "1;{:%Y%m%d};{c};1", None),
        ("DATE,TN,Q_TN", "{},{c},0", None),
        ("date,tmin,Quality", "{},{c},N", None),
        ("# TN, in 0.1 C\n" * 300 + "# STN,YYYYMMDD,TN", "9,{:%Y%m%d},{t}", None),
        ("date,datatype,station,value", "{0},TMAX,A,{x}\n{0},TMIN,A,{t}\n{0},PRCP,A,T", None),
        ("", "USW00014826,{0:%Y%m%d},PRCP,0,,,7,\nUSW00014826,{0:%Y%m%d},TMIN,{t},,,7,0700", None),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_units_and_layouts(lows, header, row, unit):
    assert lows(header, row, unit=unit).tolist() == TENTHS


def test_a_fixed_width_ghcn_file(tmp_path):
    months = {}
    for day, low in zip(DAYS, TENTHS, strict=True):
        months.setdefault(f"USW00014826{day:%Y%m}TMIN", []).append(f"{low:5}  7")
    lines = (key + "".join(x) + "-9999   " * (31 - len(x)) for key, x in months.items())
    (tmp_path / "w.dly").write_text("\n".join(lines))
    with pytest.warns(InputWarning, match="only 2 whole years"):
        assert files.read_weather(tmp_path / "w.dly").lows.ravel().tolist() == TENTHS


def filled(first, days=1):
    expected = np.array(TENTHS, float)
    expected[first - 1 : first + days + 1] = np.linspace(
        TENTHS[first - 1], TENTHS[first + days], days + 2
    )
    return pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("header", "row", "odd", "said"),
    [
        ("DATE,TMIN,TMIN_ATTRIBUTES", '{},{t},"H,{q},7"', {"q": "G"}, "quality check"),
        ("ID,DATE,ELEMENT,DATA_VALUE,Q_FLAG", "A,{},TMIN,{t},{q}", {"q": "I"}, "quality check"),
        ("", "USW00014826,{:%Y%m%d},TMIN,{t},,{q},7,", {"q": "S"}, "quality check"),
        ("DATE,TMAX,Quality Flag,TMIN,Quality Flag", "{},,,{t},{q}", {"q": "G"}, "quality check"),
        ("STAID,DATE,TN,Q_TN", "1,{},{t},{q}", {"q": 1}, "quality check"),
        ("POSTE;DATE;TN;QTN", "1;{};{c};{q}", {"q": 2}, "quality check"),
        ("date,tmin,flag", "{},{c},{q}", {"q": "Suspect"}, "quality check"),
        ("date,TMAX,TMIN", "{},{x},{t}", {"x": 0}, "above that day's high"),
        ("date,element,value", "{0},TMIN,{t}\n{0},TMAX,{x}", {"x": 0}, "above that day's high"),
        ("date,tmin", "{},{c}", {"c": -50}, "too far from the lows around it"),
        ("date,tmin", "{},{t}", {"t": -150}, "too far from the lows around it"),
    ],
)
def test_a_faulty_low_counts_as_missing(lows, header, row, odd, said):
    with pytest.warns(InputWarning, match=f"row .*{said}.*missing$"):
        assert lows(header, row, {JULY: odd}) == filled(JULY)


@pytest.mark.parametrize("code", [-9999, 999.9, 999, -999.99, -32768, 1e20])
def test_codes_for_missing(lows, code):
    assert lows("date,tmin", "{},{c}", {JULY: {"c": code}}) == filled(JULY)


def test_a_stuck_record_loses_its_year(lows):
    with pytest.warns(InputWarning) as caught:
        assert (
            lows("date,tmin", "{},{c}", {x: {"c": 0} for x in range(20, 40)}).tolist()
            == TENTHS[365:]
        )
    assert "stuck" in str(caught[0].message)


def test_a_constant_record_is_reported(lows):
    with pytest.warns(InputWarning, match="unlike real weather in any unit"):
        lows("date,tmin_c", "{},0")


def test_a_hard_cold_snap_is_kept(lows):
    snap = {20: {"c": -22}, 21: {"c": -34}, 22: {"c": -20}}
    assert lows("date,tmin", "{},{c}", snap)[21] == -340


def test_a_week_far_below_its_month_is_kept_only_in_winter():
    days = np.arange("2001-01-01", "2005-01-01", dtype="datetime64[D]")
    season = 50 - 15 * np.cos(np.arange(len(days)) * 2 * np.pi / 365.25)
    lows_f = season + np.random.default_rng(1).normal(0, 3, len(days))
    january, july, two_days = np.arange(375, 382), np.arange(555, 562), [740, 741]
    lows_f[[*january, *july, *two_days]] -= 55
    assert np.flatnonzero(quality.spikes(days, lows_f)).tolist() == [*july, *two_days]


@pytest.mark.parametrize(
    ("header", "row", "odd", "why"),
    [
        ("date,tmin_c", "{},{k}", {}, "but is in K"),
        ("date,tmin_c", "{},{t}", {}, "but is in tenths C"),
        ("date,tmin,tmax", "{},{x},{t}", {}, "headers may be swapped"),
        (
            "date,tmin_f",
            "{},{c}",
            {day: {"c": round(TENTHS[day] * 0.18 + 32)} for day in range(365)},
            "summers of 2002 and 2001 differ",
        ),
    ],
)
def test_records_without_physical_sense_are_refused(lows, header, row, odd, why):
    with pytest.raises(InputError, match=why):
        lows(header, row, odd)
