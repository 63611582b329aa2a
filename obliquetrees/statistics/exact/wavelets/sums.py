"""Means and products of sums of trees, from their wavelets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np

from obliquetrees.statistics.budget import NotExactError, Work, check_work
from obliquetrees.statistics.exact.wavelets.covariance import Covariance
from obliquetrees.statistics.exact.wavelets.expansion import Expansion, expand, splits_of
from obliquetrees.statistics.exact.wavelets.expansion_kernels import NONE, Splits
from obliquetrees.statistics.measures.marginals import Marginal
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.sums import Sum
from obliquetrees.trees.tree import Tree
from obliquetrees.trees.twins import NO_TWIN, paired_trees

_FEWEST_TREES = 32
_MOST_NODES, _MEAN_NODES = 2**20, 2048  # deep trees meet fewer pairs by the box descent
_NODE_WORK, _BOX_WORK, _ENTRY_WORK, _SERIES_WORK = 400, 250, 150, 200_000

Pair = tuple[Sum, Sum]


def suits_wavelets(trees: Sequence[Tree]) -> bool:
    n_nodes = sum(tree.n_nodes for tree in trees)
    return len(trees) >= _FEWEST_TREES and n_nodes <= min(_MOST_NODES, _MEAN_NODES * len(trees))


class WaveletSums:
    """It keeps what it finds, so that several statistics share the work."""

    def __init__(
        self,
        trees: Sequence[Tree],
        marginals: Sequence[Marginal] | None,
        options: Options,
        work: Work,
    ) -> None:
        self._trees, self._marginals, self._options, self._work = trees, marginals, options, work
        self._expansions: dict[int, tuple[Sum, Expansion]] = {}  # by the identity of the sum
        self._known: dict[tuple[int, int], tuple[float, float]] = {}  # and of the two series

    @cached_property
    def _splits(self) -> Splits:
        self._work.spend(_NODE_WORK * sum(tree.n_nodes for tree in self._trees))
        if splits := splits_of(self._trees[0].domain, self._trees, self._marginals):
            return splits
        raise NotExactError("floats cannot hold the masses between the thresholds")

    def _expansion(self, one: Sum) -> Expansion:
        if id(one) not in self._expansions:
            parts = np.column_stack([one.members, [NONE] * len(one.members)]).astype(int)
            self._expand(one, parts)
        return self._expansions[id(one)][1]

    def _expand(self, one: Sum, parts: np.ndarray) -> None:
        n_nodes = sum(self._trees[member].n_nodes for member in one.members)
        self._work.expect((_BOX_WORK + _ENTRY_WORK) * n_nodes)
        found = expand(self._splits, self._trees, one, parts)
        self._expansions[id(one)] = one, found
        self._work.add(_BOX_WORK * 2 * len(found.series[0].wavelets))
        self._work.add(sum(_SERIES_WORK + _ENTRY_WORK * len(own.keys) for own in found.series))

    def pair_off(self, sums: Sequence[Sum]) -> bool:
        """Expand anew those in which some trees have twins. False if none does."""
        found = False
        for one in {id(one): one for one in sums if one.members}.values():
            pairs = paired_trees([self._trees[member] for member in one.members], one.weights)
            if (pairs != NO_TWIN).all(axis=1).any():
                parts = np.where(pairs == NO_TWIN, NONE, np.take(one.members, pairs))
                self._known.clear()
                self._expand(one, np.sort(parts, axis=1)[:, ::-1])
                found = True
        return found

    @property
    def has_covariances(self) -> bool:
        return bool(self._known)

    def mean(self, one: Sum) -> np.ndarray:
        return self._expansion(one).mean[0]

    def covariances(
        self, pairs: Sequence[Pair], outer: bool, limit: float = math.inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values, and bounds on their rounding. `limit` is the work of another method."""
        width = self._trees[0].n_outputs
        outputs = [(i, j) for i, j in product(range(width), repeat=2) if outer or i == j]
        check_work(_SERIES_WORK * len(pairs) * len(outputs), min(limit, self._work.room))
        series = [
            (self._expansion(first).series[i], self._expansion(second).series[j])
            for first, second in pairs
            for i, j in outputs
        ]
        keys, planned, work = [(min(map(id, own)), max(map(id, own))) for own in series], {}, 0.0
        for key, own in zip(keys, series, strict=True):
            if key not in self._known and key not in planned:
                planned[key] = Covariance(self._splits, *own)
                self._work.add(_SERIES_WORK)
                check_work(work := work + planned[key].work, min(limit, self._work.room))
        self._work.add(work)
        ends = np.cumsum([0, *(own.work for own in planned.values())]) / max(work, 1)
        for (key, plan), start, end in zip(planned.items(), ends, ends[1:], strict=False):
            self._known[key] = plan.find(self._options.for_part(start, end))
        values, errors = np.reshape([self._known[key] for key in keys], (len(pairs), -1, 2)).T
        if outer:
            return values.T.reshape(-1, width, width), errors[:: width + 1].sum(axis=0)
        return values.sum(axis=0), errors.sum(axis=0)

    def squared_distance(self, first: Sum, second: Sum) -> tuple[float, float]:
        """With its rounding, from the covariances of both sums."""
        pairs = [(first, first), (second, second), (first, second)]
        values, errors = self.covariances(pairs, outer=False)
        gap = (self._expansion(first).mean - self._expansion(second).mean).sum(axis=0)
        return values @ [1, 1, -2] + gap @ gap, errors @ [1, 1, 2]
