"""The options that every statistic takes, checked once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from obliquetrees.errors import InputError
from obliquetrees.runtime.checks import (
    checked_sampling,
    one_of,
)
from obliquetrees.runtime.choices import METHODS
from obliquetrees.runtime.progress import Progress, reporting
from obliquetrees.runtime.threads import thread_count
from obliquetrees.statistics.measures import Uniform
from obliquetrees.statistics.measures.measure import Measure

Seed = int | np.random.Generator | None


class Options(NamedTuple):
    measure: Measure
    method: str
    samples: int | None
    rtol: float | None
    seed: int
    threads: int
    tick: Callable[[float], object]

    def for_part(self, start: float, end: float) -> Options:
        """For a step that takes the progress from `start` to `end`."""
        return self._replace(tick=lambda fraction: self.tick(start + (end - start) * fraction))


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
    if not isinstance(measure, Measure):
        kind = type(measure).__name__
        raise InputError(f"measure must be one such as Uniform() or Empirical(X), not {kind}")
    one_of(method, "method", METHODS)
    sampling, threads = checked_sampling(samples, rtol, seed), thread_count(n_jobs)
    with reporting(progress, "integrating") as report:
        furthest = 0.0

        def tick(fraction: float) -> None:  # a statistic may take several passes
            nonlocal furthest
            if fraction > furthest:
                furthest = min(fraction, 1.0)
                report(furthest)

        yield Options(measure, method, *sampling, threads, tick)
