"""Yggdrasil Decision Forests: CART, random forests and boosted trees.

A point goes to the positive child if `w . x >= threshold` in float32, so that child is our right.
Conditions name columns of the data spec, which also holds the label and the weights.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from obliquetrees.io.learners.common.columns import Coder, coded
from obliquetrees.io.learners.common.fitted import (
    Fitted,
    Part,
    average,
    constant_part,
    in_turns,
    new_builder,
    probabilities,
    refusal,
    scores,
    sides,
)
from obliquetrees.io.learners.common.isolation import in_own_process
from obliquetrees.io.learners.common.rounding import LARGEST, float32_below
from obliquetrees.runtime.deferred import require, ydf
from obliquetrees.trees.arrays import MISSING_RIGHT
from obliquetrees.trees.builder import TreeBuilder

_SEMANTICS = ("NUMERICAL", "DISCRETIZED_NUMERICAL", "BOOLEAN", "CATEGORICAL")


def read(model: Any) -> Fitted:
    if isinstance(model, ydf.GenericLearner):
        raise refusal(
            model, "a learner is not fitted. Pass the model that its train method returns"
        )
    if not isinstance(model, (ydf.RandomForestModel, ydf.GradientBoostedTreesModel)):
        raise refusal(model, "it is not a CART, random forest or boosted model")
    if (task := model.task().name) not in ("CLASSIFICATION", "REGRESSION", "RANKING"):
        raise refusal(model, f"its task is {task}")
    reader = _Reader(model)
    classes = _classes(model) if task == "CLASSIFICATION" else None
    if isinstance(model, ydf.GradientBoostedTreesModel):
        return _boosted(model, reader, classes)
    if classes is None:
        fitted = reader.fitted(_score, scores(1))
    else:
        value = partial(_vote if model.winner_takes_all() else _shares, len(classes))
        fitted = reader.fitted(value, probabilities(classes))
    return fitted._replace(weights=average(len(fitted.parts))) if len(fitted.parts) > 1 else fitted


def recognises(path: Path, head: bytes) -> bool:
    return path.is_dir() and any(any(path.glob(f"*{name}.pb")) for name in ("data_spec", "header"))


def read_file(path: Path) -> Fitted:
    return in_own_process(_read_folder, path)


def _read_folder(path: Path) -> Fitted:
    return read(require("ydf", "ydf", "A YDF model folder").load_model(str(path)))


def _boosted(model: Any, reader: _Reader, classes: list[Any] | None) -> Fitted:
    width = model.num_trees_per_iteration()
    boosting = ydf.model.gradient_boosted_trees_model.gradient_boosted_trees_model
    has_link = model._model.loss() == boosting.gradient_boosted_trees_pb2.Loss.POISSON
    fitted = reader.fitted(_score, scores(width, "raw" if has_link else "value", classes))
    parts = in_turns(fitted.parts, width) or [constant_part(width)]
    intercept = np.array(model.initial_predictions(), dtype=float)
    return fitted._replace(parts=parts, weights=np.ones(len(parts)), intercept=intercept)


def _score(leaf: Any) -> float:
    return leaf.regressor.top_value


def _vote(count: int, leaf: Any) -> np.ndarray:
    return np.eye(1, count, leaf.classifier.top_value - 1)[0]  # class 0 is "out of vocabulary"


def _shares(count: int, leaf: Any) -> np.ndarray:
    distribution = leaf.classifier.distribution
    return np.array(distribution.counts[1 : count + 1]) / distribution.sum


def _classes(model: Any) -> list[Any]:
    return _typed(model.data_spec().columns[model.label_col_idx()], model.label_classes())


def _typed(column: Any, labels: list[str]) -> list[Any]:
    """YDF keeps labels and levels as text, and notes what type they had."""
    dtype = column.DESCRIPTOR.fields_by_name["dtype"].enum_type.values_by_number[column.dtype].name
    if dtype == "DTYPE_BOOL":
        return [label == "true" for label in labels]
    is_whole = "INT" in dtype or column.categorical.is_already_integerized
    return [int(label) for label in labels] if is_whole else labels


def _code(vocabulary: dict[str, int], level: Any) -> float:
    if isinstance(level, str):
        return vocabulary.get(level, 0) if level else np.nan
    spellings = [str(int(level))] if level == int(level) else []
    spellings += [str(bool(level)).lower()] if level in (0, 1) else []
    return next((vocabulary[text] for text in spellings if text in vocabulary), 0)


def _integer_code(count: int, level: Any) -> float:
    return np.nan if level < 0 else int(level) if level < count else 0


class _Reader:
    def __init__(self, model: Any) -> None:
        self.model, self.spec = model, model.data_spec()
        self.features = sorted(model.input_features(), key=lambda feature: feature.column_idx)
        self.places = {feature.column_idx: place for place, feature in enumerate(self.features)}
        for feature in self.features:
            if feature.semantic.name not in _SEMANTICS:
                raise refusal(model, f"feature {feature.name!r} is a {feature.semantic.name}")

    def fitted(self, value: Callable[[Any], Any], outputs: Any) -> Fitted:
        coders = {
            place: self._coder(self.spec.columns[feature.column_idx])
            for place, feature in enumerate(self.features)
            if feature.semantic.name == "CATEGORICAL"
        }
        parts = [self._part(number, value) for number in range(self.model.num_trees())]
        names, groups = [feature.name for feature in self.features], self.spec.unstackeds
        is_one_matrix = len(groups) == 1 and groups[0].size == len(names)
        fitted = Fitted(parts, outputs, len(names), names, has_generated_names=is_one_matrix)
        return fitted.after(partial(coded, coders))

    def _coder(self, column: Any) -> Coder:
        if column.categorical.is_already_integerized:
            return Coder(partial(_integer_code, column.categorical.number_of_unique_values))
        words = ydf.dataset.dataspec.categorical_column_dictionary_to_list(column)
        code = partial(_code, {word: code for code, word in enumerate(words)})
        return Coder(code, _typed(column, words[1:]))

    def _part(self, number: int, value: Callable[[Any], Any]) -> Part:
        builder, waiting = new_builder(len(self.features)), [(-1, 0)]
        # The raw nodes, depth first, hold the vote of a leaf, which get_tree leaves out.
        for node in self.model._model.GetTree(number):
            builder.link(*waiting.pop(), len(builder))
            if node.HasField("condition"):
                split = self._add_split(builder, node.condition)
                waiting += (split, 1), (split, 0)
            else:
                builder.add_leaf(value(node))
        nodes, leaves = builder.arrays()
        return Part(nodes._replace(threshold=float32_below(nodes.threshold)), leaves)

    def _add_split(self, builder: TreeBuilder, split: Any) -> int:
        kind = split.condition.WhichOneof("type")
        rule, missing = getattr(split.condition, kind), int(sides(not split.na_value))
        if kind == "oblique_condition":
            features = [self.places[attribute] for attribute in rule.attributes]
            fills = list(rule.na_replacements) or None
            return builder.add_plane(features, rule.weights, rule.threshold, missing, fills)
        column, feature = self.spec.columns[split.attribute], self.places[split.attribute]
        if kind in ("contains_condition", "contains_bitmap_condition"):
            if kind == "contains_condition":
                positive = list(rule.elements)
            else:
                octets = np.frombuffer(rule.elements_bitmap, np.uint8)
                positive = np.flatnonzero(np.unpackbits(octets, bitorder="little")).tolist()
            codes = set(range(column.categorical.number_of_unique_values)) - set(positive)
            return builder.add_category(feature, codes, missing)
        if kind == "higher_condition":
            threshold = rule.threshold
        elif kind == "discretized_higher_condition":
            threshold = column.discretized_numerical.boundaries[rule.threshold - 1]
        elif kind == "true_value_condition":
            threshold = 0.5
        elif kind == "na_condition":
            threshold, missing = LARGEST, MISSING_RIGHT
        else:
            raise refusal(self.model, f"it has a {kind} on feature {column.name!r}")
        return builder.add_plane([feature], [1.0], threshold, missing)
