"""`--scale` and `--classes`: which outputs of the models a command works on."""

from __future__ import annotations

from collections.abc import Sequence

from obliquetrees.errors import OutputError
from obliquetrees.trees.model import Model
from obliquetrees.trees.outputs import NAME_THE_LINK, common_outputs
from obliquetrees.trees.scales import scale_words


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
        raise OutputError(
            f"its raw scores have no link. {NAME_THE_LINK}. If all the models give raw scores, "
            "use --scale raw"
        )
    return model.response()


def scale_text(scale: str, models: Sequence[Model]) -> str:
    words = scale_words(scale, models)
    return words + "; --scale response applies it" * (words != scale_words(scale))
