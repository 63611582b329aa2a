"""Running a walk: growing its arrays within the limits, sharing it among threads, sizing it up.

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
    MAX_CELL_BYTES,
    MAX_WORKING_BYTES,
    CancelledError,
    check_bytes,
    check_work,
)
from obliquetrees.statistics.walk import tables
from obliquetrees.statistics.walk.layout import Layout
from obliquetrees.statistics.walk.stepping import advance
from obliquetrees.statistics.walk.tables import CURSORS, DEPTH, N_CELLS, TOP, WANTED, WORK, Walk

QUANTUM = 10**7  # work between returns to Python
_QUICK_ARENA_BYTES = 2**24  # one step in a larger arena may be too long for the calling thread


class PrecisionLostError(ObliqueTreesError):
    """Floats overflowed or underflowed. The caller turns to rational arithmetic."""


class Found(NamedTuple):
    cursors: np.ndarray
    masses: np.ndarray
    moments: np.ndarray


class Piece:
    """A walk over part of the regions. Pieces sort into depth-first order by `rank`."""

    def __init__(self, layout: Layout, walk: Walk, rank: tuple[int, ...] = ()) -> None:
        self.layout, self.walk, self.rank = layout, walk, rank
        self.found: list[Found] = []
        self.mass, self.n_bytes, self._gifts = 0.0, 0, 0

    @property
    def work(self) -> int:
        return int(self.walk.counters[WORK])

    @property
    def is_done(self) -> bool:
        return not self.walk.counters[DEPTH]

    @property
    def is_quick(self) -> bool:
        return self.walk.arena.nbytes <= _QUICK_ARENA_BYTES

    def advance(self, quantum: int = QUANTUM) -> None:
        """Do about this much work, or make the room that the next step needs."""
        walk = self.walk
        if not walk.allowance[0]:
            raise CancelledError
        status = advance(self.layout.splits, walk, quantum)
        if count := walk.counters[N_CELLS]:
            found = Found(*(table[:count].copy() for table in walk[-3:]))
            self.found.append(found)
            self.mass += found.masses.sum()
            self.n_bytes += sum(table.nbytes for table in found)
            walk.counters[N_CELLS] = walk.moments[:count] = 0
        if status == tables.FAILED:
            raise PrecisionLostError
        if status == tables.NEEDS_FRAMES:
            self.walk = walk._replace(frames=np.concatenate([walk.frames, walk.frames]))
        if status == tables.NEEDS_ARENA:
            self._make_room()

    def _make_room(self) -> None:
        walk = self.walk
        waiting = walk.frames[: walk.counters[DEPTH]]
        extra = int(max(walk.counters[WANTED], len(walk.arena) + 1) - waiting[-1, TOP])
        if not self.is_quick:
            self.layout.compact(waiting, walk.arena, walk.arena)
        top = int(waiting[-1, TOP])
        check_bytes(8 * (top + extra), MAX_WORKING_BYTES, "the vertices of a region")
        # Pages that are never touched cost nothing, and growing again would cost a copy.
        length = min(3 * (top + extra), MAX_WORKING_BYTES // 8)
        if length > len(walk.arena):
            self.walk = walk._replace(arena=np.empty(length))
            self.walk.arena[:top] = walk.arena[:top]

    def give_away(self) -> Piece:
        """Hand over the oldest waiting region, which is the largest and the last in order."""
        walk = self.walk
        counters = walk.counters.copy()
        counters[DEPTH], counters[WORK] = 1, 0
        arena, frames = np.empty(len(walk.arena)), walk.frames.copy()
        self.layout.compact(frames[:1], walk.arena, arena)
        given = self.layout.walk_of(arena, frames, counters, walk.allowance)
        walk.frames[:-1] = walk.frames[1:].copy()
        walk.counters[DEPTH] -= 1
        self._gifts += 1
        return Piece(self.layout, given, (*self.rank, -self._gifts))

    def release(self) -> None:
        """Keep only the cells and the counters."""
        unused = ("arena", "frames", "cursors", "masses", "moments")
        self.walk = self.walk._replace(**dict.fromkeys(unused, np.empty(0)))


def finish(
    piece: Piece, threads: int, budget: float, tick: Callable[[float], object]
) -> tuple[Found, int]:
    """Run a walk to its end. Gives its cells and its work."""
    while not piece.is_done and piece.is_quick:
        if threads > 1 and piece.work >= QUANTUM // 4:
            break
        piece.advance(QUANTUM if threads == 1 else QUANTUM // 4)
        _check(piece.work, piece.n_bytes, budget)
        tick(piece.mass)
    pieces = [piece] if piece.is_done else _Crew(piece, threads, budget).run(tick)
    found = [part for one in sorted(pieces, key=lambda one: one.rank) for part in one.found]
    joined = found[0] if len(found) == 1 else Found(*map(np.concatenate, zip(*found, strict=True)))
    return joined, sum(one.work for one in pieces)


def _check(work: int, n_bytes: int, budget: float) -> None:
    check_work(work, budget)
    check_bytes(n_bytes, MAX_CELL_BYTES, "the cells")


class _Crew:
    """Threads that take regions from each other. The caller only waits, so Ctrl-C reaches it."""

    def __init__(self, piece: Piece, threads: int, budget: float) -> None:
        self._threads, self._budget = threads, budget
        self._pieces, self._unfinished = [piece], 1
        self._work, self._n_bytes = piece.work, piece.n_bytes
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._error: BaseException | None = None
        self._waiting: queue.SimpleQueue[Piece | None] = queue.SimpleQueue()
        self._waiting.put(piece)

    def run(self, tick: Callable[[float], object]) -> list[Piece]:
        try:
            for _ in range(self._threads):
                threading.Thread(target=self._serve, name="obliquetrees", daemon=True).start()
            while not self._ended.wait(0.1):
                tick(sum(piece.mass for piece in self._pieces))
            if self._error:
                raise self._error
        except BaseException:
            self._pieces[0].walk.allowance[0] = 0
            raise
        finally:
            for _ in range(self._threads):
                self._waiting.put(None)
        return self._pieces

    def _serve(self) -> None:
        try:
            while piece := self._waiting.get():
                self._complete(piece)
        except BaseException as error:
            self._error = self._error or error
            self._ended.set()

    def _complete(self, piece: Piece) -> None:
        while not piece.is_done:
            with self._lock:
                shares = self._unfinished < self._threads and piece.walk.counters[DEPTH] > 1
                self._unfinished += shares
            if shares:
                self._pieces.append(given := piece.give_away())
                self._waiting.put(given)
            work, n_bytes = piece.work, piece.n_bytes
            piece.advance()
            with self._lock:
                self._work += piece.work - work
                self._n_bytes += piece.n_bytes - n_bytes
            _check(self._work, self._n_bytes, self._budget)
        piece.release()
        with self._lock:
            self._unfinished -= 1
            if not self._unfinished:
                self._ended.set()


class Forecast(NamedTuple):
    work: float
    cell_bytes: float
    arena_bytes: int
    cost: int  # the work of making this forecast


def probe(piece: Piece, rng: np.random.Generator, budget: float) -> Forecast:
    """Knuth's unbiased estimate of a whole walk, from one random path down it.

    Each side is followed in proportion to the number of cells that it could hold.
    """
    work, multiplier, sizes = 0.0, 1.0, piece.layout.splits.sizes
    while not piece.is_done and piece.work <= budget:
        before = piece.work
        piece.advance(1)
        work += multiplier * (piece.work - before)
        frames, counters = piece.walk.frames, piece.walk.counters
        if counters[DEPTH] == 2:
            logs = np.log(sizes[frames[:2, CURSORS : CURSORS + piece.walk.cursors.shape[1]]])
            chance = 1 / (1 + np.exp(np.clip((logs[1] - logs[0]).sum(), -30, 30)))
            takes_right = rng.random() < chance
            multiplier /= chance if takes_right else 1 - chance
            frames[0], counters[DEPTH] = frames[0 if takes_right else 1], 1
    used = 8 * int(max(piece.walk.counters[WANTED], piece.walk.frames[0, TOP]))
    return Forecast(work, multiplier * piece.n_bytes, used, piece.work)
