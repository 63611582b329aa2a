"""The compiled descent for axis-aligned trees.

The box of a leaf of one tree is sent down the other. A split knows the run of slices that its own
path leaves on its feature, so the run that matters is the overlap of that with the box, and
nothing has to be undone. The box's mass is shared between the children in proportion to their
parts of that run. Nodes wait in a queue, and are appended without branching.

`positions[rank]` is the mass below a slice boundary as a double-double, so the mass of a thin run
keeps its digits.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from obliquetrees.geometry.arithmetic import two_sum
from obliquetrees.runtime.compiler import inlined, kernel, lean_kernel

FEATURE, START, CUT, END, BELOW, ABOVE = range(6)  # the columns of `BoxTrees.nodes`
LEAF_FLAG = np.uint32(1 << 31)  # marks a child that is a leaf; the rest is its row in `values`


class BoxTrees(NamedTuple):
    nodes: np.ndarray
    parents: np.ndarray  # -1 at a root
    handles: np.ndarray  # how `BELOW` and `ABOVE` refer to each node
    positions: np.ndarray
    full_box: np.ndarray  # the first and last rank of each feature


@lean_kernel
def accumulate(masses: np.ndarray, positions: np.ndarray) -> None:
    high = low = 0.0
    for index in range(len(masses)):
        high, error = two_sum(high, masses[index])
        high, low = two_sum(high, low + error)
        positions[index + 1, 0], positions[index + 1, 1] = high, low


@inlined
def _run_mass(positions: np.ndarray, start: int, end: int) -> float:
    return (positions[end, 0] - positions[start, 0]) + (positions[end, 1] - positions[start, 1])


@lean_kernel
def fill_runs(trees: BoxTrees, masses: np.ndarray) -> None:
    """Fill in `START` and `END` of each split, and the mass of each node."""
    nodes, parents = trees.nodes, trees.parents
    for node in range(len(nodes)):
        parent, masses[node] = parents[node], 1.0
        if parent >= 0:
            start, cut, end = nodes[parent, START], nodes[parent, CUT], nodes[parent, END]
            is_below = nodes[parent, BELOW] == trees.handles[node]
            part = _run_mass(trees.positions, start if is_below else cut, cut if is_below else end)
            masses[node] = (
                masses[parent] * (part / _run_mass(trees.positions, start, end))
                if part > 0
                else 0.0
            )
        if trees.handles[node] & LEAF_FLAG:
            continue
        child, feature = node, nodes[node, FEATURE]
        while parent >= 0 and nodes[parent, FEATURE] != feature:
            child, parent = parent, parents[parent]
        start, end = trees.full_box[feature, 0], trees.full_box[feature, 1]
        if parent >= 0:
            is_below = nodes[parent, BELOW] == trees.handles[child]
            start, end = (
                nodes[parent, START if is_below else CUT],
                nodes[parent, CUT if is_below else END],
            )
        nodes[node, START], nodes[node, END] = start, end
        nodes[node, CUT] = min(max(nodes[node, CUT], start), end)


@inlined
def _fill_box(trees: BoxTrees, leaf: int, box: np.ndarray) -> None:
    for feature in range(len(box)):
        box[feature, 0], box[feature, 1] = trees.full_box[feature, 0], trees.full_box[feature, 1]
    child, parent = leaf, trees.parents[leaf]
    while parent >= 0:
        feature, cut = trees.nodes[parent, FEATURE], trees.nodes[parent, CUT]
        if trees.nodes[parent, BELOW] == trees.handles[child]:
            box[feature, 1] = min(box[feature, 1], cut)
        else:
            box[feature, 0] = max(box[feature, 0], cut)
        child, parent = parent, trees.parents[parent]


@inlined
def _descend(
    trees: BoxTrees, box: np.ndarray, root: int, queue: np.ndarray, shares: np.ndarray
) -> tuple[Any, Any]:
    """Row 0 of `queue` and `shares` takes splits, and row 1 leaves. Returns both counts."""
    nodes, positions = trees.nodes, trees.positions
    queue[0, 0] = queue[1, 0] = trees.handles[root]
    shares[0, 0] = shares[1, 0] = 1.0
    n_leaves = np.uint64(trees.handles[root] >= LEAF_FLAG)
    index, n_splits = np.uint64(0), np.uint64(1) - n_leaves
    while index < n_splits:
        node = queue[0, index]
        feature = nodes[node, FEATURE]
        start, end = (
            max(nodes[node, START], box[feature, 0]),
            min(nodes[node, END], box[feature, 1]),
        )
        cut = min(max(nodes[node, CUT], start), end)
        below, above = _run_mass(positions, start, cut), _run_mass(positions, cut, end)
        density = shares[0, index] / (below + above)
        for child, part in ((nodes[node, BELOW], below), (nodes[node, ABOVE], above)):
            queue[0, n_splits] = queue[1, n_leaves] = child
            shares[0, n_splits] = shares[1, n_leaves] = density * part
            n_splits += np.uint64((part > 0.0) & (child < LEAF_FLAG))
            n_leaves += np.uint64((part > 0.0) & (child >= LEAF_FLAG))
        index += np.uint64(1)
    return np.int64(n_splits), np.int64(n_leaves)


@kernel
def overlap(
    trees: BoxTrees,
    values: np.ndarray,
    leaves: np.ndarray,
    roots: np.ndarray,
    most_leaves: int,
    differences: bool,
) -> tuple[np.ndarray, int]:
    """For each root and leaf, the mean over the leaf's box of that tree's values.

    With `differences`, the mean of their squared differences from the leaf's own values instead.
    Also returns the number of splits visited.
    """
    means = np.zeros((len(roots), len(leaves), values.shape[1]))
    boxes = np.empty((len(leaves), len(trees.full_box), 2), np.uint32)
    queue, shares = np.empty((2, most_leaves + 1), np.uint32), np.empty((2, most_leaves + 1))
    for place in range(len(leaves)):
        _fill_box(trees, leaves[place], boxes[place])
    visits = 0
    for partner in range(len(roots)):
        for place in range(len(leaves)):
            n_splits, n_leaves = _descend(trees, boxes[place], roots[partner], queue, shares)
            visits += n_splits + 1
            for output in range(values.shape[1]):
                own, total = values[trees.handles[leaves[place]] ^ LEAF_FLAG, output], 0.0
                for index in range(n_leaves):
                    value = values[queue[1, index] ^ LEAF_FLAG, output]
                    total += shares[1, index] * ((value - own) ** 2 if differences else value)
                means[partner, place, output] = total
    return means, visits
