"""The points of a measure, in batches that can be made in any order."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cache, cached_property

import numpy as np

from obliquetrees.errors import DomainError, InputError
from obliquetrees.statistics.cells import NO_MASS, sloped_features
from obliquetrees.statistics.integrators.draw_kernels import fill_nets, fill_uniform
from obliquetrees.statistics.marginals import marginals_of
from obliquetrees.statistics.measures import Empirical, Independent, Sampled, Uniform
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.sums import Problem
from obliquetrees.trees.evaluation import Batch, batch_size
from obliquetrees.trees.model import check_points

_BATCH_WORK = 2 * 10**8
_DEFAULT_WORK, _MOST_WORK = 2 * 10**9, 2 * 10**10
_FEWEST_POINTS, _DEFAULT_POINTS = 2**14, 2**20
_WALK_BELOW, _HOPELESS_BELOW = 2e-3, 2e-4  # shares of points that meet the constraints
_RETRY_STRIDE = 2**40  # where in a stream the next round of rejection starts

_NET_BITS, _NET_FEATURES = 14, 30  # in more features, Sobol points gain nothing
NET_SIZE = 2**_NET_BITS

Span = tuple[int, int]
"""The number of a batch's first point, and how many it has."""


class Points:
    """Draws from a measure, or under `Empirical` and an exact method its rows themselves."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.domain, self._trees = problem.domain, problem.trees
        self._measure, self._seed = options.measure, options.seed
        self.is_exact = isinstance(self._measure, Empirical) and options.method != "montecarlo"
        # A user's function need not be safe on threads.
        self.is_serial = problem.has_functions or isinstance(self._measure, Sampled)
        size, self.group_size = self.domain.n_features, 1
        if isinstance(self._measure, Empirical):
            self._rows, self._masses = self._measure.support(self.domain)
            check_points(self.domain, self._trees, self._rows)
            self._measure = None  # type: ignore[assignment]  # its rows are here now
        if isinstance(self._measure, Independent):
            self._marginals = marginals_of(self._measure, self.domain)
        is_used = np.full(size, problem.has_functions) | self.domain.constraints[0].any(axis=0)
        for tree in self._trees:
            is_used[tree.node_arrays.features] = True
        is_used[sloped_features(self._trees)] = True
        self._features = np.flatnonzero(is_used)
        self._keys = np.random.SeedSequence(self._seed).generate_state(size, np.uint64)
        self.work = _point_work(
            problem, len(self._features), isinstance(self._measure, Independent)
        )
        width = max(outputs.width for outputs in problem.outputs)
        self.batch_size = max(
            16, min(batch_size(size, width), max(256, int(_BATCH_WORK / self.work)))
        )

    @property
    def allows_nets(self) -> bool:
        is_product = isinstance(self._measure, (Uniform, Independent))
        fits = 0 < len(self._features) <= _NET_FEATURES and self.batch_size >= NET_SIZE
        return is_product and fits and not self.is_serial and not len(self.domain.constraints[1])

    def use_nets(self) -> None:
        """From now on, draw scrambled Sobol points. Only whole nets are independent."""
        self.group_size = NET_SIZE
        # Each call into a kernel hands over the GIL, so cheap points need long batches.
        is_cheap = 4 * NET_SIZE * self.work < _BATCH_WORK / 10 and self.domain.n_features <= 32
        self.batch_size = NET_SIZE * (4 if is_cheap else 1)

    @property
    def default_count(self) -> int:
        if self.is_exact:
            return len(self._rows)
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
        return self._masses[span[0] : sum(span)] if self.is_exact else None

    def pilot(self) -> Batch:
        """A few points of equal mass that stand for the measure."""
        count = min(self.batch_size, 2048)
        if not self.is_exact:
            return self.batch((0, count))
        chosen = np.searchsorted(self._cumulative, (np.arange(count) + 0.5) / count)
        return Batch.of(self._rows[chosen])

    def batch(self, span: Span) -> Batch:
        first, count = span
        if self.is_exact:
            return Batch.of(self._rows[first : first + count])
        if self._measure is None:
            shares = np.random.default_rng([self._seed, first]).random(count)
            return Batch.of(self._rows[np.searchsorted(self._cumulative, shares, side="right")])
        if not len(self.domain.constraints[1]):
            return self._from_box(first, count)
        if isinstance(self._measure, Uniform) and self._acceptance < _WALK_BELOW:
            seed = int(np.random.default_rng([self._seed, first]).integers(2**62))
            return Batch.of(self._sample_region(count, seed))
        return self._by_rejection(first, count)

    @cached_property
    def _cumulative(self) -> np.ndarray:
        return np.cumsum(self._masses)[:-1]

    @cached_property
    def _sample_region(self) -> Callable[[int, int], np.ndarray]:
        from obliquetrees.trees.regions import region_of

        region = region_of(self.domain, [])
        if region.dimension() < self.domain.n_features - len(self.domain.levels):
            raise DomainError(NO_MASS)
        return region.sample

    @cached_property
    def _acceptance(self) -> float:
        size = batch_size(self.domain.n_features)
        rounds = range(0, 2**16, size)
        return float(
            np.mean([self._accepted(self._from_box(first, size)).mean() for first in rounds])
        )

    def _accepted(self, batch: Batch) -> np.ndarray:
        return self.domain.satisfies_constraints(batch.columns.T)

    def _by_rejection(self, first: int, count: int) -> Batch:
        if self._acceptance < _HOPELESS_BELOW:
            raise DomainError("almost no draws of this measure meet the domain's constraints")
        kept, found = list[np.ndarray](), 0
        while found < count:
            batch = self._from_box(first + len(kept) * _RETRY_STRIDE, count)
            kept.append(batch.columns[:, self._accepted(batch)])
            found += kept[-1].shape[1]
        return Batch.of(np.hstack(kept)[:, :count].T)

    def _from_box(self, first: int, count: int) -> Batch:
        domain = self.domain
        if isinstance(self._measure, Sampled):
            points = domain.encode(
                self._measure.draw(np.random.default_rng([self._seed, first]), count)
            )
            if len(points) != count:
                raise InputError(f"draw was asked for {count} points, but returned {len(points)}")
            check_points(domain, self._trees, points)
            return Batch.of(points)
        is_uniform = isinstance(self._measure, Uniform)
        lower, widths = (
            domain.lower * is_uniform,
            np.where(is_uniform, domain.upper - domain.lower, 1.0),
        )
        lower[list(domain.levels)], widths[list(domain.levels)] = 0.0, 1.0
        is_full = len(self._features) == domain.n_features
        columns = (np.empty if is_full else np.zeros)((domain.n_features, count))
        stream = columns, self._features, self._keys, first, lower, widths
        if self.group_size == 1:
            fill_uniform(*stream)
        else:
            fill_nets(*stream, _sobol_net(len(self._features)))
        for feature in self._transformed_features(is_uniform):
            if is_uniform:
                levels = domain.encoded_levels(feature)
                columns[feature] = levels.take(
                    (columns[feature] * len(levels)).astype(int), mode="clip"
                )
            else:
                columns[feature] = self._marginals[feature].quantiles(columns[feature])
        return Batch(columns, 2 * np.maximum(np.abs(domain.lower), np.abs(domain.upper)))

    def _transformed_features(self, is_uniform: bool) -> Iterable[int]:
        used = self._features.tolist()
        return self.domain.levels.keys() & used if is_uniform else used


@cache
def _sobol_net(n_features: int) -> np.ndarray:
    from scipy.stats import qmc

    points = (qmc.Sobol(n_features, scramble=False).random_base2(_NET_BITS).T * NET_SIZE).astype(
        int
    )
    digits = ((points >> bit & 1) << (_NET_BITS - 1 - bit) for bit in range(_NET_BITS))
    return np.ascontiguousarray(sum(digits), dtype=np.uint16)


def _point_work(problem: Problem, n_features: int, uses_quantiles: bool) -> float:
    """About the nanoseconds that one point takes."""
    work = 10.0 + n_features * (60 if uses_quantiles else 1)
    for tree in problem.trees:
        # A large tree may be far from balanced.
        depth = tree.depth / 2 if tree.n_leaves > 256 else math.log2(tree.n_leaves)
        terms = len(tree.node_arrays.weights) / max(tree.n_leaves - 1, 1)
        work += 1.5 * depth * (1.5 + terms / 2) + 2 * tree.n_outputs
        work += (
            2 * problem.domain.n_features * tree.n_outputs * (tree.leaf_arrays.slopes is not None)
        )
    return work + 100 * problem.has_functions
