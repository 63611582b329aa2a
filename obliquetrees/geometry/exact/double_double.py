"""Compiled arithmetic beyond double precision.

A double-double is an unevaluated sum `high + low` of two floats, and carries about 32 digits.
`two_sum` and `two_product` are error-free: their two results add up to the true one.
"""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.runtime.compiler import inlined, kernel, routine
from obliquetrees.runtime.instructions import fused_multiply_add

EPSILON = 2.0**-52
_TOP_EXPONENT = 990  # leaves room to add the terms, and 2,000 bits below them


@inlined
def two_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@inlined
def two_product(a: float, b: float) -> tuple[float, float]:
    product = a * b
    return product, fused_multiply_add(a, b, -product)


@inlined
def add_product(high: float, low: float, a: float, b: float) -> tuple[float, float]:
    """Add `a * b` to a running sum. `two_sum` of the result makes it a double-double."""
    product, product_error = two_product(a, b)
    total, sum_error = two_sum(high, product)
    return total, low + (product_error + sum_error)


@routine
def _grow_expansion(parts: np.ndarray, count: int, value: float) -> int:
    """Add `value` to a sum of non-overlapping floats, kept smallest first and without zeros."""
    kept = 0
    for index in range(count):
        value, error = two_sum(value, parts[index])
        if error != 0.0:
            parts[kept] = error
            kept += 1
    if value != 0.0:
        parts[kept] = value
        kept += 1
    return kept


@routine
def is_at_most(
    weights: np.ndarray, values: np.ndarray, threshold: float, scratch: np.ndarray
) -> bool:
    """Decide `weights . values <= threshold` exactly. `scratch` holds 2 len(weights) + 1 floats."""
    top = math.frexp(threshold)[1] if threshold != 0.0 else -4000
    for term in range(len(weights)):
        if weights[term] != 0.0 and values[term] != 0.0:
            top = max(top, math.frexp(weights[term])[1] + math.frexp(values[term])[1])
    shift = _TOP_EXPONENT - top
    count = _grow_expansion(scratch, 0, math.ldexp(-threshold, shift))
    for term in range(len(weights)):
        weight, weight_exponent = math.frexp(weights[term])
        value, value_exponent = math.frexp(values[term])
        for part in two_product(weight, value):
            scaled = math.ldexp(part, weight_exponent + value_exponent + shift)
            count = _grow_expansion(scratch, count, scaled)
    return count == 0 or scratch[count - 1] < 0.0


@kernel
def rows_at_most(weights: np.ndarray, points: np.ndarray, threshold: float) -> np.ndarray:
    """`points @ weights <= threshold`, exactly, for finite numbers."""
    result = np.empty(len(points), np.bool_)
    scratch = np.empty(2 * len(weights) + 1)
    for row in range(len(points)):
        result[row] = is_at_most(weights, points[row], threshold, scratch)
    return result
