"""The double description method (Motzkin and others, 1953; Fukuda and Prodon, 1996).

A cone is kept as its extreme rays, each with the set of inserted rows that it lies on. A new row
keeps the rays on its side, and adds one for each edge that it crosses. Two rays span an edge when
no third ray lies on all the rows that they share. Nothing is perturbed, so a vertex on hundreds
of facets stays one vertex. The float version decides by a tolerance: its caller checks the result.
"""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.exact.bit_kernels import add_member, count_shared
from obliquetrees.geometry.work_limits import DONE, FAILED, NEEDS_ROOM, PAUSED
from obliquetrees.runtime.compiler import inlined, lean_kernel, routine

# What a kernel resumes from.
STATE = np.dtype(
    [
        ("row", np.int64),  # the one that is being inserted
        ("rays", np.int64),
        ("inserted", np.int64),  # rows that cut something off
        ("cursor", np.int64),  # the ray whose edges are being listed
        ("edges", np.int64),
        ("steps", np.int64),
        ("search", np.int64),  # the steps that the current row takes
    ]
)


@inlined
def _find_third(
    tight: np.ndarray, words: int, ray: int, other: int, near: np.ndarray, count: int
) -> int:
    """The place in `near` of another ray on all the rows that two share, or else `count`."""
    for index in range(count):
        third, word = near[index], 0
        while word < words and not tight[ray, word] & tight[other, word] & ~tight[third, word]:
            word += 1
        if word == words and third != other:
            return index
    return count


@lean_kernel
def find_crossed_edges(
    tight: np.ndarray,
    signs: np.ndarray,
    rank: int,
    near: np.ndarray,
    edges: np.ndarray,
    state: np.ndarray,
    stop: int,
) -> int:
    """List the `(kept, dropped)` rays of each edge whose ends have opposite signs."""
    count, words, kept, dropped = state[0].rays, (state[0].inserted + 63) >> 6, 0, 0
    for ray in range(count):
        kept += signs[ray] > 0
        dropped += signs[ray] < 0
    side = -1 if dropped < kept else 1  # search from the smaller side
    state[0].search = min(kept, dropped) * count * words
    for ray in range(state[0].cursor, count):
        if signs[ray] != side:
            continue
        state[0].cursor, close, found = ray, 0, state[0].edges
        if state[0].steps > stop:
            return PAUSED
        for other in range(count):
            if count_shared(tight, words, ray, other) >= rank - 2 and other != ray:
                near[close] = other
                close += 1
        is_simple = count_shared(tight, words, ray, ray) == rank - 1
        for index in range(close):
            other = near[index]
            if signs[other] != -side:
                continue
            # A ray on just `rank - 1` rows spans an edge with any ray that shares all but one.
            if not is_simple and count_shared(tight, words, other, other) >= rank:
                third = _find_third(tight, words, ray, other, near, close)
                state[0].steps += 2 * third
                if third < close:
                    continue
            if count + found >= len(edges):
                return NEEDS_ROOM
            edges[found, 0], edges[found, 1] = (ray, other) if side > 0 else (other, ray)
            found += 1
        state[0].steps += count * words
        state[0].edges = found
    return DONE


@inlined
def _slack(rows: np.ndarray, row: int, rays: np.ndarray, ray: int) -> float:
    total = 0.0
    for axis in range(rows.shape[1]):
        total += rows[row, axis] * rays[ray, axis]
    return total


@routine
def _mix(
    rays: np.ndarray, target: int, ray: int, slack: float, inside: int, inside_slack: float
) -> None:
    """Write the combination of two rays that has zero slack, scaled to peak at 1."""
    peak = 0.0
    for axis in range(rays.shape[1]):
        rays[target, axis] = inside_slack * rays[ray, axis] - slack * rays[inside, axis]
        peak = max(peak, abs(rays[target, axis]))
    for axis in range(rays.shape[1]):
        rays[target, axis] /= peak


