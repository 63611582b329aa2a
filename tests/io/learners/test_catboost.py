from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obliquetrees as obt
from tests.io.learners.checking import (
    assert_refused,
    assert_same,
    fewer,
    in_container,
    mixed_frame,
    table,
    tables,
)

catboost = pytest.importorskip("catboost")
SMALL = {"iterations": 4, "depth": 3, "thread_count": 1, "verbose": 0, "allow_writing_files": False}
policies = st.sampled_from(["SymmetricTree", "Depthwise", "Lossguide"])


def check(model, X, gaps=True):
    forest = obt.from_model(model, X)
    predict = partial(model.predict, prediction_type="RawFormulaVal", thread_count=1)
    assert_same(forest, predict, X, gaps)
    return forest


@fewer
@given(tables(gaps=True), policies, st.sampled_from(["Min", "Max"]))
def test_regression_with_scale_and_bias(data, policy, mode):
    model = catboost.CatBoostRegressor(**SMALL, grow_policy=policy, nan_mode=mode).fit(
        data.X, data.y
    )
    model.set_scale_and_bias(0.5, 3.0)
    forest = check(model, data.X)
    assert (forest.output, forest.domain.names) == ("value", None)


@given(
    tables(gaps=True),
    policies,
    st.sampled_from([["b", "a"], [7, 2], [True, False], [1.0, 0.0], ["b", "c", "a"], [10, 9, 3]]),
)
def test_classes(data, policy, labels):
    y = np.array(labels)[data.labels(len(labels))]
    model = catboost.CatBoostClassifier(**SMALL, grow_policy=policy).fit(data.X, y)
    forest = check(model, data.X)
    assert (forest.output, set(forest.classes)) == ("raw", set(labels))
    assert forest.predict_class(data.X).tolist() == model.predict(data.X).ravel().tolist()


@pytest.mark.parametrize(
    ("loss", "targets", "output", "classes"),
    [
        ("MultiRMSE", 2, "value", None),
        ("Poisson", 1, "raw", None),
        ("RMSEWithUncertainty", 1, "raw", None),
        ("MultiLogloss", 2, "raw", None),
        ("CrossEntropy", 1, "raw", (0, 1)),
    ],
)
def test_other_losses(loss, targets, output, classes):
    X, y, _ = table()
    y = np.column_stack([y > 0, y > 1])[:, :targets].squeeze().astype(float)
    forest = check(catboost.CatBoost({**SMALL, "loss_function": loss}).fit(X, y), X)
    assert (forest.output, forest.classes) == (output, classes)


def test_classes_that_training_never_saw():
    data = table()
    for options in ({"classes_count": 6}, {"class_names": [4, 1, 0, 2]}):
        model = catboost.CatBoostClassifier(**SMALL, **options, loss_function="MultiClass")
        forest = obt.from_model(model.fit(data.X, 2 * data.labels(3)), data.X)
        assert forest.predict_class(data.X).tolist() == model.predict(data.X).ravel().tolist()


@pytest.mark.parametrize("policy", ["SymmetricTree", "Depthwise"])
def test_one_hot_categories_and_an_unseen_level(policy):
    X, y = mixed_frame()
    X["flag"] = y > 2
    seen, options = X.colour != "blue", {"one_hot_max_size": 4, "grow_policy": policy}
    model = catboost.CatBoostRegressor(**SMALL | {"iterations": 12}, **options)
    model.fit(X[seen], y[seen], cat_features=["colour", "zone", "flag"])
    forest = check(model, X, gaps=["age"])
    assert set().union(*(tree.category_features for tree in forest)) == {1, 3, 4}


@pytest.mark.parametrize(
    ("library", "is_wrapped"), [("polars", False), ("pyarrow", False), ("polars", True)]
)
@pytest.mark.parametrize("opaque", [False, True])
def test_categories_in_a_container_that_catboost_does_not_take(library, opaque, is_wrapped):
    X, y = mixed_frame()
    X["colour"] = X.colour.astype("category")
    model = catboost.CatBoostClassifier(**SMALL, one_hot_max_size=4, cat_features=["colour"])
    if is_wrapped:
        model = pytest.importorskip("sklearn.pipeline").make_pipeline(model)
    given = in_container(X, library)
    got = obt.from_model(model.fit(X, y > 1), given, opaque=opaque).response().predict(given)
    np.testing.assert_allclose(got, model.predict_proba(X))


def test_levels_in_another_spelling_give_a_warning():
    X, y = mixed_frame()
    model = catboost.CatBoostRegressor(**SMALL, one_hot_max_size=4, cat_features=["colour"])
    model.fit(X.replace("red", " red"), y + 9 * (X.colour == "red"))
    with pytest.warns(obt.ObliqueTreesWarning, match="' red' of feature 'colour'"):
        obt.from_model(model, X)
    with pytest.warns(obt.ObliqueTreesWarning, match="'colour' on none of the levels"):
        obt.from_model(model, X.assign(colour=X.colour.str.upper()))


def test_refusals():
    X, y = mixed_frame()
    assert_refused(catboost.CatBoostRegressor(), X, "CatBoostRegressor: it is not fitted")
    model = catboost.CatBoostRegressor(**SMALL).fit(X, y, cat_features=["colour", "zone"])
    assert_refused(model, X, "counter.*'(colour|zone)'.*one_hot_max_size")
