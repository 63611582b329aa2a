"""Compiled histograms, and the scan of one for its best cut.

A row of totals holds a mass W and then the sum S of mass times gap. In a cell of mass M and mean
gap m, giving a part a mean of its own lowers the squared error by |S - W m|^2 M / (W (M - W)).
That is the part's gain.
"""

from __future__ import annotations

import numpy as np

from obliquetrees.runtime.compiler import lean_kernel

LOW, WITH_MISSING = 1, 2  # the flags of a side


@lean_kernel
def weigh_splits(
    left: np.ndarray, right: np.ndarray, means: np.ndarray, impacts: np.ndarray
) -> None:
    """Each split's step in value times the root of its mass, as if all splits were even.

    `means` holds the values of the leaves, and gains the means of the splits.
    """
    impacts[0] = 1.0
    for node in range(len(left)):
        if left[node] >= 0:
            impacts[left[node]] = impacts[right[node]] = impacts[node] * 0.5**0.5
    for node in range(len(left) - 1, -1, -1):
        step = 0.0
        for output in range(means.shape[1] if left[node] >= 0 else 0):
            one, other = means[left[node], output], means[right[node], output]
            means[node, output] = one / 2 + other / 2
            step += abs(one - other)
        impacts[node] *= step


@lean_kernel
def add_to_bins(
    bins: np.ndarray,
    starts: np.ndarray,
    totals: np.ndarray,
    rows: np.ndarray,
    histogram: np.ndarray,
) -> None:
    """Add the totals of some rows to their bin in each direction, whose bins begin at `starts`."""
    width = totals.shape[1]
    for row in rows:
        mass, first = totals[row, 0], totals[row, 1]
        for direction in range(bins.shape[1]):
            place = starts[direction] + bins[row, direction]
            histogram[place, 0] += mass
            histogram[place, 1] += first
        for column in range(2, width):
            for direction in range(bins.shape[1]):
                histogram[starts[direction] + bins[row, direction], column] += totals[row, column]


@lean_kernel
def best_side(
    histogram: np.ndarray,
    starts: np.ndarray,
    preferences: np.ndarray,
    is_allowed: np.ndarray,
    cell: np.ndarray,
    least_mass: float,
) -> tuple[int, int]:
    """The last low bin and the side of the cut with the most gain, or -1 if there is none.

    `is_allowed[direction, is_low]` admits a side. The histogram is left summed up.
    """
    best, best_place, best_flags = 0.0, -1, 0
    for direction in range(len(starts) - 1):
        missing, last = starts[direction], starts[direction + 1] - 1
        for place in range(missing + 2, last + 1):
            for column in range(len(cell)):
                histogram[place, column] += histogram[place - 1, column]
        for flags in range(4 if histogram[missing, 0] > 0 else 2):
            if not is_allowed[direction, flags & LOW]:
                continue
            sign, of_all = (1.0, 0.0) if flags & LOW else (-1.0, 1.0)
            of_missing = 1.0 if flags & WITH_MISSING else 0.0
            for place in range(missing + 1, last + 1):
                mass = square = 0.0
                for column in range(len(cell)):
                    total = of_all * histogram[last, column] + sign * histogram[place, column]
                    total += of_missing * histogram[missing, column]
                    if column == 0:
                        mass = total
                    else:
                        square += (total - mass * (cell[column] / cell[0])) ** 2
                if min(mass, cell[0] - mass) >= least_mass:
                    gain = square / (mass * (cell[0] - mass)) * preferences[place]
                    if gain > best:
                        best, best_place, best_flags = gain, place, flags
    return best_place, best_flags
