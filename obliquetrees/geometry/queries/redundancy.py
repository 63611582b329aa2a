"""Rows that follow from the others.

In a frame the rows are `n . y <= 1`, and one follows from the others when its `n` lies in the hull
of theirs and the origin. Non-negative least squares proposes either the weights or a point that
breaks that row alone. Both are checked against all rounding, and exact programs decide the rest.
"""

from __future__ import annotations

import numpy as np
import scipy

from obliquetrees.geometry.exact.integer_algebra import (
    Row,
    Rows,
    matrix_of,
    negated,
    quotients,
    tightest,
)
from obliquetrees.geometry.inequalities.factors import Body, factors_of
from obliquetrees.geometry.lp.feasibility import is_feasible
from obliquetrees.geometry.work_limits import MAX_CONNECTED

_MARGIN = 1e-7  # of the slack at the centre
_FEW_ROWS = 4


def needed_rows(rows: Rows) -> list[int]:
    """The positions of rows that give the same set, and of which none follows from the others."""
    places = {rows[index]: index for index in tightest(rows)}
    if len(places) < 2:
        return list(places.values())
    table = matrix_of(list(places), len(rows[0]))
    factors = factors_of(table)
    if any(body.depth.sign < 0 for _, body in factors):
        return [places[row] for row in _needed(list(places), None)]
    needed = []
    for columns, body in factors:
        own = np.flatnonzero((table[:, columns + 1] != 0).any(axis=1))
        short = dict(zip(map(tuple, body.table.tolist()), own, strict=True))
        needed += [short[row] for row in _needed(list(short), _polar(body))]
    return sorted(np.array(list(places.values()))[needed].tolist())


def _polar(body: Body) -> np.ndarray | None:
    """Each row as its `n`, correctly rounded. An equation of a flat body has zeros."""
    if not body.size < len(body.table) > _FEW_ROWS or body.size > MAX_CONNECTED:
        return None
    matrix, solid = body.hull
    if not solid.size or solid.frame is None:
        return None
    moved = body.table @ (matrix @ solid.frame.matrix)
    normals, powers = quotients(-moved[:, 1:], np.maximum(moved[:, 0], 1))
    return np.ldexp(normals, powers)


def _needed(rows: list[Row], polar: np.ndarray | None) -> list[Row]:
    kept = np.ones(len(rows), dtype=bool)
    for index in reversed(range(len(rows))):
        kept[index] = False
        verdict, support = None, np.zeros(len(rows), dtype=bool)
        if polar is not None and polar[index].any():
            verdict, support[kept] = _in_floats(polar[index], polar[kept], 2.4 * len(rows))
        if verdict is None:
            verdict = all(
                _can_fail(rows[index], [rows[other] for other in np.flatnonzero(others)])
                for others in (support, kept)
            )
        kept[index] = verdict
    return [row for row, is_kept in zip(rows, kept, strict=True) if is_kept]


def _can_fail(row: Row, others: Rows) -> bool:
    return not others or is_feasible([*others, negated(row)], [False] * len(others) + [True])


def _in_floats(own: np.ndarray, others: np.ndarray, reach: float) -> tuple[bool | None, np.ndarray]:
    """Whether a row is needed, if floats can prove it, and which others seem to imply it.

    No point of the body is further than `reach` from the origin.
    """
    corners = np.ones((len(others) + 1, len(own) + 1))
    corners[:-1, :-1], corners[-1, :-1] = others, 0.0
    target = np.append(own * (1 + _MARGIN), 1.0)
    try:
        weights = scipy.optimize.nnls(corners.T, target)[0]
    except (RuntimeError, np.linalg.LinAlgError):
        return None, np.zeros(len(others), dtype=bool)
    residual, support = target - weights @ corners, (weights[:-1] > 0) | ~others.any(axis=1)
    rounding = 4 * (len(own) + 2) * np.finfo(float).eps  # a frame's normals are shorter than 1.1
    if (np.abs(residual).sum() + len(own) * rounding) * reach < _MARGIN / 2:
        return False, support
    point = residual[:-1]
    lead = own @ point - (corners[:, :-1] @ point).max()
    return True if lead > rounding * np.abs(point).sum() + 1e-300 else None, support
