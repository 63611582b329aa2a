"""The estimator of a matrix of statistics: one pass over the points for each tree, then products.

Standard errors come from the scatter among groups of points, since the fourth moments of every
pair would cost several more matrix products.
"""

from __future__ import annotations

import operator
from functools import reduce
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.statistics.montecarlo.evaluation import (
    Evaluator,
    centred_sums,
    ranges,
    unseen_error,
)
from obliquetrees.statistics.montecarlo.points import Points, Span
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.statistic import Quadratic, Statistic
from obliquetrees.statistics.sums import Problem

_GROUPS = 64
_FLOATS_AT_ONCE = 2**22
_CANCELLED = 1e-4  # a squared distance this far below the squared norms is summed directly


class Totals(NamedTuple):
    mass: float
    products: np.ndarray  # rows against columns
    sums: np.ndarray  # (models, outputs)
    squares: np.ndarray  # (models,)


class Groups(NamedTuple):
    totals: Totals
    n_groups: int
    scatter: dict[tuple[int, int], Any]  # of the groups' averages, weighted by their sizes


class Gram:
    def __init__(self, statistic: Statistic, problem: Problem, points: Points) -> None:
        self._statistic, self._problem, self._points = statistic, problem, points
        self._sums, self._rows, self._columns = problem.sums, problem.rows, problem.columns
        self._of_difference = isinstance(statistic, Quadratic) and statistic.of_difference
        if statistic.centred:
            self._sums = centred_sums(problem, points)[0]
        elif self._of_difference and not all(one.is_one_tree for one in self._sums):
            # Forests are rounded after the shift, and one shift for all leaves distances alone.
            shift = centred_sums(problem._replace(sums=self._sums[:1]), points)[1][0]
            self._sums = [one.shifted(shift) for one in self._sums]
        self._evaluator = Evaluator(problem, self._sums, points.planned_count)
        fitting = _FLOATS_AT_ONCE // (len(self._sums) * problem.outputs[0].width)
        self._batch_size = self._group_size = max(16, min(points.batch_size, fitting))
        self._so_far: Groups | None = None

    def spans(self, first: int, end: int) -> list[Span]:
        """Each holds a whole number of groups."""
        if not self._points.is_exact:
            self._group_size = max(1, min((end - first) // _GROUPS, self._batch_size))
        size = self._batch_size // self._group_size * self._group_size
        return [(start, min(size, end - start)) for start in range(first, end, size)]

    def __call__(self, span: Span) -> Groups:
        batch, masses = self._points.batch(span), self._points.masses(span)
        values = np.array(list(self._evaluator.observed(self._statistic, batch)))
        parts = np.split(values, range(self._group_size, span[1], self._group_size), axis=2)
        return reduce(self._merge, (Groups(self._totals(part, masses), 1, {}) for part in parts))

    def _totals(self, values: np.ndarray, masses: np.ndarray | None) -> Totals:
        mass, nothing = float(values.shape[2] if masses is None else masses.sum()), np.zeros(())
        if not isinstance(self._statistic, Quadratic):
            return Totals(mass, self._row_by_row(values, masses), nothing, nothing)
        if self._of_difference:
            return Totals(mass, self._squared_distances(values, masses), nothing, nothing)
        sums = (values if masses is None else values * masses).sum(axis=2)
        return Totals(mass, self._products(values, masses), sums, self._squares(values, masses))

    @staticmethod
    def _squares(values: np.ndarray, masses: np.ndarray | None) -> np.ndarray:
        return np.einsum("mop,mop->m", values if masses is None else values * masses, values)

    def _products(self, values: np.ndarray, masses: np.ndarray | None) -> np.ndarray:
        flat = (values if masses is None else values * np.sqrt(masses)).reshape(len(values), -1)
        return flat[self._rows] @ flat[self._columns].T

    def _squared_distances(self, values: np.ndarray, masses: np.ndarray | None) -> np.ndarray:
        centred = values - values.mean(axis=0)  # what the models share drops out of every pair
        squares = self._squares(centred, masses)
        apart = squares[self._rows, None] + squares[self._columns]
        result = apart - 2 * self._products(centred, masses)
        doubtful = result < _CANCELLED * apart
        if self._problem.is_symmetric:
            np.fill_diagonal(result, 0.0)
            doubtful = np.triu(doubtful, 1)
        for row in np.flatnonzero(doubtful.any(axis=1)):
            columns = np.flatnonzero(doubtful[row])
            result[row, columns] = self._squares(
                values[self._columns][columns] - values[row], masses
            )
            if self._problem.is_symmetric:
                result[columns, row] = result[row, columns]
        return result

    def _row_by_row(self, values: np.ndarray, masses: np.ndarray | None) -> np.ndarray:
        rows = (self._statistic.integrand(own, values[self._columns]) for own in values[self._rows])
        return np.array(
            [(own if masses is None else own * masses).sum(axis=(1, 2)) for own in rows]
        )

    def add(self, totals: Groups) -> None:
        self._so_far = totals if self._so_far is None else self._merge(self._so_far, totals)

    def _merge(self, one: Groups, other: Groups) -> Groups:
        """The update of Chan, Golub and LeVeque."""
        totals, scatter = Totals._make(map(operator.add, one.totals, other.totals)), {}
        if not self._points.is_exact:
            steps = list(
                map(operator.sub, self._averages(one.totals), self._averages(other.totals))
            )
            weight = one.totals.mass * other.totals.mass / totals.mass
            for i, j in combinations_with_replacement(range(len(steps)), 2):
                within = one.scatter.get((i, j), 0.0) + other.scatter.get((i, j), 0.0)
                scatter[i, j] = within + weight * steps[i] * steps[j]
        return Groups(totals, one.n_groups + other.n_groups, scatter)

    def _averages(self, totals: Totals) -> list[np.ndarray]:
        """Those that the statistic depends on, to first order."""
        return self._by_pair(totals.products / totals.mass, totals.squares / totals.mass)

    def _by_pair(self, products: np.ndarray, squares: np.ndarray) -> list[np.ndarray]:
        places = (self._rows, None), (None, self._columns)
        return [products if i != j else squares[places[i]] for i, j in self._statistic.pairs]

    def result(self) -> Result:
        assert self._so_far is not None
        statistic, (totals, n_groups, scatter) = self._statistic, self._so_far
        products, squares = totals.products / totals.mass, totals.squares / totals.mass
        if statistic.centred:
            means = totals.sums / totals.mass
            products = products - np.einsum("io,jo->ij", means[self._rows], means[self._columns])
            squares = squares - (means**2).sum(axis=1)
        squares = np.diag(products) if self._problem.is_symmetric else squares
        value = statistic.value(integrals := self._by_pair(products, squares))
        if self._points.is_exact:
            return Result.computed(value, "exact")
        with np.errstate(all="ignore"):
            slopes = statistic.gradient(value, integrals)
            total = sum((2 - (i == j)) * slopes[i] * slopes[j] * scatter[i, j] for i, j in scatter)
            seen = np.sqrt(np.maximum(total, 0.0) / (totals.mass * (n_groups - 1)))
            spread = statistic.spread(value, integrals, self._ranges)
            stderr = np.maximum(seen, unseen_error(totals.mass, spread + np.zeros(value.shape)))
        if statistic.of_equal_models is not None:
            stderr[self._are_same()] = 0.0
        if self._problem.is_symmetric:
            stderr = np.maximum(stderr, stderr.T)
        return Result(value, np.minimum(stderr, statistic.largest_error), False, "montecarlo")

    def _are_same(self) -> np.ndarray:
        problem, numbers = self._problem, dict[Any, int]()
        keys = [
            (one.key, outputs) for one, outputs in zip(problem.sums, problem.outputs, strict=True)
        ]
        codes = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        return codes[self._rows, None] == codes[self._columns]

    def _ranges(self) -> tuple[np.ndarray, np.ndarray]:
        bounds = ranges(self._problem, self._sums, self._points).transpose(1, 2, 0)
        return bounds[:, :, self._rows, None], bounds[:, :, None, self._columns]
