"""The cache, and the three ways to run a kernel."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, load_case

ON_THE_PLANE = "import obliquetrees as o; print(o.Hyperplane([3], 3).is_left([[1]]))"
WHICH_WAY = "\nfrom obliquetrees.runtime import numba_public; print(bool(numba_public.internals))"


def run(program, cache, folder=ROOT, **variables):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(folder)}
    done = subprocess.run(
        [sys.executable, "-B", "-c", program],
        env=environment | variables,
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr


def test_the_cache_follows_the_content_of_the_sources(tmp_path):
    pytest.importorskip("obliquetrees.runtime.numba_internals", exc_type=ImportError)
    package, cache = tmp_path / "obliquetrees", tmp_path / "cache"
    assert run(ON_THE_PLANE, cache) == (
        "[ True]\n",
        "obliquetrees: compiling; later runs use the cache.\n",
    )
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "obliquetrees", package, ignore=ignored, copy_function=shutil.copy)
    assert run(ON_THE_PLANE, cache, tmp_path) == ("[ True]\n", "")  # other times, another place

    callee = package / "geometry" / "exact" / "double_double.py"
    callee.write_text(callee.read_text().replace("return count == 0 or", "return count != 0 and"))
    assert run(ON_THE_PLANE, cache, tmp_path)[0] == "[False]\n"

    for file in cache.rglob("*.nbc"):
        file.write_bytes(file.read_bytes()[:100])
    assert run(ON_THE_PLANE, cache)[0] == "[ True]\n"


@pytest.mark.parametrize(
    "breakage",
    [
        "import numba, sys; sys.modules['obliquetrees.runtime.numba_internals'] = None",
        "from obliquetrees.runtime import numba_internals as n; n._Cache._index_key = None",
        "from obliquetrees.runtime import numba_internals as n; n.create_pass_builder = None",
    ],
    ids=["at import", "in the cache", "while compiling"],
)
def test_the_public_interface_takes_over(breakage, tmp_path):
    pytest.importorskip("obliquetrees.runtime.numba_internals", exc_type=ImportError)
    assert run(f"{breakage}\n{ON_THE_PLANE}{WHICH_WAY}", tmp_path)[0] == "[ True]\nFalse\n"


def test_every_kernel_runs_as_plain_python(tmp_path):
    program = """
import obliquetrees as obt
from obliquetrees.cli import warm_up
for part in warm_up.PARTS:
    part()
a, b = (obt.load(f"tests/cases/dense-2d/{name}.json") for name in "ab")
print(float(obt.distance(a, b, squared=True)))
"""
    printed, errors = run(program, tmp_path, NUMBA_DISABLE_JIT="1")
    assert float(printed) == pytest.approx(load_case("dense-2d")[2]["squared_distance"], rel=1e-9)
    assert (errors, list(tmp_path.iterdir())) == ("", [])
