"""The mass of a polytope whose vertices, and the rows that each lies on, are known.

See Büeler, Enge and Fukuda, "Exact volume computation for polytopes: a practical study" (2000).
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from obliquetrees.geometry.vertices.double_description import enlarged
from obliquetrees.geometry.volume import pulling_kernels
from obliquetrees.geometry.volume.moments import Mass
from obliquetrees.geometry.work_limits import DONE, FAILED, NEEDS_ROOM, STEPS_PER_CALL, Limits


def pulled_mass(
    points: np.ndarray,
    tight: np.ndarray,
    values: np.ndarray | None,
    order: int,
    limits: Limits,
) -> Mass | None:
    """The volume of `points`, and the moments of the affine functions that take `values` there.

    The points should have orthogonal columns that peak near 1. `tight` has a row for each point,
    and a column for each inequality. The result is None if it fits no polytope.
    """
    count, size = points.shape
    values = np.zeros((count, 0)) if values is None or not order else values
    centre = values.sum(axis=0) / count
    found = _pull(points, values - centre, tight, order, limits)
    if found is None or not 1e-280 < found[0] < 1e280:
        return None
    scaled_volume, moments = found
    volume = Fraction(scaled_volume) / math.factorial(size)
    mean, squares = moments[: len(centre)], moments[len(centre) :]
    covariance = squares.reshape(len(mean), -1) - np.outer(mean, mean) if order > 1 else None
    return Mass(volume, centre + mean if order else None, covariance)


def _pull(
    points: np.ndarray,
    values: np.ndarray,
    tight: np.ndarray,
    order: int,
    limits: Limits,
) -> tuple[float, np.ndarray] | None:
    (count, size), sets = points.shape, _bit_sets(tight)
    words, moments = sets.shape[1], values.shape[1] * (1 + values.shape[1] * (order > 1))
    path_bytes = 8 * (size + 1) * (count + 64 * words * (words + 1))
    face_bytes = 8 * (words + size + moments + 7)
    limits.check_face_bytes(path_bytes)
    room, state = (
        1 << min(4 * max(tight.shape), 4096).bit_length(),
        np.zeros(1, pulling_kernels.STATE),
    )
    faces = [
        np.zeros((room, words), np.int64),
        np.zeros(room, pulling_kernels.FACE),
        np.zeros((room, size)),
        np.zeros((room, moments)),
    ]
    slots, path = np.zeros(2 * room, np.int64), _empty_path(count, size, words)
    # Vertices that share rows come together, so that the pyramids share more of their faces.
    # A point on no row comes first.
    path.vertices[0] = np.lexsort(sets.view(np.uint64).T)
    given = np.ascontiguousarray(points), np.ascontiguousarray(values), sets
    while True:
        stop = int(state["steps"][0]) + STEPS_PER_CALL
        status = pulling_kernels.pull(*given, *faces, slots, *path, state, stop)  # type: ignore[call-arg, arg-type]
        if status == DONE:
            return float(faces[1]["volume"][0]), faces[3][0].copy()
        if status == FAILED:
            return None
        limits.check_steps(state["steps"][0])
        if status == NEEDS_ROOM:
            room *= 2
            limits.check_face_bytes(path_bytes + room * face_bytes)
            faces = [enlarged(array, room) for array in faces]
            slots = np.zeros(2 * room, np.int64)


def _bit_sets(tight: np.ndarray) -> np.ndarray:
    packed = np.packbits(tight, axis=1, bitorder="little")
    sets = np.zeros((len(tight), -(-packed.shape[1] // 8) * 8), np.uint8)
    sets[:, : packed.shape[1]] = packed
    return sets.view("<i8")


def _empty_path(count: int, size: int, words: int) -> pulling_kernels.Path:
    return pulling_kernels.Path(
        levels=np.zeros(size + 1, pulling_kernels.LEVEL),
        vertices=np.zeros((size + 1, count), np.int64),
        waiting=np.zeros((size + 1, 64 * words), np.int64),
        closures=np.zeros((size + 1, 64 * words, words), np.int64),
        counts=np.zeros(64 * words, np.int64),
        residual=np.zeros(size),
    )
