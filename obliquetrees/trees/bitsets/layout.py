"""Trees laid out for `sum_kernels`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from obliquetrees.runtime.vectors import LANES, empty_rows
from obliquetrees.trees.arrays import LEAF, NodeArrays, joined_nodes, take_nodes
from obliquetrees.trees.bitsets.cut_kernels import ALL_POINTS, FIRST_FREE, NO_POINTS, TILE
from obliquetrees.trees.bitsets.cuts import cuts_and_rows, is_on_one_feature
from obliquetrees.trees.bitsets.layout_kernels import PLACE, place_nodes, split_products
from obliquetrees.trees.bitsets.plane_kernels import PlaneSpace
from obliquetrees.trees.bitsets.sum_kernels import CODE_BITS, COLUMN, STEP, BitsetTrees, Workspace

_WIDEST_RANGE = 2.0**40  # of the whole sum over a usual leaf, whose digits the grid must keep


def bitset_trees(
    parts: Sequence[NodeArrays], values: Sequence[np.ndarray], weights: np.ndarray
) -> BitsetTrees | None:
    """From each tree's nodes and leaf values. None if those lie too far apart for one grid."""
    nodes, roots = joined_nodes(parts), np.cumsum([0, *(len(part.kind) for part in parts)])
    owners, is_leaf = np.repeat(np.arange(len(parts)), np.diff(roots)), nodes.kind == LEAF
    features = np.flatnonzero(np.bincount(nodes.features))
    nodes = nodes._replace(
        left=(nodes.left + roots[owners]).astype(np.int32),
        right=(nodes.right + roots[owners]).astype(np.int32),
        features=np.searchsorted(features, nodes.features).astype(np.int32),
    )
    places, oblivious_trees = np.zeros(roots[-1], PLACE), np.empty(len(parts), bool)
    place_nodes(nodes, roots, places, oblivious_trees)
    numbers, n_leaves = places["leaves_before"], (np.diff(roots) + 1) // 2
    # The levels of an oblivious tree give the bits of a leaf's number as they are.
    is_oblivious, n_bits = oblivious_trees[owners], _bit_length(n_leaves - 1) + 1
    codes = 2 * np.where(is_oblivious, numbers, numbers ^ (numbers >> 1))[is_leaf]
    tables = _value_tables(np.concatenate(values), weights, codes, n_leaves, n_bits)
    if tables is None:
        return None

    splits = np.empty(len(owners) - len(codes), np.int64)
    splits[places["splits_before"][~is_leaf]] = np.flatnonzero(~is_leaf)
    splits = splits[~is_oblivious[splits] | (numbers[splits] == 0)]
    is_simple = is_on_one_feature(nodes)[splits]
    cuts, rows, users = cuts_and_rows(take_nodes(nodes, splits[is_simple]), len(features))
    counts = np.bincount(np.flatnonzero(is_simple)[users], minlength=len(splits))
    steps, between = np.empty(len(splits), STEP), numbers[nodes.right[splits]]
    steps["plane"], steps["end_row"] = np.cumsum(~is_simple) - ~is_simple, np.cumsum(counts)
    steps["first_row"], steps["bit"] = steps["end_row"] - counts, _bit_length(between & -between)
    steps["not_before"], steps["slot"] = places["not_before"][splits], places["slot"][splits]
    steps["after"] = np.where(is_oblivious[splits], NO_POINTS, places["after"][splits])
    planes, rows = take_nodes(nodes, splits[~is_simple]), rows[np.argsort(users, kind="stable")]
    first_steps = np.searchsorted(owners[splits], np.arange(len(roots)))
    return BitsetTrees(features, cuts, planes, steps, first_steps, n_bits, rows, *tables)


def _bit_length(numbers: np.ndarray) -> np.ndarray:
    return np.frexp(numbers)[1].astype(np.int64)


def _value_tables(
    values: np.ndarray,
    weights: np.ndarray,
    codes: np.ndarray,
    n_leaves: np.ndarray,
    n_bits: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """A booster's tree adds to only one class, so it gets only one column."""
    leaves, outputs = np.nonzero(values)
    found, owners = values[leaves, outputs], np.repeat(np.arange(len(weights)), n_leaves)[leaves]
    largest = np.maximum.reduceat(np.abs(values), np.cumsum(n_leaves) - n_leaves)
    with np.errstate(over="ignore", under="ignore"):
        bounds = (largest * np.abs(weights)[:, None]).sum(axis=0)
        sizes = np.abs(found * weights[owners])
    is_small = sizes < bounds[outputs] / _WIDEST_RANGE
    if not bounds.max() < 1e300 or 2 * is_small.sum() > len(found):
        return None
    trees, own_outputs = np.nonzero(largest)
    lengths, firsts = 1 << n_bits[trees], np.zeros(largest.shape, np.int64)
    columns, parts = np.empty(len(trees), COLUMN), np.zeros(lengths.sum())
    columns["first_value"] = firsts[trees, own_outputs] = np.cumsum(lengths) - lengths
    columns["output"], grids = own_outputs, np.ldexp(3.0, np.frexp(bounds)[1])
    places = firsts[owners, outputs] + codes[leaves]
    split_products(found, weights[owners], grids[outputs], places, parts)
    return columns, np.searchsorted(trees, np.arange(len(weights) + 1)), parts


def workspace(trees: BitsetTrees, n_outputs: int) -> Workspace:
    size = len(trees.features) if len(trees.planes.kind) else 1
    n_slots = 1 + int(trees.steps["slot"].max(initial=FIRST_FREE))
    bitsets, slots, sides, code_bits = (
        empty_rows(count, dtype=np.uint32)
        for count in (len(trees.cuts.points), n_slots, 1, CODE_BITS)
    )
    for table in (bitsets, slots):
        table[NO_POINTS], table[ALL_POINTS] = 0, 2**32 - 1
    planes = PlaneSpace(
        singles=empty_rows(size, LANES, dtype=np.float32),
        centres=np.empty(size),
        radii=np.empty(size),
        extremes=empty_rows(2),
        sides=sides,
        weights=np.empty(size, np.float32),
        terms=np.empty(size + 1),
        scratch=np.empty(2 * size + 1),
    )
    return Workspace(
        tile=empty_rows(size, LANES),
        ranks=np.empty(TILE, np.uint32),
        bitsets=bitsets,
        slots=slots,
        code_bits=code_bits,
        codes=code_bits.view(np.uint16).reshape(2 * LANES, -1),
        sums=empty_rows(n_outputs, 2 * LANES),
        planes=planes,
    )
