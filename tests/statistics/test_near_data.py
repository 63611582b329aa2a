"""`NearData`: what its points keep of the rows, and how well it foretells held-out distances."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import spatial, stats
from sklearn.ensemble import RandomForestRegressor

import obliquetrees as obt
from obliquetrees.statistics.measures import near_data, neighbours
from tests.real_data import table
from tests.support import random_tree, stump, unit_cube


def points(X, count=20_000, domain=None, **options):
    domain = domain or obt.Domain.from_data(X)
    sampler = obt.NearData(X, **options).sampler(domain, [], 0)
    sampler.features = np.arange(domain.n_features)
    return sampler.batch(0, count).columns.T


def share_of_new(drawn, X):
    known = set(map(bytes, np.ascontiguousarray(X, float)))
    return np.mean([bytes(point) not in known for point in np.ascontiguousarray(drawn, float)])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_it_foretells_the_distance_on_held_out_diamonds():
    """Carat and the three lengths lie close to a curve, off which the forests differ widely."""
    frame = table("diamonds").select_dtypes("number").sample(12_000, random_state=1)
    X, y = frame.drop(columns="price"), np.log(frame["price"])
    train, held = X[:2000], X[2000:]
    forests = [RandomForestRegressor(5, random_state=seed).fit(train, y[:2000]) for seed in (0, 1)]
    truth = np.sqrt(np.mean((forests[0].predict(held) - forests[1].predict(held)) ** 2))
    a, b = (obt.from_model(forest, train) for forest in forests)
    near = obt.distance(a, b, measure=obt.NearData(train), samples=20_000)
    assert near == pytest.approx(truth, rel=0.1)
    assert (near.exact, near.measure) == (False, "near-data")


def test_levels_and_missing_values_keep_their_shares():
    X = table("penguins")
    rows, drawn = obt.Domain.from_data(X).encode(X), points(X, 100_000)
    for name, own, new in zip(X, rows.T, drawn.T, strict=True):
        events = [np.isnan]
        if X[name].dtype == "category":
            events += [lambda column, code=code: column == code for code in range(3)]
        for event in events:
            share = event(own).mean()
            assert abs(event(new).mean() - share) <= 4 * np.sqrt(share / len(new))
        assert np.nanmin(own) <= np.nanmin(new) <= np.nanmax(new) <= np.nanmax(own)
    assert set(drawn[:, X.columns.get_loc("year")]) == {2007, 2008, 2009}


def test_one_hot_codes_stay_valid(rng):
    kinds = pd.DataFrame({"one": rng.integers(30, size=300), "other": rng.integers(4, size=300)})
    X = np.c_[rng.random(300), pd.get_dummies(kinds.astype("category"))]
    drawn = points(X)
    assert (drawn[:, 1:31].sum(axis=1) == 1).all()
    assert (drawn[:, 31:].sum(axis=1) == 1).all()
    assert share_of_new(drawn[:, 1:], X[:, 1:]) > 0


def test_a_table_of_categories_gives_new_combinations(rng):
    X = rng.choice(list("abc"), (200, 8))
    assert share_of_new(points(X), obt.Domain.from_data(X).encode(X)) > 0.5


def test_heavy_tails_constants_and_empty_columns(rng):
    tails, spiked = rng.standard_cauchy(3000), np.maximum(rng.normal(size=3000), 0)
    X = np.c_[tails, np.exp(100 * rng.normal(size=3000)), spiked, np.full((3000, 2), [7, np.nan])]
    drawn = points(X)
    for feature in range(3):
        assert stats.ks_2samp(drawn[:, feature], X[:, feature]).statistic < 0.02
    assert np.mean(np.abs(drawn[:, 0]) > 60) == pytest.approx(np.mean(np.abs(tails) > 60), rel=0.3)
    assert (drawn[:, 3] == 7).all()
    assert np.isnan(drawn[:, 4]).all()


def test_clusters_and_curves_are_kept(rng):
    u, side = rng.random(2000), rng.integers(2, size=2000)
    drawn = points(np.c_[u, np.sin(6 * u) + 10 * side, rng.random(2000)])
    gaps = np.abs((drawn[:, 1] - np.sin(6 * drawn[:, 0]) + 5) % 10 - 5)
    assert np.quantile(gaps, 0.9) < 0.15


@pytest.mark.parametrize("n_rows", [1, 2, 3, 5, 11])
@pytest.mark.parametrize("count", [1, 10, 1000])
def test_a_few_rows(rng, n_rows, count):
    X = rng.random((n_rows, 3))
    drawn = points(X, 2000, unit_cube(3), neighbours=count)
    assert ((X.min(axis=0) <= drawn) & (drawn <= X.max(axis=0))).all()
    assert (share_of_new(drawn, X) > 0.1) == (n_rows > 2)  # two values are two levels


def test_one_feature_gives_new_values(rng):
    X = rng.normal(size=(100, 1))
    assert share_of_new(points(X), X) > 0.95


def test_copies_and_the_order_of_the_rows_change_nothing(rng):
    X = rng.normal(size=(200, 4))
    np.testing.assert_array_equal(points(rng.permutation(np.tile(X, (30, 1)))), points(X))
    assert share_of_new(points(X[rng.integers(200, size=6000)]), X) > 0.5


def test_rows_that_repeat_by_nature_keep_their_weight(rng):
    grid = rng.choice(4, (3000, 1), p=[0.1, 0.2, 0.3, 0.4]) + rng.integers(2, size=(3000, 2))
    assert share_of_new(points(grid), grid) == 0
    spiked = rng.random((1000, 3)) * (np.arange(1000) < 300)[:, None]
    assert np.mean(~points(spiked).any(axis=1)) == pytest.approx(0.7, abs=0.02)


def test_known_rows_come_back_as_often_as_in_new_data(rng):
    people = rng.random((1500, 3))
    visits = people[rng.integers(1500, size=6000)]
    X, held = visits[:2000].round(2), visits[2000:].round(2)
    assert share_of_new(points(X), X) == pytest.approx(share_of_new(held, X), abs=0.03)


def test_ratings_move_to_new_combinations(rng):
    X, held = np.split(rng.binomial(4, 0.5, (4000, 7)), 2)
    drawn = points(X)
    assert share_of_new(drawn, X) > 0.7 * share_of_new(held, X)
    shares = np.bincount(drawn.astype(int).ravel()) / drawn.size
    np.testing.assert_allclose(shares, stats.binom(4, 0.5).pmf(range(5)), atol=0.03)


def test_neighbours_are_the_nearest(rng):
    scores = rng.random((8, 700), np.float32)
    nearest, donors = neighbours.nearest_neighbours(scores, 6, np.arange(700))
    np.testing.assert_array_equal(nearest, spatial.KDTree(scores.T).query(scores.T, 7)[1][:, 1:])
    assert (np.bincount(donors.ravel()) == 6).all()


def test_neighbours_within_blocks_are_nearly_as_near(rng, monkeypatch):
    monkeypatch.setattr(neighbours, "_SEARCH_WORK", 0)
    rows = rng.random((5000, 3)) @ rng.random((3, 12)) / 3
    nearest = neighbours.nearest_neighbours(
        rows.T.astype(np.float32, order="C"), 10, np.arange(5000)
    )[0]
    found = np.linalg.norm(rows[nearest] - rows[:, None], axis=2)
    assert found.min() > 0
    assert found.mean() < 1.15 * spatial.KDTree(rows).query(rows, 11)[0][:, 1:].mean()


def test_a_sample_stands_for_a_huge_sorted_table(rng, monkeypatch):
    monkeypatch.setattr(near_data, "_MOST_WORK", 0)
    X = np.c_[np.sort(rng.random(40_000)), rng.random(40_000)]
    X[:10_000] = 0
    assert stats.ks_2samp(points(X)[:, 0], X[:, 0]).statistic < 0.02


def test_clusters_in_many_noisy_features_are_not_blurred(rng):
    X = rng.normal(size=(30_000, 30)) + rng.choice([-0.4, 0.4], (30_000, 1))
    between = np.mean(np.abs(points(X).sum(axis=1)) < 0.5 * 30**0.5)
    truth = np.diff(stats.norm(0.4 * 30**0.5).cdf([-0.5, 0.5]))[0]
    assert between == pytest.approx(truth, rel=0.25)


def test_many_features(rng):
    X = rng.normal(size=(300, 3)) @ rng.normal(size=(3, 500))
    singular = np.linalg.svd(points(X, 500), compute_uv=False)
    assert (singular[:3] ** 2).sum() > 0.99 * (singular**2).sum()


def test_only_the_features_of_the_models_count(rng):
    X = pd.DataFrame(rng.random((50, 3)), columns=["a", "b", "target"])
    domain = obt.Domain.from_data(X[["b", "a"]])
    np.testing.assert_array_equal(points(X, 99, domain), points(X[["b", "a"]], 99, domain))


def test_constraints_hold(rng):
    drawn = points(rng.random((300, 2)), domain=unit_cube(2).with_constraints([[1, 1]], [1]))
    assert drawn.sum(axis=1).max() <= 1


def test_the_seed_alone_decides(rng):
    X, domain = rng.random((500, 4)), unit_cube(4)
    a, b = (obt.Forest([random_tree(rng, domain, 3) for _ in range(3)]) for _ in "ab")
    near = obt.NearData(X)
    first = obt.distance(a, b, measure=near, samples=50_000, n_jobs=1)
    obt.mean(a.with_domain(obt.Domain([0] * 4, [2] * 4)), near, samples=10)
    for measure in (near, obt.NearData(X), pickle.loads(pickle.dumps(near))):
        assert obt.distance(a, b, measure=measure, samples=50_000, n_jobs=3) == first
    assert obt.distance(a, b, measure=near, samples=50_000, seed=1) != first


def test_standard_errors_match_the_scatter_of_seeds(rng):
    tree, near = stump(unit_cube(3), [1, 1, 1], 1.5), obt.NearData(rng.random((40, 3)))
    means = [obt.mean(tree, near, samples=500, seed=seed) for seed in range(100)]
    assert np.std(means) == pytest.approx(np.mean([one.stderr for one in means]), rel=0.25)


def test_bad_input():
    tree = stump(unit_cube(2), [1, 0], 0.5)
    for make, cause in (
        (lambda: obt.NearData([]), "X is empty"),
        (lambda: obt.NearData([[0, 0]], 0), "neighbours must be a whole number of at least 1"),
        (lambda: obt.mean(tree, obt.NearData([[0, 0, 0]])), "X has 3 columns"),
        (lambda: obt.mean(tree, obt.NearData([[0, np.inf]])), "infinite in row 0"),
        (lambda: obt.mean(tree, obt.NearData([[np.nan, 0]])), "missing value in feature 'x0'"),
        (lambda: obt.mean(tree, obt.NearData([[0, 0]]), "exact"), "no exact method"),
    ):
        with pytest.raises(obt.ObliqueTreesError, match=cause):
            make()
