import json

import pytest

from benchmarks.ratios import describe_speed_up, read_ns_per_defect


def test_cost_is_the_fastest_round_over_the_defects_simulated(tmp_path):
    finished = {"stats": {"min": 0.5, "mean": 0.9}, "extra_info": {"name": "a", "defects": 10**7}}
    failed = {"stats": {"min": 0.1, "mean": 0.2}, "extra_info": {}}
    path = tmp_path / "benchmarks.json"
    path.write_text(json.dumps({"benchmarks": [finished, failed]}))

    assert read_ns_per_defect(path) == {"a": pytest.approx(50)}


@pytest.mark.parametrize(
    ("name", "reference", "expected"),
    [
        ("event kernel", "Numba by day", "40.0x (target 25x: met)"),
        ("event kernel", "NumPy by test", "7.50x (target 8x: missed)"),
        ("Numba by day", "NumPy by test", "0.188x"),
        ("event kernel", "SimPy process", "not run"),
    ],
)
def test_speed_up_is_judged_against_its_target(name, reference, expected):
    ns_per_defect = {"event kernel": 10, "Numba by day": 400, "NumPy by test": 75}
    assert describe_speed_up(ns_per_defect, name, reference) == expected
