"""Threads for kernels. Callers fix their pieces of work first, so results ignore the count."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from numbers import Integral
from typing import TypeVar

from obliquetrees.errors import InputError

Item = TypeVar("Item")
Mapped = TypeVar("Mapped")


def thread_count(n_jobs: int | None = None) -> int:
    """Resolve `n_jobs`: None is every core, and -1, -2, ... count down from it as in joblib."""
    if n_jobs is None:
        return _default_count()
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be None or a whole number other than 0, not {n_jobs!r}")
    return int(n_jobs) if n_jobs > 0 else max(1, _default_count() + 1 + int(n_jobs))


def _default_count() -> int:
    for variable in ("OBLIQUETREES_NUM_THREADS", "NUMBA_NUM_THREADS"):
        if text := os.environ.get(variable):
            if not text.isdecimal() or int(text) < 1:
                raise InputError(f"{variable} must be a positive whole number, not {text!r}")
            return int(text)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_in_order(
    function: Callable[[Item], Mapped],
    items: Sequence[Item],
    n_jobs: int | None = None,
    cancel: Callable[[], None] | None = None,
) -> Generator[Mapped, None, None]:
    """Yield `function(item)` in order, with only a few results alive at once.

    Ctrl-C waits for the running items, so they must be short, or end when `cancel` is called.
    The pool lives for one call, which keeps it safe after a fork.
    """
    threads = min(thread_count(n_jobs), len(items))
    if threads <= 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads, thread_name_prefix="obliquetrees")
    running: deque[Future[Mapped]] = deque()
    try:
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) >= 4 * threads:
                yield running[0].result()
                running.popleft()
        while running:
            yield running[0].result()
            running.popleft()
    finally:
        if running and cancel:
            cancel()
        pool.shutdown(cancel_futures=True)


def run_interruptibly(function: Callable[[], Mapped], cancel: Callable[[], None]) -> Mapped:
    """Run long compiled calls on another thread. Ctrl-C calls `cancel`, and does not wait."""
    future: Future[Mapped] = Future()

    def run() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    try:
        threading.Thread(target=run, name="obliquetrees", daemon=True).start()
        return future.result()
    except KeyboardInterrupt:
        cancel()
        raise
