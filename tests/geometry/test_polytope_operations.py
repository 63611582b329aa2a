"""Equations, containment, images, generators, needed rows and boxes, by identities and formulas."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from scipy.linalg import null_space
from scipy.spatial import ConvexHull

import obliquetrees as obt
from obliquetrees.geometry.lp.exact_simplex import maximize
from obliquetrees.geometry.region import Region
from obliquetrees.geometry.vertices import convex_hull
from tests.geometry import families
from tests.geometry.families import birkhoff, line_sums


def whole(*shape):
    return arrays(int, shape, elements=st.integers(-3, 3), fill=st.nothing())


@st.composite
def polyhedra(draw, size=3):
    """Small integers make them often empty, flat, unbounded or degenerate."""
    count, equations = draw(st.integers(0, 7)), draw(st.sampled_from([0, 0, 1]))
    flat = draw(whole(equations, size)), draw(whole(equations))
    return obt.Polytope(draw(whole(count, size)), draw(whole(count)) + 1, equalities=flat)


def support(polytope, direction):
    """The largest `direction . x` by the rational simplex: None if empty, or perhaps infinite."""
    status, value, _ = maximize(direction, *polytope.exact_rows())
    return math.inf if status.name == "UNBOUNDED" else value


def probabilities(n):
    return obt.Polytope(-np.eye(n), np.zeros(n), equalities=(np.ones((1, n)), [1]))


@pytest.mark.parametrize("method", ["auto", "exact", "cdd"])
def test_relative_volumes_by_formula(method):
    assert birkhoff(4).volume(method, relative=True) == pytest.approx(176 / 2835, rel=1e-12)
    assert birkhoff(3).volume(method, relative=True) == pytest.approx(9 / 8, rel=1e-12)
    for n in (1, 2, 7):
        volume = probabilities(n).volume(method, relative=True)
        assert volume.exact
        assert volume == pytest.approx(n**0.5 / math.factorial(n - 1), rel=1e-12)
    assert birkhoff(3).volume(method) == 0


def test_relative_volumes_of_other_kinds():
    sampled = birkhoff(4).volume("montecarlo", relative=True)
    assert 0 < abs(sampled - 176 / 2835) < 4 * sampled.stderr < 0.01
    assert obt.Polytope([[1], [-1]], [0, -1]).volume(relative=True) == 0
    assert obt.Polytope([], [], equalities=([[1, 1]], [1])).volume(relative=True) == math.inf
    assert families.simplex(3).polytope.volume(relative=True) == pytest.approx(1 / 6)


@given(whole(4, 2), whole(4))
def test_an_embedded_triangle_has_the_area_of_its_gram_matrix(M, shift):
    image = families.simplex(2).polytope.transform(M, shift)
    assert image.dimension() == np.linalg.matrix_rank(M)
    if image.dimension() == 2:
        assert image.volume(relative=True) == pytest.approx(np.linalg.det(M.T @ M) ** 0.5 / 2)


def test_the_forms_of_the_arguments():
    A, b = np.array([[-1, 0], [0, -1], [1, 1]]), np.array([0, 0, 1])
    for given_A, given_b in itertools.product(
        (A, sparse.csr_array(A), sparse.coo_matrix(A)), (b[:, None], b[None], b.tolist())
    ):
        assert obt.Polytope(given_A, given_b).volume() == pytest.approx(0.5)
    loose = obt.Polytope([*A, [5, 5]], [0, 0, Fraction(1, 3), math.inf])
    assert loose.volume() == pytest.approx(1 / 18)
    assert loose.needed_rows().tolist() == [True, True, True, False]
    assert obt.Polytope([*A, [5, 5]], np.c_[[*b, -np.inf]]).is_empty()
    flat = obt.Polytope(sparse.csr_array(A[:2]), b[:2], equalities=(sparse.csr_array(A[2:]), [[1]]))
    assert flat.vertices().tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda p: obt.Polytope(np.eye(4), np.eye(2)), "one row or one column"),
        (lambda p: obt.Polytope([[1]], [np.nan]), "finite"),
        (lambda p: obt.Polytope([[1]], [1], equalities=[[1]]), "a pair"),
        (lambda p: obt.Polytope([[1]], [1], equalities=([[1, 2]], [1])), "C has 2 columns"),
        (lambda p: obt.Polytope([[1]], [1], equalities=([[1]], [np.inf])), "finite"),
        (lambda p: p.contains([0, 0], tolerance=-1), "negative"),
        (lambda p: p.project([0, 0]), "each once"),
        (lambda p: p.project([2]), "no feature 2"),
        (lambda p: p.transform([[1]]), "1 features"),
        (lambda p: p.transform([[1, 1]], [1, 2]), "shift has 2"),
        (lambda p: p.is_subset(probabilities(3)), "3 features"),
        (lambda p: p.equals(3), "must be a Polytope"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(obt.InputError, match=cause):
        call(probabilities(2))


def test_the_tolerance_is_a_distance():
    simplex = probabilities(5)
    assert simplex.contains(simplex.sample(200), tolerance=1e-9).all()
    for scale in (1, 1e200, Fraction(1, 3)):
        half = obt.Polytope([[3 * scale, 4 * scale]], [0])
        points = np.outer([0.99, 1.01], [0.6, 0.8]) * 1e-6
        assert half.contains(points, tolerance=1e-6).tolist() == [True, False]


@given(polyhedra(), polyhedra())
def test_a_subset_reaches_beyond_no_row(p, q):
    reaches = [(support(p, normal), limit) for normal, limit in zip(*q.exact_rows(), strict=True)]
    assert p.is_subset(q) == all(reach is None or reach <= limit for reach, limit in reaches)
    assert (p & q).is_subset(p)
    assert (p & q).equals(p) == p.is_subset(q)
    assert p.equals(p.without_redundant_rows())


@given(
    polyhedra(4), st.integers(1, 5).flatmap(lambda n: st.tuples(whole(n, 4), whole(n), whole(3, n)))
)
def test_an_image_has_the_support_of_its_source(p, drawn):
    M, shift, directions = drawn
    image = p.transform(M, shift)
    for direction in [*directions.astype(object), *image.exact_rows()[0]]:
        exact = np.array(list(map(Fraction, direction)))
        reach = support(p, exact @ M.astype(object))
        assert support(image, exact) == (
            reach if reach is None else reach + exact @ shift.astype(object)
        )


@given(polyhedra(5), st.permutations(range(5)))
def test_projections_compose(p, order):
    assert p.project(order[:4]).project([1, 0]).equals(p.project([order[1], order[0]]))


def test_the_shadow_of_a_large_cube_is_a_zonotope():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(18, 18)))[0]
    shadow = families.cube(18).polytope.transform(rotation[:2])
    area = sum(
        abs(np.linalg.det(rotation[:2, pair])) for pair in itertools.combinations(range(18), 2)
    )
    assert len(shadow.vertices()) == 36
    assert shadow.volume() == pytest.approx(area, rel=1e-12)


@given(polyhedra())
def test_generators_make_the_same_set_and_so_does_their_file(tmp_path_factory, p):
    points, rays, lines = p.generators()
    assert (len(points) == 0) == p.is_empty()
    assert (len(rays) + len(lines) == 0) == p.is_bounded()
    for direction in np.random.default_rng(0).normal(size=(4, 3)).tolist() + p.A.tolist():
        is_open = (np.vstack([rays, lines, -lines]) @ direction > 1e-12).any()
        if len(points):
            reach = math.inf if is_open else (points @ direction).max()
            assert float(support(p, direction)) == pytest.approx(reach)
    file = tmp_path_factory.mktemp("ext") / "p.ext"
    obt.save(p, file)
    assert obt.load(file).equals(p)


def test_regions_keep_their_levels_and_strict_rows():
    domain = obt.Domain([0, 0, 0], [4, 2, 1], ["x", "n", "z"], levels={"n": [0, 1, 2]})
    closed, opened = (Region(domain, [[1, 1, 0]], [3], [strict]) for strict in (False, True))
    assert opened.is_subset(closed)
    assert not closed.is_subset(opened)
    assert Region(domain, [[0, 1, 0]], [1.5]).equals(Region(domain, [], [], levels={"n": [0, 1]}))
    assert not closed.is_subset(Region(domain, [], [], levels={"n": [0, 2]}))
    assert closed.is_subset(obt.Polytope([[1, 0, 0]], [3]))
    segment = obt.Polytope.from_vertices([[0, 1, 0], [2, 1, 1]])
    assert segment.is_subset(closed)
    assert not segment.is_subset(opened)
    assert not obt.Polytope.from_vertices([[0, 0, 0], [0, 1, 0]]).is_subset(closed)
    assert closed.project(["x", "z"]).volume() == pytest.approx(3)
    assert Region(domain, [[1, 0, 0]], [0], [True]).project(["x"]).is_empty()
    near = [[2 + 1e-10, 1, 1 + 1e-10], [2, 0.5, 0], [2.1, 1, 0], [np.nan, 1, 0]]
    assert opened.contains(near, tolerance=1e-9).tolist() == [True, False, False, False]
    wall = [[1, 0, 1], [-1, 0, -1]], [1, -1]
    assert Region(domain, *wall, levels={"n": [2]}).volume(relative=True) == pytest.approx(2**0.5)
    with pytest.raises(obt.InputError, match="one level"):
        Region(domain, *wall).volume(relative=True)


def test_the_vertices_of_birkhoff_polytopes_are_the_permutations():
    expected = sorted(
        np.eye(6)[list(order)].ravel().tolist() for order in itertools.permutations(range(6))
    )
    assert birkhoff(6).vertices().tolist() == expected
    axes = null_space(line_sums(6))
    rotated = obt.Polytope(-axes, np.full(36, 1 / 6)).vertices() @ axes.T + 1 / 6
    assert np.abs(rotated - np.rint(rotated)).max() < 1e-12
    assert sorted(np.rint(rotated).tolist()) == expected


@given(polyhedra(), st.booleans())
def test_a_row_is_needed_if_the_kept_others_reach_beyond_it(p, in_box):
    if in_box:
        p &= obt.Polytope(np.vstack([np.eye(3), -np.eye(3)]), np.ones(6))
    (A, b), needed = p.exact_rows(), p.needed_rows()
    for row in range(len(b)):
        others = needed & (np.arange(len(b)) != row)
        reach = support(obt.Polytope(A[others], b[others]), A[row])
        assert needed[row] == (reach is not None and reach > b[row])


@pytest.mark.parametrize("lift", [0, 1e-12, -1e-12, 1e-7, -1e-7, 1e-3])
def test_needed_rows_of_a_polar(lift):
    points = np.random.default_rng(0).normal(size=(80, 4))
    hull = ConvexHull(points)
    extra = sum(np.vectorize(Fraction)(points[hull.simplices[0]])) / 4 * (1 + Fraction(lift))
    needed = obt.Polytope([*points.tolist(), extra.tolist()], [1] * 81).needed_rows()
    assert np.flatnonzero(needed).tolist() == [*sorted(hull.vertices), *[80] * (lift > 0)]


@given(st.integers(0, 2**32), st.integers(2, 6), st.integers(0, 1), st.sampled_from([0, 4, 100]))
def test_a_box_is_correctly_rounded(seed, size, equations, powers):
    rng = np.random.default_rng(seed)
    scales = np.logspace(-powers, powers, size)
    A, C = (rng.normal(size=(count, size)) * scales for count in (4 * size, equations))
    centre = rng.normal(size=size) / scales
    p = obt.Polytope(A, A @ centre + rng.uniform(size=len(A)), equalities=(C, C @ centre))
    lower, upper = p.bounding_box()
    assert upper.tolist() == [float(support(p, axis)) for axis in np.eye(size)]
    assert lower.tolist() == [-float(support(p, -axis)) for axis in np.eye(size)]


def test_a_hull_with_too_many_facets_advises_no_method(monkeypatch):
    monkeypatch.setattr(convex_hull, "FULL", convex_hull.FULL._replace(vertices=100))
    with pytest.raises(obt.TooLargeError, match="20 points needs more than 100 facets") as refusal:
        obt.Polytope.from_vertices([[t**k for k in range(1, 7)] for t in range(20)])
    assert "montecarlo" not in str(refusal.value)
