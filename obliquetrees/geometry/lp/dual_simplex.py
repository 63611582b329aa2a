"""A compiled dual simplex that decides most tests of emptiness before a solver is asked.

It maximizes the margin `t` with `scale_i (limit_i - a_i . x) >= t` for every row, over the box. A
positive margin gives a point well inside, and a negative one gives Farkas multipliers. Nothing
here is trusted: the only answers are those that `certificate_kernels` has checked.

The table holds only the rows that are tight, and only the features that they use, so its size
follows the part of the system that is in the way. Line 0 is the margin, and the other lines are
the features that lie between their bounds. A variable `v >= 0` is a feature, and `~v` is the slack
of a row. The invariant is dual feasibility: no nonbasic variable can move so that the margin
grows. The margin therefore only falls, and bounds the best one from above.
"""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.lp.farkas import fits, magnify, refutes, reverses_a_row, row_holds
from obliquetrees.geometry.lp.sparse_system import (
    EMPTY,
    OCCUPIED,
    UNDECIDED,
    System,
    Tableau,
    as_integer,
)
from obliquetrees.runtime.compiler import inlined, routine

_UNUSED = ~0  # the place of a feature outside the table. Column c is c, and line l is ~l
_NONE = -(2**62)
_NOISE = 1e-15
_ENOUGH_SLACK = 1e-4  # a row with this much is not worth a pivot
_SMALLEST_PIVOT = 1e-11
_MOST_WORK = 10**8
_LARGEST_DENOMINATOR = 48
_GRID = 2.0**30


@routine
def search(system: System, point: np.ndarray, tableau: Tableau, use_simplex: bool) -> int:
    """Decide a system from a guess at a point. If it is occupied, `point` is then in or by it."""
    tableau.work[0] += 100 + 4 * len(point) + 8 * _count_terms(system)
    if fits(system, point):
        return OCCUPIED
    if reverses_a_row(system):
        return EMPTY
    if not use_simplex:
        return UNDECIDED
    verdict = _lower_the_margin(system, point, tableau)
    if verdict != UNDECIDED:
        return verdict
    # The margin is about zero. Planes that meet exactly tend to have short numbers.
    if _refutes_with_whole_multipliers(system, tableau.sums):
        return EMPTY
    rows = tableau.near_rows[: len(system.rows)]
    near = System(system.features, system.weights, rows, tableau.near_box)
    magnify(system, point, near)
    for feature in range(len(point)):
        tableau.offset[feature] = 0.0
    if _lower_the_margin(near, tableau.offset, tableau) == OCCUPIED:
        return OCCUPIED
    for feature in range(len(point)):
        point[feature] = np.rint(point[feature] * _GRID) / _GRID
    return OCCUPIED if fits(system, point) else UNDECIDED


@inlined
def _count_terms(system: System) -> int:
    count = 0
    for index in range(len(system.rows)):
        count += 1 + system.rows[index].end - system.rows[index].first
    return count


@routine
def _lower_the_margin(system: System, point: np.ndarray, tableau: Tableau) -> int:
    """Pivot until the point seems to be inside or emptiness is proven, and give the verdict."""
    _scale_rows(system, point, tableau)
    lines, columns, margin = as_integer(1), as_integer(1), np.inf
    terms, last_work = _count_terms(system), tableau.work[0] + _MOST_WORK
    for _ in range(30 + 10 * min(len(point), len(system.rows))):
        variable, shortfall = _most_violated(system, point, tableau, lines, margin)
        tableau.work[0] += terms + (lines + columns) * columns
        if variable == _NONE or tableau.work[0] > last_work:
            break
        if variable < 0:
            columns = _write_row(system, tableau, ~variable, lines, columns, margin == np.inf)
            if columns < 0:
                break
        if margin == np.inf:
            margin = _start_at_corner(system, point, tableau, ~variable, columns)
        else:
            line = lines if variable < 0 else ~tableau.places[variable]
            column, margin = _repair(
                system, point, tableau, line, lines, columns, shortfall, margin
            )
            if column < 0 or lines + 2 > len(tableau.basic):
                break
            lines = _pivot(system, tableau, line, column, lines, columns)
        if margin < _NOISE:
            _note_multipliers(system, tableau, columns)
            if margin < 0.0 and refutes(system, tableau.sums):
                return EMPTY
    return OCCUPIED if fits(system, point) else UNDECIDED


