"""How far exact distances reach on real models, and what `auto` spends before it samples."""

import itertools
import statistics
from functools import partial

import obliquetrees as obt
from tests.benchmarks.measuring import duration, header, row, timed
from tests.benchmarks.real_models import DATA, fitted


def compare(a, b):
    """The result of `auto`, its time, and how much of that plain sampling would not have taken."""
    got, seconds = timed(partial(obt.distance, a, b, True), 0.01, warm=False)
    check, sampling = timed(
        partial(obt.distance, a, b, True, method="montecarlo", seed=1), 0.01, warm=False
    )
    assert abs(got - check) < 5 * (got.stderr + check.stderr)
    return got, seconds, max(seconds - sampling, 0.0)


def run():
    compare(fitted("ydf", "iris", 0), fitted("ydf", "iris", 1))  # loads the kernels
    header(
        "learner",
        "data",
        "leaves",
        "exact, of 10 pairs",
        "median",
        "slowest",
        "longest dropped attempt",
    )
    for learner, data in itertools.product(("ydf", "obliquetree"), DATA):
        trees = [fitted(learner, data, seed) for seed in range(5)]
        results = [compare(a, b) for a, b in itertools.combinations(trees, 2)]
        times = [seconds for got, seconds, _ in results if got.exact]
        dropped = [lost for got, _, lost in results if not got.exact]
        leaves = sorted(tree.n_leaves for tree in trees)
        row(
            learner,
            data,
            f"{leaves[0]}-{leaves[-1]}",
            len(times),
            duration(statistics.median(times)) if times else "",
            duration(max(times)) if times else "",
            duration(max(dropped)) if dropped else "",
        )
    got, seconds, lost = compare(*(fitted("ydf", "breast cancer", seed, 300) for seed in (0, 1)))
    header("two 300-tree YDF forests", "method", "time", "dropped attempt")
    row("breast cancer", got.method, duration(seconds), duration(lost))
