"""A bound on the largest sum of trees, by dual decomposition.

A group is a tree, or two twins. If each group could choose its own point, the largest sum would
be that of their best cells. To bring them together, each group t is paid a price p[t, v](s) for
choosing the state s of the variable v, and each variable pays for its own choice. At any one point
the payments cancel, so for all prices

    max sum <= sum_t max_cell (value + sum_v max_{s in cell} p[t, v](s))
               + sum_v max_s -sum_t p[t, v](s).

Good prices come from block coordinate descent on this bound with soft maxima. They need not be
trusted: they are rounded to a grid on which all these sums are exact, and values are rounded up.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from obliquetrees.analysis.largest_difference.cells import Cells
from obliquetrees.analysis.largest_difference.dual_kernels import (
    Graph,
    Valuation,
    appraise,
    balance,
    list_runs,
)

_MOST_RUNS, _MOST_MEMBERS = 1_500_000, 10_000_000  # these keep the memory to about 400 MB


class Appraisal(NamedTuple):
    """What some prices imply. The bound is `total`."""

    paid: float  # what the variables add
    best: np.ndarray  # the best worth in each group
    valuation: Valuation

    @property
    def total(self) -> float:
        return self.paid + float(self.best.sum())


class Beliefs(NamedTuple):
    shares: np.ndarray  # of each state
    disputes: np.ndarray  # for each variable, how far the groups rely on different states


class Groups:
    """Groups of cells, one of which holds any point."""

    def __init__(self, cells: Cells, groups: list[np.ndarray]) -> None:
        self._cells, self.pairs = cells, np.concatenate(groups)
        self.sizes = np.array([len(group) for group in groups])
        self.start = np.append(0, self.sizes.cumsum())
        self.graph = _graph(cells, self.pairs, self.start)

    def no_prices(self) -> np.ndarray:
        return np.zeros(len(self.graph.bins))

    def largest(self, values: np.ndarray) -> np.ndarray:
        """The largest value of each group's cells."""
        return np.maximum.reduceat(values, self.start[:-1])

    def leaders(self, worths: np.ndarray) -> np.ndarray:
        """The first best cell of each group."""
        best = np.flatnonzero(worths == self.spread(self.largest(worths)))
        return best[np.searchsorted(best, self.start[:-1])]

    def spread(self, per_group: np.ndarray) -> np.ndarray:
        """Each group's entry, for each of its cells."""
        return np.repeat(per_group, self.sizes)

    def appraise(
        self, values: np.ndarray, prices: np.ndarray, alive: np.ndarray, allowed: np.ndarray
    ) -> Appraisal:
        """The bound for the cells that are `alive` and the states that are `allowed`.

        It narrows both by each other, and rounds `prices`.
        """
        graph = self.graph
        size = 4 * np.abs(prices).sum() + self.largest(np.abs(values)).sum()
        grid = math.ldexp(1.0, max(math.frexp(size)[1] - 52, -1022))
        prices[:] = np.rint(prices / grid) * grid
        worths = np.ceil(values / grid) * grid
        worths[(worths == 0) & (values > 0)] = grid  # the quotient has underflowed
        edges, entries = np.empty(len(graph.groups)), np.empty(len(graph.cells))
        valuation = Valuation(worths, edges, entries, np.empty(len(prices), bool))
        paid = appraise(graph, prices, alive, allowed, valuation)
        self._charge(alive, 0.7)
        return Appraisal(paid, self.largest(worths), valuation)

    def balance(
        self,
        appraisal: Appraisal,
        temperatures: np.ndarray,
        prices: np.ndarray,
        allowed: np.ndarray,
        sweeps: int,
    ) -> Beliefs:
        """Improve the `prices` that were appraised."""
        with np.errstate(all="ignore"):
            losses = appraisal.valuation.worths - self.spread(appraisal.best)
            weights = np.exp(np.maximum(losses / self.spread(temperatures), -200.0))
        weights[losses == -np.inf] = 0.0
        beliefs = Beliefs(np.empty(len(allowed)), np.empty(len(self.graph.state_start) - 1))
        given = self.graph, appraisal.valuation, temperatures, allowed, sweeps
        balance(*given, prices, weights, *beliefs)
        if not np.abs(prices).sum() < 1e305:
            prices[:] = 0.0
        self._charge(losses > -np.inf, sweeps + 1.5)
        return beliefs

    def _charge(self, alive: np.ndarray, passes: float) -> None:
        graph, share = self.graph, 0.1 + 0.9 * np.count_nonzero(alive) / len(alive)
        work = (
            12 * len(graph.bins)
            + 6 * graph.state_start[-1]
            + share * (12 * len(graph.cells) + 3 * len(graph.members))
        )
        self._cells.bracket.work += int(60_000 + 10 * len(alive) + passes * work)


def _graph(cells: Cells, pairs: np.ndarray, cell_start: np.ndarray) -> Graph:
    """The last cells get no entries if memory is short, which only loosens the bound."""
    space, runs = cells.space, np.empty((_MOST_RUNS, 3), np.int32)
    with cells.counting():
        count = list_runs(space, cells.trees, cells.scratch, pairs, runs)
    cells.bracket.work += 400 * count
    state_start = np.append(space.whole["first"], len(space.states)).astype(np.int64)
    n_groups, width = len(cell_start) - 1, len(space.states) + 1
    owners, first, end = runs[:count].T
    variables = np.searchsorted(state_start, first, side="right") - 1
    order = np.argsort(variables, kind="stable")
    owners, first, end = owners[order], first[order], end[order]
    keys = variables[order] * n_groups + np.searchsorted(cell_start, owners, side="right") - 1
    edge_keys, edges = np.unique(keys, return_inverse=True)
    edge_variables, every = edge_keys // n_groups, np.arange(len(edge_keys))
    limits = [every * width + state_start[edge_variables + side] for side in (0, 1)]
    cuts = np.unique(np.concatenate([edges * width + first, edges * width + end, *limits]))
    # Each edge has one more cut than bins.
    first, end = (np.searchsorted(cuts, edges * width + side) - edges for side in (first, end))
    fits = np.bincount(owners, end - first, len(pairs)).cumsum()[owners] <= _MOST_MEMBERS
    owners, edges, first, end = owners[fits], edges[fits], first[fits], end[fits]
    total = int((end - first).sum())
    bins = np.column_stack([cuts[:-1], cuts[1:]])[np.diff(cuts // width) == 0] % width
    run_start = np.append(0, (end - first).cumsum())
    members = np.repeat((first - run_start[:-1]).astype(np.int32), end - first)
    members += np.arange(total, dtype=np.int32)
    entries = np.flatnonzero(np.diff(edges * len(pairs) + owners, prepend=-1))
    return Graph(
        state_start,
        np.searchsorted(edge_variables, np.arange(len(state_start))),
        cell_start.astype(np.uint32),
        (edge_keys % n_groups).astype(np.uint32),
        np.append(np.searchsorted(cuts, limits[0]) - every, len(bins)).astype(np.uint32),
        bins.astype(np.uint32),
        np.searchsorted(edges[entries], np.arange(len(edge_keys) + 1)).astype(np.uint32),
        owners[entries].astype(np.uint32),
        np.append(run_start[entries], total).astype(np.uint32),
        members.view(np.uint32),
    )
