"""What all pictures share: axes, colours, and text that is never read as mathematics."""

from __future__ import annotations

from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from obliquetrees.runtime.checks import instance_of
from obliquetrees.runtime.deferred import require
from obliquetrees.tabular import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, then five of Paul Tol's. Both sets were made for colour-blind readers.
BLUE, ORANGE, VERMILION, INK = "#0072B2", "#E69F00", "#D55E00", "#222222"
_DISTINCT = (
    *(BLUE, ORANGE, "#009E73", "#CC79A7", "#56B4E9", VERMILION, "#F0E442"),
    *("#332288", "#882255", "#999933", "#117733", "#555555"),
)
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
MOST_LEGEND_ENTRIES = 20


def library(module: str) -> ModuleType:
    """A module of Matplotlib."""
    require("matplotlib", "matplotlib", "plotting")
    return require(f"matplotlib.{module}", "matplotlib", "plotting")


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (5.6, 4.4), **options: Any) -> Axes:
    """The given axes. Only without any is pyplot asked for a figure."""
    if ax is None:
        return library("pyplot").figure(figsize=size, layout="constrained").add_subplot(**options)
    instance_of(ax, "ax", library("axes").Axes)
    return ax


def has_layout(ax: Axes) -> bool:
    """Whether the figure moves its axes to make room for labels and legends."""
    return ax.figure.figure.get_layout_engine() is not None  # past any subfigure


def distinct_colours(count: int) -> np.ndarray:
    """One row of red, green and blue for each of `count` groups."""
    if count <= len(_DISTINCT):
        return library("colors").to_rgba_array(_DISTINCT[:count])[:, :3]
    return library("cm").viridis(np.linspace(0, 1, count))[:, :3]


def shortened(text: object, width: int = 40) -> str:
    whole = printable(str(text))  # a control character would break an SVG file
    return whole if len(whole) <= width else whole[: width - 1] + "\N{HORIZONTAL ELLIPSIS}"


def add_colour_bar(ax: Axes, mappable: Any, label: str, inset: bool = False) -> None:
    """An `inset` bar stays beside its axes, where a layout would push it past a legend above."""
    place: dict[str, Any] = {"cax": ax.inset_axes((1.04, 0, 0.05, 1))} if inset else {"pad": 0.03}
    ax.figure.colorbar(mappable, ax=ax, **place).set_label(label, **LITERAL)


def add_legend(
    ax: Axes, handles: Sequence[Any], labels: Sequence[str], title: str | None = None
) -> None:
    """A legend beside the axes, where it hides nothing, if a layout will make room for it."""
    if len(handles) > MOST_LEGEND_ENTRIES:
        title = f"{title or ''} (first {MOST_LEGEND_ENTRIES})".strip()
    shown = list(handles[:MOST_LEGEND_ENTRIES])
    place: dict[str, Any] = {"loc": "upper right", "framealpha": 0.9}
    if ax.name == "3d":  # its corners are empty
        place = {"loc": "upper left", "borderaxespad": 0, "frameon": False}
    elif has_layout(ax):
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    legend = ax.legend(
        shown,
        ["label"] * len(shown),  # Matplotlib would leave out a label that starts with "_"
        title=title,
        fontsize="small",
        title_fontsize="small",
        alignment="left",
        **place,
    )
    for text, label in zip(legend.get_texts(), labels, strict=False):
        text.set(text=shortened(label, 28), **LITERAL)


def label_ticks(axis: Any, labels: Sequence[object], most: int = 12, **options: Any) -> None:
    """Put labels at 0, 1, 2, ..., leaving out some if there are more than `most`."""
    positions = range(0, len(labels), -(-len(labels) // most))
    axis.set_ticks(positions, [shortened(labels[i], 24) for i in positions], **LITERAL, **options)
