"""Fit the field model's network-wide parameters: defect types, masking, cold stress and scatter."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from analytic import exact, field_calibration
from analytic.field_calibration import MONTHS, SHARE, SIZE_EDGES, UNSIZED, Floats, Ints, Parameter
from analytic.scores import Counts
from analytic.undetectable_share import at_traffic
from simengine.batch.threads import thread_count
from simengine.expectation.exact import exact_model
from simengine.fitting.records.fitted_scenario import Estimates
from simengine.fitting.records.reading.records import Records
from simengine.present.rounding import counted
from simengine.scenario.cases import Segment
from simengine.scenario.sections import models
from simengine.scenario.sections.defect_types import DefectType

UNDETECTABLE, MASKING = models.EFFECT_KEYS
PARAMETERS = (SHARE, UNDETECTABLE, MASKING, "cold_stress", "scatter")
SOLVES = 3  # the usual number of exact solutions, for the progress bar

_UPPER = {"masking": 5.0, "cold_stress": 0.02, "scatter": 1.0}
# Scatter is poorly identified near 0, so a tighter prior stops a misfit of sizes from removing it.
_FORMS = {"cold_stress": {"power": 1.0}, "scatter": {"power": 2.0, "prior_sigma": 0.5}}
_MIN_ROWS, _MIN_OF_A_KIND, MIN_SIZES = 30, 3, 100
_MAX_GROUPS = 60
_MANY_TESTS = 3  # a year; with fewer, their seasons matter as well as the traffic between them
_ROUGH_STEP = 0.5  # in the logarithm of the traffic between tests
# What each parameter means, and what a log needs for it to be fitted.
_NEEDS = {
    SHARE: ("the mix of defect types", f"{_MIN_ROWS} or more rows with a defect_type"),
    "masking": ("how well {} defects hide from a test", "more breaks and finds of the same type"),
    "cold_stress": ("how much cold speeds up cracks", "more breaks, in winter and in summer"),
    "scatter": (
        "how much growth varies between defects",
        "breaks, and many sizes of transverse defects that are like the model's",
    ),
}


@dataclass(frozen=True)
class _Candidate:
    """A factor that could be fitted, with the scenario values that it multiplies."""

    values: Mapping[str, float]
    parameter: Parameter
    is_supported: bool


def outcome_chances(
    segments: Sequence[Segment], values: Mapping[str, float], size_edges: Sequence[float] = ()
) -> Floats:
    """Return steady-state probabilities as [segment, type, outcome].

    The outcomes are breaks by month, then finds by size class.
    """
    found = exact.expect_each(steady_models(segments, values), 1, True, size_edges, thread_count())
    chances = [np.hstack((each.service_by_type[0], each.detected_by_size[0])) for each in found]
    return np.array(chances) / np.array([each.formed_by_type[0] for each in found])[..., None]


def steady_models(segments: Sequence[Segment], values: Mapping[str, float]) -> list[exact.Model]:
    """Each segment with these values, under steady traffic and a steady rate of defects."""
    found, changed = [], {}
    for segment in segments:
        if segment.types not in changed:
            changed[segment.types] = segment.with_values(values)
        own = {name: getattr(segment, name) for name in ("line", "inspection", "repair", "weather")}
        model = exact_model(replace(changed[segment.types], **own))
        traffic = replace(model.traffic, rail_age_mgt=None, growth=0.0, renewal_year=None)
        found.append(replace(model, traffic=traffic, formation=exact.Formation(law="steady")))
    return found


def odds_factors(segments: Sequence[Segment]) -> Floats:
    """The factor on each segment's odds of being undetectable, from its traffic and its track."""
    inputs = [
        (x.detection.undetectable_exponent, x.line.past_mgt, x.line.undetectable_factor)
        for x in segments
    ]
    at_even_odds = np.array([models.undetectable_at(0.5, *each) for each in inputs])
    return at_even_odds / (1 - at_even_odds)


def type_codes(rows: pd.DataFrame, kinds: Sequence[DefectType]) -> Ints:
    """Return each row's type index. An unknown or impossible type gets the number of types."""
    code = pd.Index([each.name for each in kinds]).get_indexer(rows["type"])
    never = [at for at, each in enumerate(kinds) if not _is_findable(each)]
    is_odd = np.isin(code, never) & (rows["kind"] == "detected")
    return np.where(is_odd | (code < 0), len(kinds), code)


def typed_rows(records: Records) -> tuple[pd.DataFrame, list[str]]:
    """Return the rows in the fit, with their type index as `code`, and any notes on them."""
    rows, kinds = records.used, records.network.segments[0].types
    code, notes = type_codes(rows, kinds), []
    odd = rows["type"][(code == len(kinds)) & rows["type"].isin([each.name for each in kinds])]
    if len(odd):
        notes.append(
            f"The log has {counted(len(odd), 'find')} of a type that the model's tests never "
            f"find ({', '.join(odd.unique())}). They count as finds of unknown type."
        )
    return rows.assign(code=code), notes