@routine
def _start_cone(rows: np.ndarray, rays: np.ndarray, tight: np.ndarray) -> bool:
    """Move the first clearly independent rows to the front, and make `rays` their cone."""
    width = rows.shape[1]
    for axis in range(width):
        rays[axis, axis] = 1.0
    for step in range(width):
        best, best_row, best_ray = 0.0, step, step
        for row in range(step, len(rows)):
            for ray in range(step, width):
                size = abs(_slack(rows, row, rays, ray))
                if size > best:
                    best, best_row, best_ray = size, row, ray
            if best > 0.05:
                break
        if best < 1e-9:
            return False
        sign = 1.0 if _slack(rows, best_row, rays, best_ray) > 0 else -1.0
        for axis in range(width):
            for row in range(best_row, step, -1):
                rows[row, axis], rows[row - 1, axis] = rows[row - 1, axis], rows[row, axis]
            pivot = sign * rays[best_ray, axis]
            rays[best_ray, axis] = rays[step, axis]
            rays[step, axis] = pivot
        for ray in range(width):
            if ray != step:
                _mix(rays, ray, ray, _slack(rows, step, rays, ray), step, best)
                add_member(tight, ray, step)
    return True


@routine
def _cut(
    rays: np.ndarray,
    tight: np.ndarray,
    slacks: np.ndarray,
    signs: np.ndarray,
    edges: np.ndarray,
    state: np.ndarray,
) -> None:
    """Add a ray for each crossed edge, then fill the places of the dropped rays from the end."""
    old, count = state[0].rays, state[0].rays + state[0].edges
    for new in range(old, count):
        kept, dropped = edges[new - old, 0], edges[new - old, 1]
        _mix(rays, new, dropped, slacks[dropped], kept, slacks[kept])
        signs[new] = 0
        for word in range(tight.shape[1]):
            tight[new, word] = tight[kept, word] & tight[dropped, word]
    for ray in range(count - 1, -1, -1):
        if signs[ray] == 0:
            add_member(tight, ray, state[0].inserted)
        elif signs[ray] < 0:
            count -= 1
            for axis in range(rays.shape[1]):
                rays[ray, axis] = rays[count, axis]
            for word in range(tight.shape[1]):
                tight[ray, word] = tight[count, word]
    state[0].rays, state[0].cursor, state[0].edges = count, 0, 0
    state[0].inserted += 1


@lean_kernel
def insert_rows(
    rows: np.ndarray,
    tolerance: float,
    rays: np.ndarray,
    tight: np.ndarray,
    slacks: np.ndarray,
    signs: np.ndarray,
    near: np.ndarray,
    edges: np.ndarray,
    state: np.ndarray,
    gap: np.ndarray,
    stop: int,
) -> int:
    """The whole method in floats, on rows that peak at 1. The other arrays start as zeros.

    `gap` gets the largest slack that was called zero, and the smallest that was not. Where those
    come close the decisions contradict each other and false rays multiply, so that is FAILED.
    """
    width = rows.shape[1]
    if state[0].row == 0:
        if not _start_cone(rows, rays, tight):
            return FAILED
        state[0].row = state[0].rays = state[0].inserted = width
        gap[1] = 1.0
    for row in range(state[0].row, len(rows)):
        state[0].row, lowest, highest = row, 0, 0
        if state[0].steps > stop:
            return PAUSED
        for ray in range(state[0].rays):
            slacks[ray] = _slack(rows, row, rays, ray)
            signs[ray] = 1 if slacks[ray] > tolerance else -1 if slacks[ray] < -tolerance else 0
            lowest, highest = min(lowest, signs[ray]), max(highest, signs[ray])
            if signs[ray] == 0:
                gap[0] = max(gap[0], abs(slacks[ray]))
            else:
                gap[1] = min(gap[1], abs(slacks[ray]))
        if gap[1] < 100 * gap[0]:
            return FAILED
        state[0].steps += state[0].rays * width
        if lowest == 0:
            continue
        if highest == 0:
            return FAILED
        status = find_crossed_edges(tight, signs, width, near, edges, state, stop)
        if status != DONE:
            return status
        _cut(rays, tight, slacks, signs, edges, state)
    return DONE
