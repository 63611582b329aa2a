"""Statistics in exact rationals, by a method that shares nothing with the library.

The box is clipped edge by edge, without perturbation, and each cell is cut into simplices with
plain determinants. Trees are nested tuples: (normal, offset, left, right) or a `Leaf`.
"""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import obliquetrees as obt


def to_tree(domain, node):
    def convert(node):
        if isinstance(node, obt.Leaf):
            return node
        normal, offset, left, right = node
        return obt.Split(obt.Hyperplane(normal, offset), convert(left), convert(right))

    return obt.Tree(domain, convert(node))


class Piece(NamedTuple):
    """A polytope in the continuous features, with each discrete one at one of its levels."""

    corners: dict  # each vertex, with the set of planes that it lies on
    free: list


def _pieces(domain):
    free = [f for f in range(domain.n_features) if f not in domain.levels]
    for levels in itertools.product(*domain.levels.values()):
        corners = {}
        for sides in itertools.product((0, 1), repeat=len(free)):
            corner = dict(zip(domain.levels, levels, strict=True))
            corner |= {
                f: (domain.lower, domain.upper)[s][f] for f, s in zip(free, sides, strict=True)
            }
            point = tuple(Fraction(corner[f]) for f in range(domain.n_features))
            corners[point] = frozenset(zip(free, sides, strict=True))
        yield Piece(corners, free)


def _dot(weights, point):
    return sum(Fraction(w) * x for w, x in zip(weights, point, strict=True) if w)


def _split(pieces, normal, offset):
    left, right, plane = [], [], object()
    for piece in pieces:
        corners = piece.corners
        slacks = {x: Fraction(offset) - _dot(normal, x) for x in corners}
        inside, outside = ([x for x in corners if sign * slacks[x] > 0] for sign in (1, -1))
        if not inside or not outside:
            (right if outside else left).append(piece)
            continue
        shared = {x: planes | {plane} for x, planes in corners.items() if slacks[x] == 0}
        listed = [[(x, corners[x], slacks[x]) for x in side] for side in (inside, outside)]
        for (u, at_u, s_u), (w, at_w, s_w) in itertools.product(*listed):
            common = at_u & at_w
            if sum(common <= planes for planes in corners.values()) == 2:
                share = s_u / (s_u - s_w)
                shared[tuple(a + share * (b - a) for a, b in zip(u, w, strict=True))] = common | {
                    plane
                }
        for side, kept in ((left, inside), (right, outside)):
            side.append(piece._replace(corners={x: corners[x] for x in kept} | shared))
    return left, right


def _triangulate(face):
    """Simplices from one vertex of a face, which is a list of (vertex, planes)."""
    if len(face) == 1:
        return [[face[0][0]]]
    planes = frozenset().union(*(own for _, own in face))
    parts = {frozenset(i for i, (_, own) in enumerate(face) if plane in own) for plane in planes}
    parts.discard(frozenset(range(len(face))))
    facets = [part for part in parts if 0 not in part and not any(part < other for other in parts)]
    return [
        [face[0][0], *base] for part in facets for base in _triangulate([face[i] for i in part])
    ]


def _determinant(rows):
    if not rows:
        return 1
    return sum(
        (-1) ** i * entry * _determinant([row[:i] + row[i + 1 :] for row in rows[1:]])
        for i, entry in enumerate(rows[0])
        if entry
    )


def _simplices(pieces):
    """Pairs of a multiple of the volume, and the corners."""
    for piece in pieces:
        for corners in _triangulate(list(piece.corners.items())):
            edges = [[x[f] - corners[0][f] for f in piece.free] for x in corners[1:]]
            yield Fraction(abs(_determinant(edges))), corners


def _leaves(node, pieces):
    waiting = [(node, pieces)]
    while waiting:
        node, pieces = waiting.pop()
        if isinstance(node, obt.Leaf):
            yield node, pieces
        elif pieces:
            waiting += zip(node[2:], _split(pieces, *node[:2]), strict=True)


def _values(leaf, corners):
    slope = [] if leaf.slope is None else leaf.slope.tolist()
    return [Fraction(leaf.value) + (_dot(slope, x) if slope else 0) for x in corners]


def statistics(domain, first, second):
    """The statistics of two trees with scalar leaves, as floats. None if there is no mass."""
    pieces = list(_pieces(domain))
    for normal, offset in zip(*domain.constraints, strict=True):
        pieces = _split(pieces, normal.tolist(), offset)[0]
    totals = np.full((3, 3), Fraction(0))
    for one, outer in _leaves(first, pieces):
        for other, inner in _leaves(second, outer):
            for mass, corners in _simplices(inner):
                n = len(corners)
                rows = np.array([[1] * n, _values(one, corners), _values(other, corners)], object)
                sums = rows.sum(axis=1)
                totals += (rows @ rows.T + np.outer(sums, sums)) * mass / (n * (n + 1))
    if not totals[0, 0]:
        return None
    (_, mean_a, mean_b), (_, aa, ab), (_, _, bb) = totals / totals[0, 0]
    found = {
        "squared_distance": aa - 2 * ab + bb,
        "inner": ab,
        "mean_a": mean_a,
        "variance_a": aa - mean_a**2,
        "variance_b": bb - mean_b**2,
        "covariance": ab - mean_a * mean_b,
        "norm_a": math.sqrt(aa),
        "norm_b": math.sqrt(bb),
    }
    return {name: float(value) for name, value in found.items()}


def leaf_boxes(tree):
    """Lower and upper corners and values of the leaves of a tree of splits `x[f] <= t`."""
    nodes, found = tree.node_arrays, []
    waiting = [(0, tree.domain.lower.copy(), tree.domain.upper.copy())]
    while waiting:
        node, lower, upper = waiting.pop()
        if nodes.left[node] < 0:
            found.append((lower, upper, tree.leaf_arrays.values[tree.leaf_rows[node]]))
            continue
        feature, threshold = nodes.features[nodes.start[node]], nodes.threshold[node]
        below, above = upper.copy(), lower.copy()
        below[feature], above[feature] = (
            min(upper[feature], threshold),
            max(lower[feature], threshold),
        )
        waiting += (nodes.left[node], lower, below), (nodes.right[node], above, upper)
    return [np.array(part) for part in zip(*found, strict=True)]


def box_squared_distance(first, second, mass):
    """From the overlap of all pairs of `leaf_boxes`. `mass(lower, upper)` works on each feature."""
    lower = np.maximum(first[0][:, None], second[0])
    upper = np.maximum(np.minimum(first[1][:, None], second[1]), lower)
    return (
        mass(lower, upper).prod(axis=2) * ((first[2][:, None] - second[2]) ** 2).sum(axis=2)
    ).sum()
