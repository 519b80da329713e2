"""A stored run as an xarray Dataset."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simengine.errors import InputError
from simengine.results import layout
from simengine.results.dimensions import axes_of, numbered
from simengine.results.scan import Pooling
from simengine.results.stored import StoredRun
from simengine.results.summary import summarise
from simengine.units.frames import Units, is_numeric
from simengine.units.labels import unit_of

if TYPE_CHECKING:
    import xarray

MOST_BYTES = 4e9
_RATES = [
    f"{name}_per_mile{suffix}"
    for name in ("formed", "detected", "service", "federal_service")
    for suffix in ("", "_se")
]
_SEGMENT_VALUES = ("miles", "annual_mgt", "rail_age_mgt", "target_per_mile")
_PROVENANCE = ("name", "seed", "kernel", "versions", "format_version")


def as_dataset(run: StoredRun, counts: bool) -> "xarray.Dataset":
    try:
        import xarray
    except ImportError:
        raise ImportError(
            'to_xarray needs xarray; install it with: pip install "rail-simengine[xarray]"'
        ) from None
    size = 8 * len(layout.COUNTS) * run.miles.size * run.replications * run.years
    if counts and size > MOST_BYTES:
        raise InputError(
            f"the counts would take {size / 1e9:,.1f} GB of memory, and the limit is "
            f"{MOST_BYTES / 1e9:g} GB; use `counts=False`, or read parts of the file with "
            "xarray.open_dataset(path, group='counts')"
        )
    with Units("us"):
        arrays, attributes = _stored(run, counts)
        dataset = xarray.Dataset(_rates(run) | arrays, _case_coordinates(run), attributes)
    labels = {"segment": run.segments, "type": run.types, "replication": range(run.replications)}
    for axis, length in dict(dataset.sizes).items():
        if (values := labels.get(str(axis), numbered(str(axis), length))) is not None:
            dataset.coords[axis] = np.array(values)
    dataset["size_class"].attrs.update(units="%HA", long_name="lower edge of the size class")
    return dataset


def _rates(run: StoredRun) -> dict[str, Any]:
    summary = summarise(Pooling(run, False, None), list(range(len(run.cases))))
    axes, shape = ("case", "segment", "year"), (*run.miles.shape, run.years)
    return {name: (axes, summary[name].to_numpy().reshape(shape), _unit(name)) for name in _RATES}


def _stored(run: StoredRun, counts: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """The file's arrays, each with its axes and attributes, and the run's provenance."""
    arrays: dict[str, Any] = {}
    with run.open() as file:
        for name in layout.COUNTS if counts else ():
            data = layout.counts_of(file, name)
            # Widened, because arithmetic on 16-bit integers overflows silently.
            arrays[name] = axes_of("", data), data.astype("i8")[:], {"units": data.attrs["units"]}
        for name in layout.total_axes(len(run.types)):
            data, counted = file["totals"][name], name.partition("_by_")[0]
            units = {"tests": "tests", "car_days": "days", "car_feet": "feet"}.get(counted)
            described = {"units": units or "defects", "cell_methods": "replication: mean"}
            arrays[name] = axes_of("", data), data[:] / run.replications, described
        for name in _SEGMENT_VALUES:
            arrays[name] = ("case", "segment"), file["segments"][name][:], _unit(name)
        for key in run.uncertain:
            arrays[f"draws.{key}"] = ("case", "replication"), file["draws"][key][:], _unit(key)
        attributes = {name: file.attrs[name] for name in _PROVENANCE}
        attributes |= {"replications": run.replications, "scenario": file["scenario"].asstr()[()]}
    return arrays, attributes | {"source": f"simengine {run.versions['simengine']}"}


def _case_coordinates(run: StoredRun) -> dict[str, Any]:
    """The name of each case and its varied keys, as numbers or as text that netCDF can store."""

    def plain(values: pd.Series) -> Any:
        if is_numeric(values):
            return pd.to_numeric(values).to_numpy()
        return np.array([v if isinstance(v, str) else json.dumps(v) for v in values.tolist()])

    table = run.labels(range(len(run.cases)))
    return {key: ("case", plain(table[key]), _unit(key)) for key in table}


def _unit(name: str) -> dict[str, str]:
    return {"units": unit} if (unit := unit_of(name)) else {}
