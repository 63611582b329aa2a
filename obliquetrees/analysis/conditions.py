"""The conditions on the way to a cell: which of them are needed, and how they read.

A condition is dropped only if the others imply it at every point of the domain, ties included.
Data may also lie outside the domain or have gaps, so it must be implied at those rows too.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.hyperplane import at_most
from obliquetrees.trees.arrays import (
    CATEGORY,
    MISSING_LEFT,
    MISSING_RIGHT,
    ZERO_BAND,
    ZERO_IS_MISSING,
)
from obliquetrees.trees.regions import Step, region_of


class Condition:
    """One side of a split."""

    def __init__(self, step: Step) -> None:
        self.step = step
        tree, node, self.left = step
        nodes = tree.node_arrays
        terms = slice(nodes.start[node], nodes.start[node + 1])
        self.is_category = bool(nodes.kind[node] == CATEGORY)
        count = 1 if self.is_category else None
        self.features, self.fills = nodes.features[terms][:count], nodes.fills[terms][:count]
        self.weights, self.threshold = nodes.weights[terms], float(nodes.threshold[node])
        self.zero_is_missing = bool(nodes.missing[node] & ZERO_IS_MISSING)
        self.takes_missing = bool(
            nodes.missing[node] & (MISSING_LEFT if self.left else MISSING_RIGHT)
        )

    def filled(self, points: np.ndarray) -> np.ndarray:
        """The values that the split sees: NaN where it goes by its side for missing values."""
        values = points[:, self.features]
        values = np.where(np.isnan(values), self.fills, values)
        return (
            np.where(np.abs(values) <= ZERO_BAND, np.nan, values)
            if self.zero_is_missing
            else values
        )

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Whether each encoded row takes this side."""
        values = self.filled(points)
        if self.is_category:
            is_left = np.isin(values[:, 0], self.weights)
        else:
            is_left = at_most(self.weights, values, self.threshold)
        return np.where(np.isnan(values).any(axis=1), self.takes_missing, is_left == self.left)

    @cached_property
    def direction(self) -> Hashable:
        """Equal for conditions that differ only in `limit`."""
        if self.is_category or self.zero_is_missing:
            return self
        return self.features.tobytes(), (self.weights * (1 if self.left else -1)).tobytes()

    @property
    def limit(self) -> tuple[float, bool]:
        """Smaller for the tighter of two conditions with one direction."""
        return self.threshold if self.left else -self.threshold, self.left


def needed(domain: Domain, conditions: Sequence[Condition], strays: np.ndarray) -> list[Condition]:
    """Conditions that select the same points of the domain and of `strays`, with none to spare."""
    tightest: dict[Hashable, Condition] = {}
    for condition in sorted(conditions, key=lambda one: one.limit):
        tightest.setdefault(condition.direction, condition)
    kept = dict.fromkeys(conditions)
    failures = np.zeros(len(strays), dtype=int)
    for condition in conditions if len(strays) else ():
        failures += ~condition.holds(strays)
    # The loose ones go first. They need no geometry, and a deep chain has little else.
    for condition in sorted(conditions, key=lambda one: tightest[one.direction] is one):
        fails = ~condition.holds(strays)
        if (failures[fails] == 1).any():
            continue
        is_loose = tightest[condition.direction] is not condition
        if is_loose or _is_implied(domain, condition, [c for c in kept if c is not condition]):
            del kept[condition]
            failures -= fails
    return list(kept)


def _is_implied(domain: Domain, condition: Condition, others: list[Condition]) -> bool:
    tree, node, left = condition.step
    steps = [other.step for other in others]
    return region_of(domain, [*steps, (tree, node, not left)]).is_empty()
