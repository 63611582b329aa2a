"""The neutral model of a tree: flat arrays that every reader builds and every kernel reads.

Node 0 is the root, and children come after their parent. Node `i` owns the terms
`start[i]:start[i + 1]` of `features`, `weights` and `fills`.

- A `PLANE` sends a point left when `weights . x[features] <= threshold`, decided without rounding.
  Its features rise and its weights are not zero. It may have no terms.
- A `CATEGORY` has one term for each level that goes left: the feature, and the encoded level as
  the weight, in rising order. If no level goes left, its one term is `NO_LEVEL`.
- A missing value takes its term's fill. If that is NaN, the node's `missing` flags decide.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

LEAF, PLANE, CATEGORY = 0, 1, 2
NO_LEVEL = float(np.finfo(float).max)

NO_RULE, MISSING_LEFT, MISSING_RIGHT = 0, 1, 2
ZERO_IS_MISSING = 4  # added to a side, on a plane with one term
ZERO_BAND = float(np.float32(1e-35))  # LightGBM's idea of zero


class NodeArrays(NamedTuple):
    kind: np.ndarray
    left: np.ndarray  # -1 at a leaf
    right: np.ndarray
    threshold: np.ndarray
    missing: np.ndarray
    start: np.ndarray
    features: np.ndarray
    weights: np.ndarray
    fills: np.ndarray


NODE_TYPES = (np.int8, np.int32, np.int32, float, np.int8, np.int64, np.int32, float, float)


class LeafArrays(NamedTuple):
    """One row for each leaf, in node order. A leaf is `value + slope . x + function(x)`."""

    values: np.ndarray  # (leaves, outputs)
    slopes: np.ndarray | None = None  # (leaves, outputs, features)
    fallbacks: np.ndarray | None = None  # like values: used when a slope needs a missing value
    functions: tuple[Callable[[np.ndarray], Any] | None, ...] | None = None

    def take(self, rows: np.ndarray) -> LeafArrays:
        return LeafArrays(
            self.values[rows],
            None if self.slopes is None else self.slopes[rows],
            None if self.fallbacks is None else self.fallbacks[rows],
            None if self.functions is None else tuple(self.functions[row] for row in rows),
        )


def term_owners(nodes: NodeArrays) -> np.ndarray:
    """The node of each term."""
    return np.repeat(np.arange(len(nodes.kind)), np.diff(nodes.start))


def take_nodes(nodes: NodeArrays, chosen: np.ndarray) -> NodeArrays:
    """The chosen nodes with their terms. `left` and `right` keep the old numbering."""
    counts = np.diff(nodes.start)[chosen]
    start = np.concatenate([[0], np.cumsum(counts)])
    terms = np.repeat(nodes.start[chosen] - start[:-1], counts) + np.arange(start[-1])
    kind, left, right, threshold, missing = (array[chosen] for array in nodes[:5])
    features, weights, fills = (array[terms] for array in nodes[6:])
    return NodeArrays(kind, left, right, threshold, missing, start, features, weights, fills)


def joined_nodes(parts: Sequence[NodeArrays]) -> NodeArrays:
    """The nodes of several trees, end to end. `left` and `right` keep each tree's numbering."""
    counts = np.concatenate([[0], *(np.diff(part.start) for part in parts)])
    joined = NodeArrays(*map(np.concatenate, zip(*parts, strict=True)))
    return joined._replace(start=np.cumsum(counts))


def axis_aligned_nodes(
    left: Any, right: Any, features: Any, thresholds: Any, missing: Any = NO_RULE
) -> NodeArrays:
    """Nodes that send `x[feature] <= threshold` left. A negative `left` marks a leaf."""
    is_split = np.asarray(left) >= 0
    count = int(is_split.sum())
    return NodeArrays(
        kind=np.where(is_split, PLANE, LEAF),
        left=np.where(is_split, left, -1),
        right=np.where(is_split, right, -1),
        threshold=np.where(is_split, thresholds, 0.0),
        missing=np.where(is_split, missing, NO_RULE),
        start=np.concatenate([[0], np.cumsum(is_split)]),
        features=np.asarray(features)[is_split],
        weights=np.ones(count),
        fills=np.full(count, np.nan),
    )
