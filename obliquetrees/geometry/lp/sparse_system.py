"""Sparse inequalities in a box, as the tests of emptiness take them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

EMPTY, OCCUPIED, UNDECIDED = 0, 1, 2

# Numba compiles a routine anew for each type of integer, and for each constant.
as_integer: Any = np.int64

# `least` and `most` are the outermost floats inside, so an end is open if it differs from them.
INTERVAL = np.dtype([("lower", float), ("upper", float), ("least", float), ("most", float)])

# `sign * weights[first:end] . x[features[first:end]] <= limit`, or `<` if it is strict.
ROW = np.dtype(
    [
        ("first", np.int64),
        ("end", np.int64),
        ("sign", float),
        ("limit", float),
        ("scale", float),  # this and the next two are the filter's notes
        ("multiplier", float),
        ("settled", bool),
        ("strict", bool),
    ],
    align=True,
)


class System(NamedTuple):
    features: np.ndarray
    weights: np.ndarray
    rows: np.ndarray
    box: np.ndarray


class Tableau(NamedTuple):
    """The filter's memory. A system that needs more of it is left undecided."""

    table: np.ndarray  # the derivative of each basic variable by each nonbasic one
    basic: np.ndarray  # the variable of each line of the table
    nonbasic: np.ndarray  # and of each column
    places: np.ndarray  # where each feature stands
    sums: np.ndarray  # a combination of rows, and the error of each of its weights
    near_rows: np.ndarray  # with the next two, the system as seen from one point
    near_box: np.ndarray
    offset: np.ndarray
    work: np.ndarray  # one number: about how many operations have been done

    @classmethod
    def for_size(cls, count: int, rows: int) -> Tableau:
        """Room for `count` features and so many rows."""
        lines, columns = min(count, 256) + 3, min(count, 2048) + 1
        return cls(
            np.empty((lines, columns)),
            np.empty(lines, np.int64),
            np.empty(columns, np.int64),
            np.empty(count, np.int64),
            np.empty((count, 2)),
            np.empty(rows, ROW),
            np.empty(count, INTERVAL),
            np.empty(count),
            np.zeros(1, np.int64),
        )


def intervals(
    lower: np.ndarray,
    upper: np.ndarray,
    lower_open: np.ndarray | bool = False,
    upper_open: np.ndarray | bool = False,
) -> np.ndarray:
    """An array of `INTERVAL`."""
    table = np.array([lower, upper, lower, upper], dtype=float)
    with np.errstate(over="ignore"):
        np.nextafter(table[0], np.inf, out=table[2], where=lower_open)
        np.nextafter(table[1], -np.inf, out=table[3], where=upper_open)
    return table.T.copy().view(INTERVAL)[:, 0]


def dense_normals(
    rows: np.ndarray, features: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The features that an array of `ROW` uses, and its normals on those alone."""
    counts = rows["end"] - rows["first"]
    owners = np.repeat(np.arange(len(rows)), counts)
    terms = np.arange(len(owners)) + (rows["end"] - counts.cumsum())[owners]
    used, columns = np.unique(features[terms], return_inverse=True)
    normals = np.zeros((len(rows), len(used)))
    normals[owners, columns] = rows["sign"][owners] * weights[terms]
    return used, normals
