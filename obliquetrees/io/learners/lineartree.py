"""linear-tree: axis-aligned splits in float32, and a linear model in each leaf."""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.io.learners import registry
from obliquetrees.io.learners.common.fitted import (
    Fitted,
    Part,
    check_fitted,
    input_names,
    known_class,
    new_builder,
    probabilities,
    refusal,
    scores,
)
from obliquetrees.io.learners.common.rounding import float32_at_most
from obliquetrees.trees.builder import TreeBuilder
from obliquetrees.trees.links import Link

_MAX_CLASSES = 12  # the largest of k scores takes 2^(k - 1) leaves


def read(model: Any) -> Fitted:
    if known_class(model, ("LinearForestRegressor", "LinearForestClassifier")):
        return _read_forest(model)
    if not known_class(model, ("LinearTreeRegressor", "LinearTreeClassifier")):
        raise refusal(model, "only linear-tree's trees and forests can be read")
    check_fitted(model, "_leaves")
    labels = getattr(model, "classes_", None)
    if labels is not None and hasattr(model.base_estimator, "predict_proba"):
        kind = type(model.base_estimator).__name__
        raise refusal(model, f"the probabilities of its {kind} leaves are nonlinear")
    builder, waiting = new_builder(model.n_features_in_), [(list(model._leaves.values()), 0, -1, 0)]
    while waiting:  # a leaf lists the splits above it as (feature, "L" or "R", threshold)
        leaves, depth, parent, side = waiting.pop()
        builder.link(parent, side, number := len(builder))
        if len(leaves[0].threshold) == depth:
            (_add_affine if labels is None else _add_labels)(builder, model, leaves[0].model)
            continue
        feature, _, threshold = leaves[0].threshold[depth]
        compared = np.result_type(np.zeros(1, np.float32), threshold).type(threshold)
        builder.add_plane([feature], [1.0], float(float32_at_most(compared)))
        for side, turn in enumerate("LR"):
            below = [leaf for leaf in leaves if leaf.threshold[depth][1] == turn]
            waiting.append((below, depth + 1, number, side))
    outputs = scores(model.n_targets_) if labels is None else probabilities(labels)
    return Fitted([Part(*builder.arrays())], outputs, model.n_features_in_, input_names(model))


def _read_forest(model: Any) -> Fitted:
    """A linear model, and a random forest of what it left over."""
    check_fitted(model, "forest_estimator_")
    forest, builder = registry.read(model.forest_estimator_), new_builder(model.n_features_in_)
    builder.add_leaf(*_coefficients(model, model.base_estimator_))
    outputs = scores(forest.outputs.width, classes=getattr(model, "classes_", None))
    return forest._replace(
        parts=[Part(*builder.arrays()), *forest.parts],
        outputs=outputs._replace(link=Link("logistic")) if outputs.classes else outputs,
        names=input_names(model),
        weights=np.append(1.0, forest.weights),
    )


def _coefficients(model: Any, linear: Any) -> tuple[np.ndarray, np.ndarray]:
    """The intercepts and slopes of a linear model, with one row for each output."""
    features = getattr(model, "_linear_features", np.arange(model.n_features_in_))
    link = getattr(getattr(linear, "_base_loss", None), "link", None)
    has_link = link is not None and type(link).__name__ != "IdentityLink"
    is_linear = type(linear).__module__.startswith(("sklearn.linear_model", "sklearn.svm"))
    if has_link or not is_linear or not hasattr(linear, "coef_"):
        raise refusal(model, f"its {type(linear).__name__} leaves are not affine")
    own = np.reshape(linear.coef_, (-1, len(features)))
    slopes = np.zeros((len(own), model.n_features_in_))
    np.add.at(slopes.T, features, own.T)
    return np.broadcast_to(np.ravel(linear.intercept_), len(own)).astype(float), slopes


def _add_affine(builder: TreeBuilder, model: Any, linear: Any) -> None:
    builder.add_leaf(*_coefficients(model, linear))


def _add_labels(builder: TreeBuilder, model: Any, linear: Any) -> None:
    """The class of the highest score, as oblique splits between the best so far and the next."""
    count = len(linear.classes_)
    if count > _MAX_CLASSES or (count > 2 and hasattr(linear, "support_")):
        raise refusal(model, f"a {type(linear).__name__} leaf has too many classes, {count}")
    if count > 1:
        intercepts, slopes = _coefficients(model, linear)
    if count == 2:
        intercepts, slopes = np.append(0.0, intercepts), np.vstack([0 * slopes, slopes])
    waiting = [(0, 1, -1, 0)]
    while waiting:
        best, rival, parent, side = waiting.pop()
        if rival == count:
            number = builder.add_leaf((model.classes_ == linear.classes_[best]).astype(float))
        else:
            lead, limit = slopes[rival] - slopes[best], intercepts[best] - intercepts[rival]
            number = builder.add_plane(np.arange(len(lead)), lead, limit)
            waiting += (rival, rival + 1, number, 1), (best, rival + 1, number, 0)
        builder.link(parent, side, number)
