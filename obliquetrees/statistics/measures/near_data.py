"""Rows like those of a table, which the models have not seen."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.geometry.domain import Domain
from obliquetrees.runtime.checks import whole_number
from obliquetrees.statistics.measures.empirical import Empirical
from obliquetrees.statistics.measures.measure import Measure, Sampler
from obliquetrees.statistics.measures.neighbour_kernels import fill_from_neighbours
from obliquetrees.statistics.measures.neighbours import nearest_neighbours
from obliquetrees.trees.evaluation import Batch
from obliquetrees.trees.model import check_points
from obliquetrees.trees.tree import Tree


class _Neighbourhoods(NamedTuple):
    domain: Domain
    rows: np.ndarray  # encoded
    nearest: np.ndarray  # (rows, neighbours)
    magnitudes: np.ndarray  # as in `Batch`


class NearData(Measure):
    """New rows like those of `X`: each feature is copied from one of a row's neighbours.

    Models agree too well on the rows that trained them, and too badly far from any data. Under
    this measure their distance is close to that on held-out rows. Its statistics are sampled.

    Parameters
    ----------
    X : array_like or data frame
        It may have categories and missing values. Only the models' features count. Rows outside
        the domain's box count too. Rows that break its linear constraints do not.
    neighbours : int
        More of them give points further from the rows.

    Examples
    --------
    >>> root = obt.Split(obt.Hyperplane([1], 5), obt.Leaf(0), obt.Leaf(1))
    >>> near = obt.NearData([[0.1], [0.2], [0.4], [7], [8], [9]], neighbours=2)
    >>> round(obt.mean(obt.Tree(obt.Domain([0], [100]), root), measure=near), 2)
    0.5
    """

    def __init__(self, X: Any, neighbours: int = 10) -> None:
        self.neighbours = whole_number(neighbours, "neighbours", least=1)
        self.data = Empirical(X)
        self._latest: _Neighbourhoods | None = None

    def sampler(self, domain: Domain, trees: Sequence[Tree], seed: int) -> Sampler:
        found = self._latest
        if found is None or found.domain != domain:
            rows = np.ascontiguousarray(self.data.support(domain)[0])
            nearest = nearest_neighbours(rows, domain.levels, self.neighbours)
            ends = np.fmin.reduce(rows, initial=0.0), np.fmax.reduce(rows, initial=0.0)
            found = self._latest = _Neighbourhoods(domain, rows, nearest, np.abs(ends).max(axis=0))
        check_points(domain, trees, found.rows)
        return _NeighbourSampler(trees, seed, found)

    def __repr__(self) -> str:
        return f"NearData({len(self.data.weights)} rows, neighbours={self.neighbours})"


class _NeighbourSampler(Sampler):
    work_per_feature = 3.0

    def __init__(self, trees: Sequence[Tree], seed: int, found: _Neighbourhoods) -> None:
        super().__init__(found.domain, trees, seed)
        self._found = found
        self._keys = np.random.SeedSequence(seed).generate_state(self.domain.n_features, np.uint64)

    def draw(self, first: int, count: int) -> Batch:
        _, rows, nearest, magnitudes = self._found
        columns = np.zeros((self.domain.n_features, count))
        anchors = self.rng(first).integers(len(rows), size=count)
        fill_from_neighbours(columns, self.features, rows, nearest, anchors, self._keys, first)
        return Batch(columns, magnitudes)
