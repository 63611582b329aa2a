"""Trees as conditions on variables that have finitely many states.

A variable is a feature, or the weighted sum of an oblique split. Its states are its levels, or the
intervals between all the thresholds on it, and then one state for a missing value. States are
numbered across all variables. Every node but a root has a `LITERAL`: the states of one variable
that lead to it from its parent. A cell is the set of points that meet a list of literals.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.analysis.largest_difference.scores import Summand
from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.hyperplane import at_most
from obliquetrees.geometry.lp.sparse_system import intervals
from obliquetrees.trees.arrays import (
    CATEGORY,
    MISSING_LEFT,
    ZERO_BAND,
    ZERO_IS_MISSING,
    NodeArrays,
    joined_nodes,
)

NONE = -1
_GRID = 128  # further states of a feature in oblique splits or slopes, for the local search

LITERAL = np.dtype(
    [
        ("variable", np.int32),
        ("first", np.int32),  # it holds the states from `first` to before `end`
        ("end", np.int32),
        ("missing", bool),  # and, if this is set, the missing state
        ("table", np.int64),  # if not `NONE`, state s is held only if `tables[table + s - first]`
    ],
    align=True,
)
NODE = np.dtype([("left", np.int32), ("right", np.int32), ("parent", np.int32)])
# A leaf adds `weight * value` to a score, times the feature unless that is `NONE`.
TERM = np.dtype([("score", np.int32), ("feature", np.int32), ("weight", float), ("value", float)])


class Space(NamedTuple):
    """The variables: the features, and then sums with `features`, `weights` and `fills`."""

    whole: np.ndarray  # the literal that holds all of a variable. Its `end` is the missing state
    states: np.ndarray  # the interval of each state
    values: np.ndarray  # a float in each state that has one, and NaN in a missing one
    tables: np.ndarray
    start: np.ndarray
    features: np.ndarray
    weights: np.ndarray
    fills: np.ndarray
    usual_fills: np.ndarray  # one fill of each feature, or NaN


class Trees(NamedTuple):
    """All nodes in one list."""

    roots: np.ndarray
    nodes: np.ndarray
    literals: np.ndarray
    start: np.ndarray  # of each node's terms
    terms: np.ndarray


def discretized(
    domain: Domain, summands: Sequence[Summand], can_miss: np.ndarray
) -> tuple[Space, Trees]:
    """The variables of some trees, and the trees in terms of them."""
    parts = [one.tree.node_arrays for one in summands]
    splits = joined_nodes(parts)
    sizes = [len(part.kind) for part in parts]
    roots = np.cumsum([0, *sizes[:-1]])
    nodes = np.full(len(splits.kind), NONE, NODE)
    inner, shifts = np.flatnonzero(splits.left >= 0), np.repeat(roots, sizes)
    for side, children in (("left", splits.left), ("right", splits.right)):
        nodes[side][inner] = children[inner] + shifts[inner]
        nodes["parent"][nodes[side][inner]] = inner
    start, terms = _leaf_terms(summands)
    space, sides = _Builder(domain, splits, inner, can_miss).build(terms["feature"])
    literals = np.zeros(len(nodes), LITERAL)
    literals[nodes["left"][inner]], literals[nodes["right"][inner]] = sides
    return space, Trees(roots, nodes, literals, start, terms)


def inner_values(box: np.ndarray, wanted: np.ndarray | None = None) -> np.ndarray:
    """A float in each interval, by default near its middle. It is a float32 if one is near."""
    least, most = box["least"], box["most"]
    with np.errstate(all="ignore"):
        values = np.clip(least / 2 + most / 2 if wanted is None else wanted, least, most)
        short = values.astype(np.float32)
        inward = np.where(short < least, np.inf, np.where(short > most, -np.inf, short))
        short = np.nextafter(short, inward.astype(np.float32))
    return np.where((least <= short) & (short <= most), short, values)


def _leaf_terms(summands: Sequence[Summand]) -> tuple[np.ndarray, np.ndarray]:
    counts, parts = [np.zeros(1, np.int64)], [np.empty(0, TERM)]
    for tree, weight, first_score, _ in summands:
        values, slopes, _, _ = tree.leaf_arrays
        table = values[:, :, None] if slopes is None else np.dstack([values, slopes])
        rows, outputs, places = np.nonzero(table)
        terms = np.empty(len(rows), TERM)
        terms["score"], terms["feature"] = first_score + outputs, places + NONE
        terms["weight"], terms["value"] = weight, table[rows, outputs, places]
        owners = np.flatnonzero(tree.leaf_rows >= 0)[rows]
        counts.append(np.bincount(owners, minlength=tree.n_nodes))
        parts.append(terms)
    return np.concatenate(counts).cumsum(), np.concatenate(parts)


class _Builder:
    """Each split is read as `sign * variable <= threshold`, with a sign of 1 or -1."""

    def __init__(
        self, domain: Domain, splits: NodeArrays, inner: np.ndarray, can_miss: np.ndarray
    ) -> None:
        self.domain, self.can_miss = domain, can_miss
        self.first, self.end = splits.start[inner], splits.start[inner + 1]
        self.features, self.weights, self.fills = (np.append(array, 0) for array in splits[6:])
        self.thresholds, self.rules = splits.threshold[inner], splits.missing[inner]
        self.variables = self.features[self.first].astype(np.int32)
        self.signs = np.where(self.weights[self.first] < 0, -1.0, 1.0)
        self.is_category = splits.kind[inner] == CATEGORY
        self.is_level = np.isin(self.variables, list(domain.levels))
        self.is_unit = np.abs(self.weights[self.first]) == 1
        self.is_sum = (self.end != self.first + 1) | ~(self.is_unit | self.is_level)
        self.is_sum &= ~self.is_category
        self.has_band = self.rules & ZERO_IS_MISSING > 0

    def build(self, sloped: np.ndarray) -> tuple[Space, np.ndarray]:
        """The space, and the left and the right literal of each split."""
        start, terms = self._number_sums()
        features, weights, fills = self.features[terms], self.weights[terms], self.fills[terms]
        owners = np.repeat(np.arange(len(start) - 1), np.diff(start))
        weights *= np.sign(weights[start[owners]])
        count, is_filled = self.domain.n_features, ~np.isnan(fills)
        usual_fills = np.full(count, np.nan)
        usual_fills[features[is_filled]] = fills[is_filled]
        # A sum gets a range that is surely wide enough, so its ends say nothing.
        reach = np.fmax(np.maximum(-self.domain.lower, self.domain.upper)[features], np.abs(fills))
        with np.errstate(over="ignore"):
            reach = 2 * np.bincount(owners, np.abs(weights) * reach, len(start) - 1)[count:] + 1
        whole = np.zeros(len(start) - 1, LITERAL)
        whole["variable"], whole["table"] = np.arange(len(whole)), NONE
        whole["missing"][self.variables] = whole["missing"][features] = True
        whole["missing"][:count] &= self.can_miss
        gaps = np.bincount(owners, self.can_miss[features] & ~is_filled, len(whole))
        whole["missing"][count:] = gaps[count:] > 0
        ends = np.append(self.domain.lower, -reach), np.append(self.domain.upper, reach)
        states, middles = self._cut(whole, *ends, np.union1d(features, sloped[sloped != NONE]))
        sides, tables = self._literals(whole, states, middles)
        arrays = start, features.astype(np.int32), weights, fills, usual_fills
        return Space(whole, states, inner_values(states), tables, *arrays), sides

    def _number_sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Give equal sums one variable. Return where each variable's terms start, and the terms."""
        count, numbers = self.domain.n_features, dict[bytes, int]()
        lengths, terms = [0] * (count + 1), list[int]()
        for split in np.flatnonzero(self.is_sum).tolist():
            own = slice(self.first[split], self.end[split])
            parts = self.features[own], self.signs[split] * self.weights[own], self.fills[own]
            if (key := b"".join(part.tobytes() for part in parts)) not in numbers:
                numbers[key] = count + len(numbers)
                lengths.append(own.stop - own.start)
                terms += range(own.start, own.stop)
            self.variables[split] = numbers[key]
        return np.cumsum(lengths), np.array(terms, dtype=np.int64)

    def _cut(
        self, whole: np.ndarray, lower: np.ndarray, upper: np.ndarray, gridded: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Make the states, and fill in `whole`. Return them, and the first above each split."""
        plain = np.flatnonzero(self.is_sum | ~self.is_level)
        banded = np.unique(self.variables[self.has_band & ~self.is_sum])
        grid = np.linspace(lower[gridded], upper[gridded], _GRID + 1)[1:-1]
        levels = {feature: self.domain.encoded_levels(feature) for feature in self.domain.levels}
        every = np.arange(len(whole))
        # Each cut is a variable, a value, and whether that value lies below the cut.
        lists: list[tuple[Any, Any, Any]] = [
            (self.variables[plain], (self.signs * self.thresholds)[plain], self.signs[plain] > 0),
            (banded, -ZERO_BAND, False),
            (banded, ZERO_BAND, True),
            (gridded, grid, True),
            (every, lower, False),
            (every, upper, True),
        ]
        owners, values, closed = map(
            np.concatenate,
            zip(
                *([array.ravel() for array in np.broadcast_arrays(*one)] for one in lists),
                strict=True,
            ),
        )
        is_level = np.isin(owners, list(levels))
        closed = np.where(
            is_level, True, (closed | (values > upper[owners])) & (values >= lower[owners])
        )
        values = np.where(is_level, upper[owners], values.clip(lower[owners], upper[owners]))
        owners = np.concatenate(
            [owners, *(np.full(len(own) + 1, key) for key, own in levels.items())]
        )
        values = np.concatenate([values, *(np.append(-np.inf, own) for own in levels.values())])
        closed = np.pad(closed, (0, len(values) - len(closed)), constant_values=True)
        order = np.lexsort((closed, values, owners))
        owners, values, closed = owners[order], values[order], closed[order]
        is_new = np.append(
            True,
            (owners[1:] != owners[:-1]) | (values[1:] != values[:-1]) | (closed[1:] != closed[:-1]),
        )
        numbers = np.empty(len(order), np.int64)
        numbers[order] = is_new.cumsum() - 1
        # A state runs from its cut to the next. That of a variable's last cut is the missing one.
        owners, values, closed = owners[is_new], values[is_new], closed[is_new]
        whole["first"] = np.searchsorted(owners, every)
        whole["end"] = np.searchsorted(owners, every, side="right") - 1
        is_level, tops = np.isin(owners, list(levels)), np.roll(values, -1)
        states = intervals(
            np.where(is_level, tops, values), tops, closed & ~is_level, ~np.roll(closed, -1)
        )
        states[whole["end"]] = np.nan
        middles = whole["first"][self.variables]
        middles[plain] = numbers[: len(plain)]
        return states, middles

    def _literals(
        self, whole: np.ndarray, states: np.ndarray, middles: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        sides = np.array([whole[self.variables]] * 2)
        fills = np.where(self.is_sum, np.nan, self.fills[self.first])
        gap_left = np.where(
            np.isnan(fills), self.rules & MISSING_LEFT > 0, self.signs * fills <= self.thresholds
        )
        rises = self.signs > 0
        is_listed = ~self.is_sum & (self.is_level | self.has_band)
        # A sum has no states for the band around zero, so both sides keep all: the bound holds.
        is_cut = ~is_listed & ~self.has_band
        for side, is_lower in zip(sides, (rises, ~rises), strict=True):
            side["end"][is_cut & is_lower] = middles[is_cut & is_lower]
            side["first"][is_cut & ~is_lower] = middles[is_cut & ~is_lower]
        tables, size, known = [np.zeros(0, bool)], 0, dict[Any, Any]()
        for split in np.flatnonzero(is_listed).tolist():
            own, variable = slice(self.first[split], self.end[split]), self.variables[split]
            plane = self.weights[own].tobytes(), self.fills[own].tobytes(), self.thresholds[split]
            key = variable, plane, self.rules[split], self.is_category[split]
            if key not in known:
                first, end = whole["first"][variable], whole["end"][variable]
                box = states[first:end]
                values = np.append(box["least"], fills[split])
                is_left = self._goes_left(split, values)
                if not self.is_level[split]:
                    in_band = (box["lower"] >= -ZERO_BAND) & (box["upper"] <= ZERO_BAND)
                    is_below = np.arange(first, end) < middles[split]
                    is_left[:-1] = np.where(
                        in_band, self.rules[split] & MISSING_LEFT > 0, is_below == rises[split]
                    )
                tables += is_left[:-1], ~is_left[:-1]
                known[key], size = (size, size + end - first, is_left[-1]), size + 2 * (end - first)
            sides["table"][0, split], sides["table"][1, split], gap_left[split] = known[key]
        sides["missing"] &= [gap_left, ~gap_left]
        return sides, np.concatenate(tables)

    def _goes_left(self, split: int, values: np.ndarray) -> np.ndarray:
        """The side of each value at a split on one feature, once any fill has been put in."""
        weights = self.weights[self.first[split] : self.end[split]]
        if self.is_category[split]:
            is_left = np.isin(values, weights)
        else:
            is_left = at_most(weights, values[:, None], self.thresholds[split])
        is_gap = np.isnan(values) | (self.has_band[split] & (np.abs(values) <= ZERO_BAND))
        return np.where(is_gap, self.rules[split] & MISSING_LEFT > 0, is_left)
