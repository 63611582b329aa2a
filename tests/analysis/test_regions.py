import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import obliquetrees as obt
from obliquetrees import CategorySet, Hyperplane, Leaf, Split
from obliquetrees.trees.arrays import MISSING_RIGHT, ZERO_IS_MISSING
from obliquetrees.trees.builder import TreeBuilder
from obliquetrees.trees.tree import build
from tests.support import chain, load_case, random_tree, stump, unit_cube

SQUARE = obt.Domain([0, 0], [1, 1], names=["x", "y"])


def zero(domain):
    return obt.Tree(domain, Leaf(0))


def rules(tree, **options):
    """The rule of each leaf whose value is not 0."""
    found = obt.differences(tree, zero(tree.domain), top=None, **options)
    return {region.values[0]: region.rule for region in found}


def follows(rule, point):
    """Read a rule as Python."""
    names = {f"x{index}": value for index, value in enumerate(point)}
    code = re.sub(r"(\w+) is missing", r"\1 != \1", rule).replace("everywhere", "True")
    return bool(eval(code, names))


@pytest.mark.parametrize("method", ["auto", "cdd"])
def test_two_stumps_by_hand(method):
    a, b = stump(SQUARE, [1, 1], 1, 0, 2), stump(SQUARE, [-2, 0], -1, 2, 1)
    found = obt.differences(a, b, method=method)
    assert [region.rule for region in found] == [
        "x >= 0.5 and x + y <= 1",
        "x < 0.5 and x + y <= 1",
        "x < 0.5 and x + y > 1",
    ]
    assert [region.values for region in found] == [(0, 2), (0, 1), (2, 1)]
    assert [region.probability for region in found] == pytest.approx([1 / 8, 3 / 8, 1 / 8])
    assert [region.region.volume() for region in found] == pytest.approx([1 / 8, 3 / 8, 1 / 8])
    assert [region.share for region in found] == pytest.approx([1 / 2, 3 / 8, 1 / 8])
    assert found[0].share.exact
    assert found[0].probability.exact


@pytest.mark.parametrize(
    "case", ["dense-2d", "lattice-5d", "large-values", "wine-ydf-vs-obliquetree"]
)
def test_the_regions_add_up_to_the_squared_distance(case):
    a, b, expected = load_case(case)
    found = obt.differences(a, b, top=None)
    shares = [region.share for region in found]
    parts = [region.probability * np.sum(np.subtract(*region.values) ** 2) for region in found]
    assert sum(parts) == pytest.approx(expected["squared_distance"], rel=1e-9)
    np.testing.assert_allclose(shares, np.divide(parts, sum(parts)), rtol=1e-9)
    assert shares == sorted(shares, reverse=True)
    assert [region.share for region in obt.differences(a, b, top=3)] == shares[:3]


def test_every_condition_that_is_left_is_a_facet():
    a, b, _ = load_case("dense-3d")
    bounds = list(zip(a.domain.lower, a.domain.upper, strict=True))
    X = np.random.default_rng(0).uniform(a.domain.lower, a.domain.upper, (500, 3))
    for found in obt.differences(a, b):
        inside = (a.predict(X) == found.values[0]) & (b.predict(X) == found.values[1])
        assert [follows(found.rule, point) for point in X] == inside.tolist()
        np.testing.assert_array_equal(found.region.contains(X), inside)
        A, limits = found.region.A, found.region.b
        oblique = np.flatnonzero(np.count_nonzero(A, axis=1) > 1)
        assert len(oblique) == len(found.rule.split(" and "))
        for row in oblique:
            others = np.arange(len(A)) != row
            assert -linprog(-A[row], A[others], limits[others], bounds=bounds).fun > limits[row]


def test_conditions_that_the_box_or_several_others_imply_are_dropped():
    node = Leaf(1)
    for normal, offset in (
        ([1, 0], 0.25),
        ([0, 1], 0.5),
        ([1, 1], 0.75),
        ([1, 0], 0.5),
        ([1, -1], 1),
    ):
        node = Split(Hyperplane(normal, offset), node, Leaf(0))
    assert rules(obt.Tree(SQUARE, node)) == {1: "x <= 0.25 and y <= 0.5"}
    cut = SQUARE.with_constraints([[0, 1]], [0.4])
    assert rules(obt.Tree(cut, node)) == {1: "x <= 0.25"}


def test_category_conditions_are_merged():
    levels = {"colour": ["red", "green", "blue", "grey"], "rooms": [1, 2, 8]}
    domain = obt.Domain([0, 1], [3, 8], names=["colour", "rooms"], levels=levels)
    rooms = Split(Hyperplane([0, 1], 2.5), Leaf(1), Split(Hyperplane([0, 1], 5), Leaf(9), Leaf(2)))
    inner = Split(CategorySet("colour", ["red"]), Leaf(0), rooms)
    tree = obt.Tree(domain, Split(CategorySet("colour", ["grey"]), Leaf(0), inner))
    assert rules(tree) == {
        1: "colour in {'green', 'blue'} and rooms in {1, 2}",
        2: "colour in {'green', 'blue'} and rooms in {8}",
    }


