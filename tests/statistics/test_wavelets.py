"""Products of large sums of axis-aligned trees, against sums over a grid in exact arithmetic."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import scipy

import obliquetrees as obt
from obliquetrees.statistics.exact import bilinear
from tests.support import stump, unit_cube

DOMAIN = obt.Domain([0, -1, 0, 0], [1, 3, 4, 2], levels={2: range(5), 3: range(3)})
CUTS = [0.1, 0.3, 0.7, 1.5], [-0.4, 0.0, 2.2], [0.5, 2.0], [0.0, 1.5]


@pytest.fixture(autouse=True)
def only_wavelets(monkeypatch):
    monkeypatch.setattr(bilinear.Bilinear, "_tree_work", lambda *_: np.inf)
    monkeypatch.setattr(bilinear.Bilinear, "_with_parts", None)
    monkeypatch.setattr(bilinear.Bilinear, "_by_trees", None)


def forest(seed, outputs=(), shift=0.0, offset=0.0, noise=0.0, n_trees=40):
    """The same seed gives the same shape. Leaves are whole numbers, but for the noise."""
    rng = np.random.default_rng(seed)

    def grow(depth):
        if rng.random() < depth / 4:
            values = rng.integers(-9, 9, outputs) * (rng.random(outputs) < 0.7)
            return obt.Leaf(values + offset + noise * rng.integers(9, size=outputs))
        feature, sign = rng.integers(4), rng.choice([-1, 1])
        cut = rng.choice(CUTS[feature]) + shift * (feature < 2)
        rule = obt.Hyperplane(sign * np.eye(4)[feature], sign * cut)
        if feature == 2 and rng.random() < 0.7:
            rule = obt.CategorySet(2, rng.choice(5, rng.integers(1, 4), replace=False).tolist())
        return obt.Split(rule, grow(depth + 1), grow(depth + 1))

    return obt.Forest([obt.Tree(DOMAIN, grow(0)) for _ in range(n_trees)], np.ones(n_trees))


def grid(shift=0.0, cdf=Fraction, level_masses=(1, 1, 1, 1, 1)):
    """A point of each box on which the forests are constant, and its mass."""
    axes = []
    for cuts, lower, upper in zip(CUTS[:2], DOMAIN.lower, DOMAIN.upper, strict=False):
        edges = np.unique(np.clip([lower, upper, *cuts, *np.add(cuts, shift)], lower, upper))
        axes.append([((a + b) / 2, cdf(b) - cdf(a)) for a, b in itertools.pairwise(edges)])
    axes += [list(enumerate(level_masses)), [(level, 1) for level in range(3)]]
    boxes = [list(zip(*box, strict=True)) for box in itertools.product(*axes)]
    masses = np.array([np.prod([Fraction(one) for one in own]) for _, own in boxes])
    return np.array([point for point, _ in boxes]), masses / masses.sum()


def values_of(model, points):
    exactly = np.frompyfunc(Fraction, 1, 1)
    return sum(exactly(tree.predict(points)) for tree in model).reshape(len(points), -1)


def check(got, wanted):
    assert got.exact
    assert np.asarray(got) == pytest.approx(np.array(wanted, float), rel=1e-11, abs=0)


@pytest.mark.parametrize(("outputs", "offset"), [((), 0), ((), 1e12), ((2,), 0)])
def test_every_statistic(outputs, offset):
    a, b = (forest(seed, outputs, offset=offset) for seed in (0, 1))
    points, masses = grid()
    f, g = values_of(a, points), values_of(b, points)
    covariances = ((f - masses @ f).T * masses) @ (g - masses @ g)
    check(obt.distance(a, b, squared=True), (masses @ (f - g) ** 2).sum())
    check(obt.inner(a, b), (masses @ (f * g)).sum())
    check(obt.mean(a), (masses @ f).reshape(outputs))
    check(obt.variance(a), (masses @ (f - masses @ f) ** 2).sum())
    check(obt.covariance(a, b), covariances.trace())
    check(obt.covariance_matrix(a, b), covariances)


def test_independent_features():
    normal, binomial = scipy.stats.norm(0.5), scipy.stats.binom(4, 0.25)
    measure = obt.Independent([normal, normal, binomial, scipy.stats.randint(0, 3)])
    a, b, (points, masses) = forest(2), forest(3), grid(0, normal.cdf, binomial.pmf(range(5)))
    wanted = masses @ (values_of(a, points) - values_of(b, points))[:, 0] ** 2
    check(obt.distance(a, b, squared=True, measure=measure), wanted)


@pytest.mark.parametrize(("shift", "noise"), [(1e-8, 1e-8), (-1e-14, 0), (0, 1e-14)])
def test_near_copies_pair_off_in_any_order(shift, noise):
    a, b = forest(4), forest(4, shift=shift, noise=noise)[::-1]
    points, masses = grid(shift)
    wanted = masses @ (values_of(a, points) - values_of(b, points))[:, 0] ** 2
    check(obt.distance(a, b, squared=True), wanted)


def test_categories_on_the_last_feature():
    domain = obt.Domain([0, 0], [1, 1], levels={1: [0, 1]})
    by_level = obt.Tree(domain, obt.Split(obt.CategorySet(1, [0]), obt.Leaf(0), obt.Leaf(2)))
    steps = [stump(domain, [1, 0], cut / 41, 0, 0) for cut in range(1, 41)]
    check(obt.variance(obt.Forest([by_level, *steps], np.ones(41))), 1.0)


def test_many_wavelets_on_one_feature_and_any_number_of_threads():
    """The covariance of the steps at s and at t > s is s (1 - t)."""
    cuts = np.sort(np.random.default_rng(0).random(700))
    steps = obt.Forest([stump(unit_cube(1), [1], cut) for cut in cuts], np.ones(700))
    wanted = (np.minimum.outer(cuts, cuts) * (1 - np.maximum.outer(cuts, cuts))).sum()
    check(got := obt.variance(steps, n_jobs=1), wanted)
    assert obt.variance(steps, n_jobs=2) == got


def test_constant_forests_and_the_thinnest_slices():
    line = obt.Domain([-1], [1])
    constant = obt.Forest([stump(line, [1], cut / 50, cut, cut) for cut in range(40)])
    check(obt.variance(constant), 0.0)
    check(obt.variance(constant + stump(line, [1], 0) - stump(line, [1], -5e-324, 0, -1)), 1.0)
