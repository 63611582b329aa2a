"""The estimator of a matrix of statistics: one pass over the points for each tree, then products.

Standard errors come from the scatter among groups of points, since the fourth moments of every
pair would cost several more matrix products.
"""

from __future__ import annotations

import operator
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.statistics.integrators.draws import Points, Span
from obliquetrees.statistics.integrators.evaluating import (
    UNSEEN_MASS,
    centred_sums,
    correlation_spread,
    evaluate,
    product_spread,
    ranges,
    square_spread,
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


class Gram:
    def __init__(self, question: Question, points: Points) -> None:
        self._question, self._points, self._sums = question, points, question.problem.sums
        self._rows = slice(0, question.n_rows)
        self._columns = self._rows if question.is_symmetric else slice(question.n_rows, None)
        if question.name in ("covariance", "correlation"):
            self._sums = centred_sums(question.problem, points)[0]
        elif question.name == "squared_distance":  # one shift for all leaves distances alone
            first = question.problem._replace(sums=self._sums[:1])
            shift = centred_sums(first, points)[1][0]
            self._sums = (
                [one.shifted(shift) for one in self._sums]
                if self._has_offset(shift)
                else self._sums
            )
        width = (
            question.labeller.n_classes if question.labeller else question.problem.outputs[0].width
        )
        points.batch_size = max(
            16, min(points.batch_size, _FLOATS_AT_ONCE // (len(self._sums) * width))
        )
        self._total: Totals | None = None
        self._scatter: dict[tuple[int, int], Any] = {}
        self._n_groups = 0

    def _has_offset(self, shift: np.ndarray) -> bool:
        """Forests are rounded after their shift, and single trees need none: they are exact."""
        return bool(shift.any()) and not all(one.is_one_tree for one in self._sums)

    def spans(self, first: int, end: int) -> list[Span]:
        size = max(1, min((end - first) // _GROUPS, self._points.batch_size))
        size = self._points.batch_size if self._points.is_exact else size
        return [(start, min(size, end - start)) for start in range(first, end, size)]

    def __call__(self, span: Span) -> Totals:
        question, masses = self._question, self._points.masses(span)
        each = evaluate(question.problem, self._sums, self._points.batch(span))
        mass = float(span[1] if masses is None else masses.sum())
        if question.labeller:
            labels = [
                question.labeller(i, own.T, question.problem.unit) for i, own in enumerate(each)
            ]
            return Totals(
                mass, self._disagreements(np.array(labels), masses), np.zeros(()), np.zeros(())
            )
        values = np.empty((len(self._sums), question.problem.outputs[0].width, span[1]))
        for index, own in enumerate(each):
            values[index] = own
        if question.name == "squared_distance":
            return Totals(mass, self._squared_distances(values, masses), np.zeros(()), np.zeros(()))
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
        differ = ((labels[self._columns] != own).any(axis=2) for own in labels[self._rows])
        return np.array(
            [(own if masses is None else own * masses).sum(axis=1) for own in differ], float
        )

    def add(self, totals: Totals) -> None:
        if self._total is None:
            self._total = totals
            self._first = totals.products / totals.mass, totals.squares / totals.mass
        else:
            self._total = Totals._make(map(operator.add, self._total, totals))
        self._n_groups += 1
        if self._points.is_exact:
            return
        # Deviations from the first group's averages keep their digits when squared.
        parts = self._deviations(totals)
        for i, first in enumerate(parts):
            for j, second in enumerate(parts[: i + 1]):
                self._scatter[(i, j)] = (
                    self._scatter.get((i, j), 0.0) + totals.mass * first * second
                )

    def _deviations(self, totals: Totals) -> list[np.ndarray]:
        parts = [totals.products / totals.mass - self._first[0]]
        if self._question.name == "correlation":
            squares = totals.squares / totals.mass - self._first[1]
            parts += squares[self._rows, None], squares[None, self._columns]
        return parts

    def result(self) -> Result:
        assert self._total is not None
        name, (count, products, sums, squares) = self._question.name, self._total
        value, gradient, variances = products / count, [np.ones(())], np.zeros(())
        if name in ("covariance", "correlation"):
            means = sums / count
            value = value - np.einsum("io,jo->ij", means[self._rows], means[self._columns])
            variances = (
                np.diag(value)
                if self._question.is_symmetric
                else squares / count - (means**2).sum(axis=1)
            )
        if name == "correlation":
            first, second = variances[self._rows, None], variances[None, self._columns]
            value = correlate(value, first, second)
            with np.errstate(all="ignore"):
                gradient = [
                    1 / np.sqrt(first * second),
                    -value / (2 * first),
                    -value / (2 * second),
                ]
        if self._points.is_exact:
            return Result.computed(value, "exact")
        parts, scatter = self._deviations(self._total), np.zeros(value.shape)
        with np.errstate(all="ignore"):
            for i in range(len(parts)):
                for j in range(i + 1):
                    moment = self._scatter[(i, j)] - count * parts[i] * parts[j]
                    scatter += (2 - (i == j)) * gradient[i] * gradient[j] * moment
            seen = np.sqrt(np.maximum(scatter, 0.0) / (count * (self._n_groups - 1)))
            stderr = np.maximum(
                seen, min(UNSEEN_MASS / count, 0.5) * self._spread(value, variances)
            )
        if name not in ("inner", "covariance"):
            stderr[self._are_same()] = 0.0
        if self._question.is_symmetric:
            stderr = np.maximum(stderr, stderr.T)
        return Result(
            value, np.minimum(stderr, 1.0) if name == "correlation" else stderr, False, "montecarlo"
        )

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
