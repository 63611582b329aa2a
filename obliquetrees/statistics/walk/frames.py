"""What every kind of step does to the walk: ask for room, and turn one region into two."""

from __future__ import annotations

import numpy as np

from obliquetrees.runtime.compiler import inlined, routine
from obliquetrees.statistics.walk.tables import (
    DEPTH,
    FRESH,
    NEEDS_ARENA,
    TOP,
    WANTED,
    WORK,
)

STEP_WORK = 60
WORK_PER_FLOAT = 2  # of a block that is written


@inlined
def wants(counters: np.ndarray, minus_length: int) -> int:
    counters[WANTED] = -minus_length
    return NEEDS_ARENA


@routine
def fork(
    frames: np.ndarray, counters: np.ndarray, left_at: int, left_end: int
) -> tuple[np.ndarray, np.ndarray]:
    """Turn the top frame into two, whose new blocks lie below and above `left_at`."""
    right, left = frames[counters[DEPTH] - 1], frames[counters[DEPTH]]
    for column in range(len(left)):
        left[column] = right[column]
    counters[WORK] += WORK_PER_FLOAT * (left_end - right[TOP])
    counters[DEPTH] += 1
    right[FRESH], right[TOP], left[FRESH], left[TOP] = right[TOP], left_at, left_at, left_end
    return left, right
