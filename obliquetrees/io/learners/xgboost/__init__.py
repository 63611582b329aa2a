"""XGBoost's objects and files, which all give one JSON document."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from obliquetrees.errors import FormatError
from obliquetrees.io import text
from obliquetrees.io.learners.common.fitted import Fitted, known_class, refusal
from obliquetrees.io.learners.common.novelty import warn_of_novelty
from obliquetrees.io.learners.xgboost import ubjson
from obliquetrees.io.learners.xgboost.document import Wrapper, read_document, unknown_parts
from obliquetrees.io.learners.xgboost.objectives import objective_outputs
from obliquetrees.runtime.deferred import require, xgboost

_TESTED = "3.4"
_JSON = re.compile(r'\s*\{.{0,200}"learner"\s*:', re.DOTALL)
_UBJSON = re.compile(rb"\{[LlIiU]\x00*\x07learner")
_LEGACY = re.compile(rb"(binf)?.{137}\x00{7}[a-z:_]+.\x00{7}(gbtree|dart|gblinear)", re.DOTALL)


def read(model: Any) -> Fitted:
    if known_class(model, ("Booster",)):
        try:
            document = json.loads(model.save_raw("json"))
        except ValueError:
            raise refusal(model, "it is not fitted") from None
        return read_document(document, None)
    if not known_class(model, ("XGBModel", "XGBClassifier", "XGBRanker")):
        raise refusal(model, "it is not one of XGBoost's own models")
    if not model.__sklearn_is_fitted__():
        raise refusal(model, "it is not fitted. Call its fit method first")
    wrapper = Wrapper(hasattr(model, "classes_"), model.missing)
    return read_document(json.loads(model.get_booster().save_raw("json")), wrapper)


def response(model: Any, rows: Any) -> np.ndarray | None:
    """With `multi:softmax`, XGBoost predicts labels."""
    if not hasattr(model, "inplace_predict"):
        if getattr(model, "objective", None) != "multi:softmax" or hasattr(model, "predict_proba"):
            return None
        return scipy.special.softmax(model.predict(rows, output_margin=True), axis=1)
    learner = json.loads(model.save_config())["learner"]
    gives_labels = learner["objective"]["name"] == "multi:softmax"
    if learner["gradient_booster"]["name"] == "gblinear":
        answer = model.predict(xgboost.DMatrix(rows), gives_labels)
    else:
        answer = model.inplace_predict(rows, predict_type="margin" if gives_labels else "value")
    return scipy.special.softmax(answer, axis=1) if gives_labels else answer


def classes(model: Any) -> Any:
    if not hasattr(model, "inplace_predict"):
        return None
    learner = json.loads(model.save_config())["learner"]
    outputs = objective_outputs(learner["objective"]["name"], learner["learner_model_param"], ())
    return outputs.classes if outputs.link else None


def recognises(path: Path, head: bytes) -> bool:
    start = text.decode(head, errors="replace")
    return bool(_UBJSON.match(head) or _LEGACY.match(head) or _JSON.match(start))


def read_file(path: Path) -> Fitted:
    document = _document(path)
    fitted = read_document(document, _stored_wrapper(document))
    version = ".".join(map(str, document.get("version", ())))
    warn_of_novelty("XGBoost", version, _TESTED, unknown_parts(document))
    return fitted


def open_file(path: Path) -> Any:
    """The library's own model."""
    library, document = require("xgboost", "xgboost", "An opaque XGBoost file"), _document(path)
    wrapper = _stored_wrapper(document)
    kind = wrapper and (library.XGBClassifier if wrapper.is_classifier else library.XGBModel)
    model = (kind or library.Booster)()
    model.load_model(bytearray(json.dumps(document, ensure_ascii=False).encode()))
    return model


def _document(path: Path) -> dict[str, Any]:
    with text.opened(path) as file:
        content = text.read_rest(file)
    if _LEGACY.match(content):
        raise FormatError(
            "it is in XGBoost's legacy binary format, which XGBoost itself dropped in 3.1. Save "
            "it anew with any XGBoost from 1.0 to 3.0: "
            f"xgboost.Booster(model_file={str(path)!r}).save_model('model.json')"
        )
    return ubjson.loads(content) if _UBJSON.match(content) else json.loads(text.decode(content))


def _stored_wrapper(document: dict[str, Any]) -> Wrapper | None:
    """Before 2.0 the scikit-learn classes stored all their settings, and since then their type."""
    if not (stored := document["learner"].get("attributes", {}).get("scikit_learn")):
        return None
    settings = json.loads(stored)
    labels = settings.get("classes_")
    return Wrapper(
        settings.get("_estimator_type") == "classifier" or labels is not None,
        settings.get("missing"),
        labels,
        settings.get("best_ntree_limit"),
    )
