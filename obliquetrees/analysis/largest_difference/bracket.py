"""What a search has established so far, and the work that it has taken."""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.analysis.largest_difference.scores import Scores, sum_up
from obliquetrees.trees.model import Model

_WORK_PER_TREE, _WORK_PER_ROW = 25_000, 25
_TIE, _LINKED_TIE = 1e-10, 1e-12  # relative to the difference, and to the values after a link


class Bracket:
    """The best row, as the models themselves predict it, and a bound on the cells that are done."""

    def __init__(
        self, a: Model, b: Model, scores: Scores, can_miss: np.ndarray, threshold: float | None
    ) -> None:
        self._models, self._scores = (a, b), scores
        self._n_trees = len(a.terms().all_trees) + len(b.terms().all_trees)
        self.domain, self.can_miss, self.threshold = a.domain, can_miss, threshold
        self.lower, self.output = -np.inf, 0
        self.point, self.values = np.full(a.domain.n_features, np.nan), np.zeros((2, a.n_outputs))
        self.candidate: np.ndarray | None = None  # a better row, which is costly to predict
        self.closed = -np.inf  # no cell that has been set aside has a larger difference
        self.unreached = -np.inf  # the same for the cells in which no float was found
        self.work = 0  # in about nanoseconds

    @property
    def has_point(self) -> bool:
        return self.lower >= 0

    @property
    def tolerance(self) -> float:
        """A gain over `lower` that may come from rounding alone."""
        linked = _LINKED_TIE * float(np.abs(self.values).max()) if self._scores.linked else 0.0
        return _TIE * max(self.lower, 0.0) + self._scores.rounding + linked

    @property
    def floor(self) -> float:
        """A cell that is bounded by this needs no search. Only 0 will do for a proof of 0."""
        if self.threshold is not None and self.has_point:
            enough = -sum_up([self._scores.rounding, -self.threshold])
            if enough >= self.lower:
                return enough
        return self.lower + self.tolerance if max(self.lower, self.closed) > 0 else self.lower

    def upper(self, still_open: float) -> float:
        """A bound on the true difference, and on that of the rounded predictions."""
        bound = max(still_open, self.closed)
        return max(sum_up([bound, self._scores.rounding]) if bound > 0 else 0.0, self.lower)

    def is_decided(self, still_open: float) -> bool:
        """Whether the bounds have met, or are on one side of the threshold."""
        threshold = math.inf if self.threshold is None else self.threshold
        return still_open <= self.floor or self.lower > threshold

    def close(self, bound: float) -> None:
        """Set aside a cell, in which the difference is at most `bound`."""
        self.closed = max(self.closed, bound)

    def offer_candidate(self) -> None:
        if self.candidate is not None:
            self.offer(self.candidate[None])
            self.candidate = None

    def offer(self, points: np.ndarray, or_equal: bool = False) -> np.ndarray:
        """Keep the first best of some rows if it beats the best so far.

        Return the difference in each row, or minus infinity outside the domain.
        """
        # No constraint uses a feature that can be missing, so any value of it will do.
        filled = np.where(np.isnan(points) & self.can_miss, self.domain.lower, points)
        sizes, inside = np.full(len(points), -np.inf), np.flatnonzero(self.domain.contains(filled))
        if len(inside):
            self.work += self._n_trees * (_WORK_PER_TREE + _WORK_PER_ROW * len(inside))
            values = np.array([one.predict(points[inside], n_jobs=1) for one in self._models])
            values = values.reshape(2, len(inside), -1)
            gaps = np.abs(values[0] - values[1])
            sizes[inside] = gaps.max(axis=1)
            row, output = np.unravel_index(gaps.argmax(), gaps.shape)
            gain = gaps[row, output] - self.lower
            if gain > 0 or (or_equal and gain == 0):
                self.lower, self.output = float(gaps[row, output]), int(output)
                self.point, self.values = points[inside[row]].copy(), values[:, row].copy()
        return sizes
