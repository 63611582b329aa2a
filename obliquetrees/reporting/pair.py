"""Two models of any origin, made comparable on the rows of a table."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from obliquetrees.analysis.largest_difference.missing_values import features_with_rules
from obliquetrees.errors import DomainError, InputError, OutputError
from obliquetrees.geometry.domain import Domain
from obliquetrees.io.common_domain import on_common_domain
from obliquetrees.runtime.checks import as_list, brief
from obliquetrees.trees.alignment import aligned, with_labels
from obliquetrees.trees.model import Model
from obliquetrees.trees.outputs import class_indices, mismatch

_MOST_MATCHING_ROWS = 4096


class Pair(NamedTuple):
    models: list[Model]  # aligned, on the scale of their predictions
    originals: list[Model]  # each with its own order of classes, which decides its ties
    names: tuple[str, str]
    points: np.ndarray  # the encoded rows that both can predict
    table: dict[Any, np.ndarray]  # the same with text in place of its codes, as measures take it
    positions: np.ndarray  # of those rows in `X`
    notes: list[str]  # what was done to them, which a reader should know


def prepared(
    sources: Sequence[Any], X: Any, names: Any, classes: Any, allow_pickle: bool, check: bool
) -> Pair:
    names = _names(sources, names)
    models, table, refusals = on_common_domain(sources, X, allow_pickle=allow_pickle, check=check)
    notes = [
        _opaque_note(name, refusal)
        for name, model, refusal in zip(names, models, refusals, strict=True)
        if is_opaque(model)
    ]
    points = models[0].domain.encode(table)
    positions = _predictable(models, points, names, notes)
    points, models = points[positions], [model.response() for model in models]
    if classes is not None:
        models = with_labels(models, as_list(classes, "classes"), "classes")
    else:
        models = _with_matched_classes(models, points, names, notes)
    table = _decoded(models[0].domain, points)
    return Pair(aligned(models), models, names, points, table, positions, notes)


def _decoded(domain: Domain, points: np.ndarray) -> dict[Any, np.ndarray]:
    columns = list(points.T)
    for feature in filter(domain.is_text, domain.levels):
        levels = np.array([*domain.levels[feature], None], dtype=object)
        columns[feature] = levels[np.nan_to_num(columns[feature], nan=-1).astype(int)]
    return dict(zip(domain.names or range(len(columns)), columns, strict=True))


def is_opaque(model: Model) -> bool:
    return any(tree.leaf_arrays.functions for tree in model.terms().all_trees)


def _names(sources: Sequence[Any], given: Any) -> tuple[str, str]:
    if given is not None:
        names = [str(name) for name in as_list(given, "names")]
        if len(names) != 2:
            raise InputError(f"names must be two names, one for each model, not {brief(given)}")
        return names[0], names[1]
    files = [Path(one) if isinstance(one, (str, os.PathLike)) else None for one in sources]
    a, b = (
        file.name if file else _type_name(one) for file, one in zip(files, sources, strict=True)
    )
    if a == b and all(files):
        a, b = map(str, files)
    return (a, b) if a != b else (f"first {a}", f"second {b}")


def _type_name(model: Any) -> str:
    """A pipeline goes by its last step."""
    name = type(model).__name__
    return (
        _type_name(model.steps[-1][1]) if name == "Pipeline" and hasattr(model, "steps") else name
    )


def _opaque_note(name: str, refusal: str | None) -> str:
    cause = f" {refusal[0].upper()}{refusal[1:]}." if refusal else ""
    return (
        f"{name} is opaque: it is compared by its predictions alone. That leaves out a proven "
        f"bound on the largest difference, and rules made of its own splits.{cause}"
    )


def _predictable(
    models: Sequence[Model], points: np.ndarray, names: Sequence[str], notes: list[str]
) -> np.ndarray:
    """The rows that lack no value for which a model has no rule."""
    domain, gaps, kept = models[0].domain, np.isnan(points), np.ones(len(points), bool)
    for name, model in zip(names, models, strict=True):
        trees = [tree for tree in model.terms().all_trees if not tree.leaf_arrays.functions]
        needed = np.flatnonzero(~features_with_rules(domain, trees) & gaps.any(axis=0)).tolist()
        if not needed:
            continue
        is_stuck = gaps[:, needed].any(axis=1)
        cause = f"{name} has no rule for a missing value in {brief([*map(domain.name, needed)])}"
        if not (kept := kept & ~is_stuck).any():
            raise DomainError(f"no row of X is left, because {cause}. Fill in those values")
        notes.append(f"{is_stuck.sum():,} of {len(points):,} rows are left out, because {cause}.")
    return np.flatnonzero(kept)


def _with_matched_classes(
    models: list[Model], points: np.ndarray, names: Sequence[str], notes: list[str]
) -> list[Model]:
    """Boosters are often trained on codes, which encoders give in the sorted order of the labels.

    That order is taken only if no other makes the models agree on more rows.
    """
    are_coded = [model.outputs.has_numbered_classes for model in models]
    if sum(are_coded) != 1:
        return models
    side = are_coded.index(True)
    coded, named = models[side], models[1 - side]
    codes, labels = coded.classes or (), named.classes or ()
    if len(labels) != len(codes) or set(labels) == set(codes) or named.outputs.targets:
        return models
    rows = points[:: -(-len(points) // _MOST_MATCHING_ROWS)]
    counts = np.zeros((len(codes), len(codes)))
    np.add.at(counts, (_predicted_classes(coded, rows), _predicted_classes(named, rows)), 1)
    order = sorted(range(len(labels)), key=lambda i: (isinstance(labels[i], str), labels[i]))
    best = scipy.optimize.linear_sum_assignment(counts, maximize=True)[1]
    if counts[codes, order].sum() == counts[codes, best].sum():
        listed = [labels[place] for place in order]
        notes.append(
            f"{names[side]} knows its classes only by number. They are taken to be "
            f"{brief(listed)}, the sorted order, with which the models agree best. classes= or "
            "--classes sets another."
        )
        return with_labels(models, listed, "classes")
    if set(labels) & set(codes):
        return models
    raise OutputError(
        f"{mismatch(coded.outputs, named.outputs)}. Say which label each number stands for, with "
        f"classes= or --classes. The models agree best with {[labels[place] for place in best]}"
    )


def _predicted_classes(model: Model, rows: np.ndarray) -> np.ndarray:
    return class_indices(model.outputs, model.predict(rows).reshape(len(rows), -1))[:, 0]
