"""The extreme rays of a cone: quickly in floats, or without error in integers."""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.errors import TooLargeError
from obliquetrees.geometry.exact.integer_algebra import (
    Row,
    Rows,
    dot,
    eliminate,
    onto_plane,
    unit_vectors,
)
from obliquetrees.geometry.vertices.double_description_kernels import (
    STATE,
    find_crossed_edges,
    insert_rows,
)
from obliquetrees.geometry.work_limits import (
    DONE,
    FAILED,
    NEEDS_ROOM,
    STEPS_PER_CALL,
    Limits,
    check_connected,
)

_CLEAR_GAP = 1e5
_STEPS_PER_PRODUCT = 100  # what a product of Python integers costs, in a kernel's steps
_SHORT_BITS = 600  # past which products and common divisors take quadratic time


def enlarged(array: np.ndarray, length: int) -> np.ndarray:
    larger = np.zeros((length, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def most_vertices(count: int, size: int) -> int:
    """A bound for `count` rows in `size` dimensions, within a factor 2 of McMullen's."""
    return 2 * math.comb(max(count - (size + 1) // 2, 0), size // 2)


def likely_vertices(
    table: np.ndarray, tolerance: float, limits: Limits, needs_gap: bool = False
) -> np.ndarray | None:
    """Likely vertices of rows that peak at 1. None if they seem flat, unbounded or in doubt.

    With `needs_gap`, all slacks that counted as zero must have been far below all others.
    """
    count, width = table.shape
    if count < width:
        return None
    check_connected(width - 1)
    gap = np.zeros(2)
    try:
        rays = _float_rays(np.array(table, order="C"), tolerance, gap, limits)
    except TooLargeError:
        if gap[1] < _CLEAR_GAP * gap[0]:  # the rays may have been false ones
            return None
        raise
    if needs_gap and gap[1] < _CLEAR_GAP * max(gap[0], tolerance / _CLEAR_GAP**0.5):
        return None
    if rays is None or len(rays) < width or not rays[:, 0].min() > tolerance:
        return None
    return rays[:, 1:] / rays[:, :1]


def _float_rays(
    rows: np.ndarray, tolerance: float, gap: np.ndarray, limits: Limits
) -> np.ndarray | None:
    count, width = rows.shape
    room, state = 16 * width, np.zeros(1, STATE)
    buffers = [
        np.zeros((room, width)),
        np.zeros((room, (count + 63) // 64), np.int64),
        np.zeros(room),
        np.zeros(room, np.int64),
        np.zeros(room, np.int64),
        np.zeros((room, 2), np.int64),
    ]
    while True:
        stop = min(int(state["steps"][0]) + STEPS_PER_CALL, limits.steps)
        status = insert_rows(rows, tolerance, *buffers, state, gap, stop)  # type: ignore[call-arg, arg-type]
        if status == DONE:
            limits.check_vertices(state["rays"][0], count)
            return buffers[0][: state["rays"][0]]
        most = int(max(state["rays"][0], state["edges"][0]))
        if status == FAILED or most > most_vertices(count + 1, width - 1):
            return None
        limits.check_vertices(most, count)
        limits.check_steps(state["steps"][0], state["search"][0])
        if status == NEEDS_ROOM:
            room *= 2
            buffers = [enlarged(buffer, room) for buffer in buffers]


class ExactCone:
    """The cone where no row has negative slack, as extreme `rays` plus the span of `lines`."""

    def __init__(self, rows: Rows, width: int, limits: Limits) -> None:
        self.rays: list[Row] = []
        self.lines = unit_vectors(width)
        self._tight: list[int] = []  # for each ray, a bit for each inserted row that it lies on
        self._inserted, self._steps = 0, 0
        self._width, self._limits, self._rows = width, limits, len(rows)
        for row in rows:
            self._insert(row)

    def _insert(self, row: Row) -> None:
        slacks = [dot(row, ray) for ray in self.rays]
        self._spend(len(slacks) + len(self.lines))
        self.lines, pivot = eliminate(self.lines, row)
        bit = 1 << self._inserted
        if pivot is not None:
            height = dot(row, pivot)
            pairs = zip(self.rays, slacks, strict=True)
            self.rays = [*(onto_plane(ray, slack, pivot, height) for ray, slack in pairs), pivot]
            self._tight = [*(tight | bit for tight in self._tight), bit - 1]
        elif min(slacks, default=0) < 0:
            self._cut(slacks, bit)
        else:
            return
        self._inserted += 1

    def _spend(self, products_of_rows: int) -> None:
        bits = max(map(abs, self.rays[-1])).bit_length() if self.rays else 0
        weight = _STEPS_PER_PRODUCT * (1 + (bits / _SHORT_BITS) ** 2)
        self._steps += int(products_of_rows * self._width * weight)
        self._limits.check_steps(self._steps)

    def _cut(self, slacks: list[int], bit: int) -> None:
        rays, tight = self.rays, self._tight
        edges = self._crossed_edges(np.array([(s > 0) - (s < 0) for s in slacks], np.int64))
        self._spend(10 * len(edges))
        kept = [index for index, slack in enumerate(slacks) if slack >= 0]
        self.rays = [rays[index] for index in kept]
        self._tight = [tight[index] if slacks[index] else tight[index] | bit for index in kept]
        for inside, outside in edges:
            self.rays.append(
                onto_plane(rays[outside], slacks[outside], rays[inside], slacks[inside])
            )
            self._tight.append(tight[inside] & tight[outside] | bit)
        self._limits.check_vertices(len(self.rays), self._rows)

    def _crossed_edges(self, signs: np.ndarray) -> list[list[int]]:
        count, words = len(signs), self._inserted // 64 + 1
        packed = bytearray().join(tight.to_bytes(8 * words, "little") for tight in self._tight)
        tight = np.frombuffer(packed, "<i8").reshape(count, words)
        near, edges = np.zeros(count, np.int64), np.zeros((4 * count, 2), np.int64)
        state, rank = np.zeros(1, STATE), self._width - len(self.lines)
        state["rays"][0], state["inserted"][0], state["steps"][0] = (
            count,
            self._inserted,
            self._steps,
        )
        while True:
            stop = self._steps + STEPS_PER_CALL
            status = find_crossed_edges(tight, signs, rank, near, edges, state, stop)
            self._steps = int(state["steps"][0])
            self._limits.check_steps(self._steps, state["search"][0])
            self._limits.check_vertices(state["edges"][0], self._rows)
            if status == DONE:
                return edges[: state["edges"][0]].tolist()
            if status == NEEDS_ROOM:
                edges = enlarged(edges, 2 * len(edges))
