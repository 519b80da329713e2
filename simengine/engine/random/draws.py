"""Each replication's values of the uncertain inputs, weather and rate factors."""

from collections.abc import Iterator

import numpy as np

from simengine.engine.inputs.records import Array
from simengine.engine.random.streams import GAMMA, RATE, mix, stream, weather_stream
from simengine.scenario.cases import Case, Segment
from simengine.scenario.sections.uncertainty import Unknowns


def draw_unknowns(unknowns: Unknowns, replications: range) -> dict[str, Array]:
    """By key. A draw is addressed by the seed, the key and the replication, so cases share it."""
    from scipy.special import ndtri

    keys = sorted(unknowns.distributions)
    steps = GAMMA * np.arange(replications.start + 1, replications.stop + 1, dtype=np.uint64)
    roots = np.array([stream(unknowns.seed, key, "unknown") for key in keys], np.uint64)
    ranks = mix(roots[:, None] + steps) >> np.uint64(12)  # type: ignore[arg-type]
    scores = ndtri((ranks + 0.5) * 2.0**-52)
    # Summed row by row: a BLAS product may round differently in batches of different sizes.
    mixed = [sum(map(np.multiply, weights, scores)) for weights in unknowns.mixing()]
    return {key: unknowns.distributions[key].at(z, key) for key, z in zip(keys, mixed, strict=True)}


def draw_weather(seed: int, replications: range) -> Array:
    """The uniform that picks each replication's first year of a weather record."""
    return _uniforms(_replication_keys(weather_stream(seed), replications))


def draw_rate_factors(segment: Segment, seed: int, replications: range) -> Array:
    """The factor that `rate_sigma` gives the segment in each replication, as the kernels do."""
    keys = _children(_replication_keys(stream(seed, segment.id), replications), RATE)
    radius = np.sqrt(-2 * np.log(1 - _uniforms(_children(keys, 0))))
    scores = radius * np.cos(2 * np.pi * _uniforms(_children(keys, 1)))
    sigma = segment.formation.rate_sigma
    return np.asarray(np.exp(sigma * scores - sigma**2 / 2))


def _replication_keys(root: int, replications: range) -> Array:
    indices = np.arange(replications.start, replications.stop)
    return _children(np.array([root], np.uint64), indices)


def _children(keys: Array, indices: Array | int) -> Array:
    """`streams.child`, for arrays."""
    steps = GAMMA * (np.atleast_1d(indices).astype(np.uint64) + np.uint64(1))
    return np.asarray(mix(keys + steps))  # type: ignore[arg-type]


def _uniforms(keys: Array) -> Array:
    return np.asarray((keys >> np.uint64(11)) * 2.0**-53)


def drawn_segments(case: Case, replications: range) -> list[Segment]:
    """Each segment once for every replication, with that replication's draws in place."""
    draws = draw_unknowns(case.unknowns, replications) if case.unknowns else {}
    values = {key: column.tolist() for key, column in draws.items()}
    return [
        segment.with_values({key: values[key][index] for key in segment.uncertain})
        for segment in case.segments
        for index in range(len(replications))
    ]


def extreme_segments(case: Case, section: str) -> Iterator[Segment]:
    """Each segment at every combination of the least and greatest draws in one section."""
    for values in case.unknowns.extremes(section) if case.unknowns else [{}]:
        for segment in case.segments:
            own = {key: values[key] for key in segment.uncertain if key in values}
            yield segment.with_values(own) if own else segment
