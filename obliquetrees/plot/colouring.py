"""From the outputs of a model to colours, with the key that explains them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from obliquetrees.errors import OutputError
from obliquetrees.plot import style
from obliquetrees.runtime.checks import brief
from obliquetrees.trees.outputs import Outputs, class_indices

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Scale:
    """One number for each place, on a colour bar that spans `samples` and `covering`."""

    def __init__(
        self,
        number: Callable[[np.ndarray], np.ndarray],
        samples: Sequence[np.ndarray],
        label: str,
        colours: str = style.SEQUENTIAL,
        from_zero: bool = False,
        covering: tuple[float, ...] = (),
    ) -> None:
        self._number, self.label = number, label
        self.edge_colour = "white" if colours == style.SEQUENTIAL else style.INK
        numbers = np.concatenate([covering, *(number(values).ravel() for values in samples)])
        numbers = numbers[~np.isnan(numbers)]
        low, high = (numbers.min(), numbers.max()) if len(numbers) else (0.0, 0.0)
        if from_zero:
            high = max(-low, high) or 1.0
            low = -high if colours == style.DIVERGING else 0.0
        elif low == high:
            margin = max(0.5, 1e-3 * abs(low))
            low, high = low - margin, high + margin
        self.options = {"cmap": colours, "norm": style.library("colors").Normalize(low, high)}

    def paint(self, values: np.ndarray, outputs: Outputs) -> np.ndarray:
        return self._number(values)

    def add_key(self, ax: Axes, inset: bool = False) -> None:
        mappable = style.library("cm").ScalarMappable(**self.options)
        style.add_colour_bar(ax, mappable, self.label, inset)


class ClassColours:
    """The colour of the predicted class, paler where its probability is lower."""

    edge_colour = style.INK

    def __init__(self, outputs: Outputs, samples: Sequence[np.ndarray]) -> None:
        self.outputs, self.colours = outputs, style.distinct_colours(outputs.width)
        is_unsure = any((values.max(axis=-1) < 0.99).any() for values in samples)
        self.is_shaded = is_unsure and outputs.kind == "probability" and outputs.width > 1
        self.options: dict[str, Any] = {}

    def paint(self, values: np.ndarray, outputs: Outputs) -> np.ndarray:
        """Red, green, blue and opacity on the last axis. A model's `outputs` has its cut-off."""
        known, chance = np.nan_to_num(values), 1 / self.outputs.width
        strength = np.ones(values.shape[:-1])
        if self.is_shaded:
            strength = 0.25 + 0.75 * np.clip((known.max(axis=-1) - chance) / (1 - chance), 0, 1)
        chosen = class_indices(outputs, known.reshape(-1, outputs.width)).reshape(strength.shape)
        colours = 1 - strength[..., None] * (1 - self.colours[chosen])
        return np.concatenate([colours, ~np.isnan(values[..., :1])], axis=-1)

    def add_key(self, ax: Axes) -> None:
        patches = [style.library("patches").Patch(color=colour) for colour in self.colours]
        title = "class\n(paler: less sure)" if self.is_shaded else "class"
        style.add_legend(ax, patches, [str(c) for c in self.outputs.classes or ()], title)


Colouring = Scale | ClassColours


def value_colouring(outputs: Outputs, output: Any, samples: Sequence[np.ndarray]) -> Colouring:
    """Colours for the values of models."""
    has_one_target = outputs.classes and not isinstance(outputs.classes[0], tuple)
    if output is None and outputs.shape and has_one_target:
        return ClassColours(outputs, samples)
    is_unlabelled = outputs.width > 1 and not outputs.classes
    if output is None and is_unlabelled and all(map(_are_probabilities, samples)):
        numbered = Outputs(outputs.shape, "probability", tuple(range(outputs.width)))
        return ClassColours(numbered, samples)
    column = 0 if output is None else output_column(outputs, output)
    label, covering = _output_name(outputs, column), (0, 1) if outputs.kind == "probability" else ()
    return Scale(lambda values: values[..., column], samples, label, covering=covering)


def _are_probabilities(values: np.ndarray) -> bool:
    return not ((values < 0).any() or (np.abs(values.sum(axis=-1) - 1) > 1e-5).any())


def difference_colouring(outputs: Outputs, output: Any, sample: np.ndarray) -> Scale:
    """Colours for one model minus another: signed for one output, and a length for several."""
    if output is None and outputs.is_binary and outputs.kind == "probability":
        label = f"difference in {_output_name(outputs, 1)}"
        return Scale(lambda v: v[..., 1], [sample], label, style.DIVERGING, True)
    if output is None and outputs.width > 1:
        label = "length of the difference"
        return Scale(lambda v: np.linalg.norm(v, axis=-1), [sample], label, "Purples", True)
    column = 0 if output is None else output_column(outputs, output)
    return Scale(lambda v: v[..., column], [sample], "difference", style.DIVERGING, True)


def output_column(outputs: Outputs, output: Any) -> int:
    """The position of an output, which is given by its class if there are classes."""
    has_classes = bool(outputs.classes and outputs.shape)
    known = list(outputs.classes or ()) if has_classes else list(range(outputs.width))
    if not isinstance(output, (str, tuple, float, Integral, np.generic)) or output not in known:
        raise OutputError(f"output must be one of {brief(known)}, not {brief(output)}")
    return known.index(output)


def _output_name(outputs: Outputs, column: int) -> str:
    noun = "raw score" if outputs.kind == "raw" else outputs.kind
    if outputs.classes:
        return f"{noun} of {style.shortened(outputs.classes[column if outputs.shape else 1])}"
    return f"{noun} of output {column}" if outputs.width > 1 else noun
