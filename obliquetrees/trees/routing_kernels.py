"""Compiled routing of points to leaves, and sums of leaf values.

Points are stored one feature to a row. A tree sorts all points at once, node by node, as
quicksort does, so the inner loops have no branch to mispredict. A plane is evaluated in plain
floats, and only the points within rounding of it, or with a missing value, take the exact test.
"""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.exact.double_double import EPSILON, add_product, is_at_most
from obliquetrees.runtime.compiler import inlined, kernel, lean_kernel, routine
from obliquetrees.runtime.instructions import prefetch
from obliquetrees.trees.arrays import (
    CATEGORY,
    LEAF,
    MISSING_LEFT,
    MISSING_RIGHT,
    PLANE,
    ZERO_BAND,
    ZERO_IS_MISSING,
    NodeArrays,
)

LEFT, RIGHT, UNDECIDED = 0, 1, 2
_TILE = 2048  # points that go down a small tree together, and so stay in the cache


@routine
def side_of(nodes: NodeArrays, node: int, values: np.ndarray, scratch: np.ndarray) -> int:
    """The side that a point takes. `values` has its value for each term, and may be changed."""
    first, end, missing = nodes.start[node], nodes.start[node + 1], nodes.missing[node]
    is_category = nodes.kind[node] == CATEGORY
    for term in range(1 if is_category else end - first):
        if np.isnan(values[term]):
            values[term] = nodes.fills[first + term]
        if np.isnan(values[term]) or (missing & ZERO_IS_MISSING and abs(values[term]) <= ZERO_BAND):
            return (
                LEFT if missing & MISSING_LEFT else RIGHT if missing & MISSING_RIGHT else UNDECIDED
            )
    if not is_category:
        is_left = is_at_most(nodes.weights[first:end], values, nodes.threshold[node], scratch)
        return LEFT if is_left else RIGHT
    while end - first > 1:
        middle = (first + end) // 2
        if nodes.weights[middle] <= values[0]:
            first = middle
        else:
            end = middle
    return LEFT if nodes.weights[first] == values[0] else RIGHT


@inlined
def _term(nodes: NodeArrays, columns: np.ndarray, term: int, end: int) -> tuple[float, np.ndarray]:
    """A weight and its feature's values. Past the end, the weight is zero."""
    last = min(term, end - 1)
    return nodes.weights[last] * (term < end), columns[nodes.features[last]]


@routine
def _plane_excess(
    nodes: NodeArrays,
    node: int,
    columns: np.ndarray,
    magnitudes: np.ndarray,
    points: np.ndarray,
    excess: np.ndarray,
) -> float:
    """Fill in `weights . x - threshold`, and return a bound on its rounding error."""
    first, end, threshold = nodes.start[node], nodes.start[node + 1], nodes.threshold[node]
    if end == first + 1:
        column, weight = columns[nodes.features[first]], nodes.weights[first]
        for index in range(len(points)):
            excess[index] = weight * column[points[index]] - threshold
        if abs(weight) == 1.0:
            return -1.0  # the sign of a single subtraction is always right
    else:
        for index in range(0 if end > first else len(points)):
            excess[index] = -threshold
        for term in range(first, end, 4):  # four terms a pass, to store the sums less often
            (a, at_a), (b, at_b) = (
                _term(nodes, columns, term, end),
                _term(nodes, columns, term + 1, end),
            )
            (c, at_c), (d, at_d) = (
                _term(nodes, columns, term + 2, end),
                _term(nodes, columns, term + 3, end),
            )
            for index in range(len(points)):
                point, before = points[index], -threshold if term == first else excess[index]
                pairs = a * at_a[point] + b * at_b[point], c * at_c[point] + d * at_d[point]
                excess[index] = before + (pairs[0] + pairs[1])
    size = abs(threshold)
    for term in range(first, end):
        size += abs(nodes.weights[term]) * magnitudes[nodes.features[term]]
    return (end - first + 2) * EPSILON * size + 1e-300


