import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obliquetrees as obt
from obliquetrees.trees.builder import TreeBuilder
from obliquetrees.trees.tree import build
from tests.algebra.oracle import awkward_planes, grid, seeds, tree_of
from tests.support import random_tree, stump, unit_cube

SQUARE = unit_cube(2)


@given(seeds, st.integers(1, 4))
def test_a_forest_and_its_tree_agree_to_the_last_bit(seed, count):
    rng = np.random.default_rng(seed)
    planes = awkward_planes(rng, 2)
    trees = [tree_of(rng, SQUARE, planes, 2) for _ in range(count)]
    forest, points = obt.Forest(trees, rng.normal(size=count), rng.normal()), grid(SQUARE, 8)
    np.testing.assert_array_equal(obt.to_tree(forest).predict(points), forest.predict(points))


@given(seeds, st.sampled_from([(), (3,)]))
def test_affine_leaves(seed, shape):
    rng, domain = np.random.default_rng(seed), unit_cube(3)
    a, b, c = (random_tree(rng, domain, 2, outputs=shape, affine=kind) for kind in (1, 0, 1))
    points, intercept = rng.random((100, 3)), rng.normal(size=shape)
    tree = obt.affine_combination([a, b, c], [2, -1, 0.5], intercept)
    expected = 2 * a.predict(points) - b.predict(points) + c.predict(points) / 2 + intercept
    np.testing.assert_allclose(tree.predict(points), expected, rtol=0, atol=1e-13)


def test_large_values_cancel_without_loss():
    large, small = obt.Tree(SQUARE, obt.Leaf(1e20)), stump(SQUARE, [1, 1], 1, 1.0, 3.0)
    tree = obt.affine_combination([large, small, large], [0.1, 1, -0.1])
    assert [leaf.value for leaf in tree.leaves()] == [1, 3]


def test_classes_are_matched_by_label():
    a, b = stump(SQUARE, [1, 0], 0.5, "cat", "dog"), stump(SQUARE, [0, 1], 0.5, "dog", "eel")
    tree = obt.affine_combination([a, b], [0.75, 0.25])
    assert tree.classes == ("cat", "dog", "eel")
    assert tree.predict([[0, 1], [1, 0]]).tolist() == [[0.75, 0, 0.25], [0, 1, 0]]


def test_callable_leaves_are_weighted():
    square = obt.Tree(SQUARE, obt.Leaf(lambda points: points[:, 0] ** 2))
    tree = obt.to_tree(3 * square - stump(SQUARE, [0, 1], 0.5) + 1)
    assert tree.predict([[0.5, 0], [1, 1]]).tolist() == [1.75, 3]


def linear_leaf(slope, fallback):
    builder = TreeBuilder(SQUARE)
    builder.add_leaf(0.0, slope, fallback)
    return build(builder)


@pytest.mark.filterwarnings("ignore:.*missing values")
def test_fallbacks_are_summed_or_refused():
    a, constant, gap = linear_leaf([1, 0], 5.0), obt.Tree(SQUARE, obt.Leaf(1)), [[np.nan, 1]]
    assert obt.to_tree(a + 2 * linear_leaf([3, 0], 7.0) + constant).predict(gap) == [20]
    assert obt.combine(a, constant).predict(gap).tolist() == [[5, 1]]
    for join in (obt.combine, lambda one, other: obt.to_tree(one + other)):
        with pytest.raises(obt.DomainError, match="missing value"):  # only one part falls back
            join(a, linear_leaf([0, 1], 7.0)).predict(gap)


def test_many_trees_with_few_cells():
    line, offsets = unit_cube(1), np.random.default_rng(0).permutation(300) / 300
    tree = obt.to_tree(obt.Forest([stump(line, [1], at) for at in offsets], np.ones(300)))
    assert [leaf.value for leaf in tree.leaves()] == list(range(301))


def test_errors():
    scalar, vector = stump(SQUARE, [1, 0], 0.5), stump(SQUARE, [0, 1], 0.5, [0, 0], [1, 1])
    with pytest.raises(obt.InputError, match="weights has 1 entries"):
        obt.affine_combination([scalar, scalar], [1])
    with pytest.raises(obt.OutputError, match="outputs differ"):
        obt.affine_combination([scalar, vector], [1, 1])
    with pytest.raises(obt.InputError, match="forest must be"):
        obt.to_tree([scalar])
    with pytest.raises(obt.InputError, match="overflow"):
        obt.to_tree(1e308 * scalar + 1e308 * scalar)
    with pytest.raises(obt.TooLargeError, match="max_leaves"):
        obt.to_tree(scalar + stump(SQUARE, [0, 1], 0.5), max_leaves=3)