@given(st.integers(0, 10**6), st.sampled_from([None, {1: np.arange(-1, 6) / 4}, {0: [0, 1]}]))
def test_a_rule_selects_the_rows_that_were_counted(seed, levels):
    """The rows lie on planes and outside the box, and have gaps."""
    rng, values = np.random.default_rng(seed), iter(range(100))

    def grow(depth):
        if not depth:
            return Leaf(next(values))
        plane = Hyperplane(rng.integers(-1, 2, 2), rng.integers(-1, 6) / 4 - 1e-9 * rng.integers(2))
        return Split(plane, grow(depth - 1), grow(depth - 1), str(rng.choice(["left", "right"])))

    a, b = (obt.Tree(obt.Domain([0, -1], [1, 2], levels=levels), grow(depth)) for depth in (3, 2))
    X = np.where(rng.random((60, 2)) < 0.1, np.nan, rng.integers(-1, 6, (60, 2)) / 4)
    found = obt.differences(a, b, top=None, measure=obt.Empirical(X))
    assert sum(region.share for region in found) == pytest.approx(1)
    for region in found:
        counted = (a.predict(X) == region.values[0]) & (b.predict(X) == region.values[1])
        assert region.probability == pytest.approx(counted.mean())
        assert [follows(region.rule, point) for point in X] == counted.tolist()
        np.testing.assert_array_equal(region.contains(X), counted)


def test_rules_have_the_digits_that_the_box_and_the_data_need():
    assert rules(stump(unit_cube(1), [3], 1)) == {1: "x0 > 0.333333"}
    close = obt.Empirical([[0.33333331], [0.5]])
    assert rules(stump(unit_cube(1), [3], 1), measure=close) == {1: "x0 > 0.33333333"}
    far = obt.Domain([1e9], [1e9 + 1])
    assert rules(stump(far, [1], 1e9 + 0.25)) == {1: "x0 > 1000000000.25"}


def test_thresholds_just_below_a_round_number_read_as_strict():
    tree = stump(obt.Domain([0], [100]), [1], np.nextafter(np.float32(36), 0), 2, 1)
    assert rules(tree) == {2: "x0 < 36", 1: "x0 >= 36"}
    assert rules(tree, measure=obt.Empirical([[35], [36]])) == {2: "x0 < 36", 1: "x0 >= 36"}


def test_rounding_moves_no_level_across_a_plane():
    domain = obt.Domain([0, 0], [1, 9], levels={0: [False, True], 1: range(10)})
    assert rules(stump(domain, [1, 0], 0.99999997)) == {1: "x0 in {True}"}
    assert rules(stump(domain, [0, 1], 4.9999999, 2, 1)) == {2: "x1 <= 4", 1: "x1 >= 5"}
    assert rules(stump(domain, [1, 1], 4.9999999)) == {1: "x0 + x1 > 4.9999999"}
    between = obt.Empirical([[0, 4.7]])
    assert rules(stump(domain, [0, 1], 4.5), measure=between) == {1: "x1 > 4.5"}


def test_the_rule_of_a_sliver_tells_its_faces_apart():
    a, b = (stump(SQUARE, [1, 1], offset) for offset in (0.5, 0.500000001))
    assert obt.differences(a, b)[0].rule == "x + y > 0.5 and x + y <= 0.500000001"


def test_a_constraint_can_carry_one_condition_to_another():
    inner = Split(Hyperplane([0, 1], 0.5), Leaf(1), Leaf(0))
    below = SQUARE.with_constraints([[-1, 1]], [0])
    assert rules(obt.Tree(below, Split(Hyperplane([1, 0], 0.5), inner, Leaf(0)))) == {1: "x <= 0.5"}


def test_a_sampler_that_leaves_the_box_keeps_the_conditions_that_it_needs():
    tree, wide = stump(SQUARE, [1, 0], -1), obt.Sampled(lambda rng, n: rng.normal(size=(n, 2)))
    assert rules(tree) == {1: "everywhere"}
    assert rules(tree, measure=wide, samples=1000) == {1: "x > -1"}


