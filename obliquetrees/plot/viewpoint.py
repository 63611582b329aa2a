"""The slice that `features=` and `at=` ask for, or a telling one if they are left out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from obliquetrees.errors import DomainError, InputError
from obliquetrees.geometry.domain import Domain
from obliquetrees.plot.slices import Slice
from obliquetrees.plot.style import shortened
from obliquetrees.runtime.checks import as_list, brief, finite_number
from obliquetrees.trees.arrays import LEAF, PLANE, term_owners
from obliquetrees.trees.model import Model
from obliquetrees.trees.regions import region_of
from obliquetrees.trees.tree import Tree

_TOP_LEVELS = 8  # deeper splits hardly change which features matter


def chosen_slice(models: Sequence[Model], features: Any, at: Any) -> Slice:
    """The slice through the models' one domain."""
    domain = models[0].domain
    given = _given_values(domain, at)
    if features is None:
        shown = _busiest_features(models, avoided=list(given))
    else:
        shown = _named_features(domain, features)
    fixed = {feature: value for feature, value in given.items() if feature not in shown}
    point = _centre(domain)
    point[list(fixed)] = [_encoded(domain, *entry) for entry in fixed.items()]
    view = Slice(domain, shown, point)
    if not view.tiles and not fixed and not (whole := region_of(domain, [])).is_empty():
        inside = whole.sample(64)
        offsets = (inside - inside.mean(axis=0)) / np.maximum(domain.upper - domain.lower, 1e-300)
        view = Slice(domain, shown, inside[(offsets**2).sum(axis=1).argmin()])
    if not view.tiles:
        raise DomainError("the domain's constraints leave no area in this slice: change `at`")
    return view


def fixed_text(view: Slice, width: int = 40) -> str:
    """Where the slice lies, such as `at age = 40, sex = f and 3 more`."""
    domain, parts = view.domain, list[str]()
    varying = np.flatnonzero(domain.lower < domain.upper).tolist()
    fixed = [feature for feature in varying if feature not in view.features]
    for feature in fixed:
        value = view.point[feature]
        if feature in domain.levels:
            value = domain.levels[feature][domain.encoded_levels(feature).searchsorted(value)]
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


def _busiest_features(models: Sequence[Model], avoided: list[int]) -> list[int]:
    """The two features that weigh most in the top splits, in the domain's order."""
    domain = models[0].domain
    by_model = [
        np.mean([_usage(tree) for tree in model.terms().all_trees], axis=0) for model in models
    ]
    usage = np.sum(by_model, axis=0)
    is_avoided = np.isin(np.arange(domain.n_features), avoided)
    return sorted(np.lexsort((-usage, domain.lower == domain.upper, is_avoided))[:2].tolist())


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


def _encoded(domain: Domain, feature: int, value: Any) -> float:
    if feature in domain.levels:
        return float(domain.encode_levels(feature, [value])[0])
    number = finite_number(value, f"at[{domain.name(feature)!r}]")
    if not domain.lower[feature] <= number <= domain.upper[feature]:
        raise DomainError(
            f"at[{domain.name(feature)!r}] is {number}, outside {domain.describe(feature)}"
        )
    return number
