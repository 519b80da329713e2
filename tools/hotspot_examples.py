"""Synthetic track whose failures follow Schafer and Barkan's equation.

`python -m tools.hotspot_examples` rewrites the shipped tables. Every distribution is invented.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from analytic.logistic import SCHAFER_BARKAN
from simengine.tables import write_table


def network(lots, seed):
    """A row per 0.01 mile, with whether it failed in four years."""
    random = np.random.default_rng(seed)
    welded = random.random(lots) < 0.88
    frame = pd.DataFrame(
        {
            "rail_weight_lb": random.choice([115, 132, 136, 141], lots, p=[0.15, 0.3, 0.4, 0.15]),
            "welded": welded,
            "rail_age_years": random.integers(1, 40, lots) + 20 * ~welded,
            "annual_mgt": random.integers(10, 120, lots),
            "car_tons": random.integers(55, 110, lots),
            "ultrasonic_defect": random.random(lots) < 0.03,
            "geometry_defect": random.random(lots) < 0.08,
            "bridge": random.random(lots) < 0.03,
        }
    ).astype(int)
    return frame.assign(failed=(random.random(lots) < SCHAFER_BARKAN.probability(frame)) * 1)


def sample(rows, seed, idle=0):
    """Half failures and half controls, with `idle` correlated columns that have no effect."""
    lots = network(60 * rows, seed)
    frame = lots.groupby("failed").head(rows // 2).reset_index(drop=True)
    random = np.random.default_rng([seed, 1])
    for number in range(idle):
        noisy = frame["annual_mgt"] / 30 * (number % 3) + random.normal(size=len(frame))
        frame[f"idle_{number + 1}"] = (noisy > noisy.quantile(0.8)) * 1 if number % 2 else noisy
    return frame, lots["failed"].mean()


def line(segments, seed):
    """Segments that `run` and `hotspots score` both take."""
    random = np.random.default_rng(seed)
    lots = network(segments, seed)
    posts = np.append(0, random.uniform(2, 9, segments).cumsum()).round(1)
    traffic = np.repeat([35, 70, 50], segments // 3)
    years = lots["rail_age_years"] // 3 + 2
    return pd.DataFrame(
        {
            "segment": [f"Ridge-{number + 1:02}" for number in range(segments)],
            "milepost_start": posts[:-1],
            "milepost_end": posts[1:],
            "annual_mgt": traffic,
            "rail_age_mgt": years * traffic,
            "rail_section": np.where(lots["rail_weight_lb"] < 132, "115RE", "132RE"),
            "rail_age_years": years,
            "welded": np.where(lots["welded"], "yes", "no"),
            "car_tons": np.repeat([70, 95, 80], segments // 3),
            **{
                name: random.beta(0.5, 7, segments).round(2)
                for name in ("ultrasonic_defect", "geometry_defect", "bridge")
            },
        }
    )


if __name__ == "__main__":
    folder = Path(__file__).parents[1] / "scenarios"
    lots, prevalence = sample(2000, 1, idle=2)
    lots = lots.rename(columns={"idle_2": "turnout"}).assign(
        grade_percent=(lots["idle_1"].abs() / 2).round(1)
    )
    write_table(lots.drop(columns="idle_1"), folder / "hotspots-lots.csv", force=True)
    segments = line(24, 1)
    write_table(segments, folder / "hotspots-line.csv", force=True)
    write_table(segments.loc[:, :"rail_section"], folder / "hotspots-segments.csv", force=True)
    print(f"The prevalence is {prevalence:.3%}.")
