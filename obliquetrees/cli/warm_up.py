"""Small calls that between them compile every kernel, for every type that it is called with.

CI fails if the tests compile anything after these have run.
"""

from __future__ import annotations

import multiprocessing
import signal
from collections.abc import Callable, Iterator

import numpy as np
import scipy

import obliquetrees as obt
from obliquetrees.runtime.deferred import numba_public
from obliquetrees.runtime.threads import thread_count
from obliquetrees.statistics.measures.near_data_kernels import fill_distances
from obliquetrees.statistics.measures.product_sampler import NET_SIZE, ProductSampler


def _stump(normal: list[float], slope: list[float] | None = None, cut: float = 0.5) -> obt.Tree:
    root = obt.Split(obt.Hyperplane(normal, cut), obt.Leaf(0), obt.Leaf(1, slope))
    return obt.Tree(obt.Domain([0, 0], [1, 1]), root)


def _overlay() -> None:
    obt.distance(_stump([1, 1]), _stump([1, -1]))


def _algebra() -> None:
    obt.adjacency(obt.to_tree(_stump([1, 1]) + _stump([1, -1])))


def _polytopes() -> None:
    square = obt.Polytope([[1, 1], [1, -1], [-1, 1], [-1, -1]], [1, 1, 1, 1])
    square.volume(), square.centroid("cdd"), square.volume("montecarlo", samples=100)
    obt.Polytope.from_vertices(square.vertices()).contains([1, 0])


def _points() -> None:
    a, b = _stump([1, 1], slope=[1, 0]), _stump([1, 0])
    a.predict([[0, 0]]), obt.distance(a, b, method="montecarlo", samples=100)
    sampler = ProductSampler(a.domain, [b], 0, {})
    sampler.uses_nets = True
    sampler.draw(0, NET_SIZE)
    obt.mean(b, obt.NearData([[0, 0], [0.5, 1], [1, 1]]), samples=100)
    scores = np.zeros((4, 4), np.float32)
    fill_distances(scores.copy(), scores, np.arange(4))  # NearData calls it only for many rows


def _bitsets() -> None:
    obt.Forest([_stump([1, 1]), _stump([1, 0])] * 32).predict([[0, 0]] * 2**12)


def _near_copies() -> None:
    cube = obt.Domain([0] * 8, [1] * 8)
    splits = (obt.Split(obt.Hyperplane([1] * 8, 0.1), obt.Leaf(v), obt.Leaf(0)) for v in (0, 1))
    a, b = (obt.Tree(cube, split) for split in splits)
    obt.distance(a, b, method="montecarlo", samples=100)


def _axis_aligned() -> None:
    a, b = _stump([1, 0]), _stump([0, 1])
    obt.correlation(a, b), obt.distance(a, b, measure=obt.Independent([scipy.stats.norm()] * 2))


def _wavelets() -> None:
    obt.variance(obt.Forest([_stump([1, 0], cut=step / 200) for step in range(1, 200)]))


def _analyses() -> None:
    obt.sensitivity(_stump([1, 0]))
    obt.sensitivity(_stump([1, 0]), measure=obt.Empirical([[0, 0], [1, 1]]), samples=100)
    obt.differences(_stump([1, 0]), _stump([0, 1]), samples=100, summary=True)


def _largest_difference() -> None:
    obt.max_difference(_stump([1, 0]).with_output("raw", link="exp").response(), _stump([0, 1]))
    for normal in ([1.0, 0.0], [1.0, 1.0]):
        a, b = _stump(normal), _stump([0, 1])
        obt.max_difference(a, b)
        obt.max_difference(a + b, _stump([0, -1]) + _stump(normal, [1, 0]))


PARTS: list[Callable[[], None]] = [
    _overlay,
    _largest_difference,
    _algebra,
    _polytopes,
    _near_copies,
    _bitsets,
    _points,
    _wavelets,
    _axis_aligned,
    _analyses,
]
"""The slowest first, so that the cores finish together."""


def compile_all(n_jobs: int | None) -> Iterator[str]:
    """Gives a line of progress for each part. Numba has one lock, so they need processes."""
    count, context = min(thread_count(n_jobs), len(PARTS)), multiprocessing.get_context("spawn")
    with context.Pool(count, initializer=_start_worker) as pool:
        for done, name in enumerate(pool.imap_unordered(_run, PARTS), start=1):
            yield f"[{done}/{len(PARTS)}] {name}"


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    numba_public.Notice.given = True


def _run(part: Callable[[], None]) -> str:
    part()
    return part.__name__.strip("_").replace("_", " ")
