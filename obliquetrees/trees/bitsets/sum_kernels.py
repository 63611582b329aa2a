"""Compiled sums of trees over tiles of points, by the method that the package describes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from obliquetrees.runtime.compiler import inlined, lean_kernel
from obliquetrees.runtime.vectors import LANES, load, repeat, store, take_pairs
from obliquetrees.trees.arrays import NodeArrays
from obliquetrees.trees.bitsets.cut_kernels import TILE, Cuts, mark_cuts
from obliquetrees.trees.bitsets.plane_kernels import PlaneSpace, mark_plane, standardise

CODE_BITS = 16  # the lowest is always 0, so a code is the place of a pair of floats

STEP = np.dtype(
    [
        ("plane", np.uint32),  # its node in `planes`, if it is oblique
        ("first_row", np.uint32),  # of its bitsets in `rows`, if it is not
        ("end_row", np.uint32),
        ("not_before", np.uint16),  # the slot with the points that are not before its subtree
        ("after", np.uint16),  # the slot with those beyond its subtree
        ("slot", np.uint16),  # for those beyond the split itself
        ("bit", np.uint16),  # of the code
    ]
)
COLUMN = np.dtype([("output", np.int64), ("first_value", np.int64)])


class BitsetTrees(NamedTuple):
    features: np.ndarray  # those in use, which the other fields number afresh
    cuts: Cuts
    planes: NodeArrays  # the oblique splits
    steps: np.ndarray  # the splits of each tree, depth first
    first_steps: np.ndarray  # by tree
    n_bits: np.ndarray  # by tree
    rows: np.ndarray
    columns: np.ndarray  # of the trees' values, less those that are all zero
    first_columns: np.ndarray  # by tree
    values: np.ndarray  # weighted, by column and code: a high part and then a low part


class Workspace(NamedTuple):
    tile: np.ndarray  # (features, LANES, LANES): the points; without planes, a feature at a time
    ranks: np.ndarray  # by point
    bitsets: np.ndarray  # by cut
    slots: np.ndarray  # bitsets on the way down a tree
    code_bits: np.ndarray  # a bitset for each
    codes: np.ndarray  # the same memory as 16-bit entries, LANES / 2 to a row
    sums: np.ndarray  # (outputs, 2 LANES, LANES): high and low parts, in the order of `codes`
    planes: PlaneSpace


@lean_kernel
def sum_trees(
    trees: BitsetTrees, space: Workspace, columns: np.ndarray, high: np.ndarray, low: np.ndarray
) -> bool:
    """Write double-double sums of shape (outputs, points). False if a NaN may have no side."""
    for start in range(0, columns.shape[1], TILE):
        for feature in range(len(trees.features)):
            words = space.tile[feature if len(trees.planes.kind) else 0]
            _copy_points(columns[trees.features[feature], start:], words)
            if not mark_cuts(trees.cuts, feature, words, space.ranks, space.bitsets):
                return False
            if len(trees.planes.kind):
                standardise(words, feature, space.planes)
        for output in range(len(high)):
            for row in range(2 * LANES):
                store(space.sums[output], row, repeat(0.0))
        for tree in range(len(trees.n_bits)):
            if not _mark_code_bits(trees, space, tree):
                return False
            _transpose(space.code_bits, trees.n_bits[tree])
            for index in range(trees.first_columns[tree], trees.first_columns[tree + 1]):
                column = trees.columns[index]
                sums, first = space.sums[column["output"]], column["first_value"]
                for row in range(2 * LANES):
                    pairs = take_pairs(trees.values, first, space.codes, row)
                    store(sums, row, load(sums, row) + pairs)
        for output in range(len(high)):
            _copy_sums(space.sums[output], high[output, start:], low[output, start:])
    return True


@inlined
def _copy_points(values: np.ndarray, words: np.ndarray) -> None:
    """The first point also fills a tile that is not full."""
    points, count = words.flat, min(TILE, len(values))
    for point in range(count):
        points[point] = values[point]
    for point in range(count, TILE):
        points[point] = values[0]


@inlined
def _mark_code_bits(trees: BitsetTrees, space: Workspace, tree: int) -> bool:
    """False if a point has no side at an oblique plane."""
    bitsets, slots, code_bits, rows = space.bitsets, space.slots, space.code_bits, trees.rows
    for bit in range(CODE_BITS):
        store(code_bits, bit, repeat(np.uint32(0)))
    for index in range(trees.first_steps[tree], trees.first_steps[tree + 1]):
        step = trees.steps[index]
        first, end = step["first_row"], step["end_row"]
        not_before, after = load(slots, step["not_before"]), load(slots, step["after"])
        if end == first + 2:
            right = load(bitsets, rows[first]) ^ load(bitsets, rows[first + np.uint32(1)])
        elif end > first:
            right = repeat(np.uint32(0))
            for place in range(first, end):
                right = right ^ load(bitsets, rows[place])
        else:
            store(space.planes.sides, 0, not_before ^ after)
            if not mark_plane(trees.planes, step["plane"], space.tile, space.planes):
                return False
            right = load(space.planes.sides, 0)
        beyond = after | (not_before & right)
        store(slots, step["slot"], beyond)
        store(code_bits, step["bit"], load(code_bits, step["bit"]) ^ beyond)
    return True


@inlined
def _transpose(code_bits: np.ndarray, n_bits: int) -> None:
    """Swap bit j of each 16-bit entry of row k with bit k of that entry of row j."""
    for gap in (1, 2, 4, 8):
        shift, mask = np.uint32(gap), np.uint32(0xFFFFFFFF // ((1 << gap) + 1))
        for pair in range(CODE_BITS // 2 if n_bits > 8 or gap == 8 else 4):
            row = pair + (pair & -gap)
            first, second = load(code_bits, row), load(code_bits, row + gap)
            swapped = ((first >> shift) ^ second) & mask
            store(code_bits, row, first ^ (swapped << shift))
            store(code_bits, row + gap, second ^ swapped)


@inlined
def _copy_sums(sums: np.ndarray, high: np.ndarray, low: np.ndarray) -> None:
    parts = sums.flat
    for point in range(min(TILE, len(high))):
        place = 2 * (point % CODE_BITS * (TILE // CODE_BITS) + point // CODE_BITS)
        high[point], low[point] = parts[place], parts[place + 1]
