"""Expected counts: the outcomes of each type and formation day, times the defects that form."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache, partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from analytic.exact.blocks import BY_RECORD_YEAR, CARRIED, DETECTED, SERVICE, Block
from analytic.exact.defect import Floats, Ints, detectable, shared_defect
from analytic.exact.formation import formed_by_day, steady_rates
from analytic.exact.model import (
    DAYS_PER_YEAR,
    DefectType,
    Formation,
    Model,
    Traffic,
    require_age,
    types_of,
)
from analytic.exact.timeline import mgt_by_day
from analytic.exact.weighing import TypeSolver

T = TypeVar("T")
_empty = partial(np.zeros, 0)
_STEADY, _WEIBULL = Formation(law="steady"), Formation()
_MOST_THREADS = 4  # about a third of the solver's time holds the GIL, so more would only wait


@dataclass(frozen=True, eq=False)
class Expectation:
    """Expected counts per track-mile. Each array has a row for each year.

    carried_in + formed = detected + service + carried_out. `tests` counts the year's test days. A
    year's carried_in is the carried_out of the year before, except that it is 0 after a renewal.

    `federal_service` is the breaks of the types that count toward the target. `service_by_start`
    and `federal_service_by_start` are [year, start], given that year 1 is each year of the weather
    record; without weather there is one start. `formed_by_type` is [year, type];
    `detected_by_type` and `service_by_type` are [year, type, month], and
    `detected_by_type_and_start` is [year, type, start]. `detected_by_size` is [year, type, class],
    by true size at the test: under the first of `size_edges`, from there to the second, and so on.
    """

    formed: Floats
    detected: Floats
    service: Floats
    carried_in: Floats
    carried_out: Floats
    detected_by_month: Floats
    service_by_month: Floats
    tests: Ints
    federal_service: Floats = field(default_factory=_empty)
    service_by_start: Floats = field(default_factory=_empty)
    federal_service_by_start: Floats = field(default_factory=_empty)
    formed_by_type: Floats = field(default_factory=_empty)
    detected_by_type: Floats = field(default_factory=_empty)
    service_by_type: Floats = field(default_factory=_empty)
    detected_by_type_and_start: Floats = field(default_factory=_empty)
    detected_by_size: Floats = field(default_factory=_empty)


class Solution:
    """The outcome probabilities of a defect formed on any day. `solve` creates it.

    The warm-up is long enough for rail of up to `oldest_age_mgt`, which may be infinite.
    """

    def __init__(
        self,
        model: Model,
        years: int,
        warmup: bool,
        oldest_age_mgt: float,
        size_edges: Sequence[float],
        keep: bool,
        coarse: bool = False,
    ) -> None:
        edges = tuple(map(float, size_edges))
        if years < 1:
            raise ValueError("years must be at least 1")
        if not all(a < b for a, b in pairwise((0, *edges, math.inf))):
            raise ValueError("size_edges must be finite, above 0 and in increasing order")
        age_mgt = max(age_to_cover(model.traffic.rail_age_mgt, model.formation), oldest_age_mgt)
        types = types_of(model)
        self.model, self._types = model, []
        for each in types:
            # The undetectable share varies with traffic, and a defect's tables do not depend on it.
            detection = detectable(each.detection)
            defect = shared_defect(each.growth, detection, model.repair, model.weather, coarse)
            share = each.detection.undetectable
            self._types.append(TypeSolver(model, defect, share, years, warmup, age_mgt, edges))
        self.oldest_age_mgt = min(each.oldest_age_mgt for each in self._types)
        self._kept = [tuple(each.blocks()) for each in self._types] if keep else None
        self._is_federal = np.array([each.counts_toward_target for each in types], dtype=float)
        self._starts = len(model.weather.lows_f) if model.weather else 1
        self._sizes = len(edges)

    def expect(
        self, rail_age_mgt: float | None = None, formation: Formation | None = None
    ) -> Expectation:
        """The expectation at a rail age (MGT) and formation law; by default, the model's own."""
        age_mgt = self.model.traffic.rail_age_mgt if rail_age_mgt is None else rail_age_mgt
        weighed = self._weighted_totals(age_mgt, formation or self.model.formation)
        return self._expectation(*weighed, self.model)

    def _expect_alike(self, models: Sequence[Model], other: "Solution") -> list[Expectation]:
        """The expectation of each model that can share this solution.

        `other` differs at most in its types' undetectable probabilities. Every count is linear in
        those, so the two solutions serve all the probabilities between theirs.
        """

        def between(formed: Floats, ends: list[tuple[Floats, Floats]], model: Model) -> Expectation:
            parts = weights_of_highest(model, self.model, other.model)
            by_type = [a + x * (b - a) if x else a for x, (a, b) in zip(parts, ends, strict=True)]
            return self._expectation(formed, by_type, model)

        by_formation: dict[tuple[float | None, Formation], list[int]] = defaultdict(list)
        for index, model in enumerate(models):
            by_formation[model.traffic.rail_age_mgt, model.formation].append(index)
        found: dict[int, Expectation] = {}
        for key, members in by_formation.items():
            formed, at_low = self._weighted_totals(*key)
            at_high = at_low if other is self else other._weighted_totals(*key)[1]
            expect_one = cache(partial(between, formed, list(zip(at_low, at_high, strict=True))))
            found |= {index: expect_one(models[index]) for index in members}
        return [found[index] for index in range(len(models))]

    def _weighted_totals(
        self, age_mgt: float | None, formation: Formation
    ) -> tuple[Floats, list[Floats]]:
        """The defects formed each year, and each type's totals as if it were the only type."""
        traffic, timeline = self.model.traffic, self._types[0].timeline
        needed_mgt, years = age_to_cover(age_mgt, formation), timeline.years - timeline.warmup_years
        if needed_mgt > self.oldest_age_mgt:
            advice = f"oldest_age_mgt={needed_mgt:g} or more"
            raise ValueError(
                f"this solution covers rail up to {self.oldest_age_mgt:g} MGT old; solve it with "
                + ("steady formation" if formation.law == "steady" else advice)
            )
        if formation.law == "steady":
            rates = steady_rates(traffic, age_mgt, formation, years).copy()
            return rates, [np.einsum("y,yro->ro", rates, each) for each in self._by_year_formed]
        totals = []
        for each, blocks in zip(self._types, self._blocks(), strict=True):
            formed = formed_by_day(
                each.timeline, needed_mgt, formation, traffic.axle_load_factor, years
            )
            totals.append(each.weigh(blocks, formed))
        by_year = formed.reshape(-1, DAYS_PER_YEAR)[each.timeline.warmup_years :].sum(axis=1)
        return by_year, totals

    def _blocks(self) -> Sequence[Iterable[Block]]:
        # Unless they are kept, each block is dropped after use, which bounds memory.
        return self._kept or [each.blocks() for each in self._types]

    @cached_property
    def _by_year_formed(self) -> list[Floats]:
        traffic = self.model.traffic
        share_by_day = mgt_by_day(traffic) / traffic.annual_mgt
        pairs = zip(self._types, self._blocks(), strict=True)
        return [each.weigh_by_year(blocks, share_by_day) for each, blocks in pairs]

    def _stack(self, totals: list[Floats], shares: Floats) -> Floats:
        """Weight the types by share. A type unaffected by cold repeats for every weather year."""
        sizes = BY_RECORD_YEAR + 2 * self._starts
        stacked = np.empty((len(totals), *totals[0].shape[:-1], sizes + self._sizes))
        for into, total, share in zip(stacked, totals, shares, strict=True):
            own = total.shape[-1] - self._sizes
            into[..., :BY_RECORD_YEAR] = total[..., :BY_RECORD_YEAR]
            repeats = 2 * self._starts // (own - BY_RECORD_YEAR)
            into[..., BY_RECORD_YEAR:sizes] = total[..., BY_RECORD_YEAR:own].repeat(repeats, -1)
            into[..., sizes:] = total[..., own:]
            into *= share
        # Interpolating between formation days can give tiny negative values.
        return np.maximum(stacked, 0)

    def _expectation(self, formed: Floats, by_type: list[Floats], model: Model) -> Expectation:
        """Build the result from [row, outcome] totals, with `model`'s type and weather weights."""
        weights = [each.share for each in model.types] or [1.0]
        shares = np.array(weights) / sum(weights)
        chances = model.weather.start_chances if model.weather else None
        pairs = zip(self._types, by_type, strict=True)
        totals = self._stack([each.over_starts(own, chances) for each, own in pairs], shares)
        timeline, starts = self._types[0].timeline, self._starts
        run = totals[:, 1:].transpose(1, 0, 2)
        detected, service = run[..., DETECTED].copy(), run[..., SERVICE].copy()
        carried = totals[..., CARRIED].sum(axis=0)
        carried_in = carried.copy()
        carried_in[timeline.renewal_year - timeline.warmup_years] = 0
        year = np.arange(len(formed))[:, None]
        column = BY_RECORD_YEAR + (year + np.arange(starts)) % starts
        by_start = run[year, :, column]
        found = detected.sum(axis=2, keepdims=True)
        by_size = np.concatenate((run[..., BY_RECORD_YEAR + 2 * starts :], found), axis=2)
        by_size[..., 1:] = np.maximum(by_size[..., 1:] - by_size[..., :-1], 0)
        return Expectation(
            formed=formed,
            detected=found.sum(axis=(1, 2)),
            service=service.sum(axis=2).sum(axis=1),
            carried_in=carried_in[:-1],
            carried_out=carried[1:],
            detected_by_month=detected.sum(axis=1),
            service_by_month=service.sum(axis=1),
            tests=timeline.tests_by_year[timeline.warmup_years :].copy(),
            federal_service=service.sum(axis=2) @ self._is_federal,
            service_by_start=by_start.sum(axis=2),
            federal_service_by_start=by_start @ self._is_federal,
            formed_by_type=formed[:, None] * shares,
            detected_by_type=detected,
            service_by_type=service,
            detected_by_type_and_start=run[year, :, column + starts].transpose(0, 2, 1),
            detected_by_size=by_size,
        )


