"""Predicted classes, as numbers that models with different classes share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from obliquetrees.errors import OutputError
from obliquetrees.trees.alignment import check_class_codes
from obliquetrees.trees.arrays import LeafArrays
from obliquetrees.trees.model import Model
from obliquetrees.trees.outputs import Outputs, class_indices, common_classes
from obliquetrees.trees.tree import Tree, assemble, has_constant_leaves

_MOST_INDICATORS = 256


class Labeller:
    """Turns the values of model number i into rows of class numbers, one column a target."""

    def __init__(self, models: Sequence[Model]) -> None:
        self._outputs = [model.outputs for model in models]
        known = list(common_classes(self._outputs))
        check_class_codes(models)
        is_labelled = bool(known)
        self._numbers = []
        for model in models:
            own = self._own_labels(model, known if is_labelled else None)
            known += [label for label in own if label not in known]
            self._numbers.append(np.array([known.index(label) for label in own]))
        self._scalar_labels = [
            None if m.classes or m.outputs.shape else self._own_labels(m, None) for m in models
        ]
        plain_shapes = {model.outputs.shape for model in models if not model.classes}
        targets = {_targets(model) for model in models}
        if len(plain_shapes) > 1 or len(targets) > 1:
            described = " and ".join(dict.fromkeys(outputs.describe() for outputs in self._outputs))
            raise OutputError(f"the outputs differ: the models give {described}")
        self.classes, self.n_targets = tuple(known), len(targets.pop()) or 1

    @staticmethod
    def _own_labels(model: Model, known: list[Any] | None) -> list[Any]:
        if model.classes:
            return list(model.classes)
        if model.outputs.shape:  # entries without labels are matched by position
            if known is not None and len(known) != model.n_outputs:
                raise OutputError(
                    f"the outputs differ: one model gives {model.outputs.describe()}, and the "
                    f"others have {len(known)} classes"
                )
            return list(range(model.n_outputs)) if known is None else list(known)
        if isinstance(model, Tree) and has_constant_leaves(model):
            values = np.unique(model.leaf_arrays.values)
            if (values == np.round(values)).all():
                return values.tolist()
        raise OutputError(
            f"disagreement needs classes, but a model gives {model.outputs.describe()}. Scalar "
            "leaves count as labels only in a single tree, and only if they are whole numbers"
        )

    def __call__(self, model: int, values: np.ndarray, unit: float = 1.0) -> np.ndarray:
        if (labels := self._scalar_labels[model]) is not None:
            return self._numbers[model][np.searchsorted(labels, values * unit)]
        chosen = class_indices(self._outputs[model], values if unit == 1 else values * unit)
        return np.sort(self._numbers[model][chosen], axis=1)

    def indicator_trees(self, models: Sequence[Model]) -> list[Tree]:
        """Trees whose squared distance is twice the disagreement, if all are plain trees."""
        trees = [one for one in models if isinstance(one, Tree) and has_constant_leaves(one)]
        if len(trees) < len(models) or len(self.classes) > _MOST_INDICATORS:
            return []
        rows = [self(index, tree.leaf_arrays.values) for index, tree in enumerate(trees)]
        distinct, codes = np.unique(np.concatenate(rows), axis=0, return_inverse=True)
        parts = np.split(codes.ravel(), np.cumsum([len(own) for own in rows])[:-1])
        columns, outputs = np.arange(len(distinct)), Outputs((len(distinct),))
        return [
            assemble(
                tree.domain,
                tree.node_arrays,
                LeafArrays(1.0 * (own[:, None] == columns)),
                outputs,
                tree.pruned,
            )
            for tree, own in zip(trees, parts, strict=True)
        ]


def _targets(model: Model) -> frozenset[Any]:
    return frozenset(label[0] for label in model.classes or () if isinstance(label, tuple))
