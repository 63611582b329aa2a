"""CatBoost, read from its JSON.

A split holds if the float32 value exceeds the border, or if the hash of a category is the one
named. In an oblivious tree, split `i` gives bit `i` of the leaf's number.
"""

from __future__ import annotations

import json
import re
import tempfile
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from obliquetrees.errors import warn
from obliquetrees.geometry.columns import library_of
from obliquetrees.io import text
from obliquetrees.io.learners.common.columns import Columns, looked_up
from obliquetrees.io.learners.common.fitted import (
    Fitted,
    Part,
    are_numbered,
    constant_part,
    known_class,
    refusal,
    sides,
    with_categories,
)
from obliquetrees.io.learners.common.isolation import in_own_process
from obliquetrees.io.learners.common.novelty import unknown_keys, warn_of_novelty
from obliquetrees.io.learners.common.objectives import linked_scores
from obliquetrees.io.learners.common.rounding import finite, float32_at_most
from obliquetrees.runtime.checks import brief
from obliquetrees.runtime.deferred import require
from obliquetrees.trees.arrays import NO_RULE, LeafArrays, axis_aligned_nodes
from obliquetrees.trees.outputs import Outputs

_NAME = "this CatBoost model"
_MARK = re.compile(
    r'\s*\{.*"(ctr_data|features_info|oblivious_trees|scale_and_bias|float_feature_index)"\s*:',
    re.DOTALL,
)
_TESTED = "1.2.10"
_CLASSES = ("CatBoost", "CatBoostClassifier", "CatBoostRegressor", "CatBoostRanker")
_CLASSIFYING = ("Logloss", "CrossEntropy", "Focal", "MultiClass", "MultiClassOneVsAll")
_LINKS = {  # with the prediction_type that applies each
    "Poisson": ("exp", "Exponent"),
    "Tweedie": ("exp", "Exponent"),
    "RMSEWithUncertainty": ("mean_and_variance", "RMSEWithUncertainty"),
    "MultiLogloss": ("logistic", "Probability"),
    "MultiCrossEntropy": ("logistic", "Probability"),
}
_UNLINKED = (
    "Combination Cox Expectile GroupQuantile Huber LambdaMart LogCosh LogLinQuantile Lq MAE MAPE "
    "MultiQuantile MultiRMSE MultiRMSEWithMissingValues PairLogit PairLogitPairwise Quantile "
    "QueryCrossEntropy QueryRMSE QuerySoftMax RMSE RMSPE StochasticFilter StochasticRank "
    "SurvivalAft YetiRank YetiRankPairwise PythonUserDefinedPerObject PythonUserDefinedMultiTarget "
    "UserPerObjMetric UserQuerywiseMetric"
)


class _Split(NamedTuple):
    feature: int = 0
    value: float = 0.0  # a border or a hash
    missing: int = NO_RULE
    is_category: bool = False


def read(model: Any) -> Fitted:
    return _read_document(_document_of(model))


def response(model: Any, rows: Any) -> np.ndarray:
    """The plain `CatBoost` class predicts raw scores, unless it is told their type."""
    if known_class(model, _CLASSES) != "CatBoost":
        return getattr(model, "predict_proba", model.predict)(_without_polars(rows))
    kind = "Probability" if len(model.classes_) else "RawFormulaVal"
    kind = _LINKS.get(_stored_loss(model), (None, kind))[1]
    return model.predict(_without_polars(rows), prediction_type=kind)


def labels(model: Any, rows: Any) -> np.ndarray | None:
    return model.predict(_without_polars(rows)) if hasattr(model, "predict_proba") else None


def _without_polars(rows: Any) -> Any:
    """CatBoost 1.2.10 crashes the process on a polars column that it cannot take."""
    return np.array(rows.rows(), dtype=object) if library_of(rows) == "polars" else rows


def _stored_loss(model: Any) -> str:
    return _loss({"params": json.loads(model.get_metadata().get("params", "{}"))})


def _document_of(model: Any) -> dict[str, Any]:
    if not known_class(model, _CLASSES):
        raise refusal(model, "it is not one of CatBoost's own models")
    if not model.is_fitted():
        raise refusal(model, "it is not fitted. Call its fit method first")
    for position in (*model.get_text_feature_indices(), *model.get_embedding_feature_indices()):
        name = model.feature_names_[position]
        raise refusal(model, f"feature {name!r} is a text or an embedding feature")
    return _exported(model)


def _exported(model: Any, pool: Any = None) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.json")
        model.save_model(str(path), format="json", pool=pool)
        return json.loads(path.read_bytes())


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"CBM1") or bool(_MARK.match(text.decode(head, errors="replace")))


def read_file(path: Path) -> Fitted:
    if _is_binary(path):
        return in_own_process(_read_binary, path)
    return _read_stored(json.loads(text.read_text(path)))


def open_file(path: Path) -> Any:
    """The library's own model."""
    library = require("catboost", "catboost", "A binary or opaque CatBoost file")
    source = str(path), "cbm" if _is_binary(path) else "json"
    model = library.CatBoost().load_model(*source)
    if len(model.classes_):
        return library.CatBoostClassifier().load_model(*source)
    has_link = _stored_loss(model) in _LINKS
    return library.CatBoostRegressor().load_model(*source) if has_link else model


