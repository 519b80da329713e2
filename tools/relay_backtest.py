"""Score relay lists on a year that their fit did not see, beside lists chosen by simple rules.

    python -m tools.relay_backtest FIT.toml defects.csv

The log is the one of the manual's validation page, and the scenario is its fit of one year. The
next year scores the lists. Each has the same capital, price, least length and cost of moving the
gang, and is chosen by the same search.
"""

import sys

import numpy as np
import pandas as pd

import simengine
from analytic.relaying import choose_stretches
from simengine.relay.defaults import LEAST_MILES, MOVE_USD
from simengine.relay.projects import END, START, along_lines
from simengine.scenario.cases import resolve
from simengine.scenario.segments.relays import read_stretches
from simengine.scenario.segments.stretches import Ints, cut_cells, track_cells

CAPITAL_USD, MILE_USD = 60_000_000, 400_000
TIE_BREAKS = 5  # a simple rule ties on many miles, so its score is a mean over random orders


def main(fitted: str, defects: str) -> None:
    study = simengine.load_scenario(fitted, {"cost.renewal_mile_usd": MILE_USD})
    (case,) = resolve(study)
    cells = along_lines(track_cells(study, case.segments))
    log = pd.read_csv(defects, dtype=str).rename(columns=str.lower)
    is_next = pd.to_datetime(log["date found"]).dt.year == study.run.start_year
    log = log[is_next & (log["track code"] == "M")].astype({"milepost": float})
    line = ["division", "subdivision", "prefix"]
    placed = pd.merge_asof(
        log.sort_values("milepost"),
        cells[[*line, START, END]].reset_index().sort_values(START),
        left_on="milepost",
        right_on=START,
        by=line,
    ).query(f"milepost <= {END}")
    rows = placed["index"].astype(int)
    cells["breaks"] = np.bincount(rows, placed["car name"] == "SERV", len(cells))
    cells["defects"] = np.bincount(rows, minlength=len(cells))

    def by_model(harm: str) -> Ints:
        projects = simengine.plan_relays(study, CAPITAL_USD, harm=harm).projects  # type: ignore[arg-type]
        return np.concatenate(cut_cells(cells, [read_stretches(projects, "the list")])[1][0])

    def by_rule(merit: pd.Series, seed: int) -> Ints:
        order = np.random.default_rng(seed).uniform(1, 1.001, cells["run"].max() + 1)[cells["run"]]
        found = choose_stretches(
            merit * order,
            cells["miles"] * MILE_USD,
            cells[END] - cells[START],
            cells["run"],
            budget=CAPITAL_USD,
            least_length=LEAST_MILES,
            fixed_cost=MOVE_USD,
            seconds=3,
        )
        return np.concatenate([np.arange(*span) for span in found.stretches])

    ages = {each.id: each.line.age_years or 0 for each in case.segments}
    rules = {
        "oldest rail": cells["segment"].map(ages) * cells["miles"],
        "most defects": cells["past_defects"],
    }
    lists = {f"relay, harm {harm}": [by_model(harm)] for harm in ("cost", "breaks")}
    lists |= {name: [by_rule(rules[name], x) for x in range(TIE_BREAKS)] for name in rules}
    counts = cells[["miles", "breaks", "defects"]]
    table = pd.DataFrame(
        {
            name: pd.concat([counts.iloc[x] for x in own]).sum() / len(own)
            for name, own in lists.items()
        }
    ).T
    print(table.join(100 * table / counts.sum(), rsuffix="_percent").round(2).to_string())
    print("Of", counts.sum().round().to_dict())


if __name__ == "__main__":
    main(*sys.argv[1:])
