"""The search for a slice that shows how a function varies, where some rows lie.

The function is a model, or the difference of two. The axes are the features whose values, swapped
between rows, change it most. The slice along them is tried through a few rows.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from obliquetrees.trees.evaluation import Batch, ModelValues
from obliquetrees.trees.model import Model

MOST_ROWS = 4096
_SWAPS, _PROBES, _ANCHORS, _SWAPPED_FEATURES = 512, 256, 24, 64
_FAIR = 0.25  # of the best score: enough for the slice that needs no explaining


class SliceSearch:
    """With `is_difference`, large values count as well as varying ones."""

    def __init__(self, model: Model, rows: np.ndarray, is_difference: bool) -> None:
        self._model = ModelValues(model.terms(), 2**15)
        self._rows, self._rng = rows, np.random.default_rng(0)
        self._is_difference = is_difference
        values = self._model(Batch.of(rows))
        self._unit = np.abs(values).max() or 1.0  # so that no square overflows
        self.sizes = ((values / self._unit) ** 2).sum(axis=0) * is_difference
        self._probes = self._drawn(_PROBES)

    def best(
        self, features: Sequence[int], usual: tuple[list[int], np.ndarray] | None, moves: bool
    ) -> tuple[list[int], np.ndarray]:
        """Two of `features`, which come in order of preference, and a point.

        The `usual` slice is kept if it does fairly well. Its point is the only one, unless it
        `moves`.
        """
        anchors = list(self._anchors()) if moves or not usual else []
        anchors += [usual[1]] if usual else []
        axes = self._axes(features)
        scores = [self._score(axes, anchor) for anchor in anchors]
        if usual and self._score(*usual) >= _FAIR * max(scores):
            return usual
        return axes, anchors[int(np.argmax(scores))]

    def _values(self, points: np.ndarray) -> np.ndarray:
        return self._model(Batch.of(points)) / self._unit

    def _drawn(self, count: int, weights: np.ndarray | None = None) -> np.ndarray:
        chances = weights / weights.sum() if weights is not None and weights.any() else None
        return self._rows[self._rng.choice(len(self._rows), count, p=chances)]

    def _axes(self, features: Sequence[int]) -> list[int]:
        if len(features) <= 2:
            return sorted(features)
        rows, donors = self._drawn(_SWAPS, self.sizes + self.sizes.mean()), self._drawn(_SWAPS)
        before, changes = self._values(rows), {}
        for feature in features[:_SWAPPED_FEATURES]:
            swapped = rows.copy()
            swapped[:, feature] = donors[:, feature]
            changes[feature] = ((self._values(swapped) - before) ** 2).sum()
        return sorted(sorted(changes, key=lambda feature: -changes[feature])[:2])

    def _anchors(self) -> np.ndarray:
        """Rows without gaps, if they show anything. The models differ at each, if at any."""
        is_complete = ~np.isnan(self._rows).any(axis=1)
        choices = self.sizes * is_complete, self.sizes, 1.0 * is_complete
        return self._drawn(_ANCHORS, next((one for one in choices if one.any()), None))

    def _score(self, axes: Sequence[int], anchor: np.ndarray) -> float:
        """The variance in a slice, over the places where the rows lie when they are moved to it."""
        points = np.tile(anchor, (_PROBES + 1, 1))
        probes = self._probes[:, axes]
        points[1:, axes] = np.where(np.isnan(probes), anchor[axes], probes)
        values = self._values(points)
        score = (
            values.var(axis=1).sum() + 0.1 * self._is_difference * (values**2).mean(axis=1).sum()
        )
        return float(score) * (1 if np.isfinite(anchor[axes]).all() else 0.1)
