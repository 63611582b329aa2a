"""Each example runs as a script, and what it prints is checked against NumPy and the learners."""

import re
import runpy
import sys
from itertools import combinations

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from tests.support import ROOT


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run_example(name, pictures=()):
        """The script's variables, and its output."""
        monkeypatch.setattr(sys, "argv", [name, str(tmp_path / "pictures")])
        variables = runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        for picture in pictures:
            assert imread(tmp_path / "pictures" / picture)[..., :3].std() > 0.05
        return variables, capsys.readouterr().out

    return run_example


def numbers(label, printed):
    """The numbers after the label, on each line that has it."""
    lines = re.findall(re.escape(label) + "(.*)", printed)
    return np.array([re.findall(r"-?\d[\d.]*(?:e[-+]\d+)?", line) for line in lines], dtype=float)


def spread_over(domain):
    return qmc.scale(qmc.Sobol(domain.n_features, rng=0).random(2**14), domain.lower, domain.upper)


def test_every_example_has_a_test():
    assert all(f"test_{path.stem}" in globals() for path in (ROOT / "examples").glob("*.py"))


def test_axis_aligned_check(run):
    _, printed = run("axis_aligned_check.py")
    expected = numbers("box formula", printed).item()
    assert numbers("imported, exact", printed)[0, 0] == pytest.approx(expected, rel=1e-6)
    assert numbers("rotated, exact", printed)[0, 0] == pytest.approx(expected, rel=1e-9)
    assert numbers("rotated, cdd", printed)[0, 0] == pytest.approx(expected, rel=1e-9)
    sampled, _, stderr = numbers("rotated, montecarlo", printed)[0]
    assert 0 < abs(sampled - expected) < 4 * stderr < 0.01 * expected


def test_forest_families(run):
    pictures = "families-axis-aligned.png", "families-oblique.png"
    variables, printed = run("forest_families.py", pictures)
    assert printed.count("4950 distances, exact: True") == 2
    assert numbers("cluster sizes:", printed)[:, :3].sum(axis=1).tolist() == [100, 100]
    points = spread_over(variables["square"])
    means, kept = numbers("mean:", printed)[:, 0], numbers("three dimensions:", printed)[:, 0]
    forests = variables["models"]["axis-aligned"].estimators_, variables["forest"]
    for trees, mean, share in zip(forests, means, kept, strict=True):
        values = np.array([tree.predict(points) for tree in trees]) / np.sqrt(len(points))
        variances = np.linalg.svd(values - values.mean(axis=0), compute_uv=False) ** 2
        assert mean == pytest.approx(pdist(values).mean(), rel=0.01)
        assert share == pytest.approx(100 * variances[:3].sum() / variances.sum(), abs=0.5)


def test_oblique_against_axis_aligned(run):
    variables, printed = run("oblique_against_axis_aligned.py", ["comparison.png"])
    X, models = variables["X"], (variables["oblique_model"], variables["axis_model"])
    box = type(X)(spread_over(variables["oblique"].domain), columns=X.columns)
    distances, correlations = numbers("distance:", printed), numbers("correlation:", printed)
    for index, (points, tolerance) in enumerate([(box, 0.01), (X, 1e-6)]):
        a, b = (model.predict(points) for model in models)
        assert distances[index] == pytest.approx(np.sqrt(np.mean((a - b) ** 2)), rel=tolerance)
        assert correlations[index] == pytest.approx(np.corrcoef(a, b)[0, 1], rel=tolerance)
    assert printed.count("(exact,") == 4
    assert len(re.findall(r" vs .*bmi.*log_triglycerides", printed)) == 6


def test_compress_forest(run):
    variables, printed = run("compress_forest.py", ["compression.png"])
    labels = "200 trees", "near the data", "on the box", "random tens"
    whole, near, box, drawn = (numbers(label, printed)[0] for label in labels)
    model, small, X = variables["model"], variables["result"].forest, variables["X_test"]
    true_distance = np.linalg.norm(model.predict_proba(X) - small.predict(X)) / np.sqrt(len(X))
    assert whole[1:] == pytest.approx([0, model.score(X, variables["y_test"])], abs=1e-3)
    assert near[1] == pytest.approx(true_distance, abs=1e-3)
    assert near[1] < 0.9 * drawn[1] < drawn[1] < box[1]
    assert near[0] < whole[0] / 10


def test_partition_stability(run):
    shared = pytest.importorskip("sklearn.metrics").mutual_info_score
    variables, printed = run("partition_stability.py", ["stability.png"])
    for (kind, depth), trees in variables["trees"].items():
        # Rows in different leaves have different means.
        leaves = [np.unique(t.predict(variables["X"]), return_inverse=True)[1] for t in trees]
        own = np.mean([shared(one, one) for one in leaves])
        common = np.mean([shared(*pair) for pair in combinations(leaves, 2)])
        variation, most, _ = numbers(f"{kind}, depth {depth}:", printed)[0]
        assert (variation, most) == pytest.approx((2 * (own - common), 2 * own), abs=1e-3)
