"""`--scale` and `--classes`: which outputs of the models a command works on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from obliquetrees.errors import OutputError
from obliquetrees.trees.model import Model
from obliquetrees.trees.outputs import NAME_THE_LINK, common_outputs
from obliquetrees.trees.scales import scale_words


def with_labels(models: Sequence[Model], typed: Sequence[str]) -> list[Model]:
    """Rename the classes 0, 1, 2, ... A label that another model has keeps its type."""
    named = [model for model in models if not model.outputs.has_numbered_classes]
    if len(named) == len(models):
        raise OutputError("--classes names the classes 0, 1, 2, ..., and no model has those")
    known: dict[str, Any] = {str(label): label for model in named for label in model.classes or ()}
    labels = [known.get(text, text) for text in typed]
    for model in models:
        if model not in named and len(model.classes or ()) != len(labels):
            raise OutputError(
                f"--classes has {len(labels)} labels, but a model gives {model.outputs.describe()}"
            )
    return [one if one in named else one.with_output(one.output, labels) for one in models]


def automatic_scale(models: Sequence[Model]) -> list[Model]:
    """The models as they are if their outputs compare, and else after their links."""
    try:
        common_outputs([model.outputs for model in models])
    except OutputError:
        return [model.response() if model.outputs.link else model for model in models]
    return list(models)


def on_scale(model: Model, scale: str) -> Model:
    if scale == "raw":
        if model.output == "probability" or model.terms().linked:
            raise OutputError(
                f"it gives {model.outputs.describe()}, and no raw scores. Use --scale response"
            )
        return model
    if model.output == "raw" and not model.outputs.link:
        raise OutputError(f"its raw scores have no link. Use --scale raw. Or: {NAME_THE_LINK}")
    return model.response()


def scale_text(scale: str, models: Sequence[Model]) -> str:
    words = scale_words(scale, models)
    return words + "; --scale response applies it" * (words != scale_words(scale))
