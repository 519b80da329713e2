"""The field model's fit, on logs that the engine simulated. One traffic keeps the solves few."""

import numpy as np
import pandas as pd
import pytest

import simengine
from analytic import scores
from simengine import InputError, InputWarning, fit_records
from simengine.fitting.records.along_line.scoring import BY_MILE, score_by_mile, with_expected
from simengine.fitting.records.backtest import _weather_spread
from simengine.fitting.records.reading.network import read_network, read_study
from simengine.scenario.cases import resolve
from simengine.scenario.segments.cells import cells_of
from tools.railroad_example import one_year

FIELD = {"model": "field"}
ALL = ["share", "masking", "cold_stress", "scatter"]
TRUTH = {
    "defects.transverse.share": 0.45,
    "defects.split_head.share": 0.05,
    "defects.weld.share": 0.2,
    "defects.web.share": 0.18,
    "defects.surface.share": 0.1,
    "defects.sudden.share": 0.02,
    "defects.transverse.masking": 0.8,
    "defects.split_head.masking": 1.27,
    "defects.weld.masking": 1.3,
    "defects.web.masking": 1.07,
    "defects.surface.masking": 1.0,
    "growth.cold_stress": 0.002,
    "growth.scatter": 0.6,
}
SEGMENTS = pd.DataFrame(
    {
        "segment": [f"{line}{at}" for line in "ABCDEFGHIJKL" for at in range(4)],
        "subdivision": np.repeat(list("ABCDEFGHIJKL"), 4),
        "milepost_start": np.tile([0, 10, 20, 30], 12),
        "milepost_end": np.tile([10, 20, 30, 40], 12),
    }
).assign(annual_mgt=40, tests_per_year=4, climate="cold")
RATES = np.repeat(np.geomspace(0.5, 3, 12), 4)


def simulated(years, rates=RATES, settings=None):
    table = SEGMENTS.assign(defects_per_mile=rates)
    return pd.concat([one_year(table, year, settings) for year in years]).drop_duplicates()


def fitted(log, segments=SEGMENTS, **options):
    return fit_records(segments, log, **{"settings": FIELD, "hold": ALL, **options})


def held(fit):
    names = fit.parameters.query("standing == 'held'")["parameter"]
    return {name.rpartition(".")[2] for name in names}


def total(fit):
    return fit.rates["defects_per_mile"] @ fit.rates["miles"]


@pytest.fixture(scope="module")
def log():
    return simulated([2021, 2022])


@pytest.fixture(scope="module")
def fit(log):
    return fitted(log, hold=(), backtest=True)


def test_known_parameters_come_back():
    # Each year has a winter of its own, and the fit is to their average.
    log = simulated(range(2017, 2023), 3 * RATES, TRUTH)
    fit = fitted(log, hold=())
    found = fit.parameters.set_index("parameter").loc[list(TRUTH)]
    errors = np.log(found["high"] / found["low"]) / (2 * 1.96)
    assert (abs(np.log(found["estimate"] / pd.Series(TRUTH))) < 3.5 * errors).all(), found
    moved = ["defects.weld.masking", "growth.cold_stress", "growth.scatter"]
    assert (abs(np.log(found["estimate"][moved] / [0.35, 0.006, 0.39])) > 3.5 * errors[moved]).all()
    assert fit.rates["defects_per_mile"].to_numpy() == pytest.approx(3 * RATES, rel=0.25)


@pytest.mark.parametrize(
    ("change", "names", "note"),
    [
        (lambda x: x.drop(columns="size"), {"scatter"}, "varies between defects (scatter)"),
        (
            lambda x: x.drop(columns=["defect_code", "size"]).drop_duplicates(),
            {"share", "scatter"},
            "defect_type",
        ),
        (lambda x: x[x["found_by"] == "UT"], set(ALL), "no breaks"),
        (lambda x: x[x["found_by"] == "SF"], set(ALL), "no finds"),
    ],
)
def test_what_a_log_cannot_settle_is_held(log, change, names, note):
    fit = fitted(change(log), hold=(), start=2021, end=2022)
    assert names <= held(fit) and note in " ".join(fit.notes)
    assert names == set(ALL) or "cold_stress" not in held(fit)
    assert total(fit) == pytest.approx(10 * RATES.sum(), rel=0.3 if note == "no finds" else 0.09)


