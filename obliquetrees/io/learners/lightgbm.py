"""LightGBM, read from its text format.

A point goes left if it is at most the threshold in float64, or in a category set. A split takes
NaN for missing, or NaN and zero, or takes NaN for zero. Values within 1e-35 of zero are zero.
"""

from __future__ import annotations

import json
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from obliquetrees.errors import DomainError
from obliquetrees.io import text
from obliquetrees.io.learners.common.columns import Column, Columns, looked_up, recoded
from obliquetrees.io.learners.common.fitted import (
    Fitted,
    Part,
    are_numbered,
    constant_part,
    in_turns,
    known_class,
    refusal,
    scores,
    set_bits,
    sides,
    with_categories,
)
from obliquetrees.io.learners.common.rounding import finite
from obliquetrees.runtime.checks import zeros_within_limit
from obliquetrees.trees.arrays import ZERO_BAND, ZERO_IS_MISSING, LeafArrays, axis_aligned_nodes
from obliquetrees.trees.outputs import Outputs

_LINKED = {"poisson", "gamma", "tweedie", "cross_entropy", "cross_entropy_lambda", "sqrt"}
_NAN_IS_ZERO, _ZERO_IS_MISSING = 0, 1


def read(model: Any) -> Fitted:
    if known_class(model, ("Booster",)):
        return _read_text(model.model_to_string())
    if not known_class(model, ("LGBMModel", "LGBMClassifier")):
        raise refusal(model, "it is not one of LightGBM's own models")
    if not model.__sklearn_is_fitted__():
        raise refusal(model, "it is not fitted. Call its fit method first")
    fitted = _read_text(model.booster_.model_to_string())
    if not hasattr(model, "classes_"):
        return fitted
    return fitted._replace(outputs=scores(fitted.outputs.width, classes=model.classes_))


def recognises(path: Path, head: bytes) -> bool:
    return bool(re.match(r"\s*tree\s+version=", text.decode(head, errors="replace")))


def read_file(path: Path) -> Fitted:
    return _read_text(text.read_text(path))


def _read_text(content: str) -> Fitted:
    body, ending, tail = content.partition("\nend of trees")
    listed = re.search(r"^pandas_categorical:(.*)", tail, re.MULTILINE)
    if not ending or ("\nparameters:" in tail and "\nend of parameters" not in tail):
        raise ValueError("it is cut short")
    head, *trees = map(_fields, body.split("\nTree="))
    if "tree_sizes" in head and len(head["tree_sizes"].split()) != len(trees):
        raise ValueError(f"it holds {len(trees)} trees, which its tree_sizes does not list")
    count, names = int(head["max_feature_idx"]) + 1, head["feature_names"].split(" ")
    outputs = _outputs(head.get("objective", "").split(), int(head["num_tree_per_iteration"]))
    parts = in_turns([_part(tree, count) for tree in trees], outputs.width)
    parts = parts or [constant_part(outputs.width)]
    weights = np.full(len(parts), outputs.width / len(parts) if "average_output" in head else 1.0)
    generated = are_numbered(names, "Column_")
    ranges = enumerate(head["feature_infos"].split())
    categorical = {column for column, seen in ranges if seen != "none" and seen[0] != "["}
    if asked := re.search(r"^\[categorical_feature: ([\d,]+)\]", tail, re.MULTILINE):
        categorical |= set(map(int, asked[1].split(",")))
    step = partial(_prepared, categorical, (listed and json.loads(listed[1])) or [])
    return Fitted(parts, outputs, count, names, weights, 0.0, generated).after(step)


def _fields(block: str) -> dict[str, str]:
    pairs = (line.partition("=") for line in block.split("\n"))
    return {key.strip(): value.strip(" \t") for key, _, value in pairs}


def _outputs(objective: list[str], width: int) -> Outputs:
    if width > 1 or objective[:1] == ["binary"]:
        return scores(width, classes=range(max(width, 2)))
    return scores(1, "raw" if _LINKED & set(objective) else "value")


