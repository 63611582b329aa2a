"""Degenerate and badly scaled trees, against an independent computation in rationals."""

import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import obliquetrees as obt
from obliquetrees.geometry.clipping.determinants import PRIMES
from obliquetrees.statistics.exact.overlay import integrator
from tests.statistics import oracle
from tests.support import unit_cube

seeds = st.integers(0, 2**32)


def lattice_plane(rng, size):
    return rng.integers(-2, 3, size) * 1.0, rng.integers(-4, 9) / 4


def plain_plane(rng, size):
    normal = rng.normal(size=size) * (rng.random(size) < 0.8)
    return normal, normal @ rng.random(size)


def through_corner(rng, size):
    normal = np.round(rng.normal(size=size) * 2**40) / 2**40
    return normal, normal @ rng.integers(0, 2, size)


def wide_range_plane(rng, size):
    normal = rng.normal(size=size) * 10.0 ** rng.choice([-150, -40, -17, 0, 17, 150], size)
    return normal, normal @ (
        rng.random(size) if rng.random() < 0.5 else rng.integers(0, 3, size) / 2
    )


def disturbed(rng, plane):
    """The same plane: repeated, flipped, scaled, a few ulps away, or through float32."""
    row = np.append(*plane)
    with np.errstate(over="ignore"):
        single = row.astype(np.float32).astype(float)
    options = [
        row,
        -row,
        3 * row,
        row * 10.0 ** rng.choice([-150, 150]) if 1e-9 < np.abs(row).max() < 1e9 else row,
        row + np.spacing(row) * rng.integers(-1, 2, len(row)) * (row != 0),
        row + 1e-16 * np.abs(row).max() * rng.normal(size=len(row)),
        row * (1 + 1e-11 * rng.normal(size=len(row))),
        single if np.isfinite(single).all() else row,
    ]
    row = options[rng.integers(len(options))]
    return row[:-1], row[-1]


def grow_pair(rng, domain, new_plane, depth, affine=False):
    """Two trees that often reuse planes. `new_plane` works on the unit cube."""
    seen, size = [], domain.n_features
    widths = np.where(domain.upper > domain.lower, domain.upper - domain.lower, 1.0)

    def plane():
        if seen and rng.random() < 0.5:
            return disturbed(rng, seen[rng.integers(len(seen))])
        normal, offset = new_plane(rng, size)
        seen.append((normal / widths, offset + normal / widths @ domain.lower))
        return seen[-1]

    def leaf():
        slope = rng.normal(size=size) / widths * (rng.random(size) < 0.7) if affine else None
        return obt.Leaf(rng.normal() - (slope @ domain.lower if affine else 0), slope)

    def grow(level):
        return leaf() if level == 0 else (*plane(), grow(level - 1), grow(rng.integers(level)))

    def copy(node):
        if isinstance(node, obt.Leaf):
            return node
        normal, offset = disturbed(rng, node[:2])
        flipped = (np.sign(normal) * np.sign(node[0])).sum() < 0
        return (normal, offset, *map(copy, node[2:][:: -1 if flipped else 1]))

    first = grow(depth)
    return first, copy(first) if rng.random() < 0.5 else grow(depth)


def check(domain, first, second, method):
    want = oracle.statistics(domain, first, second)
    a, b = oracle.to_tree(domain, first), oracle.to_tree(domain, second)
    if want is None:
        with pytest.raises(obt.DomainError, match="no mass"):
            obt.norm(a, method=method)
        return
    # Signed integrals may cancel, so they are right relative to the integral of their size.
    spread = math.sqrt(want["variance_a"]) * math.sqrt(want["variance_b"])
    for got, key, scale in [
        (obt.distance(a, b, squared=True, method=method), "squared_distance", 0),
        (obt.variance(a, method=method), "variance_a", 0),
        (obt.mean(a, method=method), "mean_a", want["norm_a"]),
        (obt.inner(a, b, method=method), "inner", want["norm_a"] * want["norm_b"]),
        (obt.covariance(a, b, method=method), "covariance", spread),
    ]:
        if got.exact:
            assert got == pytest.approx(want[key], rel=1e-9, abs=1e-11 * scale + 1e-290), key
        else:  # only slopes on thin cells may cost digits, and then the result says how many
            assert a.leaf_arrays.slopes is not None or b.leaf_arrays.slopes is not None
            assert abs(got - want[key]) <= 2 * got.stderr < 1e-12, key


PLANES = [lattice_plane, plain_plane, through_corner, wide_range_plane]


@pytest.mark.parametrize("method", ["exact", "cdd"])
@pytest.mark.parametrize("new_plane", PLANES)
@given(seed=seeds, size=st.integers(1, 4))
def test_degenerate_planes(new_plane, method, seed, size):
    domain, rng = unit_cube(size), np.random.default_rng(seed)
    check(domain, *grow_pair(rng, domain, new_plane, 3 if size < 4 else 2), method)


