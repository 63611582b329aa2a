from functools import partial

import numpy as np
import pytest

import obliquetrees as obt
from tests.support import load_case, stump, unit_cube

TRUTHS = {
    "distance": lambda expected: expected["squared_distance"] ** 0.5,
    "correlation": lambda expected: expected["correlation"],
    "covariance": lambda expected: expected["covariance"],
    "inner": lambda expected: expected["inner"],
}

PLAIN_POINTS = obt.Sampled(lambda rng, count: rng.random((count, 40)))


def hits(estimate, truth, samples=4000):
    results = [estimate(method="montecarlo", samples=samples, seed=seed) for seed in range(200)]
    return sum(abs(result - truth) <= 2 * result.stderr for result in results)


@pytest.mark.parametrize(
    ("name", "metric"),
    [("slab-40d", "distance"), ("large-values", "covariance")]
    + [(name, metric) for name in ("dense-5d", "iris-ydf-vs-obliquetree") for metric in TRUTHS],
)
def test_two_standard_errors_cover_the_truth(name, metric):
    a, b, expected = load_case(name)
    truth = TRUTHS[metric](expected)
    assert 180 <= hits(lambda **options: getattr(obt, metric)(a, b, **options), truth) <= 198


@pytest.mark.parametrize(
    ("name", "metric"), [("dense-2d", "distance"), ("diabetes-ydf", "correlation")]
)
def test_sobol_points_have_smaller_errors_that_still_cover(name, metric):
    a, b, expected = load_case(name)
    estimate = partial(getattr(obt, metric), a, b)
    assert 180 <= hits(estimate, TRUTHS[metric](expected), samples=2**19) <= 198
    plain, even = (estimate(method="montecarlo", samples=count) for count in (2**19 - 1, 2**19))
    assert even.stderr < 0.8 * plain.stderr


@pytest.mark.parametrize("metric", ["distance", "correlation"])
def test_the_errors_of_pairwise_cover_the_truth(metric):
    a, b, expected = load_case("large-values")
    truth = TRUTHS[metric](expected)
    assert (
        180
        <= hits(lambda **options: obt.pairwise([a, b], None, metric, 1, **options)[0, 1], truth)
        <= 198
    )


def test_a_difference_that_was_not_seen_is_not_ruled_out():
    a, b, expected = load_case("corner-40d")
    drawn = obt.distance(a, b, measure=PLAIN_POINTS, samples=1000)
    for got in (drawn, obt.pairwise([a, b], samples=1000)[0, 1]):
        assert not got.exact
        assert got + 2 * got.stderr == pytest.approx((3 / 1000) ** 0.5)
        assert got.stderr > expected["squared_distance"] ** 0.5


def test_the_standard_error_is_the_binomial_one():
    got = obt.mean(stump(unit_cube(2), [1, 0], 0.75), method="montecarlo", samples=100_001)
    assert got * 100_001 == pytest.approx(round(got * 100_001), abs=1e-6)
    assert got.stderr == pytest.approx((got * (1 - got) / 100_000) ** 0.5, rel=1e-9)


@pytest.mark.parametrize("rtol", [1e-2, 1e-3])
def test_rtol_is_reached_and_not_far_passed(rtol):
    a, b, _ = load_case("slab-40d")
    for got in (obt.distance(a, b, rtol=rtol), obt.pairwise([a, b], rtol=rtol)[0, 1]):
        assert rtol / 2.5 < got.stderr / got <= rtol


def test_rtol_goes_on_with_sobol_points():
    a, b, expected = load_case("dense-5d")
    got = obt.distance(a, b, method="montecarlo", rtol=2e-4)
    assert abs(got - expected["squared_distance"] ** 0.5) < 4 * got.stderr <= 8e-4 * got


def test_rtol_that_is_out_of_reach_warns():
    a, b, _ = load_case("corner-40d")
    with pytest.warns(obt.ObliqueTreesWarning, match="stopped at 50,000 points"):
        obt.distance(a, b, measure=PLAIN_POINTS, rtol=0.01, samples=50_000)


def test_seeds_repeat_and_differ():
    a, b, _ = load_case("slab-40d")
    first, again, other = (obt.distance(a, b, samples=50_000, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    one, many = (
        obt.pairwise([a, b, a + b], metric="correlation", n_jobs=n, samples=50_000) for n in (1, 4)
    )
    assert np.array_equal(one, many)
    assert np.array_equal(one.stderr, many.stderr)
