"""Which column is which, and which class."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

import obliquetrees as obt
from obliquetrees.io.learners.registry import LEARNERS
from tests.io.learners.checking import assert_refused, mixed_frame

GRID = pd.DataFrame([(a, b) for a in range(5) for b in range(0, 50, 10)], columns=["a b", "c"])
STEP = 1.0 * (GRID["a b"] > 0)  # a tree puts its one split at 0.5
MODEL = DecisionTreeRegressor().fit(GRID, STEP)


def test_two_orders_of_the_same_columns_compare():
    turned = GRID[["c", "a b"]]
    other = DecisionTreeRegressor().fit(turned, 1.0 * (GRID.c > 20))
    for one, two in ((GRID, GRID), (GRID, turned), (GRID.to_numpy(), turned.to_numpy())):
        gap = obt.distance(obt.from_model(MODEL, one), obt.from_model(other, two), squared=True)
        assert gap == pytest.approx(7 / 8 * 5 / 8 + 1 / 8 * 3 / 8, rel=1e-6)


def test_two_subsets_of_the_classes_compare():
    one, two = (
        obt.from_model(DecisionTreeClassifier().fit(GRID, np.where(STEP, *labels)), GRID)
        for labels in (("b", "a"), ("b", "c"))
    )
    assert obt.disagreement(one, two) == pytest.approx(1 / 8, rel=1e-6)


def test_raw_scores_do_not_compare_with_probabilities():
    models = GradientBoostingClassifier(n_estimators=2), DecisionTreeClassifier()
    raw, shares = (obt.from_model(model.fit(GRID, STEP), GRID) for model in models)
    assert "raw scores" in repr(raw)
    with pytest.raises(obt.OutputError, match=r"raw scores.*probabilities"):
        obt.distance(raw, shares)


@pytest.mark.parametrize("kind", [pd.DataFrame, dict])
def test_other_columns_of_the_data_are_left_out(kind):
    data = kind(GRID.assign(target=STEP, note="x")[["target", "c", "note", "a b"]])
    tree = obt.from_model(MODEL, data)
    assert tree.domain == obt.Domain([0, 0], [40, 4], ["c", "a b"])
    np.testing.assert_array_equal(tree.predict(data), STEP)


def test_a_domain_is_kept_whole():
    domain = obt.Domain([0, 0, 0], [1, 9, 9], ["extra", "c", "a b"], constraints=([[1, 1, 0]], [5]))
    tree = obt.from_model(MODEL, domain)
    assert tree.domain == domain
    assert tree.predict([[1, 1, 0], [0, 0, 1]]).tolist() == [0, 1]


def test_names_come_from_the_side_that_has_them():
    nameless = DecisionTreeRegressor().fit(GRID.to_numpy(), STEP)
    for model, data in (
        (MODEL, GRID.to_numpy()),
        (MODEL, obt.Domain([0, 0], [4, 40])),
        (nameless, GRID),
    ):
        assert obt.from_model(model, data).domain.names == ("a b", "c")
    assert obt.from_model(nameless, GRID.to_numpy()).domain.names is None


def test_names_may_differ_in_spaces_and_letter_case():
    data = GRID.set_axis(["A_B", " c"], axis=1).iloc[:, ::-1]
    np.testing.assert_array_equal(obt.from_model(MODEL, data).predict(data), STEP)
    with pytest.raises(obt.DomainError, match="could be any of"):
        obt.from_model(MODEL, data.assign(a_b=0))


def test_numbered_columns_in_another_order():
    xgboost, data = pytest.importorskip("xgboost"), pd.DataFrame(GRID.to_numpy())
    model = xgboost.XGBRegressor(n_estimators=2, n_jobs=1).fit(data[[1, 0]], STEP)
    got = obt.from_model(model, data).predict(data)
    np.testing.assert_allclose(got, model.predict(data[[1, 0]]), atol=1e-6)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (GRID.rename(columns={"c": "d"}), "needs the feature 'c'"),
        (np.ones((3, 3)), "takes 2 features, but the data has 3"),
        (obt.Domain([0], [1]), "takes 2 features, but the domain has 1"),
        (GRID.assign(c="text"), "'c' is text"),
        (None, "needs a domain"),
        ("data.csv", "needs a domain"),
    ],
)
def test_data_that_does_not_fit(data, words):
    with pytest.raises(obt.DomainError, match=words):
        obt.from_model(MODEL, data)


def test_a_target_column_is_not_matched_by_position():
    nameless = DecisionTreeRegressor().fit(GRID.to_numpy(), STEP)
    with pytest.raises(obt.DomainError, match="the model has no names"):
        obt.from_model(nameless, GRID.assign(target=STEP))


def test_levels_in_another_spelling_give_a_warning():
    X, y = mixed_frame()
    columns = make_column_transformer((OneHotEncoder(handle_unknown="ignore"), ["colour"]))
    model = make_pipeline(columns, DecisionTreeRegressor()).fit(X, y)
    with pytest.warns(obt.ObliqueTreesWarning, match="knows none of the levels.*'colour'"):
        obt.from_model(model, X.assign(colour=X.colour.str.upper()))


@pytest.mark.parametrize(
    ("thing", "words"),
    [(None, "NoneType"), ("model.json", "load"), (DecisionTreeRegressor, "a class")],
)
def test_what_is_no_model(thing, words):
    assert_refused(thing, GRID, words)


def test_no_learner_is_imported_until_it_is_needed():
    script = (
        "import sys, obliquetrees\n"
        "from obliquetrees.io.learners.registry import LEARNERS\n"
        "modules = [learner.load() for learner in LEARNERS.values()]\n"
        "print(len(modules), sorted(LEARNERS.keys() & sys.modules.keys()))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == f"{len(LEARNERS)} []"