def _is_binary(path: Path) -> bool:
    with text.opened(path) as file:
        return file.read(4) == b"CBM1"


def _read_binary(path: Path) -> Fitted:
    return _read_stored(_document_of(open_file(path)))


def _read_stored(document: dict[str, Any]) -> Fitted:
    fitted, about = _read_document(document), document.get("model_info", {})
    tag = re.search(r"(?:tags/v|release )(\d+(?:\.\d+)+)", about.get("catboost_version_info", ""))
    warn_of_novelty("CatBoost", tag[1] if tag else "", _TESTED, _unknown_parts(document))
    return fitted


def _unknown_parts(document: dict[str, Any]) -> set[str]:
    about = document["features_info"]
    numeric = about.get("float_features", [])
    nodes = [*(document.get("oblivious_trees") or ()), *(document.get("trees") or ())]
    for node in nodes:  # grows as it goes
        nodes += [node[side] for side in ("left", "right") if side in node]
    splits = (one for node in nodes for one in node.get("splits") or [node.get("split", {})])
    losses = {_loss(document.get("model_info", {}))} - {"", *_CLASSIFYING, *_LINKS}
    return set().union(
        unknown_keys([losses], _UNLINKED),
        unknown_keys([{one["nan_value_treatment"] for one in numeric}], "AsFalse AsIs AsTrue"),
        unknown_keys(
            [document], "ctr_data features_info model_info oblivious_trees scale_and_bias trees"
        ),
        unknown_keys([about], "cat_features_hash categorical_features ctrs float_features"),
        unknown_keys(
            numeric + about.get("categorical_features", []),
            "borders feature_id feature_index flat_feature_index has_nans nan_value_treatment "
            "values",
        ),
        unknown_keys(nodes, "leaf_values leaf_weights left right split splits value weight"),
        unknown_keys(
            splits, "border cat_feature_index float_feature_index split_index split_type value"
        ),
    )


def _read_document(document: dict[str, Any]) -> Fitted:
    about = document["features_info"]
    numeric, categorical = (about.get(f"{kind}_features", []) for kind in ("float", "categorical"))
    features = sorted(numeric + categorical, key=lambda feature: feature["flat_feature_index"])
    count, names = (
        features[-1]["flat_feature_index"] + 1,
        [one.get("feature_id") for one in features],
    )
    scale, bias = document.get("scale_and_bias", (1.0, 0.0))
    width = np.size(bias)
    trees = [_oblivious(tree, about) for tree in document.get("oblivious_trees") or ()]
    trees += [_nested(tree, about) for tree in document.get("trees") or ()]
    if "oblivious_trees" not in document and "trees" not in document:
        raise KeyError("trees")
    parts = trees or [constant_part(width)]
    outputs = _outputs(document.get("model_info", {}), parts[0].leaves.values.shape[1])
    generated = are_numbered(names, "")
    named = names if all(names) and len(names) == count else None
    fitted = Fitted(
        parts, outputs, count, named, np.full(len(parts), scale), np.squeeze(bias), generated
    )
    hashes = {one["value"]: one["hash"] for one in about.get("cat_features_hash", ())}
    return fitted.after(partial(_hashed, categorical, hashes))


def _loss(about: dict[str, Any]) -> str:
    return about.get("params", {}).get("loss_function", {}).get("type", "")


def _outputs(about: dict[str, Any], width: int) -> Outputs:
    loss, stored = _loss(about), about.get("class_params") or about.get("multiclass_params") or {}
    if loss in _LINKS or (loss not in _CLASSIFYING and not stored):
        return linked_scores(width, _LINKS.get(loss, (None,))[0])
    loss = loss or json.loads(about.get("loss_function", "{}")).get("type")  # from sum_models
    if not stored:  # old versions kept two classes only among the options
        stored = about["params"].get("data_processing_options", {})
    names, numbers = stored.get("class_names"), stored.get("class_to_label") or range(max(width, 2))
    classes = [names[int(number)] if names else int(number) for number in numbers]
    if stored.get("class_label_type") == "Boolean":
        classes = [str(label).lower() == "true" for label in classes]
    elif "class_label_type" not in stored and all(str(label).isdecimal() for label in classes):
        classes = [int(label) for label in classes]  # old versions kept every label as text
    link = "logistic" if width == 1 or loss == "MultiClassOneVsAll" else "softmax"
    outputs = linked_scores(width, link, classes)
    threshold = float(about.get("binclass_probability_threshold", 0.5))
    if width > 1 or threshold == 0.5:
        return outputs
    return outputs._replace(cutoff=float(finite(scipy.special.logit(threshold))))


