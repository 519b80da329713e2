"""Read the open tags, and prepare them for a fitted model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from analytic.geometry.limits import complete_limits, with_limits
from analytic.geometry.places import SECTION, TRACK
from analytic.geometry.preparation import prepare
from analytic.geometry.runs import LONGEST_DAYS, latest_tags
from simengine.errors import listed, warn
from simengine.geometry.inputs import Inputs
from simengine.geometry.model import GeometryModel


def read_open_tags(
    model: GeometryModel,
    defects: Any,
    tonnage: Any = None,
    inspections: Any = None,
    *,
    names: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Read the red and yellow tags of the latest run on each section.

    Earlier runs in the table supply each lot's history. Only `inspections` can show that a later
    run found no tags on a section, so tags more than a year older than their line's latest run are
    left out.

    Parameters
    ----------
    model : GeometryModel
        The model that will be applied to the tags.
    defects : str, path or DataFrame
        The red and yellow tags: `milepost`, `date`, `defect_type`, `priority` and
        `amplitude_inches`.
    tonnage : str, path or DataFrame, optional
        Monthly traffic in MGT, by milepost range.
    inspections : str, path or DataFrame, optional
        The milepost ranges that each run of the geometry car covered.
    names : mapping of str to str, optional
        Your header for a column, such as ``{"date": "RUN_DAY", "tonnage.month": "MO"}``.

    Returns
    -------
    DataFrame
        A row per tag, in milepost order, with the columns that `model` and `plan_repairs` need.

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("geometry", force=True)
    >>> fit = simengine.fit_geometry("geometry-defects.csv")
    >>> runs = "geometry-inspections.csv"
    >>> tags = simengine.read_open_tags(fit.model, "geometry-defects.csv", inspections=runs)
    >>> yellow = tags.loc[~tags["red"], ["milepost", "defect_type", "amplitude_inches"]]
    """
    inputs = Inputs(defects, tonnage, inspections, names=names)
    inputs.warn_of_dropped()
    prepared = prepare(inputs.tags, inputs.tonnage, inputs.inspections)
    latest = prepared.days.groupby(SECTION, as_index=False)["run"].max()
    tags = latest_tags(prepared.tags).merge(latest)
    age = tags["line"].map(prepared.days.groupby("line")["date"].max()) - tags["date"]
    if (stale := age > pd.Timedelta(LONGEST_DAYS, "D")).any():
        warn(
            f"{inputs.source}: left out {stale.sum():,} tags on sections whose last known run is "
            "over a year older than their line's"
        )
    tags = align_with_model(model, inputs, tags[~stale])
    return tags.sort_values([*TRACK, "milepost", "defect_type"], ignore_index=True)


def align_with_model(model: GeometryModel, inputs: Inputs, rows: pd.DataFrame) -> pd.DataFrame:
    """Give prepared rows the model's limits, inferring any others from the new tags."""
    if new := set(rows["defect_type"]) - set(model.turn_red.type_offsets):
        warn(f"the model has seen no pair of type {listed(sorted(new))}, and uses an average type")
    if model.runs_from_inspections != (inputs.inspections is not None):
        rows = rows.assign(runs_since_red=np.nan)  # counted differently, so not comparable
    return with_limits(rows, complete_limits(inputs.tags, model.limits))
