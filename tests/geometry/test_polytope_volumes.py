import json
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import obliquetrees as obt
from obliquetrees.geometry.vertices import cddlib
from obliquetrees.geometry.volume import choice
from tests.geometry import families
from tests.geometry.families import cross, cube, lasserre_volume, product, simplex
from tests.support import ROOT

PUBLIC = ROOT.parent / "shared" / "polytopes"
METHODS = ("auto", "exact", "cdd", "montecarlo")
FAMILIES = {
    "interval": cube(1),
    "simplex-2": simplex(2),
    "simplex-10": simplex(10),
    "cube-7": cube(7),
    "cross-3": cross(3),
    "cross-7": cross(7),
    "simplices-5x5": product(simplex(5), simplex(5)),
    "cross-4-x-simplex-3": product(cross(4), simplex(3)),
    "zigzag-10": families.zigzag(10),
    "layers-8": families.two_layers(8),
}


def assert_exact(polytope, volume, methods=("exact", "cdd"), rel=1e-9):
    for method in methods:
        found = polytope.volume(method)
        assert float(found) == pytest.approx(float(volume), rel=rel, abs=0), method
        assert (found.exact, found.stderr, found.method) == (True, 0, method)


def disguised(known, rng):
    """Far away by a thousand widths, where rounding `b` moves the true volume by about 1e-12."""
    size = known.A.shape[1]
    far = families.moved(families.sheared(known, rng), 1e3 * rng.normal(size=size))
    return families.cluttered(families.scaled(far, 10 ** rng.uniform(-6, 9, size)), rng)


@pytest.mark.parametrize("name", FAMILIES)
def test_families_plain_and_disguised(name):
    known, rng = FAMILIES[name], np.random.default_rng(0)
    for one in (known, families.sheared(known, rng), disguised(known, rng)):
        assert_exact(one.polytope, one.volume)
        assert len(one.polytope.vertices()) == known.n_vertices


@pytest.mark.parametrize("known", [cross(10), cube(10), product(cross(5), cross(5))])
def test_large_families_disguised(known):
    one = disguised(known, np.random.default_rng(1))
    assert_exact(one.polytope, one.volume, ["exact"])


@pytest.mark.parametrize("name", ["simplex-10", "cross-7", "layers-8"])
def test_whole_numbers_lose_nothing_however_far_away(name):
    known, rng = FAMILIES[name], np.random.default_rng(2)
    size = known.A.shape[1]
    shear = np.eye(size, dtype=int) + np.triu(rng.integers(-50, 50, (size, size)), 1)
    A = (known.A.astype(int) @ shear).astype(object)
    b = known.b.astype(int) + A @ [10**30 * int(step) for step in rng.integers(1, 9, size)]
    assert_exact(obt.Polytope(A, b), known.volume, rel=1e-12)


@pytest.mark.parametrize("known", [cross(4), product(cross(3), cube(2)), families.two_layers(5)])
@pytest.mark.parametrize("noise", [1e-13, 1e-11, 1e-9, 1e-8, 1e-7, 1e-5])
def test_nearly_degenerate_rows_give_their_own_volume(known, noise):
    """Merging the clusters of vertices without a correction would be off by the noise."""
    rng = np.random.default_rng(3)
    A = known.A + noise * rng.normal(size=known.A.shape)
    b = known.b + noise * rng.random(len(known.b))
    exact = choice.product_mass(obt.Polytope(A, b)._factors, "rational", 1)
    assert abs(exact.volume / known.volume - 1) > noise / 10
    assert_exact(obt.Polytope(A, b), exact.volume, rel=1e-10)
    assert np.asarray(obt.Polytope(A, b).centroid()) == pytest.approx(exact.mean, abs=1e-10)


