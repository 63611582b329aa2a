"""The mass and moments of a finished region, as products over its blocks."""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.cells.layout import BOX_VOLUME, UNKNOWN, VOLUME, cell_at
from obliquetrees.geometry.cells.pulling import pull, pulled_moments
from obliquetrees.geometry.cells.volumes import find_volume
from obliquetrees.runtime.compiler import inlined, routine
from obliquetrees.statistics.walk.tables import (
    CURSORS,
    DEPTH,
    FRESH,
    GOING,
    N_CELLS,
    NEEDS_ARENA,
    TOP,
    WANTED,
    WORK,
    Walk,
)

_FACE_WORK = 25


@inlined
def weigh_region(walk: Walk, n_levels: np.ndarray) -> int:
    """Record the top frame as a cell, and drop it."""
    arena, counters, frame = walk.arena, walk.counters, walk.frames[walk.counters[DEPTH] - 1]
    row, n_trees, mass = counters[N_CELLS], walk.cursors.shape[1], 1.0
    blocks, moments = frame[CURSORS + n_trees :], walk.moments[row]
    for feature in range(len(blocks)):
        at = blocks[feature]
        if n_levels[feature]:
            mass *= _level_share(arena, at, n_levels[feature], walk.level_masses[feature])
            if walk.sloped[feature] >= 0:
                _level_moments(arena, at, walk.sloped[feature], walk.origins[feature], moments)
            continue
        cell = cell_at(arena, at)
        if cell.features[0] != feature:
            continue
        visits = (
            find_volume(arena, at, frame[TOP], walk.allowance)
            if cell.totals[VOLUME] == UNKNOWN
            else 0
        )
        # Whether a shared block is already known depends on the threads, so it does not count.
        counters[WORK] += _FACE_WORK * visits * (at >= frame[FRESH])
        if visits >= 0 and moments.size:
            visits = _cell_moments(
                arena, at, frame[TOP], walk.sloped, walk.origins, walk.allowance, moments
            )
            counters[WORK] += (_FACE_WORK + cell.dimension**2) * visits
        if visits < 0:
            counters[WANTED] = -visits
            return NEEDS_ARENA
        mass *= cell.totals[VOLUME] / cell.totals[BOX_VOLUME]
    for tree in range(n_trees):
        walk.cursors[row, tree] = frame[CURSORS + tree]
    walk.masses[row] = mass
    counters[N_CELLS] += 1
    counters[DEPTH] -= 1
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
def _cell_moments(
    arena: np.ndarray,
    at: int,
    top: int,
    sloped: np.ndarray,
    origins: np.ndarray,
    allowance: np.ndarray,
    moments: np.ndarray,
) -> int:
    """Fill in a block's share of the moments, if a slope uses it. Returns what `pull` does."""
    cell, is_needed = cell_at(arena, at), False
    for feature in cell.features:
        is_needed |= sloped[feature] >= 0
    size = cell.dimension
    visits = pull(arena, at, top, 1 + size + size * size, allowance) if is_needed else 0
    sums = pulled_moments(arena, top, size, 1 + size + size * size)
    for row in range(size if visits > 0 and sums[0] > 0.0 else 0):
        place, mean = sloped[cell.features[row]], sums[1 + row] / sums[0]
        if place >= 0:
            moments[0, place] = (
                cell.high[0, row] - origins[cell.features[row]] + cell.low[0, row] + mean
            )
            for column in range(size):
                other = sloped[cell.features[column]]
                if other >= 0:
                    product = sums[1 + size + row * size + column] - mean * sums[1 + column]
                    moments[1 + place, other] = product / sums[0]
    return visits
