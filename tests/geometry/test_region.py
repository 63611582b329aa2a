import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obliquetrees as obt
from obliquetrees.algebra.combination import overlay
from obliquetrees.geometry.region import Region
from obliquetrees.trees.regions import region_of
from tests.geometry.families import cube, lasserre_volume
from tests.geometry.test_polytope_volumes import awkward_cuts
from tests.support import load_case, unit_cube

METHODS = ("exact", "cdd", "rational")
MIXED = obt.Domain([0, 0, 0], [4, 2, 1], levels={1: [0, 1, 2], 2: ["a", "b"]})


@pytest.mark.parametrize(
    "name", ["iris-ydf-vs-obliquetree", "diabetes-ydf", "cancer-ydf", "near-copy-1e-13"]
)
def test_cdd_cells_give_the_known_distance(name):
    a, b, expected = load_case(name)
    first, second = a.leaves(), b.leaves()
    pairs = [(first[one], second[other]) for one, other in overlay([a, b])[1]]
    shares = [region_of(a.domain, u.steps() + v.steps()).moments("cdd").fraction for u, v in pairs]
    squares = [np.sum(np.subtract(u.value, v.value) ** 2) for u, v in pairs]
    assert math.fsum(shares) == pytest.approx(1, abs=1e-13)
    assert np.dot(shares, squares) == pytest.approx(expected["squared_distance"], rel=1e-9, abs=0)


