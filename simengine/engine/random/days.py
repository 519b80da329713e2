"""Turn uniform draws into days of forming, by a guide table (Chen and Asau 1974)."""

import numpy as np

from simengine.engine.inputs.records import Array
from simengine.engine.jit import loop
from simengine.scenario.calendar import DAYS

DRAW_BITS = 24
GUIDE_CELLS = 2048
_CELL_BITS = DRAW_BITS - (GUIDE_CELLS.bit_length() - 1)
_CROWDED = 511  # in place of a day, in a cell that spans three or more


@loop
def build_guide(limits: Array, guide: Array) -> None:
    """`limits` is the least draw beyond each day.

    A draw plus its cell's entry holds its day in the top bits: where a new day begins inside the
    cell, the sum carries just there.
    """
    for cell in range(GUIDE_CELLS):
        guide[cell] = 0
    for day in range(DAYS - 1):
        cell = (limits[day] + (1 << _CELL_BITS) - 1) >> _CELL_BITS
        guide[min(cell, GUIDE_CELLS - 1)] += cell < GUIDE_CELLS
    first_day = 0
    for cell in range(GUIDE_CELLS):
        first_day += guide[cell]
        guide[cell] = (first_day - cell) << _CELL_BITS
    last = -1
    for day in range(DAYS - 1):
        cell, inside = limits[day] >> _CELL_BITS, limits[day] & ((1 << _CELL_BITS) - 1)
        if inside and cell == last:
            guide[cell] = (_CROWDED - cell) << _CELL_BITS
        elif inside:
            guide[cell] += (1 << _CELL_BITS) - inside
            last = cell


@loop
def look_up_days(draws: Array, limits: Array, guide: Array, days: Array) -> None:
    for i in range(len(draws)):
        days[i] = guide[draws[i] >> np.uint32(_CELL_BITS)]
    crowded = False
    for i in range(len(draws)):
        days[i] = np.uint32(days[i] + draws[i]) >> np.uint32(_CELL_BITS)
        crowded |= days[i] == _CROWDED
    for i in range(len(draws) * crowded):
        if days[i] == _CROWDED:
            day, step = 0, 256
            while step:
                day += step * (limits[min(day + step, DAYS) - 1] <= draws[i])
                step //= 2
            days[i] = day
