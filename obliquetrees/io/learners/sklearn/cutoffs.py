"""Classifiers that decide between two classes at a threshold of their own."""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.io.learners.common.fitted import check_fitted, known_class, refusal
from obliquetrees.io.learners.common.rounding import last_true
from obliquetrees.trees.outputs import Outputs

THRESHOLD_CLASSIFIERS = ("FixedThresholdClassifier", "TunedThresholdClassifierCV")
_TIE = 2.0**-48  # 30 votes of 100 reach a threshold of 0.3, however their sum is rounded


def with_cutoff(model: Any, outputs: Outputs) -> Outputs:
    """`outputs` are its estimator's. The positive class wins once its score reaches a threshold."""
    if not (outputs.classes and outputs.is_binary):
        raise refusal(model, f"a threshold needs two classes, and it gives {outputs.describe()}")
    takes_probability = _takes_probability(model)
    if hasattr(model, "best_threshold_"):
        threshold, positive = model.best_threshold_, model._curve_scorer._get_pos_label()
    else:
        check_fitted(model, "threshold")
        threshold, positive = model.threshold, model.pos_label
        threshold = 0.5 * takes_probability if threshold == "auto" else threshold
    is_first = positive is not None and positive == outputs.classes[0]
    if takes_probability:
        cutoff = 1 - float(threshold) + _TIE if is_first else float(threshold) - _TIE
        if outputs.kind == "raw":
            if not (link := outputs.link):
                raise refusal(model, "its estimator's probabilities have no known link")
            cutoff = last_true(lambda score: link.apply(score) <= cutoff, 1)[0]
    elif outputs.kind == "raw":
        cutoff = -threshold if is_first else np.nextafter(threshold, -np.inf)
    else:
        raise refusal(model, "its threshold is on a decision_function, which no tree gives")
    return outputs._replace(cutoff=float(cutoff))


def _takes_probability(model: Any) -> bool:
    method = model.response_method
    if method == "auto":
        return hasattr(model, "predict_proba")
    return bool(method == "predict_proba")


def with_own_cutoff(model: Any, outputs: Outputs) -> Outputs:
    """The probabilities of any model, with the threshold that it is known to have, if any."""
    if outputs.width != 2:
        return outputs
    if known_class(model, THRESHOLD_CLASSIFIERS) and _takes_probability(model):
        return with_cutoff(model, outputs)
    if known_class(model, ("Pipeline",)):
        return with_own_cutoff(model.steps[-1][1], outputs)
    if hasattr(model, "best_estimator_"):
        return with_own_cutoff(model.best_estimator_, outputs)
    threshold = getattr(model, "get_probability_threshold", lambda: 0.5)()  # CatBoost's
    return outputs if threshold == 0.5 else outputs._replace(cutoff=threshold)
