"""The segment table: a row per segment, whose cells stand in for the scenario's keys."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

from simengine.errors import InputError
from simengine.scenario.fields import FrozenDict


@dataclass(frozen=True)
class SegmentTable:
    ids: tuple[str, ...]
    rows: tuple[FrozenDict, ...]  # by full key; a blank cell is absent
    source: str = field(default="segments", compare=False)
    places: tuple[str, ...] = field(default=(), compare=False, repr=False)  # for messages

    @property
    def keys(self) -> set[str]:
        return {key for row in self.rows for key in row}

    def without(self, keys: Collection[str]) -> "SegmentTable":
        if self.keys.isdisjoint(keys):
            return self
        rows = (FrozenDict({k: row[k] for k in row if k not in keys}) for row in self.rows)
        return replace(self, rows=tuple(rows))

    def as_rows(self) -> list[dict[str, Any]]:
        return [
            {"segment": name, **{key.partition(".")[2]: value for key, value in row.items()}}
            for name, row in zip(self.ids, self.rows, strict=True)
        ]


def segment_table(source: Any, info: Any = None) -> SegmentTable | None:
    if source is None or isinstance(source, SegmentTable):
        return source
    raise InputError("line.segments is not supported")
