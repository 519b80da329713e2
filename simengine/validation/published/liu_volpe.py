"""The Volpe formula's results in Liu et al. (2014), and the seasonal ones of Liu et al. (2013)."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from analytic import seasonal, volpe
from simengine.validation.published.check import Check

_2014, _2013 = "Liu 2014", "Liu 2013"
_AGE_MGT = 300
# At 80 MGT. The paper leaves out the interval that ends the year.
_TABLE_2 = {
    3: (29.96, 26.31),
    4: (22.64, 20.60, 19.02),
    5: (18.17, 16.88, 15.82, 14.94),
    6: (15.17, 14.28, 13.53, 12.88, 12.32),
    7: (13.02, 12.37, 11.80, 11.31, 10.88, 10.49),
}
# At 90 MGT: the intervals, then the breaks in each and their total.
_TABLE_4 = {
    "decreasing": ((25.93, 23.20, 21.20, 19.67), "0.0325 0.0291 0.0264 0.0242 0.1121"),
    "constant": ((22.5, 22.5, 22.5, 22.5), "0.0227 0.0263 0.0302 0.0343 0.1135"),
}
_TABLE_3_BREAK_REPAIR = {1: 1.254, 7: 0.042}  # million dollars, in proportion to the fitted breaks
_INTEGRATED = (
    "Table 4 follows from the Weibull integrated over its printed intervals; Eq. 1 takes the "
    "density at their middles."
)
_ROUNDED = "The paper computes this from figures that it has already rounded."


def checks() -> list[Check]:
    return [*_table_2(), *_table_4(), *_sensitivity(), *_seasons()]


def _intervals(item: str, printed: Sequence[float], ours: volpe.Array, within: float) -> Check:
    """Every interval is compared, and the first and last are shown."""
    ours = ours[: len(printed)]
    shown = [f"{each[0]:.2f} to {each[-1]:.2f}" for each in (printed, ours)]
    holds = np.allclose(ours, printed, rtol=0, atol=within)
    return Check(_2014, f"{item}, within {within:g}", shown[0], shown[1], holds)


def _explained(
    item: str, printed: str, ours: float, their_way: float, reason: str, within: float
) -> Check:
    """A reason counts only if the paper's way gives the printed figure, and ours is near it."""
    holds = Check.number(_2014, item, printed, their_way).agrees and abs(ours - their_way) <= within
    differs = not Check.number(_2014, item, printed, ours).agrees
    return Check.number(_2014, item, printed, ours, reason=reason if holds and differs else "")


def _table_2() -> Iterator[Check]:
    best = {tests: volpe.best_intervals(_AGE_MGT, 80, tests) for tests in _TABLE_2}
    total = {tests: volpe.breaks(_AGE_MGT, each).sum() for tests, each in best.items()}
    for tests, printed in _TABLE_2.items():
        yield _intervals(f"Table 2, MGT for {tests} tests", printed, best[tests], 0.01)
    for tests, gap in (3, "3.65"), (7, "0.65"):
        first, second = best[tests][:2]
        item = f"First interval less second, {tests} tests"
        theirs = round(first, 2) - round(second, 2)
        yield _explained(item, gap, first - second, theirs, _ROUNDED, 0.01)
    for tests, rate in (4, "0.08"), (5, "0.05"), (6, "0.029"):
        yield Check.number(_2014, f"Breaks a mile, {tests} tests", rate, total[tests])
    rounded = {tests: round(1000 * rate) for tests, rate in total.items()}
    for tests, cut in (5, "38"), (6, "26"):
        ours, theirs = (100 * (s[tests - 1] - s[tests]) / s[4] for s in (total, rounded))
        yield _explained(f"Cut by test {tests}, % of breaks at 4", cut, ours, theirs, _ROUNDED, 1)

    counts, rates = list(total), list(total.values())
    explained = np.corrcoef(counts, np.log(rates))[0, 1] ** 2
    evidence = f"R² {explained:.2f} in logs"
    yield Check(_2014, "Breaks against tests", "exponential", evidence, explained > 0.95)
    decay = volpe.exponential_fit(counts, rates)[1]
    _, implied = volpe.exponential_fit(*zip(*_TABLE_3_BREAK_REPAIR.items(), strict=True))
    holds = math.isclose(decay, implied, rel_tol=0.01)
    published = f"Table 3 implies {implied:.3f}"
    yield Check(_2014, "Decay of that fit, within 1%", published, f"{decay:.3f}", holds)
    ages = range(200, 1001, 100)
    grid = [
        [volpe.breaks(age, volpe.best_intervals(age, annual, 4)).sum() for age in ages]
        for annual in range(60, 91, 10)
    ]
    steps = np.concatenate([np.diff(grid, axis=axis).ravel() for axis in (0, 1)])
    evidence = f"in {(steps > 0).sum()} of {len(steps)} steps"
    yield Check(_2014, "Breaks with age and traffic", "rise", evidence, steps.min() > 0)


