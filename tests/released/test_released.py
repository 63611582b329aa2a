"""What a release offered keeps working. Its files here were written by that release."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import obliquetrees as obt
from tests.released.interface import interface

HERE = Path(__file__).parent
SIGNATURES, FLAGS = json.loads((HERE / "0.1.0.json").read_text())
NO_DEFAULT = "<class 'inspect._empty'>"


def test_released_signatures_only_gain_optional_keywords():
    now = interface()[0]
    for name, released in SIGNATURES.items():
        if released is None:
            assert name in now
            continue
        for (*old, old_default), (*new, default) in zip(released, now[name], strict=False):
            assert new == old, name
            assert old_default in (default, NO_DEFAULT), name
        assert len(now[name]) >= len(released), name
        for _, kind, default in now[name][len(released) :]:
            assert (kind, default != NO_DEFAULT) == ("KEYWORD_ONLY", True), name


def test_released_flags_keep_their_choices():
    now = interface()[1]
    for flag, choices in FLAGS.items():
        assert set(choices) <= set(now[flag]), flag


@pytest.mark.parametrize("name", ["tree", "forest"])
def test_released_pickles_of_models_load(name):
    loaded = pickle.loads((HERE / "0.1.0.pickle").read_bytes())
    rows = {"x": [0.25, 1.0, 1.0], "y": [0.25, 0.5, 0.5], "colour": ["red", "red", "blue"]}
    values = np.array([1.0, 2.5, 3.0])  # 1 below x + y = 1; above it 2 + y if red, else 3
    assert list(loaded[name].predict(rows)) == list(values if name == "tree" else 2 * values + 1)
    assert loaded[name].domain == loaded["domain"]
    assert obt.mean(loaded["tree"], loaded["measure"]) == 1
    assert loaded["polytope"].volume() == 0.5