@inlined
def _scale_rows(system: System, point: np.ndarray, tableau: Tableau) -> None:
    """Make each row vary by 1 over the box. A constant row that holds is set aside."""
    for index in range(len(system.rows)):
        row, spread = system.rows[index], 0.0
        for term in range(row.first, row.end):
            feature = system.features[term]
            spread += abs(system.weights[term]) * _width(system, feature)
            tableau.places[feature] = _UNUSED
        row.scale, row.multiplier = 1.0 / spread if spread > 0.0 else 1.0, 0.0
        row.settled = spread == 0.0 and row_holds(system, row, point)


@inlined
def _width(system: System, variable: int) -> float:
    return system.box[variable].upper - system.box[variable].lower if variable >= 0 else 1.0


@inlined
def _slack(system: System, index: int, point: np.ndarray) -> float:
    row, total = system.rows[index], 0.0
    for term in range(row.first, row.end):
        total += system.weights[term] * point[system.features[term]]
    return row.scale * (row.limit - row.sign * total)


@inlined
def _most_violated(
    system: System, point: np.ndarray, tableau: Tableau, lines: int, margin: float
) -> tuple[int, float]:
    """The variable that is furthest out of bounds, and the change that brings it back."""
    chosen, least = _NONE, min(0.5 * margin, margin - _NOISE, _ENOUGH_SLACK)
    for index in range(len(system.rows)):
        slack = np.inf if system.rows[index].settled else _slack(system, index, point)
        if slack < least:
            chosen, least = ~index, slack
    shortfall = worst = _NOISE if chosen == _NONE else margin - least
    for line in range(1, lines):
        feature = tableau.basic[line]
        interval = system.box[feature]
        change = min(max(point[feature], interval.lower), interval.upper) - point[feature]
        if abs(change) > worst * _width(system, feature):
            chosen, shortfall, worst = feature, change, abs(change) / _width(system, feature)
    return chosen, shortfall


@inlined
def _write_row(
    system: System, tableau: Tableau, index: int, line: int, columns: int, is_first: bool
) -> int:
    """Write a row's slack in the first free line. Return the columns in use, or -1 if too many."""
    table, row = tableau.table, system.rows[index]
    tableau.basic[line] = ~index
    for column in range(columns):
        table[line, column] = 0.0 if is_first else -table[0, column]
    for term in range(row.first, row.end):
        feature, weight = system.features[term], -row.scale * row.sign * system.weights[term]
        place = tableau.places[feature]
        if place >= 0:
            table[line, place] += weight
        elif place != _UNUSED:
            for column in range(columns):
                table[line, column] += weight * table[~place, column]
        elif columns == len(tableau.nonbasic):
            return -1
        else:  # it costs nothing, so it may stay where it is, even between its bounds
            for other in range(line):
                table[other, columns] = 0.0
            table[line, columns] = weight
            tableau.places[feature], tableau.nonbasic[columns] = columns, feature
            columns += 1
    return columns


@inlined
def _start_at_corner(
    system: System, point: np.ndarray, tableau: Tableau, index: int, columns: int
) -> float:
    """Solve the program of one row, which is in line 1, and return its margin."""
    tableau.table[0, 0], tableau.nonbasic[0], system.rows[index].settled = -1.0, ~index, True
    for column in range(1, columns):
        feature, gain = tableau.nonbasic[column], tableau.table[1, column]
        tableau.table[0, column] = gain
        point[feature] = system.box[feature].upper if gain > 0.0 else system.box[feature].lower
    return _slack(system, index, point)


