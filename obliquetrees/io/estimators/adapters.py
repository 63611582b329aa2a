"""The classes behind `as_estimator`. Importing them imports scikit-learn."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.metaestimators import available_if

from obliquetrees.errors import OutputError
from obliquetrees.runtime.checks import brief
from obliquetrees.trees.model import Model

_ROUNDING = 1e-4  # of a sum of probabilities, after float32 and large weights


class _Frozen(BaseEstimator):
    def __init__(self, model: Model) -> None:
        self.model = model

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Check that the model takes this data, and change nothing."""
        self.model.domain.encode(X)
        return self

    @property
    def n_features_in_(self) -> int:
        return self.model.domain.n_features

    @property
    def feature_names_in_(self) -> np.ndarray:
        if not self.model.domain.names:
            raise AttributeError("the model's features have no names")
        return np.array(self.model.domain.names, dtype=object)

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __sklearn_clone__(self) -> Self:
        return type(self)(self.model)  # models never change, so none is copied

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.categorical = tags.input_tags.string = True
        return tags


class Regressor(RegressorMixin, _Frozen):
    """A fitted regressor that predicts the response of `model`."""

    def predict(self, X: Any) -> np.ndarray:
        return self.model.response().predict(X)


class Classifier(ClassifierMixin, _Frozen):
    """A fitted classifier that predicts as `model` does. Several targets give lists."""

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Check that the model takes this data and knows these labels, and change nothing."""
        if y is not None and not self.model.outputs.targets:
            known = self.classes_.tolist()
            labels = set(np.ravel(y).tolist())
            are_codes = labels <= set(range(len(known)))  # as cross_val_predict gives them
            if (unknown := labels.difference(known)) and not are_codes:
                raise OutputError(
                    f"y has the label {brief(min(unknown, key=str))}, but the model's classes are "
                    f"{brief(known)}. If those are codes, give it the labels in their order: "
                    "as_estimator(model.with_output(model.output, labels))"
                )
        return super().fit(X)

    @property
    def classes_(self) -> Any:
        return self._for_each_target([np.array(list(own)) for own in self._columns()])

    def predict(self, X: Any) -> np.ndarray:
        return self.model.predict_class(X)

    @available_if(lambda self: self.model.output == "probability" or self.model.outputs.link)
    def predict_proba(self, X: Any) -> Any:
        values = self.model.response().predict(X)
        parts = (values[:, list(own.values())] for own in self._columns())
        return self._for_each_target(list(map(_within_range, parts)))

    @available_if(lambda self: self.model.output != "probability")
    def decision_function(self, X: Any) -> Any:
        """A score for each class. Of two, the lead of the second."""
        values = self.model.predict(X)
        if values.ndim == 1:
            values = np.column_stack([np.zeros(len(values)), values])
        parts = (values[:, list(own.values())] for own in self._columns())
        return self._for_each_target([p[:, 1] - p[:, 0] if p.shape[1] == 2 else p for p in parts])

    def _columns(self) -> list[dict[Any, int]]:
        """For each target, the output of each label. scikit-learn's metrics need them sorted."""
        targets: dict[Any, dict[Any, int]] = {}
        for column, name in enumerate(self.model.classes or ()):
            target, label = name if isinstance(name, tuple) else (None, name)
            targets.setdefault(target, {})[label] = column
        try:
            return [dict(sorted(own.items())) for own in targets.values()]
        except TypeError:
            raise OutputError(
                f"scikit-learn takes no mix of text and numbers as classes: "
                f"{brief(self.model.classes)}. Rename them: model.with_output(model.output, labels)"
            ) from None

    def _for_each_target(self, parts: list[np.ndarray]) -> Any:
        return parts if self.model.outputs.targets else parts[0]


def _within_range(values: np.ndarray) -> np.ndarray:
    outside = ((values < 0) | (values > 1)).any(axis=1)
    totals = values[outside].sum(axis=1)
    if (wrong := np.abs(totals - 1) > _ROUNDING).any():
        raise OutputError(
            f"the model's outputs are no probabilities: some sum to {totals[wrong][0]:.4g}. For a "
            'regressor of those numbers, use as_estimator(model.with_output("value"))'
        )
    clipped = np.maximum(values[outside], 0.0)
    values[outside] = clipped / clipped.sum(axis=1, keepdims=True)
    return values
