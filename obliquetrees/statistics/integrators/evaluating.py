"""Sums of trees at points, and what a sample cannot have seen.

A region that none of n points hit may still have mass 3/n (the rule of three). So no standard error
is less than half of that, times the most that the integrand could differ there.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from obliquetrees.statistics.integrators.draws import Points
from obliquetrees.statistics.labels import has_constant_leaves
from obliquetrees.statistics.sums import Problem, Sum, sum_range
from obliquetrees.trees.evaluation import Batch, RunningSum, reached_leaves


def unseen_error(count: float, spread: np.ndarray | float) -> np.ndarray:
    """The least standard error of an average of `count` terms whose range has this width."""
    return np.multiply(min(1.5 / count, 0.5), spread)


def evaluate(problem: Problem, sums: Sequence[Sum], batch: Batch) -> Iterator[np.ndarray]:
    """The values of each sum, as (outputs, points)."""
    for one, outputs in zip(sums, problem.outputs, strict=False):
        tree = problem.trees[one.members[0]] if one.is_one_tree else None
        if tree and has_constant_leaves(tree):  # nothing to add, so nothing to round
            yield tree.leaf_arrays.values.T.take(reached_leaves(tree, batch), axis=1)
            continue
        running = RunningSum(outputs.width, batch.size)
        for constant in one.constants:
            running.add_constant(constant)
        for member, weight in one.terms:
            tree = problem.trees[member]
            running.add_tree(tree, weight, reached_leaves(tree, batch), batch.columns)
        yield running.total()


def centred_sums(problem: Problem, points: Points) -> tuple[list[Sum], np.ndarray]:
    """Each sum less a rough mean, and those means. A constant becomes exactly zero."""
    shifts = np.array(
        [
            np.clip(values.mean(axis=1), values.min(axis=1), values.max(axis=1))
            for values in evaluate(problem, problem.sums, points.pilot())
        ]
    )
    return [one.shifted(shift) for one, shift in zip(problem.sums, shifts, strict=True)], shifts


def ranges(problem: Problem, sums: Sequence[Sum]) -> np.ndarray:
    """Bounds on the sums, as (sums, 2, outputs)."""
    return np.array([sum_range(problem.trees, one, problem.outputs[0].width) for one in sums])


def product_spread(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The width of the range of a product, from ranges along the first axis."""
    corners = np.array([one * other for one in first for other in second])
    return corners.max(axis=0) - corners.min(axis=0)


def square_spread(bounds: np.ndarray) -> np.ndarray:
    nearest = np.clip(0.0, bounds[0], bounds[1])
    return (bounds**2).max(axis=0) - nearest**2


def correlation_spread(
    correlation: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """How far unit mass could move a correlation, from the largest squared standard scores."""
    return np.sqrt(first * second) + np.abs(correlation) * (first + second) / 2