def size_classes(rows: pd.DataFrame) -> Ints:
    """Return the size class of each detected transverse defect, and -1 for other rows."""
    # Other types' sizes are often lengths, or mere guesses.
    is_transverse = (rows["type"] == models.PAPER_TYPE) | (rows["type"] == "").all()
    is_sized = rows["size"].notna() & is_transverse & (rows["kind"] == "detected")
    return np.where(is_sized, np.digitize(rows["size"], SIZE_EDGES), -1)


def fit_mechanism(
    records: Records,
    rows: pd.DataFrame,
    hold: Collection[str],
    advance: Callable[[], None],
    start: Mapping[str, float],
    with_sizes: bool,
) -> tuple[Estimates, list[str]]:
    """Fit the parameters that the rows can identify, and explain why others are held.

    The search begins at the scenario's values, overridden by `start`. One factor scales both a
    type's masking and its odds of being undetectable, unless recorded sizes can separate them.
    """
    segments, is_break = records.network.segments, (rows["kind"] == "service").to_numpy()
    classes = size_classes(rows) if with_sizes else np.full(len(rows), -1)
    outcome = np.where(classes < 0, UNSIZED, MONTHS + classes)
    outcome = np.where(is_break, rows["date"].dt.month - 1, outcome)
    first = segments[0].with_values(start)
    candidates = list(_candidates(first, rows["code"].to_numpy(), outcome, hold))
    tried = [x for x in candidates if x.is_supported and x.parameter.kind not in hold]

    busy, of_row, counts = np.unique(rows["index"], return_inverse=True, return_counts=True)
    group, examples = group_similar([segments[index] for index in busy], counts)
    rough_group, fewer = group_coarsely(examples, np.bincount(group, counts))
    watched = np.zeros((len(examples), UNSIZED))
    for index, at, count in zip(busy, group, counts, strict=True):
        finds, breaks = records.histories[index].watched.mean(axis=0)
        watched[at] += count * np.append(breaks, finds[: UNSIZED - MONTHS])

    stated = {
        f"defects.{each.name}.{key}": getattr(each.detection, key)
        for each in first.types
        for key in models.EFFECT_KEYS
    }

    def values_at(x: Floats) -> dict[str, float]:
        pairs = zip(tried, np.exp(x), strict=True)
        return {key: _scaled(key, v, by) for each, by in pairs for key, v in each.values.items()}

    def chances(x: Floats, of: Sequence[Segment]) -> Floats:
        values = {key: value for key, value in values_at(x).items() if not key.endswith(SHARE)}
        return outcome_chances(of, stated | values, SIZE_EDGES)

    def solve(x: Floats) -> Floats:
        advance()
        return chances(x, examples)

    def solve_roughly(x: Floats) -> Floats:
        return chances(x, fewer)[rough_group]

    clusters = records.network.clusters[rows["index"]]
    seen = field_calibration.Observations(group[of_row], rows["code"].to_numpy(), outcome, clusters)
    shares = np.array([each.share for each in segments[0].types])
    parameters = [each.parameter for each in tried]
    found = field_calibration.calibrate(solve, parameters, shares, seen, watched, solve_roughly)

    settled = {key: at for at, x in enumerate(tried) if not found.vague[at] for key in x.values}
    values = {key: value for each in candidates for key, value in each.values.items()}
    values |= values_at(found.log_factors)
    places = list(settled.values())
    slopes = np.array([1 - values[key] * key.endswith(UNDETECTABLE) for key in settled])
    estimates = Estimates(
        values=values,
        fitted=tuple(settled),
        log_covariance=found.covariance[np.ix_(places, places)] * np.outer(slopes, slopes),
    )
    return estimates, _why_held([key for key in values if key not in settled], hold)


def _scaled(key: str, value: float, factor: float) -> float:
    return float(at_traffic(value, factor) if key.endswith(UNDETECTABLE) else value * factor)


