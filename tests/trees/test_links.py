import itertools
import pickle

import numpy as np
import pytest
from scipy import special

import obliquetrees as obt
from obliquetrees.trees.alignment import aligned
from obliquetrees.trees.link_kernels import NAMES
from obliquetrees.trees.links import Link
from tests.support import stump

LINE = obt.Domain([0], [1])
ROWS = [[0.1], [0.3], [0.6], [0.9]]
SCORES = np.array([[-800.0, -1, 0, 2], [3, -2, 0, 300], [1, 0.5, 0, -4]])


def steps(values, classes=None, link=None, cutoff=None, output="raw"):
    """A tree that gives each of the ROWS its value."""
    root = obt.Leaf(values[3])
    for value, end in zip(values[2::-1], (0.75, 0.5, 0.25), strict=True):
        root = obt.Split(obt.Hyperplane([1], end), obt.Leaf(value), root)
    tree = obt.Tree(LINE, root, classes, output)
    return tree.mapped(tree.outputs._replace(link=link, cutoff=cutoff), np.eye(tree.n_outputs))


@pytest.mark.parametrize(
    ("link", "expected"),
    [
        (Link("logistic", 2.0), special.expit(2 * SCORES)),
        (Link("softmax"), special.softmax(SCORES, axis=0)),
        (Link("softmax", 1, (0, 1, 0)), np.insert(special.softmax(SCORES[::2], axis=0), 1, 1, 0)),
        (Link("softplus"), -special.log_expit(-SCORES)),
        (Link("signed_square"), np.sign(SCORES) * SCORES**2),
        (Link("step"), np.heaviside(SCORES, 0)),
        (Link("identity", 3.0), 3 * SCORES),
        (Link("exp"), np.exp(SCORES)),
        (Link("sorted"), np.sort(SCORES, axis=0)),
        (Link("mean_and_variance"), [SCORES[0], *np.exp(SCORES[1:]) ** 2]),
        (Link("expectiles"), np.cumsum([SCORES[0], *1e-6 - special.log_expit(-SCORES[1:])], 0)),
    ],
)
def test_links_follow_their_formulas_without_overflow(link, expected):
    np.testing.assert_allclose(link.apply(SCORES), expected, rtol=1e-14, atol=1e-300)


@pytest.mark.parametrize("name", NAMES)
def test_bounds_are_reached_at_corners_and_hold_inside(name):
    link, lower, upper = Link(name, 0.5), np.array([-2, 0.5, -1]), np.array([1, 3, -0.5])
    corners = link.apply(np.array(list(itertools.product(*zip(lower, upper, strict=True)))).T)
    least, most = link.bounds(lower, upper)
    np.testing.assert_allclose([least, most], [corners.min(axis=1), corners.max(axis=1)])
    inside = link.apply(np.random.default_rng(0).uniform(lower, upper, (200, 3)).T).T
    assert ((least <= inside) & (inside <= most)).all()


def test_one_score_gives_the_probabilities_of_two_classes():
    scores = np.array([-2, 0, 1, 5])
    response = steps(scores, list("ny"), Link("logistic")).response()
    assert (response.output, response.classes) == ("probability", ("n", "y"))
    np.testing.assert_allclose(response.predict(ROWS), special.expit(np.c_[-scores, scores]))
    assert response.predict_class(ROWS).tolist() == ["n", "n", "y", "y"]
    assert response.response() is response


def test_each_target_has_its_own_softmax():
    classes = [(0, "a"), (1, "c"), (0, "b"), (1, "d")]
    response = steps([np.log([1, 1, 3, 4])] * 4, classes, Link("softmax")).response()
    np.testing.assert_allclose(response.predict([[0]]), [[0.25, 0.2, 0.75, 0.8]])


def test_a_model_without_a_link_is_its_own_response():
    tree = stump(LINE, [1], 0.5)
    assert tree.response() is tree
    with pytest.warns(obt.ObliqueTreesWarning, match="no link"):
        assert tree.with_output("raw").response().output == "raw"


def test_operators_mix_responses_trees_and_constants():
    counts, tree = steps([0, 1, 2, 3], link=Link("exp")).response(), stump(LINE, [1], 0.5)
    expected = 1 - (3 * np.exp([0, 1, 2, 3]) - [0, 0, 1, 1]) / 2
    for model in (1 - (3 * counts - tree) / 2, tree * 0.5 + 1 + -counts - counts / 2):
        np.testing.assert_allclose(model.predict(ROWS), expected)
        np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).predict(ROWS), expected)
        np.testing.assert_allclose(obt.to_tree(model).predict(ROWS), expected)
        np.testing.assert_allclose(obt.simplify(model).predict(ROWS), expected)
        np.testing.assert_allclose(obt.combine(tree, model).predict(ROWS)[:, 1], expected)
        left = obt.restrict(model, obt.Polytope([[1]], [0.5]))
        assert (left.n_leaves, obt.mean(left)) == (
            model.n_leaves / 2,
            pytest.approx(expected[:2].mean()),
        )
        wide = model.with_domain(obt.Domain([0], [2]))
        assert obt.mean(wide) == pytest.approx((expected.mean() + expected[3]) / 2)
    summed = obt.affine_combination([counts, tree], [-1.5, 0.5], 1)
    np.testing.assert_allclose(summed.predict(ROWS), expected)


