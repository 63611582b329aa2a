"""LightGBM, read from its text format.

A point goes left if it is at most the threshold in float64, or in a category set. A split takes
NaN for missing, or NaN and zero, or takes NaN for zero. Values within 1e-35 of zero are zero.
"""

from __future__ import annotations

import json
import re
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import DomainError, warn
from obliquetrees.io import text
from obliquetrees.io.learners.common.columns import Column, Columns, looked_up, recoded, sample_of
from obliquetrees.io.learners.common.fitted import (
    Fitted,
    Part,
    are_numbered,
    constant_part,
    in_turns,
    known_class,
    refusal,
    set_bits,
    sides,
    with_categories,
)
from obliquetrees.io.learners.common.novelty import unknown_keys, warn_of_novelty
from obliquetrees.io.learners.common.objectives import as_classifier, linked_scores
from obliquetrees.io.learners.common.ranges import Range
from obliquetrees.io.learners.common.rounding import finite
from obliquetrees.runtime.checks import zeros_within_limit
from obliquetrees.runtime.deferred import require
from obliquetrees.trees.arrays import (
    PLANE,
    ZERO_BAND,
    ZERO_IS_MISSING,
    LeafArrays,
    axis_aligned_nodes,
)
from obliquetrees.trees.outputs import Outputs

_TESTED = "v4"  # the version of the format
_LINKS = {
    **dict.fromkeys(["binary", "multiclassova", "cross_entropy", "xentropy"], "logistic"),
    **dict.fromkeys(["cross_entropy_lambda", "xentlambda"], "softplus"),
    **dict.fromkeys(["poisson", "gamma", "tweedie"], "exp"),
    **dict.fromkeys(["regression", "regression_l1", "huber", "fair", "quantile", "mape"]),
    **dict.fromkeys(["lambdarank", "rank_xendcg", "custom"]),
    "multiclass": "softmax",
}
_DOUBTED_LINK = (
    "some old versions of LightGBM apply no link to such a model, and the file does not tell its "
    'version. If its leaves already hold predictions, drop the link: model.with_output("value")'
)
_WHOLE_SINGLES = 2**24  # float32 holds every whole number up to this
_NAN_IS_ZERO, _ZERO_IS_MISSING = 0, 1


class _Document(NamedTuple):
    head: dict[str, str]
    trees: list[dict[str, str]]
    tail: str

    @property
    def objective(self) -> tuple[str, dict[str, str]]:
        """Its name and its options."""
        name, *options = self.head.get("objective", "").split() or ["custom"]
        return name, dict(option.partition(":")[::2] for option in options)


def read(model: Any) -> Fitted:
    if known_class(model, ("Booster",)):
        return _read_document(_parsed(model.model_to_string()))
    if not known_class(model, ("LGBMModel", "LGBMClassifier")):
        raise refusal(model, "it is not one of LightGBM's own models")
    if not model.__sklearn_is_fitted__():
        raise refusal(model, "it is not fitted. Call its fit method first")
    document = _parsed(model.booster_.model_to_string())
    stops = document.objective[0].startswith(("binary", "multiclass", "lambdarank", "rank_"))
    if stops and str(model.get_params().get("pred_early_stop")).lower() == "true":
        raise refusal(
            model,
            "with pred_early_stop it skips trees for some rows. Turn that off with "
            "set_params(pred_early_stop=False)",
        )
    fitted = _read_document(document)
    if not hasattr(model, "classes_"):
        return fitted
    if callable(model.objective_):  # its predict_proba gives the raw scores
        return fitted._replace(outputs=linked_scores(fitted.outputs.width, None, model.classes_))
    return fitted._replace(outputs=as_classifier(fitted.outputs, model.classes_))


def classes(model: Any) -> Any:
    if not hasattr(model, "model_to_string"):
        return None
    outputs = _outputs(_parsed(model.model_to_string(num_iteration=1)), [])
    return outputs.classes if outputs.link else None


def recognises(path: Path, head: bytes) -> bool:
    return bool(re.match(r"\s*tree\s+(version|num_class)=", text.decode(head, errors="replace")))


def read_file(path: Path) -> Fitted:
    document = _parsed(text.read_text(path))
    fitted = _read_document(document)
    version = document.head.get("version", "")
    warn_of_novelty("LightGBM", version, _TESTED, _unknown_parts(document))
    return fitted


def open_file(path: Path) -> Any:
    """The library's own model."""
    library = require("lightgbm", "lightgbm", "An opaque LightGBM file")
    return library.Booster(model_str=text.read_text(path))


