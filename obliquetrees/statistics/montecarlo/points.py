"""The points of one integration: how many, and in which batches."""

from __future__ import annotations

import numpy as np

from obliquetrees.statistics.measures.product_sampler import NET_SIZE, ProductSampler
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.sums import Problem
from obliquetrees.trees.evaluation import Batch, batch_size
from obliquetrees.trees.grouping import point_work

_BATCH_WORK = 2 * 10**8
_DEFAULT_WORK, _MOST_WORK = 2 * 10**9, 2 * 10**10
_FEWEST_POINTS, _DEFAULT_POINTS = 2**14, 2**20


Span = tuple[int, int]
"""The number of a batch's first point, and how many it has."""


class Points:
    """Draws from a measure, or for a finite one and an exact method its rows themselves."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.domain, self.group_size = problem.domain, 1
        self.sampler = sampler = options.measure.sampler(self.domain, problem.trees, options.seed)
        self.is_exact = options.measure.is_finite and options.method != "montecarlo"
        self.is_serial = problem.has_functions or sampler.is_serial
        self.work = _point_work(problem) + len(sampler.features) * sampler.work_per_feature
        fitting = batch_size(self.domain.n_features, max(own.width for own in problem.outputs))
        self.batch_size = max(16, min(fitting, max(256, int(_BATCH_WORK / self.work))))
        self.planned_count = (not self.is_exact and options.samples) or self.default_count

    @property
    def allows_nets(self) -> bool:
        is_product = isinstance(self.sampler, ProductSampler) and self.sampler.allows_nets
        return is_product and self.batch_size >= NET_SIZE and not self.is_serial

    def use_nets(self) -> None:
        """From now on, draw scrambled Sobol points. Only whole nets are independent."""
        assert isinstance(self.sampler, ProductSampler)
        self.sampler.uses_nets, self.group_size = True, NET_SIZE
        # Each call into a kernel hands over the GIL, so cheap points need long batches.
        is_cheap = 4 * NET_SIZE * self.work < _BATCH_WORK / 10 and self.domain.n_features <= 32
        self.batch_size = NET_SIZE * (4 if is_cheap else 1)

    @property
    def default_count(self) -> int:
        if self.is_exact:
            return len(self.sampler.rows)
        return int(np.clip(_DEFAULT_WORK / self.work, _FEWEST_POINTS, _DEFAULT_POINTS))

    @property
    def largest_count(self) -> int:
        """Where sampling to `rtol` gives up, unless `samples` says otherwise."""
        return max(self.default_count, int(_MOST_WORK / self.work))

    def spans(self, first: int, end: int) -> list[Span]:
        size = self.batch_size
        return [(start, min(size, end - start)) for start in range(first, end, size)]

    def masses(self, span: Span) -> np.ndarray | None:
        """The mass of each point, or None if they are draws."""
        return self.sampler.masses[span[0] : sum(span)] if self.is_exact else None

    def pilot(self, most: int = 2048) -> Batch:
        """A few points of equal mass that stand for the measure."""
        count = min(self.batch_size, most)
        if not self.is_exact:
            return self.batch((0, count))
        below = np.cumsum(self.sampler.masses)[:-1]
        chosen = np.searchsorted(below, (np.arange(count) + 0.5) / count)
        return Batch.of(self.sampler.rows[chosen])

    def batch(self, span: Span) -> Batch:
        if self.is_exact:
            return Batch.of(self.sampler.rows[span[0] : sum(span)])
        return self.sampler.batch(*span)


def _point_work(problem: Problem) -> float:
    """About the nanoseconds that the trees take for one point."""
    scores = [term.scores for one in problem.sums for term in one.linked]
    own = ([problem.trees[member] for member in one.members] for one in (*problem.sums, *scores))
    n_scores = sum(len(term.matrix) for one in problem.sums for term in one.linked)
    return 10.0 + sum(map(point_work, own)) + 20 * n_scores + 100 * problem.has_functions