def expect(
    model: Model, years: int, warmup: bool = True, size_edges: Sequence[float] = ()
) -> Expectation:
    """Expected defects, detections and breaks per track-mile, in each year.

    Parameters
    ----------
    model
        The track, its defects and its tests.
    years
        The length of the run, in years.
    warmup
        Whether year 1 inherits the defects left by earlier traffic and tests. If not, the rail
        starts without defects, as in Jeong and Gordon (2009).
    size_edges
        Boundaries between the classes of `detected_by_size`, in percent of head area.

    Returns
    -------
    Expectation
        Arrays with a row for each year.

    Examples
    --------
    >>> from analytic import exact
    >>> laws = exact.Formation(), exact.Growth(), exact.Detection()
    >>> model = exact.Model(exact.Traffic(60, 500), *laws, exact.evenly_spaced(4))
    >>> exact.expect(model, years=3).service.shape
    (3,)
    """
    return Solution(model, years, warmup, 0.0, size_edges, keep=False).expect()


def solve(
    model: Model,
    years: int,
    warmup: bool = True,
    oldest_age_mgt: float = 0.0,
    size_edges: Sequence[float] = (),
    *,
    coarse: bool = False,
) -> Solution:
    """Solve once for many rail ages and formation laws.

    The result serves any age up to the greater of the model's own and `oldest_age_mgt`, and every
    age if the model's formation is steady. Unlike `expect`, it holds every block: for the paper
    model, up to 76 kB for each pair of a distinct formation year and a year in which such a defect
    can still be in the track.

    `coarse` sums over scatter in the longer steps that masking and weather take, for a search.
    """
    require_age(oldest_age_mgt)
    return Solution(model, years, warmup, oldest_age_mgt, size_edges, keep=True, coarse=coarse)


