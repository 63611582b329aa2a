"""Rows like those of a table, which the models have not seen."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.geometry.domain import Domain
from obliquetrees.runtime.checks import whole_number
from obliquetrees.statistics.measures.empirical import Empirical
from obliquetrees.statistics.measures.measure import Measure, Sampler
from obliquetrees.statistics.measures.near_data_kernels import (
    FEATURES_AT_ONCE,
    MISSING,
    Neighbourhoods,
    fill_points,
    restore_values,
)
from obliquetrees.statistics.measures.neighbours import nearest_neighbours
from obliquetrees.statistics.measures.normal_scores import Scale, score_column
from obliquetrees.trees.evaluation import Batch
from obliquetrees.trees.model import check_points
from obliquetrees.trees.tree import Tree

_MOST_WORK, _ALWAYS_KEPT = 2 * 10**7, 2**14  # a larger table is stood for by a sample of its rows


class NearData(Measure):
    """New rows like those of `X`: a row, moved at random among its nearest neighbours.

    Models agree too well on the rows that trained them, and too badly far from any data. Under
    this measure their distance is close to that on held-out rows. Its statistics are sampled.

    Parameters
    ----------
    X : array_like or data frame
        It may have categories and missing values, which keep their shares. Only the models'
        features count. Rows outside the domain's box count too. Rows that break its linear
        constraints do not. Repeated rows stay as they are, since new rows will repeat them too.
    neighbours : int
        More of them give points further from the rows.

    Examples
    --------
    >>> root = obt.Split(obt.Hyperplane([1], 5), obt.Leaf(0), obt.Leaf(1))
    >>> near = obt.NearData([[1], [1], [2], [2], [7], [7], [8], [8]], neighbours=2)
    >>> round(obt.mean(obt.Tree(obt.Domain([0], [100]), root), measure=near), 1)
    0.5
    """

    def __init__(self, X: Any, neighbours: int = 10) -> None:
        self.neighbours = whole_number(neighbours, "neighbours", least=1)
        self.data = Empirical(X)
        self._latest: _Prepared | None = None

    def sampler(self, domain: Domain, trees: Sequence[Tree], seed: int) -> Sampler:
        prepared = self._latest
        if prepared is None or prepared.domain != domain:
            prepared = self._latest = self._prepared(domain)
        own_values = np.split(prepared.near.values, prepared.near.starts[1:-1])
        for feature in set().union(*(tree.category_features for tree in trees)):
            domain.check_levels(feature, own_values[feature])
        if any(tree.pruned for tree in trees):
            check_points(domain, trees, self.data.support(domain)[0])
        return _NearSampler(prepared, trees, seed)

    def _prepared(self, domain: Domain) -> _Prepared:
        scores, scales, is_repeated = _scored(self.data.support(domain)[0], domain)
        nearest, donors = nearest_neighbours(scores, self.neighbours, np.flatnonzero(~is_repeated))
        values, marks, is_discrete, is_smooth = zip(*scales, strict=True)
        near = Neighbourhoods(
            scores.T.copy(),
            nearest,
            donors,
            np.concatenate(values),
            np.concatenate(marks),
            np.cumsum([0, *map(len, values)]),
            np.array(is_discrete),
            np.array(is_smooth),
        )
        magnitudes = np.array([np.fmax.reduce(np.abs(own), initial=0.0) for own in values])
        near = near._replace(stride=_stride(near))
        return _Prepared(domain, near, _streams(scores, scales), magnitudes)

    def __repr__(self) -> str:
        return f"NearData({len(self.data.weights)} rows, neighbours={self.neighbours})"


class _Prepared(NamedTuple):
    domain: Domain
    near: Neighbourhoods
    streams: list[int]  # features of one stream take their levels from the same neighbour
    magnitudes: np.ndarray  # as in `Batch`


class _NearSampler(Sampler):
    work_per_feature = 6.0

    def __init__(self, prepared: _Prepared, trees: Sequence[Tree], seed: int) -> None:
        super().__init__(prepared.domain, trees, seed)
        self._near, self._magnitudes = prepared.near, prepared.magnitudes
        keys = np.random.SeedSequence(seed).generate_state(self.domain.n_features + 1, np.uint64)
        self._keys = keys[[*prepared.streams, -1]]

    def draw(self, first: int, count: int) -> Batch:
        columns = np.zeros((self.domain.n_features, count))
        anchors = self.rng(first).integers(len(self._near.scores), size=count)
        fill_points(columns, self.features, self._near, anchors, self._keys, first)
        restore_values(columns, self.features, self._near, self._keys, first)
        return Batch(columns, self._magnitudes)


def _scored(rows: np.ndarray, domain: Domain) -> tuple[np.ndarray, list[Scale], np.ndarray]:
    """Scores as (features, rows), with zeros for the features that the kernels need in excess."""
    (order, is_repeated), n_features = _chosen_rows(rows, domain), domain.n_features
    scores = np.zeros((n_features + -n_features % FEATURES_AT_ONCE, len(order)), np.float32)
    scales = [
        score_column(scores[f], rows[:, f].take(order), f in domain.levels)
        for f in range(n_features)
    ]
    return scores, scales, is_repeated


def _chosen_rows(rows: np.ndarray, domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    """The rows that stand for the table, in the order of their hashes, and which are repeated.

    A new row is a copy of a known one as often as a known row has a copy (Good and Turing's
    estimate). So repeated rows stay as they are, and only the others move.
    """
    hashes = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        hashes ^= (column + 0.0).view(np.uint64)
        hashes ^= hashes >> np.uint64(32)
        hashes *= np.uint64(0x9E3779B97F4A7C15)
    _, originals, counts = np.unique(hashes, return_index=True, return_counts=True)
    counts = _thinned(counts, rows, originals, domain)
    order, is_repeated = np.repeat(originals, counts), np.repeat(counts > 1, counts)
    size = min(len(order), max(_MOST_WORK // (domain.n_features + 16), _ALWAYS_KEPT))
    kept = np.arange(size) * len(order) // size
    return order[kept], is_repeated[kept]


def _thinned(counts: np.ndarray, rows: np.ndarray, originals: np.ndarray, domain: Domain) -> Any:
    """How often each row occurs, less the copies with which the table may have been blown up.

    That shows when nearly every row is repeated, on numbers that leave room for far more rows.
    """
    copies = np.quantile(counts, 0.1, method="lower")
    if copies == 1:
        return counts
    continuous = [f for f in range(domain.n_features) if f not in domain.levels]
    room = sum(np.log(len(np.unique(rows[originals, f]))) for f in continuous)
    if room < np.log(10 * len(originals)):
        return counts
    return np.maximum(np.rint(counts / copies), 1).astype(int)


def _stride(near: Neighbourhoods) -> float:
    """Shortens the moves where neighbours stay far apart however many the rows are.

    That is so in many independent features, and full moves would blur the data's clusters. The
    limit shrinks as a kernel density's bandwidth does. It binds from about a thousand rows on.
    """
    features, size = np.flatnonzero(~near.is_discrete), len(near.scores)
    own = near.scores[:500, None, features]
    theirs = near.scores[near.nearest[:500, :10, None], features]
    gaps = (theirs - own)[(own != MISSING) & (theirs != MISSING)]
    typical, limit = np.sqrt((gaps**2).sum() / max(gaps.size, 1)), 4 * size**-0.2
    return float(limit / max(typical, limit))


def _streams(scores: np.ndarray, scales: list[Scale]) -> list[int]:
    """Adjacent features that are never 1 together share a stream, so one-hot codes stay valid."""
    streams, taken = list(range(len(scales))), None
    for feature, scale in enumerate(scales):
        if not scale.is_discrete or not np.isin(scale.values[:-1], (0, 1)).all():
            taken = None
            continue
        is_set = scale.values[scores[feature].astype(int)] == 1
        if taken is None or (taken & is_set).any():
            taken = is_set
        else:
            taken, streams[feature] = taken | is_set, streams[feature - 1]
    return streams
