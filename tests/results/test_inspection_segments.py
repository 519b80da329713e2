"""One count and one verdict for an inspection segment, however a table cuts it up."""

import warnings

import numpy as np
import pytest
from scipy import stats

import simengine
from simengine.results import scan
from simengine.runs.analysis import RunAnalysis
from tests.support import scenario

ROWS = [
    {"segment": "a1", "inspection_segment": "A", "miles": 12},
    {"segment": "alone", "miles": 4},
    {"segment": "a2", "inspection_segment": "A", "miles": 20, "hazmat": True},
    {"segment": "a3", "inspection_segment": "A", "miles": 8, "track_class": 2},
    {"segment": "b1", "inspection_segment": "B", "miles": 5, "track_class": 2},
    {"segment": "b2", "inspection_segment": "B", "miles": 5, "track_class": 2},
]
GROUP = {row["segment"]: row.get("inspection_segment", "alone") for row in ROWS}


@pytest.fixture(scope="module")
def results():
    return simengine.simulate(scenario(line={"segments": ROWS}, run={"replications": 101}))


@pytest.mark.parametrize("cells", [250_000, 450, 60])
def test_verdicts_are_those_of_the_summed_counts(results, cells, monkeypatch):
    monkeypatch.setattr(scan, "_BLOCK_CELLS", cells)
    counts = results.counts().assign(group=lambda frame: frame["segment"].map(GROUP))
    breaks = counts.groupby(["group", "year", "replication"], sort=False)["service"].sum()
    breaks = breaks.to_numpy().reshape(3, 101, 2)
    judged = counts[counts["segment"] != "a3"]  # Class 2 has no target, so A has 32 miles
    judged = judged.groupby(["group", "year", "replication"], sort=False)["service"].sum()
    over = judged.to_numpy().reshape(3, 101, 2)[:2] > np.array([2, 1])[:, None, None]
    chances = np.vstack([over.mean(axis=1), [np.nan] * 2])
    assert 0.1 < chances[0].mean() < 0.9

    groups = results.by_inspection_segment()
    assert groups["inspection_segment"].tolist()[::2] == ["A", "alone", "B"]
    assert groups["segments"].tolist()[::2] == [3, 1, 2]
    np.testing.assert_allclose(groups["miss_chance"], chances.ravel())
    rates = breaks / np.array([40, 4, 10])[:, None, None]
    np.testing.assert_allclose(groups["service_per_mile"], rates.mean(axis=1).ravel())
    np.testing.assert_allclose(groups["service_per_mile_se"], stats.sem(rates, axis=1).ravel())
    np.testing.assert_allclose(groups["tests"], 4)

    rows, of_row = results.summary(), [0, 1, 0, 2, 2, 2]
    assert rows["inspection_segment"].tolist()[::2] == list(GROUP.values())
    np.testing.assert_allclose(rows["miss_chance"], chances[of_row].ravel())
    np.testing.assert_allclose(rows["target_per_mile"][::2], np.array([0.09, 0.1, np.nan])[of_row])
    worst = RunAnalysis(results).by_segment["miss_chance"]
    np.testing.assert_allclose(worst, chances.max(axis=1)[of_row])

    whole = results.summary(network=True, years=(1, 2)).iloc[0]
    assert whole["segments_missing"] == pytest.approx(over.sum(axis=0).mean())
    assert whole["miss_chance"] == pytest.approx(over.mean())
    assert whole["miss_chance_se"] == pytest.approx(stats.sem(over.mean(axis=(0, 2))))


def forty_miles(rows, **line):
    table = [{"segment": f"m{at}", "miles": 40 / rows} for at in range(rows)]
    line = {"annual_mgt": 45, "rail_age_mgt": 700, "hazmat": True, "segments": table, **line}
    run = {"years": 5, "replications": 2000}
    return scenario(line=line, inspection={"tests_per_year": 3}, run=run)


@pytest.mark.parametrize("rows", [1, 40])
def test_the_verdict_does_not_depend_on_the_cut(rows):
    study = forty_miles(rows, inspection_segment="Main")
    exact = stats.poisson.sf(3, 40 * simengine.expect(study)["service_per_mile"].max())
    found = simengine.simulate(study).summary(years=(5, 5))
    assert 1 - exact == pytest.approx(0.05, abs=0.005)
    assert (abs(found["miss_chance"] - exact) < 4 * found["miss_chance_se"]).all()


def test_the_page_gives_one_verdict_or_warns_of_the_cut():
    def page(**line):
        return simengine.simulate(forty_miles(40, **line))._repr_html_()

    with warnings.catch_warnings(action="ignore", category=simengine.InputWarning):
        cut, joined = page(), page(inspection_segment="Main")
    assert cut.count("40 short rows") == 1
    assert "Of the 40 segments" in cut
    assert "short rows" not in joined
    assert "chance of exceeding the federal target of 0.09" in joined


def test_cases_may_group_their_rows_differently():
    apart = [{"segment": row["segment"], "miles": row["miles"]} for row in ROWS]
    cases = {"joined": {"line.segments": ROWS}, "apart": {"line.segments": apart}}
    results = simengine.simulate(scenario(cases=cases, run={"replications": 5}))
    names = results.by_inspection_segment(years=(1, 2))["inspection_segment"]
    assert names.tolist() == ["A", "alone", "B", *GROUP]


def test_luck_among_many_short_rows_brings_no_warning():
    study = forty_miles(400, rail_age_mgt=400).with_settings({"run.replications": 100})
    assert simengine.expect(study)["service_per_mile"].max() < 0.09
    assert "short rows" not in simengine.simulate(study)._repr_html_()
