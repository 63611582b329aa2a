"""scikit-learn's trees and forests.

A tree rounds X to float32 and sends it left if it is at most a float64 threshold.
"""

from __future__ import annotations

from collections.abc import Callable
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
    scores,
    sides,
)
from obliquetrees.io.learners.common.rounding import float32_at_most
from obliquetrees.trees.arrays import LeafArrays, axis_aligned_nodes
from obliquetrees.trees.outputs import Outputs


def read_tree(model: Any, part_of: Callable[[Any], Part] | None = None) -> Fitted:
    check_fitted(model, "tree_")
    parts = [(part_of or tree_part)(model)]
    return Fitted(parts, _outputs(model), model.n_features_in_, input_names(model))


def read_forest(model: Any, part_of: Callable[[Any], Part] | None = None) -> Fitted:
    check_fitted(model, "estimators_")
    parts = [(part_of or tree_part)(tree) for tree in model.estimators_]
    weights = average(len(parts))
    return Fitted(parts, _outputs(model), model.n_features_in_, input_names(model), weights)


def tree_part(model: Any) -> Part:
    tree = model.tree_
    thresholds, missing = float32_at_most(tree.threshold), sides(tree.missing_go_to_left)
    nodes = axis_aligned_nodes(
        tree.children_left, tree.children_right, tree.feature, thresholds, missing
    )
    values = tree.value[tree.children_left < 0]  # (leaves, targets, classes)
    targets = [values[:, target, :count] for target, count in enumerate(tree.n_classes)]
    return Part(compact(nodes), LeafArrays(np.hstack(targets)))


def _outputs(model: Any) -> Outputs:
    if not hasattr(model, "classes_"):
        return scores(model.n_outputs_)
    if model.n_outputs_ == 1:
        return probabilities(model.classes_)
    return probabilities(
        (target, label) for target, labels in enumerate(model.classes_) for label in labels
    )