def _split(split: dict[str, Any], about: dict[str, Any]) -> _Split:
    if split["split_type"] == "FloatFeature":
        feature = about["float_features"][split["float_feature_index"]]
        missing = int(sides(feature["nan_value_treatment"] != "AsTrue"))
        return _Split(feature["flat_feature_index"], float(np.float32(split["border"])), missing)
    if split["split_type"] == "OneHotFeature":
        feature = about["categorical_features"][split["cat_feature_index"]]
        return _Split(feature["flat_feature_index"], split["value"] % 2**32, NO_RULE, True)
    if split["split_type"] != "OnlineCtr":
        raise refusal(_NAME, f"it has a split of type {split['split_type']}")
    elements = (element for counter in about["ctrs"] for element in counter["elements"])
    counted = {one["cat_feature_index"] for one in elements if "cat_feature_index" in one}
    features = [about["categorical_features"][index] for index in sorted(counted)]
    names = [one.get("feature_id") or one["flat_feature_index"] for one in features]
    raise refusal(
        _NAME,
        f"it splits on a counter (CTR) of the categorical features {brief(names)}. Train it with a "
        "one_hot_max_size of at least their number of levels",
    )


def _part(left: Any, right: Any, splits: Any, values: Any) -> Part:
    """`right` is the child for which the split holds. `splits` has one row for each node."""
    features, borders, missing, is_category = np.array(splits, dtype=float).T
    left, right = np.where(is_category, right, left), np.where(is_category, left, right)
    limits = float32_at_most(borders)
    nodes = axis_aligned_nodes(left, right, features.astype(int), limits, missing.astype(int))
    sets = {node: [borders[node]] for node in np.flatnonzero(is_category).tolist()}
    table = np.array(values, dtype=float).reshape((left < 0).sum(), -1)
    return Part(with_categories(nodes, sets), LeafArrays(table))


def _oblivious(tree: dict[str, Any], about: dict[str, Any]) -> Part:
    levels = [_split(split, about) for split in reversed(tree["splits"] or [])]
    if len(tree["leaf_values"]) % 2 ** len(levels) or not tree["leaf_values"]:
        raise ValueError(f"a tree of depth {len(levels)} has {len(tree['leaf_values'])} values")
    splits = np.repeat([*levels, _Split()], 2 ** np.arange(len(levels) + 1), axis=0)
    numbers = np.arange(len(splits))
    left = np.where(numbers < len(splits) // 2, 2 * numbers + 1, -1)
    return _part(left, left + 1, splits, tree["leaf_values"])


def _nested(root: dict[str, Any], about: dict[str, Any]) -> Part:
    nodes, left, splits, values = [root], [], [], []
    for node in nodes:  # grows as it goes, level by level
        if "split" in node:
            left.append(len(nodes))
            splits.append(_split(node["split"], about))
            nodes += node["left"], node["right"]
        else:
            left.append(-1)
            splits.append(_Split())
            values.append(node["value"])
    return _part(np.array(left), np.array(left) + 1, splits, values)


def _hashed(features: list[dict[str, Any]], known: dict[str, int], columns: Columns) -> Columns:
    made = list(columns)
    for feature in features:
        position = feature["flat_feature_index"]
        made[position] = looked_up(made[position], partial(_hashes, feature, known))
    return made


def _hashes(feature: dict[str, Any], known: dict[str, int], levels: np.ndarray) -> np.ndarray:
    words = [_spelling(level) for level in levels]
    present = {word for word in words if word is not None}
    if present - known.keys():
        padded = {form for word in present for form in (word, f" {word}", f"{word} ")}
        known = _library_hashes(sorted(padded))
    _check_spelling(feature, known, present)
    return np.array([np.nan if word is None else known[word] % 2**32 for word in words])


def _check_spelling(feature: dict[str, Any], known: dict[str, int], present: set[str]) -> None:
    """The model keeps only hashes, so a level that is spelt otherwise would pass for a new one."""
    used = {value % 2**32 for value in feature.get("values", ())}
    trained = {word for word, value in known.items() if value % 2**32 in used}
    name = feature.get("feature_id") or feature["flat_feature_index"]
    if lost := sorted(word for word in trained - present if word.strip() in present):
        warn(f"the model knows the level {lost[0]!r} of feature {name!r} only with its space")
    elif used and not trained & present:
        warn(
            f"the model splits feature {name!r} on none of the levels {brief(sorted(present))}. "
            "Check that they are spelt as they were in training"
        )


def _spelling(level: Any) -> str | None:
    if isinstance(level, str):
        return level
    if level != level:
        return None
    if level != int(level):
        raise ValueError("CatBoost takes only text and whole numbers as categories")
    return str(int(level))


def _library_hashes(words: list[str]) -> dict[str, int]:
    """CatBoost shows its hashes only in the export of a model, so this fits a tiny one."""
    library = require("catboost", "catboost", "A CatBoost model with categorical features")
    rows = [[float(number), word] for number, word in enumerate([*words, words[0]])]
    pool = library.Pool(rows, list(range(len(rows))), cat_features=[1])
    settings = {"iterations": 1, "depth": 1, "thread_count": 1, "allow_writing_files": False}
    model = library.CatBoost({**settings, "logging_level": "Silent"}).fit(pool)
    listed = _exported(model, pool)["features_info"]["cat_features_hash"]
    return {one["value"]: one["hash"] for one in listed}
