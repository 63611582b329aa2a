"""Points through ensembles on one thread, beside the learners' own predictors. Times are CPU."""

import time
from functools import partial
from unittest import mock

import catboost
import lightgbm
import numpy as np
import xgboost
import ydf
from sklearn import datasets, ensemble

import obliquetrees as obt
from obliquetrees.trees import grouping
from tests.benchmarks.measuring import header, row
from tests.real_data import table

ROWS, DRAWS, TREES = 2**16, 2**20, 300  # the default sample has that many draws
TARGETS = {"CatBoost": 1, "YDF": 2, "XGBoost": 4, "LightGBM": 10}


def timed(function, seconds=0.6):
    """The result, and the best CPU time. The first of our runs may compile."""
    times = []
    while sum(times) < seconds or (len(times) < 2 and times[0] < 3):
        start = time.process_time()
        result = function()
        times.append(time.process_time() - start)
    return result, min(times)


def columns_of(X):
    return {f"x{index}": np.ascontiguousarray(column) for index, column in enumerate(X.T)}


def ydf_booster(X, y, **options):
    learner = ydf.GradientBoostedTreesLearner(
        label="y",
        task=ydf.Task.REGRESSION,
        num_trees=TREES,
        validation_ratio=0.0,
        num_threads=1,
        **options,
    )
    return learner.train({**columns_of(X), "y": y}, verbose=0)


def boosters(X, y, points):
    """Each model, and its own `predict` on the points in the form that it takes fastest."""
    model = catboost.CatBoostRegressor(
        TREES, verbose=0, thread_count=1, allow_writing_files=False
    ).fit(X, y)
    by_column = np.asfortranarray(points)
    yield "CatBoost", obt.from_model(model, X), partial(model.predict, by_column, thread_count=1)
    model = ydf_booster(X, y)
    predict = partial(model.predict, columns_of(points), num_threads=1)
    yield "YDF", obt.from_model(model, columns_of(X)), predict
    model = xgboost.XGBRegressor(n_estimators=TREES, n_jobs=1).fit(X, y)
    yield "XGBoost", obt.from_model(model, X), partial(model.predict, points)
    model = lightgbm.LGBMRegressor(n_estimators=TREES, n_jobs=1, verbose=-1).fit(X, y)
    yield (
        "LightGBM",
        obt.from_model(model, X),
        partial(model.booster_.predict, points, num_threads=1),
    )


def sampled(model, measure=None, samples=DRAWS):
    return obt.variance(model, measure, method="montecarlo", samples=samples, n_jobs=1)


def beside_learners():
    header("learner", "features", "its predict", "ours", "sampled variance", "ratio", "target")
    for n_features in (10, 50):
        X, y = datasets.make_friedman1(3000, n_features, noise=1, random_state=0)
        points = np.random.default_rng(0).uniform(X.min(0), X.max(0), (ROWS, n_features))
        points = points.astype(np.float32)
        for name, model, predict in boosters(X, y, points):
            wanted, theirs = timed(predict)
            got, predicting = timed(partial(model.predict, points, n_jobs=1))
            variance, sampling = timed(partial(sampled, model))
            assert np.abs(got - wanted).max() < 1e-3
            assert abs(variance / wanted.var(dtype=float) - 1) < 6 * (2 / ROWS) ** 0.5
            each = np.divide([theirs / ROWS, predicting / ROWS, sampling / DRAWS], 1e-9 * TREES)
            ratio = f"{each[0] / each[2]:.2f}x"
            row(name, n_features, *(f"{one:.2f}" for one in each), ratio, f"{TARGETS[name]}x")


def calls():
    fewer = partial(sampled, samples=DRAWS // 8)
    X, y = datasets.load_diabetes(return_X_y=True)
    oblique = obt.from_model(ydf_booster(X, y, split_axis="SPARSE_OBLIQUE"), columns_of(X))
    yield "YDF oblique booster, diabetes", oblique, fewer
    X, y = datasets.load_breast_cancer(return_X_y=True)
    oblique = obt.from_model(ydf_booster(X, 1.0 * y, split_axis="SPARSE_OBLIQUE"), columns_of(X))
    yield "YDF oblique booster, breast cancer", oblique, fewer
    X, y = datasets.make_friedman1(20_000, noise=1, random_state=0)
    deep = obt.from_model(ensemble.RandomForestRegressor(10, random_state=0).fit(X, y), X)
    yield "random forest, 12,600 leaves a tree", deep, fewer
    frame = table("diamonds")
    X, y = frame.drop(columns="cut"), frame["cut"].cat.codes
    X = X.mask(np.random.default_rng(0).random(X.shape) < 0.05)
    learner = lightgbm.LGBMClassifier(n_estimators=TREES // 5, n_jobs=1, verbose=-1)
    model, name = obt.from_model(learner.fit(X, y), X), "LightGBM, 5 classes, categories, gaps"
    yield f"{name}: predict", model, partial(type(model).predict, X=X, n_jobs=1)
    yield "the same: Empirical", model, partial(obt.variance, measure=obt.Empirical(X), n_jobs=1)
    yield "the same: NearData", model, partial(fewer, measure=obt.NearData(X))


def beside_nodes():
    header("model", "node by node, ms", "as chosen, ms", "ratio")
    for name, model, call in calls():
        got, seconds = timed(partial(call, model))
        with mock.patch.object(grouping, "_bitset_groups", return_value=([], 0.0)):
            wanted, by_nodes = timed(partial(call, model))
        assert np.allclose(got, wanted, rtol=1e-12, atol=1e-14)
        row(name, round(1e3 * by_nodes), round(1e3 * seconds), f"{by_nodes / seconds:.1f}x")


def run():
    beside_learners()
    beside_nodes()
