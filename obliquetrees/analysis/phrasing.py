"""Conditions as a rule in feature names, with enough digits to be true of the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from obliquetrees.analysis.conditions import ANY_VALUE, Condition
from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.hyperplane import at_most
from obliquetrees.trees.random_points import random_points
from obliquetrees.trees.rules import levels_text

_FEWEST_DIGITS = 6
_LARGEST_SHIFT = 1e-5  # how far rounding may move a plane, as a share of the box's extent
_MOST_LISTED_LEVELS = 3  # a longer run of numeric levels reads better as a range
_MANY_LEVELS = 10  # beyond that, the levels that are left out may read better
_MOST_TERMS, _MAIN_TERMS = 8, 4  # a plane with more than the first shows the second
_NEGLIGIBLE = 1e-9  # a term's share of the range of a plane's values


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
        if condition.threshold == ANY_VALUE and (text := _presence_text(domain, condition)):
            clauses.append((condition.features.tolist(), text))
        elif _picks_levels(domain, condition, points):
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


def _presence_text(domain: Domain, condition: Condition) -> str:
    """For a split that only tells missing values apart."""
    unfilled = condition.features[np.isnan(condition.fills)].tolist()
    if condition.left == condition.takes_missing or condition.zero_is_missing or len(unfilled) != 1:
        return ""
    return f"{domain.name(unfilled[0])} is {'not ' * condition.left}missing"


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
        if len(chosen) > _MANY_LEVELS and 0 < 2 * (len(levels) - len(chosen)) < len(chosen):
            others = levels_text(domain, feature, np.delete(levels, chosen))
            return f"{name} not{others.removeprefix(name)}"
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
    if len(options) > _MAIN_TERMS:
        options = [" or one of its features is missing"]
    if len(fills) > _MAIN_TERMS:
        fills = [f", with fills for missing values in {len(fills)} features"]
    if options and text.endswith(" in {}"):
        return options[0].removeprefix(" or ")
    return f"({text}{''.join(options + fills)})" if options or fills else text


def _plane_text(domain: Domain, condition: Condition, points: np.ndarray, slack: float) -> str:
    shown = _readable(domain, condition, points, slack)
    terms = np.flatnonzero(shown.weights)
    left_out = len(terms) - _MAIN_TERMS if len(terms) > _MOST_TERMS else 0
    if left_out:
        sizes = _term_sizes(domain, condition, points)[terms]
        terms = terms[np.argsort(-sizes, kind="stable")[:_MAIN_TERMS]]
    if len(terms) and shown.weights[terms[0]] < 0:
        shown = _Inequality(-shown.weights, -shown.limit, not shown.mirrored, shown.strict)
    text = ""
    for feature, weight in zip(condition.features[terms], shown.weights[terms], strict=True):
        text += (" - " if weight < 0 else " + ") if text else ""
        text += ("" if abs(weight) == 1 else f"{_number(abs(weight))}*") + domain.name(feature)
    text += f" + ({left_out} more terms)" * bool(left_out)
    text = f"{text or 0} {shown.relation(condition.left)} {_number(shown.limit)}"
    if not condition.zero_is_missing:
        return text
    if (shown.holds(np.zeros((1, 1)))[0] == condition.left) == condition.takes_missing:
        return text  # zero goes where the plane would send it
    name = domain.name(condition.features[0])
    return f"({text} or {name} == 0)" if condition.takes_missing else f"{text} and {name} != 0"


def _term_sizes(domain: Domain, condition: Condition, points: np.ndarray) -> np.ndarray:
    """How much each term varies: over the points if they tell, and else over the box."""
    spreads = np.ma.masked_invalid(condition.filled(points)).std(axis=0) if len(points) else 0.0
    widths = (domain.upper - domain.lower)[condition.features]
    return np.abs(condition.weights) * (np.ma.filled(spreads, 0.0) + 1e-6 * widths)


def _readable(
    domain: Domain, condition: Condition, points: np.ndarray, slack: float
) -> _Inequality:
    """The split with few terms and few digits, if that moves no point across it."""
    features, values = condition.features, condition.filled(points)
    values = values[~np.isnan(values).any(axis=1)]
    exact = _Inequality(condition.weights, condition.threshold, mirrored=False)
    lower, widths = domain.lower[features], (domain.upper - domain.lower)[features]
    # Levels can lie on the plane with positive mass, so only continuous features give it room.
    is_continuous = np.array([feature not in domain.levels for feature in features.tolist()], bool)
    sizes = np.abs(exact.weights) * widths
    is_small = sizes <= min(_NEGLIGIBLE, slack / max(len(sizes), 1)) * sizes.sum()
    plain, sides = exact, exact.holds(values)
    if is_small.any() and not is_small.all():
        limit = exact.limit - exact.weights[is_small] @ lower[is_small]
        fewer = exact._replace(weights=np.where(is_small, 0.0, exact.weights), limit=limit)
        tried = values
        if not is_continuous[~is_small].any():  # then small terms may break ties
            drawn = next(random_points(domain, 4096, np.random.default_rng(0)), points)
            tried = np.vstack([values, drawn[:, features]])
        plain = fewer if np.array_equal(fewer.holds(tried), exact.holds(tried)) else exact
    scaled, is_single = plain, np.count_nonzero(plain.weights) == 1
    if is_single:
        weight = float(plain.weights.sum())
        scaled = _Inequality(plain.weights / weight, plain.limit / weight, mirrored=weight < 0)
    room = slack * (np.abs(scaled.weights) * widths) @ is_continuous
    for digits in range(_FEWEST_DIGITS, 18) if abs(scaled.limit) < 1e300 else ():
        *rounded, limit = (float(f"{x:.{digits}g}") for x in (*scaled.weights, scaled.limit))
        # Learners store `x < 36` as `x <= 35.999998`.
        strict = bool(is_single) and not plain.holds(np.full((1, len(features)), limit))[0]
        short = _Inequality(np.array(rounded), limit, scaled.mirrored, strict)
        errors = short.weights - scaled.weights
        shift = abs(errors @ lower - (limit - scaled.limit)) + np.abs(errors) @ widths
        if shift <= room and np.array_equal(short.holds(values), sides):
            return short
    return plain


def _number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")
