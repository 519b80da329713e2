"""Survival records of sections, and the Cox model fitted to them (He et al. 2012, section 4)."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from analytic.geometry.derailment import Covariate, Derailment, measures
from analytic.geometry.linear import varying_factors
from analytic.geometry.places import SECTION, SECTION_MILES, located
from analytic.geometry.preparation import Prepared, with_traffic
from analytic.geometry.runs import LONGEST_DAYS, latest_tags

_RUN = [*SECTION, "run"]
_MIN_DERAILMENTS, _MIN_WITH_TYPE = 10, 3  # assumed
_MIN_Z = 1.645  # p < 0.1, the conventional level that every row of Table 3 meets


def section_records(
    prepared: Prepared, tonnage: pd.DataFrame | None, last_day: pd.Timestamp
) -> pd.DataFrame:
    """A row per section and run, with its covariates and `days` to the next run or `last_day`."""
    runs = prepared.days.groupby(_RUN, as_index=False).first()
    until = runs.groupby(SECTION)["date"].shift(-1).fillna(last_day)
    runs["days"] = (until - runs["date"]).dt.days.clip(upper=LONGEST_DAYS)
    runs["milepost"] = (runs["section"] + 0.5) * SECTION_MILES
    measured = measures(latest_tags(prepared.tags), _RUN)
    records = with_traffic(runs[runs["days"] > 0], tonnage).join(measured, on=_RUN)
    return records.fillna(dict.fromkeys(measured, 0.0)).reset_index(drop=True)


def with_derailments(
    records: pd.DataFrame, derailments: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, int]]:
    """End each record at its first derailment, and count unused derailments by reason.

    A derailment on the day of a run belongs to the previous run, since the geometry car is often
    sent after a derailment.
    """
    starts = records[[*SECTION, "date", "days"]].assign(record=records.index, start=records["date"])
    events, starts = located(derailments).sort_values("date"), starts.sort_values("date")
    found = pd.merge_asof(events, starts, on="date", by=SECTION, allow_exact_matches=False)
    found["after"] = (found["date"] - found["start"]).dt.days
    timely = found[found["after"] <= found["days"]]
    after = timely.groupby("record")["after"].min().reindex(records.index)
    unused = {
        "no run on the section in the year before": len(found) - len(timely),
        "not the first since the run": len(timely) - int(after.count()),
    }
    return records.assign(derailed=after.notna(), days=after.fillna(records["days"])), unused


def fit_cox(records: pd.DataFrame) -> tuple[Derailment, pd.DataFrame]:
    """Fit the Cox model. Also returns each record's Cox-Snell `residual` and whether it `derailed`.

    The least significant covariate is dropped until all raise the hazard significantly, as in Table
    3.
    """
    derailed = records["derailed"]
    if derailed.sum() < _MIN_DERAILMENTS:
        raise ValueError(
            f"{derailed.sum()} derailments follow a run on their section, and a Cox fit needs at "
            f"least {_MIN_DERAILMENTS}"
        )
    factors = varying_factors(records.filter(regex="^(numCII_|amp90_|monthly_mgt$)"))
    seen = (factors[derailed] > 0).sum().sort_values(ascending=False, kind="stable")
    kept = list(seen.index[seen >= _MIN_WITH_TYPE])
    while True:
        fit = _partial_likelihood(factors[kept].join(records[["days", "derailed"]]))
        if fit is None:
            kept.pop()  # drop the covariate seen in the fewest derailments
        elif ((z := fit.params_ / fit.standard_errors_) < _MIN_Z).any():
            kept.remove(z.idxmin())
        else:
            break

    typical = float(factors["monthly_mgt"].mean()) if "monthly_mgt" in kept else 0.0
    clear = pd.DataFrame([{name: typical * (name == "monthly_mgt") for name in kept}])
    baseline = fit.predict_cumulative_hazard(clear).iloc[:, 0]
    knots = baseline[baseline.index.isin([*records["days"][derailed], records["days"].max()])]
    covariates = tuple(
        Covariate(measure, kind, float(fit.params_[name]), float(fit.standard_errors_[name]))
        for name in sorted(set(kept) - {"monthly_mgt"})
        for measure, kind in [name.split("_", 1)]
    )
    model = Derailment(
        f"Cox fit to {derailed.sum():,} derailments in {len(records):,} section runs",
        covariates,
        tuple(map(float, knots.index)),
        tuple(map(float, knots)),
        float(fit.params_.get("monthly_mgt", 0.0)),
        typical,
    )
    ratio = np.exp((factors[kept] - clear.iloc[0]).to_numpy(float) @ fit.params_.to_numpy())
    residual = baseline.loc[records["days"]].to_numpy() * ratio
    return model, pd.DataFrame({"residual": residual, "derailed": derailed})


def _partial_likelihood(data: pd.DataFrame) -> Any:
    """The fit, or None if too many or collinear covariates prevent convergence."""
    from lifelines import CoxPHFitter
    from lifelines.exceptions import ConvergenceError

    with warnings.catch_warnings():
        # A diverging coefficient has a very large standard error, so `fit_cox` drops it.
        warnings.simplefilter("ignore")
        try:
            fit = CoxPHFitter().fit(data, "days", "derailed")
        except (ConvergenceError, np.linalg.LinAlgError):
            return None
    return fit if np.isfinite(fit.standard_errors_).all() else None
