import pickle

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import obliquetrees as obt
from tests.support import random_tree, stump, unit_cube


def constants(points):
    """Trees whose distances are those of the points."""
    return [obt.Tree(unit_cube(1), obt.Leaf(point)) for point in points]


def test_coordinates_are_the_principal_components():
    points = np.random.default_rng(0).normal(size=(12, 4)) * [5, 3, 2, 1]
    left, sizes, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    result = obt.embed(constants(points), dimensions=2)
    np.testing.assert_allclose(np.abs(result), np.abs(left * sizes)[:, :2], atol=1e-12)
    np.testing.assert_allclose(result.variance_by_axis, sizes[:2] ** 2 / (sizes @ sizes))
    assert result.variance_kept == pytest.approx(sizes[:2] @ sizes[:2] / (sizes @ sizes))


@pytest.mark.parametrize("scale", [1, 1e-100, 1e100])
def test_enough_dimensions_keep_every_distance(scale):
    offsets = np.array([0.1, 0.25, 0.5, 0.5, 0.9])
    trees = [stump(unit_cube(2), [1, 0], offset, 0, scale) for offset in offsets]
    result = obt.embed(obt.Forest(trees), dimensions=7)
    coordinates = np.asarray(result) / scale
    assert coordinates.shape == result.shape == (5, 7)
    np.testing.assert_allclose(pdist(coordinates), np.sqrt(pdist(offsets[:, None])), atol=1e-14)
    assert not coordinates[:, 3:].any()
    assert result.variance_kept == 1


def test_the_sign_does_not_depend_on_the_order_of_the_trees():
    trees = constants(np.random.default_rng(1).normal(size=(9, 3)))
    forward, backward = obt.embed(trees, 3), obt.embed(trees[::-1], 3)
    np.testing.assert_allclose(forward[::-1], backward, atol=1e-12)
    np.testing.assert_allclose(obt.embed(constants([0, 2]), 1), [[1], [-1]])


@pytest.mark.parametrize("count", [1, 4])
def test_identical_trees_lie_at_the_origin(count):
    result = obt.embed([stump(unit_cube(2), [1, 1], 1)] * count)
    np.testing.assert_array_equal(result, np.zeros((count, 2)))
    assert result.variance_kept == 1


def test_a_forest_in_the_list_is_one_point():
    rng = np.random.default_rng(2)
    a, b = (random_tree(rng, unit_cube(3), 3) for _ in range(2))
    first, second, middle = obt.embed([a, b, obt.Forest([a, b])])
    np.testing.assert_allclose(middle, (first + second) / 2, atol=1e-7)


def test_the_measure_and_method_are_used():
    trees = [stump(unit_cube(1), [1], offset) for offset in (0.2, 0.6)]
    at_data = obt.embed(trees, 1, measure=obt.Empirical([[0.1], [0.3], [0.4], [0.5]]))
    assert pdist(at_data)[0] == pytest.approx(0.75**0.5)
    sampled = obt.embed(trees, 1, method="montecarlo", samples=4000)
    assert not sampled.distances.exact
    assert pdist(sampled)[0] == pytest.approx(0.4**0.5, abs=4 * sampled.distances.stderr[0, 1])


def test_the_result_pickles_and_prints():
    result = pickle.loads(pickle.dumps(obt.embed(constants([0, 1, 5]))))
    assert repr(result) == "Embedding(trees=3, dimensions=2, variance_kept=1, method='exact')"


@pytest.mark.parametrize(
    ("trees", "dimensions", "message"),
    [([], 2, "trees is empty"), ([3], 2, r"trees\[0\] must be"), (constants([1]), 0, "dimensions")],
)
def test_bad_arguments(trees, dimensions, message):
    with pytest.raises(obt.InputError, match=message):
        obt.embed(trees, dimensions)
