"""Compiled parts of `NearData`: normal scores, the search for neighbours, and new points.

The distance of two rows is the sum over the features of `min((a - b)^2, 1)`, on their scores. So
another level, or a missing value, counts as much as any large difference.

A new point starts at a row a, whose neighbourhood is a and its neighbours: K rows x with mean m.
Its scores are `a + PULL (m - a) + SPREAD sum(g (x - m)) / sqrt(K)`, where each g is random, with
mean 0 and variance 1. The step has the shape of the neighbourhood, so features that move together
there stay together. The two constants were chosen on the data that the benchmark marks.

A level is copied from a random neighbour if that one has the row as a neighbour too, and else it
stays. Each row then gives as often as it takes, so the levels keep their shares exactly.

A feature with a few steps, such as a rating, goes to the step below or above at random, more often
to the nearer. Plain rounding would undo most of its moves.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from obliquetrees.geometry.exact.bit_kernels import scramble
from obliquetrees.runtime.compiler import inlined, kernel, lean_kernel, routine

PULL, SPREAD = 0.3, 0.8
KNOTS, LARGEST_SCORE = 2**13, 5.0  # a feature's quantiles are listed at evenly spaced scores
MISSING = np.float32(-2 * LARGEST_SCORE)
FEATURES_AT_ONCE = 4

_KNOTS_PER_UNIT = (KNOTS - 1) / (2 * LARGEST_SCORE)
_ONE = np.float32(1)
_STEP = np.uint64(0x9E3779B97F4A7C15)
_CACHE_LINE = 16  # scores
_TILE = 64  # points whose scores stay in the cache


class Neighbourhoods(NamedTuple):
    scores: np.ndarray  # (rows, features); of a discrete feature, the number of its level
    nearest: np.ndarray  # (rows, neighbours)
    donors: np.ndarray  # the same, with the row itself for a neighbour that is not mutual
    values: np.ndarray  # each feature's levels, steps, or quantiles at the knots, end to end
    marks: np.ndarray  # the score of each step
    starts: np.ndarray  # where those of a feature begin, and where the last end
    is_discrete: np.ndarray
    is_smooth: np.ndarray  # whether values between the knots occur
    stride: float = 1.0  # the share of each move that is made


@lean_kernel
def fill_scores(
    scores: np.ndarray, column: np.ndarray, quantiles: np.ndarray, tie_scores: np.ndarray
) -> None:
    """Invert the quantiles. A value that is one of them gets its entry of `tie_scores`."""
    for row, value in enumerate(column):
        knot, step = np.uint64(0), np.uint64(KNOTS // 2)
        while step:  # to the first quantile that is not below the value
            knot += step * np.uint64(quantiles[knot + step - np.uint64(1)] < value)
            step >>= np.uint64(1)
        if value != value:
            scores[row] = MISSING
        elif not knot or quantiles[knot] <= value:
            scores[row] = tie_scores[knot]
        else:
            high, low = quantiles[knot], quantiles[knot - np.uint64(1)]
            scores[row] = (knot - (high - value) / (high - low)) / _KNOTS_PER_UNIT - LARGEST_SCORE


@routine
def _measure_from(scores: np.ndarray, row: int, distances: np.ndarray) -> None:
    for other in range(len(distances)):
        distances[other] = 0
    for f in range(0, len(scores), FEATURES_AT_ONCE):
        a, b, c, d = scores[f, row], scores[f + 1, row], scores[f + 2, row], scores[f + 3, row]
        for other in range(len(distances)):
            p, q = scores[f, other] - a, scores[f + 1, other] - b
            r, s = scores[f + 2, other] - c, scores[f + 3, other] - d
            near = min(p * p, _ONE) + min(q * q, _ONE)
            distances[other] += near + (min(r * r, _ONE) + min(s * s, _ONE))


@lean_kernel
def fill_distances(distances: np.ndarray, scores: np.ndarray, rows: np.ndarray) -> None:
    """From each of `rows` to every row. `scores` is (features, rows)."""
    for index, row in enumerate(rows):
        _measure_from(scores, row, distances[index])


@kernel
def fill_nearest(nearest: np.ndarray, donors: np.ndarray, scores: np.ndarray) -> None:
    """Ties go to the closest positions, in a ring, so that no row is favoured."""
    size, count = nearest.shape
    distances, least = np.empty(size, np.float32), np.empty(count, np.float32)
    for row in range(size):
        _measure_from(scores, row, distances)
        for rank in range(count):
            least[rank] = np.inf
        reach = least[0]
        for turn in range(2, size + 1):
            place = row - (turn >> 1) if turn & 1 else row + (turn >> 1) - size
            other = np.uint64(place + size if place < 0 else place)
            if distances[other] < reach:
                rank = count - 1
                while rank and least[rank - 1] > distances[other]:
                    least[rank], nearest[row, rank] = least[rank - 1], nearest[row, rank - 1]
                    rank -= 1
                least[rank], nearest[row, rank] = distances[other], other
                reach = least[count - 1]
    for row in range(size):
        for rank in range(count):
            other, returns = nearest[row, rank], 0
            for theirs in range(count):
                returns += nearest[other, theirs] == row
            donors[row, rank] = other if returns else row


@inlined
def _share(key: Any, position: int) -> float:
    """A uniform number in [0, 1)."""
    return np.int64(scramble(key + np.uint64(position) * _STEP) >> np.uint64(11)) * 2.0**-53


@routine
def _move(
    moved: np.ndarray, near: Neighbourhoods, anchor: int, noise: np.ndarray, key: Any, point: int
) -> None:
    """The scores of one new point. A missing value stays missing, and moves no other."""
    size, mean, own = len(noise), 0.0, near.scores[anchor]
    for rank in range(size):
        noise[rank] = _share(key, point * size + rank)
        mean += noise[rank]
    for f in range(len(moved)):
        moved[f] = own[f]
    spread = SPREAD * np.sqrt(12 / size)
    shift = (PULL - spread * mean) / size
    for rank in range(size - 1):
        theirs = near.scores[near.nearest[anchor, rank]]
        weight = np.float32((shift + spread * noise[rank]) * near.stride)
        for f in range(len(moved)):
            is_known = (own[f] != MISSING) & (theirs[f] != MISSING)
            moved[f] += weight * (theirs[f] - own[f]) * np.float32(is_known)


@kernel
def fill_points(
    columns: np.ndarray,
    features: np.ndarray,
    near: Neighbourhoods,
    anchors: np.ndarray,
    keys: np.ndarray,
    first: int,
) -> None:
    """One point near each row in `anchors`. `keys` has a stream for each feature, and one more."""
    count = near.nearest.shape[1]
    moved, noise = np.empty((_TILE, near.scores.shape[1]), np.float32), np.empty(count + 1)
    for start in range(0, len(anchors), _TILE):
        tile = anchors[start : start + _TILE]
        for point, anchor in enumerate(tile):  # memory serves these together, ahead of their use
            for rank in range(count):
                for f in range(0, moved.shape[1], _CACHE_LINE):
                    moved[point, f] = near.scores[near.nearest[anchor, rank], f]
        for point, anchor in enumerate(tile):
            _move(moved[point], near, anchor, noise, keys[-1], first + start + point)
        for f in features:
            row = columns[f, start:]
            for point in range(len(tile)):
                if near.is_discrete[f]:
                    rank = int(_share(keys[f], first + start + point) * count)
                    row[point] = near.scores[near.donors[tile[point], rank], f]
                else:
                    row[point] = moved[point, f]


@inlined
def _step_near(marks: np.ndarray, score: float, share: float) -> int:
    step = 0
    for low in range(len(marks) - 1):
        step += score - marks[low] > share * (marks[low + 1] - marks[low])
    return step


@lean_kernel
def restore_values(
    columns: np.ndarray, features: np.ndarray, near: Neighbourhoods, keys: np.ndarray, first: int
) -> None:
    """Turn scores into values, in place."""
    for f in features:
        values, row = near.values[near.starts[f] :], columns[f]
        marks = near.marks[near.starts[f] : near.starts[f + 1]]
        is_discrete, is_smooth = near.is_discrete[f], near.is_smooth[f]
        for point, score in enumerate(row):
            place = min(max((score + LARGEST_SCORE) * _KNOTS_PER_UNIT, 0.0), KNOTS - 2.0)
            if is_discrete:
                row[point] = values[int(score)]
            elif score == MISSING:
                row[point] = np.nan
            elif is_smooth:
                knot = np.uint32(place)
                low, high = values[knot], values[knot + np.uint32(1)]
                row[point] = min(low + (high - low) * (place - knot), high)
            elif len(marks) < KNOTS:
                row[point] = values[_step_near(marks, score, _share(keys[f], first + point))]
            else:
                row[point] = values[np.uint32(place + 0.5)]
