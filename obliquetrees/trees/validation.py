"""The one gate through which arrays become a tree. Nothing unchecked reaches a kernel."""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.errors import DomainError, InputError, TooLargeError
from obliquetrees.geometry.domain import Domain
from obliquetrees.runtime.checks import frozen
from obliquetrees.runtime.limits import MAX_NODES
from obliquetrees.trees.arrays import (
    CATEGORY,
    LEAF,
    MISSING_LEFT,
    MISSING_RIGHT,
    NO_LEVEL,
    NO_RULE,
    NODE_TYPES,
    PLANE,
    ZERO_IS_MISSING,
    LeafArrays,
    NodeArrays,
    take_nodes,
    term_owners,
)


def check_node_count(count: int) -> None:
    if count > MAX_NODES:
        raise TooLargeError(f"the tree has {count:,} nodes; the limit is {MAX_NODES:,}")
    if not count:
        raise InputError("a tree needs at least one node")


def validated(
    domain: Domain, nodes: NodeArrays, leaves: LeafArrays
) -> tuple[NodeArrays, LeafArrays]:
    """Read-only copies in the form that `arrays` describes. Errors use the caller's numbering."""
    check_node_count(len(nodes.kind))
    nodes = NodeArrays(*map(np.asarray, nodes))
    _check_layout(nodes)
    _check_children(nodes)
    nodes = _tidy_terms(domain, nodes)
    _check_rules(domain, nodes)
    leaves = _checked_leaves(domain, np.flatnonzero(nodes.kind == LEAF), leaves)
    nodes, leaves = _parents_first(nodes, leaves)
    values, slopes, fallbacks = (None if a is None else frozen(a) for a in leaves[:3])
    assert values is not None
    return (
        NodeArrays(*map(frozen, nodes, NODE_TYPES)),
        LeafArrays(values, slopes, fallbacks, leaves.functions),
    )


def _refuse(bad: Any, nodes: np.ndarray | None, cause: str, shown: np.ndarray) -> None:
    if bad.any():
        first = int(bad.argmax())
        raise InputError(
            f"node {first if nodes is None else nodes[first]}: {cause.format(shown[first])}"
        )


def _check_layout(nodes: NodeArrays) -> None:
    count, start = len(nodes.kind), nodes.start
    if (
        any(array.shape != (count,) for array in nodes[:5])
        or start.shape != (count + 1,)
        or start[0] != 0
        or (np.diff(start) < 0).any()
        or any(array.shape != (start[-1],) for array in nodes[6:])
    ):
        raise InputError("the node arrays do not match in length")
    _refuse((nodes.kind < LEAF) | (nodes.kind > CATEGORY), None, "unknown kind {}", nodes.kind)


def _check_children(nodes: NodeArrays) -> None:
    count = len(nodes.kind)
    splits = np.flatnonzero(nodes.kind != LEAF)
    children = np.concatenate([nodes.left[splits], nodes.right[splits]])
    parents = np.concatenate([splits, splits])
    absent = (children < 0) | (children >= count)
    _refuse(absent, parents, f"its child {{}} is missing: the nodes are 0 to {count - 1}", children)
    cycle = (children == 0) | (children == parents)
    _refuse(cycle, parents, "its child {} is itself or the root, which makes a cycle", children)
    uses = np.bincount(children.astype(np.int64), minlength=count)
    _refuse(uses > 1, None, "it is a child {} times: a shared child or a cycle", uses)
    uses[0] = 1
    _refuse(uses == 0, None, "it is no node's child, so it is never reached", uses)


def _tidy_terms(domain: Domain, nodes: NodeArrays) -> NodeArrays:
    """Check the terms, drop zero weights and sort the rest."""
    owners, features, weights = term_owners(nodes), nodes.features, nodes.weights
    outside = (features < 0) | (features >= domain.n_features)
    cause = f"feature {{}} is out of range: the features are 0 to {domain.n_features - 1}"
    _refuse(outside, owners, cause, features)
    _refuse(~np.isfinite(weights), owners, "a weight must be finite, not {}", weights)
    _refuse(np.isinf(nodes.fills), owners, "a fill must be finite, not {}", nodes.fills)
    kinds = nodes.kind[owners]
    kept = np.flatnonzero((kinds == CATEGORY) | ((kinds == PLANE) & (weights != 0)))
    keys = np.where(kinds == CATEGORY, weights, features)
    follows = np.diff(owners[kept]) == 0
    if (follows & (np.diff(keys[kept]) <= 0)).any():
        kept = kept[np.lexsort((keys[kept], owners[kept]))]
        twice = follows & (np.diff(keys[kept]) == 0)
        _refuse(twice, owners[kept], "it lists the feature or level {:g} twice", keys[kept])
    counts = np.bincount(owners[kept], minlength=len(nodes.kind))
    is_leaf = nodes.kind == LEAF
    no_level = (nodes.kind == CATEGORY) & (counts == 0)
    if no_level.any():
        raise InputError(f"node {no_level.argmax()}: a category split needs a feature")
    return nodes._replace(
        left=np.where(is_leaf, -1, nodes.left),
        right=np.where(is_leaf, -1, nodes.right),
        threshold=np.where(nodes.kind == PLANE, nodes.threshold, 0.0),
        missing=np.where(is_leaf, NO_RULE, nodes.missing),
        start=np.concatenate([[0], np.cumsum(counts)]),
        features=features[kept].astype(np.int32),
        weights=weights[kept],
        fills=nodes.fills[kept],
    )


