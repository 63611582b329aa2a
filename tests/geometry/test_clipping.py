"""The clipping kernels on their own, run as plain Python, against Qhull and formulas."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

from obliquetrees.geometry.clipping import predicates
from obliquetrees.geometry.clipping.clip import clip
from obliquetrees.geometry.clipping.determinants import exact_slack
from obliquetrees.geometry.clipping.lawrence import vertex_sum
from obliquetrees.geometry.clipping.products import make_interval, multiply
from obliquetrees.geometry.clipping.pulling import pull, pulled_moments
from obliquetrees.geometry.clipping.simple_polytope import UNKNOWN, polytope_at

pytestmark = pytest.mark.filterwarnings("ignore:.*encountered in:RuntimeWarning")


class Arena:
    """The unit cube, which `keep` clips by planes whose normals are no longer than 1."""

    def __init__(self, size, room=2**16):
        self.floats, self.at = np.zeros(room), 0
        self.top = make_interval(self.floats, 0, 0, 0.0, 1.0)
        for feature in range(1, size):
            end = make_interval(self.floats, self.top, feature, 0.0, 1.0)
            self.at, self.top = end, multiply(self.floats, self.at, self.top, end)

    @property
    def polytope(self):
        return polytope_at(self.floats, self.at)

    def side(self, normal, offset):
        self.plane = np.array([*normal, offset, 0.0, 0.0])
        return predicates.measure_slacks(self.floats, self.at, self.plane)[0]

    def keep(self, normal, offset):
        assert self.side(normal, offset) == predicates.CROSSES
        self.other_half = self.top
        self.at, self.top = clip(self.floats, self.at, self.plane, self.top)

    def moments(self, at, width=1):
        assert pull(self.floats, at, self.top, width, np.array([10**6])) > 0
        return pulled_moments(self.floats, self.top, self.polytope.dimension, width).copy()


@given(st.integers(0, 2**32), st.integers(2, 4))
def test_halves_are_simple_and_have_the_volumes_of_their_hulls(seed, size):
    rng, arena, whole = np.random.default_rng(seed), Arena(size), 1.0
    for _ in range(3):
        normal = rng.uniform(-0.5, 0.5, size)
        arena.keep(normal, normal @ arena.polytope.high.mean(axis=0))
        half = arena.polytope
        for vertex, position in itertools.product(range(half.n_vertices), range(size)):
            lost = set(half.facets[vertex]) - set(half.facets[half.neighbours[vertex, position]])
            assert lost == {half.facets[vertex, position]}
        volume = ConvexHull(half.high).volume
        assert arena.moments(arena.at)[0] == pytest.approx(volume, rel=1e-9)
        assert arena.moments(arena.other_half)[0] == pytest.approx(whole - volume, rel=1e-9)
        by_vertices = vertex_sum(arena.floats, arena.at, arena.top)
        assert by_vertices == UNKNOWN or by_vertices == pytest.approx(volume, rel=1e-9)
        whole = volume


@pytest.mark.parametrize("side", [1.0, 0.75, 2.0**-100])
def test_a_corner_has_the_moments_of_a_simplex(side):
    arena = Arena(3)
    arena.keep([0.5] * 3, side / 2)  # at 1, the plane passes through three vertices
    sums, volume = arena.moments(arena.at, 13), side**3 / math.factorial(3)
    mean = sums[1:4] / sums[0]
    assert sums[0] == pytest.approx(volume, rel=1e-12, abs=0)
    assert (arena.polytope.high[0] + mean) / side == pytest.approx([1 / 4] * 3)
    covariance = sums[4:].reshape(3, 3) / sums[0] - np.outer(mean, mean)
    assert covariance / side**2 == pytest.approx((4 * np.eye(3) - 1) / 80)


def test_the_sum_over_vertices_serves_a_plain_polytope_and_leaves_a_degenerate_one():
    plain, degenerate = Arena(3), Arena(3)
    plain.keep([0.5] * 3, 0.75)
    degenerate.keep([0.5] * 3, 0.5)
    assert vertex_sum(plain.floats, plain.at, plain.top) == pytest.approx(0.5, rel=1e-11)
    assert vertex_sum(degenerate.floats, degenerate.other_half, degenerate.top) == UNKNOWN


def test_sides_are_exact_at_a_vertex_that_no_float_holds():
    arena = Arena(2)
    arena.keep([0.75, 0.5], 0.25)  # a triangle with the vertex (1/3, 0)
    assert arena.side([0.375, 0], 0.125) == predicates.ALL_LEFT
    assert arena.side([-0.375, 0], -0.125) == predicates.ALL_RIGHT
    assert arena.side([1, 0], 1 / 3) == predicates.CROSSES  # the float lies below a third
    vertex = arena.polytope.high[:, 0].argmax()
    slack = exact_slack(arena.floats, arena.at, vertex, arena.plane, arena.top)
    assert slack == pytest.approx(float(Fraction(1 / 3) - Fraction(1, 3)), rel=1e-14, abs=0)


def test_a_clip_without_room_asks_for_more_and_changes_nothing():
    arena = Arena(3, room=Arena(3).top + 100)
    before = arena.floats[: arena.top].tobytes()
    assert arena.side([0.5] * 3, 0.75) == predicates.CROSSES
    assert -clip(arena.floats, arena.at, arena.plane, arena.top)[1] > len(arena.floats)
    assert arena.floats[: arena.top].tobytes() == before
