"""Compiled bitsets of the points at or below each cut of a feature.

A few cuts are compared with every point. Among many, each point is ranked, by a table of equal
buckets and then by bisection, and the bitsets are running unions.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from obliquetrees.runtime.compiler import inlined, large_kernel, routine
from obliquetrees.runtime.vectors import LANES, load, pack_bits, repeat, store

TILE = LANES * LANES  # a bitset is one vector of 32-bit words
NO_POINTS, ALL_POINTS, FIRST_FREE = range(3)  # rows of every table of bitsets
BUCKETS = 8  # for each cut
FEW_CUTS = 20


class Cuts(NamedTuple):
    """The distinct thresholds of the features. Each has a row in the table of bitsets."""

    points: np.ndarray  # a feature's rise, and end with infinity and a row for its missing values
    firsts: np.ndarray  # by feature
    lacks_rule: np.ndarray  # by feature: whether a split on it alone has no side for NaN
    buckets: np.ndarray  # the rank at which a search in each begins
    most_in_bucket: np.ndarray  # by feature


@routine
def mark_cuts(
    cuts: Cuts, feature: int, words: np.ndarray, ranks: np.ndarray, bitsets: np.ndarray
) -> bool:
    """Fill in a feature's bitsets. False if it has a missing value, and a split with no rule."""
    first, end = cuts.firsts[feature], cuts.firsts[feature + 1]
    points, own, missing = cuts.points[first:end], bitsets[first:end], np.uint32(0)
    if len(points) > FEW_CUTS:
        _rank(words, points, cuts.buckets[BUCKETS * first :], cuts.most_in_bucket[feature], ranks)
        _mark_ranks(ranks, own)
    elif len(points):
        for word in range(LANES):
            values = load(words, word)
            for row in range(len(points) - 1):
                own[row, word] = pack_bits(values <= points[row])
            own[len(points) - 1, word] = ~own[len(points) - 2, word]
    for word in range(LANES if cuts.lacks_rule[feature] else 0):
        missing |= own[len(points) - 1, word]
    return not missing


@inlined
def _bucket_scale(cuts: np.ndarray) -> float:
    half_span = cuts[len(cuts) - 3] / 2 - cuts[0] / 2  # the span may overflow
    return min((BUCKETS * len(cuts) - 1) / 2 / half_span, 1e300)


@inlined
def _bucket_of(value: float, least: float, scale: float, last: float) -> np.int32:
    """It never falls as the value rises, and NaN is in the last."""
    place = (value - least) * scale
    place = place if place < last else last
    return np.int32(place if place > 0.0 else 0.0)


@inlined
def _rank(
    words: np.ndarray, cuts: np.ndarray, buckets: np.ndarray, most: int, ranks: np.ndarray
) -> None:
    """The first cut that is not below each point."""
    points, count = words.flat, most + 1
    least, scale, last = cuts[0], _bucket_scale(cuts), BUCKETS * len(cuts) - 1.0
    for point in range(TILE):
        ranks[point] = _bucket_of(points[point], least, scale, last)
    for point in range(TILE):
        ranks[point] = buckets[ranks[point]]
    while count > 1:
        half = count // 2
        middles = cuts[half - 1 :]
        for point in range(TILE):
            ranks[point] += half * (not points[point] <= middles[ranks[point]])
        count -= half


@inlined
def _mark_ranks(ranks: np.ndarray, bitsets: np.ndarray) -> None:
    for row in range(len(bitsets)):
        store(bitsets, row, repeat(np.uint32(0)))
    for lane in range(LANES):
        for word in range(LANES):
            bitsets[ranks[word * LANES + lane], word] |= np.uint32(1 << lane)
    below = load(bitsets, 0)
    for row in range(1, len(bitsets) - 1):
        below = below | load(bitsets, row)
        store(bitsets, row, below)


@large_kernel
def fill_buckets(cuts: Cuts) -> None:
    for feature in range(len(cuts.most_in_bucket)):
        first, end = cuts.firsts[feature], cuts.firsts[feature + 1]
        points, buckets = cuts.points[first:end], cuts.buckets[BUCKETS * first : BUCKETS * end]
        if len(points) <= FEW_CUTS:
            continue
        scale, top, last, rank, most = (
            _bucket_scale(points),
            len(buckets) - 1.0,
            end - first - 1,
            0,
            0,
        )
        for bucket in range(len(buckets)):
            buckets[bucket] = before = rank
            while rank < last and _bucket_of(points[rank], points[0], scale, top) == bucket:
                rank += 1
            most = max(most, rank - before)
        for bucket in range(len(buckets)):  # so that no search runs past the end
            buckets[bucket] = min(buckets[bucket], last - most)
        cuts.most_in_bucket[feature] = most
