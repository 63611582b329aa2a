from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from obliquetrees.geometry.lp.exact_simplex import maximize
from obliquetrees.geometry.lp.solvers import SOLVERS, Status, minimize
from tests.algebra.oracle import is_feasible, seeds


@given(seeds, st.integers(1, 3), st.integers(0, 7))
def test_degenerate_programs_against_elimination_and_both_solvers(seed, size, count):
    rng = np.random.default_rng(seed)
    A, b, costs = (rng.integers(-2, 3, shape) for shape in ((count, size), count, size))
    rows = [(normal, limit, False) for normal, limit in zip(A.tolist(), b.tolist(), strict=True)]
    status, value, point = maximize(costs, A, b)
    assert (status is not Status.INFEASIBLE) == is_feasible(rows)
    if point is not None:
        assert (A.astype(object) @ point <= b).all()
        beaten = (-costs).tolist(), -(10**6 if value is None else value), True
        assert is_feasible([*rows, beaten]) == (status is Status.UNBOUNDED)
    for solver in SOLVERS:
        assert minimize(-costs, A, b, solver=solver).status is status


def test_beales_cycling_example_ends():
    rows = [[Fraction(1, 4), -8, -1, 9], [0.5, -12, -0.5, 3], [0, 0, 1, 0], *-np.eye(4)]
    assert maximize([0.75, -20, 0.5, -6], rows, [0, 0, 1, 0, 0, 0, 0]).value == Fraction(5, 4)


def test_numbers_of_any_size_and_type():
    rows = [[1e-300, 0], [0, np.float32(0.5)], [np.int8(-1), Fraction(-1, 3)]]
    solution = maximize([1, 1], rows, [1e300, 10**400, 0])
    assert solution.point == [Fraction(1e300) / Fraction(1e-300), 2 * 10**400]


def test_no_variables():
    assert maximize([], [[]], [0]) == (Status.OPTIMAL, 0, [])
    assert maximize([], [[]], [-1]).status is Status.INFEASIBLE
