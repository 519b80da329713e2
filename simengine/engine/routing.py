"""Choose the fastest kernel for each segment, and call it."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from simengine.engine.defects.formation import Draws
from simengine.engine.inputs import records
from simengine.engine.inputs.packing import Packed
from simengine.engine.inputs.records import Array
from simengine.engine.kernels.by_table import follow_by_table
from simengine.engine.kernels.car import follow_with_car
from simengine.engine.kernels.chunk import Chunk, Output, chunk_kernel
from simengine.engine.kernels.daily import follow_daily
from simengine.engine.kernels.feedback import follow_with_feedback
from simengine.engine.kernels.in_blocks import follow_in_blocks
from simengine.engine.outputs.tally import Tally, empty_tally
from simengine.scenario.calendar import MONTH_LENGTHS

Kernel = Literal["event", "daily"]

BY_TABLE, WITH_FEEDBACK, IN_BLOCKS, WITH_CAR, BY_DAY = range(5)
KERNELS = {
    BY_TABLE: chunk_kernel(follow_by_table),
    WITH_FEEDBACK: chunk_kernel(follow_with_feedback),
    IN_BLOCKS: chunk_kernel(follow_in_blocks),
    WITH_CAR: chunk_kernel(follow_with_car),
    BY_DAY: chunk_kernel(follow_daily),
}

_BATCH_DEFECTS = 2_000_000
_BATCH_STEADY_DEFECTS = 400_000  # which take three times the memory, and are read more often
_WIDEST_TABLE = 256
# Under feedback, tables pay only for so many defects a year, and a life of a few years at most.
_BUSY_YEAR, _LONGEST_LIFE_YEARS = 400, 3
_NO_SCALES = np.empty((0, 0))


class Job(NamedTuple):
    """A chunk, and the cases and segments that each kernel takes."""

    chunk: Chunk
    chosen: dict[int, Array]


def prepare(
    packed: Packed,
    work: Array,
    replications: Sequence[int] | Array,
    years: int,
    kernel: Kernel,
    life_scales: Array = _NO_SCALES,
) -> Job:
    """`work` is the `workload`. `life_scales` multiplies lives, as [replication, type]."""
    rails, tracks, tables = packed
    leaders: dict[bytes, int] = {}
    forms_with = np.array([leaders.setdefault(row.tobytes(), at) for at, row in enumerate(rails)])
    warmups = np.zeros(rails.shape, np.int64)
    np.maximum.at(warmups, forms_with, tracks["warmup"])

    budget = np.where(rails["law"] == records.STEADY, _BATCH_STEADY_DEFECTS, _BATCH_DEFECTS)
    batches = np.ceil(len(replications) / np.maximum(budget // work, 1).min(axis=0))
    batch_sizes = np.ceil(len(replications) / batches).astype(np.int64)
    is_mixed = (tables.types["draws_below"] < 2**records.TYPE_BITS).any()
    draws = Draws(
        numbers=np.asarray(replications, np.int64),
        life_scales=life_scales,
        years=years,
        with_scatter=bool(tables.types["scatter"].any()),
        with_traits=bool(tables.types["masking"].any() or is_mixed),
    )
    routes = _routes(packed, work, kernel, years, is_alike=not len(life_scales))
    chunk = Chunk(rails, tracks, tables, forms_with, warmups, batch_sizes, draws)
    return Job(chunk, {route: routes == route for route in np.unique(routes).tolist()})


def run(job: Job, types: int, dtype: DTypeLike, feedback: Array) -> Tally:
    """Simulate a job. The kernels release the GIL."""
    draws, (cases, segments) = job.chunk.draws, job.chunk.rails.shape
    tally = empty_tally(cases, segments, len(draws.numbers), draws.years, types, dtype)
    counts = np.moveaxis(tally.counts, 2, 0)
    short, long = (counts if counts.dtype == w else np.empty((0,) * 5, w) for w in ("i2", "i4"))
    rows = feedback.reshape(-1, *feedback.shape[3:])
    for route, chosen in job.chosen.items():
        # These two kernels are seldom used, so each is compiled in one form only.
        is_used = route in (WITH_CAR, BY_DAY) or job.chunk.tracks["rule"][chosen].any()
        output = Output(short, long, *tally[1:])
        KERNELS[route](job.chunk, chosen, output, rows if is_used else None)
    return tally


def _routes(packed: Packed, work: Array, kernel: Kernel, years: int, is_alike: bool) -> Array:
    """The fastest kernel that can take each case and segment."""
    rails, tracks, tables = packed
    first = tables.types[tracks["first_type"]]
    quietest = np.minimum(1 + tracks["traffic_growth"], 1) ** (years - 1)
    quietest = np.minimum(quietest, tracks["past_traffic"])
    seasons = (first["daily_growth"] * MONTH_LENGTHS).sum(axis=-1)
    growth_mgt = tracks["growth_mgt"] * seasons * quietest + 1e-12
    interval_mgt = np.where(tracks["interval_mgt"] > 0, tracks["interval_mgt"], np.inf)
    tests_per_year = tracks["test_on"].sum(axis=-1) + tracks["annual_mgt"][..., None] / interval_mgt
    window_years = (first["life_mgt"] - first["detectable_mgt"]) / growth_mgt

    by_table = is_alike & (tracks["last_type"] - tracks["first_type"] == 1)
    for source_of_variety in "scatter", "masking", "weather_years", "undetectable":
        by_table &= first[source_of_variety] == 0
    by_table &= rails["law"] != records.STEADY
    by_table &= tests_per_year.max(axis=-1) * window_years < _WIDEST_TABLE
    busy = (work >= _BUSY_YEAR * years) & (first["life_mgt"] < _LONGEST_LIFE_YEARS * growth_mgt)
    has_car, adapts = tracks["has_car"] == 1, tracks["rule"] != records.NO_FEEDBACK
    routes = {
        BY_DAY: np.full_like(has_car, kernel == "daily"),
        WITH_CAR: has_car,
        BY_TABLE: by_table & ~adapts,
        WITH_FEEDBACK: by_table & busy,
    }
    return np.select(list(routes.values()), list(routes), IN_BLOCKS)