@kernel
def route(
    nodes: NodeArrays,
    leaf_rows: np.ndarray,
    columns: np.ndarray,
    magnitudes: np.ndarray,
    reached: np.ndarray,
) -> int:
    """Write each point's leaf row. Return -1, or a node with no rule for a missing value.

    `magnitudes` bounds the absolute value of each feature.
    """
    count = columns.shape[1]
    tile = min(count, max(_TILE, 32 * len(nodes.kind)))
    order, spare, excess = np.empty(tile, np.uint32), np.empty(tile, np.uint32), np.empty(tile)
    values, scratch = np.empty(len(columns) + 1), np.empty(2 * len(columns) + 1)
    # A ring of (node, first point, end), no range empty. Nodes arrive from memory as they wait.
    waiting, head, tail, started = np.empty((tile + 2, 3), np.int64), 0, 0, 0
    while head != tail or started < count:
        if head == tail:
            size = min(tile, count - started)
            for index in range(size):
                order[index] = started + index
            waiting[0, 0], waiting[0, 1], waiting[0, 2] = 0, 0, size
            head, tail, started = 0, 1, started + size
        node, first, end = waiting[head, 0], waiting[head, 1], waiting[head, 2]
        head = head + 1 if head + 1 < len(waiting) else 0
        if head != tail:
            _prefetch_terms(nodes, waiting[head, 0])
        points = order[first:end]
        if nodes.kind[node] == LEAF:
            for index in range(len(points)):
                reached[points[index]] = leaf_rows[node]
            continue
        if not _find_sides(nodes, node, columns, magnitudes, points, excess, values, scratch):
            return node
        middle = first + _partition(points, excess, spare)
        for child, low, high in (
            (nodes.left[node], first, middle),
            (nodes.right[node], middle, end),
        ):
            if high > low:
                waiting[tail, 0], waiting[tail, 1], waiting[tail, 2] = child, low, high
                tail = tail + 1 if tail + 1 < len(waiting) else 0
                _prefetch_node(nodes, leaf_rows, child)
    return -1


@inlined
def _find_sides(
    nodes: NodeArrays,
    node: int,
    columns: np.ndarray,
    magnitudes: np.ndarray,
    points: np.ndarray,
    excess: np.ndarray,
    values: np.ndarray,
    scratch: np.ndarray,
) -> bool:
    """Make `excess` positive for the points that go right. False if one has no side."""
    rounding, first, n_terms = np.inf, nodes.start[node], 1
    if nodes.kind[node] == PLANE and not nodes.missing[node] & ZERO_IS_MISSING:
        rounding = _plane_excess(nodes, node, columns, magnitudes, points, excess)
        n_terms = nodes.start[node + 1] - first
    unsure = 0
    for index in range(len(points)):
        unsure += not abs(excess[index]) > rounding
    for index in range(len(points) if unsure else 0):
        if not abs(excess[index]) > rounding:
            for term in range(n_terms):
                values[term] = columns[nodes.features[first + term], points[index]]
            excess[index] = side_of(nodes, node, values, scratch)
            if excess[index] == UNDECIDED:
                return False
    return True


@inlined
def _prefetch_node(nodes: NodeArrays, leaf_rows: np.ndarray, node: int) -> None:
    prefetch(nodes.kind, node)
    prefetch(nodes.left, node)
    prefetch(nodes.right, node)
    prefetch(nodes.threshold, node)
    prefetch(nodes.missing, node)
    prefetch(nodes.start, node)
    prefetch(leaf_rows, node)


@inlined
def _prefetch_terms(nodes: NodeArrays, node: int) -> None:
    prefetch(nodes.features, nodes.start[node])
    prefetch(nodes.weights, nodes.start[node])


@routine
def _partition(points: np.ndarray, excess: np.ndarray, spare: np.ndarray) -> int:
    """Move the points with no excess to the front, and count them."""
    lefts = rights = np.uint64(0)
    for index in range(len(points)):
        point, is_left = points[index], excess[index] <= 0.0
        points[lefts] = spare[rights] = point
        lefts += np.uint64(is_left)
        rights += np.uint64(not is_left)
    tail = points[lefts:]
    for index in range(len(tail)):
        tail[index] = spare[index]
    return len(points) - len(tail)


@lean_kernel
def add_values(
    high: np.ndarray, low: np.ndarray, weight: float, values: np.ndarray, reached: np.ndarray
) -> None:
    """Add `weight * values[reached]` to double-double sums of shape (outputs, points)."""
    for output in range(len(high)):
        for point in range(len(reached)):
            high[output, point], low[output, point] = add_product(
                high[output, point], low[output, point], weight, values[reached[point], output]
            )


@lean_kernel
def add_slopes(
    high: np.ndarray,
    low: np.ndarray,
    weight: float,
    slopes: np.ndarray,
    reached: np.ndarray,
    columns: np.ndarray,
) -> None:
    """Add `weight * slopes[reached] . x` likewise. A missing value that matters gives NaN."""
    for output in range(len(high)):
        for point in range(len(reached)):
            slope, upper, lower = slopes[reached[point], output], 0.0, 0.0
            for feature in range(len(slope)):
                if slope[feature] != 0.0:
                    upper, lower = add_product(
                        upper, lower, slope[feature], columns[feature, point]
                    )
            high[output, point], low[output, point] = add_product(
                high[output, point], low[output, point] + weight * lower, weight, upper
            )
