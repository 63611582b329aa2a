"""The steps that split the remaining levels of a discrete feature."""

from __future__ import annotations

import numpy as np

from obliquetrees.runtime.compiler import inlined
from obliquetrees.statistics.exact.overlay.stack import STEP_WORK, fork, wants
from obliquetrees.statistics.exact.overlay.state import GOING, Traversal
from obliquetrees.trees.arrays import NodeArrays
from obliquetrees.trees.routing_kernels import LEFT, side_of


@inlined
def halve_levels(traversal: Traversal, column: int) -> int:
    """Split the levels of a feature that a plane uses. Both halves then meet the plane again."""
    arena, region = traversal.arena, traversal.stack[traversal.counters[0].depth - 1]
    at, top = region[column], traversal.extents[traversal.counters[0].depth - 1].top
    count = int(arena[at])
    if top + count + 2 > len(arena):
        return wants(traversal.counters, -top - count - 2)
    half = count // 2
    arena[top], arena[top + 1 + half] = half, count - half
    for index in range(count):
        arena[top + 1 + index + (index >= half)] = arena[at + 1 + index]
    left, right = fork(
        traversal.stack, traversal.extents, traversal.counters, top + 1 + half, top + count + 2
    )
    left[column], right[column] = top + 1 + half, top
    return GOING


@inlined
def sort_levels(
    nodes: NodeArrays,
    node: int,
    traversal: Traversal,
    cursor: int,
    factors_at: int,
    features: np.ndarray,
    open_term: int,
) -> int:
    """Take a split of discrete features, of which only one may have several levels left."""
    arena, region = traversal.arena, traversal.stack[traversal.counters[0].depth - 1]
    values, scratch = traversal.buffer[: len(features)], traversal.buffer[len(features) :]
    column = factors_at + (features[open_term] if len(features) else 0)
    count = int(arena[region[column]]) if len(features) else 1
    right_at = traversal.extents[traversal.counters[0].depth - 1].top
    left_at = right_at + count + 1
    if left_at + count + 1 > len(arena):
        return wants(traversal.counters, -left_at - count - 1)
    arena[right_at] = arena[left_at] = 0.0
    for index in range(count):
        for term in range(len(features)):
            values[term] = arena[
                region[factors_at + features[term]] + 1 + index * (term == open_term)
            ]
        at = left_at if side_of(nodes, node, values, scratch) == LEFT else right_at
        arena[at] += 1
        arena[at + int(arena[at])] = values[open_term] if len(features) else 0.0
    traversal.counters[0].work += STEP_WORK * count
    if arena[left_at] and arena[right_at]:
        left, right = fork(
            traversal.stack, traversal.extents, traversal.counters, left_at, left_at + count + 1
        )
        left[column], right[column] = left_at, right_at
        left[cursor], right[cursor] = nodes.left[node], nodes.right[node]
    else:
        region[cursor] = nodes.left[node] if arena[left_at] else nodes.right[node]
    return GOING
