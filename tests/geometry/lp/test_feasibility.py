from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from obliquetrees.geometry.lp import feasibility
from obliquetrees.geometry.lp.feasibility import find_point
from obliquetrees.geometry.lp.solvers import SOLVERS
from obliquetrees.geometry.lp.sparse_system import intervals
from tests.algebra.oracle import awkward_planes, is_feasible, seeds


@given(seeds, st.integers(1, 3), st.booleans(), st.sampled_from(SOLVERS))
def test_against_elimination(seed, size, bounded, solver):
    rng = np.random.default_rng(seed)
    planes = rng.choice(awkward_planes(rng, size), 4)
    A, b = np.array([h.normal for h in planes]), np.array([h.offset for h in planes])
    strict, box = rng.random(4) < 0.5, None
    rows = list(zip(A.tolist(), b.tolist(), strict.tolist(), strict=True))
    if bounded:
        low_open, high_open = rng.random((2, size)) < 0.5
        box = intervals(np.zeros(size), np.ones(size), low_open, high_open)
        for axis, low, high in zip(np.eye(size), low_open, high_open, strict=True):
            rows += ((-axis).tolist(), 0, bool(low)), (axis.tolist(), 1, bool(high))
    point = find_point(A, b, strict, box, solver)
    assert (point is not None) == is_feasible(rows)
    for normal, limit, is_strict in rows if point else []:
        value = sum(Fraction(weight) * x for weight, x in zip(normal, point, strict=True))
        assert value < limit if is_strict else value <= limit


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_the_solver_alone_decides_clear_cases(solver, unit, monkeypatch):
    monkeypatch.setattr(feasibility, "maximize", lambda *_: pytest.fail("it needed rationals"))
    A, strict = np.array([[1 / unit, 1], [-1 / unit, -1.1]]), np.ones(2, bool)
    box = intervals(np.array([5 * unit, 0]), np.array([6 * unit, 1]))
    assert find_point(A, np.array([6, -5.9]), strict, box, solver) is not None
    assert find_point(A, np.array([6, -6.2]), strict, box, solver) is None
