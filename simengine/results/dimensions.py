"""HDF5 dimension scales, from which netCDF tools take the names and labels of the axes."""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from simengine.engine.outputs.names import SIZE_CLASS_WIDTH

# netCDF's mark for a scale that has only a length, and so takes no space.
_NO_LABELS = "This is a netCDF dimension but not a netCDF variable."
_NAMES = {"case": "cases/name", "segment": "segments/id", "type": "types/name"}
_LISTS = {path: axis for axis, path in _NAMES.items()} | {"cases/settings": "case"}


def axes_of(path: str, dataset: h5py.Dataset) -> list[str]:
    """The name of each axis of a dataset. Axes of one name have the same length."""
    if path.startswith("defect_log/"):
        return ["defect"]
    if path.startswith("weather/lows/"):
        return [f"weather_year_{path.rpartition('/')[2]}", "weather_day"]
    if path in _LISTS:
        return [_LISTS[path]]
    return dataset.attrs["axes"].split(",") if dataset.ndim else []


def numbered(axis: str, length: int) -> Any:
    """The labels of an axis of years, months or size classes; None for any other."""
    if axis == "size_class":
        return np.arange(length) * SIZE_CLASS_WIDTH
    return np.arange(1, length + 1) if axis in ("year", "month") else None


def attach_scales(file: h5py.File) -> Iterator[None]:
    """Give every array its scales. They are in the root, where netCDF finds them from any group."""
    paths: list[str] = []
    file.visit(paths.append)
    scales: dict[str, h5py.Dataset] = {}
    for path in paths:
        if isinstance(dataset := file[path], h5py.Dataset):
            for index, axis in enumerate(axes_of(path, dataset)):
                if axis not in scales:
                    scales[axis] = _new_scale(file, axis, dataset.shape[index])
                h5py.h5ds.attach_scale(dataset.id, scales[axis].id, index)
            yield


def _new_scale(file: h5py.File, axis: str, length: int) -> h5py.Dataset:
    labels = file[_NAMES[axis]][:] if axis in _NAMES else numbered(axis, length)
    scale = file.create_dataset(axis, (length,), "f4" if labels is None else labels.dtype, labels)
    scale.make_scale(f"{_NO_LABELS}{length:10}" if labels is None else axis)
    return scale
