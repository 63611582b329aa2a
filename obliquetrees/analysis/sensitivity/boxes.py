"""A sum of axis-aligned trees as a sum of boxes.

Each split adds a box for its lighter side, whose value is a step from the leaf that the heavier
sides lead to. So no small region is the difference of two large ones.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import accumulate, chain

import numpy as np

from obliquetrees.analysis.sensitivity.box_kernels import Boxes
from obliquetrees.statistics.exact.ranks import Ranks
from obliquetrees.trees.arrays import CATEGORY, ZERO_IS_MISSING
from obliquetrees.trees.regions import level_sides
from obliquetrees.trees.tree import Tree

Runs = tuple[tuple[int, int], ...]
"""Some slices of one feature: the first of each run, and the one after its last."""

Box = tuple[int, ...]
"""The numbers of its sides."""


class _Sides:
    """The distinct sides. Side f is the whole of feature f."""

    def __init__(self, slice_masses: Sequence[np.ndarray]) -> None:
        edges = (np.append(0.0, np.cumsum(masses)) for masses in slice_masses)
        self.positions: list[list[float]] = [(own / own[-1]).tolist() for own in edges]
        self.features, self.runs, self.masses = list[int](), list[Runs](), list[float]()
        self._numbers: dict[tuple[int, Runs], int] = {}
        for feature, masses in enumerate(slice_masses):
            self._number(feature, ((0, len(masses)),))

    def _number(self, feature: int, runs: Runs) -> int:
        number = self._numbers.setdefault((feature, runs), len(self.runs))
        if number == len(self.runs):
            below = self.positions[feature]
            self.features.append(feature)
            self.runs.append(runs)
            self.masses.append(sum([below[end] - below[start] for start, end in runs]))
        return number

    def cut_at(self, side: int, cut: int) -> tuple[int, int]:
        """The parts below and above an edge."""
        feature, runs = self.features[side], self.runs[side]
        low = tuple([(start, min(end, cut)) for start, end in runs if start < cut])
        high = tuple([(max(start, cut), end) for start, end in runs if end > cut])
        return self._number(feature, low), self._number(feature, high)

    def cut_by(self, side: int, is_left: np.ndarray) -> tuple[int, int]:
        """The parts in and outside a set of levels."""
        inside = np.zeros(len(is_left), bool)
        for start, end in self.runs[side]:
            inside[start:end] = True
        left, right = (
            self._number(self.features[side], tuple(run.span() for run in re.finditer(b"\1+", own)))
            for own in ((inside & is_left).tobytes(), (inside & ~is_left).tobytes())
        )
        return left, right


def as_boxes(trees: Sequence[Tree], weights: Sequence[float], ranks: Ranks) -> Boxes:
    """The weighted sum less its mean. The first box is the whole domain."""
    sides, numbers, boxes = _Sides(ranks.masses), {Box(): 0}, [Box()]
    places, steps = [], []
    firsts = accumulate((tree.n_nodes for tree in trees), initial=0)
    for tree, weight, first in zip(trees, weights, firsts, strict=False):
        own, values = _steps(tree, ranks, first, sides)
        steps.append(weight * values)
        for box in own:
            places.append(numbers.setdefault(tuple(sorted(box)), len(boxes)))
            if places[-1] == len(boxes):
                boxes.append(box)
    values = np.zeros((len(boxes), trees[0].n_outputs))
    np.add.at(values, np.array(places, int), np.vstack(steps))
    # Boxes of one output each are put together, so that tiles can skip the other outputs.
    kept = np.flatnonzero(values.any(axis=1))
    kept = np.append(0, kept[np.argsort((values[kept] != 0).argmax(axis=1), kind="stable")])
    return _packed([boxes[number] for number in kept.tolist()], values[kept], sides)


def _steps(tree: Tree, ranks: Ranks, first: int, sides: _Sides) -> tuple[list[Box], np.ndarray]:
    """Boxes and their values that add up to the tree, but for a constant. Depth first."""
    nodes, rows = tree.node_arrays, tree.leaf_rows.tolist()
    features, cuts, is_flipped = (own[first : first + tree.n_nodes].tolist() for own in ranks[:3])
    picks_levels = ((nodes.kind == CATEGORY) | (nodes.missing >= ZERO_IS_MISSING)).tolist()
    left, right = nodes.left.tolist(), nodes.right.tolist()
    boxes, parents, leaves = list[Box](), list[int](), list[int]()
    waiting: list[tuple[int, dict[int, int], int]] = [(0, {}, 0)]
    while waiting:
        node, box, parent = waiting.pop()
        boxes.append(tuple(box.values()))
        parents.append(parent)
        while rows[node] < 0:
            feature, one, other = features[node], left[node], right[node]
            if picks_levels[node] and (split := level_sides(tree, node)):
                feature = split[0]
                light, heavy = sides.cut_by(box.get(feature, feature), split[1])
            else:
                light, heavy = sides.cut_at(box.get(feature, feature), cuts[node])
                one, other = (other, one) if is_flipped[node] else (one, other)
            if sides.masses[light] > sides.masses[heavy]:
                light, heavy, one, other = heavy, light, other, one
            if sides.runs[light]:
                box.pop(feature, None)  # a side that changes goes last, where few boxes share it
                if sides.masses[light]:
                    waiting.append((one, {**box, feature: light}, len(leaves)))
                box[feature] = heavy
            node = other
        leaves.append(rows[node])
    values = tree.leaf_arrays.values[leaves]
    return boxes[1:], (values - values[parents])[1:]


def _packed(boxes: Sequence[Box], values: np.ndarray, sides: _Sides) -> Boxes:
    features, side_masses = np.array(sides.features), np.array(sides.masses, float)
    counts, n_runs = np.array([*map(len, boxes)]), np.array([*map(len, sides.runs)])
    listed, masses = np.fromiter(chain.from_iterable(boxes), np.int64), np.ones(len(boxes))
    np.multiply.at(masses, np.repeat(np.arange(len(boxes)), counts), side_masses[listed])
    values[0] -= masses @ values
    first_edge = np.cumsum([0, *map(len, sides.positions)])
    runs = np.array([*chain.from_iterable(sides.runs)]) + first_edge[features.repeat(n_runs), None]
    numbers = np.arange(len(sides.positions))
    has_sets = np.isin(numbers, features[n_runs > 1])
    n_rows = np.where(has_sets, np.diff(first_edge), 3) * np.isin(numbers, features[listed])
    return Boxes(
        values=values,
        masses=masses,
        first_side=np.append(0, np.cumsum(counts)),
        sides=listed,
        features=features,
        side_masses=side_masses,
        first_run=np.append(0, np.cumsum(n_runs)),
        starts=runs[:, 0].copy(),
        ends=runs[:, 1].copy(),
        positions=np.concatenate(sides.positions),
        first_edge=first_edge,
        has_sets=has_sets,
        first_row=np.append(0, np.cumsum(n_rows)),
        depth=int(counts.max()),
    )
