import json
import pickle
from functools import cache
from itertools import product

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.tree import DecisionTreeRegressor

import obliquetrees as obt
from obliquetrees import Hyperplane, Leaf, Split
from tests.benchmarks import planted
from tests.benchmarks.planted import best_match
from tests.real_data import table
from tests.support import random_tree, stump, unit_cube

CUBE = unit_cube(6)
POINTS = np.random.default_rng(9).random((20_000, 6))
FEW = {"samples": 20_000}


@cache
def booster(change=None):
    X, y = planted.rows(12_000, seed=bool(change))
    y = y + 5 * planted.change(change).predict(X) if change else y
    return obt.from_model(HistGradientBoostingRegressor(random_state=0).fit(X, y), planted.DOMAIN)


@cache
def forest(seed, terms=1, outputs=()):
    rng = np.random.default_rng(seed)
    return obt.Forest([random_tree(rng, CUBE, 3, terms, outputs) for _ in range(20)])


def inside(*planes):
    node = Leaf(1)
    for normal, offset in planes:
        node = Split(Hyperplane(np.pad(normal, (0, 6 - len(normal))), offset), node, Leaf(0))
    return obt.Tree(CUBE, node)


def assert_true_of_rows(regions, a, b, X):
    """Each figure lies near its plain average over rows that stand exactly for the measure."""
    first, second = (model.predict(X).reshape(len(X), -1) for model in (a, b))
    squares, carried = ((first - second) ** 2).sum(axis=1), []
    members = [region.contains(X) for region in regions]
    assert regions.is_summary
    assert np.sum(members, axis=0).max() == 1

    def assert_near(found, errors, truth):
        assert (np.abs(np.ravel(found) - np.ravel(truth)) <= 4 * np.ravel(errors) + 1e-9).all()

    for region, rows in zip(regions, members, strict=True):
        means = first[rows].mean(axis=0), second[rows].mean(axis=0)
        carried.append(rows.sum() * np.sum(np.subtract(*means) ** 2) / squares.sum())
        assert_near(region.probability, region.probability.stderr, rows.mean())
        assert_near(region.share, region.share.stderr, squares[rows].sum() / squares.sum())
        assert_near(region.explained, region.explained.stderr, carried[-1])
        assert_near(region.values, region.values_stderr, means)
    assert_near(regions.explained, regions.explained.stderr, sum(carried))


@pytest.mark.parametrize("change", planted.CHANGES)
def test_a_change_in_the_labels_of_a_retrained_booster(change):
    X = planted.rows(20_000, seed=2)[0]
    regions = obt.differences(booster(), booster(change), samples=50_000)
    assert best_match(regions[:1], X, planted.change(change).predict(X) > 0) >= 0.9


def test_a_planted_plane_comes_back_as_that_plane():
    wedge = inside(([1, -2], 0.25), ([0, 1, 3], 1.5))
    top = obt.differences(forest(0, 3), forest(1, 3) + 2 * wedge, **FEW)[0]
    assert top.rule == "x0 - 2*x1 <= 0.25 and x1 + 3*x2 <= 1.5"


def test_two_changes_each_stay_whole():
    """The larger one grows along x5, so that cutting it up would explain more."""
    large, small = inside(([1], 0.5), ([0, 1], 0.6)), inside(([-1], -0.7), ([0, 0, 1], 0.3))
    steps = [inside(([1], 0.5), ([0, 1], 0.6), (np.eye(6)[5], x)) for x in (0.25, 0.5, 0.75)]
    changed = forest(1) + 5 * large + obt.Forest(steps) * 3 - 3 * small
    rules = [region.rule for region in obt.differences(forest(0), changed, **FEW)]
    assert rules[:2] == ["x0 <= 0.5 and x1 <= 0.6", "x0 >= 0.7 and x2 <= 0.3"]


def test_dearer_diamonds_of_colour_d_above_one_carat():
    X = table("diamonds").sample(24_000, random_state=0)
    price, is_dearer = X.pop("price"), (X.color == "D") & (X.carat > 1)
    old, new = (
        obt.from_model(HistGradientBoostingRegressor(random_state=0).fit(X[rows], y[rows]), X)
        for rows, y in [
            (slice(12_000), price),
            (slice(12_000, None), price * (1 + 0.3 * is_dearer)),
        ]
    )
    for measure in obt.NearData(X), obt.Empirical(X):
        top = obt.differences(old, new, measure=measure, samples=50_000)[0]
        assert top.rule == "carat > 1.005 and color in {'D'}"
        means = [model.predict(X[is_dearer]).mean() for model in (old, new)]
        np.testing.assert_allclose(top.values, means, rtol=0.02)


