"""scikit-learn: which reader serves which estimator."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from obliquetrees.io.learners.common.fitted import Fitted, known_class, refusal
from obliquetrees.io.learners.sklearn import boosting, forests, wrappers

_READERS: dict[str, Callable[[Any], Fitted]] = {
    "DecisionTreeClassifier": forests.read_tree,
    "DecisionTreeRegressor": forests.read_tree,
    "ForestClassifier": forests.read_forest,
    "ForestRegressor": forests.read_forest,
    "GradientBoostingClassifier": boosting.read_gradient,
    "GradientBoostingRegressor": boosting.read_gradient,
    "HistGradientBoostingClassifier": boosting.read_histogram,
    "HistGradientBoostingRegressor": boosting.read_histogram,
    "BaggingClassifier": wrappers.read_bagging,
    "BaggingRegressor": wrappers.read_bagging,
    "MultiOutputClassifier": wrappers.read_targets,
    "MultiOutputRegressor": wrappers.read_targets,
    "Pipeline": wrappers.read_pipeline,
    "BaseSearchCV": wrappers.read_search,
    "FrozenEstimator": wrappers.read_frozen,
}


def read(model: Any) -> Fitted:
    if kind := known_class(model, _READERS):
        return _READERS[kind](model)
    raise refusal(
        model,
        "it is not a tree, a forest, or bagged or gradient-boosted trees that predict as "
        "scikit-learn's own do",
    )
