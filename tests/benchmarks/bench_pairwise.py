"""All distances within a scikit-learn forest: exact beside NumPy, then sampled and empirical."""

import itertools
from functools import partial

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.ensemble import RandomForestRegressor

import obliquetrees as obt
from tests.benchmarks.measuring import duration, header, row, timed
from tests.statistics.oracle import leaf_boxes


def overlap_of_boxes(forest):
    """One feature at a time, which is NumPy's fastest way."""
    widths = forest.domain.upper - forest.domain.lower
    boxes = [
        (lower.T / widths[:, None], upper.T / widths[:, None], values[:, 0])
        for lower, upper, values in map(leaf_boxes, forest)
    ]
    result = np.zeros((len(boxes), len(boxes)))
    for (i, first), (j, second) in itertools.combinations(enumerate(boxes), 2):
        terms = np.subtract.outer(first[2], second[2]) ** 2
        for feature in range(len(widths)):
            overlap = np.minimum.outer(first[1][feature], second[1][feature])
            overlap -= np.maximum.outer(first[0][feature], second[0][feature])
            terms *= np.maximum(overlap, 0, out=overlap)
        result[i, j] = result[j, i] = terms.sum() ** 0.5
    return result


def run():
    X, y = load_diabetes(return_X_y=True)
    model = RandomForestRegressor(500, random_state=0).fit(X, y)
    forest = obt.from_model(model, obt.Domain(X.min(axis=0), X.max(axis=0)))
    want, baseline = timed(partial(overlap_of_boxes, forest[:100]), warm=False)
    header("100 trees, exact", "time", "against NumPy")
    row("NumPy overlap of all leaf boxes", duration(baseline), "1x")
    for threads in (1, 2):
        got, seconds = timed(partial(obt.pairwise, forest[:100], method="exact", n_jobs=threads), 3)
        assert np.allclose(got, want, rtol=1e-9, atol=0)
        row(f"ours, {threads} thread(s)", duration(seconds), f"{baseline / seconds:.0f}x")

    points = np.random.default_rng(0).uniform(X.min(axis=0), X.max(axis=0), (50_000, X.shape[1]))
    _, one_pass = timed(partial(forest.predict, points, n_jobs=2))
    header("500 trees, 50,000 points, two threads", "time", "in passes of predict")
    sampled, seconds = timed(
        partial(obt.pairwise, forest, method="montecarlo", samples=len(points), n_jobs=2)
    )
    assert np.mean(np.abs(sampled[:100, :100] - want) <= 3 * sampled.stderr[:100, :100]) > 0.98
    row("sampled", duration(seconds), f"{seconds / one_pass:.1f}")
    got, seconds = timed(partial(obt.pairwise, forest, measure=obt.Empirical(points), n_jobs=2))
    first, last = (model.estimators_[index].predict(points) for index in (0, -1))
    assert np.isclose(got[0, -1], np.mean((first - last) ** 2) ** 0.5, rtol=1e-9, atol=0)
    row("empirical", duration(seconds), f"{seconds / one_pass:.1f}")