def _parsed(content: str) -> _Document:
    """Before LightGBM 2.2 the importances follow the trees at once."""
    body, *rest = re.split(r"\n(?:end of trees|feature importances:)", content, maxsplit=1)
    if not rest or ("\nparameters:" in rest[0] and "\nend of parameters" not in rest[0]):
        raise ValueError("it is cut short")
    head, *trees = map(_fields, body.split("\nTree="))
    if "tree_sizes" in head and len(head["tree_sizes"].split()) != len(trees):
        raise ValueError(f"it holds {len(trees)} trees, which its tree_sizes does not list")
    return _Document(head, trees, rest[0])


def _fields(block: str) -> dict[str, str]:
    """The first line is a title, or the number of a tree."""
    pairs = (line.partition("=") for line in block.strip().split("\n")[1:] if line.strip())
    return {key.strip(): value.strip(" \t") for key, _, value in pairs}


def _read_document(document: _Document) -> Fitted:
    head, trees, tail = document
    count, names = int(head["max_feature_idx"]) + 1, head["feature_names"].split(" ")
    parts = [_part(tree, count) for tree in trees]
    outputs = _outputs(document, parts)
    parts = in_turns(parts, outputs.width) or [constant_part(outputs.width)]
    weights = np.full(len(parts), outputs.width / len(parts) if "average_output" in head else 1.0)
    seen = head["feature_infos"].split()
    categorical = {column for column, one in enumerate(seen) if one != "none" and one[0] != "["}
    if asked := re.search(r"^\[categorical_feature: ([\d,]+)\]", tail, re.MULTILINE):
        categorical |= set(map(int, asked[1].split(",")))
    line = re.search(r"^pandas_categorical:(.*)", tail, re.MULTILINE)
    listed = (line and json.loads(line[1])) or []
    fitted = Fitted(parts, outputs, count, names, weights, 0.0, are_numbered(names, "Column_"))
    fitted = fitted.after(partial(_prepared, categorical, listed, _with_large_splits(parts)))
    return fitted._replace(ranges=_ranges(seen, sorted(categorical), listed))


def _outputs(document: _Document, parts: list[Part]) -> Outputs:
    (name, options), head = document.objective, document.head
    width = int(head["num_tree_per_iteration"])
    link = "signed_square" if "sqrt" in options else _LINKS.get(name)
    labels = range(max(width, 2)) if width > 1 or name == "binary" else None
    is_old_forest = "average_output" in head and head.get("version", "v2") == "v2"
    # Before 2.2.3 the leaves of a forest held predictions, and at first Poisson had no link.
    if link and is_old_forest and all(part.leaves.values.min() >= 0 for part in parts):
        if labels:  # scores would take both signs
            cutoff = None if width > 1 else 0.5
            return linked_scores(width, "identity", labels)._replace(cutoff=cutoff)
        warn(_DOUBTED_LINK)
    elif link == "exp" and "version" not in head:
        warn(_DOUBTED_LINK)
    return linked_scores(width, link, labels, float(options.get("sigmoid", 1)))


def _ranges(seen: list[str], categorical: list[int], listed: list[list[Any]]) -> dict[int, Range]:
    """A feature that could not be split has no range, and counts as the constant 0."""
    if listed and len(listed) != len(categorical):  # an ordered category passes for a number
        return {}
    ranges = {}
    for position, words in enumerate(seen):
        numbers = [] if words == "none" else [float(one) for one in words.strip("[]").split(":")]
        if position in categorical:
            ranges[position] = Range.of_levels([int(code) for code in numbers if code >= 0])
        else:
            ranges[position] = Range(min(numbers, default=0.0), max(numbers, default=0.0))
    return ranges | dict(zip(categorical, map(Range.of_levels, listed), strict=False))


def _unknown_parts(document: _Document) -> set[str]:
    name, options = document.objective
    rules = {int(rule) for tree in document.trees for rule in tree["decision_type"].split()}
    return set().union(
        {name} - _LINKS.keys(),
        {f"decision_type {rule}" for rule in rules if not 0 <= rule < 12},
        unknown_keys([options], "num_class sigmoid sqrt"),
        unknown_keys(
            [document.head],
            "average_output boost_from_average feature_infos feature_names label_index "
            "max_feature_idx monotone_constraints num_class num_tree_per_iteration objective "
            "tree_sizes version",
        ),
        unknown_keys(
            document.trees,
            "cat_boundaries cat_threshold decision_type internal_count internal_value "
            "internal_weight is_linear leaf_coeff leaf_const leaf_count leaf_features leaf_parent "
            "leaf_value leaf_weight left_child num_cat num_features num_leaves right_child "
            "shrinkage split_feature split_gain threshold",
        ),
    )


