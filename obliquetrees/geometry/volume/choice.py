"""The one way in to the volume methods, and the order in which they fall back on each other."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from obliquetrees.errors import TooLargeError
from obliquetrees.geometry.exact.integer_algebra import (
    Row,
    absolute_determinant,
    matrix_of,
    nearest_float,
    square_root,
)
from obliquetrees.geometry.inequalities.factors import Body, Factor, interval_of
from obliquetrees.geometry.vertices.rational import known_vertices
from obliquetrees.geometry.volume import cddlib, floating_point, multiphase, rational
from obliquetrees.geometry.volume.effort import Effort
from obliquetrees.geometry.volume.moments import INFINITE, NOTHING, Mass, product
from obliquetrees.geometry.work_limits import BRIEF, FULL, Limits

_BRIEFLY_IN_INTEGERS = BRIEF._replace(steps=200_000_000)
_OFTEN_HIT = 0.01


def _degenerate(body: Body, order: int, limits: Limits) -> Mass | None:
    """Zero or infinity, or None for a bounded body with an interior."""
    if body.depth.sign <= 0:
        return NOTHING
    return INFINITE if body.frame is None else None


def _degenerate_outside_cube(body: Body, order: int, limits: Limits) -> Mass | None:
    """In the unit cube the vertices show a flat body sooner than a linear program does."""
    return None if body.in_unit_cube else _degenerate(body, order, limits)


def _briefly_in_integers(body: Body, order: int, limits: Limits) -> Mass | None:
    """Rounded rows can break the vertices into too many for integers, but not for floats."""
    try:
        return rational.mass(body, order, limits if body.in_unit_cube else _BRIEFLY_IN_INTEGERS)
    except TooLargeError:
        if body.in_unit_cube:
            raise
    return None


# Each gives None where it cannot vouch for a volume. `rational.mass` comes after them all.
_FLOATS = floating_point.mass_as_given, _degenerate, floating_point.mass_in_frame
_ATTEMPTS: dict[str, Sequence[Callable[[Body, int, Limits], Mass | None]]] = {
    "auto": _FLOATS,
    "exact": _FLOATS,
    "cdd": (_degenerate_outside_cube, cddlib.mass, _briefly_in_integers, *_FLOATS),
    "rational": (_degenerate_outside_cube,),
}


def _first_mass(body: Body, method: str, order: int) -> Mass:
    limits = BRIEF if method == "auto" else FULL
    if body.corners is not None:
        return rational.vertex_mass(known_vertices(body.rows, body.corners), order, limits)
    masses = (attempt(body, order, limits) for attempt in _ATTEMPTS[method])
    last_limits = _BRIEFLY_IN_INTEGERS if method == "auto" else limits
    return next(filter(None, masses), None) or rational.mass(body, order, last_limits)


def prefers_rejection(share_of_box: float) -> bool:
    """Whether points of a set are better drawn from the box around it than by hit-and-run."""
    return share_of_box >= _OFTEN_HIT


def product_mass(
    factors: Sequence[Factor], method: str, order: int = 0, effort: Effort | None = None
) -> Mass:
    """With an `effort`, "auto" samples the factors that are too large. Without, it raises."""
    parts, left, refusal = [], [], None
    for columns, body in factors:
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
        raise TooLargeError(f'{refusal}. For a volume or a centroid, use method="montecarlo"')
    for columns, body in left:
        assert body.frame is not None
        assert effort is not None
        parts.append((columns, multiphase.mass(body.frame, effort.shared(len(left)))))
    total = product(parts, sum(len(columns) for columns, _ in factors), order)
    return total.as_sampled() if method == "montecarlo" else total


def relative_mass(factors: Sequence[Factor], method: str, effort: Effort) -> Mass:
    """The Euclidean volume of a product that is not empty, within its affine hull."""
    solids, squared_unit, size = [], Fraction(1), 0
    for _, body in factors:
        matrix, solid = body.hull
        if solid is not body:
            directions = matrix[1:, 1:]
            gram = absolute_determinant((directions.T @ directions).tolist())
            squared_unit *= Fraction(gram, matrix[0, 0] ** (2 * solid.size))
        if solid.size:
            solids.append((np.arange(size, size + solid.size), solid))
            size += solid.size
    return product_mass(solids, method, 0, effort).scaled(square_root(squared_unit))


def _body_mass(body: Body, method: str, order: int) -> Mass:
    if body.size <= 1:
        return _interval_mass(body, order)
    if body.in_unit_cube:
        return _cube_mass(tuple(body.rows), method, order)
    return _first_mass(body, method, order)


@lru_cache(maxsize=2048)
def _cube_mass(rows: tuple[Row, ...], method: str, order: int) -> Mass:
    """The leaves of sparse trees share most of their factors."""
    table = matrix_of(rows, len(rows[0]))
    floats = (table / np.abs(table).max(axis=1, keepdims=True)).astype(float)
    return _first_mass(Body(table, floats, in_unit_cube=True), method, order)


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
