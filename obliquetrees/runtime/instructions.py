"""What kernels need from the processor and Numba has no function for."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from obliquetrees.runtime.compiler import instruction, with_internal_twin


@instruction("fma", "float64")
def fused_multiply_add(a: float, b: float, c: float) -> float:
    """`a * b + c`, rounded once."""
    if not (math.isfinite(a * b + c) and a and b):
        return a * b + c
    return np.float64(Fraction(float(a)) * Fraction(float(b)) + Fraction(float(c)))


@instruction("ctpop", "int64")
def count_bits(word: Any) -> int:
    return (int(word) % 2**64).bit_count()


@instruction("bitreverse", "uint64")
def reversed_bits(word: Any) -> Any:
    return np.uint64(int(f"{word:064b}"[::-1], 2))


@with_internal_twin
def prefetch(array: np.ndarray, index: int) -> None:
    """A hint to load `array[index]`, which may lie past the end."""


@with_internal_twin
def vector_at(arena: np.ndarray, at: int, kind: Any, length: int) -> np.ndarray:
    """A view of numbers of this `kind` that starts at `arena[at]`, in an array of floats."""
    return arena[at : at + 2 * length].view(kind)[:length]


@with_internal_twin
def matrix_at(
    arena: np.ndarray, at: int, kind: Any, shape: tuple[int, int], stride: int
) -> np.ndarray:
    """Like `vector_at`, with `stride` numbers from one row to the next."""
    first = arena[at : at + 1].view(kind)
    return as_strided(first, shape, (stride * first.itemsize, first.itemsize))
