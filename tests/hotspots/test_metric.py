"""A metric table gives the same model and the same ranking as its twin in US units."""

import io
from pathlib import Path

import pandas as pd
import pytest

from tests.present.test_units import US

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

MILE, TON, POUND_PER_YARD = 1.609344, 0.90718474, 0.45359237 / 0.9144
TWINS = {
    "milepost_start": ("km_start", MILE),
    "milepost_end": ("km_end", MILE),
    "annual_mgt": ("annual_mt", TON),
    "rail_age_mgt": ("rail_age_mt", TON),
    "car_tons": ("car_tonnes", TON),
    "rail_weight_lb": ("rail_kg_per_m", POUND_PER_YARD),
}
FIT = "hotspots fit --prevalence 1% --period-years 4"


@pytest.fixture(autouse=True)
def tables(cli):
    cli("examples hotspots")
    for name in "line", "lots":
        frame = pd.read_csv(f"hotspots-{name}.csv")
        for us in TWINS.keys() & set(frame):
            frame[TWINS[us][0]] = frame.pop(us) * TWINS[us][1]
        frame.to_csv(f"metric-{name}.csv", index=False)


def table(cli, command):
    outcome = cli(f"{command} --format csv")
    assert outcome.code == 0, outcome.err
    if "--units metric" in command:
        assert not US.findall(outcome.out + outcome.err)
    return pd.read_csv(io.StringIO(outcome.out))


def assert_same_risk(us, metric):
    assert list(metric["segment"]) == list(us["segment"])
    assert list(metric["expected_breaks"]) == pytest.approx(list(us["expected_breaks"]))
    assert list(metric["service_per_km"]) == pytest.approx(list(us["service_per_mile"] / MILE))


def test_score(cli):
    us = table(cli, "hotspots score hotspots-line.csv")
    assert_same_risk(us, table(cli, "hotspots score metric-line.csv --units metric"))


def test_an_assumed_factor_and_a_named_column(cli):
    pd.read_csv("hotspots-line.csv").drop(columns="car_tons").to_csv("us.csv", index=False)
    metric = pd.read_csv("metric-line.csv").drop(columns="car_tonnes")
    metric.rename(columns={"annual_mt": "Verkehr"}).to_csv("metric.csv", index=False)
    us = table(cli, "hotspots score us.csv --assume car_tons=100")
    flags = f"--assume car_tonnes={100 * TON} --column annual_mt=Verkehr --units metric"
    assert_same_risk(us, table(cli, f"hotspots score metric.csv {flags}"))


@pytest.mark.parametrize(
    ("us_flags", "metric_flags"),
    [
        ("--exclude car_tons", "--exclude car_tonnes"),
        (
            "--variables annual_mgt,rail_weight_lb --interactions --selection full",
            "--variables annual_mt,rail_kg_per_m --interactions --selection full",
        ),
    ],
)
def test_fit_then_score(cli, us_flags, metric_flags):
    us = table(cli, f"{FIT} hotspots-lots.csv --lot-miles 0.01 -o us.json {us_flags}")
    flags = f"--lot-km {0.01 * MILE} -o metric.json --units metric {metric_flags}"
    metric = table(cli, f"{FIT} metric-lots.csv {flags}")
    sizes = [
        pd.Series([size for name, (_, size) in TWINS.items() if name in term]).prod()
        for term in us["term"]
    ]
    assert list(metric["coefficient"]) == pytest.approx(list(us["coefficient"] / sizes), rel=1e-5)
    assert_same_risk(
        table(cli, "hotspots score hotspots-line.csv --model us.json"),
        table(cli, "hotspots score metric-line.csv --model metric.json --units metric"),
    )


@pytest.mark.parametrize(
    "command",
    [
        "hotspots score absent.csv",
        "hotspots score blank.csv",
        "hotspots score negative.csv",
        "hotspots score metric-line.csv --assume car_tonnes=-1",
        "hotspots fit metric-lots.csv --selection full",
        "hotspots fit metric-lots.csv --variables annual_mtt",
        "hotspots fit metric-lots.csv --lot-km 0",
    ],
)
def test_messages_are_metric(cli, command):
    line = pd.read_csv("metric-line.csv")
    line.drop(columns="car_tonnes").to_csv("absent.csv", index=False)
    line.assign(annual_mt=[None, *line["annual_mt"][1:]]).to_csv("blank.csv", index=False)
    line.drop(columns=["km_start", "km_end"]).assign(km=-1).to_csv("negative.csv", index=False)
    said = cli(f"{command} --units metric").err
    assert said and not US.findall(said), said


def test_rate_factors_are_written_in_metric_units(cli):
    cli("hotspots score hotspots-line.csv --rate-factors us.csv")
    cli("hotspots score metric-line.csv --rate-factors metric.csv --units metric")
    assert not US.findall(Path("metric.csv").read_text("utf-8"))
    us, metric = (list(pd.read_csv(f"{name}.csv")["rate_factor"]) for name in ("us", "metric"))
    assert metric == pytest.approx(us)
