"""What a notebook shows of results and models, and their conversions to pandas and JSON."""

import json
import pickle
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import GradientBoostingClassifier

import obliquetrees as obt
from tests.real_data import table
from tests.support import chain, stump, unit_cube

NAME, LEVEL, LABEL = '<script>alert("年齢")</script>', "</pre><img src=x>", "<b>$a & b$"
LINE = unit_cube(1)
CONSTANTS = [obt.Tree(LINE, obt.Leaf(value)) for value in (0, 1, 5)]


def shown(thing):
    """The display, parsed strictly. Markup from a user's text would show as an unknown tag."""
    page = ElementTree.fromstring(f"<div>{thing._repr_html_().replace(' open>', '>')}</div>")
    ours = {"div", "p", "pre", "details", "summary", "table", "thead", "tbody", "tr", "th", "td"}
    assert {element.tag for element in page.iter()} <= ours
    return page


def rows_of(thing):
    return [[cell.text or "" for cell in row] for row in shown(thing).iter("tr")]


def text_of(thing):
    return " ".join(shown(thing).itertext())


@pytest.fixture
def marked_up():
    """Two classifiers whose feature, level and class are spelt like markup."""
    domain = obt.Domain([0, 0], [1, 2], [NAME, "kind"], {"kind": [LEVEL, "plain", "other"]})
    by_kind = obt.Split(obt.CategorySet("kind", [LEVEL, "other"]), obt.Leaf(LABEL), obt.Leaf("no"))
    root = obt.Split(obt.Hyperplane([1, 0], 0.5), by_kind, obt.Leaf("no"))
    return obt.Tree(domain, root, [LABEL, "no"]), obt.Tree(domain, by_kind, [LABEL, "no"])


RESULTS = {
    "distance": obt.distance,
    "mean": lambda a, b, **options: obt.mean(a, **options),
    "covariance_matrix": lambda a, b, **options: obt.covariance_matrix(a, b, **options),
    "pairwise": lambda a, b, **options: obt.pairwise([a, b], **options),
    "embed": lambda a, b, **options: obt.embed([a, b], **options),
    "cluster": lambda a, b, **options: obt.cluster([a, b, a], 2, **options),
    "differences": obt.differences,
    "sensitivity": lambda a, b, **options: obt.sensitivity(a, **options),
    "leaf_masses": lambda a, b, **options: obt.leaf_masses(a, **options),
    "overlap": obt.overlap,
    "compress": lambda a, b, **options: obt.compress([a, b], 1, **options),
}


@pytest.mark.parametrize("method", ["exact", "montecarlo"])
@pytest.mark.parametrize("name", RESULTS)
def test_every_result_shows_and_converts(marked_up, name, method):
    result = RESULTS[name](*marked_up, method=method, samples=500)
    record = result.to_dict()
    assert json.loads(json.dumps(record, allow_nan=False)) == record
    assert (record["exact"], record["measure"]) == (method == "exact", "uniform")
    assert "uniform" in text_of(result)
    assert ("+/-" in text_of(result)) == (method != "exact") or name in ("embed", "cluster")
    assert len(result.to_frame())
    assert pickle.loads(pickle.dumps(result)).to_dict() == record


def test_an_estimate():
    estimate = obt.Estimate(0.25, 0.01, False, "montecarlo", measure=NAME)
    assert estimate.to_frame().to_dict("list") == {"value": [0.25], "stderr": [0.01]}
    assert type(estimate.to_dict()["value"]) is float
    assert "0.25 +/- 0.01" in text_of(estimate)
    assert json.dumps(estimate) == "0.25"


def test_a_vector_keeps_its_errors():
    vector = obt.EstimateArray([1, np.nan, 3], [0.1, 0, 0.3], False, "montecarlo")[::-1]
    assert rows_of(vector)[1:] == [["0", "3 +/- 0.3"], ["1", "undefined"], ["2", "1 +/- 0.1"]]
    assert vector.to_dict()["value"] == [3, None, 1]
    assert vector.to_frame()["stderr"].tolist() == [0.3, 0, 0.1]


def test_a_matrix_keeps_its_shape():
    matrix = obt.pairwise(CONSTANTS[:2], CONSTANTS)
    assert rows_of(matrix) == [["", "0", "1", "2"], ["0", "0", "1", "5"], ["1", "1", "0", "4"]]
    pd.testing.assert_frame_equal(matrix.to_frame(), pd.DataFrame([[0, 1, 5], [1, 0, 4]]) * 1.0)
    assert matrix.to_dict()["stderr"] == [[0, 0, 0], [0, 0, 0]]


