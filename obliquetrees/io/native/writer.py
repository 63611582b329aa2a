"""A model to JSON text, one node a line. Python's floats round-trip as printed."""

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
from obliquetrees.trees.links import Link
from obliquetrees.trees.model import Model
from obliquetrees.trees.terms import Terms
from obliquetrees.trees.tree import Tree

_encode = json.JSONEncoder(allow_nan=False, check_circular=False).encode
_SIDE_NAMES = {flag: name for name, flag in SIDES.items()}


def format_model(model: Model) -> Iterator[str]:
    """The document in pieces of one tree each."""
    terms, outputs = model.terms(), model.outputs
    if any(tree.leaf_arrays.functions for tree in terms.all_trees):
        raise FormatError(
            "a leaf is a callable, and the format cannot hold Python functions. Pickle the model, "
            "with cloudpickle if the function is a lambda or is local"
        )
    nodes = sum(tree.n_nodes + 1 for tree in terms.all_trees)
    check_object_count(4 + 2 * len(terms.linked) + nodes)
    header, kind = _header(model), "tree" if isinstance(model, Tree) else "forest"
    version = VERSION if terms.linked or header.keys() & {"link", "cutoff"} else 1
    yield f'{{"format": "{FORMAT}", "version": {version}, "kind": "{kind}",\n'
    yield _keys_text(header)
    if isinstance(model, Tree):
        yield f" {_tree_text(model)}}}\n"
        return
    yield from _sum_text(terms, bool(outputs.shape))
    for index, (scores, link, matrix) in enumerate(terms.linked):
        yield ",\n {\n" if index else ',\n "linked": [{\n'
        yield _keys_text({"link": link_record(link), "matrix": matrix.tolist()})
        yield from _sum_text(scores, bool(scores.trees[0].outputs.shape))
        yield "}"
    yield "]" * bool(terms.linked) + "}\n"


def _keys_text(record: dict[str, Any]) -> str:
    return "".join(f' "{key}": {_encode(value)},\n' for key, value in record.items())


def _sum_text(terms: Terms, is_vector: bool) -> Iterator[str]:
    intercept = terms.intercept if is_vector else terms.intercept[0]
    yield _keys_text({"weights": terms.weights.tolist(), "intercept": intercept.tolist()})
    yield ' "trees": ['
    for index, tree in enumerate(terms.trees):
        yield f"{',' * (index > 0)}\n {{{_tree_text(tree)}}}"
    yield "]"


def _header(model: Model) -> dict[str, Any]:
    header: dict[str, Any] = {"domain": domain_record(model.domain)}
    _, kind, classes, link, cutoff = model.outputs
    if classes or kind != "value":
        header["output"] = kind
    if classes:
        header["classes"] = classes
    if link:
        header["link"] = link_record(link)
    if cutoff is not None and model.outputs.is_binary:
        header["cutoff"] = float(np.nan_to_num(cutoff))  # JSON has no infinity
    return header


def link_record(link: Link) -> dict[str, Any]:
    defaults = Link._field_defaults
    return {key: value for key, value in link._asdict().items() if value != defaults.get(key)}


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
