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

ANY_VALUE = float(np.finfo(float).max)  # as a threshold, it only tells missing values apart
_LONG_PATH = 64
_MANY_FEATURES, _SAME_PLANE = 12, 1e-5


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
        self.feature_set = frozenset(self.features.tolist())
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
    failures = np.zeros(len(strays), dtype=int)  # how many kept conditions each stray fails
    for condition in conditions:
        failures += ~condition.holds(strays)

    def drops(condition: Condition, premises: list[Condition] | None) -> bool:
        """Drop it if it is implied: by the premises, or without any by a tighter condition."""
        fails = ~condition.holds(strays)
        if (failures[fails] == 1).any():
            return False
        if premises is not None and not _is_implied(domain, condition, premises):
            return False
        failures[fails] -= 1
        return True

    kept = [one for one in conditions if tightest[one.direction] is one or not drops(one, None)]
    if len(kept) > _LONG_PATH:
        # The last few splits of a long path tend to imply the rest, and make small programs.
        candidates, kept = kept, []
        for condition in reversed(candidates):
            if not drops(condition, kept[-_LONG_PATH:]):
                kept.insert(0, condition)
    for condition in kept.copy():
        if drops(condition, [other for other in kept if other is not condition]):
            kept.remove(condition)
    return kept


def _is_implied(domain: Domain, condition: Condition, others: list[Condition]) -> bool:
    tree, node, left = condition.step
    features = _linked_features(domain, condition, others)
    others = [other for other in others if not features.isdisjoint(other.feature_set)]
    if len(features) > _MANY_FEATURES:
        others = _without_twins(domain, condition, others)
    steps = [other.step for other in others]
    return region_of(domain, [*steps, (tree, node, not left)]).is_empty()


def _without_twins(domain: Domain, first: Condition, others: list[Condition]) -> list[Condition]:
    """One of each set of nearly equal oblique planes: what lies between takes rationals to find."""
    planes, kept = [np.zeros(domain.n_features + 1)], []
    for one in (first, *others):
        if len(one.features) > 1:
            plane = np.zeros(domain.n_features + 1)
            plane[one.features] = one.weights * (domain.upper - domain.lower)[one.features]
            plane[-1] = one.threshold - one.weights @ domain.lower[one.features]
            plane /= np.abs(plane).max() or 1.0
            if np.abs(np.array(planes)[:, None] - [plane, -plane]).max(axis=2).min() < _SAME_PLANE:
                continue
            planes.append(plane)
        kept.append(one)
    return [one for one in kept if one is not first]


def _linked_features(domain: Domain, condition: Condition, others: list[Condition]) -> set[int]:
    """The features that conditions and constraints tie to this one. No others can imply it."""
    links = {other.feature_set for other in others}
    links |= {frozenset(np.flatnonzero(row).tolist()) for row in domain.constraints[0]}
    features = set(condition.feature_set)
    while reached := {link for link in links if not features.isdisjoint(link)}:
        features.update(*reached)
        links -= reached
    return features
