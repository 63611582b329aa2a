"""Which features may be missing in the rows that are searched."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from obliquetrees.geometry.domain import Domain
from obliquetrees.trees.arrays import (
    LEAF,
    MISSING_RIGHT,
    NO_RULE,
    PLANE,
    LeafArrays,
    NodeArrays,
    term_owners,
)
from obliquetrees.trees.tree import Tree, assemble


def features_with_rules(domain: Domain, trees: Sequence[Tree]) -> np.ndarray:
    """For each feature, whether all the trees predict when it is missing.

    A row that lacks a feature of a constraint is not in the domain.
    """
    has_rules = np.count_nonzero(domain.constraints[0], axis=0) == 0
    for tree in trees:
        nodes, (_, slopes, fallbacks, functions) = tree.node_arrays, tree.leaf_arrays
        if tree.pruned or functions:
            return np.zeros(domain.n_features, bool)
        is_stuck = (nodes.missing[term_owners(nodes)] == NO_RULE) & np.isnan(nodes.fills)
        has_rules[nodes.features[is_stuck]] = False
        if slopes is not None:
            stuck = slopes if fallbacks is None else slopes[np.isnan(fallbacks).any(axis=1)]
            has_rules &= ~stuck.any(axis=(0, 1))
    return has_rules


def with_fallback_leaves(tree: Tree, can_miss: np.ndarray) -> Tree:
    """The same function, with each fallback as a leaf behind a split that only gaps fail."""
    nodes, (values, slopes, fallbacks, _) = tree.node_arrays, tree.leaf_arrays
    if slopes is None or fallbacks is None:
        return tree
    needs = slopes.any(axis=1) & can_miss
    rows, leaves = np.flatnonzero(needs.any(axis=1)), np.flatnonzero(nodes.kind == LEAF)
    kind, left, right, threshold, missing = (
        np.pad(array, (0, 2 * len(rows))) for array in nodes[:5]
    )
    split, added = leaves[rows], tree.n_nodes + np.arange(len(rows))
    kind[split], threshold[split], missing[split] = PLANE, np.finfo(float).max, MISSING_RIGHT
    left[split], right[split] = added, added + len(rows)
    needing, features = np.nonzero(needs)
    owners = np.append(term_owners(nodes), leaves[needing])
    order = np.argsort(owners, kind="stable")
    extra = features, np.ones(len(features)), np.full(len(features), np.nan)
    terms = (np.append(*pair)[order] for pair in zip(nodes[6:], extra, strict=True))
    start = np.searchsorted(owners[order], np.arange(len(kind) + 1))
    moved = np.append(np.flatnonzero(~needs.any(axis=1)), rows)
    return assemble(
        tree.domain,
        NodeArrays(kind, left, right, threshold, missing, start, *terms),
        LeafArrays(
            np.vstack([values[moved], fallbacks[rows]]),
            np.vstack([slopes[moved], np.zeros_like(slopes[rows])]),
        ),
        tree.outputs,
    )
