"""The share of a run's replications that have more than a given number of breaks in a year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from simengine.results.scan import Pooling, read_counts
from simengine.rules.chances import checked_counts


def exceedance(pooling: Pooling, cases: list[int], more_than: int | Sequence[int]) -> pd.DataFrame:
    counts, run, over, breaks = checked_counts(more_than), pooling.run, [], []
    with run.open() as file:
        for case in cases:
            for blocks in pooling.groups(read_counts(file, case, "service")):
                above = total = 0
                for block in blocks():
                    above += np.stack([(block["service"] > n).sum(axis=1) for n in counts], -1)
                    total += block["service"].sum(axis=1)
                over.append(np.ravel(above))
                breaks.append(np.repeat(total, len(counts)))
    hits, trials = np.concatenate(over), run.replications
    # Clopper and Pearson's interval, which holds even where no replication exceeds the count.
    low = special.betaincinv(np.maximum(hits, 1), trials - hits + 1, 0.025)
    high = special.betaincinv(hits + 1, np.maximum(trials - hits, 1), 0.975)
    return pooling.labels(cases, more_than=counts).assign(
        expected_breaks=np.concatenate(breaks) / trials,
        chance=hits / trials,
        chance_low=np.where(hits > 0, low, 0),
        chance_high=np.where(hits < trials, high, 1),
    )
