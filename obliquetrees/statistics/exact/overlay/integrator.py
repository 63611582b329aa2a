"""`method="exact"` for any trees: the compiled overlay, which clips vertices down the splits.

Under a product measure it runs on the slices between the thresholds of axis-aligned trees.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from obliquetrees.algebra.combination import MAX_LEAVES
from obliquetrees.geometry.domain import Domain
from obliquetrees.runtime.threads import run_interruptibly
from obliquetrees.statistics import budget as limits
from obliquetrees.statistics.budget import NotExactError, OverBudgetError, Work
from obliquetrees.statistics.exact.cdd import combined_cells
from obliquetrees.statistics.exact.cells import Cells, Job, conditional
from obliquetrees.statistics.exact.integrator import JOB_WORK, Integrator, ignore, whole_domain
from obliquetrees.statistics.exact.overlay.layout import Layout, constraint_tree
from obliquetrees.statistics.exact.overlay.scheduling import (
    QUANTUM,
    Branch,
    Forecast,
    Found,
    PrecisionLostError,
    finish,
    probe,
)
from obliquetrees.statistics.exact.ranks import is_axis_aligned, rank_splits, trees_on_slices
from obliquetrees.statistics.measures.marginals import Marginal
from obliquetrees.statistics.options import Options
from obliquetrees.trees.arrays import ZERO_IS_MISSING
from obliquetrees.trees.tree import Tree, has_constant_leaves

_VOLUME_CHECK = 1e-10
_LAYOUT_WORK, _SLICING_WORK = 150, 8000  # for each node, the second in Python
_RATIONAL_WORK = 10**6  # for each vertex of a cell
_NODE_WORK = 300  # the least that a traversal spends on each node
_FACE_WORK = 25
_CURSORS_AT_ONCE = 2**16
_SAMPLED_JOBS, _DENSEST_JOBS, _PROBES = 12, 4, 48
_CAUTION = 3  # with many trees, most of the work lies on paths that few probes take
_KEEPING_JOBS = 3  # those of a correlation
_PROBE_SHARE, _PATH_SHARE = 0.04, 0.1  # of the budget: for more paths, and for any one


class Overlay(Integrator):
    method = "exact"

    def __init__(
        self,
        domain: Domain,
        trees: Sequence[Tree],
        options: Options,
        marginals: list[Marginal] | None,
        work: Work,
    ) -> None:
        super().__init__(domain, trees, options, work)
        self.marginals = marginals
        if marginals:
            self._check_independent(marginals)
        self._allowance = np.zeros(1, np.int64)
        self._started: dict[tuple[Job, bool], Branch] = {}
        self._kept: Cells | None = None  # of a plan's only large job, for the next statistic
        self._keeps = False
        self._allow()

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

    @cached_property
    def layout(self) -> Layout:
        guard, n_nodes = constraint_tree(self.domain), sum(tree.n_nodes for tree in self.trees)
        self.work.spend(n_nodes * (_SLICING_WORK if self.marginals else _LAYOUT_WORK))
        if self.marginals is None:
            return Layout(self.domain, self.trees, guard)
        trees = [*self.trees, guard] if guard else self.trees
        ranks = rank_splits(self.domain, trees, self.marginals)
        moved, masses = trees_on_slices(trees, ranks), [own / own.sum() for own in ranks.masses]
        return Layout(
            moved[0].domain, moved[: len(self.trees)], moved[-1] if guard else None, masses
        )

    def _allow(self) -> None:
        # A new array, since threads of a cancelled attempt may still be reading the old one.
        self._allowance = np.array([min(self.work.budget / _FACE_WORK / 4, 2**62)], np.int64)

    def cancel(self) -> None:
        self._allowance[0] = 0

    def _start(self, job: Job, twins: bool) -> Branch:
        return Branch(self.layout, self.layout.start(job, twins, self._allowance))

    def cells(
        self,
        job: Job,
        twins: bool = False,
        threads: int = 1,
        tick: Callable[[float], object] = ignore,
    ) -> Cells:
        if not job:
            return whole_domain()
        if (kept := self._kept) and kept.job == job:
            return kept
        branch = self._started.pop((job, twins), None) or self._start(job, twins)
        try:
            # A forecast can be low, so the count goes on while the work runs.
            found, work = finish(branch, threads, self.work.last_room, self.work.table_bytes, tick)
            self.work.add(work + JOB_WORK)
            if (
                not abs(found.masses.sum() - 1) <= _VOLUME_CHECK
                or not np.isfinite(found.moments).all()
            ):
                raise PrecisionLostError
        except OverBudgetError:
            self.work.exhaust()
            raise
        except PrecisionLostError:
            return self._in_rationals(job, tick)
        cells = self._cells_of(job, twins, found)
        if self._keeps and len(job) > 1 and not twins:
            self._kept = cells
        return cells

    def _in_rationals(self, job: Job, tick: Callable[[float], object]) -> Cells:
        oblique = [self.trees[member] for member in job if not is_axis_aligned(self.trees[member])]
        n_features = len({f for tree in oblique for f in tree.node_arrays.features.tolist()})
        cell_work = _RATIONAL_WORK * 2.0 ** min(n_features, 50)
        self.work.expect(cell_work)
        most = int(min(self.work.room / cell_work, MAX_LEAVES))
        cells = combined_cells(self.trees, job, "rational", tick, self._is_cancelled, most)
        self.work.add(cell_work * len(cells.masses))
        return cells

    def _is_cancelled(self) -> bool:
        return not self._allowance[0]

    def _cells_of(self, job: Job, twins: bool, found: Found) -> Cells:
        layout, (cursors, masses, moments) = self.layout, found
        kept = masses > 0
        if layout.has_guard:
            kept &= cursors[:, 0] == layout.inside
            masses, cursors = conditional(masses, masses[kept].sum()), cursors[:, 1:]
        if twins:
            kept &= np.not_equal(*layout.splits.signatures[cursors.T])
        moments = moments[kept]
        if len(layout.sloped):
            moments = np.ldexp(moments, np.append(0, layout.exponents)[:, None] + layout.exponents)
        chosen, size = np.flatnonzero(kept), _CURSORS_AT_ONCE // len(job) + 1
        leaves = np.empty((len(job), len(chosen)), np.uint32)
        for first in range(0, len(chosen), size):
            leaves[:, first : first + size] = layout.leaf_rows[cursors[chosen[first:][:size]]].T
        return Cells(job, leaves, masses[kept], layout.sloped, moments)

    def plan(self, jobs: Sequence[Job] | np.ndarray, twins: bool = False) -> None:
        """Begin a few of the jobs. Those that do not end at once are sized up by random paths."""
        self._allow()
        self._started.clear()
        self._keeps = len(jobs) <= _KEEPING_JOBS
        if self._keeps and self._kept:
            jobs = [job for job in jobs if _as_job(job) != self._kept.job]
        if not len(jobs) or not self.trees:
            return
        rng = np.random.default_rng(0) if len(jobs) > _SAMPLED_JOBS else None
        chosen = rng.choice(len(jobs), _SAMPLED_JOBS, replace=False) if rng else range(len(jobs))
        sample = [_as_job(jobs[index]) for index in chosen]
        nodes = sum(self.trees[member].n_nodes for job in sample for member in job)
        work, repeats = float(len(jobs) * JOB_WORK), len(jobs) / len(sample)
        self.work.expect(work + repeats * nodes * _NODE_WORK)
        for job in sample:
            room = (self.work.room - work) / repeats
            work += repeats * self._work_of(job, twins, len(sample), room)
            self.work.expect(work)
        if rng:  # one region that cannot fit ends it all, so look where that is likeliest
            for job in self._densest(jobs):
                self._work_of(job, twins, _DENSEST_JOBS, self.work.room)

    def _densest(self, jobs: Sequence[Job] | np.ndarray) -> list[Job]:
        reach = np.array([len(np.unique(tree.node_arrays.features)) for tree in self.trees])
        scores = (
            reach[jobs].sum(axis=1)
            if isinstance(jobs, np.ndarray)
            else [reach[list(job)].sum() for job in jobs]
        )
        return [
            _as_job(jobs[index]) for index in np.argsort(scores, kind="stable")[-_DENSEST_JOBS:]
        ]

    def _work_of(self, job: Job, twins: bool, n_sampled: int, room: float) -> float:
        """About the work of one job. Probing may take longer if that is close to `room`."""
        if not job:
            return 0.0
        branch = self._started[job, twins] = self._start(job, twins)
        try:
            while not branch.is_done and branch.work < QUANTUM and branch.is_quick:
                branch.advance()
            if branch.is_done:
                return branch.work
            forecasts = run_interruptibly(
                lambda: self._probe(job, twins, n_sampled, room), self.cancel
            )
        except PrecisionLostError:  # `cells` will meet it again, and deal with it
            del self._started[job, twins]
            return 0.0
        work, cell_bytes, _, _ = np.mean(forecasts, axis=0)
        limits.check_bytes(
            cell_bytes, self.work.table_bytes * (2 if room == math.inf else 1), "the cells"
        )
        peak = max(forecast.arena_bytes for forecast in forecasts)
        self.threads = max(1, min(self.threads, self.work.total_working_bytes // (peak + 1)))
        return max(work * (_CAUTION if len(job) > 2 else 1), branch.work)

    def _probe(self, job: Job, twins: bool, n_sampled: int, room: float) -> list[Forecast]:
        rng, forecasts = np.random.default_rng(job), list[Forecast]()
        allowed = _PROBE_SHARE * min(self.work.budget, limits.AUTO_WORK) / n_sampled
        while len(forecasts) < max(4, _PROBES // n_sampled):
            forecasts.append(probe(self._start(job, twins), rng, _PATH_SHARE * self.work.budget))
            self.work.add(forecasts[-1].cost)
            limits.check_work(forecasts[-1].cost, _PATH_SHARE * self.work.budget)
            mean, spent = np.mean([f.work for f in forecasts]), sum(f.cost for f in forecasts)
            # A few paths settle it when the answer is far from the limit, and cost less than it.
            is_clear = len(forecasts) >= 4 and not room / 20 < mean < 20 * room
            if is_clear or spent > allowed or (room == math.inf and spent > mean / 50):
                break
        return forecasts

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = {**super().__getstate__(), "_started": {}, "_kept": None}
        state.pop("layout", None)  # each worker rebuilds it from the trees
        return state


def _as_job(members: Iterable[Any]) -> Job:
    return tuple(sorted(set(map(int, members))))
