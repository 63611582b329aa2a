"""Advice about outputs, domains, statistics, algebra and pictures of models made by hand."""

import ast
import pickle
from importlib import metadata

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, softmax

import obliquetrees as obt
from obliquetrees.algebra import size
from obliquetrees.analysis import differences
from tests.advice import advised, assert_near
from tests.support import ROOT, chain, random_tree, stump, unit_cube

LINE, SQUARE = unit_cube(1), unit_cube(2)
NAMED_SQUARE = obt.Domain([0, 0], [1, 1], ["x", "y"])
X, Y = (stump(SQUARE, normal, 0.5) for normal in np.eye(2))
SCORE = stump(LINE, [1], 0.5, left=-1, right=2)
LINKED = SCORE.with_output("raw", [0, 1], link="logistic")
SURE = stump(LINE, [1], 0.5, [1, 0], [0, 1]).with_output("probability", [0, 1])
GAP = np.linalg.norm(expit([-1, 2]) - [0, 1])  # of those two, summed over the classes


def constant(values, classes):
    return obt.Tree(LINE, obt.Leaf(values)).with_output("raw", classes, link="softmax")


def test_raw_scores_against_probabilities():
    with advised("Call response() on the model that gives them"):
        obt.distance(LINKED, SURE)
    with advised("Call response() for the probabilities"):
        LINKED.with_output("probability", None)
    assert obt.distance(LINKED.response(), SURE) == pytest.approx(GAP)


def test_raw_scores_without_a_link():
    model = SCORE.with_output("raw", [0, 1])
    for attempt in (model.response, lambda: obt.distance(model, SURE)):
        with advised('model.with_output("raw", model.classes, link=...)'):
            attempt()
    with advised('One score takes "logistic"'):
        model.with_output("raw", model.classes, link="softmax")
    model = model.with_output("raw", model.classes, link="logistic")
    assert obt.distance(model.response(), SURE) == pytest.approx(GAP)


@pytest.mark.parametrize("scores", [[0.0, 1.0], [0.0, 1.0, 2.0]])
def test_raw_scores_of_other_shapes(scores):
    other = constant(scores, range(len(scores)))
    with advised("all response() on both"):
        obt.distance(LINKED, other)
    ours = np.c_[expit([1, -2]), expit([-1, 2]), [0, 0]][:, : len(scores)]
    expected = np.linalg.norm(ours - softmax(scores)) / np.sqrt(2)
    assert obt.distance(LINKED.response(), other.response()) == pytest.approx(expected)


@pytest.mark.parametrize("labels", [["yes", "no"], [2, 1], [7, 5]])
@pytest.mark.parametrize("model", [LINKED, LINKED.response()])
def test_codes_against_labels(model, labels):
    named = SURE.with_output("probability", labels)
    with advised("model.with_output(model.output, labels)") as error:
        obt.disagreement(model, named)
    assert ("raw scores of the classes [0" in str(error.value)) == (model is LINKED)
    model = model.with_output(model.output, labels)
    assert obt.disagreement(model, named) == 0
    assert obt.distance(model.response(), named) == pytest.approx(GAP)


def test_a_response_is_no_list_of_trees():
    scores = (X + 3 * Y).with_output("raw", link="exp")
    a, b = scores.response(), X.with_output("raw", link="exp").response()
    with advised("as in (a + b) / 2"):
        obt.Forest([a, b])
    assert ((a + b) / 2).predict([[1, 1]]) == pytest.approx((np.e**4 + np.e) / 2)
    with advised("Give a list of models, or for the single trees the forest"):
        obt.cluster(a, 2)
    assert obt.cluster([a, b, a], 2).labels.tolist() == [0, 1, 0]
    assert obt.cluster(scores, 2).distances[0, 1] == pytest.approx(0.5**0.5)


def test_a_link_of_affine_leaves_is_no_tree():
    scores = obt.Tree(LINE, obt.Leaf(0, [1])).with_output("raw", link="exp")
    with advised("Use the raw scores, from before response(), or keep the model as it is"):
        obt.to_tree(scores.response())
    assert obt.to_tree(scores).predict([[0.25]]) == 0.25
    assert_near(obt.mean(scores.response(), samples=1000), np.e - 1)


def test_a_tree_that_would_be_too_large(monkeypatch):
    with advised("Keep the trees in a Forest") as error:
        obt.affine_combination([X, Y], [1, 2], max_leaves=3)
    assert "Or raise max_leaves" in str(error.value)
    assert obt.mean(obt.affine_combination([X, Y], [1, 2], max_leaves=4)) == 1.5
    monkeypatch.setattr(size, "MAX_ARRAY_BYTES", 1)
    with advised("Keep the trees in a Forest, which"):
        obt.affine_combination([X, Y], [1, 2])
    assert obt.mean(obt.Forest([X, Y], [1, 2])) == 1.5


