"""Convert result tables to the units shown.

A column declares its unit in its name, such as `service_per_mile` (see `units.names`). The few
released columns whose names have no unit are declared here. pandas is imported only when needed,
because the command line imports this module at start-up.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self

from simengine.errors import InputError
from simengine.units.names import KM_PER_MILE, TONNES_PER_TON, Twin, metric_twin
from simengine.units.shown import RATE, active_systems, is_metric

if TYPE_CHECKING:
    import pandas as pd

_DECLARED = {
    "fit_a": Twin("fit_a", RATE.factor),
    "slope": Twin("slope_per_mt", 1 / TONNES_PER_TON),
}
# In a table with one of these estimates, `low` and `high` are its confidence interval.
_ESTIMATES = ("per_mile", "rail_age_mgt")
# A column that names each row's quantity, and the columns that hold values of that quantity.
_BY_ROW = {
    "parameter": ("estimate", "low", "high"),
    "measure": ("reference_value", "value"),
    "input": ("low", "base", "high"),
}


@dataclass(frozen=True)
class Units:
    """Choose the units of everything printed, plotted or written inside a ``with`` block.

    The attributes and DataFrames of a result always stay in US units. Use `table` to convert a
    DataFrame.

    Parameters
    ----------
    system : {"us", "metric"}
        Miles and million gross tons (MGT), or kilometres and million gross tonnes (Mt).

    Examples
    --------
    >>> import simengine
    >>> schedule = simengine.volpe_schedule(annual_mgt=80, rail_age_mgt=300, tests=4)
    >>> with simengine.Units("metric"):
    ...     page = simengine.write_report(schedule, "metric.html")
    """

    system: Literal["us", "metric"]

    def __post_init__(self) -> None:
        if self.system not in ("us", "metric"):
            raise InputError(f"the units are 'us' or 'metric', not {self.system!r}")

    def __enter__(self) -> Self:
        active_systems.set((*active_systems.get(), self.system))
        return self

    def __exit__(self, *_: object) -> None:
        active_systems.set(active_systems.get()[:-1])

    def table(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Convert a result table to these units.

        Parameters
        ----------
        frame : DataFrame
            A table from any study, in US units. It is not modified.

        Returns
        -------
        DataFrame
            The converted table. Columns are renamed to match: ``service_per_mile`` becomes
            ``service_per_km``. Text is not changed.

        Examples
        --------
        >>> import simengine
        >>> schedule = simengine.volpe_schedule(annual_mgt=80, rail_age_mgt=300, tests=4)
        >>> print(simengine.Units("metric").table(schedule)["annual_mt"].round(1).item())
        72.6
        """
        with self:
            return shown_table(frame)


def declared_unit(name: object) -> Twin | None:
    """The metric name and factor of a result column, or None if it needs no conversion."""
    return _DECLARED.get(name) or metric_twin(name) if isinstance(name, str) else None


def shown_table(frame: pd.DataFrame) -> pd.DataFrame:
    """The table in the units shown, with its columns renamed to match."""
    if not is_metric():
        return frame
    twins, frame = column_units(frame), converted(frame)
    for label, names in row_units(frame).items():
        units = [declared_unit(key) or Twin(key, 1) for key in frame[label]]
        scaled = {name: frame[name] * [unit.factor for unit in units] for name in names}
        frame = frame.assign(**scaled, **{label: [unit.name for unit in units]})
    renamed = {name: twin.name for name, twin in twins.items() if twin.name != name}
    duplicates = [name for name in renamed.values() if name in frame]
    return frame.drop(columns=duplicates).rename(columns=renamed)


def converted(frame: pd.DataFrame) -> pd.DataFrame:
    """The table in the units shown, but with its US column names, for a plot to look up."""
    if not is_metric():
        return frame
    return frame.assign(**{n: _metric(frame[n], twin) for n, twin in column_units(frame).items()})


def row_units(frame: pd.DataFrame) -> dict[str, tuple[str, ...]]:
    """The columns whose unit differs by row, keyed by the column that names each row's quantity."""
    return {label: names for label, names in _BY_ROW.items() if {label, *names} <= set(frame)}


def column_units(frame: pd.DataFrame) -> dict[str, Twin]:
    """The conversion of each column that holds numbers in a US unit."""
    twins = {str(name): twin for name in frame if (twin := declared_unit(name))}
    for estimate in twins.keys() & _ESTIMATES:
        twins |= {end: Twin(end, twins[estimate].factor) for end in ("low", "high") if end in frame}
    return {n: twin for n, twin in twins.items() if is_numeric(frame[n].explode())}


def is_numeric(column: pd.Series) -> bool:
    from pandas.api.types import infer_dtype

    return infer_dtype(column.dropna()) in ("floating", "integer", "mixed-integer-float", "empty")


def _metric(column: pd.Series, twin: Twin) -> pd.Series:
    """Rounding returns a metric input exactly as it was given. Lengths are stored to 9 decimals."""
    if not is_numeric(column):  # each cell holds several numbers
        return column.map(lambda cell: tuple(map(twin.to_metric, cell)), na_action="ignore")
    values = twin.to_metric(column.astype("Float64").astype(float))
    return values.mask(values.abs() >= 0.1, values.round(8 if twin.factor == KM_PER_MILE else 11))