def _numbers(tree: dict[str, str], key: str, kind: type = float) -> np.ndarray:
    return np.array(tree[key].split(), dtype=kind)


def _part(tree: dict[str, str], n_inputs: int) -> Part:
    """LightGBM numbers splits and leaves apart. Here the leaves follow the splits."""
    leaves, limits = _leaves(tree, n_inputs), _numbers(tree, "threshold")
    children = (_numbers(tree, f"{side}_child", int) for side in ("left", "right"))
    left, right = (np.where(child < 0, len(limits) + ~child, child) for child in children)
    decisions = _numbers(tree, "decision_type", int)
    is_category, goes_left, rule = decisions & 1 > 0, decisions & 2 > 0, decisions >> 2 & 3
    missing = sides(np.where(rule == _NAN_IS_ZERO, limits >= 0, goes_left) & ~is_category)
    missing |= np.where((rule == _ZERO_IS_MISSING) & ~is_category, ZERO_IS_MISSING, 0)
    around_zero = np.where(limits < 0, np.nextafter(-ZERO_BAND, -1), ZERO_BAND)
    thresholds = np.where(np.abs(limits) <= ZERO_BAND, around_zero, finite(limits))
    arrays = left, right, _numbers(tree, "split_feature", int), thresholds, missing
    padding = np.full(len(leaves.values), -1)
    nodes = axis_aligned_nodes(*(np.append(array, padding) for array in arrays))
    sets = {}
    if is_category.any():
        ends, words = (_numbers(tree, key, int) for key in ("cat_boundaries", "cat_threshold"))
        for node in np.flatnonzero(is_category).tolist():
            sets[node] = set_bits(words[ends[int(limits[node])] : ends[int(limits[node]) + 1]])
    return Part(with_categories(nodes, sets), leaves)


def _leaves(tree: dict[str, str], n_inputs: int) -> LeafArrays:
    """A linear leaf falls back on its plain value if one of its features is missing."""
    values = _numbers(tree, "leaf_value")[:, None]
    if tree.get("is_linear", "0") == "0":
        return LeafArrays(values)
    slopes = zeros_within_limit((len(values), 1, n_inputs), "the leaf slopes")
    rows = np.repeat(np.arange(len(values)), _numbers(tree, "num_features", int))
    slopes[rows, 0, _numbers(tree, "leaf_features", int)] = _numbers(tree, "leaf_coeff")
    return LeafArrays(_numbers(tree, "leaf_const")[:, None], slopes, values)


def _with_large_splits(parts: list[Part]) -> set[int]:
    """The features at whose thresholds the rounding of a whole number to float32 can matter."""
    found: set[int] = set()
    for nodes, _, _ in parts:
        sizes = np.abs(nodes.threshold)  # 1e300 and more stand for "not missing"
        is_large = (nodes.kind == PLANE) & (sizes >= _WHOLE_SINGLES) & (sizes < 2.0**64)
        found.update(nodes.features[nodes.start[:-1][is_large]].tolist())
    return found


def _prepared(
    categorical: set[int], listed: list[list[Any]], large: set[int], columns: Columns
) -> Columns:
    """An array of integers becomes float32, where a data frame of them would become float64."""
    made = list(columns)
    if large and isinstance(rows := sample_of(columns), np.ndarray) and rows.dtype.kind in "iu":
        for position in large:
            made[position] = made[position].cast(np.float32)
    for position, categories in _pandas_columns(categorical, listed, columns).items():
        made[position] = recoded(made[position], categories)
    for position in categorical:
        made[position] = looked_up(made[position], _whole)
    return made


def _whole(codes: np.ndarray) -> np.ndarray:
    return np.trunc(codes.astype(float))


def _pandas_columns(
    categorical: set[int], listed: list[list[Any]], columns: Columns
) -> dict[int, list[Any]]:
    """LightGBM lists the categories of each pandas column in order, but not the columns."""
    declared = {
        position
        for position, column in enumerate(columns)
        if isinstance(column, Column) and column.categories is not None
    }
    for positions in (declared, declared | categorical):
        if len(positions) == len(listed):
            return dict(zip(sorted(positions), listed, strict=True))
    texts = [levels for levels in listed if any(isinstance(level, str) for level in levels)]
    if all(levels in texts or levels == list(range(len(levels))) for levels in listed):
        if len(declared) == len(texts):
            return dict(zip(sorted(declared), texts, strict=True))
        if not declared or not listed:
            return {}
    raise DomainError(
        f"the model was trained with {len(listed)} pandas category columns, and does not say "
        "which. Give a data frame in which just those columns have the category dtype"
    )
