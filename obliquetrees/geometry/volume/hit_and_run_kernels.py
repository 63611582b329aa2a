"""Coordinate hit-and-run, for many chains at once.

A step finds the chord through a chain's point along one axis, within `normals y <= 1` and a ball
about the origin, and moves to a uniform point of it. That keeps the uniform distribution. All
chains use the same axis at the same time, so the inner loops run over chains and vectorise.
"""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.runtime.compiler import inlined, lean_kernel

LOW, HIGH, SQUARE, MOVE = range(4)  # the rows of `scratch`


@inlined
def _reset(
    columns: np.ndarray, points: np.ndarray, slacks: np.ndarray, squares: np.ndarray
) -> None:
    """Compute slacks and squared lengths afresh, so that rounding does not build up."""
    for chain in range(len(squares)):
        squares[chain] = 0.0
        for axis in range(len(points)):
            squares[chain] += points[axis, chain] ** 2
    for row in range(len(slacks)):
        for chain in range(len(squares)):
            slacks[row, chain] = 1.0
        for axis in range(len(points)):
            weight = columns[axis, row]
            for chain in range(len(squares)):
                slacks[row, chain] -= weight * points[axis, chain]


@inlined
def _find_chords(column: np.ndarray, slacks: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    for chain in range(len(low)):
        low[chain], high[chain] = -math.inf, math.inf
    for row in range(len(column)):
        if column[row] > 1e-100:
            inverse = 1.0 / column[row]
            for chain in range(len(low)):
                reach = slacks[row, chain] * inverse
                high[chain] = reach if reach < high[chain] else high[chain]
        elif column[row] < -1e-100:
            inverse = 1.0 / column[row]
            for chain in range(len(low)):
                reach = slacks[row, chain] * inverse
                low[chain] = reach if reach > low[chain] else low[chain]


@lean_kernel
def sweep(
    columns: np.ndarray,
    points: np.ndarray,
    radius: float,
    inner_radius: float,
    trail: np.ndarray,
    shares: np.ndarray,
    slacks: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Move `points` (axis, chain) through each axis in turn, once for each layer of `trail`.

    `columns` is the transpose of the normals. `trail` (sweep, axis, chain) brings uniform numbers,
    and takes back the points. The part of each chord that lies in the inner ball adds to `shares`.
    """
    low, high, squares, moves = scratch[LOW], scratch[HIGH], scratch[SQUARE], scratch[MOVE]
    _reset(columns, points, slacks, squares)
    for layer in range(len(trail)):
        for axis in range(len(points)):
            _find_chords(columns[axis], slacks, low, high)
            for chain in range(len(shares)):
                old = points[axis, chain]
                rest = squares[chain] - old * old
                half = math.sqrt(max(radius * radius - rest, 0.0))
                inner = math.sqrt(max(inner_radius * inner_radius - rest, 0.0))
                start, end = max(old + low[chain], -half), min(old + high[chain], half)
                shares[chain] += max(min(end, inner) - max(start, -inner), 0.0) / max(
                    end - start, 1e-300
                )
                new = start + trail[layer, axis, chain] * (end - start)
                points[axis, chain] = trail[layer, axis, chain] = new
                squares[chain], moves[chain] = rest + new * new, new - old
            for row in range(len(slacks)):
                weight = columns[axis, row]
                for chain in range(len(shares)):
                    slacks[row, chain] -= weight * moves[chain]
