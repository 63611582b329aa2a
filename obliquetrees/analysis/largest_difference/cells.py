"""The cells of the trees of two models: the memory of the compiled tests, and their calls."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from obliquetrees.analysis.largest_difference import cell_kernels as kernels
from obliquetrees.analysis.largest_difference.bracket import Bracket
from obliquetrees.analysis.largest_difference.missing_values import with_fallback_leaves
from obliquetrees.analysis.largest_difference.scores import Direction, Scores, Summand, sum_up
from obliquetrees.analysis.largest_difference.states import LITERAL, NONE, discretized
from obliquetrees.geometry.lp.sparse_system import EMPTY, INTERVAL, ROW, Tableau
from obliquetrees.trees.evaluation import Batch, reached_leaves
from obliquetrees.trees.nodes import Leaf
from obliquetrees.trees.tree import Tree

_WORK_PER_CALL, _MOST_WORK_PER_CALL = 20_000, 50_000_000
_LITERALS_PER_FEATURE = 36  # enough to halve its states down to one


class Cells:
    """Every cell lies within the domain's constraints. A pair of leaves is named by its nodes."""

    def __init__(self, scores: Scores, bracket: Bracket) -> None:
        self.scores, self.bracket, domain = scores, bracket, scores.domain
        summands = [
            one._replace(tree=with_fallback_leaves(one.tree, bracket.can_miss))
            for one in (*scores.summands, *scores.constraints, Summand(Tree(domain, Leaf(0)), 1, 0))
        ]
        self._members = [one.tree for one in summands[: len(scores.summands)]]
        self.space, self.trees = space, trees = discretized(domain, summands, bracket.can_miss)
        self.roots, self.no_leaf = trees.roots[: len(self._members)], trees.roots[-1]
        depths, count = [one.tree.depth for one in summands], domain.n_features
        self.depth = max(depths) + 1
        room = sum(depths) + 2 * self.depth + _LITERALS_PER_FEATURE * count + len(space.whole)
        counts, sums = np.zeros(1, kernels.COUNTS), np.zeros((count + 1, 4))
        self.scratch = kernels.Scratch(counts, np.empty(room, LITERAL), space.whole.copy(), sums)
        self.program = None
        if rows := 2 * (len(space.whole) - count):
            memory = np.empty(rows, ROW), np.empty(count, INTERVAL), np.zeros(count)
            self.program = kernels.Program(*memory, Tableau.for_size(count, rows))
        self._constraints = trees.literals[trees.nodes["left"][trees.roots[len(self.roots) : -1]]]
        self.allowed = np.ones(len(space.states), bool)  # the states that the domain leaves
        self.allowed[space.whole["end"]] = space.whole["missing"]
        for variable, first, end, _, _ in self._constraints:
            self.allowed[space.whole["first"][variable] : first] = False
            self.allowed[end : space.whole["end"][variable]] = False
        has_table = (trees.literals["table"] != NONE) & (trees.nodes["parent"] != NONE)
        self.has_gaps = np.zeros(count, bool)  # whether the hull of its states holds other values
        self.has_gaps[[*domain.levels, *trees.literals["variable"][has_table]]] = True
        bracket.work += 1000 * len(trees.nodes) + 200_000 * len(summands)

    @contextmanager
    def counting(self) -> Iterator[Any]:
        """Give the kernels' counts, and then charge their work."""
        counts = self.scratch.counts[0]
        counts["work"] = _WORK_PER_CALL
        yield counts
        self.bracket.work += int(counts["work"])

    def literals(self, leaves: np.ndarray) -> np.ndarray:
        """The literals of the cell that some leaves share, without the constraints."""
        nodes = leaves.ravel().astype(np.int32)
        return self.scratch.path[
            : kernels.append_paths(self.trees, nodes, self.scratch.path, 0)
        ].copy()

    def leaves_at(self, point: np.ndarray) -> np.ndarray:
        """The leaf that a row reaches in each tree."""
        batch = Batch.of(point[None])
        own = [(tree.leaf_rows == reached_leaves(tree, batch)).argmax() for tree in self._members]
        return self.roots + np.array(own, dtype=int)

    def enter(self, literals: np.ndarray) -> int:
        """Write the constraints and some literals to the path, and return its length."""
        count, length = len(self._constraints), len(self._constraints) + len(literals)
        self.scratch.path[:count], self.scratch.path[count:length] = self._constraints, literals
        return length

    def features_in_sums(self, literals: np.ndarray) -> np.ndarray:
        """Whether an oblique split or a constraint of a cell uses each feature."""
        is_named = np.zeros(len(self.space.whole), bool)
        is_named[literals["variable"]] = is_named[self._constraints["variable"]] = True
        used = self.space.features[np.repeat(is_named, np.diff(self.space.start))]
        return np.bincount(used, minlength=self.scores.domain.n_features) > 0

    def may_hold_points(self, literals: np.ndarray) -> bool:
        """False only if a cell is empty. Else `scratch.hulls` and `program` describe it."""
        domain = self.scores.domain
        self.scratch.hulls[: domain.n_features] = self.space.whole[: domain.n_features]
        if self.program is not None:
            self.program.point[:] = domain.lower / 2 + domain.upper / 2
        with self.counting():
            length = self.enter(literals)
            return kernels.verdict_of(self.space, self.scratch, self.program, length) != EMPTY

    def drop_empty_leaders(
        self,
        allowed: np.ndarray,
        pairs: np.ndarray,
        start: np.ndarray,
        worths: np.ndarray,
        order: np.ndarray | None = None,
    ) -> None:
        """Make each group's best worth minus infinity, until its cell may meet some states.

        If the groups have an `order`, it must also meet the best cells of the earlier ones.
        """
        whole, hulls, kept = self.space.whole, self.space.whole.copy(), np.flatnonzero(allowed)
        first, end = np.searchsorted(kept, [whole["first"], whole["end"]])
        hulls["first"], hulls["missing"] = kept[first], allowed[whole["end"]]
        hulls["end"] = np.where(end > first, kept[end - 1] + 1, kept[first])
        with self.counting():
            length = self.enter(hulls[hulls != whole])
            memory = self.space, self.trees, self.scratch, self.program, length
            groups = np.arange(len(start) - 1) if order is None else order
            kernels.drop_empty_leaders(*memory, pairs, start, worths, groups, order is not None)

    def bounds(self, pairs: np.ndarray, direction: Direction) -> np.ndarray:
        """The most that each pair of leaves adds in a direction."""
        bounds = np.empty(len(pairs))
        with self.counting():
            kernels.cell_bounds(self.space, self.trees, self.scratch, pairs, *direction, bounds)
        return bounds

    def ceilings(self, direction: Direction) -> np.ndarray:
        """For each node, the most that a leaf below it adds in a direction."""
        leaves = np.flatnonzero(self.trees.nodes["left"] == NONE)
        pairs = np.column_stack([leaves, np.full(len(leaves), self.no_leaf)]).astype(np.int32)
        ceilings = np.empty(len(self.trees.nodes))
        ceilings[leaves] = self.bounds(pairs, direction)
        kernels.raise_ceilings(self.trees, ceilings)
        return ceilings


