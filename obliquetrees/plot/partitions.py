"""Trees and forests as maps of two features."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from obliquetrees.errors import InputError
from obliquetrees.plot import style
from obliquetrees.plot.colouring import (
    Colouring,
    difference_colouring,
    output_column,
    value_colouring,
)
from obliquetrees.plot.contours import banded, borders
from obliquetrees.plot.nearby_rows import NearbyRows
from obliquetrees.plot.slices import Polygon, Slice
from obliquetrees.plot.viewpoint import chosen_slice, fixed_text
from obliquetrees.runtime.checks import as_list, brief
from obliquetrees.trees.alignment import aligned, check_model
from obliquetrees.trees.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS = 400  # along each axis
_MOST_OUTLINES = 3000  # more would hide the colours
_MOST_FOREST_OUTLINES = 150  # more say less than colours and contours do


class _Map(NamedTuple):
    """A model on a slice. `values` has a row for each polygon, or else is a grid of pixels."""

    model: Model
    polygons: list[Polygon]
    values: np.ndarray

    def pixels(self, view: Slice) -> np.ndarray:
        return self.values if self.values.ndim == 3 else view.pixels(self.model, _PIXELS)

    @property
    def has_telling_outlines(self) -> bool:
        trees = self.model.terms().all_trees
        most = _MOST_OUTLINES if len(trees) == 1 else _MOST_FOREST_OUTLINES
        is_opaque = any(tree.n_leaves == 1 and tree.leaf_arrays.functions for tree in trees)
        return 0 < len(self.polygons) <= most and not is_opaque


def partition(
    model: Model,
    features: Any = None,
    at: Any = None,
    output: Any = None,
    ax: Axes | None = None,
    *,
    data: Any = None,
) -> Axes:
    """Draw the leaves of a tree or a forest as polygons, coloured by value or by class.

    Parameters
    ----------
    model : Tree, Forest or LinkedModel
    features : pair of int or str, optional
        The two axes. The default is the two that weigh most in the top splits.
    at : dict or row of data, optional
        Fixes the other features. The default is the domain's centre.
    output : optional
        One class, or one position of a vector, to show on a colour bar.
    ax : Axes, optional
    data : array_like or data frame, optional
        The slice then passes through one of these rows, along the features that change the model
        most among them. The nearby rows are drawn.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> cube = obt.Domain([0, 0, 0], [1, 1, 1], names=["x", "y", "z"])
    >>> tree = obt.Tree(cube, obt.Split(obt.Hyperplane([1, 1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> ax = obt.plot.partition(tree, ["x", "y"], at={"z": 0.25}, ax=Figure().add_subplot())
    >>> ax.get_title()
    'at z = 0.25'
    """
    check_model(model, "model")
    view = chosen_slice([model], features, at, data)
    drawn = _map_of(view, model)
    colouring = value_colouring(model.outputs, output, [drawn.values])
    ax = style.axes_or_new(ax)
    _fill(ax, view, drawn, colouring)
    nearby = NearbyRows.of(view)
    _frame(ax, view, nearby)
    ax.set_title(_caption(view, nearby), fontsize="small", **style.LITERAL)
    colouring.add_key(ax)
    return ax


def comparison(
    a: Model,
    b: Model,
    features: Any = None,
    at: Any = None,
    output: Any = None,
    names: Sequence[str] = ("a", "b"),
    ax: Any = None,
    *,
    data: Any = None,
) -> Any:
    """Draw two models on one colour scale, their overlay, and `a - b`.

    The overlay has the leaves of a tree, and the class boundaries or contours of a larger model.
    What `features` and `at` leave open is chosen so that the slice shows a difference.

    Parameters
    ----------
    a, b : Tree, Forest or LinkedModel
    features, at, output
        As in `partition`.
    names : pair of str
    ax : Axes or list of four, optional
        The four panels take the place of a single one.
    data : array_like or data frame, optional
        The slice then passes through one of these rows, along the features in which the models
        differ among them. The nearby rows are drawn.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> panels = obt.plot.comparison(a, a + 1, names=["old", "new"], ax=Figure().subplots(1, 4))
    >>> [panel.get_title() for panel in panels]
    ['old', 'new', 'overlay', 'old minus new']
    """
    check_model(a, "a")
    check_model(b, "b")
    titles = [style.shortened(name, 28) for name in as_list(names, "names")]
    if len(titles) != 2:
        raise InputError(f"names must be two names, one for each model, not {brief(names)}")
    a, b = aligned([a, b])
    view = chosen_slice([a, b], features, at, data)
    first, second, nearby = _map_of(view, a), _map_of(view, b), NearbyRows.of(view)
    if first.polygons and second.polygons:
        gap = _map_of(view, a - b)
    else:
        gap = _Map(a - b, [], first.pixels(view) - second.pixels(view))
    shared = value_colouring(a.outputs, output, [first.values, second.values])
    signed = difference_colouring(a.outputs, output, gap.values)
    ax, panels = _four_panels(ax)
    _fill(panels[0], view, first, shared)
    _fill(panels[1], view, second, shared)
    _overlay(panels[2], view, [first, second], titles, output)
    _fill(panels[3], view, gap, signed)
    formula = " minus ".join(titles)
    captions = *titles, "overlay", formula if len(formula) <= 36 else "first minus second"
    for panel, caption in zip(panels, captions, strict=True):
        _frame(panel, view, nearby)
        panel.set_title(caption, fontsize="medium", **style.LITERAL)
    for panel in panels[panels[0].figure is panels[1].figure : 2]:  # each figure needs a key
        shared.add_key(panel)
    signed.add_key(panels[3], inset=style.has_layout(panels[3]) and bool(panels[1].get_legend()))
    if note := _caption(view, nearby):
        _footnote(panels[2], note)
    return ax


def _caption(view: Slice, nearby: NearbyRows | None) -> str:
    return "\n".join(filter(None, [fixed_text(view), nearby.caption if nearby else ""]))


def _four_panels(ax: Any) -> tuple[Any, list[Axes]]:
    """What to return, and the axes to draw on."""
    if isinstance(ax, (list, tuple, np.ndarray)):
        panels = list(np.ravel(np.array(ax, dtype=object)))
        if len(panels) != 4:
            raise InputError(f"ax must be one axes or four, not {len(panels)}")
        return ax, [style.axes_or_new(panel) for panel in panels]
    ax = style.axes_or_new(ax, size=(8.6, 7.2))
    ax.set_axis_off()
    place = ax.get_subplotspec()
    if place is None:
        corners = (0, 0.58), (0.58, 0.58), (0, 0), (0.58, 0)
        return ax, [ax.inset_axes((*corner, 0.42, 0.42)) for corner in corners]
    grid = place.subgridspec(
        2, 2, **({} if style.has_layout(ax) else {"wspace": 0.4, "hspace": 0.5})
    )
    return ax, [ax.figure.add_subplot(grid[index]) for index in range(4)]


def _map_of(view: Slice, model: Model) -> _Map:
    cells, leaves = view.cells(model), [tree.leaf_arrays for tree in model.terms().all_trees]
    if cells and all(one.slopes is None and one.functions is None for one in leaves):
        return _Map(model, *cells)
    return _Map(model, cells.polygons if cells else [], view.pixels(model, _PIXELS))


def _polygons(ax: Axes, polygons: list[Polygon], **options: Any) -> None:
    collection = style.library("collections").PolyCollection(polygons, **options)
    ax.add_collection(collection, autolim=False)


def _fill(ax: Axes, view: Slice, drawn: _Map, colouring: Colouring) -> None:
    paint, count = colouring.paint(drawn.values, drawn.model.outputs), len(drawn.polygons)
    edges = {"edgecolors": colouring.edge_colour, "linewidths": min(0.6, 6 / max(count, 1) ** 0.5)}
    if drawn.values.ndim == 3:
        ax.imshow(
            paint,
            extent=(*view.limits[0], *view.limits[1]),
            origin="lower",
            aspect="auto",
            interpolation="nearest",
            **colouring.options,
        )
        if drawn.has_telling_outlines:
            _polygons(ax, drawn.polygons, facecolors="none", **edges)
        return
    if not drawn.has_telling_outlines:
        edges = {"edgecolors": "face", "linewidths": 0.3}  # closes the seams between polygons
        edges["rasterized"] = True  # or a vector file would take megabytes
    faces = {"array": paint} if paint.ndim == 1 else {"facecolors": paint}
    _polygons(ax, drawn.polygons, **faces, **edges, **colouring.options)


def _overlay(
    ax: Axes, view: Slice, maps: Sequence[_Map], titles: Sequence[str], output: Any
) -> None:
    """The lines of both models. The first's are wider, so a line that they share shows both."""
    outputs = [drawn.model.outputs for drawn in maps]
    if not all(drawn.has_telling_outlines for drawn in maps):
        column = None if output is None else output_column(outputs[0], output)
        bands, name = banded([drawn.pixels(view) for drawn in maps], outputs, column)
    handles, labels = [], list(titles)
    for side, (colour, width) in enumerate([(style.ORANGE, 1.9), (style.BLUE, 0.9)]):
        if maps[side].has_telling_outlines:
            polygons = maps[side].polygons
            thin = width * min(1.0, 8 / len(polygons) ** 0.5)
            _polygons(ax, polygons, facecolors="none", edgecolors=colour, linewidths=thin)
        else:
            lines = style.library("collections").LineCollection(
                [borders(view, bands[side])], colors=colour, linewidths=width, capstyle="projecting"
            )
            ax.add_collection(lines, autolim=False)
            labels[side] += f": {'' if np.ptp(bands[side]) else 'no '}{name}"
        handles.append(style.library("lines").Line2D([], [], color=colour, linewidth=width))
    legend = ax.legend(handles, ["a", "b"], loc="upper right", fontsize="small", framealpha=0.9)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **style.LITERAL)


def _frame(ax: Axes, view: Slice, nearby: NearbyRows | None) -> None:
    domain = view.domain
    if nearby:
        nearby.draw(ax)
    for axis, feature in zip((ax.xaxis, ax.yaxis), view.features, strict=False):
        axis.set_label_text(style.shortened(domain.name(feature)), **style.LITERAL)
        if feature in domain.levels:
            levels = [f"{x:g}" if isinstance(x, float) else x for x in domain.levels[feature]]
            is_crowded = axis is ax.xaxis and sum(len(str(x)) + 2 for x in levels[:12]) > 40
            slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
            style.label_ticks(axis, levels, 12, **slant)
    if len(view.features) == 1:
        ax.set_yticks([])
    ax.set(xlim=view.limits[0], ylim=view.limits[1])
    ax.grid(False)


def _footnote(ax: Axes, note: str) -> None:
    ax.annotate(
        note,
        xy=(0.5, 0),
        xycoords=ax.xaxis.label,
        xytext=(0, -4),
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize="small",
        **style.LITERAL,
    )
