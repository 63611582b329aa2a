"""The pairs of leaves that two trees share, with their masses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.estimate import EstimateArray
from obliquetrees.runtime.checks import instance_of
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.exact.cells import Cells, cell_values
from obliquetrees.statistics.exact.integrator import Integrator
from obliquetrees.statistics.integration import by_best_method, with_total_mass
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.montecarlo.estimation import Goal, run
from obliquetrees.statistics.montecarlo.evaluation import ranges, unseen_error
from obliquetrees.statistics.montecarlo.keyed import grouped, merged
from obliquetrees.statistics.montecarlo.points import Points, Span
from obliquetrees.statistics.near_copies.estimation import sample_near_copies
from obliquetrees.statistics.near_copies.regions import Regions, all_regions
from obliquetrees.statistics.options import Options, Seed, checked_options
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.statistic import Quadratic, square_spread
from obliquetrees.statistics.sums import Problem, Sum
from obliquetrees.trees.alignment import aligned
from obliquetrees.trees.evaluation import RunningSum, reached_leaves
from obliquetrees.trees.tree import Tree

_EACH = Sum((0,), (1.0,)), Sum((1,), (1.0,))
_DIFFERENCE = Sum((0, 1), (1.0, -1.0))
_MASS, _SQUARE, _FOURTH, _VALUES = range(4)  # the columns of a table of totals
_ENOUGH_POINTS = 100  # in a cell, for plain ones to weigh it


class SharedCells(NamedTuple):
    trees: list[Tree]  # on one domain and with the same outputs
    leaves: np.ndarray  # (cells, 2) leaf rows
    probability: EstimateArray
    values: np.ndarray  # (cells, 2, outputs): the mean of each tree
    contribution: EstimateArray  # to the squared distance


class Weighed(NamedTuple):
    keys: np.ndarray  # of the pairs of leaves
    values: np.ndarray
    probability: Result
    contribution: Result


def shared_cells(
    a: Tree,
    b: Tree,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> SharedCells:
    """Every pair of leaves that has mass, or that the sample reached."""
    instance_of(a, "a", Tree)
    instance_of(b, "b", Tree)
    trees = aligned([a, b])
    problem = Problem(trees[0].domain, trees, [_DIFFERENCE], [trees[0].outputs], 1.0)
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        keys, values, probability, contribution = by_best_method(
            problem, options, _from_cells, lambda: _from_points(problem, options)
        )
        published: Any = (
            probability.published(),
            with_total_mass(contribution, problem.domain, options).published(),
        )
    leaves = np.column_stack(np.divmod(keys, trees[1].n_leaves))
    for side, tree in enumerate(trees):
        if tree.leaf_arrays.slopes is None and tree.leaf_arrays.functions is None:
            values[:, side] = tree.leaf_arrays.values[leaves[:, side]]  # free of rounding
    return SharedCells(trees, leaves, published[0], values, published[1])


def _totals(
    trees: Sequence[Tree],
    leaves: Any,
    masses: np.ndarray,
    squares: np.ndarray,
    values: list[np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    table = np.vstack([np.ones(len(masses)), squares, squares**2, *values]) * masses
    return grouped(leaves[0].astype(np.int64) * trees[1].n_leaves + leaves[1], table.T)


def _cell_totals(trees: Sequence[Tree], cells: Cells, width: int) -> tuple[np.ndarray, np.ndarray]:
    gaps, slopes = cell_values(trees, cells, _DIFFERENCE, width)
    squares = (gaps**2).sum(axis=0) + np.einsum(
        "cof,cfg,cog->c", slopes, cells.moments[:, 1:], slopes
    )
    values = [cell_values(trees, cells, one, width)[0] for one in _EACH]
    return _totals(trees, cells.leaves, cells.masses, squares, values)


def _means(totals: np.ndarray) -> np.ndarray:
    return (totals[:, _VALUES:] / totals[:, :1]).reshape(len(totals), 2, -1)


def _from_cells(integrator: Integrator) -> Weighed:
    integrator.plan([(0, 1)])
    keys, totals = integrator.map(_cell_totals, [((0, 1), integrator.trees[0].n_outputs)])[0]
    figures = (Result.computed(totals[:, i], integrator.method) for i in (_MASS, _SQUARE))
    return Weighed(keys, _means(totals), *figures)


class _Counts:
    """The estimator of each cell's totals. Its own result is the squared distance."""

    def __init__(self, problem: Problem, points: Points) -> None:
        self._trees, self._points, self.spans = problem.trees, points, points.spans
        self._spread = square_spread(ranges(problem, problem.sums, points)[0]).sum()
        self._parts: list[tuple[np.ndarray, np.ndarray]] = []

    def __call__(self, span: Span) -> tuple[np.ndarray, np.ndarray]:
        batch, masses = self._points.batch(span), self._points.masses(span)
        leaves, values = [reached_leaves(tree, batch) for tree in self._trees], []
        for one in (*_EACH, _DIFFERENCE):
            running = RunningSum(self._trees[0].n_outputs, batch.size)
            for member, weight in one.terms:
                running.add_tree(self._trees[member], weight, leaves[member], batch.columns)
            values.append(running.total())
        squares = (values.pop() ** 2).sum(axis=0)
        return _totals(
            self._trees, leaves, np.ones(batch.size) if masses is None else masses, squares, values
        )

    def add(self, totals: tuple[np.ndarray, np.ndarray]) -> None:
        self._parts.append(totals)
        if len(self._parts) > 32:
            self.merged()

    def merged(self) -> tuple[np.ndarray, np.ndarray]:
        self._parts = [merged(self._parts)]
        return self._parts[0]

    def average(self, sums: np.ndarray, squares: np.ndarray, spread: Any) -> Result:
        if self._points.is_exact:
            return Result.computed(sums, "exact")
        count = self._parts[0][1][:, _MASS].sum()
        seen = np.sqrt(np.maximum(squares - sums**2 / count, 0.0) / (count * (count - 1)))
        return Result(
            sums / count, np.maximum(seen, unseen_error(count, spread)), False, "montecarlo"
        )

    def result(self) -> Result:
        totals = self.merged()[1].sum(axis=0)
        return self.average(totals[_SQUARE], totals[_FOURTH], self._spread)