def test_a_link_stays_with_the_scores_unless_they_disagree_on_it():
    one, other = (steps([0, 1, 2, 3], list("ny"), Link("logistic", scale)) for scale in (1.0, 2.0))
    forest = obt.Forest([one, one, stump(LINE, [1], 0.5)], [1, 1, 1], 0.5)
    expected = special.expit([0.5, 2.5, 5.5, 7.5])
    for same in (
        forest[:],
        obt.to_tree(forest),
        obt.simplify(forest),
        forest.with_output("raw", list("ab")),
    ):
        np.testing.assert_allclose(same.response().predict(ROWS)[:, 1], expected)
    assert (one + other).outputs.link is None
    assert obt.distance(one, other) == 0


@pytest.mark.parametrize(
    "model",
    [
        steps([-1, 0.3, 0.5, 0.7], list("ny"), Link("logistic"), cutoff=0.5),
        steps([-1, 0.3, 0.5, 0.7], list("ny"), Link("identity"), cutoff=0.5),
        steps([-3, -2, -1e-9, 0], list("ny"), Link("logistic"), cutoff=-5e-324),
        steps(
            [[1 - p, p] for p in (0, 0.5, 0.75, 1)], list("ny"), cutoff=0.75, output="probability"
        ),
    ],
)
def test_a_cutoff_decides_the_class_wherever_the_model_goes(model):
    swapped = aligned([model.with_output(model.output, list("yn")), model])[1]
    assert swapped.classes == ("y", "n")
    for same in (model, model.response(), swapped, model + 0, obt.to_tree(model.response())):
        assert same.predict_class(ROWS).tolist() == ["n", "n", "n", "y"]
        for method in ("exact", "montecarlo"):
            found = obt.disagreement(same, obt.Tree(LINE, obt.Leaf("n")), method=method)
            assert found == pytest.approx(0.25, abs=4 * found.stderr + 1e-12)


def test_a_cutoff_is_not_scaled_away_with_huge_scores():
    model = steps([1e200, 2e200, 3e200, 4e200], list("ny"), cutoff=1.5e200) + 0
    assert obt.disagreement(model, obt.Tree(LINE, obt.Leaf("n"))) == 0.75


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (steps([[0.5, 0.5]] * 4, list("ab"), Link("softmax")), "before the softmax link"),
        (steps([[0.5, 0.5]] * 3 + [[-1, 2]], output="value"), "one of them is -1"),
        (
            steps([[0.5, 0.25]] * 4, output="value") + steps([[0, 0]] * 4, output="value"),
            "sum to 0.75",
        ),
    ],
)
def test_false_probabilities_warn(model, cause):
    with pytest.warns(obt.ObliqueTreesWarning, match=cause):
        model.with_output("probability", ["a", "b"])


def test_true_probabilities_do_not_warn_though_their_trees_are_none():
    wild = steps([[9, -9], [-9, 9]] * 2, output="value")
    model = wild - wild + [0.25, 0.75]
    assert model.with_output("probability", ["a", "b"]).predict_class([[0]]).tolist() == ["b"]


def test_what_cannot_hold_a_link_refuses_it():
    response = steps([0, 1, 2, 3], link=Link("exp")).response()
    sloped = obt.Tree(LINE, obt.Leaf(0, [1])).with_output("raw", link="exp").response()
    for call, cause in [
        (lambda: obt.Forest([response]), "no sum of trees"),
        (lambda: obt.embed(response), "no sum of its trees"),
        (lambda: obt.adjacency(response), "must be a Tree"),
        (lambda: obt.to_tree(sloped), "link of affine"),
        (lambda: obt.mean(sloped, method="exact"), "link of affine"),
        (lambda: response.with_output("raw", link="exp"), "can have a link"),
        (lambda: stump(LINE, [1], 0.5).with_output("raw", link="softmax"), "logistic"),
        (lambda: stump(LINE, [1], 0.5).with_output("raw", link="probit"), "must be one of"),
        (lambda: steps([0, 0, 0, 800], link=Link("exp")).response().predict(ROWS), "overflow"),
    ]:
        with pytest.raises(obt.InputError, match=cause):
            call()


def test_a_new_level_warns_once_for_any_kind_of_model():
    shops = obt.Domain.from_data({"shop": ["a", "b"], "till": ["x", "y"]})
    tree = obt.Tree(shops, obt.Split(obt.CategorySet("shop", ["a"]), obt.Leaf(1), obt.Leaf(2)))
    more = obt.Domain.from_data({"shop": ["a", "b", "c"], "till": ["x", "y", "y"]})
    for model in (tree, tree + tree, (tree + tree).with_output("raw", link="exp").response()):
        with pytest.warns(obt.ObliqueTreesWarning, match=r"\['c'\] of feature 'shop'") as said:
            assert model.with_domain(more).domain == more
        assert len(said) == 1
        model.with_domain(obt.Domain.from_data({"shop": ["a", "b"], "till": ["x", "z"]}))
