"""How well `fit_records` recovers the gain from doubling the tests, on independent synthetic logs.

`python -m tools.effect_study [LOGS [CASE ...]]` prints the table of docs/methods/fit-records.md.
"""

import sys
from dataclasses import dataclass, replace

import pandas as pd

import simengine
from simengine.errors import silenced
from tests.field_logs import WORLDS, World, network, simulate, true_gain


@dataclass(frozen=True)
class Case:
    """The true parameters, the network, and whether the log has mileposts and defect types.

    The defaults give about 800 breaks in two years, as in the real log.
    """

    world: World
    lines: int = 90
    defects_per_mile: float = 1.5
    is_detailed: bool = True


CASES = {
    **{name: Case(world) for name, world in WORLDS.items()},
    **{
        f"{name}, few segments": Case(replace(world, jitter=0), 3, 45, is_detailed=False)
        for name, world in WORLDS.items()
    },
    **{
        f"{name}, few finds": Case(replace(world, by_line=False), 90, 0.6, is_detailed=False)
        for name, world in WORLDS.items()
    },
    "slower growth": Case(World(0.03, 0.9, life_mgt=60, scatter=0.6, cold_stress=0.003)),
    "faster growth": Case(World(0.01, 0.4, life_mgt=25, scatter=0.25)),
}


def fits(case: Case, logs: int) -> pd.DataFrame:
    """The effect of each log, fitted with its test dates and without."""
    segments, rows = network(case.lines), []
    for seed in range(100, 100 + logs):
        log, tests, (breaks, _) = simulate(segments, case.world, seed, case.defects_per_mile)
        known = segments
        if not case.is_detailed:
            start = (log["milepost"] // 10 * 10).astype(int).astype(str)
            log = log[["date", "kind"]].assign(segment=log["subdivision"] + " " + start)
            known = segments.filter(regex="^(?!subdivision|milepost)").assign(miles=10)
        for dates, table in ("given", tests), ("inferred", None):
            with silenced():
                fit = simengine.fit_records(known, log, settings={"model": "field"}, tests=table)
            rows.append(fit.effect.assign(dates=dates, breaks=breaks))
    return pd.concat(rows)


def summary(case: Case, logs: int) -> pd.DataFrame:
    """The means over the logs, with test dates and without."""
    truth, found = true_gain(case.world), fits(case, logs)
    gains = found.filter(like="doubling_avoids")
    covered = (gains["doubling_avoids_low"] <= truth) & (truth <= gains["doubling_avoids_high"])
    table = gains.set_axis(["estimate", "low", "high"], axis=1)
    table = table.assign(truth=truth, covered=covered, breaks=found["breaks"], dip=found["dip"])
    return table.groupby(found["dates"].to_numpy()).mean()


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 20
    for name in sys.argv[2:] or CASES:
        print(name, summary(CASES[name], count).round(3).to_string(), sep="\n", flush=True)
