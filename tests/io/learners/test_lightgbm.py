from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler

import obliquetrees as obt
from tests.io.learners.checking import (
    assert_refused,
    assert_same,
    fewer,
    mixed_frame,
    table,
    tables,
)

lightgbm = pytest.importorskip("lightgbm")
SMALL = {"n_estimators": 4, "num_leaves": 6, "min_child_samples": 5, "n_jobs": 1, "verbose": -1}
pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")
variants = pytest.mark.parametrize(
    "options",
    [
        {},
        {"zero_as_missing": True},
        {"use_missing": False},
        {"boosting_type": "dart"},
        {"linear_tree": True},
    ],
)


def check(model, X, gaps=True):
    forest = obt.from_model(model, X)
    assert_same(forest, partial(model.predict, raw_score=True), X, gaps, tolerance=1e-11)
    return forest


@variants
@fewer
@given(tables(gaps=True))
def test_regression(options, data):
    forest = check(lightgbm.LGBMRegressor(**SMALL, **options).fit(data.X, data.y), data.X)
    assert (forest.output, forest.domain.names) == ("value", None)


@variants
@fewer
@given(tables(gaps=True), st.integers(2, 3))
def test_classes(options, data, count):
    labels = np.array(["c", "a", "b"])[data.labels(count)]
    forest = check(lightgbm.LGBMClassifier(**SMALL, **options).fit(data.X, labels), data.X)
    assert (forest.output, forest.classes) == ("raw", tuple(np.unique(labels)))


def test_random_forest_mode_averages():
    data, options = table(), {"boosting_type": "rf", "subsample": 0.7, "subsample_freq": 1}
    model = lightgbm.LGBMRegressor(**SMALL, **options).fit(data.X, data.y)
    assert_same(obt.from_model(model, data.X), model.predict, data.X, gaps=True)
    model = lightgbm.LGBMClassifier(**SMALL, **options).fit(data.X, data.labels(3))
    odds = np.exp(obt.from_model(model, data.X).predict(data.X))
    np.testing.assert_allclose(odds / odds.sum(axis=1, keepdims=True), model.predict_proba(data.X))


@pytest.mark.parametrize(
    "options", [{"objective": "poisson"}, {"objective": "cross_entropy"}, {"reg_sqrt": True}]
)
def test_a_regressor_with_a_link_is_raw(options):
    data = table()
    forest = check(
        lightgbm.LGBMRegressor(**SMALL, **options).fit(data.X, data.labels(5) / 5), data.X
    )
    assert (forest.output, forest.classes) == ("raw", None)


def test_early_stopping_and_a_model_without_splits():
    X, y, _ = table()
    stop = lightgbm.early_stopping(2, verbose=False)
    rows = lightgbm.Dataset(X, y)
    options = {"valid_sets": [rows.create_valid(X, -y)], "keep_training_booster": True}
    booster = lightgbm.train({"verbose": -1, "num_threads": 1}, rows, callbacks=[stop], **options)
    assert len(check(booster, X)) == booster.best_iteration < booster.num_trees()
    for linear in (False, True):
        model = lightgbm.LGBMRegressor(**SMALL, linear_tree=linear, min_split_gain=1e9).fit(X, y)
        assert check(model, X).n_leaves == 1


@fewer
@given(st.integers(0, 99), st.booleans(), st.sampled_from(["category", "ordered", "codes"]))
def test_categories(seed, gaps, zones):
    X, y = mixed_frame(seed, gaps=gaps)
    X["colour"] = pd.Categorical(X.colour, ["écru", "blue", "red", "green"])
    if zones != "codes":
        X["zone"] = pd.Categorical(X.zone, [8, 40, 3, 5], ordered=zones == "ordered")
    model = lightgbm.LGBMRegressor(**SMALL, min_data_per_group=5, max_cat_to_onehot=2, cat_smooth=1)
    model.fit(X, y, categorical_feature=["colour", "zone"] if zones == "codes" else "auto")
    forest = check(model, X)
    assert forest.domain.names == tuple(X.columns)
    plain = X.astype({"colour": object, "zone": int})  # as a CSV file gives them
    if zones == "ordered":
        with pytest.raises(obt.DomainError, match="2 pandas category columns"):
            obt.from_model(model, plain)
    else:
        np.testing.assert_array_equal(
            obt.from_model(model, plain).predict(plain), forest.predict(X)
        )


@pytest.mark.parametrize("options", [{"zero_as_missing": True}, {"linear_tree": True}])
def test_after_a_scaler(options):
    X, y, _ = table(kinds=["counts", "tenths", "normal"], gaps=True)
    model = make_pipeline(MinMaxScaler(), lightgbm.LGBMRegressor(**SMALL, **options))
    check(model.fit(X, y + 9 * (X[:, 0] == -2)), X)


def test_an_unfitted_model_is_refused():
    assert_refused(lightgbm.LGBMClassifier(), table().X, "LGBMClassifier: it is not fitted")


@pytest.mark.parametrize("container", [np.asarray, pd.DataFrame])
@pytest.mark.parametrize("dtype", ["int32", "int64", "uint64"])
def test_whole_numbers_beyond_float32(container, dtype):
    steps = np.arange(200) % 50
    X = container((2**24 + steps[:, None]).astype(dtype))
    model = lightgbm.LGBMRegressor(**SMALL).fit(X, np.sin(steps))
    np.testing.assert_allclose(obt.from_model(model, X).predict(X), model.predict(X))
