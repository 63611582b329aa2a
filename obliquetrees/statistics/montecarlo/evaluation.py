"""Sums of trees at points, and what a sample cannot have seen.

A region that none of n points hit may still have mass 3/n (the rule of three). So no standard error
is less than half of that, times the most that the integrand could differ there.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from obliquetrees.statistics.montecarlo.points import Points
from obliquetrees.statistics.statistic import Statistic
from obliquetrees.statistics.sums import Problem, Sum, sum_range
from obliquetrees.trees.evaluation import Batch, RunningSum, reached_leaves
from obliquetrees.trees.tree import Tree, has_constant_leaves


def unseen_error(count: float, spread: np.ndarray | float) -> np.ndarray:
    """The least standard error of an average of `count` terms whose range has this width."""
    return np.multiply(min(1.5 / count, 0.5), spread)


def evaluate(problem: Problem, sums: Sequence[Sum], batch: Batch) -> Iterator[np.ndarray]:
    """The values of each sum, as (outputs, points)."""
    for one, outputs in zip(sums, problem.outputs, strict=False):
        yield _values(problem.trees, one, outputs.width, batch)


def _values(trees: Sequence[Tree], one: Sum, width: int, batch: Batch) -> np.ndarray:
    tree = trees[one.members[0]] if one.is_one_tree else None
    if tree and has_constant_leaves(tree):  # nothing to add, so nothing to round
        return tree.leaf_arrays.values.T.take(reached_leaves(tree, batch), axis=1)
    running = RunningSum(width, batch.size)
    for constant in one.constants:
        running.add_constant(constant)
    for member, weight in one.terms:
        running.add_tree(trees[member], weight, reached_leaves(trees[member], batch), batch.columns)
    for scores, link, matrix in one.linked:
        running.add_linked(_values(trees, scores, len(matrix), batch), link, matrix)
    return running.total()


def observed(
    statistic: Statistic, problem: Problem, sums: Sequence[Sum], batch: Batch
) -> Iterator[np.ndarray]:
    for model, values in enumerate(evaluate(problem, sums, batch)):
        yield statistic.observed(model, values, problem.unit)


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
