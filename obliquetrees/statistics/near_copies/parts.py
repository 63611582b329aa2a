"""The parts of a near copy's integral, each with draws of its own.

Outside all strata the integrand is at most some `limit`. Plain points count it where it is within
that limit, and the strata where it is above. A point may lie in the strata of several pairs, which
then share it by their gaps.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from obliquetrees.runtime.threads import map_in_order
from obliquetrees.statistics.exact.cells import Cells, cell_values
from obliquetrees.statistics.montecarlo.evaluation import Evaluator, unseen_error
from obliquetrees.statistics.montecarlo.points import Points, Span
from obliquetrees.statistics.near_copies.cover import Cover, routes
from obliquetrees.statistics.near_copies.pairs import Pairs
from obliquetrees.statistics.near_copies.shares import Shares
from obliquetrees.statistics.statistic import Quadratic, Statistic
from obliquetrees.statistics.sums import Problem, sloped_features

_LEAVES_AT_ONCE = 2**21
_TREE_WORK = 10_000  # what Python spends on each tree for a batch


class Integrand(NamedTuple):
    """A squared difference, or any function between 0 and 1 that is 0 for equal values."""

    statistic: Statistic
    problem: Problem

    def __call__(self, values: Iterable[np.ndarray]) -> np.ndarray:
        """From the values of each sum."""
        ends = [self.statistic.observed(i, own, self.problem.unit) for i, own in enumerate(values)]
        return self.statistic.integrand(ends[0], ends[-1])[0]

    def ceiling(self, gaps: np.ndarray) -> np.ndarray:
        return gaps**2 if isinstance(self.statistic, Quadratic) else np.sign(gaps)

    def as_cells(self, leaves: np.ndarray, points: np.ndarray, weights: np.ndarray) -> Cells:
        """Weighted points, as cells that have no extent."""
        trees, sloped = self.problem.trees, sloped_features(self.problem.trees)
        moments = np.zeros((len(points), 1 + len(sloped), len(sloped)))
        moments[:, 0] = points[:, sloped] - self.problem.domain.lower[sloped]
        return Cells(tuple(range(len(trees))), leaves, weights, sloped, moments)

    def of_cells(self, cells: Cells) -> np.ndarray:
        return self(
            cell_values(self.problem.trees, cells, one, outputs.width)[0]
            for one, outputs in zip(self.problem.sums, self.problem.outputs, strict=False)
        )


class Setting(NamedTuple):
    """What the parts of one integral share."""

    integrand: Integrand
    points: Points
    pairs: Pairs
    tolerances: np.ndarray  # of the pairs' gaps
    limit: float
    spread: float  # of the integrand


Terms = tuple[np.ndarray, np.ndarray, float]
"""The weights of the draws that count, the integrand there, and the work that they took."""


class Part(ABC):
    """An average of `weight * value`, which should stay below `spread`."""

    def __init__(self, setting: Setting, spread: float, batch_size: int) -> None:
        self.setting, self.spread, self._batch_size = setting, spread, batch_size
        self.count, self.work = 0, 0.0
        self._sums = np.zeros(3)  # in units of the first spread, so that squares do not vanish
        self._unit = spread

    @abstractmethod
    def _sampler(self, count: int) -> Callable[[Span], Terms]: ...

    def spans(self, first: int, end: int) -> list[Span]:
        size = self._batch_size
        return [(start, min(size, end - start)) for start in range(first, end, size)]

    def extend(self, count: int, threads: int) -> None:
        spans = self.spans(self.count, self.count + count)
        for weights, values, work in map_in_order(self._sampler(count), spans, threads):
            terms = weights * values / self._unit
            self._sums += terms.sum(), (terms**2).sum(), (terms * values).sum()
            self.spread = max(self.spread, self._unit * terms.max(initial=0.0))
            self.work += work
        self.count += count

    @property
    def value(self) -> float:
        return self._unit * self._sums[0] / self.count

    @property
    def second_moment(self) -> float:
        """Of the integrand under the measure."""
        return self._unit * self._sums[2] / self.count

    @property
    def unseen(self) -> float:
        return float(unseen_error(self.count, self.spread))

    @property
    def stderr(self) -> float:
        scatter = max(self._sums[1] - self._sums[0] ** 2 / self.count, 0.0)
        seen = self._unit * math.sqrt(scatter / (self.count * max(self.count - 1, 1)))
        return max(seen, self.unseen)


class PlainPart(Part):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting, setting.limit, setting.points.batch_size)

    def _sampler(self, count: int) -> Callable[[Span], Terms]:
        problem = self.setting.integrand.problem
        return partial(self._terms, Evaluator(problem, problem.sums, count))

    def _terms(self, evaluator: Evaluator, span: Span) -> Terms:
        points = self.setting.points
        values = self.setting.integrand(evaluator(points.batch(span)))
        return 1.0 * (values <= self.setting.limit), values, span[1] * points.work


class Hits(NamedTuple):
    """Draws that landed in their strata."""

    cells: Cells  # their masses are the weights
    nodes: np.ndarray  # (pairs, 2, draws): the leaves that they reach
    is_apart: np.ndarray  # (pairs, draws): whether the gap alone could pass the limit
    work: float


class StrataPart(Part):
    """Each draw picks one of the strata that have `bounds`, in proportion to those."""

    def __init__(
        self, setting: Setting, cover: Cover, shares: Shares, bounds: np.ndarray, stream: int
    ) -> None:
        self._shares = shares
        self._cover, self._stream, self._chosen = cover, stream, np.flatnonzero(bounds)
        self._bounds, self._below = bounds, np.cumsum(bounds[self._chosen])
        self._total = self._below[-1] / setting.points.sampler.acceptance
        size = max(16, min(2**15, 2**21 // setting.points.domain.n_features))
        super().__init__(setting, self._total, size)

    def _sampler(self, count: int) -> Callable[[Span], Terms]:
        return self._terms

    def _terms(self, span: Span) -> Terms:
        points, weights, values = self.setting.points, [np.zeros(0)], [np.zeros(0)]
        work = span[1] * (500 + points.domain.n_features * (10 + points.sampler.work_per_feature))
        for hits in self.hits(span):
            values.append(self.setting.integrand.of_cells(hits.cells))
            weights.append(hits.cells.masses * (values[-1] > self.setting.limit))
            work += hits.work
        return np.concatenate(weights), np.concatenate(values), work

    def hits(self, span: Span) -> Iterator[Hits]:
        plain, trees = self.setting.points, self.setting.integrand.problem.trees
        rng = np.random.default_rng([plain.sampler.seed, span[0], self._stream])
        places = self._below[:-1].searchsorted(
            np.sort(rng.random(span[1])) * self._below[-1], "right"
        )
        draws, points = self._cover.draw(self._chosen[places], self._shares, rng)
        inside = np.flatnonzero(plain.domain.satisfies_constraints(points))
        size = max(1, _LEAVES_AT_ONCE // (len(trees) + len(sloped_features(trees)) ** 2))
        for first in range(0, len(inside), size):
            own = inside[first : first + size]
            yield self._weighed(draws[own], points[own])

    def _weighed(self, draws: np.ndarray, points: np.ndarray) -> Hits:
        integrand, pairs, cover = self.setting.integrand, self.setting.pairs, self._cover
        nodes, gaps, work = routes(cover.twins, cover.features, points, draws)
        claims = integrand.ceiling(gaps) * (gaps > cover.tolerances[:, None])
        own = claims[cover.strata["pair"][draws["stratum"]], np.arange(len(draws))]
        share = own / np.where(own > 0, claims.sum(axis=0), 1.0)
        weights = draws["weight"] / self._bounds[draws["stratum"]] * self._total * share
        cells = integrand.as_cells(pairs.leaves(nodes), points, weights)
        work += len(cells.job) * (_TREE_WORK + 10 * len(draws) * (1 + len(cells.sloped)))
        return Hits(cells, nodes, claims > self.setting.limit, work)
