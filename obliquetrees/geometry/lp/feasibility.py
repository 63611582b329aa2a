"""The exact test of whether inequalities, some of them strict, have a solution.

The chosen solver maximizes the margin by which all rows hold. Its point, and then its multipliers,
are checked in exact arithmetic. If neither is a proof, or the solve failed, the rational simplex
decides. So the answer never depends on the solver, and a failed solve never counts as empty.
"""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.lp.rational import maximize, whole_row
from obliquetrees.geometry.lp.solvers import minimize
from obliquetrees.geometry.lp.system import intervals

_TIGHT = 1e-9
_FAR = 1e9  # rows that are further away only bring HiGHS into numerical trouble
_SMALL_MARGIN = Fraction(1, 2**64)  # any positive one will do, and this keeps the point near


class _Row(NamedTuple):
    """An inequality in whole numbers."""

    terms: dict[int, int]
    limit: int
    strict: bool


class _Opinion(NamedTuple):
    point: np.ndarray
    multipliers: np.ndarray
    tight: list[int]  # the rows, and after them the lower and upper bounds, that are in the way


def find_point(
    A: np.ndarray,
    b: np.ndarray,
    strict: np.ndarray,
    box: np.ndarray | None = None,
    solver: str = "scipy",
) -> list[Fraction] | None:
    """A point with `A x <= b`, and `<` in the `strict` rows, or None if there is none.

    `A` and `b` may hold fractions. `box` holds an interval for each feature, which may be open
    or infinite.

    >>> A, b = np.array([[3.0], [-3.0]]), np.array([1.0, -1.0])
    >>> find_point(A, b, strict=np.array([False, False]))
    [Fraction(1, 3)]
    >>> find_point(A, b, strict=np.array([False, True])) is None
    True
    """
    if box is None:
        box = intervals(np.full(A.shape[1], -np.inf), np.full(A.shape[1], np.inf))
    rows = _whole_rows(A, b, strict, box)
    opinion = _ask_solver(A.astype(float), b.astype(float), box, solver)
    point = [Fraction(value) for value in opinion.point.tolist()]
    if not _violated(rows, point):
        return point
    if _refutes(A, b, box, opinion.multipliers):
        return None
    return _solve_exactly(rows, point, opinion.tight)


def _whole_rows(A: np.ndarray, b: np.ndarray, strict: np.ndarray, box: np.ndarray) -> list[_Row]:
    rows = []
    for normal, limit, is_strict in zip(A, b.tolist(), strict.tolist(), strict=True):
        used = np.flatnonzero(normal)
        *weights, whole = whole_row([*normal[used].tolist(), limit])
        rows.append(_Row(dict(zip(used.tolist(), weights, strict=True)), whole, is_strict))
    for sign, ends, inner in ((-1, box["lower"], box["least"]), (1, box["upper"], box["most"])):
        for feature, (end, last) in enumerate(zip(ends.tolist(), inner.tolist(), strict=True)):
            numerator, denominator = end.as_integer_ratio() if math.isfinite(end) else (sign, 0)
            rows.append(_Row({feature: sign * denominator}, sign * numerator, end != last))
    return rows


