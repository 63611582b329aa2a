"""Sampled indices for any model and measure: which estimators run, and on how many points."""

from __future__ import annotations

import numpy as np

from obliquetrees.analysis.sensitivity.dependence import Dependence
from obliquetrees.analysis.sensitivity.estimators import GroupMeans, Ratios, Trades
from obliquetrees.analysis.sensitivity.partner_kernels import BLOCK
from obliquetrees.analysis.sensitivity.result import Indices
from obliquetrees.geometry.domain import Domain
from obliquetrees.statistics.measures import Independent, Uniform
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.montecarlo.estimation import Goal, run
from obliquetrees.statistics.montecarlo.evaluation import Evaluator
from obliquetrees.statistics.montecarlo.points import Points, Span
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.sums import Problem
from obliquetrees.trees.evaluation import Batch

_DEFAULT_WORK, _WORK_ON_GIVEN_POINTS, _BATCH_WORK = 3e9, 1.2e9, 3e8
_TRADE_WORK, _COPY_WORK, _FUNCTION_WORK = 80, 1.5, 10_000  # a function is taken for a booster
_FEWEST_POINTS, _MOST_POINTS = 16 * BLOCK, 2**18
_PILOT_POINTS, _PILOT_START = 2**13, 2**39
_FLOATS_AT_ONCE = 2**20


def sampled_indices(
    problem: Problem,
    features: np.ndarray,
    options: Options,
    given: tuple[Batch, np.ndarray] | None = None,
) -> Indices:
    """Of these features. `given` has points of the measure and the values there, to use first."""
    domain, points = problem.domain, Points(problem, options._replace(method="montecarlo"))
    evaluator = Evaluator(problem, problem.sums, len(features) * points.planned_count)

    def values_at(batch: Batch) -> np.ndarray:
        return next(evaluator(batch))

    def draw(span: Span) -> tuple[Batch, np.ndarray]:
        if given and sum(span) <= given[0].size:
            own = slice(span[0], sum(span))
            return given[0]._replace(columns=given[0].columns[:, own].copy()), given[1][:, own]
        return (batch := points.batch(span)), values_at(batch)

    def estimate(estimator: Ratios, count: float, options: Options) -> list[Result]:
        most = options.samples or int(np.clip(count, _FEWEST_POINTS, _MOST_POINTS))
        most *= 10 if options.rtol and not options.samples else 1
        most = max(most, _FEWEST_POINTS if dependence else 4)
        goal = Goal(4 * _FEWEST_POINTS, most, options.rtol, takes_root=False, entrywise=False)
        result = run(estimator, points, options, goal)
        values, errors = np.zeros((2, len(result.value), domain.n_features))
        values[:, features], errors[:, features] = result[:2]
        return [Result(*pair, *result[2:]) for pair in zip(values, errors, strict=True)]

    dependence, largest_batch = None, max(points.batch_size // BLOCK, 1) * BLOCK
    if not has_independent_features(options.measure, domain):
        categories = set().union(*(tree.category_features for tree in problem.trees))
        pilot = points.batch((_PILOT_START, min(_PILOT_POINTS, 4 * largest_batch))).columns
        dependence = Dependence(domain, features, categories, pilot)
    points.group_size = BLOCK if dependence else 2

    work = points.work + _FUNCTION_WORK * problem.has_functions
    trade_work = len(features) * (work + _TRADE_WORK + _COPY_WORK * domain.n_features)
    fitting = _FLOATS_AT_ONCE / len(features) / problem.outputs[0].width
    size = min(int(min(_BATCH_WORK / trade_work, fitting)) // BLOCK * BLOCK or BLOCK, largest_batch)
    trades = Trades(draw, features, size, values_at, largest_batch // size, dependence)
    count = (_WORK_ON_GIVEN_POINTS if given else _DEFAULT_WORK) / trade_work
    if not dependence:
        first, total = estimate(trades, count, options)
        return Indices(first, total, trades.variance(), True)
    (total,) = estimate(trades, count, options.for_part(0.0, 0.85))
    means = GroupMeans(draw, features, max(largest_batch, _FEWEST_POINTS), dependence)
    count = min(4 * count, given[0].size) if given else 4 * count
    (first,) = estimate(means, count, options.for_part(0.85, 1.0))
    return Indices(first, total, means.variance(), False)


def has_independent_features(measure: Measure, domain: Domain) -> bool:
    return isinstance(measure, (Uniform, Independent)) and not len(domain.constraints[1])