@given(awkward_cuts())
def test_awkward_cells_match_lasserre(rows):
    A, b = rows
    size = A.shape[1]
    widths = 1 / A[-size:].diagonal()
    region = Region(obt.Domain(np.zeros(size), widths), A[: -2 * size], b[: -2 * size])
    share = float(lasserre_volume(A, b) / Fraction(widths.prod()))
    for method in METHODS:
        assert region.moments(method).fraction == pytest.approx(share, rel=1e-9, abs=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("side", [1.0, 2.0**-40])
def test_moments_of_a_far_corner_are_dirichlet(method, side):
    lower, widths = np.array([1e3, -512, 0, 7]), np.array([2, 0.5, 1024, 3])
    normal = np.append(1 / widths[:3], 0)
    region = Region(obt.Domain(lower, lower + widths), [normal], [normal @ lower + side])
    fraction, centroid, covariance = region.moments(method, second=True)
    edges, expected = side * widths[:3], np.diag([0, 0, 0, 0.75])
    expected[:3, :3] = np.outer(edges, edges) * (4 * np.eye(3) - 1) / 80
    assert fraction == pytest.approx(side**3 / 6, rel=1e-12, abs=0)
    assert centroid == pytest.approx([*edges / 4, 1.5], rel=1e-12, abs=0)
    assert covariance == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("method", METHODS)
def test_moments_of_the_sides_add_up_to_the_box(method):
    domain = obt.Domain([1, 2, 3, 0], [2, 4, 7, 5], levels={3: [0, 1, 5]})
    cells = [Region(domain, [], [])]
    for plane in (obt.Hyperplane([1, -1, 1, 0.5], 4), obt.Hyperplane([3, 1, -1, 0], 2.1)):
        cells = [side for cell in cells for side in cell.split(plane)]
    parts, mean = [cell.moments(method, second=True) for cell in cells], [0.5, 1, 2, 2]
    assert sum(part.fraction * part.centroid for part in parts) == pytest.approx(mean)
    spread = sum(share * (within + np.outer(at - mean, at - mean)) for share, at, within in parts)
    assert spread == pytest.approx(np.diag([1 / 12, 4 / 12, 16 / 12, 14 / 3]), abs=1e-12)


@given(st.integers(0, 2**32))
def test_discrete_features_match_counting(seed):
    rng, levels = np.random.default_rng(seed), {0: [0, 1], 1: [-1, 0, 2], 2: [1], 3: [0, 0.5, 1]}
    domain = obt.Domain([0, -1, 1, 0], [1, 2, 1, 1], levels=levels)
    A, b, strict = rng.integers(-1, 2, (3, 4)), rng.integers(0, 3, 3), rng.random(3) < 0.5
    region, grid = (
        Region(domain, A, b, strict, {1: [0, 2]}),
        np.array([*itertools.product(*levels.values())]),
    )
    inside = np.where(strict, grid @ A.T < b, grid @ A.T <= b).all(axis=1) & (grid[:, 1] >= 0)
    assert np.array_equal(region.contains(grid), inside)
    assert np.array_equal(region.without_redundant_rows().contains(grid), inside)
    assert region.volume() == pytest.approx(inside.sum())
    assert region.is_empty() == (not inside.any())
    if inside.any():
        _, centroid, covariance = region.moments("cdd", second=True)
        assert centroid + domain.lower == pytest.approx(grid[inside].mean(axis=0))
        assert covariance == pytest.approx(np.cov(grid[inside].T, bias=True))
        assert region.contains(region.sample(20)).all()


def test_strict_rows_decide_emptiness_but_not_volume():
    square, rows = unit_cube(2), ([[1, 1], [-1, -1]], [1, -1])
    closed, half_open = Region(square, *rows), Region(square, *rows, strict=[False, True])
    assert (closed.dimension(), half_open.dimension()) == (1, -1)
    assert closed.volume() == half_open.volume() == 0
    assert closed.vertices().tolist() == [[0, 1], [1, 0]]
    assert np.asarray(closed.centroid()) == pytest.approx([0.5, 0.5])
    assert not Region(square, [[1, 1], [-1, -1]], [1e-300, 0], strict=[True, True]).is_empty()
    assert Region(square, [[0, 0]], [0], strict=[True]).is_empty()
    assert Region(square, [[0, 0]], [0]).volume() == 1


def test_it_adds_the_box_and_the_constraints():
    domain = obt.Domain([0, 0], [2, 2], constraints=([[1, 1]], [2]))
    region = Region(domain, [[1, 0]], [1], strict=[True])
    assert region.A.tolist() == [[1, 0], [1, 1], [1, 0], [0, 1], [-1, 0], [0, -1]]
    assert (region.b.tolist(), region.strict.tolist()) == ([1, 2, 2, 2, 0, 0], [True] + [False] * 5)
    assert region.moments("cdd").fraction == pytest.approx(1.5 / 4)
    assert region.vertices().tolist() == [[0, 0], [0, 2], [1, 0], [1, 1]]


def test_levels_weigh_samples_and_survive_every_operation():
    region = Region(MIXED, [[1, 1, 0]], [3], levels={2: [1]})
    assert (region.volume(), region.dimension()) == (pytest.approx(6), 1)
    points = region.sample(6000)
    assert region.contains(points).all()
    assert np.bincount(points[:, 1].astype(int)) == pytest.approx([3000, 2000, 1000], rel=0.1)
    assert np.asarray(region.centroid()) == pytest.approx([7 / 6, 2 / 3, 1])
    half = obt.Polytope([[1, 0, 0]], [1])
    for both in (region & half, half & region, pickle.loads(pickle.dumps(region & half))):
        assert both.volume() == pytest.approx(3)
    assert (region & Region(MIXED, [], [], levels={2: [0]})).is_empty()
    assert Region(MIXED, [], [], levels={1: []}).volume() == 0


def test_needed_rows_know_the_levels():
    domain = obt.Domain([0, 0], [1, 1], levels={0: [0, 1], 1: [0, 1]})
    assert Region(domain, [[1, 1], [1, 0]], [0.9, 0.5]).needed_rows().tolist() == [True, False]
    ties = Region(unit_cube(2), [[1, 1], [2, 2]], [1, 2], strict=[False, True])
    assert ties.needed_rows().tolist() == [False, True]


def test_many_levels_in_one_row_are_sampled():
    domain = obt.Domain(np.zeros(40), np.ones(40), levels=dict.fromkeys(range(40), (0, 1)))
    region = Region(domain, [np.ones(40)], [20], strict=[True])
    found, count = region.volume(), sum(math.comb(40, ones) for ones in range(20))
    assert not found.exact
    assert abs(found - count) < 4 * found.stderr < 0.05 * count
    assert region.contains(region.sample(50)).all()
    assert Region(domain, [np.ones(40)], [2]).volume("exact") == pytest.approx(1 + 40 + 780)


def test_a_wide_oblique_cell_is_sampled():
    half = Region(unit_cube(30), [np.ones(30)], [15])
    with pytest.raises(obt.TooLargeError, match="montecarlo"):
        half.moments("cdd")
    found = half.volume(rtol=0.05)
    assert abs(found - 0.5) < 4 * found.stderr < 0.11


def test_a_region_too_small_to_hit_is_walked():
    domain = obt.Domain(np.zeros(9), [1] * 8 + [0.1], levels={8: [0, 0.1]})
    corner, volumes = Region(domain, [np.ones(9)], [0.5]), np.array([0.5, 0.4]) ** 8
    found = corner.volume("montecarlo", rtol=0.03)
    assert abs(found - volumes.sum() / math.factorial(8)) < 4 * found.stderr < 0.13 * found
    points = corner.sample(2000)
    assert corner.contains(points).all()
    assert (points[:, 8] == 0).mean() == pytest.approx(volumes[0] / volumes.sum(), abs=0.03)


def test_many_features_and_many_parallel_rows():
    assert Region(unit_cube(20_000), np.eye(1, 20_000), [0.25]).moments("cdd").fraction == 0.25
    chain = Region(unit_cube(2), np.ones((5000, 2)), np.linspace(1, 2, 5000))
    assert chain.moments("cdd").fraction == pytest.approx(0.5)
    assert np.flatnonzero(chain.needed_rows()).tolist() == [0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 1]], [1]), "A has 2 columns"),
        ((cube(3).A, cube(3).b, [True]), "strict has 1 entries"),
        (([], [], None, {0: [1]}), "continuous"),
        (([], [], None, {1: [7]}), "unknown level 7"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(obt.InputError, match=message):
        Region(MIXED, *arguments)
