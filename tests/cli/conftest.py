import json
from typing import NamedTuple

import pytest

import obliquetrees as obt
from obliquetrees.cli import program
from tests.support import stump

TRIANGLE = "begin\n3 3 integer\n0 1 0\n0 0 1\n6 -2 -3\nend\n"


class Outcome(NamedTuple):
    code: int
    stdout: str
    stderr: str

    @property
    def record(self):
        assert self.code == 0, self.stderr
        return json.loads(self.stdout, parse_constant=pytest.fail)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command line in a folder of small files.

    On the unit square, a is [x + y > 1] and b is 2 [x > 1/2]. Both tests hold on 3/8 of it.
    """
    monkeypatch.chdir(tmp_path)
    square = obt.Domain([0, 0], [1, 1], ["x", "y"])
    a, b = stump(square, [1, 1], 1), stump(square, [1, 0], 0.5, right=2)
    wide = a.with_domain(obt.Domain([0, 0], [2, 1], ["x", "y"]))
    flat, forest = obt.Tree(square, obt.Leaf(1)), obt.Forest([a, b, a])
    for name, model in {"a": a, "b": b, "flat": flat, "forest": forest, "wide": wide}.items():
        obt.save(model, f"{name}.json")
    (tmp_path / "triangle.ine").write_text(TRIANGLE)
    (tmp_path / "rows.csv").write_text("Y;x;target\n0;0;1\n1;0,25;1\n0,5;1;0\n0,1;0,75;0\n")

    def command(line):
        code = program.run(line.split() if isinstance(line, str) else line)
        return Outcome(code, *capsys.readouterr())

    return command
