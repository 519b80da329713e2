"""Replications that differ only in the drawn life of their defects, simulated together.

A drawn life scales a type's tonnages without changing its tables. It also sets the length of the
warm-up, and so the size of a tick; replications with equally long warm-ups make one batch.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from simengine.engine.inputs import workload
from simengine.engine.inputs.packing import Packed, pack
from simengine.engine.inputs.records import Array
from simengine.engine.random.draws import draw_unknowns
from simengine.scenario.cases import Case, Segment


def only_lives_are_drawn(case: Case) -> bool:
    keys = case.unknowns.distributions if case.unknowns else ()
    is_plain = not any(each.has_car or each.feedback.rule != "none" for each in case.segments)
    return bool(keys) and is_plain and all(key.endswith(".life_mgt") for key in keys)


def batches(case: Case, replications: range) -> Iterator[tuple[int, Array, Array, Packed]]:
    """Each batch's segment, its places among `replications`, its life scales and its records."""
    draws = draw_unknowns(case.unknowns, replications) if case.unknowns else {}
    units = tuple(each.with_values(dict.fromkeys(each.uncertain, 1.0)) for each in case.segments)
    rails, tracks, tables = pack([replace(case, segments=units)])
    known: dict[object, Array] = {}
    for index, unit in enumerate(units):
        if (same := (unit.types, unit.uncertain)) not in known:
            known[same] = _scales(unit, draws, len(replications))
        warmups = workload.drawn_warmup_years(unit, case.run, known[same])
        for warmup in np.unique(warmups).tolist():
            rail, track = rails[:, index, None].copy(), tracks[:, index, None].copy()
            track["warmup"] = warmup
            if unit.formation.law == "steady":
                least_scatter = rail["least_scatter"].item()
                rail["warmup"] = warmup
                rail["life_years"] = workload.longest_life_years(warmup, least_scatter)
            places = np.flatnonzero(warmups == warmup)
            yield index, places, known[same][places], Packed(rail, track, tables)


def _scales(unit: Segment, draws: Mapping[str, Array], count: int) -> Array:
    """The factor on each type's life, as [replication, type]."""
    scales = np.ones((count, len(unit.types)))
    for key in unit.uncertain:
        doubled = unit.with_values({key: 2.0}).types
        for at, (before, after) in enumerate(zip(unit.types, doubled, strict=True)):
            if before.growth != after.growth and not before.growth.curve:
                scales[:, at] = draws[key]
    return scales