def test_built_models_on_unequal_domains():
    a = stump(obt.Domain([0], [1], ["x"]), [1], 0.5)
    b = stump(obt.Domain([0, 0], [1, 2], ["y", "x"]), [1, 0], 0.25)
    with advised("Domain.union(a.domain, b.domain). A model that you built or saved moves"):
        obt.inner(a, b)
    union = obt.Domain.union(a.domain, b.domain)
    assert obt.inner(a.with_domain(union), b.with_domain(union)) == pytest.approx(0.75 * 0.75)


def test_built_models_without_names():
    with advised("name the features with with_domain"):
        obt.inner(SCORE, Y)
    a, b = SCORE.with_domain(obt.Domain([0], [1], ["y"])), Y.with_domain(NAMED_SQUARE)
    assert obt.inner(a.with_domain(NAMED_SQUARE), b) == pytest.approx(1)


def test_category_splits_need_levels():
    rows = {"n": [1, 2, 3], "word": ["a", "b", "c"]}
    root = obt.Split(obt.CategorySet(0, [2]), obt.Leaf(3), obt.Leaf(0))
    with advised("Domain.from_data(X, discrete=['n'])"):
        obt.Tree(obt.Domain.from_data(rows), root)
    tree = obt.Tree(obt.Domain.from_data(rows, discrete=["n"]), root)
    fewer = rows | {"word": ["a", "b", "b"]}
    with advised("Domain.from_data(X, discrete=['n'])"):
        tree.with_domain(obt.Domain.from_data(fewer))
    assert obt.mean(tree.with_domain(obt.Domain.from_data(fewer, discrete=["n"]))) == pytest.approx(
        1
    )
    with advised("use a CategorySet"):
        stump(tree.domain, [0, 1], 0.5)
    root = obt.Split(obt.CategorySet(1, ["a"]), obt.Leaf(0), obt.Leaf(1))
    assert obt.mean(obt.Tree(tree.domain, root)) == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("bad", "words", "mended"),
    [
        ({"x": [1]}, "Add that column, or rename", {"x": [1], "y": [0]}),
        ([[1, 0, 7]], "give just the domain's columns", [[1, 0]]),
        ({"x": [1], "Y": [0], "y ": [1], "Y ": [1]}, "Rename one", {"x": [1], "Y": [0], "z": [1]}),
    ],
)
def test_rows_to_predict(bad, words, mended):
    tree = stump(NAMED_SQUARE, [1, -1], 0.5)
    with advised(words):
        tree.predict(bad)
    assert tree.predict(mended) == [1]


def test_rows_that_give_no_domain():
    pd = pytest.importorskip("pandas")
    frame, expected = pd.DataFrame({"x": [1, 2, 4], "y": [0, "1", 5]}), obt.Domain([1], [4], ["x"])
    with advised("Pass rows like those"):
        obt.Domain.from_data(frame[:0])
    for mixed in frame, frame.astype("category"):
        with advised("Convert it to numbers or text, or drop it"):
            obt.Domain.from_data(mixed)
    assert obt.Domain.from_data(frame.astype({"y": float})).upper.tolist() == [4, 5]
    assert obt.Domain.from_data(frame.astype({"y": str})).levels[1] == ("0", "1", "5")
    spans = pd.DataFrame({"y": pd.interval_range(0, 2).astype(object)})
    with advised("Convert it to numbers, text or categories"):
        obt.Domain.from_data(spans)
    assert obt.Domain.from_data(spans.astype("category")).levels[0] == ("(0, 1]", "(1, 2]")
    assert obt.Domain.from_data(frame.drop(columns="y")) == expected
    with advised("Rename or drop one"):
        obt.Domain.from_data(twice := frame[["x", "x"]])
    assert obt.Domain.from_data(twice.iloc[:, :1]) == expected


def test_a_lazy_frame():
    lazy = pytest.importorskip("polars").LazyFrame({"x": [0, 1]})
    with advised("pass X.collect()"):
        SCORE.predict(lazy)
    assert SCORE.predict(lazy.collect()).tolist() == [-1, 2]


