import itertools
import math
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial import ConvexHull

import obliquetrees as obt
from obliquetrees.geometry.lp import feasibility, optimization
from obliquetrees.geometry.lp.solvers import Solution, Status
from obliquetrees.geometry.queries import bounding_box
from obliquetrees.geometry.vertices import cddlib
from tests.geometry import families
from tests.geometry.families import cross, cube, simplex

TRIANGLE_IN_SPACE = obt.Polytope.from_vertices([[0, 0, 0], [0, 0, 12], [3, 4, 0]])
EMPTY = obt.Polytope([[1, 1], [-1, -1]], [0, -1e-30])
QUADRANT = obt.Polytope(-np.eye(2), [0, 0])


def brute_force_vertices(A, b):
    """Every point where enough rows meet, by Cramer's rule on small integers."""
    found = set()
    for chosen in map(list, itertools.combinations(range(len(b)), A.shape[1])):
        if determinant := round(np.linalg.det(A[chosen])):
            whole = np.rint(np.linalg.solve(A[chosen], b[chosen]) * abs(determinant))
            if (A @ whole <= b * abs(determinant)).all():
                found.add(tuple(whole / abs(determinant)))
    return np.array(sorted(found)).reshape(-1, A.shape[1])


@given(st.integers(0, 2**32), st.integers(1, 4))
def test_small_whole_polytopes_match_brute_force(seed, size):
    rng, box = np.random.default_rng(seed), cube(size)
    A = np.vstack([rng.integers(-1, 2, (4, size)), box.A])
    b = np.append(rng.integers(-1, 2, 4), 2 * box.b)
    polytope, vertices = obt.Polytope(A, b), brute_force_vertices(A, b)
    assert np.array_equal(polytope.vertices(), vertices)
    assert polytope.is_empty() == (not len(vertices))
    smaller = polytope.without_redundant_rows()
    assert np.array_equal(smaller.vertices(), vertices)
    assert smaller.needed_rows().all()
    if len(vertices):
        assert polytope.dimension() == np.linalg.matrix_rank(vertices - vertices[0], tol=1e-9)
        assert np.array_equal(polytope.bounding_box(), [vertices.min(0), vertices.max(0)])
        inside = [polytope.centroid(), polytope.chebyshev_center(), *polytope.sample(3)]
        assert (np.array(inside) @ A.T <= b + 1e-12).all()


def test_vertices_of_a_rotated_cross_polytope_are_not_clusters():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]
    vertices = obt.Polytope(cross(5).A @ rotation, cross(5).b).vertices()
    assert vertices == pytest.approx(np.unique(np.vstack([rotation, -rotation]), axis=0), abs=1e-14)


@pytest.mark.parametrize("depth", [1e-8, 1e-12, Fraction(1, 10**30)])
def test_a_tiny_corner_keeps_its_vertices(depth):
    clipped = cube(3).polytope & obt.Polytope([[-1, -1, -1]], [-depth])
    assert len(clipped.vertices()) == 10


@pytest.mark.parametrize("action", ["vertices", "centroid", "chebyshev_center"])
def test_unbounded_says_so(action):
    with pytest.raises(obt.UnboundedError):
        getattr(QUADRANT, action)()


def test_unbounded_and_empty_sets():
    assert (QUADRANT.is_bounded(), QUADRANT.dimension()) == (False, 2)
    assert QUADRANT.chebyshev_radius() == math.inf
    assert (EMPTY.is_bounded(), EMPTY.dimension(), EMPTY.vertices().shape) == (True, -1, (0, 2))
    for action in (EMPTY.centroid, EMPTY.bounding_box, EMPTY.chebyshev_center):
        with pytest.raises(obt.InputError, match="empty"):
            action()
    with pytest.raises(obt.UnboundedError):
        QUADRANT.sample(1)
    half_strip = obt.Polytope([[1, 0], [-1, 0], [0, -1]], [10, 0, 0])
    assert (half_strip.b - half_strip.A @ half_strip.chebyshev_center()).min() == 5


def test_a_flat_triangle_has_its_own_centres():
    assert TRIANGLE_IN_SPACE.dimension() == 2
    assert np.asarray(TRIANGLE_IN_SPACE.centroid()) == pytest.approx([1, 4 / 3, 4])
    assert TRIANGLE_IN_SPACE.chebyshev_center() == pytest.approx([1.2, 1.6, 2])  # 5, 12, 13
    assert TRIANGLE_IN_SPACE.chebyshev_radius() == 0
    assert TRIANGLE_IN_SPACE.sample(4000).mean(axis=0) == pytest.approx([1, 4 / 3, 4], rel=0.05)


