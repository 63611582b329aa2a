"""Saving to an open file, and under a name that promises another format."""

import os
import subprocess
import sys

import pytest

import obliquetrees as obt
from tests.support import ROOT

TREE = obt.Tree(obt.Domain([0], [1]), obt.Leaf(1))
SCRIPT = """
import sys, obliquetrees as obt
for path in sys.argv[1:]:
    print("before", path)
    obt.save(obt.Tree(obt.Domain([0], [1]), obt.Leaf(1)), path)
print("later")
"""


@pytest.mark.skipif(not os.path.exists("/dev/stdout"), reason="needs /dev/stdout")
@pytest.mark.parametrize("mode", ["a", "w"])
def test_a_redirected_stdout_keeps_its_log(mode, tmp_path):
    obt.save(TREE, tmp_path / "tree.json")
    (tmp_path / "link.json").symlink_to("/dev/stdout")
    paths = ["/dev/stdout", "/dev/fd/1", "/dev/stderr", str(tmp_path / "link.json")]
    with open(tmp_path / "log", mode) as log:
        print("earlier", file=log, flush=True)
        command = [sys.executable, "-c", SCRIPT, *paths]
        subprocess.run(command, stdout=log, stderr=log, cwd=ROOT, check=True)
    model = (tmp_path / "tree.json").read_text()
    middle = "".join(f"before {path}\n{model}" for path in paths)
    assert (tmp_path / "log").read_text() == f"earlier\n{middle}later\n"


@pytest.mark.parametrize("name", ["m.onnx", "m.pkl", "m.UBJ", "m.json.gz"])
def test_a_suffix_of_another_format_warns_and_the_model_is_kept(name, tmp_path):
    with pytest.warns(obt.ObliqueTreesWarning, match=r"as this library's JSON.*in \.json"):
        obt.save(TREE, tmp_path / name)
    assert obt.load(tmp_path / name).predict([[0.5]]).tolist() == [1]


def test_a_polytope_under_another_suffix_warns(tmp_path):
    with pytest.warns(obt.ObliqueTreesWarning, match=r"as cddlib's inequalities.*\.ine"):
        obt.save(obt.Polytope([[1], [-1]], [2, 1]), tmp_path / "p.stl")
    assert obt.load(tmp_path / "p.stl").volume() == 3


@pytest.mark.parametrize("name", ["m.json", "m.JSON", "m", "m.v2", "m.2024-05-01", "m.json.bak"])
def test_a_name_that_promises_nothing_else_is_quiet(name, tmp_path, recwarn):
    obt.save(TREE, tmp_path / name)
    assert not recwarn.list
