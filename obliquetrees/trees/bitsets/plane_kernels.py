"""Compiled bitsets of the points that an oblique plane sends right.

Single floats are twice as many to a register. So each feature of a tile is mapped to [-1, 1], and
the plane is evaluated on that. The points within rounding of it, or with a missing value, are tried
again in double floats, and then exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.exact.double_double import EPSILON
from obliquetrees.runtime.compiler import inlined, routine
from obliquetrees.runtime.instructions import count_bits
from obliquetrees.runtime.vectors import LANES, greatest, least, load, pack_bits, repeat, store
from obliquetrees.trees.arrays import ZERO_IS_MISSING, NodeArrays
from obliquetrees.trees.routing_kernels import LEFT, RIGHT, UNDECIDED, side_of

_SINGLE_EPSILON = 2.0**-23
_BLOCK = 2  # words whose sums share each weight, and hide each other's latency


class PlaneSpace(NamedTuple):
    singles: np.ndarray  # the tile, as (value - centre) / radius
    centres: np.ndarray  # by feature
    radii: np.ndarray
    extremes: np.ndarray  # two vectors
    sides: np.ndarray  # one bitset
    weights: np.ndarray  # of one plane, for `singles`
    terms: np.ndarray  # for `side_of`
    scratch: np.ndarray


@inlined
def standardise(words: np.ndarray, feature: int, space: PlaneSpace) -> None:
    lowest, highest = repeat(np.inf), repeat(-np.inf)
    for word in range(LANES):
        lowest, highest = least(load(words, word), lowest), greatest(load(words, word), highest)
    store(space.extremes, 0, lowest)
    store(space.extremes, 1, highest)
    lower, upper = np.inf, -np.inf
    for lane in range(LANES):
        lower, upper = min(lower, space.extremes[0, lane]), max(upper, space.extremes[1, lane])
    space.centres[feature] = centre = lower / 2 + upper / 2
    space.radii[feature] = radius = max(upper - centre, centre - lower) + 1e-300
    points, singles, scale = words.flat, space.singles[feature].flat, 1 / radius
    for point in range(LANES * LANES):
        singles[point] = (points[point] - centre) * scale


@routine
def mark_plane(planes: NodeArrays, node: int, tile: np.ndarray, space: PlaneSpace) -> bool:
    """`space.sides` has the points that arrive, and gets those that go right.

    False if one has no side. The bits of the other points mean nothing.
    """
    first, end, sides = planes.start[node], planes.start[node + 1], space.sides[0]
    features, weights = planes.features[first:end], space.weights
    offset, rounding = _standard_plane(planes, node, space)
    for word in range(0, LANES, _BLOCK):
        if not sides[word] | sides[word + 1]:
            continue
        one = other = repeat(offset)
        for term in range(len(features)):
            singles = space.singles[np.uint32(features[term])]
            one = one + load(singles, word) * weights[term]
            other = other + load(singles, word + 1) * weights[term]
        right = np.uint64(pack_bits(one > rounding))
        right |= np.uint64(pack_bits(other > rounding)) << np.uint64(LANES)
        left = np.uint64(pack_bits(one < -rounding))
        left |= np.uint64(pack_bits(other < -rounding)) << np.uint64(LANES)
        arrived = np.uint64(sides[word]) | np.uint64(sides[word + 1]) << np.uint64(LANES)
        unsure = arrived & ~(left | right)
        while unsure:
            bit = unsure & ~(unsure - np.uint64(1))
            place = count_bits(np.int64(bit - np.uint64(1)))
            for term in range(len(features)):
                space.terms[term] = tile[features[term], word + place // LANES, place % LANES]
            side = _close_side(planes, node, space)
            if side == UNDECIDED:
                return False
            right, unsure = right | bit * np.uint64(side), unsure ^ bit
        sides[word], sides[word + 1] = np.uint32(right), np.uint32(right >> np.uint64(LANES))
    return True


@inlined
def _standard_plane(
    planes: NodeArrays, node: int, space: PlaneSpace
) -> tuple[np.float32, np.float32]:
    """Fill in `space.weights`. Return the constant term, and a bound on the error of the sum."""
    first, count = planes.start[node], planes.start[node + 1] - planes.start[node]
    offset, size, reach = -planes.threshold[node], abs(planes.threshold[node]), 1e-290
    for term in range(count):
        weight, feature = planes.weights[first + term], planes.features[first + term]
        offset += weight * space.centres[feature]
        size += abs(weight * space.centres[feature])
        reach += abs(weight) * space.radii[feature]
    scale = 1 / (reach + abs(offset))
    for term in range(count):
        radius = space.radii[planes.features[first + term]]
        space.weights[term] = planes.weights[first + term] * radius * scale
    rounding = (count + 3) * (_SINGLE_EPSILON + EPSILON * size * scale)
    if planes.missing[node] & ZERO_IS_MISSING or not reach + size < 1e300:
        rounding = np.inf
    return np.float32(offset * scale), np.float32(rounding)


@inlined
def _close_side(planes: NodeArrays, node: int, space: PlaneSpace) -> int:
    """The side of the point in `space.terms`."""
    first, count = planes.start[node], planes.start[node + 1] - planes.start[node]
    excess, size = -planes.threshold[node], abs(planes.threshold[node])
    for term in range(count):
        value = planes.fills[first + term] if np.isnan(space.terms[term]) else space.terms[term]
        excess += planes.weights[first + term] * value
        size += abs(planes.weights[first + term] * value)
    is_plain = not planes.missing[node] & ZERO_IS_MISSING
    if is_plain and abs(excess) > (count + 2) * EPSILON * size + 1e-300:
        return RIGHT if excess > 0 else LEFT
    return side_of(planes, node, space.terms, space.scratch)
