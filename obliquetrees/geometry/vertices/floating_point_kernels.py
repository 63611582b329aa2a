"""The small dense steps around the double description, where NumPy's overhead would dominate."""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.runtime.compiler import lean_kernel

ROUNDING = 2.0**-52
_TAME = 1e70  # no quotient of such entries leaves the range of a float


@lean_kernel
def balance(table: np.ndarray, balanced: np.ndarray, scales: np.ndarray) -> int:
    """Divide the columns by `scales`, and write the rows that are not zero so that they peak at 1.

    Gives their number, or -1 if an entry is extreme or a column is zero. `scales` starts as zeros.
    """
    count, width = table.shape
    for row in range(count):
        peak = 1 / _TAME
        for axis in range(width):
            size = abs(table[row, axis])
            if size > _TAME or 0 < size < 1 / _TAME:
                return -1
            peak = max(peak, size)
        for axis in range(width):
            scales[axis] = max(scales[axis], abs(table[row, axis]) / peak)
    kept = 0
    for row in range(count):
        peak = 0.0
        for axis in range(width):
            if scales[axis] == 0:
                return -1
            peak = max(peak, abs(table[row, axis]) / scales[axis])
        if peak > 0:
            for axis in range(width):
                balanced[kept, axis] = table[row, axis] / scales[axis] / peak
            kept += 1
    return kept


@lean_kernel
def survey(
    table: np.ndarray, points: np.ndarray, tolerance: float, slacks: np.ndarray, reach: np.ndarray
) -> tuple[float, float]:
    """Write each slack over its row's largest. Gives the largest called zero, and the next one up.

    The first includes the rounding of the rows and of this sum. `reach` starts as zeros.
    """
    count, size = points.shape
    for point in range(count):
        for axis in range(size):
            reach[axis] = max(reach[axis], abs(points[point, axis]))
    error, gap = 0.0, 1.0
    for row in range(len(table)):
        width, miss, terms = 0.0, 0.0, abs(table[row, 0])
        for axis in range(size):
            terms += abs(table[row, axis + 1]) * reach[axis]
        for point in range(count):
            slack = table[row, 0]
            for axis in range(size):
                slack += table[row, axis + 1] * points[point, axis]
            if not math.isfinite(slack):
                return math.inf, gap
            slacks[row, point], width = slack, max(width, slack)
        if width == 0:
            return math.inf, gap
        for point in range(count):
            slacks[row, point] /= width
            if slacks[row, point] <= tolerance:
                miss = max(miss, abs(slacks[row, point]))
            else:
                gap = min(gap, slacks[row, point])
        error = max(error, miss + 2 * ROUNDING * terms / width)
    return error, gap


@lean_kernel
def whiten(columns: np.ndarray, units: np.ndarray) -> None:
    """Centre each coordinate, make it orthogonal to those before, and divide it by its peak."""
    size, count = columns.shape
    for axis in range(size):
        total = 0.0
        for point in range(count):
            total += columns[axis, point]
        for point in range(count):
            columns[axis, point] -= total / count
        for earlier in range(axis):
            along, square = 0.0, 0.0
            for point in range(count):
                along += columns[axis, point] * columns[earlier, point]
                square += columns[earlier, point] * columns[earlier, point]
            for point in range(count):
                columns[axis, point] -= along / square * columns[earlier, point]
        units[axis] = 0.0
        for point in range(count):
            units[axis] = max(units[axis], abs(columns[axis, point]))
        for point in range(count):
            columns[axis, point] /= units[axis]
