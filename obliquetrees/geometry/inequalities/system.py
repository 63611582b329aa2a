"""The rows `(b, -A)` as the caller gave them: floats, or objects where floats would lose digits."""

from __future__ import annotations

from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np

from obliquetrees.errors import InputError, TooLargeError
from obliquetrees.geometry.exact.integer_algebra import Row, dot, ray_of, whole_rows
from obliquetrees.geometry.hyperplane import at_most
from obliquetrees.geometry.work_limits import MAX_TABLE_ENTRIES
from obliquetrees.runtime.checks import finite_array

_EXACT_INTEGERS = 2**53


def exact_array(values: Any, name: str, ndim: tuple[int, ...]) -> np.ndarray:
    """Checked numbers: floats if that loses nothing, and otherwise an array of fractions."""
    floats = finite_array(values, name, ndim)
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        return floats
    if np.asarray(values).dtype != object and np.abs(floats).max(initial=0) < _EXACT_INTEGERS:
        return floats
    entries = [
        Fraction(int(entry.numerator), int(entry.denominator))
        if isinstance(entry, Rational)
        else Fraction(float(entry))
        for entry in np.array(values, dtype=object).flat
    ]
    exact = np.array(entries, dtype=object).reshape(floats.shape)
    return floats if (exact == floats).all() else exact


def table_of(A: Any, b: Any, size: int | None = None) -> np.ndarray:
    """`size` is the number of columns that `A` must have, if that is known."""
    normals, limits = exact_array(A, "A", (1, 2)), exact_array(b, "b", (1,))
    if not len(normals) and size is not None:
        normals = np.zeros((0, size))
    if normals.ndim != 2 or not normals.shape[1]:
        raise InputError(
            f"A must have a row for each inequality and at least one column, not the shape "
            f"{normals.shape}"
        )
    if len(normals) != len(limits):
        raise InputError(f"A has {len(normals)} rows, but b has {len(limits)} entries")
    if size not in (None, normals.shape[1]):
        raise InputError(f"A has {normals.shape[1]} columns, but there are {size} features")
    return np.concatenate([limits[:, None], 0 - normals], axis=1)


def check_table_size(rows: int, columns: int) -> None:
    if max(rows, 1) * columns > MAX_TABLE_ENTRIES:
        raise TooLargeError(
            f"a polytope with {rows:,} rows and {columns:,} columns is past the limit of "
            f"{MAX_TABLE_ENTRIES:,} entries"
        )


def fractions_near_one(row: Row) -> list[Fraction]:
    """The row as it is if floats hold its normal, and otherwise scaled to peak near 1."""
    peak = max(map(abs, row[1:]))
    scale = 1 if peak < _EXACT_INTEGERS else 1 << (peak.bit_length() - 1)
    return [Fraction(entry, scale) for entry in row]


def satisfies(table: np.ndarray, strict: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether each point meets all the rows, without rounding."""
    inside = np.ones(len(points), dtype=bool)
    for row, is_strict in zip(table, strict, strict=True):
        sign = 1 if is_strict else -1  # a strict row is the failure of the opposite closed one
        inside &= _at_most(sign * row[1:], points, -sign * row[0]) != is_strict
    return inside


def _at_most(normal: np.ndarray, points: np.ndarray, offset: Any) -> np.ndarray:
    if normal.dtype != object:
        return at_most(normal, points, offset)
    rounded = normal.astype(float)
    with np.errstate(all="ignore"):
        excess = points @ rounded - float(offset)
        terms = np.abs(points) @ (np.abs(rounded) + 1e-300) + abs(float(offset)) + 1e-300
        unsure = ~(np.abs(excess) > (len(normal) + 4) * np.finfo(float).eps * terms)
    result, (row,) = excess <= 0, whole_rows(np.array([[offset, *-normal]], dtype=object))
    result[unsure] = [dot(row, ray_of(point)) >= 0 for point in points[unsure].tolist()]
    return result
