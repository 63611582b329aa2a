import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import linear_model
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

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

lineartree = pytest.importorskip("lineartree")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
SMALL = {"max_depth": 3, "max_bins": 10, "min_samples_leaf": 15}
plain_tables = tables(least=2, kinds=["normal", "tenths", "counts"])


@fewer
@given(plain_tables, st.booleans(), st.booleans(), st.sampled_from([None, [1]]))
def test_regression_trees(data, two_targets, intercept, features):
    y = np.column_stack([data.y, data.y**2]) if two_targets else data.y
    leaf = linear_model.Ridge(fit_intercept=intercept)
    model = lineartree.LinearTreeRegressor(leaf, linear_features=features, **SMALL).fit(data.X, y)
    assert_same(obt.from_model(model, data.X), model.predict, data.X, tolerance=SINGLE)


@fewer
@given(plain_tables, st.integers(2, 4))
def test_label_leaves_become_oblique_splits(data, count):
    model = lineartree.LinearTreeClassifier(linear_model.RidgeClassifier(), **SMALL)
    model.fit(data.X, 2 * data.labels(count))
    assert_same(obt.from_model(model, data.X), model.predict_proba, data.X, rounding=1e-6)


def test_forests():
    data, options = table(), {"n_estimators": 3, "max_depth": 3, "max_features": 1.0}
    model = lineartree.LinearForestRegressor(linear_model.Ridge(), **options).fit(data.X, data.y)
    assert_same(obt.from_model(model, data.X), model.predict, data.X, tolerance=SINGLE)
    model = lineartree.LinearForestClassifier(linear_model.Ridge(), **options)
    forest = obt.from_model(model.fit(data.X, data.labels(2)), data.X)
    assert (forest.output, forest.classes) == ("raw", (0, 1))
    assert_same(forest, model.decision_function, data.X, tolerance=SINGLE)


def test_slopes_pass_through_scalers_and_encoders():
    X, y = mixed_frame()
    columns = make_column_transformer((OneHotEncoder(), ["colour"]), remainder=StandardScaler())
    model = make_pipeline(columns, lineartree.LinearTreeRegressor(linear_model.Ridge(), **SMALL))
    assert_same(obt.from_model(model.fit(X, y), X), model.predict, X, tolerance=SINGLE)


def test_refusals():
    data = table()
    X, y = data.X, data.labels(2)
    assert_refused(lineartree.LinearTreeRegressor(linear_model.Ridge()), X, "not fitted")
    model = lineartree.LinearTreeClassifier(linear_model.LogisticRegression(), **SMALL)
    assert_refused(model.fit(X, y), X, "LogisticRegression leaves are nonlinear")
    model = lineartree.LinearTreeRegressor(linear_model.PoissonRegressor(), **SMALL)
    assert_refused(model.fit(X, y + 1), X, "PoissonRegressor leaves are not affine")
    model = lineartree.LinearBoostRegressor(linear_model.Ridge(), n_estimators=2)
    assert_refused(model.fit(X, y), X, "LinearBoostRegressor")
