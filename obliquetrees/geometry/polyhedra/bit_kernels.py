"""Sets of rows as arrays of 64-bit words, for compiled code."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types

from obliquetrees.runtime.compiler import inlined, intrinsic

DONE, PAUSED, FULL, FAILED = 0, 1, 2, 3  # how a kernel that can be resumed has stopped


@intrinsic
def count_bits(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(*arguments)

    return types.int64(types.int64), generate


@inlined
def lowest_bit(word: int) -> int:
    return count_bits((word & -word) - 1)


@inlined
def count_shared(sets: np.ndarray, words: int, first: int, second: int) -> int:
    shared = 0
    for word in range(words):
        shared += count_bits(sets[first, word] & sets[second, word])
    return shared


@inlined
def add_member(sets: np.ndarray, index: int, member: int) -> None:
    sets[index, member >> 6] |= 1 << (member & 63)
