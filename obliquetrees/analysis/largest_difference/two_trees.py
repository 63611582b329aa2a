"""The largest difference of at most two trees, by going down both. It needs no volumes."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from obliquetrees.analysis.largest_difference.cells import Cells, Overlay
from obliquetrees.analysis.largest_difference.objectives import Objective, objectives_of
from obliquetrees.analysis.largest_difference.one_cell import search_cell

_MOST_PAIRS = 4096


def search_two_trees(cells: Cells) -> Iterator[float]:
    """Close every cell. Now and then it yields a bound on those that are still open."""
    roots = [*cells.roots, cells.no_leaf, cells.no_leaf][:2]

    def ceiling(objective: Objective) -> float:
        (direction,) = objective.directions
        return cells.scores.total(direction, cells.ceilings(direction)[roots])

    waiting = [(ceiling(one), one) for one in objectives_of(cells.scores)]
    waiting.sort(key=lambda pair: pair[0])
    while waiting:
        _, objective = waiting.pop()
        for bound in _search(cells, objective, *roots):
            yield max(bound, waiting[-1][0] if waiting else -math.inf)


def _search(cells: Cells, objective: Objective, one: int, other: int) -> Iterator[float]:
    bracket, total, (direction,), size = cells.bracket, cells.scores.total, objective.directions, 1
    overlay = Overlay(cells, one, other, cells.ceilings(direction))
    while not overlay.is_done:
        pairs = overlay.take(size, bracket.floor - total(direction, []))
        size = min(2 * size, _MOST_PAIRS)
        bracket.close(total(direction, [overlay.dropped]))
        rest = total(direction, [overlay.ceiling()])
        bounds = cells.bounds(pairs, direction)  # tighter than the ceilings, where slopes cancel
        for pair in np.argsort(-bounds, kind="stable"):
            if (bound := total(direction, [bounds[pair]])) <= bracket.floor:
                bracket.close(bound)
                break
            for _ in search_cell(cells, pairs[pair], objective):
                yield max(bound, rest)
        yield rest
