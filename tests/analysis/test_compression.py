import itertools
import pickle

import numpy as np
import pytest
from scipy import special

import obliquetrees as obt
from tests.support import random_tree, stump, unit_cube

CUBE = unit_cube(3)


def random_forest(count, depth=3, **options):
    rng = np.random.default_rng(0)
    return obt.Forest([random_tree(rng, CUBE, depth, **options) for _ in range(count)])


def independent_stumps(offset=0.0):
    """Each has variance 1/4 and weight 1, 4, 2 or 3."""
    trees = [stump(unit_cube(4), normal, 0.5, offset, offset + 1) for normal in np.eye(4)]
    return obt.Forest(trees, [1, 4, 2, 3], intercept=7)


@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize("method", ["auto", "cdd"])
def test_independent_trees_are_kept_by_weight(offset, method):
    result = obt.compress(independent_stumps(offset), 2, method=method)
    assert result.indices.tolist() == [1, 3]
    np.testing.assert_allclose(result.forest.weights, [4, 3], rtol=1e-12)
    assert result.forest.intercept == pytest.approx(7 + 3 * (offset + 0.5), rel=1e-12)
    assert result.distance == pytest.approx(np.sqrt((1 + 4) / 4), rel=1e-9)
    assert result.distance.exact
    np.testing.assert_allclose(result.curve, np.sqrt([14 / 4, 5 / 4]), rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_the_values_does_not_matter(unit):
    result = obt.compress([stump(CUBE, np.eye(3)[i], 0.5, 0, unit * (i + 1)) for i in (0, 1)], 1)
    assert result.indices.tolist() == [1]
    assert result.distance / unit == pytest.approx(0.25)


def test_lebesgue_measure_only_scales_the_distance():
    forest = independent_stumps().with_domain(obt.Domain([0] * 4, [1, 1, 1, 0.75]))
    plain = obt.compress(forest, 2)
    scaled = obt.compress(forest, 2, measure=obt.Uniform(normalized=False))
    assert scaled.forest.intercept == pytest.approx(plain.forest.intercept)
    assert scaled.distance == pytest.approx(plain.distance * 0.75**0.5)
    np.testing.assert_allclose(scaled.curve, np.asarray(plain.curve) * 0.75**0.5)


@pytest.mark.parametrize("options", [{}, {"outputs": (2,)}, {"affine": True}])
def test_at_data_it_is_least_squares_and_beats_random_subsets(options):
    forest, rng = random_forest(40, **options), np.random.default_rng(1)
    X = rng.uniform(size=(300, 3))
    result = obt.compress(forest, 6, measure=obt.Empirical(X))

    def centred(model):
        return (model.predict(X) - model.predict(X).mean(axis=0)).ravel()

    def refitted(members):
        columns = np.column_stack([centred(forest[index]) for index in members])
        return np.sqrt(np.linalg.lstsq(columns, centred(forest))[1][0] / len(X))

    errors = result.forest.predict(X) - forest.predict(X)
    assert result.distance == pytest.approx(np.sqrt((errors**2).sum() / len(X)), rel=1e-9)
    assert result.distance == pytest.approx(refitted(result.indices), rel=1e-9)
    assert result.distance < min(refitted(rng.choice(40, 6, replace=False)) for _ in range(20))
    assert result.curve[0] == pytest.approx(min(refitted([index]) for index in range(40)))
    assert (np.diff(result.curve) < 0).all()
    assert result.curve[-1] == result.distance
    assert result.forest.trees == tuple(forest[index] for index in result.indices)


@pytest.mark.parametrize("n_trees", [3, 5, 13])
def test_copies_and_constants_cost_nothing(n_trees):
    distinct = list(random_forest(3))
    forest = obt.Forest([obt.Tree(CUBE, obt.Leaf(0.1)), *distinct * 4])
    result = obt.compress(forest, n_trees)
    X = np.random.default_rng(0).uniform(size=(100, 3))
    np.testing.assert_allclose(result.forest.predict(X), forest.predict(X), atol=1e-13)
    assert len(result.forest) == len(set(result.indices)) == len(result.curve) == n_trees
    assert np.asarray(result.curve)[2:].max() < 1e-12


def test_keeping_every_tree_gives_the_forest_itself():
    forest = random_forest(4)
    result = obt.compress(forest, 4)
    np.testing.assert_array_equal(result.forest.weights, forest.weights)
    assert result.distance == 0


def test_a_constant_forest_becomes_its_intercept():
    result = obt.compress([obt.Tree(CUBE, obt.Leaf(value)) for value in (1, 2, 6)], 1)
    assert result.forest.predict([[0, 0, 0]]) == pytest.approx(3)
    assert result.distance < 1e-15


def test_a_sampled_distance_is_not_flattered_by_the_points_that_chose_the_trees():
    forest, scores = random_forest(30, depth=2), []
    many = obt.Empirical(np.random.default_rng(1).uniform(size=(20_000, 3)))
    for seed in range(6):
        result = obt.compress(forest, 20, method="montecarlo", samples=128, seed=seed)
        assert not result.distance.exact
        assert not result.curve.exact
        scores.append(result.distance / obt.distance(forest, result.forest, measure=many))
    assert np.mean(scores) == pytest.approx(1, abs=0.1)


def test_probabilities_keep_their_classes_and_sum_to_one():
    rng = np.random.default_rng(0)
    trees = [stump(CUBE, rng.uniform(size=3), 0.7, *rng.dirichlet([1] * 3, 2)) for _ in range(9)]
    small = obt.compress(obt.Forest(trees).with_output("probability", list("abc")), 3).forest
    assert (small.classes, small.output) == (("a", "b", "c"), "probability")
    np.testing.assert_allclose(small.predict(rng.uniform(size=(50, 3))).sum(axis=1), 1, atol=1e-12)


@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
@pytest.mark.parametrize("measure", [None, obt.Uniform(normalized=False)])
def test_convex_weights_make_up_for_the_missing_intercept(unit, measure):
    """With x and y the two steps, the forest is (x + y + 1) / 4. Its closest pair is not x, y."""
    box = obt.Domain([0, 0], [2, 2])
    x, y = (stump(box, normal, 1, 0, unit) for normal in np.eye(2))
    forest = obt.Forest([x, y, obt.Tree(box, obt.Leaf(0.5 * unit))], [0.25, 0.25, 0.5])
    result = obt.compress(forest, 2, measure, convex=True)
    assert (result.indices[1], result.forest.intercept) == (2, 0)
    np.testing.assert_allclose(result.forest.weights, [0.25, 0.75])
    root_of_mass = 2 if measure else 1
    np.testing.assert_allclose(result.curve / unit / root_of_mass, [32**-0.5, 1 / 8])


def test_convex_keeps_a_real_forests_probabilities_in_range():
    datasets, ensemble = (pytest.importorskip(f"sklearn.{m}") for m in ("datasets", "ensemble"))
    X, y = datasets.load_wine(return_X_y=True)
    forest = obt.from_model(ensemble.RandomForestClassifier(40, random_state=0).fit(X, y), X)
    for size in (3, 7, 20):
        small = obt.compress(forest, size, obt.Empirical(X), convex=True).forest
        assert (small.predict(X).min(), small.predict(X).max()) == (0, 1)
        assert (small.classes, small.weights.sum(), small.intercept.any()) == ((0, 1, 2), 1, False)


def test_convex_is_not_for_boosters():
    scores = independent_stumps().with_output("raw", link="logistic")
    with pytest.warns(obt.ObliqueTreesWarning, match="no average of its trees"):
        assert obt.compress(scores, 2, convex=True).forest.weights.sum() == 1
    with pytest.raises(obt.InputError, match="has a link"):
        obt.compress(scores.response(), 2, convex=True)


@pytest.mark.parametrize("link", ["logistic", "exp", "softmax"])
def test_a_response_is_fitted_after_its_link(link):
    """Of six trees, three are copies and one is a constant, so two can stand for them all."""
    first, second = random_forest(2, depth=2, outputs=(3,))
    constant = obt.Tree(CUBE, obt.Leaf([0.5, 0, -1]))
    scores = obt.Forest([first, first, constant, second, first, second], [0.2] * 6, 0.1)
    X = np.random.default_rng(0).uniform(size=(200, 3))
    result = obt.compress(scores.with_output("raw", link=link).response(), 2, obt.Empirical(X))
    apply = {"logistic": special.expit, "exp": np.exp, "softmax": lambda s: special.softmax(s, 1)}
    np.testing.assert_allclose(result.forest.predict(X), apply[link](scores.predict(X)), 1e-6)
    assert result.distance.exact
    assert result.curve[0] > 0.01 > 1e-6 > result.distance
    assert result.to_dict()["weights"] in (pytest.approx([0.6, 0.4]), pytest.approx([0.4, 0.6]))


def test_a_difference_of_responses_keeps_the_trees_that_matter_after_the_links():
    """The largest weight is on a tree that moves its score only where the link is flat."""
    x, y, z = (stump(CUBE, normal, 0.5) for normal in np.eye(3))
    a, b = (s.with_output("raw", link="logistic").response() for s in (9 * x + 30, 2 * y - 1))
    whole = a - b + 0.1 * z
    result = obt.compress(whole, 2, obt.Empirical(list(itertools.product([0, 1], repeat=3))))
    assert result.indices.tolist() == [0, 2]  # plain trees come first
    np.testing.assert_allclose(result.curve, [0.05, 0], atol=1e-6)
    assert obt.compress(whole, 3).distance == 0


def test_the_printed_result_names_its_scale_and_measure():
    result = obt.compress(independent_stumps().with_output("raw", link="exp"), 2)
    assert str(result).splitlines() == [
        "trees  distance from the whole",
        "1      1.871",
        "2      1.118",
        "Compared: raw scores, before the exp link, under the uniform measure.",
    ]


def test_progress_rises_to_one_and_the_result_pickles():
    fractions = []
    result = obt.compress(independent_stumps(), 3, progress=fractions.append)
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    text = "Compression(trees=3, distance=0.5 (exact, method='exact'))"
    assert repr(pickle.loads(pickle.dumps(result))) == text


@pytest.mark.parametrize("n_trees", [0, 5, 1.5, None])
def test_bad_n_trees(n_trees):
    with pytest.raises(obt.InputError, match=r"^n_trees "):
        obt.compress(independent_stumps(), n_trees)
