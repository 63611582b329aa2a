"""The figures of `compare` and `report`, against sums over a grid of all the cells."""

import numpy as np
import pytest

import obliquetrees as obt
from obliquetrees.statistics.comparison import comparison
from obliquetrees.statistics.exact.overlay import integrator
from obliquetrees.statistics.options import checked_options
from tests.statistics.test_links import CLASSES, CUBE, EVEN, GRID, expected, forest, softmax_model
from tests.support import load_case, stump


def compared(a, b, measure=None, method="auto", samples=None, rtol=None, seed=0, n_jobs=1):
    with checked_options(measure, method, samples, rtol, seed, n_jobs, None) as options:
        return comparison(a, b, options)


def figures(got):
    return [got.distance, got.correlation, *got.deviations]


def true_figures(f, g):
    wanted, other = expected(f, g, EVEN), expected(g, f, EVEN)
    return [
        wanted["distance"],
        wanted["correlation"],
        *np.sqrt([wanted["variance"], other["variance"]]),
    ]


def true_confusion(f, g):
    return np.histogram2d(f.argmax(axis=1), g.argmax(axis=1), [np.arange(4)] * 2)[0] / len(f)


@pytest.mark.parametrize("options", [{}, {"method": "cdd"}, {"measure": obt.Empirical(GRID)}])
def test_exact_figures_of_classifiers_with_links(options):
    (a, f), (b, g) = softmax_model(0), softmax_model(1, CLASSES[::-1])
    got = compared(a, b, **options)
    assert all(one.exact for one in [*figures(got), got.disagreement, got.confusion])
    assert figures(got) == pytest.approx(true_figures(f, g), rel=1e-10)
    assert got.classes == tuple(CLASSES)
    assert np.asarray(got.confusion) == pytest.approx(true_confusion(f, g), abs=1e-12)
    assert got.disagreement == pytest.approx(1 - true_confusion(f, g).trace())
    assert (got.distance.scale, got.confusion.scale) == ("probability", "class")


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (1e200, 0), (1, 1e12)])
@pytest.mark.parametrize("method", ["exact", "montecarlo"])
def test_any_size_of_values(method, factor, offset):
    a, b = forest(0, 2), forest(1, 2)
    wanted = np.multiply(
        true_figures(a.predict(GRID), b.predict(GRID)), [factor, 1, factor, factor]
    )
    got = compared(a * factor + offset, b * factor + offset, method=method, samples=10**4)
    assert got.disagreement is got.confusion is got.classes is None
    for one, true in zip(figures(got), wanted, strict=True):
        assert abs(one - true) <= 4 * one.stderr + 1e-10 * abs(true)
        assert one.stderr < 0.02 * max(abs(true), 1)


def test_error_bars_cover_the_truth():
    (a, f), (b, g) = softmax_model(0), softmax_model(1)
    table, scores = true_confusion(f, g), []
    wanted = [*true_figures(f, g), 1 - table.trace(), table.max()]
    for seed in range(60):
        got = compared(a, b, method="montecarlo", samples=5000, seed=seed)
        found = *figures(got), got.disagreement, got.confusion[divmod(table.argmax(), 3)]
        scores.append([(one - true) / one.stderr for one, true in zip(found, wanted, strict=True)])
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(1, abs=0.3)


def test_sobol_points_and_rtol():
    (a, f), (b, g) = softmax_model(0), softmax_model(1)
    got, table = compared(a, b, method="montecarlo", rtol=1e-3), true_confusion(f, g)
    found, wanted = [*figures(got), got.disagreement], [*true_figures(f, g), 1 - table.trace()]
    for one, true in zip(found, wanted, strict=True):
        assert abs(one - true) < 4 * one.stderr <= 4e-3 * abs(one)
    assert (np.abs(got.confusion - table) < 4 * got.confusion.stderr).all()


@pytest.mark.parametrize("options", [{}, {"measure": obt.Empirical(GRID)}])
def test_constants_copies_and_near_copies(options):
    a, step = forest(0, 1), stump(CUBE, [1, 0, 0], 0.25, [1e-13], [0.0])
    constant = compared(a, 0 * a + 3, **options)
    assert np.isnan(constant.correlation)
    assert constant.deviations[1] == 0
    assert figures(compared(a, a, **options))[:2] == [0, pytest.approx(1)]
    assert compared(a, a + step, **options).distance == pytest.approx(5e-14, rel=1e-9, abs=0)


def test_shared_trees_leave_the_distance_exact():
    bent = obt.Tree(CUBE, obt.Leaf(lambda X: X[:, 0] ** 2))
    got = compared(bent, bent + stump(CUBE, [1, 0, 0], 0.25, 4, 0), samples=1000)
    assert (got.distance, got.distance.exact, got.correlation.exact) == (2, True, False)


def test_two_trees_are_traversed_once(monkeypatch):
    (a, b, wanted), jobs = load_case("dense-5d"), []
    cells = integrator.Overlay.cells
    monkeypatch.setattr(
        integrator.Overlay, "cells", lambda *given: jobs.append(given[1]) or cells(*given)
    )
    assert compared(a, b).distance ** 2 == pytest.approx(wanted["squared_distance"], rel=1e-9)
    assert jobs.count((0, 1)) == 1
