"""scikit-learn's trees and forests.

A tree rounds X to float32 and sends it left if it is at most a float64 threshold. Since
version 1.10 it may also split on the positions of categories, by a bit set or by a hash.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from obliquetrees.io.learners.common.fitted import (
    Fitted,
    Part,
    average,
    check_fitted,
    compact,
    input_names,
    probabilities,
    refusal,
    scores,
    set_bits,
    sides,
    with_categories,
)
from obliquetrees.io.learners.common.rounding import float32_at_most
from obliquetrees.io.learners.sklearn.encoders import coded_within
from obliquetrees.trees.arrays import LeafArrays, axis_aligned_nodes
from obliquetrees.trees.outputs import Outputs

_BIT_SET, _HASH = 1, 2  # the kinds of split beyond a threshold, which is 0


def read_tree(model: Any, part_of: Callable[[Any], Part] | None = None) -> Fitted:
    check_fitted(model, "tree_")
    parts = [(part_of or tree_part)(model)]
    return _fitted(model, parts, None)


def read_forest(model: Any, part_of: Callable[[Any], Part] | None = None) -> Fitted:
    check_fitted(model, "estimators_")
    parts = [(part_of or tree_part)(tree) for tree in model.estimators_]
    return _fitted(model, parts, average(len(parts)))


def _fitted(model: Any, parts: list[Part], weights: np.ndarray | None) -> Fitted:
    fitted = Fitted(parts, _outputs(model), model.n_features_in_, input_names(model), weights)
    if (encoder := getattr(model, "_categorical_encoder", None)) is None:
        return fitted
    positions = np.flatnonzero(model.is_categorical_).tolist()
    return fitted.after(partial(coded_within, encoder, positions))


def tree_part(model: Any) -> Part:
    tree = model.tree_
    # With missing values, scikit-learn 1.6 may set a threshold of NaN, which no number is below.
    limits = np.where(np.isnan(tree.threshold), -np.inf, tree.threshold)
    thresholds, missing = float32_at_most(limits), sides(tree.missing_go_to_left)
    nodes = axis_aligned_nodes(
        tree.children_left, tree.children_right, tree.feature, thresholds, missing
    )
    values = tree.value[tree.children_left < 0]  # (leaves, targets, classes)
    targets = [values[:, target, :count] for target, count in enumerate(tree.n_classes)]
    nodes = with_categories(nodes, _left_codes(model))
    return Part(compact(nodes), LeafArrays(np.hstack(targets)))


def _left_codes(model: Any) -> dict[int, list[int]]:
    """The codes that each category split sends left."""
    tree = model.tree_
    if not hasattr(tree, "split_kind"):
        return {}
    kinds, words, counts = tree.split_kind, tree._left_cat_bitset, tree._n_categories
    codes = {}
    for node in np.flatnonzero((tree.children_left >= 0) & (kinds != 0)).tolist():
        if kinds[node] == _BIT_SET:
            codes[node] = set_bits(words[node])
        elif kinds[node] == _HASH:
            keys = np.arange(counts[tree.feature[node]], dtype=np.uint32) ^ words[node, 0]
            codes[node] = np.flatnonzero(_lowbias32(keys) & 1).tolist()
        else:
            raise refusal(model, f"it has a split of the unknown kind {kinds[node]}")
    return codes


def _lowbias32(keys: np.ndarray) -> np.ndarray:
    """Chris Wellons' hash of 32-bit integers."""
    for shift, factor in ((16, 0x7FEB352D), (15, 0x846CA68B)):
        keys = (keys ^ keys >> shift) * np.uint32(factor)
    return keys ^ keys >> 16


def _outputs(model: Any) -> Outputs:
    if not hasattr(model, "classes_"):
        return scores(model.n_outputs_)
    if model.n_outputs_ == 1:
        return probabilities(model.classes_)
    return probabilities(
        (target, label) for target, labels in enumerate(model.classes_) for label in labels
    )
