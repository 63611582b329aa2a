"""The installed cddlib itself, whose failures the other exact methods would hide."""

from itertools import product

import numpy as np

from obliquetrees.geometry.vertices.cddlib import _run_cdd


def test_the_vertices_of_an_octahedron_and_the_faces_at_each():
    normals = np.array(list(product([-1.0, 1.0], repeat=3)))
    generators, incidence = _run_cdd(np.column_stack([np.ones(8), -normals]))
    expected = [[1, *corner] for corner in np.vstack([np.eye(3), -np.eye(3)]).tolist()]
    assert sorted(generators.round(12).tolist()) == sorted(expected)
    for (_, *vertex), faces in zip(generators, incidence, strict=True):
        assert set(faces) == set(np.flatnonzero(normals @ vertex > 0).tolist())
