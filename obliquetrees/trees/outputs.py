"""What the outputs of a model mean, and how those of two models line up."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import OutputError
from obliquetrees.runtime.checks import as_list, brief, one_of
from obliquetrees.trees.links import Link

NOUNS = {"value": "values", "probability": "probabilities", "raw": "raw scores"}

RENAME_CLASSES = (
    "If one model has codes for the other's labels, give it those labels in the order of its own "
    "classes: model.with_output(model.output, labels), or --classes on the command line"
)
NAME_THE_LINK = (
    'Import the model anew, or name its link: model.with_output("raw", model.classes, link=...)'
)


class Outputs(NamedTuple):
    """`shape` is `()` or `(k,)`. A scalar with two classes is the raw score of the second.

    A classifier with several targets has pairs `(target, label)` as its classes.
    """

    shape: tuple[int, ...]
    kind: str = "value"
    classes: tuple[Any, ...] | None = None
    link: Link | None = None  # from raw scores to the learner's predictions
    cutoff: float | None = None  # the second of two classes wins where its entry is above this

    @property
    def width(self) -> int:
        return self.shape[0] if self.shape else 1

    @property
    def is_binary(self) -> bool:
        return len(self.classes or ()) == 2 and not self.targets

    @property
    def has_numbered_classes(self) -> bool:
        """Whether the classes are 0, 1, 2, ..., which some learners give in place of labels."""
        classes = self.classes or ()
        return bool(classes) and repr(classes) == repr(tuple(range(len(classes))))

    @property
    def targets(self) -> tuple[int, ...]:
        """The number of each output's target, or nothing if the classes are not pairs."""
        numbers: dict[Any, int] = {}
        pairs = (label for label in self.classes or () if isinstance(label, tuple))
        return tuple(numbers.setdefault(target, len(numbers)) for target, _ in pairs)

    def describe(self) -> str:
        noun = NOUNS[self.kind]
        if self.classes:
            return f"{noun} of the classes {brief(list(self.classes))}"
        return f"vectors of {self.width} {noun}" if self.shape else f"scalar {noun}"

    def after_link(self) -> tuple[Outputs, Link]:
        """The outputs of the response, and the link as it acts on these scores."""
        assert self.link is not None
        link = self.link._replace(targets=self.targets if self.link.name == "softmax" else ())
        if not self.classes:
            return Outputs(self.shape), link
        outputs = Outputs((len(self.classes),), "probability", self.classes)
        if self.shape or link.name == "step":
            return outputs, link
        cutoff = float(link.apply(np.array([self.cutoff or 0.0]))[0])
        if self.cutoff == math.nextafter(0, -1):  # a score of 0 gives the second class
            cutoff = math.nextafter(cutoff, -math.inf)
        return outputs._replace(cutoff=None if cutoff == 0.5 else cutoff), link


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
    kind = one_of(("probability" if labels else "value") if kind is None else kind, "output", NOUNS)
    shape = shape or ()
    if len(shape) > 1:
        raise OutputError(f"a leaf value is a number or a flat list, not of shape {shape}")
    is_binary_score = labels and kind == "raw" and not shape and len(labels) == 2
    if labels and not is_binary_score and shape != (len(labels),):
        raise OutputError(f"there are {len(labels)} classes, but the leaves have shape {shape}")
    return Outputs(shape, kind, labels)


def common_outputs(outputs: Sequence[Outputs]) -> Outputs:
    """The outputs in which all of these can be written. Classes are matched by label.

    They have a link, or a cut-off, only if all those of their kind agree on it.
    """
    distinct = list(dict.fromkeys(outputs))
    common = reduce(_merge, distinct)
    alike = [rewritten(one, common) for one in distinct if one.kind == common.kind]
    links, cutoffs = {one.link for one in alike}, {one.cutoff for one in alike}
    return common._replace(
        link=links.pop() if len(links) == 1 else None,
        cutoff=cutoffs.pop() if len(cutoffs) == 1 else None,
    )


def _merge(first: Outputs, second: Outputs) -> Outputs:
    for one, other in ((first, second), (second, first)):
        if one.kind == "raw" and other.kind != "raw" and (other.kind != "value" or not one.classes):
            cure = "Call response() on the model that gives them"
            raise OutputError(
                f"{mismatch(first, second)}. Raw scores are on another scale. "
                + (
                    cure
                    if one.link
                    else f"These have no link. {NAME_THE_LINK}. Then call response()"
                )
            )
    kind = second.kind if first.kind == "value" else first.kind
    if first.classes and second.classes:
        classes = common_classes([first, second])
        if kind != "raw":
            return Outputs((len(classes),), kind, classes)
        if not len(classes) == len(first.classes) == len(second.classes):
            raise OutputError(
                f"{mismatch(first, second)}. An unknown class has no raw score, but it has "
                f"probability 0: call response() on both. {RENAME_CLASSES}"
            )
    if first.width != second.width:
        cure = ". Call response() on both" * (first.kind == second.kind and first.is_binary)
        raise OutputError(mismatch(first, second) + cure)
    labelled = second if second.classes and not first.classes else first
    return labelled._replace(kind=kind, link=first.link or second.link)


def mismatch(first: Outputs, second: Outputs) -> str:
    both = f"one model gives {first.describe()} and another gives {second.describe()}"
    return f"the outputs differ: {both}"


def common_classes(outputs: Sequence[Outputs]) -> tuple[Any, ...]:
    """The classes of all of these, in the order in which they first appear."""
    labelled, known = [one for one in outputs if one.classes], dict[Any, None]()
    for one in labelled:
        own = dict.fromkeys(one.classes or ())
        if known and known.keys().isdisjoint(own) and _types(known) != _types(own):
            raise OutputError(
                f"{mismatch(labelled[0], one)}, which are labels of another type. {RENAME_CLASSES}"
            )
        known |= own
    return tuple(known)


def _types(labels: Iterable[Any]) -> set[tuple[bool, bool]]:
    return {(isinstance(label, str), isinstance(label, tuple)) for label in labels}


def rewritten(source: Outputs, target: Outputs) -> Outputs:
    """The `common_outputs` in `target`, with the link and the cut-off that `source` has there."""
    if source.kind != target.kind:
        return target
    link, cutoff = source.link, source.cutoff if target.is_binary else None
    if source.is_binary and source.classes != target.classes:  # the two have changed places
        if cutoff is not None:
            cutoff = math.nextafter((1 if source.shape else 0) - cutoff, -math.inf)
        if link and not source.shape and not link.is_symmetric:
            link = None
    return target._replace(link=link, cutoff=cutoff)


def output_map(source: Outputs, target: Outputs) -> np.ndarray:
    """The matrix that rewrites `source` outputs as the `common_outputs` in `target`."""
    if not source.classes or not target.classes or source.classes == target.classes:
        return np.eye(source.width)
    if not source.shape:
        return -np.eye(1)  # the score of the other class
    return np.array([[float(own == other) for other in target.classes] for own in source.classes])


def class_indices(outputs: Outputs, values: np.ndarray) -> np.ndarray:
    """The predicted class for each row and target, as its position. Ties go to the first."""
    if not outputs.shape or (outputs.cutoff is not None and outputs.is_binary):
        return (values[:, -1:] > (outputs.cutoff or 0.0)).astype(np.int64)
    if not (targets := np.array(outputs.targets)).size:
        return values.argmax(axis=1)[:, None]
    groups = (np.flatnonzero(targets == target) for target in range(targets.max() + 1))
    return np.column_stack([columns[values[:, columns].argmax(axis=1)] for columns in groups])
