"""Sampled statistics of models that differ on very little mass."""

import numpy as np
import pytest
from scipy import stats

import obliquetrees as obt
from obliquetrees import CategorySet, Hyperplane, Leaf, Split
from obliquetrees.statistics.comparison import comparison
from obliquetrees.statistics.options import checked_options
from tests.near_copies import STORED, irwin_hall, slab_and_corner, stored
from tests.support import load_case, random_tree, rounded, stump, unit_cube

SAMPLED = {"method": "montecarlo"}


def check(got, truth, own_error=0.0, rtol=0.1):
    assert not got.exact
    assert 0 < got.stderr <= rtol * truth
    assert abs(got - truth) <= 4 * np.hypot(got.stderr, own_error)


@pytest.mark.parametrize("name", STORED)
def test_near_copies_get_a_relative_error(name):
    a, b, *truth = stored(name)
    check(obt.distance(a, b, squared=True), *truth)
    got = obt.distance(a, b, squared=True, rtol=0.01, **SAMPLED)
    check(got, *truth)
    assert got.stderr <= 0.01 * got


def test_a_rare_large_difference_does_not_hide_behind_a_slab():
    a, b, slab, corner = slab_and_corner(height=20)
    truth = slab + 400 * corner
    found = [obt.distance(a, b, True, samples=500, seed=seed, **SAMPLED) for seed in range(200)]
    assert 180 <= sum(abs(got - truth) <= 2 * got.stderr for got in found) <= 198
    assert max(got.stderr for got in found) < 0.1 * truth
    check(obt.disagreement(a, b, **SAMPLED), slab + corner)


@pytest.mark.parametrize("name", ["near-copy-1e-08", "near-copy-1e-13"])
def test_slabs_agree_with_rational_arithmetic(name):
    a, b, expected = load_case(name)
    check(obt.distance(a, b, True, **SAMPLED), expected["squared_distance"])


def test_a_slab_that_holds_no_float():
    cube = obt.Domain([0] * 30, [1] * 29 + [2])
    a, b = (stump(cube, [1] * 29 + [weight], 14.5) for weight in (0, 1e-20))
    density = float(irwin_hall(28, 14.5) - irwin_hall(28, 13.5))
    check(obt.distance(a, b, True, **SAMPLED), density * 1e-20)


def varied_pairs():
    rng, cube = np.random.default_rng(0), unit_cube(4)

    def forest(domain, terms=None, **leaves):
        return obt.Forest([random_tree(rng, domain, 2, terms, **leaves) for _ in range(3)])

    levels = obt.Domain([0] * 4, [1, 1, 1, 3], levels={3: [0, 1, 2, 3]})
    inner = Split(Hyperplane([1, 0.3, -0.7, 0.1], 0.4), Leaf(0.1), Leaf(2.3))
    models = {
        "vectors": forest(cube, outputs=(3,)),
        "affine leaves": forest(cube, affine=True),
        "constraints": forest(cube.with_constraints([[1, 1, 1, 0]], [1.2])),
        "levels": obt.Tree(levels, Split(CategorySet(3, [0, 2]), inner, Leaf(1))) + forest(levels),
        "axis-aligned": forest(obt.Domain([-3] * 4, [5] * 4), 1),
    }
    pairs = {name: (model, rounded(model), None) for name, model in models.items()}
    normal = obt.Independent([stats.norm(1, 2), stats.expon(-3, 4)] * 2)
    pairs["independent"] = (*pairs["axis-aligned"][:2], normal)
    trees = list(forest(cube))
    pairs["another order"] = obt.Forest(trees), rounded(obt.Forest(trees[::-1])), None
    pairs["a shared tree"] = trees[0] + trees[1], trees[0] + rounded(trees[1]), None
    linked = obt.Forest(trees).with_output("raw", link="logistic").response()
    pairs["a link"] = linked, rounded(linked), None
    return pairs


@pytest.mark.parametrize("name", varied_pairs())
def test_strata_agree_with_cells(name):
    a, b, measure = varied_pairs()[name]
    truth = obt.distance(a, b, True, measure, "exact")
    check(obt.distance(a, b, True, measure, **SAMPLED), truth, truth.stderr)


def test_threads_change_nothing():
    a, b, *_ = stored("float32-forest-25d")
    one, many = (obt.distance(a, b, n_jobs=count, rtol=0.004, **SAMPLED) for count in (1, 3))
    assert (one, one.stderr) == (many, many.stderr)


def test_too_few_samples_warn_and_more_help():
    a, b, *_ = stored("float32-30d")
    with pytest.warns(obt.ObliqueTreesWarning, match="Raise samples"):
        obt.distance(a, b, rtol=0.01, samples=1000, **SAMPLED)
    got = obt.distance(a, b, rtol=0.01, samples=100_000, **SAMPLED)
    assert got.stderr <= 0.01 * got


def test_other_measures_rule_out_only_what_the_trees_do():
    """The measure has an atom in the slab, which few samples reach."""
    a, b, *_ = slab_and_corner(height=0)

    def draw(rng, count):
        points = rng.random((count, 40))
        points[rng.random(count) < 1e-4] = 0.5 + 1e-11
        return points

    options = {"measure": obt.Sampled(draw), "samples": 1000}
    got = obt.distance(a, b, True, **options)
    assert got == 0
    assert got.stderr > 1e-4
    nudged = stump(a.domain, np.repeat([1.0, 0.0], 20), 10, right=1 + 2.0**-30)
    check(obt.distance(a, nudged, True, **options), 2.0**-61)


