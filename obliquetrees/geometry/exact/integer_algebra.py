"""Exact linear algebra on rows of Python integers, and the way to and from floats."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from operator import mul
from typing import Any

import numpy as np

from obliquetrees.errors import TooLargeError

Row = tuple[int, ...]
Rows = Sequence[Row]


def dot(first: Iterable[int], second: Iterable[int]) -> int:
    return sum(map(mul, first, second))


def primitive(numbers: Sequence[int]) -> Row:
    """The integers without their common factor."""
    common = math.gcd(*numbers)
    return tuple([number // common for number in numbers] if common > 1 else numbers)


def negated(row: Row) -> Row:
    return tuple(-entry for entry in row)


def whole_rows(table: np.ndarray) -> list[Row]:
    """Each row of floats or fractions, scaled to integers."""
    return [tuple(whole_row(row)) for row in table.tolist()]


def ray_of(point: Iterable[Any]) -> Row:
    return tuple(whole_row([1, *point]))


def matrix_of(rows: Rows, width: int) -> np.ndarray:
    """An array of Python integers, on which NumPy's arithmetic is exact."""
    return np.array(rows, dtype=object).reshape(len(rows), width)


def rows_of(matrix: np.ndarray) -> list[Row]:
    return [primitive(row) for row in matrix.tolist()]


def tightest(rows: Rows, strict: Sequence[bool] | None = None) -> list[int]:
    """The positions that remain when only the tightest of each set of parallel rows is kept.

    A row without a normal remains only if it is false.
    """
    best: dict[Row, tuple[Fraction, bool, int]] = {}
    for index, row in enumerate(rows):
        is_closed = strict is None or not strict[index]
        if any(row[1:]) or row[0] < 0 or (row[0] == 0 and not is_closed):
            normal = primitive(row[1:])
            entry = Fraction(row[0], math.gcd(*row[1:]) or 1), is_closed, index
            best[normal] = min(entry, best.get(normal, entry))
    return sorted(index for _, _, index in best.values())


def eliminate(lines: Rows, row: Row) -> tuple[list[Row], Row | None]:
    """Cut the span of `lines` by a row's plane: the lines in it, and one with positive slack."""
    slacks = [dot(line, row) for line in lines]
    place = next((index for index, slack in enumerate(slacks) if slack), None)
    if place is None:
        return list(lines), None
    pivot = lines[place] if slacks[place] > 0 else negated(lines[place])
    kept = [
        onto_plane(line, slack, pivot, abs(slacks[place]))
        for index, (line, slack) in enumerate(zip(lines, slacks, strict=True))
        if index != place
    ]
    return kept, pivot


def onto_plane(ray: Row, slack: int, inside: Row, inside_slack: int) -> Row:
    """Add the multiple of `inside`, whose slack is positive, that brings `ray` to zero slack."""
    if not slack:
        return ray
    return primitive([inside_slack * x - slack * y for x, y in zip(ray, inside, strict=True)])


def unit_vectors(width: int) -> list[Row]:
    return [(0,) * axis + (1,) + (0,) * (width - axis - 1) for axis in range(width)]


def null_space(rows: Rows, width: int) -> list[Row]:
    lines = unit_vectors(width)
    for row in rows:
        lines, _ = eliminate(lines, row)
    return lines


def absolute_determinant(rows: Rows) -> int:
    """By Bareiss's elimination, in which every division is exact."""
    rest, previous = [list(row) for row in rows], 1
    while rest:
        place = next((index for index, row in enumerate(rest) if row[0]), None)
        if place is None:
            return 0
        pivot, *source = rest.pop(place)
        rest = [
            [(pivot * x - row[0] * y) // previous for x, y in zip(row[1:], source, strict=True)]
            for row in rest
        ]
        previous = pivot
    return abs(previous)


_bit_lengths = np.frompyfunc(int.bit_length, 1, 1)
_NO_POWER = -(2**40)


def quotients(numerators: np.ndarray, denominators: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Divide each row by its denominator, and each column by a power of two that brings it to 1.

    Gives floats, each right to the last bit however large the integers are, and those powers.
    """
    sizes = _bit_lengths(numerators).astype(np.int64)
    powers = sizes - _bit_lengths(denominators).astype(np.int64)[:, None]
    powers = np.where(sizes > 0, powers, _NO_POWER).max(axis=0, initial=_NO_POWER)
    powers[powers == _NO_POWER] = 0
    up, down = (np.maximum(sign * powers, 0).astype(object) for sign in (-1, 1))
    return ((numerators << up) / (denominators[:, None] << down)).astype(float), powers


def balanced_floats(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Floats whose rows and columns peak near 1, and the power of two taken from each column."""
    peaks = np.maximum(np.abs(matrix).max(axis=1), 1)
    floats, powers = quotients(matrix, peaks)
    return floats / np.maximum(np.abs(floats).max(axis=1, keepdims=True), 1e-300), powers


def exact_product(numbers: np.ndarray, divisor: int = 1) -> Fraction:
    """The size of a product of floats over `divisor`, which may lie outside their range."""
    mantissa, power = 1.0, 0
    for number in numbers.tolist():
        mantissa, gained = math.frexp(mantissa * number)
        power += gained
    numerator, denominator = abs(mantissa).as_integer_ratio()
    return Fraction(numerator << max(power, 0), divisor * denominator << max(-power, 0))


def square_root(square: Fraction) -> Fraction:
    """To 64 bits."""
    size = square.numerator.bit_length() - square.denominator.bit_length()
    scale = Fraction(2) ** (64 - size // 2)
    return math.isqrt(int(square * scale**2)) / scale


def nearest_float(numerator: int, denominator: int) -> float:
    """Like a division by a positive integer, with infinity in place of an overflow."""
    try:
        return numerator / denominator
    except OverflowError:
        return math.inf if numerator > 0 else -math.inf


def points_of(rays: np.ndarray) -> np.ndarray:
    try:
        return (rays[:, 1:] / rays[:, :1]).astype(float)
    except OverflowError:
        raise TooLargeError("the polytope reaches beyond the range of a float") from None


def coordinate(value: Fraction) -> float:
    return float(points_of(matrix_of([ray_of([value])], 2))[0, 0])


def whole_row(numbers: Iterable[Any]) -> list[int]:
    """The smallest integers that are a positive multiple of the numbers."""
    ratios = [
        (int(number), 1) if isinstance(number, np.integer) else number.as_integer_ratio()
        for number in numbers
    ]
    multiple = math.lcm(*(denominator for _, denominator in ratios))
    whole = [numerator * (multiple // denominator) for numerator, denominator in ratios]
    common = math.gcd(*whole) or 1
    return [number // common for number in whole]
