import json
import os
import pickle
import re
import runpy
import shutil
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.tree import DecisionTreeRegressor

import obliquetrees as obt
from obliquetrees.io.learners import load_model_file
from obliquetrees.io.learners.common.isolation import in_own_process
from tests.io.learners.checking import mixed_frame
from tests.support import ROOT

catboost, lightgbm, xgboost, ydf = map(
    pytest.importorskip, ["catboost", "lightgbm", "xgboost", "ydf"]
)
X, Y = mixed_frame()
X["colour"] = X.colour.replace("écru", "grey").astype("category")
TEXT_FILES = ["xgboost.json", "lightgbm.txt", "catboost.json"]
BINARY_FILES = ["xgboost.ubj", "catboost.cbm"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A folder of model files, and each library's own predictions."""
    folder = tmp_path_factory.mktemp("models")
    quiet = {"verbose": 0, "allow_writing_files": False, "thread_count": 1}
    models = {
        "xgboost": xgboost.XGBRegressor(n_estimators=3, enable_categorical=True, n_jobs=1),
        "lightgbm": lightgbm.LGBMRegressor(n_estimators=3, verbose=-1, n_jobs=1),
        "catboost": catboost.CatBoostRegressor(
            3, cat_features=["colour"], one_hot_max_size=4, **quiet
        ),
    }
    wanted = {name: model.fit(X, Y).predict(X) for name, model in models.items()}
    models["lightgbm"].booster_.save_model(folder / "lightgbm.txt")
    for ending in ("json", "ubj"):
        models["xgboost"].save_model(folder / f"xgboost.{ending}")
    for ending in ("json", "cbm"):
        models["catboost"].save_model(str(folder / f"catboost.{ending}"), format=ending)
    learner = ydf.RandomForestLearner(label="y", task=ydf.Task.REGRESSION, num_trees=3)
    plain = X.astype({"colour": str})
    forest = learner.train(plain.assign(y=Y), verbose=0)
    forest.save(str(folder / "ydf"))
    return folder, wanted | {"ydf": forest.predict(plain)}


@pytest.mark.parametrize("name", [*TEXT_FILES, *BINARY_FILES, "ydf"])
def test_a_file_predicts_as_its_model_did(saved, name, capfd):
    data = X.assign(y=Y).iloc[:, ::-1]
    forest = obt.load(saved[0] / name, domain=data)
    assert forest.domain.names == tuple(X.columns[::-1])
    np.testing.assert_allclose(forest.predict(data), saved[1][Path(name).stem], atol=1e-5)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("name", TEXT_FILES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_files_as_windows_saves_them_and_under_any_name(saved, tmp_path, name, encoding):
    content = (saved[0] / name).read_text(encoding="utf-8")
    (tmp_path / "model").write_text(content, encoding=encoding, newline="\r\n")
    got = obt.load(tmp_path / "model", domain=X).predict(X)
    np.testing.assert_allclose(got, saved[1][Path(name).stem], atol=1e-5)


@pytest.mark.parametrize("name", [*TEXT_FILES[:2], "xgboost.ubj"])
def test_files_that_need_no_library_and_tell_what_they_want(saved, name, monkeypatch):
    monkeypatch.setitem(sys.modules, Path(name).stem, None)
    asked = []
    load_model_file(saved[0] / name, lambda *wanted: asked.append(wanted) or X)
    [(names, count, levels)] = asked
    assert (names[1:], count) == (("colour", "age", "zone"), 4)
    are_stored = name == "lightgbm.txt" or xgboost.__version__ >= "3.1"
    assert levels == ({1: ("blue", "green", "grey", "red")} if are_stored else {})


def test_a_missing_library_is_named(saved, tmp_path, monkeypatch):
    (tmp_path / "catboost.py").write_text("raise ImportError('absent')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(obt.MissingExtraError, match=r"catboost\.cbm.*pip install"):
        obt.load(saved[0] / "catboost.cbm", domain=X)


@pytest.mark.parametrize("name", ["xgboost.json", "catboost.json"])
def test_one_error_lists_every_feature_without_a_range(saved, name):
    listed = "'body size', 'colour', 'age', 'zone'"
    with pytest.raises(obt.DomainError, match=f"{name}.*needs a domain.*{listed}.*--data"):
        obt.load(saved[0] / name)


@pytest.mark.parametrize("name", ["lightgbm.txt", "ydf"])
def test_a_file_that_stores_its_ranges_needs_no_data(saved, name):
    forest = obt.load(saved[0] / name)
    domain, numbers = forest.domain, X.drop(columns="colour")
    assert sorted(domain.levels[1]) == sorted(X.colour.unique())
    np.testing.assert_allclose(np.delete(domain.lower, 1), numbers.min(), rtol=1e-6)
    np.testing.assert_allclose(np.delete(domain.upper, 1), numbers.max(), rtol=1e-6)
    np.testing.assert_allclose(forest.predict(X), saved[1][Path(name).stem], atol=1e-5)


@pytest.mark.parametrize("name", [*TEXT_FILES, *BINARY_FILES, "ydf/nodes-00000-of-00001"])
def test_a_file_that_is_cut_short(saved, tmp_path, name):
    file = shutil.copytree(saved[0], tmp_path / "copy") / name
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(obt.FormatError, match=f"{Path(name).parts[0]}.*damaged"):
        obt.load(tmp_path / "copy" / Path(name).parts[0], domain=X)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("left_children", 0, "cycle"),
        ("left_children", 10**6, "missing"),
        ("split_indices", 9, "feature"),
        ("split_indices", -1, "feature"),
        ("split_conditions", "text", "damaged"),
    ],
)
def test_a_damaged_tree(saved, tmp_path, key, value, words):
    document = json.loads((saved[0] / "xgboost.json").read_text())
    tree = document["learner"]["gradient_booster"]["model"]["trees"][1]
    tree[key][tree["split_type"].index(0)] = value
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(obt.FormatError, match=rf"bad\.json.*{words}"):
        obt.load(tmp_path / "bad.json", domain=X)


@pytest.mark.parametrize("name", ["xgboost.json", "catboost.json"])
def test_json_with_its_keys_in_another_order(saved, tmp_path, name):
    content = (saved[0] / name).read_text(encoding="utf-8")
    turned = json.loads(content, object_pairs_hook=lambda pairs: dict(pairs[::-1]))
    (tmp_path / name).write_text(json.dumps(turned, indent=4))
    got = obt.load(tmp_path / name, domain=X).predict(X)
    np.testing.assert_allclose(got, saved[1][Path(name).stem], atol=1e-5)


@pytest.mark.parametrize("name", ["xgboost.json", "lightgbm.txt"])
@pytest.mark.filterwarnings("ignore:this .* file")
@given(st.integers(0, 10**6), st.sampled_from(["-1", "0", "99999999999", "1e999", "NaN", "[]", ""]))
def test_any_changed_number_gives_a_model_or_one_of_our_errors(saved, name, choice, value):
    content, path = (saved[0] / name).read_text(encoding="utf-8"), saved[0] / "changed"
    spans = [found.span() for found in re.finditer(r"-?\d[\d.eE+-]*", content)]
    start, end = spans[choice % len(spans)]
    path.write_text(content[:start] + value + content[end:], encoding="utf-8")
    try:
        outcome = obt.load(path, domain=X)
    except obt.ObliqueTreesError as error:
        outcome = str(error)
    assert isinstance(outcome, obt.Forest) or outcome.startswith(str(path))


def test_a_loader_that_ends_its_process_leaves_this_process_alive(tmp_path):
    with pytest.raises(obt.FormatError, match="crashed"):
        in_own_process(sys.exit, tmp_path)


class MakesAFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


@pytest.mark.parametrize("protocol", [0, 2, 5])
def test_a_pickle_runs_nothing_without_leave(tmp_path, protocol):
    (tmp_path / "m.pkl").write_bytes(pickle.dumps(MakesAFolder(tmp_path / "ran"), protocol))
    with pytest.raises(obt.FormatError, match=r"m\.pkl.*allow_pickle.*--allow-pickle"):
        obt.load(tmp_path / "m.pkl", domain=X)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("compress", [0, "zlib", "gzip", "bz2", "xz", "lzma"])
def test_joblib_files_load_with_leave(tmp_path, compress):
    data, path = X[["age"]], tmp_path / "model.bin"
    joblib.dump(DecisionTreeRegressor().fit(data, Y), path, compress=compress)
    with pytest.raises(obt.FormatError, match="allow_pickle"):
        obt.load(path, domain=data)
    np.testing.assert_array_equal(obt.load(path, domain=data, allow_pickle=True).predict(data), Y)


def test_pickles_of_our_own_tree_of_no_model_and_cut_short(tmp_path):
    path, tree = tmp_path / "m.pkl", obt.Tree(obt.Domain([0], [1]), obt.Leaf(3))
    path.write_bytes(pickle.dumps(tree))
    assert obt.load(path, allow_pickle=True).predict([[0]]).tolist() == [3]
    path.write_bytes(pickle.dumps(tree)[:-9])
    with pytest.raises(obt.FormatError, match=r"m\.pkl.*damaged"):
        obt.load(path, allow_pickle=True)
    path.write_bytes(pickle.dumps({"model": 1}))
    with pytest.raises(obt.UnsupportedModelError, match=r"m\.pkl.*dict"):
        obt.load(path, domain=X, allow_pickle=True)


def test_other_files_are_not_ours_to_read(tmp_path):
    (tmp_path / "data.csv").write_text("tree,learner\n1,2\n")
    assert load_model_file(tmp_path / "data.csv", X) is None
    assert load_model_file(tmp_path, X) is None


@pytest.mark.filterwarnings("ignore:.*within float32 rounding")
def test_the_script_makes_oblique_iris_trees_like_those_shipped(tmp_path, monkeypatch):
    pytest.importorskip("obliquetree")
    shipped = ROOT / "examples" / "models"
    monkeypatch.setattr(sys, "argv", ["fit.py", str(tmp_path)])
    table = runpy.run_path(str(shipped / "fit.py"))["table"]
    assert (tmp_path / "iris.csv").read_text() == (shipped / "iris.csv").read_text()
    for folder in (tmp_path, shipped):
        for name in ("ydf", "obliquetree"):
            tree = obt.load(folder / f"iris-{name}.json")
            assert np.diff(tree.node_arrays.start).max() > 1
            assert (tree.predict_class(table) == table.species).mean() > 0.95
