"""The main figures of two models. Those that can share their cells or points do."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import OutputError, TooLargeError, warn
from obliquetrees.estimate import Estimate, EstimateArray
from obliquetrees.statistics.confusion import confusion
from obliquetrees.statistics.correlation import Correlation
from obliquetrees.statistics.covariance import Covariance
from obliquetrees.statistics.disagreement import Disagreement
from obliquetrees.statistics.distance import SquaredDistance
from obliquetrees.statistics.exact.bilinear import Bilinear
from obliquetrees.statistics.exact.integrator import Integrator
from obliquetrees.statistics.exact.reduction import check_links
from obliquetrees.statistics.integration import by_best_method, finished, integrate
from obliquetrees.statistics.labels import Labeller
from obliquetrees.statistics.montecarlo.averages import JointAverages
from obliquetrees.statistics.montecarlo.estimation import Goal, fed
from obliquetrees.statistics.montecarlo.points import Points
from obliquetrees.statistics.near_copies.estimation import near_setting
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.statistic import Statistic
from obliquetrees.statistics.sums import Problem, gather
from obliquetrees.trees.alignment import aligned, check_model, on_one_domain
from obliquetrees.trees.model import Model
from obliquetrees.trees.outputs import output_map

_POOR, _POOR_IF_GIVEN = 0.02, 0.1  # relative errors that a statistic's own method may better
_CANCELLED = 1e-5  # of the deviations: a distance below it has lost digits to their rounding
_MOST_CLASSES = 256  # in a table of class against class


class Comparison(NamedTuple):
    distance: Estimate
    correlation: Estimate  # NaN if a model is constant
    deviations: tuple[Estimate, Estimate]  # the roots of the variances
    disagreement: Estimate | None = None  # for classifiers
    confusion: EstimateArray | None = None  # a's class by b's, for one target
    classes: tuple[Any, ...] | None = None  # in the order of `confusion`


class _FirstVariance(Covariance):
    pairs = ((0, 0),)


class _SecondVariance(Covariance):
    pairs = ((1, 1),)


_DISTANCE, _CORRELATION = SquaredDistance(takes_root=True), Correlation()
_JOINT = _DISTANCE, _CORRELATION, _FirstVariance(takes_root=True), _SecondVariance(takes_root=True)


def comparison(
    a: Model, b: Model, options: Options, given: Sequence[np.ndarray] = ()
) -> Comparison:
    """The classes need the cells of all trees at once, so they may be sampled under "exact".

    `given` has each model's values at the same draws of the measure, as (outputs, points).
    """
    check_model(a, "a")
    check_model(b, "b")
    if not (a.classes and b.classes):
        return _of_values(a, b, options, given)
    values, later = _of_values(a, b, options.for_part(0, 0.5), given), options.for_part(0.5, 1)
    if options.method != "montecarlo":
        later = later._replace(method="auto")
    try:
        return Comparison(*values[:3], *_of_classes(a, b, later, given))
    except OutputError as error:
        warn(f"no disagreement is given: {error}")
        return values


def _of_values(a: Model, b: Model, options: Options, given: Sequence[np.ndarray]) -> Comparison:
    problem = gather(models := aligned([a, b]))
    given = [
        output_map(model.outputs, models[0].outputs).T @ own / problem.unit
        for model, own in zip((a, b), given, strict=False)
    ]
    shared = _for_shared_points(_DISTANCE, [a, b], options)
    results = by_best_method(
        problem,
        options,
        partial(_from_cells, problem),
        partial(_from_points, problem, shared, given),
    )
    distance, correlation, *deviations = (
        finished(result, statistic, problem, options)
        for result, statistic in zip(results, _JOINT, strict=True)
    )
    is_small = results[0].value <= _CANCELLED**2 * (results[2].value + results[3].value)
    has_cells = distance.exact and not options.measure.is_finite
    is_simpler = len(problem.trees) <= 2 or len(problem.difference().trees) < len(problem.trees)
    is_lost = np.isnan(distance) or (is_small and not has_cells)
    if is_lost or _may_be_bettered(distance, is_simpler, bool(given), options):
        distance = integrate(_DISTANCE, [a, b], options)
    return Comparison(distance, correlation, (deviations[0], deviations[1]))


def _may_be_bettered(found: Estimate, is_simpler: bool, is_given: bool, options: Options) -> bool:
    """On its own, a difference skips the trees and branches that both models have."""
    may_be_exact = is_simpler and options.method == "auto" and options.measure.stays_in_domain
    is_poor = found.stderr > min(_POOR_IF_GIVEN if is_given else _POOR, options.rtol or 1) * found
    return found.method == "montecarlo" and (may_be_exact or is_poor)


def _for_shared_points(statistic: Statistic, models: list[Model], options: Options) -> Options:
    """Plain points would chase `rtol` in vain for near copies, which get a pass of their own."""
    if not options.rtol or options.method in ("exact", "cdd"):
        return options
    statistic, problem = statistic.posed(models, None)
    is_near = near_setting(statistic, problem, Points(problem, options))
    return options._replace(rtol=None) if is_near else options


def _from_cells(problem: Problem, integrator: Integrator) -> list[Result]:
    check_links(problem)
    forms, (a, b) = Bilinear(integrator, problem.outputs[0].width), problem.sums
    values, errors = map(list, forms.products([(a, b), (a, a), (b, b)], True, together=True))
    square = np.full((2, 1), np.nan)
    with suppress(TooLargeError):  # then it gets an attempt of its own
        square = np.array(forms.squared_distance(a, b))
    correlation = _CORRELATION.value(values), _CORRELATION.rounding(values, errors)
    found = square[:, 0], correlation, (values[1], errors[1]), (values[2], errors[2])
    return [Result.computed(value, integrator.method, error) for value, error in found]


def _from_points(problem: Problem, options: Options, given: Sequence[np.ndarray]) -> list[Result]:
    points = Points(problem, options)
    goal = Goal.of(points, options, takes_root=False, entrywise=True)
    estimator = JointAverages(_JOINT, problem, points)
    if given:
        estimator.add_given(given)
        return estimator.results()
    return fed(estimator, points, options, goal, len(problem.trees) > 2)[0].results()


def _of_classes(
    a: Model, b: Model, options: Options, given: Sequence[np.ndarray]
) -> tuple[Estimate, EstimateArray | None, tuple[Any, ...]]:
    labeller = Labeller(models := on_one_domain([a, b]))
    if labeller.n_targets > 1 or len(labeller.classes) > _MOST_CLASSES:
        return integrate(Disagreement(), models, options), None, labeller.classes
    problem = gather(models)
    shared = _for_shared_points(Disagreement(), models, options)
    disagreement, masses = confusion(Disagreement(labeller=labeller), problem, shared, given)
    if _may_be_bettered(disagreement, len(problem.trees) <= 2, bool(given), options):
        disagreement = integrate(Disagreement(), models, options)
    return disagreement, masses, labeller.classes
