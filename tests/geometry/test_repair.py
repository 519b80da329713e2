import datetime as dt
import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simengine
from analytic.geometry.derailment import YEAR_DAYS
from simengine import InputError, InputWarning
from simengine.costs.repricing import repriced_cases
from simengine.costs.units import unit_costs
from simengine.geometry.fitting import fit_geometry
from simengine.geometry.open_tags import read_open_tags
from simengine.geometry.repair.inputs import broken_rail_costs, select_tags
from simengine.geometry.repair.planner import SAMPLES, plan_repairs
from simengine.geometry.repair.plots import plot_repair_budgets, plot_repair_work
from simengine.scenario.sections.costs import Cost
from tests.support import scenario
from tools.geometry_examples import railroad

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

RUN = pd.DataFrame(
    [
        (0.5, "DIP", "RED", 1.6),
        (1.2, "DIP", "YEL", 1.3),
        (1.3, "GAGE_W1", "YEL", 0.8),
        (1.4, "GAGE_W1", "YEL", 0.9),
        (4.5, "DIP", "YEL", 1.1),
        (5.9, "DIP", "YEL", 1.4),
        (5.0, "XLEVEL", "YEL", 0.99),
        (9.0, "GAGE_W1", "YEL", 0.75),
        (9.1, "DIP", "YEL", 1.2),
    ],
    columns=["milepost", "defect_type", "priority", "amplitude_inches"],
).assign(date="2025-03-01", track_class=5)
PRICES = {1.2: 25, 4.5: 25}  # within five miles of the red DIP; the other yellow tags cost 50


@pytest.fixture(scope="module")
def model():
    return fit_geometry(railroad(40, 8, seed=3)["defects"], derailment_rate=0.003).model


@pytest.fixture(scope="module")
def tags(model):
    return read_open_tags(model, RUN)


def total_usd(model, tags, repaired, derailment_usd):
    """Eq. 3a from the fitted model alone: a repair takes its tags off the track."""
    yellow, every = ~tags["red"], model.section_risk(tags, 90)
    terms = model.section_risk(tags[~repaired], 90).terms.sum(axis=1)
    hazard = every.clear_hazard * np.exp(terms.reindex(every.terms.index, fill_value=0))
    now = sum(PRICES.get(milepost, 50) for milepost in tags["milepost"][repaired])
    later = 100 * model.turn_red_chance(tags, 90)[yellow & ~repaired].sum()
    return now, 100 + now + later + derailment_usd * (1 - np.exp(-hazard)).sum()


def test_the_plan_is_the_best_of_every_choice_of_jobs(model, tags):
    job = tags.groupby(["section", "defect_type"]).ngroup().where(~tags["red"])
    affordable = []
    for size in range(4):  # no four jobs come within the budget
        for jobs in itertools.combinations(job.dropna().unique(), size):
            now, total = total_usd(model, tags, job.isin(jobs), 510_000)
            affordable += [total] * (now <= 160)
    plan = plan_repairs(model, tags, 160, derailment_usd=510_000)
    best = plan.strategies.iloc[0]
    assert best["total_usd"] == pytest.approx(min(affordable))
    listed = plan.tags["repair"] & ~tags["red"]
    assert total_usd(model, tags, listed, 510_000) == pytest.approx(
        (best["repair_usd"], best["total_usd"])
    )


def test_the_work_list_adds_up_to_the_comparison(model, tags):
    plan = plan_repairs(model, tags, 260)
    work, by = plan.work, plan.strategies.set_index("strategy")
    assert plan.derailment_usd == pytest.approx(616_263 * 1.65)
    assert plan.uncovered == ("XLEVEL",)
    assert work["milepost"].is_monotonic_increasing
    assert work["red_usd"].sum() == 100
    assert work["saving_usd"].sum() == pytest.approx(by["saving_usd"]["none"])
    assert work["risk_removed"].sum() == pytest.approx(
        np.ptp(by["derailments"][["none", "optimal"]])
    )
    parts = ["repair_usd", "red_usd", "later_red_usd", "broken_rail_usd", "derailment_usd"]
    assert by[parts].sum(axis=1).tolist() == pytest.approx(by["total_usd"].tolist())
    assert plan.budgets["optimal_usd"][0] == pytest.approx(by["total_usd"]["none"])


