"""The scale of a model's values: raw scores, or what its learner predicts."""

from __future__ import annotations

from collections.abc import Sequence

from obliquetrees.trees.model import Model
from obliquetrees.trees.outputs import NOUNS

_SCALES = {**NOUNS, "class": "predicted classes", "partition": "partitions into leaves"}
_MEASURES = {
    "uniform": "under the uniform measure",
    "lebesgue": "under the Lebesgue measure",
    "empirical": "on the given rows (the empirical measure)",
    "near-data": "near the data (the near-data measure)",
}


def scale_words(scale: str, models: Sequence[Model] = ()) -> str:
    """An estimate's `scale` or a model's `output`, with the links that it comes before."""
    words = _SCALES[scale]
    links = dict.fromkeys(str(model.outputs.link) for model in models if model.outputs.link)
    links.pop("identity", None)
    if scale == "raw" and links:
        return f"{words}, before the {' and the '.join(links)} link"
    return words


def setting_words(scale: str, measure: str, models: Sequence[Model] = ()) -> str:
    """The scale and the measure of a result, for its heading."""
    return f"{scale_words(scale, models)}, {_MEASURES.get(measure, f'under the {measure} measure')}"
