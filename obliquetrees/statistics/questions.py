"""What an integrator is asked."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from obliquetrees.statistics.labels import Labeller
from obliquetrees.statistics.sums import Problem


class Question(NamedTuple):
    """A statistic under a probability measure.

    Without `n_rows` it is about the first and last sums of the problem, which may be one. `name`
    is then "mean", "inner", "covariance", "covariance_matrix", "correlation" or "disagreement".

    With `n_rows` it is a matrix: that many sums against the rest, or against themselves if there
    are no more. `name` is "squared_distance", "inner", "covariance", "correlation" or
    "disagreement".
    """

    name: str
    problem: Problem
    takes_root: bool = False  # whether the caller wants the square root, which `rtol` refers to
    labeller: Labeller | None = None
    n_rows: int | None = None

    @property
    def rows(self) -> np.ndarray:
        return np.arange(self.n_rows or 0)

    @property
    def is_symmetric(self) -> bool:
        return self.n_rows == len(self.problem.sums)

    @property
    def columns(self) -> np.ndarray:
        return (
            self.rows if self.is_symmetric else np.arange(self.n_rows or 0, len(self.problem.sums))
        )