@pytest.mark.parametrize("size", [2, 7, 16])
def test_centres_and_boxes_of_simplices(size):
    rng = np.random.default_rng(size)
    rotation, shift = np.linalg.qr(rng.normal(size=(size, size)))[0], 100 * rng.normal(size=size)
    polytope = families.moved(simplex(size)._replace(A=simplex(size).A @ rotation), shift).polytope
    corners, radius = shift + np.vstack([np.zeros(size), rotation]), 1 / (size + math.sqrt(size))
    for method in ("exact", "cdd"):
        assert np.asarray(polytope.centroid(method)) == pytest.approx(corners.mean(0), abs=1e-10)
    sampled = polytope.centroid("montecarlo", samples=2000)
    assert (np.abs(sampled - corners.mean(0)) < 4.5 * sampled.stderr).all()
    box = np.array(polytope.bounding_box())
    assert box == pytest.approx(np.array([corners.min(0), corners.max(0)]), abs=1e-10)
    assert polytope.chebyshev_radius() == pytest.approx(radius, rel=1e-10)
    assert polytope.chebyshev_center() == pytest.approx(shift + radius * rotation.sum(0), abs=1e-10)


def test_the_centroid_of_a_pyramid_is_not_its_mean_vertex():
    base = [[*corner, 0] for corner in itertools.product([0, 2], repeat=3)]
    pyramid = obt.Polytope.from_vertices([*base, [6, 6, 6, 10]])
    assert np.asarray(pyramid.centroid()) == pytest.approx([2, 2, 2, 2])


@pytest.mark.parametrize("status", [Status.FAILED, Status.INFEASIBLE, Status.UNBOUNDED])
def test_the_float_solver_decides_nothing(monkeypatch, status):
    for module in (feasibility, optimization, bounding_box):
        monkeypatch.setattr(module, "minimize", lambda *arguments: Solution(status))
    far = families.moved(simplex(14), np.full(14, 8.0)).polytope
    assert (far.is_empty(), far.is_bounded()) == (False, True)
    assert np.array_equal(far.bounding_box(), [[8] * 14, [9] * 14])


def test_large_programs_are_exact_too():
    known = families.rotated(cross(7), np.random.default_rng(0))
    for gap, dimension in [(1e-25, 7), (0, 6), (-1e-25, -1)]:
        slab = obt.Polytope([np.arange(7.0), -np.arange(7.0)], [gap, 0])
        assert (known.polytope & slab).dimension() == dimension
    assert families.cluttered(cross(5), np.random.default_rng(0)).polytope.needed_rows().sum() >= 32


@pytest.mark.parametrize("size", [2, 3, 5])
def test_from_vertices_matches_qhull(size):
    points = np.random.default_rng(size).normal(size=(25, size))
    polytope, hull = obt.Polytope.from_vertices(points), ConvexHull(points)
    for one in (polytope, obt.Polytope(*polytope.exact_rows())):
        assert one.volume() == pytest.approx(hull.volume, rel=1e-10)
        assert np.array_equal(one.vertices(), np.unique(points[hull.vertices], axis=0))
    assert polytope.contains(points).all()


def test_the_hull_of_a_rotated_cube_has_hundreds_of_facets():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]
    corners = np.array(list(itertools.product([0, 1], repeat=5))) @ rotation
    polytope = pickle.loads(pickle.dumps(obt.Polytope.from_vertices(corners)))
    assert polytope.volume("exact") == pytest.approx(1, rel=1e-12)
    assert np.array_equal(polytope.vertices(), np.unique(corners, axis=0))


@pytest.mark.parametrize("action", ["vertices", "centroid", "bounding_box", "chebyshev_center"])
def test_coordinates_beyond_floats_are_refused(action):
    with pytest.raises(obt.TooLargeError, match="range of a float"):
        getattr(obt.Polytope([[1e-300, 1e-300], [-1, 0], [0, -1]], [1e300, 0, 0]), action)()


