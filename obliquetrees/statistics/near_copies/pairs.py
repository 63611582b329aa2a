"""The difference of two models, laid out as pairs of twin trees."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.exact.double_double import EPSILON
from obliquetrees.statistics.near_copies.split_kernels import fill_subtrees
from obliquetrees.statistics.near_copies.state import Twins
from obliquetrees.statistics.sums import LinkedSum, Problem, Sum, sum_range
from obliquetrees.trees.arrays import NODE_TYPES, NodeArrays, axis_aligned_nodes, joined_nodes
from obliquetrees.trees.twins import NO_TWIN, paired_trees

_MOST_FLOATS = 2**25
_SLOPES = {"identity": 1.0, "logistic": 0.25, "softmax": 0.5, "softplus": 1.0, "sorted": 1.0}


class Pairs(NamedTuple):
    """The length of the difference is at most `offset` plus the gaps of the pairs."""

    twins: Twins
    members: np.ndarray  # (pairs, 2) numbers of trees; `NO_TWIN` stands for a leaf of value 0
    leaf_rows: np.ndarray  # of each node
    sizes: np.ndarray  # of each pair, the most that one of its trees adds
    offset: float

    def leaves(self, nodes: np.ndarray) -> np.ndarray:
        """From nodes as (pairs, 2, points), the leaf rows as (trees, points)."""
        leaves = np.empty((self.members.max() + 1, nodes.shape[2]), np.uint32)
        is_tree = self.members != NO_TWIN
        leaves[self.members[is_tree]] = self.leaf_rows[nodes[is_tree]]
        return leaves


def twin_pairs(problem: Problem) -> Pairs | None:
    """Of the problem's one sum, or its two. None if they are too large, or links rule it out."""
    trees = problem.trees
    members, weights, stretches, offset = [], [], [], 0.0
    for one, stretch in _linear_parts(problem):
        if not stretch < np.inf:
            return None
        places = paired_trees([trees[member] for member in one.members], one.weights)
        members += np.array([*one.members, NO_TWIN])[places].tolist()
        weights += np.abs([*one.weights, 0.0])[places].tolist()
        stretches += [stretch] * len(places)
        offset += stretch * float(np.linalg.norm(sum(one.constants)))
    for member in sorted(set(range(len(trees))) - set(np.ravel(members))):  # both models have it
        members, weights, stretches = (
            [*members, [member, NO_TWIN]],
            [*weights, [1, 1]],
            [*stretches, 0],
        )
    largest = np.max(weights, axis=1)
    factors = weights / largest[:, None]  # exactly 1 for equal weights, so equal leaves cancel
    laid_out = _laid_out(problem, np.array(members), factors, largest * stretches)
    if laid_out is None:
        return None
    twins, leaf_rows = laid_out
    sizes = twins.scales * np.linalg.norm(
        np.abs(twins.ranges[twins.roots]).max(axis=(1, 2)), axis=1
    )
    is_rounded = ((factors > 0) & (factors < 1)).any(axis=1)
    offset += 2 * EPSILON * float(sizes[is_rounded].sum())
    return Pairs(twins, np.array(members), leaf_rows, sizes, offset)


def _linear_parts(problem: Problem) -> Iterator[tuple[Sum, float]]:
    """Sums without links, each with the most by which a link stretches it in the difference."""
    first, *rest = problem.sums
    difference = first.minus(rest[0]) if rest else first
    yield difference, 1.0
    waiting = list(difference.linked)
    while waiting:
        scores, link, matrix = term = waiting.pop(0)
        for place, other in enumerate(waiting):
            if other.link == link and np.array_equal(other.matrix, -matrix):
                slope = max(_steepest(problem, term), _steepest(problem, waiting.pop(place)))
                yield scores.minus(other.scores), slope * float(np.linalg.norm(matrix, 2))
                break
        else:
            yield scores, np.inf


def _steepest(problem: Problem, term: LinkedSum) -> float:
    scores, link, matrix = term
    if link.name == "exp":
        return link.scale * float(
            link.apply(sum_range(problem.trees, scores, len(matrix))[1]).max()
        )
    return link.scale * _SLOPES.get(link.name, np.inf)


def _laid_out(
    problem: Problem, members: np.ndarray, factors: np.ndarray, scales: np.ndarray
) -> tuple[Twins, np.ndarray] | None:
    trees = [None if member == NO_TWIN else problem.trees[member] for member in members.ravel()]
    counts = [tree.n_nodes if tree else 1 for tree in trees]
    roots, total, domain = np.cumsum([0, *counts[:-1]]), sum(counts), problem.domain
    width = max(tree.n_outputs for tree in problem.trees)
    has_slopes = any(tree.leaf_arrays.slopes is not None for tree in problem.trees)
    if total * width * (2 + has_slopes * domain.n_features) > _MOST_FLOATS:
        return None
    zero_leaf = axis_aligned_nodes([-1], [-1], [0], [0.0])
    nodes = joined_nodes([tree.node_arrays if tree else zero_leaf for tree in trees])
    shifts = np.repeat(roots, counts)
    nodes = nodes._replace(left=nodes.left + shifts, right=nodes.right + shifts)
    nodes = NodeArrays(
        *(own.astype(kind, copy=False) for own, kind in zip(nodes, NODE_TYPES, strict=True))
    )
    ranges, leaf_rows = np.zeros((total, 2, width)), np.zeros(total, np.uint32)
    affine = np.zeros((total * has_slopes, width, domain.n_features + 1))
    for tree, root, factor in zip(trees, roots, factors.ravel(), strict=True):
        if tree:
            leaves, outputs = root + np.flatnonzero(tree.leaf_rows >= 0), slice(tree.n_outputs)
            leaf_rows[leaves] = np.arange(len(leaves))
            ranges[leaves, :, outputs] = factor * tree.leaf_arrays.values[:, None]
            if tree.leaf_arrays.slopes is not None:
                affine[leaves, outputs, :-1] = factor * tree.leaf_arrays.slopes
    if has_slopes:
        affine[..., -1] = ranges[:, 0]
        ends = affine[..., :-1] * domain.lower, affine[..., :-1] * domain.upper
        ranges += np.stack([np.minimum(*ends).sum(axis=2), np.maximum(*ends).sum(axis=2)], axis=1)
    runs = np.tile([0.0, 1.0], (total, 2, 1))
    twins = Twins(
        nodes, roots.reshape(-1, 2), np.ones(total, np.int32), runs, scales, ranges, affine
    )
    fill_subtrees(twins)
    return twins, leaf_rows
