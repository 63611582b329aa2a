"""Advice about polytopes and their files."""

import math

import numpy as np
import pytest

import obliquetrees as obt
from obliquetrees.geometry.queries import discrete_features, generators
from obliquetrees.geometry.region import Region
from obliquetrees.geometry.volume import choice, multiphase
from obliquetrees.geometry.work_limits import MAX_CONNECTED
from tests.advice import advised, assert_near
from tests.support import stump, unit_cube


def box(size, side=1.0):
    return obt.Polytope(np.vstack([np.eye(size), -np.eye(size)]), [side] * size + [0] * size)


def test_an_unbounded_polytope():
    wedge = obt.Polytope([[0, -1], [-1, 1]], [0, 0])
    with advised("intersect it with a box first"):
        wedge.centroid()
    assert (wedge & box(2)).centroid() == pytest.approx([2 / 3, 1 / 3])
    with advised("use generators()"):
        wedge.vertices()
    points, rays, _ = wedge.generators()
    assert (points.tolist(), sorted(rays[:, 1] / rays[:, 0])) == ([[0, 0]], [0, 1])


def test_a_volume_beyond_floats():
    with advised("change the units"):
        box(2, 1e200).volume()
    assert box(2, 1e200).transform(1e-200 * np.eye(2)).volume() == pytest.approx(1)


def test_too_many_vertices(tmp_path, monkeypatch):
    for module in choice, generators:
        monkeypatch.setattr(module, "FULL", module.FULL._replace(vertices=1000))
    half = Region(unit_cube(30), [np.ones(30)], [15])
    with advised('For a volume or a centroid, use method="montecarlo"'):
        half.volume("exact")
    assert_near(half.volume("montecarlo", samples=2000), 0.5)
    below = np.sqrt(30 / 12 * 2 / np.pi)  # the mean of half a normal distribution
    assert half.centroid("montecarlo", samples=2000).sum() == pytest.approx(15 - below, abs=0.15)
    with advised("Save it as .ine"):
        obt.save(box(20), tmp_path / "box.ext")
    obt.save(box(20), tmp_path / "box.ine")
    assert obt.load(tmp_path / "box.ine").volume() == 1


def test_sampling_that_stops_short(monkeypatch):
    monkeypatch.setattr(multiphase, "_MAX_STEPS", 1)
    corner = obt.Polytope.from_vertices([[0] * 8, *np.eye(8)])
    with advised("give samples to go further"):
        corner.volume("montecarlo", rtol=0.02)
    found = corner.volume("montecarlo", rtol=0.02, samples=10**6)
    assert_near(found, 1 / math.factorial(8))
    assert found.stderr <= 0.02 * found


def test_too_many_connected_features():
    size = MAX_CONNECTED + 1
    half = stump(unit_cube(size), np.ones(size), size / 2).leaves()[0].region
    with advised('Only the region of a tree can go further, with method="montecarlo"'):
        half.volume("exact")
    assert_near(half.volume("montecarlo", samples=1000), 0.5)


def test_too_many_combinations_of_levels(monkeypatch):
    monkeypatch.setattr(discrete_features, "MAX_COMBINATIONS", 100)
    domain = obt.Domain([0] * 24, [1] * 24, levels=dict.fromkeys(range(24), (0, 1)))
    half = Region(domain, [2.0 ** np.arange(24)], [2**23 - 0.5])
    with advised('For a volume, use method="montecarlo"'):
        half.volume("exact")
    assert_near(half.volume("montecarlo", samples=1000), 2**23)


def test_regions_with_levels(tmp_path):
    domain = obt.Domain([0, 0, 0], [1, 1, 2], levels={2: [0, 1, 2]})
    diagonal = [[1, -1, 0], [-1, 1, 0]], [0, 0]
    with advised("Give it one level of each discrete feature"):
        Region(domain, *diagonal).volume(relative=True)
    assert Region(domain, *diagonal, levels={2: [1]}).volume(relative=True) == pytest.approx(2**0.5)
    region = Region(domain, [[1, 1, 0]], [1])
    with advised("Polytope(region.A, region.b) takes them as continuous"):
        obt.save(region, tmp_path / "region.ine")
    obt.save(obt.Polytope(region.A, region.b), tmp_path / "region.ine")
    assert obt.load(tmp_path / "region.ine").volume() == pytest.approx(1)


def test_a_decimal_comma(tmp_path):
    text, path = "begin\n2 2 real\n0 1\n0,5 -1\nend\n", tmp_path / "line.ine"
    path.write_text(text)
    with advised("use a decimal point"):
        obt.load(path)
    path.write_text(text.replace(",", "."))
    assert obt.load(path).volume() == 0.5


def test_a_picture_of_many_features():
    ax = pytest.importorskip("matplotlib.figure").Figure().add_subplot()
    with advised("as in features=[0, 1]"):
        obt.plot.polytope(box(4), ax=ax)
    assert obt.plot.polytope(box(4), features=[0, 1], ax=ax).get_ylabel() == "x1"
