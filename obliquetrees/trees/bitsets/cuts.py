"""Splits on one feature as exclusive ors of the bitsets of cuts, whatever their rules."""

from __future__ import annotations

import numpy as np

from obliquetrees.trees.arrays import (
    CATEGORY,
    MISSING_LEFT,
    MISSING_RIGHT,
    NO_RULE,
    ZERO_BAND,
    ZERO_IS_MISSING,
    NodeArrays,
    term_owners,
)
from obliquetrees.trees.bitsets.cut_kernels import (
    ALL_POINTS,
    BUCKETS,
    FIRST_FREE,
    NO_POINTS,
    Cuts,
    fill_buckets,
)


def is_on_one_feature(nodes: NodeArrays) -> np.ndarray:
    """Whether each node is a split that compares one feature with floats."""
    result = np.diff(nodes.start) == 1
    result[result] = np.abs(nodes.weights[nodes.start[:-1][result]]) == 1
    return result | (nodes.kind == CATEGORY)


def cuts_and_rows(splits: NodeArrays, n_features: int) -> tuple[Cuts, np.ndarray, np.ndarray]:
    """The cuts; then the rows of the bitsets that the splits need, and the split of each."""
    features, missing = splits.features[splits.start[:-1]], _missing_sides(splits)
    ends_right = (splits.kind == CATEGORY) | (splits.weights[splits.start[:-1]] > 0)
    owners, points = _side_changes(splits, ends_right)
    # Each feature in use gets two more: infinity, and then the row for missing values.
    values, ranks = np.unique(points, return_inverse=True)
    values, used = np.append(values, [np.inf, np.inf]), np.unique(features).astype(np.int64)
    ends = (used + 1) * len(values)
    keys = np.concatenate([features[owners] * np.int64(len(values)) + ranks, ends - 2, ends - 1])
    distinct, rows = np.unique(keys, return_inverse=True)
    firsts = FIRST_FREE + np.searchsorted(distinct, np.arange(n_features + 1) * len(values))
    cuts = Cuts(
        np.append(np.zeros(FIRST_FREE), values[distinct % len(values)]),
        firsts,
        np.bincount(features[missing == NO_RULE], minlength=n_features) > 0,
        np.empty(BUCKETS * firsts[-1], np.uint32),
        np.zeros(n_features, np.int64),
    )
    fill_buckets(cuts)
    # One more row sets the sides of the points above all cuts, and of the missing ones.
    last_rows = np.where(
        ends_right == (missing == MISSING_RIGHT),
        np.where(ends_right, ALL_POINTS, NO_POINTS),
        firsts[features + 1] - 1 - ends_right,
    )
    rows = np.append(FIRST_FREE + rows[: len(points)], last_rows)
    return cuts, rows.astype(np.uint32), np.append(owners, np.arange(len(features)))


def _side_changes(splits: NodeArrays, ends_right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each split and point whose side is not that of the next float."""
    owners, is_category = term_owners(splits), splits.kind == CATEGORY
    points = splits.threshold.copy()
    points[~ends_right] = _before(-points[~ends_right])
    takes_zero, below_zero = splits.missing >= ZERO_IS_MISSING, _before(np.array(-ZERO_BAND))
    is_hidden = takes_zero & (points >= below_zero) & (points <= ZERO_BAND)
    planes, levels = np.flatnonzero(~is_category & ~is_hidden), is_category[owners]
    changes = [
        (planes, points[planes]),
        (owners[levels], splits.weights[levels]),
        (owners[levels], _before(splits.weights[levels])),
    ]
    zero_goes_left = splits.missing & MISSING_LEFT > 0
    for edge, is_low in ((below_zero, points >= below_zero), (ZERO_BAND, points > ZERO_BAND)):
        chosen = np.flatnonzero(takes_zero & ((is_low == ends_right) != zero_goes_left))
        changes.append((chosen, np.full(len(chosen), edge)))
    owners, points = map(np.concatenate, zip(*changes, strict=True))
    return owners[points > -np.inf], points[points > -np.inf]


def _before(points: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", under="ignore"):
        return np.nextafter(points, -np.inf)


def _missing_sides(splits: NodeArrays) -> np.ndarray:
    sides, owners = splits.missing & ~ZERO_IS_MISSING, term_owners(splits)
    fills = splits.fills[splits.start[:-1]]
    is_listed = np.bincount(owners, splits.weights == fills[owners], len(fills)) > 0
    is_below = np.sign(splits.weights[splits.start[:-1]]) * fills <= splits.threshold
    is_left = np.where(splits.kind == CATEGORY, is_listed, is_below)
    is_absent = np.isnan(fills) | ((splits.missing >= ZERO_IS_MISSING) & (abs(fills) <= ZERO_BAND))
    return np.where(is_absent, sides, np.where(is_left, MISSING_LEFT, MISSING_RIGHT))
