"""The statistics of a run: rates, their errors, percentiles, and differences between cases."""

import re
from collections.abc import Iterable

import h5py
import numpy as np
import pandas as pd

from simengine.engine.outputs.names import FEET_PER_MILE
from simengine.errors import InputError
from simengine.present.rounding import Z95
from simengine.results.grouping import FEDERAL, NAMES, Grouping
from simengine.results.scan import Array, Block, Pooling, Reader, read_counts
from simengine.results.statistics import Moments, percentiles

RATES = ("formed", "detected", "service")
_PERCENTILES = (5, 50, 95)
_TESTS = "inspection.tests_per_year"


def summarise(pooling: Pooling, cases: list[int]) -> pd.DataFrame:
    with pooling.run.open() as file:
        columns = _joined(_summarise_case(pooling, file, case, by_row=True) for case in cases)
        if NAMES in file and not pooling.network:
            groupings = (Grouping(pooling.run, case) for case in cases)
            names = np.concatenate([np.array(g.names, object)[g.of_row] for g in groupings])
            columns["inspection_segment"] = names.repeat(len(pooling.year_labels))
    return without_idle_car(pooling.labels(cases).assign(**columns))


def summarise_inspection_segments(pooling: Pooling, cases: list[int]) -> pd.DataFrame:
    run, years, labels = pooling.run, pooling.year_labels, []
    for case in cases:
        groups = Grouping(run, case)
        own = run.labels([case], inspection_segment=groups.names, year=years)
        labels.append(own.assign(segments=groups.sizes.repeat(len(years))))
    with run.open() as file:
        columns = _joined(_summarise_case(pooling, file, case, by_row=False) for case in cases)
    return without_idle_car(pd.concat(labels, ignore_index=True).assign(**columns))


