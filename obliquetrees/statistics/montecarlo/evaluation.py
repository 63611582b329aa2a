"""Sums of trees at points, and what a sample cannot have seen.

A region that none of n points hit may still have mass 3/n (the rule of three). So no standard error
is less than half of that, times the most that the integrand could differ there.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from obliquetrees.statistics.montecarlo.points import Points
from obliquetrees.statistics.statistic import Statistic
from obliquetrees.statistics.sums import LinkedSum, Problem, Sum, sum_range
from obliquetrees.trees.evaluation import Batch, ModelValues, reached_leaves
from obliquetrees.trees.terms import LinkedTerm, Terms
from obliquetrees.trees.tree import Tree, has_constant_leaves

_IN_TAIL = 32  # points
_TAIL = 3  # takes a normal score from a batch's 4 standard deviations to 7
_FOR_A_MEAN = 128  # points: so few need no layout as bitsets


def unseen_error(count: np.ndarray | float, spread: np.ndarray | float) -> np.ndarray:
    """The least standard error of an average of `count` terms whose range has this width."""
    return np.multiply(np.minimum(1.5 / count, 0.5), spread)


class Evaluator:
    """Sums, laid out once for about `n_points` in all. It gives each as (outputs, points)."""

    def __init__(self, problem: Problem, sums: Sequence[Sum], n_points: int) -> None:
        self._unit = problem.unit
        self._functions = [
            _function(problem.trees, one, outputs.width, n_points)
            for one, outputs in zip(sums, problem.outputs, strict=False)
        ]

    def __call__(self, batch: Batch) -> Iterator[np.ndarray]:
        return (function(batch) for function in self._functions)

    def observed(self, statistic: Statistic, batch: Batch) -> Iterator[np.ndarray]:
        for model, values in enumerate(self(batch)):
            yield statistic.observed(model, values, self._unit)


def evaluate(problem: Problem, sums: Sequence[Sum], batch: Batch) -> Iterator[np.ndarray]:
    return Evaluator(problem, sums, batch.size)(batch)


def _function(
    trees: Sequence[Tree], one: Sum, width: int, n_points: int
) -> Callable[[Batch], np.ndarray]:
    if one.is_one_tree and has_constant_leaves(tree := trees[one.members[0]]):
        return partial(_leaf_values, tree)  # nothing to add, so nothing to round
    return ModelValues(_terms(trees, one, width), n_points)


def _leaf_values(tree: Tree, batch: Batch) -> np.ndarray:
    return tree.leaf_arrays.values.T.take(reached_leaves(tree, batch), axis=1)


def _terms(trees: Sequence[Tree], one: Sum, width: int) -> Terms:
    return Terms(
        tuple(trees[member] for member in one.members),
        np.array(one.weights),
        np.reshape(one.constants, (-1, width)),
        tuple(LinkedTerm(_terms(trees, own, len(m)), link, m) for own, link, m in one.linked),
    )


def centred_sums(problem: Problem, points: Points) -> tuple[list[Sum], np.ndarray]:
    """Each sum less a rough mean, and those means. A constant becomes exactly zero."""
    shifts = np.array(
        [
            np.clip(values.mean(axis=1), values.min(axis=1), values.max(axis=1))
            for values in evaluate(problem, problem.sums, points.pilot(_FOR_A_MEAN))
        ]
    )
    return [one.shifted(shift) for one, shift in zip(problem.sums, shifts, strict=True)], shifts


def ranges(problem: Problem, sums: Sequence[Sum], points: Points) -> np.ndarray:
    """Bounds on the sums, as (sums, 2, outputs)."""
    trees, width = problem.trees, problem.outputs[0].width
    lowered = (
        one._replace(linked=tuple(_lowered(trees, term, points) for term in one.linked))
        for one in sums
    )
    return np.array([sum_range(trees, one, width) for one in lowered])


def _lowered(trees: Sequence[Tree], term: LinkedSum, points: Points) -> LinkedSum:
    """An exponential term, shifted so that its scores' upper bound is one that they might reach.

    The highest leaves of all trees seldom meet, and the exponential of their sum would swamp any
    sample. So take one batch's highest score, extend its tail, and add all that the leaves which
    it missed could add.
    """
    first = {"exp": 0, "mean_and_variance": 1}.get(term.link.name)
    if first is None:
        return term
    batch, width = points.batch((0, points.batch_size)), len(term.matrix)
    scores = _function(trees, term.scores, width, batch.size)(batch)
    highest, high = np.quantile(scores, [1, max(1 - _IN_TAIL / batch.size, 0.5)], axis=1)
    excess = np.zeros(width) + sum(term.scores.constants) - highest - _TAIL * (highest - high)
    for member, weight in term.scores.terms:
        values = _function(trees, Sum((member,), (1.0,)), width, batch.size)(batch)
        excess += (weight * values).max(axis=1)
    excess[:first] = 0.0
    return term._replace(scores=term.scores.shifted(np.maximum(excess, 0.0)))
