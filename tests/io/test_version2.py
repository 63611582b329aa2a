"""The stored files of version 2 use every new key. Expected values follow from their text."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

import obliquetrees as obt

FOLDER = Path(__file__).parent / "version2"
ROWS = [[0.5], [1]]


def test_the_scores():
    scores = obt.load(FOLDER / "scores.json")
    assert scores.predict(ROWS).tolist() == [0.5, 1]
    np.testing.assert_allclose(scores.response().predict(ROWS), expit([[-1, 1], [-2, 2]]))
    assert scores.predict_class(ROWS).tolist() == ["no", "yes"]


def test_the_linked_model():
    model, yes = obt.load(FOLDER / "linked.json"), 0.25 * expit([0, 3]) + 0.25 * 0.5
    np.testing.assert_allclose(model.predict(ROWS), np.c_[1 - yes, yes])
    assert model.predict_class(ROWS).tolist() == ["no", "yes"]
    assert obt.load(FOLDER / "linked.json", domain=[[0], [0.5], [9]]).domain == obt.Domain([0], [9])


@pytest.mark.parametrize("name", ["scores.json", "linked.json"])
def test_saving_writes_the_same_document(name, tmp_path):
    obt.save(obt.load(FOLDER / name), tmp_path / name)
    assert json.loads((tmp_path / name).read_bytes()) == json.loads((FOLDER / name).read_bytes())


def test_only_what_needs_version_2_is_written_in_it(tmp_path):
    scores, path = obt.load(FOLDER / "scores.json"), tmp_path / "model.json"
    counts = scores.with_output("value").with_output("raw", link="exp").response()
    for model, version in [
        (scores.response(), 2),
        (counts, 2),
        (counts - scores.with_output("value"), 2),
        (obt.to_tree(counts), 1),
        (scores.with_output("value"), 1),
    ]:
        obt.save(model, path)
        assert json.loads(path.read_bytes())["version"] == version
        assert obt.load(path).outputs == model.outputs
        assert obt.load(path).predict(ROWS).tolist() == model.predict(ROWS).tolist()


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("scores", '"version": 2', '"version": 1', "'cutoff' needs \"version\": 2"),
        ("scores", '"version": 2', '"version": 3', "newer than version 2"),
        ("scores", '"logistic"', '"probit"', "link must be one of"),
        ("scores", '"logistic"', '["exp"]', "link must be one of"),
        ("scores", '"scale": 2', '"scale": 0', "must be positive"),
        ("scores", '"scale": 2', '"shift": 2', "unknown key 'shift'"),
        ("scores", '"raw", "classes": ["no", "yes"]', '"value"', "can have a link"),
        ("scores", '"classes": ["no", "yes"],', "", "two classes"),
        ("scores", "0.75", "null", "cutoff must be a finite number"),
        ("linked", "[[-0.25, 0.25]]", "[[1, 2], [3, 4]]", "linked term 0: matrix must have 1"),
        ("linked", "[[-0.25, 0.25]]", "[[1, 2, 3]]", "a term has 3 outputs"),
        ("linked", "[0, 0, 1]", "[0, 0]", "linked term 1: only a softmax has targets"),
        ("linked", '"weights": [2]', '"weights": [2], "linked": []', "unknown key 'linked'"),
        ("linked", '"cutoff": 0.25', '"link": {"name": "exp"}', "do not nest"),
        ("linked", '[{"nodes": [{"value": [1, 0]}]}]', "[]", "trees is empty"),
    ],
)
def test_a_wrong_key_is_named(name, old, new, cause, tmp_path):
    text = (FOLDER / f"{name}.json").read_text()
    (tmp_path / "bad.json").write_text(text.replace(old, new))
    with pytest.raises(obt.FormatError, match=cause):
        obt.load(tmp_path / "bad.json")
