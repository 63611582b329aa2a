"""Models that are known only by what they predict."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeClassifier

import obliquetrees as obt
from tests.io.learners.checking import assert_same, in_container, mixed_frame, table

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def opaque_tree(model, X):
    return obt.from_model(model, X, opaque=True)


def prepared(last, unknown="error"):
    numbers = make_pipeline(SimpleImputer(), StandardScaler())
    encoder = OneHotEncoder(handle_unknown=unknown)
    steps = make_column_transformer((encoder, ["colour", "zone"]), (numbers, ["body size", "age"]))
    return make_pipeline(steps, last)


def test_the_mean_of_a_linear_model_is_its_value_at_the_centre():
    X = np.array([[0.0, 0], [1, 4.5], [2, 1], [0.5, 6]])
    model = opaque_tree(LinearRegression().fit(X, 3 * X[:, 0] - X[:, 1] + 2), X)
    mean = obt.mean(model)
    assert (model.n_leaves, model.output, str(model)) == (1, "value", "LinearRegression(x)")
    assert abs(mean - (3 * 1 - 3 + 2)) <= 4 * mean.stderr + 1e-12 < 0.05


@pytest.mark.parametrize("unknown", ["error", "ignore"])
@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_calibrated_pipeline_on_categories_and_gaps(library, unknown):
    frame, y = mixed_frame(gaps=True)
    X, labels = in_container(frame, library), np.where(y > 1, "high", "low")
    model = CalibratedClassifierCV(prepared(LogisticRegression(), unknown), cv=2).fit(X, labels)
    tree = prepared(DecisionTreeClassifier(max_depth=3), unknown).fit(X, labels)
    wide = in_container(frame.assign(target=y).iloc[:, ::-1], library)
    opaque, exact = opaque_tree(model, wide), obt.from_model(tree, wide)
    assert opaque.domain == exact.domain
    assert opaque.domain.levels[opaque.domain.index("zone")] == (3, 5, 8, 40)
    np.testing.assert_allclose(opaque.predict(X), model.predict_proba(X), rtol=1e-12)
    np.testing.assert_array_equal(opaque.predict_class(X), model.predict(X))
    squared = ((model.predict_proba(X) - tree.predict_proba(X)) ** 2).sum(axis=1).mean()
    assert obt.distance(opaque, exact, measure=obt.Empirical(X)) == pytest.approx(squared**0.5)
    assert 0 < obt.distance(opaque, exact, samples=2000) < 1


def test_on_a_domain_and_after_pickling():
    X, y = mixed_frame()
    model = prepared(LinearRegression()).fit(X, y)
    domain = obt.Domain.from_data(X.assign(extra=y).iloc[:, ::-1], discrete=["zone"])
    opaque = pickle.loads(pickle.dumps(opaque_tree(model, domain)))
    assert opaque.domain == domain
    np.testing.assert_allclose(opaque.predict(X.assign(extra=0)), model.predict(X), rtol=1e-12)


def test_catboost_with_counters_of_whole_numbers():
    catboost, (X, y) = pytest.importorskip("catboost"), mixed_frame()
    settings = {"one_hot_max_size": 1, "verbose": 0, "allow_writing_files": False}
    model = catboost.CatBoostClassifier(5, cat_features=["colour", "zone"], **settings)
    model.fit(X, y > 1).set_probability_threshold(0.6)
    for given in (X, dict(X.astype({"zone": float}).items())):
        opaque = opaque_tree(model, given)
        assert set(opaque.domain.levels) == {1, 3}
        assert_same(opaque, model.predict_proba, X)
        np.testing.assert_array_equal(opaque.predict_class(X), model.predict(X))


def test_labels_alone_are_one_hot():
    data = table()
    model = RidgeClassifier().fit(data.X, np.array(list("cab"))[data.labels(3)])
    opaque = opaque_tree(model, data.X)
    assert opaque.classes == ("a", "b", "c")
    assert_same(opaque, lambda X: model.predict(X)[:, None] == model.classes_, data.X)


@pytest.mark.parametrize("model", [KNeighborsClassifier(), MLPClassifier(4, max_iter=20)])
def test_several_targets(model):
    data = table()
    model.fit(data.X, np.column_stack([data.labels(2), data.X[:, 1] > 0]))
    opaque = opaque_tree(model, data.X)
    assert opaque.classes == ((0, 0), (0, 1), (1, 0), (1, 1))
    np.testing.assert_array_equal(opaque.predict_class(data.X), model.predict(data.X))


class Rule:
    def __init__(self, function, method="predict"):
        setattr(self, method, function)


def test_objects_that_tell_nothing_get_the_rows_as_they_were_given():
    X = pd.DataFrame({"band": pd.cut(np.arange(6.0), 2), "size": np.arange(6) / 10})
    by_code = opaque_tree(Rule(lambda X: X.band.cat.codes + X["size"]), X)
    assert by_code.predict(X).tolist() == [0, 0.1, 0.2, 1.3, 1.4, 1.5]
    words = opaque_tree(Rule(lambda X: np.where(X["size"] > 0.45, "big", "small")), X)
    assert words.predict_class(X).tolist() == ["small"] * 5 + ["big"]
    chance = opaque_tree(Rule(lambda X: X["size"], "predict_proba"), X)
    assert (chance.classes, chance.predict(X[2:3]).tolist()) == ((0, 1), [[0.8, 0.2]])


def test_a_date_column_is_left_out_and_the_error_shows_it():
    X, y = mixed_frame()
    X["day"] = np.datetime64("2020-01-01") + np.arange(len(X))
    model = prepared(LinearRegression()).fit(X, y)
    np.testing.assert_allclose(opaque_tree(model, X).predict(X), model.predict(X), rtol=1e-12)
    with pytest.raises(obt.InputError, match=r"fails on rows of the columns \['age'\].*day"):
        opaque_tree(Rule(lambda X: X["day"].dt.year), X[["age", "day"]])


def test_classes_that_do_not_follow_the_probabilities_give_a_warning():
    model = Rule(lambda X: np.tile([0.9, 0.1], (len(X), 1)), "predict_proba")
    model.classes_, model.predict = ["a", "b"], lambda X: ["b"] * len(X)
    with pytest.warns(obt.ObliqueTreesWarning, match="most probable class in 120 of 120"):
        opaque_tree(model, table().X)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (object(), "predict_proba or predict"),
        (LinearRegression, "fitted object"),
        (LinearRegression(), "NotFittedError"),
        (Rule(lambda X: 1.0), "one value or one row for each of 120 rows"),
        (LinearRegression().fit([[0], [1]], [0, 1]), "takes 1 features, but the data has 4"),
    ],
)
def test_what_cannot_predict(model, words):
    with pytest.raises(obt.InputError, match=words):
        opaque_tree(model, table().X)
