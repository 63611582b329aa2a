"""A domain on which several models can stand."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from obliquetrees.geometry.columns import read_table
from obliquetrees.geometry.domain import Domain
from obliquetrees.trees.model import Model
from obliquetrees.trees.relocation import feature_positions


def category_features(model: Model) -> set[int]:
    """The features that must stay discrete on any domain."""
    features: set[int] = set()
    for tree in model.terms().all_trees:
        features |= tree.category_features
        if tree.leaf_arrays.functions:  # which may take any discrete feature as a category
            features.update(model.domain.levels)
    return features


def domain_of_rows(models: Sequence[Model], X: Any) -> Domain:
    """The domain of the columns of `X` that any model takes, discrete where any model needs it."""
    table = read_table(X)
    zeros = [np.zeros(min(len(column), 1)) for column in table.columns]
    blank = Domain.from_data(table._replace(columns=zeros, categories={}))
    used, discrete = set[int](), set[int]()
    for model in models:
        places = feature_positions(model.domain, blank).tolist()
        used.update(places)
        discrete.update(places[feature] for feature in category_features(model))
    kept = sorted(used - {-1}) or range(blank.n_features)
    return Domain.from_data(table.select(kept), [kept.index(place) for place in discrete - {-1}])


def way_to_one_domain(one: Model, other: Model) -> str:
    """Advice for two models whose domains differ."""
    same_count = one.domain.n_features == other.domain.n_features
    if not (same_count or (one.domain.names and other.domain.names)):
        return "Import the models on data frames, or name the features with with_domain"
    categories = set()  # of one model, which the union would make continuous
    for model, domain in ((one, other.domain), (other, one.domain)):
        places = feature_positions(model.domain, domain)
        for feature in category_features(model):
            if places[feature] >= 0 and places[feature] not in domain.levels:
                categories.add(model.domain.name(feature))
    union = "Domain.union(a.domain, b.domain)"
    if categories:
        shared = f"Domain.from_data(X, discrete={sorted(categories)}), where X has all the rows"
    elif same_count and feature_positions(one.domain, other.domain).min() >= 0:
        shared = f"all the rows, or on {union}"
    else:
        shared = union
    return (
        f"Import both trained models on {shared}. A model that you built or saved moves to that "
        "domain with with_domain"
    )