def _table_4() -> Iterator[Check]:
    spacings = {
        "decreasing": volpe.best_intervals(_AGE_MGT, 90, 4),
        "constant": volpe.constant_intervals(90, 4),
    }
    yield _intervals("Table 4, MGT", _TABLE_4["decreasing"][0], spacings["decreasing"], 0.03)
    totals = {}
    for name, (intervals, printed) in _TABLE_4.items():
        ours, theirs = volpe.breaks(_AGE_MGT, spacings[name]), _integrated(intervals)
        totals[name] = ours.sum()
        parts = [*(f"interval {n}" for n in range(1, 5)), "year"]
        for part, text, mine, their in zip(
            parts, printed.split(), [*ours, ours.sum()], [*theirs, theirs.sum()], strict=True
        ):
            item = f"Table 4, {name}, breaks in {part}"
            yield _explained(item, text, mine, their, _INTEGRATED, 0.0001)
    saved = totals["constant"] - totals["decreasing"]
    yield Check.number(_2014, "Breaks saved by spacing, 1,000 miles", "1.4", 1000 * saved)
    yield Check.number(_2014, "Breaks saved by spacing, %", "1.2", 100 * saved / totals["constant"])
    ours, theirs = 0.0084 * np.array([1000 * saved, round(1000 * saved, 1)])
    yield _explained("Derailments saved, 1,000 miles", "0.01176", ours, theirs, _ROUNDED, 0.0005)


def _integrated(intervals: Sequence[float]) -> volpe.Array:
    law = volpe.PUBLISHED
    sound = np.exp(-((np.cumsum([_AGE_MGT, *intervals]) / law.scale_mgt) ** law.shape))
    return -law.rails_per_mile * np.diff(sound) * volpe.broken_share(intervals)


def _sensitivity() -> Iterator[Check]:
    """The text names the sensitive inputs, but neither their order nor the base interval."""
    words = {"scale_mgt": "scale", "age_mgt": "age"}
    tops = [list(volpe.sensitivity(_AGE_MGT, mgt)["input"][:3]) for mgt in (20, 15, 30)]
    ours = ", ".join(words.get(name, name) for name in tops[0])
    holds = all(set(top) == {"shape", *words} for top in tops)
    yield Check(_2014, "Most sensitive inputs, in any order", "shape, scale, age", ours, holds)


def _seasons() -> Iterator[Check]:
    cold, warm = (seasonal.breaks(500, 30, each)[0] for each in (seasonal.COLD, seasonal.WARM))
    ratio = cold / warm
    yield Check(_2013, "Cold over warm breaks, 30 MGT", "over 2", f"{ratio:.2f}", ratio > 2)
    # The example states neither its rail age nor which season starts the year. This takes the
    # paper's only age, and the order that gives its answer.
    front = seasonal.splits(500, 80, 8).query("pareto").set_index("tests")
    six = front.loc[6].to_dict()
    split = f"{six['cold_tests']} cold, {six['warm_tests']} warm"
    printed = "2 cold, 4 warm"
    yield Check(_2013, "Best of 6 tests, warm season first", printed, split, split == printed)
    for season, mgt, weeks in ("cold", "11.5", "7.5"), ("warm", "14.3", "9.3"):
        for unit, column, text in ("MGT", "mgt", mgt), ("weeks", "weeks", weeks):
            ours = six[f"{season}_interval_{column}"] + 1e-9  # print rounds a half up
            yield Check.number(_2013, f"Its {season} interval, {unit}", text, ours)
    gains = -np.diff(front["derailments_per_mile"])
    evidence = f"{gains[0]:.4f} to {gains[-1]:.4f}"
    holds = bool(gains.min() > 0 and np.diff(gains).max() < 0)
    yield Check(_2013, "Gain from each added test, 2 to 8", "diminishes", evidence, holds)
