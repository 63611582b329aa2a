"""Sets as arrays of 64-bit words, and hashes of them, for compiled code."""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.runtime.compiler import inlined
from obliquetrees.runtime.instructions import count_bits


@inlined
def lowest_bit(word: Any) -> int:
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


@inlined
def scramble(bits: Any) -> Any:
    """The finaliser of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
