"""scikit-learn's estimators that hold others, which may come from any library."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from obliquetrees.geometry.columns import library_of
from obliquetrees.io.learners import registry
from obliquetrees.io.learners.common.columns import Block, Columns, sample_of, selected
from obliquetrees.io.learners.common.fitted import (
    Fitted,
    check_fitted,
    input_names,
    mapped_leaves,
    probabilities,
    refusal,
    scores,
)
from obliquetrees.io.learners.sklearn.transformers import active_stages, step_of
from obliquetrees.trees.outputs import Outputs


def read_pipeline(model: Any) -> Fitted:
    stages = active_stages(model)
    if not stages:
        raise refusal(model, "it has no step")
    steps = [step_of(stage) for stage in stages[:-1]]
    fitted = registry.read(stages[-1]).after(*steps)
    for stage in stages[:-1]:
        if count := getattr(stage, "n_features_in_", None):
            names = input_names(stage)
            return fitted._replace(n_inputs=count, names=names, has_generated_names=False)
    return fitted


def read_search(model: Any) -> Fitted:
    if not hasattr(model, "best_estimator_"):
        raise refusal(model, "it is not fitted, or its refit is off, so it has no best_estimator_")
    return registry.read(model.best_estimator_)


def read_frozen(model: Any) -> Fitted:
    return registry.read(model.estimator)


def read_bagging(model: Any) -> Fitted:
    check_fitted(model, "estimators_")
    members = [
        registry.read(member).after(partial(_bagged, features.tolist()))
        for member, features in zip(model.estimators_, model.estimators_features_, strict=True)
    ]
    if any(member.outputs.kind == "raw" for member in members):
        raise refusal(model, "it averages boosted models after their link, which is nonlinear")
    if hasattr(model, "classes_"):  # its members saw the positions of the classes as labels
        outputs = probabilities(model.classes_)
        places = [np.array(member.outputs.classes, dtype=int) for member in members]
    else:
        outputs = members[0].outputs
        places = [np.arange(outputs.width)] * len(members)
    return _sum(model, members, places, outputs, 1 / len(members))


def _bagged(positions: list[int], columns: Columns) -> Columns:
    """Bagging hands each member some columns of one array."""

    def rows() -> Any:
        sample = sample_of(columns)
        if library_of(sample) == "pandas":  # which would make objects of truth values and numbers
            with suppress(TypeError):
                sample = sample.to_numpy(np.result_type(*sample.dtypes))
        return (sample if hasattr(sample, "toarray") else np.asarray(sample))[:, positions]

    return Block(selected(positions, columns), rows)


def read_targets(model: Any) -> Fitted:
    """One model for each target, side by side."""
    check_fitted(model, "estimators_")
    members = [registry.read(member) for member in model.estimators_]
    ends = np.cumsum([member.outputs.width for member in members])
    kind = members[0].outputs.kind
    outputs = scores(int(ends[-1]), kind)
    labels = [
        (target, label)
        for target, member in enumerate(members)
        for label in member.outputs.classes or ()
    ]
    if len(labels) == ends[-1]:
        outputs = scores(len(labels), classes=labels) if kind == "raw" else probabilities(labels)
    return _sum(model, members, np.split(np.arange(ends[-1]), ends[:-1]), outputs, 1.0)


def _sum(
    model: Any, members: list[Fitted], places: Sequence[np.ndarray], outputs: Outputs, share: float
) -> Fitted:
    """`share` times the sum of the members, whose outputs go to their `places`."""
    parts, weights, intercept = [], [], np.zeros(outputs.width)
    for member, own in zip(members, places, strict=True):
        matrix = np.eye(outputs.width)[own]
        parts += [part._replace(leaves=mapped_leaves(part.leaves, matrix)) for part in member.parts]
        weights += [1.0] if member.weights is None else list(member.weights)
        intercept[own] += member.intercept
    count, names = members[0].n_inputs, input_names(model)
    count = getattr(model, "n_features_in_", count)
    return Fitted(parts, outputs, count, names, share * np.array(weights), share * intercept)
