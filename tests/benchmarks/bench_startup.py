"""The waits from process start, beside that of importing NumPy, and the wait after Ctrl-C."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from functools import partial

from tests.benchmarks.measuring import duration, header, row, timed
from tests.support import ROOT

COMPARE = ["compare", "examples/models/iris-ydf.json", "examples/models/iris-obliquetree.json"]
LONG_WORK = {
    "exact, 15 dense features": (
        "t = [random_tree(rng, unit_cube(15), 3) for _ in 'ab'];"
        "work = lambda: obt.distance(*t, method='exact')"
    ),
    "exact pairwise, oblique": (
        "t = [random_tree(rng, unit_cube(9), 4) for _ in range(40)];"
        "work = lambda: obt.pairwise(t, method='exact')"
    ),
    "cdd": "t = load_case('dense-8d')[:2]; work = lambda: obt.distance(*t, method='cdd')",
    "sampling": "t = load_case('slab-40d')[:2]; work = lambda: obt.distance(*t, samples=10**11)",
}
WARM_UP = (
    # A shell's background job starts with Ctrl-C ignored.
    "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
    "import numpy as np, obliquetrees as obt; from tests.support import *;"
    "rng = np.random.default_rng(0); small = load_case('iris-ydf-vs-obliquetree')[:2];"
    "[obt.distance(*small, method=m) for m in ('exact', 'cdd', 'montecarlo')];"
)


def python(*arguments, **variables):
    options = {
        "cwd": ROOT,
        "env": {**os.environ, **variables},
        "capture_output": True,
        "text": True,
    }
    return subprocess.run([sys.executable, *arguments], check=True, **options).stdout


def wait_after_interrupt(setup):
    program = f"{WARM_UP}{setup}; print(flush=True); work()"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], cwd=ROOT, **pipes) as process:
        process.stdout.readline()
        time.sleep(3)
        process.send_signal(signal.SIGINT)
        start = time.perf_counter()
        assert b"KeyboardInterrupt" in process.communicate()[1]
        return time.perf_counter() - start


def run():
    _, numpy = timed(partial(python, "-c", "import numpy"))
    header("from process start", "time", "over `import numpy`")
    with tempfile.TemporaryDirectory() as cache:
        compare = partial(python, "-m", "obliquetrees", *COMPARE, NUMBA_CACHE_DIR=cache)
        for name, work, wanted in [
            ("`import obliquetrees`", partial(python, "-c", "import obliquetrees"), ""),
            ("`--help`", partial(python, "-m", "obliquetrees", "--help"), "compare"),
            ("first `compare`, which compiles", compare, "exact"),
            ("later `compare`", compare, "exact"),
        ]:
            output, seconds = timed(work, warm=False)
            assert wanted in output
            row(name, duration(seconds), f"{seconds / numpy:.1f}x")
    header("work", "from Ctrl-C to exit")
    for name, setup in LONG_WORK.items():
        row(name, duration(wait_after_interrupt(setup)))
