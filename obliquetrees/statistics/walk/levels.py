"""The steps that split the remaining levels of a discrete feature."""

from __future__ import annotations

import numpy as np

from obliquetrees.runtime.compiler import inlined
from obliquetrees.statistics.walk.frames import STEP_WORK, fork, wants
from obliquetrees.statistics.walk.tables import (
    DEPTH,
    FRESH,
    GOING,
    TOP,
    WORK,
    Walk,
)
from obliquetrees.trees.arrays import NodeArrays
from obliquetrees.trees.routing_kernels import LEFT, side_of


@inlined
def halve_levels(walk: Walk, column: int) -> int:
    """Split the levels of a feature that a plane uses. Both halves then meet the plane again."""
    arena, frame = walk.arena, walk.frames[walk.counters[DEPTH] - 1]
    at, top = frame[column], frame[TOP]
    count = int(arena[at])
    if top + count + 2 > len(arena):
        return wants(walk.counters, -top - count - 2)
    half = count // 2
    arena[top], arena[top + 1 + half] = half, count - half
    for index in range(count):
        arena[top + 1 + index + (index >= half)] = arena[at + 1 + index]
    left, right = fork(walk.frames, walk.counters, top + 1 + half, top + count + 2)
    left[column], right[column] = left[FRESH], right[FRESH]
    return GOING


@inlined
def sort_levels(
    nodes: NodeArrays,
    node: int,
    walk: Walk,
    cursor: int,
    blocks_at: int,
    features: np.ndarray,
    open_term: int,
) -> int:
    """Take a split of discrete features, of which only one may have several levels left."""
    arena, frame = walk.arena, walk.frames[walk.counters[DEPTH] - 1]
    values, scratch = walk.buffer[: len(features)], walk.buffer[len(features) :]
    column = blocks_at + (features[open_term] if len(features) else 0)
    count = int(arena[frame[column]]) if len(features) else 1
    right_at, left_at = frame[TOP], frame[TOP] + count + 1
    if left_at + count + 1 > len(arena):
        return wants(walk.counters, -left_at - count - 1)
    arena[right_at] = arena[left_at] = 0.0
    for index in range(count):
        for term in range(len(features)):
            values[term] = arena[
                frame[blocks_at + features[term]] + 1 + index * (term == open_term)
            ]
        at = left_at if side_of(nodes, node, values, scratch) == LEFT else right_at
        arena[at] += 1
        arena[at + int(arena[at])] = values[open_term] if len(features) else 0.0
    walk.counters[WORK] += STEP_WORK * count
    if arena[left_at] and arena[right_at]:
        left, right = fork(walk.frames, walk.counters, left_at, left_at + count + 1)
        left[column], right[column] = left_at, right_at
        left[cursor], right[cursor] = nodes.left[node], nodes.right[node]
    else:
        frame[cursor] = nodes.left[node] if arena[left_at] else nodes.right[node]
    return GOING
