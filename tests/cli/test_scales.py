import numpy as np
import pytest
from scipy.special import expit

import obliquetrees as obt
from tests.support import stump

LINE = obt.Domain([0], [1], ["x"])


@pytest.fixture(autouse=True)
def files(run):
    """Scores that change at 1/2 and at 1/4, and a tree that says "yes" above 1/2."""
    one, two = stump(LINE, [1], 0.5, left=-1, right=2), stump(LINE, [1], 0.25, left=-3, right=2)
    sure = obt.Tree(LINE, obt.Split(obt.Hyperplane([1], 0.5), obt.Leaf("no"), obt.Leaf("yes")))
    models = {
        "one": one.with_output("raw", [0, 1], link="logistic"),
        "two": two.with_output("raw", [0, 1], link="logistic"),
        "old": two.with_output("raw", [0, 1]),
        "named": sure,
        "numbered": sure.with_output("probability", [0, 1]),
        "shifted": sure.with_output("probability", [1, 2]),
    }
    models["linked"] = models["one"].response()
    for name, model in models.items():
        obt.save(model, f"{name}.json")


ONE, TWO, SURE = np.array([-1, -1, 2, 2]), np.array([-3, 2, 2, 2]), np.array([0, 0, 1, 1])


def apart(first, second):
    """The distance of two pairs of probabilities, from those of "yes" on each quarter."""
    return pytest.approx(np.sqrt(2 * np.mean((first - second) ** 2)))


def test_two_boosters_are_compared_on_raw_scores_and_it_says_so(run):
    record = run("compare one.json two.json --json").record
    assert record["distance"] == pytest.approx(np.sqrt(np.mean((ONE - TWO) ** 2)))
    assert (record["scale"], record["measure"], record["disagreement"]) == ("raw", "uniform", 0.25)
    text = run("compare one.json two.json").stdout
    assert "raw scores, before the logistic link; --scale response" in text
    assert "disagreement  0.25 (exact)" in text


@pytest.mark.parametrize("scale", ["response", "probability"])
def test_scale_applies_the_link(run, scale):
    record = run(f"compare one.json two.json --scale {scale} --json").record
    assert (record["distance"], record["scale"]) == (apart(expit(ONE), expit(TWO)), "probability")
    record = run(f"info one.json --statistics --scale {scale} --json").record
    assert (record["mean"]["value"][1], record["link"]) == (
        pytest.approx(expit(ONE).mean()),
        "logistic",
    )


@pytest.mark.parametrize(
    "arguments",
    [
        "one.json numbered.json",
        "numbered.json linked.json",
        "one.json named.json --classes no,yes",
        "one.json shifted.json --classes 1,2",
    ],
)
def test_a_mixed_pair_is_compared_on_probabilities(run, arguments):
    record = run(f"compare {arguments} --json").record
    assert (record["distance"], record["scale"]) == (apart(expit(ONE), SURE), "probability")
    assert record["disagreement"] == 0
    record = run(f"pairwise {arguments} --json").record
    assert (record["matrix"][0][1], record["scale"]) == (apart(expit(ONE), SURE), "probability")
    assert run(f"combine {arguments} --weights 1,-1 -o gap.json").code == 0
    assert obt.norm(obt.load("gap.json")) == apart(expit(ONE), SURE)


def test_regressors_have_no_disagreement(run):
    record = run("compare a.json b.json --json").record
    assert (record["scale"], record["disagreement"]) == ("value", None)


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ("one.json named.json", "--classes"),
        ("one.json named.json --classes a,b,c", "has 3 labels"),
        ("a.json b.json --classes a,b", "no model has those"),
        ("one.json numbered.json --scale raw", "numbered.json: it gives probabilities"),
        ("one.json old.json --scale response", "old.json: its raw scores have no link"),
        ("old.json numbered.json", "name its link"),
    ],
)
def test_what_cannot_be_compared_says_why(run, arguments, cure):
    outcome = run(f"compare {arguments}")
    assert outcome.code == 1
    assert cure in outcome.stderr
