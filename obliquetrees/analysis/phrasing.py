"""Conditions as a rule in feature names, with enough digits to be true of the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from obliquetrees.analysis.conditions import Condition
from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.hyperplane import at_most
from obliquetrees.trees.rules import levels_text

_FEWEST_DIGITS = 6
_LARGEST_SHIFT = 1e-5  # how far rounding may move a plane, as a share of the box's extent


class _Inequality(NamedTuple):
    """`weights . x <= limit`, or `>=` if it is `mirrored`: the left side of a split."""

    weights: np.ndarray
    limit: float
    mirrored: bool

    def holds(self, values: np.ndarray) -> np.ndarray:
        sign = -1.0 if self.mirrored else 1.0
        return at_most(sign * self.weights, values, sign * self.limit)


def rule_text(
    domain: Domain, conditions: Sequence[Condition], points: np.ndarray, probability: float
) -> str:
    """The conditions joined by `and`. Missing values are mentioned only if `points` has them."""
    slack = min(_LARGEST_SHIFT, probability / 100)  # or a sliver's two faces would read as one
    groups: dict[tuple[tuple[int, ...], int], list[Condition]] = {}
    for position, condition in enumerate(sorted(conditions, key=_is_upper_bound)):
        key = tuple(condition.features.tolist()), -1 if condition.is_category else position
        groups.setdefault(key, []).append(condition)
    ordered = sorted(groups, key=lambda key: (len(key[0]), key))
    clauses = [_clause(domain, groups[key], points, slack) for key in ordered]
    return " and ".join(clauses) or "everywhere"


def _is_upper_bound(condition: Condition) -> bool:
    return condition.left != bool((condition.weights[:1] < 0).any())


def _clause(domain: Domain, group: list[Condition], points: np.ndarray, slack: float) -> str:
    """One plane, or all category conditions on one feature."""
    first = group[0]
    if first.is_category:
        feature = int(first.features[0])
        levels = domain.encoded_levels(feature)
        sides = [np.isin(levels, one.weights) == one.left for one in group]
        text = levels_text(domain, feature, levels[np.all(sides, axis=0)])
    else:
        text = _plane_text(domain, first, points, slack)
    if first.zero_is_missing:
        text = _with_zero(domain, first, text)
    gaps = np.isnan(points[:, first.features])
    if not gaps.any():
        return text
    if len(first.features) > 1:
        return _with_gaps(domain, first, text, gaps.any(axis=0))
    blank = np.full((1, domain.n_features), np.nan)
    passes = all(one.holds(blank)[0] for one in group)
    return f"({text} or {domain.name(first.features[0])} is missing)" if passes else text


def _with_zero(domain: Domain, condition: Condition, text: str) -> str:
    """Mention zero if the split sends it to the side that its plane would not."""
    if ((condition.threshold >= 0) == condition.left) == condition.takes_missing:
        return text
    name = domain.name(condition.features[0])
    return f"({text} or {name} == 0)" if condition.takes_missing else f"{text} and {name} != 0"


def _with_gaps(domain: Domain, condition: Condition, text: str, has_gaps: np.ndarray) -> str:
    notes = []
    for feature, fill in zip(condition.features[has_gaps], condition.fills[has_gaps], strict=True):
        if not np.isnan(fill):
            text += f", with {_number(fill)} for a missing {domain.name(feature)}"
        elif condition.takes_missing:
            notes.append(f" or {domain.name(feature)} is missing")
    is_plain = not notes and np.isnan(condition.fills[has_gaps]).all()
    return text if is_plain else f"({text}{''.join(notes)})"


def _plane_text(domain: Domain, condition: Condition, points: np.ndarray, slack: float) -> str:
    weights, limit, mirrored = _readable(domain, condition, points, slack)
    text = ""
    for feature, weight in zip(condition.features, weights, strict=True):
        text += (" - " if weight < 0 else " + ") if text else ""
        text += ("" if abs(weight) == 1 else f"{_number(abs(weight))}*") + domain.name(feature)
    relation = (">=", "<") if mirrored else ("<=", ">")
    return f"{text or 0} {relation[not condition.left]} {_number(limit)}"


def _readable(
    domain: Domain, condition: Condition, points: np.ndarray, slack: float
) -> _Inequality:
    """The split with a positive first weight and few digits, if that moves no point across it."""
    weights, values = condition.weights, condition.filled(points)
    mirrored = bool(len(weights) and weights[0] < 0)
    sign = -1.0 if mirrored else 1.0
    exact = scaled = _Inequality(sign * weights, sign * condition.threshold, mirrored)
    if len(weights) == 1:
        scaled = _Inequality(np.ones(1), condition.threshold / float(weights[0]), mirrored)
    if not np.isfinite(scaled.limit):
        return exact
    lower, upper = domain.lower[condition.features], domain.upper[condition.features]
    sides, extent = exact.holds(values), np.abs(scaled.weights) @ (upper - lower)
    for digits in range(_FEWEST_DIGITS, 18):
        *rounded, limit = (float(f"{x:.{digits}g}") for x in (*scaled.weights, scaled.limit))
        short = _Inequality(np.array(rounded), limit, mirrored)
        errors = short.weights - scaled.weights
        shift = abs(errors @ lower - (limit - scaled.limit)) + np.abs(errors) @ (upper - lower)
        if shift <= slack * extent and np.array_equal(short.holds(values), sides):
            return short
    return exact


def _number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")
