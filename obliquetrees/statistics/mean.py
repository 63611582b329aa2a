"""The mean of a model."""

from __future__ import annotations

from typing import Any

from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.integration import integrate
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.options import Seed, checked_options
from obliquetrees.statistics.statistic import Linear
from obliquetrees.trees.model import Model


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

    Parameters
    ----------
    a : Tree or Forest
    measure, method, samples, rtol, seed, n_jobs, progress
        As in `distance`.

    Returns
    -------
    Estimate or EstimateArray

    Examples
    --------
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> obt.mean(a)
    0.5 (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        means = integrate(Linear(), [a], options)
        return means if a.outputs.shape else means[0]
