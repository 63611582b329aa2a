"""The estimator of a statistic of one or two models.

Each statistic is a smooth function of the averages of a few terms, so its standard error follows
from their covariance (the delta method). With Sobol points, each net counts as one observation.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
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
        self._sums, self.shifts, self.spans = problem.sums, np.zeros((1, 1)), points.spans
        if statistic.centred:
            self._sums, self.shifts = centred_sums(problem, points)
        self._evaluator = Evaluator(problem, self._sums, points.planned_count)
        self._is_quadratic = isinstance(statistic, Quadratic)
        self.is_outer = isinstance(statistic, Quadratic) and statistic.outer
        self._totals: Totals | None = None

    def of(self, statistic: Statistic, totals: Totals | None = None) -> Averages:
        """For another statistic of the same values."""
        other = copy.copy(self)
        other._statistic, other._totals = statistic, totals
        other._sums = self._sums if statistic.centred else self._problem.sums
        return other

    def __call__(self, span: Span) -> Totals:
        return self.totals(self.values(span), span)

    def values(self, span: Span) -> list[np.ndarray]:
        return list(self._evaluator.observed(self._statistic, self._points.batch(span)))

    def totals(self, values: list[np.ndarray], span: Span) -> Totals:
        statistic, masses = self._statistic, self._points.masses(span)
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
            integrals = [means + self.shifts[0]]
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
        first, second = self._statistic.pairs[0]
        return each[-first], each[-second]


class JointAverages:
    """Centred statistics and those of the difference, from the same values of the models."""

    def __init__(self, statistics: Sequence[Statistic], problem: Problem, points: Points) -> None:
        self._statistics, self.spans = statistics, points.spans
        self._centred = Averages(next(one for one in statistics if one.centred), problem, points)
        self._totals: list[Totals] = []

    def __call__(self, span: Span) -> list[Totals]:
        return self._of_centred(self._centred.values(span), span)

    def add_given(self, values: Sequence[np.ndarray]) -> None:
        """The values of the problem's sums at independent points, as (outputs, points)."""
        pairs = zip(values, self._centred.shifts, strict=True)
        centred = [own - shift[:, None] for own, shift in pairs]
        self.add(self._of_centred(centred, (0, values[0].shape[1])))

    def _of_centred(self, centred: list[np.ndarray], span: Span) -> list[Totals]:
        shifts = self._centred.shifts
        level = [centred[0], centred[-1] + (shifts[-1] - shifts[0])[:, None]]
        return [
            self._centred.of(one).totals(centred if one.centred else level, span)
            for one in self._statistics
        ]

    def add(self, totals: list[Totals]) -> None:
        self._totals = list(map(Totals.plus, self._totals, totals)) if self._totals else totals

    def results(self) -> list[Result]:
        return [one.result() for one in map(self._centred.of, self._statistics, self._totals)]

    def result(self) -> Result:
        """What `rtol` refers to: all of them, with their roots taken."""
        pairs = zip(self._statistics, self.results(), strict=True)
        values, errors, exact, methods = zip(
            *(own.root() if one.takes_root else own for one, own in pairs), strict=True
        )
        return Result(np.array(values), np.array(errors), exact[0], methods[0])
