"""Rules that no single split can state, written out with copies of the subtrees below them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from obliquetrees.errors import InputError, UnsupportedModelError
from obliquetrees.io.learners.common.fitted import new_builder, sides
from obliquetrees.io.learners.common.inputs import Inputs
from obliquetrees.trees.arrays import (
    CATEGORY,
    LEAF,
    MISSING_LEFT,
    MISSING_RIGHT,
    NO_RULE,
    ZERO_BAND,
    ZERO_IS_MISSING,
    LeafArrays,
    NodeArrays,
)

MAX_COPIED_NODES = 200_000

Place = tuple[int, dict[int, Any]]  # an old node, and what the new splits above it have settled
Arrays = tuple[NodeArrays, LeafArrays]


class _Copier:
    def __init__(self, nodes: NodeArrays, leaves: LeafArrays, width: int) -> None:
        self.nodes, self.leaves, self.builder = nodes, leaves, new_builder(width)
        self.rows = np.cumsum(nodes.kind == LEAF) - 1
        children = np.array([nodes.left, nodes.right])[:, nodes.kind != LEAF]
        if not np.array_equal(np.sort(children, axis=None), np.arange(1, len(nodes.kind))):
            raise InputError("a tree has a cycle, or a shared or missing child")

    def run(self, visit: Callable[[int, dict[int, Any]], list[Place]], cause: str) -> Arrays:
        """`visit` adds a leaf, adds a split and gives two places, or skips on to one place."""
        waiting: list[tuple[Place, int, int]] = [((0, {}), -1, 0)]
        while waiting:
            place, parent, side = waiting.pop()
            number, below = len(self.builder), visit(*place)
            if len(below) == 1:
                waiting.append((below[0], parent, side))
                continue
            self.builder.link(parent, side, number)
            waiting += [(child, number, side) for side, child in enumerate(below)][::-1]
            if number > len(self.rows) + MAX_COPIED_NODES:
                raise UnsupportedModelError(
                    f"cannot import the model: {cause}, and writing that out exactly adds more "
                    f"than {MAX_COPIED_NODES:,} nodes to one tree"
                )
        return self.builder.arrays()

    def terms(self, node: int) -> list[np.ndarray]:
        span = slice(self.nodes.start[node], self.nodes.start[node + 1])
        return [array[span] for array in self.nodes[6:]]

    def leaf(self, node: int) -> list[Any]:
        return [None if array is None else array[self.rows[node]] for array in self.leaves[:3]]

    def children(self, node: int, known: dict[int, Any]) -> list[Place]:
        return [(self.nodes.left[node], known), (self.nodes.right[node], known)]

    def copy(self, node: int, known: dict[int, Any], missing: int) -> list[Place]:
        if self.nodes.kind[node] == LEAF:
            self.builder.add_leaf(*self.leaf(node))
            return []
        features, weights, fills = self.terms(node)
        if self.nodes.kind[node] == CATEGORY:
            self.builder.add_category(features[0], weights, missing)
        else:
            self.builder.add_plane(features, weights, self.nodes.threshold[node], missing, fills)
        return self.children(node, known)


def without_gaps(nodes: NodeArrays, leaves: LeafArrays, inputs: Inputs, todo: np.ndarray) -> Arrays:
    """At the nodes in `todo`, cut out by new splits the interval that counts as missing."""
    copier = _Copier(nodes, leaves, len(inputs.columns))

    def visit(node: int, known: dict[int, Any]) -> list[Place]:
        if not todo[node]:
            return copier.copy(node, known, nodes.missing[node])
        column, missing = nodes.features[nodes.start[node]], nodes.missing[node] & ~ZERO_IS_MISSING
        low, high = inputs.columns[column].gap or (-ZERO_BAND, ZERO_BAND)
        before, limit = np.nextafter(low, -np.inf), nodes.threshold[node]
        left, right = copier.children(node, known)
        if column not in known:
            if high <= limit if missing == MISSING_LEFT else limit < low:
                return copier.copy(node, known, missing)
            copier.builder.add_plane([column], [1.0], before, MISSING_RIGHT)
            return [(node, known | {column: side}) for side in ("below", "not below")]
        if known[column] == "not below":
            copier.builder.add_plane([column], [1.0], high, MISSING_LEFT)
            return [(node, known | {column: side}) for side in ("inside", "above")]
        if known[column] == "inside":
            return [left if missing == MISSING_LEFT else right]
        if limit >= before if known[column] == "below" else limit <= high:
            return [left if known[column] == "below" else right]
        return copier.copy(node, known, missing)

    return copier.run(visit, "it takes a number, such as a zero of a sparse matrix, for missing")


class _LevelCopier(_Copier):
    """`known` maps a feature to the positions of the levels that can still come."""

    def __init__(self, nodes: NodeArrays, leaves: LeafArrays, inputs: Inputs) -> None:
        self.domain, self.lookups = inputs.domain, inputs.affine_map.lookups
        super().__init__(nodes, leaves, self.domain.n_features)

    def visit(self, node: int, known: dict[int, Any]) -> list[Place]:
        count = self.domain.n_features
        if self.nodes.kind[node] == CATEGORY:
            return self.copy(node, known, self.nodes.missing[node])
        if self.nodes.kind[node] == LEAF:
            value, slope, fallback = self.leaf(node)
            factors = {} if slope is None else dict(enumerate(slope.T[count:]))
        else:
            features, weights, fills = self.terms(node)
            real = features < count
            factors = dict(zip(features[~real] - count, weights[~real, None], strict=True))
        total: Any = 0.0
        for feature, table in self._tables(factors).items():
            levels = known.get(feature, np.arange(len(table)))
            levels = levels[~np.isnan(table[levels]).any(axis=1) | (levels < len(table) - 1)]
            if np.isnan(table[levels]).any() or not len(levels):
                raise UnsupportedModelError(
                    f"cannot import the model: feature {self.domain.name(feature)!r} has a level "
                    "that reaches an oblique split or a linear leaf as a missing value"
                )
            alike = (table[levels] == table[levels[0]]).all(axis=1)
            if not alike.all():
                return self._fork(node, known, feature, levels, alike)
            total = total + table[levels[0]]
        if self.nodes.kind[node] == LEAF:
            self.builder.add_leaf(
                value + total, None if slope is None else slope[:, :count], fallback
            )
            return []
        limit = self.nodes.threshold[node] - np.sum(total)
        if not real.any():
            return [self.children(node, known)[int(limit < 0)]]
        missing = self.nodes.missing[node]
        self.builder.add_plane(features[real], weights[real], limit, missing, fills[real])
        return self.children(node, known)

    def _tables(self, factors: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        """What each level of each feature adds to a plane, or to the outputs of a leaf."""
        tables: dict[int, Any] = {}
        for lookup, factor in factors.items():
            if factor.any():
                feature, values = self.lookups[lookup]
                tables[feature] = tables.get(feature, 0.0) + np.outer(values, factor)
        return tables

    def _fork(
        self, node: int, known: dict[int, Any], feature: int, levels: np.ndarray, alike: np.ndarray
    ) -> list[Place]:
        codes = self.domain.encoded_levels(feature)
        missing = int(sides(alike[-1])) if levels[-1] == len(codes) else NO_RULE
        self.builder.add_category(feature, codes[levels[alike & (levels < len(codes))]], missing)
        return [(node, known | {feature: levels[side]}) for side in (alike, ~alike)]


def without_lookups(nodes: NodeArrays, leaves: LeafArrays, inputs: Inputs) -> Arrays:
    """Settle by category splits the encoded features that planes and slopes mix with others."""
    copier = _LevelCopier(nodes, leaves, inputs)
    return copier.run(copier.visit, "it mixes encoded categories into oblique splits or slopes")


def without_bins(nodes: NodeArrays, leaves: LeafArrays, inputs: Inputs) -> Arrays:
    """Write each split on a set of bins as thresholds at the ends of its runs."""
    count = inputs.domain.n_features - len(inputs.bins)
    if leaves.slopes is not None:
        leaves = leaves._replace(slopes=leaves.slopes[:, :, :count])
    if (nodes.features < count).all():
        return nodes, leaves
    copier = _Copier(nodes, leaves, count)

    def visit(node: int, known: dict[int, Any]) -> list[Place]:
        features, levels, _ = copier.terms(node)
        if nodes.kind[node] != CATEGORY or features[0] < count:
            return copier.copy(node, known, nodes.missing[node])
        feature, sign, edges, fill = inputs.bin_edges[features[0]]
        first, last = known.get(features[0], (0, len(edges)))
        goes_left = np.isin(np.arange(first, last + 1), levels)
        if not len(changes := np.flatnonzero(np.diff(goes_left))):
            return [copier.children(node, known)[not goes_left[0]]]
        edge = first + changes[len(changes) // 2]
        missing = NO_RULE if np.isnan(fill) else int(sides(fill <= edge))
        copier.builder.add_plane([feature], [sign], edges[edge], missing)
        return [(node, known | {features[0]: run}) for run in ((first, edge), (edge + 1, last))]

    return copier.run(visit, "it splits on single bins of a feature")
