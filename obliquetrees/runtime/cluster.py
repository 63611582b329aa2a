"""Blocks of work on joblib's active backend, such as a Dask cluster, or else on threads."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from obliquetrees.runtime.deferred import cloudpickle, joblib
from obliquetrees.runtime.threads import Item, Mapped, map_in_order


def map_blocks(
    function: Callable[[Item], Mapped],
    blocks: Sequence[Item],
    n_jobs: int | None = None,
    cancel: Callable[[], None] | None = None,
) -> Iterator[Mapped]:
    """Like `map_in_order`, on the workers of a cluster if there is one.

    `function` carries the trees, so each worker gets a single task: every n-th block, which it runs
    on its own threads. The task holds all it needs, so a lost one can be run again elsewhere.
    """
    workers = _worker_threads(n_jobs)[: len(blocks)] if len(blocks) > 1 else []
    if not workers:
        yield from map_in_order(function, blocks, n_jobs, cancel)
        return

    count = len(workers)
    # As bytes, joblib does not scatter it: scattered data dies with its worker.
    packed = cloudpickle.dumps(function)
    shares = joblib.Parallel(n_jobs=max(count, 2), batch_size=1, pre_dispatch="all")(
        joblib.delayed(_run_share)(packed, list(blocks[first::count]), threads)
        for first, threads in enumerate(workers)
    )
    yield from (shares[index % count][index // count] for index in range(len(blocks)))


def _run_share(packed: bytes, blocks: list[Any], threads: int) -> list[Any]:
    return list(map_in_order(pickle.loads(packed), blocks, threads))


def _worker_threads(n_jobs: int | None) -> list[int]:
    """The threads of each remote worker. Threads serve in place of joblib's own local backends."""
    if "joblib" not in sys.modules:  # then nobody has chosen a backend
        return []

    backend, configured = joblib.parallel.get_active_backend()
    if type(backend).__module__ == "joblib._parallel_backends":
        return []
    if hasattr(backend, "client"):
        return list(backend.client.nthreads().values()) or [1]
    return [1] * backend.effective_n_jobs(n_jobs or configured or -1)
