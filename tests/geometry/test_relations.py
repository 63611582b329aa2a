from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obliquetrees as obt
from obliquetrees import Hyperplane, Polytope, Relation
from obliquetrees.geometry.region import Region
from tests.algebra.oracle import awkward_planes, is_feasible, seeds

SQUARE = Polytope([[1, 0], [0, 1], [-1, 0], [0, -1]], [1, 1, 0, 0])
PLANE = Polytope([[0, 0]], [0])
DIAGONAL = Hyperplane([1, 1], 1)
both_solvers = pytest.mark.parametrize("solver", ["scipy", "cvxpy"])


@both_solvers
@pytest.mark.parametrize(
    ("region", "normal", "offset", "relation"),
    [
        (SQUARE, [1, -1], 0, Relation.CROSSING),
        (SQUARE, [1, 1], 0.5, Relation.PARALLEL),
        (SQUARE, [-1, -1], -0.5, Relation.PARALLEL),
        (SQUARE, [1, 2], 0.5, Relation.PARALLEL),
        (SQUARE, [1, 1], np.nextafter(1, 2), Relation.PARALLEL),
        (SQUARE, [1e-150, 1e-150], 1e-150, Relation.IDENTICAL),
        (SQUARE, [-3, -3], -3, Relation.IDENTICAL),
        (SQUARE, [1, 1], 2, Relation.ABSENT),
        (SQUARE, [1, 1], 2.5, Relation.ABSENT),
        (SQUARE, [1, 0], 0, Relation.ABSENT),
        (SQUARE, [0, 0], 0, Relation.ABSENT),
        (SQUARE, [1, 1], 5e-324, Relation.PARALLEL),
        (PLANE, [1, 1], 1e300, Relation.PARALLEL),
        (PLANE, [1, np.nextafter(1, 2)], 1e10, Relation.CROSSING),
        (Polytope(np.zeros((0, 2)), []), [2, 2], 2, Relation.IDENTICAL),
        (Polytope([[-1, 0], [0, -1]], [0, 0]), [1, 2], 2, Relation.PARALLEL),
        (Polytope([[1, -1], [-1, 1]], [0, 0]), [1, 0], 0.2, Relation.ABSENT),
        (Polytope([[1, 0], [-1, 0]], [0, -1]), [1, -1], 0, Relation.ABSENT),
    ],
)
def test_known_relations(region, normal, offset, relation, solver):
    other = Hyperplane(normal, offset)
    assert obt.classify(region, DIAGONAL, other, solver) is relation
    assert obt.classify(region, other, DIAGONAL, solver=solver) is relation


@both_solvers
@given(seed=seeds, size=st.integers(1, 3), count=st.integers(0, 3))
def test_awkward_planes_against_elimination(solver, seed, size, count):
    rng = np.random.default_rng(seed)
    first, second, *walls = rng.choice(awkward_planes(rng, size, count=8), 2 + count)
    walls = [wall for wall in walls if wall.normal.any()]
    region = Polytope(np.reshape([w.normal for w in walls], (-1, size)), [w.offset for w in walls])

    def solid(*sides):
        every = [*((wall, 1) for wall in walls), *sides]
        return is_feasible([((s * h.normal).tolist(), s * h.offset, True) for h, s in every])

    expected = Relation.ABSENT
    if all(solid(side) for side in product((first, second), (1, -1))):
        pairs = sum(solid((first, s), (second, t)) for s, t in product((1, -1), repeat=2))
        expected = [Relation.IDENTICAL, Relation.PARALLEL, Relation.CROSSING][pairs - 2]
    assert obt.classify(region, first, second, solver) is expected


def test_fractions_are_not_rounded():
    third, other = Hyperplane([1], 1 / 3), Hyperplane([1], 0)  # the float is below a third
    assert obt.classify(Polytope([[1]], [Fraction(1, 3)]), third, other) is Relation.PARALLEL
    assert obt.classify(Polytope([[1]], [1 / 3]), third, other) is Relation.ABSENT


def test_discrete_and_constant_features_have_an_interior():
    region = Region(obt.Domain([0, 0, 5], [1, 1, 5], levels={1: [0, 1]}), np.zeros((0, 3)), [])
    level = Hyperplane([0, 1, 0], 0)
    assert obt.classify(region, level, Hyperplane([1, 0, 1], 5.5)) is Relation.CROSSING
    assert obt.classify(region, level, Hyperplane([1, 2, 0], 1.5)) is Relation.IDENTICAL


def test_bad_arguments():
    with pytest.raises(obt.InputError, match="h2 has 3 entries"):
        obt.classify(SQUARE, DIAGONAL, Hyperplane([1, 1, 1], 0))
    with pytest.raises(obt.InputError, match="h1 must be a Hyperplane"):
        obt.classify(SQUARE, [1, 1], DIAGONAL)
    with pytest.raises(obt.InputError, match="solver must be"):
        obt.classify(SQUARE, DIAGONAL, DIAGONAL, solver="guess")
