import base64
import json
import pickle
import re
import sys
import warnings
from xml.etree import ElementTree

import numpy as np
import pytest

import obliquetrees as obt
from tests.real_data import table
from tests.reporting.conftest import HOSTILE, SCRIPT
from tests.support import stump, unit_cube

pd = pytest.importorskip("pandas")
ensemble = pytest.importorskip("sklearn.ensemble")

QUICK = {"budget": 0.1, "samples": 20_000}
GRID = np.stack(np.meshgrid(*[np.linspace(0, 1, 21)] * 2), axis=-1).reshape(-1, 2)
SQUARE = unit_cube(2)
A, B = stump(SQUARE, [1, 0], 0.52), stump(SQUARE, [1, 0], 0.77)


@pytest.fixture(scope="module")
def penguins():
    """A booster on codes and a forest on labels, from different years."""
    xgboost = pytest.importorskip("xgboost")
    X = table("penguins").drop(columns=["island", "sex"])
    X.index = [f"bird {number}" for number in range(len(X))]
    y, is_old = X.pop("species"), X.pop("year") < 2009
    booster = xgboost.XGBClassifier(n_estimators=10).fit(X[is_old], y.cat.codes[is_old])
    forest = ensemble.RandomForestClassifier(10, random_state=0).fit(X[~is_old], y[~is_old])
    return booster, forest, X, y


def test_figures_on_the_rows_are_those_of_the_learners(penguins):
    booster, forest, X, y = penguins
    report = obt.report(booster, forest, X, measure="empirical", budget=0.1)
    p, q = booster.predict_proba(X).astype(float), forest.predict_proba(X)
    spreads = [np.sqrt(own.var(axis=0).sum()) for own in (p, q)]
    covariance = ((p - p.mean(axis=0)) * q).sum(axis=1).mean()
    assert report.distance == pytest.approx(np.sqrt(((p - q) ** 2).sum(axis=1).mean()), rel=1e-5)
    assert report.spreads == pytest.approx(spreads, rel=1e-5)
    assert report.correlation == pytest.approx(covariance / np.prod(spreads), rel=1e-5)
    crossed = pd.crosstab(p.argmax(axis=1), q.argmax(axis=1), normalize=True)
    assert report.classes == tuple(y.cat.categories)
    np.testing.assert_allclose(report.confusion, crossed)
    assert report.disagreement == pytest.approx(1 - np.trace(crossed))
    sizes = np.abs(p - q).max(axis=1)
    np.testing.assert_allclose(sizes[report.rows.positions], np.sort(sizes)[::-1][:5], rtol=1e-5)
    assert [row.label for row in report.rows] == list(X.index[report.rows.positions])
    assert sizes.max() - 1e-6 <= report.largest.lower <= report.largest.upper
    point = pd.DataFrame([report.largest.row])
    gap = np.abs(booster.predict_proba(point) - forest.predict_proba(point)).max()
    assert gap == pytest.approx(report.largest.lower, rel=1e-5)
    assert "sorted order" in report.warnings[0]
    assert "(exact)" in str(report)


def test_the_default_is_near_the_data_and_repeats(penguins):
    report = obt.report(*penguins[:3], budget=0.1)
    assert (report.distance.scale, report.distance.measure) == ("probability", "near-data")
    options = {"measure": obt.NearData(penguins[2]), "samples": 50_000, "seed": 1}
    for name in ("distance", "correlation", "disagreement"):
        shared, alone = getattr(report, name), getattr(obt, name)(*report.models, **options)
        assert abs(shared - alone) < 4 * np.hypot(shared.stderr, alone.stderr)
    record = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert record["stderr"] == report.distance.stderr > 0
    assert obt.report(*penguins[:3], budget=0.1, n_jobs=1).to_dict() == record
    assert str(pickle.loads(pickle.dumps(report))) == str(report)
    assert list(report.to_frame().figure)[::4] == ["distance", "disagreement"]
    assert list(report.rows.to_frame().position) == [row["position"] for row in record["rows"]]


def test_codes_in_another_order_are_refused_with_advice_that_works(penguins):
    booster, _, X, y = penguins
    renamed = y.cat.rename_categories(["z", "x", "y"]).astype(str)
    forest = ensemble.RandomForestClassifier(3, random_state=0).fit(X, renamed)
    with pytest.raises(obt.OutputError, match=r"classes=.*best with \['z', 'x', 'y'\]"):
        obt.report(booster, forest, X, **QUICK)
    report = obt.report(
        booster, forest, X, classes=["z", "x", "y"], measure="empirical", budget=0.1
    )
    labels = np.array(["z", "x", "y"])[booster.predict(X)]
    assert report.disagreement == pytest.approx(np.mean(labels != forest.predict(X)))


