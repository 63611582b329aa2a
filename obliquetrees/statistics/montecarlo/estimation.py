"""`method="montecarlo"`, and the exact sums of an `Empirical` measure.

An *estimator* turns each batch of points into totals, and the totals into a result. Batches are
fixed by the seed and added in order, so threads and clusters change nothing.
"""

from __future__ import annotations

import copy
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from obliquetrees.errors import warn
from obliquetrees.runtime.cluster import map_blocks
from obliquetrees.runtime.threads import map_in_order
from obliquetrees.statistics.budget import log_work
from obliquetrees.statistics.measures.product_sampler import NET_SIZE
from obliquetrees.statistics.montecarlo.averages import Averages
from obliquetrees.statistics.montecarlo.gram import Gram
from obliquetrees.statistics.montecarlo.points import Points, Span
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.statistic import Statistic
from obliquetrees.statistics.sums import Problem

_FIRST_ROUND = 2**14
_FEWEST_IN_NETS = 32 * NET_SIZE  # enough independent nets for a standard error
_GROWTH = 8
_SPANS_AT_ONCE = 2**12


class Goal(NamedTuple):
    """When to stop."""

    first: int
    most: int
    rtol: float | None
    takes_root: bool
    entrywise: bool  # if not, entries go by the largest one, since some may be zero

    @classmethod
    def of(
        cls, points: Points, options: Options, takes_root: bool, entrywise: bool = False
    ) -> Goal:
        samples, rtol = (None, None) if points.is_exact else (options.samples, options.rtol)
        most = samples or (points.largest_count if rtol else points.default_count)
        return cls(_FIRST_ROUND, most, rtol, takes_root, entrywise)

    def excess(self, result: Result) -> float:
        """The standard error over its target."""
        if not self.rtol:
            return 0.0
        result = result.root() if self.takes_root else result
        sizes, errors = np.nan_to_num(np.abs(result.value)), np.nan_to_num(result.stderr)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            ratios = errors / (self.rtol * (sizes if self.entrywise else sizes.max()))
        return float(np.max(np.where(errors > 0, ratios, 0.0)))


class Estimator(Protocol):
    def spans(self, first: int, end: int) -> list[Span]: ...

    def __call__(self, span: Span) -> Any:
        """The totals of one span. It runs on any thread, and changes nothing."""

    def add(self, totals: Any) -> None: ...

    def result(self) -> Result: ...


Fed = TypeVar("Fed", bound=Estimator)


def averaged_result(
    statistic: Statistic, problem: Problem, points: Points, options: Options
) -> Result:
    distributes = len(problem.trees) > 2
    goal = Goal.of(points, options, statistic.takes_root, statistic.of_equal_models == 0)
    if problem.n_rows is not None:
        return run(Gram(statistic, problem, points), points, options, goal, distributes)
    estimator = Averages(statistic, problem, points)
    if estimator.is_outer:
        return run(estimator, points, options, goal, distributes)
    return fed(estimator, points, options, goal, distributes)[1]


def fed(
    estimator: Fed, points: Points, options: Options, goal: Goal, distributes: bool = False
) -> tuple[Fed, Result]:
    """The estimator, or a copy, at its goal, and its result. It gets Sobol points if they pay."""
    if points.allows_nets and goal.most >= _FEWEST_IN_NETS:
        if goal.rtol:  # a few plain points may do
            trial, short = copy.copy(estimator), goal._replace(most=_FEWEST_IN_NETS // 4)
            if goal.excess(result := _feed(trial, points, options, short, distributes)) <= 1:
                return trial, result
        points.use_nets()
        goal = goal._replace(first=_FEWEST_IN_NETS)
    return estimator, run(estimator, points, options, goal, distributes)


def run(
    estimator: Estimator, points: Points, options: Options, goal: Goal, distributes: bool = False
) -> Result:
    result = _feed(estimator, points, options, goal, distributes)
    warn_if_short(goal, result)
    return result


def warn_if_short(goal: Goal, result: Result) -> None:
    if goal.excess(result) > 1:
        warn(
            f"sampling stopped at {goal.most:,} points, before the standard error reached "
            f"rtol={goal.rtol:g}. Raise samples to go on"
        )


def _feed(
    estimator: Estimator, points: Points, options: Options, goal: Goal, distributes: bool
) -> Result:
    """All the points at once, or growing rounds until `rtol` is reached."""
    mapper = map_blocks if distributes and not points.is_serial else map_in_order
    done, end = 0, min(goal.most, goal.first) if goal.rtol else goal.most
    while True:
        end += -end % points.group_size
        while done < end:
            spans = estimator.spans(done, min(end, done + _SPANS_AT_ONCE * points.batch_size))
            parts = mapper(estimator, spans, 1 if points.is_serial else options.threads)
            for span, totals in zip(spans, parts, strict=True):
                estimator.add(totals)
                done += span[1]
                options.tick(done / end if end >= goal.most else done / end / _GROWTH)
        excess = goal.excess(result := estimator.result())
        if excess <= 1 or done >= goal.most:
            log_work("sampled", done * points.work)
            return result
        end = min(goal.most, int(done * min(_GROWTH, 1.1 * min(excess, _GROWTH) ** 2)))
