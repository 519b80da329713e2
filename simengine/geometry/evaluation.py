"""Compare forecasts of turning red with the observed outcomes."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from analytic.geometry.deterioration import POOLED, LogRate
from analytic.geometry.preparation import prepare
from analytic.geometry.published import DOUBTFUL_TYPE, table_2_law
from analytic.geometry.runs import LONGEST_DAYS, SHORTEST_DAYS
from analytic.geometry.turning import scores
from simengine.errors import InputError, listed, warn
from simengine.geometry.inputs import Inputs
from simengine.geometry.model import GeometryModel
from simengine.geometry.open_tags import align_with_model
from simengine.present.result import Result, keeps_warnings


@dataclass(frozen=True, repr=False)
class GeometryEvaluation(Result):
    """Forecasts that yellow tags turn red, and their outcomes, from `evaluate_geometry`.

    Attributes
    ----------
    forecasts : DataFrame
        The probability of turning red, with a row per pair of readings and a column per model.
    turned_red : Series
        Whether the second reading of each pair was red.

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("geometry", force=True)
    >>> fit = simengine.fit_geometry("geometry-defects.csv")
    >>> result = simengine.evaluate_geometry(fit.model, "geometry-other-defects.csv")
    >>> list(result.forecasts)
    ['default', 'paper', 'constant']
    """

    forecasts: pd.DataFrame
    turned_red: pd.Series

    _view = "simengine.geometry.view:evaluation_document"
    _plot = "simengine:plot_turn_red_calibration"

    @property
    def scores(self) -> pd.DataFrame:
        """A row per `model`, with `pairs`, `predicted`, `observed`, `brier` and `auc`."""
        return pd.DataFrame(
            {"model": name, **scores(chance, self.turned_red)}
            for name, chance in self.forecasts.items()
        )


@keeps_warnings
def evaluate_geometry(
    model: GeometryModel,
    defects: Any,
    tonnage: Any = None,
    inspections: Any = None,
    *,
    table_2: bool = False,
    names: Mapping[str, str] | None = None,
) -> GeometryEvaluation:
    """Score a model's forecasts of turning red, on tags that it was not fitted to.

    Three forecasts are scored: the default model, the regression of He et al. (2012), and a
    constant, which is the share of tags that turned red in the fitted data.

    Parameters
    ----------
    model : GeometryModel
        The fitted model.
    defects : str, path or DataFrame
        The red and yellow tags: `milepost`, `date`, `defect_type`, `priority` and
        `amplitude_inches`.
    tonnage : str, path or DataFrame, optional
        Monthly traffic in MGT, by milepost range.
    inspections : str, path or DataFrame, optional
        The milepost ranges that each run of the geometry car covered.
    table_2 : bool
        Also score the paper's published coefficients, with the fitted sigmas.
    names : mapping of str to str, optional
        Your header for a column, such as ``{"date": "RUN_DAY", "tonnage.month": "MO"}``.

    Returns
    -------
    GeometryEvaluation

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("geometry", force=True)
    >>> fit = simengine.fit_geometry("geometry-defects.csv")
    >>> result = simengine.evaluate_geometry(fit.model, "geometry-other-defects.csv")
    >>> brier = result.scores.set_index("model")["brier"]
    >>> bool(brier["default"] < brier["constant"])
    True
    """
    inputs = Inputs(defects, tonnage, inspections, names=names)
    inputs.warn_of_dropped()
    pairs = prepare(inputs.tags, inputs.tonnage, inputs.inspections).pairs
    if pairs.empty:
        raise InputError(
            f"{inputs.source} has no yellow tag that was read again {SHORTEST_DAYS} to "
            f"{LONGEST_DAYS} days later; give the tags of at least two runs"
        )
    _warn_if_fitted_to(model, pairs, inputs.source)
    ready = align_with_model(model, inputs, pairs)
    result = forecast(model, ready)
    if table_2:
        result.forecasts["table 2"] = _by_table_2(model, pairs.assign(**ready[["limit_inches"]]))
    return result


def checksums(pairs: pd.DataFrame) -> list[int]:
    """A checksum for each distinct pair, in ascending order. The first few are a random sample."""
    readings = pairs[["date", "milepost", "defect_type", "amplitude_inches"]].itertuples(False)
    texts = (f"{day:%Y-%m-%d} {post:.4f} {kind} {size:.3f}" for day, post, kind, size in readings)
    return sorted({zlib.crc32(text.encode()) for text in texts})


def _warn_if_fitted_to(model: GeometryModel, pairs: pd.DataFrame, source: str) -> None:
    if model.fitted_pairs:
        last = max(model.fitted_pairs)
        sample = [each for each in checksums(pairs) if each <= last]
        seen = len(set(sample) & set(model.fitted_pairs))
        which = "the tags" if seen == len(sample) else "some of the tags"
    else:  # a model file without checksums
        same_share = math.isclose(pairs["next_red"].mean(), model.turn_red.share_red)
        seen, which = same_share and len(pairs) == model.turn_red.pairs, "the tags"
    if seen:
        warn(
            f"the model was fitted to {which} in {source}, so these scores are optimistic; "
            "score it on other lines or on later runs"
        )


def forecast(model: GeometryModel, pairs: pd.DataFrame) -> GeometryEvaluation:
    days = pairs["days"].to_numpy()
    chances = {
        "default": model.turn_red.chance(pairs, days),
        "paper": model.paper_chance(pairs, days),
        "constant": model.turn_red.share_red,
    }
    return GeometryEvaluation(pd.DataFrame(chances, pairs.index), pairs["next_red"])


def _by_table_2(model: GeometryModel, pairs: pd.DataFrame) -> np.ndarray:
    kinds = sorted(set(pairs["defect_type"]))
    rates: dict[str, LogRate] = {}
    for kind in kinds:
        fitted = model.log_rates.get(kind, model.log_rates.get(POOLED))
        if fitted and (rate := table_2_law(kind, fitted.sigma)):
            rates[kind] = rate
    if lacking := [kind for kind in kinds if kind not in rates]:
        warn(f"no row of Table 2, or no fitted sigma, for {listed(lacking)}; they get the constant")
    if DOUBTFUL_TYPE in rates:
        warn(
            f"Table 2's speed coefficient for {DOUBTFUL_TYPE}, -0.508 per mph, stops all growth at "
            "any real speed, and is probably a misprint"
        )
    used = sorted({name for rate in rates.values() for name in rate.mean.coefficients})
    if absent := [name for name in used if pairs[name].isna().all()]:
        raise InputError(f"Table 2 needs {listed(absent)}; give `tonnage`, and each tag's speed")
    filled = pairs.fillna(pairs[used].mean())
    return model.paper_chance(filled, pairs["days"].to_numpy(), rates)
