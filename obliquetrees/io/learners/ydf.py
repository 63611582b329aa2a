"""Yggdrasil Decision Forests: CART, random forests and boosted trees.

A point goes to the positive child if `w . x >= threshold` in float32, so that child is our right.
Conditions name columns of the data spec, which also holds the label and the weights.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from functools import partial
from importlib import metadata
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
from obliquetrees.io.learners.common.novelty import unknown_keys, version_numbers, warn_of_novelty
from obliquetrees.io.learners.common.objectives import linked_scores
from obliquetrees.io.learners.common.ranges import Range
from obliquetrees.io.learners.common.rounding import LARGEST, float32_below
from obliquetrees.runtime.deferred import require, ydf
from obliquetrees.trees.arrays import MISSING_RIGHT
from obliquetrees.trees.builder import TreeBuilder

_SEMANTICS = ("NUMERICAL", "DISCRETIZED_NUMERICAL", "BOOLEAN", "CATEGORICAL")
_TASKS = ("CLASSIFICATION", "REGRESSION", "RANKING", "SURVIVAL_ANALYSIS")
_TESTED = "0.16"
_LINKS = {
    "BINOMIAL_LOG_LIKELIHOOD": "logistic",
    "BINARY_FOCAL_LOSS": "logistic",
    "MULTINOMIAL_LOG_LIKELIHOOD": "softmax",
    "POISSON": "exp",
    **dict.fromkeys(["SQUARED_ERROR", "MEAN_AVERAGE_ERROR", "COX_PROPORTIONAL_HAZARD"]),
    **dict.fromkeys(["LAMBDA_MART_NDCG", "LAMBDA_MART_NDCG5", "XE_NDCG_MART"]),
}
_FIELDS = (
    "attribute classifier condition initial_predictions loss loss_configuration "
    "mean_decrease_in_accuracy mean_increase_in_rmse na_value node_format num_node_shards "
    "num_pos_training_examples_with_weight num_pos_training_examples_without_weight "
    "num_pruned_nodes num_training_examples_with_weight num_training_examples_without_weight "
    "num_trees num_trees_per_iter out_of_bag_evaluations output_logits regressor split_score "
    "training_logs validation_loss winner_take_all_inference"
)
_HEADER = "gradient_boosted_trees_header.pb"
_POISSON_LIMIT = 19
_TIE = 2.0**-48  # half of the votes pass, however their sum is rounded


def read(model: Any) -> Fitted:
    if isinstance(model, ydf.GenericLearner):
        raise refusal(
            model, "a learner is not fitted. Pass the model that its train method returns"
        )
    if not isinstance(model, (ydf.RandomForestModel, ydf.GradientBoostedTreesModel)):
        raise refusal(model, "it is not a CART, random forest or boosted model")
    if (task := model.task().name) not in _TASKS:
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
        if len(classes) == 2 and _second_wins_ties(fitted.parts):
            fitted = fitted._replace(outputs=fitted.outputs._replace(cutoff=0.5 - _TIE))
    return fitted._replace(weights=average(len(fitted.parts))) if len(fitted.parts) > 1 else fitted


def _second_wins_ties(parts: list[Part]) -> bool:
    """Whether there can be a tie that YDF gives to the second class, as it adds up in float32."""
    passes = np.greater if version_numbers(metadata.version("ydf")) < (0, 14) else np.greater_equal
    if len(parts) == 1:
        return bool((parts[0].leaves.values == 0.5).any() and passes(0.5, 0.5))
    votes = np.full(len(parts) // 2, 1 / len(parts), np.float32)
    return len(parts) % 2 == 0 and bool(passes(votes.cumsum()[-1], 0.5))


def response(model: Any, rows: Any) -> np.ndarray:
    return _asked(model.predict, model, rows)


def classes(model: Any) -> list[Any] | None:
    is_classifier = model.task().name == "CLASSIFICATION"
    return _classes(model) if is_classifier and not _gives_logits(model) else None


def _gives_logits(model: Any) -> bool:
    """Old versions, and all regressors, tell this only in what they save."""
    if not isinstance(model, ydf.GradientBoostedTreesModel):
        return False
    if hasattr(model, "output_logits") and model.task().name == "CLASSIFICATION":
        return bool(model.output_logits())
    with tempfile.TemporaryDirectory() as folder:
        model.save(folder)
        return bool(_boosting().Header.FromString(Path(folder, _HEADER).read_bytes()).output_logits)


def labels(model: Any, rows: Any) -> np.ndarray:
    names = dict(zip(model.label_classes(), _classes(model), strict=True))
    return np.array([names[name] for name in _asked(model.predict_class, model, rows)])


def _asked(method: Callable[..., np.ndarray], model: Any, rows: Any) -> np.ndarray:
    """YDF takes a matrix only under its name. Some models have no fast engine."""
    if isinstance(rows, np.ndarray):
        groups, names = model.data_spec().unstackeds, model.input_feature_names()
        rows = {groups[0].original_name: rows} if groups else dict(zip(names, rows.T, strict=True))
    return method(rows, use_slow_engine=not model.list_compatible_engines())


def recognises(path: Path, head: bytes) -> bool:
    return path.is_dir() and any(any(path.glob(f"*{name}.pb")) for name in ("data_spec", "header"))


def read_file(path: Path) -> Fitted:
    return in_own_process(_read_folder, path)


def open_file(path: Path) -> Any:
    """The library's own model."""
    return require("ydf", "ydf", "A YDF model folder").load_model(str(path))


