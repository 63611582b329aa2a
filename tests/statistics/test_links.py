"""Statistics after a link. Expected values come from SciPy's links on a grid of all the cells."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import special, stats

import obliquetrees as obt
from tests.support import stump

CUBE = obt.Domain([0, 0, 0], [1, 1, 1])
GRID = np.array(list(itertools.product(np.arange(4) / 4 + 1 / 8, repeat=3)))
CLASSES = ["a", "b", "c"]


def forest(seed, width):
    """Trees that split only at quarters, so that each point of the GRID stands for a cell."""
    rng = np.random.default_rng(seed)

    def node(depth):
        if not depth:
            return obt.Leaf(rng.normal(size=width))
        plane = obt.Hyperplane(np.eye(3)[rng.integers(3)], rng.integers(1, 4) / 4)
        return obt.Split(plane, node(depth - 1), node(depth - 1))

    return obt.Forest([obt.Tree(CUBE, node(2)) for _ in range(4)], [0.5] * 4, 0.25)


def softmax_model(seed, classes=CLASSES):
    scores = forest(seed, 3)
    values = special.softmax(scores.predict(GRID), axis=1)[:, np.argsort(classes)]
    return scores.with_output("raw", classes, link="softmax").response(), values


def expected(a, b, masses):
    def product(one, other):
        return (one.T * masses) @ other

    first, second = a - masses @ a, b - masses @ b
    covariance = product(first, second).trace()
    variances = product(first, first).trace(), product(second, second).trace()
    return {
        "distance": np.sqrt(product(a - b, a - b).trace()),
        "inner": product(a, b).trace(),
        "covariance": covariance,
        "correlation": covariance / np.sqrt(np.prod(variances)),
        "covariance_matrix": product(first, second),
        "disagreement": masses @ (a.argmax(axis=1) != b.argmax(axis=1)),
        "mean": masses @ a,
        "norm": np.sqrt(product(a, a).trace()),
        "variance": variances[0],
    }


EVEN = np.full(64, 1 / 64)
SKEWED = np.prod((GRID + 1 / 8) ** 2 - (GRID - 1 / 8) ** 2, axis=1)
WAYS = {
    "cells": ({}, EVEN),
    "cdd": ({"method": "cdd"}, EVEN),
    "rows": ({"measure": obt.Empirical(GRID)}, EVEN),
    "independent": ({"measure": obt.Independent([stats.beta(2, 1)] * 3)}, SKEWED),
    "points": ({"method": "montecarlo", "samples": 20_000}, EVEN),
}


def assert_right(found, value, is_sampled):
    assert found.exact != is_sampled
    assert np.all(np.abs(found - value) <= 4 * found.stderr + 1e-9 * np.abs(value) + 1e-14)
    assert np.all(found.stderr < 0.02)


@pytest.mark.parametrize("way", WAYS)
def test_every_statistic_of_a_response_and_a_sum_with_one(way):
    (options, masses), plain = WAYS[way], forest(2, 3)[:1]
    (a, first), (b, second) = softmax_model(0), softmax_model(1, ["c", "a", "b"])
    b, second = a - 2 * b + plain.with_output("value", CLASSES), first - 2 * second
    values = expected(first, second + plain.predict(GRID), masses)
    for name in ["distance"] if way == "cdd" else values:
        models = [a] if name in ("mean", "norm", "variance") else [a, b]
        assert_right(getattr(obt, name)(*models, **options), values[name], way == "points")


@pytest.mark.parametrize("way", ["cells", "rows", "points"])
@pytest.mark.parametrize(
    "metric", ["distance", "inner", "covariance", "correlation", "disagreement"]
)
def test_pairwise(metric, way):
    (options, masses), plain = WAYS[way], forest(5, 3)[0]
    models, values = zip(*map(softmax_model, range(2)), (plain, plain.predict(GRID)), strict=True)
    matrix = [[expected(a, b, masses)[metric] for b in values] for a in values]
    found = obt.pairwise(models, metric=metric, **options)
    assert np.all(np.abs(found - matrix) <= 4 * found.stderr + 1e-12)
    assert found.exact == (way != "points")
    if metric in ("distance", "disagreement"):
        assert found.stderr[0, 1] > 0 or found.exact  # responses are not taken for one model


def test_embed_and_cluster():
    (a, first), (b, second) = softmax_model(0), softmax_model(1)
    models, apart = [a, b, 0.9 * a + 0.1 * b], expected(first, second, EVEN)["distance"]
    line = np.asarray(obt.embed(models, 1))[:, 0]
    np.testing.assert_allclose(np.abs(line - line[0]), [0, apart, apart / 10])
    assert obt.cluster(models, 2).labels.tolist() == [0, 1, 0]


def test_oblique_splits_under_a_link():
    square = obt.Domain([0, 0], [1, 1])
    scores = stump(square, [1, 1], 1) + stump(square, [1, 0], 0.5, right=2)
    mean = obt.mean(scores.with_output("raw", link="exp").response())
    assert_right(mean, np.exp([0, 1, 2, 3]) @ [3 / 8, 1 / 8, 1 / 8, 3 / 8], False)


def test_affine_leaves_under_a_link_are_sampled():
    line = obt.Tree(obt.Domain([0], [1]), obt.Leaf(0, [1])).with_output("raw", link="exp")
    assert_right(obt.mean(line.response(), samples=20_000), np.e - 1, True)


def test_equal_responses_cancel_before_any_work():
    wide = obt.Domain([0] * 60, [1] * 60)
    trees = [stump(wide, row, 0.5) for row in np.eye(60)]
    a, b = (
        obt.Forest(own).with_output("raw", [0, 1], link="logistic") for own in (trees, trees[::-1])
    )
    assert_right(obt.distance(a.response(), b.response(), method="exact"), 0, False)


def test_many_cells_are_sampled_alike_on_any_threads():
    wide = obt.Domain([0] * 60, [1] * 60)
    count = obt.Forest([stump(wide, row, 0.5) for row in np.eye(60)], [0.1] * 60, -2)
    model = count.with_output("raw", link="logistic").response()
    one, two = (obt.mean(model, samples=50_000, n_jobs=jobs) for jobs in (1, 2))
    assert (one, one.stderr) == (two, two.stderr)
    assert_right(one, stats.binom(60, 0.5).expect(lambda k: special.expit(k / 10 - 2)), True)


@pytest.mark.parametrize("link", ["logistic", "exp"])
def test_the_error_bar_covers_a_region_that_no_point_hit(link):
    line = obt.Domain([0], [1])
    scores = obt.Forest([stump(line, [1], 1 - 1e-5)] * 4, [4] * 4, -12)
    found = obt.mean(
        scores.with_output("raw", link=link).response(), method="montecarlo", samples=1000
    )
    values = {"logistic": special.expit, "exp": np.exp}[link]([-12, 4])
    assert found == pytest.approx(values[0])
    assert abs(found - values @ [1 - 1e-5, 1e-5]) < found.stderr


def test_results_name_their_scale_and_measure():
    raw = forest(0, 3).with_output("raw", CLASSES, link="softmax")
    rows, lebesgue = obt.Empirical(GRID), obt.Uniform(normalized=False)
    for result, scale, measure in [
        (obt.distance(raw, raw), "raw", "uniform"),
        (obt.mean(raw.response(), measure=rows), "probability", "empirical"),
        (obt.pairwise([raw], measure=lebesgue)[0, 0], "raw", "lebesgue"),
        (obt.disagreement(raw[0], raw[1]), "class", "uniform"),
    ]:
        ending = f"scale={scale!r}, measure={measure!r})"
        assert str(result).endswith(ending)
        assert str(pickle.loads(pickle.dumps(result))).endswith(ending)
    plain = obt.norm(obt.Tree(CUBE, obt.Leaf(2)))
    assert repr(plain) == "2 (exact, method='exact')"
    assert str(plain) == "2 (exact, method='exact', scale='value', measure='uniform')"


@pytest.mark.parametrize(("weight", "largest_error"), [(0.1, 0.01), (1, np.inf)])
def test_the_error_bar_after_exp_is_honest_and_no_wider_than_the_tail_needs(weight, largest_error):
    """Each pair of trees cancels, though one of the two could add 1 to any score."""
    wide = obt.Domain([0] * 100, [1] * 100)
    trees = [stump(wide, row, 0.5) for row in np.eye(100)]
    idle = [stump(wide, row, 0.5, left=1, right=0) + stump(wide, row, 0.5) for row in np.eye(100)]
    scores = obt.Forest(trees, [weight] * 100) + obt.Forest(idle, [1] * 100, -100)
    found = obt.mean(scores.with_output("raw", link="exp").response(), samples=2**16)
    truth = ((1 + np.exp(weight)) / 2) ** 100
    assert abs(found - truth) <= 3 * found.stderr <= 3 * largest_error * truth
