"""Compiled steps into and out of the sides of splits, and the test of which sides a region meets.

`region` describes the region. The invariant is that `box` is the hull of each feature's segments. A
segment that has ended is the interval from infinity to minus infinity, which no hull notices.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.algebra.node_region import BOTH, LEFT, NOBODY, RIGHT, UNKNOWN, Answers, NodeRegion
from obliquetrees.geometry.exact.double_double import two_product
from obliquetrees.geometry.lp.dual_simplex import search
from obliquetrees.geometry.lp.sparse_system import OCCUPIED, UNDECIDED, System, Tableau, as_integer
from obliquetrees.runtime.compiler import inlined, lean_kernel, routine
from obliquetrees.trees.arrays import CATEGORY, MISSING_LEFT, ZERO_BAND, ZERO_IS_MISSING

_TINY = 1e-280  # the remainder of a smaller quotient may be rounded


@inlined
def _is_discrete(region: NodeRegion, feature: int) -> bool:
    return region.segments[region.segment_start[feature]].is_level != 0


@inlined
def _update_box(region: NodeRegion, feature: int) -> None:
    lower, upper, least, most = np.inf, -np.inf, np.inf, -np.inf
    for index in range(region.segment_start[feature], region.segment_start[feature + 1]):
        segment = region.segments[index]
        lower, least = min(lower, segment.lower), min(least, segment.least)
        upper, most = max(upper, segment.upper), max(most, segment.most)
    hull = region.box[feature]
    hull.lower, hull.upper, hull.least, hull.most = lower, upper, least, most


@inlined
def _half_line(
    weight: float, limit: float, strict: bool
) -> tuple[tuple[float, float, float, float], bool]:
    """The narrowest interval around `weight * x <= limit`, and whether it is that very set."""
    end = limit / abs(weight)
    product, error = two_product(end, abs(weight))
    excess = (product - limit) + error  # exact, or NaN after an overflow
    is_sure = abs(weight) == 1.0 or limit == 0.0 or abs(limit) > _TINY
    is_exact = is_sure and excess == 0.0
    if not (is_sure and excess >= 0.0):
        end = np.nextafter(end, np.inf)
    last = np.nextafter(end, -np.inf) if strict or not is_exact else end
    if weight > 0.0:
        return (-np.inf, end, -np.inf, last), is_exact
    return (-end, np.inf, -last, np.inf), is_exact


@inlined
def _lists_level(region: NodeRegion, split: Any, level: float) -> bool:
    first, end = split.first, split.end
    while end - first > 1:
        middle = (first + end) // 2
        first, end = (middle, end) if region.weights[middle] <= level else (first, middle)
    return region.weights[first] == level


@inlined
def _cut_segments(region: NodeRegion, split: Any, side: int, tree: int, strict: bool) -> bool:
    """Keep one side of a split on one feature. Return whether it needs no row as well."""
    state, feature = region.state[0], as_integer(region.features[split.first])
    sign = 1.0 if side == LEFT else -1.0
    kept, is_exact = _half_line(sign * region.weights[split.first], sign * split.threshold, strict)
    skips_zero = (split.missing & ZERO_IS_MISSING) != 0
    for index in range(region.segment_start[feature], region.segment_start[feature + 1]):
        segment = region.segments[index]
        lower, upper, least, most = segment.lower, segment.upper, segment.least, segment.most
        if lower > upper or (tree != NOBODY and segment.hidden_from == tree):
            continue
        if split.kind == CATEGORY:
            stays = _lists_level(region, split, lower) == (side == LEFT)
        elif skips_zero and lower >= -ZERO_BAND and upper <= ZERO_BAND:
            stays = ((split.missing & MISSING_LEFT) != 0) == (side == LEFT)
        else:
            lower, least = max(lower, kept[0]), max(least, kept[2])
            upper, most = min(upper, kept[1]), min(most, kept[3])
            stays = lower < upper or least <= most
        if not stays:
            lower, upper, least, most = np.inf, -np.inf, np.inf, -np.inf
        if (lower, upper, least, most) != (
            segment.lower,
            segment.upper,
            segment.least,
            segment.most,
        ):
            region.changes[state.changes] = segment
            state.changes += 1
            segment.lower, segment.upper, segment.least, segment.most = lower, upper, least, most
    _update_box(region, feature)
    return is_exact or skips_zero or _is_discrete(region, feature)


@lean_kernel
def enter(region: NodeRegion, number: int, side: int, tree: int) -> bool:
    """Narrow the region to one side of a split. False if that leaves a feature with no value."""
    state, split = region.state[0], region.splits[number]
    step = region.steps[state.depth]
    step.feature, step.rows, step.changes = -1, state.rows, state.changes
    state.depth += 1
    strict = side == RIGHT
    for term in range(split.first, split.end if state.interiors else 0):
        strict |= not _is_discrete(region, as_integer(region.features[term]))
    needs_row = True
    if split.kind == CATEGORY or split.end == split.first + 1:
        step.feature = region.features[split.first]
        needs_row = not _cut_segments(region, split, side, tree, strict)
    if needs_row:
        row, sign = region.rows[state.rows], 1.0 if side == LEFT else -1.0
        row.first, row.end, row.strict = split.first, split.end, strict
        row.sign, row.limit = sign, sign * split.threshold
        state.rows += 1
    return step.feature < 0 or region.box[step.feature].lower <= region.box[step.feature].upper


@lean_kernel
def back_to(region: NodeRegion, depth: int) -> None:
    """Undo all but the first `depth` steps."""
    state = region.state[0]
    while state.depth > depth:
        state.depth -= 1
        step = region.steps[state.depth]
        for index in range(step.changes, state.changes):
            region.segments[region.changes[index].number] = region.changes[index]
        state.rows, state.changes = step.rows, step.changes
        if step.feature >= 0:
            _update_box(region, step.feature)


@inlined
def copy_point(target: np.ndarray, source: np.ndarray) -> None:
    for feature in range(len(target)):
        target[feature] = source[feature]


@routine
def sides_met(
    region: NodeRegion,
    tableau: Tableau,
    answers: Answers,
    split: int,
    tree: int,
    guess: np.ndarray,
    found: np.ndarray,
) -> int:
    """The sides of a split that the region meets. A point of each goes to `found`, right first.

    If only Python can tell, this gives `UNKNOWN`, and leaves the region as the one in question.
    """
    state, sides = region.state[0], BOTH
    depth, across = state.depth, state.across
    tableau.work[0] += 20 * (len(region.segments) - len(region.box) + 1)
    for side in range(LEFT, RIGHT + 1):
        point = found[RIGHT - side]
        copy_point(point, guess)
        is_met = enter(region, split, side, tree)
        for half in range(2 if across >= 0 else 1):
            if is_met and across >= 0:
                is_met = enter(region, across, LEFT + half, as_integer(NOBODY))
            if is_met:
                question = 2 * (side - LEFT) + half
                verdict = answers.verdicts[question]
                if verdict == UNDECIDED:
                    system = System(
                        region.features, region.weights, region.rows[: state.rows], region.box
                    )
                    verdict = search(system, point, tableau, state.use_filter != 0)
                else:
                    copy_point(point, answers.points[question])
                if verdict == UNDECIDED:
                    state.question = question
                    return UNKNOWN
                is_met = verdict == OCCUPIED
            back_to(region, depth + 1)
        back_to(region, depth)
        if not is_met:
            sides = BOTH - side  # the region has to be somewhere
            break
    for question in range(len(answers.verdicts)):
        answers.verdicts[question] = UNDECIDED
    return sides
