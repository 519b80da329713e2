"""The statistics that the view and the plots of a run share, each calculated once."""

import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from simengine.costs.pricing import expected_totals
from simengine.errors import InputError, warn
from simengine.results.grouping import FEDERAL, Grouping
from simengine.results.results import Results, as_results
from simengine.results.scan import Array, Pooling, read_counts
from simengine.results.summary import over_target
from simengine.rules.chances import short_rows_warning
from simengine.rules.limits import federal_or_plain
from simengine.runs.alternatives import alternatives_to_first
from simengine.scenario.cases import Case, resolve

ACCEPTABLE_CHANCE = 0.1  # of exceeding the target; the planner asks for 90% of meeting it
MOST_LINES = 6

RunLike: TypeAlias = "Results | RunAnalysis | str | os.PathLike[str]"


class RunAnalysis:
    """`focus` is the case that is shown in detail; by default, `best`."""

    def __init__(
        self, results: Results, focus: str | int | None = None, years: tuple[int, int] | None = None
    ) -> None:
        self.results = results
        self._asked = None if focus is None else results.case_index(focus)
        self.span = Pooling(results, years=years).years or (1, results.years)
        self.years = self.span[1] - self.span[0] + 1
        self.is_network = len(results.segments) > 1
        self.has_cases = len(results.cases) > 1
        self.has_target = bool(np.isfinite(results.target_per_mile).any())

    @cached_property
    def groupings(self) -> list[Grouping]:
        return [Grouping(self.results, case) for case in range(len(self.results.cases))]

    @property
    def groups(self) -> Grouping:
        """The focus case's inspection segments."""
        return self.groupings[self.focus]

    @property
    def has_many_verdicts(self) -> bool:
        return any(len(groups) > 1 for groups in self.groupings)

    @property
    def judged(self) -> str:
        """The name of the track unit to which the target applies."""
        return "inspection segment" if any(g.is_named for g in self.groupings) else "segment"

    @cached_property
    def target(self) -> str:
        """What to call the target, which may be the owner's."""
        return self.named("target")

    def named(self, noun: str) -> str:
        return federal_or_plain(noun, (s.line.rules for case in self.cases for s in case.segments))

    @cached_property
    def by_year(self) -> pd.DataFrame:
        frame = self.results.summary(network=True)
        return frame[frame["year"].between(*self.span)].reset_index(drop=True)

    @cached_property
    def has_other_breaks(self) -> bool:
        """Whether some breaks are of types that the target does not count."""
        return not self.by_year[f"{FEDERAL}_per_mile"].equals(self.by_year["service_per_mile"])

    @cached_property
    def costs(self) -> pd.DataFrame | None:
        """Each case's total costs, or None with a warning if the prices are invalid."""
        try:
            return expected_totals(self.results, self.span)
        except InputError as error:
            warn(f"costs are left out: {error}")
            return None

    @cached_property
    def by_case(self) -> pd.DataFrame:
        """A row per case: yearly means over the whole line, and its worst year's chance."""
        frame = self.results.summary(network=True, years=self.span)
        if (costs := self.costs) is not None:
            dollars = [name for name in costs if "_usd" in name and not name.startswith("cost.")]
            frame = frame.assign(**(costs[[*dollars, "derailments"]] / self.years))
            frame["dollar_year"] = costs["dollar_year"]
        worst = self.by_year.filter(["case", "miss_chance", "segments_missing"])
        worst = worst.groupby("case", sort=False).max().reset_index(drop=True)
        return frame.assign(breaks=frame["service_per_mile"] * frame["miles"], **worst)

    @cached_property
    def over_interval(self) -> Array:
        """How many segments of each case go too long between tests for the federal rule."""
        from simengine.expectation.intervals import intervals

        years = self.results.years
        return np.array(
            [sum(not intervals(s, years).within_limit for s in c.segments) for c in self.cases]
        )

    @cached_property
    def alternatives(self) -> list[int]:
        """The cases that are ranked: the first, and those that differ from it only in decisions."""
        return alternatives_to_first(self.cases)

    @property
    def has_best(self) -> bool:
        return self.has_cases and len(self.alternatives) > 1

    @cached_property
    def ranked(self) -> pd.DataFrame:
        """The rows of `by_case` for the alternatives."""
        return self.by_case.assign(is_late=self.over_interval > 0).iloc[self.alternatives]

    @cached_property
    def acceptable(self) -> pd.DataFrame:
        rows = self.ranked
        return rows[~(rows["miss_chance"] > ACCEPTABLE_CHANCE) & ~rows["is_late"]]

    @cached_property
    def best(self) -> int:
        """The cheapest acceptable alternative, or else the safest that keeps the interval limit.

        If every case exceeds that limit, this is the safest, but the text does not call it best.
        """
        if not self.has_best:
            return 0
        if not self.acceptable.empty and self.costs is not None:
            return int(self.acceptable["discounted_usd"].idxmin())
        kept = ~self.ranked["is_late"]
        candidates = self.ranked[kept] if kept.any() else self.ranked
        return int(candidates["service_per_mile"].idxmin())

    @property
    def focus(self) -> int:
        return self.best if self._asked is None else self._asked

    @property
    def focus_name(self) -> str:
        return self.results.cases[self.focus]

    @property
    def focus_years(self) -> pd.DataFrame:
        return self.by_year[self.by_year["case"] == self.focus_name]

    @property
    def of_focus(self) -> str:
        """For the end of a caption."""
        return f" Case “{self.focus_name}”." if self.has_cases else ""

    @property
    def has_breaks(self) -> bool:
        return bool(self.by_case["breaks"].iloc[self.focus])

    @cached_property
    def cases(self) -> tuple[Case, ...]:
        return resolve(self.results.scenario)

    @cached_property
    def highlighted(self) -> list[int]:
        """The cases to draw in colour: the focus case, and a few across the range of risk."""
        order = [int(i) for i in self.by_case["service_per_mile"].argsort() if i != self.focus]
        picks = np.linspace(0, len(order) - 1, min(len(order), MOST_LINES - 1)).round()
        return sorted({self.focus, *(order[int(pick)] for pick in picks)})

    @cached_property
    def by_segment(self) -> pd.DataFrame:
        """The focus case's yearly means and its worst year's chance, a row per segment."""
        frame = self.results.summary(years=self.span, case=self.focus + 1)
        tracks = [segment.line for segment in self.cases[self.focus].segments]
        keys = "milepost_start", "annual_mgt", "rail_age_mgt"
        values = {key: np.array([getattr(each, key) for each in tracks], float) for key in keys}
        return frame.assign(**values, miss_chance=self.groups.by_row(self._worst_chances))

    @cached_property
    def by_inspection_segment(self) -> pd.DataFrame:
        """Like `by_segment`, with a row per inspection segment."""
        frame = self.results.by_inspection_segment(years=self.span, case=self.focus + 1)
        return frame.assign(miss_chance=self._worst_chances)

    @cached_property
    def _worst_chances(self) -> Array:
        chances = self._worst_year(self.focus, "over")
        return np.where(np.isnan(self.groups.target_per_mile), np.nan, chances)

    def _worst_year(self, case: int, name: str) -> Array:
        with self.results.open() as file:
            found = over_target(Pooling(self.results), file, case, self.groupings[case])
        return found[name][:, self.span[0] - 1 : self.span[1]].max(axis=1)

    def warn_of_short_rows(self, cases: Iterable[int]) -> None:
        """Warn once if a case's verdict depends on how its table is divided into rows."""
        for case in cases:
            groups = self.groupings[case]
            if groups.is_named or sum(each.failures < 1 for each in groups.targets) < 2:
                continue
            failures = self._worst_year(case, FEDERAL)
            # Subtract two standard errors. Otherwise some of many rows would fail by chance.
            failures -= 2 * np.sqrt(failures / self.results.replications)
            if message := short_rows_warning(self.cases[case].segments, failures):
                return warn(message)
        return None

    def monthly(self, name: str) -> Array:
        """The focus case's mean count in each month of a year, as [segment, month]."""
        with self.results.open() as file:
            totals = file[f"totals/{name}_by_month"][self.focus]
        return totals.mean(axis=1) / self.results.replications

    def breaks_by_type_and_month(self) -> Array:
        """The focus case's broken rails in an average year, as [type, month]."""
        if len(self.results.types) == 1:
            return self.monthly("service").sum(axis=0)[None]
        with self.results.open() as file:
            totals = file["totals/service_by_type"][self.focus]
        return totals.sum(axis=0).mean(axis=0) / self.results.replications

    def yearly_breaks(self, year: int) -> pd.Series:
        """The share of replications with each number of breaks on the whole line in a year."""
        counts = pd.Series(dtype=float)
        for block in line_breaks(Pooling(self.results, True, (year, year)), self.focus):
            counts = counts.add(pd.Series(block).value_counts(), fill_value=0)
        return counts.sort_index() / self.results.replications


def line_breaks(pooling: Pooling, case: int) -> Iterator[Array]:
    """Each replication's broken rails on the whole line, a block of replications at a time."""
    with pooling.run.open() as file:
        (blocks,) = pooling.groups(read_counts(file, case, "service"))
        yield from (block["service"].ravel() for block in blocks())


def analysis_of(source: RunLike, case: str | int | None = None) -> RunAnalysis:
    if isinstance(source, RunAnalysis):
        return source if case is None else RunAnalysis(source.results, case)
    return RunAnalysis(as_results(source), case)
