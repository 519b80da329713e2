"""Derive a segment table, with test frequencies, from a defect log alone."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import lambertw

from simengine import tables
from simengine.errors import InputError, listed, warn
from simengine.fitting.records.reading.log_rows import RAIL_COLUMNS, LogRows
from simengine.fitting.records.reading.period import Period
from simengine.fitting.records.reading.selection import normalized
from simengine.present.rounding import counted
from simengine.scenario import calendar
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections import rail
from simengine.scenario.sections.inspection import SCHEDULE_KEYS
from simengine.scenario.segments.place_columns import PLACE_COLUMNS, place_names
from simengine.units.shown import LENGTH, MILEPOST, TRACK_MILES

SEGMENT_MILES = 10.0
# All assumed.
_GAP_MILES = 30  # a longer stretch without defects is not part of the line
_ENOUGH_VALUES = 3  # with fewer values, a segment uses its line's median
_TRACK_SHARE = 0.1  # of a line's rows, for a track to count as running along it
_SINGLE_TRACK = ("sg", "s", "single", "st")
# Assumed: one test covers this distance within this time, and the next test comes later.
_REACH_MILES, _SAME_TEST_DAYS = 60, 10
# With fewer finds per test than this, most tests leave no record.
_MIN_FINDS = 1.2
# With this many finds a segment uses only its own, since its neighbours' schedules may differ.
_ENOUGH_FINDS = 20


def derive_segments(
    log: LogRows, scenario: Scenario, period: Period, miles: float = SEGMENT_MILES
) -> pd.DataFrame:
    """Derive segments about `miles` long from the log's rows up to the end of the period."""
    if not 0.5 <= miles <= 1000:
        raise InputError(f"`segment_miles` should be from 0.5 to 1,000, but is {miles:g}")
    rows = log.frame.assign(**_rail_columns(log.table, period))
    rows = rows[(rows["date"] <= np.datetime64(period.end)) & rows["milepost"].notna()]
    if rows.empty:
        raise InputError(
            f"{log.table.name} has no milepost up to {period.end}, so it gives no lengths; add a "
            "column 'milepost', or give `segments`"
        )
    read = [name for name in RAIL_COLUMNS if name in rows and rows[name].notna().any()]
    if "annual_mgt" not in read and scenario.line.annual_mgt is None:
        raise InputError(
            f"{log.table.name} gives no traffic for the derived segments; name its column as in "
            '`names={"annual_mgt": "HEADER"}`, or give one figure as in '
            '`settings={"line.annual_mgt": "25"}`'
        )
    scheduled = bool(scenario.inspection.changed(*SCHEDULE_KEYS))
    years = _years_covered(rows["date"], period)
    places = [name for name in PLACE_COLUMNS if name in rows and name != "track"]
    segments: list[dict[str, Any]] = []
    for stretch in _stretches(rows, places):
        shared = {name: stretch[name].iloc[0] for name in places}
        pieces = [shared | piece for piece in _pieces(stretch, read, miles)]
        if not scheduled:
            finds = stretch[(stretch["kind"] == "detected") & period.holds(stretch["date"])]
            days = finds["date"].to_numpy("datetime64[D]").astype(np.int64)
            starts = [piece["milepost_start"] for piece in pieces]
            tests = tests_by_segment(finds["milepost"].to_numpy(), days, years, starts)
            pieces = [p | {"tests_per_year": n} for p, n in zip(pieces, tests, strict=True)]
        segments += pieces

    table = pd.DataFrame(segments)
    if not table["segment"].all():
        table["segment"] = place_names([table[name] for name in places], table["milepost_start"])
    for name in read:
        if not _in_scenario(scenario, name):
            table[name] = table[name].fillna(_lower_median(rows[name].to_numpy()))
    guessed = 0 if scheduled else _complete_tests(table, log.table.name)
    _warn_of_derivation(table, read, guessed, scenario, period)
    first = ["segment", *places, "milepost_start", "milepost_end"]
    return table[[*first, *table.columns.drop(first)]]


