"""A depth-first traversal through the common refinement of several trees.

A region is a product of factors: polytopes in the continuous features that planes have connected,
and a list of the levels that remain of each discrete feature (its length, then the levels). Each
step takes the next split of one tree, and either follows the side that holds the whole region or
replaces the region by its two halves. A step that lacks room changes nothing that matters.

Work is counted in units of about a nanosecond. The count depends on the region alone, and not on
how the traversal was shared among threads.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.geometry.clipping.clip import clip
from obliquetrees.geometry.clipping.predicates import (
    ALL_LEFT,
    ALL_RIGHT,
    CROSSES,
    LOST,
    extremes,
    measure_slacks,
    slack_room,
)
from obliquetrees.geometry.clipping.products import multiply
from obliquetrees.geometry.clipping.simple_polytope import (
    GRAIN,
    OFFSET_HIGH,
    OFFSET_LOW,
    PLANE_EXTRAS,
    polytope_at,
)
from obliquetrees.geometry.exact.double_double import EPSILON, add_product, two_sum
from obliquetrees.runtime.compiler import inlined, large_kernel, routine
from obliquetrees.statistics.exact.overlay.cell_masses import weigh_region
from obliquetrees.statistics.exact.overlay.level_steps import halve_levels, sort_levels
from obliquetrees.statistics.exact.overlay.stack import STEP_WORK, fork, wants, writing_work
from obliquetrees.statistics.exact.overlay.state import (
    CELLS_FULL,
    DONE,
    FAILED,
    GOING,
    NEEDS_STACK,
    NO_NODE,
    Splits,
    Traversal,
)
from obliquetrees.trees.arrays import CATEGORY

_DETERMINANT_WORK = 100  # times the cube of its size


@large_kernel
def advance(splits: Splits, traversal: Traversal, quantum: int) -> int:
    """Take steps until `quantum` more work is done, or Python has to act. Returns a status."""
    counters, n_trees = traversal.counters, traversal.cursors.shape[1]
    deadline = counters[0].work + quantum
    while counters[0].depth and counters[0].work < deadline:
        if counters[0].depth == len(traversal.stack):
            return NEEDS_STACK
        region, work = traversal.stack[counters[0].depth - 1], counters[0].work
        tree = _next_tree(splits.sizes, splits.signatures, region[:n_trees], counters)
        if tree >= 0:
            status = _take_split(splits, traversal, tree, n_trees)
        elif counters[0].n_cells == len(traversal.masses):
            status = CELLS_FULL
        else:
            status = weigh_region(traversal, splits.n_levels)
        if status != GOING:
            counters[0].work = work
            return status
        counters[0].work += STEP_WORK + len(region)
    return GOING if counters[0].depth else DONE


@inlined
def _next_tree(
    sizes: np.ndarray, signatures: np.ndarray, cursors: np.ndarray, counters: np.ndarray
) -> int:
    """The tree whose split comes next, or -1 if the region needs no more cuts.

    With constraints, tree 0 holds them and only its leaf `inside` matters. With `twins`, the other
    trees come in pairs, and a region is left whole once a pair is the same function on it. Taking
    the largest subtree first makes both of a pair reach a shared subtree together.
    """
    first = 0
    if counters[0].inside != NO_NODE:
        if cursors[0] != counters[0].inside:
            return 0 if sizes[cursors[0]] > 1 else -1
        first = 1
    chosen, largest = -1, 1.0
    for tree in range(first, len(cursors)):
        is_second = counters[0].twins and (tree - first) % 2
        if is_second and signatures[cursors[tree]] == signatures[cursors[tree - 1]]:
            return -1
        if sizes[cursors[tree]] > largest:
            chosen, largest = tree, sizes[cursors[tree]]
    return chosen


@inlined
def _take_split(splits: Splits, traversal: Traversal, cursor: int, factors_at: int) -> int:
    nodes, arena, region = (
        splits.nodes,
        traversal.arena,
        traversal.stack[traversal.counters[0].depth - 1],
    )
    extent = traversal.extents[traversal.counters[0].depth - 1]
    node, factors = region[cursor], region[factors_at:]
    first, end = nodes.start[node], nodes.start[node + 1]
    end = first + 1 if nodes.kind[node] == CATEGORY else end
    features, normals = nodes.features[first:end], splits.normals[first:end]
    n_continuous, n_open, open_term = 0, 0, 0
    for term in range(len(features)):
        if not splits.n_levels[features[term]]:
            n_continuous += 1
        elif arena[factors[features[term]]] > 1:
            if not n_open or abs(normals[term]) > abs(normals[open_term]):
                open_term = term
            n_open += 1
    if not n_continuous and n_open <= 1:
        return sort_levels(nodes, node, traversal, cursor, factors_at, features, open_term)
    offset = splits.offsets[node]
    side, high, low = _bound(
        traversal.arena, traversal.normal, factors, splits.n_levels, features, normals, offset
    )
    if side == CROSSES and n_open:
        return halve_levels(traversal, factors_at + features[open_term])
    if side == CROSSES:
        at = _merge_factors(
            traversal.arena, traversal.counters, extent, factors, splits.n_levels, features
        )
        if at < 0:
            return GOING if at == -1 else wants(traversal.counters, at)
        polytope = polytope_at(arena, at)
        if extent.top + slack_room(polytope) > len(arena):
            return wants(traversal.counters, -extent.top - slack_room(polytope))
        plane = traversal.buffer[: polytope.dimension + PLANE_EXTRAS]
        _write_plane(plane, polytope.features, traversal.normal, features, normals, high, low)
        side, n_exact = measure_slacks(arena, at, plane)
        traversal.counters[0].work += n_exact * _DETERMINANT_WORK * (polytope.dimension + 1) ** 3
        if side == CROSSES:
            left_at, left_end = clip(arena, at, plane, extent.top)
            if left_end < 0:
                return wants(traversal.counters, left_end)
            left, right = fork(
                traversal.stack, traversal.extents, traversal.counters, left_at, left_end
            )
            for feature in polytope.features:
                left[factors_at + feature], right[factors_at + feature] = left_at, extent.fresh
            left[cursor], right[cursor] = nodes.left[node], nodes.right[node]
            return GOING
    if side == LOST:
        return FAILED
    region[cursor] = nodes.left[node] if side == ALL_LEFT else nodes.right[node]
    return GOING


@routine
def _bound(
    arena: np.ndarray,
    normal: np.ndarray,
    factors: np.ndarray,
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
        at = factors[features[term]]
        if n_levels[features[term]]:
            one, other = normals[term] * arena[at + 1], normals[term] * arena[at + int(arena[at])]
            high, low = add_product(high, low, -normals[term], arena[at + 1])
            normal[features[term]] = 0.0
        elif normal[features[term]] != 0.0:
            one, other = extremes(arena, at, normal)
            for feature in polytope_at(arena, at).features:
                normal[feature] = 0.0  # so that the factor counts once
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
def _merge_factors(
    arena: np.ndarray,
    counters: np.ndarray,
    extent: Any,
    factors: np.ndarray,
    n_levels: np.ndarray,
    features: np.ndarray,
) -> int:
    """The one factor that holds these continuous features, or -1 after merging two of several."""
    first = second = -1
    n_vertices, width = 1.0, 0
    for term in range(len(features)):
        at = factors[features[term]]
        is_new = not n_levels[features[term]]
        for earlier in range(term if at != first else 0):
            is_new &= factors[features[earlier]] != at
        if n_vertices > 2.0**60:
            break
        if is_new and at != first:
            first, second = at if first < 0 else first, at if first >= 0 and second < 0 else second
            polytope = polytope_at(arena, at)
            n_vertices, width = (
                n_vertices * polytope.n_vertices,
                width + 3 * polytope.dimension + polytope.n_facets,
            )
    if second < 0:
        return first
    # Ask for the whole product and its halves now, so that a hopeless one is never begun.
    needed = extent.top + min(3 * n_vertices * (width + 8) + width * width, 2.0**60)
    if needed > len(arena):
        return -int(needed)
    at = extent.top
    extent.top = multiply(arena, first, second, at)
    counters[0].work += writing_work(extent.top - at)
    for feature in polytope_at(arena, at).features:
        factors[feature] = at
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