def test_three_rows_on_two_lines():
    segments = SEGMENTS.iloc[[0, 4]]
    rows = [("2021-02-03", "A", 4.2, "D"), ("2021-07-09", "A", 6, "D"), ("2021-12-20", "B", 4, "S")]
    log = pd.DataFrame(rows, columns=["date", "subdivision", "milepost", "kind"])
    fit = fitted(log, segments, hold=())
    assert set(fit.parameters["standing"]) == {"held"} and len(fit.notes) == 2
    first, second = fit.rates["defects_per_mile"]
    assert 0.1 < second < first < 0.2 and total(fit) == pytest.approx(3)


def test_a_parameter_can_be_held_by_choice(log):
    fit = fitted(log, hold=["masking", "growth.scatter", "cold_stress"])
    assert held(fit) == {"undetectable", "masking", "scatter", "cold_stress"}
    assert len(fit.notes) == 1
    with pytest.raises(InputError, match="`hold` takes"):
        fitted(log, hold=["shape"])


def test_a_sound_model_passes_its_backtest(fit):
    assert not fit.backtest.tables["misfit"].any()
    ours, average, _ = fit.backtest.scores.query("count == 'defects'")["deviance"]
    assert ours < average / 2
    assert "further off" not in str(fit)


def test_light_lines_feel_a_hard_winter_more_than_heavy_ones():
    line = {"segments": SEGMENTS[:2].assign(annual_mgt=[8, 40])}
    [case] = resolve(simengine.load_scenario({**FIELD, "line": line}))
    light, heavy = _weather_spread(case, np.array([0, 2]))[:, 1]
    assert light > 1.5 * heavy > 0


def test_a_planted_misfit_is_put_in_words(log):
    is_moved = (log["found_by"] == "SF") & (log["date"] > "2022")
    fit = fitted(log.assign(date=log["date"].mask(is_moved, "2022-07-04")), backtest=True)
    flagged = fit.backtest.tables.query("misfit")
    assert set(flagged["table"]) == {"month"} and "Jul" in set(flagged["row"])
    assert f"Jul: {is_moved.sum()} seen" in " ".join(str(fit).split())


def test_a_backtest_sees_nothing_of_its_last_year(log, fit):
    alone = fitted(log[log["date"] < "2022"], hold=())
    forecast = fit.backtest.segments["defects_forecast"]
    assert forecast.to_numpy() == pytest.approx(10 * alone.rates["defects_per_mile"], rel=2e-3)


def test_a_backtest_of_finds_alone_scores_no_breaks(log):
    test = fitted(log[log["found_by"] == "UT"], backtest=True, start=2021, end=2022).backtest
    assert set(test.scores["count"]) == {"defects"} and not test.tables["misfit"].any()


@pytest.mark.parametrize("start", ["2021-01-01", "2022-01-01"])
def test_part_years_give_whole_years_rates(log, start):
    fit = fitted(log, start=start, end="2022-06-30")
    assert total(fit) == pytest.approx(10 * RATES.sum(), rel=3.5 / (5 * RATES.sum()) ** 0.5)


def test_a_log_that_stops_in_mid_year_ends_the_period(log):
    with pytest.warns(InputWarning, match="the period ends on 2022-0[56]"):
        fit = fitted(log[log["date"] < "2022-07"])
    assert total(fit) == pytest.approx(10 * RATES.sum(), rel=0.13)


@pytest.mark.filterwarnings("ignore::simengine.InputWarning")
def test_new_rail_has_few_defects_whatever_the_old_had(log):
    segments = SEGMENTS.assign(year_laid=pd.NA, renewal_year=pd.NA)
    segments.loc[[44, 40], "year_laid"] = 2023, 1980
    segments.loc[[45, 46], "renewal_year"] = 2, 3
    log = log[
        ~((log["subdivision"] == "L") & log["milepost"].between(10, 20) & (log["date"] > "2022"))
    ]
    fit = fitted(log, segments)
    rates = fit.rates["defects_per_mile"]
    assert (rates[44:47] < 0.05 * rates[47]).all() and (rates[44:47] > 0).all()
    assert rates[40] == pytest.approx(RATES[40], rel=0.4)
    assert fit.counts.query("segment == 'L1'")["year"].tolist() == [2022]
    assert fit.dispersion < 2
    ages = [each.line.rail_age_mgt for each in resolve(fit.scenario())[0].segments[45:48]]
    assert ages == [40, 0, None]


