"""The options that every statistic takes, checked once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from obliquetrees.errors import InputError
from obliquetrees.runtime.checks import finite_number, instance_of, one_of, whole_number
from obliquetrees.runtime.progress import Progress, reporting
from obliquetrees.runtime.threads import thread_count
from obliquetrees.statistics.measures import Empirical, Independent, Measure, Sampled, Uniform

Seed = int | np.random.Generator | None

METHODS = ("auto", "exact", "cdd", "montecarlo")


class Options(NamedTuple):
    measure: Measure
    method: str
    samples: int | None
    rtol: float | None
    seed: int
    threads: int
    tick: Callable[[float], object]


@contextmanager
def checked_options(
    measure: Measure | None,
    method: str,
    samples: int | None,
    rtol: float | None,
    seed: Seed,
    n_jobs: int | None,
    progress: Progress,
) -> Iterator[Options]:
    measure = Uniform() if measure is None else measure
    instance_of(measure, "measure", Uniform, Empirical, Independent, Sampled)
    one_of(method, "method", METHODS)
    samples = None if samples is None else whole_number(samples, "samples", least=2)
    if rtol is not None and finite_number(rtol, "rtol") <= 0:
        raise InputError(f"rtol must be positive, not {rtol}")
    if seed is None or isinstance(seed, np.random.Generator):
        seed = int(np.random.default_rng(seed).integers(2**63))
    seed, threads = whole_number(seed, "seed"), thread_count(n_jobs)
    with reporting(progress, "integrating") as report:
        furthest = 0.0

        def tick(fraction: float) -> None:  # a statistic may take several passes
            nonlocal furthest
            if fraction > furthest:
                furthest = min(fraction, 1.0)
                report(furthest)

        yield Options(measure, method, samples, rtol, seed, threads, tick)
