"""Exact optima. A float solver proposes the rows that matter, and integers decide."""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.exact.integer_algebra import (
    Row,
    Rows,
    balanced_floats,
    dot,
    matrix_of,
    negated,
    null_space,
    ray_of,
)
from obliquetrees.geometry.lp.exact_simplex import RationalSolution, maximize
from obliquetrees.geometry.lp.feasibility import SMALL_PROGRAM
from obliquetrees.geometry.lp.solvers import Status, minimize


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


def maximum(objective: Row, rows: Rows, guess: list[int] | None = None) -> RationalSolution:
    """The largest `objective . x`. `guess` lists the rows that are likely to matter."""
    width, support = len(objective) + 1, guess or None
    if not support and len(rows) > 3 * width and len(rows) * width**2 > SMALL_PROGRAM:
        floats, _ = balanced_floats(matrix_of([(0, *objective), *rows], width))
        multipliers = minimize(-floats[0, 1:], -floats[1:, 1:], floats[1:, 0]).multipliers
        support = None if multipliers is None else np.flatnonzero(multipliers > 0).tolist()
    return _maximum(objective, rows, support)


def has_no_direction(rows: Rows, width: int) -> bool:
    """Whether the rows cut off every half-line, so that their set is bounded."""
    normals = [row[1:] for row in rows]
    if len(rows) < width or null_space(normals, width - 1):
        return False
    total = tuple(map(sum, zip(*normals, strict=True)))
    return maximum(total, [(0, *normal) for normal in normals]).status is Status.OPTIMAL
