"""scikit-learn's estimators that hold one other, which may come from any library."""

from __future__ import annotations

from typing import Any

from obliquetrees.io.learners import registry
from obliquetrees.io.learners.common.fitted import Fitted, input_names, refusal
from obliquetrees.io.learners.sklearn.cutoffs import with_cutoff
from obliquetrees.io.learners.sklearn.ensembles import as_response
from obliquetrees.io.learners.sklearn.transformers import active_stages, step_of


def read_pipeline(model: Any) -> Fitted:
    stages = active_stages(model)
    if not stages:
        raise refusal(model, "it has no step")
    steps = [step_of(stage) for stage in stages[:-1]]
    fitted = registry.read(stages[-1]).after(*steps)
    for stage in stages[:-1]:
        if count := getattr(stage, "n_features_in_", None):
            names = input_names(stage)
            return fitted._replace(n_inputs=count, names=names, has_generated_names=False)
    return fitted


def read_search(model: Any) -> Fitted:
    if not hasattr(model, "best_estimator_"):
        raise refusal(model, "it is not fitted, or its refit is off, so it has no best_estimator_")
    return registry.read(model.best_estimator_)


def read_thresholded(model: Any) -> Fitted:
    inner = getattr(model, "estimator_", model.estimator)
    fitted = registry.read(inner)
    if fitted.outputs.kind == "raw" and fitted.outputs.shape:  # a score for each of two classes
        fitted = as_response(fitted, inner)
    return fitted._replace(outputs=with_cutoff(model, fitted.outputs))


def read_frozen(model: Any) -> Fitted:
    return registry.read(model.estimator)
