"""The mass on which two classifiers give each pair of classes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from obliquetrees.estimate import Estimate, EstimateArray
from obliquetrees.statistics.budget import NotExactError
from obliquetrees.statistics.disagreement import Disagreement
from obliquetrees.statistics.exact.cells import Cells
from obliquetrees.statistics.exact.integrator import Integrator, job_of
from obliquetrees.statistics.exact.reduction import observed_cells
from obliquetrees.statistics.integration import by_best_method, finished
from obliquetrees.statistics.montecarlo.averages import Totals
from obliquetrees.statistics.montecarlo.estimation import Goal, fed
from obliquetrees.statistics.montecarlo.evaluation import Evaluator, unseen_error
from obliquetrees.statistics.montecarlo.points import Points, Span
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.sums import Problem
from obliquetrees.trees.tree import Tree, has_constant_leaves


def confusion(
    statistic: Disagreement, problem: Problem, options: Options, given: Sequence[np.ndarray] = ()
) -> tuple[Estimate, EstimateArray]:
    """The disagreement, and the masses of the first model's class against the second's.

    Sampling takes the `given` values of both models, if there are any, in place of drawing.
    """
    count = len(statistic.labeller.classes)
    result = by_best_method(
        problem,
        options,
        partial(_from_cells, statistic, problem),
        partial(_from_points, statistic, problem, options, given),
    )
    masses = finished(result, statistic, problem, options, statistic.scale)
    return masses[-1], masses[np.arange(count**2).reshape(count, count)]


def _masses(
    statistic: Disagreement, first: np.ndarray, second: np.ndarray, masses: np.ndarray | None
) -> np.ndarray:
    """Of each pair of classes, and last of all the unequal ones together."""
    count = len(statistic.labeller.classes)
    table = np.bincount((first * count + second).ravel(), masses, count**2).astype(float)
    return np.append(table, table[np.arange(count**2) % (count + 1) > 0].sum())


def _from_cells(statistic: Disagreement, problem: Problem, integrator: Integrator) -> Result:
    if not all(map(has_constant_leaves, problem.trees)):
        raise NotExactError("the classes of models with affine leaves have no exact method")
    integrator.plan([job := job_of(*problem.sums)])
    (masses,) = integrator.map(partial(_summed, statistic), [(job, problem)])
    return Result.computed(np.minimum(masses, 1.0), integrator.method)


def _summed(
    statistic: Disagreement, trees: Sequence[Tree], cells: Cells, problem: Problem
) -> np.ndarray:
    parts = observed_cells(statistic, problem, trees, cells, (0, 1))
    return sum(_masses(statistic, *part) for part in parts)  # type: ignore[return-value]


def _from_points(
    statistic: Disagreement, problem: Problem, options: Options, given: Sequence[np.ndarray]
) -> Result:
    points = Points(problem, options)
    counts, goal = _Counts(statistic, problem, points), Goal.of(points, options, takes_root=False)
    if given:
        first, second = (statistic.observed(model, own, 1.0) for model, own in enumerate(given))
        counts.add(counts.totals(first, second, (0, first.shape[1])))
        return counts.masses()
    return fed(counts, points, options, goal, len(problem.trees) > 2)[0].masses()


class _Counts:
    """The estimator. An observation is one point, or one net of Sobol points."""

    def __init__(self, statistic: Disagreement, problem: Problem, points: Points) -> None:
        self._statistic, self._points, self.spans = statistic, points, points.spans
        self._evaluator = Evaluator(problem, problem.sums, points.planned_count)
        self._totals: Totals | None = None

    def __call__(self, span: Span) -> Totals:
        first, second = self._evaluator.observed(self._statistic, self._points.batch(span))
        return self.totals(first, second, span)

    def totals(self, first: np.ndarray, second: np.ndarray, span: Span) -> Totals:
        statistic, points, nothing = self._statistic, self._points, np.zeros(())
        if (size := points.group_size) > 1:
            nets = zip(first.reshape(-1, size), second.reshape(-1, size), strict=True)
            shares = np.array([_masses(statistic, *net, None) for net in nets]) / size
            return Totals(len(shares), shares.mean(axis=0), len(shares) * shares.var(0), nothing)
        masses = _masses(statistic, first, second, points.masses(span))
        shares = masses / (total := masses[:-1].sum())
        return Totals(total, shares, total * shares * (1 - shares), nothing)

    def add(self, totals: Totals) -> None:
        self._totals = totals if self._totals is None else self._totals.plus(totals)

    def masses(self) -> Result:
        assert self._totals is not None
        count, shares, scatter, _ = self._totals
        if self._points.is_exact:
            return Result.computed(np.minimum(shares, 1.0), "exact")
        with np.errstate(invalid="ignore", divide="ignore"):
            seen = np.sqrt(scatter / (count * (count - 1)))
        least = unseen_error(count * self._points.group_size, 1.0)
        return Result(shares, np.fmax(seen, least), False, "montecarlo")

    def result(self) -> Result:
        """`rtol` refers to the disagreement."""
        masses = self.masses()
        return masses._replace(value=masses.value[-1], stderr=masses.stderr[-1])
