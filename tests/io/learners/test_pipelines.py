import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import decomposition, feature_selection, random_projection
from sklearn import preprocessing as steps
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, make_column_transformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import BaggingRegressor, HistGradientBoostingRegressor, RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.neighbors import NeighborhoodComponentsAnalysis
from sklearn.pipeline import FeatureUnion, make_pipeline
from sklearn.tree import DecisionTreeRegressor

import obliquetrees as obt
from obliquetrees.io.learners.common import copying
from obliquetrees.trees.arrays import CATEGORY
from tests.io.learners.checking import (
    assert_refused,
    assert_same,
    fewer,
    mixed_frame,
    table,
    tables,
)

SCALERS = [
    steps.StandardScaler(),
    steps.StandardScaler(with_mean=False),
    steps.StandardScaler(with_std=False),
    steps.MinMaxScaler((-3, 7)),
    steps.MaxAbsScaler(),
    steps.RobustScaler(),
]
CATEGORIES, NUMBERS = ["colour", "zone"], ["body size", "age"]


def piped(*stages, depth=5):
    last = DecisionTreeRegressor(max_depth=depth, random_state=0)
    return make_pipeline(*(clone(stage, safe=False) for stage in stages), last)


@given(
    tables(gaps=True),
    st.lists(st.sampled_from(SCALERS), min_size=1, max_size=2),
    st.sampled_from([np.float64, np.float32]),
)
def test_scalers_keep_unit_weights_and_exact_thresholds(data, scalers, kind):
    X = data.X.astype(kind)
    model = piped(*scalers).fit(X, data.y)
    tree = obt.from_model(model, X)
    assert set(tree.node_arrays.weights) == {1}
    assert_same(tree, model.predict, X, gaps=True, tolerance=0)


@pytest.mark.parametrize(
    "stage",
    [
        decomposition.PCA(3),
        decomposition.PCA(whiten=True),
        decomposition.IncrementalPCA(2),
        decomposition.TruncatedSVD(2),
        decomposition.FactorAnalysis(1),
        decomposition.FastICA(2, tol=1, random_state=0),
        LinearDiscriminantAnalysis(),
        LinearDiscriminantAnalysis(solver="eigen", n_components=1),
        NeighborhoodComponentsAnalysis(2, max_iter=2),
        random_projection.GaussianRandomProjection(3, random_state=0),
        random_projection.SparseRandomProjection(3, random_state=0),
        feature_selection.SelectKBest(k=2),
        feature_selection.RFE(DecisionTreeRegressor()),
        feature_selection.SelectFromModel(DecisionTreeRegressor()),
        FeatureUnion(
            [("a", decomposition.PCA(1)), ("b", "passthrough")], transformer_weights={"b": -2}
        ),
        make_pipeline(decomposition.PCA(3), steps.MinMaxScaler(), decomposition.PCA(2)),
        steps.FunctionTransformer(),
        "passthrough",
    ],
    ids=lambda stage: type(stage).__name__,
)
def test_affine_steps(stage):
    data = table(1, ["normal", "large", "tenths", "small"])
    forest = RandomForestClassifier(3, max_depth=4, random_state=0)
    model = make_pipeline(steps.RobustScaler(), stage, forest).fit(data.X, data.labels(3))
    assert_same(obt.from_model(model, data.X), model.predict_proba, data.X, rounding=1e-14)


@fewer
@given(tables(gaps=True, least=2), st.booleans(), st.booleans(), st.booleans())
def test_imputers(data, scales_first, indicates, projects):
    stages = [SimpleImputer(strategy="median", add_indicator=indicates), steps.StandardScaler()]
    stages = stages[::-1] if scales_first else stages
    model = piped(*stages, *[decomposition.PCA(2)] * projects).fit(data.X, data.y)
    assert_same(obt.from_model(model, data.X), model.predict, data.X, gaps=True, rounding=1e-14)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    "encoder",
    [
        steps.OneHotEncoder(),
        steps.OneHotEncoder(drop="first", sparse_output=False),
        steps.OneHotEncoder(max_categories=3, handle_unknown="infrequent_if_exist"),
        steps.OrdinalEncoder(),
        steps.OrdinalEncoder(encoded_missing_value=-1),
        make_pipeline(SimpleImputer(strategy="most_frequent"), steps.OneHotEncoder()),
        make_pipeline(steps.OrdinalEncoder(), steps.StandardScaler()),
    ],
    ids=lambda stage: type(stage).__name__,
)
def test_encoders_become_category_splits(encoder, gaps):
    X, y = mixed_frame(gaps=gaps)
    columns = make_column_transformer((encoder, CATEGORIES), remainder=steps.StandardScaler())
    model = piped(columns).fit(X, y)
    tree = obt.from_model(model, X)
    assert tree.domain.names == tuple(X.columns)
    assert tree.category_features == {1, 3}
    assert tree.n_leaves == model[-1].get_n_leaves()
    assert_same(tree, model.predict, X, gaps=["age", "colour"] if gaps else ["age"], tolerance=0)


