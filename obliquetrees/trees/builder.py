"""Node arrays, gathered one node at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from obliquetrees.errors import InputError
from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.hyperplane import Hyperplane
from obliquetrees.runtime.checks import brief, instance_of, zeros_within_limit
from obliquetrees.trees.arrays import (
    CATEGORY,
    LEAF,
    MISSING_LEFT,
    MISSING_RIGHT,
    NO_LEVEL,
    NO_RULE,
    PLANE,
    LeafArrays,
    NodeArrays,
)
from obliquetrees.trees.leaf_functions import call_leaf
from obliquetrees.trees.nodes import Leaf, Split
from obliquetrees.trees.validation import check_node_count

MISSING_FLAGS = {None: NO_RULE, "left": MISSING_LEFT, "right": MISSING_RIGHT}


class TreeBuilder:
    """Each `add_*` returns the new node's number. The first node is the root."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.value_shape: tuple[int, ...] | None = None
        self._kind: list[int] = []
        self._children: list[list[int]] = []
        self._threshold: list[float] = []
        self._missing: list[int] = []
        self._start = [0]
        self._features: list[int] = []
        self._weights: list[float] = []
        self._fills: list[float] = []
        self._values: list[Any] = []
        self._slopes: dict[int, Any] = {}
        self._fallbacks: dict[int, Any] = {}
        self._functions: dict[int, Callable[[np.ndarray], Any]] = {}

    def __len__(self) -> int:
        return len(self._kind)

    def add_plane(
        self,
        features: Sequence[int] | np.ndarray,
        weights: Sequence[float] | np.ndarray,
        threshold: float,
        missing: int = NO_RULE,
        fills: Sequence[float] | np.ndarray | None = None,
    ) -> int:
        if len(features) != len(weights) or (fills is not None and len(fills) != len(weights)):
            raise InputError(f"node {len(self)}: it needs one weight and fill for each feature")
        self._features.extend(features)
        self._weights.extend(weights)
        self._fills.extend([np.nan] * len(weights) if fills is None else fills)
        return self._add(PLANE, threshold, missing)

    def add_category(self, feature: int, encoded: Iterable[float], missing: int = NO_RULE) -> int:
        """A split that sends the `encoded` levels left. They may be none."""
        levels = sorted(set(encoded)) or [NO_LEVEL]
        self._features.extend([feature] * len(levels))
        self._weights.extend(levels)
        self._fills.extend([np.nan] * len(levels))
        return self._add(CATEGORY, 0.0, missing)

    def add_leaf(self, value: Any, slope: Any = None, fallback: Any = None) -> int:
        """A leaf with a number, a vector or a function. `fallback` serves rows with gaps."""
        row = len(self._values)
        if callable(value):
            self._functions[row], value = value, 0.0
        elif self.value_shape is None:
            self.value_shape = np.shape(value)
        elif np.shape(value) != self.value_shape:
            raise InputError(
                f"node {len(self)}: the leaves are ragged: this value has shape {np.shape(value)}, "
                f"and an earlier one has {self.value_shape}"
            )
        if slope is not None:
            wanted = (*np.shape(value), self.domain.n_features)
            if np.shape(slope) != wanted:
                raise InputError(
                    f"node {len(self)}: slope has shape {np.shape(slope)}, not {wanted}"
                )
            self._slopes[row] = slope
        if fallback is not None:
            if np.shape(fallback) != np.shape(value):
                raise InputError(f"node {len(self)}: its fallback and its value differ in shape")
            self._fallbacks[row] = fallback
        self._values.append(value)
        return self._add(LEAF, 0.0, NO_RULE)

    def link(self, parent: int, side: int, child: int) -> None:
        """Make `child` the left (0) or right (1) child. A negative `parent` is no parent."""
        if parent >= 0:
            self._children[parent][side] = child

    def _add(self, kind: int, threshold: float, missing: int) -> int:
        self._kind.append(kind)
        self._children.append([-1, -1])
        self._threshold.append(threshold)
        self._missing.append(missing)
        self._start.append(len(self._weights))
        return len(self) - 1

    def arrays(self) -> tuple[NodeArrays, LeafArrays]:
        """The arrays, for `trees.tree.assemble` to check. Settles `value_shape`."""
        check_node_count(len(self))
        try:
            children, features = np.array(self._children, int), np.array(self._features, int)
        except OverflowError:
            raise InputError("the number of a child or a feature is far out of range") from None
        nodes = NodeArrays(
            np.array(self._kind),
            children[:, 0],
            children[:, 1],
            np.array(self._threshold, float),
            np.array(self._missing),
            np.array(self._start),
            features,
            np.array(self._weights, float),
            np.array(self._fills, float),
        )
        return nodes, self._leaf_arrays()

    def _leaf_arrays(self) -> LeafArrays:
        if self.value_shape is None:
            self.value_shape = self._shape_of_functions()
        shape = len(self._values), int(np.prod(self.value_shape))
        values = zeros_within_limit(shape, "the leaf values")
        slopes = fallbacks = functions = None
        for row, value in enumerate(self._values):
            values[row] = value
        if self._slopes:
            slopes = zeros_within_limit((*shape, self.domain.n_features), "the leaf slopes")
            for row, slope in self._slopes.items():
                slopes[row] = slope
        if self._fallbacks:
            fallbacks = np.full(shape, np.nan)
            for row, fallback in self._fallbacks.items():
                fallbacks[row] = fallback
        if self._functions:
            functions = tuple(self._functions.get(row) for row in range(len(values)))
        return LeafArrays(values, slopes, fallbacks, functions)

    def _shape_of_functions(self) -> tuple[int, ...]:
        for function in self._functions.values():
            # A count unlike the number of features exposes a function of a single point.
            points = np.tile(self.domain.lower, (3 if self.domain.n_features == 2 else 2, 1))
            with np.errstate(all="ignore"):
                return call_leaf(function, points).shape[1:]
        return ()


