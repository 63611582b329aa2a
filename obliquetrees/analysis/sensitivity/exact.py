"""Exact indices for axis-aligned trees with constant leaves, under a product measure."""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.analysis.sensitivity.box_kernels import TILE, Boxes, pair_sums
from obliquetrees.analysis.sensitivity.boxes import as_boxes
from obliquetrees.analysis.sensitivity.result import LARGEST_ERROR, Indices
from obliquetrees.runtime.threads import map_in_order
from obliquetrees.statistics.budget import AUTO_WORK, NotExactError, check_work
from obliquetrees.statistics.exact.ranks import is_axis_aligned, rank_splits
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.sums import Problem
from obliquetrees.trees.tree import has_constant_leaves

_LEAF_WORK, _SIDE_PAIR_WORK, _RUN_PAIR_WORK = 8000, 0.4, 0.1
_BOXES_AT_ONCE = 2**15
_ROUNDING, _EXACT_WITHIN = 8 * np.finfo(float).eps, 1e-9


def exact_indices(problem: Problem, options: Options) -> Indices:
    """The measure must make the features independent."""
    domain, trees = problem.domain, problem.trees
    marginals = options.measure.marginals(domain)
    are_boxes = all(is_axis_aligned(tree) and has_constant_leaves(tree) for tree in trees)
    if problem.has_links or not are_boxes:
        raise NotExactError(
            "Sobol indices are exact only for axis-aligned trees with constant leaves and no link"
        )
    budget = AUTO_WORK if options.method == "auto" else math.inf
    check_work(4 * _LEAF_WORK * sum(tree.n_leaves for tree in trees), budget)  # may be in vain
    members, weights = problem.sums[0][:2]
    trees = [trees[member] for member in members]
    boxes = as_boxes(trees, weights, rank_splits(domain, trees, marginals))
    check_work(_pair_work(boxes), budget)

    def block_sums(block: tuple[int, int]) -> np.ndarray:
        """The terms of a tile with some earlier boxes, in both orders, and at last with itself."""
        (tile, first), sums = block, np.zeros((domain.n_features + 1, TILE))
        pair_sums(boxes, tile, first, min(first + _BOXES_AT_ONCE, tile), sums)
        sums *= 2
        if first + _BOXES_AT_ONCE > tile:
            pair_sums(boxes, tile, tile, min(tile + TILE, len(boxes.masses)), sums)
        return sums.sum(axis=1)

    tiles = range(0, len(boxes.masses), TILE)
    blocks = [(tile, first) for tile in tiles for first in range(0, tile + 1, _BOXES_AT_ONCE)]
    sums = np.zeros(domain.n_features + 1)
    for done, part in enumerate(map_in_order(block_sums, blocks, options.threads), start=1):
        sums += part
        options.tick(done / len(blocks))
    return _as_shares(boxes, sums[:-1], sums[-1])


def _owners(boxes: Boxes) -> np.ndarray:
    """The box of each entry in `sides`."""
    return np.repeat(np.arange(len(boxes.masses)), np.diff(boxes.first_side))


def _pair_work(boxes: Boxes) -> float:
    """A side costs nothing where the box before has it at the same level."""
    counts = np.diff(boxes.first_side)
    earlier = np.arange(len(boxes.sides)) - counts[_owners(boxes) - 1]
    new = boxes.sides[boxes.sides != boxes.sides[earlier]]
    work = _SIDE_PAIR_WORK * len(new) + _RUN_PAIR_WORK * np.diff(boxes.first_run)[new].sum()
    sharing = np.sum((boxes.values != 0).mean(axis=0) ** 2)  # outputs in common, for a pair
    return float(len(counts) / 2 * (work * min(sharing, 1) + 0.2 * sharing * len(counts)))


def _as_shares(boxes: Boxes, totals: np.ndarray, variance: float) -> Indices:
    """Terms cancel between near copies, and then rounding leaves an error that is reported."""
    owners, is_used = _owners(boxes), np.diff(boxes.first_row) > 0
    faces = boxes.masses[owners] / boxes.side_masses[boxes.sides]
    squares = (boxes.values**2).sum(axis=1)
    highest = boxes.positions[boxes.ends[boxes.first_run[boxes.sides + 1] - 1]]
    rounding = _ROUNDING * (squares[0] + squares[owners] @ (faces * highest))
    rounding *= rounding > _EXACT_WITHIN * variance
    if variance <= rounding:
        effects, errors = np.zeros((2, len(totals))), LARGEST_ERROR * is_used
    else:
        effects = np.clip([_first_order(boxes, faces), totals], 0, variance) / variance
        errors = np.minimum(rounding / variance, LARGEST_ERROR) * is_used
    first, total = (Result.computed(own, "exact", errors) for own in effects)
    return Indices(first, total, Result.computed(max(variance, 0.0), "exact", rounding), True)


def _first_order(boxes: Boxes, faces: np.ndarray) -> np.ndarray:
    """The variance of the mean given each feature, which is a step function of that feature."""
    owners, steps = _owners(boxes), np.zeros((len(boxes.positions), boxes.values.shape[1]))
    for own, values in zip(steps.T, boxes.values.T, strict=True):
        heights = np.bincount(boxes.sides, values[owners] * faces, len(boxes.features))
        heights = heights.repeat(np.diff(boxes.first_run))
        own += np.bincount(boxes.starts, heights, len(own))
        own -= np.bincount(boxes.ends, heights, len(own))
    effects = np.zeros(len(boxes.has_sets))
    for feature in np.flatnonzero(np.diff(boxes.first_row)):
        edges = slice(*boxes.first_edge[feature : feature + 2])
        masses, means = np.diff(boxes.positions[edges]), np.cumsum(steps[edges][:-1], axis=0)
        effects[feature] = masses @ ((means - masses @ means) ** 2).sum(axis=1)
    return effects
