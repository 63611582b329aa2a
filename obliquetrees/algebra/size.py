"""Limits on a combined tree, and a quick proof that it would pass them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from obliquetrees.errors import TooLargeError
from obliquetrees.runtime.limits import MAX_ARRAY_BYTES, MAX_NODES
from obliquetrees.trees.evaluation import Batch, reached_leaves
from obliquetrees.trees.random_points import random_points
from obliquetrees.trees.tree import Tree

MOST_LEAVES = MAX_NODES // 2

_MARGIN = 4  # points are tried only if the cells seem to outnumber the limit this many times
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def too_many_leaves(limit: int) -> TooLargeError:
    remedy = " Or raise max_leaves" if limit < MOST_LEAVES else " No tree can have more"
    return TooLargeError(
        f"the combined tree would have more than {limit:,} leaves. Keep the trees in a Forest: "
        "predict, distance and the other statistics take one without combining it." + remedy
    )


def check_bytes(size: int, what: str) -> None:
    if size > MAX_ARRAY_BYTES:
        raise TooLargeError(
            f"{what} would take {size / 2**30:.1f} GiB; the limit is {MAX_ARRAY_BYTES >> 30} GiB. "
            "Keep the trees in a Forest, which predict and the statistics take as it is"
        )


def refuse_if_surely_more(trees: Sequence[Tree], limit: int) -> None:
    """Raise if random points fall in more than `limit` different cells of the trees.

    That is a proof, and far cheaper than building so many leaves. A small sample first shows, by
    how often two points share a cell, whether it can succeed and how many trees it takes.
    """
    if sum(math.log(tree.n_leaves) for tree in trees) < math.log(_MARGIN * limit):
        return
    rng, domain = np.random.default_rng(0), trees[0].domain
    tried = 10 * math.isqrt(limit)
    batches = list(random_points(domain, tried, rng))
    if 4 * sum(map(len, batches)) < tried:  # the constraints leave little of the box
        return
    pilot = np.concatenate(batches)
    for count, cells in enumerate(_cell_numbers(trees, pilot), start=1):
        sharing = np.unique(cells, return_counts=True)[1]
        if sharing @ (sharing - 1) * _MARGIN * limit <= len(pilot) ** 2:
            draws = 3 * limit * tried // (2 * len(pilot))  # 1.5 limits of them are inside
            if _cells_hit(trees[:count], draws, rng) > limit:
                raise too_many_leaves(limit)
            return


def _cells_hit(trees: Sequence[Tree], draws: int, rng: np.random.Generator) -> int:
    found = [np.zeros(0, np.uint64)]
    for points in random_points(trees[0].domain, draws, rng):
        *_, cells = _cell_numbers(trees, points)
        found.append(cells)
    return 1 + int(np.count_nonzero(np.diff(np.sort(np.concatenate(found)))))


def _cell_numbers(trees: Sequence[Tree], points: np.ndarray) -> Iterator[np.ndarray]:
    """After each tree, a hash of the leaves that each point has reached."""
    batch, cells = Batch.of(points), np.zeros(len(points), np.uint64)
    for tree in trees:
        cells = ((cells ^ (cells >> np.uint64(32))) + reached_leaves(tree, batch)) * _MIXER
        yield cells
