"""Compiled checks of a proof that a system is occupied, or that it is empty.

A point proves that it is occupied. Multipliers `y >= 0` prove that it is empty if the least value
of `(y A) . x` over the box exceeds `y . b` (Farkas). Every rounding error is measured with
error-free transformations and counted against the proof, so a check that passes is rigorous, and
a tie is decided whenever the arithmetic was exact. Overflow gives NaN, which passes no check.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.geometry.exact.double_double import EPSILON, add_product, two_product, two_sum
from obliquetrees.geometry.lp.sparse_system import System
from obliquetrees.runtime.compiler import inlined, routine

_TINY = 1e-280  # below this, the error of a product may itself be rounded
_NEAR = 2.0**-26  # the share of the box that `magnify` keeps
_SAFETY = 1.001  # covers the rounding in the sum of the errors


@inlined
def _add_measured(total: float, error: float, a: float, b: float) -> tuple[float, float]:
    """Add `a * b` to a total, and the size of what was lost to the bound on its error."""
    product, product_error = two_product(a, b)
    total, sum_error = two_sum(total, product)
    if abs(product) < _TINY and a != 0.0 and b != 0.0:
        error += _TINY
    return total, error + (abs(product_error) + abs(sum_error))


@inlined
def _is_positive(total: float, error: float, or_zero: bool) -> bool:
    return total > _SAFETY * error or (or_zero and total == 0.0 and error == 0.0)


@inlined
def row_holds(system: System, row: Any, point: np.ndarray) -> bool:
    slack, error = row.limit, 0.0
    for term in range(row.first, row.end):
        weight = -row.sign * system.weights[term]
        slack, error = _add_measured(slack, error, weight, point[system.features[term]])
    return _is_positive(slack, error, not row.strict)


@routine
def fits(system: System, point: np.ndarray) -> bool:
    """Move the point into the box, and tell whether it then surely meets every row."""
    inside = True
    for feature in range(len(point)):
        interval = system.box[feature]
        value = min(max(point[feature], interval.least), interval.most)
        point[feature] = value if value >= interval.lower else interval.lower
        inside &= interval.least <= point[feature] <= interval.most
    for index in range(len(system.rows) - 1, -1, -1):  # the newest row is the likeliest to fail
        if not row_holds(system, system.rows[index], point):
            return False
    return inside


@routine
def magnify(system: System, point: np.ndarray, near: System) -> None:
    """Write a system for small offsets from a point in the box, where floats are far denser.

    It is rounded inwards, so any solution of it proves that the given system is occupied.
    """
    for index in range(len(system.rows)):
        row = system.rows[index]
        high, low, error = row.limit, 0.0, 0.0
        for term in range(row.first, row.end):
            weight, value = -row.sign * system.weights[term], point[system.features[term]]
            error = _add_measured(high, error, weight, value)[1]
            high, low = add_product(high, low, weight, value)
        slack, roundings = high + low, 2 * (row.end - row.first + 2)
        near.rows[index] = row
        near.rows[index].limit = slack - EPSILON * (roundings * error + 2 * abs(slack))
    for feature in range(len(point)):
        interval, own = system.box[feature], near.box[feature]
        reach = _NEAR * (interval.upper - interval.lower + _NEAR * abs(point[feature]))
        own.least = own.lower = max(interval.lower - point[feature], -reach)
        own.most = own.upper = min(interval.upper - point[feature], reach)
        if interval.lower < interval.upper:
            own.least, own.most = np.nextafter(own.lower, np.inf), np.nextafter(own.upper, -np.inf)


@routine
def refutes(system: System, sums: np.ndarray) -> bool:
    """Whether the multipliers of the rows prove that the system is empty."""
    for feature in range(len(sums)):
        sums[feature, 0] = sums[feature, 1] = 0.0
    gap, error, strict = 0.0, 0.0, False
    for index in range(len(system.rows)):
        row = system.rows[index]
        if row.multiplier > 0.0:
            strict |= row.strict
            gap, error = _add_measured(gap, error, -row.multiplier, row.limit)
            for term in range(row.first, row.end):
                feature, weight = system.features[term], row.sign * system.weights[term]
                sums[feature, 0], sums[feature, 1] = _add_measured(
                    sums[feature, 0], sums[feature, 1], row.multiplier, weight
                )
    for feature in range(len(sums)):
        weight, interval = sums[feature, 0], system.box[feature]
        if weight != 0.0:
            end = interval.lower if weight > 0.0 else interval.upper
            strict |= end != (interval.least if weight > 0.0 else interval.most)
            gap, error = _add_measured(gap, error, weight, end)
        if sums[feature, 1] != 0.0:
            error += sums[feature, 1] * max(abs(interval.lower), abs(interval.upper)) + _TINY
    return _is_positive(gap, error, strict)


@routine
def reverses_a_row(system: System) -> bool:
    """Whether the newest row has the opposite normal of another, with no room between them."""
    if not len(system.rows):
        return False
    newest = system.rows[len(system.rows) - 1]
    size = newest.end - newest.first
    for index in range(len(system.rows) - 1):
        row, matched = system.rows[index], 0
        touches = row.limit == -newest.limit and (row.strict or newest.strict)
        if row.end - row.first != size or not (touches or row.limit < -newest.limit):
            continue
        while matched < size:
            own, other = newest.first + matched, row.first + matched
            if system.features[own] != system.features[other] or (
                newest.sign * system.weights[own] != -row.sign * system.weights[other]
            ):
                break
            matched += 1
        if matched == size:
            return True
    return False
