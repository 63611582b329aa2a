"""Many objectives on one set of rows: a simplex method in floats, with a proof of its answer.

Each program starts from the last one's vertex. If a vertex's multipliers and its other slacks are
positive by more than their errors, it is optimal. One step of refinement, with slacks in integers,
then encloses the optimum to about 25 digits, which almost always decides the nearest float.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from obliquetrees.geometry.exact.integer_algebra import (
    Row,
    Rows,
    matrix_of,
    nearest_float,
    negated,
    quotients,
    ray_of,
)

_SMALLEST_PIVOT = 1e-9
_EPSILON = float(np.finfo(float).eps)


class PrimalSimplex:
    """On `table @ (1, y) >= 0`, where `y` is the step from a known point, in balanced units."""

    def __init__(self, rows: Rows, point: Row) -> None:
        matrix, self._point = matrix_of(rows, len(point)), point
        self._moved = matrix * point[0]
        self._moved[:, 0] = matrix @ np.array(point, dtype=object)
        _, self._powers = quotients(self._moved, np.abs(self._moved).max(axis=1))
        self._moved <<= (self._powers.max() - self._powers).astype(object)
        self._peaks = np.abs(self._moved).max(axis=1)
        self._table = (self._moved / self._peaks[:, None]).astype(float)
        places = {row: index for index, row in enumerate(rows)}
        self._opposites = np.array([places.get(negated(row), -1) for row in rows])
        with np.errstate(all="ignore"):
            self._basis = self._first_vertex()

    def _first_vertex(self) -> list[int]:
        """The rows of a vertex, with the equations first. Empty if there seems to be none."""
        table, basis, is_equation = self._table.copy(), list[int](), self._opposites >= 0
        for column in range(1, table.shape[1]):
            sizes = np.abs(table[:, column:]) * is_equation[:, None]
            row, best = divmod(int(sizes.argmax()), sizes.shape[1])
            if sizes[row, best] > _SMALLEST_PIVOT:
                table[:, [column, column + best]] = table[:, [column + best, column]]
            elif (row := self._blocking(table, column)) < 0:
                table[:, column] *= -1
                if (row := self._blocking(table, column)) < 0:
                    return []
            _pivot(table, row, column)
            basis.append(row)
        return basis

    def _blocking(self, table: np.ndarray, column: int) -> int:
        """The row whose slack first reaches zero as a variable grows, or -1."""
        rates = table[: len(self._table), column]
        falling = np.flatnonzero((rates < -_SMALLEST_PIVOT) & (self._opposites < 0))
        if not len(falling):
            return -1
        # Among ties, the largest pivot.
        return int(falling[((table[falling, 0] + 1e-13) / -rates[falling]).argmin()])

    def maximum(self, axis: int, sign: int) -> float | None:
        """The float nearest to the largest `sign * x[axis]`, or None if it is not proven."""
        try:
            with np.errstate(all="ignore"):
                if self._basis and self._climb(sign * np.eye(1, len(self._point), 1 + axis)):
                    return self._proven(axis, sign)
        except np.linalg.LinAlgError:
            self._basis = []
        return None

    def tight_rows(self) -> list[int]:
        """Those of the last vertex, from which an exact program can start."""
        return [*self._basis, *(row for row in self._opposites[self._basis] if row >= 0)]

    def _inverse(self) -> np.ndarray:
        """Takes `(1, slacks of the basis)` to `(1, y)`."""
        return np.linalg.inv(np.vstack([np.eye(1, len(self._point)), self._table[self._basis]]))

    def _climb(self, costs: np.ndarray) -> bool:
        table = np.vstack([self._table, costs]) @ self._inverse()
        can_leave = self._opposites[self._basis] < 0
        for _ in range(50 + 10 * len(self._basis)):
            gains = table[-1, 1:] * can_leave / np.sqrt((table[:, 1:] ** 2).sum(axis=0))
            column = 1 + int(gains.argmax())
            if not gains[column - 1] > 1e-12:
                return True
            if (row := self._blocking(table, column)) < 0:
                break
            _pivot(table, row, column)
            self._basis[column - 1] = row
        return False

    def _proven(self, axis: int, sign: int) -> float | None:
        basis, inverse, width = self._basis, self._inverse(), len(self._point)
        largest = np.abs(inverse).sum(axis=1).max()
        error = 8 * width**2 * _EPSILON * largest**2  # of any entry of the inverse
        vertex, multipliers = inverse[:, 0], -sign * inverse[1 + axis, 1:]
        slacks = self._table @ vertex
        slacks[self.tight_rows()] = np.inf
        margins = np.append(multipliers[self._opposites[basis] < 0], slacks / width)
        if not margins.min() > error < 1e-3 * largest:
            return None
        ray = np.array(ray_of(vertex[1:].tolist()), dtype=object)
        misses = (self._moved[basis] @ ray / (self._peaks[basis] * ray[0])).astype(float)
        step = sign * Fraction(ray[1 + axis], ray[0]) + Fraction(multipliers @ misses)
        doubt = Fraction(2 * error * np.abs(misses).sum() + 1e-300)
        start = sign * Fraction(self._point[1 + axis], self._point[0])
        unit = Fraction(2) ** int(self._powers[0] - self._powers[1 + axis])
        low, high = (
            nearest_float(*(start + unit * end).as_integer_ratio())
            for end in (step - doubt, step + doubt)
        )
        return low if low == high and np.isfinite(low) else None


def _pivot(table: np.ndarray, row: int, column: int) -> None:
    """Make the slack of `row` the variable of `column`."""
    line, rates = table[row].copy(), table[:, column] / table[row, column]
    table -= rates[:, None] * line
    table[:, column] = rates
