"""The estimator of a statistic of one or two models.

Each statistic is a smooth function of the averages of a few terms, so its standard error follows
from their covariance (the delta method). With Sobol points, each net counts as one observation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from obliquetrees.statistics.montecarlo.evaluation import (
    Evaluator,
    centred_sums,
    evaluate,
    ranges,
    unseen_error,
)
from obliquetrees.statistics.montecarlo.points import Points, Span
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.statistic import (
    Linear,
    Quadratic,
    Statistic,
    product_of,
)
from obliquetrees.statistics.sums import Problem


class Totals(NamedTuple):
    mass: float
    means: np.ndarray  # of the terms
    scatter: np.ndarray  # their summed squared deviations; for several pairs, a matrix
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
    def __init__(self, statistic: Statistic, problem: Problem, points: Points) -> None:
        self._statistic, self._problem, self._points = statistic, problem, points
        self._sums, self._shifts, self.spans = problem.sums, np.zeros((1, 1)), points.spans
        if statistic.centred:
            self._sums, self._shifts = centred_sums(problem, points)
        self._evaluator = Evaluator(problem, self._sums, points.planned_count)
        self._is_quadratic = isinstance(statistic, Quadratic)
        self.is_outer = isinstance(statistic, Quadratic) and statistic.outer
        self._totals: Totals | None = None

    def __call__(self, span: Span) -> Totals:
        statistic, masses = self._statistic, self._points.masses(span)
        values = list(self._evaluator.observed(statistic, self._points.batch(span)))
        ends = first, second = values[0], values[-1]
        mass = float(span[1] if masses is None else masses.sum())

        def weighted(rows: np.ndarray) -> np.ndarray:
            return rows if masses is None else rows * masses

        sums = np.zeros(())
        if statistic.centred and self._is_quadratic:
            sums = np.array([weighted(own).sum(axis=1) for own in ends])
        if self.is_outer:  # its terms are too many to hold
            means = np.einsum("ip,jp->ij", weighted(first), second) / mass
            squares = np.einsum("ip,jp->ij", first**2, second**2)
            return Totals(mass, means, squares - mass * means**2, sums)
        parts = [statistic.integrand(ends[i], ends[j]) for i, j in statistic.pairs]
        terms = np.concatenate(parts) if len(parts) > 1 else parts[0]
        if (group := self._points.group_size) > 1:
            terms = terms.reshape(len(terms), -1, group).mean(axis=2)
            mass, sums = mass / group, sums / group
        means = weighted(terms).sum(axis=1) / mass
        terms = terms - means[:, None]
        scatter = np.einsum("ip,jp->ij" if len(parts) > 1 else "ip,ip->i", terms, terms)
        return Totals(mass, means, scatter, sums)

    def add(self, totals: Totals) -> None:
        self._totals = totals if self._totals is None else self._totals.plus(totals)

    def result(self) -> Result:
        assert self._totals is not None
        statistic, (count, means, scatter, sums) = self._statistic, self._totals
        integrals = [means] if self.is_outer else list(means)
        if isinstance(statistic, Linear):
            integrals = [means + self._shifts[0]]
        elif statistic.centred:  # the shifts were only rough means
            integrals = [
                one - product_of(sums[i] / count, sums[j] / count, self.is_outer)
                for one, (i, j) in zip(integrals, statistic.pairs, strict=True)
            ]
        value = statistic.value(integrals)
        if self._points.is_exact:
            return Result.computed(value, "exact")
        with np.errstate(all="ignore"):
            gradient = np.array(statistic.gradient(value, integrals))
            if len(gradient) > 1:
                scatter = gradient @ scatter @ gradient
            else:
                scatter = gradient[0] ** 2 * scatter.reshape(np.shape(value))
            seen = np.sqrt(np.maximum(scatter, 0.0) / (count * (count - 1)))
            spread = statistic.spread(value, integrals, self._ranges)
        stderr = np.maximum(seen, unseen_error(count * self._points.group_size, spread))
        return Result(value, np.minimum(stderr, statistic.largest_error), False, "montecarlo")

    def _ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """Of a leaf function only the sample can speak."""
        bounds = ranges(self._problem, self._sums, self._points)
        if self._problem.has_functions:
            values = evaluate(self._problem, self._sums, self._points.pilot())
            seen = [(own.min(axis=1), own.max(axis=1)) for own in values]
            bounds = np.sort(np.concatenate([bounds, seen], axis=1), axis=1)[:, [0, -1]]
        each = list(bounds)
        return each[0], each[-1]
