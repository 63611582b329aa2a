import json
import pickle
from functools import cache
from inspect import signature
from itertools import product

import numpy as np
import pytest
from scipy import stats

import obliquetrees as obt
from obliquetrees import CategorySet, Hyperplane, Leaf, Split
from tests.support import chain, random_tree, stump, unit_cube

MIXED = obt.Domain(
    [0, 0, 0, 0, 0], [1, 1, 4, 3, 1], levels={2: list("abcde"), 3: [0, 1, 3]}, names=list("vwxyz")
)
GRID = [np.arange(0.5, 4) / 4, np.arange(0.5, 4) / 4, np.arange(5), np.array([0, 1, 3]), [0.5]]


@cache
def grid_forest(seed, outputs=()):
    """Constant on the cells of `GRID`, and without the last feature."""
    rng = np.random.default_rng(seed)

    def grow(depth):
        if not depth or rng.random() < 0.1:
            return Leaf(rng.normal(size=outputs) * (rng.random(outputs) < 0.7))
        feature, sign = rng.integers(4), rng.choice([1, -2])
        limit = rng.integers(-1, 6) / 4 if feature < 2 else rng.integers(4)
        rule = Hyperplane(sign * np.eye(5)[feature], sign * limit)
        if feature == 2:
            rule = CategorySet("x", rng.choice(list("abcde"), 2, replace=False).tolist())
        return Split(rule, grow(depth - 1), grow(depth - 1))

    return obt.Forest([obt.Tree(MIXED, grow(5)) for _ in range(30)], rng.normal(size=30), 7)


def by_definition(model, masses=None):
    """Both indices and the variance, from conditional means on the whole grid."""
    masses = masses or [np.full(len(axis), 1 / len(axis)) for axis in GRID]
    values = model.predict(np.array(list(product(*GRID)))).reshape(*map(len, GRID), -1)

    def mean(table, axes):
        for axis in axes:
            table = np.average(table, axis, masses[axis], keepdims=True)
        return table

    def mean_square(table):
        return mean(table**2, range(5)).sum()

    values = values - mean(values, range(5))
    first = [mean_square(mean(values, set(range(5)) - {f}) + 0 * values) for f in range(5)]
    total = [mean_square(values - mean(values, [f])) for f in range(5)]
    return *np.divide([first, total], mean_square(values)), mean_square(values)


def assert_covers(found, first, total, reach=4):
    for estimate, truth in ((found.first, first), (found.total, total)):
        assert not estimate.exact
        assert (np.abs(estimate - truth) <= reach * estimate.stderr + 1e-15).all()
        assert estimate.stderr.max() < 0.03


def function_model(domain, function):
    return obt.Tree(domain, Leaf(function))


@pytest.mark.parametrize(("seed", "outputs"), [(0, ()), (1, ()), (2, (3,)), (3, (2,))])
def test_exact_indices_follow_the_definition(seed, outputs):
    forest = grid_forest(seed, outputs)
    found, (first, total, variance) = obt.sensitivity(forest), by_definition(forest)
    assert found.exact
    assert found.names == tuple("vwxyz")
    np.testing.assert_allclose([found.first, found.total], [first, total], atol=1e-12)
    assert found.variance == pytest.approx(variance, rel=1e-11)
    assert found.first[4] == found.total[4] == 0


def test_independent_distributions():
    forest, beta, count = grid_forest(0), stats.beta(2, 3), stats.poisson(1.5)
    measure = obt.Independent([beta, stats.uniform(), count, count, beta])
    masses = [np.diff(beta.cdf(np.arange(5) / 4)), np.ones(4), *map(count.pmf, GRID[2:4]), [1]]
    first, total, _ = by_definition(forest, masses)
    found = obt.sensitivity(forest, measure=measure, method="exact")
    np.testing.assert_allclose([found.first, found.total], [first, total], atol=1e-12)
    sampled = obt.sensitivity(forest, measure=measure, method="montecarlo", samples=8000)
    assert_covers(sampled, first, total)


