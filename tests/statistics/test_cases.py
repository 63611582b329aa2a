"""Every method on every case that it can reach."""

import numpy as np
import pytest

import obliquetrees as obt
from tests.support import CASES, load_case

ALL = sorted(path.name for path in CASES.glob("*/"))
SAMPLED = ["corner-40d", "slab-40d"]
EXACT = [name for name in ALL if name not in (*SAMPLED, "dense-10d", "dense-12d")]
BY_CDD = [
    "dense-6d",
    "dense-7d",
    "iris-ydf-vs-obliquetree",
    "diabetes-ydf",
    "mixed-units",
    "near-copy-1e-08",
    "near-copy-1e-13",
    "near-lattice-0",
    "cancer-ydf",
]


def assert_right(got, want, method):
    assert got.exact
    assert got.method == method
    assert np.all(np.abs(got - np.array(want)) <= 1e-9 * np.abs(want) + 1e-14)


@pytest.mark.parametrize("name", EXACT)
def test_exact_gives_every_value(name):
    a, b, expected = load_case(name)
    got = {
        "squared_distance": obt.distance(a, b, squared=True, method="exact"),
        "inner": obt.inner(a, b, method="exact"),
        "mean_a": obt.mean(a, method="exact"),
        "mean_b": obt.mean(b, method="exact"),
        "variance_a": obt.variance(a, method="exact"),
        "variance_b": obt.variance(b, method="exact"),
        "covariance": obt.covariance(a, b, method="exact"),
        "correlation": obt.correlation(a, b, method="exact"),
    }
    for key in expected.keys() - {"about", "computed_by", "cells"}:
        assert_right(got[key], expected[key], "exact")
    # The slivers of near copies are far below the absolute tolerance.
    assert got["squared_distance"] == pytest.approx(expected["squared_distance"], rel=1e-9, abs=0)


@pytest.mark.parametrize("name", BY_CDD)
def test_cdd_gives_the_distance(name):
    a, b, expected = load_case(name)
    got = obt.distance(a, b, squared=True, method="cdd")
    assert_right(got, expected["squared_distance"], "cdd")
    assert got == pytest.approx(expected["squared_distance"], rel=1e-9, abs=0)


@pytest.mark.parametrize("name", ALL)
def test_auto_answers_and_says_how(name):
    a, b, expected = load_case(name)
    got = obt.distance(a, b, squared=True)
    if name in SAMPLED:
        assert (got.method, got.exact) == ("montecarlo", False)
        assert 0 < abs(got - expected["squared_distance"]) < 4 * got.stderr
    else:
        assert_right(got, expected["squared_distance"], "exact")


def test_exact_refuses_what_cannot_fit():
    a, b, _ = load_case("slab-40d")
    with pytest.raises(obt.TooLargeError, match="montecarlo"):
        obt.distance(a, b, method="exact")


@pytest.mark.parametrize("name", ["dense-8d", "lattice-5d", "diabetes-cart", "slab-40d"])
def test_threads_change_no_bit(name):
    a, b, _ = load_case(name)
    for statistic in (obt.distance, obt.correlation):
        results = [statistic(a, b, n_jobs=threads) for threads in (1, 2, 5)]
        assert len({(float(result), result.stderr) for result in results}) == 1
