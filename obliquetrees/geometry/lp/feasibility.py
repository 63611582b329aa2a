"""The exact test of whether inequalities, some of them strict, have a solution.

The chosen solver maximizes the margin by which all rows hold. Its point, and then its multipliers,
are checked in exact arithmetic. If neither is a proof, or the solve failed, the rational simplex
decides. So the answer never depends on the solver, and a failed solve never counts as empty.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.exact.integer_algebra import (
    Row,
    Rows,
    nearest_float,
    negated,
    ray_of,
    tightest,
    whole_row,
)
from obliquetrees.geometry.lp.exact_simplex import maximize
from obliquetrees.geometry.lp.solvers import minimize
from obliquetrees.geometry.lp.sparse_system import intervals

_TIGHT = 1e-9
_FAR = 1e9  # rows that are further away only bring HiGHS into numerical trouble
SMALL_PROGRAM = 3_000  # rows times width squared, below which integers beat a call to SciPy
_REFINEMENTS = 3
_SMALL_MARGIN = Fraction(1, 2**64)  # any positive one will do, and this keeps the point near


class Depth(NamedTuple):
    """Whether there is an interior (1), only a boundary (0) or nothing (-1), and a point of it."""

    sign: int
    point: Row | None = None


class _Row(NamedTuple):
    """An inequality in whole numbers."""

    terms: dict[int, int]
    limit: int
    strict: bool


class _Opinion(NamedTuple):
    point: np.ndarray
    multipliers: np.ndarray
    margin: float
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
    box = _free_box(A.shape[1]) if box is None else box
    sign, point = _decide(_whole_rows(A, b, strict), box, solver, rounds=1)
    return point if sign > 0 else None


def depth(rows: Rows, width: int, strict: Sequence[bool] | None = None) -> Depth:
    """For rows that each have a normal or are false. By default all count as `strict`."""
    if all(row[0] > 0 for row in rows):
        return Depth(1, (1, *(0,) * (width - 1)))
    sparse = [
        _Row({axis: -entry for axis, entry in enumerate(row[1:]) if entry}, row[0], is_strict)
        for row, is_strict in zip(rows, strict or [True] * len(rows), strict=True)
    ]
    has_equation = not set(rows).isdisjoint(map(negated, rows))  # no margin can then be found
    rounds = (1 if has_equation else _REFINEMENTS) * (len(rows) * width**2 > SMALL_PROGRAM)
    sign, point = _decide(sparse, _free_box(width - 1), "scipy", rounds, wants_boundary=True)
    return Depth(sign, ray_of(point) if sign >= 0 else None)


def is_feasible(rows: Rows, strict: Sequence[bool]) -> bool:
    """Whether some point meets all rows, the strict ones with room to spare."""
    kept = tightest(rows, strict)
    rows, strict = [rows[index] for index in kept], [strict[index] for index in kept]
    if not all(any(row[1:]) for row in rows):
        return False
    return not rows or depth(rows, len(rows[0]), strict).sign > 0


def _free_box(size: int) -> np.ndarray:
    return intervals(np.full(size, -np.inf), np.full(size, np.inf))


def _decide(
    rows: list[_Row], box: np.ndarray, solver: str, rounds: int, wants_boundary: bool = False
) -> tuple[int, list[Fraction]]:
    """Propose, check, and else solve. Gives a sign as `Depth` has it, and a point.

    Each round moves the origin to the last proposal, exactly, which magnifies what is left. Only
    a box without ends can have several.
    """
    every = rows + _bound_rows(box)
    point, chosen = [Fraction(0)] * len(box), list(range(len(rows)))
    for _ in range(rounds):
        opinion = _ask_solver(*_floats_near(rows, point), box, solver)
        point = [x + Fraction(step) for x, step in zip(point, opinion.point.tolist(), strict=True)]
        chosen = opinion.tight
        if not _violated(every, point):
            return 1, point
        if _refutes(rows, box, opinion.multipliers):
            return -1, point
        if opinion.margin < -1e-6:
            break
    return _solve_exactly(every, point, chosen, wants_boundary)


def _peak(row: _Row) -> int:
    return max(map(abs, row.terms.values()), default=0) or 1


def _slacks(rows: list[_Row], point: list[Fraction]) -> tuple[list[int], int]:
    """As numerators and their one denominator."""
    denominator, *whole = ray_of(point)
    return [
        limit * denominator - sum(weight * whole[feature] for feature, weight in terms.items())
        for terms, limit, _ in rows
    ], denominator


def _floats_near(rows: list[_Row], origin: list[Fraction]) -> tuple[np.ndarray, np.ndarray]:
    """`A` and `b` for steps from the origin, with each row over its peak."""
    A, b = np.zeros((len(rows), len(origin))), np.zeros(len(rows))
    slacks, denominator = _slacks(rows, origin)
    for index, row in enumerate(rows):
        peak = _peak(row)
        A[index, list(row.terms)] = [weight / peak for weight in row.terms.values()]
        b[index] = nearest_float(slacks[index], denominator * peak)
    return A, b


def _whole_rows(A: np.ndarray, b: np.ndarray, strict: np.ndarray) -> list[_Row]:
    rows = []
    for normal, limit, is_strict in zip(A, b.tolist(), strict.tolist(), strict=True):
        used = np.flatnonzero(normal)
        *weights, whole = whole_row([*normal[used].tolist(), limit])
        rows.append(_Row(dict(zip(used.tolist(), weights, strict=True)), whole, is_strict))
    return rows


def _bound_rows(box: np.ndarray) -> list[_Row]:
    rows = []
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
            return _Opinion(origin, np.zeros(len(b)), -np.inf, [])
        scaled, multipliers = best[:-1], np.nan_to_num(prices / scales)
        slacks = np.r_[limits - rows @ scaled - best[-1], np.abs(bounds.T - scaled).ravel()]
        point = np.clip(origin + units * scaled, box["least"], box["most"])
    slacks[: len(b)][prices > 0] = -np.inf
    nearest = np.argsort(slacks, kind="stable")[: 2 * len(best)]
    tight = nearest[slacks[nearest] < _TIGHT].tolist()
    return _Opinion(np.nan_to_num(point), multipliers, best[-1], tight)


def _units(A: np.ndarray, b: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The scale of each feature: its width, or else a typical intercept of the rows with it."""
    logarithms = np.log2(np.abs(b))[:, None] - np.log2(np.abs(A))
    known = np.isfinite(logarithms)
    typical = 2 ** (np.where(known, logarithms, 0.0).sum(axis=0) / np.maximum(known.sum(axis=0), 1))
    return _powers_of_two(np.where(np.isfinite(widths), widths, typical))


