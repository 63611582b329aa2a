"""The choice between cells and points, and the steps that follow either."""

from __future__ import annotations

import math
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from obliquetrees.errors import InputError, TooLargeError
from obliquetrees.geometry.domain import Domain
from obliquetrees.statistics.budget import AUTO_WORK, USE_SAMPLING, NotExactError, Work, log_work
from obliquetrees.statistics.exact.choice import exact_integrator
from obliquetrees.statistics.exact.integrator import Integrator
from obliquetrees.statistics.exact.reduction import exact_result
from obliquetrees.statistics.near_copies.estimation import sampled_result
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.statistic import Statistic
from obliquetrees.statistics.sums import Problem
from obliquetrees.trees.alignment import check_model
from obliquetrees.trees.model import Model

Answer = TypeVar("Answer")


def by_best_method(
    problem: Problem,
    options: Options,
    from_cells: Callable[[Integrator], Answer],
    from_points: Callable[[], Answer],
) -> Answer:
    """Use exact cells if the method asks for them, or if it is "auto" and they are cheap."""
    if options.method == "montecarlo" or options.measure.is_finite:
        return from_points()
    work = Work(AUTO_WORK if options.method == "auto" else math.inf)
    try:
        answer = from_cells(exact_integrator(problem, options, work))
    except (TooLargeError, NotExactError) as error:
        traceback.clear_frames(error.__traceback__)  # they hold the vertices, in a cycle
        if options.method != "auto":
            raise
        log_work("dropped", work.done, str(error))
    except MemoryError:
        if options.method != "auto":
            raise TooLargeError(f"the exact method ran out of memory. {USE_SAMPLING}") from None
    else:
        log_work("exact", work.done)
        return answer
    return from_points()


def integrate(
    statistic: Statistic, models: Sequence[Model], options: Options, n_rows: int | None = None
) -> Any:
    """The finished statistic of a and b, or a matrix as `Problem` describes it."""
    for name, model in zip("ab", models, strict=False):
        check_model(model, name)
    scale = statistic.scale
    statistic, problem = statistic.posed(models, n_rows)
    result = by_best_method(
        problem,
        options,
        partial(exact_result, statistic, problem),
        partial(sampled_result, statistic, problem, options),
    )
    statistic.check(result)
    return finished(result, statistic, problem, options, scale)


def finished(
    result: Result,
    statistic: Statistic,
    problem: Problem,
    options: Options,
    scale: str | None = None,
) -> Any:
    """An integrator's result in the units of the models and of the measure."""
    result = result.scaled(statistic.factor)
    result = result if statistic.is_ratio else with_total_mass(result, problem.domain, options)
    result = result.root() if statistic.takes_root else result
    with np.errstate(over="ignore"):
        for _ in range(statistic.degree // (1 + statistic.takes_root) * (problem.unit != 1)):
            result = result.scaled(problem.unit)
    if np.isinf(result.value).any():
        raise InputError("the result is too large for a float")
    return result.published(scale or problem.outputs[0].kind, options.measure.name)


def with_total_mass(result: Result, domain: Domain, options: Options) -> Result:
    """Integrators work with probabilities."""
    mass = options.measure.total_mass(domain, options.method, options.seed)
    if mass.exact:
        return result.scaled(float(mass))
    stderr = np.hypot(result.stderr * mass, result.value * mass.stderr)
    return Result(result.value * mass, stderr, False, "montecarlo")
