"""Pictures of many trees: their distances, their embedding, and how few of them suffice."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from obliquetrees.analysis.clustering import Clustering, similar_order
from obliquetrees.analysis.compression import Compression
from obliquetrees.analysis.embedding import Embedding
from obliquetrees.errors import InputError
from obliquetrees.plot import style
from obliquetrees.runtime.checks import as_list, finite_array
from obliquetrees.trees.model import Model
from obliquetrees.trees.scales import setting_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "os^DvP<X>ph"  # so that groups differ in shape as well as in colour
_MOST_NAMES = 30


def distance_matrix(
    distances: Any, names: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the result of `cluster` as a matrix of distances, with a frame around each cluster.

    Parameters
    ----------
    distances : Clustering or array_like
        A square matrix from `pairwise` is drawn too, with similar trees together.
    names : list of str, optional
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> trees = [obt.Tree(obt.Domain([0], [1]), obt.Leaf(value)) for value in (0, 9, 1)]
    >>> ax = obt.plot.distance_matrix(obt.cluster(trees, 2), ax=Figure().add_subplot())
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['0', '2', '1']
    """
    is_clustered = isinstance(distances, Clustering)
    matrix = _square_matrix(distances.distances if is_clustered else distances)
    labels = distances.labels if is_clustered else np.zeros(len(matrix), dtype=int)
    listed = range(len(matrix)) if names is None else _one_each(names, "names", len(matrix))
    order = similar_order(matrix, labels)
    ax = style.axes_or_new(ax, size=(5.8, 4.8))
    image = ax.imshow(
        matrix[np.ix_(order, order)],
        cmap=style.SEQUENTIAL,
        vmin=0,
        vmax=matrix.max() or 1.0,
        interpolation="nearest",
    )
    style.add_colour_bar(ax, image, "distance")
    if len(matrix) <= _MOST_NAMES:
        ordered = [listed[index] for index in order]
        is_crowded = sum(len(str(name)) + 1 for name in ordered) > 45
        style.label_ticks(ax.xaxis, ordered, _MOST_NAMES, size="small", rotation=90 * is_crowded)
        style.label_ticks(ax.yaxis, ordered, _MOST_NAMES, size="small")
    caption = "trees, by cluster" if is_clustered else "trees, similar ones together"
    ax.set(xlabel=caption, ylabel=caption)
    ax.grid(False)
    if is_clustered:
        _frame_clusters(ax, distances.sizes)
    return ax


def _frame_clusters(ax: Axes, sizes: np.ndarray) -> None:
    starts = np.cumsum(sizes) - sizes - 0.5
    for start, size in zip(starts, sizes, strict=True):
        frame = style.library("patches").Rectangle((start, start), size, size)
        frame.set(fill=False, edgecolor="white", linewidth=1.5)
        ax.add_patch(frame)
    if sizes.sum() > _MOST_NAMES:
        roomy = np.flatnonzero(sizes >= sizes.sum() / _MOST_NAMES)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_ticks((starts + sizes / 2)[roomy], [str(label) for label in roomy])
        ax.set(xlabel="cluster", ylabel="cluster")


