"""Importing large models, checking the imports, and predicting beside scikit-learn itself."""

import tracemalloc
from functools import partial

import numpy as np
from lightgbm import LGBMClassifier
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from xgboost import XGBRegressor

import obliquetrees as obt
from obliquetrees.io.learners import registry
from obliquetrees.io.learners.check import check_import
from obliquetrees.io.learners.common.translation import placed
from tests.benchmarks.measuring import duration, header, row, timed


def import_bytes(model, X):
    """The memory that the import keeps, and the most that it holds on the way."""
    tracemalloc.start()
    forest = obt.from_model(model, X, check=False)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return sum(tree.n_nodes for tree in forest), kept, peak


def check_costs(models, X):
    header("model", "trees", "nodes", "import", "check", "check / import")
    for model in models:
        (forest, match), importing = timed(lambda model=model: placed(registry.read(model), X))
        _, checking = timed(partial(check_import, model, forest, match))
        sizes = len(forest), f"{sum(tree.n_nodes for tree in forest):,}"
        times = duration(importing), duration(checking), f"{checking / importing:.2f}"
        row(type(model).__name__, *sizes, *times)


def large_models(X, y, n_trees):
    yield RandomForestRegressor(n_trees // 10, random_state=0).fit(X, y)
    yield RandomForestClassifier(n_trees // 5, random_state=0).fit(X, np.median(y) < y)
    yield XGBRegressor(n_estimators=n_trees, max_depth=8, n_jobs=1).fit(X, y)
    classifier = LGBMClassifier(n_estimators=n_trees, learning_rate=0.03, n_jobs=1, verbose=-1)
    yield classifier.fit(X, np.median(y) < y)


def run(n_trees=500, n_rows=20_000):
    X, y = make_friedman1(n_rows, noise=1.0, random_state=0)
    header(
        "trees", "nodes", "fit, two threads", "import", "fit / import", "bytes a node", "at peak"
    )
    for count in (n_trees // 10, n_trees):
        model = RandomForestRegressor(count, n_jobs=2, random_state=0)
        _, fitting = timed(partial(model.fit, X, y), seconds=0, warm=False)
        nodes, kept, peak = import_bytes(model, X)
        forest, importing = timed(
            partial(obt.from_model, model, X, check=False), seconds=0, warm=False
        )
        times = duration(fitting), duration(importing), f"{fitting / importing:.1f}x"
        row(count, f"{nodes:,}", *times, f"{kept / nodes:.0f}", f"{peak / nodes:.0f}")

    check_costs(large_models(X, y, 2 * n_trees), X)

    header(f"rows through {n_trees} trees", "threads", "scikit-learn", "ours", "speed-up")
    for size in (100, n_rows):
        points = np.random.default_rng(0).random((size, X.shape[1]))
        for threads in (1, 2):
            wanted, theirs = timed(partial(model.set_params(n_jobs=threads).predict, points))
            got, ours = timed(partial(forest.predict, points, n_jobs=threads))
            np.testing.assert_allclose(got, wanted, rtol=1e-12)
            row(f"{size:,}", threads, duration(theirs), duration(ours), f"{theirs / ours:.2f}x")
