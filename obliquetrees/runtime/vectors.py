"""Short vectors for kernels, which LLVM maps to the registers of whichever processor it finds.

A vector has `LANES` entries of one type. Its operators take two vectors, or a vector and then a
number of its type. As plain Python a vector is a NumPy array, and each function does what its body
says. `numba_vectors` holds their compiled twins.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from obliquetrees.runtime.compiler import with_vector_twin

LANES = 32

_CACHE_LINE = 64


def empty_rows(*shape: int, dtype: type = float) -> np.ndarray:
    """An empty array of shape (*shape, LANES), placed so that no load straddles two cache lines."""
    size = math.prod(shape) * LANES * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(*shape, LANES)


@with_vector_twin
def load(rows: np.ndarray, row: Any) -> np.ndarray:
    """A row of a contiguous array of shape (any, LANES)."""
    return rows[row].copy()


@with_vector_twin
def store(rows: np.ndarray, row: Any, vector: np.ndarray) -> None:
    rows[row] = vector


@with_vector_twin
def repeat(number: Any) -> np.ndarray:
    return np.full(LANES, number)


@with_vector_twin
def least(vector: np.ndarray, other: np.ndarray) -> np.ndarray:
    """`other` where `vector` is NaN, which takes one instruction."""
    return np.where(vector < other, vector, other)


@with_vector_twin
def greatest(vector: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.where(vector > other, vector, other)


@with_vector_twin
def take_pairs(values: np.ndarray, first: Any, places: np.ndarray, row: Any) -> np.ndarray:
    """The pairs of values that start at `first + places[row]`, end to end. Places are unsigned."""
    return values[first:][places[row, :, None] + np.arange(2)].ravel()


@with_vector_twin
def pack_bits(truths: np.ndarray) -> Any:
    """The word whose bit i is lane i."""
    return np.packbits(truths, bitorder="little").view("<u4")[0]
