import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from sklearn import metrics

import obliquetrees as obt
from obliquetrees.analysis.clustering import medoid_clusters
from tests.support import stump, unit_cube


def test_planted_families_are_found():
    normals, offsets = ([1, 1], [1, -1], [0, 1]), (1, 0, 0.5)
    trees = [
        stump(unit_cube(2), normal, offset + shift)
        for shift in (-0.02, 0, 0.02)
        for normal, offset in zip(normals, offsets, strict=True)
    ]
    result = obt.cluster(obt.Forest(trees), 3)
    assert result.labels.tolist() == [0, 1, 2] * 3
    assert result.medoids.tolist() == [3, 4, 5]
    assert result.medoid_trees == tuple(trees[3:6])
    assert repr(pickle.loads(pickle.dumps(result))) == (
        "Clustering(sizes=[3, 3, 3], medoids=[3, 4, 5], method='exact')"
    )


@given(st.integers(0, 10**6), st.integers(1, 25), st.sampled_from([1, 2, 4, 1000]))
def test_labels_and_medoids_agree_for_every_k(seed, count, grid):
    points = np.random.default_rng(seed).integers(grid, size=(count, 2))  # with ties and copies
    distances = cdist(points, points)
    for k in range(1, count + 1):
        labels, medoids = medoid_clusters(distances, k)
        assert list(dict.fromkeys(labels)) == labels[medoids].tolist() == list(range(k))
        own = distances[np.arange(count), medoids[labels]]
        np.testing.assert_array_equal(own, distances[:, medoids].min(axis=1))
        totals = (distances * (labels == labels[:, None])).sum(axis=1)
        assert (totals[medoids[labels]] <= totals + 1e-9).all()


def test_the_measure_decides_the_families():
    trees = [stump(unit_cube(1), [1], offset) for offset in (0.1, 0.2, 0.9)]
    assert obt.cluster(trees, 2).labels.tolist() == [0, 0, 1]
    assert obt.cluster(trees, 2, measure=obt.Empirical([[0.15]])).labels.tolist() == [0, 1, 1]


@pytest.mark.parametrize("k", range(2, 12))
def test_the_silhouette_is_that_of_scikit_learn(k):
    points = np.random.default_rng(k).integers(3, size=(12, 2)) * 1e200  # with copies
    result = obt.cluster([obt.Tree(unit_cube(1), obt.Leaf(point)) for point in points], k)
    want = metrics.silhouette_samples(points / 1e200, result.labels)
    np.testing.assert_allclose(result.to_frame()["silhouette"], want, atol=1e-7)
    assert result.silhouette == pytest.approx(want.mean(), abs=1e-7)
    assert (result.silhouette.exact, result.silhouette.stderr) == (True, 0)


def test_the_silhouettes_of_one_cluster_and_of_lone_trees():
    trees = [stump(unit_cube(1), [1], offset) for offset in (0.1, 0.2, 0.9)]
    assert obt.cluster(trees, 1).to_dict()["silhouette"] is None
    assert "The mean silhouette is undefined." in str(obt.cluster(trees, 1))
    assert obt.cluster(trees, 3).silhouette == 0


def test_the_error_of_a_sampled_silhouette_bounds_its_scatter():
    offsets = 0.9, 0.95, 1, 1.4, 1.45, 1.5
    trees = [stump(unit_cube(2), [1, 1], offset) for offset in offsets]
    options = {"method": "montecarlo", "samples": 2000}
    found = [obt.cluster(trees, 2, seed=seed, **options).silhouette for seed in range(30)]
    scatter = np.sqrt(np.mean((np.array(found) - obt.cluster(trees, 2).silhouette) ** 2))
    assert scatter < np.mean([one.stderr for one in found]) < 5 * scatter


@pytest.mark.parametrize("k", [0, 3, 1.5, "2", None])
def test_bad_k(k):
    with pytest.raises(obt.InputError, match=r"^k "):
        obt.cluster([stump(unit_cube(1), [1], 0.5)] * 2, k)
