"""The HDF5 result format: what is stored where. docs/results-format.md describes it."""

import functools
import io
import json
import math
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import simengine
from simengine.engine.outputs import COUNTS, FATES, MONTHLY, SIZE_CLASS_WIDTH, SIZE_CLASSES
from simengine.scenario import federal
from simengine.scenario.cases import Case, resolve
from simengine.scenario.scenario import Scenario

FORMAT = "simengine-results"
FORMAT_VERSION = 1

LOG_COLUMNS = {
    "case": ("i4", "index into /cases/name"),
    "segment": ("i4", "index into /segments/id"),
    "replication": ("i4", "from 0"),
    "milepost": ("f8", "miles"),
    "day_formed": ("i4", "days from 1 January of year 1"),
    "fate": ("i1", ", ".join(f"{code} {fate}" for code, fate in enumerate(FATES))),
    "day": ("i4", "days from 1 January of year 1"),
    "size": ("f4", "%HA"),
}

_LIBRARIES = ("numba", "numpy", "h5py", "joblib")
_TEXT = h5py.string_dtype()


def count_dtype(cases: tuple[Case, ...]) -> np.dtype:
    """Where no count can exceed a segment's rails, short segments need only 16 bits."""
    small = all(s.is_binomial and s.rails < 2**15 - 2 for case in cases for s in case.segments)
    return np.dtype("<i2" if small else "<i4")


def file_bytes(cases: tuple[Case, ...], replications: int) -> int:
    per_year = replications * len(COUNTS) * count_dtype(cases).itemsize
    per_year += 8 * (12 * len(MONTHLY) + SIZE_CLASSES)
    return len(cases) * len(cases[0].segments) * cases[0].run.years * per_year


def lay_out(path: Path | io.RawIOBase, scenario: Scenario, kernel: str) -> dict[str, int]:
    """Create a complete file with zero totals, and return the byte offset of each count array.

    The count arrays are contiguous and not yet filled, so that workers can write their parts as
    plain bytes, side by side, and a crash cannot damage the file's structure.
    """
    cases, run = resolve(scenario), scenario.run
    grid = len(cases), len(cases[0].segments)
    with h5py.File(path, "w") as file:
        file.attrs.update(
            format=FORMAT,
            format_version=FORMAT_VERSION,
            name=scenario.name,
            seed=run.seed,
            kernel=kernel,
            versions=json.dumps(_versions()),
        )
        _describe(file, scenario, cases)
        for name in MONTHLY:
            totals = file.create_dataset(f"totals/{name}_by_month", (*grid, run.years, 12), "<i8")
            _label(totals, "summed over replications", "case", "segment", "year", "month")
        shape: tuple[int, ...] = (*grid, run.years, SIZE_CLASSES)
        totals = file.create_dataset("totals/detected_by_size", shape, "<i8")
        _label(totals, "summed over replications", "case", "segment", "year", "size_class")
        totals.attrs["size_class_edges"] = np.arange(SIZE_CLASSES + 1) * SIZE_CLASS_WIDTH

        offsets, dtype = {}, count_dtype(cases)
        for name in COUNTS:
            plist = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            plist.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            shape = (*grid, run.replications, run.years)
            counts = file.create_dataset(
                f"counts/{name}", shape, dtype, dcpl=plist, fill_time="never"
            )
            _label(
                counts,
                "tests" if name == "tests" else "defects",
                "case",
                "segment",
                "replication",
                "year",
            )
            offsets[name] = counts.id.get_offset()
    return offsets


def draws_of(file: h5py.File, key: str, cases: int, replications: int) -> h5py.Dataset:
    """The dataset of one uncertain number; NaN in the cases where it is known."""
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


def _describe(file: h5py.File, scenario: Scenario, cases: tuple[Case, ...]) -> None:
    file.create_dataset("scenario", data=json.dumps(scenario.to_dict()), dtype=_TEXT)
    file.create_dataset("cases/name", data=[case.name for case in cases], dtype=_TEXT)
    settings = [json.dumps(case.settings) for case in cases]
    file.create_dataset("cases/settings", data=settings, dtype=_TEXT)
    file["segments/id"] = np.array([each.id for each in cases[0].segments], _TEXT)
    for name, units, value in (
        ("miles", "track-miles", lambda track: track.miles),
        ("annual_mgt", "million gross tons a year", lambda track: track.annual_mgt),
        ("rail_age_mgt", "million gross tons", lambda track: track.rail_age_mgt),
        ("target_per_mile", "service failures per track-mile and year", federal.target_per_mile),
    ):
        values = np.array([[value(segment.line) for segment in case.segments] for case in cases])
        column = file.create_dataset(f"segments/{name}", data=values, fillvalue=math.nan)
        _label(column, units, "case", "segment")


def _label(dataset: h5py.Dataset, units: str, *axes: str) -> None:
    dataset.attrs.update(units=units, axes=",".join(axes))


@functools.cache
def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"simengine": simengine.__version__, "python": platform.python_version(), **libraries}
