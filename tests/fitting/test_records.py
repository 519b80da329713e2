import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simengine
from simengine import InputError, InputWarning
from simengine.engine.random.draws import draw_unknowns
from simengine.fitting.records.fit import fit_records
from simengine.scenario.cases import resolve
from tests.railroad import SETTINGS, TRUTH, logs, network, refit, uneven_logs

SEGMENTS = network(16)


@pytest.fixture(scope="module")
def log():
    return logs(SEGMENTS)[0]


@pytest.fixture(scope="module")
def fit(log):
    return fit_records(SEGMENTS, log)


def assert_recovered(fit, sigmas=3.5):
    found = fit.parameters.set_index("parameter")
    errors = np.log(found["high"] / found["low"]) / (2 * 1.96)
    assert (abs(np.log(found["estimate"] / pd.Series(TRUTH))) < sigmas * errors).all(), found


def test_intervals_cover_the_truth_and_are_no_wider_than_they_need_be():
    fits = refit(SEGMENTS, logs(SEGMENTS, 40))
    for _, each in fits.groupby("parameter"):
        assert stats.binom.cdf(each["covered"].sum(), 40, 0.95) > 0.002
        misses = np.log(each["estimate"] / each["truth"])
        assert abs(misses.mean()) < 3.5 * misses.sem()
        claimed = np.log(each["high"] / each["low"]).mean() / (2 * 1.96)
        assert 0.7 < claimed / misses.std() < 1.7


def test_segments_that_differ_for_hidden_reasons_widen_formation_but_not_life(fit):
    uneven = fit_records(SEGMENTS, uneven_logs(SEGMENTS, 1, 0.6)[0])
    plain, wide = (np.log(f.parameters["high"] / f.parameters["low"]) for f in (fit, uneven))
    assert fit.dispersion < 1.5 < uneven.dispersion
    assert wide[0] > 2 * plain[0] and wide[2] < 1.6 * plain[2]
    assert_recovered(uneven)


@pytest.mark.parametrize(
    ("schedule", "settings"),
    [
        ({"interval_mgt": 17}, {}),
        ({"dates": "01-15 06-15 11-15"}, {"line.traffic_growth": 0.1}),
    ],
)
def test_other_schedules_and_changing_traffic(schedule, settings):
    segments = SEGMENTS.drop(columns="tests_per_year").assign(**schedule)
    segments.loc[:3, "renewal_year"] = 4
    assert_recovered(fit_records(segments, logs(segments, **settings)[0], settings=settings))


def test_the_day_of_a_test_within_its_year_does_not_matter(log, fit):
    moved = log["date"].where(log["kind"] == "service", log["date"] + pd.Timedelta(days=20))
    assert fit_records(SEGMENTS, log.assign(date=moved)).parameters.equals(fit.parameters)


def test_part_years_are_suspected_and_can_be_stated(log):
    part = log[log["date"].between("2017-05-10", "2022-06-30")]
    with pytest.warns(InputWarning) as said:
        guessed = fit_records(SEGMENTS, part, ages_at=2017)
    assert (guessed.period.start.day, guessed.period.end.isoformat()) == (1, "2022-05-31")
    assert f"begins on {part['date'].min():%Y-%m}-01" in str(said[0].message)
    assert_recovered(guessed)
    assert ["begin in mid-year" in str(w.message) for w in said] == [True, False]
    assert "stop in mid-year" in str(said[1].message)
    fit = fit_records(SEGMENTS, log, start="2017-05-10", end="2022-06-30", ages_at=2017)
    assert fit.left_out["reason"].tolist() == ["outside the period"] * (len(log) - len(part))
    assert_recovered(fit)
    last = fit.totals("year").iloc[-1]
    assert abs(last["detected"] - last["detected_fitted"]) < 3.5 * last["detected_fitted"] ** 0.5


def test_ages_may_be_given_at_the_end(log, fit):
    later = SEGMENTS.assign(rail_age_mgt=SEGMENTS["rail_age_mgt"] + 6 * SEGMENTS["annual_mgt"])
    pd.testing.assert_frame_equal(fit_records(later, log, ages_at=2023).parameters, fit.parameters)
    later.loc[0, "rail_age_mgt"] = 2.5 * later.loc[0, "annual_mgt"]  # laid in mid-2020
    with pytest.warns(InputWarning, match="present rail"):
        relaid = fit_records(later, log, ages_at=2023)
    assert len(relaid.left_out) == ((log["segment"] == "S01") & (log["date"] < "2021")).sum()
    assert relaid.counts.query("segment == 'S01'")["year"].tolist() == [2021, 2022]


