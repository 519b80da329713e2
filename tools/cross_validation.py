"""Score the pooling of rates on divisions that had no say in its constants.

`python -m tools.cross_validation SEGMENTS.csv DEFECTS.csv` takes the Class I railroad's two files
of docs/methods/trust.md. Rates are pooled from 2011. For each division in turn, the
persistence and the one-year spread are chosen by the other divisions' 2012, and its own 2012 is
then forecast.
"""

import datetime as dt
import sys

import numpy as np
import pandas as pd

from analytic import pooling, scores
from simengine.errors import silenced
from simengine.fitting.records.backtest import LEVEL, OWN_WEIGHT
from simengine.fitting.records.field.fit import young_rail_factor
from simengine.fitting.records.reading.log_rows import Reading, read_rows
from simengine.fitting.records.reading.network import read_network, read_study
from simengine.fitting.records.reading.period import Period
from simengine.fitting.records.reading.records import match_records
from simengine.scenario.sections.models import usual_defects_per_mile

GRID = np.arange(6, 21) / 20
READING = Reading(names={"kind": "CAR NAME"}, service=["SERV"], where={"TRACK CODE": "M"})


def forecasts(segments: str, defects: str) -> pd.DataFrame:
    """A row per segment, with the constants chosen without its division and their forecast."""
    year = Period(dt.date(2011, 1, 1), dt.date(2011, 12, 31))
    with silenced():
        network = read_network(read_study(segments, None, {"model": "field"}, False), year)
        records = match_records(network, read_rows(defects, READING), year, None)
    counts = pd.crosstab(records.log["segment"], records.log["date"].dt.year)
    past, observed = counts.reindex(network.table.ids, fill_value=0)[[2011, 2012]].to_numpy().T
    miles = np.array([each.line.miles for each in network.segments])
    usual = miles * [usual_defects_per_mile(each.line.annual_mgt) for each in network.segments]
    lines = pooling.Lines.of(network.lines, network.mileposts)
    exposure = (usual * young_rail_factor(records, 0.5))[:, None]
    pooled = {x: pooling.pool(lines, past[:, None], exposure, x) for x in GRID}
    means = {
        x: each.factor * usual * young_rail_factor(records, -0.5) for x, each in pooled.items()
    }

    rows = pd.DataFrame({"division": network.places["division"], "observed": observed})
    rows["blend"] = OWN_WEIGHT * past + (1 - OWN_WEIGHT) * miles * past.sum() / miles.sum()
    rows["usual"] = means[pooling.USUAL_PERSISTENCE]
    for division in rows["division"].unique():
        others = (rows["division"] != division).to_numpy()
        seen = observed[others]
        persistence = min(GRID, key=lambda x: scores.mean_deviance(seen, means[x][others]))
        mean, sigma = means[persistence], pooled[persistence].sigma
        sigmas = {x: sigma * np.sqrt(x / pooling.ONE_YEAR_SPREAD) for x in GRID}
        covered = {x: scores.coverage(seen, mean[others], sigmas[x][others], LEVEL) for x in GRID}
        spread = min(GRID, key=lambda x: abs(covered[x] - LEVEL))
        rows.loc[~others, ["persistence", "spread"]] = persistence, spread
        rows.loc[~others, ["mean", "sigma"]] = np.c_[mean, sigmas[spread]][~others]
    return rows


def scored(rows: pd.DataFrame) -> dict[str, float]:
    observed, mean, sigma, blend = rows[["observed", "mean", "sigma", "blend"]].to_numpy(float).T
    return {
        "segments": len(rows),
        "persistence": rows["persistence"].mean(),
        "spread": rows["spread"].mean(),
        "deviance": scores.mean_deviance(observed, mean),
        "at the usual persistence": scores.mean_deviance(observed, rows["usual"].to_numpy()),
        "blend": scores.mean_deviance(observed, blend),
        "coverage": scores.coverage(observed, mean, sigma, LEVEL),
    }


if __name__ == "__main__":
    found = forecasts(*sys.argv[1:])
    parts = [*found.groupby("division"), ("All", found)]
    print(pd.DataFrame({name: scored(rows) for name, rows in parts}).T.round(3).to_string())
