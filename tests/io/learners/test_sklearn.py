import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import ensemble
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.multioutput import MultiOutputClassifier, MultiOutputRegressor
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor, ExtraTreeRegressor

import obliquetrees as obt
from tests import real_data
from tests.io.learners.checking import (
    assert_refused,
    assert_same,
    fewer,
    mixed_frame,
    table,
    tables,
)

depths = st.sampled_from([1, 3, None])


@fewer
@given(tables(gaps=True), depths, st.sampled_from([DecisionTreeRegressor, ExtraTreeRegressor]))
def test_regression_trees(data, depth, learner):
    for y in (data.y, np.column_stack([data.y, data.y**2])):
        model = learner(max_depth=depth, random_state=0).fit(data.X, y)
        tree = obt.from_model(model, data.X)
        assert isinstance(tree, obt.Tree)
        assert tree.n_leaves == model.get_n_leaves()
        assert_same(tree, model.predict, data.X, gaps=True, tolerance=0)


@fewer
@given(
    tables(gaps=True), depths, st.integers(1, 4), st.sampled_from(["RandomForest", "ExtraTrees"])
)
def test_forests(data, depth, count, name):
    options = {"n_estimators": 3, "max_depth": depth, "random_state": 0}
    model = getattr(ensemble, f"{name}Classifier")(class_weight="balanced", **options)
    model.fit(data.X, np.array(list("dcba"))[data.labels(count)])
    forest = obt.from_model(model, data.X)
    assert (len(forest), forest.output, forest.classes) == (3, "probability", tuple(model.classes_))
    assert_same(forest, model.predict_proba, data.X, gaps=True)
    model = getattr(ensemble, f"{name}Regressor")(**options).fit(data.X, data.y)
    assert_same(obt.from_model(model, data.X), model.predict, data.X, gaps=True)


@pytest.mark.parametrize(
    "model",
    [
        DecisionTreeClassifier(),
        ensemble.RandomForestClassifier(3),
        MultiOutputClassifier(DecisionTreeClassifier()),
    ],
)
def test_several_targets_of_classes(model):
    data = table()
    y = np.column_stack([data.labels(2), 5 + data.labels(3)])
    imported = obt.from_model(model.fit(data.X, y), data.X)
    assert imported.classes == ((0, 0), (0, 1), (1, 5), (1, 6), (1, 7))
    assert_same(imported, lambda X: np.hstack(model.predict_proba(X)), data.X)
    np.testing.assert_array_equal(imported.predict_class(data.X), model.predict(data.X))


def test_one_boosted_model_for_each_target():
    X, y, _ = table()
    model = MultiOutputRegressor(ensemble.GradientBoostingRegressor(n_estimators=3))
    model.fit(X, np.column_stack([y, 7 - y**2]))
    assert_same(obt.from_model(model, X), model.predict, X)


@fewer
@given(tables(gaps=True, least=2), st.booleans(), st.sampled_from([0.6, 1.0]))
def test_bagging_with_feature_subsets_and_unseen_classes(data, repeats, share):
    options = {"max_features": share, "bootstrap_features": repeats, "random_state": 0}
    labels = np.array(["b", "c", "d"])[data.labels(3)]
    labels[0] = "a"
    model = ensemble.BaggingClassifier(n_estimators=4, max_samples=30, **options).fit(
        data.X, labels
    )
    assert_same(obt.from_model(model, data.X), model.predict_proba, data.X, gaps=True)
    inner = ensemble.RandomForestRegressor(2, max_depth=3)
    model = ensemble.BaggingRegressor(inner, 2, **options).fit(data.X, data.y)
    assert_same(obt.from_model(model, data.X), model.predict, data.X, gaps=True)


@fewer
@given(tables(), st.sampled_from(["squared_error", "huber", "quantile"]), st.booleans())
def test_gradient_boosted_regression(data, loss, from_zero):
    init = "zero" if from_zero else None
    model = ensemble.GradientBoostingRegressor(loss=loss, n_estimators=4, init=init, random_state=0)
    forest = obt.from_model(model.fit(data.X, data.y), data.X)
    assert (forest.output, set(forest.weights)) == ("value", {0.1})
    assert_same(forest, model.predict, data.X)


@fewer
@given(tables(), st.sampled_from([(2, "log_loss"), (2, "exponential"), (3, "log_loss")]))
def test_gradient_boosted_classes(data, choice):
    model = ensemble.GradientBoostingClassifier(loss=choice[1], n_estimators=3, random_state=0)
    forest = obt.from_model(model.fit(data.X, data.labels(7) % choice[0]), data.X)
    assert forest.output == "raw"
    assert_same(forest, model.decision_function, data.X)