def test_two_boosters_against_scipy():
    ensemble = pytest.importorskip("sklearn.ensemble")
    rng = np.random.default_rng(0)
    X = rng.random((600, 4))
    y = np.sin(6 * X[:, 0]) * X[:, 1] + X[:, 2]
    old, new = (
        ensemble.GradientBoostingRegressor(n_estimators=40, random_state=0).fit(X[rows], y[rows])
        for rows in (slice(300), slice(300, None))
    )
    found = obt.sensitivity(obt.from_model(old, unit_cube(4)) - obt.from_model(new, unit_cube(4)))
    seed = {"rng" if "rng" in signature(stats.sobol_indices).parameters else "random_state": rng}
    theirs = stats.sobol_indices(
        func=lambda x: old.predict(x.T) - new.predict(x.T),
        n=2**15,
        dists=[stats.uniform()] * 4,
        **seed,
    )
    assert found.exact
    np.testing.assert_allclose(found.first, theirs.first_order, atol=0.015)
    np.testing.assert_allclose(found.total, theirs.total_order, atol=0.015)


def test_a_tiny_corner_keeps_its_digits():
    side = 1e-7
    inner = Split(Hyperplane([0, 1], side), Leaf(1e6 + 1), Leaf(1e6))
    found = obt.sensitivity(
        obt.Tree(unit_cube(2), Split(Hyperplane([1, 0], side), inner, Leaf(1e6)))
    )
    assert found.exact
    np.testing.assert_allclose(found.first, side / (1 + side), rtol=1e-9)
    np.testing.assert_allclose(found.total, 1 / (1 + side), rtol=1e-9)


@pytest.mark.parametrize("shift", [2.0**-10, 2.0**-30, 2.0**-42])
def test_near_copies_report_their_rounding(shift):
    square = unit_cube(2)
    gap = stump(square, [1, 0], 0.3) - stump(square, [1, 0], 0.3 + shift)
    gap += 2 * (stump(square, [0, 1], 0.4) - stump(square, [0, 1], 0.4 + shift))
    found = obt.sensitivity(gap)
    assert found.exact == (shift > 1e-6)
    assert (np.abs(found.total - [0.2, 0.8]) <= found.total.stderr + 1e-9).all()
    assert found.total.stderr.max() < 0.1


def test_more_boxes_than_one_block_holds():
    """A sum of steps in one feature each, whose variances are those of discrete uniforms."""
    counts = np.array([20_000, 15_000])
    trees = [chain(unit_cube(2), np.eye(2)[f], np.arange(1, n) / n) for f, n in enumerate(counts)]
    variances = (counts**2 - 1) / 12
    found = obt.sensitivity(trees[0] + trees[1], method="exact")
    np.testing.assert_allclose([found.first, found.total], [variances / variances.sum()] * 2)


def test_ishigami():
    """The formulas are those for the usual constants, 7 and 0.1."""
    model = function_model(
        obt.Domain([-np.pi] * 3, [np.pi] * 3),
        lambda X: np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2,
    )
    parts = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225])
    one, two, joint = parts / parts.sum()
    truth = np.array([[one, two, 0], [one + joint, two, joint]])
    scores = []
    for seed in range(100):
        found = obt.sensitivity(model, samples=2000, seed=seed)
        both = found.first, found.total
        scores.append((np.array(both) - truth) / [own.stderr for own in both])
    assert 0.9 <= np.mean(np.abs(scores) < 2) <= 0.99
    assert abs(found.variance - parts.sum()) < 4 * found.variance.stderr


def test_an_oblique_split():
    found = obt.sensitivity(stump(unit_cube(3), [1, 1, 0], 1), samples=20_000)
    assert_covers(found, [1 / 3, 1 / 3, 0], [2 / 3, 2 / 3, 0])
    assert found.total[2] == found.total[2].stderr == 0


def test_a_link_and_vectors():
    model = (0.3 * grid_forest(1, (3,))).with_output("raw", list("abc"), link="softmax").response()
    found = obt.sensitivity(model, samples=8000)
    assert_covers(found, *by_definition(model)[:2])
    assert "probabilities, under the uniform measure" in str(found)


