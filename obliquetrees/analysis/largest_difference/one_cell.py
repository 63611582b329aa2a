"""The largest difference in a cell in which every tree has one leaf, and a row that shows it.

Each score is affine there, and is summed in exact arithmetic. Oblique splits on levels or on
missing values leave a cell that is not convex, so it is halved until it is.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from obliquetrees.analysis.largest_difference.cells import Cells
from obliquetrees.analysis.largest_difference.objectives import Objective
from obliquetrees.analysis.largest_difference.scores import Direction, rounded_up
from obliquetrees.analysis.largest_difference.states import NONE, inner_values
from obliquetrees.geometry.lp.feasibility import find_point
from obliquetrees.geometry.lp.solvers import minimize
from obliquetrees.geometry.lp.sparse_system import dense_normals
from obliquetrees.trees.arrays import ZERO_BAND

_WORK_PER_STEP, _WORK_PER_TERM, _WORK_PER_PROGRAM = 300_000, 6_000, 4_000_000
_INWARD = np.append(0.0, np.logspace(-16, -2, 15))[:, None]  # off the planes, which may be open
_NEIGHBOURS = 256

Affine = dict[int, Fraction]
"""The slope of each feature, and under `NONE` the constant."""


class _Polytope(NamedTuple):
    """The hull of a cell. The rows use only some features."""

    box: np.ndarray
    features: np.ndarray
    normals: np.ndarray
    limits: np.ndarray
    strict: np.ndarray
    point: np.ndarray  # in the box, and most likely in the polytope
    is_missing: np.ndarray  # the features whose place a fill has taken

    def rows(self, points: np.ndarray) -> np.ndarray:
        return np.where(self.is_missing, np.nan, points.clip(self.box["least"], self.box["most"]))


def search_cell(cells: Cells, leaves: np.ndarray, objective: Objective) -> Iterator[None]:
    """Offer the cell's best row to the bracket, and close the cell. It pauses before each part."""
    bracket, waiting = cells.bracket, [cells.literals(leaves)]
    functions = _functions(cells, leaves, objective.directions)
    while waiting:
        yield
        if not cells.may_hold_points(literals := waiting.pop()):
            continue
        polytope = _polytope(cells)
        uppers, corners = zip(*(_maximum(cells, one, polytope) for one in functions), strict=True)
        bound = objective.bound(np.array(uppers))
        if bound <= bracket.floor:
            bracket.close(bound)
        elif halves := _halves(cells, literals):
            waiting += halves
        else:
            corners = tuple(corner for corner in corners if corner is not None)
            if _reach(cells, polytope, corners, bound):
                bracket.close(bound)
                # Under a link, slopes leave a bound that no point need reach.
                if bracket.lower + bracket.tolerance < bound and not (corners and objective.linked):
                    bracket.unreached = max(bracket.unreached, bound)


def offer_inner_row(cells: Cells) -> None:
    """Offer a row well inside the cell of the best row, with few missing values."""
    bracket = cells.bracket
    literals = cells.literals(cells.leaves_at(bracket.point) if bracket.has_point else np.zeros(0))
    while cells.may_hold_points(literals):
        polytope = _polytope(cells)
        if not (halves := _halves(cells, literals)):
            rows = np.array([inner_values(polytope.box, polytope.point), polytope.point])
            bracket.offer(polytope.rows(rows), or_equal=True)
            return
        literals = halves[cells.may_hold_points(halves[1])]


def _functions(cells: Cells, leaves: np.ndarray, directions: list[Direction]) -> list[Affine]:
    scores = defaultdict[int, Affine](lambda: defaultdict(Fraction))
    for leaf in leaves.ravel().tolist():
        terms = cells.trees.terms[cells.trees.start[leaf] : cells.trees.start[leaf + 1]]
        cells.bracket.work += _WORK_PER_TERM * len(terms)
        for score, feature, weight, value in terms.tolist():
            scores[score][feature] += Fraction(weight) * Fraction(value)
    functions = []
    for direction in directions:
        plus, minus = (scores[score] for score in direction)
        function = {feature: plus[feature] - minus[feature] for feature in {NONE, *plus, *minus}}
        function[NONE] += sum(map(Fraction, cells.scores.constants(direction)))
        functions.append(function)
    return functions


def _polytope(cells: Cells) -> _Polytope:
    """The cell that was tested last."""
    space, program, count = cells.space, cells.program, cells.scores.domain.n_features
    cells.bracket.work += _WORK_PER_STEP
    hulls = cells.scratch.hulls[:count]
    is_missing = hulls["first"] >= hulls["end"]
    box, top = (
        space.states[np.minimum(hulls["first"], space.whole["end"][:count])],
        space.states[hulls["end"] - 1],
    )
    box["upper"], box["most"] = top["upper"], top["most"]
    # The middle of the hull may fall between two levels, or in a gap that a table leaves.
    point = np.where(cells.has_gaps, space.values[hulls["first"]], inner_values(box))
    if program is None:
        none = np.zeros(0, int)
        return _Polytope(box, none, np.zeros((0, 0)), np.zeros(0), none > 0, point, is_missing)
    rows = program.rows[: cells.scratch.counts[0]["rows"]]
    used, normals = dense_normals(rows, space.features, space.weights)
    box[used], point[used] = program.box[used], program.point[used]
    return _Polytope(
        box, used, normals, rows["limit"].copy(), rows["strict"].copy(), point, is_missing
    )


