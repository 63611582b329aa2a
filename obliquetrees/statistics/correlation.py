"""The correlation of two models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from obliquetrees.errors import warn
from obliquetrees.estimate import Estimate
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.integration import integrate
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.options import Seed, checked_options
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.statistic import Quadratic, Ranges
from obliquetrees.trees.model import Model


class Correlation(Quadratic):
    """Its integrals are the covariance and the two variances."""

    pairs = (0, 1), (0, 0), (1, 1)
    degree, centred, is_ratio, of_equal_models, largest_error = 0, True, True, 1.0, 1.0

    def value(self, integrals: Sequence[np.ndarray]) -> np.ndarray:
        first, second = np.maximum(integrals[1], 0.0), np.maximum(integrals[2], 0.0)
        scale = np.where(first == second, first, np.sqrt(first) * np.sqrt(second))
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(scale > 0, np.clip(integrals[0] / scale, -1.0, 1.0), np.nan)

    def gradient(self, value: np.ndarray, integrals: Sequence[np.ndarray]) -> list[Any]:
        _, first, second = integrals
        return [1 / np.sqrt(first) / np.sqrt(second), -value / (2 * first), -value / (2 * second)]

    def spread(self, value: np.ndarray, integrals: Sequence[np.ndarray], ranges: Ranges) -> Any:
        first, second = (  # the largest squared standard scores
            (bounds**2).max(axis=0).sum(axis=0) / variance
            for bounds, variance in zip(ranges(), integrals[1:], strict=True)
        )
        return np.sqrt(first * second) + np.abs(value) * (first + second) / 2

    def rounding(self, integrals: Sequence[np.ndarray], errors: Sequence[np.ndarray]) -> Any:
        """A variance with this relative error moves a correlation by at most its square root."""
        return sum(
            np.sqrt(error / np.maximum(variance, np.maximum(error, 1e-300)))
            for variance, error in zip(integrals[1:], errors[1:], strict=True)
        )

    def check(self, result: Result) -> None:
        warn_of_constants(result.value, result.method)


def warn_of_constants(correlations: np.ndarray | float, method: str) -> None:
    if np.isnan(correlations).any():
        where = "on the sample" if method == "montecarlo" else "under this measure"
        warn(f"a model is constant {where}, so its correlation is not defined")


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
    >>> obt.correlation(a, b)
    0.5 (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        return integrate(Correlation(), [a, b], options)
