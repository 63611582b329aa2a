"""From a learner's trees to a `Tree` or a `Forest` on a domain."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, groupby, repeat
from typing import Any

import numpy as np

from obliquetrees.errors import DomainError, InputError
from obliquetrees.io.learners.common.columns import plain_columns
from obliquetrees.io.learners.common.copying import (
    Arrays,
    without_bins,
    without_gaps,
    without_lookups,
)
from obliquetrees.io.learners.common.fitted import Fitted, Part
from obliquetrees.io.learners.common.inputs import Inputs
from obliquetrees.io.learners.common.matching import Match
from obliquetrees.io.learners.common.splits import rewritten
from obliquetrees.runtime.checks import zeros_within_limit
from obliquetrees.trees.arrays import (
    LEAF,
    ZERO_BAND,
    ZERO_IS_MISSING,
    LeafArrays,
    NodeArrays,
    joined_nodes,
    take_nodes,
    term_owners,
)
from obliquetrees.trees.forest import Forest, weighted_sum
from obliquetrees.trees.model import Model
from obliquetrees.trees.tree import Tree, assemble

_BATCH_NODES = 2**17  # small trees are rewritten together, to share the cost of each array call


def on_domain(fitted: Fitted, given: Any) -> Model:
    """Place a model on a domain or on data. This uses up `fitted.parts`, to save memory."""
    return placed(fitted, given)[0]


def placed(fitted: Fitted, given: Any) -> tuple[Model, Match]:
    """Like `on_domain`, with the match that turns points back into the learner's rows."""
    match = Match(fitted, given)
    if match.has_unused_levels():
        with suppress(DomainError):  # the model may refuse a level that only the type declares
            return _translated(fitted._replace(parts=list(fitted.parts)), match), match
        match.keeps_unused_levels = False
    return _translated(fitted, match), match


def _translated(fitted: Fitted, match: Match) -> Model:
    columns = fitted.columns(match.columns())
    plain = [one for made in columns.values() for one in plain_columns(made)]
    match.settle(
        {one.source for one in plain},
        {one.source for one in plain if one.is_lookup and not one.bins},
    )
    runs = (repeat(member.outputs, member.n_parts) for member in fitted.members)
    outputs = chain(*runs, repeat(fitted.outputs))
    domain, trees = match.domain, []
    for steps, run in groupby(_drained(fitted.parts), key=lambda part: part.steps):
        inputs = Inputs(columns[steps], domain, match.features)
        for batch in _batches(run):
            trees += [assemble(domain, *pair, next(outputs)) for pair in _moved(batch, inputs)]
    return _summed(fitted, trees)


def _summed(fitted: Fitted, trees: list[Tree]) -> Model:
    if fitted.weights is None:
        return trees[0]
    if not fitted.members:
        return Forest(trees, fitted.weights, fitted.intercept)
    responses, first = [], 0
    for count, _, intercept, matrix in fitted.members:
        own, first = slice(first, first + count), first + count
        forest = Forest(trees[own], fitted.weights[own], intercept)
        responses.append(forest.response().mapped(fitted.outputs, matrix))
    return weighted_sum(responses, np.ones(len(responses)))


def _drained(parts: list[Part]) -> Iterator[Part]:
    parts.reverse()
    while parts:
        yield parts.pop()


def _batches(parts: Iterator[Part]) -> Iterator[list[Part]]:
    batch, size = [], 0
    for part in parts:
        batch.append(part)
        if (size := size + len(part.nodes.kind)) >= _BATCH_NODES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _moved(parts: list[Part], inputs: Inputs) -> Iterator[Arrays]:
    pairs = [_with_gap_rules(part, inputs) for part in parts]
    moved = _moved_nodes([nodes for nodes, _ in pairs], inputs)
    count = inputs.domain.n_features
    for nodes, (_, own_leaves) in zip(moved, pairs, strict=True):
        leaves = _moved_leaves(own_leaves, inputs)
        slopes_look_up = leaves.slopes is not None and leaves.slopes.shape[2] > count
        if slopes_look_up or (nodes.features >= count).any():
            nodes, leaves = without_lookups(nodes, leaves, inputs)
        yield without_bins(nodes, leaves, inputs) if inputs.bins else (nodes, leaves)


def _with_gap_rules(part: Part, inputs: Inputs) -> Arrays:
    """Flag the splits at which a number counts as missing, and spell out what no flag can say."""
    nodes, leaves, _ = part
    if ((nodes.features < 0) | (nodes.features >= len(inputs.columns))).any():
        raise InputError(f"a split uses a feature beyond the model's {len(inputs.columns)}")
    if not (inputs.has_gap.any() or (nodes.missing & ZERO_IS_MISSING).any()):
        return nodes, leaves
    owners, missing = term_owners(nodes), nodes.missing.copy()
    missing[owners[inputs.has_gap[nodes.features]]] |= ZERO_IS_MISSING
    is_zero = [max(map(abs, column.gap or [0])) <= ZERO_BAND for column in inputs.columns]
    flag_will_do = inputs.is_lookup | (inputs.is_plain & is_zero)
    todo = (missing & ZERO_IS_MISSING > 0) & (nodes.kind != LEAF)
    todo[owners[flag_will_do[nodes.features]]] = False
    nodes = nodes._replace(missing=missing)
    return without_gaps(nodes, leaves, inputs, todo) if todo.any() else (nodes, leaves)


def _moved_nodes(trees: list[NodeArrays], inputs: Inputs) -> list[NodeArrays]:
    if inputs.is_plain.all():
        return [nodes._replace(features=inputs.features[nodes.features]) for nodes in trees]
    joined = rewritten(joined_nodes(trees), inputs)
    ends = np.cumsum([len(nodes.kind) for nodes in trees])
    return [take_nodes(joined, chosen) for chosen in np.split(np.arange(ends[-1]), ends[:-1])]


def _moved_leaves(leaves: LeafArrays, inputs: Inputs) -> LeafArrays:
    values, slopes, fallbacks, _ = leaves
    if slopes is None:
        return leaves
    inputs.check_affine(np.flatnonzero(slopes.any(axis=(0, 1))), "linear leaves")
    affine, flat = inputs.affine_map, slopes.reshape(-1, slopes.shape[2])
    moved = zeros_within_limit((*values.shape, affine.weights.shape[1]), "the leaf slopes")
    moved[:] = (flat @ affine.weights).reshape(moved.shape)
    if not moved[:, :, inputs.domain.n_features :].any():  # no slope uses a lookup
        moved = moved[:, :, : inputs.domain.n_features]
    if fallbacks is not None:
        # An imputed value never reaches the fallback. Without one, predict refuses such a row.
        is_imputed = ~np.isnan(affine.gaps.sum(axis=1))
        fallbacks = np.where(slopes[:, :, is_imputed].any(axis=2), np.nan, fallbacks)
    return LeafArrays(values + slopes @ affine.shifts, moved, fallbacks)
