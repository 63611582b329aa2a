import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.tree import DecisionTreeClassifier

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

ydf = pytest.importorskip("ydf")
axes = st.sampled_from(["AXIS_ALIGNED", "SPARSE_OBLIQUE"])
REGRESSION = {"task": ydf.Task.REGRESSION}
BOOSTED = {"num_trees": 3, "max_depth": 4, "validation_ratio": 0.0}


def frame(data):
    return pd.DataFrame(data.X, columns=list("zyxwv")[: data.X.shape[1]])


def train(learner, X, y, **options):
    return learner(label="label", num_threads=1, **options).train(X.assign(label=y), verbose=0)


def check(model, X, gaps=True, is_slow=False):
    imported = obt.from_model(model, X)

    def predict(points):
        own = model.predict(points, num_threads=1, use_slow_engine=is_slow)
        return np.column_stack([1 - own, own]) if imported.outputs.shape > own.shape[1:] else own

    assert_same(imported, predict, X, gaps=gaps, tolerance=SINGLE, rounding=1e-6)
    return imported


@fewer
@given(tables(gaps=True), axes, st.sampled_from(["BINARY", "CONTINUOUS"]), st.booleans())
def test_cart(data, axis, weights, normalises):
    options = {"split_axis": axis}
    if axis == "SPARSE_OBLIQUE":
        options["sparse_oblique_weights"] = weights
        options["sparse_oblique_normalization"] = "MIN_MAX" if normalises else "NONE"
    model = train(ydf.CartLearner, frame(data), data.y, **REGRESSION, **options)
    assert isinstance(check(model, frame(data)), obt.Tree)


@fewer
@given(tables(gaps=True), axes, st.integers(2, 4), st.booleans())
def test_random_forests_vote_or_average(data, axis, count, votes):
    options = {"num_trees": 4, "max_depth": 4, "split_axis": axis, "winner_take_all": votes}
    model = train(ydf.RandomForestLearner, frame(data), 3 * data.labels(count) + 4, **options)
    assert check(model, frame(data)).classes == (4, 7, 10, 13)[:count]


@fewer
@given(tables(gaps=True), axes, st.integers(2, 3), st.sampled_from(["MART", "DART"]))
def test_boosted_classes(data, axis, count, extraction):
    options = {"split_axis": axis, "forest_extraction": extraction, "apply_link_function": False}
    labels = np.array(["c", "a", "b"])[data.labels(count)]
    model = train(ydf.GradientBoostedTreesLearner, frame(data), labels, **BOOSTED, **options)
    forest = check(model, frame(data))
    assert (forest.output, forest.classes) == ("raw", tuple(np.unique(labels)))


@pytest.mark.parametrize("loss", ["SQUARED_ERROR", "MEAN_AVERAGE_ERROR", "POISSON"])
def test_boosted_regression(loss):
    data = table(gaps=True)
    X, y = frame(data), np.abs(data.y)
    model = train(ydf.GradientBoostedTreesLearner, X, y, loss=loss, **BOOSTED, **REGRESSION)
    forest, link = obt.from_model(model, X), np.log if loss == "POISSON" else np.asarray
    assert forest.output == ("raw" if loss == "POISSON" else "value")
    assert_same(forest, lambda points: link(model.predict(points)), X, True, SINGLE)


@fewer
@given(tables(least=2, kinds=["normal", "tenths"]))
def test_mhld_splits(data):
    X, options = frame(data), {"split_axis": "MHLD_OBLIQUE", "num_trees": 3}
    check(train(ydf.RandomForestLearner, X, data.labels(3), **options), X)


@pytest.mark.parametrize(
    "options",
    [
        {"split_axis": "SPARSE_OBLIQUE"},
        {"categorical_algorithm": "RANDOM"},
        {"discretize_numerical_columns": True},
        {"allow_na_conditions": True},
        {"missing_value_policy": "LOCAL_IMPUTATION"},
        {"missing_value_policy": "LOCAL_IMPUTATION", "split_axis": "SPARSE_OBLIQUE"},
        {"max_vocab_count": 2},
        {"weights": "age"},
    ],
    ids=str,
)
def test_categories_booleans_and_other_conditions(options):
    X, y = mixed_frame(gaps=True)
    X["flag"] = y + np.random.default_rng(0).normal(size=len(y)) > 1
    features = {"features": [("zone", ydf.Semantic.CATEGORICAL)], "include_all_columns": True}
    model = train(ydf.RandomForestLearner, X, y, num_trees=4, **REGRESSION, **features, **options)
    is_slow = "missing_value_policy" in options or "allow_na_conditions" in options
    forest = check(model, X, ["body size", "colour"], is_slow)
    assert forest.domain.levels[forest.domain.index("zone")] == (3, 5, 8, 40)


def test_the_label_may_come_first_and_never_becomes_a_feature():
    data = table()
    X = frame(data)
    whole = X.assign(label=data.labels(3))[["label", *X.columns]]
    model = ydf.CartLearner(label="label", split_axis="SPARSE_OBLIQUE").train(whole, verbose=0)
    for given_data in (whole, whole[whole.columns[::-1]], data.X):
        tree = obt.from_model(model, given_data)
        assert sorted(tree.domain.names) == sorted(X.columns)
        np.testing.assert_allclose(tree.predict(given_data), model.predict(X), atol=1e-6)


def test_a_matrix_of_features_has_no_names():
    X, y, _ = table(kinds=["normal"] * 12)
    model = ydf.CartLearner(label="y", **REGRESSION).train({"X": X, "y": y}, verbose=0)
    tree = obt.from_model(model, X)
    assert tree.domain.names is None
    assert_same(tree, lambda points: model.predict({"X": points}), X, True, SINGLE)


@pytest.mark.parametrize("labels", [[10, 9], [True, False], ["1", "0"]])
def test_labels_keep_their_type(labels):
    data = table()
    X, y = frame(data), np.array(labels)[data.labels(2)]
    tree = obt.from_model(train(ydf.CartLearner, X, y), X)
    other = obt.from_model(DecisionTreeClassifier().fit(X, y), X)
    assert [*map(repr, tree.classes)] == [*map(repr, other.classes)]


def test_refusals():
    X = frame(table())
    assert_refused(ydf.CartLearner(label="label"), X, "CartLearner.*not fitted")
    model = ydf.IsolationForestLearner(num_trees=2).train(X, verbose=0)
    assert_refused(model, X, "IsolationForestModel")
    tags = {"tags": [["a", "b"], ["a"]] * 10, "label": np.arange(20) % 2}
    features = [("tags", ydf.Semantic.CATEGORICAL_SET)]
    model = ydf.CartLearner(label="label", features=features).train(tags, verbose=0)
    assert_refused(model, X, "'tags' is a CATEGORICAL_SET")
