"""One factor of a polytope, which remembers what has been learnt about it."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from obliquetrees.geometry.exact.bit_sets import connected_groups
from obliquetrees.geometry.exact.integer_algebra import (
    Row,
    matrix_of,
    rows_of,
    tightest,
    whole_rows,
)
from obliquetrees.geometry.inequalities.affine_hull import enclosing_flat
from obliquetrees.geometry.inequalities.round_frame import Frame, insertion_order, round_frame
from obliquetrees.geometry.inequalities.system import check_table_size
from obliquetrees.geometry.lp.feasibility import Depth, depth
from obliquetrees.runtime.lazy import lazy


class Body:
    """The set where the rows of `table`, floats or exact numbers, have no negative slack.

    `floats` is the table rounded, if the caller has that. `in_unit_cube` promises that the rows
    keep the set within the unit cube.
    """

    def __init__(
        self, table: np.ndarray, floats: np.ndarray | None = None, in_unit_cube: bool = False
    ) -> None:
        self.table, self.floats, self.in_unit_cube = table, floats, in_unit_cube
        self.corners: np.ndarray | None = None  # points whose hull it is, if it was made so
        self.width = table.shape[1]
        self.size = self.width - 1

    @lazy
    def rows(self) -> list[Row]:
        """In integers, without rows that are always true or that a parallel row implies."""
        rows = whole_rows(self.table)
        return [rows[index] for index in tightest(rows)]

    @lazy
    def depth(self) -> Depth:
        if not all(any(row[1:]) for row in self.rows):
            return Depth(-1)
        return depth(self.rows, self.width)

    @lazy
    def frame(self) -> Frame | None:
        """None unless the body has an interior and is bounded."""
        if self.depth.sign <= 0 or self.depth.point is None:
            return None
        return round_frame(self.rows, self.depth.point)

    @lazy
    def order(self) -> np.ndarray:
        """The order in which to insert the rows when listing vertices."""
        if self.in_unit_cube or self.frame is None:
            return np.argsort([-row.count(0) for row in self.rows], kind="stable")
        return insertion_order(self.frame.normals)

    @lazy
    def ordered_rows(self) -> list[Row]:
        return [self.rows[index] for index in self.order]

    @lazy
    def hull(self) -> tuple[np.ndarray, Body]:
        """For a body that is not empty: a matrix, and a body with interior whose image it is."""
        check_table_size(self.width, self.width)
        if self.depth.sign > 0 or self.depth.point is None:
            return np.identity(self.width, dtype=object), self
        matrix = enclosing_flat(self.rows, self.depth.point)
        rows = rows_of(matrix_of(self.rows, self.width) @ matrix)
        inner, solid = Body(matrix_of(rows, matrix.shape[1])).hull
        return matrix @ inner, solid

    @property
    def solid(self) -> Body:
        return self if self.depth.sign > 0 else self.hull[1]

    @lazy
    def is_bounded(self) -> bool:
        if self.in_unit_cube or self.corners is not None or self.depth.sign < 0:
            return True
        return self.solid.size == 0 or self.solid.frame is not None


Factor = tuple[np.ndarray, Body]
"""Some coordinates, and the body in them."""


def factors_of(
    table: np.ndarray, floats: np.ndarray | None = None, in_unit_cube: bool = False
) -> list[Factor]:
    """The bodies whose product is the table's set: one for each group of connected coordinates.

    A coordinate that no row uses is a body without rows. A false row without a normal is a body
    without coordinates.
    """
    pattern = table[:, 1:] != 0
    size = pattern.shape[1]
    is_dense = len(table) > 4 * size and pattern.all(axis=1).any()  # saves a look at every row
    groups = [] if is_dense else connected_groups(pattern)
    if is_dense or (groups and len(groups[0][1]) == size):
        return [(np.arange(size), Body(table, floats, in_unit_cube))]
    groups += [([], [free]) for free in np.flatnonzero(~pattern.any(axis=0)).tolist()]
    if false := np.flatnonzero(~pattern.any(axis=1) & (table[:, 0] < 0)).tolist():
        groups.insert(0, (false, []))
    factors = []
    for rows, columns in groups:
        place = np.array(rows, np.intp)[:, None], [0, *(column + 1 for column in columns)]
        body = Body(table[place], None if floats is None else floats[place], in_unit_cube)
        factors.append((np.array(columns, np.intp), body))
    return factors


def interval_of(body: Body) -> tuple[Fraction | None, Fraction | None]:
    """The ends of a body on a line, which are reversed if it is empty. None is infinite."""
    if not all(any(row[1:]) for row in body.rows):
        return Fraction(1), Fraction(0)
    ends = {slope > 0: Fraction(-constant, slope) for constant, slope in body.rows}
    return ends.get(True), ends.get(False)
