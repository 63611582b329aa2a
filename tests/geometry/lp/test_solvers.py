import numpy as np
import pytest
from scipy.optimize import linprog

from obliquetrees.geometry.lp import solvers
from obliquetrees.geometry.lp.exact_simplex import maximize
from obliquetrees.geometry.lp.solvers import SOLVERS, Status, minimize

both_solvers = pytest.mark.parametrize("solver", SOLVERS)


@both_solvers
@pytest.mark.parametrize("scale", [1, 1e-150, 1e150])
def test_optimal_with_multipliers(solver, scale):
    rows = np.array([[scale, 2 * scale], [3, 1], [1, 1]])
    status, point, multipliers = minimize([-1, -1], rows, [4 * scale, 7, 9], solver=solver)
    assert status is Status.OPTIMAL
    np.testing.assert_allclose(point, [2, 1])
    np.testing.assert_allclose(multipliers, [0.4 / scale, 0.2, 0])


@both_solvers
def test_bounds(solver):
    assert minimize([1, -1], [], [], [(-2, None), (None, 3)], solver).point.tolist() == [-2, 3]
    assert minimize([1, -1], [], [], (0, 1), solver).point.tolist() == [0, 1]


@both_solvers
@pytest.mark.parametrize(
    ("objective", "A", "b", "status"),
    [
        ([0, 0], [[1, 1], [-1, -1]], [0, -1], Status.INFEASIBLE),
        ([1, 1], [[1, -1], [-1, 1]], [-1, -1], Status.INFEASIBLE),  # and so is its dual
        ([1, 1], [[0, 0]], [-1e-30], Status.INFEASIBLE),
        ([-1, 0], [[1, -1]], [0], Status.UNBOUNDED),
        ([1, 0], [], [], Status.UNBOUNDED),
        ([-1], [[1]], [1e25], Status.FAILED),  # HiGHS would call it unbounded
        ([-1], [[1]], [-1e25], Status.FAILED),
        ([1], [[1e-300]], [1e300], Status.FAILED),
    ],
)
def test_other_statuses(solver, objective, A, b, status):
    assert minimize(objective, A, b, solver=solver) == (status, None, None)


@both_solvers
def test_the_iteration_limit_is_a_failure(solver):
    rng = np.random.default_rng(0)
    program = rng.normal(size=10), rng.normal(size=(60, 10)), np.ones(60)
    assert minimize(*program, solver=solver).status is Status.OPTIMAL
    assert minimize(*program, solver=solver, max_iterations=1).status is Status.FAILED


@both_solvers
def test_numerical_trouble_is_a_failure(solver):
    program = [2, 1, -1], [[-2e-4, 2, 1e-8], [-2e-4, -2, -1e-8], [1, -1e-4, 0]], [1e17, 1, 1e17]
    assert linprog(*program, bounds=(None, None)).status == 4
    assert maximize(np.negative(program[0]), *program[1:]).status is Status.OPTIMAL
    assert minimize(*program, solver=solver).status is Status.FAILED


@pytest.mark.parametrize("solve", [solvers._solve_with_scipy, solvers._solve_with_cvxpy])
def test_a_rejected_model_is_not_infeasible(solve):
    """Scaling keeps such entries from `minimize`, so this goes around it."""
    rows, limits, free = np.array([[1e16, 1.0]]), np.ones(1), np.full(2, np.inf)
    assert linprog([0, 0], rows, limits).status == 2
    program = solvers._Program(np.zeros(2), rows, limits, -free, free, None)
    assert solve(program).status is Status.FAILED
