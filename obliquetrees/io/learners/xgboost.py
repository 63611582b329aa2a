"""XGBoost, read from its JSON.

A point goes left if it is less than the threshold in float32, and right if it is in a category
set. `base_score` is on the scale of the prediction, so it goes back through the link.
"""

from __future__ import annotations

import json
import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from obliquetrees.io import text
from obliquetrees.io.learners.common.columns import Column, Columns, Mixture, looked_up, recoded
from obliquetrees.io.learners.common.fitted import (
    Fitted,
    Part,
    are_numbered,
    binary_scores,
    constant_part,
    in_output,
    known_class,
    refusal,
    scores,
    sides,
    with_categories,
)
from obliquetrees.io.learners.common.isolation import in_own_process
from obliquetrees.io.learners.common.rounding import float32_at_most, float32_below
from obliquetrees.runtime.deferred import require
from obliquetrees.trees.arrays import LeafArrays, axis_aligned_nodes
from obliquetrees.trees.outputs import Outputs

_LOGIT_LINK = ("binary:logistic", "reg:logistic")
_LOG_LINK = ("count:poisson", "reg:gamma", "reg:tweedie", "survival:cox", "survival:aft")


def read(model: Any) -> Fitted:
    if known_class(model, ("Booster",)):
        try:
            document = json.loads(model.save_raw("json"))
        except ValueError:
            raise refusal(model, "it is not fitted") from None
        return _read_document(document, stops_early=False)
    if not known_class(model, ("XGBModel", "XGBClassifier", "XGBRanker")):
        raise refusal(model, "it is not one of XGBoost's own models")
    if not model.__sklearn_is_fitted__():
        raise refusal(model, "it is not fitted. Call its fit method first")
    missing = np.nan if model.missing is None else model.missing
    fitted = _read_document(json.loads(model.get_booster().save_raw("json")), True, missing)
    if hasattr(model, "classes_") and fitted.outputs.classes is None:  # an unusual objective
        return fitted._replace(outputs=binary_scores(fitted.outputs.width))
    return fitted


def recognises(path: Path, head: bytes) -> bool:
    return _is_binary(head) or bool(
        re.match(r'\s*\{.{0,200}"learner"\s*:', text.decode(head, errors="replace"), re.DOTALL)
    )


def _is_binary(head: bytes) -> bool:
    return bool(re.match(rb"\{[LlIiU]\x00*\x07learner", head))


def read_file(path: Path) -> Fitted:
    with text.opened(path) as file:
        is_binary = _is_binary(file.read(64))
    if is_binary:
        return in_own_process(_read_binary, path)
    return _read_document(json.loads(text.read_text(path)))


def _read_binary(path: Path) -> Fitted:
    booster = require("xgboost", "xgboost", "A binary XGBoost file").Booster()
    booster.load_model(bytearray(path.read_bytes()))
    return _read_document(json.loads(booster.save_raw("json")))


def _read_document(
    document: dict[str, Any], stops_early: bool | None = None, missing: float = np.nan
) -> Fitted:
    """The scikit-learn classes stop at `best_iteration`, and a `Booster` uses every tree."""
    learner = document["learner"]
    booster, notes = learner["gradient_booster"], learner.get("attributes", {})
    if booster["name"] == "gblinear":
        raise refusal("this XGBoost model", "its booster is gblinear, which has no trees")
    model, settings = booster.get("gbtree", booster)["model"], learner["learner_model_param"]
    outputs = _outputs(learner["objective"]["name"], settings)
    count = len(model["trees"])
    if count != int(model["gbtree_model_param"]["num_trees"]):
        raise ValueError(f"it holds {count} trees, which is not its num_trees")
    if "best_iteration" in notes and (
        "scikit_learn" in notes if stops_early is None else stops_early
    ):
        rounds = int(notes["best_iteration"]) + 1
        a_round = outputs.width * int(model["gbtree_model_param"].get("num_parallel_tree", 1))
        ends = model.get("iteration_indptr") or range(0, count + 1, a_round)
        count = ends[min(rounds, len(ends) - 1)]
    pairs = list(zip(model["trees"], model["tree_info"], strict=True))[:count]
    parts = [_part(*pair, outputs.width) for pair in pairs] or [constant_part(outputs.width)]
    weights = _floats(booster.get("weight_drop") or np.ones(len(parts)))[: len(parts)]
    names = learner.get("feature_names") or None
    generated = are_numbered(names, "f")
    intercept = _intercept(learner["objective"]["name"], settings["base_score"], outputs.width)
    fitted = Fitted(
        parts, outputs, int(settings["num_feature"]), names, weights, intercept, generated
    )
    stored = dict(enumerate(model.get("cats", {}).get("enc", [])))
    kinds = enumerate(learner.get("feature_types", []))
    categories = {column: stored.get(column) for column, kind in kinds if kind == "c"}
    return fitted.after(partial(_prepared, categories, missing))