def test_from_degenerate_vertices():
    assert obt.Polytope.from_vertices([[1, 2], [1, 2]]).vertices().tolist() == [[1, 2]]
    assert obt.Polytope.from_vertices([[3], [1], [2]]).volume() == 2
    assert obt.Polytope.from_vertices(np.zeros((0, 2))).is_empty()
    grid = obt.Polytope.from_vertices(list(itertools.product([0, 1, 2], repeat=3)) @ np.tri(3))
    assert (len(grid.b), len(grid.vertices()), grid.volume()) == (6, 8, pytest.approx(8))
    cone = obt.Polytope.from_vertices([[1, 1]], rays=[[1, 0], [1, 1]])
    assert cone.contains([[1, 1], [9, 5], [2, 3], [5, 0]]).tolist() == [True, True, False, False]


def test_contains_is_exact_for_fractions():
    third = obt.Polytope([[1]], [Fraction(1, 3)])
    assert third.contains([1 / 3, np.nextafter(1 / 3, 1)]).tolist() == [True, False]
    large = obt.Polytope([[1]], [2**60 - 1])
    assert large.contains([2.0**60, 2.0**60 - 128]).tolist() == [False, True]


def test_split_conserves_volume():
    polytope = cross(4).polytope
    left, right = polytope.split(obt.Hyperplane([1, 0, 0, 0], 0.5))
    assert right.volume() == pytest.approx(0.5**4 * 8 / 24)
    assert left.volume() + right.volume() == pytest.approx(16 / 24)
    for offset, empties in [(0, [False, True]), (-1, [True, False])]:
        sides = polytope.split(obt.Hyperplane([0] * 4, offset))
        assert [side.is_empty() for side in sides] == empties


def test_samples_are_uniform_and_nearly_independent():
    known = families.scaled(simplex(6), np.logspace(-6, 9, 6))
    points = known.polytope.sample(6400, seed=1)
    assert known.polytope.contains(points).all()
    assert np.array_equal(points, known.polytope.sample(6400, seed=1))
    for slacks in (known.b - points @ known.A.T).T:
        assert stats.kstest(slacks, stats.beta(1, 6).cdf).pvalue > 1e-3
        assert all(abs(np.corrcoef(slacks[lag:], slacks[:-lag])[0, 1]) < 0.05 for lag in (1, 64))
    assert known.polytope.sample(0).shape == (0, 6)


def test_it_pickles_and_ignores_later_edits():
    A, b = np.array([[1.0], [-1.0]]), [Fraction(1, 3), 0]
    polytope = obt.Polytope(A, b)
    A[0], b[0] = 5, 5
    polytope.exact_rows()[1][0] = polytope.chebyshev_center()[0] = 7
    copy = pickle.loads(pickle.dumps(polytope))
    assert copy.exact_rows()[1][0] == Fraction(1, 3)
    assert polytope.chebyshev_center() == copy.chebyshev_center() == [1 / 6]
    assert not polytope.A.flags.writeable


def cdd_volume(size):
    return float(cross(size).polytope.volume("cdd"))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_and_forks():
    sizes = [3, 4, 5] * 3
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(cdd_volume, sizes)) == pytest.approx([cross(n).volume for n in sizes])
    with cddlib._lock, multiprocessing.get_context("fork").Pool(1) as workers:
        assert workers.apply_async(cdd_volume, [3]).get(60) == pytest.approx(4 / 3)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: obt.Polytope([[1, 2]], [1, 2]), "1 rows, but b has 2"),
        (lambda: obt.Polytope([1, 2], [1, 2]), "A must have a row"),
        (lambda: obt.Polytope([[1], [1, 2]], [1, 2]), "A must hold real numbers"),
        (lambda: obt.Polytope([[np.nan]], [1]), r"A\[0\]\[0\] must be finite"),
        (lambda: obt.Polytope([[1]], [np.nan]), r"b\[0\] must be finite"),
        (lambda: QUADRANT.contains([[1, 2, 3]]), "X has 3 columns"),
        (lambda: QUADRANT.split(obt.Hyperplane([1], 0)), "the plane has 1 features"),
        (lambda: QUADRANT.intersection(TRIANGLE_IN_SPACE), "has 3 features"),
        (lambda: QUADRANT.intersection([1]), "other must be a Polytope"),
        (lambda: QUADRANT.sample(-1), "n must be"),
        (lambda: obt.Polytope.from_vertices([[0, 0]], [[1]]), "rays must have 2 columns"),
    ],
)
def test_bad_input_is_named(action, message):
    with pytest.raises(obt.InputError, match=message):
        action()
