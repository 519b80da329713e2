"""Score the forecast by mile on a real log, as a whole and with each division fitted alone.

`python -m tools.along_line_study SEGMENTS.csv DEFECTS.csv` takes the Class I railroad's two files
of docs/methods/trust.md. It fits 2011 and scores 2012.
"""

import sys

import pandas as pd

import simengine
from analytic.scores import coverage
from simengine.errors import silenced
from simengine.fitting.records.along_line.grid import Grid
from simengine.fitting.records.along_line.scoring import with_expected
from simengine.scenario.segments.cells import cells_of


def fitted(segments: pd.DataFrame, defects: str, where: dict[str, str]) -> simengine.RecordsFit:
    with silenced():
        return simengine.fit_records(
            segments,
            defects,
            settings={"model": "field"},
            names={"kind": "CAR NAME"},
            service=["SERV"],
            where={"TRACK CODE": "M", **where},
            start=2011,
            end=2011,
        )


def break_scores(fit: simengine.RecordsFit) -> pd.DataFrame:
    scores = simengine.forecast_hotspots(fit, by="mile").scores
    return scores[scores["count"] == "breaks"]


def coverages(fit: simengine.RecordsFit) -> dict[str, float]:
    """The share of cells whose count of 2012 lies in its 90% prediction interval."""
    rates = fit.rates.set_index("segment")
    totals = (rates[name] * rates["miles"] for name in ("defects_per_mile", "service_per_mile"))
    cells = with_expected(cells_of(fit.scenario()), *totals)
    grid = Grid(cells.assign(index=rates.index.get_indexer(cells["segment"]), track=""))
    rows = fit.left_out[fit.left_out["date"].dt.year == 2012]
    rows = rows.assign(index=rates.index.get_indexer(rows["segment"]))
    return {
        name: coverage(grid.counts(own), cells[f"expected_{name}s"], cells[f"{name}_sigma"], 0.9)
        for name, own in (("defect", rows), ("break", rows[rows["kind"] == "service"]))
    }


def main(segments: str, defects: str) -> None:
    table = pd.read_csv(segments, dtype=str, keep_default_na=False)
    whole = fitted(table, defects, {})
    print(break_scores(whole).round(3).to_string(), coverages(whole), sep="\n", flush=True)
    for name, own in table.groupby("division"):
        scores = break_scores(fitted(own, defects, {"DIVISION": str(name)}))
        print(name, scores.round(3).to_string(header=False), sep="\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
