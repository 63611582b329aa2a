"""Both models' values at points: thinned to fit regions on, or added up to measure regions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.statistics.montecarlo.evaluation import unseen_error
from obliquetrees.statistics.montecarlo.points import Span
from obliquetrees.statistics.results import Result
from obliquetrees.trees.evaluation import Batch, reached_leaves
from obliquetrees.trees.tree import Tree

_VALUES = 3  # in a table of totals, they follow the mass and the gap's second and fourth powers


class Sample(NamedTuple):
    batch: Batch
    masses: np.ndarray  # 1 for a draw
    values: np.ndarray  # (2, outputs, points)

    @property
    def gaps(self) -> np.ndarray:
        return self.values[0] - self.values[1]

    def take(self, chosen: np.ndarray | slice) -> Sample:
        batch = self.batch._replace(columns=np.ascontiguousarray(self.batch.columns[:, chosen]))
        return Sample(batch, self.masses[chosen], self.values[..., chosen])

    def thinned(self, share: float, rng: np.random.Generator) -> Sample:
        """About this share of the points, half by mass and half by the squared difference.

        Their masses grow to make up for the others. A small region that differs keeps its points.
        """
        if share >= 1:
            return self
        squares = self.masses * (self.gaps**2).sum(axis=0)
        importances = self.masses / self.masses.mean() + squares / (squares.mean() or 1.0)
        chances = np.minimum(share * importances / 2, 1.0)
        kept = np.flatnonzero(rng.random(len(chances)) < chances)
        return self.take(kept)._replace(masses=self.masses[kept] / chances[kept])

    @classmethod
    def joined(cls, parts: Sequence[Sample]) -> Sample:
        batches, masses, values = zip(*parts, strict=True)
        columns, magnitudes = zip(*batches, strict=True)
        batch = Batch(np.hstack(columns), np.max(magnitudes, axis=0))
        return cls(batch, np.concatenate(masses), np.concatenate(values, axis=2))


class Figures(NamedTuple):
    probability: Result
    share: Result
    explained: Result
    all_explained: Result
    values: np.ndarray  # (regions, 2, outputs)
    shows_difference: bool
    values_stderr: np.ndarray | float = 0.0


class RegionTotals:
    """The estimator for disjoint regions, each a tree that is 1 in it and 0 elsewhere.

    Totals have a row for each region, and a last one for the rest. The result is what they explain.
    """

    def __init__(
        self,
        regions: Sequence[Tree],
        sample_at: Callable[[Span], Sample],
        spans: Callable[[int, int], list[Span]],
        is_exact: bool,
        fitted: Sample,
    ) -> None:
        self._regions, self._sample_at, self.spans = regions, sample_at, spans
        self._is_exact = is_exact
        self._centres = fitted.values.mean(axis=2, keepdims=True)  # so that squares keep digits
        self._ranges = np.ptp(fitted.values, axis=2)
        self._largest = (fitted.gaps**2).sum(axis=0).max(initial=0.0)
        # A region's mean gap has errors along itself, and the fitted points tell that direction.
        places, self._totals = self._places(fitted.batch), np.zeros(())
        self._axes = np.array([self._by_region(places, own * fitted.masses) for own in fitted.gaps])
        self._axes /= np.maximum(np.linalg.norm(self._axes, axis=0), 1e-300)

    def _places(self, batch: Batch) -> np.ndarray:
        places = np.full(batch.size, len(self._regions))
        for place, tree in enumerate(self._regions):
            places[tree.leaf_arrays.values[reached_leaves(tree, batch), 0] > 0] = place
        return places

    def _by_region(self, places: np.ndarray, terms: np.ndarray) -> np.ndarray:
        return np.bincount(places, terms, len(self._regions) + 1)

    def __call__(self, span: Span) -> np.ndarray:
        sample = self._sample_at(span)
        places, gaps = self._places(sample.batch), sample.gaps
        squares, along = (gaps**2).sum(axis=0), (gaps * self._axes[:, places]).sum(axis=0)
        moments = sample.values[0], gaps, *(sample.values - self._centres) ** 2
        terms = [1.0, squares, squares**2, *chain(*moments), along**2, along * squares]
        return np.column_stack([self._by_region(places, sample.masses * own) for own in terms])

    def add(self, totals: np.ndarray) -> None:
        self._totals = self._totals + totals

    def result(self) -> Result:
        return self.figures().all_explained

    def figures(self) -> Figures:
        masses, squares, fourths = self._totals[:-1, :_VALUES].T
        count, whole, all_fourths = self._totals[:, :_VALUES].sum(axis=0)
        means = self._totals[:-1, _VALUES:-2] / np.maximum(masses, 1e-300)[:, None]
        firsts, gaps, *centred_squares = np.split(means, 4, axis=1)
        values = np.stack([firsts, firsts - gaps], axis=1)
        variances = np.stack(centred_squares, axis=1) - (values - self._centres[..., 0]) ** 2
        counts = np.maximum(masses - 1, 1)[:, None, None]
        unseen = unseen_error(counts, self._ranges)
        lengths = np.linalg.norm(gaps, axis=1)
        carried = masses * lengths**2
        # A point moves a region's carried sum by 2 m . gap - m . m, where m is the mean gap.
        along, crossed = self._totals[:-1, -2:].T
        moves = lengths**2 * (4 * along - 3 * carried), lengths * (2 * crossed - lengths * squares)
        if not self._is_exact:  # the square of a sampled mean is too large by its variance
            carried = (carried - (squares - carried) / np.maximum(masses - 1, 1)) * (masses > 1)

        def share_of_whole(part: Any, own_squares: Any, products: Any) -> Result:
            share = np.clip(part / (whole or 1.0), 0, 1)
            scatter = own_squares - 2 * share * products + share**2 * all_fourths
            return self._result(share, scatter, share * self._largest, whole)

        return Figures(
            self._result(masses / count, masses * (1 - masses / count), 1.0, count),
            share_of_whole(squares, fourths, fourths),
            share_of_whole(carried, *moves),
            share_of_whole(carried.sum(), *np.sum(moves, axis=1)),
            values,
            bool(whole),
            np.sqrt(np.maximum(variances / counts, unseen**2)) * (not self._is_exact),
        )

    def _result(self, ratio: Any, scatter: Any, step: Any, total: float) -> Result:
        """`step` is what one more point could add, which no standard error may fall below."""
        if self._is_exact:
            return Result.computed(ratio, "exact")
        errors = np.maximum(np.sqrt(np.maximum(scatter, 0.0)), 1.5 * step) / (total or 1.0)
        return Result(ratio, np.minimum(errors, 0.5), False, "montecarlo")