def _powers_of_two(sizes: np.ndarray) -> np.ndarray:
    return np.ldexp(0.5, np.frexp(sizes)[1])


def _violated(rows: list[_Row], point: list[Fraction], is_closed: bool = False) -> list[int]:
    slacks = _slacks(rows, point)[0]
    return [i for i, row in enumerate(rows) if slacks[i] < (row.strict and not is_closed)]


def _refutes(rows: list[_Row], box: np.ndarray, multipliers: np.ndarray) -> bool:
    """Whether the combined row fails everywhere in the box."""
    combined, gap = defaultdict[int, Fraction](Fraction), Fraction(0)
    for index in np.flatnonzero(multipliers > 0):
        multiplier = Fraction(multipliers[index]) / _peak(rows[index])
        gap -= multiplier * rows[index].limit
        for feature, entry in rows[index].terms.items():
            combined[feature] += multiplier * entry
    for feature, weight in combined.items():
        end = box["lower" if weight > 0 else "upper"][feature] if weight else 0.0
        if math.isinf(end):
            return False
        gap += weight * Fraction(end)
    return gap > 0


def _solve_exactly(
    rows: list[_Row], origin: list[Fraction], chosen: list[int], wants_boundary: bool
) -> tuple[int, list[Fraction]]:
    """Solve a few rows, and add those that the solution breaks. Most rows are never needed."""
    enough = Fraction(1) if wants_boundary else _SMALL_MARGIN
    while True:
        sign, point = _point_near([rows[index] for index in chosen], origin, enough)
        is_settled = sign < 0 or (sign == 0 and not wants_boundary)
        if is_settled or not (broken := _violated(rows, point, is_closed=sign == 0)):
            return sign, point
        # Taken from all over the list, because neighbours tend to say the same.
        chosen = chosen + broken[:: -(1 + len(broken) // (2 * len(origin) + 2))]


def _point_near(
    rows: list[_Row], origin: list[Fraction], enough: Fraction
) -> tuple[int, list[Fraction]]:
    """Maximize the margin of the strict rows, over steps from the origin."""
    used = sorted({feature for row in rows for feature in row.terms})
    table = [[*(row.terms.get(f, 0) for f in used), row.strict * _peak(row)] for row in rows]
    slacks, scale = _slacks(rows, origin)
    margin = [0] * len(used) + [1]
    _, best, steps = maximize(margin, [*table, margin], [*slacks, enough * scale])
    if best is None or steps is None or best < 0:
        return -1, origin
    moves = dict(zip(used, steps, strict=False))
    return int(best > 0), [x + Fraction(moves.get(f, 0), scale) for f, x in enumerate(origin)]
