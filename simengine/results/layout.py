"""The HDF5 result format: what is stored where. docs/reference/results-format.md describes it."""

import functools
import io
import json
import math
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any, NamedTuple

import h5py
import numpy as np

import simengine
from simengine.engine.inputs.records import Array
from simengine.engine.inputs.workload import mean_defects, most_rate_factor
from simengine.engine.outputs.names import (
    COUNTS,
    MONTHLY,
    OUTCOMES,
    SIZE_CLASS_WIDTH,
    SIZE_CLASSES,
    TYPE_FORMED,
)
from simengine.engine.outputs.tally import Tally
from simengine.engine.random.streams import LARGEST_NORMAL
from simengine.scenario.cases import Case, Segment

FORMAT = "simengine-results"
FORMAT_VERSION = 3
OWN_COLUMNS = "segments/own_columns"  # absent from older files
HDF5 = ("v108", "v108")  # the oldest HDF5 format that has checksums for its own structure

LOG_COLUMNS = {
    "case": ("i4", "index into /cases/name"),
    "segment": ("i4", "index into /segments/id"),
    "replication": ("i4", "from 0"),
    "milepost": ("f8", "miles"),
    "day_formed": ("i4", "days from 1 January of year 1"),
    "fate": ("i1", ", ".join(f"{code} {fate}" for code, fate in enumerate(OUTCOMES))),
    "day": ("i4", "days from 1 January of year 1"),
    "size": ("f4", "%HA"),
    "type": ("i1", "index into /types/name"),
}

_LIBRARIES = ("numba", "numpy", "h5py", "joblib")
_TEXT = h5py.string_dtype()


class Storage(NamedTuple):
    """The data type and sizes of a study's arrays, for any number of replications."""

    dtype: np.dtype  # of the counts; short segments need only 16 bits
    counts: tuple[str, ...]  # if every type is federal, federal_service is only a link to service
    cases: int
    segments: int
    years: int
    types: int

    def datasets(self, replications: int) -> dict[str, tuple[np.dtype, dict[str, int]]]:
        """The data type and the axes of each dataset of counts or totals."""
        grid, years = {"case": self.cases, "segment": self.segments}, {"year": self.years}
        axes = grid | {"replication": replications} | years
        return {f"counts/{name}": (self.dtype, axes) for name in self.counts} | {
            f"totals/{name}": (np.dtype("<i8"), grid | years | own)
            for name, own in total_axes(self.types).items()
        }

    def arrays_of(self, tally: Tally) -> dict[str, Array]:
        """The parts of a tally as contiguous arrays, in the order of `datasets`."""
        parts = [*tally.counts.transpose(2, 0, 1, 3, 4)[: len(self.counts)]]
        parts += [*tally.by_month.transpose(2, 0, 1, 3, 4), tally.by_size]
        if self.types > 1:
            parts += [tally.by_type[..., at] for at in np.s_[:12, 12:TYPE_FORMED, TYPE_FORMED]]
        return dict(zip(self.datasets(0), map(np.ascontiguousarray, parts), strict=True))

    def part(self, segments: slice) -> "Storage":
        return self._replace(segments=segments.stop - segments.start)

    def file_bytes(self, replications: int) -> int:
        datasets = self.datasets(replications).values()
        return sum(dtype.itemsize * math.prod(axes.values()) for dtype, axes in datasets)


def storage_for(cases: tuple[Case, ...], defects: Array | None = None) -> Storage:
    """`defects` is the result of `mean_defects`, if the caller already has it."""
    means = (mean_defects(cases) if defects is None else defects).ravel().tolist()
    segments = (segment for case in cases for segment in case.segments)
    small = all(most < 2**15 - 2 for most in map(_most_defects, segments, means))
    kinds = {(s.model, id(s.defects)): s for case in cases for s in case.segments}.values()
    all_federal = all(each.counts_toward_target for segment in kinds for each in segment.types)
    return Storage(
        dtype=np.dtype("<i2" if small else "<i4"),
        counts=COUNTS[:-1] if all_federal else COUNTS,
        cases=len(cases),
        segments=len(cases[0].segments),
        years=cases[0].run.years,
        types=len(cases[0].type_names),
    )


def total_axes(types: int) -> dict[str, dict[str, int]]:
    """The datasets in /totals, each with its axes after case, segment and year."""
    axes = {f"{name}_by_month": {"month": 12} for name in MONTHLY}
    axes["detected_by_size"] = {"size_class": SIZE_CLASSES}
    if types > 1:
        axes |= {f"{name}_by_type": {"type": types, "month": 12} for name in COUNTS[:2]}
        axes["formed_by_type"] = {"type": types}
    return axes


def _most_defects(segment: Segment, mean: float) -> float:
    if segment.formation.law != "steady" or segment.uncertain or segment.formation.cluster_sigma:
        return segment.rails if segment.is_binomial else math.inf
    # Near the 16-bit limit, twice a Poisson mean is over 100 standard deviations above the mean.
    return 2 * mean * most_rate_factor(segment, LARGEST_NORMAL)


def counts_of(file: h5py.File, name: str) -> h5py.Dataset:
    """The dataset of one of COUNTS. In format 1, every break counted toward the target."""
    is_absent = name == "federal_service" and file.attrs["format_version"] == 1
    return file["counts/service" if is_absent else f"counts/{name}"]