def test_domains_that_have_no_union():
    text, numbers = (obt.Domain.from_data({"n": rows}) for rows in (["1", "2"], [2, 3]))
    with advised("Write it one way in all the rows"):
        text.union(numbers)
    assert obt.Domain.from_data({"n": ["1", "2", "2", "3"]}).levels[0] == ("1", "2", "3")
    with advised("Give every domain names"):
        LINE.union(SQUARE)
    named = obt.Domain([0], [2], ["y"]).union(obt.Domain([0, 0], [1, 1], ["x", "y"]))
    assert named.upper[named.index("y")] == 2


NEAR = obt.NearData([[0.1, 0.1]] * 20 + [[0.9, 0.1]] * 20, neighbours=2)
BETA = obt.Independent([stats.beta(2, 1)] * 2)
SLOPED = obt.Tree(SQUARE, obt.Leaf(-0.25, [1, 0])).with_output("raw", [0, 1], link="logistic")


@pytest.mark.parametrize(
    ("statistic", "method", "value"),
    [
        (lambda **how: obt.mean(X, NEAR, **how), "exact", 0.5),
        (lambda **how: obt.pairwise([X, Y], measure=NEAR, **how)[0, 1], "exact", 0.5**0.5),
        (lambda **how: obt.leaf_masses(X, measure=NEAR, **how)[0], "exact", 0.5),
        (lambda **how: obt.differences(X, Y, measure=NEAR, **how)[0].probability, "exact", 0.5),
        (lambda **how: obt.mean(X, BETA, **how), "cdd", 0.75),
        (lambda **how: obt.mean(stump(SQUARE, [1, 1], 1), BETA, **how), "exact", 5 / 6),
        (lambda **how: obt.disagreement(SLOPED, X, **how), "exact", 0.25),
    ],
)
def test_what_has_no_exact_method(statistic, method, value):
    with advised('method="montecarlo"'):
        statistic(method=method)
    assert_near(statistic(method="montecarlo", samples=4000), value)


def test_what_is_too_large_for_the_exact_method():
    half = stump(unit_cube(60), np.arange(1, 61), 915)
    with advised('method="montecarlo"'):
        obt.mean(half, method="exact")
    assert_near(obt.mean(half, method="montecarlo", samples=4000), 0.5)


def test_sampling_that_stops_short():
    how = {"method": "montecarlo", "rtol": 0.02}
    with advised("Raise samples to go on"):
        obt.mean(X, samples=100, **how)
    assert_near(found := obt.mean(X, samples=10_000, **how), 0.5)
    assert found.stderr <= 0.02 * found


def test_measures_that_cannot_be():
    tree = stump(obt.Domain([0, 0], [1e200, 1e200]), [1, 0], 0.25e200)
    with advised("use Uniform()"):
        obt.mean(tree, obt.Uniform(normalized=False))
    assert obt.mean(tree, obt.Uniform()) == pytest.approx(0.75)
    with advised("such as Uniform() or Empirical(X)"):
        obt.mean(X, [[1, 1]])
    assert obt.mean(X, obt.Empirical([[1, 1]])) == 1


def test_lists_and_summaries_of_differences(monkeypatch):
    a, b = X + Y, X
    with advised("leave out summary=False"):
        obt.differences(a, b, summary=False, max_conditions=1)
    with advised('Use method="auto"'):
        obt.differences(a, b, max_conditions=1, method="exact")
    assert (
        obt.differences(a, b, max_conditions=1, method="auto", samples=2000)[0].rule == "x1 > 0.5"
    )
    monkeypatch.setattr(differences, "MAX_FOREST_LEAVES", 2)
    with advised("Leave out summary=False"):
        obt.differences(a, b, summary=False)
    assert obt.differences(a, b, samples=2000)[0].rule == "x1 > 0.5"


def test_values_too_large_to_bound():
    a, b = 1e305 * X, -1e305 * Y
    with advised("divide both models by 1e100"):
        obt.max_difference(a, b)
    assert obt.max_difference(a / 1e100, b / 1e100).lower == pytest.approx(2e205)


def test_a_report_without_rows_to_predict():
    with advised("Fill in those values"):
        obt.report(X, Y, [[0, np.nan], [1, np.nan]])
    assert obt.report(X, Y, [[0, 0], [1, 0]], measure="empirical").distance == 0.5**0.5


def test_a_gate_that_more_samples_decide():
    rows = np.repeat(np.linspace(0, 1, 3)[:, None], 2, axis=1)
    how = {"max_distance": 0.74, "measure": "uniform", "method": "montecarlo"}
    assert "more samples may decide it" in str(obt.report(X, Y, rows, samples=64, **how))
    assert obt.report(X, Y, rows, samples=10_000, **how).passed


