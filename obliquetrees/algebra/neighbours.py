"""Which leaves of a tree share a facet.

Two leaves can only meet on the plane of the lowest split above both. Leave that split out, and
their interiors overlap in an open convex set. They share a facet exactly if the plane cuts that
set. So the neighbours across a split are the leaves of its two subtrees, combined, that it cuts.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from obliquetrees.algebra.combination import overlay_nodes
from obliquetrees.algebra.combiner import Combiner
from obliquetrees.algebra.combiner_kernels import node_depths
from obliquetrees.algebra.node_region import FIRST, LEFT, NOBODY, RIGHT, SECOND
from obliquetrees.algebra.node_region_kernels import back_to, enter
from obliquetrees.errors import InputError
from obliquetrees.geometry.domain import Domain
from obliquetrees.runtime.checks import instance_of
from obliquetrees.trees.arrays import (
    CATEGORY,
    LEAF,
    PLANE,
    ZERO_IS_MISSING,
    LeafArrays,
    NodeArrays,
    term_owners,
)
from obliquetrees.trees.outputs import Outputs
from obliquetrees.trees.regions import level_sides
from obliquetrees.trees.tree import Tree, assemble

if TYPE_CHECKING:
    from obliquetrees.algebra.combiner import Combiner


def adjacency(tree: Tree, solver: str = "scipy") -> np.ndarray:
    """The sorted pairs `i < j` of leaves that share a facet, numbered as in `tree.leaves()`.

    Leaves that touch only in a lower face are not neighbours, and a flat or empty leaf has none.
    On a discrete feature, leaves meet if one step leads from one to the other: to the next level,
    or to any other if the feature has category splits. A discrete feature that is part of an
    oblique split counts as the whole interval of its levels.

    Parameters
    ----------
    tree : Tree
    solver : {"scipy", "cvxpy"}

    Returns
    -------
    ndarray

    Examples
    --------
    >>> halves = obt.Split(obt.Hyperplane([1, -1], 0), obt.Leaf(0), obt.Leaf(1))
    >>> cross = obt.Split(obt.Hyperplane([1, 1], 1), halves, halves)
    >>> obt.adjacency(obt.Tree(obt.Domain([0, 0], [1, 1]), cross)).tolist()
    [[0, 1], [0, 2], [1, 3], [2, 3]]
    """
    instance_of(tree, "tree", Tree)
    unordered = _unordered_features(tree)
    domain, nodes = _as_geometry(tree, unordered)
    nodes, sources = overlay_nodes(domain, [nodes], solver, interiors=True)
    solid = assemble(domain, nodes, LeafArrays(np.zeros((len(sources), 1))), Outputs(()))
    nodes = solid.node_arrays
    combiner = Combiner(domain, [nodes], solver, interiors=True)
    splits, parents = np.flatnonzero(nodes.kind != LEAF), np.zeros(solid.n_nodes, int)
    parents[nodes.left[splits]] = parents[nodes.right[splits]] = splits
    depths = node_depths(nodes.left, nodes.right) + combiner.region.state[0]["depth"]
    found = [np.zeros((0, 2), int)]
    for split in splits.tolist():  # in preorder, so the region already holds the parent's path
        if split:
            back_to(combiner.region, depths[split] - 1)
            parent = parents[split]
            enter(combiner.region, parent, LEFT if split == parent + 1 else RIGHT, NOBODY)
        found.append(_pairs_across(combiner, solid, split, unordered))
    rows = tree.leaf_rows[sources[solid.leaf_rows[np.concatenate(found)], 0]]
    pairs = np.sort(rows, axis=1).astype(np.int64)
    return pairs[np.lexsort(pairs.T[::-1])]


def _pairs_across(combiner: Combiner, tree: Tree, split: int, unordered: set[int]) -> np.ndarray:
    region, nodes, shape = combiner.region, tree.node_arrays, combiner.trees[0]
    hidden = region.segments["hidden_from"][:0]
    if nodes.features[nodes.start[split]] in unordered and (sides := level_sides(tree, split)):
        # Each subtree has a say only about the levels that reach it.
        feature, is_left = sides
        hidden = region.segments["hidden_from"][region.segment_start[feature] :][: len(is_left)]
        hidden[:] = np.where(is_left, SECOND, FIRST)
    region.state["across"] = split
    roots = nodes.left[split], nodes.right[split]
    made = combiner.combine(shape, shape, 2 * combiner.depths[0], roots=roots)
    hidden[:] = NOBODY
    leaves = made[made["split"] < 0]
    return np.column_stack([leaves["u"], leaves["v"]])


def _unordered_features(tree: Tree) -> set[int]:
    nodes = tree.node_arrays
    skips = (nodes.kind == CATEGORY) | (nodes.missing >= ZERO_IS_MISSING)
    features = set(nodes.features[nodes.start[:-1][skips]].tolist())
    return {feature for feature in features if len(tree.domain.levels.get(feature, ())) > 1}


def _as_geometry(tree: Tree, unordered: set[int]) -> tuple[Domain, NodeArrays]:
    """Make the discrete features of oblique splits continuous, and drop the band around zero."""
    domain, nodes = tree.domain, tree.node_arrays
    counts, owners = np.diff(nodes.start), term_owners(nodes)
    oblique = np.unique(nodes.features[((nodes.kind == PLANE) & (counts > 1))[owners]]).tolist()
    normals = domain.constraints[0]
    oblique += np.flatnonzero(normals[np.count_nonzero(normals, axis=1) > 1].any(axis=0)).tolist()
    widened = {feature for feature in oblique if len(domain.levels.get(feature, ())) > 1}
    if both := widened & unordered:
        raise InputError(
            f"feature {domain.name(min(both))!r} is in an oblique split and also split by "
            "category, so its leaves have no facets to compare"
        )
    is_alone = counts[owners] == 1
    missing, threshold = nodes.missing.copy(), nodes.threshold.copy()
    missing[owners[~np.isin(nodes.features, list(domain.levels))]] &= ~ZERO_IS_MISSING
    for term in np.flatnonzero(is_alone & np.isin(nodes.features, list(widened))):
        threshold[owners[term]] = _between_levels(tree, owners[term])
    levels = {feature: own for feature, own in domain.levels.items() if feature not in widened}
    filled = Domain(domain.lower, domain.upper, domain.names, levels, domain.constraints)
    return filled, nodes._replace(missing=missing, threshold=threshold)


def _between_levels(tree: Tree, node: int) -> float:
    """A threshold that parts the same levels, halfway between them."""
    sides, nodes = level_sides(tree, node), tree.node_arrays
    assert sides is not None
    feature, is_left = sides
    if is_left.all() or not is_left.any():
        return nodes.threshold[node]
    values = nodes.weights[nodes.start[node]] * tree.domain.encoded_levels(feature)
    return values[is_left].max() / 2 + values[~is_left].min() / 2
