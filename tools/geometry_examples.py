"""Synthetic geometry-car records with known laws of growth and derailment.

`python -m tools.geometry_examples` rewrites the shipped tables. Every number is invented, and
derailments are far more frequent than on a real line, so that a small table can be fitted.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from simengine.tables import write_table

LIMITS = {"DIP": 1.5, "GAGE_W1": 1.0, "SURFACE": 1.25, "XLEVEL": 1.0}
INTERCEPTS = {"DIP": -8.2, "GAGE_W1": -8.0, "SURFACE": -7.9, "XLEVEL": -7.6}
PER_MGT, SIGMA = 0.15, 0.8
COX = {"amp90_DIP": 0.9, "numCII_GAGE_W1": 0.7}
CLEAR_PER_DAY = 4e-4
START = pd.Timestamp("2021-01-11")


def railroad(miles, runs, seed, line="1", noise_inches=0.04):
    """Defects, tonnage, inspections and derailments of one track."""
    random = np.random.default_rng(seed)
    dates = START + pd.to_timedelta(np.cumsum([0, *random.integers(50, 130, runs - 1)]), "D")
    months = pd.period_range(dates[0], dates[-1], freq="M")
    edges = np.linspace(0, miles, 3)
    mgt = np.array([[2.5], [6.0]]) * random.uniform(0.8, 1.2, (2, len(months)))
    tonnage = [
        (line, "1", *edges[half : half + 2], month.year, month.month, mgt[half, at].round(2))
        for at, month in enumerate(months)
        for half in (0, 1)
    ]

    # Each defect has a lot of its own, and stays until it turns red or is quietly repaired.
    lots = np.sort(random.choice(miles * 50, miles * runs // 4, replace=False))
    first_run = random.integers(-2, runs, len(lots)).clip(0)
    mileposts, sections = (lots * 0.02 + 0.01).round(2), lots // 100
    kinds = random.choice(["DIP", "SURFACE", "XLEVEL"], len(lots))
    kinds = np.where((sections % 4 == 0) & (random.random(len(lots)) < 0.9), "GAGE_W1", kinds)
    limits, intercepts = (np.array([law[kind] for kind in kinds]) for law in (LIMITS, INTERCEPTS))
    sizes = np.full(len(lots), np.nan)
    defects, derailments = [], []
    for date, days in zip(dates, [*np.diff(dates).astype("m8[D]").astype(int), 0], strict=True):
        new = first_run == dates.get_loc(date)
        sizes[new] = limits[new] * random.uniform(0.72, 0.95, new.sum())
        read = (sizes + random.normal(0, noise_inches, len(lots))).round(2 if noise_inches else 9)
        red, yellow = read >= limits, read < limits
        for at in np.flatnonzero(red | yellow):
            tag = "RED" if red[at] else "YEL"
            defects.append((line, "1", mileposts[at], date.date(), kinds[at], tag, read[at], 5))
        for section in range(miles // 2):
            here = yellow & (sections == section)
            dips = read[here & (kinds == "DIP")]
            predictor = COX["numCII_GAGE_W1"] * np.sum(here & (kinds == "GAGE_W1"))
            predictor += COX["amp90_DIP"] * (np.quantile(dips, 0.9) if len(dips) else 0)
            if (wait := np.ceil(random.exponential(np.exp(-predictor) / CLEAR_PER_DAY))) <= days:
                milepost = round(2 * section + random.uniform(0, 1.9), 1)
                derailments.append((line, "1", milepost, (date + pd.Timedelta(days=wait)).date()))
        traffic = mgt[(mileposts >= edges[1]).astype(int), months.get_loc(date.to_period("M"))]
        sizes *= 1 + days * np.exp(random.normal(intercepts + PER_MGT * traffic.round(2), SIGMA))
        sizes[red | (random.random(len(lots)) < 0.15)] = np.nan

    track, ends = ["line", "track"], ["milepost_start", "milepost_end"]
    tag = ["milepost", "date", "defect_type", "priority", "amplitude_inches", "track_class"]
    passes = [(line, "1", 0, miles, date.date()) for date in dates]
    return {
        "defects": pd.DataFrame(defects, columns=[*track, *tag]),
        "tonnage": pd.DataFrame(tonnage, columns=[*track, *ends, "year", "month", "monthly_mgt"]),
        "inspections": pd.DataFrame(passes, columns=[*track, *ends, "date"]),
        "derailments": pd.DataFrame(derailments, columns=[*track, "milepost", "date"]),
    }


if __name__ == "__main__":
    tables = railroad(miles=100, runs=16, seed=1)
    tables["other-defects"] = railroad(miles=50, runs=12, seed=2, line="2")["defects"]
    for name, table in tables.items():
        write_table(table, Path("scenarios", f"geometry-{name}.csv"), force=True)