def test_mileposts_place_defects_as_ids_do(log, fit):
    assert fit_records(SEGMENTS, log.drop(columns="segment")).counts.equals(fit.counts)


def test_every_row_is_used_or_reported():
    segments = pd.DataFrame(
        {
            "segment": ["a", "b", "c"],
            "milepost_start": [0.1, 10.3, 15],
            "milepost_end": [10.3, 20, 30.7],
            "tests_per_year": [3, 3, 0],
        }
    ).assign(annual_mgt=40, rail_age_mgt=300)
    rows = [
        (None, 0.1, "Detected", "a"),
        (None, 10.3, "SF", "b"),
        (None, 30.7, "Broken rail", "c"),
        ("a", 99, "service failure", "a"),
        (None, 17, "D", "several segments have this milepost"),
        (None, 31, "D", "no segment has this milepost"),
        ("z", 5, "D", "no segment has this id"),
        (None, None, "D", "neither a segment nor a milepost"),
        ("c", 25, "D", "detected on a segment that has no tests"),
    ]
    log = pd.DataFrame(rows, columns=["segment", "MP", "Type", "fate"]).assign(date="2020-06-01")
    with pytest.warns(
        InputWarning,
    ) as said:
        fit = fit_records(segments, log.drop(columns="fate"), start=2020, end=2020)
    overlap, left_out, unplaced = (str(each.message) for each in said)
    assert "segments overlap" in overlap and "left out 5 of 9 rows" in left_out
    assert "44.4% of the period's rows could not be placed" in unplaced
    assert fit.left_out["reason"].tolist() == log["fate"][4:].tolist()
    assert fit.counts[["detected", "service"]].to_numpy().tolist() == [[1, 1], [0, 1], [0, 1]]


def test_unknown_ages_are_inferred():
    segments = network(40)
    hidden = segments.index >= 20
    blanked = segments.assign(rail_age_mgt=segments["rail_age_mgt"].mask(hidden))
    ages = fit_records(blanked, logs(segments)[0]).ages
    truth = segments["rail_age_mgt"][hidden].reset_index(drop=True)
    assert ages["segment"].tolist() == segments["segment"][hidden].tolist()
    assert truth.between(ages["low"], ages["high"]).sum() >= 16
    assert np.corrcoef(truth, ages["rail_age_mgt"])[0, 1] > 0.9


def test_with_no_ages_at_all_only_life_is_fitted(log):
    fit = fit_records(SEGMENTS.drop(columns="rail_age_mgt"), log)
    assert fit.parameters["standing"].tolist() == ["held", "held", "fitted"]
    assert fit.parameters["low"][2] < TRUTH["life_mgt"] < fit.parameters["high"][2]
    assert len(fit.ages) == len(SEGMENTS)


@pytest.mark.parametrize(("kind", "note"), [("detected", "no breaks"), ("service", "no detected")])
def test_a_log_of_one_kind_holds_life(log, kind, note):
    one = log[log["kind"] == kind]
    fit = fit_records(SEGMENTS, one, settings={"growth.life_mgt": 30}, start=2017, end=2022)
    assert note in fit.notes[0]
    shape, _, life = fit.parameters.itertuples()
    assert (life.standing, life.estimate) == ("held", 30)
    assert shape.low < TRUTH["shape"] < shape.high


def test_breaks_that_testing_should_have_prevented_are_pointed_out(fit):
    segments = SEGMENTS.assign(tests_per_year=[3, 14] * 8)
    [log] = logs(segments, **{"growth.scatter": 0.7, "detection.ceiling": 0.7})
    assert "best-tested" in fit_records(segments, log).notes[0]
    assert len(fit.notes) == 1


