"""Entropy from a sample that has missed some cells.

The entropy is the sum over k >= 1 of U(k) / k, where U(k) is the chance that draw k + 1 is the
first in its cell. Of n draws, the terms below n have unbiased estimates, which add up to digammas
of the counts (Zhang's estimator). The rest is extrapolated. The numbers of cells with one, two and
three draws give U and its first two derivatives at n, and `U(n) (1 + t / scale) ** -shape`, at
k = n (1 + t), matches them. That is exact if the masses of the rare cells follow a gamma law.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

_STEP = 0.25
_TIMES = np.exp(np.arange(-16, 16, _STEP))
_RARE = 3
_DAMPING = 0.5  # a jackknife counts an interaction of k draws k times, and these are of 3 to 4
# Of what the gamma law adds beyond equal masses, the cells of trees have about this share.
_SHARE, _SHARE_ERROR = 0.88, 0.05


class Entropy(NamedTuple):
    value: float
    changes: np.ndarray  # in the value, up to a constant, if each cell had one draw less
    doubt: float  # the error of the extrapolation itself


def sampled_entropy(counts: np.ndarray) -> Entropy:
    """From the number of draws in each cell, which may be 0."""
    counts, total = counts.astype(np.intp), counts.sum()
    sizes = np.flatnonzero(repeats := np.bincount(counts, minlength=_RARE + 1))
    sizes = sizes[sizes > 0]
    digammas = scipy.special.digamma(sizes)
    seen = scipy.special.digamma(total) - (repeats[sizes] * sizes * digammas).sum() / total
    # The counts of rare cells, and those after a draw has left a cell of 1, 2, 3 or 4.
    moves = np.eye(_RARE + 2, _RARE, -2) - np.eye(_RARE + 2, _RARE, -1)
    fitted, least = _unseen(np.maximum(repeats[1 : _RARE + 1] + moves, 0))
    unseen = least + _SHARE * (fitted - least)
    changes = np.zeros(len(repeats) + 1)
    changes[sizes] = np.where(sizes > 1, digammas + 1, digammas)
    changes[: _RARE + 2] += _DAMPING * (unseen - unseen[0])
    doubt = _SHARE_ERROR * (fitted[0] - least[0])
    return Entropy(seen + unseen[0] / total, changes[counts] / total, doubt / total)


def _unseen(repeats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """n times the terms from n on, for each row: by the gamma law, and the least that they are."""
    once, twice, thrice = repeats.T[:, :, None]
    decay = 2 * (twice + 1) / np.maximum(once, 1)
    # A scale below 1 would need masses that no distribution has.
    bend = np.clip(1.5 * once * thrice / ((twice + 1) * (twice + 2)) - 1, 1e-9, 1 / decay)
    curves = np.exp(-np.log1p(_TIMES * decay * bend) / bend), np.exp(-_TIMES * decay)
    fitted, least = (once * curve @ (_STEP * _TIMES / (1 + _TIMES)) for curve in curves)
    return fitted, least