def test_rules_mention_fills_and_zeros_that_count_as_missing():
    builder = TreeBuilder(SQUARE)
    root = builder.add_plane([0, 1], [1, 1], 1, fills=[0.25, 0.5])
    inner = builder.add_plane([1], [1], 0.5, missing=MISSING_RIGHT | ZERO_IS_MISSING)
    builder.link(root, 0, inner)
    for parent, side, value in (inner, 0, 1), (inner, 1, 2), (root, 1, 0):
        builder.link(parent, side, builder.add_leaf(value))
    assert rules(build(builder), measure=obt.Empirical([[np.nan, 0.25], [0.5, 0]])) == {
        1: "y <= 0.5 and y != 0 and (x + y <= 1, with 0.25 for a missing x)",
        2: "(y > 0.5 or y == 0) and (x + y <= 1, with 0.25 for a missing x)",
    }


def test_sampled_shares_have_honest_errors():
    a, b = stump(unit_cube(8), [1] * 8, 4, 0, 2), stump(unit_cube(8), [1, -1] * 4, 0, 0, 1)
    true_shares = {(2, 0): 4 / 6, (2, 1): 1 / 6, (0, 1): 1 / 6}  # by symmetry, each cell has 1/4
    scores = []
    for seed in range(60):
        found = obt.differences(a, b, method="montecarlo", samples=2000, seed=seed)
        assert sum(region.share for region in found) == pytest.approx(1)
        assert not found[0].share.exact
        scores += [(r.share - true_shares[r.values]) / r.share.stderr for r in found]
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.25


def test_a_sample_that_sees_nothing_does_not_claim_equality():
    plain = obt.Sampled(lambda rng, count: rng.random((count, 40)))
    found = obt.differences(*load_case("corner-40d")[:2], measure=plain, samples=1000)
    assert not found.exact
    assert "may differ" in str(found)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_the_values_does_not_matter(unit):
    found = obt.differences(stump(SQUARE, [1, 0], 0.5, unit, 2 * unit), zero(SQUARE))
    assert [region.share for region in found] == pytest.approx([0.8, 0.2])
    assert found[0].values == (2 * unit, 0)


def test_equal_trees_have_no_regions():
    tree = random_tree(np.random.default_rng(0), unit_cube(3), 4)
    assert obt.differences(tree, tree) == []
    assert str(obt.differences(tree, tree)) == "no region differs"


def test_affine_leaves_give_their_means():
    tree = obt.Tree(SQUARE, Split(Hyperplane([1, 0], 0.5), Leaf(0, [1, 0]), Leaf(0, [1, 0])))
    found = obt.differences(tree, zero(SQUARE))
    assert [region.values[0] for region in found] == pytest.approx([0.75, 0.25])
    assert [region.share for region in found] == pytest.approx([7 / 8, 1 / 8])


def test_classes_are_matched_by_label():
    a = obt.Tree(SQUARE, Split(Hyperplane([1, 0], 0.25), Leaf("cat"), Leaf("dog")))
    found = obt.differences(a, obt.Tree(SQUARE, Leaf("dog")))
    assert found.classes == ("cat", "dog")
    assert repr(pickle.loads(pickle.dumps(found))[0]) == (
        "Difference('x <= 0.25', share=1, probability=0.25, values=[1, 0] vs [0, 1])"
    )


def test_degenerate_trees():
    assert rules(obt.Tree(SQUARE, Leaf(1))) == {1: "everywhere"}
    assert rules(stump(SQUARE, [0, 0], -1)) == {1: "everywhere"}
    assert rules(stump(obt.Domain([0, 2], [1, 2]), [0, 1], 1)) == {1: "everywhere"}


def test_a_deep_chain():
    tree = chain(SQUARE, [1, 0], np.arange(1, 5001) / 5001)
    assert obt.differences(tree, zero(SQUARE), top=2)[1].rule == "x > 0.9996 and x <= 0.9998"


def test_a_long_path_of_different_planes():
    node = Leaf(1)
    for slope in range(100, 0, -1):
        node = Split(Hyperplane([slope, 1], 0.5), node, Leaf(0))
    assert rules(obt.Tree(SQUARE, node)) == {1: "100*x + y <= 0.5"}


def test_small_forests_work_and_large_ones_say_what_to_do():
    cube = unit_cube(20)
    stumps = [stump(cube, normal, 0.5) for normal in np.eye(20)]
    assert obt.differences(obt.Forest(stumps[:2]), zero(cube))[0].rule == "x0 > 0.5 and x1 > 0.5"
    with pytest.raises(obt.TooLargeError, match=r"b is a forest .* Leave out summary=False"):
        obt.differences(zero(cube), obt.Forest(stumps), summary=False)
    assert obt.differences(zero(cube), obt.Forest(stumps), samples=2000).is_summary


def test_bad_arguments():
    with pytest.raises(obt.InputError, match="top must be"):
        obt.differences(zero(SQUARE), zero(SQUARE), top=-1)
    with pytest.raises(obt.InputError, match="b must be a Tree"):
        obt.differences(zero(SQUARE), 3)
    with pytest.raises(obt.DomainError, match="with_domain"):
        obt.differences(zero(SQUARE), zero(unit_cube(3)))
