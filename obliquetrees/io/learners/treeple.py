"""treeple's trees and forests: scikit-learn's, with a float32 projection in each node."""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.io.learners.common.fitted import (
    Fitted,
    Part,
    known_class,
    refusal,
    with_terms,
)
from obliquetrees.io.learners.sklearn.forests import read_forest, read_tree, tree_part
from obliquetrees.trees.arrays import LEAF, LeafArrays

_TREES = ("DecisionTreeClassifier", "DecisionTreeRegressor", "HonestTreeClassifier")
_FORESTS = ("ForestClassifier", "ForestRegressor", "HonestForestClassifier")


def read(model: Any) -> Fitted:
    if known_class(model, _TREES):
        return read_tree(model, _part)
    if not known_class(model, _FORESTS):
        raise refusal(model, "it is not one of treeple's classifiers or regressors")
    if getattr(model, "max_bins", None) is not None:
        raise refusal(model, "with max_bins it splits on bin numbers, which is a nonlinear step")
    return read_forest(model, _part)


def _part(model: Any) -> Part:
    if not np.all(getattr(getattr(model, "estimator_", model), "dim_contiguous_", True)):
        raise refusal(
            model, "where dim_contiguous is False, treeple's export of a patch loses some weights"
        )
    nodes, leaves, _ = tree_part(model)
    if hasattr(model.tree_, "get_projection_matrix"):
        matrix = model.tree_.get_projection_matrix() * (nodes.kind != LEAF)[:, None]
        owners, features = np.nonzero(matrix)
        fills = np.full(len(owners), np.nan)
        nodes = with_terms(nodes, [(owners, features, matrix[owners, features], fills)])
    return Part(nodes, _honest(model, leaves) if hasattr(model, "honest_prior") else leaves)


def _honest(model: Any, leaves: LeafArrays) -> LeafArrays:
    """An honest tree holds counts, and gives its prior where no held-out row fell."""
    if model.kernel_method:
        raise refusal(
            model, "with kernel_method=True a forest divides by counts, which is nonlinear"
        )
    if model.n_outputs_ > 1:
        raise refusal(model, "honest trees with several targets cannot be read")
    totals = leaves.values.sum(axis=1, keepdims=True)
    shares = model._empty_leaf_correction(leaves.values / np.where(totals == 0, 1, totals))
    if np.isnan(shares).any():
        raise refusal(model, "with honest_prior='ignore' its empty leaves have no value")
    return LeafArrays(shares)
