"""Sums of trees as a mean and a series of wavelets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.domain import Domain
from obliquetrees.statistics.budget import MAX_CELL_BYTES, check_bytes
from obliquetrees.statistics.exact.ranks import level_set_features, rank_splits
from obliquetrees.statistics.exact.wavelets import expansion_kernels as kernels
from obliquetrees.statistics.exact.wavelets.expansion_kernels import NONE, Boxes, Splits
from obliquetrees.statistics.exact.wavelets.product_kernels import Series
from obliquetrees.statistics.measures.marginals import Marginal
from obliquetrees.statistics.sums import Sum
from obliquetrees.trees.arrays import CATEGORY, LEAF, joined_nodes
from obliquetrees.trees.tree import Tree

_MEASURE_ROUNDING = 2e-10


class Expansion(NamedTuple):
    series: list[Series]  # by output
    mean: np.ndarray  # (2, outputs): a double-double


def splits_of(
    domain: Domain, trees: Sequence[Tree], marginals: Sequence[Marginal] | None
) -> Splits | None:
    """None if floats cannot hold the masses between the thresholds."""
    nodes = joined_nodes([tree.node_arrays for tree in trees])
    ranks, is_leaf = rank_splits(domain, trees, marginals), nodes.kind == LEAF
    features, is_category = ranks.features.copy(), nodes.kind == CATEGORY
    features[is_category] = nodes.features[nodes.start[:-1][is_category]]
    used, features = np.unique(features, return_inverse=True)
    listed = set().union(*map(level_set_features, trees))
    whole, edges, levels, masses = np.zeros(len(used), kernels.SIDE), [], [], []
    rounding, n_levels = 0.0, 0
    for place, feature in enumerate(used.tolist()):
        own = ranks.masses[feature] / ranks.masses[feature].sum()
        positions = np.ldexp(ranks.edges[feature], -np.frexp(np.ptp(ranks.edges[feature]))[1])
        if marginals or feature in listed:
            positions = np.append(0, own.cumsum())
        whole[place] = positions[0], positions[-1], place, n_levels, len(own) * (feature in listed)
        edges.append(positions)
        if feature in listed:
            levels.append(domain.encoded_levels(feature))
            masses.append(own)
            n_levels += len(own)
        elif marginals:
            rounding += 2**-53 / own[own > 0].min()
    if rounding > _MEASURE_ROUNDING:
        return None
    firsts, sizes = np.cumsum([0, *map(len, edges)]), [tree.n_nodes for tree in trees]
    shifts = np.repeat(np.cumsum(sizes) - sizes, sizes).astype(np.int32)
    on_interval = whole["n_levels"][features] == 0
    is_flipped = ranks.is_flipped & on_interval
    left, right = np.where(is_flipped, [nodes.right, nodes.left], [nodes.left, nodes.right])
    return Splits(
        nodes._replace(left=left + shifts, right=right + shifts),
        np.where(is_leaf, NONE, features),
        np.concatenate(edges)[firsts[features] + ranks.cuts * on_interval],
        np.cumsum(is_leaf) - 1,
        whole,
        np.concatenate([np.zeros(0), *levels]),
        np.concatenate([np.zeros(0), *masses]),
    )


def expand(splits: Splits, trees: Sequence[Tree], one: Sum, parts: np.ndarray) -> Expansion:
    """Each row of `parts` has a member of the sum and its twin, or `NONE`."""
    roots = np.cumsum([0, *(tree.n_nodes for tree in trees)])
    tables = _opened(splits, np.where(parts == NONE, NONE, roots[parts]))
    weights = np.zeros(len(trees))
    weights[list(one.members)] = one.weights
    weights = np.repeat(weights, [tree.n_leaves for tree in trees])
    values = np.concatenate([tree.leaf_arrays.values for tree in trees])
    means, series, mean = np.empty((len(tables.boxes), 2)), [], []
    for output, column in enumerate(values.T):
        coefficients = np.empty(len(tables.wavelets))
        kernels.average_boxes(splits, tables, column.copy(), weights, means, coefficients)
        terms = [*means[: len(parts)].ravel(), *(constant[output] for constant in one.constants)]
        mean.append((high := math.fsum(terms), math.fsum([*terms, -high])))
        series.append(_series(tables, coefficients, len(splits.whole)))
    return Expansion(series, np.transpose(mean))


def _opened(splits: Splits, roots: np.ndarray) -> Boxes:
    first, counts = np.zeros(len(roots), kernels.BOX), np.zeros(1, kernels.COUNTS)
    first["parent"] = first["side"] = first["turn"] = NONE
    first["node"], first["twin"], first["mass"] = *roots.T, 1.0
    counts[0] = 0, len(roots), 0, len(splits.whole), len(splits.levels)
    levels = np.arange(len(splits.levels), dtype=np.int32)
    tables = Boxes(counts, first, np.zeros(0, kernels.WAVELET), splits.whole, levels)
    seen, steps = np.full(len(splits.whole), NONE), (2, 1, len(splits.whole) + 1, len(levels))
    while True:
        used = [table[:count] for table, count in zip(tables[1:], counts.item()[1:], strict=True)]
        if counts["opened"] == counts["boxes"]:
            return Boxes(counts, *used)
        check_bytes(4 * sum(table.nbytes for table in used), MAX_CELL_BYTES, "the wavelets")
        tables = Boxes(counts, *map(_with_room, tables[1:], map(len, used), steps))
        kernels.open_boxes(splits, tables, seen, np.empty(4))


def _with_room(table: np.ndarray, count: int, step: int) -> np.ndarray:
    if len(table) >= 1.5 * count + step:
        return table
    longer = np.empty(2 * count + step + 1024, table.dtype)
    longer[:count] = table[:count]
    return longer


def _series(tables: Boxes, coefficients: np.ndarray, n_features: int) -> Series:
    """Lists each wavelet once for every feature of its box, by the two features."""
    kept = np.flatnonzero(coefficients)
    firsts = tables.wavelets["first_side"][kept] + 1
    counts = tables.wavelets["end_side"][kept] - firsts
    sides = np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    features = tables.sides["feature"].astype(np.int64)
    keys = np.repeat(features[firsts], counts) * n_features + features[sides]
    lengths = np.repeat(counts, counts)
    order = np.argsort(keys * (n_features + 1) + lengths, kind="stable")  # loops of equal length
    entries = keys[order], np.repeat(kept, counts)[order], sides[order]
    return Series(tables.wavelets, coefficients, tables.sides, tables.listed_levels, *entries)