def test_differences_list_the_slab_and_the_corner():
    a, b, slab, corner = slab_and_corner(height=20)
    total, found = slab + 400 * corner, obt.differences(a, b, top=None, **SAMPLED)
    assert [region.values for region in found] == [(0, 20), (1, 0)]
    for region, mass, square in zip(found, (corner, slab), (400, 1), strict=True):
        check(region.probability, mass)
        check(region.share, mass * square / total)
    assert sum(region.share for region in found) == pytest.approx(1)


def test_differences_keep_the_cells_whose_values_were_rounded():
    cube, normal = unit_cube(20), np.ones(20)
    a, b = stump(cube, normal, 10), stump(cube, normal, 10 + 1e-9, right=1 + 2e-5)
    slab = float(irwin_hall(20, 10 + 1e-9) - irwin_hall(20, 10))
    thin, wide = obt.differences(a, b, samples=20_000, **SAMPLED)
    check(wide.probability, 0.5)
    check(thin.share, slab / (slab + 2e-10))


def test_a_summary_of_forests_lists_the_slabs():
    """Two trees have a slab in common, and a third has one of its own."""
    cube, first, second = unit_cube(40), *np.repeat(np.eye(2), 20, axis=1)

    def model(shift):
        splits = (first, 1), (first, 2), (second, 2)
        return obt.Forest([stump(cube, w, 10 + shift, right=v) for w, v in splits], [1, 1, 1])

    found = obt.differences(model(0), model(1e-9), summary=True)
    assert found.is_summary
    assert "near copies" in str(found)
    for region, gap in zip(found, (3, 2), strict=True):
        check(region.probability, float(irwin_hall(20, 10 + 1e-9) - irwin_hall(20, 10)))
        check(region.share, gap**2 / 13)
        assert region.values[0] - region.values[1] == pytest.approx(gap)
    # In the first slab the third tree adds 0 or 2, with equal chances.
    assert 0 < abs(found[0].values[1] - 1) < 4 * found[0].values_stderr[1] < 0.1
    assert found[0].contains([np.where(first, 0.5 + 1e-11, 0), first]).tolist() == [True, False]


@pytest.mark.parametrize("rtol", [None, 0.01])
def test_a_comparison_gains_the_same(rtol):
    *trees, slab, corner = slab_and_corner(height=1)
    a, b = (tree.with_output("raw", [0, 1]) for tree in trees)
    with checked_options(None, "montecarlo", None, rtol, 0, 1, None) as options:
        found = comparison(a, b, options)
    check(found.disagreement, slab + corner, rtol=1.1 * (rtol or 0.05))
    check(found.distance, (slab + corner) ** 0.5, rtol=1.1 * (rtol or 0.05))


def voters(values, changes, shift=0.0):
    """Two classifiers of one stump a feature, and their disagreement from a list of all cells."""
    cube = unit_cube(len(values))

    def model(own, shift):
        edges = 0.5 + shift * np.eye(len(own))[0]
        trees = [
            stump(cube, w, t, -v, v) for w, t, v in zip(np.eye(len(own)), edges, own, strict=True)
        ]
        return obt.Forest(trees, np.ones(len(own))).with_output("raw", [0, 1])

    scores = np.zeros((2, 1))
    for pair in np.array([values, values + changes]).T[1:, :, None]:
        scores = np.hstack([scores - pair, scores + pair])
    sides = [(-1, -1, 0.5), (1, -1, shift), (1, 1, 0.5 - shift)]
    first = values[0], values[0] + changes[0]
    truth = sum(
        mass * np.mean((scores[0] + one * first[0] > 0) != (scores[1] + other * first[1] > 0))
        for one, other, mass in sides
    )
    return model(values, 0.0), model(values + changes, shift), truth


def test_forests_whose_values_were_rounded_too():
    values, changes = np.random.default_rng(0).normal(size=(2, 21))
    a, b, truth = voters(values + np.eye(21)[0], 1e-12 * changes, shift=1e-7)
    check(obt.disagreement(a, b, samples=200_000, **SAMPLED), truth)


def test_near_ties_that_rounding_tips():
    values, changes = np.random.default_rng(0).normal(size=(2, 22))
    a, b, truth = voters(values, 1e-5 * changes)
    with pytest.warns(obt.ObliqueTreesWarning, match="near ties"):
        got = obt.disagreement(a, b, samples=50_000, rtol=0.01, **SAMPLED)
    assert truth / 2 < got < 2 * truth
    assert got < got.stderr < 1 / 50_000


def test_exact_ties_that_no_point_reached_are_not_ruled_out():
    values, changes = np.random.default_rng(0).normal(size=(2, 20))
    a, b, truth = voters(np.round(values * 2**13) / 2**13, 1e-11 * changes)
    for seed in range(3):
        got = obt.disagreement(a, b, samples=20_000, seed=seed, **SAMPLED)
        assert 0 < truth <= got + 2 * got.stderr
