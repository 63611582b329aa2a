import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.compose import make_column_transformer
from sklearn.ensemble import BaggingClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import obliquetrees as obt
from tests.io.learners.checking import assert_refused, assert_same, mixed_frame, table, tables

stree = pytest.importorskip("stree")
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@given(
    tables(least=2, kinds=["normal", "tenths", "counts"]),
    st.sampled_from([("linear", "ovo"), ("linear", "ovr"), ("liblinear", "ovr")]),
    st.integers(2, 4),
    st.booleans(),
    st.sampled_from([None, 2]),
)
def test_linear_kernels(data, machine, count, scales, features):
    options = {
        "normalize": scales,
        "max_features": features,
        "splitter": "trandom",
        "random_state": 0,
    }
    model = stree.Stree(kernel=machine[0], multiclass_strategy=machine[1], **options)
    model.fit(data.X, np.array(list("dcba"))[data.labels(count)])
    tree = obt.from_model(model, data.X)
    assert tree.classes == tuple(model.classes_)
    assert_same(tree, model.predict_proba, data.X, rounding=1e-12)


def test_a_tree_cut_short_by_max_depth_follows_its_labels():
    data = table()
    model = stree.Stree(max_depth=2, random_state=0).fit(data.X, data.labels(4))
    assert np.isnan(model.predict_proba(data.X)).any()
    tree, shares = obt.from_model(model, data.X), model.predict_proba(data.X)
    labels = model.predict(data.X)
    np.testing.assert_array_equal(tree.predict_class(data.X), labels)
    wanted = np.where(np.isnan(shares), labels[:, None] == model.classes_, shares)
    np.testing.assert_allclose(tree.predict(data.X), wanted)


def test_bagged_and_after_an_encoder():
    X, y = mixed_frame()
    columns = make_column_transformer((OneHotEncoder(), ["colour"]), remainder=StandardScaler())
    model = make_pipeline(columns, BaggingClassifier(stree.Stree(), 2, random_state=0)).fit(
        X, y > 1
    )
    assert_same(obt.from_model(model, X), model.predict_proba, X, rounding=1e-12)


def test_refusals():
    data = table()
    assert_refused(stree.Stree(), data.X, "Stree: it is not fitted")
    assert_refused(stree.Stree(kernel="rbf").fit(data.X, data.labels(2)), data.X, "'rbf' kernel")
