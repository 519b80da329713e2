import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

from simengine.errors import InputError, InputWarning, collecting_warnings
from simengine.geometry.evaluation import evaluate_geometry
from simengine.geometry.fitting import fit_geometry, load_geometry_model, save_geometry_model
from simengine.geometry.inputs import Inputs
from simengine.geometry.open_tags import read_open_tags
from simengine.geometry.plots import plot_cox_snell, plot_turn_red_calibration
from simengine.validation.published.geometry import checks
from tools import geometry_examples as truth


@pytest.fixture(scope="module")
def tables():
    return truth.railroad(miles=300, runs=20, seed=5, noise_inches=0)


@pytest.fixture(scope="module")
def fit(tables):
    return fit_geometry(**tables)


@pytest.fixture(scope="module")
def other():
    return truth.railroad(miles=60, runs=10, seed=6, line="2", noise_inches=0)


def test_known_growth_is_recovered(fit):
    for kind, intercept in truth.INTERCEPTS.items():
        law = fit.model.log_rates[kind]
        errors = law.mean.standard_errors
        assert abs(law.mean.intercept - intercept) < 4 * errors["intercept"]
        assert abs(law.mean.coefficients["monthly_mgt"] - truth.PER_MGT) < 4 * errors["monthly_mgt"]
        assert abs(law.sigma / truth.SIGMA - 1) < 4 / np.sqrt(2 * law.pairs)
    limits = {limit.defect_type: limit.limit_inches for limit in fit.model.limits}
    assert limits == pytest.approx(truth.LIMITS, abs=0.005)


def test_known_cox_coefficients_and_baseline_are_recovered(fit):
    risk = fit.model.derailment
    found = {each.name: each for each in risk.covariates}
    for name, coefficient in truth.COX.items():
        assert abs(found[name].coefficient - coefficient) < 4 * found[name].standard_error
    from_baseline = 90 * truth.CLEAR_PER_DAY * len(fit.residuals)
    assert abs(np.log(risk.baseline(90) / (90 * truth.CLEAR_PER_DAY))) < 4 / np.sqrt(from_baseline)


def test_the_papers_model_is_calibrated_where_its_law_holds(fit, other):
    result = evaluate_geometry(fit.model, other["defects"], other["tonnage"])
    scores = result.scores.set_index("model")
    for name in ("paper", "default"):
        row = scores.loc[name]
        assert abs(row["predicted"] - row["observed"]) < 4 * np.sqrt(row["brier"] / row["pairs"])
        assert row["brier"] < 0.8 * scores.loc["constant", "brier"]
    assert len(plot_turn_red_calibration(result).axes[0].containers) == 3


def test_cox_snell_residuals_follow_the_diagonal(fit):
    residuals, hazard = plot_cox_snell(fit).axes[0].lines[0].get_data()
    events = fit.residuals.query("derailed and residual <= 0.1")
    assert abs(np.interp(0.1, residuals, hazard) / 0.1 - 1) < 4 / np.sqrt(len(events))


def test_unseen_types_classes_and_missing_tonnage_still_get_a_chance(fit, other):
    defects = other["defects"].assign(track_class=2).replace({"defect_type": {"DIP": "WARP"}})
    with pytest.warns(InputWarning, match="no pair of type WARP"):
        result = evaluate_geometry(fit.model, defects)
    brier = result.scores.set_index("model")["brier"]
    assert brier["default"] < 0.8 * brier["constant"]


def test_table_2_warns_of_its_misprint(fit, other):
    tonnage = other["tonnage"].assign(cars=30_000, trains=400)
    with pytest.warns(InputWarning, match="probably a misprint"):
        result = evaluate_geometry(
            fit.model, other["defects"].assign(speed_mph=50), tonnage, table_2=True
        )
    assert result.forecasts["table 2"].min() < 1e-9
    assert [check.verdict for check in checks()] == ["matches", "matches", "differs"]


def test_open_tags_are_those_of_the_latest_run(fit, other):
    defects, inspections = other["defects"], other["inspections"]
    last = defects[defects["date"] == defects["date"].max()]
    tags = read_open_tags(fit.model, defects, inspections=inspections)
    assert tags["milepost"].tolist() == sorted(last["milepost"])
    chances = fit.model.turn_red_chance(tags, 90)
    assert ((chances == 1) == tags["red"]).all()

    later = inspections[-1:].assign(
        milepost_end=30, date=inspections["date"].max() + pd.Timedelta(60, "D")
    )
    rest = read_open_tags(fit.model, defects, inspections=pd.concat([inspections, later]))
    assert rest["milepost"].tolist() == [milepost for milepost in tags["milepost"] if milepost > 30]
    cleared = pd.concat([inspections, later.assign(milepost_end=60)])
    none = read_open_tags(fit.model, defects, inspections=cleared)
    assert len(none) == len(fit.model.turn_red_chance(none, 90)) == 0


