"""Bringing models to one domain and one set of outputs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

from obliquetrees.errors import DomainError, InputError
from obliquetrees.runtime.checks import as_list
from obliquetrees.trees.model import Model
from obliquetrees.trees.outputs import common_outputs, output_map
from obliquetrees.trees.relocation import first_difference

AnyModel = TypeVar("AnyModel", bound=Model)


def check_model(value: Any, name: str) -> None:
    if not isinstance(value, Model):
        raise InputError(
            f"{name} must be a Tree or a Forest, not {type(value).__name__}. "
            "from_model converts a trained model"
        )


def model_list(models: Any, name: str) -> list[Any]:
    """A checked list of one or more trees and forests. A forest gives its trees."""
    listed = as_list(models, name)
    if not listed:
        raise InputError(f"{name} is empty: it needs at least one tree")
    for position, model in enumerate(listed):
        check_model(model, f"{name}[{position}]")
    return listed


def on_one_domain(models: Sequence[AnyModel]) -> list[AnyModel]:
    """The models on the first domain that has names. They must be equal as sets."""
    domain = next((model.domain for model in models if model.domain.names), models[0].domain)
    for other in dict.fromkeys(model.domain for model in models):
        if other != domain and (difference := first_difference(domain, other)):
            raise DomainError(f"the domains differ: {difference}. Move one model with with_domain")
    return [model.with_domain(domain) for model in models]


def aligned(models: Sequence[AnyModel]) -> list[AnyModel]:
    """The models on one domain and with the same outputs, or an error that says why not."""
    moved = on_one_domain(models)
    outputs = common_outputs([model.outputs for model in moved])
    return [
        model
        if model.outputs == outputs
        else model.mapped(outputs, output_map(model.outputs, outputs))
        for model in moved
    ]
