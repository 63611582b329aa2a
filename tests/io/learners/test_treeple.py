import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obliquetrees as obt
from tests.io.learners.checking import assert_refused, assert_same, fewer, table, tables

treeple = pytest.importorskip("treeple")
families = pytest.mark.parametrize("family", ["Oblique", "ExtraOblique", "PatchOblique"])


@pytest.fixture(autouse=True)
def _working_forest_regressors(monkeypatch):
    """They set a tag that scikit-learn 1.6.1 removed, and so cannot even be fitted with it."""
    monkeypatch.delattr("treeple._lib.sklearn.ensemble._forest.ForestRegressor.__sklearn_tags__")


def check(model, X, gaps=False):
    predict = getattr(model, "predict_proba", model.predict)
    assert_same(obt.from_model(model, X), predict, X, gaps, rounding=1e-6)


@pytest.mark.filterwarnings("ignore:.*within float32 rounding")  # `check` allows only such rows
@families
@fewer
@given(tables(least=2), st.sampled_from([2, None]), st.integers(2, 3), st.sampled_from([1, 1.5, 2]))
def test_trees_and_forests(family, data, depth, count, terms):
    options = {"max_depth": depth, "random_state": data.seed}
    options |= (
        {"max_patch_dims": np.array([1, 2])}
        if family == "PatchOblique"
        else {"feature_combinations": terms}
    )
    for kind, y in (("Classifier", data.labels(count)), ("Regressor", data.y)):
        tree = getattr(treeple.tree, f"{family}DecisionTree{kind}")(**options)
        check(tree.fit(data.X, y), data.X)
        forest = getattr(treeple, f"{family}RandomForest{kind}")(n_estimators=3, **options)
        check(forest.fit(data.X, y), data.X)


def test_axis_aligned_trees_with_missing_values():
    X, y, _ = table(gaps=True)
    check(treeple.tree.DecisionTreeRegressor().fit(X, np.column_stack([y, -y])), X, gaps=True)


def test_multiview_forests():
    data = table()
    model = treeple.MultiViewRandomForestClassifier(3, feature_set_ends=[2, 4], random_state=0)
    check(model.fit(data.X, data.labels(2)), data.X)


@pytest.mark.parametrize("prior", ["empirical", "uniform"])
@pytest.mark.parametrize("inner", [None, treeple.tree.ObliqueDecisionTreeClassifier()])
def test_honest_forests(prior, inner):
    data = table()
    model = treeple.HonestForestClassifier(
        4, honest_prior=prior, kernel_method=False, tree_estimator=inner, random_state=0
    )
    check(model.fit(data.X, data.labels(3)), data.X)


def test_refusals():
    data = table()
    X, y = data.X, data.labels(3)
    assert_refused(treeple.ObliqueRandomForestClassifier(), X, "not fitted")
    model = treeple.HonestForestClassifier(4, kernel_method=True, random_state=0).fit(X, y)
    assert_refused(model, X, "kernel_method=True")
    model.set_params(kernel_method=False, honest_prior="ignore", honest_method="apply").fit(X, y)
    assert_refused(model, X, "honest_prior='ignore'")
    model = treeple.PatchObliqueRandomForestClassifier(2, dim_contiguous=np.array([True, False]))
    assert_refused(model.fit(X, y), X, "dim_contiguous")
    assert_refused(treeple.UnsupervisedRandomForest(2).fit(X), X, "UnsupervisedRandomForest")
