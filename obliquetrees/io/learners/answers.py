"""A trained model's own predictions, whatever its library calls them."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from obliquetrees.geometry.columns import library_of
from obliquetrees.io.learners import registry
from obliquetrees.runtime.deferred import require


def response(model: Any, rows: Any) -> Any:
    """Its probabilities if it has any, and otherwise its values or labels."""
    return _asked(model, rows, "response", ("predict_proba", "predict"))


def labels(model: Any, rows: Any) -> Any:
    """The classes that a classifier decides on, or None if it only gives numbers."""
    methods = ("predict",) if hasattr(model, "predict_proba") else ()
    return _asked(model, rows, "labels", methods)


def classes(model: Any) -> Any:
    """The labels that its probabilities stand for, or None."""
    told = _told(model, "classes")
    return getattr(model, "classes_", None) if told is None else told


def _told(model: Any, question: str, *arguments: Any) -> Any:
    """The answer of the learner's module, if it has one."""
    learner = registry.learner_of(model)
    answer = getattr(learner.load(), question, None) if learner else None
    return answer and answer(model, *arguments)


def _asked(model: Any, rows: Any, question: str, methods: tuple[str, ...]) -> Any:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of rows that the caller never made
        if (answer := _told(model, question, rows)) is not None:
            return answer
        method = next((name for name in methods if hasattr(model, name)), None)
        return method and getattr(model, method)(_safe_for_members(model, rows))


def _safe_for_members(model: Any, rows: Any) -> Any:
    """CatBoost can crash the process on polars rows, also from inside a pipeline or a search."""
    if library_of(rows) != "polars" or not hasattr(model, "get_params"):
        return rows
    if not any(type(one).__module__.startswith("catboost.") for one in model.get_params().values()):
        return rows
    return require("pandas", "pandas", "CatBoost").DataFrame(rows.to_dict(as_series=False))
