"""The mass and moments of a finished region, as products over its factors."""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.clipping.pulling import pull, pulled_moments
from obliquetrees.geometry.clipping.simple_polytope import BOX_VOLUME, UNKNOWN, VOLUME, polytope_at
from obliquetrees.geometry.clipping.volume import find_volume
from obliquetrees.runtime.compiler import inlined, routine
from obliquetrees.statistics.exact.overlay.state import GOING, NEEDS_ARENA, Traversal

_FACE_WORK = 25


@inlined
def weigh_region(traversal: Traversal, n_levels: np.ndarray) -> int:
    """Record the top region as a cell, and drop it."""
    arena, counters, region = (
        traversal.arena,
        traversal.counters,
        traversal.stack[traversal.counters[0].depth - 1],
    )
    extent = traversal.extents[traversal.counters[0].depth - 1]
    row, n_trees, mass = counters[0].n_cells, traversal.cursors.shape[1], 1.0
    factors, moments = region[n_trees:], traversal.moments[row]
    for feature in range(len(factors)):
        at = factors[feature]
        if n_levels[feature]:
            mass *= _level_share(arena, at, n_levels[feature], traversal.level_masses[feature])
            if traversal.sloped[feature] >= 0:
                _level_moments(
                    arena, at, traversal.sloped[feature], traversal.origins[feature], moments
                )
            continue
        polytope = polytope_at(arena, at)
        if polytope.features[0] != feature:
            continue
        visits = (
            find_volume(arena, at, extent.top, traversal.allowance)
            if polytope.totals[VOLUME] == UNKNOWN
            else 0
        )
        # Whether a shared factor is already known depends on the threads, so it does not count.
        counters[0].work += _FACE_WORK * visits * (at >= extent.fresh)
        if visits >= 0 and moments.size:
            visits = _polytope_moments(
                arena,
                at,
                extent.top,
                traversal.sloped,
                traversal.origins,
                traversal.allowance,
                moments,
            )
            counters[0].work += (_FACE_WORK + polytope.dimension**2) * visits
        if visits < 0:
            counters[0].wanted = -visits
            return NEEDS_ARENA
        mass *= polytope.totals[VOLUME] / polytope.totals[BOX_VOLUME]
    for tree in range(n_trees):
        traversal.cursors[row, tree] = region[tree]
    traversal.masses[row] = mass
    counters[0].n_cells += 1
    counters[0].depth -= 1
    return GOING


@inlined
def _level_share(arena: np.ndarray, at: int, n_levels: int, masses: np.ndarray) -> float:
    if not len(masses):
        return arena[at] / n_levels
    share = 0.0
    for index in range(int(arena[at])):
        share += masses[int(arena[at + 1 + index])]
    return share


@routine
def _level_moments(
    arena: np.ndarray, at: int, place: int, origin: float, moments: np.ndarray
) -> None:
    levels = arena[at + 1 : at + 1 + int(arena[at])]
    mean = variance = 0.0
    for level in levels:
        mean += (level - origin) / len(levels)
    for level in levels:
        variance += (level - origin - mean) ** 2 / len(levels)
    moments[0, place], moments[1 + place, place] = mean, variance


@routine
def _polytope_moments(
    arena: np.ndarray,
    at: int,
    top: int,
    sloped: np.ndarray,
    origins: np.ndarray,
    allowance: np.ndarray,
    moments: np.ndarray,
) -> int:
    """Fill in a factor's share of the moments, if a slope uses it. Returns what `pull` does."""
    polytope, is_needed = polytope_at(arena, at), False
    for feature in polytope.features:
        is_needed |= sloped[feature] >= 0
    size = polytope.dimension
    visits = pull(arena, at, top, 1 + size + size * size, allowance) if is_needed else 0
    sums = pulled_moments(arena, top, size, 1 + size + size * size)
    for row in range(size if visits > 0 and sums[0] > 0.0 else 0):
        place, mean = sloped[polytope.features[row]], sums[1 + row] / sums[0]
        if place >= 0:
            moments[0, place] = (
                polytope.high[0, row]
                - origins[polytope.features[row]]
                + polytope.low[0, row]
                + mean
            )
            for column in range(size):
                other = sloped[polytope.features[column]]
                if other >= 0:
                    product = sums[1 + size + row * size + column] - mean * sums[1 + column]
                    moments[1 + place, other] = product / sums[0]
    return visits
