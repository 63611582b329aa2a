"""The L2 distance of two models."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from obliquetrees.estimate import Estimate
from obliquetrees.runtime.checks import instance_of
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.integration import integrate
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.options import Seed, checked_options
from obliquetrees.statistics.statistic import Quadratic, Statistic
from obliquetrees.statistics.sums import Problem, gather
from obliquetrees.trees.alignment import aligned
from obliquetrees.trees.model import Model


class SquaredDistance(Quadratic):
    of_difference, of_equal_models = True, 0.0

    def posed(self, models: Sequence[Model], n_rows: int | None) -> tuple[Statistic, Problem]:
        problem = gather(aligned(models), n_rows)
        if n_rows is not None:
            return self, problem
        # As one sum, trees that both models have cancel, and nothing is rounded before that.
        return Quadratic(takes_root=self.takes_root, factor=self.factor), problem.difference()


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

    Parameters
    ----------
    a, b : Tree or Forest
    squared : bool
        Whether to leave out the root.
    measure : Uniform, Empirical, Independent or Sampled, optional
        The default is `Uniform`.
    method : {"auto", "exact", "cdd", "montecarlo"}
        "auto" is exact when that takes seconds, and otherwise samples.
    samples : int, optional
        Sampling stops at this many points.
    rtol : float, optional
        Sampling stops at this relative standard error.
    seed : int, Generator or None
        The same seed gives the same result, on any number of threads.
    n_jobs : int, optional
        The number of threads. The default is every core.
    progress : bool or callable, optional
        True for a bar on a terminal, or a function that is told the fraction done.

    Returns
    -------
    Estimate

    Raises
    ------
    DomainError, OutputError
        If the domains or the outputs do not match.
    TooLargeError
        If an exact method that was asked for would pass its limits.

    Examples
    --------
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
        return integrate(SquaredDistance(takes_root=not squared), [a, b], options)
