"""Time and memory at ten times the cells, pairs or points."""

import tracemalloc
from functools import partial

import numpy as np

import obliquetrees as obt
from tests.benchmarks.measuring import duration, header, row, timed
from tests.support import chain, random_tree, unit_cube


def grid(count):
    """Parallel splits in two directions, which make `count` squared cells of a known distance."""
    domain, offsets = unit_cube(4), np.arange(1, count) / count
    a, b = chain(domain, [0.5, 0.5, 0, 0], offsets), chain(domain, [0, 0, 0.5, 0.5], offsets)
    masses = np.diff([2 * t * t if t < 0.5 else 1 - 2 * (1 - t) ** 2 for t in (0, *offsets, 1)])
    variance = masses @ (np.arange(count) - (count - 1) / 2) ** 2
    return partial(obt.distance, a, b, True, method="exact"), lambda got: np.isclose(
        got, 2 * variance, rtol=1e-9
    )


def pairs(count, terms, depth):
    rng = np.random.default_rng(0)
    trees = [random_tree(rng, unit_cube(5), depth, terms) for _ in range(count)]
    check = obt.distance(trees[0], trees[-1], method="montecarlo")
    return partial(
        obt.pairwise, trees, method="exact"
    ), lambda got: abs(got[0, -1] - check) < 5 * check.stderr


def points(count):
    rng = np.random.default_rng(0)
    a, b = (random_tree(rng, unit_cube(5), 5) for _ in "ab")
    want = obt.distance(a, b, method="exact")
    return partial(
        obt.distance, a, b, method="montecarlo", samples=count
    ), lambda got: abs(got - want) < 5 * got.stderr


def measure(work, is_right):
    result, seconds = timed(work)
    assert is_right(result)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def run():
    header("ten times the", "grows by", "time", "time ratio", "memory ratio")
    for name, growth, small, large in [
        ("leaves (100 to 1,000 a tree)", "100x cells", grid(100), grid(1000)),
        ("oblique trees (8 to 80)", "113x pairs", pairs(8, None, 4), pairs(80, None, 4)),
        ("axis-aligned trees (40 to 400)", "102x pairs", pairs(40, 1, 8), pairs(400, 1, 8)),
        ("points (1e6 to 1e7)", "10x points", points(10**6), points(10**7)),
    ]:
        (short, little), (long, much) = measure(*small), measure(*large)
        row(
            name,
            growth,
            f"{duration(short)} to {duration(long)}",
            f"{long / short:.0f}x",
            f"{much / little:.1f}x",
        )
