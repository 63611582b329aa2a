"""The compiled descent for axis-aligned trees.

The boxes of many leaves of one tree go down the other tree together, as a list for each node. A
split knows the run of slices that its own path leaves on its feature, so the run that matters is
the overlap of that with the box, and nothing has to be undone. A box's mass is shared between the
children in proportion to their parts of that run. Lists are appended to without branching.

`positions[rank]` is the mass below a slice boundary as a double-double, so the mass of a thin run
keeps its digits.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from obliquetrees.geometry.exact.double_double import two_sum
from obliquetrees.runtime.compiler import inlined, kernel, lean_kernel, routine

NODE = np.dtype(
    [
        ("feature", np.uint32),
        ("start", np.uint32),  # the run of slices that the path leaves, as ranks
        ("cut", np.uint32),
        ("end", np.uint32),
        ("below", np.uint32),  # the handles of the children
        ("above", np.uint32),
    ],
    align=True,
)
CELL = np.dtype([("box", np.uint32), ("leaf", np.uint32), ("share", float)])
LEAF_FLAG = np.uint32(1 << 31)  # marks a child that is a leaf; the rest is its row in `values`


class BoxTrees(NamedTuple):
    nodes: np.ndarray
    parents: np.ndarray  # -1 at a root
    handles: np.ndarray  # how `below` and `above` refer to each node
    positions: np.ndarray
    full_box: np.ndarray  # the first and last rank of each feature
    depth: int  # of the deepest tree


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
def fill_runs(trees: BoxTrees, masses: np.ndarray, depths: np.ndarray) -> None:
    """Fill in `start` and `end` of each split, and the mass and depth of each node."""
    nodes, parents = trees.nodes, trees.parents
    for node in range(len(nodes)):
        parent, masses[node] = parents[node], 1.0
        depths[node] = depths[parent] + 1 if parent >= 0 else 0
        if parent >= 0:
            start, cut, end = nodes[parent].start, nodes[parent].cut, nodes[parent].end
            is_below = nodes[parent].below == trees.handles[node]
            part = _run_mass(trees.positions, start if is_below else cut, cut if is_below else end)
            masses[node] = (
                masses[parent] * (part / _run_mass(trees.positions, start, end))
                if part > 0
                else 0.0
            )
        if trees.handles[node] & LEAF_FLAG:
            continue
        child, feature = node, nodes[node].feature
        while parent >= 0 and nodes[parent].feature != feature:
            child, parent = parent, parents[parent]
        start, end = trees.full_box[feature, 0], trees.full_box[feature, 1]
        if parent >= 0:
            is_below = nodes[parent].below == trees.handles[child]
            start, end = (
                nodes[parent].start if is_below else nodes[parent].cut,
                nodes[parent].cut if is_below else nodes[parent].end,
            )
        nodes[node].start, nodes[node].end = start, end
        nodes[node].cut = min(max(nodes[node].cut, start), end)


@routine
def _fill_boxes(trees: BoxTrees, leaves: np.ndarray, box: np.ndarray, sides: np.ndarray) -> None:
    """For each feature and leaf, write the positions of both ends of its run."""
    for place in range(len(leaves)):
        for feature in range(len(box)):
            box[feature, 0], box[feature, 1] = (
                trees.full_box[feature, 0],
                trees.full_box[feature, 1],
            )
        child, parent = leaves[place], trees.parents[leaves[place]]
        while parent >= 0:
            feature, cut = trees.nodes[parent].feature, trees.nodes[parent].cut
            if trees.nodes[parent].below == trees.handles[child]:
                box[feature, 1] = min(box[feature, 1], cut)
            else:
                box[feature, 0] = max(box[feature, 0], cut)
            child, parent = parent, trees.parents[parent]
        for feature in range(len(box)):
            for part in range(4):
                sides[feature, place, part] = trees.positions[box[feature, part // 2], part % 2]


@inlined
def _share_out(
    trees: BoxTrees,
    node: int,
    sides: np.ndarray,
    boxes: np.ndarray,
    shares: np.ndarray,
    first: int,
    end: int,
) -> tuple[Any, Any]:
    """Replace a list by that of the child above, put the other after it, and return their ends."""
    row, positions = trees.nodes[node], trees.positions
    own = sides[row.feature]
    start, start_low = positions[row.start, 0], positions[row.start, 1]
    cut, cut_low = positions[row.cut, 0], positions[row.cut, 1]
    stop, stop_low = positions[row.end, 0], positions[row.end, 1]
    run_below, run_above = (
        _run_mass(positions, row.start, row.cut),
        _run_mass(positions, row.cut, row.end),
    )
    above_end, below_end = np.uint64(first), np.uint64(end)
    for index in range(np.uint64(first), np.uint64(end)):
        box = boxes[index]
        lower, lower_low, upper, upper_low = own[box, 0], own[box, 1], own[box, 2], own[box, 3]
        width = (upper - lower) + (upper_low - lower_low)
        # The overlap of two intervals is the least of the four differences of their ends.
        below = _least(
            (upper - start) + (upper_low - start_low), (cut - lower) + (cut_low - lower_low)
        )
        above = _least(
            (upper - cut) + (upper_low - cut_low), (stop - lower) + (stop_low - lower_low)
        )
        below, above = (
            _least(below, _least(width, run_below)),
            _least(above, _least(width, run_above)),
        )
        below, above = below if below > 0.0 else 0.0, above if above > 0.0 else 0.0
        density = shares[index] / (below + above)
        boxes[above_end], shares[above_end] = box, density * above
        boxes[below_end], shares[below_end] = box, density * below
        above_end += np.uint64(above > 0.0)
        below_end += np.uint64(below > 0.0)
    return np.int64(above_end), np.int64(below_end)


@inlined
def _least(one: float, other: float) -> float:
    return one if one < other else other  # one instruction, which `min` is not


@inlined
def _add_leaf(
    value: np.ndarray,
    own: np.ndarray,
    boxes: np.ndarray,
    shares: np.ndarray,
    differences: bool,
    means: np.ndarray,
) -> None:
    for output in range(len(value)):
        for index in range(len(boxes)):
            box, term = boxes[index], value[output]
            means[box, output] += shares[index] * (
                (term - own[box, output]) ** 2 if differences else term
            )


@kernel
def overlap(
    trees: BoxTrees,
    values: np.ndarray,
    leaves: np.ndarray,
    own_values: np.ndarray,
    roots: np.ndarray,
    differences: bool,
    cells: np.ndarray,
) -> tuple[np.ndarray, int, int]:
    """For each root and leaf, the mean over the leaf's box of that tree's values.

    With `differences`, the mean of their squared differences from `own_values` instead. Also
    returns how many times a box met a node, and how many a leaf. `cells` lists the latter, as far
    as it has room.
    """
    count, levels = len(leaves), trees.depth + 2
    means = np.zeros((len(roots), count, values.shape[1]))
    sides = np.empty((len(trees.full_box), count, 4))
    _fill_boxes(trees, leaves, np.empty((len(sides), 2), np.uint32), sides)
    boxes, shares = np.empty(levels * count, np.uint32), np.empty(levels * count)
    waiting, visits = np.empty((levels, 3), np.int64), 0  # a node, and the ends of its list
    n_cells = 0
    for partner in range(len(roots)):
        for box in range(count):
            boxes[box], shares[box] = box, 1.0
        waiting[0, 0], waiting[0, 1], waiting[0, 2], top = (
            trees.handles[roots[partner]],
            0,
            count,
            1,
        )
        while top:
            top -= 1
            node, first, end = waiting[top, 0], waiting[top, 1], waiting[top, 2]
            visits += end - first
            if node & LEAF_FLAG:
                value = values[node ^ LEAF_FLAG]
                _add_leaf(
                    value,
                    own_values,
                    boxes[first:end],
                    shares[first:end],
                    differences,
                    means[partner],
                )
                for index in range(min(end - first, len(cells) - n_cells)):
                    cell = cells[n_cells + index]
                    cell["box"], cell["share"] = boxes[first + index], shares[first + index]
                    cell["leaf"] = node ^ LEAF_FLAG
                n_cells += end - first
                continue
            above_end, below_end = _share_out(trees, node, sides, boxes, shares, first, end)
            waiting[top, 0], waiting[top, 2] = trees.nodes[node].above, above_end
            top += above_end > first
            waiting[top, 0], waiting[top, 1], waiting[top, 2] = (
                trees.nodes[node].below,
                end,
                below_end,
            )
            top += below_end > end
    return means, visits, n_cells
