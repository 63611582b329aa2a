"""Which points may trade a feature, where features depend on each other.

A free trade would make points unlike any of the measure's, such as a long diamond of no weight.
Models differ wildly there, to no purpose. So points trade a feature only if their other features
predict alike for it, as in predictive mean matching. The prediction is linear in normal scores,
levels and marks of missing values. If the features are independent, the trade is still a free one.
A point that is like no other, such as a rare row with all its values missing, keeps its own.
"""

from __future__ import annotations

import numpy as np
import scipy

from obliquetrees.analysis.sensitivity.partner_kernels import find_partners
from obliquetrees.geometry.domain import Domain

_REACH = 2.5  # between the predictions of partners, in standard deviations of their errors
_MOST_LEVELS = 16  # of one category, as predictors
_KNOTS = 64
_FEWEST_GROUPS, _MOST_GROUPS = 16, 256


class FeatureScale:
    """What a pilot sample shows of one feature."""

    def __init__(self, values: np.ndarray, is_category: bool) -> None:
        present = values[~np.isnan(values)]
        self._has_gaps, self._is_category = len(present) < len(values), is_category
        distinct, counts = np.unique(present, return_counts=True)
        self._levels = distinct[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]]
        shares = (np.cumsum(counts) - counts / 2) / len(present)
        knots = np.unique(np.linspace(0, len(distinct) - 1, min(len(distinct), _KNOTS)).astype(int))
        self._knots = distinct[knots], scipy.special.ndtri(shares[knots])
        # Data has few values, and each of them would give its row away. So they form groups.
        n_groups = int(np.clip(len(distinct) ** 0.5, _FEWEST_GROUPS, _MOST_GROUPS))
        ends = np.flatnonzero(np.diff((shares * n_groups).astype(int)))
        self._edges = distinct if is_category or len(distinct) <= n_groups else distinct[ends]

    def predictors(self, values: np.ndarray) -> list[np.ndarray]:
        gaps = [np.isnan(values)] * self._has_gaps
        if self._is_category or not len(self._levels):
            return gaps + [values == level for level in self._levels]
        return [*gaps, np.nan_to_num(np.interp(values, *self._knots))]

    def groups(self, values: np.ndarray) -> np.ndarray:
        """A number for each level or run of values, and one for missing values."""
        return np.where(np.isnan(values), 0, np.searchsorted(self._edges, values) + 1)


class Dependence:
    """Regressions of each of `features` on the others, from the columns of a pilot sample."""

    def __init__(
        self, domain: Domain, features: np.ndarray, categories: set[int], pilot: np.ndarray
    ) -> None:
        self._features = features
        self.scales = [
            FeatureScale(pilot[feature], feature in categories or domain.is_text(feature))
            for feature in features.tolist()
        ]
        parts = self._predictors(pilot)
        table, ends = np.vstack(parts), np.cumsum([len(part) for part in parts])
        table -= table.mean(axis=1, keepdims=True)
        deviations = table.std(axis=1)
        deviations[deviations < 1e-9] = np.inf
        table /= deviations[:, None]
        correlations = table @ table.T / table.shape[1]
        n_rows = len(np.unique(np.random.default_rng(0).random(len(table)) @ table))
        ridge = len(table) / n_rows  # or few rows would seem to predict anything
        precision = np.linalg.inv(correlations + ridge * np.eye(len(table)))
        self._weights = []
        for part, end in zip(parts, ends, strict=True):
            own = slice(end - len(part), end)
            slopes = -np.linalg.solve(precision[own, own], precision[own])
            slopes[:, own] = 0.0
            errors = (table[own] - slopes @ table).std(axis=1, keepdims=True)
            self._weights.append(slopes / deviations / np.maximum(errors, 1e-6))

    def _predictors(self, columns: np.ndarray) -> list[np.ndarray]:
        pairs = zip(self.scales, self._features, strict=True)
        return [np.array(scale.predictors(columns[feature]), float) for scale, feature in pairs]

    def partners(self, columns: np.ndarray) -> np.ndarray:
        """For each feature and point, its nearest neighbour in its block by the prediction."""
        places = np.vstack(self._weights) @ np.vstack(self._predictors(columns))
        ends = np.cumsum([len(weights) for weights in self._weights])
        partners = np.empty((len(ends), columns.shape[1]), np.int64)
        for own, found in zip(np.split(places, ends[:-1]), partners, strict=True):
            find_partners(own, _REACH * len(own) ** 0.5, found)
        return partners