def _ask_solver(A: np.ndarray, b: np.ndarray, box: np.ndarray, solver: str) -> _Opinion:
    """Maximize the margin on scaled features and rows. A failed solve gives a plain guess."""
    lower, upper = box["lower"], box["upper"]
    with np.errstate(all="ignore"):
        origin, units = np.clip(0.0, lower, upper), _units(A, b, upper - lower)
        scales = _powers_of_two(np.abs(A * units).max(axis=1, initial=0.0))
        rows, limits = A * units / scales[:, None], (b - A @ origin) / scales
        limits = np.clip(limits, -_FAR, _FAR)
        bounds = np.column_stack([lower - origin, upper - origin]) / units[:, None]
        _, best, prices = minimize(
            np.append(np.zeros(len(units)), -1.0),
            np.column_stack([rows, np.ones(len(b))]),
            limits,
            np.vstack([bounds, [-np.inf, 1.0]]),
            solver,
        )
        if best is None or prices is None or not np.isfinite(origin + units * best[:-1]).all():
            return _Opinion(origin, np.zeros(len(b)), [])
        scaled, multipliers = best[:-1], np.nan_to_num(prices / scales)
        slacks = np.r_[limits - rows @ scaled - best[-1], np.abs(bounds.T - scaled).ravel()]
        point = np.clip(origin + units * scaled, box["least"], box["most"])
    slacks[: len(b)][prices > 0] = -np.inf
    nearest = np.argsort(slacks, kind="stable")[: 2 * len(best)]
    return _Opinion(np.nan_to_num(point), multipliers, nearest[slacks[nearest] < _TIGHT].tolist())


def _units(A: np.ndarray, b: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The scale of each feature: its width, or else a typical intercept of the rows with it."""
    logarithms = np.log2(np.abs(b))[:, None] - np.log2(np.abs(A))
    known = np.isfinite(logarithms)
    typical = 2 ** (np.where(known, logarithms, 0.0).sum(axis=0) / np.maximum(known.sum(axis=0), 1))
    return _powers_of_two(np.where(np.isfinite(widths), widths, typical))


def _powers_of_two(sizes: np.ndarray) -> np.ndarray:
    return np.ldexp(0.5, np.frexp(sizes)[1])


def _violated(rows: list[_Row], point: list[Fraction]) -> list[int]:
    denominator = math.lcm(*(value.denominator for value in point))
    whole = [value.numerator * (denominator // value.denominator) for value in point]
    return [
        index
        for index, (terms, limit, strict) in enumerate(rows)
        if sum(weight * whole[feature] for feature, weight in terms.items()) + strict
        > limit * denominator
    ]


def _refutes(A: np.ndarray, b: np.ndarray, box: np.ndarray, multipliers: np.ndarray) -> bool:
    """Whether the combined row fails everywhere in the box."""
    combined, gap = defaultdict[int, Fraction](Fraction), Fraction(0)
    for index in np.flatnonzero(multipliers > 0):
        multiplier = Fraction(multipliers[index])
        gap -= multiplier * Fraction(b[index])
        for feature in np.flatnonzero(A[index]).tolist():
            combined[feature] += multiplier * Fraction(A[index, feature])
    for feature, weight in combined.items():
        end = box["lower" if weight > 0 else "upper"][feature] if weight else 0.0
        if math.isinf(end):
            return False
        gap += weight * Fraction(end)
    return gap > 0


def _solve_exactly(
    rows: list[_Row], origin: list[Fraction], chosen: list[int]
) -> list[Fraction] | None:
    """Solve a few rows, and add those that the solution breaks. Most rows are never needed."""
    while (point := _point_near([rows[index] for index in chosen], origin)) is not None:
        broken = _violated(rows, point)
        if not broken:
            break
        # Taken from all over the list, because neighbours tend to say the same.
        chosen = chosen + broken[:: -(1 + len(broken) // (2 * len(origin) + 2))]
    return point


def _point_near(rows: list[_Row], origin: list[Fraction]) -> list[Fraction] | None:
    """Maximize the margin of the strict rows, over steps from the origin."""
    used = sorted({feature for row in rows for feature in row.terms})
    table = [[*(row.terms.get(feature, 0) for feature in used), int(row.strict)] for row in rows]
    limits = [
        row.limit - sum(weight * origin[feature] for feature, weight in row.terms.items())
        for row in rows
    ]
    margin = [0] * len(used) + [1]
    _, best, steps = maximize(margin, [*table, margin], [*limits, _SMALL_MARGIN])
    if best is None or steps is None or best <= 0:
        return None
    moves = dict(zip(used, steps, strict=False))
    return [value + moves.get(feature, 0) for feature, value in enumerate(origin)]
