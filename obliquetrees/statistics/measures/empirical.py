"""The rows of a table as a measure."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from obliquetrees.errors import InputError
from obliquetrees.geometry.columns import read_table
from obliquetrees.geometry.domain import Domain
from obliquetrees.runtime.checks import finite_array
from obliquetrees.statistics.measures.measure import Measure, Sampler
from obliquetrees.trees.evaluation import Batch
from obliquetrees.trees.model import check_points
from obliquetrees.trees.tree import Tree


class Empirical(Measure):
    """Mass on the rows of `X`, in proportion to `weights`. Its statistics are exact sums.

    Parameters
    ----------
    X : array_like or data frame
        Rows outside the domain's box count too. Rows that break its linear constraints do not.
    weights : array_like, optional

    Examples
    --------
    >>> root = obt.Split(obt.Hyperplane([1], 0.5), obt.Leaf(0), obt.Leaf(1))
    >>> data = obt.Empirical([[0.1], [0.9]], weights=[3, 1])
    >>> obt.mean(obt.Tree(obt.Domain([0], [1]), root), measure=data)
    0.25 (exact, method='exact')
    """

    is_finite = True

    def __init__(self, X: Any, weights: ArrayLike | None = None) -> None:
        table = read_table(X)
        if not table.columns or not len(table.columns[0]):
            raise InputError("X is empty: a measure from data needs at least one row")
        self._count = count = len(table.columns[0])
        columns = [np.array(column) for column in table.columns]
        self._rows: Any = dict(zip(table.names or range(len(columns)), columns, strict=True))
        self.weights = finite_array(np.ones(count) if weights is None else weights, "weights")
        if len(self.weights) != count:
            raise InputError(f"weights has {len(self.weights)} entries, but X has {count} rows")
        if (negative := self.weights < 0).any():
            row = negative.argmax()
            raise InputError(f"weights[{row}] is negative: {self.weights[row]}")
        if not self.weights.any():
            raise InputError("weights are all zero, so the measure has no mass")

    def support(self, domain: Domain) -> tuple[np.ndarray, np.ndarray]:
        """The encoded rows that carry mass on this domain, and their masses, which sum to 1."""
        points = domain.encode(self._rows)
        kept = (self.weights > 0) & domain.satisfies_constraints(points)
        if not kept.any():
            raise InputError("no row of the measure's X with weight meets the domain's constraints")
        weights = self.weights[kept] / self.weights[kept].max()
        return points if kept.all() else points[kept], weights / weights.sum()

    def sampler(self, domain: Domain, trees: Sequence[Tree], seed: int) -> Sampler:
        sampler = _RowSampler(domain, trees, seed)
        sampler.rows, sampler.masses = self.support(domain)
        check_points(domain, trees, sampler.rows)
        return sampler

    def __repr__(self) -> str:
        return f"Empirical({self._count} rows)"


class _RowSampler(Sampler):
    def draw(self, first: int, count: int) -> Batch:
        shares = self.rng(first).random(count)
        return Batch.of(self.rows[np.searchsorted(self._cumulative, shares, side="right")])

    batch = draw  # the rows meet the constraints

    @cached_property
    def _cumulative(self) -> np.ndarray:
        return np.cumsum(self.masses)[:-1]