def test_the_written_scenario_is_the_year_after_the_records(log, tmp_path):
    settings = {"run.years": 7}
    segments = SEGMENTS.assign(dates=["02-01 08-01", None] * 8)
    segments["tests_per_year"] = segments["tests_per_year"].where(segments["dates"].isna())
    fit = fit_records(segments, log, settings=settings)
    path, _ = fit.write_scenario(tmp_path / "fitted.toml")
    assert simengine.load_scenario(path) == fit.scenario()
    values = dict(zip(SETTINGS, fit.parameters["estimate"], strict=True))
    onward = simengine.load_scenario({"line": {"segments": segments}}, settings | values)
    seventh = simengine.expect(onward).query("year == 7")["service_per_mile"]
    first = simengine.expect(path).query("year == 1")
    assert first["service_per_mile"].tolist() == pytest.approx(seventh.tolist(), rel=1e-4)
    rate = np.average(first["service_per_mile"], weights=first["miles"])
    assert rate == pytest.approx(fit.forecast["per_mile"][1], rel=1e-4)


def test_growth_and_renewal_are_rolled_forward(log):
    segments = SEGMENTS.assign(annual_mgt=40, rail_age_mgt=300, renewal_year=[None, 6, 7, 9] * 4)
    fit = fit_records(segments, log, settings={"line.traffic_growth": 0.1}, hold=TRUTH)
    lines = [segment.line for segment in resolve(fit.scenario())[0].segments[:4]]
    old = 300 + 40 * (1.1**6 - 1) / 0.1
    assert [line.rail_age_mgt for line in lines] == pytest.approx([old, 40 * 1.1**5, 0, old], 1e-5)
    assert [line.renewal_year for line in lines] == [None, None, None, 3]
    assert lines[0].annual_mgt == pytest.approx(40 * 1.1**6)


def test_drawn_parameters_reproduce_the_uncertainty_of_the_forecast(log):
    fit = fit_records(SEGMENTS[:3], log[log["segment"] <= "S03"], settings={"run.years": 1})
    draws = draw_unknowns(resolve(fit.scenario(uncertainty=True))[0].unknowns, range(150))
    rates = []
    for values in pd.DataFrame(draws).to_dict("records"):
        rows = simengine.expect(fit.scenario().with_settings(values))
        rates.append(rows["miles"] @ rows[["detected_per_mile", "service_per_mile"]])
    claimed = np.log(fit.forecast["high"] / fit.forecast["low"]) / (2 * 1.96)
    assert np.log(rates).std(axis=0) == pytest.approx(claimed.to_numpy(), rel=3.5 / 300**0.5)


def test_draws_that_would_leave_the_ridge_get_a_warning(log):
    fit = fit_records(SEGMENTS, log[::25], start=2017, end=2022)
    with pytest.warns(InputWarning, match="more widely than the fit"):
        fit.scenario(uncertainty=True)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"kind": "weld"}, {}, "row 1, column 'kind': 'weld' is not a kind"),
        ({"segment": "X"}, {}, "no row of the defect log matches"),
        ({}, {"start": "2030"}, "no defect falls in the period"),
        ({}, {"end": "31/12/2022"}, "`end` is '31/12/2022'"),
        ({}, {"hold": ["lif_mgt"]}, "Did you mean 'life_mgt'"),
        ({}, {"settings": {"feedback.rule": "federal"}}, "a feedback rule"),
        ({}, {"settings": {"line.renewal_year": 3}, "ages_at": 2023}, "renewal_year before"),
    ],
)
def test_bad_input_is_explained(log, change, options, message):
    with pytest.raises(InputError, match=message):
        fit_records(SEGMENTS, log.assign(**change), **options)


def test_a_backtest_flags_a_planted_misfit_and_not_a_sound_model(log):
    sound = [fit_records(SEGMENTS, each, backtest=True) for each in logs(SEGMENTS, 4, years=3)]
    assert sum(each.backtest.tables["misfit"].any() for each in sound) <= 1  # 5 tables, at 1% each
    last = log["date"].dt.year == 2022
    worse = log.assign(kind=log["kind"].mask(last & (log.index % 2 == 0), "service"))
    tables = fit_records(SEGMENTS, worse, backtest=True).backtest.tables
    assert tables.query("table == 'total'")["misfit"].tolist() == [False, True]
    with pytest.raises(InputError, match="`backtest` forecasts the last calendar year"):
        fit_records(SEGMENTS, log, start=2022, backtest=True)
    with pytest.raises(InputError, match="no defect before 2022; leave out `backtest`"):
        fit_records(SEGMENTS, log[last], start=2021, backtest=True)
