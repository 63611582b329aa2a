"""What `method="auto"` counts before it answers or samples."""

import logging

import numpy as np
import pytest

import obliquetrees as obt
from obliquetrees.statistics import integration
from obliquetrees.statistics.exact.overlay.integrator import Overlay
from tests.real_data import table
from tests.support import load_case, stump, unit_cube


@pytest.fixture
def steps(caplog):
    """Gives the counted work of each logged step."""
    caplog.set_level(logging.DEBUG, "obliquetrees")
    return lambda: dict(one.args[:2] for one in caplog.records if one.name == "obliquetrees")


def test_boosters_with_categories_are_sampled_at_once(steps):
    xgboost, frame = pytest.importorskip("xgboost"), table("penguins")
    X, y = frame.drop(columns=["species", "year"]), frame["species"].cat.codes
    a, b = (
        obt.from_model(
            xgboost.XGBClassifier(enable_categorical=True, n_jobs=1).fit(X[rows], y[rows]), X
        )
        for rows in (frame["year"] < 2009, frame["year"] > 2007)
    )
    assert obt.disagreement(a, b, samples=1000).method == "montecarlo"
    assert steps()["dropped"] < 10**9


def test_a_run_that_passes_its_forecast_is_dropped_and_counted(steps, monkeypatch):
    a, b, wanted = load_case("dense-8d")
    monkeypatch.setattr(integration, "AUTO_WORK", 10**7)
    monkeypatch.setattr(Overlay, "plan", lambda *_: None)
    got = obt.distance(a, b, squared=True, samples=10**4)
    assert abs(got - wanted["squared_distance"]) < 4 * got.stderr
    assert steps()["dropped"] >= 10**7


def test_trees_that_share_no_feature_cost_no_pairs(steps):
    normals = np.repeat(np.eye(100), 2, axis=1)
    forest = obt.Forest([stump(unit_cube(200), one, 1.0) for one in normals], np.ones(100))
    got = obt.variance(forest)
    assert got.exact
    assert got == pytest.approx(100 / 4)
    assert steps()["exact"] < 2 * 10**8  # 4,950 pairs would count five times that


def test_constraints_tie_the_features():
    """On the triangle each step has mass 1/4, and they never meet."""
    triangle = obt.Domain([0, 0], [1, 1], constraints=([[1, 1]], [1]))
    got = obt.covariance(stump(triangle, [1, 0], 0.5), stump(triangle, [0, 1], 0.5))
    assert got == pytest.approx(-1 / 16)