def _rail_columns(table: "tables.Table", period: Period) -> dict[str, Any]:
    """Read the log's traffic, rail weight and year laid. Implausible values become NaN."""
    limits = {
        "annual_mgt": (1e-9, 1000),
        "rail_weight": (rail.LIGHTEST_LB, rail.HEAVIEST_LB),
        "year_laid": (1850, period.end.year),
    }
    columns = {}
    for name, (low, high) in limits.items():
        if name in table:
            values = _weights(table) if name == "rail_weight" else table.numbers(name, blank=True)
            usable = (values >= low) & (values <= high)
            if usable.sum() < np.count_nonzero(np.nan_to_num(values)) / 2:
                raise InputError(
                    f"{table.name}: most of the column '{table.header(name)}' is not from "
                    f"{low:.0f} to {high}, so it cannot be {name}; check its units, or rename it"
                )
            columns[name] = np.where(usable, values, np.nan)
    return columns


def _weights(table: "tables.Table") -> np.ndarray:
    with suppress(InputError):
        return table.numbers("rail_weight", blank=True)
    sections = table.text("rail_weight", blank=True)  # such as 136RE
    return np.array([rail.weight_of(section) for section in sections], float)


def _years_covered(dates: pd.Series, period: Period) -> float:
    """Return the period's length in years, less any start or end that the log omits."""
    days = np.unique(dates[period.holds(dates)].to_numpy("datetime64[D]")).astype(np.int64)
    whole = (period.end - period.start).days + 1
    reached = np.ptp(days) + np.diff(days).max() if len(days) > 1 else whole
    return float(min(whole, reached) / calendar.DAYS)


def _stretches(rows: pd.DataFrame, places: list[str]) -> Iterator[pd.DataFrame]:
    """Yield the rows of each segment id; or else of each line, split at long gaps."""
    by_id = bool(rows["segment"].all())
    keys = [rows["segment"]] if by_id else [rows[name].map(normalized) for name in places]
    for _, line in rows.groupby(keys or [rows["segment"]]):
        line = line.sort_values("milepost", kind="stable")
        apart = (line["milepost"].diff() > (math.inf if by_id else _GAP_MILES)).cumsum()
        yield from (stretch for _, stretch in line.groupby(apart))


def _tracks(own: np.ndarray, line: np.ndarray) -> int:
    """Count a segment's tracks from the track names in its `own` rows and its `line`'s rows.

    A few rows can show that a segment is single track. Otherwise the count comes from the line.
    """
    own, line = own[own != ""], line[line != ""]
    evidence = own if len(own) >= _ENOUGH_VALUES else line
    if 2 * np.isin(evidence, _SINGLE_TRACK).sum() >= len(evidence):
        return 1
    _, uses = np.unique(line[~np.isin(line, _SINGLE_TRACK)], return_counts=True)
    return max(int((uses >= _TRACK_SHARE * uses.sum()).sum()), 1)


def _pieces(stretch: pd.DataFrame, read: list[str], miles: float) -> Iterator[dict[str, Any]]:
    """Equal segments between the whole mileposts on either side of the rows."""
    mileposts, name = stretch["milepost"].to_numpy(), stretch["segment"].iloc[0]
    low, high = math.floor(mileposts[0]), math.floor(mileposts[-1]) + 1
    count = 1 if name else max(round((high - low) / miles), 1)
    edges = np.linspace(low, high, count + 1).round(1)
    cuts = mileposts.searchsorted(edges)
    columns = {column: stretch[column].to_numpy() for column in read}
    usual = {column: _lower_median(values) for column, values in columns.items()}
    tracks = stretch["track"].map(normalized).to_numpy(str) if "track" in stretch else None
    for at in range(count):
        piece = {"segment": name, "milepost_start": edges[at], "milepost_end": edges[at + 1]}
        if tracks is not None:
            piece["tracks"] = _tracks(tracks[cuts[at] : cuts[at + 1]], tracks)
        for column, values in columns.items():
            own = values[cuts[at] : cuts[at + 1]]
            enough = np.isfinite(own).sum() >= _ENOUGH_VALUES
            piece[column] = _lower_median(own) if enough else usual[column]
        yield piece