def test_imputed_text_with_an_indicator_and_frames_between_the_steps():
    X, y = mixed_frame(gaps=True)
    filling = SimpleImputer(strategy="constant", fill_value="none", add_indicator=True)
    text = make_pipeline(filling, steps.OneHotEncoder(sparse_output=False))
    columns = make_column_transformer((text, ["colour"]), (SimpleImputer(), NUMBERS))
    model = piped(columns).set_output(transform="pandas").fit(X, y)
    assert_same(obt.from_model(model, X), model.predict, X, gaps=["colour", *NUMBERS], tolerance=0)


def test_levels_that_the_encoder_never_saw():
    X, y = mixed_frame()
    seen = X.colour != "red"

    def fitted(encoder):
        columns = make_column_transformer((encoder, CATEGORIES), remainder="passthrough")
        return piped(columns).fit(X[seen], y[seen])

    for encoder in (
        steps.OneHotEncoder(handle_unknown="ignore"),
        steps.OrdinalEncoder(handle_unknown="use_encoded_value", unknown_value=-1),
    ):
        model = fitted(encoder)
        assert_same(obt.from_model(model, X), model.predict, X, gaps=True, tolerance=0)
    with pytest.raises(obt.DomainError, match=r"'colour'.*unknown categories \['red'\]"):
        obt.from_model(fitted(steps.OneHotEncoder()), X)


def projected_categories(gaps):
    X, y = mixed_frame(gaps=gaps)
    columns = make_column_transformer(
        (steps.OneHotEncoder(), CATEGORIES), (SimpleImputer(), NUMBERS)
    )
    return X, piped(columns, steps.StandardScaler(), decomposition.PCA(4), depth=4).fit(X, y)


@pytest.mark.parametrize("gaps", [False, True])
def test_a_projection_of_encoded_categories_is_written_out_by_level(gaps):
    X, model = projected_categories(gaps)
    tree = obt.from_model(model, X)
    assert (tree.node_arrays.kind == CATEGORY).sum() == (5 if gaps else 4) * 4 - 1
    assert_same(tree, model.predict, X, gaps=gaps and ["colour", *NUMBERS], rounding=1e-14)


def test_writing_out_stops_at_its_limit(monkeypatch):
    monkeypatch.setattr(copying, "MAX_COPIED_NODES", 50)
    X, model = projected_categories(gaps=False)
    assert_refused(model, X, "mixes encoded categories.*50 nodes")


def test_dropped_columns_may_be_absent_or_dates():
    X, y = mixed_frame()
    X["day"] = np.datetime64("2020-01-01") + np.arange(len(X))
    model = piped(ColumnTransformer([("kept", "passthrough", NUMBERS)])).fit(X, y)
    for data, names in ((X, X.columns[:4]), (X[NUMBERS], NUMBERS)):
        tree = obt.from_model(model, data)
        assert tree.domain.names == tuple(names)
        np.testing.assert_array_equal(tree.predict(data), model.predict(X))


def test_nested_wrappers():
    X, y, _ = table()
    inner = make_pipeline(decomposition.PCA(2), HistGradientBoostingRegressor(max_iter=2))
    model = make_pipeline(steps.StandardScaler(), BaggingRegressor(inner, 3, max_features=3)).fit(
        X, y
    )
    assert_same(obt.from_model(model, X), model.predict, X, rounding=1e-14)


@pytest.mark.parametrize(
    "stage",
    [
        steps.PolynomialFeatures(),
        steps.Normalizer(),
        steps.SplineTransformer(),
        steps.FunctionTransformer(np.cos),
        decomposition.KernelPCA(2, kernel="rbf"),
        SimpleImputer(missing_values=0),
    ],
    ids=lambda stage: type(stage).__name__,
)
def test_nonlinear_steps_are_refused_by_name(stage):
    X, y, _ = table()
    for step in (stage, make_column_transformer((stage, [0, 1]))):
        assert_refused(piped(step).fit(X, y), X, f"{type(stage).__name__}.*nonlinear")


def test_an_unfitted_pipeline_is_refused():
    assert_refused(piped(steps.StandardScaler()), table().X, "StandardScaler: it is not fitted")
