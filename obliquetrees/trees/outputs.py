"""What the outputs of a model mean, and how those of two models line up."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import OutputError
from obliquetrees.runtime.checks import as_list, brief, one_of

KINDS = ("value", "probability", "raw")


class Outputs(NamedTuple):
    """`shape` is `()` or `(k,)`. A scalar with two classes is the raw score of the second.

    A classifier with several targets has pairs `(target, label)` as its classes.
    """

    shape: tuple[int, ...]
    kind: str = "value"
    classes: tuple[Any, ...] | None = None

    @property
    def width(self) -> int:
        return self.shape[0] if self.shape else 1

    def describe(self) -> str:
        noun = {"value": "values", "probability": "probabilities", "raw": "raw scores"}[self.kind]
        if self.classes:
            return f"{noun} of the classes {brief(list(self.classes))}"
        return f"vectors of {self.width} {noun}" if self.shape else f"scalar {noun}"


def checked_classes(classes: Iterable[Any] | None) -> tuple[Any, ...] | None:
    if classes is None:
        return None
    labels = [
        tuple(as_list(label, "classes")) if isinstance(label, (tuple, list)) else label
        for label in as_list(classes, "classes")
    ]
    are_pairs = all(isinstance(label, tuple) and len(label) == 2 for label in labels)
    for part in [part for label in labels for part in label] if are_pairs else labels:
        if not (isinstance(part, (str, int)) or (isinstance(part, float) and math.isfinite(part))):
            raise OutputError(f"classes must be text or finite numbers, not {brief(part)}")
    if not labels or len(set(labels)) < len(labels):
        raise OutputError(f"classes must be one or more different labels, not {brief(labels)}")
    return tuple(labels)


def checked_outputs(
    shape: tuple[int, ...] | None, kind: str | None = None, classes: Iterable[Any] | None = None
) -> Outputs:
    """With classes, the default kind is "probability"."""
    labels = checked_classes(classes)
    kind = one_of(("probability" if labels else "value") if kind is None else kind, "output", KINDS)
    shape = shape or ()
    if len(shape) > 1:
        raise OutputError(f"a leaf value is a number or a flat list, not of shape {shape}")
    is_binary_score = labels and kind == "raw" and not shape and len(labels) == 2
    if labels and not is_binary_score and shape != (len(labels),):
        raise OutputError(f"there are {len(labels)} classes, but the leaves have shape {shape}")
    return Outputs(shape, kind, labels)


def common_outputs(outputs: Sequence[Outputs]) -> Outputs:
    """The outputs in which all of these can be written. Classes are matched by label."""
    common = outputs[0]
    for other in outputs[1:]:
        if other != common:
            common = _merge(common, other)
    return common


def _merge(first: Outputs, second: Outputs) -> Outputs:
    both = f"one model gives {first.describe()} and another gives {second.describe()}"
    for one, other in ((first, second), (second, first)):
        if one.kind == "raw" and other.kind != "raw" and (other.kind != "value" or not one.classes):
            raise OutputError(
                f"the outputs differ: {both}. Raw scores are on another scale. Compare classifiers "
                "with disagreement, or relabel a model with with_output"
            )
    kind = second.kind if first.kind == "value" else first.kind
    if first.classes and second.classes:
        added = tuple(label for label in second.classes if label not in first.classes)
        if kind != "raw":
            if len(added) == len(second.classes) and _kinds(first) != _kinds(second):
                raise OutputError(f"the outputs differ: {both}, which are labels of another type")
            return Outputs((first.width + len(added),), kind, first.classes + added)
        if added or len(first.classes) != len(second.classes):
            raise OutputError(f"the outputs differ: {both}. An unknown class has no raw score")
    if first.width != second.width:
        raise OutputError(f"the outputs differ: {both}")
    labelled = second if second.classes and not first.classes else first
    return labelled._replace(kind=kind)


def _kinds(outputs: Outputs) -> set[tuple[bool, bool]]:
    return {(isinstance(label, str), isinstance(label, tuple)) for label in outputs.classes or ()}


def output_map(source: Outputs, target: Outputs) -> np.ndarray:
    """The matrix that rewrites `source` outputs as the `common_outputs` in `target`."""
    if not source.classes or not target.classes or source.classes == target.classes:
        return np.eye(source.width)
    if not source.shape:
        return -np.eye(1)  # the score of the other class
    return np.array([[float(own == other) for other in target.classes] for own in source.classes])


def class_indices(outputs: Outputs, values: np.ndarray) -> np.ndarray:
    """The predicted class for each row and target, as its position. Ties go to the first."""
    if not outputs.shape:
        return (values > 0).astype(np.int64)
    if not outputs.classes or not isinstance(outputs.classes[0], tuple):
        return values.argmax(axis=1)[:, None]
    targets: dict[Any, list[int]] = {}
    for position, (target, _) in enumerate(outputs.classes):
        targets.setdefault(target, []).append(position)
    return np.column_stack(
        [np.array(columns)[values[:, columns].argmax(axis=1)] for columns in targets.values()]
    )
