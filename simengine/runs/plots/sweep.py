"""A plot of any result column against a swept key."""

import os
import re
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simengine.costs.pricing import price_run
from simengine.errors import InputError, listed, suggestion
from simengine.present.result import in_own_currency
from simengine.present.rounding import Z95
from simengine.present.style import MARKERS, legend_below, one_panel, short, styled
from simengine.results.results import Results, as_results
from simengine.scenario.keys import is_known
from simengine.units.frames import converted, declared_unit, is_numeric
from simengine.units.labels import unit_of
from simengine.units.shown import shown_name

MOST_LINES = 20
_ROW_LABELS = ("year", "segment", "type")
# A case's name is that of its named case, if any, and then each swept value as "key=value".
_SWEPT = re.compile(r"(^|, )[\w.]+=.*")
_TITLES = {
    "formed_per_mile": "Defects formed",
    "detected_per_mile": "Defects found",
    "service_per_mile": "Broken rails",
    "federal_service_per_mile": "Broken rails toward the target",
    "miss_chance": "Probability of exceeding the target",
    "total_usd": "Total cost a year",
    "year": "Year",
}


@styled
@in_own_currency
def plot_sweep(
    results: Results | pd.DataFrame | str | os.PathLike[str],
    column: str | None = None,
    against: str | None = None,
    *,
    by: str | None = None,
    years: tuple[int, int] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot a result against a swept key, with a line for each value of the other varied keys.

    Each point is the yearly average over all segments. If the column has a standard error, the
    error bars are 95% confidence intervals. The line of a named case is labelled with its name.

    Parameters
    ----------
    results : Results, path or DataFrame
        A stored run, a table from `expect`, or any other table of a run's cases.
    column : str, optional
        The column to plot; the default is ``service_per_mile``. For a run, it is a column of
        `Results.summary` or of `price_run`.
    against : str, optional
        The key on the horizontal axis, with or without its section. The default is the numeric
        key that has the most values.
    by : str, optional
        "year", "segment" or a key, to draw a line for each of its values.
    years : (int, int), optional
        Use only the years from the first to the last of these, counted from 1.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> sweep = {"inspection.tests_per_year": [2, 4, 6], "line.annual_mgt": [40, 80]}
    >>> rates = simengine.expect({"line": {"miles": 50, "rail_age_mgt": 400}, "sweep": sweep})
    >>> figure = simengine.plot_sweep(rates, "detected_per_mile", "tests_per_year")
    """
    column = column or "service_per_mile"
    if isinstance(results, pd.DataFrame):
        table = _within(results, years)
    else:
        table = _table_of(as_results(results), column, years, {against, by})
    keys = [name for name in table if is_known(name) and table[name].nunique(dropna=False) > 1]
    labels = [*keys, *(name for name in _ROW_LABELS if name in table)]
    if against is None and not keys:
        raise InputError("no key differs between these cases; give the scenario a [sweep]")
    against = _named(against or _main_key(table[keys]), labels, "varied key")
    numbers = [name for name in table if name not in labels and is_numeric(table[name])]
    column = _named(column, numbers, "column of numbers")
    chosen = [_named(by, labels, "varied key")] if by else []
    others = [name for name in dict.fromkeys([*chosen, *keys]) if name != against]
    table = table.dropna(subset=against)
    table = table.assign(case=_case_names(table, others))
    named = [x for x in others if x not in chosen and _is_set_by_name(table, x)]
    points = converted(_points(table, column, [against, *others, "case"]))
    if points[column].isna().all():
        raise InputError(f"{column} has no value in any of these cases")
    others = [name for name in others if points[name].nunique(dropna=False) > 1]
    # Without `iter`, `list` asks for the length, which pandas cannot give if a key is not set.
    groups = iter(points.groupby(others, sort=False, dropna=False)) if others else [((), points)]
    lines = list(groups)
    if len(lines) > MOST_LINES:
        raise InputError(
            f"{listed(others)} would make {len(lines):,} lines, and the limit is {MOST_LINES}; "
            "plot a selection of the table's rows"
        )

    figure, axes = one_panel(ax, 3.9)
    is_number, error = is_numeric(points[against]), f"{column}_se"
    for index, (values, rows) in enumerate(lines):
        rows = rows.sort_values(against) if is_number else rows
        name = rows["case"].iloc[0]
        settings = [
            _setting(key, value)
            for key, value in zip(others, values, strict=True)
            if not (name and key in named)
        ]
        axes.errorbar(
            rows[against].astype(float) if is_number else [short(str(x)) for x in rows[against]],
            rows[column],
            Z95 * rows[error] if error in rows else None,
            marker=MARKERS[index % len(MARKERS)],
            label=short(", ".join(filter(None, [name, *settings])), 80) or None,
            **({} if is_number else {"linestyle": ""}),
        )
    axes.set(xlabel=_title(against, " "), ylabel=_title(column, "\n"))
    if is_number and axes.get_xscale() == "linear" and not (points[against] % 1).any():
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    if points[column].abs().max() >= 1e4:
        axes.yaxis.set_major_formatter("{x:,.10g}")
    if axes.get_yscale() == "linear" and points[column].min() >= 0:
        axes.update_datalim([(0, 0)], updatex=False)
        axes.lines[-1].sticky_edges.y.append(0)
        axes.autoscale_view()
    return legend_below(figure, axes) if others else figure


def _case_names(table: pd.DataFrame, others: list[str]) -> "pd.Series | str":
    """Each row's named case, if there are several and no line joins two of them."""
    if "case" not in table or not others:
        return ""
    names = table["case"].astype(str).str.replace(_SWEPT, "", regex=True)
    in_line = names.groupby([table[key] for key in others], dropna=False).nunique()
    return names if names.nunique() > 1 and in_line.max() == 1 else ""


def _is_set_by_name(table: pd.DataFrame, key: str) -> bool:
    return bool(table.groupby("case")[key].nunique(dropna=False).max() == 1)


def _main_key(settings: pd.DataFrame) -> str:
    """The key with the most values. Numbers come before text."""
    return max(settings, key=lambda key: (is_numeric(settings[key]), settings[key].nunique()))


def _table_of(run: Results, column: str, years: Any, apart: set[str | None]) -> pd.DataFrame:
    """The run's summary or its costs, pooled over whatever the plot does not show separately."""
    network, span = "segment" not in apart, years or (1, run.years)
    read = price_run if column.endswith(("_usd", "_usd_se")) else Results.summary
    if "year" in apart:
        return _within(read(run, network=network), years)
    return read(run, network=network, years=span)


def _within(table: pd.DataFrame, years: tuple[int, int] | None) -> pd.DataFrame:
    if years is None:
        return table
    if not set(years) <= set(table.get("year", ())) or years[0] > years[1]:
        raise InputError(f"the table does not have each of the years {years[0]}-{years[1]}")
    return table[table["year"].between(*years)]


def _named(name: str, known: list[str], kind: str) -> str:
    """The one of `known` that has this name, in either units and with or without its section."""

    def spellings(full: str) -> set[str]:
        both = {full, twin.name} if (twin := declared_unit(full)) else {full}
        return both | {each.rpartition(".")[2] for each in both}

    found = [name] if name in known else [each for each in known if name in spellings(each)]
    if len(found) > 1:
        raise InputError(f"'{name}' could be {listed(found)}; give the full key")
    if not found:
        hint = suggestion(name, known) or f" The choices are: {', '.join(known) or 'none'}."
        raise InputError(f"there is no {kind} '{name}'.{hint}")
    return found[0]


def _points(table: pd.DataFrame, column: str, labels: list[str]) -> pd.DataFrame:
    """One row for each combination of `labels`. Exact rates are averaged, weighted by length."""
    if not table.duplicated(labels).any():
        return table
    is_rate = column.endswith("_per_mile") or column == "tests"
    if not is_rate or "miles" not in table or f"{column}_se" in table:
        raise InputError(
            f"the table has several rows for each point, and {column} cannot be averaged over "
            "them; give the run itself, or select one segment and one year"
        )
    weight = table["miles"]
    if "type" in table and "type" not in labels and column != "tests":  # the types' rates add up
        weight = weight / table["type"].nunique()
    parts = pd.DataFrame({"total": table[column] * table["miles"], "weight": weight})
    sums = parts.groupby([table[name] for name in labels], sort=False, dropna=False).sum()
    return (sums["total"] / sums["weight"]).rename(column).reset_index()


def _setting(key: str, value: Any) -> str:
    text = "not set" if pd.isna(value) else f"{value:.6g}" if isinstance(value, float) else value
    return f"{shown_name(key).split('.', 1)[-1]} = {text}"


def _title(name: str, separator: str) -> str:
    title, unit = _TITLES.get(name, shown_name(name)), unit_of(name)
    return f"{title}{separator}({unit})" if unit else title
