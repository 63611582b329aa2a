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

from obliquetrees.errors import warn
from obliquetrees.io import text
from obliquetrees.io.learners.common.columns import Columns, looked_up
from obliquetrees.io.learners.common.fitted import (
    Fitted,
    Part,
    are_numbered,
    constant_part,
    known_class,
    refusal,
    scores,
    sides,
    with_categories,
)
from obliquetrees.io.learners.common.isolation import in_own_process
from obliquetrees.io.learners.common.rounding import float32_at_most
from obliquetrees.runtime.checks import brief
from obliquetrees.runtime.deferred import require
from obliquetrees.trees.arrays import NO_RULE, LeafArrays, axis_aligned_nodes
from obliquetrees.trees.outputs import Outputs

_NAME = "this CatBoost model"
_MARK = re.compile(
    r'\s*\{.*"(ctr_data|features_info|oblivious_trees|scale_and_bias|float_feature_index)"\s*:',
    re.DOTALL,
)
_CLASSIFYING = ("Logloss", "CrossEntropy", "Focal", "MultiClass", "MultiClassOneVsAll")
_LINKED = ("Poisson", "Tweedie", "RMSEWithUncertainty", "MultiLogloss", "MultiCrossEntropy")


class _Split(NamedTuple):
    feature: int = 0
    value: float = 0.0  # a border or a hash
    missing: int = NO_RULE
    is_category: bool = False


def read(model: Any) -> Fitted:
    if not known_class(
        model, [f"CatBoost{end}" for end in ("", "Classifier", "Regressor", "Ranker")]
    ):
        raise refusal(model, "it is not one of CatBoost's own models")
    if not model.is_fitted():
        raise refusal(model, "it is not fitted. Call its fit method first")
    for position in (*model.get_text_feature_indices(), *model.get_embedding_feature_indices()):
        name = model.feature_names_[position]
        raise refusal(model, f"feature {name!r} is a text or an embedding feature")
    return _read_document(_exported(model))


def _exported(model: Any, pool: Any = None) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.json")
        model.save_model(str(path), format="json", pool=pool)
        return json.loads(path.read_bytes())


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"CBM1") or bool(_MARK.match(text.decode(head, errors="replace")))


def read_file(path: Path) -> Fitted:
    with text.opened(path) as file:
        is_binary = file.read(4) == b"CBM1"
    if is_binary:
        return in_own_process(_read_binary, path)
    return _read_document(json.loads(text.read_text(path)))


def _read_binary(path: Path) -> Fitted:
    library = require("catboost", "catboost", "A binary CatBoost file")
    return read(library.CatBoost().load_model(str(path)))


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


def _outputs(about: dict[str, Any], width: int) -> Outputs:
    loss = about.get("params", {}).get("loss_function", {}).get("type")
    labels = about.get("class_params") or about.get("multiclass_params") or {}
    if loss in _LINKED or (loss not in _CLASSIFYING and not labels):
        return scores(width, "raw" if loss in _LINKED else "value")
    names, numbers = labels.get("class_names"), labels.get("class_to_label") or range(max(width, 2))
    classes = [names[int(number)] if names else int(number) for number in numbers]
    if labels.get("class_label_type") == "Boolean":
        classes = [str(label).lower() == "true" for label in classes]
    return scores(width, classes=classes)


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
