"""The slice that `features=`, `at=` and `data=` ask for, or else a telling one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from obliquetrees.analysis.largest_difference.missing_values import features_with_rules
from obliquetrees.analysis.largest_difference.search import max_difference
from obliquetrees.errors import DomainError, InputError
from obliquetrees.geometry.domain import Domain
from obliquetrees.plot.slice_search import MOST_ROWS, SliceSearch
from obliquetrees.plot.slices import Slice
from obliquetrees.plot.style import shortened
from obliquetrees.runtime.checks import as_list, brief, finite_number
from obliquetrees.trees.arrays import LEAF, PLANE, term_owners
from obliquetrees.trees.model import Model, check_points
from obliquetrees.trees.random_points import random_points
from obliquetrees.trees.regions import region_of
from obliquetrees.trees.tree import Tree

_TOP_LEVELS = 8  # deeper splits hardly change which features matter


def chosen_slice(models: Sequence[Model], features: Any, at: Any, data: Any) -> Slice:
    """The slice through the domain of one model, or of two that are compared."""
    domain = models[0].domain
    given = _given_values(domain, at)
    if features is None:
        options = _by_usage(models, avoided=list(given))
        shown = sorted(options[:2])
    else:
        shown = options = _named_features(domain, features)
    is_row = len(given) == domain.n_features
    fixed = {
        feature: _encoded(domain, feature, value, is_row)
        for feature, value in given.items()
        if is_row or feature not in shown
    }
    rows = None if data is None else _data_rows(domain, data)
    point = _centre(domain)
    point[list(fixed)] = list(fixed.values())
    if rows is None and not fixed and not Slice(domain, shown, point).tiles:
        point = _inner_point(domain, point)
    if rows is not None or (len(models) == 2 and domain.n_features > len(shown)):
        free = options if is_row else [feature for feature in options if feature not in fixed]
        usual = (shown, point) if rows is None or is_row else None
        if search := _search(models, rows, {} if is_row else fixed):
            axes, point = search.best(free, usual, moves=not is_row)
            shown = axes if features is None else shown
    view = Slice(domain, shown, point, rows)
    if not view.tiles:
        raise DomainError("the domain's constraints leave no area in this slice: change `at`")
    return view


def _data_rows(domain: Domain, data: Any) -> np.ndarray:
    rows = domain.encode(data)
    rows = rows[domain.satisfies_constraints(rows)]
    if not len(rows):
        raise DomainError("data has no row that meets the domain's constraints, or no row at all")
    return rows


def _search(
    models: Sequence[Model], rows: np.ndarray | None, fixed: dict[int, float]
) -> SliceSearch | None:
    """Over the rows, or else over random points and one where the models are known to differ."""
    domain, rng = models[0].domain, np.random.default_rng(0)
    subject = models[0] if len(models) == 1 else models[0] - models[1]
    trees, has_data = subject.terms().all_trees, rows is not None
    count = min(MOST_ROWS, 2**22 // domain.n_features)
    if rows is None:
        rows = np.vstack([np.zeros((0, domain.n_features)), *random_points(domain, count, rng)])
    else:
        check_points(domain, trees, rows)
        is_known = ~np.isnan(rows[:, ~features_with_rules(domain, trees)]).any(axis=1)
        is_inside = ~((rows < domain.lower) | (rows > domain.upper)).any(axis=1)
        usable = next((one for one in (is_known & is_inside, is_known) if one.any()), is_inside)
        rows = rows[rng.permutation(np.flatnonzero(usable))[:count]]
    rows[:, list(fixed)] = list(fixed.values())
    if not len(rows := rows[domain.satisfies_constraints(rows)]):
        return None
    search = SliceSearch(subject, rows, is_difference=len(models) == 2)
    if has_data or fixed or search.sizes.any():
        return search
    largest = max_difference(*models, budget=0.5, threshold=0, missing=False)
    if not largest.lower or largest.point is None:
        return None
    return SliceSearch(subject, np.vstack([rows, largest.point]), is_difference=True)


def _inner_point(domain: Domain, otherwise: np.ndarray) -> np.ndarray:
    """A central point of a domain whose constraints cut off the middle of its box."""
    if (whole := region_of(domain, [])).is_empty():
        return otherwise
    inside = whole.sample(64)
    offsets = (inside - inside.mean(axis=0)) / np.maximum(domain.upper - domain.lower, 1e-300)
    return inside[(offsets**2).sum(axis=1).argmin()]


def fixed_text(view: Slice, width: int = 40) -> str:
    """Where the slice lies, such as `at age = 40, sex = f and 3 more`."""
    domain, parts = view.domain, list[str]()
    varying = np.flatnonzero(domain.lower < domain.upper).tolist()
    fixed = [feature for feature in varying if feature not in view.features]
    for feature in fixed:
        value = view.point[feature]
        if np.isnan(value):
            value = "missing"
        elif domain.is_text(feature):
            value = domain.levels[feature][int(value)]
        text = f"{value:g}" if isinstance(value, float) else shortened(value, 16)
        part = f"{shortened(domain.name(feature), 20)} = {text}"
        if parts and len(", ".join([*parts, part])) > width:
            return f"at {', '.join(parts)} and {len(fixed) - len(parts)} more"
        parts.append(part)
    return f"at {', '.join(parts)}" if parts else ""


def _named_features(domain: Domain, features: Any) -> list[int]:
    listed = [features] if isinstance(features, (str, int, np.integer)) else features
    shown = [domain.index(feature) for feature in as_list(listed, "features")]
    if len(shown) not in (1, 2) or len(set(shown)) < len(shown):
        raise InputError(f"features must be one or two different features, not {brief(features)}")
    return shown


def _by_usage(models: Sequence[Model], avoided: list[int]) -> list[int]:
    """All features, from those that weigh most in the top splits."""
    domain = models[0].domain
    by_model = [
        np.mean([_usage(tree) for tree in model.terms().all_trees], axis=0) for model in models
    ]
    usage = np.sum(by_model, axis=0)
    is_avoided = np.isin(np.arange(domain.n_features), avoided)
    return np.lexsort((-usage, domain.lower == domain.upper, is_avoided)).tolist()


def _usage(tree: Tree) -> np.ndarray:
    nodes, domain = tree.node_arrays, tree.domain
    reach, level = np.zeros(tree.n_nodes), np.array([0])
    for depth in range(_TOP_LEVELS):
        level = level[nodes.kind[level] != LEAF]
        reach[level] = 0.5**depth
        level = np.concatenate([nodes.left[level], nodes.right[level]])
    owners, is_plane = term_owners(nodes), nodes.kind == PLANE
    swings = np.where(is_plane[owners], np.abs(nodes.weights), 1.0)
    swings *= (domain.upper - domain.lower)[nodes.features]
    totals = np.maximum(np.bincount(owners, swings, tree.n_nodes), 1e-300)
    return np.bincount(nodes.features, reach[owners] * swings / totals[owners], domain.n_features)


def _centre(domain: Domain) -> np.ndarray:
    point = domain.lower + (domain.upper - domain.lower) / 2
    for feature, levels in domain.levels.items():
        middle = 0 if domain.is_text(feature) else (len(levels) - 1) // 2
        point[feature] = domain.encoded_levels(feature)[middle]
    return point


def _given_values(domain: Domain, at: Any) -> dict[int, Any]:
    """The values in `at` by feature. It is a mapping, or one whole row of data."""
    if at is None:
        return {}
    if isinstance(at, Mapping):
        return {domain.index(feature): value for feature, value in at.items()}
    is_series = hasattr(at, "to_frame") and hasattr(at, "index")
    try:
        rows = domain.encode(at.to_frame().T if is_series else at)
    except DomainError as error:
        raise DomainError(f"at must be a dictionary or one row of data: {error}") from None
    if len(rows) != 1:
        raise InputError(f"at must be one row of data, but has {len(rows)}")
    return {
        feature: domain.levels[feature][int(value)]
        if domain.is_text(feature) and not np.isnan(value)
        else value
        for feature, value in enumerate(rows[0].tolist())
    }


def _encoded(domain: Domain, feature: int, value: Any, is_of_row: bool) -> float:
    if is_of_row and not isinstance(value, str):  # real rows have gaps, and leave the box
        return float(value)
    if feature in domain.levels:
        return float(domain.encode_levels(feature, [value])[0])
    number = finite_number(value, f"at[{domain.name(feature)!r}]")
    if not domain.lower[feature] <= number <= domain.upper[feature]:
        raise DomainError(
            f"at[{domain.name(feature)!r}] is {number}, outside {domain.describe(feature)}"
        )
    return number
