"""The simplex method in exact arithmetic, on Python integers.

A dictionary writes each basic variable as `(row . [nonbasic variables, 1]) / denominator`. Pivots
are fraction-free (Edmonds, 1967): every division is exact, and entries stay as small as
determinants of the data. The free variables enter the basis first and never leave. The dual
method then reaches a feasible dictionary, and the primal method an optimal one. Both follow
Bland's rule after a pivot that gained nothing, so they end.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.geometry.exact.integer_algebra import whole_row
from obliquetrees.geometry.lp.solvers import Status


class RationalSolution(NamedTuple):
    """`value` is None unless it is optimal. An unbounded program still has a feasible `point`."""

    status: Status
    value: Fraction | None = None
    point: list[Fraction] | None = None


def maximize(
    objective: Iterable[Any], rows: Iterable[Iterable[Any]], limits: Iterable[Any]
) -> RationalSolution:
    """Maximize `objective . x` over free `x` with `rows x <= limits`. It never fails.

    The numbers may be finite floats, integers or fractions.

    >>> maximize([1, 1], [[3, 0], [0, 1]], [1, 0.5]).value
    Fraction(5, 6)
    >>> maximize([0], [[1], [-1]], [0, -1e-300]).status
    <Status.INFEASIBLE: 'infeasible'>
    """
    costs = [exact(cost) for cost in objective]
    table = [whole_row([*row, limit]) for row, limit in zip(rows, limits, strict=True)]
    dictionary = _Dictionary(whole_row(costs), table)
    dictionary.bring_in_free_variables()
    if not dictionary.reach_feasible():
        return RationalSolution(Status.INFEASIBLE)
    is_bounded = dictionary.reach_optimal()
    point = dictionary.point()
    if not is_bounded:
        return RationalSolution(Status.UNBOUNDED, None, point)
    value = sum((cost * x for cost, x in zip(costs, point, strict=True)), Fraction(0))
    return RationalSolution(Status.OPTIMAL, value, point)


def exact(number: Any) -> Fraction:
    """A float, an integer or a fraction, from Python or NumPy, as a fraction."""
    return Fraction(number.item() if isinstance(number, np.generic) else number)


class _Dictionary:
    """Variables below `size` are the free ones. The others are slacks, which must be >= 0."""

    def __init__(self, costs: list[int], table: list[list[int]]) -> None:
        self.size = len(costs)
        self.rows = [[-entry for entry in row[:-1]] + row[-1:] for row in table]
        self.objectives = [[*costs, 0]]
        self.basic = list(range(self.size, self.size + len(table)))
        self.nonbasic = list(range(self.size))
        self.denominator = 1

    def pivot(self, leaving: int, column: int) -> None:
        sign = 1 if self.rows[leaving][column] > 0 else -1
        source = [sign * entry for entry in self.rows[leaving]]
        pivot, old = source[column], self.denominator
        for row in (*self.rows[:leaving], *self.rows[leaving + 1 :], *self.objectives):
            if not (factor := row[column]) and pivot == old:
                continue
            row[:] = [(pivot * x - factor * y) // old for x, y in zip(row, source, strict=True)]
            row[column] = sign * factor
        self.rows[leaving] = [-entry for entry in source]
        self.rows[leaving][column] = sign * old
        self.denominator = pivot
        self.basic[leaving], self.nonbasic[column] = self.nonbasic[column], self.basic[leaving]

    def _slack_rows(self) -> list[int]:
        return [index for index, variable in enumerate(self.basic) if variable >= self.size]

    def bring_in_free_variables(self) -> None:
        """A free variable that stays out has no effect on any slack."""
        for column in range(self.size):
            if usable := [index for index in self._slack_rows() if self.rows[index][column]]:
                # A sparse row, such as a bound, keeps the entries small.
                self.pivot(max(usable, key=lambda index: self.rows[index].count(0)), column)

    def reach_feasible(self) -> bool:
        """The dual method, on an objective that is made up to be optimal at the start."""
        costs, stalled = [-self.denominator] * self.size + [0], False
        self.objectives.append(costs)
        while violated := [index for index in self._slack_rows() if self.rows[index][-1] < 0]:
            if stalled:
                leaving = min(violated, key=self.basic.__getitem__)
            else:
                leaving = max(violated, key=lambda index: _relative_size(self.rows[index]))
            row = self.rows[leaving]
            columns = [column for column in range(self.size) if row[column] > 0]
            if not columns:
                return False
            column = _least_ratio([(-costs[c], row[c], self.nonbasic[c], c) for c in columns])
            stalled = costs[column] == 0
            self.pivot(leaving, column)
        self.objectives.pop()
        return True

    def reach_optimal(self) -> bool:
        """The primal method. False if the objective is unbounded."""
        costs, slack_rows, stalled = self.objectives[0], self._slack_rows(), False
        if any(costs[c] and self.nonbasic[c] < self.size for c in range(self.size)):
            return False
        while columns := [column for column in range(self.size) if costs[column] > 0]:
            if stalled:
                column = min(columns, key=self.nonbasic.__getitem__)
            else:
                column = max(columns, key=self._steepness)
            blocking = [
                (self.rows[index][-1], -self.rows[index][column], self.basic[index], index)
                for index in slack_rows
                if self.rows[index][column] < 0
            ]
            if not blocking:
                return False
            leaving = _least_ratio(blocking)
            stalled = self.rows[leaving][-1] == 0
            self.pivot(leaving, column)
        return True

    def _steepness(self, column: int) -> float:
        longest = max(abs(row[column]) for row in self.rows)
        return math.log(self.objectives[0][column]) - math.log(longest or 1)

    def point(self) -> list[Fraction]:
        point = [Fraction(0)] * self.size
        for variable, row in zip(self.basic, self.rows, strict=True):
            if variable < self.size:
                point[variable] = Fraction(row[-1], self.denominator)
        return point


def _relative_size(row: list[int]) -> float:
    """The logarithm of a row's constant over its largest coefficient."""
    return math.log(abs(row[-1])) - math.log(max(map(abs, row[:-1]), default=0) or 1)


def _least_ratio(candidates: Sequence[tuple[int, int, int, int]]) -> int:
    """Of `(numerator, denominator, variable, place)`, the place. Ties go to the first variable."""
    best = candidates[0]
    for other in candidates[1:]:
        if (other[0] * best[1], other[2]) < (best[0] * other[1], best[2]):
            best = other
    return best[3]
