"""Model files on the domain of a data file."""

import lightgbm
import numpy as np
import pandas as pd
import pytest
import xgboost

import obliquetrees as obt
from obliquetrees.io.data.source import DataFile
from obliquetrees.io.placement import load_on_data
from tests.support import stump


@pytest.fixture
def place(tmp_path):
    def on_data(content, *models):
        files = [tmp_path / f"{index}.json" for index in range(len(models))]
        for model, file in zip(models, files, strict=True):
            obt.save(model, file)
        (tmp_path / "data.csv").write_text(content)
        return load_on_data(files, DataFile(tmp_path / "data.csv"), allow_pickle=False)

    return on_data


def square(*names, **options):
    return obt.Domain([0, 0], [1, 1], names or None, **options)


def test_models_share_the_columns_that_any_of_them_has(place):
    first, second = stump(square("a b", "c"), [1, 0], 1), stump(square("d", "A_B"), [0, 1], 3)
    models, _ = place("d,c,A b,e\n0,0,0,0\n1,1,1,1\n2,3,4,5", first, second)
    assert [model.domain for model in models] == [
        obt.Domain([0] * 3, [4, 3, 2], ["a b", "c", "d"])
    ] * 2
    assert [model.predict([[2, 0, 0]])[0] for model in models] == [1, 0]


def test_levels_and_constraints_carry_over(place):
    domain = obt.Domain([0, 1], [9, 4], ["x", "k"], {"k": [1, 2, 3, 4]}, ([[1, 2]], [7]))
    tree = obt.Tree(domain, obt.Split(obt.CategorySet("k", [2, 4]), obt.Leaf(0), obt.Leaf(1)))
    (moved,), _ = place("k,x\n1,0\n2,5\n3,6", tree)
    assert moved.domain == obt.Domain([0, 1], [6, 3], ["x", "k"], {1: [1, 2, 3]}, ([[1, 2]], [7]))
    with pytest.raises(obt.DomainError, match=r"data\.csv: unknown level 5"):
        place("k,x\n5,0", tree)


def test_no_header_is_ambiguous_for_models_in_different_orders(place):
    first, second = stump(square("a", "b"), [1, 0], 1), stump(square("b", "a"), [1, 0], 1)
    with pytest.raises(obt.DomainError, match="no header, and column 1 would be 'a' for one"):
        place("0.5,1\n0,0.25", first, second)


def test_a_model_without_names_does_not_silently_take_another_order(place):
    named, nameless = stump(square("a", "b"), [1, 0], 1), stump(square(), [1, 0], 1)
    assert place("a,b\n0.5,1", nameless, named).models[0].domain.names == ("a", "b")
    with pytest.raises(obt.DomainError, match=r"its order is unknown.*--columns"):
        place("b,a\n1,0.5", nameless, named)
    with pytest.warns(obt.ObliqueTreesWarning, match=r"most of column 2 lies outside \[0, 1\]"):
        place("0.5,7\n0.25,8", nameless)
    with pytest.warns(obt.ObliqueTreesWarning, match=r"takes the columns \['b', 'a'\] in that"):
        place("b,a\n1,0.5", nameless)


def test_the_files_of_learners_predict_the_rows_of_an_untidy_file(tmp_path):
    pytest.importorskip("xgboost", "3.1")  # the first that stores categories
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"body mass": rng.normal(size=200), "age": rng.integers(0, 90, 200)})
    X["colour"] = pd.Categorical(rng.choice([" red", " green", " blue"], 200))
    X["grade"] = pd.Categorical(rng.choice(["1", "2", "10"], 200))
    y = X["body mass"] + X["age"] / 30 + 3 * (X["colour"] == " red") + 2 * (X["grade"] == "10")
    X.loc[::7, "body mass"] = np.nan
    boosted = xgboost.XGBRegressor(n_estimators=3, enable_categorical=True, n_jobs=1).fit(X, y)
    reordered = X.iloc[:, ::-1]
    light = lightgbm.LGBMRegressor(n_estimators=3, n_jobs=1, verbose=-1).fit(reordered, y)
    boosted.save_model(tmp_path / "xgboost.json")
    light.booster_.save_model(tmp_path / "lightgbm.txt")
    untidy = X.assign(price=y).rename(columns=str.upper)
    untidy.to_csv(tmp_path / "data.csv", sep=";", decimal=",", na_rep="n/a", encoding="utf-16")
    files = [tmp_path / "xgboost.json", tmp_path / "lightgbm.txt"]
    (first, second), points = load_on_data(files, DataFile(tmp_path / "data.csv"), False)
    assert first.domain == second.domain
    np.testing.assert_allclose(first.predict(points), boosted.predict(X), rtol=1e-6)  # float32
    np.testing.assert_allclose(second.predict(points), light.predict(reordered), rtol=1e-12)