@fewer
@given(tables(gaps=True), st.integers(2, 3), st.sampled_from(["squared_error", "poisson"]))
def test_histogram_boosting(data, count, loss):
    options = {"max_iter": 3, "min_samples_leaf": 5}
    model = ensemble.HistGradientBoostingClassifier(**options).fit(data.X, data.labels(count))
    assert_same(obt.from_model(model, data.X), model.decision_function, data.X, gaps=True)
    model = ensemble.HistGradientBoostingRegressor(loss=loss, **options).fit(data.X, abs(data.y))
    forest, link = obt.from_model(model, data.X), np.log if loss == "poisson" else np.asarray
    assert forest.output == ("raw" if loss == "poisson" else "value")
    assert_same(forest, lambda X: link(model.predict(X)), data.X, gaps=True)


@pytest.mark.parametrize("gaps", [False, True])
def test_histogram_boosting_with_categories_and_an_unseen_level(gaps):
    X, y = mixed_frame(gaps=gaps)
    seen = X.colour != "blue"
    model = ensemble.HistGradientBoostingRegressor(
        max_iter=5, min_samples_leaf=5, categorical_features=["colour", "zone"]
    )
    forest = obt.from_model(model.fit(X[seen], y[seen]), X)
    assert forest.domain.levels[3] == (3, 5, 8, 40)
    assert_same(forest, model.predict, X, gaps=True)


def test_searches_and_frozen_models_are_unwrapped():
    X, y, _ = table()
    search = GridSearchCV(DecisionTreeRegressor(), {"max_depth": [1, 3]}, cv=2).fit(X, y)
    for model in (search, FrozenEstimator(search)):
        assert_same(obt.from_model(model, X), search.predict, X)


def test_a_single_leaf_on_a_constant_feature():
    X = np.ones((4, 1))
    tree = obt.from_model(DecisionTreeRegressor().fit(X, [1, 2, 3, 6]), X)
    assert tree.predict([[5]]).tolist() == [3]


def test_the_import_pickles_and_outlives_edits_to_the_model():
    X, y, _ = table()
    model = DecisionTreeRegressor().fit(X, y)
    tree = obt.from_model(model, X)
    model.tree_.value[:] = 0
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(tree)).predict(X), y)


class Renamed(DecisionTreeRegressor):
    pass


class Doubling(DecisionTreeRegressor):
    def predict(self, X):
        return 2 * super().predict(X)


def test_a_subclass_imports_unless_it_predicts_otherwise():
    X, y, _ = table()
    np.testing.assert_array_equal(obt.from_model(Renamed().fit(X, y), X).predict(X), y)
    assert_refused(Doubling().fit(X, y), X, "Doubling")


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (LinearRegression(), "LinearRegression"),
        (ensemble.AdaBoostRegressor(n_estimators=2), "AdaBoostRegressor"),
        (ensemble.IsolationForest(n_estimators=2), "IsolationForest"),
        (ensemble.BaggingRegressor(LinearRegression(), 2), "LinearRegression"),
        (ensemble.GradientBoostingRegressor(n_estimators=2, init=LinearRegression()), "init"),
        (ensemble.VotingClassifier([("a", ensemble.ExtraTreesClassifier(2))]), "hard voting"),
        (ensemble.AdaBoostClassifier(ensemble.ExtraTreesClassifier(2, max_depth=1)), "ensembles"),
        (ensemble.StackingRegressor([("a", ensemble.ExtraTreesRegressor(2))]), "another model"),
    ],
)
def test_other_models_are_refused_by_name(model, words):
    data = table()
    assert_refused(model.fit(data.X, data.labels(2)), data.X, words)


@pytest.mark.parametrize(
    "model",
    [
        DecisionTreeClassifier(),
        ensemble.RandomForestRegressor(),
        ensemble.BaggingClassifier(),
        ensemble.GradientBoostingRegressor(),
        ensemble.HistGradientBoostingClassifier(),
        GridSearchCV(DecisionTreeRegressor(), {}),
    ],
    ids=lambda model: type(model).__name__,
)
def test_unfitted_models_are_refused(model):
    assert_refused(model, table().X, f"{type(model).__name__}: it is not fitted")


def test_penguins_with_gaps_on_which_old_versions_split_at_nan():
    frame = real_data.table("penguins").query("year == 2009")
    X = frame.select_dtypes("number").drop(columns="year")
    model = ensemble.RandomForestClassifier(10, random_state=0).fit(X, frame.species)
    assert_same(obt.from_model(model, X), model.predict_proba, X, gaps=True)
