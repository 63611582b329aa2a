"""The types in which a pipeline computes. XGBoost splits at training values, so it shows them."""

import numpy as np
import pandas as pd
import pytest
from sklearn import preprocessing as steps
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, make_column_transformer
from sklearn.ensemble import BaggingRegressor, HistGradientBoostingRegressor
from sklearn.feature_selection import VarianceThreshold
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline, make_union
from sklearn.tree import DecisionTreeRegressor

import obliquetrees as obt
from tests.io.learners.checking import in_container, mixed_frame

xgboost = pytest.importorskip("xgboost")
RNG = np.random.default_rng(0)
BASE = pd.DataFrame(
    {
        "a": RNG.integers(0, 40, 300),
        "b": RNG.normal(5, 1, 300).round(1),
        "k": RNG.integers(0, 2, 300),
    }
)
Y = np.sin(BASE.a) + np.sin(9 * BASE.b) + BASE.k
SCALED = make_column_transformer((steps.StandardScaler(), ["a", "b"]), remainder="passthrough")
STAGES = {
    "scaler": [steps.StandardScaler()],
    "two scalers": [steps.RobustScaler(), steps.MinMaxScaler()],
    "some columns": [SCALED],
    "stacked and scaled again": [SCALED, steps.StandardScaler()],
    "as frames": [clone(SCALED).set_output(transform="pandas"), steps.StandardScaler()],
    "selected": [VarianceThreshold(), steps.StandardScaler()],
    "imputed": [SimpleImputer(strategy="most_frequent"), steps.StandardScaler()],
    "union": [make_union(steps.MaxAbsScaler(), steps.StandardScaler()), steps.StandardScaler()],
    "weighted": [
        ColumnTransformer([("p", "passthrough", ["a", "b"])], transformer_weights={"p": 0.3}),
        steps.StandardScaler(),
    ],
    "encoded in float32": [steps.OrdinalEncoder(dtype=np.float32), steps.StandardScaler()],
    "log": [steps.FunctionTransformer(np.log1p), steps.StandardScaler()],
    "power": [steps.PowerTransformer()],
}


def booster():
    return xgboost.XGBRegressor(n_estimators=4, max_depth=5, n_jobs=1)


def assert_follows(model, X, y=Y):
    got = obt.from_model(model.fit(X, y), X).predict(X)
    np.testing.assert_allclose(got, model.predict(X), atol=1e-5)


@pytest.mark.parametrize("name", STAGES)
@pytest.mark.parametrize(
    ("types", "library"),
    [
        ("float32 float32 float32", "pandas"),
        ("float32 float32 bool", "pandas"),
        ("int16 float32 uint8", "pandas"),
        ("float32 float32 int64", "pandas"),
        ("float16 float16 float16", "pandas"),
        ("Int16 Float32 Int8", "pandas"),
        ("int8 float32 int8", "polars"),
    ],
)
def test_every_mix_of_types(name, types, library):
    X = in_container(BASE.astype(dict(zip(BASE, types.split(), strict=True))), library)
    if name == "power" and "float16" in types:
        pytest.importorskip("sklearn", "1.7")  # before that its own fit fails
    assert_follows(make_pipeline(*map(clone, STAGES[name]), booster()), X)


def test_float32_beside_text_in_another_order_and_spelling():
    X = BASE.astype("float32").assign(k=np.where(BASE.k, "u", "v"))
    model = make_pipeline(clone(SCALED).set_params(remainder=steps.OneHotEncoder()), booster())
    given = X.assign(target=Y).rename(columns=str.upper).iloc[:, ::-1]
    got = obt.from_model(model.fit(X, Y), given).predict(given)
    np.testing.assert_allclose(got, model.predict(X), atol=1e-5)


def test_bagging_makes_one_array_first():
    X = BASE.astype({"a": "float32", "b": "float32", "k": bool})
    member = make_pipeline(steps.StandardScaler(), booster())
    for frame in (X, X.assign(k=BASE.k)):
        assert_follows(BaggingRegressor(member, 3, max_features=2, random_state=0), frame)


def test_a_sparse_matrix_of_float32():
    sparse = pytest.importorskip("scipy.sparse")
    model = make_pipeline(steps.StandardScaler(with_mean=False), booster())
    assert_follows(model, sparse.csr_matrix(BASE.to_numpy(np.float32)))


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("marker", [None, np.nan])
def test_an_imputer_of_nan_takes_none_for_a_level(library, marker):
    X, y = mixed_frame(gaps=True)
    X["colour"] = pd.Series(
        np.where(X.colour.isna(), marker, X.colour.astype(object)), dtype=object
    )
    encoder = steps.OneHotEncoder(sparse_output=False)
    text = make_pipeline(SimpleImputer(strategy="most_frequent"), encoder)
    columns = make_column_transformer((text, ["colour"]), remainder="passthrough")
    if library == "polars" or marker is None:
        text[0].set_params(strategy="constant")  # the most frequent cannot be None's peer
    assert_follows(make_pipeline(columns, DecisionTreeRegressor()), in_container(X, library), y)


@pytest.mark.parametrize("encoder", [None, steps.OneHotEncoder(), steps.OrdinalEncoder()])
def test_intervals_and_dates_as_categories(encoder):
    age = np.arange(120.0)
    months = pd.Categorical(pd.period_range("2020-01", periods=3, freq="M")[np.arange(120) % 3])
    X = pd.DataFrame({"band": pd.cut(np.where(age % 7, age, np.nan), 4), "month": months})
    model = HistGradientBoostingRegressor(max_iter=3, min_samples_leaf=5)
    if encoder is not None:
        model = make_pipeline(encoder, DecisionTreeRegressor())
    assert_follows(model, X, age + 50 * months.codes)
