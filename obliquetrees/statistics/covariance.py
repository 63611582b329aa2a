"""Variances and covariances."""

from __future__ import annotations

from obliquetrees.estimate import Estimate, EstimateArray
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.integration import integrate
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.options import Seed, checked_options
from obliquetrees.statistics.statistic import Quadratic
from obliquetrees.trees.model import Model


class Covariance(Quadratic):
    centred = True


class CovarianceMatrix(Covariance):
    outer = True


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

    Parameters
    ----------
    a : Tree or Forest
    measure, method, samples, rtol, seed, n_jobs, progress
        As in `distance`.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> obt.variance(a + 1e12)
    0.25 (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        return integrate(Covariance(), [a], options)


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

    Parameters
    ----------
    a, b : Tree or Forest
    measure, method, samples, rtol, seed, n_jobs, progress
        As in `distance`.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> b = obt.Tree(square, obt.Split(obt.Hyperplane([1, 0], 0.5), obt.Leaf(0), obt.Leaf(1)))
    >>> obt.covariance(a, b)
    0.125 (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        return integrate(Covariance(), [a, b], options)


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

    Parameters
    ----------
    a, b : Tree or Forest
    measure, method, samples, rtol, seed, n_jobs, progress
        As in `distance`.

    Returns
    -------
    EstimateArray

    Examples
    --------
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> root = obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf("no"), obt.Leaf("yes"))
    >>> obt.covariance_matrix(obt.Tree(square, root))
    [[ 0.25 -0.25]
     [-0.25  0.25]] (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        return integrate(CovarianceMatrix(), [a, a if b is None else b], options)