def _floats(values: Any) -> np.ndarray:
    """JSON gives the shortest digits of a float32, which are not those of the same double."""
    with np.errstate(over="ignore"):
        return np.array(values, dtype=np.float32).astype(float)


def _outputs(objective: str, settings: dict[str, str]) -> Outputs:
    n_classes, n_targets = int(settings["num_class"]), int(settings.get("num_target", 1))
    if n_classes > 1:
        return scores(n_classes, classes=range(n_classes))
    if objective.startswith("binary:"):
        return binary_scores(n_targets)
    return scores(n_targets, "raw" if objective in _LOGIT_LINK + _LOG_LINK else "value")


def _intercept(objective: str, base_score: str, width: int) -> np.ndarray:
    base = np.broadcast_to(_floats(base_score.strip("[]").split(",")), width)
    with np.errstate(divide="ignore", invalid="ignore"):
        if objective in _LOGIT_LINK:
            odds = 1 / np.clip(base.astype(np.float32), 1e-6, 1 - 1e-6) - 1
            return -np.log(odds.astype(float))
        return np.log(base) if objective in _LOG_LINK else base


def _part(tree: dict[str, Any], output: int, width: int) -> Part:
    left, right = (np.array(tree[f"{side}_children"], dtype=int) for side in ("left", "right"))
    conditions, is_leaf = _floats(tree["split_conditions"]), left == -1
    if int(tree["tree_param"]["size_leaf_vector"]) <= 1:
        values = in_output(LeafArrays(conditions[:, None]), output, width).values
    elif "leaf_weights" in tree:  # `right` is then a leaf's row
        values = _floats(tree["leaf_weights"]).reshape(-1, width)[np.where(is_leaf, right, 0)]
    else:
        values = _floats(tree["base_weights"]).reshape(-1, width)
    spans = (tree.get(f"categories_{key}", []) for key in ("nodes", "segments", "sizes"))
    sets = {
        node: tree["categories"][first : first + size]
        for node, first, size in zip(*spans, strict=True)
        if not is_leaf[node]
    }
    flipped = np.isin(np.arange(len(left)), list(sets))
    left, right = np.where(flipped, right, left), np.where(flipped, left, right)
    missing = sides(np.array(tree["default_left"], dtype=bool) != flipped)
    kept = np.ones(len(left), dtype=bool)
    if int(tree["tree_param"].get("num_deleted", 0)):  # pruning leaves nodes without a parent
        kept = np.isin(np.arange(len(left)), [0, *left[~is_leaf], *right[~is_leaf]])
        numbers = np.append(np.cumsum(kept) - 1, -1)
        left, right, sets = numbers[left], numbers[right], {numbers[n]: sets[n] for n in sets}
    arrays = left, right, np.array(tree["split_indices"], int), float32_below(conditions), missing
    nodes = axis_aligned_nodes(*(array[kept] for array in arrays))
    return Part(with_categories(nodes, sets), LeafArrays(values[is_leaf & kept]))


def _prepared(categories: dict[int, Any], missing: float, columns: Columns) -> Columns:
    """Categories become codes. The `missing` number and the zeros of a sparse matrix are gaps."""
    made: list[Column | Mixture] = []
    for position, column in enumerate(columns):
        if position in categories and isinstance(column, Column):
            known = _category_names(categories[position], column.categories)
            column = recoded(column, known, refuses_unknown=True) if known else column
        if position in categories:
            column = looked_up(column, _whole)
        made.append(replace(column, gap=_gap(missing, column.is_sparse)))
    return made


def _gap(missing: float, is_sparse: bool) -> tuple[float, float] | None:
    if np.isnan(missing):
        return (0.0, 0.0) if is_sparse else None
    if is_sparse and missing != 0:
        raise refusal("this XGBoost model", f"it takes both 0 and {missing} for missing")
    number = np.float32(missing)
    return float(np.nextafter(float32_below(number), np.inf)), float(float32_at_most(number))


def _whole(codes: np.ndarray) -> np.ndarray:
    numbers = codes.astype(float)
    return np.where(numbers < 0, np.floor(numbers), np.trunc(numbers))


def _category_names(stored: Any, declared: tuple[Any, ...] | None) -> Any:
    """Models since XGBoost 3.1 store their categories. Older ones use those of the data."""
    if not stored or not stored["values"]:
        return declared
    if "offsets" not in stored:
        return stored["values"]
    octets = bytes(value % 256 for value in stored["values"])
    # XGBoost 3.2 counts characters but stores bytes, which garbles names beyond ASCII.
    words = [str(word) for word in declared or ()]
    has_lengths = np.diff(stored["offsets"]).tolist() == [len(word) for word in words]
    if has_lengths and "".join(words).encode().startswith(octets):
        return words
    return [octets[a:b].decode(errors="replace") for a, b in pairwise(stored["offsets"])]
