"""Compiled uniform numbers.

Number i of a stream is SplitMix64's output for that position, so any batch can be drawn by itself,
on any thread or machine.
"""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.cells.layout import scramble
from obliquetrees.runtime.compiler import lean_kernel

_STEP = np.uint64(0x9E3779B97F4A7C15)


@lean_kernel
def fill_uniform(
    columns: np.ndarray,
    features: np.ndarray,
    keys: np.ndarray,
    first: int,
    lower: np.ndarray,
    widths: np.ndarray,
) -> None:
    """Fill the rows `features` with points `first`, `first + 1`, ... of each feature's stream."""
    for feature in features:
        row, start, width = columns[feature], lower[feature], widths[feature]
        state = keys[feature] + np.uint64(first) * _STEP
        for point in range(len(row)):
            bits = np.int64(scramble(state + np.uint64(point) * _STEP) >> np.uint64(12))
            row[point] = start + width * ((bits + 0.5) * 2.0**-52)
