"""A file is not checked against its learner, so whatever is new in it gives a warning."""

import json

import numpy as np
import pandas as pd
import pytest

import obliquetrees as obt
from tests.io.learners.checking import table

X, Y, _ = table()


def assert_warns_once(path, words, model):
    with pytest.warns(obt.ObliqueTreesWarning, match=f"{words}.*pass that to from_model") as said:
        forest = obt.load(path, domain=X)
    assert len(said) == 1
    np.testing.assert_allclose(forest.predict(X), model.predict(X), atol=1e-5)


def change(path, place, value):
    """Set what a path of keys leads to in a JSON file."""
    part = document = json.loads(path.read_text())
    *keys, last = (int(key) if key.isdigit() else key for key in place.split())
    for key in keys:
        part = part[key]
    part[last] = value
    path.write_text(json.dumps(document))


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        ("version", [3, 10, 0], "version 3.10.0"),
        ("learner calibration", {}, "'calibration'"),
        ("learner objective name", "reg:new", "'reg:new'"),
        ("learner learner_model_param scale", "2", "'scale'"),
        ("learner gradient_booster model tree_weights", [], "'tree_weights'"),
        ("learner gradient_booster model trees 1 slopes", [], "'slopes'"),
        ("learner gradient_booster model trees 1 split_type 0", 2, "'split_type 2'"),
    ],
)
def test_xgboost(place, value, words, tmp_path):
    model = pytest.importorskip("xgboost").XGBRegressor(n_estimators=2, n_jobs=1).fit(X, Y)
    model.save_model(path := tmp_path / "model.json")
    change(path, "learner attributes note", "decides nothing")
    obt.load(path, domain=X)
    change(path, place, value)
    assert_warns_once(path, words, model)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version=v4", "version=v5", "version v5"),
        ("objective=regression", "objective=expectile", "'expectile'"),
        ("objective=regression", "objective=regression clip:3", "'clip'"),
        ("label_index", "bias=1\nlabel_index", "'bias'"),
        ("shrinkage", "split_weights=1\nshrinkage", "'split_weights'"),
        ("decision_type=2", "decision_type=18", "'decision_type 18'"),
    ],
)
def test_lightgbm(old, new, words, tmp_path):
    model = pytest.importorskip("lightgbm").LGBMRegressor(n_estimators=2, n_jobs=1, verbose=-1)
    booster = model.fit(X, Y).booster_
    (tmp_path / "model.txt").write_text(booster.model_to_string().replace(old, new, 1))
    assert_warns_once(tmp_path / "model.txt", words, booster)


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        ("model_info catboost_version_info", "Branch: tags/v1.3.0", "version 1.3.0"),
        ("model_info params loss_function type", "Gamma", "'Gamma'"),
        ("features_info float_features 0 scale", 2, "'scale'"),
        ("oblivious_trees 1 leaf_slopes", [], "'leaf_slopes'"),
        ("oblivious_trees 1 splits 0 is_inverted", True, "'is_inverted'"),
    ],
)
def test_catboost(place, value, words, tmp_path):
    quiet = {"thread_count": 1, "verbose": 0, "allow_writing_files": False}
    model = pytest.importorskip("catboost").CatBoostRegressor(2, depth=2, **quiet).fit(X, Y)
    model.save_model(str(path := tmp_path / "model.json"), format="json")
    change(path, place, value)
    assert_warns_once(path, words, model)


def test_ydf(tmp_path):
    ydf = pytest.importorskip("ydf")
    rows = pd.DataFrame(X, columns=list("abcd")).assign(y=Y)
    learner = ydf.GradientBoostedTreesLearner("y", task=ydf.Task.REGRESSION, num_trees=2)
    learner.train(rows, verbose=0).save(str(tmp_path))
    with (tmp_path / "gradient_boosted_trees_header.pb").open("ab") as header:
        header.write(b"\xf8\x07\x01")  # protobuf for "field 127 is 1"
    with pytest.warns(obt.ObliqueTreesWarning, match="a new field in Header"):
        obt.load(tmp_path, domain=rows)
