"""A column as the normal quantiles of its ranks, and the way back.

Trees care about order more than size, and so do scores: units and heavy tails do not matter.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from obliquetrees.statistics.measures.near_data_kernels import KNOTS, LARGEST_SCORE, fill_scores

_MOST_STEPS = 10


class Scale(NamedTuple):
    """One feature's entries in `Neighbourhoods`."""

    values: np.ndarray
    marks: np.ndarray
    is_discrete: bool
    is_smooth: bool


def score_column(scores: np.ndarray, column: np.ndarray, is_discrete: bool) -> Scale:
    """Fill `scores`. Whole numbers, and values that mostly repeat, get no new values between."""
    distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    if is_discrete or len(distinct) <= 2:
        scores[:] = np.searchsorted(distinct, column)
        return Scale(
            np.append(distinct, np.nan), np.zeros(len(distinct) + 1, np.float32), True, False
        )
    ends = np.cumsum(counts)
    ranks = _shares() * ends[-1]
    places = np.searchsorted(ends, ranks)
    quantiles = distinct[places]
    is_smooth = np.mean(counts == 1) > 0.5 and (distinct != np.rint(distinct)).any()
    if is_smooth:  # each row stands in the middle of its share
        before, after = (np.searchsorted(ends[:-1], np.round(ranks) + half) for half in (-0.5, 0.5))
        quantiles = distinct[before] + (distinct[after] - distinct[before]) * (
            ranks - np.round(ranks) + 0.5
        )
    middles = scipy.special.ndtri((ends[places] - counts[places] / 2) / ends[-1])
    fill_scores(scores, column, quantiles, middles)
    has_steps = not is_smooth and len(distinct) <= _MOST_STEPS
    kept = np.unique(places, return_index=True)[1] if has_steps else slice(None)
    return Scale(quantiles[kept], middles[kept].astype(np.float32), False, bool(is_smooth))


@cache
def _shares() -> np.ndarray:
    return scipy.special.ndtr(np.linspace(-LARGEST_SCORE, LARGEST_SCORE, KNOTS))
