"""The estimator of a statistic of one or two models.

Each statistic is a smooth function of the averages of a few terms, so its standard error follows
from their covariance (the delta method). With Sobol points, each net counts as one observation.
"""

from __future__ import annotations

from typing import NamedTuple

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


class Totals(NamedTuple):
    mass: float
    means: np.ndarray  # of the terms
    scatter: np.ndarray  # their summed squared deviations; for a correlation, a matrix
    sums: np.ndarray  # of the two models' own values

    def plus(self, other: Totals) -> Totals:
        """The update of Chan, Golub and LeVeque."""
        mass, step = self.mass + other.mass, other.means - self.means
        between = np.outer(step, step) if self.scatter.ndim > step.ndim else step**2
        scatter = self.scatter + other.scatter + between * (self.mass * other.mass / mass)
        return Totals(
            mass, self.means + step * (other.mass / mass), scatter, self.sums + other.sums
        )


class Averages:
    def __init__(self, question: Question, points: Points) -> None:
        self._question, self._points, self.spans = question, points, points.spans
        self._sums, self._shifts = question.problem.sums, np.zeros((1, 1))
        if question.name not in ("inner", "disagreement"):
            self._sums, self._shifts = centred_sums(question.problem, points)
        self._totals: Totals | None = None

    def __call__(self, span: Span) -> Totals:
        question, masses = self._question, self._points.masses(span)
        values = list(evaluate(question.problem, self._sums, self._points.batch(span)))
        first, second = values[0], values[-1]
        mass = float(span[1] if masses is None else masses.sum())

        def weighted(rows: np.ndarray) -> np.ndarray:
            return rows if masses is None else rows * masses

        sums = np.zeros(())
        if question.name not in ("inner", "disagreement", "mean"):
            sums = np.array([weighted(first).sum(axis=1), weighted(second).sum(axis=1)])
        if question.name == "covariance_matrix":
            means = np.einsum("ip,jp->ij", weighted(first), second) / mass
            return Totals(
                mass, means, np.einsum("ip,jp->ij", first**2, second**2) - mass * means**2, sums
            )
        terms, group = self._terms(first, second), self._points.group_size
        if group > 1:
            terms, mass, sums = (
                terms.reshape(len(terms), -1, group).mean(axis=2),
                mass / group,
                sums / group,
            )
        means = weighted(terms).sum(axis=1) / mass
        terms = terms - means[:, None]
        scatter = np.einsum(
            "ip,jp->ij" if question.name == "correlation" else "ip,ip->i", terms, terms
        )
        return Totals(mass, means, scatter, sums)

    def _terms(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        name, labeller = self._question.name, self._question.labeller
        if name == "mean":
            return first
        if labeller:
            unit = self._question.problem.unit
            return (
                1.0 * (labeller(0, first.T, unit) != labeller(1, second.T, unit)).any(axis=1)[None]
            )
        if name == "correlation":
            pairs = (first, second), (first, first), (second, second)
            return np.array([(one * other).sum(axis=0) for one, other in pairs])
        return first * second if len(first) == 1 else (first * second).sum(axis=0, keepdims=True)

    def add(self, totals: Totals) -> None:
        self._totals = totals if self._totals is None else self._totals.plus(totals)

    def result(self) -> Result:
        assert self._totals is not None
        name, (count, means, scatter, sums) = self._question.name, self._totals
        if name == "correlation":
            first, second = sums / count
            moments = means - [(first * second).sum(), (first**2).sum(), (second**2).sum()]
            value = correlate(*moments)
        elif name == "covariance_matrix":
            value = means - np.outer(*sums / count)
        elif name == "covariance":
            value = means[0] - np.prod(sums / count, axis=0).sum()
        else:
            value = means + self._shifts[0] if name == "mean" else means[0]
        if self._points.is_exact:
            return Result.computed(value, "exact")
        if name == "correlation":
            scatter, spread = self._correlation_errors(value, moments, scatter)
        else:
            scatter, spread = scatter.reshape(np.shape(value)), self._spread()
        seen = np.sqrt(np.maximum(scatter, 0.0) / (count * (count - 1)))
        stderr = np.maximum(seen, unseen_error(count * self._points.group_size, spread))
        return Result(
            value, np.minimum(stderr, 1.0) if name == "correlation" else stderr, False, "montecarlo"
        )

    def _correlation_errors(
        self, value: np.ndarray, moments: np.ndarray, scatter: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if np.isnan(value):
            return value, value
        variances = moments[1:]
        gradient = np.append(1 / np.sqrt(variances).prod(), -value / (2 * variances))
        scores = (self._bounds() ** 2).max(axis=1).sum(axis=1) / variances
        return np.einsum("i,ij,j", gradient, scatter, gradient), correlation_spread(value, *scores)

    def _bounds(self) -> np.ndarray:
        """The ranges of the two models. Of a leaf function only the sample can speak."""
        problem = self._question.problem
        bounds = ranges(problem, self._sums)
        if problem.has_functions:
            batch = self._points.pilot()
            seen = [
                (own.min(axis=1), own.max(axis=1)) for own in evaluate(problem, self._sums, batch)
            ]
            bounds = np.sort(np.concatenate([bounds, seen], axis=1), axis=1)[:, [0, -1]]
        return bounds[[0, -1]]

    def _spread(self) -> np.ndarray:
        """The width of the range of the integrand."""
        name = self._question.name
        if name == "disagreement":
            return np.ones(())
        first, second = self._bounds()
        if name == "mean":
            return first[1] - first[0]
        if name == "covariance_matrix":
            return product_spread(first[:, :, None], second[:, None, :])
        return (
            square_spread(first) if len(self._sums) == 1 else product_spread(first, second)
        ).sum()
