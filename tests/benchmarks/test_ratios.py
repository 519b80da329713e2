import json

import pytest

from benchmarks.ratios import Target, read_figures


def test_cost_is_the_fastest_round_over_the_defects_simulated(tmp_path):
    finished = {"stats": {"min": 0.5, "mean": 0.9}, "extra_info": {"name": "a", "defects": 10**7}}
    failed = {"stats": {"min": 0.1, "mean": 0.2}, "extra_info": {}}
    path = tmp_path / "benchmarks.json"
    path.write_text(json.dumps({"benchmarks": [finished, failed]}))

    figures = read_figures(path)
    assert {name for name, _ in figures} == {"a"}
    assert figures["a", "ns"] == pytest.approx(50)


def test_a_figure_is_judged_against_its_target():
    figures = {("slow", "ns"): 75, ("fast", "ns"): 10}
    faster = Target("", "ns", "slow", "fast", least=8)
    assert faster.verdict(faster.figure(figures)) == "at least 8: missed"
    cheap = Target("", "ns", "fast", most=12)
    assert cheap.verdict(cheap.figure(figures)) == "at most 12: met"
    assert Target("", "ns", "slow", "absent").figure(figures) is None
