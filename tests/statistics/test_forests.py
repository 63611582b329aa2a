from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obliquetrees as obt
from obliquetrees.statistics.exact import bilinear
from tests.support import load_case, random_tree, stump, unit_cube

METRICS = ["distance", "inner", "covariance", "correlation", "disagreement"]


def close(value):
    return pytest.approx(np.asarray(value), rel=1e-9, abs=1e-13)


def random_forest(rng, count, terms, size=3, affine=False):
    trees = [random_tree(rng, unit_cube(size), 2, terms, (2,), affine) for _ in range(count)]
    return obt.Forest(trees, rng.normal(size=count), rng.normal(size=2))


@given(st.integers(0, 2**32), st.sampled_from([1, None]), st.integers(1, 3), st.booleans())
def test_forests_match_their_product_trees(seed, terms, count, affine):
    rng = np.random.default_rng(seed)
    f, g = random_forest(rng, count, terms, affine=affine), random_forest(rng, 2, terms)
    a, b = obt.to_tree(f), obt.to_tree(g)
    statistics = [obt.distance, obt.inner, obt.covariance, obt.covariance_matrix]
    for statistic in statistics + [obt.disagreement] * (not affine):
        got = statistic(f, g, method="exact")
        assert got.exact
        assert np.asarray(got) == close(statistic(a, b, method="exact"))
    for statistic in (obt.mean, obt.norm, obt.variance):
        assert np.asarray(statistic(f)) == close(statistic(a))


@pytest.mark.parametrize("method", ["exact", "cdd"])
def test_products_within_one_forest_count(method):
    """The paper's formula leaves them out, and would give 1."""
    square = unit_cube(2)
    forest = stump(square, [1, 0], 0.5) + stump(square, [0, 1], 0.5)
    assert obt.distance(
        forest, obt.Tree(square, obt.Leaf(0)), squared=True, method=method
    ) == close(1.5)


def test_the_product_tree_is_never_built():
    cube = unit_cube(60)
    forest = obt.Forest([stump(cube, normal, 0.5) for normal in np.eye(60)], np.ones(60))
    assert obt.variance(forest, method="exact") == close(15)


def test_equal_trees_cancel_exactly():
    rng = np.random.default_rng(0)
    forest, again = random_forest(rng, 5, None), random_forest(np.random.default_rng(0), 5, None)
    assert obt.distance(forest, again[::-1]) == 0
    assert obt.distance(
        forest, again + 1e-3 * stump(forest.domain, [1, 1, 1], 1.5, [0, 0], [1, 1])
    ) == close(1e-3)


def shifted_stumps(normals, shift):
    cube = unit_cube(normals.shape[1])
    return obt.Forest(
        [stump(cube, normal, 0.5 + shift) for normal in normals], np.ones(len(normals))
    )


@pytest.mark.parametrize("oblique", [False, True])
def test_near_copies_keep_their_digits(oblique):
    """24 independent slivers of mass p differ by 1 each."""
    normals, shift = np.kron(np.eye(24), [[0.5, 0.5]] if oblique else [[1.0]]), 2.0**-45
    p = 2 * shift - 2 * shift**2 if oblique else shift
    f, g = shifted_stumps(normals, 0), shifted_stumps(normals, shift)
    for got in (
        obt.distance(f, g, squared=True),
        obt.pairwise([f, g], metric="squared_distance")[0, 1],
    ):
        assert got.exact
        assert got == pytest.approx(24 * p + 24 * 23 * p**2, rel=1e-9, abs=0)


def test_a_forest_is_at_rounding_distance_from_its_tree():
    forest = random_forest(np.random.default_rng(1), 3, None)
    got = obt.distance(forest, obt.to_tree(forest))
    assert got.exact
    assert got < 1e-15


