"""The cells of several trees, and integrals over them.

On each cell every tree is at one leaf. A product of affine functions integrates to the product of
their values at the centroid, plus their slopes against the cell's covariance.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from obliquetrees.errors import DomainError
from obliquetrees.statistics.measures.measure import NO_MASS
from obliquetrees.statistics.sums import Sum
from obliquetrees.trees.evaluation import RunningSum
from obliquetrees.trees.tree import Tree

_FLOATS_AT_ONCE = 2**20
_SAME_VALUE = 1e-10  # as close as the masses add up to 1

Job = tuple[int, ...]
"""The numbers of the trees whose cells are wanted."""


class Cells(NamedTuple):
    job: Job
    leaves: np.ndarray  # (trees of the job, cells)
    masses: np.ndarray  # probabilities; cells where the integrand is known to be 0 may be absent
    sloped: np.ndarray  # the features that some slope uses
    moments: np.ndarray  # for each cell: centroid minus the lower corner, then covariance rows

    def chunks(self, trees: Sequence[Tree], n_outputs: int) -> Iterator[Cells]:
        """Parts that are small enough for temporary arrays."""
        per_cell = n_outputs * (1 + len(self.sloped))
        per_cell += trees[0].domain.n_features if len(self.sloped) else 0
        size = max(1, _FLOATS_AT_ONCE // per_cell)
        for first in range(0, len(self.masses), size):
            part = slice(first, first + size)
            leaves = self.leaves[:, part]
            yield Cells(self.job, leaves, self.masses[part], self.sloped, self.moments[part])


class Centre(NamedTuple):
    """The mean is `shift + remainder`, which keeps its digits under a large offset."""

    shift: np.ndarray
    remainder: np.ndarray
    variance: np.ndarray  # output by output if asked for, else summed
    doubt: np.ndarray  # the rounding that slopes add to the summed variance


def conditional(masses: np.ndarray, total: float) -> np.ndarray:
    if not total > 0:
        raise DomainError(NO_MASS)
    return masses / total


def cell_values(
    trees: Sequence[Tree], cells: Cells, one: Sum, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of a sum on each cell as (outputs, cells), and its slopes."""
    count = len(cells.masses)
    running, slopes = RunningSum(width, count), np.zeros((count, width, len(cells.sloped)))
    for member, weight in one.terms:
        tree, reached = trees[member], cells.leaves[cells.job.index(member)]
        corner = tree.domain.lower[:, None]
        if tree.leaf_arrays.slopes is not None:
            corner = np.repeat(corner, count, axis=1)
            slopes += weight * tree.leaf_arrays.slopes[:, :, cells.sloped][reached]
        running.add_tree(tree, weight, reached, corner)
    if len(cells.sloped) and one._replace(constants=()).is_difference:
        same = _equal_leaves(trees, cells, one.members)  # their terms at the corner would round
        running.high[same] = running.low[same] = 0.0
    for constant in one.constants:
        running.add_constant(constant)
    for scores, link, matrix in one.linked:
        running.add_linked(cell_values(trees, cells, scores, len(matrix))[0], link, matrix)
    values = running.total()
    if len(cells.sloped):
        values += np.einsum("cof,cf->oc", slopes, cells.moments[:, 0])
    return values, slopes


def _equal_leaves(trees: Sequence[Tree], cells: Cells, pair: Sequence[int]) -> np.ndarray:
    """Whether two trees have the same value and slopes, as (outputs, cells)."""
    sides = []
    for member in pair:
        (values, slopes, _, _), reached = (
            trees[member].leaf_arrays,
            cells.leaves[cells.job.index(member)],
        )
        sides.append(
            (
                values[reached],
                np.zeros((1, 1, 1)) if slopes is None else slopes[:, :, cells.sloped][reached],
            )
        )
    return ((sides[0][0] == sides[1][0]) & (sides[0][1] == sides[1][1]).all(axis=2)).T


def integrate_product(
    trees: Sequence[Tree], cells: Cells, first: Sum, second: Sum, width: int, outer: bool = False
) -> np.ndarray:
    """The integral of `first . second`, or of their outer product."""
    total = np.zeros((width, width) if outer else ())
    for part in cells.chunks(trees, width):
        left, left_slopes = cell_values(trees, part, first, width)
        right, right_slopes = (
            (left, left_slopes) if second is first else cell_values(trees, part, second, width)
        )
        weighted = left * part.masses
        total += np.einsum("ic,jc->ij", weighted, right) if outer else (weighted * right).sum()
        if len(part.sloped):
            spread = np.einsum(
                "cif,cfg->cig", left_slopes * part.masses[:, None, None], part.moments[:, 1:]
            )
            total += np.einsum("cig,cjg->ij" if outer else "cig,cig->", spread, right_slopes)
    return total


def find_centre(trees: Sequence[Tree], cells: Cells, one: Sum, width: int, outer: bool) -> Centre:
    shift = _rough_mean(trees, cells, one, width)
    remainder = _rough_mean(trees, cells, one.shifted(shift), width)
    centred = one.shifted(shift).shifted(remainder)
    variance = integrate_product(trees, cells, centred, centred, width, outer)
    doubt = _slope_rounding(trees, cells, centred, width) if len(cells.sloped) else 0.0
    return Centre(shift, remainder, variance, np.array(doubt))


def _rough_mean(trees: Sequence[Tree], cells: Cells, one: Sum, width: int) -> np.ndarray:
    """A function that is constant on nearly all the mass gets exactly that value."""
    total, usual, most = np.zeros(width), np.zeros(width), 0.0
    for part in cells.chunks(trees, width):
        values, heaviest = cell_values(trees, part, one, width)[0], part.masses.argmax()
        total += (values * part.masses).sum(axis=1)
        if part.masses[heaviest] > most:
            usual, most = values[:, heaviest], part.masses[heaviest]
    return np.where(np.abs(total - usual) <= _SAME_VALUE * np.abs(usual), usual, total)


def _slope_rounding(trees: Sequence[Tree], cells: Cells, one: Sum, width: int) -> float:
    """How far rounded moments may move the integral of a square. It shows on thin cells."""
    doubt, epsilon = 0.0, 2 * np.finfo(float).eps
    for part in cells.chunks(trees, width):
        values, slopes = cell_values(trees, part, one, width)
        lengths = np.sqrt(np.abs(np.einsum("cff->cf", part.moments[:, 1:])))
        spread = np.einsum("cof,cf->oc", np.abs(slopes), lengths)
        noise = epsilon * np.einsum("cof,cf->oc", np.abs(slopes), np.abs(part.moments[:, 0]))
        size = np.abs(values) + spread  # another tree may cut this cell anywhere
        doubt += ((4 * epsilon * spread**2 + noise * (2 * size + noise)) * part.masses).sum()
    return doubt
