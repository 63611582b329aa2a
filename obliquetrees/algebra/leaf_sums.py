"""The leaves of a combined tree: weighted sums of its parts' leaves, or those side by side."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from obliquetrees.algebra.size import check_bytes
from obliquetrees.runtime.checks import frozen
from obliquetrees.trees.arrays import LeafArrays
from obliquetrees.trees.evaluation import RunningSum
from obliquetrees.trees.leaf_functions import leaf_outputs
from obliquetrees.trees.routing_kernels import add_values
from obliquetrees.trees.terms import Terms

Function = Callable[[np.ndarray], Any]


class SummedFunction:
    """A weighted sum of leaf functions that each fill some of the outputs. It pickles."""

    def __init__(self, terms: Sequence[tuple[Function, float, slice]], n_outputs: int) -> None:
        self.terms, self.n_outputs = tuple(terms), n_outputs

    def __call__(self, points: np.ndarray) -> np.ndarray:
        total = np.zeros((len(points), self.n_outputs))
        for function, weight, outputs in self.terms:
            total[:, outputs] += weight * leaf_outputs(
                function, points, outputs.stop - outputs.start
            )
        return total


def summed_leaves(terms: Terms, rows: np.ndarray) -> LeafArrays:
    """The leaves of the sum, where `rows` has a column of leaf rows for each of `all_trees`."""
    parts, width = [tree.leaf_arrays for tree in terms.trees], len(terms.intercept)
    if terms.linked:  # each becomes one more part, with a row for every leaf of the sum
        ends = np.cumsum([len(parts), *(len(term.scores.trees) for term in terms.linked)])
        plain, *blocks = np.split(rows, ends[:-1], axis=1)
        for (scores, link, matrix), block in zip(terms.linked, blocks, strict=True):
            parts.append(LeafArrays(link.apply(summed_leaves(scores, block).values.T).T @ matrix))
        rows = np.column_stack([plain, *[np.arange(len(rows))] * len(blocks)])
        terms = terms._replace(weights=np.append(terms.weights, np.ones(len(blocks))))
    _check_size(parts, len(rows), width)
    if len(parts) == 1 and terms.weights[0] == 1 and not terms.intercept.any():
        return parts[0].take(rows[:, 0])
    values = _sum([part.values for part in parts], terms.weights, rows, terms.intercept)
    slopes = fallbacks = None
    if shape := next((part.slopes.shape[1:] for part in parts if part.slopes is not None), None):
        flat = [None if p.slopes is None else p.slopes.reshape(len(p.slopes), -1) for p in parts]
        slopes = _sum(flat, terms.weights, rows, np.zeros(shape).ravel()).reshape(-1, *shape)
    if any(part.fallbacks is not None for part in parts):
        fallbacks = terms.intercept + sum(
            weight * _fallbacks(part)[chosen]
            for part, weight, chosen in zip(parts, terms.weights, rows.T, strict=True)
        )
        fallbacks[~_need_same_features(parts, rows)] = np.nan
    places = [slice(0, width)] * len(parts)
    functions = _summed_functions(parts, rows, terms.weights.tolist(), places, width)
    return LeafArrays(values, slopes, fallbacks, functions)


def side_by_side(parts: Sequence[LeafArrays]) -> LeafArrays:
    """Leaves with the outputs of all the parts, which have equally many rows."""
    count, ends = len(parts[0].values), np.cumsum([p.values.shape[1] for p in parts]).tolist()
    _check_size(parts, count, ends[-1])
    values = np.concatenate([part.values for part in parts], axis=1)
    if all(part.slopes is None and part.functions is None for part in parts):
        return LeafArrays(values)
    places = [slice(first, end) for first, end in zip([0, *ends], ends, strict=False)]
    rows = np.broadcast_to(np.arange(count)[:, None], (count, len(parts)))
    slopes = fallbacks = None
    for part, place in zip(parts, places, strict=True):
        if part.slopes is not None:
            slopes = np.zeros((*values.shape, part.slopes.shape[2])) if slopes is None else slopes
            slopes[:, place] = part.slopes
    if any(part.fallbacks is not None for part in parts):
        fallbacks = np.concatenate([_fallbacks(part) for part in parts], axis=1)
        fallbacks[~_need_same_features(parts, rows)] = np.nan
    functions = _summed_functions(parts, rows, [1.0] * len(parts), places, ends[-1])
    return LeafArrays(values, slopes, fallbacks, functions)


def _check_size(parts: Sequence[LeafArrays], count: int, width: int) -> None:
    features = max(1 if part.slopes is None else part.slopes.shape[2] for part in parts)
    check_bytes(8 * count * width * features, "the leaves of the combined tree")


def _sum(
    tables: Sequence[np.ndarray | None], weights: np.ndarray, rows: np.ndarray, constant: np.ndarray
) -> np.ndarray:
    """Add as `Forest.predict` does: in the same order, and in extra precision."""
    total = RunningSum(len(constant), len(rows))
    total.add_constant(constant)
    for table, weight, chosen in zip(tables, weights, rows.T, strict=True):
        if table is not None:
            add_values(total.high, total.low, weight, frozen(table), chosen.astype(np.uint32))
    return total.total().T


def _fallbacks(part: LeafArrays) -> np.ndarray:
    """What each leaf gives when a feature of its slope is missing, or NaN."""
    if part.slopes is None:
        return part.values
    given = np.nan if part.fallbacks is None else part.fallbacks
    return np.where(np.reshape(part.slopes.any(axis=(1, 2)), (-1, 1)), given, part.values)


def _need_same_features(parts: Sequence[LeafArrays], rows: np.ndarray) -> np.ndarray:
    """Where one fallback can stand for all the parts, because they fall back together."""
    needed, unneeded = np.False_, np.False_
    for part, chosen in zip(parts, rows.T, strict=True):
        if part.slopes is not None:
            used = np.take(part.slopes.any(axis=1), chosen, axis=0)
            needed, unneeded = needed | used, unneeded | (~used & used.any(axis=1, keepdims=True))
    return ~np.any(needed & unneeded, axis=-1)


def _summed_functions(
    parts: Sequence[LeafArrays],
    rows: np.ndarray,
    weights: Sequence[float],
    places: Sequence[slice],
    width: int,
) -> tuple[Function | None, ...] | None:
    """Leaves with the same functions share one sum, so that `simplify` sees them as equal."""
    calling = [
        [(part.functions[row], weight, place) for row in chosen.tolist()]
        for part, chosen, weight, place in zip(parts, rows.T, weights, places, strict=True)
        if part.functions is not None
    ]
    sums: dict[tuple[int, ...], Function | None] = {}
    functions = []
    for terms in zip(*calling, strict=True):
        key = tuple(id(function) for function, _, _ in terms)
        if key not in sums:
            present = [(own, weight, place) for own, weight, place in terms if own is not None]
            sums[key] = SummedFunction(present, width) if present else None
        functions.append(sums[key])
    return tuple(functions) or None