def test_a_gate_that_a_larger_budget_decides():
    rng = np.random.default_rng(0)
    a, b = (obt.Forest([random_tree(rng, SQUARE, 3, 1) for _ in range(30)]) for _ in "ab")
    cuts = np.unique(np.concatenate([tree.node_arrays.threshold for tree in a - b]))
    edges = np.append(cuts[(cuts > 0) & (cuts < 1)], 1)  # each cell holds its upper corner
    largest = np.abs((a - b).predict(np.dstack(np.meshgrid(edges, edges)).reshape(-1, 2))).max()
    how = {"max_difference": 1.001 * largest, "measure": "empirical", "samples": 256}
    rows = [[0, 0], [0.5, 0.5], [1, 1]]
    assert "a larger budget may decide it" in str(obt.report(a, b, rows, budget=1e-9, **how))
    assert obt.report(a, b, rows, budget=10, **how).passed


def test_convex_weights_for_a_booster():
    scores = (X + 3 * Y + 1).with_output("raw", link="exp")
    for model in scores, scores.response():
        with advised("Leave out convex"):
            obt.compress(model, 1, convex=True)
        assert obt.compress(model, 1).indices == [1]


def test_estimators():
    pytest.importorskip("sklearn")
    rows, labels = [[0], [1]], ["no", "yes"]
    for model in LINKED, LINKED.with_output("raw", [0, "yes"]):
        with advised("model.with_output(model.output, labels)"):
            obt.as_estimator(model).fit(rows, labels)
        named = obt.as_estimator(model.with_output(model.output, labels)).fit(rows, labels)
        assert named.predict_proba(rows)[:, 1] == pytest.approx(expit([-1, 2]))
    model = LINKED.response() - SURE
    with advised('as_estimator(model.with_output("value"))'):
        obt.as_estimator(model).predict_proba(rows)
    found = obt.as_estimator(model.with_output("value")).predict(rows)
    assert np.linalg.norm(found[:, 1]) == pytest.approx(GAP)


def test_saving(tmp_path):
    model = obt.Tree(LINE, obt.Leaf(lambda points: points[:, 0] ** 2))
    with advised("Pickle the model, with cloudpickle if"):
        obt.save(model, tmp_path / "model.json")
    (tmp_path / "model.pkl").write_bytes(pytest.importorskip("cloudpickle").dumps(model))
    with advised("pass allow_pickle=True"):
        obt.load(tmp_path / "model.pkl")
    assert obt.load(tmp_path / "model.pkl", allow_pickle=True).predict([[3]]) == 9
    named = obt.Tree(LINE, obt.Leaf(np.ravel))
    assert pickle.loads(pickle.dumps(named)).predict([[3]]) == 3
    with advised("End its name in .json"):
        obt.save(X, tmp_path / "model.onnx")
    obt.save(X, tmp_path / "model.json")
    assert obt.distance(obt.load(tmp_path / "model.json"), X) == 0


def test_pictures():
    new = pytest.importorskip("matplotlib.figure").Figure
    forest = (X + Y).with_output("raw", link="exp")
    for model in forest, forest.response():
        with advised("as in forest[0], before any response()"):
            obt.plot.tree(model, ax=new().add_subplot())
    assert "x0" in str(list(obt.plot.tree(forest[0], ax=new().add_subplot()).texts))
    deep = chain(LINE, [1], np.arange(1, 99) / 99)
    with advised("max_depth must be at most") as error:
        obt.plot.tree(deep, max_depth=99, ax=new().add_subplot())
    depth = int(str(error.value).split()[-1])
    assert len(obt.plot.tree(deep, max_depth=depth, ax=new().add_subplot()).texts) > depth
    cut = stump(unit_cube(3).with_constraints([[1, 1, 1]], [0.25]), [1, 0, 0], 0.1)
    with advised("change `at`"):
        obt.plot.partition(cut, [0, 1], {2: 0.5}, ax=new().add_subplot())
    assert obt.plot.partition(cut, [0, 1], {2: 0}, ax=new().add_subplot()).collections


def test_each_package_to_install_holds_the_missing_module():
    owners, pairs = metadata.packages_distributions(), set()
    for path in (ROOT / "obliquetrees").rglob("*.py"):
        if "require(" in (source := path.read_text(encoding="utf-8")):
            calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
            for call in (call for call in calls if getattr(call.func, "id", "") == "require"):
                pairs.add(tuple(ast.unparse(word).lstrip("f")[1:-1] for word in call.args[:2]))
    assert ("sklearn", "scikit-learn") in pairs
    for module, package in pairs:
        names = {name.removesuffix("-cpu") for name in owners.get(module.split(".")[0], ())}
        assert not names or names & set(package.rstrip("]").split("[")), module