def _read_folder(path: Path) -> Fitted:
    """A folder tells no version, so what counts is the version that reads it."""
    model = open_file(path)
    fitted = read(model)
    warn_of_novelty("YDF", metadata.version("ydf"), _TESTED, _unknown_parts(path, model))
    return fitted


def _unknown_parts(path: Path, model: Any) -> set[str]:
    """Fields of the headers, and of the root of each tree, that no tested version writes."""
    roots = [model._model.GetTree(number)[0] for number in range(model.num_trees())]
    messages = [*roots, *(root.condition for root in roots)]
    forest = ydf.model.random_forest_model.random_forest_model.random_forest_pb2
    headers = {
        _HEADER: _boosting().Header,
        "random_forest_header.pb": forest.Header,
    }
    for name, kind in headers.items():
        messages += [kind.FromString(file.read_bytes()) for file in path.glob(f"*{name}")]
    unknown = unknown_keys(
        ([field.name for field, _ in one.ListFields()] for one in messages), _FIELDS
    )
    for message in messages:
        size = message.ByteSize()
        message.DiscardUnknownFields()
        if message.ByteSize() < size:
            unknown.add(f"a new field in {message.DESCRIPTOR.name}")
    if isinstance(model, ydf.GradientBoostedTreesModel):
        unknown |= {_loss(model)} - _LINKS.keys()
    return unknown


def _boosting() -> Any:
    module = ydf.model.gradient_boosted_trees_model.gradient_boosted_trees_model
    return module.gradient_boosted_trees_pb2


def _loss(model: Any) -> str:
    return _boosting().Loss.Name(model._model.loss())


def _boosted(model: Any, reader: _Reader, classes: list[Any] | None) -> Fitted:
    width, link = model.num_trees_per_iteration(), _LINKS.get(_loss(model))
    intercept = np.array(model.initial_predictions(), dtype=float)
    if link == "exp" and abs(intercept[0]) > _POISSON_LIMIT:
        raise refusal(model, f"YDF clips its Poisson scores at {_POISSON_LIMIT}")
    outputs = linked_scores(width, link, classes)
    if link and _gives_logits(model):
        outputs = outputs._replace(link=None, cutoff=0.5 if classes and width == 1 else None)
    fitted = reader.fitted(_score, outputs)
    parts = in_turns(fitted.parts, width) or [constant_part(width)]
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


def _range(column: Any) -> Range:
    if column.HasField("boolean"):
        return Range.of_levels([0, 1])
    return Range(column.numerical.min_value, column.numerical.max_value)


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
        columns = (self.spec.columns[feature.column_idx] for feature in self.features)
        ranges = {
            place: Range.of_levels(list(coders[place].known)) if place in coders else _range(column)
            for place, column in enumerate(columns)
        }
        return fitted.after(partial(coded, coders))._replace(ranges=ranges)

    def _coder(self, column: Any) -> Coder:
        if column.categorical.is_already_integerized:
            count = column.categorical.number_of_unique_values
            return Coder(partial(_integer_code, count), range(count))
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
