"""Exact slacks, for the few vertices whose side of a plane rounding leaves in doubt.

A vertex solves `N x = b`, so its slack to the plane `(n, c)` is `det [N b; n c] / det N`. A row
divided by its *grain*, the largest power of two that divides all its entries, is whole. Each
determinant is then found modulo enough primes to exceed Hadamard's bound, and rebuilt by Garner's
algorithm. Its sign is exact, and its size is right to about 1e-15.
"""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.geometry.clipping.simple_polytope import GRAIN, polytope_at
from obliquetrees.runtime.compiler import inlined, routine
from obliquetrees.runtime.instructions import matrix_at, vector_at

_PRIME_BITS = 31


def _largest_primes(count: int) -> np.ndarray:
    """Below 2^31, so that a difference of two products fits in 64 bits."""
    # Fermat's test is enough in this range: the tests check each one by trial division.
    odd = range(2**_PRIME_BITS - 1, 2**_PRIME_BITS - 24 * count, -2)
    primes = [n for n in odd if math.gcd(n, 3234846615) == 1 and pow(2, n - 1, n) == 1]
    return np.array(primes[:count])


PRIMES = _largest_primes(512)


@inlined
def exact_scratch_size(dimension: int) -> int:
    return (dimension + 1) * (3 * dimension + 5) + len(PRIMES)


@routine
def grain_of(plane: np.ndarray) -> float:
    """Found on first use, and kept in the plane's row."""
    if plane[GRAIN] == 0.0:
        grain = np.inf
        for value in plane[:GRAIN]:
            if value != 0.0:
                fraction, exponent = math.frexp(value)
                whole = np.int64(fraction * 2.0**53)
                grain = min(grain, math.ldexp(float(whole & -whole), exponent - 53))
        plane[GRAIN] = grain
    return plane[GRAIN]


@routine
def exact_slack(arena: np.ndarray, at: int, vertex: int, plane: np.ndarray, scratch: int) -> float:
    """The slack of a vertex of the polytope `at`. NaN if floats or the primes cannot hold it."""
    polytope = polytope_at(arena, at)
    size = polytope.dimension + 1
    rows = matrix_at(arena, scratch, np.int64, (size, 2 * size + 2), 2 * size + 2)
    bits, unit = 2.0, 0
    for index in range(size):
        source = plane[:] if index == size - 1 else polytope.planes[polytope.facets[vertex, index]]
        unit = math.frexp(grain_of(source))[1] - 1
        largest = 0
        for column in range(size + 1):
            fraction, exponent = math.frexp(source[column])
            shift = exponent - 53 - unit if fraction != 0.0 else 0
            rows[index, 2 * column] = np.int64(fraction * 2.0**53) >> max(-shift, 0)
            rows[index, 2 * column + 1] = max(shift, 0)
            largest = max(largest, shift + 53 if fraction != 0.0 else 0)
        bits += largest + 1 + 0.5 * math.log2(size)
    n_primes = int(bits / (_PRIME_BITS - 0.01)) + 1
    if n_primes > len(PRIMES):
        return np.nan
    matrix = matrix_at(arena, scratch + size * (2 * size + 2), np.int64, (size, size), size)
    digits = vector_at(arena, scratch + size * (3 * size + 2), np.int64, n_primes)
    upper, upper_exponent = _determinant(rows, size, matrix, digits)
    if upper == 0.0:
        return 0.0
    lower, lower_exponent = _determinant(rows, size - 1, matrix, digits)
    slack = math.ldexp(upper / lower, upper_exponent - lower_exponent + unit)
    return slack if abs(slack) > 1e-290 else np.nan


@routine
def _determinant(
    rows: np.ndarray, size: int, matrix: np.ndarray, digits: np.ndarray
) -> tuple[float, int]:
    """The leading minor of this size, as a float and a power of two."""
    top = 0
    for index in range(len(digits)):
        prime = PRIMES[index]
        for row in range(size):
            for column in range(size):
                entry = _residue(rows[row, 2 * column], rows[row, 2 * column + 1], prime)
                if column == len(rows) - 1:  # the offset has a low part
                    entry = (entry + _residue(rows[row, -2], rows[row, -1], prime)) % prime
                matrix[row, column] = entry
        numerator, denominator = _eliminate(matrix, size, prime)
        known, radix = 0, 1
        for earlier in range(index):
            known = (known + digits[earlier] * radix) % prime
            radix = radix * PRIMES[earlier] % prime
        digit = (numerator - known * denominator) % prime
        if digit:
            digit, top = digit * _inverse(denominator * radix % prime, prime) % prime, index
        digits[index] = digit - prime if 2 * digit > prime else digit
    value, scale = float(digits[0]), 1.0
    for index in range(top):
        value = digits[index + 1] + value / PRIMES[index]
        scale *= PRIMES[index] / 2.0**_PRIME_BITS
    return value * scale, top * _PRIME_BITS


@inlined
def _residue(whole: int, shift: int, prime: int) -> int:
    if whole == 0:
        return 0
    whole %= prime
    while shift > 0:
        whole = (whole << min(shift, _PRIME_BITS)) % prime
        shift -= _PRIME_BITS
    return whole


@inlined
def _eliminate(matrix: np.ndarray, size: int, prime: int) -> tuple[int, int]:
    """The determinant modulo a prime, as a fraction. Uses no division."""
    numerator = denominator = 1
    for step in range(size):
        pivot_row = step
        while pivot_row < size and matrix[pivot_row, step] == 0:
            pivot_row += 1
        if pivot_row == size:
            return 0, 1
        if pivot_row != step:
            numerator = prime - numerator
            for column in range(step, size):
                held = matrix[step, column]
                matrix[step, column], matrix[pivot_row, column] = matrix[pivot_row, column], held
        pivot = matrix[step, step]
        numerator = numerator * pivot % prime
        for row in range(step + 1, size):
            factor = matrix[row, step]
            if factor:
                denominator = denominator * pivot % prime
                for column in range(step + 1, size):
                    mixed = matrix[row, column] * pivot - matrix[step, column] * factor
                    matrix[row, column] = mixed % prime
    return numerator, denominator


@inlined
def _inverse(value: int, prime: int) -> int:
    result, power = 1, prime - 2
    while power:
        if power & 1:
            result = result * value % prime
        value, power = value * value % prime, power >> 1
    return result
