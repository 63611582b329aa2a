"""One way in to every volume method, for a product of bodies."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from obliquetrees.errors import TooLargeError
from obliquetrees.geometry.polyhedra import (
    volume_cdd,
    volume_exact,
    volume_montecarlo,
    volume_rational,
)
from obliquetrees.geometry.polyhedra.body import Block, Body
from obliquetrees.geometry.polyhedra.limits import BRIEF, FULL
from obliquetrees.geometry.polyhedra.masses import INFINITE, NOTHING, Mass, product
from obliquetrees.geometry.polyhedra.options import Effort
from obliquetrees.geometry.polyhedra.rows import Row, matrix_of, nearest_float
from obliquetrees.geometry.polyhedra.skeletons import known_skeleton, skeleton_mass

_EXACT_METHODS = {
    "auto": (volume_exact.mass, BRIEF),
    "exact": (volume_exact.mass, FULL),
    "cdd": (volume_cdd.mass, FULL),
    "rational": (volume_rational.mass, FULL),
}


def product_mass(
    blocks: Sequence[Block], method: str, order: int = 0, effort: Effort | None = None
) -> Mass:
    """With an `effort`, "auto" samples the blocks that are too large. Without, it raises."""
    parts, left, refusal = [], [], None
    for columns, body in blocks:
        if method == "montecarlo" and body.size > 1:
            left.append((columns, body))
            continue
        try:
            parts.append((columns, _body_mass(body, method, order)))
        except TooLargeError as error:
            left.append((columns, body))
            refusal = error
            continue
        if parts[-1][1].volume == 0:
            return NOTHING
    if any(body.depth.sign <= 0 for _, body in left):
        return NOTHING
    if any(mass.volume is None for _, mass in parts) or not all(b.is_bounded for _, b in left):
        return INFINITE
    if refusal and (effort is None or method != "auto"):
        raise refusal
    for columns, body in left:
        assert body.frame is not None
        assert effort is not None
        parts.append((columns, volume_montecarlo.mass(body.frame, effort.shared(len(left)))))
    total = product(parts, sum(len(columns) for columns, _ in blocks), order)
    return total.as_sampled() if method == "montecarlo" else total


def _body_mass(body: Body, method: str, order: int) -> Mass:
    if body.size <= 1:
        return _interval_mass(body, order)
    if body.is_cell:
        return _cell_mass(tuple(body.rows), method, order)
    compute, limits = _EXACT_METHODS[method]
    if body.corners is not None:
        return skeleton_mass(known_skeleton(body.rows, body.corners), order, limits)
    return compute(body, order, limits)


@lru_cache(maxsize=2048)
def _cell_mass(rows: tuple[Row, ...], method: str, order: int) -> Mass:
    """The leaves of sparse trees share most of their blocks."""
    table = matrix_of(rows, len(rows[0]))
    floats = (table / np.abs(table).max(axis=1, keepdims=True)).astype(float)
    compute, limits = _EXACT_METHODS[method]
    return compute(Body(table, floats, is_cell=True), order, limits)


def interval_of(body: Body) -> tuple[Fraction | None, Fraction | None]:
    """The ends of a body on a line, which are reversed if it is empty. None is infinite."""
    if not all(any(row[1:]) for row in body.rows):
        return Fraction(1), Fraction(0)
    ends = {slope > 0: Fraction(-constant, slope) for constant, slope in body.rows}
    return ends.get(True), ends.get(False)


def _interval_mass(body: Body, order: int) -> Mass:
    low, high = interval_of(body)
    if low is None or high is None:
        return INFINITE
    if high <= low:
        return NOTHING
    if not order:
        return Mass(high - low)
    mean, variance = (
        nearest_float(*value.as_integer_ratio())
        for value in ((low + high) / 2, (high - low) ** 2 / 12)
    )
    return Mass(high - low, np.array([mean]), np.array([[variance]]))
