"""Polytopes with known volumes, ways to disguise them, and a slow reference for any other."""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

import obliquetrees as obt


class Known(NamedTuple):
    A: np.ndarray
    b: np.ndarray
    volume: float
    n_vertices: int

    @property
    def polytope(self):
        return obt.Polytope(self.A, self.b)


def simplex(size):
    A, b = np.vstack([-np.eye(size), np.ones(size)]), np.append(np.zeros(size), 1)
    return Known(A, b, 1 / math.factorial(size), size + 1)


def cube(size):
    return Known(np.vstack([-np.eye(size), np.eye(size)]), np.repeat([0.0, 1.0], size), 1, 2**size)


def cross(size):
    A = np.array(list(itertools.product([-1.0, 1.0], repeat=size)))
    return Known(A, np.ones(len(A)), 2**size / math.factorial(size), 2 * size)


def line_sums(n):
    return np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])


def birkhoff(n):
    """The doubly stochastic matrices."""
    return obt.Polytope(-np.eye(n * n), np.zeros(n * n), equalities=(line_sums(n), np.ones(2 * n)))


def product(first, second):
    A, b = block_diag(first.A, second.A), np.append(first.b, second.b)
    return Known(A, b, first.volume * second.volume, first.n_vertices * second.n_vertices)


def order_polytope(size, relations):
    """Stanley: a simplex for each linear extension, and a vertex for each upper set."""
    extensions = {0: 1}
    for chosen in range(2**size):
        for item in range(size):
            is_ready = all(chosen >> low & 1 for low, high in relations if high == item)
            if chosen in extensions and not chosen >> item & 1 and is_ready:
                larger = chosen | 1 << item
                extensions[larger] = extensions.get(larger, 0) + extensions[chosen]
    box, axes = cube(size), np.eye(size)
    A = np.vstack([box.A, *(axes[low] - axes[high] for low, high in relations)])
    volume = extensions[2**size - 1] / math.factorial(size)
    return Known(A, np.append(box.b, np.zeros(len(relations))), volume, len(extensions))


def zigzag(size):
    return order_polytope(size, [(i, i + 1) if i % 2 else (i + 1, i) for i in range(size - 1)])


def two_layers(size):
    return order_polytope(size, list(itertools.product(range(size // 2), range(size // 2, size))))


def sheared(known, rng):
    size = known.A.shape[1]
    return known._replace(
        A=known.A @ (np.eye(size) + np.triu(rng.normal(size=(size, size)), 1) / 2)
    )


def rotated(known, rng):
    size = known.A.shape[1]
    return known._replace(A=known.A @ np.linalg.qr(rng.normal(size=(size, size)))[0])


def scaled(known, scales):
    return known._replace(A=known.A / scales, volume=known.volume * math.prod(scales))


def moved(known, shift):
    return known._replace(b=known.b + known.A @ shift)


def cluttered(known, rng):
    """With repeated, rescaled, implied, loose and all-zero rows, in a random order."""
    A, b = known.A, known.b
    A = np.vstack([A, A[:2], 3.3 * A[:2], A[0] + A[-1], A[1], np.zeros((2, A.shape[1]))])
    b = np.concatenate([b, b[:2], 3.3 * b[:2], [b[0] + b[-1], b[1] + 1, 0, 2]])
    order = rng.permutation(len(b))
    return known._replace(A=A[order], b=b[order])


def lasserre_volume(A, b):
    """The volume of a bounded set by Lasserre's recursion in fractions. It lists no vertex."""
    rows = [[*map(Fraction, row), Fraction(limit)] for row, limit in zip(A, b, strict=True)]
    return _lasserre(rows)


def _lasserre(rows):
    tightest = {}
    for *normal, limit in rows:
        if peak := max(map(abs, normal)):
            key = tuple(entry / peak for entry in normal)
            tightest[key] = min(limit / peak, tightest.get(key, limit / peak))
        elif limit < 0:
            return Fraction(0)
    size = len(rows[0]) - 1
    if size == 1:
        return max(tightest[1,] + tightest[-1,], Fraction(0))
    rows, total = [[*normal, limit] for normal, limit in tightest.items()], Fraction(0)
    for row in rows:
        axis = [abs(entry) for entry in row].index(1)
        facet = [
            [x - other[axis] / row[axis] * y for x, y in zip(other, row, strict=True)]
            for other in rows
        ]
        if row[-1]:
            total += row[-1] * _lasserre([other[:axis] + other[axis + 1 :] for other in facet])
    return total / size
