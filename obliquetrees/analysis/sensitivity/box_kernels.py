"""Compiled sums over pairs of boxes under a product measure.

Let box l have the value v_l, and on feature j a side of mass p_lj. Let p_lmj be the mass that the
sides of l and m share. If the mean of the sum of all boxes is zero, then

    variance      = sum over l, m of v_l v_m prod_i p_lmi
    total effect  = sum over l, m of v_l v_m (p_lmj - p_lj p_mj) prod_(i != j) p_lmi.

Only the sides of l need work: on the other features p_lmi is p_mi. The boxes m are laid out as a
dense tile, so the loops over them become vector instructions. Neighbouring boxes l begin with the
same sides, so they share a stack: the product of the sides above each level, and the sum of the
boxes below it. Those two give the product that leaves that level out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from obliquetrees.runtime.compiler import inlined, kernel, routine

TILE = 128


class Boxes(NamedTuple):
    """Each box is a list of sides, at most one a feature. A side is some runs of slices."""

    values: np.ndarray  # (boxes, outputs)
    masses: np.ndarray
    first_side: np.ndarray  # of each box, in `sides`
    sides: np.ndarray
    features: np.ndarray  # of each distinct side
    side_masses: np.ndarray
    first_run: np.ndarray
    starts: np.ndarray  # of each run, as places in `positions`
    ends: np.ndarray
    positions: np.ndarray  # the mass below each edge of a slice, feature after feature
    first_edge: np.ndarray  # of each feature
    has_sets: np.ndarray  # whether some side on each feature has several runs
    first_row: np.ndarray  # of each feature in a tile
    depth: int  # the most sides of a box


@kernel
def pair_sums(boxes: Boxes, tile: int, first: int, end: int, sums: np.ndarray) -> None:
    """Add the terms of the boxes from `first` to `end` with the tile that starts at box `tile`.

    `sums` has a row for each feature's total effect, and a last one for the variance.
    """
    rows, in_tile = np.empty((boxes.first_row[-1], TILE)), np.zeros(len(boxes.has_sets), np.bool_)
    values = np.zeros((boxes.values.shape[1], TILE))
    has_output = np.zeros(len(values), np.bool_)
    _lay_out(boxes, tile, rows, in_tile, values, has_output)
    stack = np.empty(boxes.depth, np.int64)
    shares, above, below = (
        np.empty((boxes.depth, TILE)),
        np.ones((boxes.depth + 1, TILE)),
        np.zeros((boxes.depth + 1, TILE)),
    )
    height = 0
    for box in range(first, end + 1):  # one more, to empty the stack
        own = count = kept = 0
        if box < end:
            shared_outputs = 0
            for output in range(len(values)):
                shared_outputs += has_output[output] and boxes.values[box, output] != 0.0
            if not shared_outputs:
                continue
            own, count = boxes.first_side[box], boxes.first_side[box + 1] - boxes.first_side[box]
        while kept < min(height, count) and stack[kept] == boxes.sides[own + kept]:
            kept += 1
        for level in range(height - 1, kept - 1, -1):
            feature, mass = boxes.features[stack[level]], boxes.side_masses[stack[level]]
            share, inner, outer = shares[level], below[level + 1], below[level]
            if in_tile[feature]:
                effect, before = sums[feature], above[level]
                for other in range(TILE):
                    effect[other] += before[other] * inner[other] * (share[other] - mass)
            for other in range(TILE):
                outer[other] += share[other] * inner[other]
                inner[other] = 0.0
        for level in range(kept, count):
            if level:
                before, share, after = above[level - 1], shares[level - 1], above[level]
                for other in range(TILE):
                    after[other] = before[other] * share[other]
            stack[level] = boxes.sides[own + level]
            _fill_shares(boxes, stack[level], rows, in_tile, shares[level])
        height = count
        for output in range(len(values) if box < end else 0):
            value, row, inner = boxes.values[box, output], values[output], below[height]
            if value != 0.0:
                for other in range(TILE):
                    inner[other] += value * row[other]
    for other in range(TILE):
        sums[-1, other] += below[0, other]


@routine
def _lay_out(
    boxes: Boxes,
    tile: int,
    rows: np.ndarray,
    in_tile: np.ndarray,
    values: np.ndarray,
    has_output: np.ndarray,
) -> None:
    """Write a column for each box of a tile: its sides, and its value times its mass.

    A feature whose sides are single runs has three rows: both ends, and one over the mass. Any
    other has a row for each edge of a slice: the share of the side that lies below that edge.
    """
    for box in range(tile, min(tile + TILE, len(boxes.masses))):
        column = box - tile
        for output in range(len(values)):
            values[output, column] = boxes.values[box, output] * boxes.masses[box]
            has_output[output] |= boxes.values[box, output] != 0.0
        for place in range(boxes.first_side[box], boxes.first_side[box + 1]):
            side = boxes.sides[place]
            feature, run = boxes.features[side], boxes.first_run[side]
            top, count = boxes.first_row[feature], boxes.first_row[feature + 1]
            count, edge = count - top, boxes.first_edge[feature]
            for row in range(0 if in_tile[feature] else count):
                whole = boxes.positions[edge + row] if boxes.has_sets[feature] else 1.0 * (row > 0)
                for other in range(TILE):
                    rows[top + row, other] = whole
            in_tile[feature] = True
            inverse = 1.0 / boxes.side_masses[side]
            if not boxes.has_sets[feature]:
                rows[top, column] = boxes.positions[boxes.starts[run]]
                rows[top + 1, column] = boxes.positions[boxes.ends[run]]
                rows[top + 2, column] = inverse
                continue
            mass = rows[top, column] = 0.0
            for low in range(edge, edge + count - 1):
                run += run + 1 < boxes.first_run[side + 1] and low >= boxes.ends[run]
                if boxes.starts[run] <= low < boxes.ends[run]:
                    mass += boxes.positions[low + 1] - boxes.positions[low]
                rows[top + low - edge + 1, column] = mass * inverse


@inlined
def _fill_shares(
    boxes: Boxes, side: int, rows: np.ndarray, in_tile: np.ndarray, shares: np.ndarray
) -> None:
    """The share of each tile box's side that lies in this side."""
    feature, run = boxes.features[side], boxes.first_run[side]
    top = boxes.first_row[feature]
    if in_tile[feature] and not boxes.has_sets[feature]:
        start, end = boxes.positions[boxes.starts[run]], boxes.positions[boxes.ends[run]]
        starts, ends, inverses = rows[top], rows[top + 1], rows[top + 2]
        for other in range(TILE):
            # Conditional expressions are single instructions, which `min` and `max` are not.
            upper = end if end < ends[other] else ends[other]
            lower = start if start > starts[other] else starts[other]
            shares[other] = (upper - lower if upper > lower else 0.0) * inverses[other]
        return
    initial = 0.0 if in_tile[feature] else boxes.side_masses[side]
    for other in range(TILE):
        shares[other] = initial
    top -= boxes.first_edge[feature]
    for index in range(run, boxes.first_run[side + 1] if in_tile[feature] else run):
        starts, ends = rows[top + boxes.starts[index]], rows[top + boxes.ends[index]]
        for other in range(TILE):
            shares[other] += ends[other] - starts[other]