def flatten(
    domain: Domain, root: Split | Leaf, classes: tuple[Any, ...] | None, scores: bool
) -> tuple[TreeBuilder, tuple[Any, ...] | None]:
    """Gather a hand-written tree, and find its classes if its leaves are text labels."""
    instance_of(root, "root", Split, Leaf)
    labels = _text_labels(root)
    if labels and classes is None:
        classes = tuple(sorted(labels))
    builder = TreeBuilder(domain)
    waiting: list[tuple[Split | Leaf, int, int]] = [(root, -1, 0)]
    while waiting:
        node, parent, side = waiting.pop()
        number = len(builder)
        if isinstance(node, Leaf):
            is_label = isinstance(node.value, str) or (isinstance(node.value, float) and not scores)
            value = _one_hot(node.value, classes, number) if classes and is_label else node.value
            builder.add_leaf(value, node.slope)
        else:
            _add_rule(builder, node)
            waiting += (node.right, number, 1), (node.left, number, 0)
        builder.link(parent, side, number)
    return builder, classes


def _text_labels(root: Split | Leaf) -> set[str]:
    """Also counts the nodes. One object may stand in many places, so each is visited once."""
    labels, sizes, entered, waiting = set(), {}, set(), [root]
    while waiting:
        node = waiting[-1]
        if isinstance(node, Leaf):
            sizes[id(waiting.pop())] = 1
            if isinstance(node.value, str):
                labels.add(node.value)
        elif unsized := [child for child in (node.left, node.right) if id(child) not in sizes]:
            if id(node) in entered:
                raise InputError("root holds a cycle: a Split lies below itself")
            entered.add(id(node))
            waiting += unsized
        else:
            sizes[id(waiting.pop())] = 1 + sizes[id(node.left)] + sizes[id(node.right)]
            check_node_count(sizes[id(node)])
    return labels


def _one_hot(label: Any, classes: tuple[Any, ...], node: int) -> list[float]:
    if label not in classes:
        raise InputError(
            f"node {node}: its label {label!r} is not among the classes {brief(classes)}"
        )
    return [float(label == one) for one in classes]


def _add_rule(builder: TreeBuilder, split: Split) -> None:
    rule, domain, missing = split.rule, builder.domain, MISSING_FLAGS[split.missing]
    try:
        if not isinstance(rule, Hyperplane):
            feature = domain.index(rule.feature)
            builder.add_category(feature, domain.encode_levels(feature, rule.levels), missing)
        elif len(rule.normal) == domain.n_features:
            used = np.flatnonzero(rule.normal)
            builder.add_plane(used, rule.normal[used], rule.offset, missing)
        else:
            raise InputError(
                f"its normal has {len(rule.normal)} entries, but the domain has "
                f"{domain.n_features} features"
            )
    except InputError as error:
        raise type(error)(f"node {len(builder)}: {error}") from None