def test_shared_predictions_keep_each_models_order_of_classes():
    def tree(threshold, left, right, classes):
        root = obt.Split(obt.Hyperplane([1, 1], threshold), obt.Leaf(left), obt.Leaf(right))
        return obt.Tree(SQUARE, root, classes=classes)

    a = tree(1, [1, 0], [0, 1], ["x", "y"])
    b = tree(1, [0, 0, 1], [1, 0, 0], ["z", "y", "x"])
    report = obt.report(a, b, GRID, measure="uniform", method="montecarlo")
    assert report.classes == ("x", "y", "z")
    expected = [[0.5, 0, 0], [0, 0, 0.5], [0, 0, 0]]
    assert (np.abs(report.confusion - expected) < 4 * report.confusion.stderr).all()
    assert 0 < abs(report.distance - 1) < 4 * report.distance.stderr


def test_two_stumps_under_the_uniform_measure():
    report = obt.report(A, B, GRID, measure=obt.Uniform())
    assert report.distance.exact
    assert report.distance == pytest.approx(0.5)
    assert report.spreads == pytest.approx(np.sqrt([0.52 * 0.48, 0.77 * 0.23]))
    assert [region.rule for region in report.regions] == ["x0 > 0.52 and x0 <= 0.77"]
    assert report.features.total.tolist() == pytest.approx([1, 0])
    assert (report.largest.lower, report.largest.upper) == (1, 1)
    assert report.disagreement is report.confusion is None


def test_a_model_that_cannot_be_imported_is_opaque():
    neighbours = pytest.importorskip("sklearn.neighbors").KNeighborsRegressor(1)
    neighbours.fit(GRID, B.predict(GRID))
    report = obt.report(A, neighbours, GRID, measure="empirical", max_difference=5, budget=0.1)
    assert report.distance == pytest.approx(np.sqrt(5 / 21))  # five of the grid's columns
    assert re.match("KNeighborsRegressor is opaque.*leaves out a proven bound", report.warnings[0])
    assert (report.largest.lower, report.largest.upper, report.passed) == (1, np.inf, False)
    assert report.to_dict()["opaque"] == [False, True]


def test_rows_that_a_model_cannot_predict_are_left_out_with_a_word():
    rows = np.vstack([[np.nan, 0], [0.6, np.nan], GRID])
    report = obt.report(A, B, rows, measure="empirical")
    assert report.distance == pytest.approx(np.sqrt((5 * 21 + 1) / (21 * 21 + 1)))
    assert report.rows[0].position == 1
    assert report.warnings[0].startswith("1 of 443 rows are left out")
    with pytest.raises(obt.DomainError, match="no row of X is left"):
        obt.report(A, stump(SQUARE, [0, 1], 0.5), [[np.nan, 0], [1, np.nan], [0, np.nan]])


@pytest.mark.parametrize(
    ("other", "limits", "passed"),
    [
        (B, {"max_distance": 0.51}, True),
        (B, {"max_distance": 0.49}, False),
        (B, {"max_distance": 0.501, "method": "montecarlo", "samples": 100}, False),
        (B, {"max_difference": 1}, True),
        (B, {"max_difference": 0.99, "max_distance": 1}, False),
        (A, {"max_difference": 0, "max_distance": 0}, True),
        (stump(SQUARE, [1, 0], 0.52 + 1e-12), {"max_difference": 0.5}, False),
    ],
)
def test_gates(other, limits, passed):
    report = obt.report(A, other, GRID, measure="uniform", **limits)
    assert report.passed is report.to_dict()["passed"] is passed
    assert ("FAILED" in str(report)) is not passed


def test_files_of_models_and_of_rows(tmp_path):
    obt.save(A, tmp_path / "a.json")
    obt.save(B, tmp_path / "b.json")
    np.savetxt(tmp_path / "rows.csv", GRID, delimiter=",")
    files = tmp_path / "a.json", str(tmp_path / "b.json"), tmp_path / "rows.csv"
    report = obt.report(*files, measure="empirical")
    assert report.names == ("a.json", "b.json")
    assert report.distance == pytest.approx(np.sqrt(5 / 21))
    report.save(tmp_path / "report.json")
    report.save(tmp_path / "report.txt")
    assert json.loads((tmp_path / "report.json").read_text()) == report.to_dict()
    assert (tmp_path / "report.txt").read_text() == f"{report}\n"
    with pytest.raises(obt.FormatError, match="folder does not exist"):
        report.save(tmp_path / "nowhere" / "report.html")


