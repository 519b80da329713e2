"""Measure how well a model separates the lots that failed from the other lots."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit
from statsmodels.stats.proportion import proportion_confint

from analytic.logistic.model import Array
from analytic.scores import auc

_GROUPS = 10


@dataclass(frozen=True)
class Assessment:
    """A model's performance on one sample.

    As in the paper's Table 1, `accuracy`, `false_positives` and `false_negatives` are shares of all
    rows, and sum to 1.
    """

    rows: int
    failures: int
    accuracy: float
    false_positives: float
    false_negatives: float
    auc: float
    auc_se: float
    brier: float
    roc: pd.DataFrame  # false_positive_rate, true_positive_rate
    calibration: pd.DataFrame  # by decile of predicted probability, at the sample's prevalence


def assess(log_odds: Array, failed: Array, cut: float = 0.0) -> Assessment:
    """Assess predictions. A row is classified as a failure if its log-odds exceed `cut`."""
    called, truth = log_odds > cut, failed == 1
    area, area_se = auc(log_odds, truth)
    rows = pd.DataFrame({"log_odds": log_odds, "predicted": expit(log_odds), "failed": failed})
    return Assessment(
        rows=len(truth),
        failures=int(truth.sum()),
        accuracy=float(np.mean(called == truth)),
        false_positives=float(np.mean(called & ~truth)),
        false_negatives=float(np.mean(~called & truth)),
        auc=area,
        auc_se=area_se,
        brier=float(np.mean((rows["predicted"] - failed) ** 2)),
        roc=_roc(rows),
        calibration=_calibration(rows),
    )


def _roc(rows: pd.DataFrame) -> pd.DataFrame:
    above = rows.groupby("log_odds")["failed"].agg(["size", "sum"]).iloc[::-1].cumsum()
    counts = {"false": above["size"] - above["sum"], "true": above["sum"]}
    return pd.DataFrame(
        {f"{name}_positive_rate": np.append(0, n / n.iloc[-1]) for name, n in counts.items()}
    )


def _calibration(rows: pd.DataFrame) -> pd.DataFrame:
    group = (rows["log_odds"].rank(method="min") - 1) * _GROUPS // len(rows)  # ties stay together
    table = rows.groupby(group.to_numpy()).agg(
        rows=("failed", "size"), predicted=("predicted", "mean"), observed=("failed", "mean")
    )
    failures = table["observed"] * table["rows"]
    low, high = proportion_confint(failures, table["rows"], method="wilson")
    return table.assign(observed_low=low, observed_high=high).reset_index(drop=True)