def expect_each(
    models: Sequence[Model],
    years: int,
    warmup: bool = True,
    size_edges: Sequence[float] = (),
    threads: int = 1,
) -> list[Expectation]:
    """`expect` for many models, on up to `threads` threads.

    Models share one solution if they differ only in rail age, formation, the shares of their
    defect types, or the weights of their weather's starting years. Two solutions serve any number
    of models that also differ in their types' undetectable probabilities.
    """

    def expect_group(shared: Model, oldest_mgt: float, group: list[Model]) -> list[Expectation]:
        keys = {(model.traffic.rail_age_mgt, model.formation) for model in group}
        keep = len(keys) > 1 and shared.formation.law != "steady"
        ends = undetectable_ends(shared, group)
        solved = [Solution(each, years, warmup, oldest_mgt, size_edges, keep) for each in ends]
        return solved[0]._expect_alike(group, solved[-1])

    return solve_in_groups(models, expect_group, threads)


def undetectable_ends(shared: Model, group: Sequence[Model]) -> list[Model]:
    """The model at the group's lowest undetectable probabilities, and at any higher ones."""
    if not shared.types:
        return [shared]
    chances = np.array([_undetectable(model) for model in group])
    return [*dict.fromkeys(_with_undetectable(shared, x) for x in (chances.min(0), chances.max(0)))]


