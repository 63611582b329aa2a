"""Models that were trained on different rows and columns, on one domain."""

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeRegressor

import obliquetrees as obt
from obliquetrees.io.common_domain import on_common_domain
from tests import real_data
from tests.io.learners.checking import table

NUMBERS = ["bill_length_mm", "flipper_length_mm"]


def encoded(last, categories):
    encoder = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    return make_pipeline(
        make_column_transformer((encoder, categories), (SimpleImputer(), NUMBERS)), last
    )


@pytest.fixture(scope="module")
def penguins():
    return real_data.table("penguins").dropna(subset="body_mass_g")


@pytest.fixture(scope="module")
def trained(penguins):
    """Each model with its columns. One takes the year as a category, and one as a number."""

    def fitted(model, columns, rows):
        X = penguins.loc[rows, columns]
        for name in X.select_dtypes("category"):
            X[name] = X[name].cat.remove_unused_categories()
        return model.fit(X, penguins.body_mass_g[rows]), columns

    boosted = HistGradientBoostingRegressor(loss="poisson", max_iter=5)
    forest = encoded(RandomForestRegressor(3, max_depth=6, random_state=0), ["island", "year"])
    return [
        fitted(boosted, ["sex", "year", *NUMBERS, "species"], penguins.species != "Adelie"),
        fitted(forest, [*NUMBERS, "island", "year"], penguins.island != "Dream"),
        fitted(encoded(Ridge(), ["sex"]), ["sex", *NUMBERS], penguins.year == 2009),
    ]


def assert_common(found, trained, penguins):
    assert len({model.domain for model in found.models}) == 1
    for model, (learner, columns) in zip(found.models, trained, strict=True):
        got = model.response().predict(found.points)
        np.testing.assert_allclose(got, learner.predict(penguins[columns]), rtol=1e-12)


@pytest.mark.parametrize("container", ["pandas", "dict", "csv", "parquet"])
@pytest.mark.filterwarnings("ignore:.*levels that the model does not know")
def test_other_rows_levels_and_columns(penguins, trained, container, tmp_path):
    X = penguins.assign(day=np.datetime64("2020-01-01")).rename(columns=str.upper)
    if container in ("csv", "parquet"):
        getattr(X, f"to_{container}")(X := tmp_path / "rows")
    elif container == "dict":
        X = dict(X.items())
    found = on_common_domain([learner for learner, _ in trained], X)
    assert_common(found, trained, penguins)
    domain = found.models[0].domain
    assert sorted(map(str.lower, domain.names)) == [*NUMBERS, "island", "sex", "species", "year"]
    assert domain.levels[domain.index("year")] == (2007, 2008, 2009)
    assert found.opaque[:2] == [None, None]
    assert found.opaque[2].startswith("cannot import Ridge")
    assert "opaque" not in found.opaque[2]


def test_our_models_and_files_of_both_kinds(penguins, trained, tmp_path):
    files = tmp_path / "ours.json", tmp_path / "linear.joblib"
    obt.save(obt.from_model(trained[1][0], penguins), files[0])
    joblib.dump(trained[2][0], files[1])
    linked = obt.from_model(trained[0][0], penguins).response()
    late = penguins[(penguins.year > 2007) & (penguins.island != "Biscoe")]
    found = on_common_domain([linked, *files], late, allow_pickle=True)
    assert_common(found, trained, late)
    assert [bool(reason) for reason in found.opaque] == [False, False, True]


def test_a_catboost_file_with_counters_is_opaque(penguins, tmp_path):
    settings = {"verbose": 0, "allow_writing_files": False, "thread_count": 1}
    model = pytest.importorskip("catboost").CatBoostClassifier(5, **settings)
    X = penguins[["island", *NUMBERS]]
    model.fit(X, penguins.island == "Dream", cat_features=["island"])
    model.save_model(file := str(tmp_path / "model.cbm"))
    with pytest.raises(obt.UnsupportedModelError, match="opaque=True"):
        obt.load(file, domain=penguins)
    (opaque,), points, (reason,) = on_common_domain([file], penguins)
    assert "counter" in reason
    np.testing.assert_allclose(opaque.predict(points), model.predict_proba(X), rtol=1e-12)


def test_an_array_takes_the_names_on_which_the_models_agree():
    X, y, _ = table()
    named, turned, nameless = (
        DecisionTreeRegressor(max_depth=3).fit(rows, y)
        for rows in (pd.DataFrame(X, columns=[*"abcd"]), pd.DataFrame(X, columns=[*"dcba"]), X)
    )
    models, points, _ = on_common_domain([nameless, named], X)
    assert models[0].domain.names == tuple("abcd")
    np.testing.assert_array_equal(models[0].predict(points), nameless.predict(X))
    with pytest.raises(obt.DomainError, match=r"without names.*Pass a data frame"):
        on_common_domain([named, turned], X)
    on_common_domain([named, turned], pd.DataFrame(X, columns=[*"abcd"]))


def test_constraints_stay_unless_a_row_breaks_them():
    domain = obt.Domain([0, 0], [1, 1], ["x", "y"], constraints=([[1, 2], [1, 0]], [2, 0.5]))
    free = obt.Tree(obt.Domain([0], [1], ["z"]), obt.Leaf(0))
    X = {"y": [0, 0.5, 0.7, None], "z": [1, 2, 3, 4], "x": [0, 1, 0.2, 3]}
    for model in on_common_domain([free, obt.Tree(domain, obt.Leaf(1))], X).models:
        assert [part.tolist() for part in model.domain.constraints] == [[[2, 0, 1]], [2]]


def test_bad_input_names_the_model_and_the_cause(penguins, trained):
    learners = [learner for learner, _ in trained]
    for sources, X, words in (
        (learners, penguins[:0], "no rows"),
        (learners, penguins.drop(columns="island"), "model 2: .*'island'.*Add what is missing"),
        (learners, obt.Domain.from_data(penguins), "X must be rows"),
        ([learners[0], DecisionTreeRegressor()], penguins, "model 2: .*not fitted"),
        ([3], penguins, "model 1: cannot import int"),
    ):
        with pytest.raises(obt.InputError, match=words):
            on_common_domain(sources, X)


@pytest.mark.parametrize(
    ("pair", "advice"),
    [
        ((1, 1), r"on all the rows, or on Domain.union\(a.domain, b.domain\)"),
        ((1, 2), r"on Domain.union\(a.domain, b.domain\)"),
        ((0, 1), r"on Domain.from_data\(X, discrete=\['year'\]\), where X has all the rows"),
    ],
)
def test_the_advice_for_unequal_domains_works(penguins, trained, pair, advice):
    X = penguins.astype({"island": object, "sex": object})
    chosen = [(trained[number][0], number == 2) for number in pair]

    def imported(*domains):
        pairs = zip(chosen, domains, strict=True)
        return [obt.from_model(model, rows, opaque=opaque) for (model, opaque), rows in pairs]

    a, b = imported(X[X.bill_length_mm < 45], X[X.bill_length_mm > 40])
    with pytest.raises(obt.DomainError, match=advice):
        obt.distance(a, b)
    first, second = (trained[number][0].predict(penguins[trained[number][1]]) for number in pair)
    cures = {
        "on all the rows": X,
        "union": obt.Domain.union(a.domain, b.domain),
        "from_data": obt.Domain.from_data(X, discrete=["year"]),
    }
    for cure in (cure for words, cure in cures.items() if words in advice):
        a, b = imported(cure, cure)
        got = obt.distance(a.response(), b.response(), measure=obt.Empirical(X))
        assert got == pytest.approx(np.sqrt(np.mean((first - second) ** 2)))
