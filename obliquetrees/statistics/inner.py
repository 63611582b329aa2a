"""The inner product of two models, and the norm of one."""

from __future__ import annotations

from obliquetrees.estimate import Estimate
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.integration import integrate
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.options import Seed, checked_options
from obliquetrees.statistics.statistic import Quadratic
from obliquetrees.trees.model import Model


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
    >>> obt.inner(a, 1 - a)
    0 (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        return integrate(Quadratic(), [a, b], options)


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
    >>> obt.norm(2 * a - 1)
    1 (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        return integrate(Quadratic(takes_root=True), [a], options)
