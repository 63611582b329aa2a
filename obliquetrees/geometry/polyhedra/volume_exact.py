"""The fastest exact volume: the compiled double description, then pulling.

It is tried on the rows as given, then in round coordinates, and last in integers. An answer from
floats counts only if `sketches` can bound its error. See Büeler, Enge and Fukuda, "Exact volume
computation for polytopes: a practical study" (2000), for the recursion over faces.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from obliquetrees.errors import TooLargeError
from obliquetrees.geometry.polyhedra import sketch_kernels, volume_rational
from obliquetrees.geometry.polyhedra.body import Body
from obliquetrees.geometry.polyhedra.double_description import float_vertices
from obliquetrees.geometry.polyhedra.frames import Frame, affine_parts
from obliquetrees.geometry.polyhedra.limits import GLANCE, Limits
from obliquetrees.geometry.polyhedra.masses import Mass
from obliquetrees.geometry.polyhedra.rows import exact_product
from obliquetrees.geometry.polyhedra.sketches import LOOSE, TIGHT, Sketch, sketch_mass, sketch_of


def mass(body: Body, order: int, limits: Limits) -> Mass:
    if found := _direct_mass(body, order, limits):
        return found
    if known := volume_rational.degenerate_mass(body):
        return known
    for sketch in round_sketches(body, limits):
        if body.frame and (found := sketch_mass(sketch, order, limits)):
            return outside_frame(found, body.frame)
    return volume_rational.mass(body, order, limits)


def _direct_mass(body: Body, order: int, limits: Limits) -> Mass | None:
    """Most polytopes need no more than a scale for each row and each coordinate."""
    floats = body.floats
    if floats is None or len(floats) <= body.size:
        return None
    if floats is not body.table and np.count_nonzero(floats) < np.count_nonzero(body.table):
        return None
    if len(floats) > 2 * body.size:
        floats = floats[np.lexsort(floats.T[::-1])]
    table, scales = np.empty(floats.shape), np.zeros(body.width)
    table = table[: max(sketch_kernels.balance(np.ascontiguousarray(floats), table, scales), 0)]
    try:
        points = float_vertices(table, TIGHT, GLANCE)
    except TooLargeError:  # a better order of the rows may still do
        return None
    if not (found := sketch_mass(sketch_of(table, points, TIGHT), order, limits)):
        return None
    units = scales[0] / scales[1:]
    found = found.scaled(exact_product(units))
    return found.mapped(np.zeros(body.size), np.diag(units)) if order else found


def round_table(body: Body) -> np.ndarray:
    """The ordered rows of a bounded body with an interior, in its frame."""
    assert body.frame is not None
    table = body.frame.table[body.order]
    return table / np.abs(table).max(axis=1, keepdims=True)


def round_sketches(body: Body, limits: Limits) -> Iterator[Sketch | None]:
    """First with clusters of vertices merged, then with all that floats can tell apart."""
    table = round_table(body)
    for tolerance in (LOOSE, TIGHT):
        yield sketch_of(table, float_vertices(table, tolerance, limits), tolerance)


def outside_frame(found: Mass, frame: Frame) -> Mass:
    found = found.scaled(frame.unit_volume)
    return found if found.mean is None else found.mapped(*affine_parts(frame.matrix))