@pytest.mark.parametrize("method", ["exact", "cdd"])
@example(seed=1529, size=2, affine=True, constrained=False)
@example(seed=5585, size=3, affine=True, constrained=False)
@example(seed=532, size=2, affine=True, constrained=True)
@given(seed=seeds, size=st.integers(1, 3), affine=st.booleans(), constrained=st.booleans())
def test_odd_boxes_levels_constraints_and_slopes(method, seed, size, affine, constrained):
    rng = np.random.default_rng(seed)
    widths = 10.0 ** rng.choice([-6, 0, 0, 9], size)
    lower = widths * rng.choice([0, -0.3, 1e5], size)
    discrete = np.flatnonzero(rng.random(size) < 0.4).tolist()
    levels = {
        f: lower[f] + widths[f] * np.linspace(0, 1, rng.choice([1, 2, 3, 5])) for f in discrete
    }
    domain = obt.Domain(lower, lower + widths, levels=levels)
    first, second = grow_pair(rng, domain, PLANES[rng.integers(3)], 3, affine)
    if constrained:
        domain = domain.with_constraints([first[2][0]], [first[2][1]])
    check(domain, first, second, method)


@pytest.mark.parametrize("method", ["exact", "cdd"])
@pytest.mark.parametrize("facets", [70, 140])
def test_polygon_with_many_facets(facets, method):
    node = obt.Leaf(1.0)
    for angle in 2 * np.pi * np.random.default_rng(0).permutation(facets) / facets:
        normal = np.round(np.array([np.cos(angle), np.sin(angle)]) * 2**12)
        node = (normal, 0.4 * 2**12 + normal.sum() / 2, node, obt.Leaf(0.0))
    check(unit_cube(2), node, ([1.0, 2.0], 1.25, obt.Leaf(0.5), obt.Leaf(-1.0)), method)


def polygon_chain(facets, size, apex=0.0):
    """The indicator of a prism over a regular polygon, or with `apex` of a pyramid."""
    node = obt.Leaf(1.0)
    for angle in 2 * np.pi * np.arange(facets) / facets:
        normal = np.array([np.cos(angle), np.sin(angle), apex][:size])
        node = obt.Split(obt.Hyperplane(normal, 0.4 + normal[:2].sum() / 2), node, obt.Leaf(0.0))
    return obt.Tree(unit_cube(size), node)


@pytest.mark.parametrize("facets", [70, 140])
def test_pyramid_whose_many_facets_nearly_meet(facets):
    base = facets * 0.4**2 * math.tan(math.pi / facets)
    assert obt.mean(polygon_chain(facets, 3, apex=0.5)) == pytest.approx(base * 0.8 / 3, rel=1e-9)


def test_the_ancestors_of_a_cell_do_not_fill_the_memory():
    area = 1000 * 0.4**2 * math.tan(math.pi / 1000)
    assert obt.mean(polygon_chain(1000, 2), method="exact") == pytest.approx(area, rel=1e-9)


def test_volumes_that_do_not_add_up_are_redone_in_rationals(monkeypatch):
    finish = integrator.finish

    def spoiled(*arguments):
        found, work = finish(*arguments)
        found.masses[0] += 1e-6
        return found, work

    monkeypatch.setattr(integrator, "finish", spoiled)
    domain = unit_cube(3)
    check(domain, *grow_pair(np.random.default_rng(1), domain, plain_plane, 3), "exact")


@pytest.mark.parametrize("method", ["exact", "cdd"])
def test_a_tiny_variance_between_a_lower_and_a_higher_value(method):
    bulk = ([1.0, 3.0], 1.1, obt.Leaf(0.1), ([3.0, 1.0], 2.2, obt.Leaf(0.1), obt.Leaf(0.1)))
    edge = ([0.0, 1.0], 0.5, obt.Leaf(-1.0), obt.Leaf(1.0))
    check(unit_cube(2), ([1.0, 0.0], 1e-100, edge, bulk), bulk, method)


@pytest.mark.parametrize("method", ["exact", "cdd"])
def test_slopes_that_vanish_on_a_sliver_give_an_error_bar(method):
    hinges = [([1.0, 1.0], 1 + shift, obt.Leaf(0.0), obt.Leaf(-1.0, [1, 1])) for shift in (0, 1e-8)]
    check(unit_cube(2), *hinges, method)
    trees = [oracle.to_tree(unit_cube(2), hinge) for hinge in hinges]
    assert not obt.pairwise(trees, method=method).exact


def test_the_moduli_are_distinct_primes():
    assert len(set(PRIMES)) == 512
    assert (PRIMES[:, None] % np.arange(2, 46342)).all()