def without_idle_car(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the detector car's column if no segment has a car."""
    is_idle = frame["car_miles_per_day"].isna().all()
    return frame.drop(columns="car_miles_per_day") if is_idle else frame


def over_target(pooling: Pooling, file: h5py.File, case: int, groups: Grouping) -> dict[str, Array]:
    """Means, as [inspection segment, year] and pooled, of the count and of its being over."""
    counts = groups.reader(read_counts(file, case, FEDERAL))
    allowed = np.array([each.most_failures for each in groups.targets])

    def read(some: slice, replications: slice) -> Block:
        block = counts(some, replications)
        return {**block, "over": block[FEDERAL] > allowed[some, None, None]}

    found = Moments.of_groups(pooling.groups(read, len(groups)))
    return {name: found.mean(name) for name in (FEDERAL, "over")} | {"over_se": found.error("over")}


def compare(pooling: Pooling, reference: int) -> pd.DataFrame:
    cases = list(range(len(pooling.run.cases)))
    with pooling.run.open() as file:
        columns = _joined(_compare_case(pooling, file, case, reference) for case in cases)
    return pooling.labels(cases).assign(reference=pooling.run.cases[reference], **columns)


def _joined(parts: Iterable[dict[str, Array]]) -> dict[str, Array]:
    parts = list(parts)
    return {name: np.concatenate([part[name].ravel() for part in parts]) for name in parts[0]}


def _target_columns(pooling: Pooling, file: h5py.File, case: int, by_row: bool) -> dict[str, Array]:
    """The target and the probability of exceeding it, both from the inspection segment."""
    groups = Grouping(pooling.run, case)
    found, target = over_target(pooling, file, case, groups), groups.target_per_mile
    over, error = found["over"], found["over_se"]
    judged = pooling.total(np.isfinite(target).astype(float)).reshape(over.shape)
    judged[judged == 0] = np.nan
    if pooling.network:  # the network has a target only if all its segments have the same one
        target = target[:1] if len(np.unique(target)) == 1 else np.array([np.nan])
    columns = {
        "target_per_mile": np.broadcast_to(target[:, None], over.shape),
        "miss_chance": over / judged,
        "miss_chance_se": error / judged,
    }
    if pooling.network:
        columns["segments_missing"] = np.where(judged > 0, over / pooling.years_per_row, np.nan)
        return columns
    return {name: groups.by_row(values) for name, values in columns.items()} if by_row else columns


def _summarise_case(pooling: Pooling, file: h5py.File, case: int, by_row: bool) -> dict[str, Array]:
    rows = Grouping(pooling.run, case, by_row=by_row)
    return rates_of(pooling, file, case, rows, _target_columns(pooling, file, case, by_row))


def rates_of(
    pooling: Pooling, file: h5py.File, case: int, rows: Grouping, targets: Block | None = None
) -> dict[str, Array]:
    """The columns of a summary, with `targets` in their place among them."""
    run, targets = pooling.run, targets or {}
    read = rows.reader(read_counts(file, case, *RATES, FEDERAL))
    groups = []
    for blocks in pooling.groups(read, len(rows)):
        moments = Moments(blocks(), [("service", "detected")])
        group = {name: moments.mean(name) for name in (*RATES, FEDERAL)}
        group.update({f"{name}_se": moments.error(name) for name in (*RATES, FEDERAL)})
        group["ratio"], group["ratio_se"] = moments.ratio("service", "detected")
        levels = percentiles(blocks, "service", _PERCENTILES)
        group.update(zip((f"p{level:02}" for level in _PERCENTILES), levels, strict=True))
        groups.append(group)
    found = _joined(groups)

    mile_years = pooling.total(rows.miles)
    tests = file["totals/tests_by_month"][case].sum(axis=2) / run.replications
    columns = {
        "miles": mile_years / pooling.years_per_row,
        "tests": pooling.pool(rows.total(tests * run.miles[case, :, None])).ravel() / mile_years,
    }
    for name in RATES:
        columns[f"{name}_per_mile"] = found[name] / mile_years
        columns[f"{name}_per_mile_se"] = found[f"{name}_se"] / mile_years
    columns["service_per_detected"] = found["ratio"]
    columns["service_per_detected_se"] = found["ratio_se"]
    for level in _PERCENTILES:
        columns[f"service_per_mile_p{level:02}"] = found[f"p{level:02}"] / mile_years
    columns |= {name: targets[name] for name in targets if name != "segments_missing"}
    days, feet = (
        pooling.pool(rows.total(file[f"totals/car_{name}_by_month"][case].sum(axis=2))).ravel()
        for name in ("days", "feet")
    )
    columns["car_miles_per_day"] = feet / FEET_PER_MILE / np.where(days > 0, days, np.nan)
    if pooling.network:
        columns["segments_missing"] = targets["segments_missing"]
    counted_mile_years = pooling.total(rows.counted_miles) if rows.is_named else mile_years
    columns[f"{FEDERAL}_per_mile"] = found[FEDERAL] / counted_mile_years
    columns[f"{FEDERAL}_per_mile_se"] = found[f"{FEDERAL}_se"] / counted_mile_years
    return columns


def _compare_case(pooling: Pooling, file: h5py.File, case: int, reference: int) -> dict[str, Array]:
    names = ("detected", "service", FEDERAL)
    sides = {"own": case, "reference": reference}
    readers: dict[str, Reader] = {side: read_counts(file, i, *names) for side, i in sides.items()}
    mile_years = {side: pooling.total(pooling.run.miles[i]) for side, i in sides.items()}

    def read(segments: slice, replications: slice) -> Block:
        blocks = {side: reader(segments, replications) for side, reader in readers.items()}
        return {f"{side} {name}": blocks[side][name] for side in sides for name in names}

    pairs = [(f"own {name}", f"reference {name}") for name in names]
    moments = Moments.of_groups(pooling.groups(read), pairs)

    columns = {}
    for name, pair in zip(names, pairs, strict=True):
        own, other = (moments.mean(f"{side} {name}").ravel() / mile_years[side] for side in sides)
        unpaired = sum((moments.error(f"{s} {name}").ravel() / mile_years[s]) ** 2 for s in sides)
        covariance = moments.covariance(*pair).ravel() / moments.count
        covariance /= mile_years["own"] * mile_years["reference"]
        error = np.sqrt(np.maximum(unpaired - 2 * covariance, 0)) * (case != reference)
        columns[f"{name}_per_mile"] = own
        columns[f"{name}_per_mile_difference"] = own - other
        columns[f"{name}_per_mile_difference_se"] = error
        columns[f"{name}_per_mile_difference_low"] = own - other - Z95 * error
        columns[f"{name}_per_mile_difference_high"] = own - other + Z95 * error
        columns[f"{name}_per_mile_difference_unpaired_se"] = np.sqrt(unpaired)
    return columns


def tests_to_match(summary: pd.DataFrame, reference: int, varied: list[str]) -> pd.DataFrame:
    """`summary` has a row per case; `varied` names the keys that differ between cases."""
    if _TESTS not in varied or summary[_TESTS].isna().all():
        raise InputError(f"matching needs a run that sweeps {_TESTS}")
    others = [key for key in varied if key != _TESTS]
    goal, rows = summary.iloc[reference], []
    candidates = summary.dropna(subset=_TESTS)
    other_settings = [repr(settings) for settings in candidates[others].to_numpy().tolist()]
    for _, sweep in candidates.groupby(np.array(other_settings), sort=False):
        name = re.sub(r"(, )?tests_per_year=\d+", "", sweep["case"].iloc[0]).strip(", ")
        ordered = sweep.sort_values(_TESTS)
        for measure in "service_per_detected", "service_per_mile":
            tests, risk = ordered[_TESTS].to_numpy(float), ordered[measure].to_numpy()
            row = {"case": name or "base", "reference": goal["case"], "measure": measure}
            row |= {"reference_value": goal[measure], **_crossing(tests, risk, goal[measure])}
            rows.append(row | {"fewest_tried": int(tests[0]), "most_tried": int(tests[-1])})
    return pd.DataFrame(rows).astype({"tests_needed": "Int64"})


def _crossing(tests: np.ndarray, risk: np.ndarray, goal: float) -> dict[str, float]:
    """The fewest simulated tests that reach the goal, and the interpolated number that does."""
    found = {"tests_needed": np.nan, "value": np.nan, "tests_interpolated": np.nan}
    if len(safe := np.flatnonzero(risk <= goal)):
        at = safe[0]
        found.update(tests_needed=tests[at], value=risk[at])
        if risk[at] == goal:
            found["tests_interpolated"] = tests[at]
        elif at > 0 and risk[at] > 0:
            # Risk falls about exponentially with the number of tests.
            pair = [at, at - 1]
            found["tests_interpolated"] = np.interp(np.log(goal), np.log(risk[pair]), tests[pair])
    return found
