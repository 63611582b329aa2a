"""A bound on the largest difference of forests, by best-first branch and bound.

A branch is a set of cells and states that are still in question. Dual decomposition bounds it,
from the prices of its parent. It is then cut along the variable on which the groups disagree
most, or else on whether one group takes its best cell.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from obliquetrees.analysis.largest_difference.cells import Cells
from obliquetrees.analysis.largest_difference.dual_decomposition import Appraisal, Beliefs, Groups
from obliquetrees.analysis.largest_difference.objectives import Objective, objectives_of
from obliquetrees.analysis.largest_difference.one_cell import search_cell
from obliquetrees.analysis.largest_difference.scores import Direction

# The temperatures of all groups add up to a share of what the bound can still lose.
_FIRST_HEAT, _ROOT_ROUNDS, _ROOT_SWEEPS = 0.3, 8, 6
_HEAT, _SWEEPS = 0.02, 4
_LEAST_DISPUTE = 0.01
_DIVING_SHARE = 0.2
# Warm groups show which variable to halve. That gains little for oblique splits, whose variables
# are seldom shared, so they run colder and branch on cells.
_OBLIQUE_COOLING = 10.0
_CACHE_BYTES, _PRICE_BYTES, _BRANCH_BYTES = 50e6, 100e6, 100e6
_WORK_PER_BRANCH, _WORK_PER_LINKED_BOUND = 250_000, 150_000


class _Branch(NamedTuple):
    objective: Objective
    uppers: np.ndarray  # a bound in each of its directions
    prices: dict[Direction, np.ndarray]
    bits: np.ndarray | None = None  # the living cells and the allowed states. None at a root


@dataclass
class _Root:
    """The bound of one direction on the whole domain, which objectives share."""

    upper: float
    lower: float
    prices: np.ndarray | None = None
    rounds: int = 0


class BranchAndBound:
    def __init__(self, cells: Cells, groups: Groups) -> None:
        self._cells, self._groups, self._bracket = cells, groups, cells.bracket
        self._values = lru_cache(max(int(_CACHE_BYTES / 8 / len(groups.pairs)), 1))(
            lambda direction: cells.bounds(groups.pairs, direction)
        )
        self._roots: dict[Direction, _Root] = {}
        self._heap: list[tuple[float, int, _Branch]] = []
        self._next_dive = 0.0
        is_oblique = cells.trees.literals["variable"] >= cells.scores.domain.n_features
        self._cooling = _OBLIQUE_COOLING ** is_oblique.mean()
        self._heats = np.geomspace(_FIRST_HEAT, _HEAT / self._cooling, _ROOT_ROUNDS)
        self._ages = count(0, -1)  # of equal bounds the newest goes first, to reach a single cell

    def run(self) -> Iterator[float]:
        """Yield bounds on the open branches, until none is left or memory is full."""
        heap, (alive, allowed) = self._heap, self._unpacked(None)
        for objective in objectives_of(self._cells.scores):
            for direction in objective.directions:
                if direction not in self._roots:
                    self._roots[direction] = _Root(*self._range(direction, alive))
                    yield math.inf
            self._push_root(objective)
        most = _BRANCH_BYTES / (1000 + (len(alive) + len(allowed)) / 8)
        while 0 < len(heap) < most:
            yield (bound := -heap[0][0])
            branch = heapq.heappop(heap)[-1]
            if branch.bits is None and self._tighten_root(branch.objective):
                self._push_root(branch.objective)
            else:
                yield from (bound for _ in self._expand(branch))
        yield -heap[0][0] if heap else -math.inf

    def _unpacked(self, bits: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        size, allowed = len(self._groups.pairs), self._cells.allowed
        if bits is None:
            return np.ones(size, bool), allowed.copy()
        both = np.unpackbits(bits, count=size + len(allowed)).view(bool)
        return both[:size], both[size:]

    def _bound(self, objective: Objective, uppers: np.ndarray) -> float:
        self._bracket.work += _WORK_PER_LINKED_BOUND * len(objective.linked)
        return objective.bound(uppers)

    def _push(self, bound: float, branch: _Branch) -> None:
        if len(self._heap) * sum(own.nbytes for own in branch.prices.values()) > _PRICE_BYTES:
            branch = branch._replace(prices={})
        heapq.heappush(self._heap, (-bound, next(self._ages), branch))

    def _push_root(self, objective: Objective) -> None:
        uppers = np.array([self._roots[one].upper for one in objective.directions])
        self._push(self._bound(objective, uppers), _Branch(objective, uppers, {}))

    def _range(self, direction: Direction, alive: np.ndarray) -> tuple[float, float]:
        """A bound from each group's best cell, and the sum of the worst ones."""
        values, total = self._values(direction), self._cells.scores.total
        self._bracket.work += 30_000 + 5 * len(values)
        best, worst = (
            self._groups.largest(np.where(alive, own, -np.inf)) for own in (values, -values)
        )
        return total(direction, best.tolist()), total(direction, [-worst.sum()])

    def _temperatures(
        self, objective: Objective, direction: Direction, heat: float, upper: float, lower: float
    ) -> np.ndarray:
        gap = max(upper - max(self._bracket.floor, lower), 1e-9 * (upper - lower))
        gap = (upper - lower) / 8 if objective.linked else gap
        values = self._values(direction)
        spreads = self._groups.largest(values) + self._groups.largest(-values)
        return spreads / (spreads.sum() or 1.0) * max(heat * gap, 0.0)

    def _tighten_root(self, objective: Objective) -> bool:
        """Take one more round on the direction that matters most. False if all are done."""
        roots = [self._roots[direction] for direction in objective.directions]
        uppers, lowers, rounds = np.array([(one.upper, one.lower, one.rounds) for one in roots]).T
        is_open = (rounds < _ROOT_ROUNDS) & (uppers > lowers)
        if not is_open.any() or uppers.min() == -np.inf:
            return False
        chosen = next(index for index in objective.weakest(uppers, lowers) if is_open[index])
        root, direction = roots[chosen], objective.directions[chosen]
        root.prices = self._groups.no_prices() if root.prices is None else root.prices
        heat, (alive, allowed) = self._heats[root.rounds], self._unpacked(None)
        temperatures = self._temperatures(objective, direction, heat, root.upper, root.lower)
        upper, appraisal = self._appraise(direction, root.prices, alive, allowed)
        if upper > -np.inf:
            self._groups.balance(appraisal, temperatures, root.prices, allowed, _ROOT_SWEEPS)
            upper, _ = self._appraise(direction, root.prices, alive, allowed)
        root.upper, root.rounds = min(root.upper, upper), root.rounds + 1
        return True

    def _expand(self, branch: _Branch) -> Iterator[None]:
        groups, objective = self._groups, branch.objective
        alive, allowed = self._unpacked(branch.bits)
        self._bracket.work += _WORK_PER_BRANCH
        uppers, lowers = np.array([self._range(one, alive) for one in objective.directions]).T
        uppers = np.minimum(uppers, branch.uppers)
        chosen = objective.weakest(uppers, lowers)[0]
        direction = objective.directions[chosen]
        prices = branch.prices.get(direction, self._roots[direction].prices)
        prices = groups.no_prices() if prices is None else prices.copy()
        for is_balanced in (False, True):
            upper, appraisal = self._appraise(direction, prices, alive, allowed)
            uppers[chosen] = min(uppers[chosen], upper)
            if (bound := self._bound(objective, uppers)) <= self._bracket.floor:
                self._bracket.close(bound)
                return
            if not objective.linked:
                self._drop_poor_cells(appraisal, upper, alive)
            if not is_balanced:
                ends = uppers[chosen], lowers[chosen]
                temperatures = self._temperatures(objective, direction, self._heats[-1], *ends)
                beliefs = groups.balance(appraisal, temperatures, prices, allowed, _SWEEPS)
        if np.count_nonzero(alive) == len(groups.sizes):
            yield from search_cell(self._cells, groups.pairs[alive], objective)
            return
        worths = appraisal.valuation.worths
        if self._cells.program is not None and self._bracket.work >= self._next_dive:
            yield from self._dive(objective, worths, allowed)
        children = [(alive, own) for own in self._halves(beliefs, temperatures, allowed)]
        for child in children or [(own, allowed) for own in self._choices(worths, alive)]:
            bits = np.packbits(np.concatenate(child))
            self._push(bound, _Branch(objective, uppers, branch.prices | {direction: prices}, bits))

    def _appraise(
        self, direction: Direction, prices: np.ndarray, alive: np.ndarray, allowed: np.ndarray
    ) -> tuple[float, Appraisal]:
        """With oblique splits, each group's best cell must meet the allowed states' polytope."""
        cells, groups = self._cells, self._groups
        appraisal = groups.appraise(self._values(direction), prices, alive, allowed)
        if cells.program is not None and appraisal.total > -np.inf:
            cells.drop_empty_leaders(
                allowed, groups.pairs, groups.start, appraisal.valuation.worths
            )
            alive &= appraisal.valuation.worths > -np.inf
            appraisal = appraisal._replace(best=groups.largest(appraisal.valuation.worths))
        return cells.scores.total(direction, [appraisal.total]), appraisal

    def _drop_poor_cells(self, appraisal: Appraisal, upper: float, alive: np.ndarray) -> None:
        """Close the cells that would bring the bound down to the floor if they were chosen."""
        worths = appraisal.valuation.worths
        bounds = np.nextafter(upper - (self._groups.spread(appraisal.best) - worths), np.inf)
        is_poor = alive & (bounds <= self._bracket.floor)
        self._bracket.close(float(bounds[is_poor].max(initial=-np.inf)))
        alive[is_poor], worths[is_poor] = False, -np.inf

    def _halves(
        self, beliefs: Beliefs, temperatures: np.ndarray, allowed: np.ndarray
    ) -> list[np.ndarray]:
        """The allowed states on each side of the middle of the most disputed variable, if any."""
        variable = beliefs.disputes.argmax()
        if not beliefs.disputes[variable] > _LEAST_DISPUTE * self._cooling * temperatures.sum():
            return []
        whole = self._cells.space.whole[variable]
        own = slice(whole["first"], whole["end"] + 1)
        below = np.cumsum(beliefs.shares[own] * allowed[own])
        middle = own.start + 1 + int(np.abs(below - below[-1] / 2).argmin())
        low, high = allowed.copy(), allowed.copy()
        low[middle : own.stop], high[own.start : middle] = False, False
        return [low, high] if low[own].any() and high[own].any() else []

    def _choices(self, worths: np.ndarray, alive: np.ndarray) -> list[np.ndarray]:
        """The cells that stay alive if the group with the clearest leader refuses or takes it."""
        start, leaders = self._groups.start, self._groups.leaders(worths)
        leads = self._leads(worths)
        group = np.where(leads < np.inf, leads, -1.0).argmax()
        taken, refused = alive.copy(), alive.copy()
        taken[start[group] : start[group + 1]] = False
        taken[leaders[group]], refused[leaders[group]] = True, False
        return [refused, taken]

    def _leads(self, worths: np.ndarray) -> np.ndarray:
        """How far each group's best cell is ahead of its second."""
        others, leaders = worths.copy(), self._groups.leaders(worths)
        others[leaders] = -np.inf
        return worths[leaders] - self._groups.largest(others)

    def _dive(
        self, objective: Objective, worths: np.ndarray, allowed: np.ndarray
    ) -> Iterator[None]:
        """Give each group its best cell that meets those so far. Annealing misses thin cells."""
        groups, left, before = self._groups, worths.copy(), self._bracket.work
        order = np.argsort(-self._leads(worths), kind="stable")
        self._cells.drop_empty_leaders(allowed, groups.pairs, groups.start, left, order)
        if groups.largest(left).min() > -np.inf:
            chosen = groups.leaders(left)
            parts = ((one, self._values(one)[chosen].tolist()) for one in objective.directions)
            uppers = np.array([self._cells.scores.total(*part) for part in parts])
            if self._bound(objective, uppers) > self._bracket.floor:
                yield from search_cell(self._cells, groups.pairs[chosen], objective)
        self._next_dive = self._bracket.work + (self._bracket.work - before) / _DIVING_SHARE