def test_warnings_reach_both_the_report_and_the_caller():
    raw = A.with_output("raw")
    with pytest.warns(obt.ObliqueTreesWarning, match="no link"):
        report = obt.report(raw, raw + 1, GRID, **QUICK)
    assert ["no link" in text for text in report.warnings] == [True]
    assert "raw scores" in str(report)


@pytest.mark.parametrize(
    ("other", "rows"),
    [(A, GRID), (A + 1, GRID[[0, -1]]), (obt.Tree(SQUARE, obt.Leaf(2)), GRID), (B + 1, GRID[:1])],
)
def test_plain_pairs_and_few_rows_make_a_page(other, rows):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", obt.ObliqueTreesWarning)
        report = obt.report(A, other, rows, **QUICK)
    assert report.largest.lower == np.abs(A.predict(rows) - other.predict(rows)).max()
    assert "nan" not in str(report)
    assert "<img" in report.to_html()


def test_progress_rises_to_the_end():
    seen = []
    obt.report(A, B, GRID, progress=seen.append, **QUICK)
    assert len(set(seen)) > 3
    assert seen == sorted(seen)
    assert seen[-1] == 1


def test_names_stay_text(hostile_report):
    page = hostile_report.to_html()
    assert hostile_report._repr_html_() in page
    assert not re.search("<(script|b|i|u)>|<img src=x|\x1b|https?:", page)
    assert "\x1b" not in str(hostile_report)
    pictures = [base64.b64decode(code) for code in re.findall(r'base64,([^"]*)', page)]
    texts = {text for one in pictures for text in ElementTree.fromstring(one).itertext()}
    assert {SCRIPT, *HOSTILE["classes"]} <= texts


def test_without_matplotlib_the_page_has_the_rest(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    page = obt.report(A, B, GRID, measure="uniform").to_html()
    assert "<img" not in page
    assert "pip install &quot;matplotlib&quot;" in page
    assert "0.5 (exact)" in page


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": None}, "X must be rows"),
        ({"X": np.zeros((0, 2))}, "no rows|empty"),
        ({"X": np.zeros((3, 1))}, "feature|column"),
        ({"a": 3}, "model 1"),
        ({"a": "nowhere.json"}, "nowhere.json"),
        ({"b": obt.Tree(SQUARE, obt.Leaf([1, 2]))}, "outputs differ"),
        ({"names": ["one"]}, "names must be two"),
        ({"classes": ["x", "y"]}, "no model has those"),
        ({"measure": "near"}, "measure must be"),
        ({"measure": GRID}, "measure must be"),
        ({"max_distance": -1}, "at least 0"),
        ({"max_difference": np.nan}, "max_difference must be finite"),
        ({"budget": 0}, "budget must be positive"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(obt.InputError, match=message):
        obt.report(**{"a": A, "b": B, "X": GRID} | changes)


def words(report):
    return " ".join(str(report).split())


def test_joined_frames_whose_labels_repeat_are_counted_by_position():
    X = pd.concat([pd.DataFrame(GRID[:200]), pd.DataFrame(GRID[200:])])
    report = obt.report(A, B, X, **QUICK)
    assert [row.label for row in report.rows] == list(report.rows.positions)
    assert "Rows count from 0" in words(report)
    assert f"given rows themselves the distance is {np.sqrt(5 / 21):.4g}." in words(report)


def test_a_smooth_pipeline_has_a_name_and_a_short_point_with_its_own_values():
    datasets, linear, pipeline, preprocessing, trees = (
        pytest.importorskip(f"sklearn.{name}")
        for name in ("datasets", "linear_model", "pipeline", "preprocessing", "tree")
    )
    X, y = datasets.load_breast_cancer(return_X_y=True, as_frame=True)
    smooth = pipeline.make_pipeline(preprocessing.StandardScaler(), linear.LogisticRegression())
    tree = trees.DecisionTreeClassifier(max_depth=3, random_state=0).fit(X, y)
    report = obt.report(tree, smooth.fit(X, y), X, **QUICK)
    assert report.names == ("DecisionTreeClassifier", "LogisticRegression")
    text = words(report)
    assert re.search(r"class 1: [\d.]+ vs", text)
    listed = re.search(r"These values are at (.*?)\. This is in any one class", text)[1]
    point = dict(entry.split(" = ") for entry in listed.split(", "))
    assert max(map(len, point.values())) < 13
    label, value = re.search(r"LogisticRegression, class (\d) (\S+)", text).groups()
    own = smooth.predict_proba(pd.DataFrame([point]).astype(float)[X.columns])
    assert float(value) == pytest.approx(own[0, int(label)], rel=1e-8, abs=0)
