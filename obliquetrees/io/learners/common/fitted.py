"""A trained model in neutral arrays, before it has a domain."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import InputError, UnsupportedModelError
from obliquetrees.geometry.domain import Domain
from obliquetrees.io.learners.common.columns import Columns, Step
from obliquetrees.io.learners.common.ranges import Range
from obliquetrees.trees.arrays import (
    CATEGORY,
    MISSING_LEFT,
    MISSING_RIGHT,
    NO_LEVEL,
    NODE_TYPES,
    LeafArrays,
    NodeArrays,
    term_owners,
)
from obliquetrees.trees.builder import TreeBuilder
from obliquetrees.trees.outputs import Outputs, checked_outputs

MAX_OUTPUTS = 100_000
_PREDICTING = ("predict", "predict_proba", "decision_function", "transform")


class Part(NamedTuple):
    """One tree. Its features are the columns that `steps` make of the model's inputs."""

    nodes: NodeArrays
    leaves: LeafArrays
    steps: tuple[Step, ...] = ()


class Member(NamedTuple):
    """A run of parts that is a model of its own. It adds its response times `matrix`."""

    n_parts: int
    outputs: Outputs
    intercept: Any
    matrix: np.ndarray


class Fitted(NamedTuple):
    """The function `intercept + sum(weight * part)`, or a single tree if `weights` is None."""

    parts: list[Part]
    outputs: Outputs
    n_inputs: int
    names: Sequence[str] | None = None
    weights: Any = None
    intercept: Any = 0.0
    has_generated_names: bool = False
    members: tuple[Member, ...] = ()  # if it averages after links, their sum is the function
    has_undefined_leaves: bool = False  # where the learner gives a label, but NaN as probabilities
    least_batch: int = 1  # the rows that must reach a node before the learner applies its split
    ranges: Mapping[int, Range] | None = None  # of the inputs, as far as the learner keeps them

    def after(self, *steps: Step) -> Fitted:
        """The same model, fed by `steps`."""
        parts = [part._replace(steps=(*steps, *part.steps)) for part in self.parts]
        return self._replace(parts=parts, ranges=None)

    def columns(self, inputs: Columns) -> dict[tuple[Step, ...], Columns]:
        """What the steps of each part make of the inputs. Shared steps run once."""
        made: dict[tuple[Step, ...], Columns] = {(): inputs}
        for part in self.parts:
            for done, step in enumerate(part.steps):
                if part.steps[: done + 1] not in made:
                    made[part.steps[: done + 1]] = step(made[part.steps[:done]])
        return {part.steps: made[part.steps] for part in self.parts}


def average(count: int) -> np.ndarray:
    return np.full(count, 1 / count)


def sides(goes_left: Any) -> np.ndarray:
    """The flags that send a missing value left or right."""
    return np.where(goes_left, MISSING_LEFT, MISSING_RIGHT)


def new_builder(n_inputs: int) -> TreeBuilder:
    return TreeBuilder(Domain(np.zeros(n_inputs), np.ones(n_inputs)))


def compact(nodes: NodeArrays) -> NodeArrays:
    return NodeArrays(*map(np.asarray, nodes, NODE_TYPES))


def with_terms(nodes: NodeArrays, pieces: Iterable[tuple[np.ndarray, ...]]) -> NodeArrays:
    """Nodes with new terms, given in any order as arrays (owners, features, weights, fills)."""
    owners, features, weights, fills = map(np.concatenate, zip(*pieces, strict=True))
    order = np.argsort(owners, kind="stable")
    counts = np.bincount(owners, minlength=len(nodes.kind))
    start = np.concatenate([[0], np.cumsum(counts)])
    return NodeArrays(*nodes[:5], start, features[order], weights[order], fills[order])


