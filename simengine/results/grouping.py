"""A stored run's segments, summed into the inspection segments to which the target applies."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from simengine.results.scan import Array, Block, Reader
from simengine.results.stored import StoredRun
from simengine.rules.inspection_segments import rows_by_name
from simengine.rules.target import Target

NAMES = "segments/inspection_segment"
FEDERAL = "federal_service"  # the breaks that count toward the target


class Grouping:
    """One case's inspection segments; or, with `by_row`, each of its segments alone."""

    def __init__(self, run: StoredRun, case: int, *, by_row: bool = False) -> None:
        given = [""] * len(run.segments)
        with run.open() as file:
            if NAMES in file and not by_row:
                given = list(file[NAMES].asstr()[case])
        self._arrange(run, case, rows_by_name(given), any(given))
        self.names = [given[rows[0]] or run.segments[rows[0]] for rows in self._rows]

    @classmethod
    def of_groups(cls, run: StoredRun, case: int, of_row: Sequence[int]) -> "Grouping":
        """Any groups, such as divisions. No target applies to them, so every segment counts."""
        rows: list[list[int]] = [[] for _ in range(max(of_row) + 1)]
        for row, group in enumerate(of_row):
            rows[group].append(row)
        found = cls.__new__(cls)
        found._arrange(run, case, rows, True)
        found.is_counted, found.counted_miles = np.ones(len(of_row), bool), found.miles
        return found

    def _arrange(self, run: StoredRun, case: int, rows: list[list[int]], is_named: bool) -> None:
        self._rows, self.is_named = rows, is_named
        self.sizes = np.array([len(rows) for rows in self._rows])
        self.of_row = np.empty(len(run.segments), int)  # the index of each segment's group
        self.of_row[np.concatenate(self._rows)] = np.arange(len(self)).repeat(self.sizes)
        self._row_miles, self._row_targets = run.miles[case], run.target_per_mile[case]
        self.miles = self._row_miles
        if self.is_named:
            self.miles = np.array([math.fsum(self._row_miles[rows]) for rows in self._rows])

    def __len__(self) -> int:
        return len(self._rows)

    @cached_property
    def targets(self) -> list[Target]:
        per_mile, miles = self._row_targets.tolist(), self._row_miles.tolist()
        return [Target.of([per_mile[i] for i in x], [miles[i] for i in x]) for x in self._rows]

    @cached_property
    def target_per_mile(self) -> Array:
        return np.array([each.per_mile for each in self.targets])

    @cached_property
    def counted_miles(self) -> Array:
        """The miles of each group that enter its rate."""
        return np.array([each.miles for each in self.targets])

    @cached_property
    def is_counted(self) -> Array:
        """For each segment, whether it enters the rate of its group."""
        counted = np.ones(len(self.of_row), bool)
        if self.is_named:
            counted[np.concatenate(self._rows)] = np.concatenate([x.counted for x in self.targets])
        return counted

    def by_row(self, by_group: Array) -> Array:
        """Give each segment the value of its group, or NaN if the segment is not counted."""
        values = by_group[self.of_row].astype(float)
        values[~self.is_counted] = np.nan
        return values

    def total(self, by_row: Array) -> Array:
        """Sum an array whose first axis is the segment."""
        if not self.is_named:
            return by_row
        total = np.zeros((len(self), *by_row.shape[1:]), by_row.dtype)
        np.add.at(total, self.of_row, by_row)
        return total

    def reader(self, read: Reader) -> Reader:
        """A reader of groups instead of segments. Each read is no larger than its result."""

        def summed(groups: slice, replications: slice) -> Block:
            chosen, total = self._rows[groups], Block()
            rows = sorted(row for group in chosen for row in group)
            for part in _consecutive(rows, groups.stop - groups.start):
                for name, values in read(part, replications).items():
                    if name not in total:
                        total[name] = np.zeros((len(chosen), *values.shape[1:]), np.int64)
                    for row, own in enumerate(values, part.start):
                        if name != FEDERAL or self.is_counted[row]:
                            total[name][self.of_row[row] - groups.start] += own
            return total

        return summed if self.is_named else read


def _consecutive(rows: Sequence[int], longest: int) -> Iterator[slice]:
    start = stop = rows[0]
    for row in rows:
        if row != stop or stop - start == longest:
            yield slice(start, stop)
            start = row
        stop = row + 1
    yield slice(start, stop)