def _halves(cells: Cells, literals: np.ndarray) -> list[np.ndarray]:
    """The cell that was tested last in two parts, the likelier second, unless it is convex."""
    space, count = cells.space, cells.scores.domain.n_features
    hulls, in_sums = cells.scratch.hulls[:count], cells.features_in_sums(literals)
    is_undecided = in_sums & hulls["missing"] & (hulls["first"] < hulls["end"])
    if is_undecided.any():
        feature = int(is_undecided.argmax())
        middle = space.whole["end"][feature]
    else:
        for feature in np.flatnonzero(in_sums & cells.has_gaps).tolist():
            if len(edges := _edges_of_gaps(cells, feature)):
                break
        else:
            return []
        middle = edges[len(edges) // 2]
    parts = space.whole[[feature, feature]]
    parts["first"][0] = parts["end"][1] = middle
    parts["missing"][1] = False
    return [np.concatenate([literals, parts[[side]]], dtype=literals.dtype) for side in (0, 1)]


def _edges_of_gaps(cells: Cells, feature: int) -> np.ndarray:
    """The states of a hull that begin a level, or the band around zero, or what lies above it."""
    hull = cells.scratch.hulls[feature]
    states = np.arange(hull["first"] + 1, hull["end"])
    if feature in cells.scores.domain.levels:
        return states
    return states[np.abs(cells.space.states["lower"][states]) == ZERO_BAND]


def _maximum(
    cells: Cells, function: Affine, polytope: _Polytope
) -> tuple[float, np.ndarray | None]:
    """A bound on a function, and if it has slopes the corner where it is about that large.

    Any multipliers y >= 0 give c x <= y b + (c - y A) x, so the solver need not be trusted.
    """
    box, features, normals, limits, _, point, _ = polytope
    slopes = {feature: slope for feature, slope in function.items() if slope and feature != NONE}
    if not slopes:
        return rounded_up(function[NONE]), None
    total, costs = function[NONE], np.zeros(len(box))
    costs[list(slopes)] = list(slopes.values())
    corner = np.where(costs == 0, point, np.where(costs > 0, box["most"], box["least"]))
    cells.bracket.work += _WORK_PER_TERM * len(slopes)
    if costs[features].any():
        cells.bracket.work += _WORK_PER_PROGRAM
        lower, widths = box["lower"][features], (box["upper"] - box["lower"])[features]
        _, best, multipliers = minimize(
            -costs[features] * widths, normals * widths, limits - normals @ lower, (0, 1)
        )
        if best is not None and multipliers is not None and np.isfinite(multipliers).all():
            corner[features] = lower + widths * best
            for row in np.flatnonzero(multipliers).tolist():
                total += (multiplier := Fraction(multipliers[row])) * Fraction(limits[row])
                for feature, weight in zip(features.tolist(), normals[row].tolist(), strict=True):
                    if weight:
                        slopes[feature] = slopes.get(feature, 0) - multiplier * Fraction(weight)
    for feature, slope in slopes.items():
        total += slope * Fraction(box["upper" if slope > 0 else "lower"][feature])
    return rounded_up(total), corner


def _reach(
    cells: Cells, polytope: _Polytope, corners: tuple[np.ndarray, ...], bound: float
) -> bool:
    """Look for a row of a convex cell, at last in exact arithmetic. False if it is empty."""
    bracket, (box, features, normals, limits, strict, point, _) = cells.bracket, polytope

    def is_reached(points: np.ndarray) -> bool:
        inward = [corner + _INWARD * (points[-1] - corner) for corner in corners]
        bracket.offer(polytope.rows(np.vstack([points, *inward])))
        return bracket.lower + bracket.tolerance >= bound

    if not is_reached(np.array([inner_values(box, point), point])) and len(limits):
        bracket.work += _WORK_PER_PROGRAM + _WORK_PER_TERM * int(np.count_nonzero(normals))
        if (found := find_point(normals, limits, strict, box[features])) is None:
            return False
        point[features] = found
        # The nearest floats may lie outside a thin cell, while some others are in it.
        steps = (
            np.random.default_rng(0).integers(-2, 3, (_NEIGHBOURS, len(point))) * ~cells.has_gaps
        )
        is_reached(np.vstack([point + np.spacing(point) * steps, point]))
    return True
