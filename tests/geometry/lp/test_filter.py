import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from obliquetrees.geometry.lp.dual_simplex import search
from obliquetrees.geometry.lp.farkas import refutes
from obliquetrees.geometry.lp.feasibility import find_point
from obliquetrees.geometry.lp.sparse_system import EMPTY, OCCUPIED, ROW, System, Tableau, intervals
from obliquetrees.runtime.compiler import kernel
from tests.algebra.oracle import seeds


@kernel
def run_search(system, point, tableau):
    return search(system, point, tableau, len(point) > 0)


@kernel
def run_refutes(system, sums):
    return refutes(system, sums)


def in_unit_cube(A, b, strict, multipliers=0.0):
    A, rows = np.array(A, float), np.zeros(len(b), ROW)
    owners, features = np.nonzero(A)
    start = np.searchsorted(owners, np.arange(len(b) + 1))
    rows["first"], rows["end"], rows["sign"], rows["limit"] = start[:-1], start[1:], 1, b
    rows["strict"], rows["multiplier"] = strict, multipliers
    box = intervals(np.zeros(A.shape[1]), np.ones(A.shape[1]))
    return System(features.astype(np.int32), A[owners, features], rows, box)


@given(seeds, st.integers(1, 25), st.integers(1, 40), st.sampled_from([0.2, 1]))
def test_it_decides_general_position_as_the_exact_test_does(seed, size, count, density):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(count, size)) * (rng.random((count, size)) < density)
    b, strict = A @ rng.random(size) + rng.normal(0.3, 0.4, count), rng.random(count) < 0.5
    system, point = in_unit_cube(A, b, strict), rng.random(size)
    verdict = run_search(system, point, Tableau.for_size(size, count))
    assert verdict == (EMPTY if find_point(A, b, strict, system.box) is None else OCCUPIED)
    assert verdict == EMPTY or ((A @ point < b).all() and ((point >= 0) & (point <= 1)).all())


@pytest.mark.parametrize(("strict", "verdict"), [(True, EMPTY), (False, OCCUPIED)])
def test_planes_that_meet_exactly(strict, verdict):
    system = in_unit_cube([[-3, 1], [1, -2], [1, 1]], [-1, -0.5, 1], [strict, False, False])
    assert run_search(system, np.zeros(2), Tableau.for_size(2, 3)) == verdict


@given(seeds, st.integers(2, 6))
def test_cells_thinner_than_a_float_are_never_misjudged(seed, size):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(size + 1, size))
    A[-1] = -A[:-1].sum(axis=0)
    b, strict = A @ rng.random(size), rng.random(size + 1) < 0.5  # a simplex of rounding errors
    system = in_unit_cube(A, b, strict)
    verdict = run_search(system, rng.random(size), Tableau.for_size(size, size + 1))
    assert verdict != (OCCUPIED if find_point(A, b, strict, system.box) is None else EMPTY)


def test_a_cell_that_holds_no_float_is_found():
    system = in_unit_cube([[3], [-1]], [1, -1 / 3], True)
    assert run_search(system, np.zeros(1), Tableau.for_size(1, 2)) == OCCUPIED


@pytest.mark.parametrize(
    ("A", "b", "strict", "multipliers", "is_proof"),
    [
        ([[1], [-1]], [0.5, -0.6], False, [1, 1], True),
        ([[1], [-1]], [0.5, -0.6], False, [1, 0.1], False),
        ([[1], [-1]], [0.5, -0.5], False, [1, 1], False),
        ([[1], [-1]], [0.5, -0.5], [False, True], [1, 1], True),
        ([[1], [-1], [1]], [0.5, -0.5, 9], [False, False, True], [1, 1, 0], False),
        ([[-1, -1e-20]], [-1], True, [1], False),  # rounding alone would close the gap
        ([[-1e-200]], [0], True, [1e-200], False),  # and so would underflow
        ([[1e200], [-1e200]], [5e199, -1e199], False, [1e200, 1e200], False),
        ([[1]], [2], False, [-1], False),
    ],
)
def test_only_true_multipliers_pass(A, b, strict, multipliers, is_proof):
    system = in_unit_cube(A, b, strict, multipliers)
    assert run_refutes(system, np.empty((len(A[0]), 2))) == is_proof
