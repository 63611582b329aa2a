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
_MOST_LISTED_LEVELS = 3  # a longer run of numeric levels reads better as a range


class _Inequality(NamedTuple):
    """The left side of a split: `weights . x <= limit`, turned round if it is `mirrored`."""

    weights: np.ndarray
    limit: float
    mirrored: bool
    strict: bool = False

    def holds(self, values: np.ndarray) -> np.ndarray:
        sign = -1.0 if self.mirrored != self.strict else 1.0
        return at_most(sign * self.weights, values, sign * self.limit) != self.strict

    def relation(self, left: bool) -> str:
        return ("<" if left != self.mirrored else ">") + "=" * (left != self.strict)


def rule_text(
    domain: Domain, conditions: Sequence[Condition], points: np.ndarray, probability: float
) -> str:
    """The conditions joined by `and`. Missing values are mentioned only if `points` has them."""
    slack = min(_LARGEST_SHIFT, probability / 100)  # or a sliver's two faces would read as one
    clauses, by_feature = [], dict[int, list[Condition]]()
    for condition in sorted(conditions, key=_is_upper_bound):
        if _picks_levels(domain, condition, points):
            by_feature.setdefault(int(condition.features[0]), []).append(condition)
        else:
            text = _plane_text(domain, condition, points, slack)
            clauses.append(
                (condition.features.tolist(), _with_gaps(domain, [condition], text, points))
            )
    for feature, group in by_feature.items():
        clauses.append(([feature], _with_gaps(domain, group, _level_text(domain, group), points)))
    clauses.sort(key=lambda clause: (len(clause[0]), clause[0]))
    return " and ".join(text for _, text in clauses) or "everywhere"


def _is_upper_bound(condition: Condition) -> bool:
    return condition.left != bool((condition.weights[:1] < 0).any())


def _picks_levels(domain: Domain, condition: Condition, points: np.ndarray) -> bool:
    """Whether it is about one discrete feature, of which the data has no other values."""
    if len(condition.features) != 1 or (feature := condition.features[0]) not in domain.levels:
        return False
    column = points[:, feature]
    return bool((np.isin(column, domain.encoded_levels(feature)) | np.isnan(column)).all())


def _level_text(domain: Domain, group: list[Condition]) -> str:
    """The levels that meet all conditions on one feature."""
    feature = int(group[0].features[0])
    levels, name = domain.encoded_levels(feature), domain.name(feature)
    rows = np.broadcast_to(levels[:, None], (len(levels), domain.n_features))
    chosen = np.flatnonzero(np.all([one.holds(rows) for one in group], axis=0))
    is_run = _MOST_LISTED_LEVELS < len(chosen) < len(levels) and (np.diff(chosen) == 1).all()
    if not is_run or any(one.is_category for one in group):
        return levels_text(domain, feature, levels[chosen])
    bounds = [f"{name} >= {_number(levels[chosen[0]])}"] * bool(chosen[0] > 0)
    bounds += [f"{name} <= {_number(levels[chosen[-1]])}"] * bool(chosen[-1] < len(levels) - 1)
    return " and ".join(bounds)


def _with_gaps(domain: Domain, group: list[Condition], text: str, points: np.ndarray) -> str:
    """The text of conditions on the same features, with what they do at the data's gaps."""
    first, fills, options = group[0], [], []
    has_gaps = np.isnan(points[:, first.features]).any(axis=0)
    for feature, fill in zip(first.features[has_gaps], first.fills[has_gaps], strict=True):
        if len(first.features) > 1 and not np.isnan(fill):
            fills.append(f", with {_number(fill)} for a missing {domain.name(feature)}")
        elif all(one.holds(np.full((1, domain.n_features), np.nan))[0] for one in group):
            options.append(f" or {domain.name(feature)} is missing")
    return f"({text}{''.join(options + fills)})" if options or fills else text


def _plane_text(domain: Domain, condition: Condition, points: np.ndarray, slack: float) -> str:
    shown, text = _readable(domain, condition, points, slack), ""
    for feature, weight in zip(condition.features, shown.weights, strict=True):
        text += (" - " if weight < 0 else " + ") if text else ""
        text += ("" if abs(weight) == 1 else f"{_number(abs(weight))}*") + domain.name(feature)
    text = f"{text or 0} {shown.relation(condition.left)} {_number(shown.limit)}"
    if not condition.zero_is_missing:
        return text
    if (shown.holds(np.zeros((1, 1)))[0] == condition.left) == condition.takes_missing:
        return text  # zero goes where the plane would send it
    name = domain.name(condition.features[0])
    return f"({text} or {name} == 0)" if condition.takes_missing else f"{text} and {name} != 0"


def _readable(
    domain: Domain, condition: Condition, points: np.ndarray, slack: float
) -> _Inequality:
    """The split with a positive first weight and few digits, if that moves no point across it."""
    weights, values = condition.weights, condition.filled(points)
    values = values[~np.isnan(values).any(axis=1)]
    mirrored = bool(len(weights) and weights[0] < 0)
    sign = -1.0 if mirrored else 1.0
    exact = scaled = _Inequality(sign * weights, sign * condition.threshold, mirrored)
    if len(weights) == 1:
        scaled = _Inequality(np.ones(1), condition.threshold / float(weights[0]), mirrored)
    lower, widths = (
        side[condition.features] for side in (domain.lower, domain.upper - domain.lower)
    )
    # Levels can lie on the plane with positive mass, so only continuous features give it room.
    is_continuous = [feature not in domain.levels for feature in condition.features.tolist()]
    sides, room = exact.holds(values), slack * (np.abs(scaled.weights) * widths) @ is_continuous
    for digits in range(_FEWEST_DIGITS, 18) if abs(scaled.limit) < 1e300 else ():
        *rounded, limit = (float(f"{x:.{digits}g}") for x in (*scaled.weights, scaled.limit))
        # Learners store `x < 36` as `x <= 35.999998`.
        strict = len(weights) == 1 and not exact.holds(np.array([[limit]]))[0]
        short = _Inequality(np.array(rounded), limit, mirrored, strict)
        errors = short.weights - scaled.weights
        shift = abs(errors @ lower - (limit - scaled.limit)) + np.abs(errors) @ widths
        if shift <= room and np.array_equal(short.holds(values), sides):
            return short
    return exact


def _number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")