@pytest.mark.parametrize("method", ["auto", "montecarlo"])
@pytest.mark.parametrize("opaque", [False, True])
def test_probabilities_of_real_rows_with_gaps_and_categories(method, opaque):
    X = table("penguins")
    y = X.pop("species").astype(str)
    old, new = (HistGradientBoostingClassifier(max_iter=15).fit(X[i::2], y[i::2]) for i in (0, 1))
    a, b = obt.from_model(old, X).response(), obt.from_model(new, X, opaque=opaque).response()
    regions = obt.differences(a, b, measure=obt.Empirical(X), method=method, summary=True, **FEW)
    assert_true_of_rows(regions, a, b, X)
    assert regions.exact == (method == "auto")
    assert regions.explained > 0.5
    gaps = np.abs(np.subtract(*regions[0].values))
    assert f"  {regions.classes[gaps.argmax()]}: " in str(regions).splitlines()[1]


def test_a_change_in_where_missing_values_go():
    X = np.where(POINTS[:, ::-1] < 0.2, np.nan, POINTS)
    a, b = (
        obt.Tree(CUBE, Split(Hyperplane(np.eye(6)[2], 0.5), Leaf(0), Leaf(1), side))
        for side in ("left", "right")
    )
    (region,) = obt.differences(a, b, measure=obt.Empirical(X), summary=True)
    assert region.rule == "x2 is missing"
    assert (region.contains(X) == np.isnan(X[:, 2])).all()


