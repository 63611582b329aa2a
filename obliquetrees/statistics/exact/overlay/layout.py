"""Trees laid out for the traversal."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from obliquetrees.geometry.clipping.simple_polytope import INTERVAL_SIZE, stored_size
from obliquetrees.geometry.domain import Domain
from obliquetrees.statistics.exact.cells import Job
from obliquetrees.statistics.exact.overlay import layout_kernels
from obliquetrees.statistics.exact.overlay.state import COUNTERS, EXTENT, NO_NODE, Splits, Traversal
from obliquetrees.statistics.sums import sloped_features
from obliquetrees.trees.arrays import joined_nodes
from obliquetrees.trees.builder import TreeBuilder
from obliquetrees.trees.tree import Tree, build

_FIRST_ARENA_FLOATS = 2**15
_FIRST_CELLS = 2**11


def constraint_tree(domain: Domain) -> Tree | None:
    """A chain whose last node is the leaf that meets every constraint."""
    if not len(domain.constraints[1]):
        return None
    builder, parent = TreeBuilder(domain), -1
    for normal, offset in zip(*domain.constraints, strict=True):
        node = builder.add_plane(np.flatnonzero(normal), normal[normal != 0], offset)
        builder.link(parent, 0, node)
        builder.link(node, 1, builder.add_leaf(0.0))
        parent = node
    builder.link(parent, 0, builder.add_leaf(1.0))
    return build(builder)


class Layout:
    """All trees end to end, on the features that they use, each scaled to a width in [1, 2).

    `guard` is the `constraint_tree`. `level_masses` replaces equal masses, in a domain whose
    features all have the levels 0, 1, ...
    """

    def __init__(
        self,
        domain: Domain,
        trees: Sequence[Tree],
        guard: Tree | None,
        level_masses: Sequence[np.ndarray] | None = None,
    ) -> None:
        self.domain, self.has_guard = domain, guard is not None
        self._trees = [*trees, guard] if guard else list(trees)
        self.sloped = sloped_features(trees)
        self.roots = np.cumsum([0] + [tree.n_nodes for tree in self._trees])
        self.leaf_rows = np.concatenate([tree.leaf_rows for tree in self._trees])
        nodes = joined_nodes([tree.node_arrays for tree in self._trees])
        shifts = np.repeat(self.roots[:-1], np.diff(self.roots)).astype(np.int32)
        nodes = nodes._replace(left=nodes.left + shifts, right=nodes.right + shifts)
        is_used = np.zeros(domain.n_features, dtype=bool)
        is_used[nodes.features] = is_used[self.sloped] = True
        self._used = used = np.flatnonzero(is_used)
        places = np.cumsum(is_used, dtype=np.int32) - np.int32(1)
        n_levels = np.array([len(domain.levels.get(f, ())) for f in used.tolist()], dtype=np.int64)
        exponents = np.frexp(domain.upper[used] - domain.lower[used])[1].astype(np.int64) - 1
        exponents[n_levels > 0] = 0
        self.exponents = exponents[places[self.sloped]]
        self.splits = Splits(
            nodes._replace(features=places[nodes.features]),
            np.empty(len(nodes.weights)),
            np.empty(len(nodes.kind)),
            np.empty(len(nodes.kind)),
            np.empty(len(nodes.kind), np.uint64),
            n_levels,
        )
        layout_kernels.scale_planes(self.splits, exponents)
        layout_kernels.summarise_subtrees(self.splits, _leaf_hashes(self._trees))
        self._lower = np.ldexp(domain.lower[used], -exponents)
        self._write_box(np.ldexp(domain.upper[used], -exponents))
        self._sloped_places = np.full(len(used), -1)
        self._sloped_places[places[self.sloped]] = np.arange(len(self.sloped))
        self._masses = np.zeros((len(used), n_levels.max(initial=0) if level_masses else 0))
        for place, feature in enumerate(used.tolist() if level_masses else ()):
            self._masses[place, : n_levels[place]] = level_masses[feature]  # type: ignore[index]

    def _write_box(self, upper: np.ndarray) -> None:
        n_levels = self.splits.n_levels
        self._box = np.empty(INTERVAL_SIZE * len(upper) + n_levels.sum())
        self._factors = np.empty(len(upper), np.int64)
        continuous = np.flatnonzero(n_levels == 0)
        top = layout_kernels.write_intervals(
            self._box, continuous, self._lower, upper, self._factors
        )
        for place in np.flatnonzero(n_levels):
            levels = self.domain.encoded_levels(int(self._used[place]))
            self._factors[place] = top
            self._box[top : top + 1 + len(levels)] = len(levels), *levels
            top += 1 + len(levels)
        self._box = self._box[:top]

    @cached_property
    def inside(self) -> int:
        return int(self.roots[-1] - 1) if self.has_guard else NO_NODE

    def cell_work(self, n_trees: int) -> int:
        """What Python spends on a cell of this many trees, to add up their values."""
        return 40 + n_trees * (10 + 4 * self._trees[0].n_outputs * (1 + 4 * len(self.sloped)))

    def start(self, job: Job, twins: bool, allowance: np.ndarray) -> Traversal:
        """A traversal that stands at the roots, on the whole box."""
        roots = self.roots[[-2] * self.has_guard + list(job)]
        stack, extents = (
            np.empty((32, len(roots) + len(self._used)), np.int64),
            np.empty(32, EXTENT),
        )
        stack[0], extents[0] = np.append(roots, self._factors), (len(self._box), len(self._box))
        counters = np.zeros(1, COUNTERS)
        counters["depth"], counters["inside"], counters["twins"] = 1, self.inside, twins
        arena = np.empty(_FIRST_ARENA_FLOATS + len(self._box))
        arena[: len(self._box)] = self._box
        return self.traversal_of(arena, stack, extents, counters, allowance)

    def compact(
        self, stack: np.ndarray, extents: np.ndarray, source: np.ndarray, target: np.ndarray
    ) -> None:
        """Move the factors of these regions to the start of `target`, and note their places."""
        factors = stack[:, stack.shape[1] - len(self._used) :]
        places, firsts = np.unique(factors, return_index=True)
        is_levels, end, moved = self.splits.n_levels[firsts % max(len(self._used), 1)] > 0, 0, []
        for place, holds_levels in zip(places.tolist(), is_levels, strict=True):
            size = 1 + int(source[place]) if holds_levels else stored_size(source, place)
            target[end : end + size] = source[place : place + size]
            moved.append(end)
            end += size
        for columns in (factors, extents["top"], extents["fresh"]):
            columns[:] = np.array([*moved, end])[np.searchsorted(places, columns)]

    def traversal_of(
        self,
        arena: np.ndarray,
        stack: np.ndarray,
        extents: np.ndarray,
        counters: np.ndarray,
        allowance: np.ndarray,
    ) -> Traversal:
        count, size = len(self._used), len(self.sloped)
        n_trees = stack.shape[1] - count
        capacity = max(1, 4 * _FIRST_CELLS // (2 + n_trees + size * size))
        return Traversal(
            arena,
            stack,
            extents,
            counters,
            allowance,
            self._masses,
            np.zeros(count),
            np.empty(3 * count + 4),
            self._sloped_places,
            self._lower,
            np.empty((capacity, n_trees), np.int32),
            np.empty(capacity),
            np.zeros((capacity, 1 + size, size)),
        )


def _leaf_hashes(trees: Sequence[Tree]) -> np.ndarray:
    """One hash for each leaf of each tree. A slope of zero changes nothing."""
    hashes = np.zeros(sum(tree.n_leaves for tree in trees), np.uint64)
    first = 0
    for tree in trees:
        values, slopes, _, _ = tree.leaf_arrays
        data = values if slopes is None else np.hstack([values, slopes.reshape(len(values), -1)])
        layout_kernels.hash_rows((data + 0.0).view(np.uint64), hashes[first : first + len(values)])
        first += len(values)
    return hashes
