"""Files that older learners wrote, against the predictions that those versions made."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import obliquetrees as obt

FOLDER = Path(__file__).parent / "old_files"
TEXT, PREDICTIONS = (pd.read_csv(FOLDER / f"{name}.csv") for name in ("rows", "predictions"))
ROWS = TEXT.astype({"colour": pd.CategoricalDtype(["red", "blue", "green"])})
LEGACY, CATEGORIES = "xgboost-0.90-legacy.bin", "xgboost-1.7.6-categories.ubj"


def assert_predicts_as_it_did(model, name, rows=ROWS):
    got = (model.response() if model.outputs.link else model).predict(rows)
    wanted = PREDICTIONS[name][rows.index]
    np.testing.assert_allclose(got.reshape(len(rows), -1)[:, -1], wanted, atol=1e-6)


@pytest.mark.parametrize("name", PREDICTIONS.columns.drop(LEGACY))
def test_an_old_file_predicts_as_it_did(name):
    rows = ROWS[["size", "age"]] if name.endswith("json") else ROWS
    assert_predicts_as_it_did(obt.load(FOLDER / name, domain=rows), name, rows)


def test_labels_that_old_xgboost_stored():
    model = obt.load(FOLDER / "xgboost-1.2.1-stopped.json", domain=ROWS[["size", "age"]])
    assert model.classes == ("no", "yes")


@pytest.mark.parametrize("name", PREDICTIONS.filter(like="lightgbm"))
def test_old_lightgbm_needs_no_data(name):
    assert_predicts_as_it_did(obt.load(FOLDER / name), name, TEXT)


def test_the_caller_supplies_categories_that_xgboost_did_not_store():
    rows = TEXT[TEXT.colour != "red"]
    with pytest.warns(obt.ObliqueTreesWarning, match="categories of feature 'colour'.*dtype"):
        obt.load(FOLDER / CATEGORIES, domain=rows)
    model = obt.load(FOLDER / CATEGORIES, domain=rows.astype({"colour": ROWS.colour.dtype}))
    assert_predicts_as_it_did(model, CATEGORIES, rows)


def test_the_legacy_binary_says_how_to_save_it_anew(tmp_path, monkeypatch):
    rows = ROWS[["size", "age"]]
    with pytest.raises(obt.FormatError, match=r"legacy binary.*from 1\.0 to 3\.0") as refusal:
        obt.load(FOLDER / LEGACY, domain=rows)
    xgboost = pytest.importorskip("xgboost")
    if xgboost.__version__ < "3.1":
        monkeypatch.chdir(tmp_path)
        eval(str(refusal.value).rpartition(": ")[2], {"xgboost": xgboost})
        assert_predicts_as_it_did(obt.load("model.json", domain=rows), LEGACY, rows)