def _numbers(tree: dict[str, str], key: str, kind: type = float) -> np.ndarray:
    return np.array(tree[key].split(), dtype=kind)


def _part(tree: dict[str, str], n_inputs: int) -> Part:
    """LightGBM numbers splits and leaves apart. Here the leaves follow the splits."""
    leaves, limits = _leaves(tree, n_inputs), _numbers(tree, "threshold")
    children = (_numbers(tree, f"{side}_child", int) for side in ("left", "right"))
    left, right = (np.where(child < 0, len(limits) + ~child, child) for child in children)
    decisions = _numbers(tree, "decision_type", int)
    is_category, goes_left, rule = decisions & 1 > 0, decisions & 2 > 0, decisions >> 2 & 3
    missing = sides(np.where(rule == _NAN_IS_ZERO, limits >= 0, goes_left) & ~is_category)
    missing |= np.where((rule == _ZERO_IS_MISSING) & ~is_category, ZERO_IS_MISSING, 0)
    around_zero = np.where(limits < 0, np.nextafter(-ZERO_BAND, -1), ZERO_BAND)
    thresholds = np.where(np.abs(limits) <= ZERO_BAND, around_zero, finite(limits))
    arrays = left, right, _numbers(tree, "split_feature", int), thresholds, missing
    padding = np.full(len(leaves.values), -1)
    nodes = axis_aligned_nodes(*(np.append(array, padding) for array in arrays))
    sets = {}
    if is_category.any():
        ends, words = (_numbers(tree, key, int) for key in ("cat_boundaries", "cat_threshold"))
        for node in np.flatnonzero(is_category).tolist():
            sets[node] = set_bits(words[ends[int(limits[node])] : ends[int(limits[node]) + 1]])
    return Part(with_categories(nodes, sets), leaves)


def _leaves(tree: dict[str, str], n_inputs: int) -> LeafArrays:
    """A linear leaf falls back on its plain value if one of its features is missing."""
    values = _numbers(tree, "leaf_value")[:, None]
    if tree.get("is_linear", "0") == "0":
        return LeafArrays(values)
    slopes = zeros_within_limit((len(values), 1, n_inputs), "the leaf slopes")
    rows = np.repeat(np.arange(len(values)), _numbers(tree, "num_features", int))
    slopes[rows, 0, _numbers(tree, "leaf_features", int)] = _numbers(tree, "leaf_coeff")
    return LeafArrays(_numbers(tree, "leaf_const")[:, None], slopes, values)


def _prepared(categorical: set[int], listed: list[list[Any]], columns: Columns) -> Columns:
    made = list(columns)
    for position, categories in _pandas_columns(categorical, listed, columns).items():
        made[position] = recoded(made[position], categories)
    for position in categorical:
        made[position] = looked_up(made[position], _whole)
    return made


def _whole(codes: np.ndarray) -> np.ndarray:
    return np.trunc(codes.astype(float))


def _pandas_columns(
    categorical: set[int], listed: list[list[Any]], columns: Columns
) -> dict[int, list[Any]]:
    """LightGBM lists the categories of each pandas column in order, but not the columns."""
    declared = {
        position
        for position, column in enumerate(columns)
        if isinstance(column, Column) and column.categories is not None
    }
    for positions in (declared, declared | categorical):
        if len(positions) == len(listed):
            return dict(zip(sorted(positions), listed, strict=True))
    texts = [levels for levels in listed if any(isinstance(level, str) for level in levels)]
    if all(levels in texts or levels == list(range(len(levels))) for levels in listed):
        if len(declared) == len(texts):
            return dict(zip(sorted(declared), texts, strict=True))
        if not declared or not listed:
            return {}
    raise DomainError(
        f"the model was trained with {len(listed)} pandas category columns, and does not say "
        "which. Give a data frame in which just those columns have the category dtype"
    )
