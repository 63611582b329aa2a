"""The compiled inner products of wavelets.

The boxes of `LANES` wavelets, the *columns*, are spread out by feature. Each *row* then meets them
all at once: for each of its sides, the share of every column's box that lies within it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from obliquetrees.runtime.compiler import inlined, large_kernel, routine
from obliquetrees.runtime.vectors import LANES, greatest, least, load, repeat, store

BLOCK = np.dtype(
    [
        ("first_row", np.int64),  # entries of a series. The rows of a block have one key,
        ("end_row", np.int64),
        ("first_column", np.int64),  # and its columns the same with the features swapped
        ("end_column", np.int64),
        ("factor", float),  # 2 if it stands for its transpose too
    ]
)


class Series(NamedTuple):
    """Wavelets with the coefficients of one output, and an entry for each feature of each."""

    wavelets: np.ndarray
    coefficients: np.ndarray
    sides: np.ndarray  # the first are the whole range of each feature
    listed_levels: np.ndarray
    keys: np.ndarray  # by entry, rising: the wavelet's own feature times their number, plus that
    owners: np.ndarray  # by entry: the wavelet
    shared: np.ndarray  # by entry: its side on that feature


class Lanes(NamedTuple):
    """The sides of the columns: a row for each feature, then for the halves below and above."""

    lower: np.ndarray
    upper: np.ndarray
    inverse_sizes: np.ndarray
    level_shares: np.ndarray  # by level. On the feature that is cut, those above are negative
    level_masses: np.ndarray
    sums: np.ndarray  # the columns' weights, the products, and their absolute values


@large_kernel
def multiply_blocks(
    rows: Series, columns: Series, blocks: np.ndarray, lanes: Lanes, results: np.ndarray
) -> None:
    """Add to each block's sum of products, and to that of their absolute values."""
    n_features, sums = len(lanes.lower) - 2, lanes.sums
    for row in range(n_features + 2):
        for lane in range(LANES):
            _put(lanes, row, lane, columns, row % n_features, 1.0)
    for index in range(len(blocks)):
        block = blocks[index]
        cut = columns.keys[block["first_column"]] // n_features
        for first in range(block["first_column"], block["end_column"], LANES):
            chosen = columns.owners[first : min(first + LANES, block["end_column"])]
            for row in range(len(sums)):
                store(sums, row, repeat(0.0))
            _spread(lanes, columns, chosen, False)
            for entry in range(block["first_row"], block["end_row"]):
                product = _product(lanes, rows, entry, cut)
                store(sums, 1, load(sums, 1) + product)
                store(sums, 2, load(sums, 2) + greatest(product, product * -1.0))
            _spread(lanes, columns, chosen, True)
            for lane in range(len(chosen)):
                results[index, 0] += sums[0, lane] * sums[1, lane]
                results[index, 1] += abs(sums[0, lane]) * sums[2, lane]


@inlined
def _product(lanes: Lanes, rows: Series, entry: int, cut: int) -> np.ndarray:
    """A row's mean on the lower half of each column, less that on the upper half."""
    number, shared = np.uint64(rows.owners[entry]), rows.shared[entry]
    wavelet, sides, listed = rows.wavelets[number], rows.sides, rows.listed_levels
    first, end, coefficient = wavelet["first_side"], wavelet["end_side"], rows.coefficients[number]
    below, above = sides[np.uint64(first)], sides[np.uint64(first + 1)]
    factors = coefficient * wavelet["share_above"], -coefficient * wavelet["share_below"]
    if below["feature"] == cut:
        product = (
            _step(lanes, below, listed) * factors[0] + _step(lanes, above, listed) * factors[1]
        )
        shared = end
    else:
        product = _share(lanes, below["feature"], below, listed) * factors[0]
        product = product + _share(lanes, above["feature"], above, listed) * factors[1]
        product, end = product * _step(lanes, sides[np.uint64(shared)], listed), end - 1
    for place in range(first + 2, end):
        side = sides[np.uint64(place + (place >= shared))]
        product = product * _share(lanes, side["feature"], side, listed)
    return product


@inlined
def _step(lanes: Lanes, side: Any, listed: np.ndarray) -> np.ndarray:
    """For the feature that the columns cut: the share of the lower half less that of the upper."""
    share = _share(lanes, len(lanes.lower) - 2, side, listed)
    return share if side["n_levels"] else share - _share(lanes, len(lanes.lower) - 1, side, listed)


@inlined
def _share(lanes: Lanes, row: int, side: Any, listed: np.ndarray) -> np.ndarray:
    if side["n_levels"]:
        share = repeat(0.0)
        for place in range(side["first_level"], side["first_level"] + side["n_levels"]):
            share = share + load(lanes.level_shares, listed[place])
        return share
    upper = least(load(lanes.upper, row), repeat(side["upper"]))
    lower = greatest(load(lanes.lower, row), repeat(side["lower"]))
    return greatest(upper - lower, repeat(0.0)) * load(lanes.inverse_sizes, row)


@routine
def _spread(lanes: Lanes, series: Series, chosen: np.ndarray, undoes: bool) -> None:
    for lane in range(len(chosen)):
        wavelet = series.wavelets[chosen[lane]]
        lanes.sums[0, lane] = series.coefficients[chosen[lane]] * wavelet["variance"]
        for side in range(wavelet["first_side"], wavelet["end_side"]):
            feature: Any = np.int64(series.sides[side]["feature"])
            place = side - wavelet["first_side"]
            whole = series.sides[feature]
            for level in range(0 if place == 1 else whole["n_levels"]):
                lanes.level_shares[whole["first_level"] + level, lane] = 0.0
            if undoes:
                _put(lanes, feature, lane, series, feature, 1.0)
            else:
                row = len(lanes.lower) - 2 + place if place < 2 else feature
                _put(lanes, row, lane, series, side, -1.0 if place == 1 else 1.0)


@routine
def _put(lanes: Lanes, row: int, lane: int, series: Series, number: int, sign: float) -> None:
    side = series.sides[number]
    lanes.lower[row, lane], lanes.upper[row, lane] = side["lower"], side["upper"]
    lanes.inverse_sizes[row, lane] = inverse = 1 / (side["upper"] - side["lower"])
    for place in range(side["first_level"], side["first_level"] + side["n_levels"]):
        level = series.listed_levels[place]
        lanes.level_shares[level, lane] = sign * lanes.level_masses[level] * inverse
