"""scikit-learn's estimators that add up the predictions of others, from any library."""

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
    Member,
    check_fitted,
    input_names,
    mapped_leaves,
    probabilities,
    refusal,
    scores,
)
from obliquetrees.trees.arrays import LeafArrays
from obliquetrees.trees.links import Link
from obliquetrees.trees.outputs import Outputs, class_indices


def read_bagging(model: Any) -> Fitted:
    check_fitted(model, "estimators_")
    members = [
        as_response(_bagged(registry.read(member), features.tolist()), member)
        for member, features in zip(model.estimators_, model.estimators_features_, strict=True)
    ]
    if hasattr(model, "classes_"):  # its members saw the positions of the classes as labels
        outputs = probabilities(model.classes_)
        places = [np.array(member.outputs.classes, dtype=int) for member in members]
    else:
        outputs = members[0].outputs
        places = [np.arange(outputs.width)] * len(members)
    matrices = [np.eye(outputs.width)[own] for own in places]
    return _sum(model, members, matrices, np.full(len(members), 1 / len(members)), outputs)


def _bagged(member: Fitted, positions: Sequence[int]) -> Fitted:
    return member.after(partial(_of_one_array, positions))


def _of_one_array(positions: Sequence[int], columns: Columns) -> Columns:
    """The step that makes one array of all columns, and keeps some of them."""

    def rows() -> Any:
        sample = sample_of(columns)
        if library_of(sample) == "pandas":  # which would make objects of truth values and numbers
            with suppress(TypeError):
                sample = sample.to_numpy(np.result_type(*sample.dtypes))
        return (sample if hasattr(sample, "toarray") else np.asarray(sample))[:, positions]

    return Block(selected(positions, columns), rows)


def read_voting(model: Any) -> Fitted:
    check_fitted(model, "estimators_")
    if getattr(model, "voting", "soft") != "soft":
        raise refusal(model, "hard voting counts labels, which is no sum of trees")
    members = [as_response(registry.read(member), member) for member in model.estimators_]
    outputs = probabilities(model.classes_) if hasattr(model, "classes_") else scores(1)
    if any(member.outputs.width != outputs.width for member in members):
        raise refusal(model, f"not all of its members give {outputs.describe()}")
    weights = np.array(model._weights_not_none or [1] * len(members), dtype=float)
    matrices = [np.eye(outputs.width)] * len(members)
    return _sum(model, members, matrices, weights / weights.sum(), outputs)


def read_adaboost(model: Any) -> Fitted:
    """Each tree gives its weight to its label, and takes as much from the other classes."""
    check_fitted(model, "estimators_")
    if getattr(model, "algorithm", None) == "SAMME.R":
        raise refusal(model, 'only algorithm="SAMME" can be read')
    if (count := len(model.classes_)) < 2:
        raise refusal(model, "it saw only one class")
    votes = np.array([[-2.0], [2.0]]) if count == 2 else (count * np.eye(count) - 1) / (count - 1)
    link = Link("logistic") if count == 2 else Link("softmax", 1 / (count - 1))
    outputs = scores(votes.shape[1], classes=model.classes_)._replace(link=link)
    members = [_labels(model, registry.read(member)) for member in model.estimators_]
    matrices = [votes[np.isin(model.classes_, member.classes_)] for member in model.estimators_]
    weights = model.estimator_weights_[: len(members)] / model.estimator_weights_.sum()
    return _sum(model, members, matrices, weights, outputs)


def _labels(model: Any, member: Fitted) -> Fitted:
    """A tree that gives its label, as a one-hot vector."""
    part = member.parts[0]
    if member.weights is not None or part.leaves.slopes is not None:
        raise refusal(model, "it counts the labels of whole ensembles, which is no sum of trees")
    chosen = class_indices(member.outputs, part.leaves.values)[:, 0]
    leaves = LeafArrays(np.eye(member.outputs.width)[chosen])
    return _bagged(member._replace(parts=[part._replace(leaves=leaves)]), range(member.n_inputs))


def read_targets(model: Any) -> Fitted:
    """One model for each target, side by side. Raw scores stay raw if they can share a link."""
    check_fitted(model, "estimators_")
    members = [registry.read(member) for member in model.estimators_]
    kinds = {(member.outputs.kind, member.outputs.link) for member in members}
    kind, link = kinds.pop() if len(kinds) == 1 else ("raw", None)
    ends = np.cumsum([member.outputs.width for member in members])
    outputs = scores(int(ends[-1]), kind)
    labels = [
        (target, label)
        for target, member in enumerate(members)
        for label in member.outputs.classes or ()
    ]
    if len(labels) == ends[-1]:
        if any(member.outputs.cutoff is not None for member in members):
            raise refusal(model, "its targets have class thresholds of their own")
        outputs = scores(len(labels), classes=labels) if kind == "raw" else probabilities(labels)
    matrices = np.split(np.eye(ends[-1]), ends[:-1])
    return _sum(model, members, matrices, np.ones(len(members)), outputs._replace(link=link))


def as_response(fitted: Fitted, model: Any) -> Fitted:
    """What the `predict_proba` of a model gives, or else its `predict`."""
    if fitted.has_undefined_leaves:
        raise refusal(model, "max_depth cut it short, so that an average of it is NaN in places")
    if fitted.outputs.kind != "raw":
        return fitted
    if not fitted.outputs.link:
        raise refusal(model, "the link from its scores to its predictions is unknown")
    outputs = fitted.outputs.after_link()[0]
    member = Member(len(fitted.parts), fitted.outputs, fitted.intercept, np.eye(outputs.width))
    return fitted._replace(outputs=outputs, intercept=0.0, members=(member,))


def _sum(
    model: Any,
    members: Sequence[Fitted],
    matrices: Sequence[np.ndarray],
    shares: np.ndarray,
    outputs: Outputs,
) -> Fitted:
    """The sum of each member's outputs times its matrix and its share."""
    has_links = any(member.members for member in members)
    parts, weights, intercept, listed = [], [], np.zeros(outputs.width), []
    for member, matrix, share in zip(members, matrices, shares, strict=True):
        own_weights = np.ones(1) if member.weights is None else np.asarray(member.weights)
        if has_links:
            parts += member.parts
            weights.append(own_weights)
            plain = Member(len(member.parts), member.outputs, member.intercept, np.eye(len(matrix)))
            inner = member.members or [plain]
            listed += [one._replace(matrix=share * one.matrix @ matrix) for one in inner]
        else:
            parts += [
                one._replace(leaves=mapped_leaves(one.leaves, matrix)) for one in member.parts
            ]
            weights.append(share * own_weights)
            intercept += share * np.broadcast_to(member.intercept, len(matrix)) @ matrix
    count, names = getattr(model, "n_features_in_", 0) or members[0].n_inputs, input_names(model)
    fitted = Fitted(parts, outputs, count, names, np.concatenate(weights), intercept)
    if not names and (first := members[0]).n_inputs == count:  # it misses CatBoost's names
        fitted = fitted._replace(names=first.names, has_generated_names=first.has_generated_names)
    return fitted._replace(
        members=tuple(listed), least_batch=max(one.least_batch for one in members)
    )