def test_correlated_normal_features():
    """For x + y + z with only x and y correlated, the conditional variances are known."""
    rho, cube = 0.6, obt.Domain([-9] * 4, [9] * 4)
    covariance = np.eye(4)
    covariance[0, 1] = covariance[1, 0] = rho
    measure = obt.Sampled(lambda rng, n: rng.multivariate_normal(np.zeros(4), covariance, n))
    found = obt.sensitivity(obt.Tree(cube, Leaf(0, [1, 1, 1, 0])), measure=measure, samples=20_000)
    first = np.array([(1 + rho) ** 2] * 2 + [1, 0]) / (3 + 2 * rho)
    assert_covers(found, first, np.array([1 - rho**2] * 2 + [1, 0]) / (3 + 2 * rho))
    assert not found.independent
    assert "stand-in" in str(found)


def test_the_rows_of_a_full_grid_are_independent():
    forest, rows = grid_forest(2), obt.Empirical(np.array(list(product(*GRID))))
    found = obt.sensitivity(forest, measure=rows, samples=20_000)
    assert_covers(found, *by_definition(forest)[:2])


def test_a_constraint_ties_features_together():
    """On a triangle, y given x is uniform up to 1 - x, so x + y has the mean (1 + x) / 2."""
    triangle = unit_cube(2).with_constraints([[1, 1]], [1])
    found = obt.sensitivity(obt.Tree(triangle, Leaf(0, [1, 1])), samples=20_000)
    assert_covers(found, [1 / 4] * 2, [3 / 4] * 2)


def test_whether_a_value_is_missing_can_be_all_that_matters():
    rng = np.random.default_rng(0)
    X = rng.random((2000, 2))
    X[::4, 0] = np.nan
    gaps = obt.Tree(unit_cube(2), Split(Hyperplane([1, 0], 2), Leaf(0), Leaf(1), "right"))
    found = obt.sensitivity(gaps + stump(unit_cube(2), [0, 1], 2), measure=obt.NearData(X))
    assert found.first[0] == pytest.approx(1)
    assert found.first[1] < 0.05  # by chance, among so few rows
    assert 1 - found.first[1] - 4 * found.total[0].stderr < found.total[0] <= 1
    assert found.total[1] == 0


def test_a_rare_row_that_misses_everything_is_no_feature_s_own():
    """Either feature shows that the other is missing, so y alone has a total effect."""
    X = np.random.default_rng(0).random((4000, 2))
    X[::100] = np.nan
    gaps = obt.Tree(unit_cube(2), Split(Hyperplane([1, 0], 2), Leaf(0), Leaf(5), "right"))
    step = obt.Tree(unit_cube(2), Split(Hyperplane([0, 1], 0.5), Leaf(0), Leaf(1), "left"))
    found = obt.sensitivity(gaps + step, measure=obt.Empirical(X), samples=20_000)
    assert found.total[0] == 0
    assert found.total[1] == pytest.approx(0.99 / 4 / (gaps + step).predict(X).var(), abs=0.04)


def test_gaps_do_not_hide_a_dependence():
    """Where they are present, x and y have a correlation of 0.9."""
    rng = np.random.default_rng(0)
    X = rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 20_000)
    X[::3] = np.nan
    model = function_model(obt.Domain([-9, -9], [9, 9]), lambda X: np.nan_to_num(X[:, 0]))
    found = obt.sensitivity(model, measure=obt.Empirical(X), samples=20_000)
    assert found.total[0] == pytest.approx(1 - 0.9**2, abs=0.02)


def test_models_that_differ_only_away_from_the_data():
    """Free trades of x and y would blame them for a difference that no row shows."""
    rng, cube = np.random.default_rng(0), unit_cube(3)
    x, z = rng.random((2, 5000))
    rows = obt.Empirical(np.column_stack([x, np.clip(x + rng.normal(0, 0.01, 5000), 0, 1), z]))
    gap = 10 * stump(cube, [1, -1, 0], 0.4) + stump(cube, [0, 0, 1], 0.5)
    found = obt.sensitivity(gap, measure=rows, samples=20_000)
    assert found.order[0] == 2
    assert found.total[:2].max() < 0.01


