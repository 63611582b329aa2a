"""Compiled steps into and out of the sides of splits, and the test of which sides a cell meets.

`cell` describes the cell. The invariant is that `box` is the hull of each feature's pieces. A piece
that has ended is the interval from infinity to minus infinity, which no hull notices.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.algebra.cell import BOTH, LEFT, NOBODY, RIGHT, UNKNOWN, Answers, Cell
from obliquetrees.geometry.arithmetic import two_product
from obliquetrees.geometry.lp.filter_kernels import search
from obliquetrees.geometry.lp.system import OCCUPIED, UNDECIDED, System, Tableau, as_integer
from obliquetrees.runtime.compiler import inlined, lean_kernel, routine
from obliquetrees.trees.arrays import CATEGORY, MISSING_LEFT, ZERO_BAND, ZERO_IS_MISSING

_TINY = 1e-280  # the remainder of a smaller quotient may be rounded


@inlined
def _is_discrete(cell: Cell, feature: int) -> bool:
    return cell.pieces[cell.piece_start[feature]].is_level != 0


@inlined
def _update_box(cell: Cell, feature: int) -> None:
    lower, upper, least, most = np.inf, -np.inf, np.inf, -np.inf
    for index in range(cell.piece_start[feature], cell.piece_start[feature + 1]):
        piece = cell.pieces[index]
        lower, least = min(lower, piece.lower), min(least, piece.least)
        upper, most = max(upper, piece.upper), max(most, piece.most)
    hull = cell.box[feature]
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
def _lists_level(cell: Cell, split: Any, level: float) -> bool:
    first, end = split.first, split.end
    while end - first > 1:
        middle = (first + end) // 2
        first, end = (middle, end) if cell.weights[middle] <= level else (first, middle)
    return cell.weights[first] == level


@inlined
def _cut_pieces(cell: Cell, split: Any, side: int, tree: int, strict: bool) -> bool:
    """Keep one side of a split on one feature. Return whether it needs no row as well."""
    state, feature = cell.state[0], as_integer(cell.features[split.first])
    sign = 1.0 if side == LEFT else -1.0
    kept, is_exact = _half_line(sign * cell.weights[split.first], sign * split.threshold, strict)
    skips_zero = (split.missing & ZERO_IS_MISSING) != 0
    for index in range(cell.piece_start[feature], cell.piece_start[feature + 1]):
        piece = cell.pieces[index]
        lower, upper, least, most = piece.lower, piece.upper, piece.least, piece.most
        if lower > upper or (tree != NOBODY and piece.hidden_from == tree):
            continue
        if split.kind == CATEGORY:
            stays = _lists_level(cell, split, lower) == (side == LEFT)
        elif skips_zero and lower >= -ZERO_BAND and upper <= ZERO_BAND:
            stays = ((split.missing & MISSING_LEFT) != 0) == (side == LEFT)
        else:
            lower, least = max(lower, kept[0]), max(least, kept[2])
            upper, most = min(upper, kept[1]), min(most, kept[3])
            stays = lower < upper or least <= most
        if not stays:
            lower, upper, least, most = np.inf, -np.inf, np.inf, -np.inf
        if (lower, upper, least, most) != (piece.lower, piece.upper, piece.least, piece.most):
            cell.changes[state.changes] = piece
            state.changes += 1
            piece.lower, piece.upper, piece.least, piece.most = lower, upper, least, most
    _update_box(cell, feature)
    return is_exact or skips_zero or _is_discrete(cell, feature)


@lean_kernel
def enter(cell: Cell, number: int, side: int, tree: int) -> bool:
    """Narrow the cell to one side of a split. False if that leaves a feature with no value."""
    state, split = cell.state[0], cell.splits[number]
    step = cell.steps[state.depth]
    step.feature, step.rows, step.changes = -1, state.rows, state.changes
    state.depth += 1
    strict = side == RIGHT
    for term in range(split.first, split.end if state.interiors else 0):
        strict |= not _is_discrete(cell, as_integer(cell.features[term]))
    needs_row = True
    if split.kind == CATEGORY or split.end == split.first + 1:
        step.feature = cell.features[split.first]
        needs_row = not _cut_pieces(cell, split, side, tree, strict)
    if needs_row:
        row, sign = cell.rows[state.rows], 1.0 if side == LEFT else -1.0
        row.first, row.end, row.strict = split.first, split.end, strict
        row.sign, row.limit = sign, sign * split.threshold
        state.rows += 1
    return step.feature < 0 or cell.box[step.feature].lower <= cell.box[step.feature].upper


@lean_kernel
def back_to(cell: Cell, depth: int) -> None:
    """Undo all but the first `depth` steps."""
    state = cell.state[0]
    while state.depth > depth:
        state.depth -= 1
        step = cell.steps[state.depth]
        for index in range(step.changes, state.changes):
            cell.pieces[cell.changes[index].number] = cell.changes[index]
        state.rows, state.changes = step.rows, step.changes
        if step.feature >= 0:
            _update_box(cell, step.feature)


@inlined
def copy_point(target: np.ndarray, source: np.ndarray) -> None:
    for feature in range(len(target)):
        target[feature] = source[feature]


@routine
def sides_met(
    cell: Cell,
    tableau: Tableau,
    answers: Answers,
    split: int,
    tree: int,
    guess: np.ndarray,
    found: np.ndarray,
) -> int:
    """The sides of a split that the cell meets. A point of each goes to `found`, right first.

    If only Python can tell, this gives `UNKNOWN`, and leaves the cell as the one in question.
    """
    state, sides = cell.state[0], BOTH
    depth, across = state.depth, state.across
    tableau.work[0] += 20 * (len(cell.pieces) - len(cell.box) + 1)
    for side in range(LEFT, RIGHT + 1):
        point = found[RIGHT - side]
        copy_point(point, guess)
        is_met = enter(cell, split, side, tree)
        for half in range(2 if across >= 0 else 1):
            if is_met and across >= 0:
                is_met = enter(cell, across, LEFT + half, as_integer(NOBODY))
            if is_met:
                question = 2 * (side - LEFT) + half
                verdict = answers.verdicts[question]
                if verdict == UNDECIDED:
                    system = System(cell.features, cell.weights, cell.rows[: state.rows], cell.box)
                    verdict = search(system, point, tableau, state.use_filter != 0)
                else:
                    copy_point(point, answers.points[question])
                if verdict == UNDECIDED:
                    state.question = question
                    return UNKNOWN
                is_met = verdict == OCCUPIED
            back_to(cell, depth + 1)
        back_to(cell, depth)
        if not is_met:
            sides = BOTH - side  # the cell has to be somewhere
            break
    for question in range(len(answers.verdicts)):
        answers.verdicts[question] = UNDECIDED
    return sides
