"""The exact double at which a learner's rounded comparison changes its answer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

LARGEST = float(np.finfo(float).max)
_SIGN = np.int64(-(2**63))


def finite(thresholds: Any) -> np.ndarray:
    return np.clip(thresholds, -LARGEST, LARGEST)


def float32_at_most(thresholds: Any) -> np.ndarray:
    """The largest double that is at most the threshold once it is rounded to float32.

    >>> float(float32_at_most(1.0)) == 1 + 2**-24
    True
    """
    limits = np.asarray(thresholds, dtype=float)
    with np.errstate(over="ignore", invalid="ignore"):
        below = limits.astype(np.float32)
        below = np.where(below > limits, np.nextafter(below, np.float32(-np.inf)), below)
        middle = (below.astype(float) + np.nextafter(below, np.float32(np.inf))) / 2
        rounds_up = middle.astype(np.float32) > below
        return finite(np.where(rounds_up, np.nextafter(middle, -np.inf), middle))


def float32_below(thresholds: Any) -> np.ndarray:
    """The largest double that is less than the threshold once it is rounded to float32."""
    return float32_at_most(np.nextafter(np.asarray(thresholds, dtype=float), -np.inf))


def last_true(holds: Callable[[np.ndarray], np.ndarray], count: int) -> np.ndarray:
    """The largest double for which each of `count` tests holds. Each fails from there on."""
    top = np.array(LARGEST).view(np.int64)
    low, high = np.full(count, -top), np.full(count, top + 1)
    for _ in range(64):  # halve the run of all doubles, which are ordered like their bits
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        with np.errstate(over="ignore", invalid="ignore"):
            passed = holds(_doubles(middle))
        low, high = np.where(passed, middle, low), np.where(passed, high, middle)
    return _doubles(low)


def _doubles(ranks: np.ndarray) -> np.ndarray:
    return np.where(ranks < 0, -ranks | _SIGN, ranks).view(float)
