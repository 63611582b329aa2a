"""The statistics of one or two models. Each takes trees and forests alike."""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.estimate import Estimate, EstimateArray
from obliquetrees.runtime.checks import instance_of
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.labels import Labeller
from obliquetrees.statistics.measures import Measure
from obliquetrees.statistics.methods import integrate
from obliquetrees.statistics.options import Seed, checked_options
from obliquetrees.statistics.questions import Question
from obliquetrees.statistics.sums import Problem, gather
from obliquetrees.trees.alignment import aligned, check_model, on_one_domain
from obliquetrees.trees.model import Model


def _checked(*models: Model) -> list[Model]:
    for name, model in zip("ab", models, strict=False):
        check_model(model, name)
    return list(models)


def _problem(*models: Model) -> Problem:
    problem = gather(aligned(_checked(*models)))
    is_one = len(models) == 2 and models[0] is models[1]
    return problem._replace(sums=problem.sums[:1]) if is_one else problem


def distance(
    a: Model,
    b: Model,
    squared: bool = False,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> Estimate:
    """The L2 distance: the root of the integral of `|a - b|^2`.

    All statistics take these options.

    - `measure`: `Uniform` (the default), `Empirical`, `Independent` or `Sampled`.
    - `method`: "exact", "cdd", "montecarlo", or "auto", which is exact when that takes seconds.
    - `samples`, `rtol`: sampling stops at this many points or at this relative standard error.
    - `seed`: the same seed gives the same result, on any number of threads.
    - `n_jobs`: the number of threads. The default is every core.
    - `progress`: True for a bar on a terminal, or a function that is told the fraction done.

    >>> import obliquetrees as obt
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> b = obt.Tree(square, obt.Split(obt.Hyperplane([1, 0], 0.5), obt.Leaf(0), obt.Leaf(1)))
    >>> obt.distance(a, b)
    0.5 (exact, method='exact')
    >>> obt.distance(a, a)
    0 (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        instance_of(squared, "squared", int, np.bool_)
        return integrate(
            Question("inner", gather(aligned(_checked(a, b))).difference(), not squared), options
        )


def inner(
    a: Model,
    b: Model,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> Estimate:
    """The integral of `a . b`.

    >>> import obliquetrees as obt
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> obt.inner(a, 1 - a)
    0 (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        return integrate(Question("inner", _problem(a, b)), options)


def norm(
    a: Model,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> Estimate:
    """The root of the integral of `|a|^2`.

    >>> import obliquetrees as obt
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> obt.norm(2 * a - 1)
    1 (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        return integrate(Question("inner", _problem(a), takes_root=True), options)


def mean(
    a: Model,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> Any:
    """The integral of `a`: an `Estimate`, or for vector leaves an `EstimateArray`.

    >>> import obliquetrees as obt
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> obt.mean(a)
    0.5 (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        means = integrate(Question("mean", _problem(a)), options)
        return means if a.outputs.shape else means[0]


def variance(
    a: Model,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> Estimate:
    """The variance, summed over the outputs.

    >>> import obliquetrees as obt
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> obt.variance(a + 1e12)
    0.25 (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        return integrate(Question("covariance", _problem(a)), options)


def covariance(
    a: Model,
    b: Model,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> Estimate:
    """The covariance, summed over the outputs.

    >>> import obliquetrees as obt
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> b = obt.Tree(square, obt.Split(obt.Hyperplane([1, 0], 0.5), obt.Leaf(0), obt.Leaf(1)))
    >>> obt.covariance(a, b)
    0.125 (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        return integrate(Question("covariance", _problem(a, b)), options)


def correlation(
    a: Model,
    b: Model,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> Estimate:
    """The covariance over both standard deviations. NaN, with a warning, if a model is constant.

    >>> import obliquetrees as obt
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> b = obt.Tree(square, obt.Split(obt.Hyperplane([1, 0], 0.5), obt.Leaf(0), obt.Leaf(1)))
    >>> obt.correlation(a, b)
    0.5 (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        return integrate(Question("correlation", _problem(a, b)), options)


def covariance_matrix(
    a: Model,
    b: Model | None = None,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> EstimateArray:
    """The covariance of each output of `a` with each output of `b`, or of `a` itself.

    Rows and columns both follow the classes of `a`, and then those that only `b` has.

    >>> import obliquetrees as obt
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> root = obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf("no"), obt.Leaf("yes"))
    >>> obt.covariance_matrix(obt.Tree(square, root))
    [[ 0.25 -0.25]
     [-0.25  0.25]] (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        problem = _problem(a, a if b is None else b)
        return integrate(Question("covariance_matrix", problem), options)


def disagreement(
    a: Model,
    b: Model,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> Estimate:
    """The probability that the predicted classes differ.

    Raw scores may be compared with probabilities here. Vector leaves without classes are matched
    by position, and the whole-number scalar leaves of a tree count as labels.

    >>> import obliquetrees as obt
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> b = obt.Tree(square, obt.Split(obt.Hyperplane([1, 0], 0.5), obt.Leaf(0), obt.Leaf(1)))
    >>> obt.disagreement(a, b)
    0.25 (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        models = on_one_domain(_checked(a, b))
        labeller = Labeller(models)
        if indicators := labeller.indicator_trees(models):
            return integrate(
                Question("inner", gather(indicators).difference()), options, factor=0.5
            )
        return integrate(Question("disagreement", gather(models), labeller=labeller), options)
