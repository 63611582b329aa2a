"""Compiled draws from strata, each weighted by its likelihood ratio against the measure.

The axis of a slab is drawn last, on the chord between the slab's planes. That coordinate is a
float plus a *nudge*, so a draw is as likely to land in a slab of width 1e-20 as in a wide one.
"""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.geometry.exact.double_double import EPSILON, add_product, is_at_most, two_sum
from obliquetrees.runtime.compiler import inlined, large_kernel, routine
from obliquetrees.runtime.instructions import fused_multiply_add
from obliquetrees.statistics.near_copies.split_kernels import enter, is_plane, largest_gap
from obliquetrees.statistics.near_copies.state import NONE, Index, Twins
from obliquetrees.trees.arrays import CATEGORY, LEAF, NodeArrays
from obliquetrees.trees.routing_kernels import LEFT, side_of

DRAW = np.dtype([("stratum", np.int64), ("weight", float), ("axis", np.int64), ("nudge", float)])


@large_kernel
def draw_in_boxes(
    twins: Twins,
    strata: np.ndarray,
    tilts: np.ndarray,
    features: np.ndarray,
    draws: np.ndarray,
    points: np.ndarray,
) -> None:
    """Turn rows of uniform numbers into values of uniform features, and shares of the others."""
    mass = 0.0
    for index in range(len(draws)):
        draw, point, own = draws[index], points[index], strata[draws[index]["stratum"]]
        if index == 0 or draw["stratum"] != draws[index - 1]["stratum"]:
            mass = enter(twins, strata, draw["stratum"], features)
        draw["weight"], draw["axis"] = mass, own["axis"] if own["has_chord"] else NONE
        if own["has_chord"]:  # until the draw is placed, this is its place on the chord
            draw["nudge"] = point[own["axis"]]
        for feature in range(len(point)):
            along, share = features[feature], point[feature]
            tilt = 0.0 if own["tilt"] == NONE else tilts[own["tilt"], feature]
            if tilt != 0:
                kept = -math.expm1(-abs(tilt))
                draw["weight"] *= kept / (abs(tilt) * (1 - share * kept))
                share = math.log1p(-share * kept) / tilt + (tilt > 0)
            point[feature] = along["start"] + share * (along["end"] - along["start"])
            if along["is_uniform"]:
                point[feature] = along["lower"] + point[feature] * (along["upper"] - along["lower"])


@large_kernel
def place_in_strata(
    twins: Twins,
    strata: np.ndarray,
    features: np.ndarray,
    draws: np.ndarray,
    points: np.ndarray,
    terms: np.ndarray,
) -> None:
    """Move each draw onto its chord and weigh it by the length. One that misses weighs 0."""
    nodes = twins.nodes
    for index in range(len(draws)):
        draw, point, at = draws[index], points[index], draws[index]["stratum"]
        axis = draw["axis"]
        if axis != NONE:
            start, start_low = _crossing(nodes, strata[at]["below"], axis, point, features)
            end, end_low = _crossing(nodes, strata[at]["above"], axis, point, features)
            length = (end - start) + (end_low - start_low)
            point[axis], draw["nudge"] = two_sum(start, start_low + draw["nudge"] * length)
            draw["weight"] *= length
        while draw["weight"] > 0 and strata[at]["parent"] != NONE:
            is_left = _goes_left(nodes, strata[at]["split"], point, axis, draw["nudge"], terms)
            draw["weight"] *= is_left == strata[at]["is_left"]
            at = np.int64(strata[at]["parent"])


@large_kernel
def route_pairs(
    twins: Twins,
    features: np.ndarray,
    draws: np.ndarray,
    points: np.ndarray,
    terms: np.ndarray,
    leaves: np.ndarray,
    gaps: np.ndarray,
) -> int:
    """Fill `leaves` (pairs, 2, points) with nodes, and `gaps` likewise. Count the terms read."""
    nodes, work = twins.nodes, 0
    for pair in range(len(gaps)):
        for index in range(len(points)):
            axis, nudge = draws[index]["axis"], draws[index]["nudge"]
            for side in range(2):
                at = np.int32(twins.roots[pair, side])
                while nodes.kind[at] != LEAF:
                    work += 4 + nodes.start[at + 1] - nodes.start[at]
                    is_left = _goes_left(nodes, at, points[index], axis, nudge, terms)
                    at = nodes.left[at] if is_left else nodes.right[at]
                leaves[pair, side, index] = at
            first, second = leaves[pair, 0, index], leaves[pair, 1, index]
            gaps[pair, index] = largest_gap(twins, pair, first, second, features)
    return work


@routine
def _crossing(
    nodes: NodeArrays, node: Index, axis: int, point: np.ndarray, features: np.ndarray
) -> tuple[float, float]:
    """Where the line through a point along an axis meets a plane, or else the nearer wall."""
    high, low, slope = nodes.threshold[node], 0.0, 0.0
    for term in range(nodes.start[node], nodes.start[node + 1]):
        if nodes.features[term] == axis:
            slope = nodes.weights[term]
        else:
            high, low = add_product(high, low, -nodes.weights[term], point[nodes.features[term]])
    high, low = two_sum(high, low)
    quotient = high / slope
    rest = (fused_multiply_add(-quotient, slope, high) + low) / slope
    if (quotient - features[axis]["lower"]) + rest < 0:
        return features[axis]["lower"], 0.0
    if (quotient - features[axis]["upper"]) + rest > 0:
        return features[axis]["upper"], 0.0
    return quotient, rest


@inlined
def _goes_left(
    nodes: NodeArrays, node: Index, point: np.ndarray, axis: int, nudge: float, terms: np.ndarray
) -> bool:
    if is_plane(nodes, node):
        first, end = nodes.start[node], nodes.start[node + 1]
        excess, size = -nodes.threshold[node], abs(nodes.threshold[node])
        for term in range(first, end):
            product = nodes.weights[term] * point[nodes.features[term]]
            excess, size = excess + product, size + abs(product)
        if abs(excess) > (end - first + 3) * EPSILON * size + 1e-300:
            return excess < 0
    return _goes_left_exactly(nodes, node, point, axis, nudge, terms)


@routine
def _goes_left_exactly(
    nodes: NodeArrays, node: Index, point: np.ndarray, axis: int, nudge: float, terms: np.ndarray
) -> bool:
    """`terms` has room for weights, values, and the scratch of the exact test."""
    first = nodes.start[node]
    count = 1 if nodes.kind[node] == CATEGORY else nodes.start[node + 1] - first
    terms[0, count], terms[1, count] = 0.0, nudge
    for term in range(count):
        feature = nodes.features[first + term]
        terms[0, term], terms[1, term] = nodes.weights[first + term], point[feature]
        terms[0, count] += nodes.weights[first + term] * (feature == axis)
    if is_plane(nodes, node) and nudge != 0:
        return is_at_most(terms[0, : count + 1], terms[1], nodes.threshold[node], terms[2])
    return side_of(nodes, np.int64(node), terms[1], terms[2]) == LEFT  # type: ignore[arg-type]
