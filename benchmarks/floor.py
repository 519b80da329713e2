"""The least that any such engine must do: draw a number for each defect, and write the counts."""

import os
from pathlib import Path

import numba
import numpy as np

from simengine.engine.random.streams import GAMMA, mix


@numba.njit(nogil=True)
def _draw(defects: int) -> np.uint64:
    block, state, kept = np.empty(1024, np.uint64), np.uint64(0), np.uint64(0)
    for done in range(0, defects, len(block)):
        for i in range(len(block)):
            state += GAMMA
            block[i] = mix(state)
        kept ^= block[done % 1023]  # so that the compiler cannot skip the work
    return kept


def draw_and_write(defects: int, size: int, path: Path) -> None:
    _draw(defects)
    with path.open("wb") as file:
        file.write(bytes(size))
        file.flush()
        os.fsync(file.fileno())