def shaken(seed):
    """A degenerate polytope, with some rows nearly repeated and some moved by a random noise."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 6))
    known = [cross(size), families.two_layers(size), product(cross(3), simplex(2))][seed % 3]
    A, b, _, _ = families.rotated(families.cluttered(known, rng), rng)
    noise = 10 ** rng.uniform(-15, -4) * (rng.random(len(b)) < rng.choice([0.1, 0.5, 1]))
    return A + noise[:, None] * rng.normal(size=A.shape), b + noise * rng.random(len(b))


@given(st.integers(0, 2**32))
@example(50)  # two rows that meet at a tiny angle, where the faces of a sketch are not flat
@example(51)
def test_floats_are_accepted_only_when_they_match_integers(seed):
    A, b = shaken(seed)
    exact = choice.product_mass(obt.Polytope(A, b)._factors, "rational")
    assert_exact(obt.Polytope(A, b), exact.volume)


@st.composite
def awkward_cuts(draw):
    """A cube cut through its vertices, by planes that repeat, flip, or differ in the last bits."""
    size = draw(st.integers(1, 4))
    small = st.sampled_from([-2.0, -1.0, 0.0, 0.5, 1.0, 1.0, 0.1, 1 / 3, 1e-9])
    rows = draw(
        st.lists(st.lists(small, min_size=size + 1, max_size=size + 1), min_size=1, max_size=3)
    )
    copies = {
        "same": lambda row: row,
        "ulp": lambda row: np.nextafter(row, np.where(row, 9, 0)),
        "float32": lambda row: row.astype(np.float32).astype(float),
        "nudged": lambda row: row + 1e-11 * np.arange(len(row)),
    }
    for kind in draw(st.lists(st.sampled_from(sorted(copies)), max_size=2)):
        rows.append(draw(st.sampled_from([-1, 1])) * copies[kind](np.array(rows[0])))
    table = np.array(rows) * 10.0 ** draw(st.sampled_from([0, 0, -150, 150]))
    box = cube(size)
    powers = draw(st.lists(st.sampled_from([0, 0, -60, 60]), min_size=size, max_size=size))
    return np.ldexp(np.vstack([table[:, 1:], box.A]), powers), np.append(table[:, 0], box.b)


@given(awkward_cuts())
def test_awkward_cuts_match_lasserre(rows):
    assert_exact(obt.Polytope(*rows), lasserre_volume(*rows))


@given(st.integers(0, 2**32), st.integers(2, 4), st.sampled_from([0, 3, 8, 12, 15]))
def test_random_polytopes_far_away_match_lasserre(seed, size, digits):
    rng = np.random.default_rng(seed)
    A = np.vstack([families.rotated(simplex(size), rng).A, rng.normal(size=(3, size))])
    A *= 10 ** rng.uniform(-3, 3, size)
    b = rng.random(len(A)) + A @ rng.normal(size=size) * 10.0 ** (digits - 3)
    assert_exact(obt.Polytope(A, b), lasserre_volume(A, b))


@pytest.mark.parametrize("sides", [70, 300])
def test_a_prism_with_many_facets(sides):
    angles = 2 * np.pi * np.arange(sides) / sides
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    polygon = families.Known(normals, np.ones(sides), sides * math.tan(math.pi / sides), sides)
    prism = families.rotated(product(polygon, cube(1)), np.random.default_rng(0))
    assert_exact(prism.polytope, prism.volume)


@pytest.mark.parametrize("thickness", [1e-9, 1e-20, 1e-200])
def test_thin_is_not_flat(thickness):
    known = families.rotated(cube(4), np.random.default_rng(0))
    thin = obt.Polytope(known.A, known.b * ([1] * 7 + [thickness]))
    assert_exact(thin, thickness)
    assert (thin.dimension(), thin.is_bounded()) == (4, True)
    sampled = thin.volume("montecarlo")
    assert abs(sampled - thickness) < 4 * sampled.stderr < 0.05 * thickness


def test_a_long_wedge_is_not_unbounded():
    slope = Fraction(1, 10**40)
    wedge = obt.Polytope([[-1, -1], [1, -1], [slope - 1, slope + 1]], [0, 0, 1])
    assert_exact(wedge, 1 / (4 * slope))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("A", "b", "volume"),
    [
        ([[1], [-1]], [0, -1], 0),
        ([[1], [-1]], [2, -2], 0),
        ([[1]], [2], math.inf),
        ([[0, 0]], [0], math.inf),
        ([[0, 0]], [-1], 0),
        ([[0, 0], [1, 1]], [-1, 1], 0),
        (np.zeros((0, 3)), [], math.inf),
        ([[1, 1], [-1, -1]], [1, -1], 0),  # flat and unbounded
        ([[1, 1], [-1, -1]], [1e-99, 0], math.inf),
        ([[1, 1], [-1, 0], [0, -1]], [0, 0, 0], 0),
        ([[1, 1], [-1, 0], [0, -1]], [-1e-99, 0, 0], 0),
        ([[1, -1], [-1, 1], [-1, -1]], [1, 1, 0], math.inf),
        ([[1, 1, 0], [0, 0, 1], [0, 0, -1]], [1, 0, 0], 0),  # infinity times zero
    ],
)
def test_zero_and_infinity(A, b, volume, method):
    found = obt.Polytope(A, b).volume(method)
    assert (float(found), found.exact) == (volume, True)


@pytest.mark.parametrize("side", [1e-200, 1e200])
def test_a_volume_beyond_floats_says_so(side):
    with pytest.warns(obt.ObliqueTreesWarning, match="cannot hold"):
        assert not obt.Polytope(cube(2).A, cube(2).b * side).volume().exact


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public polytopes are not part of the project")
def test_public_polytopes():
    known = json.loads((PUBLIC / "volumes.json").read_text())
    for name, volume in (known | {"infeas": 0, "nonfull": 0, "allzero": math.inf}).items():
        assert_exact(obt.load(PUBLIC / f"{name}.ine"), volume)
    assert len(obt.load(PUBLIC / "rv_8_10.ine").vertices()) == 10


@pytest.mark.parametrize("fault", ["drops", "repeats", "invents", "hides"])
def test_a_wrong_answer_from_cddlib_is_caught(monkeypatch, fault):
    def faulty(table):
        generators, incidence = run(table)
        if fault == "hides":  # a gap, and an inner point from which it looks the same
            return np.vstack([generators[1:], [1, 0, 0, 0]]), [*incidence[1:], set()]
        if fault == "invents":
            return np.vstack([generators, [1, 9, 9, 9]]), [*incidence, {0, 1, len(table) - 1}]
        kept = [*range(1, len(generators)), *([1] if fault == "repeats" else [])]
        return generators[kept], [incidence[index] for index in kept]

    run = cddlib._run_cdd
    monkeypatch.setattr(cddlib, "_run_cdd", faulty)
    for known in (cross(3), cube(3)):
        turned = families.sheared(known, np.random.default_rng(0))
        assert_exact(turned.polytope, known.volume, ["cdd"])
        assert len(turned.polytope.vertices()) == known.n_vertices


def test_too_large_is_refused_and_auto_samples():
    large = families.rotated(cube(24), np.random.default_rng(0)).polytope
    with pytest.raises(obt.TooLargeError, match=r"vertices$"):
        large.vertices()
    for refused in (lambda: large.volume("exact"), lambda: large.volume("cdd")):
        with pytest.raises(obt.TooLargeError, match="montecarlo"):
            refused()
    found = large.volume(rtol=0.05)
    assert (found.method, found.exact) == ("montecarlo", False)
    assert abs(found - 1) < 4 * found.stderr


def test_the_memory_for_faces_is_limited(monkeypatch):
    monkeypatch.setattr(choice, "FULL", choice.FULL._replace(face_bytes=2**21))
    known = families.sheared(product(cube(9), cross(3)), np.random.default_rng(0))
    with pytest.raises(obt.TooLargeError, match="MiB"):
        known.polytope.volume("exact")


def test_unconnected_features_cost_nothing():
    known = product(cube(200), cross(3))
    assert_exact(known.polytope, known.volume)


def test_sampled_errors_cover_the_truth():
    known = families.rotated(product(simplex(3), cross(3)), np.random.default_rng(0))
    polytope = known.polytope
    found = [polytope.volume("montecarlo", rtol=0.02, seed=seed) for seed in range(200)]
    assert 180 <= sum(abs(one - known.volume) <= 2 * one.stderr for one in found) <= 198


def test_sampled_volumes_in_high_dimensions():
    rng = np.random.default_rng(0)
    for known in (families.scaled(simplex(20), np.logspace(-2, 2, 20)), cube(50)):
        found = families.rotated(known, rng).polytope.volume("montecarlo", rtol=0.05)
        assert abs(found - known.volume) < 3.5 * found.stderr
        assert found.stderr <= 0.05 * found


def test_sampling_follows_its_arguments():
    polytope = cross(4).polytope
    few, same, other = (polytope.volume("montecarlo", 2_000, seed=seed) for seed in (1, 1, 2))
    assert few == same != other
    assert 0.05 < polytope.volume("montecarlo", 200_000).stderr / few.stderr < 0.2
    assert polytope.volume("montecarlo", 1).stderr > 0
    assert polytope.volume("montecarlo", 2_000, rtol=1e-9).stderr > few.stderr / 2


@pytest.mark.parametrize(
    "bad", [{"method": "qhull"}, {"samples": 0}, {"rtol": 0}, {"rtol": "x"}, {"seed": -1}]
)
def test_bad_options_are_named(bad):
    with pytest.raises(obt.InputError, match=next(iter(bad))):
        cube(2).polytope.volume(**bad)
