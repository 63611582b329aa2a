"""A depth-first walk through the common refinement of several trees.

A region is a product of blocks: cells of continuous features that planes have connected, and a
list of the levels that remain of each discrete feature (its length, then the levels). Each step
takes the next split of one tree, and either follows the side that holds the whole region or
replaces the region by its two halves. A step that lacks room changes nothing that matters.

Work is counted in units of about a nanosecond. The count depends on the region alone, and not on
how the walk was shared among threads.
"""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.arithmetic import EPSILON, add_product, two_sum
from obliquetrees.geometry.cells.cutting import cut
from obliquetrees.geometry.cells.layout import (
    GRAIN,
    OFFSET_HIGH,
    OFFSET_LOW,
    PLANE_EXTRAS,
    cell_at,
)
from obliquetrees.geometry.cells.products import multiply
from obliquetrees.geometry.cells.slacks import (
    ALL_LEFT,
    ALL_RIGHT,
    CROSSES,
    LOST,
    extremes,
    measure_slacks,
    slack_room,
)
from obliquetrees.runtime.compiler import inlined, large_kernel, routine
from obliquetrees.statistics.walk.frames import STEP_WORK, WORK_PER_FLOAT, fork, wants
from obliquetrees.statistics.walk.levels import halve_levels, sort_levels
from obliquetrees.statistics.walk.tables import (
    CELLS_FULL,
    CURSORS,
    DEPTH,
    DONE,
    FAILED,
    FRESH,
    GOING,
    INSIDE,
    N_CELLS,
    NEEDS_FRAMES,
    NO_NODE,
    TOP,
    TWINS,
    WORK,
    Splits,
    Walk,
)
from obliquetrees.statistics.walk.weighing import weigh_region
from obliquetrees.trees.arrays import CATEGORY

_DETERMINANT_WORK = 100  # times the cube of its size


@large_kernel
def advance(splits: Splits, walk: Walk, quantum: int) -> int:
    """Take steps until `quantum` more work is done, or Python has to act. Returns a status."""
    counters, n_trees = walk.counters, walk.cursors.shape[1]
    deadline = counters[WORK] + quantum
    while counters[DEPTH] and counters[WORK] < deadline:
        if counters[DEPTH] == len(walk.frames):
            return NEEDS_FRAMES
        frame, work = walk.frames[counters[DEPTH] - 1], counters[WORK]
        tree = _next_tree(
            splits.sizes, splits.signatures, frame[CURSORS : CURSORS + n_trees], counters
        )
        if tree >= 0:
            status = _take_split(splits, walk, CURSORS + tree, CURSORS + n_trees)
        elif counters[N_CELLS] == len(walk.masses):
            status = CELLS_FULL
        else:
            status = weigh_region(walk, splits.n_levels)
        if status != GOING:
            counters[WORK] = work
            return status
        counters[WORK] += STEP_WORK + len(frame)
    return GOING if counters[DEPTH] else DONE


@inlined
def _next_tree(
    sizes: np.ndarray, signatures: np.ndarray, cursors: np.ndarray, counters: np.ndarray
) -> int:
    """The tree whose split comes next, or -1 if the region needs no more cuts.

    With constraints, tree 0 holds them and only its leaf `INSIDE` matters. With `TWINS`, the other
    trees come in pairs, and a region is left whole once a pair is the same function on it. Taking
    the largest subtree first makes both of a pair reach a shared subtree together.
    """
    first = 0
    if counters[INSIDE] != NO_NODE:
        if cursors[0] != counters[INSIDE]:
            return 0 if sizes[cursors[0]] > 1 else -1
        first = 1
    chosen, largest = -1, 1.0
    for tree in range(first, len(cursors)):
        is_second = counters[TWINS] and (tree - first) % 2
        if is_second and signatures[cursors[tree]] == signatures[cursors[tree - 1]]:
            return -1
        if sizes[cursors[tree]] > largest:
            chosen, largest = tree, sizes[cursors[tree]]
    return chosen


