"""Sets of rows, columns or vertices as Python integers, with one bit for each member."""

from __future__ import annotations

import numpy as np


def bit_masks(pattern: np.ndarray) -> list[int]:
    """One set for each row of a Boolean matrix."""
    packed = np.packbits(pattern, axis=1, bitorder="little")
    data, length = packed.tobytes(), packed.shape[1]
    return [
        int.from_bytes(data[row * length : (row + 1) * length], "little")
        for row in range(len(pattern))
    ]


def members(mask: int) -> list[int]:
    return [place for place, digit in enumerate(bin(mask)[:1:-1]) if digit == "1"]


def maximal(masks: set[int]) -> list[int]:
    """The sets that no other holds."""
    kept: list[int] = []
    for mask in sorted(masks, key=lambda mask: (-mask.bit_count(), mask)):
        if all(mask & ~larger for larger in kept):
            kept.append(mask)
    return kept


def connected_groups(pattern: np.ndarray) -> list[tuple[list[int], list[int]]]:
    """The `(rows, columns)` of each block of a Boolean matrix. Empty ones are in no block."""
    masks, groups = bit_masks(pattern), list[int]()
    for mask in filter(None, dict.fromkeys(masks)):
        joined = mask | sum(group for group in groups if group & mask)
        groups = [*(group for group in groups if not group & mask), joined]
    return [
        ([row for row, mask in enumerate(masks) if mask & group], members(group))
        for group in sorted(groups)
    ]
