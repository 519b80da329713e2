"""Score `miss_chance` on the real log, using only what was known on each day.

Usage: python -m tools.status_calibration segments.csv defects.csv
"""

import sys
import warnings

import numpy as np
import pandas as pd

import simengine
from simengine.expectation.exact import expectations
from simengine.rules.chances import meet_chances
from simengine.rules.inspection_segments import required_target
from simengine.scenario.cases import resolve
from simengine.scenario.scenario import Scenario

READING = {"names": {"kind": "CAR NAME"}, "service": ["SERV"], "where": {"TRACK CODE": "M"}}
# Each day that is judged, and the last day of the records that its scenario is fitted to.
DAYS = {
    "2011-07-01": "2011-06-30",
    "2011-10-01": "2011-09-30",
    "2012-07-01": "2011-12-31",
    "2012-10-01": "2011-12-31",
}
BINS = [0, 0.01, 0.03, 0.1, 0.3, 1]


def from_zero(scenario: Scenario) -> dict[str, float]:
    """Each segment's chance of a miss over a whole year, which ignores the failures so far."""
    case = resolve(scenario.with_settings({"run.years": 1}))[0]
    chances = {}
    for row, found in zip(case.segments, expectations(case), strict=True):
        breaks = found.federal_service_by_start * row.line.miles
        chances[row.id] = 1 - meet_chances(required_target([row]), [row], [breaks])[0]
    return chances


def judged(scenario: Scenario, defects: str, day: str) -> pd.DataFrame:
    rows, final = (
        simengine.segment_status(scenario, defects, on).segments.set_index("inspection_segment")
        for on in (day, f"{day[:4]}-12-31")
    )
    return rows.assign(
        day=day, missed=final["over_target"], ignoring=pd.Series(from_zero(scenario))
    )


def calibration(rows: pd.DataFrame) -> pd.Series:
    chance = rows["miss_chance"]
    return pd.Series(
        {
            "segments": len(rows),
            "expected": chance.sum(),
            "standard error": np.sqrt((chance * (1 - chance)).sum()),
            "missed": rows["missed"].sum(),
        }
    )


def brier(rows: pd.DataFrame) -> pd.Series:
    return rows[["miss_chance", "ignoring"]].sub(rows["missed"], axis=0).pow(2).mean()


def print_scores(rows: pd.DataFrame) -> None:
    open_rows = rows[~rows["over_target"]]
    bins = pd.cut(open_rows["miss_chance"], BINS, include_lowest=True).rename("bin")
    for title, own, key, score in (
        ("Still within the target", open_rows, bins, calibration),
        ("Still within the target", open_rows, "day", calibration),
        ("Brier score, all segments", rows, "day", brier),
        ("Brier score, still within the target", open_rows, "day", brier),
    ):
        table = pd.DataFrame({name: score(x) for name, x in own.groupby(key, observed=True)})
        print(title, table.assign(all=score(own)).T.round(4), sep="\n", end="\n\n")


def main(segments: str, defects: str) -> None:
    warnings.simplefilter("ignore", simengine.InputWarning)
    options = {"settings": {"model": "field"}, "start": 2011, **READING}
    fits = {
        end: simengine.fit_records(segments, defects, end=end, **options).scenario()
        for end in set(DAYS.values())
    }
    print_scores(pd.concat([judged(fits[end], defects, day) for day, end in DAYS.items()]))


if __name__ == "__main__":
    main(*sys.argv[1:])
