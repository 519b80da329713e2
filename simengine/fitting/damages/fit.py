"""Fit derailment damage for [cost] to the Federal Railroad Administration's form 6180.54 files."""

import textwrap
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from analytic.cost import PRICES_YEAR, inflation
from analytic.damages import by_class, by_month, damage_law, sigma_within_classes
from simengine.costs import units as cost_units
from simengine.costs.repricing import PricesLike
from simengine.errors import as_input_error, listed, warn
from simengine.fitting.damages.reports import read_reports, select
from simengine.present.result import Result, keeps_warnings
from simengine.scenario import keys, loading
from simengine.scenario.sections.costs import DAMAGE_CLASS_FACTORS, Cost

_FEW_ACCIDENTS = 30  # assumed


@dataclass(frozen=True, eq=False, repr=False)
class DamageFit(Result):
    """The damage of broken-rail derailments on main track, from `fit_damages`.

    Attributes
    ----------
    accidents : DataFrame
        A row per derailment, with `reported_usd`, and `damage_usd` in the fit's `dollars`.
    rows : mapping of str to int
        The number of rows used, and the numbers left out, by reason.
    law : DataFrame
        The mean and median damage and the lognormal sigma for all track classes, with 95%
        intervals.
    cost : Cost
        The prices, with the fitted damage.
    dollars : str
        Which year's dollars the amounts are in.
    classes : DataFrame
        The damage on each track class.

    Examples
    --------
    >>> import pandas as pd
    >>> import simengine
    >>> reports = pd.DataFrame({"INCDTNO": range(1, 37), "MONTH": [*range(1, 13)] * 3})
    >>> reports["ACCDMG"] = 1000 * reports["INCDTNO"] ** 2  # synthetic
    >>> codes = {"TYPE": 1, "TYPTRK": 1, "JOINTCD": 1, "CAUSE": "T207"}
    >>> fit = simengine.fit_damages(reports.assign(RAILROAD="AB", YEAR=2021, **codes))
    >>> fit.rows["used"]
    36
    """

    accidents: pd.DataFrame
    rows: Mapping[str, int]
    law: pd.DataFrame
    cost: Cost
    dollars: str
    classes: pd.DataFrame

    _view = "simengine.fitting.damages.view:damages_document"
    _plot = "simengine.fitting.damages.plots:plot_damages"

    @property
    def months(self) -> pd.DataFrame:
        """Derailments by month. This does not measure the derailment risk per break."""
        return by_month(self.accidents["month"])

    @property
    def estimates(self) -> pd.DataFrame:
        """Every figure in one table of `quantity`, `estimate`, `low` and `high`."""
        months = self.months.set_index("month")
        rates = months.rename(columns={"relative_rate": "estimate"})[list(self.law)]
        classes = self.classes.set_index("track_class")
        means = classes.rename(columns={"mean_usd": "estimate"})[list(self.law)]
        factors = classes["factor"].rename("damage_factor_class_{}".format)
        numbers = classes["derailments"].rename("count_class_{}".format)
        counts = {
            "damage_max_usd": self.accidents["damage_usd"].max(),
            **{f"rows_{outcome}": count for outcome, count in self.rows.items()},
            **{f"derailments_{month:02}": n for month, n in months["derailments"].items()},
        }
        parts = [
            self.law,
            pd.DataFrame({"estimate": counts}),
            rates.rename(index="relative_rate_{:02}".format),
            means.rename(index="damage_mean_usd_class_{}".format),
            pd.concat([numbers, factors]).to_frame("estimate"),
        ]
        return pd.concat(parts).rename_axis("quantity").reset_index()

    @property
    def toml(self) -> str:
        """The [cost] section, as `simengine cost --prices` takes it."""
        note = (
            f"Damage is fitted to {len(self.accidents):,} broken-rail derailments on main track, "
            f"in {self.dollars}."
        )
        if self.classes["factor"].notna().all():
            note += (
                " The mean is of all classes of track; the factors multiply it on Class 1 to 5, "
                "and sigma is the spread within a class."
            )
        if not self.cost.price_index and not self.cost.dollar_year:
            note += (
                f" With no price_index, published prices stay in {PRICES_YEAR} dollars, and "
                f"results are labelled {PRICES_YEAR}."
            )
        given = self.cost.model_dump(exclude_defaults=True)
        given["damage_sigma"] = self.cost.damage_sigma  # also where it equals the default
        # On one line, which is easier to paste and to edit than tomli_w's line for each number.
        factors = given.pop("damage_class_factors", None)
        last = f"damage_class_factors = {list(factors)}\n" if factors else ""
        comment = textwrap.fill(note, 100, initial_indent="# ", subsequent_indent="# ")
        return f"{comment}\n{tomli_w.dumps({'cost': given})}{last}"


