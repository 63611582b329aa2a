"""The method behind the others: every vertex and every incidence in exact integers."""

from __future__ import annotations

from obliquetrees.geometry.polyhedra.body import Body
from obliquetrees.geometry.polyhedra.limits import Limits
from obliquetrees.geometry.polyhedra.masses import INFINITE, NOTHING, Mass
from obliquetrees.geometry.polyhedra.skeletons import exact_skeleton, skeleton_mass


def degenerate_mass(body: Body) -> Mass | None:
    """Zero or infinity, or None for a bounded body with an interior."""
    if body.depth.sign <= 0:
        return NOTHING
    return INFINITE if body.frame is None else None


def mass(body: Body, order: int, limits: Limits) -> Mass:
    if not body.is_cell and (known := degenerate_mass(body)):
        return known
    return skeleton_mass(exact_skeleton(body.ordered_rows, limits), order, limits)