def create(
    target: io.RawIOBase,
    scenario: dict[str, Any],
    cases: tuple[Case, ...],
    kernel: str,
    storage: Storage,
    own_columns: Mapping[str, Sequence[str]],
) -> dict[str, range]:
    """Create a file with its metadata, and return the bytes that each of `datasets` occupies.

    These datasets are contiguous and not yet filled. Workers can therefore write their parts as
    plain bytes, and a crash cannot damage the file's structure. They come first, so that a change
    of title or prices does not move them.
    """
    run, spans = scenario["run"], {}
    with h5py.File(target, "w", libver=HDF5) as file:
        for name, (dtype, axes) in storage.datasets(run["replications"]).items():
            plist = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            plist.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            shape = tuple(axes.values())
            data = file.create_dataset(name, shape, dtype, dcpl=plist, fill_time="never")
            units = "tests" if name == "counts/tests" else "defects"
            _label(data, units if "replication" in axes else "summed over replications", *axes)
            spans[name] = range(data.id.get_offset(), data.id.get_offset() + data.nbytes)
        if "federal_service" not in storage.counts:
            file["counts/federal_service"] = file["counts/service"]

        file.attrs.update(
            format=FORMAT,
            format_version=FORMAT_VERSION,
            name=scenario["name"],
            seed=run["seed"],
            kernel=kernel,
            versions=json.dumps(_versions()),
        )
        _write_inputs(file, scenario, cases)
        file.create_dataset(OWN_COLUMNS, data=json.dumps(own_columns), dtype=_TEXT)
        edges = np.arange(SIZE_CLASSES + 1) * SIZE_CLASS_WIDTH
        file["totals/detected_by_size"].attrs["size_class_edges"] = edges
    return spans


def weather_starts(file: h5py.File, cases: int, replications: int) -> h5py.Dataset:
    starts = file.require_dataset("weather/start", (cases, replications), "<f8")
    _label(starts, "share of the record's years", "case", "replication")
    return starts


def draws_of(file: h5py.File, key: str, cases: int, replications: int) -> h5py.Dataset:
    """The draws of one uncertain input. They are NaN in cases where the input is fixed."""
    draws = file.require_dataset(f"draws/{key}", (cases, replications), "<f8", fillvalue=math.nan)
    _label(draws, "as the key", "case", "replication")
    return draws


def append_log(file: h5py.File, columns: dict[str, Any]) -> None:
    """Add rows to the log of single defects."""
    for name, (dtype, units) in LOG_COLUMNS.items():
        if f"defect_log/{name}" not in file:
            file.create_dataset(
                f"defect_log/{name}", (0,), dtype, maxshape=(None,), chunks=(16_384,)
            ).attrs["units"] = units
        column = file[f"defect_log/{name}"]
        start = len(column)
        column.resize((start + len(columns[name]),))
        column[start:] = columns[name]


def _write_inputs(file: h5py.File, scenario: dict[str, Any], cases: tuple[Case, ...]) -> None:
    file.create_dataset("scenario", data=json.dumps(scenario), dtype=_TEXT)
    file.create_dataset("cases/name", data=[case.name for case in cases], dtype=_TEXT)
    settings = [json.dumps(case.settings) for case in cases]
    file.create_dataset("cases/settings", data=settings, dtype=_TEXT)
    file["segments/id"] = np.array([each.id for each in cases[0].segments], _TEXT)
    for name, units, value in (
        ("miles", "track-miles", lambda track: track.miles),
        ("annual_mgt", "million gross tons a year", lambda track: track.annual_mgt),
        ("rail_age_mgt", "million gross tons", lambda track: track.rail_age_mgt),
        (
            "target_per_mile",
            "service failures per track-mile and year",
            lambda track: track.rules.target_per_mile,
        ),
    ):
        values = np.array([[value(each.line) for each in case.segments] for case in cases], float)
        column = file.create_dataset(f"segments/{name}", data=values, fillvalue=math.nan)
        _label(column, units, "case", "segment")
    names = [[each.line.inspection_segment or "" for each in case.segments] for case in cases]
    if any(map(any, names)):
        file["segments/inspection_segment"] = np.array(names, _TEXT)
        _label(
            file["segments/inspection_segment"], "empty where it stands alone", "case", "segment"
        )
    file["types/name"] = np.array(cases[0].type_names, _TEXT)
    _write_weather(file, cases)


def _write_weather(file: h5py.File, cases: tuple[Case, ...]) -> None:
    used = [[segment.weather for segment in case.segments] for case in cases]
    records = dict.fromkeys(weather for row in used for weather in row if weather)
    numbers = {weather: number for number, weather in enumerate(records)}
    for weather, number in numbers.items():
        lows = file.create_dataset(f"weather/lows/{number}", data=weather.lows_f)
        _label(lows, "degrees F", "year", "day")
        lows.attrs.update(source=weather.source, years=np.array(weather.years, "<i4"))
    if numbers:
        file["segments/weather"] = [[numbers[w] if w else -1 for w in row] for row in used]
        _label(file["segments/weather"], "name in /weather/lows", "case", "segment")


def _label(dataset: h5py.Dataset, units: str, *axes: str) -> None:
    dataset.attrs.update(units=units, axes=",".join(axes))


@functools.cache
def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"simengine": simengine.__version__, "python": platform.python_version(), **libraries}