def _lower_median(values: np.ndarray) -> float:
    """Return the lower median, so that a rail weight is always that of a real section."""
    known = np.sort(values[np.isfinite(values)])
    return float(known[(len(known) - 1) // 2]) if len(known) else math.nan


def _in_scenario(scenario: Scenario, name: str) -> bool:
    others = {"rail_weight": ["rail_section"], "year_laid": ["rail_age_mgt", "rail_age_years"]}
    return bool(scenario.line.changed(name, *others.get(name, [])))


def _complete_tests(table: pd.DataFrame, file: str) -> int:
    """Fill in missing test frequencies and round them all. Return the number filled in."""
    tests = table["tests_per_year"].to_numpy()
    if np.isnan(tests).all():
        raise InputError(
            f"{file} has too few finds to show how often its lines were tested; give that as in "
            '`settings={"inspection.tests_per_year": "3"}`'
        )
    # Lines with few finds mostly have light traffic, so copy from lines with similar traffic.
    known = np.flatnonzero(np.isfinite(tests))
    traffic = np.log(table["annual_mgt"].to_numpy()) if "annual_mgt" in table else tests * 0
    traffic, complete = np.nan_to_num(traffic), tests.copy()
    for at in np.flatnonzero(np.isnan(tests)):
        distance = abs(traffic[known] - traffic[at])
        complete[at] = _lower_median(tests[known][distance <= np.quantile(distance, 0.2)])
    table["tests_per_year"] = np.maximum(complete.round(), 1).astype(int)
    return len(tests) - len(known)


def _warn_of_derivation(
    table: pd.DataFrame, read: list[str], guessed: int, scenario: Scenario, period: Period
) -> None:
    tracks = table.get("tracks", scenario.line.tracks)
    miles = ((table["milepost_end"] - table["milepost_start"]) * tracks).sum()
    inferred = [f"{listed(read)} from the medians of the rows"] if read else []
    if "tracks" in table:
        inferred.append("tracks from the names of tracks")
    if "tests_per_year" in table:
        low, high = table["tests_per_year"].agg(["min", "max"])
        span = f"{low} to {high}" if low < high else f"{low}"
        borrowed = f"; {guessed:,} with too few follow lines of similar traffic" if guessed else ""
        inferred.append(f"tests_per_year from the dates of finds ({span}{borrowed})")
    rest = [name for name in (*RAIL_COLUMNS, "tracks", "climate") if name not in table]
    warn(
        f"derived {counted(len(table), 'segment')}, {LENGTH(miles):,.0f} {TRACK_MILES}, "
        f"from the log up to {period.end}. Inferred: "
        f"{'; '.join([f'their ends from the {MILEPOST}s', *inferred])}. "
        f"From the scenario: {listed(rest)}. Stretches without defects are missing, so rates a "
        f"{LENGTH} are too high and totals leave out that track"
    )


def tests_by_segment(
    mileposts: NDArray[np.float64], days: NDArray[np.int64], years: float, starts: Sequence[float]
) -> list[float]:
    """Tests a year on each segment of one line, whose finds are in order of milepost."""
    cuts = mileposts.searchsorted(starts[1:])
    pieces = zip(np.split(mileposts, cuts), np.split(days, cuts), strict=True)
    own = np.full(len(starts), math.nan)
    for at, (where, when) in enumerate(pieces):
        if len(when) >= _ENOUGH_FINDS:
            own[at] = tests_per_year(where, when, years)
    known = np.isfinite(own)
    usual = np.median(own[known]) if known.mean() > 0.5 else tests_per_year(mileposts, days, years)
    return list(np.where(known, own, usual))


def tests_per_year(mileposts: NDArray[np.float64], days: NDArray[np.int64], years: float) -> float:
    """Estimate the test frequency from `years` of finds; NaN if there are too few.

    Finds that are close in place and time come from one test. Tests that found nothing are added by
    assuming that the number of finds per test is Poisson.
    """
    if not len(days):
        return math.nan
    parts = min(max(round(np.ptp(mileposts) / _REACH_MILES), 1), len(days))
    seen = sum(
        1 + int((np.diff(np.sort(part)) > _SAME_TEST_DAYS).sum())
        for part in np.array_split(days[np.argsort(mileposts, kind="stable")], parts)
    )
    finds = len(days) / seen
    if finds < _MIN_FINDS or seen < 2:
        return math.nan
    # Solve for the Poisson mean whose zero-truncated mean is `finds`.
    mean = finds + lambertw(-finds * math.exp(-finds)).real
    return float(len(days) / mean / parts / years)
