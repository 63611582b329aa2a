"""A point with a large difference, by simulated annealing.

A step redraws one feature from all its states, each with a weight that grows exponentially with
the difference there. Several chains take their steps together. Each round is longer than the last.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from obliquetrees.analysis.largest_difference.annealing_kernels import line_sums, path_masks
from obliquetrees.analysis.largest_difference.cells import Cells

_CHAINS, _MOST_SUMS = 16, 2**22
_HOT, _COLD = 0.5, 0.03  # relative to how far the difference varies along a feature
_FIRST_SWEEPS, _MOST_SWEEPS = 3, 200


class Annealing:
    def __init__(self, cells: Cells, rng: np.random.Generator) -> None:
        space, trees = cells.space, cells.trees
        self._cells, self._rng = cells, rng
        self._whole = whole = space.whole[: cells.scores.domain.n_features]
        sizes = whole["end"] - whole["first"] + whole["missing"]
        self._features = np.flatnonzero(sizes >= min(2, sizes.max()))
        self._count = int(np.clip(_MOST_SUMS // (cells.scores.count * sizes.max()), 2, _CHAINS))
        self._masks = np.empty(len(trees.nodes), np.int64)
        path_masks(space, trees, self._masks)
        self._waiting = np.empty((cells.depth + 1, 3), np.int64)
        self._has_no_float = space.states["least"] > space.states["most"]
        self._best, self._spread = -np.inf, np.zeros(self._count)
        self.rounds = 0  # that are done

    def run(self, starts: np.ndarray) -> Iterator[None]:
        """Offer ever better rows to the bracket, and pause after each step. It never ends."""
        bracket, sweeps = self._cells.bracket, _FIRST_SWEEPS
        while True:
            self._restart(starts)
            for heat in (*np.geomspace(_HOT, _COLD, sweeps), 0.0, 0.0):
                for feature in self._rng.permutation(self._features).tolist():
                    self._step(feature, heat)
                    yield
                bracket.offer_candidate()
            starts, sweeps = bracket.point[None], min(2 * sweeps, _MOST_SWEEPS)
            self.rounds += 1

    def _restart(self, rows: np.ndarray) -> None:
        """Start up to half of the chains from some rows, and the others anywhere."""
        space, whole, rows = self._cells.space, self._whole, rows[: self._count // 2]
        self._states = self._rng.integers(whole["first"], whole["end"], (self._count, len(whole)))
        for feature in self._features:
            first, end = whole["first"][feature], whole["end"][feature]
            found = np.searchsorted(space.states["most"][first:end], rows[:, feature])
            self._states[: len(rows), feature] = first + np.minimum(
                found, end - first - 1 + whole["missing"][feature]
            )
        self._leaves, self._moved = np.tile(self._cells.trees.roots[:, None], self._count), 0

    def _step(self, feature: int, heat: float) -> None:
        cells, whole = self._cells, self._whole[feature]
        first, size = int(whole["first"]), int(whole["end"] - whole["first"] + whole["missing"])
        sums = np.zeros((2, cells.scores.count, self._count, size + 1))
        chains = self._states, self._leaves, feature, self._moved
        work = line_sums(cells.space, cells.trees, self._masks, *chains, sums, self._waiting)
        cells.bracket.work += 80_000 + work + (8 * len(sums[0]) + 20) * sums[0, 0].size
        line = sums[0].reshape(len(sums[0]), -1)
        sizes = cells.scores.sizes(line).reshape(self._count, -1)[:, :size]
        spread = sizes.max(axis=1) - sizes.mean(axis=1)
        self._spread += (spread - self._spread) / len(self._features)
        # Each broken constraint costs more than any gain.
        sizes = sizes - sums[0, -1, :, :size] * (1 + 2 * sizes.max())
        sizes[:, self._has_no_float[first:][:size]] = -np.inf
        if whole["missing"]:
            sizes[:, -1] -= cells.bracket.tolerance
        chosen = sizes.argmax(axis=1)
        tops = sizes[np.arange(self._count), chosen]
        if tops.max() > max(self._best, cells.bracket.lower + cells.bracket.tolerance):
            self._best, best = tops.max(), self._states[tops.argmax()].copy()
            best[feature] = first + chosen[tops.argmax()]
            cells.bracket.candidate = cells.space.values[best]
        if heat:
            temperatures = np.maximum(heat * self._spread, 1e-300)[:, None]
            with np.errstate(over="ignore"):
                exponents = np.maximum((sizes - tops[:, None]) / temperatures, -50.0)
            totals = np.exp(exponents).cumsum(axis=1)
            chosen = (totals < totals[:, -1:] * self._rng.random((self._count, 1))).sum(axis=1)
        self._states[:, feature], self._moved = first + chosen, feature