def weights_of_highest(model: Model, lowest: Model, highest: Model) -> Floats:
    """How far each type's undetectable probability lies from the lowest (0) to the highest (1)."""
    own, low, high = (np.array(_undetectable(each)) for each in (model, lowest, highest))
    return np.asarray((own - low) / np.where(high > low, high - low, 1))


def _undetectable(model: Model) -> list[float]:
    return [each.detection.undetectable for each in model.types or (model,)]


def _with_undetectable(model: Model, chances: Iterable[float]) -> Model:
    types = tuple(
        replace(each, detection=replace(each.detection, undetectable=float(chance)))
        for each, chance in zip(model.types, chances, strict=False)
    )
    return replace(model, types=types, detection=types[0].detection)  # the types' own are used


def solve_in_groups(
    models: Sequence[Model],
    solve_group: Callable[[Model, float, list[Model]], list[T]],
    threads: int,
) -> list[T]:
    """A result for each model, from one call for each group of models that can share a solution.

    `solve_group` receives the model to solve, the oldest rail age to cover (MGT), and the group.
    The group's types may differ in their undetectable probabilities; see `undetectable_ends`.
    """
    groups: dict[Model, list[int]] = defaultdict(list)
    for index, model in enumerate(models):
        groups[_without_weights(model)].append(index)

    def solve_one(shared: Model, members: list[int]) -> dict[int, T]:
        group = [models[index] for index in members]
        oldest_mgt = max(age_to_cover(x.traffic.rail_age_mgt, x.formation) for x in group)
        return dict(zip(members, solve_group(shared, oldest_mgt, group), strict=True))

    # Threads help only the compiled solver; the plain paper model holds the GIL throughout.
    is_parallel = threads > 1 and any(model.types or model.growth.scatter for model in groups)
    with ThreadPoolExecutor(min(threads, _MOST_THREADS)) as pool:
        parts = (pool.map if is_parallel else map)(solve_one, groups, groups.values())
        found = {index: each for part in parts for index, each in part.items()}
    return [found[index] for index in range(len(models))]


def _without_weights(model: Model) -> Model:
    """The model with standard values for everything that does not affect a defect's outcome."""
    traffic, formation, weather = model.traffic, model.formation, model.weather
    if formation.law == "steady":
        traffic, formation = _at_age(traffic, None), _STEADY
    elif not (traffic.growth or model.schedule.interval_mgt):  # else too many blocks to keep
        traffic, formation = _at_age(traffic, 0), _WEIBULL
    if weather and weather.start_chances is not None:
        weather = weather.with_start_weights(np.ones(len(weather.lows_f)))
    types = _plain_types(model.types)
    detection = types[0].detection if types else model.detection
    laws = formation, model.growth, detection
    return Model(traffic, *laws, model.schedule, model.repair, types, weather)


@lru_cache(maxsize=4096)
def _at_age(traffic: Traffic, age_mgt: float | None) -> Traffic:
    return replace(traffic, rail_age_mgt=age_mgt)


@lru_cache(maxsize=4096)
def _plain_types(types: tuple[DefectType, ...]) -> tuple[DefectType, ...]:
    return tuple(replace(x, share=1, detection=detectable(x.detection)) for x in types)


def age_to_cover(age_mgt: float | None, formation: Formation) -> float:
    """The rail age, in MGT, that the warm-up must cover; infinite for steady formation."""
    require_age(age_mgt or 0)
    if formation.law == "steady":
        return math.inf
    if age_mgt is None:
        raise ValueError(f'the {formation.law} law needs a rail age; give one, or use law "steady"')
    return age_mgt


Fates = Solution
solve_fates = solve
