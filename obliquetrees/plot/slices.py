"""A two-dimensional slice of a domain, and the polygons into which trees cut it.

A continuous feature is drawn in its own units. A discrete one is drawn as bands of width 1 around
0, 1, 2, ..., one for each level. Each band is a tile of its own, in which that feature is fixed.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.hyperplane import at_most
from obliquetrees.trees.arrays import MISSING_LEFT, ZERO_BAND, ZERO_IS_MISSING
from obliquetrees.trees.model import Model
from obliquetrees.trees.regions import level_sides
from obliquetrees.trees.tree import Tree

Polygon = list[tuple[float, float]]

_MOST_FOREST_STEPS = 60_000  # cells times trees; about a second of clipping
_MOST_TREES = 50


class Cells(NamedTuple):
    polygons: list[Polygon]
    values: np.ndarray  # (cells, outputs): the constant parts of the leaves, summed


class _Tile(NamedTuple):
    outline: Polygon
    point: np.ndarray  # the fixed features' values, and 0 for those that vary
    free: tuple[int, int]  # the feature that varies along each axis, or -1


class Slice:
    """The points that equal `point` in all but the one or two `features`. `rows` are the data."""

    def __init__(
        self,
        domain: Domain,
        features: Sequence[int],
        point: np.ndarray,
        rows: np.ndarray | None = None,
    ) -> None:
        self.domain, self.features, self.point, self.rows = domain, tuple(features), point, rows
        self.limits = [self._limits(axis) for axis in (0, 1)]
        self.tiles = list(self._tiles())

    def _limits(self, axis: int) -> tuple[float, float]:
        if axis == len(self.features):
            return 0.0, 1.0
        feature = self.features[axis]
        if feature in self.domain.levels:
            return -0.5, len(self.domain.levels[feature]) - 0.5
        low, high = float(self.domain.lower[feature]), float(self.domain.upper[feature])
        if self.rows is not None and not np.isnan(column := self.rows[:, feature]).all():
            ends = [*np.nanquantile(column, (0.005, 0.995)), self.point[feature]]
            margin = 0.05 * (np.nanmax(ends) - np.nanmin(ends))
            near = max(low, np.nanmin(ends) - margin), min(high, np.nanmax(ends) + margin)
            if 0 < near[1] - near[0] < 0.6 * (high - low):  # outliers would fill the picture
                return near
        return low, high

    def _bands(self, axis: int) -> list[tuple[float, float, float]]:
        """The ends of each band on an axis, and the feature's entry in `_Tile.point`."""
        if axis == len(self.features) or self.features[axis] not in self.domain.levels:
            return [(*self.limits[axis], 0.0)]
        levels = self.domain.encoded_levels(self.features[axis])
        return [(place - 0.5, place + 0.5, level) for place, level in enumerate(levels)]

    def _tiles(self) -> Iterator[_Tile]:
        across, up, *_ = *(-1 if f in self.domain.levels else f for f in self.features), -1
        rows, limits = self.domain.constraints
        for (left, right, x), (low, high, y) in itertools.product(self._bands(0), self._bands(1)):
            point = self.point.copy()
            point[list(self.features)] = (x, y)[: len(self.features)]
            outline = [(left, low), (right, low), (right, high), (left, high)]
            tile = _Tile(outline, point, (across, up))
            for row, limit in zip(rows, limits, strict=True):
                used = np.flatnonzero(row)
                outline = outline and _halves(outline, _line(tile, used, row[used], limit))[0]
            if outline:
                yield tile._replace(outline=outline)

    def cells(self, model: Model) -> Cells | None:
        """The polygons on which no tree changes its leaf. None if too many, or unknown."""
        trees, weights, intercept, linked = model.terms()
        if (
            linked
            or len(trees) > _MOST_TREES
            or np.isnan(np.delete(self.point, self.features)).any()
        ):
            return None
        polygons, values, steps = [], [], 0
        for tile in self.tiles:
            pieces = [(tile.outline, intercept)]
            for done, (tree, weight) in enumerate(zip(trees, weights, strict=True)):
                lines: dict[int, tuple[float, float, float]] = {}
                table, coarse, pieces = weight * tree.leaf_arrays.values, pieces, []
                for polygon, value in coarse:
                    parts = _leaf_polygons(tree, tile, polygon, lines)
                    pieces += [(part, value + table[row]) for part, row in parts]
                    ahead = len(pieces) * (len(trees) - done)  # pieces never get fewer
                    if len(trees) > 1 and steps + ahead > _MOST_FOREST_STEPS:
                        return None
                steps += len(pieces)
            polygons += [polygon for polygon, _ in pieces]
            values += [value for _, value in pieces]
        return Cells(polygons, np.array(values))

    def pixels(self, model: Model, side: int) -> np.ndarray:
        """The model at the centres of a grid: (rows, columns, outputs), NaN outside the domain."""
        along = [self._pixel_centres(axis, side) for axis in range(len(self.features))]
        grid = np.stack([axis.ravel() for axis in np.meshgrid(*along)], axis=1)
        values = np.full((len(grid), model.n_outputs), np.nan)
        step = max(1, 2**22 // self.domain.n_features)
        for first in range(0, len(grid), step):
            points = np.tile(self.point, (len(grid[first : first + step]), 1))
            points[:, self.features] = grid[first : first + step]
            inside = self.domain.satisfies_constraints(points)
            if inside.any():
                found = model.predict(points[inside])
                values[first : first + step][inside] = found.reshape(len(found), -1)
        return values.reshape(-1, len(along[0]), model.n_outputs)

    def _pixel_centres(self, axis: int, side: int) -> np.ndarray:
        if self.features[axis] in self.domain.levels:
            return self.domain.encoded_levels(self.features[axis])
        low, high = self.limits[axis]
        return low + (high - low) * (np.arange(side) + 0.5) / side


def _line(
    tile: _Tile, features: np.ndarray, weights: np.ndarray, limit: float
) -> tuple[float, float, float]:
    """`(a, b, c)` such that the plane's left side is `a x + b y <= c` in the tile."""
    a, b = (float(weights[features == feature].sum()) for feature in tile.free)
    if a or b:
        return a, b, float(limit - weights @ tile.point[features])
    # The slice may lie in the plane, so the side is decided without rounding.
    return _whole_tile(at_most(weights, tile.point[None, features], limit)[0])


def _whole_tile(is_left: bool) -> tuple[float, float, float]:
    return 0.0, 0.0, 1.0 if is_left else -1.0


def _split_line(tree: Tree, node: int, tile: _Tile) -> tuple[float, float, float]:
    if (sides := level_sides(tree, node)) is not None:
        feature, is_left = sides
        return _whole_tile(is_left[tree.domain.encoded_levels(feature) == tile.point[feature]][0])
    nodes = tree.node_arrays
    terms = slice(nodes.start[node], nodes.start[node + 1])
    if nodes.missing[node] & ZERO_IS_MISSING:
        feature = nodes.features[terms][0]
        if feature not in tile.free and abs(tile.point[feature]) <= ZERO_BAND:
            return _whole_tile(nodes.missing[node] & MISSING_LEFT)
    return _line(tile, nodes.features[terms], nodes.weights[terms], nodes.threshold[node])


def _halves(polygon: Polygon, line: tuple[float, float, float]) -> tuple[Polygon, Polygon]:
    """The left and right parts of a convex polygon. A part without area is empty."""
    a, b, c = line
    excess = [a * x + b * y - c for x, y in polygon]
    # A corner made by this very line, higher up or in another tree, misses it by rounding.
    rounding = 1e-15 * max(abs(a * x) + abs(b * y) for x, y in polygon) if a and b else 0.0
    if max(excess) <= rounding:
        return polygon, []
    if min(excess) >= -rounding:
        return [], polygon
    left, right = [], []
    (last_x, last_y), before = polygon[-1], excess[-1]
    for (x, y), here in zip(polygon, excess, strict=True):
        if before < 0 < here or here < 0 < before:
            part = before / (before - here)
            crossing = last_x + part * (x - last_x), last_y + part * (y - last_y)
            # A plane along an axis gets its threshold itself, so a repeat of it cuts no sliver.
            crossing = (c / a if not b else crossing[0]), (c / b if not a else crossing[1])
            left.append(crossing)
            right.append(crossing)
        if here <= 0:
            left.append((x, y))
        if here >= 0:
            right.append((x, y))
        last_x, last_y, before = x, y, here
    return left, right


def _leaf_polygons(
    tree: Tree, tile: _Tile, polygon: Polygon, lines: dict[int, tuple[float, float, float]]
) -> Iterator[tuple[Polygon, int]]:
    """The parts of a polygon with their leaf rows. `lines` remembers the splits in this tile."""
    nodes, waiting = tree.node_arrays, [(0, polygon)]
    while waiting:
        node, part = waiting.pop()
        if (row := int(tree.leaf_rows[node])) >= 0:
            yield part, row
            continue
        if node not in lines:
            lines[node] = _split_line(tree, node, tile)
        left, right = _halves(part, lines[node])
        for child, half in ((nodes.right[node], right), (nodes.left[node], left)):
            if half:
                waiting.append((int(child), half))
