"""--units metric and a scenario's currency, against the US output converted by hand."""

import io
import re
from pathlib import Path

import pandas as pd
import pytest

import simengine
from simengine import Units
from simengine.present.result import document_of
from simengine.present.terminal import text_of
from simengine.scenario.scenario import without_defaults
from simengine.units.shown import TONNAGE, shown_settings
from tests.present.reading import Read, number_in, words

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

MILE, TON = 1.609344, 0.90718474
US = re.compile(r".{0,40}(?:mile|mgt|mph|_lb|_tons|gross tons|degree F).{0,30}", re.IGNORECASE)
LINE = """
[line]
segments = "line.csv"
[inspection]
tests_per_year = 3
[run]
years = 2
replications = 30
"""
SEGMENTS = "segment,km_start,km_end,annual_mt,rail_age_mt\nA,0,16,30,600\nB,16,40,50,1700\n"


@pytest.fixture(autouse=True)
def line(cli):
    Path("line.toml").write_text(LINE)
    Path("line.csv").write_text(SEGMENTS)


def metric(cli, command, page=None):
    """What a command prints, once it and its page are found to have no US unit."""
    outcome = cli(f"{command} --units metric")
    assert outcome.code in (0, 1), outcome.err
    shown = outcome.out + outcome.err + (words(Path(page).read_text("utf-8")) if page else "")
    assert not US.findall(shown), command
    return " ".join(outcome.out.split())


def both(cli, command):
    us, other = (cli(f"{command} --format csv --units {s}").out for s in ("us", "metric"))
    assert not US.findall(other), command
    return pd.read_csv(io.StringIO(us)), pd.read_csv(io.StringIO(other))


def test_a_run_and_its_page(cli):
    assert "40 track-km" in metric(cli, "run line.toml -j 1 --log-defects 1")
    for by in "type", "month", "size", "defect":
        metric(cli, f"summary line.h5 --by {by}")
    us, km = both(cli, "summary line.h5 --years 1-2")
    assert list(km["km"]) == [16, 24]
    for name in "service_per_{}", "service_per_{}_se", "service_per_{}_p95", "target_per_{}":
        assert list(km[name.format("km")]) == pytest.approx(list(us[name.format("mile")] / MILE))
    assert km["service_per_detected"].equals(us["service_per_detected"])

    metric(cli, "report line.h5", "line.html")
    page = Read("line.html")
    assert page.row("B")[:3] == ["24.0", "50", "1,700"]
    mean, half = page.row("B")[4].split(" ± ")
    assert float(mean) == pytest.approx(us["service_per_mile"][1] / MILE, abs=0.006)
    assert float(half) == pytest.approx(1.96 * us["service_per_mile_se"][1] / MILE, rel=0.35)
    assert "target is 0.0621 breaks per km" in words(page.source)
    assert float(page.row("formation.rails_per_km")[0]) == pytest.approx(273 / MILE, rel=1e-5)
    Path("again.toml").write_text(page.code[-1])
    assert cli("run again.toml -j 1").out == cli("summary line.h5").out

    metric(cli, "cost line.h5")
    both(cli, "cost line.h5")


def test_cases_keep_the_names_that_they_were_given(cli):
    sweep = "[sweep]\ninspection.tests_per_year = [2, 6]\nline.annual_mt = [30]\n"
    Path("sweep.toml").write_text(LINE + sweep)
    assert "annual_mt=30" in metric(cli, "run sweep.toml -j 1")
    metric(cli, "summary sweep.h5 --compare 1")
    metric(cli, "summary sweep.h5 --match 1")
    us, km = both(cli, "summary sweep.h5 --match 1")
    assert list(us["reference_value"] / km["reference_value"]) == pytest.approx([1, MILE])
    assert set(both(cli, "summary sweep.h5")[1]["line.annual_mt"]) == {30}


def test_expectations_and_costs(cli):
    us, _ = both(cli, "expect line.toml --set run.years=1")
    rate = us["formed_per_mile"] @ us["miles"] / 40
    assert f" 1 {rate:.5g} " in metric(cli, "expect line.toml --set run.years=1")
    metric(cli, "cost delay line.toml")
    flags = "--km 100 --annual-mt 60 --rail-age-mgt 300 --tests 2-4"
    assert "100 km" in (text := metric(cli, f"cost frequency {flags}"))
    assert "9.07 to 27.2 Mt" in text
    assert "do not agree" in cli(f"cost frequency {flags} --miles 100").err


def test_python_converts_only_what_is_shown():
    run = simengine.simulate("line.toml", "line.h5", jobs=1)
    frame, us = run.summary(), run.plot().axes[0].lines[0].get_ydata()
    with Units("metric"):
        assert not US.findall(text_of(document_of(run)))
        assert run.summary().equals(frame)
        assert list(run.plot().axes[0].lines[0].get_ydata()) == pytest.approx(list(us / MILE))
        assert simengine.plot_risk_strip(run).axes[0].get_xlim() == (0, 40)
    assert "track-miles" in text_of(document_of(run))
    assert set(Units("metric").table(frame)["km"]) == {16, 24}
    with pytest.raises(simengine.InputError, match="'us' or 'metric'"):
        Units("SI")


