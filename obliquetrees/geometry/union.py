"""The features, levels and constraints of the smallest domain that holds several others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from obliquetrees.errors import DomainError
from obliquetrees.geometry.hyperplane import at_most
from obliquetrees.geometry.names import match_names

if TYPE_CHECKING:
    from obliquetrees.geometry.domain import Domain


def union_arguments(domains: Sequence[Domain]) -> tuple[Any, ...]:
    """The arguments of `Domain`."""
    names, places = _joined_features(domains)
    count = len(names) or domains[0].n_features
    lower, upper = np.full(count, np.inf), np.full(count, -np.inf)
    holders: list[list[tuple[Domain, int]]] = [[] for _ in range(count)]
    for domain, own in zip(domains, places, strict=True):
        lower[own] = np.minimum(lower[own], domain.lower)
        upper[own] = np.maximum(upper[own], domain.upper)
        for feature, place in enumerate(own):
            holders[place].append((domain, feature))
    levels = {place: found for place in range(count) if (found := _joined_levels(holders[place]))}
    return lower, upper, names or None, levels, _kept_constraints(domains, places, lower, upper)


def _joined_features(domains: Sequence[Domain]) -> tuple[list[str], list[list[int]]]:
    """All the names, and where each domain's features stand among them."""
    names: list[str] = []
    places = []
    for domain in domains:
        own = match_names(domain.names, names) if domain.names else list(range(domain.n_features))
        for feature in [feature for feature, place in enumerate(own) if place < 0]:
            own[feature] = len(names)
            names.append(domain.name(feature))
        places.append(own)
    count = len(names) or domains[0].n_features
    for domain in domains:
        if not domain.names and domain.n_features != count:
            raise DomainError(
                f"a domain without names has {domain.n_features} features, and the others have "
                f"{count}. Give every domain names, as a data frame does, to match them by"
            )
    return names, places


def _joined_levels(holders: list[tuple[Domain, int]]) -> Sequence[Any] | None:
    """None if any domain has the feature as continuous."""
    kinds = {domain.is_text(feature): (domain, feature) for domain, feature in holders}
    if len(kinds) > 1:
        (one, text), (other, numbers) = kinds[True], kinds[False]
        raise DomainError(
            f"feature {one.name(text)!r} is the text {one.describe(text)} in one domain and the "
            f"numbers {other.describe(numbers)} in another. Write it one way in all the rows, and "
            "take the domain from those"
        )
    if any(feature not in domain.levels for domain, feature in holders):
        return None
    lists = [list(domain.levels[feature]) for domain, feature in holders]
    joined = list(dict.fromkeys(level for listed in lists for level in listed))
    if len(longest := max(lists, key=len)) == len(joined):
        return longest
    return sorted(joined) if all(listed == sorted(listed) for listed in lists) else joined


def _kept_constraints(
    domains: Sequence[Domain], places: list[list[int]], lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Those that each domain meets, by a parallel constraint of its own or by its box."""
    normals, limits, boxes = [], [], []
    for domain, own in zip(domains, places, strict=True):
        normals.append(np.zeros((len(domain.constraints[1]), len(lower))))
        normals[-1][:, own] = domain.constraints[0]
        limits.append(domain.constraints[1])
        boxes.append(np.array([lower, upper]))
        boxes[-1][:, own] = domain.lower, domain.upper
    kept: dict[tuple[float, ...], None] = {}
    for normal, limit in zip(np.vstack(normals), np.concatenate(limits), strict=True):
        if all(
            (own_limits[(own_normals == normal).all(axis=1)] <= limit).any()
            or at_most(normal, np.where(normal > 0, box[1], box[0])[None], limit)[0]
            for own_normals, own_limits, box in zip(normals, limits, boxes, strict=True)
        ):
            kept[*normal, limit] = None
    rows = np.reshape(list(kept), (len(kept), len(lower) + 1))
    return rows[:, :-1], rows[:, -1]
