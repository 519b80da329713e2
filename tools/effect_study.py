"""How well `fit_records` recovers the gain from doubling the tests, on independent synthetic logs.

`python -m tools.effect_study [LOGS [WORLD ...]]` prints the table of docs/fit-records.md.
"""

import sys
from dataclasses import replace

import pandas as pd

import simengine
from simengine.errors import silenced
from tests.field_logs import WORLDS, World, network, simulate, true_gain

LINES = 90  # about 800 breaks in two years, as in the real log
OTHER_WORLDS = {
    "slower growth": World(0.03, 0.9, life_mgt=60, scatter=0.6, cold_stress=0.003),
    "faster growth": World(0.01, 0.4, life_mgt=25, scatter=0.25),
    "segments tested apart": replace(WORLDS["some"], by_line=False),
}


def fits(world: World, logs: int) -> pd.DataFrame:
    """The effect of each log, fitted with its test dates and without."""
    segments, rows = network(LINES), []
    for seed in range(100, 100 + logs):
        log, tests, (breaks, _) = simulate(segments, world, seed, per_mile=1.5)
        for dates, table in ("given", tests), ("inferred", None):
            with silenced():
                fit = simengine.fit_records(segments, log, settings={"model": "field"}, tests=table)
            rows.append(fit.effect.assign(dates=dates, breaks=breaks))
    return pd.concat(rows)


def summary(world: World, logs: int) -> pd.DataFrame:
    truth, found = true_gain(world), fits(world, logs)
    gains = found.filter(like="doubling_avoids")
    covered = (gains["doubling_avoids_low"] <= truth) & (truth <= gains["doubling_avoids_high"])
    table = gains.set_axis(["estimate", "low", "high"], axis=1)
    table = table.assign(truth=truth, covered=covered, breaks=found["breaks"], dip=found["dip"])
    return table.groupby(found["dates"].to_numpy()).mean()


if __name__ == "__main__":
    worlds, count = WORLDS | OTHER_WORLDS, int(sys.argv[1]) if sys.argv[1:] else 20
    for name in sys.argv[2:] or worlds:
        print(name, summary(worlds[name], count).round(3).to_string(), sep="\n", flush=True)
