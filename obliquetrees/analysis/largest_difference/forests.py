"""The search for forests: annealing raises `lower`, in turns with branch and bound."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import numpy as np

from obliquetrees.analysis.largest_difference.annealing import Annealing
from obliquetrees.analysis.largest_difference.branch_and_bound import BranchAndBound
from obliquetrees.analysis.largest_difference.cells import Cells, Overlay
from obliquetrees.analysis.largest_difference.dual_decomposition import Groups
from obliquetrees.trees.twins import NO_TWIN, paired_trees

_ANNEALING_SHARE = 0.3
# How many cells two trees may have for each of their leaves, if they are to share a group.
_GROWTH, _GROWTH_OF_COPIES = 2, 16
_MOST_ADDED, _BATCH = 1_000_000, 4096


def search_forests(
    cells: Cells, starts: np.ndarray, rng: np.random.Generator, most_work: float
) -> Iterator[float]:
    """Yield bounds on the cells that are still open, without end."""
    bracket, annealing, start = cells.bracket, Annealing(cells, rng), cells.bracket.work
    steps = annealing.run(starts)
    # The first step towards a bound can take all of a small budget.
    while not annealing.rounds and bracket.work - start < _ANNEALING_SHARE * most_work:
        next(steps)
        yield math.inf
    spent = bracket.work - start
    for bound in _bounds(cells):
        yield bound
        while spent < _ANNEALING_SHARE * (bracket.work - start):
            before = bracket.work
            next(steps)
            spent += bracket.work - before
            yield bound
    yield from (bound for _ in steps)  # memory allows no better bound


def _bounds(cells: Cells) -> Iterator[float]:
    """Twins share a group, so that a tree and its near copy cancel. Other trees stay alone."""
    summands, no_ceilings = cells.scores.summands, np.zeros(len(cells.trees.nodes))
    trees, groups, room = [one.tree for one in summands], [], _MOST_ADDED
    rows = paired_trees(trees, [one.sign * one.weight for one in summands])
    spreads = [abs(one.weight) * np.ptp(one.tree.leaf_arrays.values) for one in summands]
    # If memory runs short, the trees that matter most have had their share.
    for twins in rows[np.argsort(-np.append(spreads, 0)[rows].sum(axis=1), kind="stable")].tolist():
        if NO_TWIN not in twins:
            one, other = (trees[tree] for tree in twins)
            size, roots = one.n_leaves + other.n_leaves, cells.roots[twins]
            used = np.sort(one.node_arrays.features), np.sort(other.node_arrays.features)
            most = min(
                (_GROWTH_OF_COPIES if np.array_equal(*used) else _GROWTH) * size, size + room
            )
            pairs = yield from _listed(Overlay(cells, roots[0], roots[1], no_ceilings), most)
            if len(pairs) <= most:
                groups.append(pairs)
                room -= len(pairs) - size
                continue
        for root in (cells.roots[tree] for tree in twins if tree != NO_TWIN):
            overlay = Overlay(cells, root, cells.no_leaf, no_ceilings)
            groups.append((yield from _listed(overlay, math.inf)))
    if all(map(len, groups)):
        yield from BranchAndBound(cells, Groups(cells, groups)).run()
    else:  # the domain is empty
        yield -math.inf


def _listed(overlay: Overlay, most: float) -> Generator[float, None, np.ndarray]:
    """All pairs of leaves, or more than `most` of them."""
    parts = list[np.ndarray]()
    while not overlay.is_done and sum(map(len, parts)) <= most:
        parts.append(overlay.take(int(min(most + 1, _BATCH))))
        yield math.inf
    return np.concatenate(parts)
