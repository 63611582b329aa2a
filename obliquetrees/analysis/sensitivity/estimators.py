"""Sampled indices, as ratios of averages over independent units: pairs or blocks of points.

Two points A and B trade one feature, which changes the model by dA and dB. With independent
features, `(dA^2 + dB^2) / 4` has the total effect as its mean, and `-dA dB / 2` the first-order
effect. That is the estimator of Azzini, Mara and Rosati, whose error shrinks with the effect.
"""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from obliquetrees.analysis.sensitivity.dependence import Dependence
from obliquetrees.analysis.sensitivity.partner_kernels import BLOCK
from obliquetrees.analysis.sensitivity.result import LARGEST_ERROR
from obliquetrees.statistics.montecarlo.evaluation import unseen_error
from obliquetrees.statistics.montecarlo.points import Span
from obliquetrees.statistics.results import Result
from obliquetrees.trees.evaluation import Batch

Draw = Callable[[Span], tuple[Batch, np.ndarray]]
"""Independent points, and the model's values there as (outputs, points)."""


class Totals(NamedTuple):
    """Sums over units. A unit's influence is the change that it makes to `effects`, linearised."""

    n_units: int
    effects: np.ndarray
    variances: np.ndarray
    moments: np.ndarray  # of the influence u and the variance v: u, u u, u v, v v
    hits: np.ndarray  # the units that showed any effect
    largest: float  # of the terms of any unit

    @classmethod
    def of(cls, effects: np.ndarray, variances: np.ndarray, influences: np.ndarray) -> Totals:
        """The last axis runs over units."""
        u, v = influences, np.broadcast_to(variances, effects.shape)
        moments = np.array([term.sum(axis=-1) for term in (u, u * u, u * v, v * v)])
        hits = np.count_nonzero(effects, axis=-1)
        return cls(v.shape[-1], effects.sum(axis=-1), v.sum(axis=-1), moments, hits, v.max())

    def plus(self, other: Totals) -> Totals:
        sums = map(operator.add, self[:-1], other[:-1])
        return Totals._make([*sums, max(self.largest, other.largest)])


class Ratios(ABC):
    """An estimator whose result has a row for each kind of index, and a column for each feature."""

    def __init__(self, draw: Draw, features: np.ndarray, batch_size: int) -> None:
        self._draw, self._features, self._batch_size = draw, features, batch_size
        self._totals: Totals | None = None

    def spans(self, first: int, end: int) -> list[Span]:
        size = self._batch_size
        return [(start, min(size, end - start)) for start in range(first, end, size)]

    @abstractmethod
    def __call__(self, span: Span) -> Totals: ...

    def add(self, totals: Totals) -> None:
        self._totals = totals if self._totals is None else self._totals.plus(totals)

    def result(self) -> Result:
        assert self._totals is not None
        count, effects, variances, (u, uu, uv, vv), hits, largest = self._totals
        with np.errstate(all="ignore"):
            ratios = effects / variances
            scatter = uu - 2 * ratios * uv + ratios**2 * vv - (u - effects) ** 2 / count
            # What few units or none have shown could be as large as anything that was seen.
            unseen = count * unseen_error(count, largest) / (1 + hits)
            errors = np.sqrt(np.maximum(scatter, 0) * count / (count - 1) + unseen**2) / variances
        errors = np.fmin(errors, LARGEST_ERROR)
        return Result(np.clip(np.nan_to_num(ratios), 0, 1), errors, False, "montecarlo")

    def variance(self) -> Result:
        """Each feature has its own estimate of it. Their mean errs no more than they do."""
        assert self._totals is not None
        count, _, variances, moments, _, largest = self._totals
        scatter = max(np.mean(moments[-1] - variances**2 / count), 0.0)
        error = np.maximum(
            np.sqrt(scatter / max(count - 1, 1) / count), unseen_error(count, largest)
        )
        return Result(variances.mean() / count, error, False, "montecarlo")


class Trades(Ratios):
    """First-order and total indices, or with a `Dependence` only the total ones."""

    def __init__(
        self,
        draw: Draw,
        features: np.ndarray,
        batch_size: int,
        evaluate: Callable[[Batch], np.ndarray],
        features_at_once: int,
        dependence: Dependence | None,
    ) -> None:
        super().__init__(draw, features, batch_size)
        self._evaluate, self._at_once, self._dependence = evaluate, features_at_once, dependence

    def __call__(self, span: Span) -> Totals:
        batch, values = self._draw(span)
        if self._dependence:
            changes = (
                self._traded(batch, self._dependence.partners(batch.columns)) - values[:, None]
            )
            totals = _by_block((changes**2).sum(axis=0) / 2)[None]
            return Totals.of(totals, _by_block(_squares(_centred(values))), totals)
        partners = np.broadcast_to(np.arange(batch.size) ^ 1, (len(self._features), batch.size))
        traded = self._traded(batch, partners)
        changes = traded - values[:, None]
        one, other = changes[..., ::2], changes[..., 1::2]
        effects = np.array([-(one * other) / 2, (one**2 + other**2) / 4]).sum(axis=1)
        before, after = (((own[..., ::2] - own[..., 1::2]) ** 2).sum(0) for own in (values, traded))
        return Totals.of(effects, (before + after) / 4, effects)

    def _traded(self, batch: Batch, partners: np.ndarray) -> np.ndarray:
        """The values when points take one feature from partners, as (outputs, features, points)."""
        parts = []
        for first in range(0, len(partners), self._at_once):
            features = self._features[first : first + self._at_once]
            columns = np.tile(batch.columns, len(features))
            copies = columns.reshape(len(columns), len(features), -1)
            copies[features, range(len(features))] = np.take_along_axis(
                batch.columns[features], partners[first : first + self._at_once], axis=1
            )
            parts.append(self._evaluate(Batch(columns, batch.magnitudes)))
        return np.hstack(parts).reshape(-1, *partners.shape)


class GroupMeans(Ratios):
    """First-order indices under any measure: the variance of the mean in each group of values."""

    def __init__(
        self, draw: Draw, features: np.ndarray, batch_size: int, dependence: Dependence
    ) -> None:
        super().__init__(draw, features, batch_size)
        self._scales = dependence.scales

    def __call__(self, span: Span) -> Totals:
        batch, values = self._draw(span)
        centred = _centred(values)
        squares, terms = _squares(centred), []
        for scale, feature in zip(self._scales, self._features, strict=True):
            groups = scale.groups(batch.columns[feature])
            # The mean of the group's other points is independent of a point, so free of bias.
            sums = np.array([np.bincount(groups, row)[groups] for row in centred])
            means = (sums - centred) / np.maximum(np.bincount(groups) - 1, 1)[groups]
            products = (means * centred).sum(axis=0) + squares / batch.size
            terms.append(_by_block(np.array([products, 2 * products - (means**2).sum(axis=0)])))
        effects, influences = np.stack(terms, axis=1)[:, None]
        return Totals.of(effects, _by_block(squares), influences)


def _centred(values: np.ndarray) -> np.ndarray:
    shifted = values - values[:, :1]  # so that a constant becomes exactly zero
    return shifted - shifted.mean(axis=1, keepdims=True)


def _squares(centred: np.ndarray) -> np.ndarray:
    """Terms whose mean is the variance."""
    return (centred**2).sum(axis=0) / (1 - 1 / centred.shape[1])


def _by_block(terms: np.ndarray) -> np.ndarray:
    return terms.reshape(*terms.shape[:-1], -1, BLOCK).mean(axis=-1)
