"""The trees of a difference of two models, each paired with the one that nearly cancels it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import ArrayLike

from obliquetrees.trees.arrays import joined_nodes, term_owners
from obliquetrees.trees.tree import Tree

NO_TWIN = -1
_ROUNDS = 32
_SUMS = 3  # of each kind in a fingerprint


def paired_trees(trees: Sequence[Tree], weights: ArrayLike) -> np.ndarray:
    """Rows of the position of a tree with a positive weight, and of one with a negative weight.

    Each tree with a weight is in one row. If one side has more trees, the rest get `NO_TWIN`. A
    rounded copy is found in any order of the trees. Unrelated trees are paired too, so callers
    must not rely on twins being alike.
    """
    weights = np.asarray(weights, dtype=float)
    added, taken = np.flatnonzero(weights > 0), np.flatnonzero(weights < 0)
    pairs = []
    if len(added) * len(taken) > 1:
        prints = _fingerprints(trees, np.abs(weights))
        for side in (added, taken):  # among equal trees, the order decides
            prints[side, 0] = 1e-9 * np.arange(len(side))
        for _ in range(_ROUNDS):
            if not len(added) or not len(taken):
                break
            there = np.asarray(scipy.spatial.KDTree(prints[taken]).query(prints[added])[1])
            back = np.asarray(scipy.spatial.KDTree(prints[added]).query(prints[taken])[1])
            is_mutual = back[there] == np.arange(len(added))
            pairs.append(np.column_stack([added, taken[there]])[is_mutual])
            added, taken = added[~is_mutual], np.delete(taken, there[is_mutual])
    rest = np.full((max(len(added), len(taken)), 2), NO_TWIN)
    rest[: len(added), 0], rest[: len(taken), 1] = added, taken
    return np.vstack([*pairs, rest])


def _fingerprints(trees: Sequence[Tree], weights: np.ndarray) -> np.ndarray:
    """Random sums over the features, the thresholds and the values. Column 0 is left free."""
    rng, domain = np.random.default_rng(0), trees[0].domain
    nodes = joined_nodes([tree.node_arrays for tree in trees])
    owners = term_owners(nodes)
    of_tree = np.repeat(np.arange(len(trees)), [tree.n_nodes for tree in trees])[owners]
    by_output = rng.normal(size=(max(tree.n_outputs for tree in trees), _SUMS))
    with np.errstate(all="ignore"):
        reach = np.maximum(np.abs(domain.lower), np.abs(domain.upper))[nodes.features]
        sizes = np.bincount(owners, np.abs(nodes.weights) * reach, len(nodes.kind))
        places = np.tanh(nodes.threshold / sizes)[owners] * np.sign(nodes.weights)
        sums = [
            np.bincount(
                of_tree, rng.normal(size=domain.n_features)[nodes.features] * own, len(trees)
            )
            for own in [1.0, np.nan_to_num(places)] * _SUMS
        ]
        values = [
            tree.leaf_arrays.values.sum(axis=0) @ by_output[: tree.n_outputs] for tree in trees
        ]
        prints = np.column_stack([weights, *sums, weights[:, None] * values])
        return np.nan_to_num(prints / np.abs(prints).mean(axis=0))
