"""Advice on importing trained models. Once it is followed, the import predicts as the learner."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder, StandardScaler
from sklearn.tree import DecisionTreeRegressor

import obliquetrees as obt
from tests.advice import advised

ROWS = pd.DataFrame({"shop": list("abc") * 20, "x": np.arange(60.0), "zone": [3, 3, 5, 8] * 15})
NUMBERS = ROWS[["x", "zone"]]
TARGET = 100.0 * (ROWS.shop == "a") + 50 * (ROWS.zone == 5) + 10 * (ROWS.x > 30)
LIGHT = {"n_estimators": 3, "min_child_samples": 2, "verbose": -1, "n_jobs": 1}
CAT = {"iterations": 6, "depth": 2, "verbose": 0, "allow_writing_files": False, "thread_count": 1}


def assert_imported(model, X, domain=None, **options):
    ours = obt.from_model(model, X if domain is None else domain, **options)
    assert ours.response().predict(X) == pytest.approx(model.predict(X), rel=1e-5)


def encoded(encoder, X=ROWS):
    columns = make_column_transformer((encoder, ["shop"]), remainder="passthrough")
    return make_pipeline(columns, DecisionTreeRegressor(random_state=0)).fit(X, TARGET)


def test_a_trained_model_is_converted_first(tmp_path):
    model = DecisionTreeRegressor()
    with advised("Call its fit method first"):
        obt.from_model(model, NUMBERS)
    model.fit(NUMBERS, TARGET)
    for attempt in (obt.mean, obt.as_estimator, lambda one: obt.save(one, tmp_path / "a.json")):
        with advised("from_model converts a trained model"):
            attempt(model)
    with advised("a Domain, or its data as an array or a data frame"):
        obt.from_model(model, None)
    obt.save(obt.from_model(model, NUMBERS), path := tmp_path / "a.json")
    with advised("load reads model files"):
        obt.from_model(path, NUMBERS)
    assert obt.load(path).predict(NUMBERS) == pytest.approx(model.predict(NUMBERS))


@pytest.mark.parametrize(
    ("library", "kind", "settings"),
    [
        ("xgboost", "XGBRegressor", {"n_estimators": 2, "n_jobs": 1}),
        ("lightgbm", "LGBMRegressor", LIGHT),
        ("catboost", "CatBoostRegressor", CAT),
        ("obliquetree", "Regressor", {"max_depth": 2}),
    ],
)
def test_a_learner_is_fitted_first(library, kind, settings):
    model, X = getattr(pytest.importorskip(library), kind)(**settings), np.array(NUMBERS)
    with advised("Call its fit method first"):
        obt.from_model(model, X)
    model.fit(X, np.array(TARGET))
    assert_imported(model, X)


def test_a_ydf_learner_is_trained_first():
    ydf = pytest.importorskip("ydf")
    learner = ydf.CartLearner("y", ydf.Task.REGRESSION)
    with advised("Pass the model that its train method returns"):
        obt.from_model(learner, NUMBERS)
    assert_imported(learner.train(NUMBERS.assign(y=TARGET), verbose=0), NUMBERS)


def test_columns_that_do_not_match():
    named, plain = (DecisionTreeRegressor().fit(X, TARGET) for X in (NUMBERS, NUMBERS.to_numpy()))
    with advised("Add what is missing, or rename the column"):
        obt.from_model(named, NUMBERS.rename(columns={"x": "size"}))
    assert_imported(named, NUMBERS)
    with advised("give just the model's columns, in its order"):
        obt.from_model(plain, NUMBERS.assign(y=TARGET))
    assert_imported(plain, NUMBERS.to_numpy())


def test_models_of_other_features():
    first, second = (DecisionTreeRegressor().fit(X, TARGET) for X in (NUMBERS, NUMBERS[["zone"]]))
    arrays = NUMBERS.to_numpy(), NUMBERS[["zone"]].to_numpy()
    with advised("Pass a data frame"):
        obt.report(first, DecisionTreeRegressor().fit(NUMBERS[["zone", "x"]], TARGET), arrays[0])
    a, b = (obt.from_model(DecisionTreeRegressor().fit(X, TARGET), X) for X in arrays)
    with advised("Import the models on data frames"):
        obt.distance(a, b)
    a, b = obt.from_model(first, NUMBERS), obt.from_model(second, NUMBERS[["zone"]])
    union = obt.Domain.union(a.domain, b.domain)
    gap = first.predict(NUMBERS) - second.predict(NUMBERS[["zone"]])
    found = obt.distance(a.with_domain(union), b.with_domain(union), measure=obt.Empirical(NUMBERS))
    assert found == pytest.approx(np.sqrt(np.mean(gap**2)))


def test_text_for_a_model_of_codes():
    piped = encoded(OrdinalEncoder())
    codes = pd.DataFrame(piped[0].transform(ROWS), columns=ROWS.columns)
    model = DecisionTreeRegressor().fit(codes, TARGET)
    with advised("Give the data as the model saw it, or a Pipeline with the encoder"):
        obt.from_model(model, ROWS)
    assert_imported(model, codes)
    assert_imported(piped, ROWS)


def test_a_level_that_is_new():
    model, later = encoded(OneHotEncoder(handle_unknown="ignore")), ROWS.replace("c", "d")
    ours, domain = obt.from_model(model, ROWS), obt.Domain.from_data(later)
    with advised("Import the model on rows that have this one"):
        ours.predict(later)
    with advised("from_model(trained, domain)"):
        ours.with_domain(domain)
    assert_imported(model, later)
    assert_imported(model, later, domain)
    strict = encoded(OneHotEncoder())
    with advised("Import it on rows that have only the levels that it knows"):
        obt.from_model(strict, later)
    assert_imported(strict, later[later.shop != "d"])


def test_numbers_that_are_categories():
    columns = make_column_transformer((OneHotEncoder(), ["zone"]))
    model = make_pipeline(columns, DecisionTreeRegressor()).fit(NUMBERS, TARGET)
    with advised("Use Domain.from_data(X, discrete=['zone']), or pass the data itself"):
        obt.from_model(model, obt.Domain.from_data(NUMBERS))
    assert_imported(model, NUMBERS, obt.Domain.from_data(NUMBERS, discrete=["zone"]))
    assert_imported(model, NUMBERS)


def test_two_ways_to_write_a_missing_value():
    X = ROWS.assign(shop=pd.Series(["a", None, np.nan] * 20, dtype=object))
    with advised("Write missing values in one way"):
        obt.from_model(encoded(OneHotEncoder(), X), X)
    X = X.assign(shop=pd.Series(["a", np.nan, np.nan] * 20, dtype=object))
    assert_imported(encoded(OneHotEncoder(), X), X)


def test_what_is_no_tree():
    for model in (LinearRegression(), make_pipeline(StandardScaler(), LinearRegression())):
        with advised("from_model(model, X, opaque=True)"):
            obt.from_model(model.fit(NUMBERS, TARGET), NUMBERS)
        assert_imported(model, NUMBERS, opaque=True)


class Parity:
    def __init__(self, classes):
        self.classes_ = classes

    def predict(self, X):
        return np.asarray(X, dtype=int)[:, 0] % 2


class LikelyParity(Parity):
    def predict_proba(self, X):
        return np.eye(2)[self.predict(X)]


def test_opaque_models_with_wrong_classes():
    for kind, classes, words in (
        (Parity, [0, 2], "List them all in its classes_ attribute"),
        (LikelyParity, [0, 1, 2], "Its classes_ must have one label for each"),
    ):
        with advised(words):
            obt.from_model(kind(classes), NUMBERS, opaque=True).predict(NUMBERS)
        ours = obt.from_model(kind([0, 1]), NUMBERS, opaque=True)
        assert ours.predict_class(NUMBERS).tolist() == [0, 1] * 30
    with advised("pass an array or a data frame"):
        obt.from_model(Parity([0, 1]), None, opaque=True)


def test_an_opaque_model_that_fails_on_some_rows():
    model, gaps = LinearRegression().fit(NUMBERS, TARGET), NUMBERS.replace(5, np.nan)
    with advised("Import it on rows that it can predict"):
        obt.from_model(model, gaps[gaps.zone.isna()], opaque=True)
    assert_imported(model, gaps.dropna(), opaque=True)


def test_a_check_that_fails_or_cannot_run():
    for predict, words in ((np.zeros_like, "imports it all the same"), (None, "skips the check")):
        model = DecisionTreeRegressor().fit(NUMBERS[["x"]], TARGET)
        model.predict = predict
        with advised(f"check=False {words}"):
            obt.from_model(model, NUMBERS[["x"]])
        assert obt.from_model(model, NUMBERS, check=False).predict(NUMBERS) == pytest.approx(TARGET)


def test_lightgbm_that_stops_early():
    model = pytest.importorskip("lightgbm").LGBMClassifier(**LIGHT, pred_early_stop=True)
    with advised("set_params(pred_early_stop=False)"):
        obt.from_model(model.fit(NUMBERS, TARGET > 50), NUMBERS)
    ours = obt.from_model(model.set_params(pred_early_stop=False), NUMBERS)
    assert ours.response().predict(NUMBERS) == pytest.approx(model.predict_proba(NUMBERS))


def test_lightgbm_with_unknown_category_columns():
    X = ROWS.astype({"shop": "category", "zone": "category"})
    model = pytest.importorskip("lightgbm").LGBMRegressor(**LIGHT)
    model.fit(X, TARGET, categorical_feature=["shop"])
    with advised("Give a data frame in which just those columns have the category dtype"):
        obt.from_model(model, ROWS)
    assert_imported(model, X)


def test_a_file_from_a_newer_library(tmp_path):
    lightgbm, path = pytest.importorskip("lightgbm"), tmp_path / "model.txt"
    text = lightgbm.LGBMRegressor(**LIGHT).fit(NUMBERS, TARGET).booster_.model_to_string()
    path.write_text(text.replace("version=v4", "version=v9"))
    with advised("load it with LightGBM and pass that to from_model"):
        obt.load(path, NUMBERS)
    assert_imported(lightgbm.Booster(model_file=path), NUMBERS)


def test_a_lightgbm_file_that_may_have_no_link(tmp_path):
    model = pytest.importorskip("lightgbm").LGBMRegressor(objective="poisson", **LIGHT)
    text, path = model.fit(NUMBERS, TARGET).booster_.model_to_string(), tmp_path / "model.txt"
    path.write_text(text.replace("version=v4\n", ""))
    with pytest.warns(obt.ObliqueTreesWarning, match=r'drop the link: model.with_output\("value"'):
        ours = obt.load(path, NUMBERS).with_output("value")
    assert ours.response().predict(NUMBERS) == pytest.approx(model.predict(NUMBERS, raw_score=True))


def test_catboost_with_categories():
    make = pytest.importorskip("catboost").CatBoostRegressor
    model = make(**CAT, cat_features=["shop"], one_hot_max_size=1).fit(ROWS, TARGET)
    with advised("one_hot_max_size of at least their number of levels"):
        obt.from_model(model, ROWS)
    model = make(**CAT, cat_features=["shop"], one_hot_max_size=3).fit(ROWS, TARGET)
    with advised("Check that they are spelt as they were in training"):
        obt.from_model(model, ROWS.assign(shop=ROWS.shop.str.upper()))
    assert_imported(model, ROWS)


def test_stree_with_too_many_nodes(monkeypatch):
    make, labels = pytest.importorskip("stree").Stree, np.arange(60) % 6
    X = np.c_[np.cos(labels), np.sin(labels)]
    one_against_rest, pairs = (
        make(kernel="linear", multiclass_strategy=strategy, random_state=0).fit(X, labels)
        for strategy in ("ovr", "ovo")
    )
    nodes = obt.from_model(pairs, X).n_nodes
    monkeypatch.setattr("obliquetrees.io.learners.stree.MAX_COPIED_NODES", nodes)
    with advised("Use the 'ovo' strategy"):
        obt.from_model(one_against_rest, X)
    assert (obt.from_model(pairs, X).predict_class(X) == pairs.predict(X)).all()
