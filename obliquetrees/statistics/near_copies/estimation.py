"""When plain points would miss the difference of two models, and the sampling that finds it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from obliquetrees.errors import warn
from obliquetrees.statistics.budget import log_work
from obliquetrees.statistics.measures.product_sampler import ProductSampler
from obliquetrees.statistics.montecarlo.estimation import Goal, averaged_result, warn_if_short
from obliquetrees.statistics.montecarlo.evaluation import evaluate, ranges, unseen_error
from obliquetrees.statistics.montecarlo.points import Points
from obliquetrees.statistics.near_copies.cover import MOST_STRATA, Cover, routes
from obliquetrees.statistics.near_copies.pairs import Pairs, twin_pairs
from obliquetrees.statistics.near_copies.parts import (
    Integrand,
    Part,
    PlainPart,
    Setting,
    StrataPart,
)
from obliquetrees.statistics.near_copies.shares import Shares, bare_features
from obliquetrees.statistics.near_copies.state import NONE
from obliquetrees.statistics.near_copies.ties import tipped_ties
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.statistic import Quadratic, Statistic
from obliquetrees.statistics.sums import Problem, sloped_features

_PILOT = 2**8
_GOOD = 0.02  # the relative standard error that serves, unless `rtol` asks for less
_FAIR = 0.1  # one that is not worth a second pass
_USUAL_SHARE = 15 / 16  # of the points are within a pair's tolerance
_NEAR = 1e-3  # near copies mostly stay below this share of the integrand's range
_ROOM, _NEAR_VALUES = 64, 1 / 32  # for classes, strata leave out all that may be rounding
_LOOSEST = 256  # the strata are refined until their bounds are this many times the integral
_REFINING_WORK, _ROUND_WORK, _LEAST_BUDGET = 5 * 10**8, 10**8, 2 * 10**9
_LEAST_ACCEPTANCE, _ACCEPTANCE_POINTS = 0.02, 2**16
_GROWTH = 8
_NO_TIES = Result.computed(0.0, "exact")


class NearCopies(NamedTuple):
    result: Result
    parts: list[Part]

    @property
    def strata_parts(self) -> list[StrataPart]:
        return [part for part in self.parts if isinstance(part, StrataPart)]


def sampled_result(statistic: Statistic, problem: Problem, options: Options) -> Result:
    points = Points(problem, options)
    found = sample_near_copies(statistic, problem, points, options)
    return found.result if found else averaged_result(statistic, problem, points, options)


def sample_near_copies(
    statistic: Statistic, problem: Problem, points: Points, options: Options
) -> NearCopies | None:
    """None if plain points do as well, or if the statistic does not vanish for equal models."""
    if not (setting := near_setting(statistic, problem, points)):
        return None
    goal, ties = Goal.of(points, options, statistic.takes_root), _NO_TIES
    may_tip = setting.pairs.offset or setting.tolerances.any()
    if may_tip and not isinstance(statistic, Quadratic):
        ties, whole = tipped_ties(setting, options.threads)
        if goal._replace(rtol=goal.rtol or _FAIR).excess(whole) <= 1:
            return NearCopies(whole, [])
    parts = _parts(setting, options)
    if not sum(part.spread for part in parts) < setting.spread / 4:
        return None
    result = _sampled(parts, ties, points, options, goal)
    log_work("sampled", sum(part.work for part in parts))
    second_moment = ties.value + sum(part.second_moment for part in parts)
    is_short = goal._replace(rtol=goal.rtol or _GOOD).excess(result) > 1
    if is_short and result.stderr > 1.5 * _plain_error(second_moment, goal.most, setting.spread):
        return None
    if goal.excess(result._replace(stderr=ties.stderr)) > 1:
        warn(
            f"the standard error does not reach rtol={goal.rtol:g}: the models' values differ a "
            "little, and which near ties of two classes that tips is more than a sample can tell"
        )
    else:
        warn_if_short(goal, result)
    return NearCopies(result, parts)


def near_setting(statistic: Statistic, problem: Problem, points: Points) -> Setting | None:
    """None unless a few points show that the trees are near copies, which plain points fail."""
    if not _applies(statistic, problem, points):
        return None
    integrand, ends = Integrand(statistic, problem), list(ranges(problem, problem.sums, points))
    spread = float(statistic.spread(np.zeros(()), [], lambda: (ends[0], ends[-1])))
    batch = points.batch((0, min(_PILOT, points.batch_size)))
    values = np.sort(integrand(evaluate(problem, problem.sums, batch)))[:-1]  # one may be luck
    if _plain_error((values**2).mean(), points.planned_count, spread) <= _GOOD * values.mean():
        return None
    # Independent gaps add up to the root of their number times their usual sum.
    if values[int(_USUAL_SHARE * len(values))] * len(problem.trees) / 2 > _NEAR * spread:
        return None
    if (pairs := twin_pairs(problem)) is None:
        return None
    gaps = routes(pairs.twins, bare_features(points.domain), batch.columns.T.copy()).gaps
    tolerances = np.quantile(gaps, _USUAL_SHARE, axis=1, method="lower")
    if isinstance(statistic, Quadratic):
        limit = _limit(integrand, pairs, tolerances)
        is_near = limit <= _NEAR * spread
    else:
        limit, tolerances = 0.0, np.full(len(tolerances), _ROOM * tolerances.max())
        is_near = pairs.offset + tolerances.sum() <= _NEAR_VALUES * pairs.sizes.sum()
    return Setting(integrand, points, pairs, tolerances, limit, spread) if is_near else None


def _plain_error(second_moment: float, count: int, spread: float) -> float:
    return max(math.sqrt(second_moment / count), float(unseen_error(count, spread)))


def _limit(integrand: Integrand, pairs: Pairs, gaps: np.ndarray) -> float:
    return float(integrand.ceiling((pairs.offset + gaps.sum()) * (1 + 1e-6)))


def _applies(statistic: Statistic, problem: Problem, points: Points) -> bool:
    if problem.n_rows is not None or problem.has_functions or not problem.trees or points.is_exact:
        return False
    if sum(tree.n_nodes for tree in problem.trees) > MOST_STRATA // 2:
        return False
    if not isinstance(statistic, Quadratic):
        is_alike = problem.outputs[0] == problem.outputs[-1]
        return statistic.of_equal_models == 0 and is_alike and _can_stratify(points)
    # Other measures may leave the box, on which the gaps of affine leaves are bounded.
    is_bounded = _can_stratify(points) or not len(sloped_features(problem.trees))
    return len(problem.sums) == 1 and not statistic.centred and is_bounded


def _can_stratify(points: Points) -> bool:
    sampler = points.sampler
    return isinstance(sampler, ProductSampler) and sampler.acceptance >= _LEAST_ACCEPTANCE


def _parts(setting: Setting, options: Options) -> list[Part]:
    """Only a product measure allows draws in a stratum. Others gain just a lower limit."""
    integrand, points, pairs, tolerances, limit, _ = setting
    sampler, domain, parts = points.sampler, points.domain, list[Part]()
    if _can_stratify(points):
        shares = Shares(domain, options.measure.marginals(domain), sampler.features)
        shares.prepare(pairs.twins)
        cover = Cover(pairs.twins, shares.features, tolerances)
        parts += _refined(setting, cover, shares, options.threads)
    else:
        cover = Cover(pairs.twins, bare_features(domain), tolerances)
        limit = _limit(integrand, pairs, cover.widest_gaps())
    log_work("stratified", cover.work)
    return [*parts, PlainPart(setting._replace(limit=limit))] if limit else parts


def _first_round(points: Points, options: Options) -> int:
    count = int(np.clip(_ROUND_WORK / (20 * points.work), 2**8, 2**13))
    return min(count, options.samples or count)


def _refined(setting: Setting, cover: Cover, shares: Shares, threads: int) -> list[StrataPart]:
    """Slabs and other strata are sampled apart, so that neither can crowd out the other."""
    ceiling = setting.integrand.ceiling
    bounds, estimate, next_trial = cover.bounds(ceiling), 0.0, 0.0
    while bounds.any() and cover.work < _REFINING_WORK:
        if cover.work >= next_trial:
            trial = StrataPart(setting, cover, shares, bounds, stream=3)
            trial.extend(
                int(np.clip(_ROUND_WORK / (80 * setting.points.work), 2**6, 2**11)), threads
            )
            estimate, next_trial = trial.value, 2 * cover.work + trial.work
        if bounds.sum() <= _LOOSEST * (estimate + setting.limit / _LOOSEST):
            break
        if not cover.refine(ceiling, bounds):
            break
        bounds = cover.bounds(ceiling)
    is_slab = cover.strata["axis"] != NONE
    groups = bounds * is_slab, bounds * ~is_slab
    return [
        StrataPart(setting, cover, shares, own, stream)
        for stream, own in enumerate(groups, 1)
        if own.any()
    ]


def _sampled(
    parts: list[Part], ties: Result, points: Points, options: Options, goal: Goal
) -> Result:
    """Give more draws to the part with the largest error, until the goal or the budget is met."""
    budget, most = max(goal.most * points.work, _LEAST_BUDGET), options.samples or math.inf
    if not options.rtol and not options.samples:
        goal = goal._replace(rtol=_GOOD, takes_root=False)
    for part in parts:
        part.extend(_first_round(points, options), options.threads)
    while True:
        result = _total(parts, ties, points)
        # Where the error for what was not seen decides, the true error is smaller than stated.
        cautious = np.maximum(result.stderr, 2 * sum(part.unseen for part in parts))
        excess = goal.excess(result._replace(stderr=cautious)) if goal.rtol else _GROWTH
        rooms = {p: int(min(most, p.count * budget / p.work)) - p.count for p in parts}
        worthwhile = [p for p in parts if rooms[p] > 0 and p.stderr > result.stderr / 4]
        if excess <= 1 or not worthwhile:
            return result
        part = max(worthwhile, key=lambda own: own.stderr)
        growth = min(1.2 * min(excess, _GROWTH) ** 2, _GROWTH)
        part.extend(min(rooms[part], math.ceil(part.count * (growth - 1))), options.threads)
        options.tick(part.work / budget)


def _total(parts: list[Part], ties: Result, points: Points) -> Result:
    errors = [float(ties.stderr), *(part.stderr for part in parts)]
    if tilted := [part.value for part in parts if isinstance(part, StrataPart)]:
        accepted = points.sampler.acceptance  # by the domain's constraints, and itself sampled
        errors.append(sum(tilted) * math.sqrt((1 - accepted) / accepted / _ACCEPTANCE_POINTS))
    value = ties.value + sum(part.value for part in parts)
    return Result(np.asarray(value), np.asarray(math.hypot(*errors)), False, "montecarlo")
