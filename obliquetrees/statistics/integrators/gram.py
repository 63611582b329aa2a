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

from obliquetrees.statistics.integrators.draws import Points, Span
from obliquetrees.statistics.integrators.evaluating import (
    centred_sums,
    correlation_spread,
    evaluate,
    product_spread,
    ranges,
    square_spread,
    unseen_error,
)
from obliquetrees.statistics.questions import Question
from obliquetrees.statistics.results import Result, correlate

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
    def __init__(self, question: Question, points: Points) -> None:
        problem = question.problem
        self._question, self._points, self._sums = question, points, problem.sums
        self._rows = slice(0, question.n_rows)
        self._columns = self._rows if question.is_symmetric else slice(question.n_rows, None)
        if question.name in ("covariance", "correlation"):
            self._sums = centred_sums(problem, points)[0]
        elif question.name == "squared_distance" and not all(one.is_one_tree for one in self._sums):
            # Forests are rounded after the shift, and one shift for all leaves distances alone.
            shift = centred_sums(problem._replace(sums=self._sums[:1]), points)[1][0]
            self._sums = [one.shifted(shift) for one in self._sums]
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
        question, masses = self._question, self._points.masses(span)
        each = evaluate(question.problem, self._sums, self._points.batch(span))
        if labeller := question.labeller:
            each = (labeller(i, own.T, question.problem.unit).T for i, own in enumerate(each))
        values = np.array(list(each))
        parts = np.split(values, range(self._group_size, span[1], self._group_size), axis=2)
        return reduce(self._merge, (Groups(self._totals(part, masses), 1, {}) for part in parts))

    def _totals(self, values: np.ndarray, masses: np.ndarray | None) -> Totals:
        mass, nothing = float(values.shape[2] if masses is None else masses.sum()), np.zeros(())
        if self._question.labeller:
            return Totals(mass, self._disagreements(values, masses), nothing, nothing)
        if self._question.name == "squared_distance":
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
        if self._question.is_symmetric:
            np.fill_diagonal(result, 0.0)
            doubtful = np.triu(doubtful, 1)
        for row in np.flatnonzero(doubtful.any(axis=1)):
            columns = np.flatnonzero(doubtful[row])
            result[row, columns] = self._squares(
                values[self._columns][columns] - values[row], masses
            )
            if self._question.is_symmetric:
                result[columns, row] = result[row, columns]
        return result

    def _disagreements(self, labels: np.ndarray, masses: np.ndarray | None) -> np.ndarray:
        differ = ((labels[self._columns] != own).any(axis=1) for own in labels[self._rows])
        return np.array(
            [(own if masses is None else own * masses).sum(axis=1) for own in differ], float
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
        averages = [totals.products / totals.mass]
        if self._question.name == "correlation":
            squares = totals.squares / totals.mass
            averages += squares[self._rows, None], squares[None, self._columns]
        return averages

    def result(self) -> Result:
        assert self._so_far is not None
        name, (totals, n_groups, scatter) = self._question.name, self._so_far
        value, gradient, variances = self._value(totals)
        if self._points.is_exact:
            return Result.computed(value, "exact")
        with np.errstate(all="ignore"):
            total = sum(
                (2 - (i == j)) * gradient[i] * gradient[j] * scatter[i, j] for i, j in scatter
            )
            seen = np.sqrt(np.maximum(total, 0.0) / (totals.mass * (n_groups - 1)))
            stderr = np.maximum(seen, unseen_error(totals.mass, self._spread(value, variances)))
        if name not in ("inner", "covariance"):
            stderr[self._are_same()] = 0.0
        if self._question.is_symmetric:
            stderr = np.maximum(stderr, stderr.T)
        return Result(
            value, np.minimum(stderr, 1.0) if name == "correlation" else stderr, False, "montecarlo"
        )

    def _value(self, totals: Totals) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
        """The statistic, its gradient in `_averages`, and the variances if it needs them."""
        name, value = self._question.name, totals.products / totals.mass
        if name in ("covariance", "correlation"):
            means = totals.sums / totals.mass
            value = value - np.einsum("io,jo->ij", means[self._rows], means[self._columns])
        if name != "correlation":
            return value, [np.ones(())], np.zeros(())
        variances = totals.squares / totals.mass - (means**2).sum(axis=1)
        variances = np.diag(value) if self._question.is_symmetric else variances
        first, second = variances[self._rows, None], variances[None, self._columns]
        value = correlate(value, first, second)
        with np.errstate(all="ignore"):
            gradient = [1 / np.sqrt(first * second), -value / (2 * first), -value / (2 * second)]
        return value, gradient, variances

    def _are_same(self) -> np.ndarray:
        problem, numbers = self._question.problem, dict[Any, int]()
        keys = [
            (one.members, one.weights, np.array(one.constants).tobytes(), outputs)
            for one, outputs in zip(problem.sums, problem.outputs, strict=True)
        ]
        codes = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        return codes[self._rows, None] == codes[self._columns]

    def _spread(self, value: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """The width of the range of each integrand."""
        name = self._question.name
        if name == "disagreement":
            return np.ones(value.shape)
        bounds = ranges(self._question.problem, self._sums).transpose(2, 1, 0)
        if name == "correlation":
            scores = (bounds**2).max(axis=1).sum(axis=0) / variances
            return correlation_spread(value, scores[self._rows, None], scores[self._columns])
        pairs = [(own[:, self._rows, None], own[:, None, self._columns]) for own in bounds]
        if name == "squared_distance":
            return sum(
                (square_spread(first - second[::-1]) for first, second in pairs), np.zeros(())
            )
        return sum((product_spread(first, second) for first, second in pairs), np.zeros(()))
