from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import obliquetrees as obt
from tests.support import chain, random_tree, stump, unit_cube

floats = st.floats(-1e150, 1e150).filter(lambda x: x == 0 or abs(x) > 1e-150)


@given(st.lists(st.tuples(floats, floats), min_size=1, max_size=6), st.integers(-2, 2))
def test_sides_are_decided_without_rounding(terms, ulps):
    normal, point = np.array(terms).T
    exact = sum(Fraction(w) * Fraction(x) for w, x in terms)
    offset = float(exact) + ulps * np.spacing(float(exact))
    assert stump(unit_cube(len(terms)), normal, offset).predict([point])[0] == (exact > offset)
    assert obt.Hyperplane(normal, offset).is_left(point)[0] == (exact <= offset)


@given(st.integers(0, 2**32), st.integers(0, 3000))
def test_each_point_takes_the_value_of_the_leaf_that_holds_it(seed, count):
    rng = np.random.default_rng(seed)
    tree, X = random_tree(rng, unit_cube(3), 3, 2, (2,), affine=True), rng.random((count, 3))
    want = np.zeros((count, 2))
    for leaf in tree.leaves():
        want += leaf.region.contains(X)[:, None] * (leaf.value + X @ leaf.slope.T)
    assert tree.predict(X) == pytest.approx(want, abs=1e-14)


@pytest.mark.parametrize("terms", range(10))
def test_planes_of_any_number_of_terms(terms):
    normal, X = (
        np.arange(1.0, 10) * (np.arange(9) < terms),
        np.random.default_rng(0).random((5000, 9)),
    )
    for offset in (-0.25, normal.sum() / 2):
        assert np.array_equal(stump(unit_cube(9), normal, offset).predict(X), X @ normal > offset)


def test_a_deep_chain_predicts_and_prints():
    tree = chain(unit_cube(1), [1], np.arange(1, 5001) / 5000)
    assert list(tree.predict([0, 0.5, 2])) == [0, 2499, 5000]
    assert repr(tree) == "Tree(leaves=5001, depth=5000, features=1, scalar values)"
    assert len(str(tree).splitlines()) == 201


def towns():
    domain = obt.Domain([0, 0], [9, 0], ["age", "town"], {"town": ["a", "b", "c"]})
    age = obt.Split(obt.Hyperplane([1, 0], 5), obt.Leaf("young"), obt.Leaf("old"), missing="right")
    return obt.Tree(domain, obt.Split(obt.CategorySet("town", ["c", "a"]), age, obt.Leaf("away")))


def test_frames_labels_and_missing_values():
    frame = pd.DataFrame({"town": ["a", "b", "c"], "age": [1, 1, None]})
    assert list(towns().predict_class(frame)) == ["young", "away", "old"]
    assert towns().classes == ("away", "old", "young")
    with pytest.raises(obt.DomainError, match="missing value in feature 'town'"):
        towns().predict({"town": [None], "age": [1]})
    with pytest.raises(obt.DomainError, match="no column 'age'"):
        towns().predict({"town": ["a"], "years": [1]})


def test_with_domain_matches_names_and_levels():
    wider = obt.Domain([0, 0, 0], [0, 1, 20], ["town", "new", "age"], {"town": ["d", "c", "b"]})
    rows = [["d", 0, 1], ["c", 0, 1], ["c", 0, 15], ["b", 0, 1]]
    with pytest.warns(obt.ObliqueTreesWarning, match="no route"):
        moved = towns().with_domain(wider)
    assert list(moved.predict_class(rows)) == ["away", "young", "old", "away"]
    none_left = obt.Domain([0, 0], [9, 0], ["age", "town"], {"town": ["b"]})
    assert list(towns().with_domain(none_left).predict_class([[1, "b"]])) == ["away"]
    with pytest.raises(obt.DomainError, match="lacks the feature 'town'"):
        towns().with_domain(obt.Domain([0], [1], ["age"]))


def test_rules_use_names():
    assert str(towns()).splitlines()[:2] == ["if town in {'a', 'c'}:", "  if age <= 5:"]


def from_arrays(**changes):
    arrays = {
        "children_left": [3, -1, -1, 1, -1],
        "children_right": [4, -1, -1, 2, -1],
        "weights": np.ones((5, 2)),
        "thresholds": [1, 0, 0, 0.5, 0],
        "values": [np.nan, 1, 2, np.nan, 3],
    }
    return obt.Tree.from_arrays(unit_cube(2), **{**arrays, **changes})


@pytest.mark.parametrize("weights", [np.ones((5, 2)), sparse.csc_array(np.ones((5, 2)))])
def test_from_arrays_takes_any_order_of_nodes(weights):
    assert list(from_arrays(weights=weights).predict([[0, 0], [0.4, 0.4], [1, 1]])) == [1, 2, 3]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"children_left": [3, -1, -1, 0, -1]}, "node 3.*cycle"),
        ({"children_left": [3, -1, -1, 4, -1]}, "node 4.*shared child"),
        ({"children_left": [3, -1, -1, 9, -1]}, "node 3.*missing"),
        ({"children_right": [4, -1, -1, -1, -1]}, "node 3.*missing"),
        ({"children_left": [0.5, -1, -1, 1, -1]}, "whole numbers"),
        ({"thresholds": [np.nan, 0, 0, 0, 0]}, "node 0.*finite"),
        ({"values": [0, 0, np.inf, 0, 0]}, "node 2.*finite"),
        ({"values": [0]}, "values has 1 entries"),
        ({"weights": np.ones((5, 3))}, "weights has shape"),
    ],
)
def test_bad_arrays_are_named(changes, message):
    with pytest.raises(obt.InputError, match=message):
        from_arrays(**changes)


def test_bad_nodes_are_named():
    square, plane = unit_cube(2), obt.Hyperplane([1, 1], 1)
    with pytest.raises(obt.InputError, match=r"node 2.*ragged"):
        stump(square, [1, 1], 1, [1, 2], [1])
    with pytest.raises(obt.InputError, match=r"node 0.*normal has 3 entries"):
        stump(square, [1, 1, 1], 1)
    with pytest.raises(obt.InputError, match=r"node 0.*text feature 'town'"):
        stump(towns().domain, [1, 1], 1)
    with pytest.raises(obt.DomainError, match="unknown level 'z'"):
        obt.Tree(towns().domain, obt.Split(obt.CategorySet(1, ["z"]), obt.Leaf(0), obt.Leaf(1)))
    node = obt.Leaf(0)
    for _ in range(60):
        node = obt.Split(plane, node, node)
    with pytest.raises(obt.TooLargeError, match="nodes"):
        obt.Tree(square, node)
    node.left = node.right = node
    with pytest.raises(obt.InputError, match="cycle"):
        obt.Tree(square, node)
