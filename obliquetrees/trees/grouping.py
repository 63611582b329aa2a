"""Which trees of a sum take points as bitsets, and which node by node. Costs are in nanoseconds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from obliquetrees.trees.bitsets.layout import bitset_trees
from obliquetrees.trees.bitsets.sum_kernels import BitsetTrees

if TYPE_CHECKING:
    from obliquetrees.trees.tree import Tree

_PLAIN_TREES_AT_ONCE = 16
_MOST_LEAVES = 2**13
_GROUP_TERMS = 2**15  # the bitsets of more would outgrow the cache
_CALL_WORK, _LAYOUT_WORK, _NODE_LAYOUT_WORK = 8_000, 700_000, 250


class TreeGroup(NamedTuple):
    trees: list[Tree]
    weights: np.ndarray
    bitsets: BitsetTrees | None = None


def tree_groups(trees: Sequence[Tree], weights: np.ndarray, n_points: int) -> list[TreeGroup]:
    """Trees are laid out as bitsets if that pays over this many points."""
    groups, plain = [], np.ones(len(trees), bool)
    for members in _bitset_groups(trees, n_points)[0]:
        own = [trees[member] for member in members]
        arrays = [tree.node_arrays for tree in own], [tree.leaf_arrays.values for tree in own]
        if bitsets := bitset_trees(*arrays, weights[members]):
            groups.append(TreeGroup(own, weights[members], bitsets))
            plain[members] = False
    rest = np.flatnonzero(plain)
    for first in range(0, len(rest), _PLAIN_TREES_AT_ONCE):
        members = rest[first : first + _PLAIN_TREES_AT_ONCE]
        groups.append(TreeGroup([trees[member] for member in members], weights[members]))
    return groups


def point_work(trees: Sequence[Tree]) -> float:
    """The cost of the sum of these trees at one of many points."""
    return sum(map(_work_by_nodes, trees)) - _bitset_groups(trees, 2**20)[1]


def _bitset_groups(trees: Sequence[Tree], n_points: int) -> tuple[list[np.ndarray], float]:
    """The members of each, and what they save a point."""
    if len(trees) < 2 or n_points < 256:
        return [], 0.0
    costs = np.array([_work_by_bitsets(tree) for tree in trees])
    layouts = _NODE_LAYOUT_WORK * np.array([tree.n_nodes for tree in trees]) - _CALL_WORK
    savings = np.array([_work_by_nodes(tree) for tree in trees]) - costs - layouts / n_points
    if not len(small := np.flatnonzero(savings > 0)):
        return [], 0.0
    groups, saved = [], 0.0
    n_terms = np.array([len(tree.node_arrays.features) + 4 * tree.n_outputs for tree in trees])
    count = min(math.ceil(n_terms[small].sum() / _GROUP_TERMS), len(small))
    for members in np.array_split(small, count):
        ranking = min(6 * trees[0].domain.n_features, n_terms[members].sum() / 3)
        shared = ranking + 2 * trees[0].n_outputs + _LAYOUT_WORK / n_points
        if (saving := savings[members].sum() - shared) > 0:
            groups.append(members)
            saved += saving
    return groups, saved


def _work_by_nodes(tree: Tree) -> float:
    # A large tree may be far from balanced.
    depth = tree.depth / 2 if tree.n_leaves > 256 else math.log2(tree.n_leaves)
    terms = len(tree.node_arrays.weights) / max(tree.n_leaves - 1, 1)
    n_slopes = tree.domain.n_features * (tree.leaf_arrays.slopes is not None)
    return 1.5 * depth * (1.5 + terms / 2) + 2 * tree.n_outputs * (1 + n_slopes)


def _work_by_bitsets(tree: Tree) -> float:
    values, slopes, _, functions = tree.leaf_arrays
    if slopes is not None or functions is not None or tree.n_leaves > _MOST_LEAVES:
        return math.inf
    n_columns = 1 if tree.n_outputs == 1 else np.count_nonzero(values.any(axis=0))
    n_splits, n_terms = tree.n_leaves - 1, len(tree.node_arrays.weights)
    return 0.1 + 0.5 * n_columns + 0.016 * n_splits + 0.09 * (n_terms - n_splits)
