"""`method="exact"` for axis-aligned trees under a product measure.

Pairs of trees that cut features at single points take a descent of their own. All else goes to
the walk of `Cut`, which under `Independent` runs on the slices between thresholds.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.geometry.domain import Domain
from obliquetrees.runtime.cluster import map_blocks
from obliquetrees.statistics.budget import NotExactError, check_work
from obliquetrees.statistics.cells import Cells, Job
from obliquetrees.statistics.integrators import box_kernels as kernels
from obliquetrees.statistics.integrators.cut import Cut
from obliquetrees.statistics.integrators.source import ignore
from obliquetrees.statistics.labels import has_constant_leaves
from obliquetrees.statistics.marginals import Marginal, marginals_of
from obliquetrees.statistics.measures import Independent
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.ranks import (
    has_level_sets,
    is_axis_aligned,
    rank_splits,
    trees_on_slices,
)
from obliquetrees.statistics.walk.layout import Layout, constraint_tree
from obliquetrees.trees.arrays import LEAF, ZERO_IS_MISSING
from obliquetrees.trees.tree import Tree

_LEAVES_AT_ONCE = 512
_PARTNER_LEAVES_AT_ONCE = 2**15
_VISIT_WORK = 2
_NODE_WORK = 400  # to rank one node


def descends(domain: Domain, trees: Sequence[Tree], is_uniform: bool) -> bool:
    """Whether the descent applies. Under `Uniform`, each threshold must be a float exactly."""
    return not len(domain.constraints[1]) and all(
        has_constant_leaves(tree)
        and is_axis_aligned(tree)
        and not has_level_sets(tree)
        and (not is_uniform or (np.abs(tree.node_arrays.weights) == 1).all())
        for tree in trees
    )


class _Block(NamedTuple):
    """Some leaves of one tree against several other trees."""

    tree: int
    first_leaf: int
    partners: np.ndarray
    places: np.ndarray  # of those pairs in the result


class Boxes(Cut):
    def __init__(self, domain: Domain, trees: Sequence[Tree], options: Options) -> None:
        super().__init__(domain, trees, options)
        self._marginals = None
        if isinstance(options.measure, Independent):
            self._marginals = marginals_of(options.measure, domain)
            self._check_independent(self._marginals)
        self.prefers_pairs = descends(domain, trees, self._marginals is None)
        self._n_leaves = np.array([tree.n_leaves for tree in trees], dtype=np.int64)
        self._roots = np.cumsum([0] + [tree.n_nodes for tree in trees])

    def _check_independent(self, marginals: Sequence[Marginal]) -> None:
        for tree in filter(None, [*self.trees, constraint_tree(self.domain)]):
            if not (is_axis_aligned(tree) and has_constant_leaves(tree)):
                raise NotExactError(
                    "Independent is exact only for axis-aligned trees with constant leaves"
                )
            nodes = tree.node_arrays
            for feature in nodes.features[nodes.start[:-1][nodes.missing >= ZERO_IS_MISSING]]:
                if marginals[feature].has_atoms and feature not in self.domain.levels:
                    raise NotExactError("a split takes zero as missing, and zero may have mass")

    @property
    def pair_accuracy(self) -> float:
        return 1e-14 if self.prefers_pairs and not self._marginals else self.accuracy

    @cached_property
    def layout(self) -> Layout:
        guard = constraint_tree(self.domain)
        if self._marginals is None:
            return Layout(self.domain, self.trees, guard)
        trees = [*self.trees, guard] if guard else self.trees
        ranks = rank_splits(self.domain, trees, self._marginals)
        moved, masses = trees_on_slices(trees, ranks), [own / own.sum() for own in ranks.masses]
        return Layout(
            moved[0].domain, moved[: len(self.trees)], moved[-1] if guard else None, masses
        )

    @cached_property
    def _prepared(self) -> tuple[kernels.BoxTrees, np.ndarray]:
        """The trees for the kernels, and the mass of each node."""
        ranks = rank_splits(self.domain, self.trees, self._marginals)
        used, features = np.unique(ranks.features, return_inverse=True)
        firsts = np.cumsum([0] + [len(ranks.edges[feature]) for feature in used])
        positions = np.zeros((firsts[-1], 2))
        for feature, first, end in zip(used, firsts, firsts[1:], strict=False):
            if self._marginals:
                kernels.accumulate(
                    ranks.masses[feature] / ranks.masses[feature].sum(), positions[first:end]
                )
            else:
                edges = ranks.edges[feature]
                positions[first:end, 0] = np.ldexp(edges, -np.frexp(edges[-1] - edges[0])[1])
        kind, left, right = (
            np.concatenate([tree.node_arrays[i] for tree in self.trees]) for i in range(3)
        )
        shifts, is_leaf = np.repeat(self._roots[:-1], np.diff(self._roots)), kind == LEAF
        numbers, splits = np.arange(len(kind)), np.flatnonzero(~is_leaf)
        handles = np.where(is_leaf, np.cumsum(is_leaf) - 1 + int(kernels.LEAF_FLAG), numbers)
        nodes, parents = np.zeros((len(kind), 6), np.uint32), np.full(len(kind), -1)
        nodes[:, kernels.FEATURE], nodes[:, kernels.CUT] = features, firsts[features] + ranks.cuts
        for column, one, other in ((kernels.BELOW, left, right), (kernels.ABOVE, right, left)):
            children = (np.where(ranks.is_flipped, other, one) + shifts)[splits]
            nodes[splits, column], parents[children] = handles[children], splits
        full_box = np.column_stack([firsts[:-1], firsts[1:] - 1]).astype(np.uint32)
        trees = kernels.BoxTrees(nodes, parents, handles.astype(np.uint32), positions, full_box, 0)
        kernels.fill_runs(trees, masses := np.empty(len(kind)), depths := np.empty(len(kind), int))
        return trees._replace(depth=int(depths.max())), masses

    def _leaves_with_mass(self, member: int) -> np.ndarray:
        leaves = self._roots[member] + np.flatnonzero(self.trees[member].leaf_rows >= 0)
        return leaves[self._prepared[1][leaves] > 0]

    def cells(
        self,
        job: Job,
        twins: bool = False,
        threads: int = 1,
        tick: Callable[[float], object] = ignore,
    ) -> Cells:
        if not self.prefers_pairs or len(job) != 1:
            return super().cells(job, twins, threads, tick)
        leaves = self._leaves_with_mass(job[0])
        rows = self.trees[job[0]].leaf_rows[leaves - self._roots[job[0]]].astype(np.uint32)
        no_moments = np.zeros(0, int), np.zeros((len(rows), 1, 0))
        return Cells(job, rows[None], self._prepared[1][leaves], *no_moments)

    def plan_pairs(self, pairs: np.ndarray, twins: bool = False) -> None:
        if not self.prefers_pairs:
            super().plan_pairs(pairs, twins)
            return
        sizes, fixed = self._n_leaves[pairs].astype(float), _NODE_WORK * self._roots[-1]
        if fixed + _VISIT_WORK * sizes.prod(axis=1).sum() <= self.budget:
            return
        check_work(
            fixed + _VISIT_WORK * (sizes[:, 0] * np.log2(2 * sizes[:, 1])).sum(), self.budget
        )
        rng, values, visits = np.random.default_rng(0), np.zeros((self._n_leaves.sum(), 1)), []
        for first, second in rng.choice(pairs, 32):
            leaves = self._leaves_with_mass(first)
            chosen, root = rng.choice(leaves, 32), self._roots[[second]]
            count = kernels.overlap(
                self._prepared[0], values, chosen, np.zeros((32, 1)), root, False
            )[1]
            visits.append(count * len(leaves) / len(chosen))
        per_visit = _VISIT_WORK + 0.5 * self.trees[0].n_outputs
        check_work(fixed + per_visit * float(np.mean(visits)) * len(pairs), self.budget)

    def pair_products(self, pairs: np.ndarray, shifts: np.ndarray, outer: bool) -> np.ndarray:
        if not self.prefers_pairs:
            return super().pair_products(pairs, shifts, outer)
        return self._descend(pairs, shifts, "outer" if outer else "inner")

    def squared_distances(self, pairs: np.ndarray, width: int) -> np.ndarray:
        if not self.prefers_pairs:
            return super().squared_distances(pairs, width)
        return self._descend(pairs, np.zeros((len(self.trees), width)), "difference")

    def _descend(self, pairs: np.ndarray, shifts: np.ndarray, kind: str) -> np.ndarray:
        result = np.zeros((len(pairs), *[shifts.shape[1]] * 2 * (kind == "outer")))
        if not len(pairs):
            return result
        blocks, descent = self._blocks(pairs), _Descent(self, shifts, kind)
        _ = self._prepared, descent.values  # once, and not in each thread
        is_small = self._n_leaves[pairs].prod(axis=1).sum() < 2**20 and len(pairs) < 8
        parts = map(descent, blocks) if is_small else map_blocks(descent, blocks, self.threads)
        for index, (block, part) in enumerate(zip(blocks, parts, strict=True)):
            result[block.places] += part
            self.tick((index + 1) / len(blocks))
        return result

    def _blocks(self, pairs: np.ndarray) -> list[_Block]:
        order, blocks = np.argsort(pairs[:, 0], kind="stable"), []
        for own in np.split(order, np.flatnonzero(np.diff(pairs[order, 0])) + 1):
            tree, loads = (
                int(pairs[own[0], 0]),
                self._n_leaves[pairs[own, 1]] + 8 * self.trees[0].n_outputs,
            )
            for places in np.split(
                own, np.flatnonzero(np.diff(np.cumsum(loads) // _PARTNER_LEAVES_AT_ONCE)) + 1
            ):
                starts = range(0, self._n_leaves[tree], _LEAVES_AT_ONCE)
                blocks += [_Block(tree, first, pairs[places, 1], places) for first in starts]
        return blocks

    def run_block(self, block: _Block, values: np.ndarray, kind: str) -> np.ndarray:
        trees, masses = self._prepared
        leaves = self._leaves_with_mass(block.tree)[block.first_leaf :][:_LEAVES_AT_ONCE]
        own, roots = values[trees.handles[leaves] ^ kernels.LEAF_FLAG], self._roots[block.partners]
        means = kernels.overlap(trees, values, leaves, own, roots, kind == "difference")[0]
        if kind == "difference":
            return np.einsum("plo,l->p", means, masses[leaves])
        own = own * masses[leaves, None]
        return np.einsum("li,plj->pij" if kind == "outer" else "lo,plo->p", own, means)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("_prepared", None)
        return state


class _Descent:
    """Runs blocks. It pickles as the trees alone, and works out the rest again."""

    def __init__(self, source: Boxes, shifts: np.ndarray, kind: str) -> None:
        self._arguments = source, shifts, kind

    @cached_property
    def values(self) -> np.ndarray:
        source, shifts, _ = self._arguments
        pairs = zip(source.trees, shifts, strict=True)
        return np.concatenate([tree.leaf_arrays.values - shift for tree, shift in pairs])

    def __call__(self, block: _Block) -> np.ndarray:
        source, _, kind = self._arguments
        return source.run_block(block, self.values, kind)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Descent, self._arguments
