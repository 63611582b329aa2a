"""Leaf masses, overlaps and partition distances."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import obliquetrees as obt
from obliquetrees import CategorySet, Hyperplane, Leaf, Split
from tests.real_data import table
from tests.support import chain, random_tree, stump, unit_cube

METRICS = ("variation_of_information", "rand")
SQUARE = unit_cube(2)


def by_definition(shared):
    """Both distances from a dense table of probabilities."""
    margins = shared.ravel(), shared.sum(axis=1), shared.sum(axis=0)
    joint, first, second = map(stats.entropy, margins)
    both, one, other = ((own**2).sum() for own in margins)
    return {"variation_of_information": 2 * joint - first - second, "rand": one + other - 2 * both}


def interval_overlaps(first, second):
    ends = np.minimum.outer(first[1:], second[1:]) - np.maximum.outer(first[:-1], second[:-1])
    return np.maximum(ends, 0)


def slices(feature, edges):
    """A balanced tree on the square, whose leaves lie between these edges."""

    def grow(low, high):
        if high - low == 1:
            return Leaf(0)
        plane = Hyperplane(np.eye(2)[feature], edges[middle := (low + high) // 2])
        return Split(plane, grow(low, middle), grow(middle, high))

    return obt.Tree(SQUARE, grow(0, len(edges) - 1))


def random_edges(rng, count):
    return np.concatenate([[0], np.sort(rng.random(count - 1)), [1]])


@pytest.mark.parametrize("method", ["auto", "exact", "cdd"])
def test_oblique_leaves_share_their_areas(method):
    a, b = chain(SQUARE, [1, 1], [0.5, 1.5, 3]), stump(SQUARE, [1, 0], 0.5)
    want = np.array([[1, 0], [3, 3], [0, 1], [0, 0]]) / 8
    got = obt.overlap(a, b, method=method)
    assert (got.exact, got.matrix.nnz, got.stderr.sum(), got.unseen_stderr) == (True, 4, 0, 0)
    assert got.matrix.toarray() == pytest.approx(want)
    assert np.asarray(obt.leaf_masses(a, method=method)) == pytest.approx(want.sum(axis=1))
    for metric, value in by_definition(want).items():
        assert obt.partition_distance(a, b, metric, method=method) == pytest.approx(value)


@pytest.mark.parametrize("terms", [1, 2])
def test_each_entry_is_the_volume_of_two_leaves(terms):
    rng, box = np.random.default_rng(terms), obt.Domain([0, -1, 2], [2, 2, 3])
    a, b = random_tree(rng, box, 3, terms, affine=True), random_tree(rng, box, 2, terms, (3,))
    got = obt.overlap(a, b, measure=obt.Uniform(normalized=False))
    assert got.matrix.toarray() == pytest.approx(
        obt.overlap(a, b, method="cdd").matrix.toarray() * 6
    )
    assert got.matrix.sum(axis=1) == pytest.approx([leaf.region.volume() for leaf in a.leaves()])
    assert got.matrix.sum(axis=0) == pytest.approx([leaf.region.volume() for leaf in b.leaves()])


def test_two_trees_of_ten_thousand_leaves():
    rng = np.random.default_rng(0)
    first, second = random_edges(rng, 10_000), random_edges(rng, 10_000)
    got = obt.overlap(slices(0, first), slices(0, second))
    assert got.exact
    assert got.matrix.data == pytest.approx(np.diff(np.union1d(first, second)), rel=1e-9)


def test_a_leaf_that_meets_thousands():
    edges = random_edges(np.random.default_rng(0), 5000)
    got = obt.overlap(stump(SQUARE, [0, 1], 0.25), slices(0, edges)).matrix.toarray()
    assert got == pytest.approx(np.outer([0.25, 0.75], np.diff(edges)), rel=1e-9)


def test_a_cell_that_spans_levels_is_one_entry():
    domain = obt.Domain([0, 0], [1, 3], levels={1: [0, 1, 2, 3]})
    a = stump(domain, [4, 1], 3.5)  # x <= 7/8, 5/8, 3/8, 1/8
    b = obt.Tree(domain, Split(CategorySet(1, [0, 1, 3]), Leaf(0), Leaf(0)))
    want = np.array([[13, 3], [11, 5]]) / 32
    assert obt.overlap(a, b).matrix.data == pytest.approx(want.ravel())
    for metric, value in by_definition(want).items():
        assert obt.partition_distance(a, b, metric) == pytest.approx(value)


def test_every_measure_and_method():
    first, second = np.array([0, 0.2, 0.7, 1]), np.array([0, 0.5, 0.6, 0.9, 1])
    a, b, want = slices(0, first), slices(0, second), interval_overlaps(first**2, second**2)
    independent = obt.Independent([stats.beta(2, 1), stats.uniform()])
    edges = np.union1d(first, second)
    rows = obt.Empirical(np.column_stack([edges[1:]] * 2), np.diff(edges**2))
    for measure in (independent, rows):
        assert obt.overlap(a, b, measure=measure).matrix.toarray() == pytest.approx(want)
    for measure in (independent, rows, obt.Sampled(lambda rng, n: rng.beta(2, 1, (n, 2)))):
        options = {"measure": measure, "method": "montecarlo", "samples": 20_000}
        got, masses = obt.overlap(a, b, **options), obt.leaf_masses(a, **options)
        errors = np.sqrt(want * (1 - want) / 20_000)
        assert got.stderr.toarray() == pytest.approx(errors, rel=0.1)
        assert (np.abs(got.matrix.toarray() - want) <= 4 * errors).all()
        assert got.matrix.sum(axis=1) == pytest.approx(np.asarray(masses))


def test_constraints_and_near_data():
    triangle = obt.Domain([0, 0], [1, 1], constraints=([[1, 1]], [1]))
    assert obt.leaf_masses(stump(triangle, [1, 0], 0.5)).tolist() == pytest.approx([0.75, 0.25])
    near = obt.NearData([[0.1, 0]] * 30 + [[0.9, 0]] * 90)
    got = obt.leaf_masses(stump(SQUARE, [1, 0], 0.5), measure=near, samples=10_000)
    assert abs(got[0] - 0.25) < 4 * got[0].stderr < 0.02


def test_a_leaf_that_no_point_reached_is_not_ruled_out():
    tiny, options = stump(SQUARE, [1, 0], 1e-9), {"method": "montecarlo", "samples": 1000}
    masses = obt.leaf_masses(tiny, **options)
    assert (masses[0], masses[0].stderr) == (0, 1.5 / 1000)
    assert obt.overlap(tiny, tiny, **options).unseen_stderr == 1.5 / 1000
    for metric in METRICS:
        assert obt.partition_distance(tiny, obt.Tree(SQUARE, Leaf(0)), metric, **options).stderr > 0


def test_a_sliver_keeps_its_digits():
    a, b = stump(SQUARE, [1, 0], 0.3), stump(SQUARE, [1, 0], 0.3 + 1e-14)
    sliver = float(Fraction(0.3 + 1e-14) - Fraction(0.3))
    variation = sliver * (2 + math.log(0.3 / sliver) + math.log(0.7 / sliver))
    assert obt.partition_distance(a, b) == pytest.approx(variation, rel=1e-9, abs=0)
    assert obt.partition_distance(a, b, "rand") == pytest.approx(2 * sliver, rel=1e-9, abs=0)


def test_rows_give_the_scores_of_scikit_learn():
    metrics, tree = pytest.importorskip("sklearn.metrics"), pytest.importorskip("sklearn.tree")
    penguins = table("penguins").dropna(subset="body_mass_g")
    X = penguins[["bill_length_mm", "bill_depth_mm", "flipper_length_mm"]].copy()
    X.iloc[::7, 0] = np.nan
    models = (
        tree.DecisionTreeClassifier(random_state=0).fit(X, penguins["species"]),
        tree.DecisionTreeRegressor(max_leaf_nodes=60).fit(X, penguins["body_mass_g"]),
    )
    a, b = (obt.from_model(model, X) for model in models)
    one, other = (model.apply(X) for model in models)
    rows, count, shared = obt.Empirical(X), len(X), metrics.mutual_info_score
    variation = shared(one, one) + shared(other, other) - 2 * shared(one, other)
    assert obt.partition_distance(a, b, measure=rows) == pytest.approx(variation, rel=1e-12)
    rand = obt.partition_distance(a, b, "rand", measure=rows)
    assert rand.exact
    assert rand == pytest.approx((1 - metrics.rand_score(one, other)) * (count - 1) / count)
    counts = metrics.cluster.contingency_matrix(one, other, sparse=True).data
    assert np.sort(obt.overlap(a, b, measure=rows).matrix.data) == pytest.approx(
        np.sort(counts) / count
    )


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("leaves", [5, 100])
def test_two_standard_errors_cover_the_distance(metric, leaves):
    """With 100 leaves there are more cells than points, and plain entropies are 20 errors off."""
    rng = np.random.default_rng(0)
    first, second = random_edges(rng, leaves), random_edges(rng, leaves)
    a, b = slices(0, first), slices(1, second)
    truth = by_definition(np.outer(np.diff(first), np.diff(second)))[metric]
    options = {"method": "montecarlo", "samples": 4000, "n_jobs": 1}
    results = [obt.partition_distance(a, b, metric, seed=seed, **options) for seed in range(200)]
    assert 180 <= sum(abs(got - truth) <= 2 * got.stderr for got in results) <= 198


@pytest.mark.parametrize("metric", METRICS)
def test_matrices_clusters_and_embeddings(metric):
    rng = np.random.default_rng(0)
    edges = [np.array([0, cut, 1]) for cut in (0.1, 0.5, 0.11, 0.52, 0.5)]
    trees = [stump(SQUARE, [1, 0], own[1], *rng.normal(size=2)) for own in edges]
    want = np.array(
        [[by_definition(interval_overlaps(i, j))[metric] for j in edges] for i in edges]
    )
    assert np.asarray(obt.pairwise(trees, metric=metric)) == pytest.approx(want)
    assert np.asarray(obt.pairwise(trees[:2], trees[1:], metric)) == pytest.approx(want[:2, 1:])
    one, many = (
        obt.pairwise(trees, None, metric, threads, method="montecarlo", rtol=0.05)
        for threads in (1, 3)
    )
    assert np.array_equal(one, many)
    assert (np.abs(one - want) <= 4 * one.stderr + 1e-15).all()
    assert (one.stderr <= 0.05 * one).all()
    assert obt.cluster(trees, 2, metric=metric).labels.tolist() == [0, 1, 0, 1, 1]
    points = obt.embed(trees[:3], metric=metric)
    assert np.linalg.norm(points[0] - points[1]) == pytest.approx(want[0, 1])


def test_an_overlap_is_a_table():
    got = obt.overlap(stump(SQUARE, [1, 1], 0.5), stump(SQUARE, [1, 0], 0.5))
    assert str(got).splitlines()[1].split() == ["1", "1", "0.5"]
    assert "3 of 2 by 2 pairs of leaves share mass (exact)" in str(got)
    assert "uniform measure" in got._repr_html_()
    assert json.loads(json.dumps(got.to_dict()))["mass"] == pytest.approx([0.125, 0.375, 0.5])
    pytest.importorskip("pandas")
    assert got.to_frame()[["leaf_a", "leaf_b"]].to_numpy().tolist() == [[0, 0], [1, 0], [1, 1]]


def test_bad_input_is_named_and_the_advice_works():
    a, b = stump(SQUARE, [1, 0], 0.5), stump(SQUARE, [0, 1], 0.5)
    with pytest.raises(obt.InputError, match=r"b must be a single Tree.*pairwise.*to_tree"):
        obt.overlap(a, a + b)
    assert obt.partition_distance(a, obt.to_tree(a + 2 * b)) == pytest.approx(math.log(2))
    assert obt.pairwise(a + b, metric="rand")[0, 1] == pytest.approx(0.5)
    with pytest.raises(obt.InputError, match="from_model"):
        obt.leaf_masses("tree.json")
    with pytest.raises(obt.InputError, match="variation_of_information"):
        obt.partition_distance(a, b, "vi")
    with pytest.raises(obt.InputError, match="metric"):
        obt.cluster([a, b], 2, metric="correlation")
    with pytest.raises(obt.DomainError, match="domains differ"):
        obt.partition_distance(a, stump(unit_cube(3), [1, 0, 0], 0.5))
