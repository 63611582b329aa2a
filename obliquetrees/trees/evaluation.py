"""Weighted sums of trees at points, in extra precision so that differences do not cancel."""

from __future__ import annotations

from contextlib import closing
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from obliquetrees.errors import DomainError, InputError
from obliquetrees.runtime.threads import map_in_order, thread_count
from obliquetrees.trees.bitsets.layout import workspace
from obliquetrees.trees.bitsets.sum_kernels import sum_trees
from obliquetrees.trees.grouping import TreeGroup, tree_groups
from obliquetrees.trees.leaf_functions import leaf_outputs
from obliquetrees.trees.routing_kernels import add_slopes, add_values, route
from obliquetrees.trees.terms import Terms

if TYPE_CHECKING:
    from obliquetrees.trees.links import Link
    from obliquetrees.trees.tree import Tree


class Batch(NamedTuple):
    """Encoded points as the kernels want them."""

    columns: np.ndarray  # (features, points)
    magnitudes: np.ndarray  # a bound on each feature's absolute value

    @classmethod
    def of(cls, points: np.ndarray) -> Batch:
        columns = np.array(points.T, dtype=float, order="C")
        return cls(columns, np.fmax.reduce(np.abs(columns), axis=1, initial=0.0))

    @property
    def size(self) -> int:
        return self.columns.shape[1]


