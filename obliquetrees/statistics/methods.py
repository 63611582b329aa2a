"""The choice of integrator, and the steps that follow any of them."""

from __future__ import annotations

import math
import traceback
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from obliquetrees.errors import InputError, TooLargeError
from obliquetrees.geometry.domain import Domain
from obliquetrees.statistics.budget import AUTO_WORK, USE_SAMPLING, NotExactError
from obliquetrees.statistics.measures import Empirical, Independent, Sampled, Uniform
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.questions import Question
from obliquetrees.statistics.results import Result, warn_if_undefined
from obliquetrees.statistics.sums import Problem

if TYPE_CHECKING:
    from obliquetrees.statistics.integrators.source import CellSource

Answer = TypeVar("Answer")

_DEGREES = {"mean": 1, "correlation": 0, "disagreement": 0}  # in the values; the others have 2


def by_best_method(
    problem: Problem,
    options: Options,
    from_cells: Callable[[CellSource], Answer],
    from_points: Callable[[], Answer],
) -> Answer:
    """Use exact cells if the method asks for them, or if it is "auto" and they are cheap."""
    if options.method == "montecarlo" or isinstance(options.measure, Empirical):
        return from_points()
    try:
        return from_cells(_cell_source(problem, options))
    except (TooLargeError, NotExactError) as error:
        traceback.clear_frames(error.__traceback__)  # they hold the vertices, in a cycle
        if options.method != "auto":
            raise
    except MemoryError:
        if options.method != "auto":
            raise TooLargeError(f"the exact method ran out of memory. {USE_SAMPLING}") from None
    return from_points()


def _cell_source(problem: Problem, options: Options) -> CellSource:
    domain, trees = problem.domain, problem.trees
    if isinstance(options.measure, Sampled):
        raise NotExactError("a Sampled measure has no exact method")
    if problem.has_functions:
        raise NotExactError("a leaf that is a function has no exact method")
    is_uniform = isinstance(options.measure, Uniform)
    if options.method == "cdd":
        from obliquetrees.statistics.integrators.textbook import Textbook

        if isinstance(options.measure, Independent):
            raise NotExactError(
                'method="cdd" finds volumes, so it cannot take an Independent measure'
            )
        return Textbook(domain, trees, options)
    from obliquetrees.statistics.integrators.boxes import Boxes, descends
    from obliquetrees.statistics.integrators.cut import Cut

    kind = Cut if is_uniform and not descends(domain, trees, is_uniform) else Boxes
    source = kind(domain, trees, options)
    source.budget = AUTO_WORK if options.method == "auto" else math.inf
    return source


def integrate(question: Question, options: Options, factor: float = 1.0) -> Any:
    """The finished statistic, as an `Estimate` or an `EstimateArray`."""

    def from_cells(source: CellSource) -> Result:
        from obliquetrees.statistics import exact

        return exact.answer(source, question)

    def from_points() -> Result:
        from obliquetrees.statistics.integrators import sampling

        return sampling.answer(question, options)

    result = by_best_method(question.problem, options, from_cells, from_points).scaled(factor)
    if question.name == "correlation":
        warn_if_undefined(result)
    else:
        result = with_total_mass(result, question.problem.domain, options)
    result = result.root() if question.takes_root else result
    if question.problem.unit != 1:
        with np.errstate(over="ignore"):
            for _ in range(1 if question.takes_root else _DEGREES.get(question.name, 2)):
                result = result.scaled(question.problem.unit)
    if np.isinf(result.value).any():
        raise InputError("the result is too large for a float")
    return result.published()


def with_total_mass(result: Result, domain: Domain, options: Options) -> Result:
    """Integrators work with probabilities. Lebesgue measure multiplies by the domain's volume."""
    if not isinstance(options.measure, Uniform) or options.measure.normalized:
        return result
    if len(domain.constraints[1]):
        from obliquetrees.trees.regions import region_of

        method = "auto" if options.method == "montecarlo" else options.method
        volume = region_of(domain, []).volume(method=method, seed=options.seed)
        mass, doubt, exact = float(volume), volume.stderr, volume.exact
    else:
        widths = (domain.upper - domain.lower).tolist()
        sizes = [
            len(domain.levels.get(feature, ())) or width for feature, width in enumerate(widths)
        ]
        mass, doubt, exact = math.prod(sizes), 0.0, True
    if not 1e-300 < mass < math.inf:
        raise InputError("the volume of the domain does not fit in a float: use Uniform()")
    stderr = np.hypot(result.stderr * mass, result.value * doubt)
    method = result.method if exact else "montecarlo"
    return Result(result.value * mass, stderr, result.exact and exact, method)
