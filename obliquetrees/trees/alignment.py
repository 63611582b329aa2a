"""Bringing models to one domain and one set of outputs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from obliquetrees.errors import DomainError, InputError, OutputError, warn
from obliquetrees.runtime.checks import as_list, finite_array
from obliquetrees.trees.model import Model
from obliquetrees.trees.outputs import (
    RENAME_CLASSES,
    Outputs,
    common_outputs,
    mismatch,
    output_map,
    rewritten,
)
from obliquetrees.trees.relocation import first_difference
from obliquetrees.trees.shared_domain import way_to_one_domain
from obliquetrees.trees.terms import Terms

AnyModel = TypeVar("AnyModel", bound=Model)


def check_model(value: Any, name: str) -> None:
    if not isinstance(value, Model):
        raise InputError(
            f"{name} must be a Tree or a Forest, not {type(value).__name__}. "
            "from_model converts a trained model"
        )


def model_list(models: Any, name: str) -> list[Any]:
    """A checked list of one or more trees and forests. A forest gives its trees."""
    if isinstance(models, Model) and models.terms().linked:
        raise InputError(
            f"{name} is one model with a link, and so no sum of its trees. Give a list of models, "
            "or for the single trees the forest that response() was called on"
        )
    listed = as_list(models, name)
    if not listed:
        raise InputError(f"{name} is empty: it needs at least one tree")
    for position, model in enumerate(listed):
        check_model(model, f"{name}[{position}]")
    return listed


def on_one_domain(models: Sequence[AnyModel]) -> list[AnyModel]:
    """The models on the first domain that has names. They must be equal as sets."""
    first = next((model for model in models if model.domain.names), models[0])
    domain = first.domain
    for other, model in {model.domain: model for model in models}.items():
        if other != domain and (difference := first_difference(domain, other)):
            raise DomainError(
                f"the domains differ: {difference}. {way_to_one_domain(first, model)}"
            )
    return [model.with_domain(domain) for model in models]


def aligned(models: Sequence[AnyModel]) -> list[AnyModel]:
    """The models on one domain and with the same outputs, or an error that says why not.

    Each keeps its own link and cut-off.
    """
    moved = on_one_domain(models)
    common = common_outputs([model.outputs for model in moved])
    check_class_codes(moved)
    targets = {own: rewritten(own, common) for own in {model.outputs for model in moved}}
    return [
        model
        if (target := targets[model.outputs]) == model.outputs
        else model.mapped(target, output_map(model.outputs, target))
        for model in moved
    ]


def check_class_codes(models: Sequence[Model]) -> None:
    """Boosters often know their classes only by number, and then matching by label misleads."""
    by_classes = {frozenset(model.classes): model.outputs for model in models if model.classes}
    if len(by_classes) < 2:
        return
    boosters = (model for model in models if model.outputs.link or model.terms().linked)
    for coded in dict.fromkeys(one.outputs for one in boosters if one.outputs.has_numbered_classes):
        codes = frozenset(coded.classes or ())
        for labels, other in by_classes.items():
            if labels.isdisjoint(codes):
                raise OutputError(
                    f"{mismatch(coded, other)}, with none in common. {RENAME_CLASSES}"
                )
            if len(labels) == len(codes) and labels != codes:
                warn(f"{mismatch(coded, other)}, and they are matched by label. {RENAME_CLASSES}")


def with_labels(models: Sequence[Model], given: Sequence[Any], option: str) -> list[Model]:
    """Rename the classes 0, 1, 2, ... A label that another model has keeps its type."""
    named = [model for model in models if not model.outputs.has_numbered_classes]
    if len(named) == len(models):
        raise OutputError(f"{option} names the classes 0, 1, 2, ..., and no model has those")
    known: dict[str, Any] = {str(label): label for model in named for label in model.classes or ()}
    labels = [known.get(str(label), label) for label in given]
    for model in models:
        if model not in named and len(model.classes or ()) != len(labels):
            raise OutputError(
                f"{option} has {len(labels)} labels, but a model gives {model.outputs.describe()}"
            )
    return [one if one in named else one.with_output(one.output, labels) for one in models]


def summed_terms(
    models: Sequence[Model], weights: ArrayLike | None, intercept: ArrayLike
) -> tuple[Terms, Outputs]:
    """`intercept + sum(weight * model)`. Without weights it is the average."""
    members, count = aligned(models), len(models)
    factors = finite_array(np.full(count, 1 / count) if weights is None else weights, "weights")
    if len(factors) != count:
        raise InputError(f"weights has {len(factors)} entries, but there are {count} trees")
    outputs = common_outputs([member.outputs for member in members])
    constant = finite_array(intercept, "intercept", ndim=(0, 1))
    if constant.shape not in ((), (outputs.width,)):
        raise InputError(
            f"intercept has {len(constant)} entries, but there are {outputs.width} outputs"
        )
    parts = list(zip(factors, (member.terms() for member in members), strict=True))
    trees = tuple(tree for _, part in parts for tree in part.trees)
    with np.errstate(over="ignore"):
        products = np.concatenate([factor * part.weights for factor, part in parts])
        constant = constant + sum(factor * part.intercept for factor, part in parts)
        linked = tuple(
            term._replace(matrix=finite_array(factor * term.matrix, "weights", ndim=(2,)))
            for factor, part in parts
            for term in part.linked
        )
    plain = Terms(trees, finite_array(products, "weights"), finite_array(constant, "intercept"))
    return plain._replace(linked=linked), outputs
