"""Questions that linear programs settle. Floats may propose, but integers decide."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.lp.rational import RationalSolution, maximize
from obliquetrees.geometry.lp.solvers import Status, minimize
from obliquetrees.geometry.polyhedra.rows import (
    Row,
    Rows,
    balanced_floats,
    dot,
    matrix_of,
    negated,
    null_space,
    ray_of,
    tightest,
)

_SMALL_PROGRAM = 3_000  # rows times width squared, below which integers beat a call to SciPy
_REFINEMENTS = 3


class Depth(NamedTuple):
    """Whether there is an interior (1), only a boundary (0) or nothing (-1), and a point of it."""

    sign: int
    point: Row | None = None


def depth(rows: Rows, width: int) -> Depth:
    """For rows that each have a normal or are false."""
    if all(row[0] > 0 for row in rows):
        return Depth(1, (1, *(0,) * (width - 1)))
    support = None
    if len(rows) * width**2 > _SMALL_PROGRAM:
        point, support = _proposed_interior(matrix_of(rows, width))
        if point is not None:
            return Depth(1, point)
    return _deepest(rows, [max(map(abs, row[1:]), default=0) for row in rows], support)


def _proposed_interior(matrix: np.ndarray) -> tuple[Row | None, list[int] | None]:
    """A checked interior point, or else the rows that seem to rule one out.

    Each round moves the origin to the last proposal, exactly, which magnifies what is left.
    """
    size = matrix.shape[1] - 1
    origin, support, moved = np.full(size, Fraction(0)), None, matrix
    for _ in range(_REFINEMENTS):
        floats, powers = balanced_floats(moved)
        normals = np.column_stack([-floats[:, 1:], np.linalg.norm(floats[:, 1:], axis=1)])
        bounds = [(None, None)] * size + [(None, 1.0)]
        solution = minimize([0.0] * size + [-1.0], normals, floats[:, 0], bounds)
        if solution.point is None or solution.multipliers is None:
            break
        origin = origin + [
            Fraction(step) * Fraction(2) ** int(powers[0] - power)
            for step, power in zip(solution.point[:-1].tolist(), powers[1:], strict=True)
        ]
        ray = ray_of(origin)
        slacks = matrix @ np.array(ray, dtype=object)
        if (slacks > 0).all():
            return ray, None
        support = np.flatnonzero(solution.multipliers > 0).tolist()
        if solution.point[-1] < -1e-6:
            break
        moved = np.column_stack([slacks, matrix[:, 1:] * ray[0]])
    return None, support


def _deepest(rows: Rows, margins: Sequence[int], support: list[int] | None = None) -> Depth:
    """Maximize the `t` for which every slack is at least `t` times its row's margin."""
    lifted = [(*row, -margin) for row, margin in zip(rows, margins, strict=True)]
    size = len(rows[0]) - 1
    working = None if support is None else [0, *(index + 1 for index in support)]
    solution = _maximum((0,) * size + (1,), [(1, *(0,) * size, -1), *lifted], working)
    if solution.value is None or solution.point is None or solution.value < 0:
        return Depth(-1)
    return Depth(int(solution.value > 0), ray_of(solution.point[:-1]))


def _maximum(objective: Row, rows: Rows, working: list[int] | None = None) -> RationalSolution:
    """Solve on the `working` rows, and bring in others until the answer meets them all."""
    while True:
        chosen = rows if working is None else [rows[index] for index in working]
        solution = maximize(objective, [negated(row[1:]) for row in chosen], [r[0] for r in chosen])
        if working is None or solution.point is None:
            return solution
        if solution.status is Status.UNBOUNDED:
            working = None
            continue
        ray = ray_of(solution.point)
        violated = [index for index, row in enumerate(rows) if dot(row, ray) < 0]
        if not violated:
            return solution
        working = working + violated[:: 1 + len(violated) // len(ray)]


def maximum(objective: Row, rows: Rows) -> RationalSolution:
    """The largest `objective . x`."""
    width, support = len(objective) + 1, None
    if len(rows) > 3 * width and len(rows) * width**2 > _SMALL_PROGRAM:
        floats, _ = balanced_floats(matrix_of([(0, *objective), *rows], width))
        multipliers = minimize(-floats[0, 1:], -floats[1:, 1:], floats[1:, 0]).multipliers
        support = None if multipliers is None else np.flatnonzero(multipliers > 0).tolist()
    return _maximum(objective, rows, support)


def is_feasible(rows: Rows, strict: Sequence[bool]) -> bool:
    """Whether some point meets all rows, the strict ones with room to spare."""
    kept = tightest(rows, strict)
    rows, strict = [rows[index] for index in kept], [strict[index] for index in kept]
    if not all(any(row[1:]) for row in rows):
        return False
    sign = depth(rows, len(rows[0])).sign if rows else 1
    if sign == 0 and any(strict):
        return _deepest(rows, [int(flag) for flag in strict]).sign > 0
    return sign >= 0


def needed_rows(rows: Rows) -> list[int]:
    """The positions of rows that give the same set, and of which none follows from the others."""
    kept = tightest(rows)
    for index in reversed(kept.copy()):
        others = [rows[other] for other in kept if other != index]
        if not is_feasible([*others, negated(rows[index])], [False] * len(others) + [True]):
            kept.remove(index)
    return kept


def has_no_direction(rows: Rows, width: int) -> bool:
    """Whether the rows block every half-line, so that their set is bounded."""
    normals = [row[1:] for row in rows]
    if len(rows) < width or null_space(normals, width - 1):
        return False
    total = tuple(map(sum, zip(*normals, strict=True)))
    return maximum(total, [(0, *normal) for normal in normals]).status is Status.OPTIMAL


def enclosing_flat(rows: Rows, point: Row) -> np.ndarray:
    """For a flat set that holds `point`: a point and directions, as columns, that span it.

    They are fewer than the set's coordinates, but the set may still be flat in them.
    """
    tight = [row for row in rows if dot(row, point) == 0]
    opposites = set(map(negated, tight))
    equations = [row for row in tight if row in opposites] or _hidden_equations(rows, tight)
    directions = null_space([row[1:] for row in equations], len(point) - 1)
    return matrix_of([point, *((0, *direction) for direction in directions)], len(point)).T


def _hidden_equations(rows: Rows, tight: list[Row]) -> list[Row]:
    """Those of the `tight` rows in which no point of the set has slack."""
    while True:
        total = tuple(map(sum, zip(*tight, strict=True)))
        solution = maximum(total[1:], [*rows, (1 - total[0], *negated(total[1:]))])
        ray = ray_of(solution.point or ())
        if dot(total, ray) == 0:
            return tight
        tight = [row for row in tight if dot(row, ray) == 0]
