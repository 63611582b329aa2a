"""`method="exact"` for pairs of axis-aligned trees under a product measure: the box descent."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.runtime.cluster import map_blocks
from obliquetrees.runtime.threads import map_in_order
from obliquetrees.statistics.budget import check_bytes
from obliquetrees.statistics.exact import axis_aligned_kernels as kernels
from obliquetrees.statistics.exact.cells import Cells, Job
from obliquetrees.statistics.exact.integrator import Integrator, ignore
from obliquetrees.statistics.exact.overlay.integrator import Overlay
from obliquetrees.statistics.exact.ranks import rank_splits
from obliquetrees.statistics.options import Options
from obliquetrees.trees.arrays import LEAF, joined_nodes

_LEAVES_AT_ONCE = 512
_PARTNER_LEAVES_AT_ONCE = 2**15
_VISIT_WORK, _LIST_WORK = 3.5, 30  # for a box at a node, and for the lists on the way to a leaf
_SMALL_WORK = 10**7  # it needs no forecast
_NODE_WORK = 400  # to rank one node
_LISTING_WORK, _CELL_WORK = 300_000, 100  # to list and use the cells of a pair, and each of them
_NO_CELLS = np.zeros(0, kernels.CELL)


class _Block(NamedTuple):
    """Some leaves of one tree against several other trees."""

    tree: int
    first_leaf: int
    partners: np.ndarray
    places: np.ndarray  # of those pairs in the result


class BoxDescent(Integrator):
    """It takes one or two trees at a time. The cells of more come from the `overlay`."""

    method, prefers_pairs = "exact", True

    def __init__(self, overlay: Overlay, options: Options) -> None:
        super().__init__(overlay.domain, overlay.trees, options, overlay.work)
        self._overlay, self._marginals = overlay, overlay.marginals
        self._n_leaves = np.array([tree.n_leaves for tree in self.trees], dtype=np.int64)
        self._roots = np.cumsum([0] + [tree.n_nodes for tree in self.trees])

    def plan(self, jobs: Sequence[Job] | np.ndarray, twins: bool = False) -> None:
        if not twins and len(jobs) and all(len(job) in (1, 2) for job in jobs):
            self._plan(np.array([(job[0], job[-1]) for job in jobs]), lists_cells=True)
            return
        self._overlay.plan(jobs, twins)
        self.threads = self._overlay.threads

    def cancel(self) -> None:
        self._overlay.cancel()

    @property
    def pair_accuracy(self) -> float:
        return self.accuracy if self._marginals else 1e-14

    @cached_property
    def _prepared(self) -> tuple[kernels.BoxTrees, np.ndarray]:
        """The trees for the kernels, and the mass of each node."""
        self.work.spend(_NODE_WORK * self._roots[-1])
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
        kind, left, right = joined_nodes([tree.node_arrays for tree in self.trees])[:3]
        shifts, is_leaf = np.repeat(self._roots[:-1], np.diff(self._roots)), kind == LEAF
        numbers, splits = np.arange(len(kind)), np.flatnonzero(~is_leaf)
        handles = np.where(is_leaf, np.cumsum(is_leaf) - 1 + int(kernels.LEAF_FLAG), numbers)
        nodes, parents = np.zeros(len(kind), kernels.NODE), np.full(len(kind), -1)
        nodes["feature"], nodes["cut"] = features, firsts[features] + ranks.cuts
        for side, one, other in (("below", left, right), ("above", right, left)):
            children = (np.where(ranks.is_flipped, other, one) + shifts)[splits]
            nodes[side][splits], parents[children] = handles[children], splits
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
        if twins or len(job) not in (1, 2):
            return self._overlay.cells(job, twins, threads, tick)
        leaves = self._leaves_with_mass(job[0])
        if len(job) == 1:
            parts = [(self._rows(job[0], leaves)[None], self._prepared[1][leaves])]
        else:
            blocks = np.split(leaves, range(_LEAVES_AT_ONCE, len(leaves), _LEAVES_AT_ONCE))
            parts, size = [], 0
            for part in map_in_order(partial(self._cells_in, job), blocks, threads):
                parts.append(part)
                size += part[0].nbytes + part[1].nbytes
                check_bytes(size, self.work.table_bytes, "the cells")
                tick(len(parts) / len(blocks))
        rows, masses = (np.concatenate(own, axis=-1) for own in zip(*parts, strict=True))
        self.work.add((_LISTING_WORK + _CELL_WORK * len(masses)) * (len(job) - 1))
        return Cells(job, rows, masses, np.zeros(0, int), np.zeros((len(masses), 1, 0)))

    def _rows(self, member: int, leaves: np.ndarray) -> np.ndarray:
        return self.trees[member].leaf_rows[leaves - self._roots[member]].astype(np.uint32)

    def _cells_in(self, job: Job, leaves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The leaf rows and the masses of the cells within some leaves of the first tree."""
        cells = np.empty(len(leaves) * min(self._n_leaves[job[1]], 2**11), kernels.CELL)
        while (count := self._meet(leaves, job[1], cells)[1]) > len(cells):
            check_bytes(count * cells.itemsize, self.work.table_bytes, "the cells")
            cells = np.empty(count, kernels.CELL)
        boxes, others = cells["box"][:count], cells["leaf"][:count]
        rows = self._rows(job[0], leaves)[boxes], others - int(self._n_leaves[: job[1]].sum())
        return np.array(rows), self._prepared[1][leaves][boxes] * cells["share"][:count]

    def _meet(self, leaves: np.ndarray, other: int, cells: np.ndarray) -> tuple[int, int]:
        """Send leaves down another tree, and count the visits and the cells."""
        values, own_values = np.zeros((self._n_leaves.sum(), 0)), np.zeros((len(leaves), 0))
        root = self._roots[[other]]
        return kernels.overlap(self._prepared[0], values, leaves, own_values, root, False, cells)[
            1:
        ]

    def plan_pairs(self, pairs: np.ndarray, twins: bool = False) -> None:
        self._plan(pairs, lists_cells=False)

    def _plan(self, pairs: np.ndarray, lists_cells: bool) -> None:
        if len(pairs):
            fixed = _LISTING_WORK * lists_cells
            self.work.expect(fixed * len(pairs))
            self.work.expect((fixed + self.pair_work(pairs, lists_cells)) * len(pairs))

    def pair_work(self, pairs: np.ndarray, lists_cells: bool = False) -> float:
        per_cell, sizes = _CELL_WORK * lists_cells, self._n_leaves[pairs]
        most = sizes.prod(axis=1, dtype=float).sum()
        if (bound := self._work_of(pairs, 2 * most) + per_cell * most) < _SMALL_WORK:
            return bound / len(pairs)
        fewest = (sizes[:, 0] * np.log2(2 * sizes[:, 1])).sum()
        if (bound := self._work_of(pairs, fewest)) > self.work.room:
            return bound / len(pairs)
        rng, works = np.random.default_rng(0), []
        for pair in rng.choice(pairs, 32):
            leaves = self._leaves_with_mass(pair[0])
            found = self._meet(rng.choice(leaves, 32), pair[1], _NO_CELLS)
            visits, n_cells = np.multiply(found, len(leaves) / 32)
            works.append(self._work_of(pair[None], visits) + per_cell * n_cells)
        return float(np.mean(works))

    def _work_of(self, pairs: np.ndarray, visits: float) -> float:
        width, sizes = self.trees[0].n_outputs, self._n_leaves[pairs].sum(axis=0)
        return (_VISIT_WORK + width / 2) * visits + 3 * width * sizes[0] + _LIST_WORK * sizes[1]

    def pair_products(self, pairs: np.ndarray, shifts: np.ndarray, outer: bool) -> np.ndarray:
        return self._descend(pairs, shifts, "outer" if outer else "inner")

    def squared_distances(self, pairs: np.ndarray, width: int) -> np.ndarray:
        return self._descend(pairs, np.zeros((len(self.trees), width)), "difference")

    def _descend(self, pairs: np.ndarray, shifts: np.ndarray, kind: str) -> np.ndarray:
        result = np.zeros((len(pairs), *[shifts.shape[1]] * 2 * (kind == "outer")))
        if not len(pairs):
            return result
        blocks, descent = self._blocks(pairs), _Descent(self, shifts, kind)
        _ = self._prepared, descent.values  # once, and not in each thread
        is_small = self._n_leaves[pairs].prod(axis=1).sum() < 2**20 and len(pairs) < 8
        parts = map(descent, blocks) if is_small else map_blocks(descent, blocks, self.threads)
        for index, (block, (part, visits)) in enumerate(zip(blocks, parts, strict=True)):
            result[block.places] += part
            self.work.add(
                self._work_of(pairs[block.places][: 0 if block.first_leaf else None], visits)
            )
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

    def run_block(self, block: _Block, values: np.ndarray, kind: str) -> tuple[np.ndarray, int]:
        """Its integrals, and its visits."""
        trees, masses = self._prepared
        leaves = self._leaves_with_mass(block.tree)[block.first_leaf :][:_LEAVES_AT_ONCE]
        own, roots = values[trees.handles[leaves] ^ kernels.LEAF_FLAG], self._roots[block.partners]
        is_difference = kind == "difference"
        means, visits, _ = kernels.overlap(
            trees, values, leaves, own, roots, is_difference, _NO_CELLS
        )
        if is_difference:
            return np.einsum("plo,l->p", means, masses[leaves]), visits
        own = own * masses[leaves, None]
        return np.einsum("li,plj->pij" if kind == "outer" else "lo,plo->p", own, means), visits

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("_prepared", None)
        return state


class _Descent:
    """Runs blocks. It pickles as the trees alone, and works out the rest again."""

    def __init__(self, integrator: BoxDescent, shifts: np.ndarray, kind: str) -> None:
        self._arguments = integrator, shifts, kind

    @cached_property
    def values(self) -> np.ndarray:
        integrator, shifts, _ = self._arguments
        pairs = zip(integrator.trees, shifts, strict=True)
        return np.concatenate([tree.leaf_arrays.values - shift for tree, shift in pairs])

    def __call__(self, block: _Block) -> tuple[np.ndarray, int]:
        integrator, _, kind = self._arguments
        return integrator.run_block(block, self.values, kind)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Descent, self._arguments
