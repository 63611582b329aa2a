"""How often two classifiers predict different classes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from obliquetrees.estimate import Estimate
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.distance import SquaredDistance
from obliquetrees.statistics.integration import integrate
from obliquetrees.statistics.labels import Labeller
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.options import Seed, checked_options
from obliquetrees.statistics.statistic import Pointwise, Ranges, Statistic
from obliquetrees.statistics.sums import Problem, gather
from obliquetrees.trees.alignment import on_one_domain
from obliquetrees.trees.model import Model


@dataclass(frozen=True, kw_only=True)
class Disagreement(Pointwise):
    labeller: Any = None  # a `Labeller`, once it is posed

    degree, of_equal_models, scale = 0, 0.0, "class"

    def posed(self, models: Sequence[Model], n_rows: int | None) -> tuple[Statistic, Problem]:
        models = on_one_domain(models)
        labeller = Labeller(models)
        if indicators := labeller.indicator_trees(models):
            return SquaredDistance(factor=0.5).posed(indicators, n_rows)
        return Disagreement(labeller=labeller), gather(models, n_rows)

    def observed(self, model: int, values: np.ndarray, unit: float) -> np.ndarray:
        return self.labeller(model, values.T, unit).T

    def integrand(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return 1.0 * (first != second).any(axis=-2, keepdims=True)

    def value(self, integrals: Sequence[np.ndarray]) -> np.ndarray:
        return np.minimum(integrals[0], 1.0)

    def spread(self, value: np.ndarray, integrals: Sequence[np.ndarray], ranges: Ranges) -> Any:
        return 1.0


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
    >>> obt.disagreement(a, b)
    0.25 (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        return integrate(Disagreement(), [a, b], options)