def batch_size(n_features: int, n_outputs: int = 1) -> int:
    """Enough points to share the cost of visiting nodes, in a bounded amount of memory."""
    return max(16, min(2**14, 2**21 // max(n_features, n_outputs)))


def reached_leaves(tree: Tree, batch: Batch) -> np.ndarray:
    """The row in `tree.leaf_arrays` that each point reaches."""
    nodes, reached = tree.node_arrays, np.empty(batch.size, np.uint32)
    stuck = route(nodes, tree.leaf_rows, batch.columns, batch.magnitudes, reached)
    if stuck >= 0:
        used = nodes.features[nodes.start[stuck] : nodes.start[stuck + 1]]
        feature = used[np.isnan(batch.columns[used]).any(axis=1)][0]
        raise DomainError(
            f"X has a missing value in feature {tree.domain.name(feature)!r}, and node {stuck} "
            "has no rule for one"
        )
    return reached


class RunningSum:
    """A double-double sum of leaf values, of shape (outputs, points)."""

    def __init__(self, n_outputs: int, n_points: int) -> None:
        self.high, self.low = np.zeros((2, n_outputs, n_points))

    def add_constant(self, value: np.ndarray, weight: float = 1.0) -> None:
        if value.any():
            row = np.array(value, dtype=float, ndmin=2)
            self.add_rows(weight, row, np.zeros(self.high.shape[1], np.uint32))

    def add_sum(self, other: RunningSum) -> None:
        self.add_rows(1.0, other.high.T)
        self.low += other.low

    def add_linked(self, scores: np.ndarray, link: Link, matrix: np.ndarray) -> None:
        self.add_rows(1.0, np.einsum("sp,so->po", link.apply(scores), matrix))

    def add_tree(self, tree: Tree, weight: float, reached: np.ndarray, columns: np.ndarray) -> None:
        values, slopes, _, functions = tree.leaf_arrays
        if slopes is not None and np.isnan(columns).any():
            self._add_with_gaps(tree, weight, reached, columns)
            return
        add_values(self.high, self.low, weight, values, reached)
        if slopes is not None:
            add_slopes(self.high, self.low, weight, slopes, reached, columns)
        if functions is not None:
            self._add_functions(tree, weight, reached, columns)

    def add_rows(self, weight: float, rows: np.ndarray, chosen: np.ndarray | None = None) -> None:
        rows = np.ascontiguousarray(rows).view()
        rows.flags.writeable = False  # the same type as a tree's values, so it compiles once
        chosen = np.arange(len(rows), dtype=np.uint32) if chosen is None else chosen
        add_values(self.high, self.low, weight, rows, chosen)

    def _add_with_gaps(
        self, tree: Tree, weight: float, reached: np.ndarray, columns: np.ndarray
    ) -> None:
        values, slopes, fallbacks, functions = tree.leaf_arrays
        assert slopes is not None
        own = RunningSum(*self.high.shape)
        add_values(own.high, own.low, 1.0, values, reached)
        add_slopes(own.high, own.low, 1.0, slopes, reached, columns)
        result = (own.high + own.low).T
        gaps = np.isnan(result).any(axis=1)
        result[gaps] = np.nan if fallbacks is None else fallbacks[reached[gaps]]
        if np.isnan(result).any():
            raise DomainError("X has a missing value that the slope of an affine leaf needs")
        self.add_rows(weight, result)
        if functions is not None:
            self._add_functions(tree, weight, reached, columns)

    def _add_functions(
        self, tree: Tree, weight: float, reached: np.ndarray, columns: np.ndarray
    ) -> None:
        functions = tree.leaf_arrays.functions
        assert functions is not None
        result, order = np.zeros(self.high.shape[::-1]), np.argsort(reached, kind="stable")
        for points in np.split(order, np.flatnonzero(np.diff(reached[order])) + 1):
            if len(points) and (function := functions[reached[points[0]]]) is not None:
                result[points] = leaf_outputs(function, columns.T[points], len(self.high))
        self.add_rows(weight, result)

    def total(self) -> np.ndarray:
        total = self.high + self.low
        if not np.isfinite(total).all():
            raise InputError("the values of the model overflow a float")
        return total


def group_sum(group: TreeGroup, batch: Batch) -> RunningSum:
    running = RunningSum(group.trees[0].n_outputs, batch.size)
    if group.bitsets:
        space = workspace(group.bitsets, len(running.high))
        if sum_trees(group.bitsets, space, batch.columns, running.high, running.low):
            return running
        # A missing value matters only if it reaches the split that has no rule for it.
        running = RunningSum(*running.high.shape)
    for tree, weight in zip(group.trees, group.weights, strict=True):
        running.add_tree(tree, weight, reached_leaves(tree, batch), batch.columns)
    return running


class ModelValues:
    """A model, laid out once for about `n_points` in all. It maps a batch to (outputs, points).

    The intercept may have several rows, which are added without rounding.
    """

    def __init__(self, terms: Terms, n_points: int) -> None:
        self._constants = np.atleast_2d(terms.intercept)
        self._groups = tree_groups(terms.trees, terms.weights, n_points)
        self._linked = [
            (ModelValues(own, n_points), link, matrix) for own, link, matrix in terms.linked
        ]

    def __call__(self, batch: Batch) -> np.ndarray:
        parts = (group_sum(group, batch) for group in self._groups)
        running = next(parts, None) or RunningSum(self._constants.shape[1], batch.size)
        for part in parts:
            running.add_sum(part)
        for constant in self._constants:
            running.add_constant(constant)
        for scores, link, matrix in self._linked:
            running.add_linked(scores(batch), link, matrix)
        return running.total()


def predictions(terms: Terms, points: np.ndarray, n_jobs: int | None) -> np.ndarray:
    """The values as (points, outputs). Threads share the trees, so each reads fewer nodes."""
    trees, weights, intercept, linked = terms
    if linked:
        running = RunningSum(len(intercept), len(points))
        if trees:
            running.add_rows(1.0, predictions(Terms(trees, weights, 0 * intercept), points, n_jobs))
        running.add_constant(intercept)
        for scores, link, matrix in linked:
            running.add_linked(predictions(scores, points, n_jobs).T, link, matrix)
        return np.ascontiguousarray(running.total().T)
    groups = tree_groups(trees, weights, len(points))
    threads = 1 if any(tree.leaf_arrays.functions for tree in trees) else thread_count(n_jobs)
    # Equal batches, and enough of them for every thread.
    count = max(-(-len(points) // batch_size(points.shape[1], len(intercept))), 1)
    count = max(count, min(-(-threads // len(groups)), len(points) // 2048))
    size = max(-(-len(points) // count), 1)

    def add_group(task: tuple[int, TreeGroup]) -> RunningSum:
        return group_sum(task[1], Batch.of(points[task[0] :][:size]))

    result, firsts = np.empty((len(points), len(intercept))), range(0, len(points), size)
    # Short calls would only queue for the GIL.
    is_short = len(points) < (64 if trees[0].n_nodes > 2000 else 2048)
    parts = map_in_order(add_group, list(product(firsts, groups)), 1 if is_short else threads)
    with closing(parts):
        for first in firsts:
            running = next(parts)
            for _ in groups[1:]:
                running.add_sum(next(parts))
            running.add_constant(intercept)
            result[first : first + size] = running.total().T
    return result
