"""A scenario's exact expectations, from the analytic solver."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from analytic import exact
from simengine.batch.limits import check_model
from simengine.errors import InputError, listed, warn
from simengine.results.stored import label_rows
from simengine.scenario import federal
from simengine.scenario.cases import Case, Segment, resolve
from simengine.scenario.loading import ScenarioLike, load_scenario


def exact_model(segment: Segment) -> exact.Model:
    line, formation, growth, detection = (
        segment.line,
        segment.formation,
        segment.growth,
        segment.detection,
    )
    return exact.Model(
        exact.Traffic(
            line.annual_mgt,
            line.rail_age_mgt,
            line.axle_load_factor,
            line.monthly_traffic,
            line.traffic_growth,
            line.renewal_year,
        ),
        exact.Formation(
            formation.shape,
            formation.scale_mgt,
            formation.rails_per_mile * formation.rate_factor,
            formation.law,
        ),
        exact.Growth(
            growth.life_mgt,
            line.life_factor,
            growth.monthly_factor,
            growth.scatter,
            growth.initial_size,
            growth.critical_size,
            growth.curve,
        ),
        exact.Detection(detection.ceiling, detection.min_size, detection.scale, detection.curve),
        exact.Schedule(segment.inspection.days, segment.inspection.interval_mgt),
        exact.Repair(segment.repair.delay_days, segment.repair.delay_below_size),
    )


def expectations(case: Case) -> list[exact.Expectation]:
    """Each segment's expectation per track-mile."""
    try:
        return [
            exact.expect(exact_model(s), case.run.years, case.run.warmup) for s in case.segments
        ]
    except ValueError as error:
        raise InputError(f"case '{case.name}' cannot be solved: {error}") from None


def expect(scenario: ScenarioLike) -> pd.DataFrame:
    """Exact rates per track-mile, a row per case, segment and year, without sampling."""
    cases = resolve(load_scenario(scenario))
    return expect_cases(cases_within(cases, beyond_exact, "has no exact expectation"))


def beyond_exact(segment: Segment) -> str | None:
    """The feature, if any, that keeps the exact solver from a segment."""
    if segment.has_car:
        return "the detector car"
    if segment.feedback.rule != "none":
        return "a feedback rule"
    return "uncertain numbers" if segment.uncertain else None


def cases_within(
    cases: tuple[Case, ...], obstacle: Callable[[Segment], str | None], verdict: str
) -> tuple[Case, ...]:
    """The cases in which no segment has an obstacle. The others are named, never just dropped."""
    obstacles = [next(filter(None, map(obstacle, case.segments)), None) for case in cases]
    if all(obstacles):
        raise InputError(f"a scenario with {obstacles[0]} {verdict}; it can only be simulated")
    for feature in dict.fromkeys(filter(None, obstacles)):
        names = [repr(case.name) for case, o in zip(cases, obstacles, strict=True) if o == feature]
        warn(f"left out {listed(names)}: a case with {feature} {verdict}")
    return tuple(case for case, found in zip(cases, obstacles, strict=True) if not found)


def expect_cases(cases: tuple[Case, ...]) -> pd.DataFrame:
    check_model(cases)
    years = cases[0].run.years
    tracks = [segment.line for case in cases for segment in case.segments]
    found = [each for case in cases for each in expectations(case)]
    frame = label_rows(
        [case.name for case in cases],
        [case.settings for case in cases],
        segment=[segment.id for segment in cases[0].segments],
        year=range(1, years + 1),
    )
    frame["miles"] = np.repeat([track.miles for track in tracks], years)
    frame["tests"] = np.concatenate([each.tests for each in found])
    for name in ("formed", "detected", "service"):
        frame[f"{name}_per_mile"] = np.concatenate([getattr(each, name) for each in found])
    detected = frame["detected_per_mile"]
    frame["service_per_detected"] = frame["service_per_mile"] / detected.where(detected > 0)
    frame["target_per_mile"] = np.repeat([federal.target_per_mile(t) for t in tracks], years)
    return frame
