"""The covariance of two series of wavelets: which pairs count, and their work."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from obliquetrees.runtime.cluster import map_blocks
from obliquetrees.runtime.vectors import LANES, empty_rows
from obliquetrees.statistics.exact.wavelets.expansion_kernels import Splits
from obliquetrees.statistics.exact.wavelets.product_kernels import (
    BLOCK,
    Lanes,
    Series,
    multiply_blocks,
)
from obliquetrees.statistics.options import Options

_ROWS_AT_ONCE = 512  # they stay in the cache while the columns pass
_TASK_WORK = 3 * 10**7
_SIDE_WORK, _SPREAD_WORK = 8, 10  # a row's side against all lanes, and a column's into one
_LEVEL_SIDES = 0.25
_ACCURACY = 1e-14  # of one product, relative to the deviations of its wavelets


class Covariance:
    """Of two series, planned at once and found on demand."""

    def __init__(self, splits: Splits, rows: Series, columns: Series) -> None:
        self._series = rows, columns
        self._n_features, self._level_masses = len(splits.whole), splits.level_masses
        self._blocks = blocks = _blocks(rows, columns, self._n_features)
        row_sides, column_sides = (_sides_before(own, splits) for own in self._series)
        n_passes = -((blocks["first_column"] - blocks["end_column"]) // LANES)
        met = row_sides[blocks["end_row"]] - row_sides[blocks["first_row"]]
        spread = column_sides[blocks["end_column"]] - column_sides[blocks["first_column"]]
        self._works = np.cumsum(_SIDE_WORK * n_passes * met + _SPREAD_WORK * spread)
        self.work = float(self._works.max(initial=0))

    def find(self, options: Options) -> tuple[float, float]:
        """The value, and a bound on its rounding."""
        tasks = np.split(self._blocks, np.flatnonzero(np.diff(self._works // _TASK_WORK)) + 1)
        multiply = partial(_multiply, *self._series, self._n_features, self._level_masses)
        parts = []
        for part in map_blocks(multiply, tasks, options.threads):
            parts.append(part)
            options.tick(len(parts) / len(tasks))
        products, absolutes = np.concatenate(parts).T * self._blocks["factor"]
        one, other = (
            (own.coefficients**2 * own.wavelets["variance"]).sum() for own in self._series
        )
        error = _ACCURACY * (math.sqrt(one) * math.sqrt(other) + absolutes.sum() / 10)
        return math.fsum(products), error


def _multiply(
    rows: Series, columns: Series, n_features: int, level_masses: np.ndarray, blocks: np.ndarray
) -> np.ndarray:
    sides, results = (empty_rows(n_features + 2) for _ in range(3)), np.zeros((len(blocks), 2))
    lanes = Lanes._make([*sides, empty_rows(len(level_masses)), level_masses, empty_rows(3)])
    multiply_blocks(rows, columns, blocks, lanes, results)
    return results


def _blocks(rows: Series, columns: Series, n_features: int) -> np.ndarray:
    starts = np.flatnonzero(np.diff(columns.keys, prepend=-1))
    ends, keys = np.append(starts, len(columns.keys))[1:], columns.keys[starts]
    swapped = keys % n_features * n_features + keys // n_features
    firsts, lasts = (np.searchsorted(rows.keys, swapped + step) for step in (0, 1))
    counts, is_square = -((firsts - lasts) // _ROWS_AT_ONCE), rows is columns
    if is_square:  # of a block and its transpose, the one that fills the lanes better
        surplus = (ends - starts) - (lasts - firsts)
        counts *= (surplus > 0) | ((surplus == 0) & (keys <= swapped))
    groups = np.repeat(np.arange(len(keys)), counts)
    places = np.arange(len(groups)) - np.repeat(np.cumsum(counts) - counts, counts)
    blocks = np.empty(len(groups), BLOCK)
    blocks["first_row"] = firsts[groups] + _ROWS_AT_ONCE * places
    blocks["end_row"] = np.minimum(blocks["first_row"] + _ROWS_AT_ONCE, lasts[groups])
    blocks["first_column"], blocks["end_column"] = starts[groups], ends[groups]
    blocks["factor"] = 1 + is_square
    is_diagonal = (keys == swapped)[groups] & is_square
    squares = blocks[is_diagonal]
    blocks["first_column"][is_diagonal] = squares["end_row"]
    squares["first_column"], squares["end_column"] = squares["first_row"], squares["end_row"]
    squares["factor"] = 1
    return np.append(blocks[blocks["first_column"] < blocks["end_column"]], squares)


def _sides_before(series: Series, splits: Splits) -> np.ndarray:
    """For each entry, the sides of those before it. Long lists of levels count for more."""
    sizes = 1 + _LEVEL_SIDES * splits.whole["n_levels"][series.sides["feature"]]
    before, wavelets = np.append(0, np.cumsum(sizes)), series.wavelets
    own = before[wavelets["end_side"]] - before[wavelets["first_side"]] + 2
    return np.append(0, np.cumsum(own[series.owners]))
