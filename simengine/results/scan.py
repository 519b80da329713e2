"""Read counts in blocks of bounded size, and sum them over segments or years."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simengine.errors import InputError
from simengine.results.layout import counts_of
from simengine.results.stored import StoredRun

Array: TypeAlias = NDArray[Any]
Block: TypeAlias = dict[str, Array]  # each as [segment, replication, year]
Reader: TypeAlias = Callable[[slice, slice], Block]  # given segments and replications

NETWORK = "all"
_BLOCK_CELLS = 250_000


def read_counts(file: h5py.File, case: int, *names: str) -> Reader:
    arrays = {name: counts_of(file, name) for name in names}
    return lambda segments, replications: {
        name: array[case, segments, replications] for name, array in arrays.items()
    }


@dataclass(frozen=True)
class Pooling:
    """Defines a table's rows: each segment or the network, and each year or a range of years."""

    run: StoredRun
    network: bool = False
    years: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.years, int):
            object.__setattr__(self, "years", (self.years, self.years))
        if self.years and not 1 <= self.years[0] <= self.years[1] <= self.run.years:
            raise InputError(
                f"years {self.years[0]}-{self.years[1]} are not within the run's 1-{self.run.years}"
            )

    def labels(self, cases: list[int], **more: Any) -> pd.DataFrame:
        segments = [NETWORK] if self.network else self.run.segments
        return self.run.labels(cases, segment=segments, year=self.year_labels, **more)

    @property
    def year_labels(self) -> Sequence[Any]:
        if self.years:
            return ["-".join(map(str, dict.fromkeys(self.years)))]
        return range(1, self.run.years + 1)

    @property
    def years_per_row(self) -> int:
        return self.years[1] - self.years[0] + 1 if self.years else 1

    def pool(self, values: Array) -> Array:
        """Sum an array whose first axis is the segment and whose last is the year."""
        if self.years:
            values = values[..., self.years[0] - 1 : self.years[1]].sum(axis=-1, keepdims=True)
        return values.sum(axis=0, keepdims=True) if self.network else values

    def total(self, by_segment: Array) -> Array:
        """Sum a yearly quantity of each segment, such as miles, over each row's years."""
        return self.pool(np.repeat(by_segment[:, None], self.run.years, axis=1)).ravel()

    def groups(
        self, read: Reader, rows: int | None = None
    ) -> Iterator[Callable[[], Iterator[Block]]]:
        """For each group of rows, a function that iterates over its blocks of replications.

        `rows` is the number of rows that `read` provides. The default is one for each segment.
        """
        run = self.run
        width = min(run.replications, max(_BLOCK_CELLS // run.years, 1))
        height = max(_BLOCK_CELLS // (width * run.years), 1)
        batches = [slice(i, i + width) for i in range(0, run.replications, width)]
        parts = [slice(i, i + height) for i in range(0, rows or len(run.segments), height)]

        def block(group: list[slice], batch: slice) -> Block:
            total: Block = {}
            for part in group:
                for name, values in read(part, batch).items():
                    pooled = self.pool(values)
                    total[name] = total[name] + pooled if name in total else pooled
            return total

        for group in [parts] if self.network else [[part] for part in parts]:
            if len(batches) > 1:
                yield partial(map, partial(block, group), batches)
            else:  # a single block is read once, however many passes are made
                yield partial(iter, [block(group, batches[0])])
