"""scikit-learn: which reader serves which estimator."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from obliquetrees.io.learners.common.fitted import Fitted, known_class, refusal
from obliquetrees.io.learners.sklearn import boosting, ensembles, forests, wrappers
from obliquetrees.io.learners.sklearn.cutoffs import THRESHOLD_CLASSIFIERS

_READERS: dict[str, Callable[[Any], Fitted]] = {
    "DecisionTreeClassifier": forests.read_tree,
    "DecisionTreeRegressor": forests.read_tree,
    "ForestClassifier": forests.read_forest,
    "ForestRegressor": forests.read_forest,
    "GradientBoostingClassifier": boosting.read_gradient,
    "GradientBoostingRegressor": boosting.read_gradient,
    "HistGradientBoostingClassifier": boosting.read_histogram,
    "HistGradientBoostingRegressor": boosting.read_histogram,
    "AdaBoostClassifier": ensembles.read_adaboost,
    "BaggingClassifier": ensembles.read_bagging,
    "BaggingRegressor": ensembles.read_bagging,
    "EasyEnsembleClassifier": ensembles.read_bagging,  # imbalanced-learn's
    "VotingClassifier": ensembles.read_voting,
    "VotingRegressor": ensembles.read_voting,
    "MultiOutputClassifier": ensembles.read_targets,
    "MultiOutputRegressor": ensembles.read_targets,
    **dict.fromkeys(THRESHOLD_CLASSIFIERS, wrappers.read_thresholded),
    "Pipeline": wrappers.read_pipeline,
    "BaseSearchCV": wrappers.read_search,
    "FrozenEstimator": wrappers.read_frozen,
}
_NO_SUMS = {  # these may hold trees, and do this between them and their predictions
    "AdaBoostRegressor": "takes a weighted median",
    "CalibratedClassifierCV": "calibrates its probabilities",
    "IsolationForest": "scores anomalies by the depth of a leaf",
    "OneVsRestClassifier": "scales its members' probabilities to a sum of 1",
    "OneVsOneClassifier": "counts the duels that each class wins",
    "StackingClassifier": "feeds its members' predictions to another model",
    "StackingRegressor": "feeds its members' predictions to another model",
    "TransformedTargetRegressor": "transforms its predictions",
}


def read(model: Any) -> Fitted:
    if kind := known_class(model, _READERS):
        return _READERS[kind](model)
    if kind := known_class(model, _NO_SUMS):
        raise refusal(model, f"it {_NO_SUMS[kind]}, which is no sum of trees")
    raise refusal(model, "it is no tree or sum of trees that predicts as scikit-learn's own do")
