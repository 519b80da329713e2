import pytest

import simengine

# Two lines. North has a gap from 8 to 9, and South has two tracks that were fitted separately.
SEGMENTS = [
    ("N1", "North", 0, 4, 1, 2),
    ("N2", "North", 4, 8, 1, 2),
    ("N3", "North", 9, 12, 1, 2),
    ("S1", "South", 0, 2, 2, 5),
]
WEIGHTS = {
    ("N1", ""): [1, 1, 1, 9],
    ("N2", ""): [8, 1, 1, 6],
    ("N3", ""): [7, 1, 2],
    ("S1", "1"): [1, 1],
    ("S1", "2"): [3, 3],
}


@pytest.fixture(scope="session")
def study():
    """A small synthetic railroad, whose defects a mile and year are in proportion to `WEIGHTS`."""
    segments, cells = [], []
    for name, line, start, end, tracks, track_class in SEGMENTS:
        own = {track: weights for (each, track), weights in WEIGHTS.items() if each == name}
        total = sum(map(sum, own.values()))
        segments.append(
            {"segment": name, "subdivision": line, "milepost_start": start, "milepost_end": end}
            | {"tracks": tracks, "track_class": track_class, "rate_sigma": 0.3}
            | {"defects_per_mile": total / (end - start) / tracks}
        )
        cells += [
            {"segment": name, "track": track, "milepost_start": at, "milepost_end": at + 1}
            | {"miles": 1, "defect_share": weight / total, "break_share": weight / total}
            | {"defect_sigma": 0.3, "break_sigma": 0.5, "past_defects": weight, "past_breaks": 0}
            for track, weights in own.items()
            for at, weight in enumerate(weights, start)
        ]
    return simengine.load_scenario(
        {
            "model": "field",
            "line": {"segments": segments, "annual_mgt": 30, "climate": "warm"},
            "inspection": {"tests_per_year": 4},
            "cost": {"renewal_mile_usd": 400_000},
            "run": {"years": 2, "replications": 2000, "start_year": 2030},
            "fit": {"cells": cells},
        }
    )
