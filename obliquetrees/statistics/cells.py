"""The cells of several trees, and integrals over them.

On each cell every tree is at one leaf. A product of affine functions integrates to the product of
their values at the centroid, plus their slopes against the cell's covariance.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from obliquetrees.errors import DomainError
from obliquetrees.statistics.sums import Sum
from obliquetrees.trees.evaluation import RunningSum
from obliquetrees.trees.tree import Tree

NO_MASS = "the domain's constraints leave it no mass under this measure"
_FLOATS_AT_ONCE = 2**20

Job = tuple[int, ...]
"""The numbers of the trees whose cells are wanted."""


class Cells(NamedTuple):
    job: Job
    leaves: np.ndarray  # (trees of the job, cells)
    masses: np.ndarray  # probabilities; cells where the integrand is known to be 0 may be absent
    sloped: np.ndarray  # the features that some slope uses
    moments: np.ndarray  # for each cell: centroid minus the lower corner, then covariance rows

    def pieces(self, n_outputs: int, n_features: int) -> Iterator[Cells]:
        """Parts that are small enough for temporary arrays."""
        per_cell = n_outputs * (1 + len(self.sloped)) + n_features * bool(len(self.sloped))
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


def sloped_features(trees: Sequence[Tree]) -> np.ndarray:
    used = [
        tree.leaf_arrays.slopes.any(axis=(0, 1))
        for tree in trees
        if tree.leaf_arrays.slopes is not None
    ]
    return np.flatnonzero(np.any(used, axis=0)) if used else np.zeros(0, dtype=int)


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
    for constant in one.constants:
        running.add_constant(constant)
    for member, weight in one.terms:
        tree, reached = trees[member], cells.leaves[cells.job.index(member)]
        corner = tree.domain.lower[:, None]
        if tree.leaf_arrays.slopes is not None:
            corner = np.repeat(corner, count, axis=1)
            slopes += weight * tree.leaf_arrays.slopes[:, :, cells.sloped][reached]
        running.add_tree(tree, weight, reached, corner)
    values = running.total()
    if len(cells.sloped):
        values += np.einsum("cof,cf->oc", slopes, cells.moments[:, 0])
    return values, slopes


def integrate_product(
    trees: Sequence[Tree], cells: Cells, first: Sum, second: Sum, width: int, outer: bool = False
) -> np.ndarray:
    """The integral of `first . second`, or of their outer product."""
    total = np.zeros((width, width) if outer else ())
    for part in cells.pieces(width, trees[0].domain.n_features if trees else 0):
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
    def mean_of(function: Sum) -> np.ndarray:
        total, least, most = np.zeros(width), np.full(width, np.inf), np.full(width, -np.inf)
        for part in cells.pieces(width, trees[0].domain.n_features if trees else 0):
            values = cell_values(trees, part, function, width)[0]
            total += (values * part.masses).sum(axis=1)
            least, most = (
                np.minimum(least, values.min(axis=1)),
                np.maximum(most, values.max(axis=1)),
            )
        return np.clip(total, least, most)  # so that a constant has exactly its own mean

    shift = mean_of(one)
    centred = one.shifted(shift)
    remainder = mean_of(centred)
    square = integrate_product(trees, cells, centred, centred, width, outer)
    return Centre(shift, remainder, square - product_of(remainder, remainder, outer))


def product_of(first: np.ndarray, second: np.ndarray, outer: bool) -> np.ndarray:
    """The outer or inner product over the last axis."""
    return first[..., :, None] * second[..., None, :] if outer else (first * second).sum(axis=-1)