class Overlay:
    """The pairs of leaves of two trees that may meet, a batch at a time."""

    def __init__(self, cells: Cells, one: int, other: int, ceilings: np.ndarray) -> None:
        self._cells, self._ceilings, self._count = cells, ceilings, 1
        self._waiting = np.empty(2 * cells.depth + 2, kernels.PAIR)
        self._waiting[0] = one, other, NONE, 0, sum_up([ceilings[one], ceilings[other]])
        self._path = np.empty(2 * cells.depth, LITERAL)
        self.dropped = -np.inf  # the largest sum of ceilings that a floor has ruled out

    @property
    def is_done(self) -> bool:
        return not self._count

    def ceiling(self) -> float:
        """The largest sum of ceilings among the pairs that are still to come."""
        return float(self._waiting["ceiling"][: self._count].max(initial=-np.inf))

    def take(self, most: int, floor: float = -np.inf) -> np.ndarray:
        """Further pairs whose ceilings add up to more than `floor`. It may pause before any."""
        cells, found = self._cells, np.empty((most, 2), np.int32)
        with cells.counting() as counts:
            counts["waiting"], counts["found"], counts["dropped"] = self._count, 0, self.dropped
            start = cells.enter(self._path) - len(self._path)
            memory = cells.space, cells.trees, cells.scratch, cells.program, start, self._waiting
            kernels.overlay(*memory, self._ceilings, floor, found, _MOST_WORK_PER_CALL)
        self._path[:] = cells.scratch.path[start:][: len(self._path)]
        self._count, self.dropped = int(counts["waiting"]), float(counts["dropped"])
        return found[: counts["found"]].copy()
