"""Axis-aligned splits as ranks among the sorted thresholds of their feature.

The thresholds of all trees cut each feature into slices, and a product measure gives each slice a
mass. Every region is then a run of slices on each feature, whatever the measure.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.domain import Domain
from obliquetrees.statistics.measures.marginals import Marginal
from obliquetrees.trees.arrays import (
    CATEGORY,
    LEAF,
    PLANE,
    ZERO_IS_MISSING,
    NodeArrays,
    term_owners,
)
from obliquetrees.trees.builder import TreeBuilder
from obliquetrees.trees.regions import level_sides
from obliquetrees.trees.tree import Tree, assemble, has_constant_leaves


class Ranks(NamedTuple):
    """For the nodes of all trees, end to end. A split of no feature counts as one of feature 0."""

    features: np.ndarray
    cuts: np.ndarray  # how many slices lie on the low side
    is_flipped: np.ndarray  # whether the low side is the right child
    masses: list[np.ndarray]  # by feature; not normalised
    edges: list[np.ndarray]  # by feature, between the slices of a continuous one


def is_axis_aligned(tree: Tree) -> bool:
    nodes = tree.node_arrays
    return bool((np.diff(nodes.start)[nodes.kind == PLANE] <= 1).all())


def has_float_cuts(domain: Domain, trees: Sequence[Tree], is_uniform: bool) -> bool:
    """Whether the trees are constant on boxes. Under `Uniform`, their sides must end at floats."""
    return not len(domain.constraints[1]) and all(
        has_constant_leaves(tree)
        and is_axis_aligned(tree)
        and (not is_uniform or _has_unit_weights(tree.node_arrays))
        for tree in trees
    )


def _has_unit_weights(nodes: NodeArrays) -> bool:
    is_unit = np.abs(nodes.weights) == 1
    return bool(is_unit.all() or is_unit[nodes.kind[term_owners(nodes)] == PLANE].all())


def level_set_features(tree: Tree) -> set[int]:
    """Those that some split does not cut at one point."""
    if not tree.domain.levels:
        return set()
    nodes = tree.node_arrays
    special = nodes.start[:-1][(nodes.kind == CATEGORY) | (nodes.missing >= ZERO_IS_MISSING)]
    return {f for f in set(nodes.features[special].tolist()) if f in tree.domain.levels}


def rank_splits(
    domain: Domain, trees: Sequence[Tree], marginals: Sequence[Marginal] | None
) -> Ranks:
    features, weights, thresholds = map(
        np.concatenate, zip(*map(_one_term_each, trees), strict=True)
    )
    with np.errstate(all="ignore"):
        points = np.where(weights, thresholds / weights, np.where(thresholds >= 0, np.inf, -np.inf))
    cuts, masses, edges = np.zeros(len(points), np.int64), [], []
    order = np.argsort(features, kind="stable")
    bounds = np.searchsorted(features[order], np.arange(domain.n_features + 1))
    for feature in range(domain.n_features):
        own = order[bounds[feature] : bounds[feature + 1]]
        marginal, here = marginals[feature] if marginals else None, points[own]
        if feature in domain.levels or (marginal and marginal.has_atoms):
            here = _last_on_low_side(here, weights[own], thresholds[own])
        if feature in domain.levels:
            levels = domain.encoded_levels(feature)
            cuts[own] = np.searchsorted(levels, here, side="right")
            masses.append(marginal.level_masses if marginal else np.ones(len(levels)))
            edges.append(np.arange(len(levels) + 1.0))
            continue
        ends = [marginal.start if marginal else domain.lower[feature], domain.upper[feature]]
        distinct, places = np.unique(np.append(np.clip(here, *ends), ends), return_inverse=True)
        cuts[own] = places[:-2]
        masses.append(marginal.masses_between(distinct) if marginal else np.diff(distinct))
        edges.append(distinct)
    return Ranks(features, cuts, weights < 0, masses, edges)


def _one_term_each(tree: Tree) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    nodes = tree.node_arrays
    has_term = (np.diff(nodes.start) > 0) & (nodes.kind == PLANE)
    features, weights = np.zeros(tree.n_nodes, np.int32), np.zeros(tree.n_nodes)
    terms = nodes.start[:-1][has_term]
    features[has_term], weights[has_term] = nodes.features[terms], nodes.weights[terms]
    return features, weights, nodes.threshold


def _last_on_low_side(
    points: np.ndarray, weights: np.ndarray, thresholds: np.ndarray
) -> np.ndarray:
    """Where single points have mass, it matters which side `threshold / weight` itself takes."""
    is_left = np.ones(len(points), dtype=bool)
    for index in np.flatnonzero((np.abs(weights) != 1) & np.isfinite(points)):
        is_left[index] = Fraction(weights[index]) * Fraction(points[index]) <= thresholds[index]
    return np.where(is_left == (weights >= 0), points, np.nextafter(points, -np.inf))


def trees_on_slices(trees: Sequence[Tree], ranks: Ranks) -> list[Tree]:
    """The same trees on a domain whose levels number the slices."""
    counts = [len(masses) for masses in ranks.masses]
    levels = {feature: range(count) for feature, count in enumerate(counts)}
    domain = Domain(np.zeros(len(counts)), np.subtract(counts, 1), levels=levels)
    moved, first = [], 0
    for tree in trees:
        nodes, builder = tree.node_arrays, TreeBuilder(domain)
        for node in range(tree.n_nodes):
            if nodes.kind[node] == LEAF:
                builder.add_leaf(0.0)
            elif sides := level_sides(tree, node):
                builder.add_category(sides[0], np.flatnonzero(sides[1]).tolist())
            else:
                sign = -1.0 if ranks.is_flipped[first + node] else 1.0
                builder.add_plane(
                    [ranks.features[first + node]], [sign], sign * (ranks.cuts[first + node] - 0.5)
                )
        arrays = builder.arrays()[0]._replace(left=nodes.left, right=nodes.right)
        moved.append(assemble(domain, arrays, tree.leaf_arrays, tree.outputs))
        first += tree.n_nodes
    return moved
