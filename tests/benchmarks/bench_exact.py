"""Exact distances beside the plain recipe, on one thread, and the large cases on two."""

import json
import statistics
from functools import partial

import obliquetrees as obt
from tests.benchmarks import recipe
from tests.benchmarks.measuring import duration, header, peak_megabytes, row, timed
from tests.support import CASES, load_case


def ours(name, threads):
    a, b, expected = load_case(name)
    got, seconds = timed(partial(obt.distance, a, b, True, method="exact", n_jobs=threads))
    error = abs(got / expected["squared_distance"] - 1)
    assert error <= 1e-9, (name, got)
    return got, seconds, error


def run():
    names = ["dense-2d", "dense-3d", "dense-5d", "lattice-5d", "dense-7d"]
    results, memory = {name: ours(name, 1) for name in names}, peak_megabytes()
    header("case", "recipe", "ours, one thread", "ratio", "relative error")
    baselines = {}
    for name, (got, seconds, error) in results.items():
        trees = [json.loads((CASES / name / file).read_text()) for file in ("a.json", "b.json")]
        value, baselines[name] = timed(partial(recipe.squared_distance, *trees), warm=False)
        assert abs(value / got - 1) < 1e-6, (name, value)
        ratio = f"{baselines[name] / seconds:,.0f}x"
        row(name, duration(baselines[name]), duration(seconds), ratio, f"{error:.0e}")
    mean = statistics.geometric_mean(baselines[name] / results[name][1] for name in names)
    print(f"\ngeometric mean: {mean:,.0f}x; peak memory of ours: {memory:.0f} MB")
    header(
        "case",
        "one thread",
        "two threads",
        "gain",
        "share of the recipe on dense-7d",
        "relative error",
    )
    for name in ("dense-8d", "dense-10d", "dense-12d"):
        (one, slow, error), (two, fast, _) = ours(name, 1), ours(name, 2)
        assert one == two
        share = f"1/{baselines['dense-7d'] / fast:.0f}"
        row(name, duration(slow), duration(fast), f"{slow / fast:.2f}x", share, f"{error:.0e}")
