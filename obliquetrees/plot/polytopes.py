"""A polytope, or its shadow, in two or three dimensions."""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.errors import InputError
from obliquetrees.geometry.polytope import Polytope
from obliquetrees.geometry.region import Region
from obliquetrees.plot import style
from obliquetrees.runtime.checks import as_list, instance_of
from obliquetrees.runtime.deferred import require


def polytope(p: Polytope, features: Any = None, *, color: Any = style.BLUE, ax: Any = None) -> Any:
    """Draw a polytope or a leaf's region, with its vertices. Calls on one `ax` add up.

    If it is unbounded, the part near its vertices is drawn, and runs off the picture.

    Parameters
    ----------
    p : Polytope
    features : list of two or three, optional
        Draws its shadow on these. A polytope in more than three features needs them.
    color : optional
        Any colour of Matplotlib.
    ax : Axes, optional
        For three features it must have `projection="3d"`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> simplex = obt.Polytope.from_vertices([[1, 0, 0], [0, 1, 0], [0, 0, 1]])
    >>> obt.plot.polytope(simplex, [0, 2], ax=Figure().add_subplot()).get_ylabel()
    'x2'
    """
    instance_of(p, "p", Polytope)
    shown = list(range(p.n_features)) if features is None else as_list(features, "features")
    if len(shown) not in (2, 3):
        advice = ": choose them, as in features=[0, 1]" if p.n_features > 1 else ""
        raise InputError(f"a picture has two or three features, not {len(shown)}{advice}")
    if p.is_empty():
        raise InputError("the polytope is empty, so there is nothing to draw")
    shadow, is_3d = p if features is None else p.project(shown), len(shown) == 3
    points = shadow.generators().points
    window = None if shadow.is_bounded() else _window(points)
    visible = shadow if window is None else shadow & _box(*window)
    ax = style.axes_or_new(ax, projection="3d" if is_3d else None)
    if is_3d != (ax.name == "3d"):
        need = "with" if is_3d else "without"
        raise InputError(f'{len(shown)} features need axes {need} projection="3d"')
    fill = style.library("colors").to_rgba(color, 0.3)
    look = {"facecolors": [fill], "edgecolors": color, "linewidths": 1.2}
    faces = _faces(visible)
    if is_3d:
        art = require("mpl_toolkits.mplot3d.art3d", "matplotlib", "plotting")
        ax.add_collection3d(art.Poly3DCollection(faces, **look))
        ax.locator_params(nbins=4)  # more labels run into each other
    else:
        ax.add_collection(style.library("collections").PolyCollection(faces, **look))
    has_vertices = window is None or not len(shadow.generators().lines)
    ax.plot(*points.T, "o", color=color, markersize=3 * has_vertices)
    for place, (letter, feature) in enumerate(zip("xyz", shown, strict=False)):
        name = p.domain.name(p.domain.index(feature)) if isinstance(p, Region) else f"x{feature}"
        getattr(ax, f"set_{letter}label")(style.shortened(name), **style.LITERAL)
        if window is not None:
            getattr(ax, f"set_{letter}lim")(window[0][place], window[1][place])
    return ax


def _window(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    spans = np.ptp(points, axis=0)
    margins = np.where(spans > 0, spans, spans.max() or max(1.0, np.abs(points).max()))
    return points.min(axis=0) - margins, points.max(axis=0) + margins


def _box(lower: np.ndarray, upper: np.ndarray) -> Polytope:
    axes = np.identity(len(lower))
    return Polytope(np.vstack([axes, -axes]), np.append(upper, -lower))


def _faces(bounded: Polytope) -> list[np.ndarray]:
    """Each polygon's corners in order. A segment or a point is one thin polygon."""
    rows = Polytope(*bounded.exact_rows())
    if rows.dimension() < 3:
        return [_in_order(rows.vertices())]
    corners = rows.vertices()
    slacks = rows.b[:, None] - rows.A @ corners.T
    is_on = slacks <= 1e-9 * slacks.max(axis=1, keepdims=True)
    return [_in_order(corners[on]) for on in np.unique(is_on, axis=0) if on.sum() > 2]


def _in_order(corners: np.ndarray) -> np.ndarray:
    if len(corners) < 4:
        return corners
    offsets = corners - corners.mean(axis=0)
    plane = np.linalg.svd(offsets / np.maximum(np.ptp(offsets, axis=0), 1e-300), False)[0]
    return corners[np.argsort(np.arctan2(plane[:, 1], plane[:, 0]))]