def test_a_saved_model_comes_back_whole(fit, tmp_path):
    save_geometry_model(fit, tmp_path / "model.json")
    assert load_geometry_model(tmp_path / "model.json") == fit.model


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda model: model.update(format_version=2), "version 2"),
        (lambda model: model.pop("format"), "not a geometry model"),
        (lambda model: model.pop("limits"), "key 'limits'"),
        (lambda model: model["log_rates"]["DIP"].update(sigma=0), "log_rates.DIP.*sigma"),
        (lambda model: model["turn_red"]["log_odds"].update(intercept=np.nan), "finite"),
        (lambda model: model["turn_red"]["log_odds"]["coefficients"].update(x=1), "'x' is not"),
        (lambda model: model["derailment"].update(baseline_days=[]), "baseline"),
    ],
)
def test_a_damaged_model_is_refused(fit, tmp_path, damage, message):
    path = tmp_path / "model.json"
    save_geometry_model(fit, path)
    damage(content := json.loads(path.read_text()))
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        load_geometry_model(path)


def test_dropped_rows_are_counted_and_headers_can_be_mapped(other):
    defects = other["defects"][:20].copy()
    defects.loc[0, "amplitude_inches"], defects.loc[1, "amplitude_inches"] = np.nan, 0
    defects.loc[2, "amplitude_inches"] = -1.1
    defects = pd.concat([defects, defects[-1:]]).rename(columns={"date": "Tested"})
    ranges = {"milepost_start": [9, 3], "milepost_end": [4, 3], "Tested": "2021-01-11"}
    inspections = pd.DataFrame(ranges).assign(track="1.0")
    inputs = Inputs(defects, inspections=inspections, names={"date": "Tested"})
    assert list(inputs.counts["defects"].values()) == [21, 1, 1, 1]
    assert inputs.tags["amplitude_inches"][0] == 1.1
    assert inputs.inspections[["start", "end"]].to_numpy().tolist() == [[4, 9]]


@pytest.mark.filterwarnings("ignore::simengine.InputWarning")
def test_each_real_line_held_out(shared_data):
    names = ("defects", "tonnage", "inspections")
    fit = fit_geometry(*(shared_data / "bnsf-geometry" / f"{name}.csv" for name in names))
    scores = fit.held_out.pivot(index="line", columns="model")
    gain = 1 - scores["brier", "default"] / scores["brier", "constant"]
    assert len(gain) == 3
    assert gain.min() > 0
    assert gain.mean() > 0.05
    bias = scores["predicted"] - scores["observed"]
    assert bias["default"].abs().max() < 0.05
    assert bias["paper"].min() > 0.15
    limits = {(x.defect_type, x.track_class): x.limit_inches for x in fit.model.limits}
    assert [limits["XLEVEL", grade] for grade in (3, 4, 5)] == [1.75, 1.25, 1.0]


def test_scoring_on_the_fitted_tags_is_warned_of(fit, tables, other):
    defects, unmarked = tables["defects"], dataclasses.replace(fit.model, fitted_pairs=())
    part = pd.concat([defects[defects["milepost"] < 50], other["defects"]])
    for model, tags, which in [
        (fit.model, defects, "the tags"),
        (fit.model, part, "some of the tags"),
        (unmarked, defects, "the tags"),
    ]:
        with pytest.warns(InputWarning, match=f"fitted to {which}"):
            evaluate_geometry(model, tags)
    with collecting_warnings() as said:
        evaluate_geometry(fit.model, other["defects"])
    assert "fitted to" not in " ".join(said)


def test_a_total_in_the_tonnage_is_warned_of(other):
    rows = pd.DataFrame(
        {"Begin MP": [0, 20, 0], "End MP": [20, 60, 60], "year": 2021, "month": 1}
    ).assign(mgt=[2.55, 5.26, 7.81])
    with pytest.warns(InputWarning, match="row 3 looks like a total of the tonnage"):
        Inputs(other["defects"], tonnage=rows)
