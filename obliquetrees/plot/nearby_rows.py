"""The rows of the data that lie near a slice, as dots on it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from obliquetrees.plot import style
from obliquetrees.plot.slices import Slice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST, _MOST = 30, 250


class NearbyRows(NamedTuple):
    places: np.ndarray  # (rows, 2)
    anchor: np.ndarray  # (1, 2): the point that the slice passes through
    caption: str

    @classmethod
    def of(cls, view: Slice) -> NearbyRows | None:
        """The quarter of the rows that is nearest in the features that the slice fixes."""
        if view.rows is None:
            return None
        rng = np.random.default_rng(0)
        rows = view.rows[~np.isnan(view.rows[:, view.features]).any(axis=1)]
        offsets = np.zeros(len(rows))
        for feature in set(range(view.domain.n_features)) - set(view.features):
            offsets += _squared_offsets(view, rows[:, feature], feature)
        count = np.clip(max(len(rows) // 4, (offsets == 0).sum()), _FEWEST, _MOST)
        nearest = rows[np.lexsort((rng.random(len(rows)), offsets))[:count]]
        places, anchor = _places(view, nearest), _places(view, view.point[None])
        for axis in (0, 1):  # or all the rows of a band would lie on one line
            if axis == len(view.features) or view.features[axis] in view.domain.levels:
                places[:, axis] += rng.uniform(-0.3, 0.3, len(places))
        if view.domain.n_features == len(view.features):
            return cls(places, anchor[:0], f"dots: {len(places)} rows")
        return cls(places, anchor, f"dots: the {len(places)} rows nearest to the starred one")

    def draw(self, ax: Axes) -> None:
        look: dict[str, Any] = {"facecolors": "white", "edgecolors": style.INK, "zorder": 3}
        ax.scatter(self.places[:, 0], self.places[:, 1], s=9, linewidths=0.5, alpha=0.85, **look)
        ax.scatter(self.anchor[:, 0], self.anchor[:, 1], s=130, marker="*", linewidths=0.9, **look)


def _squared_offsets(view: Slice, column: np.ndarray, feature: int) -> np.ndarray:
    """In standard deviations. Another level, or a gap against a value, counts as 2 of those."""
    value, gaps = view.point[feature], np.isnan(column)
    if np.isnan(value) or gaps.all():
        return 4.0 * ~gaps
    if view.domain.is_text(feature):
        return 4.0 * (column != value)
    return np.where(gaps, 2.0, (column - value) / (np.nanstd(column) or 1.0)) ** 2


def _places(view: Slice, rows: np.ndarray) -> np.ndarray:
    places = np.full((len(rows), 2), 0.5)
    for axis, feature in enumerate(view.features):
        places[:, axis] = rows[:, feature]
        if feature in view.domain.levels:
            levels = view.domain.encoded_levels(feature)
            places[:, axis] = np.interp(rows[:, feature], levels, np.arange(len(levels)))
    return places
