"""How much an exact computation may take. Work is a count of steps, never a time."""

from __future__ import annotations

from typing import NamedTuple

from obliquetrees.errors import TooLargeError

STEPS_PER_CALL = 30_000_000  # a kernel then returns, so that Ctrl-C is seen
MAX_CONNECTED = 250  # features, in whose cube the cost of rounding a body grows
MAX_SLACKS = 30_000_000  # vertices times rows
MAX_TABLE_ENTRIES = 50_000_000  # rows times coordinates


class Limits(NamedTuple):
    vertices: int
    steps: int
    face_bytes: int

    def check_vertices(self, count: int, rows: int) -> None:
        allowed = min(self.vertices, MAX_SLACKS // max(rows, 1))
        if count > allowed:
            raise too_large(f"more than {allowed:,} vertices")

    def check_steps(self, count: int, one_row: int = 0) -> None:
        """Rows grow dearer, so one that takes a large part of the limit foretells the end."""
        if count + 32 * one_row > self.steps:
            raise too_large(f"more than {self.steps:,} steps")

    def check_face_bytes(self, count: int) -> None:
        if count > self.face_bytes:
            raise too_large(f"more than {self.face_bytes >> 20:,} MiB for its faces")


GLANCE = Limits(vertices=5_000, steps=20_000_000, face_bytes=0)
BRIEF = Limits(vertices=80_000, steps=4_000_000_000, face_bytes=2**28)
FULL = Limits(vertices=200_000, steps=20_000_000_000, face_bytes=2**30)


def check_connected(size: int) -> None:
    if size > MAX_CONNECTED:
        raise TooLargeError(
            f"the polytope's rows connect {size:,} features; the limit is {MAX_CONNECTED}. "
            'Only the region of a tree can go further, with method="montecarlo"'
        )


def too_large(need: str) -> TooLargeError:
    return TooLargeError(f"an exact answer for this polytope needs {need}")


DONE, PAUSED, NEEDS_ROOM, FAILED = 0, 1, 2, 3  # how a kernel that can be resumed has stopped
