"""Coordinates in which a polytope is round, so that floats and tolerances mean something.

The origin is the analytic centre, and the unit ball is Dikin's ellipsoid there, which lies inside
and is within a factor of the number of rows of holding everything. Floats find each change of
coordinates, and integers apply it, so a body may be 1e-200 thick or 1e200 from the origin.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from obliquetrees.errors import SolverError
from obliquetrees.geometry.exact.integer_algebra import (
    Row,
    Rows,
    matrix_of,
    points_of,
    quotients,
    whole_row,
)
from obliquetrees.geometry.lp.optimization import has_no_direction
from obliquetrees.geometry.work_limits import check_connected

_MAX_ROUNDS = 2_000
_ROUNDS_BEFORE_DOUBT = 4
_REACH = 1e6  # how far one round of floats may stretch or shrink anything


class Frame(NamedTuple):
    """The polytope is the image under `matrix` of `normals y <= 1`."""

    matrix: np.ndarray  # integers that take a ray here to a ray outside; triangular but for y = 0
    normals: np.ndarray

    @property
    def table(self) -> np.ndarray:
        return np.column_stack([np.ones(len(self.normals)), -self.normals])

    @property
    def unit_volume(self) -> Fraction:
        scale, *diagonal = self.matrix.diagonal().tolist()
        return Fraction(abs(math.prod(diagonal)), scale ** len(diagonal))


def affine_parts(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `origin` and `axes` in floats of the map `y -> origin + y @ axes`."""
    columns = matrix.T.copy()
    columns[:, 0] = matrix[0, 0]
    parts = points_of(columns)
    return parts[0], parts[1:]


def round_frame(rows: Rows, inside: Row) -> Frame | None:
    """The frame of a set with the interior point `inside`, or None if the set is unbounded."""
    width = len(inside)
    if len(rows) < width:
        return None
    check_connected(width - 1)
    matrix = np.identity(width, dtype=object) * inside[0]
    matrix[:, 0] = inside
    moved = matrix_of(rows, width) @ matrix
    for count in range(_MAX_ROUNDS):
        normals, powers = quotients(-moved[:, 1:], moved[:, 0])
        if np.abs(powers).max() < 60 and _is_round(plain := np.ldexp(normals, powers)):
            return Frame(matrix, plain)
        if count == _ROUNDS_BEFORE_DOUBT and not has_no_direction(rows, width):
            return None
        step = _whole_step(*_improvement(normals), powers)
        matrix, moved = matrix @ step, moved @ step
    raise SolverError("could not find the centre of the polytope")


def _is_round(normals: np.ndarray) -> bool:
    """A Newton decrement below 1 also proves that the set is bounded (Nesterov, Nemirovski)."""
    gram = normals.T @ normals
    is_ball = np.linalg.norm(gram - np.identity(len(gram))) < 0.1
    return bool(is_ball and np.linalg.norm(normals.sum(axis=0)) < 0.1)


def _whitening(normals: np.ndarray) -> np.ndarray:
    """Upper triangular axes that make the columns orthonormal, as far as floats can tell."""
    floor = 1e-13 * np.diag(np.maximum(np.abs(normals).max(axis=0), 1e-100))
    return np.triu(np.linalg.inv(np.linalg.qr(np.vstack([normals, floor]), mode="r")))


def _improvement(normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A better origin and axes, by Newton's method on the sum of the slacks' logarithms."""
    centre, slacks = np.zeros(normals.shape[1]), np.ones(len(normals))
    axes = _whitening(normals)
    if np.abs(axes).max() > _REACH:
        return centre, axes
    for _ in range(100):
        gradient = (normals / slacks[:, None]).sum(axis=0) @ axes
        decrement = float(np.linalg.norm(gradient))
        if decrement < 1e-3 or slacks.min() < 1 / _REACH or np.abs(centre).max() > _REACH**1.2:
            break
        direction = -axes @ gradient / (1 + decrement)
        centre = centre + direction * _step_length(-(normals @ direction) / slacks)
        slacks = 1 - normals @ centre
        axes = _whitening(normals / slacks[:, None])
    return centre, axes


def _step_length(rates: np.ndarray) -> float:
    """Double a safe step while the barrier still gains, and no slack falls by much."""
    length = 1.0
    while length < 64 and 2 * length * rates.min() > -0.9:
        if (rates / (1 + 2 * length * rates)).sum() <= 0:
            break
        length *= 2
    return length


def _whole_step(centre: np.ndarray, axes: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """The integer matrix of `y -> (centre + axes y) / 2 ** powers`."""
    step = np.zeros((len(centre) + 1,) * 2)
    step[0, 0], step[1:, 0], step[1:, 1:] = 1.0, centre, axes
    whole = np.array(whole_row(step.ravel().tolist()), dtype=object).reshape(step.shape)
    powers = np.append(0, powers)
    return whole << (powers.max() - powers).astype(object)[:, None]


def insertion_order(normals: np.ndarray) -> np.ndarray:
    """An order of the rows of a frame that keeps the double description small on the way.

    Rows are sorted by their slacks at a few vertices. The rows of one vertex, and within them of
    one edge, then come together, whatever the coordinates and the order in which they were given.
    """
    count, size = normals.shape
    if count <= 2 * size:
        return np.arange(count)
    rng = np.random.default_rng(0)
    keys = [_slacks_at_a_vertex(normals, rng) for _ in range(4 * size if size <= 20 else 4)]
    return np.lexsort(np.round(keys, 4))


def _slacks_at_a_vertex(normals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Walk from the centre in random directions, staying on each plane that is met."""
    slacks, rates = np.ones(len(normals)), normals.copy()
    for _ in range(normals.shape[1]):
        speeds = rates @ rng.normal(size=normals.shape[1])
        moving = np.flatnonzero(speeds > 1e-6 * np.abs(normals).max())
        if not moving.size:
            break
        met = moving[np.argmin(slacks[moving] / speeds[moving])]
        slacks = np.maximum(slacks - speeds * (slacks[met] / speeds[met]), 0.0)
        rates -= np.outer(rates @ rates[met], rates[met] / (rates[met] @ rates[met]))
    return slacks / slacks.max()
