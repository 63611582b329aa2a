"""The region A(w) of a node of the tree that is being built, and the tests that need Python.

Each feature ranges over a few segments: one interval if it is continuous, one point for each level
if it is discrete, and three intervals if some split treats zero as missing. A split on one feature
cuts its segments. Any other split adds a row. The region counts as empty when the rows have no real
solution in the box around the segments. That is decided exactly, so it does not depend on which
test decided it. It errs only towards keeping a region, and only if a row uses a feature with gaps.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.lp.feasibility import find_point
from obliquetrees.geometry.lp.sparse_system import (
    EMPTY,
    INTERVAL,
    OCCUPIED,
    ROW,
    dense_normals,
    intervals,
)
from obliquetrees.trees.arrays import (
    NO_RULE,
    PLANE,
    ZERO_BAND,
    ZERO_IS_MISSING,
    NodeArrays,
    joined_nodes,
)

UNKNOWN, LEFT, RIGHT, BOTH = 0, 1, 2, 3  # the sides of a split that a region meets
NOBODY, FIRST, SECOND = 0, 1, 2  # the tree that a split comes from

_ROW_FIELDS = "first", "end", "sign", "limit", "strict"  # without the filter's notes


def _whole_fields(*names: str) -> list[tuple[str, type]]:
    return [(name, np.int64) for name in names]


SPLIT = np.dtype([*_whole_fields("kind", "missing", "first", "end"), ("threshold", float)])
# The splits of the tree that a segment is hidden from leave it alone.
SEGMENT = np.dtype([*INTERVAL.descr, *_whole_fields("number", "is_level", "hidden_from")])
STEP = np.dtype(_whole_fields("feature", "rows", "changes"))
STATE = np.dtype(
    _whole_fields(
        "depth",  # the steps, rows and changes in use
        "rows",
        "changes",
        "use_filter",
        "interiors",  # whether only the interior of a region counts
        "across",  # a split that has to cut a region for it to count, or -1
        "question",  # the entry of `Answers` that is wanted from Python, or -1
    )
)


class NodeRegion(NamedTuple):
    state: np.ndarray
    splits: np.ndarray
    features: np.ndarray
    weights: np.ndarray
    rows: np.ndarray
    box: np.ndarray
    segments: np.ndarray
    segment_start: np.ndarray
    steps: np.ndarray  # with `changes`, how to undo each split that was entered
    changes: np.ndarray


class Answers(NamedTuple):
    """What Python has decided about each side of the split in hand, by each side of `across`."""

    verdicts: np.ndarray
    points: np.ndarray


def joined_splits(domain: Domain, parts: Sequence[NodeArrays]) -> NodeArrays:
    """The nodes of all parts in one list, and then the domain's constraints as planes."""
    normals, limits = domain.constraints
    if len(limits):
        owners, features = np.nonzero(normals)
        count, start = len(limits), np.searchsorted(owners, np.arange(len(limits) + 1))
        kind, missing = np.full(count, PLANE, np.int8), np.full(count, NO_RULE, np.int8)
        terms = features.astype(np.int32), normals[owners, features], np.full(len(owners), np.nan)
        none = np.full(count, -1, np.int32)
        parts = [*parts, NodeArrays(kind, none, none, limits, missing, start, *terms)]
    return joined_nodes(parts)


def box_region(domain: Domain, nodes: NodeArrays, depth: int, interiors: bool) -> NodeRegion:
    """The box of the domain, with room to enter `depth` of the splits in `nodes`."""
    splits = np.empty(len(nodes.kind), SPLIT)
    splits["kind"], splits["missing"] = nodes.kind, nodes.missing
    splits["first"], splits["end"] = nodes.start[:-1], nodes.start[1:]
    splits["threshold"] = nodes.threshold
    is_open = np.full(domain.n_features, interiors)
    is_open[list(domain.levels)] = False
    box = intervals(domain.lower, domain.upper, is_open, is_open)
    segments, segment_start = _segments(domain, nodes, box)
    state = np.zeros(1, STATE)
    state["interiors"], state["across"], state["question"] = interiors, -1, -1
    return NodeRegion(
        state,
        splits,
        nodes.features,
        nodes.weights,
        np.empty(depth, ROW),
        box,
        segments,
        segment_start,
        np.empty(depth, STEP),
        np.empty(
            len(segments) + 3 * depth, SEGMENT
        ),  # a step ends segments, and shortens at most three
    )


def _segments(domain: Domain, nodes: NodeArrays, box: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    special = {}
    for feature in set(nodes.features[nodes.start[:-1][nodes.missing >= ZERO_IS_MISSING]].tolist()):
        special[feature] = _around_zero(domain.lower[feature], domain.upper[feature])
    for feature in domain.levels:
        levels = domain.encoded_levels(feature)
        special[feature] = intervals(levels, levels)
    counts = np.ones(len(box) + 1, np.int64)
    counts[0] = 0
    for feature, own in special.items():
        counts[feature + 1] = len(own)
    start = counts.cumsum()
    table = np.zeros((start[-1], SEGMENT.itemsize // 8))
    table[start[:-1], :4] = box[:, None].view(float)
    for feature, own in special.items():
        table[start[feature] : start[feature + 1], :4] = own[:, None].view(float)
    segments = table.view(SEGMENT)[:, 0]
    segments["number"] = np.arange(len(segments))
    for feature in domain.levels:
        segments["is_level"][start[feature] : start[feature + 1]] = True
    return segments, start


def _around_zero(lower: float, upper: float) -> np.ndarray:
    """The parts of an interval below, in and above the band that counts as zero."""
    lows = np.maximum(lower, [-np.inf, -ZERO_BAND, ZERO_BAND])
    highs = np.minimum(upper, [-ZERO_BAND, ZERO_BAND, np.inf])
    low_open, high_open = [False, False, lower <= ZERO_BAND], [upper >= -ZERO_BAND, False, False]
    segments = intervals(lows, highs, np.array(low_open), np.array(high_open))
    return segments[segments["least"] <= segments["most"]]


def answer_question(
    region: NodeRegion, answers: Answers, solver: str, known: dict[bytes, np.ndarray | None]
) -> None:
    """Decide the region as compiled code has left it, so that its test can be run again.

    `known` keeps the answers, because each further tree meets the same thin regions again.
    """
    state = region.state[0]
    rows = region.rows[: state["rows"]]
    key = b"".join(a.tobytes() for a in (region.box, *(rows[name] for name in _ROW_FIELDS)))
    if key not in known:
        known[key] = point_in(region, solver)
    answers.verdicts[state["question"]] = EMPTY if known[key] is None else OCCUPIED
    answers.points[state["question"]] = 0.0 if known[key] is None else known[key]
    state["question"] = -1


def point_in(region: NodeRegion, solver: str) -> np.ndarray | None:
    """A point of a region whose box is not empty, rounded to floats, or None."""
    rows, box = region.rows[: region.state[0]["rows"]], region.box
    point = box["lower"].copy()
    if not len(rows):
        return point
    used, normals = dense_normals(rows, region.features, region.weights)
    found = find_point(normals, rows["limit"], rows["strict"], box[used], solver)
    if found is None:
        return None
    point[used] = found
    return point