@keeps_warnings
def fit_damages(
    sources: Any, *, prices: PricesLike | None = None, railroads: Collection[str] = ()
) -> DamageFit:
    """Fit the damage of a broken-rail derailment to federal accident reports.

    Parameters
    ----------
    sources : str, path, DataFrame or list of these
        Downloads of the Federal Railroad Administration's form 6180.54.
    prices : Cost, str or path, optional
        Prices, or a scenario, whose other cost keys are kept. Its `price_index` converts each
        accident to one year's dollars.
    railroads : collection of str
        Keep only the accidents that involve these railroads, such as "UP".

    Returns
    -------
    DamageFit

    Examples
    --------
    >>> import pandas as pd
    >>> import simengine
    >>> reports = pd.DataFrame({"INCDTNO": range(1, 37), "MONTH": [*range(1, 13)] * 3})
    >>> reports["ACCDMG"] = 1000 * reports["INCDTNO"] ** 2  # synthetic
    >>> codes = {"TYPE": 1, "TYPTRK": 1, "JOINTCD": 1, "CAUSE": "T207"}
    >>> fit = simengine.fit_damages(reports.assign(RAILROAD="AB", YEAR=2021, **codes))
    >>> round(fit.cost.damage_mean_usd)
    450167
    """
    base = prices or Cost()
    if not isinstance(base, Cost):
        base = loading.read_scenario(base).cost
    reports = read_reports(sources if isinstance(sources, list | tuple) else [sources])
    accidents, rows = select(reports, [railroads] if isinstance(railroads, str) else railroads)
    accidents["damage_usd"], dollars = _in_constant_dollars(accidents, base)
    left = listed((f"{n:,} {outcome}".replace("_", " ") for outcome, n in rows.items() if n), 9)
    with as_input_error(after=f"; add more years or railroads. Rows: {left}."):
        law = damage_law(accidents["damage_usd"])
    numbers = pd.to_numeric(accidents["track_class"], errors="coerce").fillna(0).astype(int)
    classes = by_class(accidents["damage_usd"], numbers, DAMAGE_CLASS_FACTORS)
    fitted: dict[str, Any] = {
        "damage_mean_usd": round(law.at["damage_mean_usd", "estimate"]),
        "damage_sigma": round(float(law.at["damage_sigma", "estimate"]), 3),
    }
    if classes["factor"].notna().all():
        fitted["damage_class_factors"] = [float(f"{factor:.3g}") for factor in classes["factor"]]
        sigma = sigma_within_classes(accidents["damage_usd"], numbers, classes["fitted_usd"])
        if np.isfinite(sigma):
            fitted["damage_sigma"] = round(sigma, 3)
    cost = keys.build(Cost, dict(base) | fitted, "cost")
    cost_units.prices(cost)  # report invalid prices now, not when they are first used
    _warn_if_implausible(reports, accidents, cost)
    return DamageFit(accidents, rows, law, cost, dollars, classes)


def _in_constant_dollars(accidents: pd.DataFrame, base: Cost) -> tuple[pd.Series, str]:
    years = sorted(set(accidents["year"]))
    if not (base.price_index or base.dollar_year):
        span = " to ".join(map(str, dict.fromkeys(years[:1] + years[-1:])))
        return accidents["reported_usd"], f"dollars of {span} as reported"
    wanted = cost_units.dollar_year(base)
    fix = f"list each of {listed(years, 60)} in cost.price_index"
    with as_input_error(after=f", to bring the damages to {wanted} dollars; {fix}"):
        factors = {year: inflation(dict(base.price_index or ()), year, wanted) for year in years}
    return accidents["reported_usd"] * accidents["year"].map(factors), f"{wanted} dollars"


def _warn_if_implausible(reports: pd.DataFrame, accidents: pd.DataFrame, cost: Cost) -> None:
    if len(accidents) < _FEW_ACCIDENTS:
        warn(
            f"only {len(accidents)} derailments, too few to rely on: a small sample tends to lack "
            "the rare, costly ones"
        )
    if cost.damage_sigma == 0:
        warn("the mean damage is no greater than the median, so damage_sigma is 0")
    if len(partial := reports.groupby("year")["month"].nunique().loc[lambda n: n < 12]):
        warn(
            f"some months of {listed(partial.index)} have no report of any kind; if the files "
            "cover only part of a year, the months cannot be compared"
        )