def _from_points(problem: Problem, options: Options) -> Weighed:
    points = Points(problem, options)
    goal = Goal.of(points, options, takes_root=True)
    if near := sample_near_copies(Quadratic(takes_root=True), problem, points, options):
        most = max(points.planned_count, *(part.count for part in near.parts), 0)
        goal = goal._replace(most=most, rtol=None)
    run(counts := _Counts(problem, points), points, options, goal)
    keys, totals = counts.merged()
    masses, squares, fourths = totals.T[:_VALUES]
    figures = (
        counts.average(masses, masses, 1.0),
        counts.average(squares, fourths, squares / masses),
    )
    plain = Weighed(keys, _means(totals), *figures)
    if not near or not near.strata_parts:
        return plain
    return _joined(plain, masses, all_regions(near, _EACH, options), problem.trees[1].n_leaves)


def _joined(plain: Weighed, counts: np.ndarray, thin: Regions, n_columns: int) -> Weighed:
    """Each cell as plain points weighed it, unless they were few and draws in strata reached it."""
    keys = thin.leaves[:, 0] * n_columns + thin.leaves[:, 1]
    is_thin = ~np.isin(keys, plain.keys[counts >= _ENOUGH_POINTS])
    is_plain = ~np.isin(plain.keys, keys[is_thin])

    def both(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.concatenate([one[is_plain], other[is_thin]])

    probability, contribution = (
        one._replace(value=both(one.value, other.value), stderr=both(one.stderr, other.stderr))
        for one, other in zip(plain[2:], (thin.probability, thin.contribution), strict=True)
    )
    return Weighed(
        both(plain.keys, keys), both(plain.values, thin.values), probability, contribution
    )
