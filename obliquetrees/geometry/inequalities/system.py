"""The rows `(b, -A)` as the caller gave them: floats, or objects where floats would lose digits."""

from __future__ import annotations

import math
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np

from obliquetrees.errors import InputError, TooLargeError
from obliquetrees.geometry.exact.integer_algebra import Row, Rows, dot, ray_of, whole_rows
from obliquetrees.geometry.hyperplane import at_most
from obliquetrees.geometry.work_limits import MAX_TABLE_ENTRIES
from obliquetrees.runtime.checks import brief, finite_array, finite_number, number_array

_EXACT_INTEGERS = 2**53


def exact_array(values: Any, name: str, ndim: tuple[int, ...]) -> np.ndarray:
    """Checked numbers: floats if that loses nothing, and otherwise an array of fractions."""
    if hasattr(values, "toarray"):  # sparse
        check_table_size(values.shape[0], values.shape[-1])
        values = values.toarray()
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


def table_of(A: Any, b: Any, size: int | None = None, names: str = "Ab") -> np.ndarray:
    """`size` is the number of columns that `A` must have, if that is known.

    An infinite limit leaves a row that is always true, or never, so that rows keep their places.
    """
    normals, rounded = exact_array(A, names[0], (1, 2)), number_array(b, names[1], (1, 2))
    if rounded.ndim == 2 and min(rounded.shape) > 1:
        raise InputError(f"{names[1]} must be one row or one column, not {rounded.shape}")
    signs = np.where(np.isinf(rounded), np.sign(rounded), 0).ravel()
    if signs.any():
        b = np.where(signs, signs, np.array(b, dtype=object).ravel())
    limits = exact_array(b, names[1], (1, 2)).ravel()
    if not len(normals) and size is not None:
        normals = np.zeros((0, size))
    if normals.ndim != 2 or not normals.shape[1]:
        raise InputError(
            f"{names[0]} must have a row for each entry of {names[1]} and at least one column, "
            f"not the shape {normals.shape}"
        )
    if len(normals) != len(limits):
        raise InputError(
            f"{names[0]} has {len(normals)} rows, but {names[1]} has {len(limits)} entries"
        )
    if size not in (None, normals.shape[1]):
        raise InputError(
            f"{names[0]} has {normals.shape[1]} columns, but there are {size} features"
        )
    table = np.concatenate([limits[:, None], 0 - normals], axis=1)
    table[signs != 0, 1:] = 0
    return table


def table_with_equations(A: Any, b: Any, equalities: Any) -> np.ndarray:
    """The inequalities, then `C x <= d`, then `C x >= d`."""
    if not isinstance(equalities, (tuple, list)) or len(equalities) != 2:
        raise InputError(f"equalities must be a pair (C, d), not {brief(equalities)}")
    finite_array(equalities[1], "d", (1, 2))
    has_rows = len(exact_array(A, "A", (1, 2))) > 0 or np.ndim(A) == 2
    size = table_of(A, b).shape[1] - 1 if has_rows else None
    equations = table_of(equalities[0], equalities[1], size, "Cd")
    return np.vstack([table_of(A, b, equations.shape[1] - 1), equations, 0 - equations])


def loosened(table: np.ndarray, tolerance: Any) -> np.ndarray:
    """Each plane moved outwards by a distance."""
    if finite_number(tolerance, "tolerance") < 0:
        raise InputError(f"tolerance must not be negative, not {tolerance}")
    if not tolerance:
        return table
    moves = [tolerance * math.hypot(*normal) for normal in table[:, 1:].tolist()]
    moves = np.minimum(moves, np.finfo(float).max / 2).tolist()
    moved = table.copy()
    moved[:, 0] += np.array(list(map(Fraction, moves)), dtype=table.dtype)
    return moved


def check_table_size(rows: int, columns: int) -> None:
    if max(rows, 1) * columns > MAX_TABLE_ENTRIES:
        raise TooLargeError(
            f"a polytope with {rows:,} rows and {columns:,} columns is past the limit of "
            f"{MAX_TABLE_ENTRIES:,} entries"
        )


def _fractions_near_one(row: Row) -> list[Fraction]:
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


def table_of_rows(rows: Rows, width: int) -> np.ndarray:
    """Rows of integers as a table whose floats are in range."""
    return np.array([_fractions_near_one(row) for row in rows], dtype=object).reshape(-1, width)
