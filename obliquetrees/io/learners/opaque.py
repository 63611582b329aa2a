"""Anything that predicts, as a tree of one function leaf."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from obliquetrees.errors import DomainError, InputError, UnsupportedModelError, warn
from obliquetrees.geometry.columns import as_level, as_numbers, read_table
from obliquetrees.geometry.domain import Domain
from obliquetrees.io.learners import answers
from obliquetrees.io.learners.common.containers import Container
from obliquetrees.io.learners.common.fitted import Fitted, are_numbered, probabilities, scores
from obliquetrees.io.learners.common.matching import Match
from obliquetrees.io.learners.sklearn.cutoffs import with_own_cutoff
from obliquetrees.runtime.checks import brief
from obliquetrees.trees.builder import TreeBuilder
from obliquetrees.trees.outputs import Outputs, class_indices
from obliquetrees.trees.tree import Tree, assemble

OPAQUE_ADVICE = (
    ". Any fitted model can be compared by its predictions: from_model(model, X, opaque=True)"
)
_NAMES = (
    "feature_names_in_",
    "feature_names_",
    "feature_names",
    "feature_name",
    "input_feature_names",
)
_SAMPLE_ROWS = 256  # that tell what a model gives
_PROBE_ROWS = 16  # for each feature that may be a category
_FEW_VALUES = 32  # a feature with more is a category only if they are whole numbers
_ONE_CALL = threading.RLock()  # neither models nor the filters of warnings are safe on threads


@contextmanager
def offering_opaque() -> Iterator[None]:
    """End each refusal of a model with the way that is left."""
    try:
        yield
    except UnsupportedModelError as error:
        cause = str(error).removesuffix(OPAQUE_ADVICE)
        raise UnsupportedModelError(cause + OPAQUE_ADVICE) from None


def opaque_tree(model: Any, given: Any) -> Tree:
    """`given` is data, a `Domain`, or a function that `Match` asks for data."""
    if isinstance(model, type) or not (
        hasattr(model, "predict_proba") or hasattr(model, "predict")
    ):
        raise InputError(
            f"an opaque model is a fitted object with predict_proba or predict, not {brief(model)}"
        )
    match = Match(_signature(model, given), given)
    absent = [source for source, place in enumerate(match.places) if place < 0]
    match.settle(absent if len(absent) == len(match.places) else (), ())
    domain = match.domain
    points = match.points() if match.n_rows else np.array([domain.lower, domain.upper])
    try:
        function = _working_predictor(model, match, _spread(points, _SAMPLE_ROWS))
    except InputError:
        match.settle(absent, ())  # which names the lacking features as the likelier cause
        raise
    outputs = function.settle_outputs(points)
    if match.n_rows:
        found = [match.features.index(one) for one in _hidden_categories(function, domain, points)]
        if match.has_unused_levels():
            match.keeps_unused_levels = _takes_every_level(function, domain, points[0])
        match.settle((), found)
        function.container.domain = match.domain
    builder = TreeBuilder(match.domain)
    builder.add_leaf(function)
    builder.value_shape = outputs.shape
    return assemble(match.domain, *builder.arrays(), outputs)


def _working_predictor(model: Any, match: Match, sample: np.ndarray) -> Predictor:
    """The one with the first container that the model takes."""
    errors = []
    for container, _ in match.containers():
        function = Predictor(model, container.without_absent())  # zeros would go unnoticed
        try:
            function.answer(sample)
        except InputError as error:
            errors.append(error)
        else:
            return function
    raise errors[0]


def _signature(model: Any, given: Any) -> Fitted:
    """A model of no trees with the same inputs, as far as the model tells them."""
    names = _first_told(model, *_NAMES)
    names = [str(name) for name in names] if np.ndim(names) == 1 and len(names) else None
    count = len(names) if names else _first_told(model, "n_features_in_", "num_features")
    if not count:
        if callable(given) or given is None:
            raise DomainError("the model does not tell its features: pass an array or a data frame")
        if isinstance(given, Domain):
            count, names = given.n_features, given.names and list(given.names)
        else:
            count = len(read_table(given).columns)
    generated = any(are_numbered(names, prefix) for prefix in ("f", "Column_"))
    return Fitted([], scores(1), int(count), names, has_generated_names=generated)


def _first_told(model: Any, *attributes: str) -> Any:
    for attribute in attributes:
        if (value := getattr(model, attribute, None)) is not None:
            return value() if callable(value) else value
    return None


def _spread(points: np.ndarray, count: int) -> np.ndarray:
    return points[:: -(-len(points) // count)]


def _hidden_categories(function: Predictor, domain: Domain, points: np.ndarray) -> list[int]:
    """The features of numbers that the model takes as categories.

    Between its levels, such a feature is refused, or is one unknown level on either side.
    """
    found, rows = [], _spread(points, _PROBE_ROWS)
    for feature in sorted(set(range(domain.n_features)) - set(domain.levels)):
        values = np.unique(points[~np.isnan(points[:, feature]), feature])
        if len(values) < 3 or (len(values) > _FEW_VALUES and (values % 1).any()):
            continue
        probes = np.tile(rows, (3, 1, 1))
        probes[:, :, feature] = np.resize(_spread(values[1:-1], len(rows)), len(rows))
        probes[:, :, feature] += np.diff(values).min() * np.array([[0], [-0.25], [0.25]])
        try:
            at, below, above = np.split(function(probes.reshape(-1, domain.n_features)), 3)
        except InputError:
            found.append(feature)
        else:
            found += [feature] * (np.array_equal(below, above) and not np.allclose(at, below))
    return found


def _takes_every_level(function: Predictor, domain: Domain, row: np.ndarray) -> bool:
    probes = np.tile(row, (max(map(len, domain.levels.values())), 1))
    for feature in domain.levels:
        probes[:, feature] = np.resize(domain.encoded_levels(feature), len(probes))
    try:
        function(probes)
    except InputError:
        return False
    return True


class Predictor:
    """The model's probabilities, or else its values, or its labels as one-hot vectors."""

    def __init__(self, model: Any, container: Container) -> None:
        self.model, self.container, self.__name__ = model, container, type(model).__name__
        self.labels: list[list[Any]] = []  # those of each target, if it gives only labels
        self.adds_complements = False  # whether it gives only the chance of each "yes"

    def __call__(self, points: np.ndarray) -> np.ndarray:
        answer = self.answer(points)
        if self.labels:
            pairs = zip(answer.T, self.labels, strict=True)
            return np.hstack([self._one_hot(*pair) for pair in pairs])
        if self.adds_complements:
            return np.stack([1 - answer.astype(float), answer], axis=2).reshape(len(answer), -1)
        return answer

    def answer(self, points: np.ndarray, ask: Callable[..., Any] = answers.response) -> np.ndarray:
        """What the model says, with one row for each point."""
        rows = self.container(points)
        try:
            with _ONE_CALL:
                result = ask(self.model, rows)
        except MemoryError:
            raise
        except Exception as error:  # the model can raise anything
            raise InputError(
                f"{self.__name__} fails on rows of the columns "
                f"{brief(list(self.container.labels or range(len(self.container.inputs))))}, with "
                f"{type(error).__name__}: {error}. Import it on rows that it can predict"
            ) from error
        is_by_target = isinstance(result, list) and np.ndim(result[:1]) == 3
        array = np.hstack(result) if is_by_target else np.asarray(result)
        if array.ndim not in (1, 2) or len(array) != len(points):
            raise InputError(
                f"{self.__name__} must give one value or one row for each of {len(points)} rows, "
                f"not the shape {array.shape}"
            )
        return array.reshape(len(points), -1)

    def _one_hot(self, predicted: np.ndarray, labels: list[Any]) -> np.ndarray:
        chosen = predicted.astype(object)[:, None] == np.array(labels, dtype=object)
        if not (is_known := chosen.any(axis=1)).all():
            raise InputError(
                f"{self.__name__} predicts {brief(predicted[is_known.argmin()])}, which is not "
                f"among its classes {brief(labels)}. List them all in its classes_ attribute"
            )
        return chosen

    def settle_outputs(self, points: np.ndarray) -> Outputs:
        """Find out what the model gives, from its answers at some points."""
        sample = _spread(points, _SAMPLE_ROWS)
        answer = self.answer(sample)
        width, targets = answer.shape[1], _declared_classes(self.model)
        are_shares = len(targets) == 1 and (width > 1 or not hasattr(self.model, "classes_"))
        if are_shares or hasattr(self.model, "predict_proba"):
            return self._settle_probabilities(sample, width, targets)
        if not targets and as_numbers(answer.ravel()) is not None:
            return scores(width)
        if len(targets) != width:
            targets = [np.unique(column).tolist() for column in self.answer(points).T]
        self.labels = targets
        return _of_classes(targets)

    def _settle_probabilities(
        self, sample: np.ndarray, width: int, targets: list[list[Any]]
    ) -> Outputs:
        decides = all(hasattr(self.model, name) for name in ("predict", "predict_proba"))
        predicted = self.answer(sample, answers.labels) if targets and decides else None
        if len(targets) == 1 and predicted is not None and predicted.shape[1] == width > 1:
            targets = [[0, 1]] * width  # its classes are yes-or-no targets
        outputs = _of_classes(targets or [list(range(max(width, 2)))])
        self.adds_complements = outputs.width == 2 * width
        if outputs.width != width and not self.adds_complements:
            raise InputError(
                f"{self.__name__} gives {width} probabilities for the classes {brief(targets)}. "
                "Its classes_ must have one label for each"
            )
        if predicted is None or len(targets) > 1:
            return outputs
        outputs = with_own_cutoff(self.model, outputs)
        ours = np.array(targets[0], dtype=object)[class_indices(outputs, self(sample))]
        if count := (ours != predicted).sum():
            warn(
                f"{self.__name__}.predict does not give the most probable class in {count} of "
                f"{len(sample)} rows. predict_class and disagreement follow its probabilities"
            )
        return outputs


def _declared_classes(model: Any) -> list[list[Any]]:
    """The labels of each target."""
    classes = answers.classes(model)
    if classes is None or not len(classes):
        return []
    targets = classes if np.ndim(classes[0]) else [classes]
    return [[as_level(label) for label in np.asarray(labels).tolist()] for labels in targets]


def _of_classes(targets: list[list[Any]]) -> Outputs:
    if len(targets) == 1:
        return probabilities(targets[0])
    return probabilities((target, label) for target, own in enumerate(targets) for label in own)