def _candidates(
    segment: Segment, code: Ints, outcome: Ints, hold: Collection[str]
) -> Iterator[_Candidate]:
    kinds, is_break = segment.types, outcome < MONTHS
    is_typed = (code < len(kinds)).sum() >= _MIN_ROWS

    def candidate(values: dict[str, float], types: list[int], enough: bool = True) -> _Candidate:
        kind = next(iter(values)).rpartition(".")[2]
        own = is_break[np.isin(code, types) | (not is_typed)]
        has_both = min(own.sum(), (~own).sum()) >= _MIN_OF_A_KIND
        largest = max((x for key, x in values.items() if key.endswith(kind)), default=0)
        most = max(math.log(_UPPER.get(kind, math.inf) / largest), 0) if largest else math.inf
        parameter = Parameter(kind=kind, types=tuple(types), most=most, **_FORMS.get(kind, {}))
        return _Candidate(values, parameter, enough and (has_both or kind == SHARE))

    for at, each in enumerate(kinds if len(kinds) > 1 else ()):
        # If the log omits breaks or finds, the shares of types would be biased.
        enough = bool(is_typed and is_break.any() and not is_break.all())
        yield candidate({f"defects.{each.name}.{SHARE}": each.share}, [at], enough)
    is_sized = (outcome >= MONTHS) & (outcome < UNSIZED)
    masked = [at for at, each in enumerate(kinds) if is_maskable(each)]
    sudden = [at for at, each in enumerate(kinds) if _is_findable(each) and at not in masked]
    for types in [[at] for at in masked + sudden] if is_typed else [masked]:
        own = {
            f"defects.{kinds[at].name}.{key}": value
            for at in types
            for key in ([MASKING, UNDETECTABLE] if at in masked else [UNDETECTABLE])
            if (value := getattr(kinds[at].detection, key))
            and (key == MASKING or UNDETECTABLE not in hold or MASKING in hold)
        }
        parts = [own]
        if is_sized[np.isin(code, types) | (not is_typed)].any():
            parts = [{k: v for k, v in own.items() if k.endswith(x)} for x in models.EFFECT_KEYS]
        yield from (candidate(part, types) for part in parts if part)
    for leaf, enough in ("cold_stress", True), ("scatter", is_sized.sum() >= MIN_SIZES):
        value = getattr(segment.growth, leaf)
        types = [
            at
            for at, each in enumerate(kinds)
            if getattr(each.growth, leaf) == value
            and leaf not in segment.defects.get(each.name, ())
        ]
        if value and types:
            yield candidate({f"growth.{leaf}": value}, types, enough)


def is_maskable(kind: DefectType) -> bool:
    """Whether the type's breaks may be due to masking or to undetectable defects, in any mix."""
    hides = kind.detection.masking or kind.detection.undetectable
    return bool(hides and _is_findable(kind) and kind.name != models.SUDDEN_TYPE)


def _is_findable(kind: DefectType) -> bool:
    return bool(kind.detection.curve or kind.detection.ceiling)


def group_similar(segments: Sequence[Segment], counts: Ints) -> tuple[Ints, list[Segment]]:
    """Group segments that differ only slightly in traffic. Return groups and representatives."""
    loads = _log_loads(segments)
    others = [
        (x.types, x.inspection, x.repair, x.weather, x.line.monthly_traffic) for x in segments
    ]
    for step in 0.02, 0.1, 0.2, 0.4:
        group, keys = pd.factorize(pd.Series(zip(others, loads // step, strict=True)))
        if len(keys) <= _MAX_GROUPS:
            break
    return group, _representatives(segments, group, loads, counts)


def group_coarsely(
    segments: Sequence[Segment], counts: Counts, by_tests: bool = False
) -> tuple[Ints, list[Segment]]:
    """Like `group_similar`, but with fewer groups, by climate and tonnage between tests."""
    tests = [
        x.line.annual_mgt / x.inspection.interval_mgt
        if x.inspection.interval_mgt
        else len(x.inspection.days)
        for x in segments
    ]
    loads = _log_loads(segments) - np.log(np.maximum(tests, 1))
    classes = np.minimum(np.ceil(tests), _MANY_TESTS if by_tests else 1)
    others = [(x.types, x.weather, made) for x, made in zip(segments, classes, strict=True)]
    group, _ = pd.factorize(pd.Series(zip(others, loads // _ROUGH_STEP, strict=True)))
    return group, _representatives(segments, group, loads, counts)


def _log_loads(segments: Sequence[Segment]) -> Floats:
    lines = [each.line for each in segments]
    return np.log([x.annual_mgt * x.axle_load_factor / x.life_factor for x in lines])


def _representatives(
    segments: Sequence[Segment], group: Ints, loads: Floats, counts: Counts
) -> list[Segment]:
    middles = np.bincount(group, counts * loads) / np.bincount(group, counts)
    nearest = pd.Series(np.abs(loads - middles[group])).groupby(group).idxmin()
    return [segments[index] for index in nearest]


def _why_held(keys: Sequence[str], hold: Collection[str]) -> list[str]:
    sentences = []
    for kind, (meaning, needs) in _NEEDS.items():
        own = [key.split(".")[1].replace("_", " ") for key in keys if key.endswith(kind)]
        if own and kind not in hold:
            sentences.append(f"Fitting {meaning.format(', '.join(own))} ({kind}) needs {needs}.")
    opening = "The log says too little about some values, so they keep their defaults or your own."
    return [" ".join([opening, *sentences])] if sentences else []