def with_categories(nodes: NodeArrays, codes: Mapping[int, Collection[float]]) -> NodeArrays:
    """Turn some axis-aligned nodes into category splits that send `codes[node]` left."""
    if not codes:
        return nodes
    chosen, owners = np.array(list(codes)), term_owners(nodes)
    levels = [sorted(one) or [NO_LEVEL] for one in codes.values()]
    new_owners, kept = np.repeat(chosen, [len(one) for one in levels]), ~np.isin(owners, chosen)
    features, fills = nodes.features[nodes.start[new_owners]], np.full(len(new_owners), np.nan)
    kind = nodes.kind.copy()
    kind[chosen] = CATEGORY
    old = tuple(array[kept] for array in (owners, *nodes[6:]))
    new = new_owners, features, np.concatenate(levels).astype(float), fills
    return with_terms(nodes._replace(kind=kind), [old, new])


def set_bits(words: Any) -> list[int]:
    """The members of a bit set that is stored in 32-bit words."""
    octets = np.array(words, dtype="<u4").view(np.uint8)
    return np.flatnonzero(np.unpackbits(octets, bitorder="little")).tolist()


def in_output(leaves: LeafArrays, output: int, width: int) -> LeafArrays:
    """Scalar leaves as vectors that are zero but for one output."""
    if not 0 <= output < width:
        raise InputError(f"a tree adds to output {output}, but there are {width} outputs")
    return mapped_leaves(leaves, np.eye(1, width, output))


def in_turns(parts: list[Part], width: int) -> list[Part]:
    """Scalar trees that add to each of `width` outputs in turn."""
    return [
        part._replace(leaves=in_output(part.leaves, number % width, width))
        for number, part in enumerate(parts)
    ]


def mapped_leaves(leaves: LeafArrays, matrix: np.ndarray) -> LeafArrays:
    values, slopes, fallbacks, _ = leaves
    return LeafArrays(
        values @ matrix,
        None if slopes is None else np.einsum("lkf,kj->ljf", slopes, matrix),
        None if fallbacks is None else fallbacks @ matrix,
    )


def constant_part(width: int) -> Part:
    """The zero function, for a boosted model that kept no tree."""
    builder = new_builder(1)
    builder.add_leaf(np.zeros(width))
    return Part(*builder.arrays())


def probabilities(classes: Iterable[Any]) -> Outputs:
    labels = list(classes)
    return checked_outputs((len(labels),), "probability", labels)


def scores(width: int, kind: str = "value", classes: Iterable[Any] | None = None) -> Outputs:
    """Outputs that are scalar when there is one. With classes they are raw scores."""
    if not 1 <= width <= MAX_OUTPUTS:
        raise InputError(f"it has {width:,} outputs, which is not from 1 to {MAX_OUTPUTS:,}")
    return checked_outputs(
        (width,) if width > 1 else (), kind if classes is None else "raw", classes
    )


def refusal(model: Any, cause: str) -> UnsupportedModelError:
    """`model` is the model, or its name."""
    name = model if isinstance(model, str) else type(model).__name__
    return UnsupportedModelError(f"cannot import {name}: {cause}")


def check_fitted(model: Any, attribute: str) -> None:
    if not hasattr(model, attribute):
        raise refusal(model, "it is not fitted. Call its fit method first")


def known_class(model: Any, names: Collection[str]) -> str | None:
    """The nearest of these class names that `model` has, unless a subclass predicts otherwise."""
    for kind in type(model).__mro__:
        if kind.__name__ in names:
            return kind.__name__
        if any(method in vars(kind) for method in _PREDICTING):
            break
    return None


def input_names(model: Any) -> list[str] | None:
    """The column names that a scikit-learn estimator saw."""
    names = getattr(model, "feature_names_in_", None)
    return None if names is None else [str(name) for name in names]


def are_numbered(names: Sequence[str] | None, prefix: str) -> bool:
    """Whether names are a library's own, or the default labels of a data frame."""
    return all(name in (str(place), f"{prefix}{place}") for place, name in enumerate(names or ()))
