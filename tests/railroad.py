"""A synthetic railroad with known parameters, and its records as it would hold them.

`python -m tests.railroad` prints the coverage figures of docs/methods/fit-paper.md, and
`python -m tests.railroad example` writes the tables of the `records` example.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import simengine
from simengine.fitting.records.fit import fit_records

TRUTH = {"shape": 2.4, "scale_mgt": 3000.0, "life_mgt": 30.0}
SETTINGS = {"formation.shape": 2.4, "formation.scale_mgt": 3000.0, "growth.life_mgt": 30.0}
FIRST_YEAR = 2017


def network(segments, seed=1, miles=(4, 16)):
    rng = np.random.default_rng(seed)
    posts = np.append(0, rng.uniform(*miles, segments).cumsum()).round(1)
    annual_mgt = rng.choice([30, 45, 60], segments)
    return pd.DataFrame(
        {
            "segment": [f"S{i + 1:02}" for i in range(segments)],
            "milepost_start": posts[:-1],
            "milepost_end": posts[1:],
            "annual_mgt": annual_mgt,
            "rail_age_mgt": rng.integers(5, 80, segments) * 10,
            "tests_per_year": annual_mgt // 15 + rng.integers(0, 2, segments),
        }
    )


def logs(segments, replications=1, years=6, seed=1, **settings):
    """One simulated log for each replication."""
    run = {"years": years, "replications": replications, "seed": seed}
    study = {"line": {"segments": segments}, "run": run}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", simengine.InputWarning)
        study = simengine.load_scenario(study, SETTINGS | settings)
        rows = simengine.simulate(study, log_defects=replications, progress=False).defect_log()
    rows = rows[rows["fate"].isin(["detected", "service"]) & (rows["day"] >= 0)]
    days = pd.date_range(f"{FIRST_YEAR}-01-01", periods=366 * years)
    days = days[(days.month != 2) | (days.day != 29)]
    rows = rows.assign(date=days[rows["day"]], kind=rows["fate"]).sort_values(["day", "milepost"])
    columns = ["date", "segment", "milepost", "kind"]
    return [log[columns].reset_index(drop=True) for _, log in rows.groupby("replication")]


def uneven_logs(segments, replications, sigma, years=6):
    """Logs in which each segment has a lasting rate factor, of mean 1, hidden from the fit."""
    rng = np.random.default_rng(2)
    copies = pd.concat(
        segments.assign(segment=segments["segment"] + f"/{i}") for i in range(replications)
    )
    copies["rate_factor"] = rng.lognormal(-(sigma**2) / 2, sigma, len(copies))
    [log] = logs(copies, years=years)
    log[["segment", "copy"]] = log["segment"].str.split("/", expand=True)
    return [each.drop(columns="copy") for _, each in log.groupby("copy")]


def refit(segments, many_logs, **options):
    """The parameters fitted to each log, and whether each interval holds the truth."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", simengine.InputWarning)
        fits = pd.concat(fit_records(segments, log, **options).parameters for log in many_logs)
    fits["truth"] = fits["parameter"].map(TRUTH)
    return fits.assign(covered=fits["truth"].between(fits["low"], fits["high"]))


def write_example():
    segments = network(36, miles=(2, 8))
    [log] = logs(segments, years=8)
    segments.to_csv("scenarios/records-segments.csv", index=False)
    segments["rail_age_mgt"] = segments["rail_age_mgt"].astype("Int64")
    segments.loc[[4, 17, 29], "rail_age_mgt"] = pd.NA
    log.loc[[100, 500, 900, 1300], "milepost"] += 1000
    log["milepost"] = np.floor(log["milepost"] * 100) / 100
    segments.to_csv("scenarios/records-some-ages.csv", index=False)
    log.drop(columns="segment").to_csv("scenarios/records-defects.csv", index=False)


def print_coverage(replications=400):
    segments, few = network(40), network(12, miles=(2, 6))
    for name, table, many_logs in (
        ("40 segments", segments, logs(segments, replications)),
        ("40 uneven segments", segments, uneven_logs(segments, replications, 0.5)),
        ("12 short segments", few, logs(few, replications)),
    ):
        fits = (
            refit(table, many_logs).query("standing == 'fitted'").groupby("parameter", sort=False)
        )
        print(f"{name}, {np.mean(list(map(len, many_logs))):.0f} defects a log")
        print(fits.agg({"estimate": ["size", "median"], "covered": "mean"}), flush=True)


if __name__ == "__main__":
    write_example() if sys.argv[1:] == ["example"] else print_coverage()
