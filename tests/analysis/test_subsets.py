from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from obliquetrees.analysis.subsets import best_convex_subsets, best_subsets


def least_error(columns, weights, members):
    """By least squares on the columns themselves, which the code under test never sees."""
    chosen, target = columns[:, list(members)], columns @ weights
    return np.linalg.norm(target - chosen @ np.linalg.lstsq(chosen, target)[0])


def error(columns, weights, subset):
    return np.linalg.norm(columns @ weights - columns[:, subset.members] @ subset.weights)


@given(st.integers(0, 10**6), st.integers(1, 12))
def test_weights_are_optimal_and_no_trade_helps(seed, rank):
    rng = np.random.default_rng(seed)
    columns, weights = rng.normal(size=(30, rank)) @ rng.normal(size=(rank, 9)), rng.normal(size=9)
    slack, previous = 1e-6 * np.linalg.norm(columns @ weights), np.inf
    for size, subset in enumerate(best_subsets(columns.T @ columns, weights, 6), start=1):
        found, members = error(columns, weights, subset), set(subset.members)
        assert len(subset.members) == len(members) <= min(size, rank)
        assert found <= min(previous, least_error(columns, weights, members)) + slack
        for others in combinations(range(9), size):
            if len(set(others) - members) == 1:
                assert found <= least_error(columns, weights, others) + slack
        previous = found


def test_a_trade_undoes_a_greedy_first_choice():
    columns = np.array([[1, 0, 1], [0, 1, 1], [0, 0, 0.3]])
    first, second = best_subsets(columns.T @ columns, np.array([1.0, 1, 0]), 2)
    assert list(first.members) == [2]
    assert sorted(second.members) == [0, 1]
    np.testing.assert_allclose(second.weights, 1)


def test_other_starts_find_the_best_of_all_subsets():
    for seed in range(20):
        columns, weights = np.random.default_rng(seed).normal(size=(14, 12)), np.ones(12)
        *_, subset = best_subsets(columns.T @ columns, weights, 3)
        least = min(least_error(columns, weights, one) for one in combinations(range(12), 3))
        assert error(columns, weights, subset) == pytest.approx(least)


def test_the_scale_of_a_term_does_not_matter():
    rng = np.random.default_rng(0)
    columns, scales = rng.normal(size=(20, 8)), 10.0 ** rng.integers(-100, 100, 8)
    *_, plain = best_subsets(columns.T @ columns, np.ones(8), 4)
    *_, scaled = best_subsets((columns * scales).T @ (columns * scales), 1 / scales, 4)
    np.testing.assert_array_equal(scaled.members, plain.members)
    np.testing.assert_allclose(scaled.weights * scales[plain.members], plain.weights)


@pytest.mark.parametrize("noise", [0, 1e-12, 1e-8, 1e-6, 1e-5, 1e-4])
def test_near_copies_keep_the_weights_tame(noise):
    rng = np.random.default_rng(0)
    columns = np.tile(rng.normal(size=(200, 4)), 10) + noise * rng.normal(size=(200, 40))
    weights = np.full(40, 1 / 40)
    *_, subset = best_subsets(columns.T @ columns, weights, 20)
    assert np.abs(subset.weights).max() < 0.3
    assert error(columns, weights, subset) <= 10 * noise + 1e-13


def test_constant_terms_are_never_chosen():
    subsets = best_subsets(np.zeros((3, 3)), np.ones(3), 2)
    assert [len(subset.members) for subset in subsets] == [0, 0]


def least_convex_error(columns, members):
    """The best weights of sum 1 on each face of the simplex, where none is negative."""
    least = np.inf
    for size in range(1, len(members) + 1):
        for first, *others in combinations(members, size):
            edges = columns[:, others] - columns[:, [first]]
            steps = np.linalg.lstsq(edges, -columns[:, first])[0]
            if (steps >= 0).all() and steps.sum() <= 1:
                least = min(least, np.linalg.norm(columns[:, first] + edges @ steps))
    return least


@given(st.integers(0, 10**6), st.integers(1, 8), st.sampled_from([0, 1]))
def test_convex_weights_are_optimal_for_their_members_and_at_last_for_all(seed, rank, offset):
    columns = np.random.default_rng(seed).normal(offset, size=(rank, 6))
    errors = []
    for size, subset in enumerate(best_convex_subsets(columns.T @ columns, 6), start=1):
        assert len(subset.members) <= size
        assert subset.weights.min() >= 0
        assert sum(subset.weights) == sum(subset.weights[::-1]) == 1
        errors.append(np.linalg.norm(columns[:, subset.members] @ subset.weights))
        assert errors[-1] <= least_convex_error(columns, subset.members) + 1e-6
    assert errors[0] == pytest.approx(np.linalg.norm(columns, axis=0).min())
    assert (np.diff(errors) <= 1e-9).all()
    assert errors[-1] <= least_convex_error(columns, range(6)) + 1e-4
