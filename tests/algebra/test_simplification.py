import numpy as np
from hypothesis import given

import obliquetrees as obt
from obliquetrees.trees.arrays import LeafArrays
from obliquetrees.trees.tree import assemble
from tests.algebra.oracle import (
    awkward_planes,
    box_rows,
    grid,
    is_feasible,
    leaf_paths,
    same_nodes,
    seeds,
    tree_of,
)
from tests.support import chain, random_tree, stump, unit_cube

SQUARE = unit_cube(2)
ACROSS, UP = obt.Hyperplane([1, 0], 0.5), obt.Hyperplane([0, 1], 0.5)


def with_values(tree, values):
    return assemble(tree.domain, tree.node_arrays, LeafArrays(values[:, None] + 0.0), tree.outputs)


@given(seeds)
def test_the_function_stays_and_nothing_is_left_to_do(seed):
    rng, points = np.random.default_rng(seed), grid(SQUARE, 8)
    tree = with_values(tree_of(rng, SQUARE, awkward_planes(rng, 2), 4), rng.integers(2, size=16))
    simple = obt.simplify(tree)
    np.testing.assert_array_equal(simple.predict(points), tree.predict(points))
    assert all(is_feasible(box_rows(SQUARE) + path) for path in leaf_paths(simple))
    nodes, values = simple.node_arrays, simple.leaf_arrays.values
    for left, right in zip(nodes.left[nodes.left > 0], nodes.right[nodes.left > 0], strict=True):
        rows = simple.leaf_rows[[left, right]]
        assert rows.min() < 0 or values[rows[0]] != values[rows[1]]
    assert same_nodes(obt.simplify(simple).node_arrays, nodes)


def test_equal_subtrees_merge_even_if_pruning_would_part_them():
    below = obt.Split(obt.Hyperplane([1, 0], 0.25), obt.Leaf(0), obt.Leaf(1))
    simple = obt.simplify(obt.Tree(SQUARE, obt.Split(ACROSS, below, below)))
    assert simple.n_leaves == 2
    assert simple.predict([[-5, 0], [5, 0]]).tolist() == [0, 1]  # nothing was lost, so no warning


def test_what_differs_stays():
    one, two = obt.Leaf(1), obt.Leaf(2)
    siblings = [
        (obt.Leaf(1, [1, 0]), obt.Leaf(1, [0, 1])),
        (obt.Leaf(lambda x: x[:, 0]), obt.Leaf(lambda x: x[:, 1])),
        (obt.Leaf([1, 2]), obt.Leaf([1, 3])),
        (obt.Split(UP, one, two, missing="left"), obt.Split(UP, one, two, missing="right")),
        (obt.Split(UP, one, two), obt.Split(UP, two, one)),
    ]
    for left, right in siblings:
        tree = obt.Tree(SQUARE, obt.Split(ACROSS, left, right))
        assert obt.simplify(tree).n_nodes == tree.n_nodes
        twice = obt.Tree(SQUARE, obt.Split(ACROSS, left, left))
        assert obt.simplify(twice).n_nodes == tree.n_nodes // 2


def test_a_tree_minus_itself_is_one_leaf():
    tree = random_tree(np.random.default_rng(0), unit_cube(3), 4, affine=True)
    assert [leaf.value for leaf in obt.simplify(obt.to_tree(tree - tree)).leaves()] == [0]
    assert obt.simplify(stump(SQUARE, [1, 1], 1, 0.0, -0.0)).n_leaves == 1


def test_forests_keep_their_weights():
    simple = obt.simplify(3 * stump(SQUARE, [1, 1], 5) - stump(SQUARE, [1, 1], 1) + 2)
    assert [tree.n_leaves for tree in simple] == [1, 2]
    assert simple.predict([[0, 0], [1, 1]]).tolist() == [2, 1]


def test_a_deep_chain():
    tree = chain(unit_cube(1), [1], np.arange(1, 5001) / 4096)
    assert obt.simplify(tree).n_leaves == 4096
    assert obt.simplify(with_values(tree, np.minimum(np.arange(5001), 9))).n_leaves == 10