def embedding(points: Embedding, clusters: Any = None, ax: Axes | None = None) -> Axes:
    """Draw the result of `embed`: in 3-D if it has three dimensions, unless `ax` is flat.

    Parameters
    ----------
    points : Embedding
    clusters : Clustering or list, optional
        The medoids of a result of `cluster` are ringed. A list has any label for each tree.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> trees = [obt.Tree(obt.Domain([0], [1]), obt.Leaf(value)) for value in (0, 9, 1)]
    >>> ax = obt.plot.embedding(obt.embed(trees), ["old", "new", "old"], Figure().add_subplot())
    >>> ax.get_xlabel()
    'axis 1 (100% of variance)'
    """
    _check_result(points, "points", Embedding, "embed")
    groups = _groups(clusters, len(points))
    ax = style.axes_or_new(ax, size=(6.4, 4.8), projection="3d" if points.shape[1] > 2 else None)
    count = 3 if ax.name == "3d" else 2
    coordinates = np.pad(points.coordinates, ((0, 0), (0, count)))[:, :count]
    options: dict[str, Any] = {"depthshade": False} if count == 3 else {}
    handles, colours = [], style.distinct_colours(len(groups))
    for place, members in enumerate(groups.values()):
        look: dict[str, Any] = options | {
            "color": colours[place],
            "marker": _MARKERS[place % len(_MARKERS)],
        }
        look |= {"s": 40, "edgecolors": "white", "lw": 0.4}
        handles.append(ax.scatter(*coordinates[members].T, **look))
    labels = list(groups)
    if isinstance(clusters, Clustering):
        ring = {"s": 150, "facecolors": "none", "edgecolors": style.INK, "lw": 1.3, **options}
        handles.insert(0, ax.scatter(*coordinates[clusters.medoids].T, **ring))
        labels.insert(0, "medoid")
    if clusters is not None:
        style.add_legend(ax, handles, labels)
    for index, share in enumerate(np.pad(points.variance_by_axis, (0, count))[:count]):
        label = f"axis {index + 1} ({share:.0%} of variance)"
        getattr(ax, f"set_{'xyz'[index]}label")(label, labelpad=7 if count == 3 else None)
    ax.locator_params(nbins=4 if count == 3 else 7)
    if count == 3:
        ax.set_box_aspect((1, 1, 1), zoom=0.8)  # type: ignore[arg-type, call-arg]
        ax.tick_params(labelsize="small", pad=2)
    ax.set_aspect("equal", adjustable="datalim")  # or the picture would misstate distances
    return ax


def _groups(clusters: Any, count: int) -> dict[str, list[int]]:
    """The trees under each label."""
    if isinstance(clusters, Clustering):
        labels = [f"cluster {label}" for label in _one_each(clusters.labels, "clusters", count)]
    else:
        labels = [""] * count if clusters is None else _one_each(clusters, "clusters", count)
    groups: dict[str, list[int]] = {}
    for index, label in enumerate(labels):
        groups.setdefault(str(label), []).append(index)
    return groups


def compression(result: Compression, ax: Axes | None = None) -> Axes:
    """Draw the result of `compress`: the distance from the whole forest, by number of trees.

    Parameters
    ----------
    result : Compression
        A sampled curve has a band of two standard errors.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> line = obt.Domain([0], [1])
    >>> steps = [obt.Split(obt.Hyperplane([1], x), obt.Leaf(0), obt.Leaf(1)) for x in (0.2, 0.7)]
    >>> result = obt.compress([obt.Tree(line, step) for step in steps], 2)
    >>> obt.plot.compression(result, ax=Figure().add_subplot()).get_xlabel()
    'trees kept'
    """
    _check_result(result, "result", Compression, "compress")
    ax = style.axes_or_new(ax, size=(5.6, 3.8))
    sizes, curve = result.sizes, np.asarray(result.curve)
    (line,) = ax.plot(sizes, curve, marker="o" if len(sizes) <= 40 else "", markersize=4)
    if not result.curve.exact:
        margin = 2 * result.curve.stderr
        ax.fill_between(
            sizes, curve - margin, curve + margin, color=line.get_color(), alpha=0.25, lw=0
        )
    ax.set(xlabel="trees kept", ylabel="distance from the whole forest")
    if result.curve.scale and result.curve.measure:
        ax.set_title(setting_words(result.curve.scale, result.curve.measure), fontsize="small")
    ax.update_datalim([(0.5, 0.0), (len(sizes) + 0.5, 0.0)])
    ax.autoscale()
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.grid(True, alpha=0.3)
    return ax


def _check_result(value: Any, name: str, kind: type, maker: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be the result of {maker}, not a {type(value).__name__}")


def _one_each(values: Any, name: str, count: int) -> list[Any]:
    listed = as_list(values, name)
    if len(listed) != count:
        raise InputError(f"{name} has {len(listed)} entries, but there are {count} trees")
    return listed


def _square_matrix(distances: Any) -> np.ndarray:
    first = distances[0] if isinstance(distances, (list, tuple)) and distances else distances
    if isinstance(first, Model):
        raise InputError("distances must be the result of cluster or of pairwise, not the trees")
    matrix = finite_array(distances, "distances", ndim=(2,))
    if not matrix.size or matrix.shape[0] != matrix.shape[1] or matrix.min() < 0:
        raise InputError(f"distances must be square and not negative; its shape is {matrix.shape}")
    return matrix