def test_lines_are_told_apart_by_mileposts_that_start_again(fit):
    def lines(table):
        return read_network(read_study(table, None, FIELD, False), fit.period).lines

    unnamed = SEGMENTS.drop(columns="subdivision")
    assert (pd.factorize(lines(unnamed))[0] == np.arange(12).repeat(4)).all()
    assert len(set(lines(unnamed[:4][::-1]))) == 1


def test_the_written_scenario_is_the_forecast(fit, cli):
    fit.write_scenario("fitted.toml")
    assert simengine.load_scenario("fitted.toml").run.start_year == 2023
    first = simengine.expect("fitted.toml").query("year == 1")
    assert first["service_per_mile"].tolist() == pytest.approx(fit.rates["service_per_mile"], 2e-3)
    means = first[["detected_per_mile", "service_per_mile"]].mean()
    assert means.tolist() == pytest.approx(fit.forecast["per_mile"].tolist(), rel=1e-3)
    for line in "run fitted.toml --replications 5", "plan fitted.toml":
        outcome = cli(f"{line} --set run.years=1")
        assert outcome.code == 0, outcome.err


def test_an_uncertain_scenario_runs_and_can_be_fitted_again(fit, log, cli):
    fit.write_scenario("fitted.toml", uncertainty=True)
    [case] = resolve(simengine.load_scenario("fitted.toml"))
    assert case.segments[0].uncertain
    assert cli("run fitted.toml --replications 3 --set run.years=1").code == 0
    with pytest.warns(InputWarning):
        again = fit_records(None, log, "fitted.toml")
    pd.testing.assert_frame_equal(again.rates, fit.rates, rtol=0.05)


def test_fitting_again_does_not_age_the_rail_twice(log):
    once = fitted(log, SEGMENTS.assign(rail_age_mgt=200))
    with pytest.warns(InputWarning, match="table's defects_per_mile.*rate_sigma") as said:
        twice = fit_records(None, log, once.scenario(), hold=ALL)
    assert len(said) == 1
    assert resolve(twice.scenario())[0].segments[0].line.rail_age_mgt == 280
    pd.testing.assert_frame_equal(twice.rates, once.rates)


@pytest.mark.filterwarnings("ignore::simengine.InputWarning")
def test_a_real_railroads_second_year_is_forecast_from_its_first(shared_data):
    tables = (shared_data / "class1-log" / f"{name}.csv" for name in ("segments", "defects"))
    reading = {"names": {"kind": "CAR NAME"}, "service": ["SERV"], "where": {"TRACK CODE": "M"}}
    fit = fit_records(*tables, settings=FIELD, start=2011, end=2011, **reading)
    rates, later = fit.rates.set_index("segment"), fit.left_out.query("date.dt.year == 2012")
    seen = pd.crosstab(later["segment"], later["kind"]).reindex(rates.index, fill_value=0)
    defects, breaks = (rates[f"{x}_per_mile"] * rates["miles"] for x in ("defects", "service"))
    assert seen.sum().tolist() == [6245, 454]
    assert scores.mean_deviance(seen.sum(axis=1), defects) < 3.3
    assert scores.mean_deviance(seen["service"], breaks) < 1.15
    by_mile = score_by_mile(with_expected(cells_of(fit.scenario()), defects, breaks), later).scores
    caught = by_mile.set_index(["count", "ranking"]).loc["breaks", BY_MILE]
    assert (caught[["top_10", "top_20", "top_30"]] >= [0.22, 0.36, 0.49]).all()
    assert 0.86 < scores.coverage(seen.sum(axis=1), defects, rates["rate_sigma"], 0.9) < 0.94