def test_a_scenario_written_in_metric_units_is_the_same_scenario():
    spread = {"distribution": "triangular", "low": 1500, "mode": 2000, "high": 2600}
    study = simengine.load_scenario(
        "line.toml",
        {
            "growth.curve": [[0, 5], [50, 90]],
            "feedback.slope": 0.02,
            "formation.scale_mgt": spread,
            "formation.shape": {"distribution": "uniform", "low": 2, "high": 4},
            "uncertainty.correlations": [["formation.shape", "formation.scale_mgt", 0.5]],
        },
    )
    with Units("metric"):
        written = shown_settings(without_defaults(study))
    assert not US.findall(str(written))
    assert written["growth"]["curve_mt"][1] == pytest.approx((50 * TON, 90))
    again = simengine.load_scenario(written)
    assert again.growth.curve[1] == pytest.approx((50, 90))
    assert again.feedback.slope == pytest.approx(0.02)
    assert again.distributions["formation.scale_mgt"].mode == pytest.approx(2000)
    assert again.uncertainty == study.uncertainty


def test_users_text_is_not_converted(cli):
    Path("line.csv").write_text(SEGMENTS.replace("A,", "10 miles east,"))
    assert "10 miles east" in cli("run line.toml -j 1 --units metric").out


def test_a_number_is_converted_with_its_unit():
    with Units("metric"):
        assert TONNAGE.amount(30) == "27.2 Mt"
    assert TONNAGE.amount(30) == "30 MGT"


@pytest.mark.parametrize("model", ["paper", "field"])
def test_a_fit_to_kilometre_posts_runs_again(cli, model):
    rows = [(f"{2019 + i % 2}-{1 + i % 11:02}-15", i / 5, "detected") for i in range(200)]
    rows += [(f"{2019 + i % 2}-02-0{1 + i % 9}", 2.0 * i, "service") for i in range(20)]
    pd.DataFrame(rows, columns=["date", "km", "kind"]).to_csv("log.csv", index=False)
    Path("line.csv").write_text(SEGMENTS.replace("1700", "900"))
    fit = "fit records --segments line.csv --defects log.csv --set inspection.tests_per_year=3"
    fit += f" --set model={model}" + " --backtest" * (model == "field")
    text = metric(cli, f"{fit} -o km.toml --report fit.html", "fit.html")
    assert "leaves out" not in text  # some rows lie just where two segments meet
    rate = number_in(" ".join(cli(f"{fit} -o us.toml").out.split()), "expect # broken")
    assert number_in(text, "expect # broken") == pytest.approx(rate / MILE, rel=0.01)
    us, km = both(cli, f"{fit} --show forecast")
    assert list(km["high"]) == pytest.approx(list(us["high"] / MILE), nan_ok=True)
    assert list(pd.read_csv("km-segments.csv")["km_end"]) == [16, 40]
    one, other = (simengine.expect(f"{name}.toml")["service_per_mile"] for name in ("us", "km"))
    assert list(one) == pytest.approx(list(other), rel=1e-6)
    if model == "field":
        metric(cli, "hotspots forecast km.toml --report hot.html", "hot.html")


def test_due_dates(cli):
    Path("tests.csv").write_text("segment,date\nA,2020-01-01\nB,2020-01-01\nB,2020-12-31\n")
    command = "due line.toml --on 2021-01-10 --tests tests.csv"
    assert "27.2 Mt" in metric(cli, f"{command} --report due.html", "due.html")
    us, km = both(cli, f"{command} --gaps")
    assert km["mt"][0] == pytest.approx(us["mgt"][0] * TON) == pytest.approx(50, rel=0.01)


def test_hot_spots(cli):
    cli("examples hotspots")
    metric(cli, score := "hotspots score hotspots-line.csv --force --report a.html", "a.html")
    us, km = both(cli, score)
    assert list(km["service_per_km"]) == pytest.approx(list(us["service_per_mile"] / MILE))
    assert list(km["annual_mt_ratio"]) == pytest.approx(list(us["annual_mgt_ratio"]))
    fit = "hotspots fit hotspots-lots.csv --prevalence 1% --lot-miles 0.01 --selection full"
    metric(cli, fit)
    us, km = (frame.set_index("term")["coefficient"] for frame in both(cli, fit))
    assert km["annual_mt"] == pytest.approx(us["annual_mgt"] / TON)


def test_money_is_shown_under_the_scenarios_symbol(cli):
    symbol = "<b>€"
    setting = f"--set 'cost.currency={symbol}'"
    run = cli(f"run line.toml -j 1 {setting}")
    assert "published ones in US dollars" in run.err
    cli("report line.h5")
    source = Path("line.html").read_text("utf-8")
    assert "<b>" not in source
    others = "cost line.h5", f"cost delay line.toml {setting}"
    for text in run.out, words(source), *(cli(command).out for command in others):
        assert symbol in text
        assert not re.findall(r".{0,30}(?:\$|(?<!US )dollars).{0,30}", text, re.IGNORECASE)
    repriced = cli("cost line.h5 --set cost.currency=CHF")
    assert "CHF of" in repriced.out
    assert "cost.currency is CHF" in repriced.err


def test_own_prices_draw_no_warning(cli):
    prices = "test_hour new_rail_tonne scrap_rail_tonne defect_work break_work damage_mean"
    given = "".join(f"{name}_usd = 500\n" for name in prices.split())
    Path("line.toml").write_text(f'{LINE}[cost]\ncurrency = "€"\n{given}')
    assert "not converted: train_hour_usd." in cli("expect line.toml").err
    assert "currency" not in cli("expect line.toml --set cost.train_hour_usd=1").err
