"""Vertices from cddlib (Fukuda), which works in floats and so is never taken at its word.

It gets centred and scaled rows. The rows that it reports at each vertex are solved again in
integers, and the list is proven complete. If that fails, its points may still pass as a sketch.
Otherwise the vertices are found in integers from the start. Only where rounding has broken them
into too many for that does the "exact" method take over.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from obliquetrees.errors import TooLargeError
from obliquetrees.geometry.polyhedra import volume_exact, volume_rational
from obliquetrees.geometry.polyhedra.body import Body
from obliquetrees.geometry.polyhedra.double_description import float_vertices, most_vertices
from obliquetrees.geometry.polyhedra.limits import BRIEF, Limits
from obliquetrees.geometry.polyhedra.masses import Mass
from obliquetrees.geometry.polyhedra.rows import matrix_of
from obliquetrees.geometry.polyhedra.skeletons import Skeleton, skeleton_mass, verified_skeleton
from obliquetrees.geometry.polyhedra.sketches import LOOSE, Sketch, sketch_mass, sketch_of

# cddlib cannot be interrupted. Many vertices make it slow, and so do clusters of them.
_CDD_TOLERANCE = 1e-13
_CDD_LIMITS = BRIEF._replace(vertices=10_000)
_MAX_CHECKED_SIZE = 30  # past this, solving each vertex anew costs more than finding them all
_INTEGER_LIMITS = BRIEF._replace(steps=200_000_000)
_lock = threading.Lock()  # cddlib keeps its state in globals


def _renew_lock() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


class Proposal(NamedTuple):
    """What came of cddlib's answer: exact vertices, or else perhaps nearly right ones."""

    skeleton: Skeleton | None = None
    sketch: Sketch | None = None


def mass(body: Body, order: int, limits: Limits) -> Mass:
    if not body.is_cell and (known := volume_rational.degenerate_mass(body)):
        return known
    skeleton, sketch = propose(body, limits)
    if skeleton:
        return skeleton_mass(skeleton, order, limits)
    if sketch and body.frame and (found := sketch_mass(sketch, order, limits)):
        return volume_exact.outside_frame(found, body.frame)
    try:
        return volume_rational.mass(body, order, limits if body.is_cell else _INTEGER_LIMITS)
    except TooLargeError:
        if body.is_cell:
            raise
    return volume_exact.mass(body, order, limits)


def propose(body: Body, limits: Limits) -> Proposal:
    """For a cell, or a bounded body with an interior."""
    table = _centred_cell(body) if body.is_cell else volume_exact.round_table(body)
    if not _suits_cdd(table, limits):
        return Proposal()
    generators, incidence = _run_cdd(table)
    if not len(generators) or not generators[:, 0].all():
        return Proposal()
    rows = body.ordered_rows
    proposals = [[row for row in tight if row < len(rows)] for tight in incidence]
    skeleton = verified_skeleton(rows, proposals, limits)
    if skeleton or body.is_cell:
        return Proposal(skeleton)
    return Proposal(sketch=sketch_of(table, generators[:, 1:], LOOSE))


def _centred_cell(body: Body) -> np.ndarray:
    """The rows with the unit cube moved to `[-1, 1]`."""
    matrix = matrix_of(body.ordered_rows, body.width)
    matrix[:, 0] += matrix.sum(axis=1)
    return (matrix / np.abs(matrix).max(axis=1, keepdims=True)).astype(float)


def _suits_cdd(table: np.ndarray, limits: Limits) -> bool:
    """Whether cddlib is sure to end soon, by a trial run. Raises if no exact method would fit."""
    count, size = table.shape[0], table.shape[1] - 1
    try:
        is_few = most_vertices(count, size) <= 2 * _CDD_LIMITS.vertices
        suits = is_few or float_vertices(table, _CDD_TOLERANCE, _CDD_LIMITS) is not None
    except TooLargeError:
        float_vertices(table, LOOSE, limits)
        return False
    return suits and size <= _MAX_CHECKED_SIZE


def _run_cdd(table: np.ndarray) -> tuple[np.ndarray, Sequence[Iterable[int]]]:
    """The generators and their rows. There are none if cddlib gives up."""
    import cdd

    with _lock:
        try:
            matrix = cdd.matrix_from_array(table.tolist(), rep_type=cdd.RepType.INEQUALITY)
            polyhedron = cdd.polyhedron_from_matrix(matrix, cdd.RowOrderType.MIN_INDEX)
            return np.array(cdd.copy_generators(polyhedron).array), cdd.copy_incidence(polyhedron)
        except RuntimeError:
            return np.zeros((0, table.shape[1])), []