@inlined
def _repair(
    system: System,
    point: np.ndarray,
    tableau: Tableau,
    line: int,
    lines: int,
    columns: int,
    shortfall: float,
    margin: float,
) -> tuple[int, float]:
    """Change a line's variable by moving the nonbasic ones that cost the least margin.

    Return the column that stopped between its bounds, or -1, and the new margin.
    """
    table, direction = tableau.table, 1.0 if shortfall > 0.0 else -1.0
    smallest = _SMALLEST_PIVOT * _width(system, tableau.basic[line])
    for _ in range(columns):
        chosen, best_price, best_size, target = -1, np.inf, 0.0, 0.0
        for column in range(columns):
            variable, effect = tableau.nonbasic[column], direction * table[line, column]
            if variable >= 0:
                end = system.box[variable].upper if effect > 0.0 else system.box[variable].lower
                can_move = end != point[variable]
            else:
                end, can_move = np.inf, effect > 0.0
            size = abs(effect) * _width(system, variable)
            if can_move and size > smallest:
                price = max(0.0, -table[0, column] / effect)
                if price < best_price or (price == best_price and size > best_size):
                    chosen, best_price, best_size, target = column, price, size, end
        if chosen < 0:
            break
        variable, step = tableau.nonbasic[chosen], shortfall / table[line, chosen]
        is_last = variable < 0 or abs(step) <= abs(target - point[variable])
        if variable >= 0:
            step = step if is_last else target - point[variable]
            point[variable] = point[variable] + step if is_last else target
        for other in range(1, lines):
            point[tableau.basic[other]] += step * table[other, chosen]
        margin += step * table[0, chosen]
        shortfall -= step * table[line, chosen]
        if is_last:
            return chosen, margin
    return -1, margin


@inlined
def _pivot(
    system: System, tableau: Tableau, line: int, column: int, lines: int, columns: int
) -> int:
    """Exchange a line's variable with a column's, and return the lines in use."""
    table, inverse = tableau.table, 1.0 / tableau.table[line, column]
    source = table[line]
    for index in range(columns):
        source[index] *= -inverse
    source[column] = inverse
    for other in range(lines):
        target, factor = table[other], table[other, column]
        if other != line and factor != 0.0:
            target[column] = 0.0
            for index in range(columns):
                target[index] += factor * source[index]
    leaving, entering = tableau.basic[line], tableau.nonbasic[column]
    tableau.nonbasic[column] = leaving
    if leaving >= 0:
        tableau.places[leaving] = column
    else:
        system.rows[~leaving].settled = True
        lines += 1
    if entering < 0:  # the row is no longer tight, so the last line takes its place
        system.rows[~entering].settled, system.rows[~entering].multiplier = False, 0.0
        lines -= 1
        if line == lines:
            return lines
        entering = tableau.basic[lines]
        for index in range(columns):
            source[index] = table[lines, index]
    tableau.basic[line], tableau.places[entering] = entering, ~line
    return lines


@inlined
def _note_multipliers(system: System, tableau: Tableau, columns: int) -> None:
    for column in range(columns):
        if tableau.nonbasic[column] < 0:
            row, price = system.rows[~tableau.nonbasic[column]], -tableau.table[0, column]
            row.multiplier = price * row.scale if price > _NOISE else 0.0


@inlined
def _refutes_with_whole_multipliers(system: System, sums: np.ndarray) -> bool:
    """Round the multipliers to a multiple that is whole, so that the check can be exact."""
    rows, smallest = system.rows, np.inf
    for index in range(len(rows)):
        if rows[index].multiplier > 0.0:
            smallest = min(smallest, rows[index].multiplier)
    for denominator in range(1, _LARGEST_DENOMINATOR + 1):
        factor, is_whole = denominator / smallest, True
        for index in range(len(rows)):
            multiple = factor * rows[index].multiplier
            is_whole &= abs(multiple - np.rint(multiple)) < 1e-6
        if is_whole:
            for index in range(len(rows)):
                rows[index].multiplier = np.rint(factor * rows[index].multiplier)
            return refutes(system, sums)
    return False