def test_constants():
    forest = grid_forest(3)
    for method in ("auto", "montecarlo"):
        found = obt.sensitivity(forest - forest + 1, method=method)
        assert found.exact
        assert not found.total.any()
        assert str(found).startswith("The model is constant")
    hidden = obt.sensitivity(stump(unit_cube(2), [1, 1], 1e-6), samples=1000)
    assert "may vary" in str(hidden)
    assert (hidden.total.stderr == 0.5).all()


@pytest.mark.parametrize("unit", [1e-150, 1e150])
@pytest.mark.parametrize("method", ["exact", "montecarlo"])
def test_the_unit_of_the_values_does_not_matter(unit, method):
    model = unit * (stump(unit_cube(2), [1, 0], 0.5) + 2 * stump(unit_cube(2), [0, 1], 0.5))
    found = obt.sensitivity(model, method=method, samples=20_000)
    assert (np.abs(found.total - [0.2, 0.8]) <= 4 * found.total.stderr + 1e-12).all()
    assert found.variance / unit**2 == pytest.approx(1.25, rel=0.05)


def test_unused_features_cost_no_evaluation():
    domain, rng = unit_cube(2000), np.random.default_rng(0)
    found = obt.sensitivity(random_tree(rng, domain, 2, terms=2), samples=2000)
    assert np.count_nonzero(found.total.stderr) == 6
    assert f"{2000 - np.count_nonzero(found.total):,} more features with 0" in str(found)


@pytest.mark.parametrize("measure", [None, obt.NearData(np.array(list(product(*GRID))))])
@pytest.mark.parametrize("method", ["auto", "montecarlo"])
def test_seeds_threads_and_progress(measure, method):
    forest, seen = grid_forest(4), []
    options = {"measure": measure, "method": method, "samples": 20_000}
    one = obt.sensitivity(forest, n_jobs=1, progress=seen.append, **options)
    assert one.to_dict() == obt.sensitivity(forest, n_jobs=3, **options).to_dict()
    assert (one.to_dict() == obt.sensitivity(forest, seed=1, **options).to_dict()) == one.exact
    assert seen == sorted(seen)
    assert seen[0] < seen[-1] == 1

    def interrupt(fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        obt.sensitivity(forest, progress=interrupt, **options)


def test_rtol():
    found = obt.sensitivity(stump(unit_cube(2), [1, 1], 1), rtol=0.01)
    assert 0.003 < found.total.stderr.max() / found.total.max() <= 0.01


def test_tables():
    domain = obt.Domain([0, 0], [1, 1], names=["<b>", "y"])
    found = obt.sensitivity(stump(domain, [1, 0], 0.5) + 2 * stump(domain, [0, 1], 0.5))
    found = pickle.loads(pickle.dumps(found))
    assert str(found).splitlines()[:3] == [
        "feature  first  total",
        "y        0.8    0.8",
        "<b>      0.2    0.2",
    ]
    assert "&lt;b&gt;" in found._repr_html_()
    assert json.loads(json.dumps(found.to_dict()))["variance"] == 1.25
    pytest.importorskip("pandas")
    assert found.to_frame().set_index("feature")["total"]["y"] == pytest.approx(0.8)


def test_refusals_and_their_advice():
    square = unit_cube(2)
    cases = [
        (stump(square, [1, 1], 1), None, "axis-aligned"),
        (stump(square, [1, 0], 0.5), obt.Empirical([[0, 0], [1, 1]]), "Uniform and Independent"),
    ]
    for model, measure, cause in cases:
        with pytest.raises(obt.InputError, match=f'{cause}.* method="montecarlo"'):
            obt.sensitivity(model, measure=measure, method="exact")
        assert obt.sensitivity(model, measure=measure, method="montecarlo", samples=2).total[0] >= 0
    with pytest.raises(obt.InputError, match="model must be"):
        obt.sensitivity("model")
