"""Slow, plain and exact references, and awkward trees to try them on."""

from fractions import Fraction
from itertools import product

import numpy as np
from hypothesis import strategies as st

import obliquetrees as obt
from obliquetrees.trees.arrays import LEAF

seeds = st.integers(0, 2**32 - 1)


def is_feasible(rows):
    """Fourier-Motzkin elimination on rows `(normal, limit, strict)`."""
    rows = {(tuple(map(Fraction, normal)), Fraction(limit), s) for normal, limit, s in rows}
    while rows and len(next(iter(rows))[0]):
        above = [row for row in rows if row[0][0] > 0]
        below = [row for row in rows if row[0][0] < 0]
        rows = {(normal[1:], limit, strict) for normal, limit, strict in rows if normal[0] == 0}
        for (a, s, strict), (c, t, other) in product(above, below):
            normal = tuple(x / a[0] - y / c[0] for x, y in zip(a[1:], c[1:], strict=True))
            rows.add((normal, s / a[0] - t / c[0], strict or other))
    return all(limit > 0 if strict else limit >= 0 for _, limit, strict in rows)


def box_rows(domain, strict=False):
    axes = np.eye(domain.n_features)
    normals = np.vstack([axes, -axes, domain.constraints[0]]).tolist()
    limits = np.r_[domain.upper, -domain.lower, domain.constraints[1]].tolist()
    return [(normal, limit, strict) for normal, limit in zip(normals, limits, strict=True)]


def leaf_paths(tree):
    """The rows on the way to each leaf of a tree of planes, in the order of `tree.leaves()`."""
    nodes, paths = tree.node_arrays, {0: []}
    for node in np.flatnonzero(nodes.kind != LEAF):
        normal, terms = np.zeros(tree.domain.n_features), slice(*nodes.start[node : node + 2])
        normal[nodes.features[terms]] = nodes.weights[terms]
        limit = float(nodes.threshold[node])
        paths[nodes.left[node]] = [*paths[node], (normal.tolist(), limit, False)]
        paths[nodes.right[node]] = [*paths[node], ((-normal).tolist(), -limit, True)]
    return [paths[node] for node in np.flatnonzero(nodes.kind == LEAF)]


def occupied_pairs(a, b):
    """The pairs of leaves that have a real point in common, in the order of a combined tree."""
    box, pairs = box_rows(a.domain), product(enumerate(leaf_paths(a)), enumerate(leaf_paths(b)))
    return [[i, j] for (i, one), (j, other) in pairs if is_feasible(box + one + other)]


def lattice_plane(rng, size):
    return rng.integers(-2, 3, size).astype(float), rng.integers(-4, 9) / 4


def awkward_planes(rng, size, count=6):
    """Planes through common vertices, with repeated, flipped, rescaled and barely moved copies."""
    planes = [lattice_plane(rng, size) for _ in range(count // 2)]
    normal = rng.normal(size=size)
    planes.append((normal, normal @ rng.random(size)))
    for _ in range(count):
        normal, offset = planes[rng.integers(len(planes))]
        factor = (
            rng.choice([1, -1, 3, -0.1, 1e-150, 1e150]) if 1e-9 < max(abs(normal)) < 1e9 else -1
        )
        normal, offset = factor * normal, factor * offset
        change = rng.integers(5)
        if change == 0:
            offset = np.nextafter(offset, rng.choice([-np.inf, np.inf]))
        elif change == 1:
            normal = np.where(normal == 0, 0, np.nextafter(normal, np.inf))
        elif change == 2 and 1e-9 < max(abs(normal)) < 1e9:
            normal, offset = normal.astype(np.float32), np.float32(offset)
        planes.append((normal, float(offset)))
    return [obt.Hyperplane(*plane) for plane in planes]


def tree_of(rng, domain, rules, depth, missing=None):
    """A full tree of splits drawn from `rules`. Leaf i has the value i."""
    values = iter(range(2**depth))

    def grow(level):
        if level == depth:
            return obt.Leaf(next(values))
        rule = rules[rng.integers(len(rules))]
        return obt.Split(rule, grow(level + 1), grow(level + 1), missing)

    return obt.Tree(domain, grow(0))


def grid(domain, steps=4):
    """All levels, and multiples of 1 / steps of each continuous feature, within the domain."""
    axes = [
        domain.encoded_levels(feature)
        if feature in domain.levels
        else np.linspace(domain.lower[feature], domain.upper[feature], steps + 1)
        for feature in range(domain.n_features)
    ]
    points = np.array(list(product(*axes)))
    return points[domain.contains(points)]


def same_nodes(one, other):
    return all(np.array_equal(x, y, equal_nan=True) for x, y in zip(one, other, strict=True))
