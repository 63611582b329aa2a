"""Running a traversal: growing its arrays, sharing it among threads, and sizing it up.

A cell's numbers depend only on the splits above it, and the cells are put back in depth-first
order, so the result is the same to the last bit however the work was shared.
"""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from obliquetrees.errors import ObliqueTreesError
from obliquetrees.statistics.budget import (
    MAX_WORKING_BYTES,
    CancelledError,
    check_bytes,
    check_work,
)
from obliquetrees.statistics.exact.overlay import state
from obliquetrees.statistics.exact.overlay.layout import Layout
from obliquetrees.statistics.exact.overlay.plane_steps import advance
from obliquetrees.statistics.exact.overlay.state import Traversal

QUANTUM = 10**7  # work between returns to Python
_RETURN_WORK = 20_000  # what Python spends on each step of a forecast
_QUICK_ARENA_BYTES = 2**24  # one step in a larger arena may be too long for the calling thread


class PrecisionLostError(ObliqueTreesError):
    """Floats overflowed or underflowed. The caller turns to rational arithmetic."""


class Found(NamedTuple):
    cursors: np.ndarray
    masses: np.ndarray
    moments: np.ndarray


class Branch:
    """A traversal over part of the regions. Branches sort into depth-first order by `rank`."""

    def __init__(self, layout: Layout, traversal: Traversal, rank: tuple[int, ...] = ()) -> None:
        self.layout, self.traversal, self.rank = layout, traversal, rank
        self.found: list[Found] = []
        self.mass, self.n_bytes, self._gifts = 0.0, 0, 0
        self._n_cells, self._cell_work = 0, layout.cell_work(traversal.cursors.shape[1])

    @property
    def work(self) -> int:
        """With that of using the cells."""
        return int(self.traversal.counters["work"][0]) + self._n_cells * self._cell_work

    @property
    def is_done(self) -> bool:
        return not self.depth

    @property
    def depth(self) -> int:
        return int(self.traversal.counters["depth"][0])

    @property
    def is_quick(self) -> bool:
        return self.traversal.arena.nbytes <= _QUICK_ARENA_BYTES

    def advance(self, quantum: int = QUANTUM, grows: bool = True) -> None:
        """Do about this much work, or make the room that the next step needs."""
        traversal = self.traversal
        if not traversal.allowance[0]:
            raise CancelledError
        status = advance(self.layout.splits, traversal, quantum)
        if count := traversal.counters["n_cells"][0]:
            found = Found(*(table[:count].copy() for table in traversal[-3:]))
            self.found.append(found)
            self._n_cells += int(count)
            self.mass += found.masses.sum()
            self.n_bytes += sum(table.nbytes for table in found)
            traversal.counters["n_cells"][0] = traversal.moments[:count] = 0
        if status == state.FAILED:
            raise PrecisionLostError
        if status == state.NEEDS_STACK and grows:
            self.traversal = traversal._replace(
                stack=np.tile(traversal.stack, (2, 1)), extents=np.tile(traversal.extents, 2)
            )
        if status == state.NEEDS_ARENA:
            self._make_room()

    def _make_room(self) -> None:
        traversal = self.traversal
        waiting = traversal.extents[: self.depth]
        extra = int(
            max(traversal.counters["wanted"][0], len(traversal.arena) + 1) - waiting["top"][-1]
        )
        if not self.is_quick:
            self.layout.compact(
                traversal.stack[: self.depth], waiting, traversal.arena, traversal.arena
            )
        top = int(waiting["top"][-1])
        check_bytes(8 * (top + extra), MAX_WORKING_BYTES, "the vertices of a region")
        # Pages that are never touched cost nothing, and growing again would cost a copy.
        length = min(3 * (top + extra), MAX_WORKING_BYTES // 8)
        if length > len(traversal.arena):
            self.traversal = traversal._replace(arena=np.empty(length))
            self.traversal.arena[:top] = traversal.arena[:top]

    def give_away(self) -> Branch:
        """Hand over the oldest waiting region, which is the largest and the last in order."""
        traversal = self.traversal
        counters = traversal.counters.copy()
        counters["depth"][0], counters["work"][0] = 1, 0
        arena, stack, extents = (
            np.empty(len(traversal.arena)),
            traversal.stack.copy(),
            traversal.extents.copy(),
        )
        self.layout.compact(stack[:1], extents[:1], traversal.arena, arena)
        given = self.layout.traversal_of(arena, stack, extents, counters, traversal.allowance)
        traversal.stack[:-1], traversal.extents[:-1] = (
            traversal.stack[1:].copy(),
            traversal.extents[1:].copy(),
        )
        traversal.counters["depth"][0] -= 1
        self._gifts += 1
        return Branch(self.layout, given, (*self.rank, -self._gifts))

    def release(self) -> None:
        """Keep only the cells and the counters."""
        unused = ("arena", "stack", "cursors", "masses", "moments")
        self.traversal = self.traversal._replace(**dict.fromkeys(unused, np.empty(0)))


def finish(
    branch: Branch, threads: int, budget: float, most_bytes: int, tick: Callable[[float], object]
) -> tuple[Found, int]:
    """Run a traversal to its end. Gives its cells and its work."""

    def check(work: int, n_bytes: int) -> None:
        check_work(work, budget)
        check_bytes(n_bytes, most_bytes, "the cells")

    while not branch.is_done and branch.is_quick:
        if threads > 1 and branch.work >= QUANTUM // 4:
            break
        branch.advance(QUANTUM if threads == 1 else QUANTUM // 4)
        check(branch.work, branch.n_bytes)
        tick(branch.mass)
    branches = [branch] if branch.is_done else _Crew(branch, threads, check).run(tick)
    found = [part for one in sorted(branches, key=lambda one: one.rank) for part in one.found]
    joined = found[0] if len(found) == 1 else Found(*map(np.concatenate, zip(*found, strict=True)))
    for one in branches:
        one.found = []
    return joined, sum(one.work for one in branches)


class _Crew:
    """Threads that take regions from each other. The caller only waits, so Ctrl-C reaches it."""

    def __init__(self, branch: Branch, threads: int, check: Callable[[int, int], None]) -> None:
        self._threads, self._check = threads, check
        self._branches, self._unfinished = [branch], 1
        self._work, self._n_bytes = branch.work, branch.n_bytes
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._error: BaseException | None = None
        self._waiting: queue.SimpleQueue[Branch | None] = queue.SimpleQueue()
        self._waiting.put(branch)

    def run(self, tick: Callable[[float], object]) -> list[Branch]:
        try:
            for _ in range(self._threads):
                threading.Thread(target=self._serve, name="obliquetrees", daemon=True).start()
            while not self._ended.wait(0.1):
                tick(sum(branch.mass for branch in self._branches))
            if self._error:
                raise self._error
        except BaseException:
            self._branches[0].traversal.allowance[0] = 0
            raise
        finally:
            for _ in range(self._threads):
                self._waiting.put(None)
        return self._branches

    def _serve(self) -> None:
        try:
            while branch := self._waiting.get():
                self._complete(branch)
        except BaseException as error:
            self._error = self._error or error
            self._ended.set()

    def _complete(self, branch: Branch) -> None:
        while not branch.is_done:
            with self._lock:
                shares = self._unfinished < self._threads and branch.depth > 1
                self._unfinished += shares
            if shares:
                self._branches.append(given := branch.give_away())
                self._waiting.put(given)
            work, n_bytes = branch.work, branch.n_bytes
            branch.advance()
            with self._lock:
                self._work += branch.work - work
                self._n_bytes += branch.n_bytes - n_bytes
            self._check(self._work, self._n_bytes)
        branch.release()
        with self._lock:
            self._unfinished -= 1
            if not self._unfinished:
                self._ended.set()


class Forecast(NamedTuple):
    work: float
    cell_bytes: float
    arena_bytes: int
    cost: int  # the work of making this forecast


def probe(branch: Branch, rng: np.random.Generator, budget: float) -> Forecast:
    """Knuth's unbiased estimate of a whole traversal, from one random path down it.

    Each side is followed in proportion to the number of cells that it could hold.
    """
    work, multiplier, sizes = 0.0, 1.0, branch.layout.splits.sizes
    # With room for two regions, the kernel returns at each fork.
    first, n_returns = branch.traversal, 0
    branch.traversal = first._replace(stack=first.stack[:2], extents=first.extents[:2])
    while not branch.is_done and branch.work <= budget:
        before = branch.work
        branch.advance(grows=False)
        n_returns += 1
        work += multiplier * (branch.work - before)
        stack, extents = branch.traversal.stack, branch.traversal.extents
        if branch.depth == 2:
            logs = np.log(sizes[stack[:2, : branch.traversal.cursors.shape[1]]])
            chance = 1 / (1 + np.exp(np.clip((logs[1] - logs[0]).sum(), -30, 30)))
            takes_right = bool(rng.random() < chance)
            multiplier /= chance if takes_right else 1 - chance
            stack[0], extents[0] = stack[1 - takes_right], extents[1 - takes_right]
            branch.traversal.counters["depth"] = 1
    used = 8 * int(max(branch.traversal.counters["wanted"][0], branch.traversal.extents["top"][0]))
    return Forecast(work, multiplier * branch.n_bytes, used, branch.work + _RETURN_WORK * n_returns)