def test_large_and_rearranged_arrays():
    large = obt.EstimateArray(np.ones((900, 800)))
    assert np.shape(rows_of(large)) == (21, 11)
    assert "first 20 of 900 rows" in text_of(large)
    for odd in (large[:0], large[:2, :0], large[:2, :2, None], large[0].argsort()):
        assert "exact" in text_of(odd).lower()
        assert odd.to_frame().size in (odd.size, 2 * odd.size)


def test_an_embedding_and_a_clustering():
    points, families = obt.embed(CONSTANTS), obt.cluster(CONSTANTS, 2)
    assert rows_of(points)[:2] == [["tree", "axis 1 (100%)", "axis 2 (0%)"], ["0", "-2", "0"]]
    assert points.to_frame()["axis_1"].tolist() == pytest.approx([-2, -1, 3])
    # The silhouettes are 1 - 1/5, 1 - 1/4 and 0.
    assert rows_of(families)[1:] == [["0", "2", "0", "0.775", "0, 1"], ["1", "1", "2", "0", "2"]]
    assert "The mean silhouette is 0.5167." in str(families)
    assert families.to_frame()["is_medoid"].tolist() == [True, False, True]


def test_models_and_domains_show_the_text_of_users_as_text(marked_up):
    tree, other = marked_up
    linked = tree.with_output("raw", tree.classes, link="softmax").response()
    for thing in (tree, tree - other, linked, tree.domain):
        assert NAME in text_of(thing)
        assert LEVEL in text_of(thing)
    assert shown(tree).find(".//pre").text == tree.rules()
    assert ["link", "softmax, applied"] in rows_of(linked)
    assert [(row[0], row[2]) for row in rows_of(tree - other)[-2:]] == [("kind", "2"), (NAME, "1")]


def test_a_trained_model_shows_its_size_and_its_busiest_feature():
    penguins = table("penguins").dropna()
    X, y = penguins.select_dtypes("number"), penguins["sex"]
    learner = GradientBoostingClassifier(n_estimators=9, random_state=0).fit(X, y)
    features = np.concatenate([one.tree_.feature for one in learner.estimators_[:, 0]])
    counts = np.bincount(features[features >= 0])
    rows = rows_of(obt.from_model(learner, X))
    assert ["leaves", str((features < 0).sum())] in rows
    assert rows[-X.shape[1]][::2] == [X.columns[counts.argmax()], str(counts.max())]


def test_the_display_of_a_huge_model_is_short():
    tree = chain(unit_cube(500), np.eye(500)[499], np.linspace(0, 1, 900))
    assert len(tree._repr_html_()) < 10_000
    assert ["x499", "[0, 1]", "900"] in rows_of(tree)
    assert "first 20 of 500 features" in text_of(tree.domain)


def test_a_series_is_a_row_whose_labels_name_the_features(marked_up):
    tree = marked_up[0]
    frame = pd.DataFrame({"id": [7, 8], "Kind": pd.Categorical([LEVEL, "plain"]), NAME: [0.2, 0.3]})
    assert [tree.predict_class(frame.iloc[i]).item() for i in (0, 1)] == [LABEL, "no"]
    assert tree.leaves()[0].region.contains(frame.iloc[0]).tolist() == [True]
    assert not tree.domain.contains(pd.Series({"kind": "plain", NAME: pd.NA}))[0]
    with pytest.raises(obt.DomainError, match="no column 'kind'"):
        tree.predict(frame.iloc[0][[NAME, "id"]])


def test_a_series_in_another_order_or_without_names():
    tree = stump(obt.Domain([0, 0], [9, 9], ["1", "2"]), [1, 0], 5)
    for labels, want in ((["2", "1"], 1), ([2, 1], 1), (None, 0), (["u", "v"], 0)):
        assert tree.predict(pd.Series([0, 9], labels)).tolist() == [want]


def test_a_series_for_one_feature_is_a_row_or_a_column():
    tree = stump(obt.Domain([0], [9], ["age"]), [1], 5)
    frame = pd.DataFrame({"id": [9, 0], "age": [1, 8]}, index=["age", "bob"])
    assert tree.predict(frame["age"]).tolist() == [0, 1]
    assert tree.predict(frame.loc["bob"]).tolist() == [1]
