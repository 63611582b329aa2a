"""scikit-learn's gradient boosting. The histogram kind compares in float64."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from obliquetrees.io.learners.common.columns import selected
from obliquetrees.io.learners.common.fitted import (
    Fitted,
    Part,
    check_fitted,
    in_turns,
    input_names,
    refusal,
    scores,
    set_bits,
    sides,
    with_categories,
)
from obliquetrees.io.learners.common.rounding import finite
from obliquetrees.io.learners.sklearn.encoders import coded_within
from obliquetrees.io.learners.sklearn.forests import tree_part
from obliquetrees.trees.arrays import LeafArrays, axis_aligned_nodes
from obliquetrees.trees.links import Link

_LINKS = {
    "LogLink": Link("exp"),
    "LogitLink": Link("logistic"),
    "HalfLogitLink": Link("logistic", 2.0),
    "MultinomialLogit": Link("softmax"),
}


def read_gradient(model: Any) -> Fitted:
    check_fitted(model, "estimators_")
    start = model.init_
    is_constant = type(start).__name__ in ("DummyClassifier", "DummyRegressor")
    if start != "zero" and not (is_constant and start.strategy != "stratified"):
        raise refusal(model, f"its init, a {type(start).__name__}, is not a constant")
    intercept = model._raw_predict_init(np.zeros((1, model.n_features_in_)))[0]
    parts = [tree_part(tree) for tree in model.estimators_.flat]
    fitted = _boosted(model, parts, model.learning_rate, intercept)
    cutoff = math.nextafter(0, -1) if fitted.outputs.is_binary else None  # 0 is the second class
    return fitted._replace(outputs=fitted.outputs._replace(cutoff=cutoff))


def read_histogram(model: Any) -> Fitted:
    check_fitted(model, "_predictors")
    parts = [_histogram_part(tree) for iteration in model._predictors for tree in iteration]
    fitted = _boosted(model, parts, 1.0, model._baseline_prediction.ravel())
    if model._preprocessor is None:
        return fitted
    # It moves the categorical columns to the front, and takes an unknown level for missing.
    order = np.argsort(~model.is_categorical_, kind="stable").tolist()
    encoder = model._preprocessor.named_transformers_["encoder"]
    positions = range(len(encoder.categories_))
    return fitted.after(partial(selected, order), partial(coded_within, encoder, positions))


def _histogram_part(tree: Any) -> Part:
    table, is_leaf = tree.nodes, tree.nodes["is_leaf"] > 0
    nodes = axis_aligned_nodes(
        np.where(is_leaf, -1, table["left"].astype(int)),
        table["right"].astype(int),
        table["feature_idx"],
        finite(table["num_threshold"]),
        sides(table["missing_go_to_left"]),
    )
    codes = {
        node: set_bits(tree.raw_left_cat_bitsets[table["bitset_idx"][node]])
        for node in np.flatnonzero(table["is_categorical"] & ~is_leaf).tolist()
    }
    return Part(with_categories(nodes, codes), LeafArrays(table["value"][is_leaf, None]))


def _boosted(model: Any, parts: list[Part], rate: float, intercept: np.ndarray) -> Fitted:
    width, link = len(intercept), type(model._loss.link).__name__
    if link == "IdentityLink":
        outputs = scores(width)
    elif link in _LINKS:
        outputs = scores(width, "raw", getattr(model, "classes_", None))._replace(link=_LINKS[link])
    else:
        raise refusal(model, f"its link, {link}, is unknown")
    count, names, weights = model.n_features_in_, input_names(model), np.full(len(parts), rate)
    return Fitted(in_turns(parts, width), outputs, count, names, weights, intercept)