def test_standard_errors_cover_the_truth():
    """The models are constant on the cells of a grid, so its centres give the truth."""
    rng, cube = np.random.default_rng(0), unit_cube(3)
    grid = np.array(list(product((np.arange(8) + 0.5) / 8, repeat=3)))
    a, b = (
        obt.Forest([stump(cube, np.eye(3)[i % 3], i // 3 / 8, 0, rng.normal()) for i in range(24)])
        for _ in "ab"
    )
    first, gaps, scores = a.predict(grid), (a - b).predict(grid), []
    for seed in range(100):
        regions = obt.differences(a, b, top=1, max_conditions=1, samples=1000, seed=seed)
        top, rows = regions[0], regions[0].contains(grid)
        share = (gaps[rows] ** 2).sum() / (gaps**2).sum()
        explained = rows.mean() * gaps[rows].mean() ** 2 / (gaps**2).mean()
        pairs = (top.probability, rows.mean()), (top.share, share), (regions.explained, explained)
        scores.append([(found - truth) / found.stderr for found, truth in pairs])
        scores[-1].append((top.values[0] - first[rows].mean()) / top.values_stderr[0])
    assert (np.mean(np.abs(scores) < 2, axis=0) >= 0.9).all()
    np.testing.assert_allclose(np.std(scores, axis=0), 1, atol=0.2)


@pytest.mark.parametrize(("terms", "lead"), [(1, 1.0), (3, 1.2)])
def test_it_explains_more_than_a_greedy_tree(terms, lead):
    a, b = (own - own.predict(POINTS).mean() for own in (forest(0, terms), forest(1, terms)))
    regions, gaps = obt.differences(a, b, summary=True, **FEW), (a - b).predict(POINTS)
    tree = DecisionTreeRegressor(max_leaf_nodes=10, random_state=0).fit(POINTS[::2], gaps[::2])
    theirs = tree.predict(POINTS[1::2])
    ours = sum(np.subtract(*one.values) * one.contains(POINTS[1::2]) for one in regions)
    ours, theirs = (np.mean(own * (2 * gaps[1::2] - own)) for own in (ours, theirs))
    assert len(regions) <= 10
    assert ours >= lead * theirs > 0


@pytest.mark.parametrize("most", [1, 2, 3])
def test_the_caller_bounds_the_conditions(most):
    a, b = forest(0, 2, (3,)), forest(1, 1, (3,))
    regions = obt.differences(
        a, b, top=6, max_conditions=most, measure=obt.Empirical(POINTS[:3000])
    )
    assert max(region.rule.count(" and ") + 1 for region in regions) == most
    assert len(regions) <= 6
    assert_true_of_rows(regions, a, b, POINTS[:3000])


def test_rules_drop_negligible_terms_and_cut_long_planes_short():
    cube, rng = unit_cube(12), np.random.default_rng(0)
    normal, X = np.append(np.arange(1.0, 12), 3.3e-18), rng.random((5000, 12))
    zero = obt.Tree(cube, Leaf(0))
    for summary in False, True:
        (region,) = obt.differences(stump(cube, normal, 33), zero, summary=summary, samples=2000)
        assert region.rule == "11*x10 + 10*x9 + 9*x8 + 8*x7 + (7 more terms) > 33"
        assert (region.contains(X) == (X @ normal > 33)).all()
    short = stump(cube, normal * (np.arange(12) % 10 < 2), 6)
    assert obt.differences(short, zero, samples=2000)[0].rule == "x0 + 2*x1 + 11*x10 > 6"


def test_trees_and_small_forests_list_their_cells_unless_a_summary_is_asked_for():
    a = obt.Forest([inside(([1], 0.5)), inside(([0, 1], 0.25))], [1, 2])
    b = obt.Tree(CUBE, Leaf(0))
    cells = obt.differences(a, b)
    assert (cells.exact, cells.is_summary, cells.explained) == (True, False, 1)
    assert [cell.values[0] for cell in cells] == [3, 2, 1]
    np.testing.assert_allclose([cell.share for cell in cells], np.array([9, 4, 3]) / 16)
    summary = obt.differences(a, b, summary=True, **FEW)
    assert [region.rule for region in summary] == [cell.rule for cell in cells]
    assert "This is a summary" in str(summary)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_the_unit_of_the_values_does_not_matter(unit):
    plain, scaled = (
        obt.differences(own * forest(0), own * forest(1), 3, summary=True, samples=4000)
        for own in (1, unit)
    )
    assert [one.rule for one in plain] == [one.rule for one in scaled]
    np.testing.assert_allclose(scaled[0].values_stderr, unit * np.array(plain[0].values_stderr))


def test_equal_models_and_a_constant_shift():
    a = booster()
    assert str(obt.differences(a, a, summary=True)) == "no region differs"
    (region,) = obt.differences(a, a + 2, **FEW)
    assert (region.rule, region.share) == ("everywhere", 1)


def test_seeds_threads_and_progress():
    a, b, seen = forest(0), forest(1), []
    options = {"top": 3, "summary": True, "samples": 20_000}
    one = obt.differences(a, b, n_jobs=1, progress=seen.append, **options).to_dict()
    assert one == obt.differences(a, b, n_jobs=3, **options).to_dict()
    assert one != obt.differences(a, b, seed=1, **options).to_dict()
    assert seen == sorted(seen)
    assert len(seen) > 10
    assert seen[-1] == 1

    def interrupt(fraction):
        if fraction > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        obt.differences(a, b, progress=interrupt, **options)


def test_rtol_is_that_of_the_explained_part():
    explained = obt.differences(forest(0), forest(1), 3, summary=True, rtol=0.005).explained
    assert 0.002 < explained.stderr / explained <= 0.005


def test_a_summary_converts_and_pickles():
    regions = obt.differences(forest(0), forest(1), 2, summary=True, samples=2000)
    copy, record = pickle.loads(pickle.dumps(regions)), json.loads(json.dumps(regions.to_dict()))
    assert str(copy) == str(regions)
    assert record["regions"][0]["values_stderr"] == list(regions[0].values_stderr)
    assert list(regions.to_frame()["b_stderr"]) == [one.values_stderr[1] for one in regions]


def test_refusals_and_their_advice():
    a, b = forest(0), forest(1)
    with pytest.raises(obt.InputError, match="leave out summary=False"):
        obt.differences(a, b, summary=False, max_conditions=2)
    with pytest.raises(obt.InputError, match="max_conditions must be"):
        obt.differences(a, b, max_conditions=0)
    with pytest.raises(obt.TooLargeError, match='Use method="auto"'):
        obt.differences(a, b, summary=True, method="exact")
    assert obt.differences(a, b, summary=True, method="auto", samples=2).is_summary
