"""Scoring and fitting from tables, and the way into a simulation."""

import warnings

import numpy as np
import pandas as pd
import pytest

import simengine
from simengine import InputError, InputWarning
from simengine.hotspots.fitting import fit_hotspots
from simengine.hotspots.model_file import load_hotspot_model, save_hotspot_model
from simengine.hotspots.plots import plot_ranking, plot_roc_and_calibration
from simengine.hotspots.scoring import score_hotspots
from simengine.validation.published import schafer_barkan
from tests.support import scenario
from tools.hotspot_examples import line, network

ROW = {
    "segment": "A",
    "miles": 2,
    "rail_section": "136RE",
    "rail_type": "CWR",
    "rail_age_years": 20,
    "annual_mgt": 60,
    "car_tons": 80,
    "ultrasonic_defect": "no",
    "geometry_defect": "no",
    "bridge": "no",
}
SPAN = {"lot_miles": 0.01, "period_years": 4}


def study(segments):
    base = {"inspection": {"tests_per_year": 3}, "run": {"years": 2, "replications": 200}}
    return scenario(base | {"line": {"segments": segments}})


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return simengine.simulate(study(line(6, 1)), tmp_path_factory.mktemp("run") / "line.h5")


@pytest.fixture(scope="module")
def lots():
    return network(20_000, 1)


def test_the_papers_figures():
    verdicts = {check.item: check.verdict for check in schafer_barkan.checks()}
    assert verdicts["Chance of a break, 0.01 mile, 4 years"] == "matches"
    assert verdicts["Eq. 1, corrected constant"] == "matches"


def test_scores_scale_with_length_and_horizon_and_name_their_drivers():
    short = ROW | {"segment": "B", "miles": 0.01, "rail_type": "bolted", "bridge": "yes"}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = score_hotspots([ROW, short], horizon_years=2)
    chance = 1 / (1 + np.exp(5.611 - 1.35 - 1.63))
    assert found.ranking["segment"].tolist() == ["B", "A"]
    assert found.ranking["drivers"].tolist() == ["bridge x4.8, not welded x3.7", ""]
    assert found.expected_breaks == pytest.approx((200 * 0.003644 + chance) / 2, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rail_age_years": 600}, r"rail_age_years is outside .* A \(600\)"),
        ({"rail_section": "60 kg"}, "rail_weight_lb is outside"),
        ({"bridge": "yes"}, "bridge is yes for every 0.01 mile of A"),
    ],
)
def test_doubtful_inputs_warn(change, words):
    with pytest.warns(InputWarning, match=words):
        score_hotspots([ROW | change])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bridge": 3}, "column 'bridge': 3 is not possible"),
        ({"bridge": "maybe"}, "neither yes nor no"),
        ({"car_tons": -1}, "column 'car_tons'"),
        ({"car_tons": None}, '`assume={"car_tons": "VALUE"}`'),
        ({"rail_section": "UIC60"}, "not a section such as 136RE"),
        ({"miles": 0}, "length must be above 0"),
    ],
)
def test_impossible_inputs_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        score_hotspots([ROW | change])


def test_tonnage_is_never_taken_for_years():
    table = pd.DataFrame([ROW]).rename(columns={"rail_age_years": "rail_age_mgt"})
    with pytest.raises(InputError, match="tonnage, not years"):
        score_hotspots(table)
    assumed = score_hotspots(table, assume={"rail_age_years": 20})
    assert assumed.expected_breaks == score_hotspots([ROW]).expected_breaks


def test_unmatched_segments_are_counted_both_ways_and_kept(run):
    table = line(6, 1).replace({"Ridge-02": "Spur"}).iloc[:5]
    with pytest.warns(InputWarning) as said:
        found = score_hotspots(table, run=run, horizon_years=2)
    assert [str(each.message)[:10] for each in said] == ["1 segment ", "2 segments"]
    assert found.beside.only_in_table == ("Spur",)
    assert found.beside.only_in_run == ("Ridge-02", "Ridge-06")
    ours = found.ranking.set_index("segment")["simulated_breaks"]
    counted = run.counts().groupby("segment")["service"].sum() / run.replications
    assert ours.to_dict() == pytest.approx(counted.reindex(ours.index).to_dict(), nan_ok=True)
    assert plot_ranking(found).axes[0].get_yticklabels()[0].get_text() == ours.index[0]
    with pytest.raises(InputError, match="no segment of"):
        score_hotspots([ROW], run=run)


def test_rate_factors_move_risk_without_adding_to_it(run):
    table = line(6, 1).assign(ultrasonic_defect=0, geometry_defect=0, bridge=[0.9, 0.5, 0] * 2)
    alone = score_hotspots(table).segment_table()
    assert np.average(alone["rate_factor"], weights=alone["miles"]) == pytest.approx(1)
    odds = np.exp(1.63)
    ratio = alone["rate_factor"][1] / alone["rate_factor"][2]
    assert ratio == pytest.approx((1 + odds) / 2, rel=0.05)

    def breaks(segments):
        rates = simengine.expect(study(segments)).groupby("segment")["service_per_mile"].sum()
        return rates.to_numpy() @ alone["miles"]

    rated = score_hotspots(table, run=run, horizon_years=2).segment_table()
    assert breaks(rated) == pytest.approx(breaks(table), rel=0.03)
    assert breaks(alone) != pytest.approx(breaks(table), rel=0.03)


@pytest.mark.parametrize("header", ["rail_weight_lb", "rail_weight", "Rail weight (lb/yd)"])
def test_a_weight_is_scored_and_passed_on_to_the_simulation(header):
    found = score_hotspots(pd.DataFrame([ROW | {header: 115}]).drop(columns="rail_section"))
    assert found.values["rail_weight_lb"].tolist() == [115]
    assert found.segment_table()["rail_weight"].tolist() == [115]


def test_a_saved_model_scores_the_networks_own_total(lots, tmp_path):
    fit = fit_hotspots(lots, controls_per_failure=5, **SPAN)
    save_hotspot_model(fit, tmp_path / "model.json")
    assert load_hotspot_model(tmp_path / "model.json") == fit.model
    table = lots[list(fit.model.factors)].assign(segment=lots.index, miles=0.01)
    total = score_hotspots(table, tmp_path / "model.json").expected_breaks
    assert total == pytest.approx(lots["failed"].sum(), abs=3 * np.sqrt(total))
    assert len(plot_roc_and_calibration(fit).axes) == 2


def test_rows_with_gaps_are_counted_and_stay_in_the_prevalence(lots):
    gappy = lots.assign(car_tons=lots["car_tons"].mask(lots.index < 70))
    with pytest.warns(InputWarning, match="left out 70 rows of 20,000"):
        fit = fit_hotspots(gappy, **SPAN)
    assert (fit.rows, fit.prevalence) == (19_930, lots["failed"].mean())