@inlined
def _take_split(splits: Splits, walk: Walk, cursor: int, blocks_at: int) -> int:
    nodes, arena, frame = splits.nodes, walk.arena, walk.frames[walk.counters[DEPTH] - 1]
    node, blocks = frame[cursor], frame[blocks_at:]
    first, end = nodes.start[node], nodes.start[node + 1]
    end = first + 1 if nodes.kind[node] == CATEGORY else end
    features, normals = nodes.features[first:end], splits.normals[first:end]
    n_continuous, n_open, open_term = 0, 0, 0
    for term in range(len(features)):
        if not splits.n_levels[features[term]]:
            n_continuous += 1
        elif arena[blocks[features[term]]] > 1:
            if not n_open or abs(normals[term]) > abs(normals[open_term]):
                open_term = term
            n_open += 1
    if not n_continuous and n_open <= 1:
        return sort_levels(nodes, node, walk, cursor, blocks_at, features, open_term)
    offset = splits.offsets[node]
    side, high, low = _bound(
        walk.arena, walk.normal, blocks, splits.n_levels, features, normals, offset
    )
    if side == CROSSES and n_open:
        return halve_levels(walk, blocks_at + features[open_term])
    if side == CROSSES:
        at = _merge_blocks(walk.arena, walk.counters, frame, blocks, splits.n_levels, features)
        if at < 0:
            return GOING if at == -1 else wants(walk.counters, at)
        cell = cell_at(arena, at)
        if frame[TOP] + slack_room(cell) > len(arena):
            return wants(walk.counters, -frame[TOP] - slack_room(cell))
        plane = walk.buffer[: cell.dimension + PLANE_EXTRAS]
        _write_plane(plane, cell.features, walk.normal, features, normals, high, low)
        side, n_exact = measure_slacks(arena, at, plane)
        walk.counters[WORK] += n_exact * _DETERMINANT_WORK * (cell.dimension + 1) ** 3
        if side == CROSSES:
            left_at, left_end = cut(arena, at, plane, frame[TOP])
            if left_end < 0:
                return wants(walk.counters, left_end)
            left, right = fork(walk.frames, walk.counters, left_at, left_end)
            for feature in cell.features:
                left[blocks_at + feature], right[blocks_at + feature] = left_at, right[FRESH]
            left[cursor], right[cursor] = nodes.left[node], nodes.right[node]
            return GOING
    if side == LOST:
        return FAILED
    frame[cursor] = nodes.left[node] if side == ALL_LEFT else nodes.right[node]
    return GOING


@routine
def _bound(
    arena: np.ndarray,
    normal: np.ndarray,
    blocks: np.ndarray,
    n_levels: np.ndarray,
    features: np.ndarray,
    normals: np.ndarray,
    offset: float,
) -> tuple[int, float, float]:
    """Settle a plane that clearly misses the region. Also moves fixed levels into its offset."""
    least = most = size = low = 0.0
    high = offset
    for term in range(len(features)):
        normal[features[term]] = normals[term]
    for term in range(len(features)):
        at = blocks[features[term]]
        if n_levels[features[term]]:
            one, other = normals[term] * arena[at + 1], normals[term] * arena[at + int(arena[at])]
            high, low = add_product(high, low, -normals[term], arena[at + 1])
            normal[features[term]] = 0.0
        elif normal[features[term]] != 0.0:
            one, other = extremes(arena, at, normal)
            for feature in cell_at(arena, at).features:
                normal[feature] = 0.0  # so that the block counts once
        else:
            continue
        least, most = least + min(one, other), most + max(one, other)
        size += abs(one) + abs(other)
    margin = (len(features) + 2) * EPSILON * size + 1e-300
    high, low = two_sum(high, low)
    if not np.isfinite(high):
        return LOST, high, low
    side = ALL_LEFT if most + margin < offset else ALL_RIGHT if least - margin > offset else CROSSES
    return side, high, low


@routine
def _merge_blocks(
    arena: np.ndarray,
    counters: np.ndarray,
    frame: np.ndarray,
    blocks: np.ndarray,
    n_levels: np.ndarray,
    features: np.ndarray,
) -> int:
    """The one block that holds these continuous features, or -1 after merging two of several."""
    first = second = -1
    n_vertices, width = 1.0, 0
    for term in range(len(features)):
        at = blocks[features[term]]
        is_new = not n_levels[features[term]]
        for earlier in range(term if at != first else 0):
            is_new &= blocks[features[earlier]] != at
        if n_vertices > 2.0**60:
            break
        if is_new and at != first:
            first, second = at if first < 0 else first, at if first >= 0 and second < 0 else second
            cell = cell_at(arena, at)
            n_vertices, width = (
                n_vertices * cell.n_vertices,
                width + 3 * cell.dimension + cell.n_facets,
            )
    if second < 0:
        return first
    # Ask for the whole product and its halves now, so that a hopeless one is never begun.
    needed = frame[TOP] + min(3 * n_vertices * (width + 8) + width * width, 2.0**60)
    if needed > len(arena):
        return -int(needed)
    at = frame[TOP]
    frame[TOP] = multiply(arena, first, second, at)
    counters[WORK] += WORK_PER_FLOAT * (frame[TOP] - at)
    for feature in cell_at(arena, at).features:
        blocks[feature] = at
    return -1


@inlined
def _write_plane(
    plane: np.ndarray,
    axes: np.ndarray,
    normal: np.ndarray,
    features: np.ndarray,
    normals: np.ndarray,
    high: float,
    low: float,
) -> None:
    for term in range(len(features)):
        normal[features[term]] = normals[term]
    for axis in range(len(axes)):
        plane[axis] = normal[axes[axis]]
    for feature in features:
        normal[feature] = 0.0
    plane[OFFSET_HIGH], plane[OFFSET_LOW], plane[GRAIN] = high, low, 0.0
