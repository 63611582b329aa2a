"""The splits that a summary may use: the models' own, grouped by direction.

A direction is a feature or the normal of a plane. Its thresholds or levels sort points into bins,
and bin 0 takes the points that miss a value.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from obliquetrees.analysis.summary.kernels import weigh_splits
from obliquetrees.geometry.domain import Domain
from obliquetrees.trees.arrays import (
    PLANE,
    ZERO_BAND,
    ZERO_IS_MISSING,
    NodeArrays,
    joined_nodes,
    take_nodes,
)
from obliquetrees.trees.tree import Tree

_QUANTILES = 96  # of the mass, and as many of the squared difference
_STRONGEST_THRESHOLDS = 48  # of a direction, kept wherever they lie
_MOST_LEVELS = 4096
_SCREENED_PLANES, _SCREENING_POINTS = 2048, 4096
_PLANES_BY_IMPACT, _PLANES_BY_FIT = 32, 64
_NONE = np.zeros(0)


class Direction(NamedTuple):
    features: np.ndarray
    weights: np.ndarray
    fills: np.ndarray
    is_category: bool = False
    edges: np.ndarray = _NONE  # rising thresholds or levels; the last bin takes the rest
    impacts: np.ndarray = _NONE  # of each edge on the models, to break ties

    @property
    def n_bins(self) -> int:
        return len(self.edges) + 2

    def values(self, columns: np.ndarray) -> np.ndarray:
        own = columns[self.features]
        return self.weights @ np.where(np.isnan(own), self.fills[:, None], own)

    def bins(self, values: np.ndarray) -> np.ndarray:
        places = np.searchsorted(self.edges, values)
        if self.is_category:
            places[np.append(self.edges, np.nan)[places] != values] = len(self.edges)
        return np.where(np.isnan(values), 0, places + 1)


def candidate_directions(
    domain: Domain,
    trees: Sequence[tuple[Tree, float]],
    columns: np.ndarray,
    masses: np.ndarray,
    gaps: np.ndarray,
) -> list[Direction]:
    """Each feature that the weighted trees use, and their most promising oblique planes."""
    nodes, impacts = _planes(trees)
    counts = np.diff(nodes.start)
    # A model that also changes between its splits on single features needs other thresholds.
    needs_more = np.zeros(domain.n_features, bool)
    needs_more[nodes.features[np.repeat(counts > 1, counts)]] = True
    categories = set(filter(domain.is_text, domain.levels))
    used_categories = set().union(*(tree.category_features for tree, _ in trees))
    for tree, _ in trees:
        _, slopes, _, functions = tree.leaf_arrays
        needs_more |= bool(functions) if functions or slopes is None else slopes.any(axis=(0, 1))

    directions = []
    features, thresholds, own_impacts = _thresholds(nodes, impacts)
    for feature in sorted({*features.tolist(), *np.flatnonzero(needs_more), *used_categories}):
        direction = Direction(np.array([feature]), np.ones(1), np.full(1, np.nan))
        if feature in categories | used_categories:
            directions.append(_with_levels(direction, columns[feature]))
            continue
        own = thresholds[features == feature], own_impacts[features == feature]
        directions.append(with_edges(direction, columns, masses, gaps, *own, needs_more[feature]))
    for direction, offsets, sizes in _oblique(nodes, impacts, columns, masses, gaps):
        directions.append(with_edges(direction, columns, masses, gaps, offsets, sizes))
    return directions


def _planes(trees: Sequence[tuple[Tree, float]]) -> tuple[NodeArrays, np.ndarray]:
    """The planes of all trees in one list, and a guess at how much each moves its model."""
    parts, impacts = [], []
    for tree, weight in trees:
        nodes, values = tree.node_arrays, tree.leaf_arrays.values
        means = np.zeros((tree.n_nodes, values.shape[1]))
        means[tree.leaf_rows >= 0] = values
        weigh_splits(nodes.left, nodes.right, means, own := np.empty(tree.n_nodes))
        parts.append(take_nodes(nodes, planes := np.flatnonzero(nodes.kind == PLANE)))
        impacts.append(abs(weight) * own[planes])
    return joined_nodes(parts), np.concatenate(impacts)


def _thresholds(nodes: NodeArrays, impacts: np.ndarray) -> tuple[np.ndarray, ...]:
    """The splits on one feature as `x <= threshold`: their features, thresholds and impacts."""
    single = np.flatnonzero(np.diff(nodes.start) == 1)
    features, weights = nodes.features[nodes.start[single]], nodes.weights[nodes.start[single]]
    with np.errstate(over="ignore"):
        limits = nodes.threshold[single] / weights
        limits = np.nan_to_num(np.where(weights < 0, np.nextafter(limits, -np.inf), limits))
    around_zero = np.unique(features[nodes.missing[single] & ZERO_IS_MISSING > 0])
    return (
        np.concatenate([features, around_zero.repeat(2)]),
        np.concatenate([limits, np.tile([-ZERO_BAND, ZERO_BAND], len(around_zero))]),
        np.concatenate([impacts[single], np.full(2 * len(around_zero), impacts.max(initial=0))]),
    )


def _oblique(
    nodes: NodeArrays,
    impacts: np.ndarray,
    columns: np.ndarray,
    masses: np.ndarray,
    gaps: np.ndarray,
) -> list[tuple[Direction, np.ndarray, np.ndarray]]:
    """The normals that move the models most or split the gaps best, with their thresholds."""
    oblique = np.flatnonzero(np.diff(nodes.start) > 1)
    few = slice(None, None, -(-len(masses) // _SCREENING_POINTS))
    columns, masses = np.ascontiguousarray(columns[:, few]), masses[few] / masses[few].sum()
    centred = masses[:, None] * (gaps[few] - masses @ gaps[few])
    normals, planes, fits = dict[bytes, Direction](), dict[bytes, list[int]](), dict[bytes, float]()
    for node in oblique[np.argsort(-impacts[oblique], kind="stable")[:_SCREENED_PLANES]]:
        terms = slice(nodes.start[node], nodes.start[node + 1])
        direction = Direction(nodes.features[terms], nodes.weights[terms], nodes.fills[terms])
        key = b"".join(array.tobytes() for array in direction[:3])
        is_left = direction.values(columns) <= nodes.threshold[node]
        mass = masses @ is_left
        fit = np.sum((is_left @ centred) ** 2) / max(mass * (1 - mass), 1e-9)
        normals[key], fits[key] = direction, max(fit, fits.get(key, 0.0))
        planes.setdefault(key, []).append(node)
    keys = list(normals)
    best = sorted(keys[_PLANES_BY_IMPACT:], key=fits.__getitem__, reverse=True)[:_PLANES_BY_FIT]
    return [
        (normals[key], nodes.threshold[planes[key]], impacts[planes[key]])
        for key in keys[:_PLANES_BY_IMPACT] + best
    ]


def _with_levels(direction: Direction, values: np.ndarray) -> Direction:
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    edges = np.sort(levels[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]])
    return direction._replace(is_category=True, edges=edges, impacts=np.zeros(len(edges)))


def with_edges(
    direction: Direction,
    columns: np.ndarray,
    masses: np.ndarray,
    gaps: np.ndarray,
    thresholds: np.ndarray = _NONE,
    impacts: np.ndarray = _NONE,
    adds_more: bool = True,
) -> Direction:
    """The strongest thresholds, and the strongest one between each two quantiles."""
    values, squares = direction.values(columns), masses * (gaps**2).sum(axis=1)
    importances = masses / masses.sum() + squares / squares.sum()
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    values, below = values[order], np.append(0.0, np.cumsum(importances[order]))
    thresholds, places = np.unique(thresholds, return_inverse=True)
    impacts = np.bincount(places, impacts, len(thresholds))
    if adds_more and len(values):
        ranks = np.searchsorted(below[1:], np.linspace(0, below[-1], 2 * _QUANTILES))
        more = np.setdiff1d(_round_thresholds(np.unique(values[ranks])), thresholds)
        thresholds, impacts = np.append(thresholds, more), np.append(impacts, np.zeros(len(more)))
    strongest = np.argsort(-impacts, kind="stable")
    quantiles = below[np.searchsorted(values, thresholds[strongest], side="right")] * _QUANTILES
    firsts = np.unique(np.ceil(quantiles), return_index=True)[1]
    kept = strongest[np.union1d(firsts, np.arange(min(len(strongest), _STRONGEST_THRESHOLDS)))]
    kept = kept[np.argsort(thresholds[kept])]
    return direction._replace(edges=thresholds[kept], impacts=impacts[kept])


def _round_thresholds(quantiles: np.ndarray) -> np.ndarray:
    """Between each two quantiles, the number with the fewest digits."""
    found = []
    for low, high in zip(quantiles[:-1].tolist(), quantiles[1:].tolist(), strict=True):
        rounded = (float(f"{low / 2 + high / 2:.{digits}g}") for digits in range(1, 18))
        found.append(0.0 if low <= 0 < high else next((x for x in rounded if low <= x < high), low))
    return np.array(found)
