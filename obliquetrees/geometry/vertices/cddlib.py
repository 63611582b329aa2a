"""Vertices from cddlib (Fukuda), which works in floats and so is never taken at its word.

It gets centred and scaled rows. The rows that it reports at each vertex are solved again in
integers, and the list is proven complete. If that fails, its points may still serve as floats.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import TooLargeError
from obliquetrees.geometry.exact.integer_algebra import matrix_of
from obliquetrees.geometry.inequalities.factors import Body
from obliquetrees.geometry.vertices.double_description import likely_vertices, most_vertices
from obliquetrees.geometry.vertices.floating_point import (
    LOOSE,
    FloatVertices,
    round_table,
    surveyed,
)
from obliquetrees.geometry.vertices.rational import ExactVertices, verified_vertices
from obliquetrees.geometry.work_limits import BRIEF, Limits
from obliquetrees.runtime.deferred import cdd

# cddlib cannot be interrupted. Many vertices make it slow, and so do clusters of them.
_CDD_TOLERANCE = 1e-13
_CDD_LIMITS = BRIEF._replace(vertices=10_000)
_MAX_CHECKED_SIZE = 30  # past this, solving each vertex anew costs more than finding them all
_lock = threading.Lock()  # cddlib keeps its state in globals


def _renew_lock() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


class Proposal(NamedTuple):
    """What came of cddlib's answer: exact vertices, or else perhaps nearly right ones."""

    exact: ExactVertices | None = None
    floats: FloatVertices | None = None


def propose(body: Body, limits: Limits) -> Proposal:
    """For a body in the unit cube, or a bounded one with an interior."""
    table = _centred_cube(body) if body.in_unit_cube else round_table(body)
    if not _suits_cdd(table, limits):
        return Proposal()
    generators, incidence = _run_cdd(table)
    if not len(generators) or not generators[:, 0].all():
        return Proposal()
    rows = body.ordered_rows
    proposals = [[row for row in tight if row < len(rows)] for tight in incidence]
    exact = verified_vertices(rows, proposals, limits)
    if exact or body.in_unit_cube:
        return Proposal(exact)
    return Proposal(floats=surveyed(table, generators[:, 1:], LOOSE))


def _centred_cube(body: Body) -> np.ndarray:
    """The rows with the unit cube moved to `[-1, 1]`."""
    matrix = matrix_of(body.ordered_rows, body.width)
    matrix[:, 0] += matrix.sum(axis=1)
    return (matrix / np.abs(matrix).max(axis=1, keepdims=True)).astype(float)


def _suits_cdd(table: np.ndarray, limits: Limits) -> bool:
    """Whether cddlib is sure to end soon, by a trial run. Raises if no exact method would fit."""
    count, size = table.shape[0], table.shape[1] - 1
    try:
        is_few = most_vertices(count, size) <= 2 * _CDD_LIMITS.vertices
        suits = is_few or likely_vertices(table, _CDD_TOLERANCE, _CDD_LIMITS) is not None
    except TooLargeError:
        likely_vertices(table, LOOSE, limits)
        return False
    return suits and size <= _MAX_CHECKED_SIZE


def _run_cdd(table: np.ndarray) -> tuple[np.ndarray, Sequence[Iterable[int]]]:
    """The generators and their rows. There are none if cddlib gives up."""
    with _lock:
        try:
            if not hasattr(cdd, "matrix_from_array"):
                return _run_pycddlib_2(cdd, table)
            matrix = cdd.matrix_from_array(table.tolist(), rep_type=cdd.RepType.INEQUALITY)
            polyhedron = cdd.polyhedron_from_matrix(matrix, cdd.RowOrderType.MIN_INDEX)
            return np.array(cdd.copy_generators(polyhedron).array), cdd.copy_incidence(polyhedron)
        except RuntimeError:
            return np.zeros((0, table.shape[1])), []


def _run_pycddlib_2(old: Any, table: np.ndarray) -> tuple[np.ndarray, Sequence[Iterable[int]]]:
    """For those who must keep the version that they have."""
    matrix = old.Matrix(table.tolist(), number_type="float")
    matrix.rep_type = old.RepType.INEQUALITY
    polyhedron = old.Polyhedron(matrix)
    return np.array(polyhedron.get_generators()[:]), polyhedron.get_incidence()
