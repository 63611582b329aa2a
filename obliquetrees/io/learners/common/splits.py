"""Rewriting splits on a learner's columns as splits on a domain's features."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from obliquetrees.errors import UnsupportedModelError
from obliquetrees.io.learners.common.columns import Column, Mixture, inverted, nonlinear_refusal
from obliquetrees.io.learners.common.fitted import sides, with_terms
from obliquetrees.io.learners.common.inputs import Inputs
from obliquetrees.io.learners.common.rounding import finite
from obliquetrees.trees.arrays import (
    CATEGORY,
    MISSING_LEFT,
    NO_LEVEL,
    NO_RULE,
    ZERO_BAND,
    ZERO_IS_MISSING,
    NodeArrays,
    take_nodes,
    term_owners,
)

Terms = tuple[np.ndarray, ...]  # owners, features, weights, fills


def rewritten(nodes: NodeArrays, inputs: Inputs) -> NodeArrays:
    """The same nodes on the domain. Planes may be left with terms for lookups.

    Children play no part, so `nodes` may hold many trees.
    """
    owners, count = term_owners(nodes), len(nodes.kind)
    is_changed = np.bincount(owners[~inputs.is_plain[nodes.features]], minlength=count) > 0
    kept = ~is_changed[owners]
    if not np.isnan(nodes.fills[~kept]).all():
        raise UnsupportedModelError("cannot import steps before a learner that imputes by itself")
    features = inputs.features[nodes.features[kept]]
    pieces: list[Terms] = [(owners[kept], features, nodes.weights[kept], nodes.fills[kept])]
    result = nodes._replace(
        kind=nodes.kind.copy(), threshold=nodes.threshold.copy(), missing=nodes.missing.copy()
    )
    changed = np.flatnonzero(is_changed)
    first = nodes.start[changed]
    columns = nodes.features[first]
    is_single = (nodes.start[changed + 1] == first + 1) | (nodes.kind[changed] == CATEGORY)
    has_unit_weight = np.abs(nodes.weights[first]) == 1
    is_affine = ~(inputs.is_lookup | inputs.is_nonlinear)[columns]
    is_single &= ~is_affine | (has_unit_weight & (inputs.features[columns] >= 0))
    for position, chosen in _groups(columns[is_single], changed[is_single]):
        column = inputs.columns[position]
        if isinstance(column, Mixture):
            pieces.append(_by_projection(result, chosen, column, inputs))
        else:
            rewrite = _by_level if column.is_lookup else _by_threshold
            pieces.append(rewrite(result, chosen, column, inputs))
    if not is_single.all():
        oblique = take_nodes(result, changed[~is_single])
        inputs.check_affine(oblique.features, "an oblique split")
        pieces.append(_by_plane(result, changed[~is_single], oblique, inputs))
    return with_terms(result, pieces)


def _groups(keys: np.ndarray, items: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(items[order], starts)[1:], strict=True)


def _by_threshold(nodes: NodeArrays, chosen: np.ndarray, column: Column, inputs: Inputs) -> Terms:
    """A scaled feature keeps a weight of 1, and gets the last double that goes left."""
    inputs.check_range(column)
    feature = inputs.feature_of(column)
    weights, limits = nodes.weights[nodes.start[chosen]], nodes.threshold[chosen]
    signs, nodes.threshold[chosen] = inverted(column, weights, limits)
    fill = float(column.apply(np.array([np.nan]))[0])
    if not np.isnan(fill):
        nodes.missing[chosen] = sides(weights * fill <= limits)
    return chosen, np.full(len(chosen), feature), signs, np.full(len(chosen), np.nan)


def _by_projection(nodes: NodeArrays, chosen: np.ndarray, column: Mixture, inputs: Inputs) -> Terms:
    """A split on a monotone function of a projection is a split on the projection."""
    for member, weight in zip(column.columns, column.weights, strict=True):
        if weight and member.nonlinear_step:
            raise nonlinear_refusal(member.nonlinear_step, "a projection")
    assert column.outer
    own = take_nodes(nodes, chosen)
    signs, limits = inverted(column.outer, own.weights, own.threshold)
    return _by_plane(nodes, chosen, own._replace(weights=signs, threshold=limits), inputs)


def _by_level(nodes: NodeArrays, chosen: np.ndarray, column: Column, inputs: Inputs) -> Terms:
    """A split on an encoded feature lists the levels that it sends left."""
    feature, values = inputs.lookup(column)
    own = take_nodes(nodes, chosen)
    goes_left = own.weights[own.start[:-1], None] * (own.kind != CATEGORY)[:, None] * values
    goes_left = goes_left <= own.threshold[:, None]
    for row in np.flatnonzero(own.kind == CATEGORY):
        goes_left[row] = np.isin(values, own.weights[own.start[row] : own.start[row + 1]])
    low, high = column.gap or (-ZERO_BAND, ZERO_BAND)
    in_gap = (own.missing & ZERO_IS_MISSING > 0)[:, None] & (values >= low) & (values <= high)
    is_missing = np.isnan(values) | in_gap
    no_rule = is_missing & (own.missing == NO_RULE)[:, None]
    if no_rule[:, :-1].any():
        level = inputs.domain.levels[feature][no_rule.any(axis=0).argmax()]
        raise UnsupportedModelError(
            f"the model has no rule for the level {level!r} of feature "
            f"{inputs.domain.name(feature)!r}"
        )
    goes_left = np.where(is_missing, (own.missing & MISSING_LEFT > 0)[:, None], goes_left)
    nodes.kind[chosen] = CATEGORY
    nodes.missing[chosen] = np.where(no_rule[:, -1], NO_RULE, sides(goes_left[:, -1]))
    goes_left[:, -1] = ~goes_left[:, :-1].any(axis=1)
    rows, levels = np.nonzero(goes_left)
    codes = np.append(inputs.domain.encoded_levels(feature), NO_LEVEL)[levels]
    return chosen[rows], np.full(len(rows), feature), codes, np.full(len(rows), np.nan)


def _by_plane(nodes: NodeArrays, chosen: np.ndarray, own: NodeArrays, inputs: Inputs) -> Terms:
    """A plane in affine columns is a plane in the features. `own` has the chosen nodes."""
    affine = inputs.affine_map
    shape = len(chosen), len(inputs.columns)
    planes = scipy.sparse.csr_array((own.weights, own.features, own.start), shape=shape)
    weights, gaps = planes @ affine.weights, planes @ affine.gaps
    nodes.threshold[chosen] = finite(own.threshold - planes @ affine.shifts)
    lone = gaps.tocoo()
    if (np.isfinite(lone.data) & (_entries(weights, lone) == 0)).any():
        raise UnsupportedModelError(
            "cannot import an oblique split that uses a missing-value indicator without its feature"
        )
    terms = weights.tocoo()
    return chosen[terms.row], terms.col, terms.data, _entries(gaps, terms) / terms.data


def _entries(matrix: Any, pattern: Any) -> np.ndarray:
    """The entries of a sparse matrix at the places where another has its own."""
    matrix = matrix.sorted_indices()
    return matrix[pattern.row, pattern.col] if pattern.nnz else np.zeros(0)
