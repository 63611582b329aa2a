from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obliquetrees as obt
from tests.algebra.oracle import awkward_planes, box_rows, is_feasible, leaf_paths, seeds, tree_of
from tests.support import chain, random_tree, stump, unit_cube

SQUARE = unit_cube(2)


def shared_dimension(rows, size):
    """The dimension of a closed polytope, by the rank of the rows that can never be slack."""
    if not is_feasible(rows):
        return -1
    tight = [row for row in rows if not is_feasible([*rows, (*row[:2], True)])]
    normals, rank = [list(map(Fraction, row[0])) for row in tight], 0
    for column in range(size):
        if pivot := next((normal for normal in normals if normal[column]), None):
            rank += 1
            normals = [
                [x - y * normal[column] / pivot[column] for x, y in zip(normal, pivot, strict=True)]
                for normal in normals
            ]
    return size - rank


def facet_pairs(tree):
    size, box = tree.domain.n_features, box_rows(tree.domain)
    solid = {
        leaf: closed
        for leaf, path in enumerate(leaf_paths(tree))
        if is_feasible(box + path)
        and shared_dimension(box + (closed := [(*row[:2], False) for row in path]), size) == size
    }
    pairs = combinations(solid, 2)
    return [
        [i, j] for i, j in pairs if shared_dimension(box + solid[i] + solid[j], size) == size - 1
    ]


@given(seeds, st.integers(1, 3))
def test_awkward_planes_against_the_dimension_of_each_intersection(seed, size):
    rng = np.random.default_rng(seed)
    tree = tree_of(rng, unit_cube(size), awkward_planes(rng, size, count=8), 3)
    assert obt.adjacency(tree).tolist() == facet_pairs(tree)


@pytest.mark.parametrize("terms", [1, 2])
def test_general_position(terms):
    domain = SQUARE.with_constraints([[1, 1]], [1.7])
    tree = random_tree(np.random.default_rng(3), domain, 4, terms)
    assert obt.adjacency(tree).tolist() == facet_pairs(tree)


def test_orthants_form_a_hypercube():
    tree = obt.combine(*(stump(unit_cube(5), normal, 0.5) for normal in np.eye(5)))
    expected = [[i, j] for i, j in combinations(range(32), 2) if (i ^ j).bit_count() == 1]
    assert obt.adjacency(tree).tolist() == expected


def test_a_flat_leaf_does_not_part_its_neighbours():
    flat = obt.Split(obt.Hyperplane([-1, -1], -1), obt.Leaf(0), obt.Leaf(1))
    tree = obt.Tree(SQUARE, obt.Split(obt.Hyperplane([1, 1], 1), flat, obt.Leaf(2)))
    assert obt.adjacency(tree).tolist() == [[1, 2]]


@given(seeds)
def test_discrete_features_against_single_steps(seed):
    rng = np.random.default_rng(seed)
    domain = obt.Domain([0, 0, 0, 7], [1, 3, 3, 7], levels={1: range(4), 2: list("abcd")})
    rules = [obt.CategorySet(2, rng.choice(list("abcd"), count, False)) for count in (1, 2, 2)]
    rules += [obt.Hyperplane([0, 3, 0, 0], at) for at in (0, 4, 6)]
    rules += [obt.Hyperplane([1, 0, 0, 1], 7 + at) for at in (0.25, 0.5, 0.75)]
    tree, places = tree_of(rng, domain, rules, 4), np.array(list(np.ndindex(4, 4, 4)))
    leaves = tree.predict(np.c_[places[:, 0] / 4 + 0.125, places[:, 1:], np.full(64, 7)])
    steps = np.abs(places[:, None] - places)
    is_step = steps[..., 0] + steps[..., 1] + (steps[..., 2] > 0) == 1
    expected = {(leaves[i], leaves[j]) for i, j in np.argwhere(is_step) if leaves[i] < leaves[j]}
    assert obt.adjacency(tree).tolist() == sorted(map(list, expected))


def test_a_discrete_feature_in_an_oblique_split():
    domain = obt.Domain([0, 0], [1, 1], levels={1: [0, 1]})
    slanted = obt.Split(obt.Hyperplane([1, 1], 0.25), obt.Leaf(0), obt.Leaf(1))
    tree = obt.Tree(domain, obt.Split(obt.Hyperplane([0, 1], 0), slanted, obt.Leaf(2)))
    assert obt.adjacency(tree).tolist() == [[0, 1], [1, 2]]
    with pytest.raises(obt.InputError, match="'x1' is in an oblique split and also"):
        obt.adjacency(obt.Tree(domain, obt.Split(obt.CategorySet(1, [0]), slanted, obt.Leaf(2))))


def test_trees_with_one_solid_leaf():
    for tree in (obt.Tree(SQUARE, obt.Leaf(0)), stump(SQUARE, [0, 0], 0), stump(SQUARE, [1, 1], 0)):
        assert obt.adjacency(tree).shape == (0, 2)
    with pytest.raises(obt.InputError, match="tree must be a Tree"):
        obt.adjacency(2 * tree)


def test_a_deep_chain():
    tree = chain(SQUARE, [1, 1], np.arange(1, 5001) / 4096)
    assert obt.adjacency(tree).tolist() == [[leaf, leaf + 1] for leaf in range(5000)]
