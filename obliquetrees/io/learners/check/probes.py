"""The rows and points at which an import is checked."""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.io.learners.common.matching import Match

MAX_ROWS = 1000
_MAX_CELLS = 2**19  # of the rows, so that very wide models get fewer
_GAP_SHARE = 0.25


class Probes:
    """A sample of the rows, and half as many points of the domain, some with missing values.

    Either side may refuse a kind of point, so `groups` lists the positions in `points` of each
    kind. The rows come first, shuffled, and `numbers` has their places in the data.
    """

    def __init__(self, match: Match, n_outputs: int) -> None:
        self.match, self.rng = match, np.random.default_rng(0)
        count = int(np.clip(_MAX_CELLS // max(match.domain.n_features, n_outputs), 32, MAX_ROWS))
        self.numbers = self.rng.choice(match.n_rows, min(count, match.n_rows), False)
        rows = match.points(self.numbers)
        is_whole = ~np.isnan(rows).any(axis=1)
        self.groups = [np.flatnonzero(is_whole), np.flatnonzero(~is_whole)]

        inputs = match.container().inputs
        types = {one.feature: one.dtype for one in inputs if one.feature >= 0 and match.table}
        made = self._domain_points(rows, count // 2, types)
        quarters = np.array_split(np.arange(len(made)), 4)
        is_level = np.isin(np.arange(made.shape[1]), match.categorical)
        is_gap = self.rng.random(made.shape) < _GAP_SHARE
        # A gap would turn integers into floats, with which a learner may compute otherwise.
        is_gap[:, [feature for feature, dtype in types.items() if dtype.kind in "biu"]] = False
        for chosen, features in zip(quarters[2:], (~is_level, is_level), strict=True):
            made[chosen] = np.where(is_gap[chosen] & features, np.nan, made[chosen])
        self.points = np.vstack([rows, made])
        groups = np.concatenate(quarters[:2]), *quarters[2:]
        self.groups += [len(rows) + group for group in groups]

    def _domain_points(self, rows: np.ndarray, count: int, types: dict[int, Any]) -> np.ndarray:
        """Half of the values are from the rows, because splits are where the data is."""
        domain, rng = self.match.domain, self.rng
        points = rng.uniform(domain.lower, domain.upper, (count, domain.n_features))
        if len(rows):
            seen = np.take_along_axis(rows, rng.integers(len(rows), size=points.shape), axis=0)
            points = np.where((rng.random(points.shape) < 0.5) | np.isnan(seen), points, seen)
        for feature in domain.levels:
            levels = np.resize(rng.permutation(domain.encoded_levels(feature)), count)
            points[:, feature] = rng.permutation(levels)
        for feature, dtype in types.items():
            if feature not in domain.levels and dtype.kind in "iuf":
                points[:, feature] = points[:, feature].astype(dtype)
        return points

    def describe(self, position: int) -> str:
        """A row by its number, and a made-up point by its values."""
        domain, point = self.match.domain, self.points[position]
        cells = [
            f"{domain.name(feature)}="
            + repr(domain.levels[feature][int(x)] if domain.is_text(feature) and x == x else x)
            for feature, x in enumerate(point[:30].tolist())
        ]
        values = ", ".join(cells + ["..."] * (len(point) > len(cells)))
        if position < len(self.numbers):
            return f"row {self.numbers[position]} ({values})"
        return f"the row ({values}), a point of the domain"
