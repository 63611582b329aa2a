"""The `obliquetree` package, which sends `w . x <= threshold` left in float64."""

from __future__ import annotations

from functools import partial
from typing import Any

from obliquetrees.io.learners.common.columns import Coder, coded
from obliquetrees.io.learners.common.fitted import (
    Fitted,
    Part,
    known_class,
    new_builder,
    probabilities,
    refusal,
    scores,
    sides,
)
from obliquetrees.io.learners.common.rounding import finite
from obliquetrees.runtime.deferred import obliquetree_utils
from obliquetrees.trees.builder import TreeBuilder


def read(model: Any) -> Fitted:
    if not known_class(model, ("Classifier", "Regressor")):
        raise refusal(model, "it is not obliquetree's own Classifier or Regressor")
    if not model._fit:
        raise refusal(model, "it is not fitted. Call its fit method first")
    exported = obliquetree_utils.export_tree(model)
    settings = exported["params"]
    n_classes = 0 if settings["task"] else settings["n_classes"]
    builder, waiting = new_builder(settings["n_features"]), [(exported["tree"], -1, 0)]
    while waiting:
        node, parent, side = waiting.pop()
        if node["is_leaf"]:
            number = builder.add_leaf(_value(node, n_classes))
        else:
            number = _add_split(builder, node)
            waiting += (node["right"], number, 1), (node["left"], number, 0)
        builder.link(parent, side, number)
    step = partial(coded, dict.fromkeys(settings["categories"] or (), Coder(float)))
    outputs = probabilities(range(n_classes)) if n_classes else scores(1)
    return Fitted([Part(*builder.arrays(), (step,))], outputs, settings["n_features"])


def _value(leaf: dict[str, Any], n_classes: int) -> Any:
    if n_classes > 2:
        return leaf["values"]
    return (leaf["value"], [1.0], [1 - leaf["value"], leaf["value"]])[n_classes]


def _add_split(builder: TreeBuilder, node: dict[str, Any]) -> int:
    missing = int(sides(node.get("missing_go_left", False)))  # an oblique split sends NaN right
    if "category_left" in node:
        return builder.add_category(node["feature_idx"], node["category_left"], missing)
    threshold = float(finite(node["threshold"]))
    if node.get("is_oblique"):
        return builder.add_plane(node["features"], node["weights"], threshold, missing)
    return builder.add_plane([node["feature_idx"]], [1.0], threshold, missing)
