"""Trees and cases that many test modules share."""

import json
from pathlib import Path

import numpy as np

import obliquetrees as obt
from obliquetrees.trees.arrays import PLANE, term_owners
from obliquetrees.trees.tree import assemble

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"


def load_case(name):
    """The two trees of a case, and their true statistics."""
    expected = json.loads((CASES / name / "expected.json").read_text())
    return obt.load(CASES / name / "a.json"), obt.load(CASES / name / "b.json"), expected


def unit_cube(dimension):
    return obt.Domain(np.zeros(dimension), np.ones(dimension))


def stump(domain, normal, offset, left=0.0, right=1.0):
    return obt.Tree(
        domain, obt.Split(obt.Hyperplane(normal, offset), obt.Leaf(left), obt.Leaf(right))
    )


def random_tree(rng, domain, depth, terms=None, outputs=(), affine=False):
    """A full tree whose planes use `terms` features and pass through random points."""
    size = domain.n_features

    def grow(level):
        if level == depth:
            slope = rng.normal(size=(*outputs, size)) if affine else None
            return obt.Leaf(rng.normal(size=outputs), slope)
        normal = np.zeros(size)
        used = rng.choice(size, min(terms or size, size), replace=False)
        normal[used] = 1.0 if terms == 1 else rng.normal(size=len(used))
        plane = obt.Hyperplane(normal, normal @ rng.uniform(domain.lower, domain.upper))
        return obt.Split(plane, grow(level + 1), grow(level + 1))

    return obt.Tree(domain, grow(0))


def chain(domain, normal, offsets):
    """Parallel splits at rising offsets, one below the other. Leaf i has the value i."""
    node = obt.Leaf(len(offsets))
    for index in reversed(range(len(offsets))):
        node = obt.Split(obt.Hyperplane(normal, offsets[index]), obt.Leaf(index), node)
    return obt.Tree(domain, node)


def rounded(model, precision=np.float32, values=True):
    """A copy whose planes, and by default its leaves, are stored in a shorter type of float."""

    def short(array):
        return None if array is None else array.astype(precision).astype(float)

    def copy(tree):
        nodes, leaves = tree.node_arrays, tree.leaf_arrays
        is_plane = nodes.kind[term_owners(nodes)] == PLANE
        weights = nodes.weights.copy()
        weights[is_plane] = short(weights[is_plane])
        nodes = nodes._replace(weights=weights, threshold=short(nodes.threshold))
        if values:
            leaves = leaves._replace(values=short(leaves.values), slopes=short(leaves.slopes))
        return assemble(tree.domain, nodes, leaves, tree.outputs)

    return model.with_trees(copy)
