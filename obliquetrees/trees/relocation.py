"""Moving a tree between domains: features are matched by name, and levels by value."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from obliquetrees.errors import DomainError, warn
from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.names import match_names
from obliquetrees.runtime.checks import brief
from obliquetrees.trees.arrays import CATEGORY, NO_LEVEL, LeafArrays, NodeArrays, term_owners
from obliquetrees.trees.leaf_functions import MappedFunction

if TYPE_CHECKING:
    from obliquetrees.trees.tree import Tree


def feature_positions(old: Domain, new: Domain) -> np.ndarray:
    """Where each old feature stands in the new domain, or -1."""
    if old.names and new.names:
        return np.array(match_names(old.names, new.names))
    if old.n_features != new.n_features:
        raise DomainError(
            f"one domain has {old.n_features} features and the other has {new.n_features}. "
            "with_domain can match them only if both have names"
        )
    return np.arange(old.n_features)


def first_difference(one: Domain, other: Domain) -> str | None:
    """How two domains differ as sets, whatever the order of their named features and levels."""
    if one.n_features != other.n_features:
        return f"one has {one.n_features} features and the other has {other.n_features}"
    places = feature_positions(one, other)
    for feature, place in enumerate(places.tolist()):
        name = one.name(feature) if one.names or place < 0 else other.name(place)
        if place < 0:
            return f"only one has the feature {name!r}"
        if _extent(one, feature) != _extent(other, place):
            return (
                f"feature {name!r} is {one.describe(feature)} in one and "
                f"{other.describe(place)} in the other"
            )
    if _constraint_set(one, np.arange(len(places))) != _constraint_set(other, places):
        return "their linear constraints are not the same"
    return None


def is_within(new: Domain, old: Domain) -> bool:
    """Whether the bounds, levels and constraints show that `new` has no point outside `old`."""
    places = feature_positions(old, new)
    for feature, place in enumerate(places.tolist()):
        if place < 0:
            continue
        if feature in old.levels:
            if place not in new.levels or not set(new.levels[place]) <= set(old.levels[feature]):
                return False
        elif new.lower[place] < old.lower[feature] or new.upper[place] > old.upper[feature]:
            return False
    return _constraint_set(old, np.arange(len(places))) <= _constraint_set(new, places)


def _extent(domain: Domain, feature: int) -> object:
    if feature in domain.levels:
        return frozenset(domain.levels[feature])
    return domain.lower[feature], domain.upper[feature]


def _constraint_set(domain: Domain, order: np.ndarray) -> set[tuple[float, ...]]:
    rows, limits = domain.constraints
    return set(map(tuple, np.column_stack([rows[:, order], limits]).tolist()))


def _level_map(old: Domain, feature: int, new: Domain, place: int) -> np.ndarray:
    """The new code of each old level, or NaN."""
    if place not in new.levels or old.is_text(feature) != new.is_text(place):
        raise DomainError(
            f"the tree needs levels like {old.describe(feature)} for feature "
            f"{old.name(feature)!r}, but the new domain has {new.describe(place)}. Take it from "
            f"rows with such levels: Domain.from_data(X, discrete=[{old.name(feature)!r}])"
        )
    codes = dict(zip(new.levels[place], new.encoded_levels(place), strict=True))
    return np.array([codes.get(level, np.nan) for level in old.levels[feature]])


def warn_of_new_levels(trees: Iterable[Tree], old: Domain, new: Domain) -> None:
    """Warn once if `new` has levels for which trees on `old` have no route."""
    features: set[int] = set()
    for tree in trees:
        features |= tree.category_features
        if tree.leaf_arrays.functions:
            features.update(filter(old.is_text, old.levels))
    places, listed = feature_positions(old, new), []
    for feature in sorted(features):
        known = set(old.levels[feature])
        if added := [one for one in new.levels.get(places[feature], ()) if one not in known]:
            listed.append(f"{brief(added)} of feature {old.name(feature)!r}")
    if listed:
        warn(
            f"the model has no route for the new levels {' and '.join(listed)}. They now go right "
            "at every category split, and reach a function leaf as missing values. A learner may "
            "do otherwise: import it on the new domain, with from_model(trained, domain)"
        )


def relocated(
    old: Domain, new: Domain, nodes: NodeArrays, leaves: LeafArrays
) -> tuple[NodeArrays, LeafArrays]:
    """The arrays of a tree on `old`, rewritten for `new`."""
    places = feature_positions(old, new)
    used = np.full(old.n_features, leaves.functions is not None)
    used[nodes.features] = True
    if leaves.slopes is not None:
        used |= leaves.slopes.any(axis=(0, 1))
    if (lost := used & (places < 0)).any():
        raise DomainError(f"the new domain lacks the feature {old.name(int(lost.argmax()))!r}")
    return _moved_nodes(old, new, places, nodes), _moved_leaves(old, new, places, leaves)


def _moved_nodes(old: Domain, new: Domain, places: np.ndarray, nodes: NodeArrays) -> NodeArrays:
    owners, weights = term_owners(nodes), nodes.weights.copy()
    is_level = nodes.kind[owners] == CATEGORY
    for feature in np.unique(nodes.features[is_level]).tolist():
        terms = is_level & (nodes.features == feature)
        codes = np.append(_level_map(old, feature, new, int(places[feature])), np.nan)
        weights[terms] = codes[np.searchsorted(old.encoded_levels(feature), weights[terms])]
    kept = ~np.isnan(weights)
    counts = np.bincount(owners[kept], minlength=len(nodes.kind))
    emptied = (nodes.kind == CATEGORY) & (counts == 0)
    kept[nodes.start[:-1][emptied]] = True
    return nodes._replace(
        start=np.concatenate([[0], np.cumsum(counts + emptied)]),
        features=places[nodes.features[kept]],
        weights=np.nan_to_num(weights[kept], nan=NO_LEVEL),
        fills=nodes.fills[kept],
    )


def _moved_leaves(old: Domain, new: Domain, places: np.ndarray, leaves: LeafArrays) -> LeafArrays:
    if leaves.slopes is not None:
        slopes = np.zeros((*leaves.values.shape, new.n_features))
        slopes[:, :, places[places >= 0]] = leaves.slopes[:, :, places >= 0]
        leaves = leaves._replace(slopes=slopes)
    if leaves.functions is not None:
        texts = filter(old.is_text, old.levels)
        codes = {feature: _level_map(new, int(places[feature]), old, feature) for feature in texts}
        same = np.eye(leaves.values.shape[1])
        moved = (
            None if f is None else MappedFunction(f, same, places, codes) for f in leaves.functions
        )
        leaves = leaves._replace(functions=tuple(moved))
    return leaves
