"""`method="montecarlo"`, and the exact sums of an `Empirical` measure.

An *estimator* turns each batch of points into totals, and the totals into a result. Batches are
fixed by the seed and added in order, so threads and clusters change nothing.
"""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from obliquetrees.errors import warn
from obliquetrees.runtime.cluster import map_blocks
from obliquetrees.runtime.threads import map_in_order
from obliquetrees.statistics.integrators.draws import Points, Span
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.questions import Question
from obliquetrees.statistics.results import Result

_FIRST_ROUND = 2**14
_GROWTH = 8
_SPANS_AT_ONCE = 2**12


class Estimator(Protocol):
    def spans(self, first: int, end: int) -> list[Span]: ...

    def __call__(self, span: Span) -> Any:
        """The totals of one span. It runs on any thread, and changes nothing."""

    def add(self, totals: Any) -> None: ...

    def result(self) -> Result: ...


def answer(question: Question, options: Options) -> Result:
    points = Points(question.problem, options)
    estimator: Estimator
    if question.n_rows is None:
        from obliquetrees.statistics.integrators.averages import Averages

        estimator = Averages(question, points)
    else:
        from obliquetrees.statistics.integrators.gram import Gram

        estimator = Gram(question, points)
    entrywise = question.name in ("squared_distance", "disagreement")
    return run(
        estimator, points, options, question.takes_root, entrywise, len(question.problem.trees) > 2
    )


def run(
    estimator: Estimator,
    points: Points,
    options: Options,
    takes_root: bool = False,
    entrywise: bool = False,
    distributes: bool = False,
) -> Result:
    """Feed the estimator to `samples` points, or in growing rounds until it reaches `rtol`."""
    rtol = None if points.is_exact else options.rtol
    samples = None if points.is_exact else options.samples
    most = samples or (points.largest_count if rtol else points.default_count)
    mapper = map_blocks if distributes and not points.is_serial else map_in_order
    done, goal = 0, min(most, _FIRST_ROUND) if rtol else most
    while True:
        while done < goal:
            spans = estimator.spans(done, min(goal, done + _SPANS_AT_ONCE * points.batch_size))
            parts = mapper(estimator, spans, 1 if points.is_serial else options.threads)
            for span, totals in zip(spans, parts, strict=True):
                estimator.add(totals)
                done += span[1]
                options.tick(done / goal if not rtol or goal == most else done / goal / _GROWTH)
        result = estimator.result()
        excess = _excess(result.root() if takes_root else result, rtol, entrywise) if rtol else 0.0
        if excess <= 1:
            return result
        if done >= most:
            warn(
                f"sampling stopped at {done:,} points, before the standard error reached "
                f"rtol={rtol:g}. Raise samples to go on"
            )
            return result
        goal = min(most, int(done * min(_GROWTH, 1.1 * min(excess, _GROWTH) ** 2)))


def _excess(result: Result, rtol: float, entrywise: bool) -> float:
    """The standard error over its target. Entries that may be zero go by the largest one."""
    sizes = np.nan_to_num(np.abs(result.value))
    errors = np.nan_to_num(result.stderr)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratios = errors / (rtol * (sizes if entrywise else sizes.max()))
    return float(np.max(np.where(errors > 0, ratios, 0.0)))
