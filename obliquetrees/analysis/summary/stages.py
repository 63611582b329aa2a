"""The two stages of a summary: regions are fitted on some points, and measured on others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from obliquetrees.analysis.summary.fitting import fit_regions
from obliquetrees.analysis.summary.samples import Figures, RegionTotals, Sample
from obliquetrees.errors import TooLargeError
from obliquetrees.runtime.threads import map_in_order
from obliquetrees.statistics.montecarlo.estimation import Goal, run
from obliquetrees.statistics.montecarlo.evaluation import Evaluator
from obliquetrees.statistics.montecarlo.points import Points, Span
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.sums import Problem, gather
from obliquetrees.trees.evaluation import Batch
from obliquetrees.trees.model import Model
from obliquetrees.trees.tree import Tree

_DRAWN_TO_FIT, _MOST_DRAWN_TO_FIT, _FITTING_START = 2**18, 2**21, 2**39
_KEPT_POINTS, _KEPT_FLOATS = 40_000, 2**23


class Size(NamedTuple):
    regions: int
    conditions: int

    @classmethod
    def of(cls, top: int | None, max_conditions: int | None) -> Size:
        return cls(32 if top is None else top, max_conditions or 5)


class Summary(NamedTuple):
    regions: list[Tree]  # each is 1 in its region
    points: np.ndarray  # of which the rules must be true, beside those of the domain
    figures: Figures


def summarise(models: Sequence[Model], size: Size, options: Options) -> Summary:
    """The models must be aligned."""
    problem = gather(models)
    points = Points(problem, options)
    if _are_same(problem):
        return _of_same_models(problem)
    if options.method in ("exact", "cdd") and not points.is_exact:
        raise TooLargeError(
            "these models get a summary, which is exact only under Empirical. "
            'Use method="auto", which gives standard errors'
        )

    evaluator = Evaluator(problem, problem.sums, points.planned_count)

    def sample_at(span: Span) -> Sample:
        batch, masses = points.batch(span), points.masses(span)
        values = np.array(list(evaluator(batch)))
        return Sample(batch, np.ones(batch.size) if masses is None else masses, values)

    first, count = 0, points.default_count
    if not points.is_exact:
        first = _FITTING_START
        count = min(options.samples or min(count, _DRAWN_TO_FIT), _MOST_DRAWN_TO_FIT)
    share, spans, parts = _kept_share(problem, count), points.spans(first, first + count), []

    def thinned_at(span: Span) -> Sample:
        return sample_at(span).thinned(share, np.random.default_rng([options.seed, *span]))

    for part in map_in_order(thinned_at, spans, 1 if points.is_serial else options.threads):
        parts.append(part)
        options.tick(0.2 * len(parts) / len(spans))
    fitted, is_whole = Sample.joined(parts), points.is_exact and share >= 1
    regions = fit_regions(problem, fitted, is_whole, *size, options.for_part(0.2, 0.6).tick)
    totals = RegionTotals(regions, sample_at, points.spans, points.is_exact, fitted)
    run(totals, points, options.for_part(0.6, 1.0), Goal.of(points, options, takes_root=False))
    rows = points.sampler.rows if options.measure.is_finite else fitted.batch.columns.T
    return _finished(problem, regions, rows, totals, options)


def summarise_sample(
    models: Sequence[Model], batch: Batch, values: np.ndarray, size: Size, options: Options
) -> Summary:
    """From the two halves of these draws. `values` is (2, outputs, points)."""
    problem, half = gather(models), batch.size // 2
    if _are_same(problem):
        return _of_same_models(problem)
    sample = Sample(batch, np.ones(batch.size), values / problem.unit)
    rng = np.random.default_rng(options.seed)
    fitted = sample.take(slice(half)).thinned(_kept_share(problem, half), rng)
    regions = fit_regions(problem, fitted, False, *size, options.tick)
    totals = RegionTotals(
        regions, lambda span: sample.take(slice(span[0], sum(span))), lambda *_: [], False, fitted
    )
    totals.add(totals((half, batch.size - half)))
    return _finished(problem, regions, fitted.batch.columns.T, totals, options)


def _kept_share(problem: Problem, count: int) -> float:
    width = problem.domain.n_features + 2 * problem.outputs[0].width
    return min(_KEPT_POINTS, _KEPT_FLOATS / width) / count


def _are_same(problem: Problem) -> bool:
    return problem.sums[0].key == problem.sums[1].key


def _of_same_models(problem: Problem) -> Summary:
    none, zero = Result.computed([], "exact"), Result.computed(0.0, "exact")
    figures = Figures(none, none, none, zero, np.zeros(0), shows_difference=False)
    return Summary([], np.zeros((0, problem.domain.n_features)), figures)


def _finished(
    problem: Problem, regions: list[Tree], rows: np.ndarray, totals: RegionTotals, options: Options
) -> Summary:
    figures, rows = totals.figures(), rows[:0] if options.measure.stays_in_domain else rows
    values, errors = figures.values * problem.unit, figures.values_stderr * problem.unit
    return Summary(regions, rows, figures._replace(values=values, values_stderr=errors))
