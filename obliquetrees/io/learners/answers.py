"""A trained model's own predictions, whatever its library calls them."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from obliquetrees.io.learners import registry


def response(model: Any, rows: Any) -> Any:
    """Its probabilities if it has any, and otherwise its values or labels."""
    return _asked(model, rows, "response", ("predict_proba", "predict"))


def labels(model: Any, rows: Any) -> Any:
    """The classes that a classifier decides on, or None if it only gives numbers."""
    methods = ("predict",) if hasattr(model, "predict_proba") else ()
    return _asked(model, rows, "labels", methods)


def _asked(model: Any, rows: Any, question: str, methods: tuple[str, ...]) -> Any:
    """A learner's module may answer the question. If it gives None, the model's methods do."""
    learner = registry.learner_of(model)
    hook = learner and getattr(learner.load(), question, None)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of rows that the caller never made
        if hook and (answer := hook(model, rows)) is not None:
            return answer
        method = next((name for name in methods if hasattr(model, name)), None)
        return method and getattr(model, method)(rows)
