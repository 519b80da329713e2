"""How many tests a year make a case as safe as a reference case."""

import re

import numpy as np
import pandas as pd

from simengine.errors import InputError

_TESTS = "inspection.tests_per_year"
_MEASURES = ("service_per_detected", "service_per_mile")


def tests_to_match(summary: pd.DataFrame, reference: int, varied: list[str]) -> pd.DataFrame:
    """`summary` has a row per case; `varied` names the keys that differ between cases."""
    if _TESTS not in varied or summary[_TESTS].isna().all():
        raise InputError(f"matching needs a run that sweeps {_TESTS}")
    others = [key for key in varied if key != _TESTS]
    goal, rows = summary.iloc[reference], []
    candidates = summary.dropna(subset=_TESTS)
    other_settings = [repr(settings) for settings in candidates[others].to_numpy().tolist()]
    for _, sweep in candidates.groupby(np.array(other_settings), sort=False):
        name = re.sub(r"(, )?tests_per_year=\d+", "", sweep["case"].iloc[0]).strip(", ")
        ordered = sweep.sort_values(_TESTS)
        for measure in _MEASURES:
            tests, risk = ordered[_TESTS].to_numpy(float), ordered[measure].to_numpy()
            rows.append(
                {
                    "case": name or "base",
                    "reference": goal["case"],
                    "measure": measure,
                    "reference_value": goal[measure],
                    **_crossing(tests, risk, goal[measure]),
                    "fewest_tried": int(tests[0]),
                    "most_tried": int(tests[-1]),
                }
            )
    return pd.DataFrame(rows).astype({"tests_needed": "Int64"})


def _crossing(tests: np.ndarray, risk: np.ndarray, goal: float) -> dict[str, float]:
    """The fewest simulated tests that reach the goal, and the interpolated number that does."""
    found = {"tests_needed": np.nan, "value": np.nan, "tests_interpolated": np.nan}
    if len(safe := np.flatnonzero(risk <= goal)):
        at = safe[0]
        found.update(tests_needed=tests[at], value=risk[at])
        if risk[at] == goal:
            found["tests_interpolated"] = tests[at]
        elif at > 0 and risk[at] > 0:
            # Risk falls about exponentially with the number of tests.
            pair = [at, at - 1]
            found["tests_interpolated"] = np.interp(np.log(goal), np.log(risk[pair]), tests[pair])
    return found
