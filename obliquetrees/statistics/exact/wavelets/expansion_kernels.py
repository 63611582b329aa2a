"""The compiled expansion of trees in wavelets.

A *side* is what a box leaves of one feature: an interval, or a list of levels.

Two trees that nearly cancel go down together. Each box is cut by one and then by its twin, so only
their difference is expanded: small on most boxes, and large on the thin ones between their
thresholds. Where they take different halves, each goes on alone.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from obliquetrees.geometry.exact.double_double import add_product, two_sum
from obliquetrees.runtime.compiler import inlined, large_kernel, routine
from obliquetrees.trees.arrays import NodeArrays
from obliquetrees.trees.routing_kernels import side_of

NONE = -1
APART = 2  # in place of a turn
_THINNEST = 1e-290  # a side's inverse must be a float

SIDE = np.dtype(
    [
        ("lower", float),  # for levels, 0 and their mass
        ("upper", float),
        ("feature", np.int32),
        ("first_level", np.int32),  # in `listed_levels`
        ("n_levels", np.int32),  # 0 for an interval
    ],
    align=True,
)
BOX = np.dtype(
    [
        ("parent", np.int32),
        ("side", np.int32),  # the one in which it differs from its parent, or `NONE`
        ("node", np.int32),
        ("twin", np.int32),  # the other tree's node, or `NONE`
        ("turn", np.int32),  # the half that `node` took, if the twin has yet to cut there too
        ("first_child", np.int32),
        ("n_children", np.int32),
        ("wavelet", np.int32),  # or `NONE`, and then its mean is the sum of its children's
        ("mass", float),
    ]
)
WAVELET = np.dtype(
    [
        ("first_side", np.int64),  # the two halves of its own feature, then the box's other sides
        ("end_side", np.int64),
        ("share_below", float),
        ("share_above", float),
        ("variance", float),
    ]
)
COUNTS = np.dtype([(name, np.int64) for name in ("opened", "boxes", "wavelets", "sides", "levels")])


class Splits(NamedTuple):
    """The nodes of all trees, end to end, on the features that they use."""

    nodes: NodeArrays  # on an interval, `left` is the lower side
    features: np.ndarray  # by node; `NONE` at a leaf
    cuts: np.ndarray  # by node: its position
    leaf_rows: np.ndarray
    whole: np.ndarray  # the side of each feature
    levels: np.ndarray  # the values of all features that have lists
    level_masses: np.ndarray


class Boxes(NamedTuple):
    """Tables that fill as boxes are opened. The first sides and levels are those of `whole`."""

    counts: np.ndarray
    boxes: np.ndarray
    wavelets: np.ndarray
    sides: np.ndarray
    listed_levels: np.ndarray  # their places in `Splits.levels`


@large_kernel
def open_boxes(splits: Splits, tables: Boxes, seen: np.ndarray, scratch: np.ndarray) -> None:
    """Open boxes until all are done, or a table may be too short. `seen` is by feature."""
    counts, boxes, n_features = tables.counts[0], tables.boxes, len(splits.whole)
    while (
        counts["opened"] < counts["boxes"] <= len(boxes) - 2
        and counts["wavelets"] < len(tables.wavelets)
        and counts["sides"] + n_features + 1 <= len(tables.sides)
        and counts["levels"] + len(splits.levels) <= len(tables.listed_levels)
    ):
        index, box = counts["opened"], boxes[counts["opened"]]
        node, twin, turn = box["node"], box["twin"], box["turn"]
        box["first_child"], box["n_children"], box["wavelet"] = counts["boxes"], 0, NONE
        are_unlike = twin != NONE and splits.features[node] != splits.features[twin]
        if turn == APART or (turn == NONE and are_unlike):
            _add_child(tables, index, NONE, 1.0, node, NONE, NONE)
            _add_child(tables, index, NONE, 1.0, twin, NONE, NONE)
        elif turn != NONE or splits.features[node] != NONE:
            _halve(splits, tables, index, seen, scratch)
        counts["opened"] += 1


@routine
def _add_child(
    tables: Boxes, parent: int, side: int, share: float, node: int, twin: int, turn: int
) -> None:
    child = tables.boxes[tables.counts[0]["boxes"]]
    child["parent"], child["side"], child["node"], child["twin"] = parent, side, node, twin
    child["turn"], child["mass"] = turn, tables.boxes[parent]["mass"] * share
    tables.boxes[parent]["n_children"] += 1
    tables.counts[0]["boxes"] += 1


@inlined
def _halve(
    splits: Splits, tables: Boxes, index: int, seen: np.ndarray, scratch: np.ndarray
) -> None:
    counts, sides, box = tables.counts[0], tables.sides, tables.boxes[index]
    node, twin, turn = box["node"], box["twin"], box["turn"]
    cutting, first = node if turn == NONE else twin, counts["sides"]
    feature, end, ancestor = splits.features[cutting], first + 2, index
    own = np.int64(feature)
    while ancestor != NONE:  # the nearest side on each feature
        side, ancestor = tables.boxes[ancestor]["side"], tables.boxes[ancestor]["parent"]
        if side != NONE and seen[sides[side]["feature"]] != index:
            seen[sides[side]["feature"]] = index
            if sides[side]["feature"] == feature:
                own = side
            else:
                sides[end], end = sides[side], end + 1
    _cut_side(splits, tables, cutting, sides[own], scratch)
    below = sides[first]["upper"] - sides[first]["lower"]
    above = sides[first + 1]["upper"] - sides[first + 1]["lower"]
    is_real = min(below, above) > _THINNEST
    shares = below / (below + above), above / (below + above)
    if is_real:
        wavelet, box["wavelet"] = tables.wavelets[counts["wavelets"]], counts["wavelets"]
        wavelet["first_side"], wavelet["end_side"] = first, end
        wavelet["share_below"], wavelet["share_above"] = shares
        wavelet["variance"] = box["mass"] * shares[0] * shares[1]
        counts["wavelets"], counts["sides"] = counts["wavelets"] + 1, end
    for half in range(2):
        child = splits.nodes.right[cutting] if half else splits.nodes.left[cutting]
        if not is_real and half != (above > below):
            continue
        side, share = (first + half, shares[half]) if is_real else (NONE, 1.0)
        if turn == NONE:
            _add_child(tables, index, side, share, child, twin, NONE if twin == NONE else half)
        else:
            _add_child(tables, index, side, share, node, child, NONE if half == turn else APART)


@inlined
def _cut_side(splits: Splits, tables: Boxes, node: int, side: Any, scratch: np.ndarray) -> None:
    """Write both halves after the last side."""
    counts, listed = tables.counts[0], tables.listed_levels
    cut = min(max(splits.cuts[node], side["lower"]), side["upper"])
    for half in range(2):
        tables.sides[counts["sides"] + half] = side
        new = tables.sides[counts["sides"] + half]
        if not side["n_levels"]:
            new["lower"], new["upper"] = (cut, side["upper"]) if half else (side["lower"], cut)
            continue
        new["first_level"], new["upper"] = counts["levels"], 0.0
        for place in range(side["first_level"], side["first_level"] + side["n_levels"]):
            scratch[0] = splits.levels[listed[place]]
            if side_of(splits.nodes, node, scratch[:1], scratch[1:]) == half:
                listed[counts["levels"]] = listed[place]
                new["upper"] += splits.level_masses[listed[place]]
                counts["levels"] += 1
        new["n_levels"] = counts["levels"] - new["first_level"]


@large_kernel
def average_boxes(
    splits: Splits,
    tables: Boxes,
    values: np.ndarray,
    weights: np.ndarray,
    means: np.ndarray,
    coefficients: np.ndarray,
) -> None:
    """Fill in each box's mean, as a double-double, and each wavelet's coefficient.

    `values` and `weights` are by leaf row.
    """
    for index in range(len(means) - 1, -1, -1):
        box, high, low = tables.boxes[index], 0.0, 0.0
        first = box["first_child"]
        if not box["n_children"]:
            for node in (box["node"], box["twin"]):
                if node != NONE:
                    row = splits.leaf_rows[node]
                    high, low = add_product(high, low, weights[row], values[row])
        elif box["wavelet"] == NONE:
            for child in range(first, first + box["n_children"]):
                high, low = add_product(high, low + means[child, 1], 1.0, means[child, 0])
        else:
            wavelet = tables.wavelets[box["wavelet"]]
            step = (means[first, 0] - means[first + 1, 0]) + (means[first, 1] - means[first + 1, 1])
            coefficients[box["wavelet"]] = step
            # From the heavier half, so that rounding is relative to the deviation.
            is_above = wavelet["share_above"] > wavelet["share_below"]
            share = wavelet["share_below"] if is_above else -wavelet["share_above"]
            heavier = means[first + is_above]
            high, low = add_product(heavier[0], heavier[1], share, step)
        means[index, 0], means[index, 1] = two_sum(high, low)