def _check_rules(domain: Domain, nodes: NodeArrays) -> None:
    bad = ~np.isfinite(nodes.threshold)
    _refuse(bad, None, "its threshold must be finite, not {}", nodes.threshold)
    side = nodes.missing.astype(np.int64) & ~ZERO_IS_MISSING
    one_term = (nodes.kind == PLANE) & (np.diff(nodes.start) == 1)
    bad = (side < NO_RULE) | (side > MISSING_RIGHT)
    bad |= (side != nodes.missing) & ((side < MISSING_LEFT) | ~one_term)
    _refuse(bad, None, "its rule for missing values does not fit its split", side)
    owners = term_owners(nodes)
    is_level = nodes.kind[owners] == CATEGORY
    mixed = is_level & (nodes.features != nodes.features[nodes.start[owners]])
    _refuse(mixed, owners, "a category split takes one feature, not also {}", nodes.features)
    for feature in filter(domain.is_text, domain.levels):
        cause = "a hyperplane cannot use the text feature {!r}: use a CategorySet"
        names = np.broadcast_to(np.array(domain.name(feature), dtype=object), owners.shape)
        _refuse(~is_level & (nodes.features == feature), owners, cause, names)
    for feature in np.unique(nodes.features[is_level]).tolist():
        terms = np.flatnonzero(is_level & (nodes.features == feature))
        known = [*domain.encoded_levels(feature), NO_LEVEL] if feature in domain.levels else []
        for term in terms[~np.isin(nodes.weights[terms], known)][:1]:
            try:
                domain.encode_levels(feature, [nodes.weights[term]])
            except DomainError as error:
                raise DomainError(f"node {owners[term]}: {error}") from None


def _checked_leaves(domain: Domain, owners: np.ndarray, leaves: LeafArrays) -> LeafArrays:
    values, slopes, fallbacks, functions = leaves
    if (
        values.ndim != 2
        or len(values) != len(owners)
        or not values.shape[1]
        or (slopes is not None and slopes.shape != (*values.shape, domain.n_features))
        or (fallbacks is not None and fallbacks.shape != values.shape)
        or (functions is not None and len(functions) != len(values))
    ):
        raise InputError("the leaf arrays do not match the leaves, the outputs or the features")
    _refuse(~np.isfinite(values).all(axis=1), owners, "its value must be finite, not {}", values)
    if slopes is not None:
        _refuse(~np.isfinite(slopes).all(axis=(1, 2)), owners, "its slope must be finite", owners)
        text = list(filter(domain.is_text, domain.levels))
        _refuse(
            slopes[:, :, text].any(axis=(1, 2)), owners, "its slope uses a text feature", owners
        )
    if fallbacks is not None:
        _refuse(np.isinf(fallbacks).any(axis=1), owners, "its fallback must be finite", owners)
    if slopes is None or not slopes.any():
        slopes = fallbacks = None
    if functions is not None and all(function is None for function in functions):
        functions = None
    return LeafArrays(values, slopes, fallbacks, functions)


def _parents_first(nodes: NodeArrays, leaves: LeafArrays) -> tuple[NodeArrays, LeafArrays]:
    is_leaf, numbers = nodes.kind == LEAF, np.arange(len(nodes.kind))
    if (is_leaf | (np.minimum(nodes.left, nodes.right) > numbers)).all():
        return nodes, leaves
    left, right = nodes.left.tolist(), nodes.right.tolist()
    visited, waiting = [], [0]
    while waiting:
        visited.append(node := waiting.pop())
        if left[node] >= 0:
            waiting += right[node], left[node]
    order, renumbered = np.array(visited), np.full(len(numbers) + 1, -1)
    renumbered[order] = numbers[: len(order)]
    _refuse((renumbered[:-1] < 0) & ~is_leaf, None, "it lies on or below a cycle", numbers)
    moved = take_nodes(nodes, order)
    moved = moved._replace(left=renumbered[moved.left], right=renumbered[moved.right])
    return moved, leaves.take((np.cumsum(is_leaf) - 1)[order[is_leaf[order]]])
