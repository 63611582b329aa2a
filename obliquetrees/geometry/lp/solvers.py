"""One way to call SciPy's and cvxpy's linear programming.

Both work in floats with absolute tolerances, so their answers are opinions. Code that needs
certainty checks the point or the multipliers, as `feasibility` does.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from obliquetrees.runtime.checks import one_of
from obliquetrees.runtime.deferred import require

SOLVERS = ("scipy", "cvxpy")
_HIGHS_INFINITY = 1e20  # HiGHS reads any limit or bound this large as absent


class Status(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    FAILED = "failed"  # a limit, numerical trouble or an inaccurate answer: nothing is known


class Solution(NamedTuple):
    """`point` and the non-negative `multipliers` of the rows are None unless it is optimal."""

    status: Status
    point: np.ndarray | None = None
    multipliers: np.ndarray | None = None


class _Program(NamedTuple):
    objective: np.ndarray
    rows: np.ndarray
    limits: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    max_iterations: int | None


def check_solver(solver: Any) -> str:
    """The name of a solver that is installed."""
    if one_of(solver, "solver", SOLVERS) == "cvxpy":
        _cvxpy()
    return str(solver)


def minimize(
    objective: ArrayLike,
    A: ArrayLike,
    b: ArrayLike,
    bounds: Sequence[Any] | np.ndarray | None = None,
    solver: str = "scipy",
    max_iterations: int | None = None,
) -> Solution:
    """Minimize `objective . x` where `A x <= b`. Rows are scaled here, features by the caller.

    `bounds` is a `(low, high)` pair for each variable or one for all, with None or infinity for
    no bound. By default the variables are free.

    >>> minimize([-1, -1], [[1, 0], [0, 2]], [1, 1]).point
    array([1. , 0.5])
    >>> minimize([1], [[1]], [0]).status
    <Status.UNBOUNDED: 'unbounded'>
    """
    solve = _solve_with_cvxpy if check_solver(solver) == "cvxpy" else _solve_with_scipy
    costs, limits = np.asarray(objective, dtype=float), np.asarray(b, dtype=float)
    rows = np.asarray(A, dtype=float).reshape(len(limits), len(costs))
    pairs = np.array((None, None) if bounds is None else bounds, dtype=float)
    pairs = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs)
    lower, upper = np.broadcast_to(pairs, (len(costs), 2)).T
    row_powers = np.frexp(np.abs(rows).max(axis=1, initial=0.0))[1]
    cost_power = np.frexp(np.abs(costs).max(initial=0.0))[1]
    with np.errstate(all="ignore"):
        limits = np.ldexp(limits, -row_powers)
        costs, rows = np.ldexp(costs, -cost_power), np.ldexp(rows, -row_powers[:, None])
    if not all(np.isfinite(array).all() for array in (costs, rows, limits)):
        return Solution(Status.FAILED)
    if (lower > upper).any() or (~rows.any(axis=1) & (limits < 0)).any():
        return Solution(Status.INFEASIBLE)
    program = _Program(costs, rows, limits, lower, upper, max_iterations)
    solution = _screened(solve(program), program)
    if solution.multipliers is None:
        return solution
    with np.errstate(all="ignore"):
        multipliers = np.ldexp(np.maximum(solution.multipliers, 0.0), cost_power - row_powers)
    return solution._replace(multipliers=multipliers)


def _screened(solution: Solution, program: _Program) -> Solution:
    """Distrust an answer that may come from a limit which HiGHS took for infinite."""
    numbers = np.abs(np.concatenate([program.limits, program.lower, program.upper]))
    if not (np.isfinite(numbers) & (numbers >= _HIGHS_INFINITY)).any():
        return solution
    if solution.point is None or np.abs(solution.point).sum() >= _HIGHS_INFINITY:
        return Solution(Status.FAILED)
    return solution


def _solve_with_scipy(program: _Program) -> Solution:
    for presolve in (True, False):
        options: Any = {"presolve": presolve, "maxiter": program.max_iterations}
        result = scipy.optimize.linprog(
            program.objective,
            A_ub=program.rows,
            b_ub=program.limits,
            bounds=list(zip(program.lower, program.upper, strict=True)),
            options=options,
        )
        if result.status == 0:
            return Solution(Status.OPTIMAL, result.x, -result.ineqlin.marginals)
        if result.status == 3:
            return Solution(Status.UNBOUNDED)
        # Status 2 also stands for a model that HiGHS rejects. Presolve can give it for an
        # unbounded program, and status 4 for "unbounded or infeasible", so both are run again.
        if result.status == 2 and not presolve and "infeasible" in result.message.lower():
            return Solution(Status.INFEASIBLE)
        if result.status == 1:
            break
    return Solution(Status.FAILED)


def _cvxpy() -> Any:
    return require("cvxpy", "obliquetrees[cvxpy]", 'solver="cvxpy"')


def _solve_with_cvxpy(program: _Program) -> Solution:
    cvxpy = _cvxpy()
    point = cvxpy.Variable(len(program.objective), bounds=[program.lower, program.upper])
    constraints = [program.rows @ point <= program.limits] if len(program.limits) else []
    problem = cvxpy.Problem(cvxpy.Minimize(program.objective @ point), constraints)
    options: dict[str, Any] = {"presolve": "off"}  # it blurs unbounded and infeasible
    if program.max_iterations is not None:
        options["simplex_iteration_limit"] = program.max_iterations
    try:
        # These are the steps of `problem.solve`, without its warnings about failed solves.
        data, chain, inverse = problem.get_problem_data(cvxpy.HIGHS)
        result = chain.invert(chain.solve_via_data(problem, data, solver_opts=options), inverse)
    except cvxpy.SolverError:
        return Solution(Status.FAILED)
    if result.status == cvxpy.OPTIMAL:
        multipliers = [result.dual_vars[constraint.id] for constraint in constraints]
        return Solution(Status.OPTIMAL, result.primal_vars[point.id], np.ravel(multipliers))
    certain = {cvxpy.INFEASIBLE: Status.INFEASIBLE, cvxpy.UNBOUNDED: Status.UNBOUNDED}
    return Solution(certain.get(result.status, Status.FAILED))
