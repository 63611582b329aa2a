"""Overlaps beside the distance of the same trees, and the coverage of sampled entropies."""

from functools import partial

import numpy as np
from scipy.stats import entropy
from sklearn.datasets import make_friedman1
from sklearn.tree import DecisionTreeRegressor

import obliquetrees as obt
from tests.benchmarks.measuring import duration, header, peak_megabytes, row, timed
from tests.support import load_case


def cart_pair(leaves):
    """Two trees, each on half of the rows."""
    X, y = make_friedman1(8 * leaves, n_features=5, noise=1, random_state=0)
    learner = DecisionTreeRegressor(max_leaf_nodes=leaves, random_state=0)
    return [obt.from_model(learner.fit(X[half::2], y[half::2]), X) for half in (0, 1)]


def speed(name, a, b, **options):
    calls = obt.distance, obt.overlap, obt.partition_distance
    found = [timed(partial(call, a, b, n_jobs=1, **options), 0.5) for call in calls]
    (_, base), (shared, _), _ = found
    for axis, tree in enumerate([b, a]):
        masses = obt.leaf_masses(tree, **options)
        assert np.allclose(shared.matrix.sum(axis=axis), np.asarray(masses), 1e-9, 1e-15)
    ratios = (f"{seconds / base:.2f}" for _, seconds in found[1:])
    row(name, shared.method, f"{shared.matrix.nnz:,}", duration(base), *ratios)


def plain_variation(shared):
    margins = shared.data, shared.sum(axis=0), shared.sum(axis=1)
    return np.dot([2, -1, -1], [entropy(own) for own in margins])


def coverage(name, a, b, samples):
    """The truth is the definition, on the exact overlap."""
    shared = obt.overlap(a, b, method="exact").matrix
    squares = [(own**2).sum() for own in (shared.data, shared.sum(axis=0), shared.sum(axis=1))]
    truths = {
        "variation_of_information": plain_variation(shared),
        "rand": np.dot([-2, 1, 1], squares),
    }
    options = {"method": "montecarlo", "samples": samples, "n_jobs": 1}
    scores, errors = {}, {}
    for metric, truth in truths.items():
        found = [obt.partition_distance(a, b, metric, seed=seed, **options) for seed in range(200)]
        errors[metric] = np.mean([got.stderr for got in found])
        scores[metric] = np.array([(got - truth) / got.stderr for got in found])
    plain = [plain_variation(obt.overlap(a, b, seed=seed, **options).matrix) for seed in range(10)]
    metric = "variation_of_information"
    biases = (np.mean(plain) - truths[metric]) / errors[metric], scores[metric].mean()
    covered = ((np.abs(own) <= 2).sum() for own in scores.values())
    row(name, f"{shared.nnz:,}", f"{samples:,}", *(f"{bias:.1f}" for bias in biases), *covered)


def run():
    large = cart_pair(10_000)
    shared = obt.overlap(*large)
    print(f"two trees of 10,000 leaves: {shared.matrix.nnz:,} cells, {peak_megabytes():.0f} MB")
    rows = obt.Empirical(np.random.default_rng(0).random((100_000, 5)))
    header("trees", "method", "cells", "distance", "overlap / distance", "variation / distance")
    speed("CART, 10,000 leaves", *large)
    speed("the same, sampled", *large, method="montecarlo", samples=2**18)
    speed("the same, 100,000 rows", *large, measure=rows)
    for name in ("dense-8d", "diabetes-ydf"):
        speed(name, *load_case(name)[:2])

    biases = "plain bias", "corrected bias"
    header("trees", "cells", "points", *biases, "variation covered, of 200", "Rand covered")
    coverage("diabetes-ydf", *load_case("diabetes-ydf")[:2], 2000)
    coverage("dense-8d", *load_case("dense-8d")[:2], 2000)
    for samples in (2000, 20_000):
        coverage("CART, 1,000 leaves", *cart_pair(1000), samples)
    coverage("CART, 10,000 leaves", *large, 100_000)
