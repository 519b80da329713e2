"""The reference pages of plans, relay lists and costs name every column that is written."""

import re

import pytest

import simengine
from tests.docs.manual import DOCS, code, prose
from tests.support import scenario

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

STUDY = scenario(
    run={"replications": 30, "years": 1},
    inspection={"tests_per_year": 4},
    cost={"renewal_mile_usd": 1000},
)


def unlisted(page, *frames):
    """The columns that the page names neither in full nor by a stem and a prefix or suffix."""
    names = set(code(prose(DOCS / "reference" / page)))
    before = "|".join(name for name in names if re.fullmatch(r"\w+_", name)) or "^"
    after = "|".join(name for name in names if re.fullmatch(r"_\w+", name)) or "$"
    columns = {column for frame in frames for column in frame}
    return {x for x in columns - names if re.sub(f"^({before})|({after})$", "", x) not in names}


def test_a_plans_columns():
    plan = simengine.plan(STUDY, budget_miles=1e6, jobs=1)
    tables = "segments", "frequencies", "totals", "years", "budgets", "confirmation", "effects"
    comparison = simengine.compare_plans({"base": plan}).table
    assert not unlisted("plan.md", comparison, *(getattr(plan, name) for name in tables))


def test_a_relay_lists_columns():
    assert not unlisted("relay.md", simengine.plan_relays(STUDY, 1e7).projects)


def test_the_columns_of_costs_and_of_the_volpe_formula(tmp_path):
    costs = simengine.price_run(simengine.simulate(STUDY, tmp_path / "run.h5"))
    assert not unlisted(
        "costs.md",
        costs,
        simengine.frequency_costs(STUDY, tests=[4, 5]),
        simengine.delay_costs(STUDY),
        simengine.volpe_schedule(STUDY),
        simengine.volpe_seasonal(STUDY),
        simengine.volpe_sensitivity(STUDY),
    )
