"""Check a plan's forecasts against a simulation with random numbers that the search did not use."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from simengine.planning.outcomes import AMOUNTS, Outcome, run_schedules, simulated_outcomes
from simengine.results.results import Results
from simengine.results.scan import NETWORK, Array, Pooling, read_counts
from simengine.results.statistics import Moments
from simengine.scenario.scenario import Scenario

# The probability that a correct plan fails any of its checks, however many segments it has.
FALSE_ALARM = 0.001


def confirm(study: Scenario, chosen: Sequence[Outcome], jobs: int | None) -> pd.DataFrame:
    """Forecast against simulation: a row per segment, then one for their total."""
    replications = study.run.replications
    seed = (study.run.seed + 1) % 2**63  # seeds are hashed, so the next is independent
    results = run_schedules(study.with_settings({"run.seed": seed}), [x.rows for x in chosen], jobs)
    pairs = list(zip(chosen, simulated_outcomes(results, chosen), strict=True))
    parts = [_columns(*pair) for pair in pairs]
    frame = pd.DataFrame({name: [x for part in parts for x in part[name]] for name in parts[0]})
    total = frame.drop(columns=["segment", "meet_chance", "simulated_meet_chance"]).sum().to_dict()
    total["simulated_service_se"] = _network_error(results)
    # Uncertain parameters move all segments together, so the search's errors may be correlated.
    total["service_se"] = min(total["service_se"], total["simulated_service_se"])
    frame = pd.concat([frame, pd.DataFrame([{"segment": NETWORK, **total}])], ignore_index=True)

    # A sample can understate the variance, because breaks and hard winters are rare. The lower
    # bound is the Poisson variance plus the weather's, with the same weather on all segments.
    weather_sd = np.concatenate([each.mean("weather_sd") for each in chosen])
    variance = frame["service"] / study.run.years + np.append(weather_sd, weather_sd.sum()) ** 2
    # High defect rates are rare too, and independent between segments.
    by_rate = np.concatenate([_variance_by_rate(each) for each in chosen])
    variance += np.append(by_rate, by_rate.sum())
    least_se = np.sqrt(variance / replications)
    error = np.hypot(np.fmax(frame["simulated_service_se"], least_se), frame["service_se"])
    difference = frame["simulated_service"] - frame["service"]
    frame["service_z"] = (difference / error.where(error > 0)).fillna(0)

    level = FALSE_ALARM / (2 * len(frame))
    held = [_chances_hold(*pair, replications, level) for pair in pairs]
    agrees = frame["service_z"].abs() <= -special.ndtri(level / 2)
    sizes = [len(each.rows) for each in chosen]
    frame["confirmed"] = agrees & np.append(np.repeat(held, sizes), True)
    return frame.assign(replications=replications, seed=results.seed)


def _variance_by_rate(forecast: Outcome) -> Array:
    square = forecast.mean("service") ** 2 + forecast.mean("weather_sd") ** 2
    return square * np.expm1([row.formation.rate_sigma**2 for row in forecast.rows])


def _columns(forecast: Outcome, simulated: Outcome) -> dict[str, Any]:
    # Use the forecast's worst year: the minimum of several noisy estimates is biased low.
    in_worst_year = simulated.chances[forecast.chances.argmin()]
    cost = AMOUNTS.index("discounted_usd")
    return {
        "segment": [row.id for row in forecast.rows],
        "discounted_usd": forecast.amounts[:, cost],
        "simulated_discounted_usd": simulated.amounts[:, cost],
        "meet_chance": forecast.by_row(forecast.chance),
        "simulated_meet_chance": forecast.by_row(in_worst_year),
        "service": forecast.mean("service"),
        "service_se": forecast.mean("service_se"),
        "simulated_service": simulated.mean("service"),
        "simulated_service_se": simulated.mean("service_se"),
    }


def _network_error(results: Results) -> float:
    with results.open() as file:
        pooling = Pooling(results, network=True, years=(1, results.years))
        (blocks,) = pooling.groups(read_counts(file, 0, "service"))
        return Moments(blocks()).error("service").item() / results.years


def _chances_hold(forecast: Outcome, simulated: Outcome, replications: int, level: float) -> bool:
    """Whether no year exceeds its target significantly more often than forecast.

    Each replication draws its own weather, so the count of such replications is binomial.
    """
    over = np.rint((1 - simulated.chances) * replications)
    trials, share = replications, 1 - forecast.chances
    if forecast.sampled:
        # If both runs have the same probability, each exceedance is equally likely in either.
        trials, share = np.rint(over + share * replications).astype(int), np.array(0.5)
    tails = np.where(over > 0, special.bdtrc(np.maximum(over - 1, 0), trials, share), 1)
    return bool(tails.min() >= level / len(tails))
