import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obliquetrees as obt
from tests.algebra.oracle import (
    awkward_planes,
    box_rows,
    grid,
    is_feasible,
    leaf_paths,
    seeds,
    tree_of,
)
from tests.support import chain, random_tree, stump, unit_cube

SQUARE = unit_cube(2)


@given(seeds, st.integers(1, 3), st.sampled_from(["scipy", "cvxpy"]))
def test_exactly_the_leaves_in_the_region_stay(seed, size, solver):
    rng, domain = np.random.default_rng(seed), unit_cube(size)
    planes = awkward_planes(rng, size)
    tree, sides = tree_of(rng, domain, planes, 3), rng.choice(planes, 2)
    region = obt.Polytope([side.normal for side in sides], [side.offset for side in sides])
    rows = box_rows(domain.with_constraints(region.A, region.b))
    expected = [leaf for leaf, path in enumerate(leaf_paths(tree)) if is_feasible(rows + path)]
    if not expected:
        with pytest.raises(obt.DomainError, match="p is empty or lies outside"):
            obt.restrict(tree, region, solver)
        return
    part, points = obt.restrict(tree, region, solver), grid(domain)
    assert [leaf.value for leaf in part.leaves()] == expected
    inside = region.contains(points)
    np.testing.assert_array_equal(part.domain.contains(points), inside)
    np.testing.assert_array_equal(part.predict(points[inside]), tree.predict(points[inside]))


def test_a_flat_region():
    diagonal = obt.Polytope([[1, -1], [-1, 1]], [0, 0])
    part = obt.restrict(stump(SQUARE, [1, 1], 1), diagonal)
    assert part.predict([[0.5, 0.5], [0.75, 0.75]]).tolist() == [0, 1]
    assert obt.restrict(stump(SQUARE, [1, -1], 0), diagonal).n_leaves == 1
    with pytest.warns(obt.ObliqueTreesWarning, match="outside the domain"):
        part.predict([[0, 1]])


def test_a_leaf_region_holds_that_leaf_alone():
    rng = np.random.default_rng(0)
    tree = obt.simplify(random_tree(rng, unit_cube(3), 3))
    points = rng.random((500, 3))
    for leaf in tree.leaves():
        part = obt.restrict(tree, leaf.region)
        assert [own.value for own in part.leaves()] == [leaf.value]
        assert np.array_equal(part.domain.contains(points), tree.predict(points) == leaf.value)


def test_a_region_with_levels_and_reordered_features():
    colours = {"colour": ["red", "green", "blue"]}
    one = obt.Domain([0, 0], [1, 2], names=["x", "colour"], levels=colours)
    other = obt.Domain([0, 0], [2, 1], names=["colour", "x"], levels=colours)
    low = obt.Split(obt.Hyperplane([0, 1], 0.5), obt.Leaf(0), obt.Leaf(1))
    guide = obt.Tree(other, obt.Split(obt.CategorySet("colour", ["red"]), obt.Leaf(2), low))
    rest = obt.Split(obt.CategorySet("colour", ["blue"]), obt.Leaf(5), obt.Leaf(6))
    tree = obt.Tree(one, obt.Split(obt.CategorySet("colour", ["red"]), obt.Leaf(4), rest))
    part = obt.restrict(tree, guide.leaves()[1].region)
    assert (part.n_leaves, part.domain.levels[1]) == (2, ("green", "blue"))
    assert part.predict([[0.5, "blue"], [0, "green"]]).tolist() == [5, 6]
    assert not part.domain.contains([[0.6, "blue"]])


def test_forests_and_repeated_restriction():
    forest = 2 * stump(SQUARE, [1, 0], 0.75) - stump(SQUARE, [0, 1], 0.5) + 1
    left = obt.Polytope([[1, 0]], [0.5])
    part = obt.restrict(forest, left)
    assert [tree.n_leaves for tree in part] == [1, 2]
    assert part.predict([[0.5, 0], [0, 1]]).tolist() == [1, 0]
    assert obt.restrict(part, left).domain == part.domain
    with pytest.raises(obt.DomainError, match="p is empty"):
        obt.restrict(part, obt.Polytope([[-1, 0]], [-0.6]))


def test_a_region_between_levels_is_empty():
    tree = stump(obt.Domain([0, 0], [1, 1], levels={0: [0, 1], 1: [0, 1]}), [1, -1], 0)
    with pytest.raises(obt.DomainError, match="p is empty"):
        obt.restrict(tree, obt.Polytope([[1, 1], [-1, -1]], [0.75, -0.25]))


@pytest.mark.parametrize("method", ["exact", "cdd"])
def test_statistics_are_conditional(method):
    below_diagonal = stump(SQUARE, [1, -1], 0).leaves()[1].region
    part = obt.restrict(stump(SQUARE, [1, 0], 0.5), below_diagonal)
    assert obt.mean(part, method=method) == pytest.approx(0.75, rel=1e-12)


def test_a_deep_chain():
    tree = chain(SQUARE, [1, 1], np.arange(1, 5001) / 4096)
    assert obt.restrict(tree, obt.Polytope([[-1, -1]], [-1])).n_leaves == 5001 - 4095


@pytest.mark.parametrize(
    ("region", "message"),
    [
        (obt.Polytope([[1, 1, 1]], [1]), "p has 3 features"),
        (obt.Polytope([[0, 0]], [-1]), "p is empty"),
        (obt.Polytope([[1, 1]], [-1e-300]), "outside the domain"),
        (SQUARE, "p must be a Polytope"),
    ],
)
def test_bad_regions(region, message):
    with pytest.raises(obt.InputError, match=message):
        obt.restrict(stump(SQUARE, [1, 1], 1), region)
