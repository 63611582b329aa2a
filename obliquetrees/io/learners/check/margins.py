"""How far a learner's rounding can take its answers from those of its exact import."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from obliquetrees.trees.evaluation import predictions
from obliquetrees.trees.links import Link
from obliquetrees.trees.model import Model
from obliquetrees.trees.terms import Terms

_SINGLE, _DOUBLE = 2.0**-23, 2.0**-46  # the error of one operation, with some room
LINK_ERROR = 2.0**-19  # learners apply links in float32, or by a fast exponential
_TIE = 2.0**-20  # of a feature's size
_VARIANTS = 256


class Span(NamedTuple):
    """The least and the most of each output, as (points, outputs)."""

    low: np.ndarray
    high: np.ndarray

    def widened(self, margin: np.ndarray | float) -> Span:
        return Span(self.low - margin, self.high + margin)

    def after(self, link: Link) -> Span:
        low, high = (end.T for end in link.bounds(self.low.T, self.high.T))
        least = 1.0 if link.name in ("logistic", "softmax") else 0.0  # one is 1 minus the others
        return Span(low, high).widened(LINK_ERROR * np.maximum(np.abs(high), least))

    def times(self, matrix: np.ndarray) -> Span:
        up, down = np.maximum(matrix, 0), np.minimum(matrix, 0)
        return Span(self.low @ up + self.high @ down, self.high @ up + self.low @ down)

    def holds(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(((self.low <= values) & (values <= self.high)).all(axis=1))


def value_span(model: Model, points: np.ndarray) -> Span:
    """What the learner may give if it takes each point to the same leaves."""

    def sum_span(terms: Terms) -> Span:
        values = predictions(terms, points, None)
        return Span(values, values)

    return _span(model.terms(), points, sum_span)


def tie_span(model: Model, points: np.ndarray, sizes: np.ndarray) -> Span:
    """What it may give if each tree sees the points moved by a few units of float32.

    `sizes` are typical values of the features: a scaler rounds to those, however small a value is.
    """
    steps = _TIE * (np.abs(points) + sizes)
    for tree in model.terms().all_trees:
        steps[:, list(tree.category_features)] = 0
    rng = np.random.default_rng(0)
    shares = rng.choice([-1.0, 1.0], (_VARIANTS, 1, points.shape[1]))
    shares[::2] *= 2.0 ** rng.uniform(-5, 0, shares[::2].shape)  # a whole step can pass two splits
    shares[0] = 0
    moved = (points + shares * steps).reshape(-1, points.shape[1])

    def sum_span(terms: Terms) -> Span:
        low, high = np.tile(terms.intercept, (2, len(points), 1))
        for tree, weight in zip(terms.trees, terms.weights, strict=True):
            values = weight * predictions(tree.terms(), moved, None)
            values = values.reshape(_VARIANTS, len(points), -1)
            low, high = low + values.min(axis=0), high + values.max(axis=0)
        return Span(low, high)

    return _span(model.terms(), points, sum_span)


def _span(terms: Terms, points: np.ndarray, sum_span: Callable[[Terms], Span]) -> Span:
    plain = terms._replace(linked=())
    if plain.trees:
        span = sum_span(plain)
        span = span.widened(_sum_error(plain, points, np.abs(span.high)))
    else:
        span = Span(*np.tile(terms.intercept, (2, len(points), 1)))
    for scores, link, matrix in terms.linked:
        part = _span(scores, points, sum_span).after(link).times(matrix)
        span = Span(span.low + part.low, span.high + part.high)
    return span


def _sum_error(terms: Terms, points: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The error of adding up the trees one by one, for each output.

    A learner that keeps its leaves in float32 adds them in float32, and so may one that keeps
    counts of classes. Slopes meet rounded inputs.
    """
    size = np.maximum(sizes.max(axis=0), np.abs(terms.intercept))
    reach = np.nan_to_num(np.abs(points)).max(axis=0)
    unit = _SINGLE if terms.trees[0].output == "probability" else _DOUBLE
    leaf_sizes = np.zeros(len(size))
    for tree, weight in zip(terms.trees, np.abs(terms.weights), strict=True):
        values, slopes = tree.leaf_arrays[:2]
        if slopes is not None:
            leaf_sizes += weight * (np.abs(values) + np.abs(slopes) @ reach).max(axis=0)
        if unit == _DOUBLE and (slopes is not None or _is_single(values[:16])):
            unit = _SINGLE
    return unit * ((len(terms.trees) + 16) * size + 16 * leaf_sizes)


def _is_single(values: np.ndarray) -> bool:
    with np.errstate(over="ignore"):
        return bool((values.astype(np.float32) == values).all())
