import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obliquetrees as obt
from tests.io.learners.checking import (
    assert_refused,
    assert_same,
    fewer,
    mixed_frame,
    table,
    tables,
)

obliquetree = pytest.importorskip("obliquetree")


@fewer
@given(tables(least=3), st.sampled_from([2, 5, -1]), st.integers(2, 3), st.integers(2, 4))
def test_oblique_trees(data, depth, terms, count):
    options = {"max_depth": depth, "n_pair": terms, "random_state": 0}
    model = obliquetree.Regressor(**options).fit(data.X, data.y)
    assert_same(obt.from_model(model, data.X), model.predict, data.X, True, rounding=1e-15)
    model = obliquetree.Classifier(**options).fit(data.X, data.labels(count))
    tree = obt.from_model(model, data.X)
    assert tree.classes == tuple(range(count))
    assert_same(tree, model.predict_proba, data.X, True, rounding=1e-15)


@fewer
@given(tables(gaps=True, least=2))
def test_axis_aligned_trees_with_missing_values(data):
    model = obliquetree.Regressor(use_oblique=False, max_depth=5).fit(data.X, data.y)
    assert_same(obt.from_model(model, data.X), model.predict, data.X, gaps=True, tolerance=0)


def test_categories():
    X, y = mixed_frame()
    X = X.drop(columns="colour")
    model = obliquetree.Regressor(categories=[2], max_depth=4, random_state=0)
    model.fit(np.array(X), y.copy())
    tree = obt.from_model(model, X)
    assert (tree.domain.names, tree.category_features) == (tuple(X.columns), {2})
    # Its predict cannot take the read-only view that pandas gives.
    assert_same(tree, lambda rows: model.predict(np.array(rows)), X, rounding=1e-15)
    with pytest.raises(obt.DomainError, match=r"'zone' as a category.*no levels"):
        obt.from_model(model, obt.Domain.from_data(X))


def test_an_unfitted_tree_is_refused():
    assert_refused(obliquetree.Classifier(), table().X, "Classifier: it is not fitted")
