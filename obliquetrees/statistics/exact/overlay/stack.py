"""What every kind of step does to the traversal: ask for room, and turn one region into two."""

from __future__ import annotations

import numpy as np

from obliquetrees.runtime.compiler import inlined, routine
from obliquetrees.statistics.exact.overlay.state import NEEDS_ARENA

STEP_WORK = 60
_FLOAT_WORK, _UNCACHED_WORK, _CACHED_FLOATS = 2, 3, 2**17


@inlined
def writing_work(n_floats: int) -> int:
    """Of a factor. What the cache cannot hold costs more."""
    return _FLOAT_WORK * n_floats + _UNCACHED_WORK * max(n_floats - _CACHED_FLOATS, 0)


@inlined
def wants(counters: np.ndarray, minus_length: int) -> int:
    counters[0].wanted = -minus_length
    return NEEDS_ARENA


@routine
def fork(
    stack: np.ndarray, extents: np.ndarray, counters: np.ndarray, left_at: int, left_end: int
) -> tuple[np.ndarray, np.ndarray]:
    """Turn the top region into two, whose new factors lie below and above `left_at`."""
    depth = counters[0].depth
    right, left, below, above = stack[depth - 1], stack[depth], extents[depth - 1], extents[depth]
    for column in range(len(left)):
        left[column] = right[column]
    counters[0].work += writing_work(left_end - below.top)
    counters[0].depth += 1
    below.fresh, below.top, above.fresh, above.top = below.top, left_at, left_at, left_end
    return left, right
