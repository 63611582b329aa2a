"""Each row's nearest other rows.

Few rows are all compared with each other. Many are first halved, again and again, by which of two
pivots is nearer, and a row's neighbours are then sought in its own block. Nothing is random.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from obliquetrees.statistics.measures.neighbour_kernels import (
    CAP,
    FEATURES_AT_ONCE,
    distances_from,
    nearest_rows,
)

_SEARCH_WORK = 2 * 10**9  # pairs of rows, times features
_SMALLEST_BLOCK = 256
_SCALE_ROWS, _TRIAL_ROWS, _TRIAL_PIVOTS = 2**14, 128, 16
_APART = float(np.sqrt(CAP))


def nearest_neighbours(rows: np.ndarray, discrete: Collection[int], count: int) -> np.ndarray:
    """The positions of `count` neighbours of each row, or of all others if there are fewer."""
    count = min(count, len(rows) - 1)
    if not count:
        return np.zeros((1, 1), np.int32)
    work = len(rows) * (rows.shape[1] + 16)  # keeping the nearest costs as much as 16 features
    size = max(_SEARCH_WORK // work, _SMALLEST_BLOCK, 8 * count)
    nearest = np.empty((len(rows), count), np.int32)
    for members, places in _blocks(_places(rows, discrete), size):
        nearest[members] = members[nearest_rows(places, count)]
    return nearest


def _places(rows: np.ndarray, discrete: Collection[int]) -> np.ndarray:
    """The coordinates in which rows are compared, as (features, rows)."""
    n_features = rows.shape[1]
    places = np.zeros((n_features + -n_features % FEATURES_AT_ONCE, len(rows)), np.float32)
    for feature in range(n_features):
        column = np.ascontiguousarray(rows[:, feature])
        if feature in discrete:
            places[feature] = np.unique(column, return_inverse=True)[1] * _APART
        elif not (missing := np.isnan(column)).all():
            sample = np.sort(_spread(column[~missing], _SCALE_ROWS))
            knots, counts = np.unique(sample, return_counts=True)
            ranks = (np.cumsum(counts) - counts / 2) / len(sample) * 12**0.5
            places[feature] = np.where(missing, -_APART, np.interp(column, knots, ranks))
    return places


def _spread(values: np.ndarray, count: int) -> np.ndarray:
    """At most `count` entries, from all over the last axis."""
    size = values.shape[-1]
    return values if size <= count else values.take(np.arange(count) * size // count, axis=-1)


def _blocks(places: np.ndarray, size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The positions and places of groups of at most `size` rows that lie close together."""
    waiting = [(np.arange(places.shape[1]), places)]
    while waiting:
        members, places = waiting.pop()
        if len(members) <= size:
            yield members, places
            continue
        trial = _spread(places, _TRIAL_ROWS)
        tried = distances_from(trial, np.arange(_TRIAL_PIVOTS) * (_TRIAL_ROWS // _TRIAL_PIVOTS))
        pair = divmod((tried[:, None] - tried).var(axis=2).argmax(), _TRIAL_PIVOTS)
        one, other = distances_from(places, np.array(pair) * len(members) // _TRIAL_PIVOTS)
        for half in np.array_split(np.argsort(one - other, kind="stable"), 2):
            half.sort()
            waiting.append((members[half], places.take(half, axis=1)))
