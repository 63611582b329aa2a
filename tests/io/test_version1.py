"""The stored files of version 1 use every key. Expected values are worked out from their text."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

import obliquetrees as obt

FOLDER = Path(__file__).parent / "version1"
NAN = float("nan")


@pytest.fixture(params=["as stored", "saved again"])
def load(request, tmp_path):
    def saved_again(name):
        obt.save(obt.load(FOLDER / name), tmp_path / name)
        return obt.load(tmp_path / name)

    return saved_again if request.param == "saved again" else lambda name: obt.load(FOLDER / name)


def test_the_tree(load):
    tree = load("tree.json")
    assert tree.domain == obt.Domain(
        [0, -1, 0, 1],
        [10, 1, 2, 8],
        names=["age", "dose", "colour", "größe"],
        levels={"colour": ["red", "green", "blue"], "größe": [1, 2.5, 8]},
        constraints=([[1, 2, 0, 0]], [11]),
    )
    assert (tree.output, tree.classes, tree.n_nodes) == ("raw", ("no", "yes"), 9)
    inside = [
        ([6, 0, "red", 1], 0.1),  # on the plane
        ([7, 0, "blue", 8], 1 + 2 * 7 - 8),
        ([1, 0.5, "green", 1], -3),
        ([1, 0, "green", 2.5], 5e-324),  # zero counts as missing
        ([1, 0.75, "green", 8], sys.float_info.max),
    ]
    assert tree.predict([row for row, _ in inside]).tolist() == [value for _, value in inside]
    gaps = [
        ([1, 0.5, None, 1], -3),
        ([10, NAN, "red", 1], 0.1),
        ([NAN, -0.5, "red", 1], 0.1),  # the fill: 0.5 * 4 + 1 <= 3
        ([NAN, -0.75, "red", 1], -7),  # the fill goes right, and the slope needs the age
    ]
    with pytest.warns(obt.ObliqueTreesWarning, match="lost the branches"):
        assert tree.predict([row for row, _ in gaps]).tolist() == [value for _, value in gaps]


def test_the_forest(load):
    forest = load("forest.json")
    assert forest.domain == obt.Domain(
        [0, 0, 0], [1, 4, 1], ["x", "y", "smoker"], {2: [False, True]}, ([[0, 1, 0]], [2])
    )
    assert forest.domain.levels[2][1] is True
    assert (forest.output, forest.classes) == ("probability", (3, "other"))
    assert [tree.pruned for tree in forest] == [False, True]
    rows = [[0.5, 1, 0], [1, 1, 1], [0, 0, 0], [NAN, 1.5, NAN], [NAN, 2, 0]]
    first = np.array([[1, 0], [1, 2], [1, 0], [1, 0], [8, 16]])
    second = np.array([[0, 4], [4, 0], [0, 8], [4, 0], [0, 8]])
    with pytest.warns(obt.ObliqueTreesWarning, match="lost the branches"):
        assert forest.predict(rows).tolist() == (0.5 * first - 0.25 * second + [1, 2]).tolist()


def test_the_polytope(load):
    triangle = load("polytope.ine")
    assert sorted(triangle.vertices().tolist()) == [[0, 0], [0, 2], [3, 0]]


@pytest.mark.parametrize("name", ["tree.json", "forest.json"])
def test_saving_writes_the_same_document(name, tmp_path):
    stored = json.loads((FOLDER / name).read_bytes())
    obt.save(obt.load(FOLDER / name), tmp_path / name)
    del stored["metadata"]
    assert json.loads((tmp_path / name).read_bytes()) == stored
