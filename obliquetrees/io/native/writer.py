"""A tree or a forest to JSON text, one node a line. Python's floats round-trip as printed."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from obliquetrees.errors import FormatError
from obliquetrees.geometry.domain import Domain
from obliquetrees.io.native import FORMAT, SIDES, VERSION
from obliquetrees.io.native.syntax import check_object_count
from obliquetrees.trees.arrays import CATEGORY, LEAF, NO_LEVEL, ZERO_IS_MISSING
from obliquetrees.trees.forest import Forest
from obliquetrees.trees.tree import Tree

_encode = json.JSONEncoder(allow_nan=False, check_circular=False).encode
_SIDE_NAMES = {flag: name for name, flag in SIDES.items()}


def format_model(model: Tree | Forest) -> Iterator[str]:
    """The document in pieces of one tree each."""
    trees = model.terms().trees
    if any(tree.leaf_arrays.functions for tree in trees):
        raise FormatError(
            "a leaf is a callable, and the format cannot hold Python functions. Pickle the model"
        )
    check_object_count(3 + sum(tree.n_nodes + 1 for tree in trees))
    kind = "tree" if isinstance(model, Tree) else "forest"
    yield f'{{"format": "{FORMAT}", "version": {VERSION}, "kind": "{kind}",\n'
    for key, value in _header(model).items():
        yield f' "{key}": {_encode(value)},\n'
    if isinstance(model, Tree):
        yield f" {_tree_text(model)}}}\n"
        return
    yield ' "trees": ['
    for index, tree in enumerate(trees):
        yield f"{',' * (index > 0)}\n {{{_tree_text(tree)}}}"
    yield "]}\n"


def _header(model: Tree | Forest) -> dict[str, Any]:
    header: dict[str, Any] = {"domain": domain_record(model.domain)}
    if model.classes or model.output != "value":
        header["output"] = model.output
    if model.classes:
        header["classes"] = model.classes
    if isinstance(model, Forest):
        header["weights"] = model.weights.tolist()
        header["intercept"] = np.asarray(model.intercept).tolist()
    return header


def domain_record(domain: Domain) -> dict[str, Any]:
    record: dict[str, Any] = {"lower": domain.lower.tolist(), "upper": domain.upper.tolist()}
    if domain.names:
        record["names"] = domain.names
    if domain.levels:
        record["levels"] = [domain.levels.get(feature) for feature in range(domain.n_features)]
    rows, limits = domain.constraints
    if len(limits):
        record["constraints"] = {"A": rows.tolist(), "b": limits.tolist()}
    return record


def _tree_text(tree: Tree) -> str:
    lines = ",\n  ".join(map(_encode, _node_records(tree)))
    return '"pruned": true, ' * bool(tree.pruned) + f'"nodes": [\n  {lines}]'


def _node_records(tree: Tree) -> Iterator[dict[str, Any]]:
    kinds, left, right, thresholds, missing, start, features, weights, fills = (
        array.tolist() for array in tree.node_arrays
    )
    leaves, has_fills = _leaf_records(tree), not np.isnan(tree.node_arrays.fills).all()
    for node, kind in enumerate(kinds):
        if kind == LEAF:
            yield next(leaves)
            continue
        terms = slice(start[node], start[node + 1])
        if kind == CATEGORY:
            record = _category_record(tree.domain, features[start[node]], weights[terms])
        else:
            record = {"features": features[terms], "weights": weights[terms]}
            record["threshold"] = thresholds[node]
            if has_fills and not np.isnan(fills[terms]).all():
                record["fills"] = _with_nulls(fills[terms])
        record["left"], record["right"] = left[node], right[node]
        if missing[node]:
            record["missing"] = _SIDE_NAMES[missing[node] & ~ZERO_IS_MISSING]
        if missing[node] & ZERO_IS_MISSING:
            record["zero_is_missing"] = True
        yield record


def _category_record(domain: Domain, feature: int, encoded: list[float]) -> dict[str, Any]:
    places = np.searchsorted(domain.encoded_levels(feature), [e for e in encoded if e != NO_LEVEL])
    return {"feature": feature, "levels": [domain.levels[feature][place] for place in places]}


def _leaf_records(tree: Tree) -> Iterator[dict[str, Any]]:
    values, slopes, fallbacks, _ = tree.leaf_arrays
    output = slice(None) if tree.outputs.shape else 0
    for row, value in enumerate(values[:, output].tolist()):
        record = {"value": value}
        if slopes is not None and slopes[row].any():
            record["slope"] = slopes[row, output].tolist()
        if fallbacks is not None and not np.isnan(fallbacks[row]).all():
            record["fallback"] = _with_nulls(fallbacks[row])[output]
        yield record


def _with_nulls(values: Any) -> list[float | None]:
    return [None if np.isnan(value) else float(value) for value in values]
