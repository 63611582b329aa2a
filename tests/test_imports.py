"""What is optional or slow to import stays unloaded until it is needed."""

import subprocess
import sys

from tests.support import ROOT

LEARNERS = {"sklearn", "ydf", "obliquetree", "stree", "treeple", "lineartree"}
LEARNERS |= {"xgboost", "lightgbm", "catboost"}
EXTRAS = {"cvxpy", "matplotlib", "dask", "distributed", "pandas", "pyarrow", "openpyxl"}


def packages_after(program):
    listing = "\nimport sys; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", program + listing], capture_output=True, text=True, cwd=ROOT
    )
    assert done.returncode == 0, done.stderr
    packages = {name.partition(".")[0] for name in done.stdout.splitlines()[-1].split()}
    assert "obliquetrees" in packages
    return packages


def test_importing_the_package_and_asking_for_help_loads_no_numpy():
    program = """
from obliquetrees.cli.program import program, run
assert run(["--help"]) == 0
for command in program.commands:
    assert run([command, "--help"]) == 0
"""
    assert not packages_after(program) & {"numpy", "scipy", "numba", *LEARNERS, *EXTRAS}


def test_using_trees_loads_no_learner_and_no_extra():
    program = """
import obliquetrees as obt
for name in obt.__all__:
    getattr(obt, name)
data = "examples/models/iris.csv"
a, b = (obt.load(f"examples/models/iris-{name}.json", data) for name in ("ydf", "obliquetree"))
a.predict([a.domain.lower])
obt.distance(a, b), obt.combine(a, b), obt.pairwise([a, b]), str(obt.differences(a, b))
"""
    assert not packages_after(program) & (LEARNERS | EXTRAS)
