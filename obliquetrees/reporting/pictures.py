"""The pictures of a report, each as an SVG image that can stand inside a page."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from obliquetrees import plot
from obliquetrees.analysis.sensitivity.result import Sensitivity
from obliquetrees.errors import ObliqueTreesError, ObliqueTreesWarning
from obliquetrees.plot.style import library
from obliquetrees.trees.model import Model

# Text stays text, so that the browser finds a font for any script. The salt makes runs repeat.
_STYLE = ["default", {"svg.fonttype": "none", "svg.hashsalt": "obliquetrees", "font.size": 10}]
_PANEL = 4.6, 3.7  # inches: still legible at the width of a phone
_MOST_BARS = 8


class Image(NamedTuple):
    address: str  # a data URL
    description: str


class Pictures(NamedTuple):
    slices: Sequence[Image] = ()
    features: Sequence[Image] = ()
    excuse: str = ""  # why there are none


def drawn(
    models: Sequence[Model], names: Sequence[str], rows: np.ndarray, features: Sensitivity
) -> Pictures:
    """The figures of a report are worth having even where its pictures cannot be made."""
    try:
        with library("style").context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
            warnings.simplefilter("ignore", ObliqueTreesWarning)  # the report has them already
            return Pictures(_slices(models, names, rows), _bars(features))
    except ObliqueTreesError as error:
        return Pictures(excuse=f"There are no pictures: {error}")


def _slices(models: Sequence[Model], names: Sequence[str], rows: np.ndarray) -> list[Image]:
    panels = [_axes(_PANEL) for _ in range(4)]
    plot.comparison(models[0], models[1], names=names, ax=panels, data=rows)
    axes = " and ".join(filter(None, [panels[0].get_xlabel(), panels[0].get_ylabel()]))
    return [_image(panel, f"{panel.get_title()}, over {axes}") for panel in panels]


def _bars(features: Sensitivity) -> list[Image]:
    if not (np.any(features.first) or np.any(features.total)):
        return []
    ax = _axes((_PANEL[0], 1.1 + 0.32 * min(len(features.names), _MOST_BARS)))
    return [_image(plot.sensitivity(features, top=_MOST_BARS, ax=ax), "the table above as bars")]


def _axes(size: tuple[float, float]) -> Any:
    return library("figure").Figure(size, layout="constrained").add_subplot()


def _image(ax: Any, description: str) -> Image:
    ax.figure.savefig(file := io.BytesIO(), format="svg", dpi=130, metadata={"Date": None})
    return Image(
        f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}", description
    )
