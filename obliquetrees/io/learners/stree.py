"""STree with a linear kernel. Each node has its own features, scaler and linear machine."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np

from obliquetrees.io.learners.common.copying import MAX_COPIED_NODES
from obliquetrees.io.learners.common.fitted import (
    Fitted,
    Part,
    check_fitted,
    input_names,
    known_class,
    new_builder,
    probabilities,
    refusal,
)


def read(model: Any) -> Fitted:
    if not known_class(model, ("Stree",)):
        raise refusal(model, "it does not predict as STree's own Stree does")
    check_fitted(model, "tree_")
    if model.kernel not in ("linear", "liblinear"):
        raise refusal(model, f"its {model.kernel!r} kernel splits are not hyperplanes")
    builder, waiting = new_builder(model.n_features_in_), [(model.tree_, -1, 0)]
    while waiting:
        node, parent, side = waiting.pop()
        if node.is_leaf():
            builder.link(parent, side, builder.add_leaf(_shares(model, node)))
            continue
        for weights, threshold in _planes(model, node):
            number = builder.add_plane(node.get_features(), weights, threshold)
            builder.link(parent, side, number)
            waiting.append((node.get_up(), number, 1))
            parent, side = number, 0
        waiting.append((node.get_down(), parent, side))
        if len(builder) > MAX_COPIED_NODES:
            raise refusal(
                model, f"it needs over {MAX_COPIED_NODES:,} nodes. Use the 'ovo' strategy"
            )
    parts, outputs = [Part(*builder.arrays())], probabilities(model.classes_)
    fitted = Fitted(parts, outputs, model.n_features_in_, input_names(model))
    is_cut_short = any(node.is_leaf() and node._proba is None for node in model)
    return fitted._replace(
        has_undefined_leaves=is_cut_short, least_batch=max(model.min_samples_split, 1)
    )


def _shares(model: Any, leaf: Any) -> np.ndarray:
    if leaf._proba is None:  # max_depth cut it short: predict_proba is NaN, and predict the first
        return np.eye(1, len(model.classes_))[0]
    return leaf._proba / max(leaf._proba.sum(), 1)


def _planes(model: Any, node: Any) -> list[tuple[np.ndarray, float]]:
    """A point goes up if `weights . x > threshold` for any of these."""
    machine, column = node.get_classifier(), node.get_partition_column()
    weights, thresholds = machine.coef_, -machine.intercept_
    if model.normalize:
        weights = weights / node._scaler.scale_
        thresholds = thresholds + weights @ node._scaler.mean_
    if len(machine.classes_) == 2:
        return [(weights[0], thresholds[0])]
    if model.kernel == "liblinear" or model.multiclass_strategy == "ovo":
        return [(weights[column], thresholds[column])]
    # SVC's one-against-the-rest score is positive just when the class wins one of its duels.
    duels = enumerate(combinations(range(len(machine.classes_)), 2))
    signs = {row: 1 if pair[0] == column else -1 for row, pair in duels if column in pair}
    return [(sign * weights[row], sign * thresholds[row]) for row, sign in signs.items()]
