from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, OneHotEncoder

import obliquetrees as obt
from tests.io.learners.checking import (
    SINGLE,
    assert_refused,
    assert_same,
    fewer,
    mixed_frame,
    table,
    tables,
)

xgboost = pytest.importorskip("xgboost")
SMALL = {"n_estimators": 4, "max_depth": 3, "n_jobs": 1}
variants = pytest.mark.parametrize(
    "options",
    [
        {},
        {"tree_method": "exact", "gamma": 5.0},
        {"tree_method": "approx", "grow_policy": "lossguide"},
        {"booster": "dart", "rate_drop": 0.5},
        {"num_parallel_tree": 2, "subsample": 0.7},
        {"multi_strategy": "multi_output_tree"},
        {"base_score": 0.3},
    ],
)


def check(model, X, gaps=True):
    forest = obt.from_model(model, X)
    assert_same(forest, partial(model.predict, output_margin=True), X, gaps, SINGLE)
    return forest


@variants
@fewer
@given(tables(gaps=True), st.booleans())
def test_regression(options, data, two_targets):
    y = np.column_stack([data.y, 5 - data.y]) if two_targets else data.y
    forest = check(xgboost.XGBRegressor(**SMALL, **options).fit(data.X, y), data.X)
    assert (forest.output, forest.domain.names) == ("value", None)


@variants
@fewer
@given(tables(gaps=True), st.integers(2, 3))
def test_classes(options, data, count):
    model = xgboost.XGBClassifier(**SMALL, **options).fit(data.X, data.labels(7) % count)
    forest = check(model, data.X)
    assert (forest.output, forest.classes) == ("raw", tuple(range(count)))


@pytest.mark.parametrize(
    ("objective", "output"),
    [
        ("reg:logistic", "raw"),
        ("count:poisson", "raw"),
        ("reg:gamma", "raw"),
        ("reg:tweedie", "raw"),
        ("survival:cox", "raw"),
        ("binary:logitraw", "raw"),
        ("binary:hinge", "raw"),
        ("reg:absoluteerror", "value"),
        ("reg:squaredlogerror", "value"),
        ("rank:pairwise", "value"),
    ],
)
def test_the_base_score_goes_through_the_link(objective, output):
    data = table()
    y = (data.labels(4) > 0) + 0.5 * (objective in ("reg:gamma", "survival:cox"))
    model = xgboost.XGBRegressor(objective=objective, **SMALL).fit(data.X, y)
    assert check(model, data.X).output == output


def test_quantiles_and_random_forests():
    X, y, _ = table()
    options = {"objective": "reg:quantileerror", "quantile_alpha": [0.1, 0.9]}
    check(xgboost.XGBRegressor(**options, **SMALL).fit(X, y), X)
    check(xgboost.XGBRFRegressor(**SMALL).fit(X, y), X)
    check(xgboost.XGBRFClassifier(**SMALL).fit(X, y > 0), X)


def test_early_stopping_counts_as_it_does_in_each_predict(tmp_path):
    data = table()
    X, y = data.X, data.labels(3)
    model = xgboost.XGBClassifier(n_estimators=20, early_stopping_rounds=2, n_jobs=1)
    booster = model.fit(X, y, eval_set=[(X, y[::-1])], verbose=False).get_booster()
    assert len(check(model, X)) == 3 * (model.best_iteration + 1)
    whole = obt.from_model(booster, X)
    assert len(whole) == 3 * (model.best_iteration + 3)
    margin = partial(booster.inplace_predict, predict_type="margin")
    assert_same(whole, margin, X, tolerance=SINGLE)
    for saver, predict in ((model, partial(model.predict, output_margin=True)), (booster, margin)):
        saver.save_model(tmp_path / "model.json")
        assert_same(obt.load(tmp_path / "model.json", domain=X), predict, X, tolerance=SINGLE)


@fewer
@given(st.integers(0, 99), st.booleans(), st.sampled_from([1, 8]), st.booleans())
def test_categories(seed, gaps, one_hot, is_ascii):
    X, y = mixed_frame(seed, gaps=gaps)
    X = X.replace("écru", "ecru") if is_ascii else X
    X["colour"] = pd.Categorical(X.colour, sorted(X.colour.dropna().unique(), reverse=True))
    X["zone"] = pd.Categorical(X.zone, [8, 40, 3, 5])
    model = xgboost.XGBRegressor(enable_categorical=True, max_cat_to_onehot=one_hot, **SMALL)
    forest = check(model.fit(X, y), X)
    if is_ascii and xgboost.__version__ >= "3.1":  # as a CSV file gives them
        plain = X.astype({"colour": object, "zone": int})
        np.testing.assert_array_equal(
            obt.from_model(model, plain).predict(plain), forest.predict(X)
        )


def test_category_codes_in_an_array():
    data = table(kinds=["counts", "normal"])
    X = data.X + np.array([2, 0])
    model = xgboost.XGBRegressor(enable_categorical=True, feature_types=["c", "q"], **SMALL)
    assert check(model.fit(X, data.y), X).domain.levels[0] == (0, 1, 2, 3, 4, 5)


@pytest.mark.parametrize("missing", [0.0, -1.0, 2.0])
def test_a_number_that_stands_for_missing(missing):
    X, y, _ = table(kinds=["counts", "counts", "tenths"])
    check(xgboost.XGBRegressor(missing=missing, **SMALL).fit(X, y + 9 * (X[:, 0] == missing)), X)


def test_the_zeros_of_a_sparse_matrix_are_missing():
    X, y, _ = table(kinds=["counts", "binary", "tenths"])
    matrix = sparse.csr_array(X)
    model = xgboost.XGBRegressor(**SMALL).fit(matrix, y)
    forest = obt.from_model(model, matrix)
    np.testing.assert_allclose(forest.predict(matrix), model.predict(matrix), atol=SINGLE)


def test_so_are_those_that_a_pipeline_makes():
    pytest.importorskip("xgboost", "2.1.4")  # earlier ones fail in scikit-learn 1.6's pipelines
    X, y = mixed_frame()
    X["age"] = X.age.round(-1)
    columns = make_column_transformer(
        (OneHotEncoder(), ["colour", "zone"]), remainder=MinMaxScaler(), sparse_threshold=1
    )
    model = make_pipeline(columns, xgboost.XGBRegressor(**SMALL)).fit(X, y + 5 * (X.age == 0))
    check(model, X, gaps=["age"])


def test_refusals():
    X, y, _ = table()
    assert_refused(xgboost.XGBRegressor(), X, "XGBRegressor: it is not fitted")
    assert_refused(xgboost.Booster(), X, "Booster: it is not fitted")
    assert_refused(xgboost.XGBRegressor(booster="gblinear", n_jobs=1).fit(X, y), X, "gblinear")
