"""Synthetic defect logs from a plain NumPy simulation that shares no code with the product.

Each defect is followed day by day under the field model's rules, with weather of its own. The same
defects under twice the tests give the true share of breaks that doubling avoids.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

FIRST_DAY, YEARS, WARMUP_YEARS = np.datetime64("2021-01-01"), 2, 9
# Code: share, and whether cold and winter matter.
TYPES = {"TDD": (0.35, True), "TW": (0.35, True), "BHB": (0.2, False), "SD": (0.1, False)}
WINTER = np.array([1.66, 1.66, 1.3, 1, 1, 1, 1, 1, 1, 1, 1.2, 1.66])


@dataclass(frozen=True)
class World:
    undetectable: float
    masking: float
    life_mgt: float = 39
    scatter: float = 0.39
    cold_stress: float = 0.006
    jitter: float = 0.15  # of the interval, either way
    by_line: bool = True  # whether a line's segments are tested together


WORLDS = {
    "none": World(0, 0.9),
    "some": World(0.035, 0.7),
    "nearly all": World(0.07, 0.1),
}


def network(lines):
    """Lines of four segments of ten miles, under three levels of traffic."""
    line = np.arange(lines).repeat(4)
    start = np.tile([0, 10, 20, 30], lines)
    return pd.DataFrame(
        {
            "segment": [f"L{a} {b}" for a, b in zip(line, start, strict=True)],
            "subdivision": [f"L{a}" for a in line],
            "milepost_start": start,
            "milepost_end": start + 10,
            "annual_mgt": np.array([15, 25, 45])[line % 3],
            "tests_per_year": np.array([3, 4, 7])[line % 3],
            "climate": "cold",
        }
    )


def simulate(segments, world, seed, per_mile=1.0):
    """The log, its table of tests, and the breaks under today's tests and under twice as many."""
    random = np.random.default_rng(seed)
    days = np.arange(-365 * WARMUP_YEARS, 365 * YEARS)
    month = (days % 365).astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12  # in 1970
    spells = np.convolve(random.normal(0, 1, len(days) + 3), np.ones(4), "valid")
    lows = 38 - 23 * np.cos(2 * np.pi * (days - 20) / 365) + 4.5 * spells
    critical = np.log(100 / 5) - 4 * np.log1p(world.cold_stress * np.maximum(54 - lows, 0))
    logs, tests, breaks = [], [], np.zeros(2)
    for _, group in segments.groupby("subdivision" if world.by_line else "segment"):
        mgt, gap = group["annual_mgt"].iloc[0], 365 / group["tests_per_year"].iloc[0]
        steps = np.arange(len(days) // gap + 1) + random.random()
        tested = ((steps + random.uniform(-1, 1, len(steps)) * world.jitter) * gap).astype(int)
        tested = tested[(tested >= 0) & (tested < len(days))]
        dates = FIRST_DAY + days[tested[days[tested] >= 0]]
        tests += [pd.DataFrame({"segment": name, "date": dates}) for name in group["segment"]]
        rates = per_mile * 10 * random.lognormal(-0.125, 0.5, len(group))
        for code, (share, is_cold) in TYPES.items():
            starts = group["milepost_start"].to_numpy()
            starts = starts.repeat(random.poisson(rates * share * len(days) / 365))
            clock = np.cumsum(mgt / 365 * (WINTER[month] if is_cold else np.ones(len(days))))
            limits = critical if is_cold else np.full(len(days), np.log(100 / 5))
            (end, is_break), doubled = _fates(
                random, world, len(starts), mgt, clock, limits, tested
            )
            logged = (end >= -days[0]) & (end < len(days))
            breaks[0] += (logged & is_break).sum()
            breaks[1] += ((doubled >= -days[0]) & (doubled < len(days))).sum()
            rows = {
                "date": FIRST_DAY + days[end[logged]],
                "subdivision": group["subdivision"].iloc[0],
                "milepost": (starts + random.uniform(0, 9.99, len(starts)))[logged].round(3),
                "defect_type": code,
                "kind": np.where(is_break[logged], "service", "detected"),
            }
            logs.append(pd.DataFrame(rows))
    return pd.concat(logs).drop_duplicates(), pd.concat(tests), breaks


def _fates(random, world, count, mgt, clock, limits, tested):
    """Each defect's last day and whether it broke; and its day of breaking under twice the tests.

    Sizes are logarithms of size over 5 %HA. A day past the end means that it did not happen.
    """
    never = len(clock)
    formed = random.integers(0, never, count)
    speed = np.log(16) / world.life_mgt * random.lognormal(0, world.scatter, count)
    depth = world.masking * np.abs(random.normal(size=count))
    odds = world.undetectable / (1 - world.undetectable) * (mgt / 25) ** 0.3
    is_detectable = random.random(count) > odds / (1 + odds)
    # No break comes before the size at which the coldest night breaks a rail.
    broken = clock.searchsorted(clock[formed] + limits.min() / speed)
    growing = np.flatnonzero(broken < never)
    while len(growing):
        ahead = np.minimum(broken[growing, None] + np.arange(64), never - 1)
        sizes = speed[growing, None] * (clock[ahead] - clock[formed[growing], None])
        breaks = sizes >= limits[ahead]
        broken[growing] += np.where(breaks.any(axis=1), breaks.argmax(axis=1), 64)
        growing = growing[~breaks.any(axis=1) & (broken[growing] < never)]
    broken = np.minimum(broken, never)

    def first_find(on):
        sizes = speed[:, None] * (clock[on] - clock[formed, None]) - depth[:, None]
        chances = -np.expm1(-np.maximum(5 * np.exp(np.minimum(sizes, 5)) - 5, 0) / 2)
        finds = (random.random(chances.shape) < chances) & is_detectable[:, None]
        return np.where(finds.any(axis=1), on[finds.argmax(axis=1)], never)

    found = first_find(tested)
    is_break = broken <= found
    still_breaks = is_break & (broken <= first_find((tested[1:] + tested[:-1]) // 2))
    return (np.minimum(found, broken), is_break), np.where(still_breaks, broken, never)


def true_gain(world, lines=90, per_mile=6.0, runs=4):
    """The share of breaks that twice the tests avoid, over several records of weather."""
    today, doubled = sum(simulate(network(lines), world, x, per_mile)[2] for x in range(runs))
    return 1 - doubled / today
