import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import obliquetrees as obt
from tests.statistics import oracle
from tests.statistics.test_properties import METHODS, assert_estimates, close
from tests.support import random_tree, stump, unit_cube

PEOPLE = obt.Domain(
    [0, 0, 0], [10, 3, 0], ["age", "visits", "town"], {"visits": [0, 1, 3], "town": ["a", "b", "c"]}
)


def mixed_tree():
    oblique = obt.Split(obt.Hyperplane([1, 2, 0], 7), obt.Leaf(1), obt.Leaf(0))
    ordinal = obt.Split(obt.Hyperplane([0, 1, 0], 1), obt.Leaf(0), obt.Leaf(6))
    return obt.Tree(PEOPLE, obt.Split(obt.CategorySet("town", ["a", "c"]), oblique, ordinal))


@pytest.mark.parametrize("method", METHODS)
def test_levels_weigh_equally_or_count_one_each(method):
    mean = 2 / 3 * (0.7 + 0.5 + 0.1) / 3 + 1 / 3 * 6 / 3
    assert_estimates(obt.mean(mixed_tree(), method=method), mean)
    assert_estimates(obt.mean(mixed_tree(), measure=obt.Uniform(False), method=method), mean * 90)


@pytest.mark.parametrize("method", METHODS)
def test_density_trees(method):
    domain, lebesgue = obt.Domain([0, 0], [4, 2]), obt.Uniform(normalized=False)
    flat, tilted = obt.Tree(domain, obt.Leaf(1 / 8)), stump(domain, [1, 2], 4, 1 / 4, 0)
    assert_estimates(obt.mean(tilted, measure=lebesgue, method=method), 1)
    assert_estimates(obt.distance(flat, tilted, measure=lebesgue, method=method), 8**-0.5)
    half = obt.restrict(flat, obt.Polytope([[1, 2]], [4]))
    assert_estimates(obt.mean(half, measure=lebesgue, method=method), 0.5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("width", [1, 1e-3])
def test_statistics_are_conditional_on_a_restricted_domain(method, width):
    triangle = obt.Polytope([[1, 1]], [width])
    tree = obt.restrict(stump(unit_cube(2), [1, 0], width / 2), triangle)
    assert_estimates(obt.mean(tree, method=method, samples=5000), 0.25)
    rows = np.array([[0.1, 0.1], [0.6, 0.1], [0.7, 0.2], [0.9, 0.9]]) * width
    assert obt.mean(tree, measure=obt.Empirical(rows)) == close(2 / 3)


@pytest.mark.parametrize("method", METHODS)
def test_affine_leaves(method):
    square = obt.Domain([1e6, 0], [1e6 + 1, 1])
    ramp = obt.Tree(
        square, obt.Split(obt.Hyperplane([1, 1], 1e6 + 1), obt.Leaf(-1e6, [1, 0]), obt.Leaf(0))
    )
    assert_estimates(obt.mean(ramp, method=method), 1 / 6)
    assert_estimates(obt.inner(ramp, obt.Tree(square, obt.Leaf(0, [0, 1])), method=method), 1 / 24)


@pytest.mark.parametrize("method", METHODS)
def test_a_flat_domain_has_no_mass(method):
    tree = obt.restrict(
        stump(unit_cube(2), [1, 1], 1), obt.Polytope([[1, 0], [-1, 0]], [0.5, -0.5])
    )
    with pytest.raises(obt.DomainError, match="no mass"):
        obt.mean(tree, method=method)


def test_function_leaves_are_sampled():
    root = obt.Split(obt.Hyperplane([1], 0.5), obt.Leaf(0), obt.Leaf(lambda X: X[:, 0] ** 2))
    tree = obt.Tree(unit_cube(1), root)
    assert obt.mean(tree).method == "montecarlo"
    assert_estimates(obt.mean(tree), 7 / 24)
    assert obt.mean(tree, measure=obt.Empirical([[0.25], [0.75]])) == close(9 / 32)
    with pytest.raises(obt.InputError, match=r"function.*montecarlo"):
        obt.mean(tree, method="exact")


@pytest.mark.parametrize("method", METHODS)
def test_classes_are_matched_by_label(method):
    line = unit_cube(1)
    hard = stump(line, [1], 0.25, "cat", "dog")
    root = obt.Split(obt.Hyperplane([1], 0.5), obt.Leaf([0, 0.25, 0.75]), obt.Leaf([1, 0, 0]))
    soft = obt.Tree(line, root, classes=["dog", "eel", "cat"])
    assert_estimates(obt.disagreement(hard, soft, method=method), 0.25)
    assert_estimates(obt.distance(hard, soft, squared=True, method=method), (0.125 + 1.625) / 4)
    score = obt.Tree(
        line, obt.Split(obt.Hyperplane([1], 0.75), obt.Leaf(2), obt.Leaf(-1)), ["dog", "cat"], "raw"
    )
    assert_estimates(obt.disagreement(hard, score + 0.5, method=method), 0.5)
    with pytest.raises(obt.OutputError, match="raw scores"):
        obt.distance(hard, score)
    with pytest.raises(obt.OutputError, match="needs classes"):
        obt.disagreement(stump(line, [1], 0.5, 0.1, 0.2), hard)


@given(st.integers(0, 2**32), st.integers(1, 40_000))
def test_empirical_matches_numpy(seed, count):
    rng = np.random.default_rng(seed)
    a, b = (random_tree(rng, unit_cube(3), 3, outputs=(2,), affine=True) for _ in "ab")
    X, weights = rng.normal(0.5, 0.5, (count, 3)), rng.random(count)
    f, g, measure = a.predict(X), b.predict(X), obt.Empirical(X, weights)
    both = np.cov(f.T, g.T, aweights=weights, ddof=0)
    assert obt.distance(a, b, True, measure) == close(
        np.average(((f - g) ** 2).sum(axis=1), weights=weights)
    )
    assert np.asarray(obt.mean(a, measure)) == close(np.average(f, axis=0, weights=weights))
    assert np.asarray(obt.covariance_matrix(a, b, measure)) == close(both[:2, 2:])
    assert obt.variance(b, measure) == close(both[2:, 2:].trace())
    assert obt.disagreement(a, b, measure) == close(
        np.average(f.argmax(1) != g.argmax(1), weights=weights)
    )


def test_empirical_takes_frames_and_copies_them():
    frame = pd.DataFrame({"town": ["a", "b", "b"], "age": [1.0, 2, 3], "visits": [0, 3, 1], "y": 0})
    measure = obt.Empirical(frame, [1, 1, 2])
    frame.loc[:, "town"] = "c"
    assert obt.mean(mixed_tree(), measure) == close(7 / 4)
    assert_estimates(obt.mean(mixed_tree(), measure, method="montecarlo"), 7 / 4)


@given(st.integers(0, 2**32))
def test_independent_matches_box_overlap(seed):
    rng, domain = np.random.default_rng(seed), obt.Domain([-1, 0, 0], [2, 5, 6])
    laws = [stats.norm(0.3, 0.5), stats.expon(scale=2), stats.beta(2, 3, scale=6)]
    a, b = (random_tree(rng, domain, 4, terms=1) for _ in "ab")

    def mass(lower, upper):
        return np.stack(
            [law.cdf(upper[..., f]) - law.cdf(lower[..., f]) for f, law in enumerate(laws)], -1
        )

    want = oracle.box_squared_distance(oracle.leaf_boxes(a), oracle.leaf_boxes(b), mass)
    got = obt.distance(a, b, True, obt.Independent(laws))
    assert got.exact
    assert got == close(want / mass(domain.lower, domain.upper).prod())


@pytest.mark.parametrize("method", ["exact", "montecarlo"])
def test_independent_with_levels_atoms_and_constraints(method):
    laws = {"town": stats.binom(2, 0.3), "age": stats.poisson(3), "visits": stats.poisson(1)}
    young = obt.Split(obt.Hyperplane([-3, 0, 0], -6), obt.Leaf(2), obt.Leaf(5))
    few = obt.Split(
        obt.Hyperplane([1, 0, 0], 0),
        obt.Leaf(1),
        obt.Split(obt.Hyperplane([0, 1, 0], 1), obt.Leaf(0), obt.Leaf(3)),
    )
    roots = young, few, obt.Split(obt.CategorySet("town", ["a", "c"]), young, few)
    grid = np.array(list(itertools.product(range(11), [0, 1, 3], range(3))))
    masses = np.prod([laws[name].pmf(grid[:, f]) for f, name in enumerate(PEOPLE.names)], axis=0)
    for root, domain in itertools.product(
        roots, [PEOPLE, PEOPLE.with_constraints([[1, 0, 0]], [4])]
    ):
        tree = obt.Tree(domain, root)
        want = np.average(tree.predict(grid), weights=masses * domain.contains(grid))
        assert_estimates(obt.mean(tree, obt.Independent(laws), method, samples=20_000), want)


def test_independent_keeps_digits_in_tails_and_slivers():
    line, measure = obt.Domain([-40], [40]), obt.Independent([stats.norm()])
    assert obt.mean(stump(line, [1], 10), measure) == pytest.approx(
        stats.norm.sf(10), rel=1e-9, abs=0
    )
    got = obt.distance(stump(line, [1], 1), stump(line, [1], 1 + 2**-45), True, measure)
    assert got == pytest.approx(stats.norm.pdf(1) * 2**-45, rel=1e-9, abs=0)


def test_a_distribution_that_fails_at_a_threshold_is_named():
    class Holed(stats.rv_continuous):
        def _cdf(self, x):
            return np.where(x == 0.25, np.nan, x)

    with pytest.raises(obt.InputError, match="'x0' gives NaN"):
        obt.mean(stump(unit_cube(1), [1], 0.25), obt.Independent([Holed(a=0, b=1)()]))


def test_independent_samples_oblique_trees():
    tree, measure = (
        stump(obt.Domain([-9, -9], [9, 9]), [1, 1], 1),
        obt.Independent([stats.norm()] * 2),
    )
    assert obt.mean(tree, measure).method == "montecarlo"
    assert_estimates(obt.mean(tree, measure), stats.norm.sf(2**-0.5))
    assert obt.mean(tree - tree + 1, measure, method="exact") == 1
    with pytest.raises(obt.InputError, match=r"axis-aligned.*montecarlo"):
        obt.mean(tree, measure, method="exact")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: obt.Empirical(np.zeros((0, 3))), "X is empty"),
        (lambda: obt.Empirical([[0, 0, "a"]], [1, 2]), "weights has 2 entries"),
        (lambda: obt.Empirical([[0, 0, "a"]], [-1]), r"weights\[0\] is negative"),
        (lambda: obt.Empirical([[0, 0, "a"]], [0]), "weights are all zero"),
        (lambda: obt.Empirical([[0, 0]]), "X has 2 columns"),
        (lambda: obt.Empirical([[0, 0, "z"]]), "unknown level 'z' of feature 'town'"),
        (lambda: obt.Empirical([[None, 0, "a"]]), "missing value in feature 'age'"),
        (lambda: obt.Independent([stats.norm()]), "distributions has 1 entries"),
        (lambda: obt.Independent([stats.norm(0, -1)]), r"distributions\[0\] must be"),
        (lambda: obt.Independent([stats.uniform(20, 1)] * 3), "'age' has no usable mass"),
        (lambda: obt.Sampled(3), "draw must be a function"),
        (lambda: obt.Sampled(lambda rng, n: np.zeros((3, 3))), "returned 3"),
    ],
)
def test_bad_measures_are_named(make, message):
    with pytest.raises(obt.InputError, match=message):
        obt.mean(mixed_tree(), measure=make())
