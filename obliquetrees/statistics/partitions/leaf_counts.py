"""The leaves that a measure's points reach, counted for one tree or two at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from obliquetrees.errors import InputError
from obliquetrees.statistics.exact.cells import Cells, Job
from obliquetrees.statistics.montecarlo.points import Points, Span
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.sums import Problem, gather
from obliquetrees.trees.alignment import check_model, on_one_domain
from obliquetrees.trees.arrays import LeafArrays
from obliquetrees.trees.evaluation import reached_leaves
from obliquetrees.trees.outputs import Outputs
from obliquetrees.trees.tree import Tree, assemble

SCALE = "partition"
_PARTS_AT_ONCE = 32

Tally = tuple[np.ndarray, np.ndarray | None]
"""Leaf rows as (trees, columns), and the mass of each column, or None if each is one draw."""


def partition_problem(named: dict[str, Any], n_rows: int | None = None) -> Problem:
    """Each leaf's value becomes its number, so that no method is ruled out by the values."""
    for name, model in named.items():
        check_model(model, name)
        if not isinstance(model, Tree):
            raise InputError(
                f"{name} must be a single Tree, since only that has leaves to compare. pairwise "
                "takes the trees of one forest, and to_tree makes a small forest into one tree"
            )
    numbered = [
        assemble(
            tree.domain,
            tree.node_arrays,
            LeafArrays(np.arange(tree.n_leaves, dtype=float)[:, None]),
            Outputs(()),
            tree.pruned,
        )
        for tree in on_one_domain(list(named.values()))
    ]
    return gather(numbered, n_rows)


def grouped(trees: Sequence[Tree], tally: Tally, job: Job) -> tuple[np.ndarray, np.ndarray]:
    """The distinct columns among the job's rows of a tally, each with its total mass."""
    (leaves, masses), shape = tally, [trees[member].n_leaves for member in job]
    keys = np.ravel_multi_index(tuple(leaves[member] for member in job), shape)
    if np.prod(shape) <= 4 * len(keys):
        distinct = np.flatnonzero(totals := np.bincount(keys, masses))
        totals = totals[distinct]
    elif masses is None:
        distinct, totals = np.unique(keys, return_counts=True)
    else:
        distinct, places = np.unique(keys, return_inverse=True)
        totals = np.bincount(places, masses)
    return np.array(np.unravel_index(distinct, shape), np.uint32), totals.astype(float)


def distinct_cells(
    trees: Sequence[Tree], cells: Cells, task: None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Leaf rows and masses. An integrator may list a cell in parts, by the levels of a feature."""
    kept = slice(None) if cells.masses.all() else cells.masses > 0  # one may have underflowed
    tally = cells.leaves[:, kept], cells.masses[kept]
    if not trees[0].domain.levels:
        return tally
    return grouped([trees[member] for member in cells.job], tally, tuple(range(len(cells.job))))


class LeafCounts:
    """An estimator that keeps the points' leaves, and leaves its result to `finish`."""

    def __init__(
        self, trees: Sequence[Tree], points: Points, finish: Callable[[LeafCounts], Result]
    ) -> None:
        self._trees, self._finish = trees, finish
        self.points, self.spans = points, points.spans
        self._parts: list[Tally] = []
        # More trees have nearly as many cells as there are points.
        self._everyone = tuple(range(len(trees))) if len(trees) <= 2 else None

    def __call__(self, span: Span) -> Tally:
        batch = self.points.batch(span)
        leaves = np.array([reached_leaves(tree, batch) for tree in self._trees])
        tally = leaves, self.points.masses(span)
        return grouped(self._trees, tally, self._everyone) if self._everyone else tally

    def add(self, totals: Tally) -> None:
        self._parts.append(totals)
        if self._everyone and len(self._parts) > _PARTS_AT_ONCE:
            self._parts = [grouped(self._trees, self._joined(), self._everyone)]

    def result(self) -> Result:
        self._parts = [self._joined()]
        return self._finish(self)

    def cells(self, job: Job) -> tuple[np.ndarray, np.ndarray]:
        """The leaf rows of the cells that were reached, and their masses or numbers of draws."""
        return grouped(self._trees, self._parts[0], job)

    def _joined(self) -> Tally:
        leaves, masses = zip(*self._parts, strict=True)
        return np.hstack(leaves), None if masses[0] is None else np.concatenate(masses)
