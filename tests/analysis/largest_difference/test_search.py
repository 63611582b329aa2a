"""What `max_difference` promises, on models whose answer is known."""

import json
import math

import numpy as np
import pytest

import obliquetrees as obt
from obliquetrees import Hyperplane, Leaf, Split
from tests.support import random_tree, rounded, stump, unit_cube

SQUARE = unit_cube(2)


def forest(seed, count=30):
    rng, domain = np.random.default_rng(seed), unit_cube(8)
    return obt.Forest([random_tree(rng, domain, 4, 1) for _ in range(count)])


def test_two_oblique_trees_are_solved_in_many_features():
    """The slab holds about 1e-12 of the cube."""
    cube, normal = unit_cube(300), np.random.default_rng(0).normal(size=300)
    middle = normal.sum() / 2
    a, b = stump(cube, normal, middle, 0, 7), stump(cube, normal, middle + 1e-11, 0, 6)
    found = obt.max_difference(a, b)
    assert (found.lower, found.upper, found.exact, found.values) == (7, 7, True, (7, 0))
    assert obt.max_difference(a, b, threshold=7).upper == 7


def test_a_cell_with_no_float_is_told():
    above = math.nextafter(0.5, 1)
    a, b = stump(SQUARE, [1, 0], 0.5, 0, 1), stump(SQUARE, [-1, 0], -above, 1, 0)
    found = obt.max_difference(a, b)
    assert (found.lower, found.upper, found.exact, found.has_no_float) == (0, 1, False, True)
    assert "no float" in str(found)


@pytest.mark.parametrize("link", [None, "logistic"])
def test_reordered_trees_are_proven_the_same(tmp_path, link):
    a = forest(0, 200)
    obt.save(obt.Forest(list(a)[::-1]), tmp_path / "b.json")
    b = obt.load(tmp_path / "b.json")
    if link:
        a, b = (one.with_output("raw", link=link).response() for one in (a, b))
    found = obt.max_difference(a, b)
    assert (found.upper, found.exact) == (0, True)
    assert "the same function" in str(found)


def test_other_trees_of_the_same_function_are_proven_the_same():
    whole = rounded(forest(0, 2), np.float16)  # so that sums of leaves are exact
    assert obt.max_difference(whole, obt.to_tree(whole), missing=False).upper == 0


def test_rounded_values_are_bounded_tree_by_tree():
    a = rounded(forest(0, 100), values=False)
    b = obt.Forest(list(rounded(a))[::-1])
    errors = [np.abs(t.leaf_arrays.values - rounded(t).leaf_arrays.values).max() for t in a]
    found = obt.max_difference(a, b, budget=0.2)
    assert 0 < found.lower <= found.upper <= np.mean(errors) + 1e-14


def test_where_a_missing_value_goes_counts():
    a, b, no_rule = (
        obt.Tree(SQUARE, Split(Hyperplane([1, 0], 0.5), Leaf(0), Leaf(2), side))
        for side in ("left", "right", None)
    )
    found = obt.max_difference(a, b)
    assert (found.lower, found.upper, found.missing_covered) == (2, 2, True)
    assert math.isnan(found.row["x0"])
    assert not math.isnan(found.row["x1"])
    others = stump(SQUARE, [0, 1], 0.3) + stump(SQUARE, [0, 1], 0.6)
    assert obt.max_difference(a + others, others + b).lower == 2
    for found in (obt.max_difference(a, b, missing=False), obt.max_difference(a, no_rule)):
        assert (found.upper, found.missing_covered) == (0, False)
        assert "not covered" in str(found)


def test_the_result_names_levels_and_the_output():
    domain = obt.Domain([0, 0], [1, 1], names=["size", "colour"], levels={1: ["red", "blue"]})
    a = obt.Tree(domain, Split(obt.CategorySet(1, ["blue"]), Leaf([1, -5]), Leaf([2, 0])))
    found = obt.max_difference(a, obt.Tree(domain, Leaf([0, 0])))
    assert (found.lower, found.output, found.row["colour"]) == (5, 1, "blue")
    assert json.loads(json.dumps(found.to_dict()))["point"] == found.row


def test_an_opaque_model_gets_a_point_and_no_bound():
    peak = obt.Tree(SQUARE, Leaf(lambda X: 3 - np.abs(X - [0.3, 0.8]).sum(axis=1)))
    found = obt.max_difference(peak, obt.Tree(SQUARE, Leaf(0)), budget=0.3)
    assert found.lower == pytest.approx(3, abs=0.01)
    assert (found.upper, found.proof, found.exact) == (math.inf, "range", False)


def test_more_budget_tightens_and_a_seed_repeats():
    a, b, fractions = forest(0), forest(1), []
    short, again = (
        obt.max_difference(a, b, budget=0.1, seed=3, progress=own)
        for own in (None, fractions.append)
    )
    assert short.to_dict() == again.to_dict()
    assert fractions == sorted(fractions)
    assert len(set(fractions)) > 10
    assert fractions[-1] == 1
    assert short.lower <= obt.max_difference(a, b, budget=0.4).upper < short.upper


def test_a_threshold_ends_the_search():
    a, b = forest(0), forest(1)
    rough = obt.max_difference(a, b, budget=0.1)
    low, high = (
        obt.max_difference(a, b, budget=1e6, threshold=own)
        for own in (rough.lower / 2, rough.upper)
    )
    assert low.lower > rough.lower / 2
    assert high.upper <= rough.upper
    assert not low.exact
    assert not high.exact


def test_an_interrupt_gets_through():
    def interrupt(fraction):
        if fraction > 1e-7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        obt.max_difference(forest(0), forest(1), budget=1e6, progress=interrupt)


def test_starts_are_used_only_inside_the_domain():
    spike = obt.Tree(SQUARE, Leaf(lambda X: (X[:, 1] == 0.123) * X[:, 0]))
    starts = [[0.5, 0.123], [9, 0.123]]
    found = obt.max_difference(spike, 0 * spike, budget=1e-9, starts=starts)
    assert found.point.tolist() == starts[0]


@pytest.mark.parametrize(
    "options",
    [{"budget": 0}, {"budget": "1"}, {"threshold": -1}, {"missing": "no"}, {"starts": [[1, 2, 3]]}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(obt.ObliqueTreesError):
        obt.max_difference(stump(SQUARE, [1, 0], 0.5), stump(SQUARE, [0, 1], 0.5), **options)
