"""XGBoost's JSON document.

A point goes left if it is less than the threshold in float32, and right if it is in a category set.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.io.learners.common.fitted import (
    Fitted,
    Part,
    are_numbered,
    constant_part,
    in_output,
    refusal,
    sides,
    with_categories,
)
from obliquetrees.io.learners.common.novelty import unknown_keys
from obliquetrees.io.learners.common.objectives import as_classifier
from obliquetrees.io.learners.common.rounding import float32_below
from obliquetrees.io.learners.xgboost.inputs import Categorical, prepared
from obliquetrees.io.learners.xgboost.objectives import LINKS, intercept, objective_outputs
from obliquetrees.trees.arrays import LeafArrays, axis_aligned_nodes


class Wrapper(NamedTuple):
    """What a scikit-learn class adds to its `Booster`. It also stops at `best_iteration`."""

    is_classifier: bool
    missing: float | None
    classes: Sequence[Any] | None = None
    best_ntree_limit: int | None = None


def read_document(document: dict[str, Any], wrapper: Wrapper | None) -> Fitted:
    learner, version = document["learner"], tuple(document.get("version", (1, 3)))
    booster, settings = learner["gradient_booster"], learner["learner_model_param"]
    if booster["name"] not in ("gbtree", "dart"):
        raise refusal("this XGBoost model", f"its booster is {booster['name']}, and not trees")
    model, objective = _model(booster), learner["objective"]["name"]
    outputs = objective_outputs(objective, settings, version)
    width, count = outputs.width, len(model["trees"])
    if count != int(model["gbtree_model_param"]["num_trees"]):
        raise ValueError(f"it holds {count} trees, which is not its num_trees")
    if wrapper:
        count = _best_count(model, learner.get("attributes", {}), wrapper, width)
        if wrapper.is_classifier:
            is_multilabel = width > 1 and not outputs.classes
            classes = None if is_multilabel else wrapper.classes or range(max(width, 2))
            outputs = as_classifier(outputs, classes)
    pairs = list(zip(model["trees"], model["tree_info"], strict=True))[:count]
    parts = [_part(*pair, width) for pair in pairs] or [constant_part(width)]
    # DART's weights moved from the booster into the model in 3.3.
    dropped = booster.get("weight_drop") or model.get("weight_drop") or np.ones(len(parts))
    base = np.broadcast_to(_floats(settings["base_score"].strip("[]").split(",")), width)
    names = learner.get("feature_names") or None
    fitted = Fitted(
        parts,
        outputs,
        int(settings["num_feature"]),
        names,
        _floats(dropped)[: len(parts)],
        intercept(objective, base, version),
        are_numbered(names, "f"),
    )
    missing = np.nan if not wrapper or wrapper.missing is None else float(wrapper.missing)
    return fitted.after(partial(prepared, _categorical(learner, model), missing))


def _model(booster: dict[str, Any]) -> dict[str, Any]:
    return booster.get("gbtree", booster)["model"]


def _best_count(model: dict[str, Any], notes: dict[str, str], wrapper: Wrapper, width: int) -> int:
    """The number of trees up to the best iteration."""
    count, ends = len(model["trees"]), model.get("iteration_indptr")
    if not ends and (limit := notes.get("best_ntree_limit", wrapper.best_ntree_limit)):
        return int(limit) * width  # before 1.6, only this tells of parallel trees
    if "best_iteration" not in notes:
        return count
    a_round = width * int(model["gbtree_model_param"].get("num_parallel_tree", 1))
    ends = ends or range(0, count + 1, a_round)
    return ends[min(int(notes["best_iteration"]) + 1, len(ends) - 1)]


def _categorical(learner: dict[str, Any], model: dict[str, Any]) -> dict[int, Categorical]:
    kinds, names = learner.get("feature_types", []), learner.get("feature_names")
    n_codes = {position: 0 for position, kind in enumerate(kinds) if kind == "c"}
    for tree in model["trees"]:
        for node, codes in _category_sets(tree).items():
            position = tree["split_indices"][node]
            n_codes[position] = max(n_codes.get(position, 0), max(codes, default=-1) + 1)
    stored = dict(enumerate(model.get("cats", {}).get("enc", [])))
    absent: Any = {} if "cats" in model else None
    return {
        position: Categorical(names[position] if names else None, stored.get(position, absent), n)
        for position, n in n_codes.items()
    }


def _category_sets(tree: dict[str, Any]) -> dict[int, list[int]]:
    spans = (tree.get(f"categories_{key}", []) for key in ("nodes", "segments", "sizes"))
    return {
        node: tree["categories"][first : first + size]
        for node, first, size in zip(*spans, strict=True)
        if tree["left_children"][node] != -1
    }


def unknown_parts(document: dict[str, Any]) -> set[str]:
    """The keys, kinds of splits and objective that no tested version writes."""
    learner = document["learner"]
    booster = learner["gradient_booster"]
    model = _model(booster)
    trees = model["trees"]
    kinds = {kind for tree in trees for kind in tree.get("split_type", ())} - {0, 1}
    return set().union(
        {learner["objective"]["name"]} - LINKS.keys(),
        {f"split_type {kind}" for kind in kinds},
        unknown_keys([document], "learner version"),
        unknown_keys(
            [learner],
            "attributes feature_names feature_types gradient_booster learner_model_param objective",
        ),
        unknown_keys(
            [learner["learner_model_param"]],
            "base_score boost_from_average num_class num_feature num_target",
        ),
        unknown_keys([booster, booster.get("gbtree", {})], "gbtree model name weight_drop"),
        unknown_keys(
            [model], "cats gbtree_model_param iteration_indptr tree_info trees weight_drop"
        ),
        unknown_keys([model["gbtree_model_param"]], "num_parallel_tree num_trees size_leaf_vector"),
        unknown_keys([model.get("cats", {})], "enc feature_segments sorted_idx"),
        unknown_keys(
            trees,
            "base_weights categories categories_nodes categories_segments categories_sizes "
            "default_left id leaf_child_counts leaf_weights left_children loss_changes parents "
            "right_children split_conditions split_indices split_type sum_hessian tree_param",
        ),
        unknown_keys(
            (tree["tree_param"] for tree in trees),
            "num_deleted num_feature num_nodes size_leaf_vector",
        ),
    )


def _floats(values: Any) -> np.ndarray:
    """JSON gives the shortest digits of a float32, which are not those of the same double."""
    with np.errstate(over="ignore"):
        return np.array(values, dtype=np.float32).astype(float)


def _part(tree: dict[str, Any], output: int, width: int) -> Part:
    left, right = (np.array(tree[f"{side}_children"], dtype=int) for side in ("left", "right"))
    conditions, is_leaf = _floats(tree["split_conditions"]), left == -1
    if int(tree["tree_param"]["size_leaf_vector"]) <= 1:
        values = in_output(LeafArrays(conditions[:, None]), output, width).values
    elif "leaf_weights" in tree:  # `right` is then a leaf's row
        values = _floats(tree["leaf_weights"]).reshape(-1, width)[np.where(is_leaf, right, 0)]
    else:
        values = _floats(tree["base_weights"]).reshape(-1, width)
    sets = _category_sets(tree)
    flipped = np.isin(np.arange(len(left)), list(sets))
    left, right = np.where(flipped, right, left), np.where(flipped, left, right)
    missing = sides(np.array(tree["default_left"], dtype=bool) != flipped)
    kept = np.ones(len(left), dtype=bool)
    if 2 * (~is_leaf).sum() + 1 < len(left):  # pruning leaves nodes without a parent
        kept = np.isin(np.arange(len(left)), [0, *left[~is_leaf], *right[~is_leaf]])
        numbers = np.append(np.cumsum(kept) - 1, -1)
        left, right, sets = numbers[left], numbers[right], {numbers[n]: sets[n] for n in sets}
    arrays = left, right, np.array(tree["split_indices"], int), float32_below(conditions), missing
    nodes = axis_aligned_nodes(*(array[kept] for array in arrays))
    return Part(with_categories(nodes, sets), LeafArrays(values[is_leaf & kept]))
