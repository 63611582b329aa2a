"""The classes that flip outside all strata, where rounded values tip a near tie.

The *margin* is the lead of the first model's class. If the copy's changes were K times as large,
about K times as much mass would flip, and plain points can count that. This gives what to expect
from leaf values that owe nothing to each other. A few cells decide the true mass, so the standard
error is larger than the estimate.

Votes and simple fractions are not such values: they make exact ties. That shows when the margins of
different cells coincide, and then only the rule of three bounds what was not seen.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from obliquetrees.runtime.threads import map_in_order
from obliquetrees.statistics.budget import log_work
from obliquetrees.statistics.montecarlo.evaluation import Evaluator, unseen_error
from obliquetrees.statistics.montecarlo.points import Span
from obliquetrees.statistics.near_copies.cover import routes
from obliquetrees.statistics.near_copies.parts import Setting
from obliquetrees.statistics.near_copies.shares import bare_features
from obliquetrees.statistics.results import Result

_NEAREST, _ENOUGH = 2**13, 100  # points whose margins are kept, and those that set K
_DOUBT = 1.5  # two standard errors then reach four times the estimate
_SAME_MARGIN = 1e-13  # of the sum of the trees' sizes


def tipped_ties(setting: Setting, threads: int) -> tuple[Result, Result]:
    """The mass that flips outside the strata, and the whole disagreement at the same points."""
    problem, points = setting.integrand.problem, setting.points
    count, flips, nearest = points.planned_count, np.zeros(2), np.zeros((2, 0))
    sample = partial(_sample, setting, Evaluator(problem, problem.sums, count))
    for own, margins in map_in_order(sample, points.spans(0, count), threads):
        flips, nearest = flips + own, _nearest(np.hstack([nearest, margins]))
    log_work("sampled", count * points.work)
    errors = np.maximum(np.sqrt(flips * (1 - flips / count)) / count, unseen_error(count, 1.0))
    ties, whole = (
        Result(*own, False, "montecarlo") for own in zip(flips / count, errors, strict=True)
    )
    if not flips[0] and not problem.outputs[0].targets:
        expected, doubt = _expected(nearest, count, _SAME_MARGIN * setting.pairs.sizes.sum())
        ties = ties._replace(value=expected, stderr=doubt) if doubt < ties.stderr else ties
    return ties, whole


def _sample(setting: Setting, evaluator: Evaluator, span: Span) -> tuple[list[int], np.ndarray]:
    """The flips outside the strata and in all, and small margins with those of the copy."""
    integrand, points, pairs, tolerances, *_ = setting
    values = np.array(list(evaluator(batch := points.batch(span))))
    flipped = batch.columns.T[integrand(values) > 0]
    gaps = routes(pairs.twins, bare_features(points.domain), flipped).gaps
    outputs = integrand.problem.outputs[0]
    if not outputs.shape or (outputs.cutoff is not None and outputs.is_binary):
        margins = values[:, -1] - (outputs.cutoff or 0.0) / integrand.problem.unit
    else:
        best = np.take_along_axis(values, np.argsort(values[:1], axis=1)[:, -2:], axis=1)
        margins = best[:, -1] - best[:, 0]
    is_usual = np.abs(margins[0] - margins[1]) <= 2 * (pairs.offset + tolerances.sum())
    return [(tolerances >= gaps.T).all(axis=1).sum(), len(flipped)], _nearest(margins[:, is_usual])


def _nearest(margins: np.ndarray) -> np.ndarray:
    if margins.shape[1] <= _NEAREST:
        return margins
    return margins[:, np.argpartition(np.abs(margins[0]), _NEAREST)[:_NEAREST]]


def _expected(margins: np.ndarray, count: int, resolution: float) -> tuple[Any, Any]:
    """The mass that flips, and its error. That is infinite if the margins are not spread evenly."""
    cells, repeats = np.unique(np.round(margins / resolution), axis=1, return_counts=True)
    one, other = cells
    if len(one) < 10 * _ENOUGH or not (one * other).all():
        return 0.0, math.inf
    with np.errstate(divide="ignore"):  # the factor K at which a change of either sign tips it
        factors = np.sort(np.abs(one / (one - other)).repeat(repeats))
    expected = _ENOUGH / (2 * factors[_ENOUGH] * count)
    shared = sum(len(own) - len(np.unique(own)) for own in (one, other))
    atom = 2 / (len(one) * count)  # the mass of a margin at which one coincidence is due
    return expected, math.inf if shared * atom > expected else math.hypot(_DOUBT * expected, atom)