def test_a_budget_that_includes_red_tags_pays_for_them_first(model, tags):
    both, yellow = plan_repairs(model, tags, 225, includes_red=True), plan_repairs(model, tags, 125)
    pd.testing.assert_frame_equal(both.work, yellow.work)
    assert (both.budgets["budget_usd"] - yellow.budgets["budget_usd"] == 100).all()
    with pytest.raises(InputError, match=r"red tags .* cost \$100"):
        plan_repairs(model, tags, 99, includes_red=True)


def test_the_spread_is_the_lognormal_of_the_cost_section(model, tags):
    cost = Cost(damage_mean_usd=400_000, damage_multiplier=1, damage_sigma=0.8)
    row = plan_repairs(model, tags, 100, cost=cost).strategies.iloc[0]
    law = stats.lognorm(0.8, scale=400_000 * math.exp(-0.32))
    for level in (0.05, 0.5, 0.95):
        damage = row[f"total_usd_p{100 * level:02.0f}"] - row["total_usd"] + row["derailment_usd"]
        error = math.sqrt(level * (1 - level) / SAMPLES)
        assert law.cdf(damage / row["derailments"]) == pytest.approx(level, abs=4 * error)


def test_a_run_with_only_red_tags_has_a_plan(model, tags):
    plan = plan_repairs(model, tags[tags["red"]], 500)
    assert plan.work["tag"].tolist() == ["red"]
    assert plan.strategies["saving_usd"].tolist() == [0] * 4
    assert len(plot_repair_budgets(plan).axes) == 1


def test_plots_draw_the_plans_own_figures(model, tags):
    plan = plan_repairs(model, tags, 160)
    marked = [line for line in plot_repair_budgets(plan).axes[0].lines if line.get_marker() == "o"]
    assert [line.get_ydata()[0] for line in marked] == plan.strategies["total_usd"][:3].tolist()
    repairs = plan.strategies["repairs"][0]
    bars = plot_repair_work(plan).axes[0].containers
    assert [sum(each.datavalues) for each in bars] == [1, repairs, 8 - repairs]


def test_a_territory(tags):
    assert select_tags(tags, "1", "1", (5, 1.4))["milepost"].tolist() == [1.4, 4.5, 5.0]
    with pytest.raises(InputError, match="no open tag is on line '7'; choose 1"):
        select_tags(tags, line="7")
    with pytest.raises(InputError, match="the last is from 2025-03-01"):
        select_tags(tags, since=dt.date(2025, 3, 2))


def test_a_stored_run_credits_each_tag_with_its_lots_excess_of_breaks(model, tags, tmp_path):
    study = scenario(
        line={"miles": 8, "rail_age_mgt": 900},
        run={"replications": 40},
        sweep={"inspection.tests_per_year": [1, 2]},
    )
    results = simengine.simulate(study, tmp_path / "run.h5")
    with pytest.raises(InputError, match="choose one with `case`"):
        broken_rail_costs(results)
    rails = broken_rail_costs(results, 2)
    with pytest.warns(InputWarning, match="no broken-rail credit for 2 of"):
        plan = plan_repairs(model, tags, 500, broken_rails=rails, derailment_usd=0)

    per_mile = results.summary().query("year == 1")["service_per_mile"].iloc[1]
    break_usd = unit_costs(repriced_cases(study, None, None)[1].segments[0]).break_usd
    ratio, line_usd = math.exp(0.823), per_mile * 8 * break_usd * 90 / YEAR_DAYS
    excess = (ratio - 1) * line_usd / (793 + 7 * ratio)
    assert excess > 100
    assert plan.tags["broken_rail_usd"].tolist() == pytest.approx([0, *[excess] * 6, 0, 0])
    assert plan.tags["repair"][:7].all()
    assert not plan_repairs(model, tags, 500, derailment_usd=0).tags["repair"][:7].all()
    with pytest.raises(InputError, match="no tag is on the track"):
        rails.credit_usd(tags.assign(milepost=50.0), 1)
    with pytest.raises(InputError, match="choose one with `line`"):
        rails.credit_usd(tags.assign(line=tags["defect_type"]), 1)


def test_real_tags_are_planned_as_they_are(shared_data):
    defects = shared_data / "bnsf-geometry" / "defects.csv"
    model = fit_geometry(defects, derailment_rate=0.001).model
    plan = plan_repairs(model, read_open_tags(model, defects), 6500)
    assert plan.status == "optimal"
    assert plan.uncovered == ("SURFACE", "XLEVEL")
    assert 0 < plan.work["repair_usd"].sum() <= 6500
    assert (plan.strategies["saving_usd"][1:] > 0).all()
