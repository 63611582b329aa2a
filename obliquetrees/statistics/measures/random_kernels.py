"""Compiled uniform numbers.

Number i of a stream is SplitMix64's output for that position, so any batch can be drawn by itself,
on any thread or machine.

A *net* is a block of Sobol points. Each copy of it gets its own nested scramble, by the hashing of
Laine and Karras: on reversed digits, a hash in which each bit depends only on the lower ones. Every
point is then uniform, the copies are independent, and each stays evenly spread.
"""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.exact.bit_kernels import scramble
from obliquetrees.runtime.compiler import lean_kernel
from obliquetrees.runtime.instructions import reversed_bits

_STEP = np.uint64(0x9E3779B97F4A7C15)
_EVEN = np.uint64(0xBF58476D1CE4E5BA), np.uint64(0x94D049BB133111EE), np.uint64(0xD6E8FEB86659FD92)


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


@lean_kernel
def fill_nets(
    columns: np.ndarray,
    features: np.ndarray,
    keys: np.ndarray,
    first: int,
    lower: np.ndarray,
    widths: np.ndarray,
    net: np.ndarray,
) -> None:
    """Like `fill_uniform`, with copies of `net`: a row for each feature, digits reversed."""
    size = net.shape[1]
    for axis, feature in enumerate(features):
        start, width = lower[feature], widths[feature]
        for offset in range(0, columns.shape[1], size):
            row, state = (
                columns[feature, offset : offset + size],
                keys[feature] + np.uint64(first + offset) * _STEP,
            )
            shift, factor = scramble(state), scramble(state + _STEP) | np.uint64(1)
            for point in range(size):
                bits = np.uint64(net[axis, point])
                bits = ((bits ^ bits * _EVEN[0]) + shift) * factor
                bits ^= bits * _EVEN[1]
                bits ^= bits * _EVEN[2]
                digits = np.int64(reversed_bits(bits) >> np.uint64(12))
                row[point] = start + width * ((digits + 0.5) * 2.0**-52)
