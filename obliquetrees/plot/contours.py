"""Lines that stand for a model whose cells are too many to outline."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from obliquetrees.plot.slices import Slice
from obliquetrees.trees.outputs import Outputs, class_indices


def banded(
    grids: Sequence[np.ndarray], outputs: Sequence[Outputs], column: int | None
) -> tuple[list[np.ndarray], str]:
    """For each grid of values the band of each pixel, and a name for the borders of the bands.

    The bands are the predicted classes. If those show nothing, or one `column` is asked for, they
    lie between quartiles that the grids share.
    """
    known = [~np.isnan(grid[..., 0]) for grid in grids]
    values = [grid[inside] for grid, inside in zip(grids, known, strict=True)]
    bands, name = [], "class boundaries"
    if column is None and outputs[0].classes:
        bands = [class_indices(*pair)[:, 0] for pair in zip(outputs, values, strict=True)]
    if all(len(np.unique(band)) < 2 for band in bands):
        pooled = np.vstack(values)
        column = int(pooled.var(axis=0).argmax()) if column is None else column
        levels = _levels(pooled[:, column])
        bands, name = [np.searchsorted(levels, own[:, column]) for own in values], "contours"
    full = [np.full(inside.shape, -1) for inside in known]
    for grid, inside, band in zip(full, known, bands, strict=True):
        grid[inside] = band
    return full, name


def _levels(values: np.ndarray) -> np.ndarray:
    """The quartiles, and the middle of the range if one value fills most of the picture."""
    levels = np.unique(np.quantile(values, (0.25, 0.5, 0.75)))
    return np.union1d(levels, [values.min() / 2 + values.max() / 2] * (len(levels) < 3))


def borders(view: Slice, bands: np.ndarray) -> np.ndarray:
    """The pixel edges between bands, as one line of (x, y) that NaN breaks into straight runs."""
    across, up = (
        np.linspace(*limits, count + 1)
        for limits, count in zip(view.limits, bands.shape[::-1], strict=True)
    )
    return np.vstack([_runs(bands, across, up), _runs(bands.T, up, across)[:, ::-1]])


def _runs(bands: np.ndarray, along: np.ndarray, between: np.ndarray) -> np.ndarray:
    """The borders between one row of pixels and the next."""
    steps = np.diff(np.pad(bands[1:] != bands[:-1], ((0, 0), (1, 1))).astype(int), axis=1)
    (rows, starts), (_, ends) = np.nonzero(steps > 0), np.nonzero(steps < 0)
    runs = np.full((len(rows), 3, 2), np.nan)
    runs[:, 0, 0], runs[:, 1, 0], runs[:, :2, 1] = (
        along[starts],
        along[ends],
        between[rows + 1, None],
    )
    return runs.reshape(-1, 2)