def test_cancellation_that_cannot_be_undone_gives_an_error_bar(monkeypatch):
    monkeypatch.setattr(bilinear, "AUTO_WORK", 0)
    forest = random_forest(np.random.default_rng(1), 3, None)
    got = obt.distance(forest, obt.to_tree(forest))
    assert not got.exact
    assert got <= 2 * got.stderr < 1e-4


@pytest.mark.parametrize("terms", [1, None])
def test_large_offsets_cost_no_digits(terms):
    def forests(offset):
        rng = np.random.default_rng(2)
        trees = [random_tree(rng, unit_cube(3), 1, terms) for _ in range(6)]
        planes = [
            (t.node_arrays.weights @ np.eye(3)[t.node_arrays.features], t.node_arrays.threshold[0])
            for t in trees
        ]
        made = [
            stump(unit_cube(3), *plane, offset + i, offset - 2) for i, plane in enumerate(planes)
        ]
        return obt.Forest(made[:3]), obt.Forest(made[3:])

    data = obt.Empirical(np.random.default_rng(0).random((500, 3)))
    for measure in (None, data):
        for statistic in (obt.distance, obt.covariance, obt.correlation):
            assert statistic(*forests(1e12), measure=measure) == close(
                statistic(*forests(0), measure=measure)
            )
        for metric in ("distance", "covariance"):
            got, want = (
                obt.pairwise(forests(c), metric=metric, measure=measure) for c in (1e12, 0)
            )
            assert np.asarray(got) == close(want)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("terms", [1, 2])
@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("how", ["exact", "empirical", "montecarlo"])
def test_pairwise_matches_single_statistics(metric, terms, mixed, how):
    rng = np.random.default_rng(5)
    models = [random_tree(rng, unit_cube(3), 3, terms, (3,)) for _ in range(4)]
    models += [models[0], models[1] - 2 * models[2] + 1] if mixed else [models[0]]
    measure = obt.Empirical(rng.random((300, 3)), rng.random(300)) if how == "empirical" else None
    want = np.array([[getattr(obt, metric)(a, b, measure=measure) for b in models] for a in models])
    options = {"metric": metric, "measure": measure, "samples": 20_000}
    options["method"] = "montecarlo" if how == "montecarlo" else "auto"
    square, oblong = (
        obt.pairwise(models, **options),
        obt.pairwise(models[:2], models[1:], **options),
    )
    assert np.array_equal(square, square.T)
    for got, part in ((square, want), (oblong, want[:2, 1:])):
        assert got.exact == (how != "montecarlo")
        assert np.all(np.abs(got - part) <= 4.5 * got.stderr + 1e-12)
        assert got.stderr.max() < 0.1 * np.abs(part).max()


def test_empirical_pairwise_on_large_values_and_near_copies():
    a, b, _ = load_case("large-values")
    near, small = a + 1e-5 * stump(a.domain, [1, 1, 1, 1], 2), stump(a.domain, [1, 0, 0, 0], 0.5)
    X = np.random.default_rng(0).random((2000, 4))
    got = obt.pairwise(
        [a, b, small, obt.to_tree(near)], metric="squared_distance", measure=obt.Empirical(X)
    )
    values = [list(map(Fraction, tree.predict(X))) for tree in (a, b, small, obt.to_tree(near))]
    want = [[float(np.mean(np.subtract(f, g) ** 2)) for g in values] for f in values]
    assert np.asarray(got) == pytest.approx(np.array(want), rel=1e-9, abs=0)


def test_auto_samples_large_oblique_forests():
    rng = np.random.default_rng(0)
    f, g = (obt.Forest([random_tree(rng, unit_cube(30), 5, 4) for _ in range(60)]) for _ in "fg")
    got = obt.distance(f, g, squared=True)
    gaps = (f.predict(X := rng.random((20_000, 30))) - g.predict(X)) ** 2
    assert got.method == "montecarlo"
    assert abs(got - gaps.mean()) < 4 * np.hypot(got.stderr, gaps.std() / len(X) ** 0.5)
