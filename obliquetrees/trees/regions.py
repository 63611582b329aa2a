"""The region of each node."""

from __future__ import annotations

from collections.abc import Container, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.hyperplane import at_most
from obliquetrees.geometry.region import Region
from obliquetrees.trees.arrays import CATEGORY, LEAF, MISSING_LEFT, ZERO_BAND, ZERO_IS_MISSING

if TYPE_CHECKING:
    from obliquetrees.trees.tree import Tree

Step = tuple["Tree", int, bool]
"""A split of a tree, and whether the left side is taken."""


_LONG_PATH = 32


class _Paths:
    """The ways down one tree."""

    def __init__(self, tree: Tree) -> None:
        self.tree, nodes = tree, tree.node_arrays
        self._parents = np.zeros(tree.n_nodes, dtype=np.int32)
        splits = np.flatnonzero(nodes.kind != LEAF)
        self._parents[nodes.left[splits]] = self._parents[nodes.right[splits]] = splits
        self._shortened: dict[int, list[Step]] = {0: []}

    def steps(self, node: int, starts: Container[int] = (0,)) -> list[Step]:
        steps, left = [], self.tree.node_arrays.left
        while node not in starts:
            parent = int(self._parents[node])
            steps.append((self.tree, parent, bool(left[parent] == node)))
            node = parent
        return steps[::-1]

    def short_steps(self, node: int) -> list[Step]:
        """Steps to the same region. Else the regions of a chain would take quadratic time."""
        rest = self.steps(node, self._shortened)
        steps, first = self._shortened[rest[0][1] if rest else node], 0
        for end in range(_LONG_PATH, len(rest), _LONG_PATH):
            steps = self._shortened[rest[end][1]] = self._tightest(steps + rest[first:end])
            first = end
        return steps + rest[first:]

    def _tightest(self, steps: list[Step]) -> list[Step]:
        """Of planes with one normal, only the nearest on each side."""
        nodes, kept = self.tree.node_arrays, dict[Any, Step]()
        for step in steps:
            _, node, left = step
            terms = slice(nodes.start[node], nodes.start[node + 1])
            flags = nodes.kind[node], nodes.missing[node], left
            key = *flags, nodes.features[terms].tobytes(), nodes.weights[terms].tobytes()
            if key not in kept or (nodes.threshold[node] < nodes.threshold[kept[key][1]]) == left:
                kept[key] = step
        return list(kept.values())


class LeafRegion:
    """A leaf with its `value`, its `slope` or None, and the `region` where it applies."""

    def __init__(self, paths: _Paths, node: int) -> None:
        self._paths, self._node, tree = paths, node, paths.tree
        values, slopes, _, functions = tree.leaf_arrays
        row, shape = tree.leaf_rows[node], tree.outputs.shape
        self.value: Any = values[row] if shape else float(values[row, 0])
        self.slope = None if slopes is None else slopes[row].reshape(*shape, -1)
        if functions and functions[row] is not None:
            self.value = functions[row]

    def steps(self) -> list[Step]:
        """The splits from the root down to this leaf."""
        return self._paths.steps(self._node)

    @cached_property
    def region(self) -> Region:
        """The points of the domain that reach this leaf, as a polytope."""
        return region_of(self._paths.tree.domain, self._paths.short_steps(self._node))

    def __repr__(self) -> str:
        return f"LeafRegion(value={self.value!r})"


def leaves_of(tree: Tree) -> list[LeafRegion]:
    """The leaves, in the order of their rows in `tree.leaf_arrays`."""
    paths = _Paths(tree)
    return [LeafRegion(paths, node) for node in np.flatnonzero(tree.leaf_rows >= 0).tolist()]


def level_sides(tree: Tree, node: int) -> tuple[int, np.ndarray] | None:
    """If a split uses only one feature, a discrete one: that feature, and which levels go left."""
    nodes = tree.node_arrays
    first, end = nodes.start[node], nodes.start[node + 1]
    is_category = nodes.kind[node] == CATEGORY
    if not is_category and (end != first + 1 or nodes.features[first] not in tree.domain.levels):
        return None
    feature, weights = int(nodes.features[first]), nodes.weights[first:end]
    levels = tree.domain.encoded_levels(feature)
    if is_category:
        return feature, np.isin(levels, weights)
    is_left = at_most(weights, levels[:, None], nodes.threshold[node])
    if nodes.missing[node] & ZERO_IS_MISSING:
        is_left[np.abs(levels) <= ZERO_BAND] = bool(nodes.missing[node] & MISSING_LEFT)
    return feature, is_left


def region_of(domain: Domain, steps: Iterable[Step]) -> Region:
    """The points of the domain that take all these steps, which may belong to several trees."""
    rows, limits, strict, allowed = [], [], [], dict[int, np.ndarray]()
    for tree, node, left in steps:
        if (sides := level_sides(tree, node)) is not None:
            feature, is_left = sides
            allowed[feature] = allowed.get(feature, True) & (is_left == left)
            continue
        nodes, sign, row = tree.node_arrays, 1.0 if left else -1.0, np.zeros(domain.n_features)
        terms = slice(nodes.start[node], nodes.start[node + 1])
        row[nodes.features[terms]] = sign * nodes.weights[terms]
        rows.append(row)
        limits.append(sign * nodes.threshold[node])
        strict.append(not left)
    levels = {feature: domain.encoded_levels(feature)[mask] for feature, mask in allowed.items()}
    normals = np.array(rows).reshape(len(rows), domain.n_features)
    return Region(domain, normals, np.array(limits), np.array(strict, dtype=bool), levels)
