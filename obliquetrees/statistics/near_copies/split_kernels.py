"""The compiled descent of a tree and its twin, which splits strata and bounds the parts.

The mass of a stratum is at most that of its box, which the splits of one feature give. If two of
its planes face each other closely, the longest chord between them replaces one side of the box.
"""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.geometry.exact.double_double import add_product
from obliquetrees.runtime.compiler import inlined, large_kernel, routine
from obliquetrees.statistics.near_copies.state import NONE, THIN, Index, Twins
from obliquetrees.trees.arrays import LEAF, PLANE, ZERO_IS_MISSING, NodeArrays

_FINEST_SHARE = 1e-9  # of a box: below it, shares have too few digits


@inlined
def is_plane(nodes: NodeArrays, node: Index) -> bool:
    return nodes.kind[node] == PLANE and nodes.missing[node] < ZERO_IS_MISSING


@routine
def enter(twins: Twins, strata: np.ndarray, index: int, features: np.ndarray) -> float:
    """Write a stratum's box in `features`, and return its mass apart from any chord's axis."""
    for feature in range(len(features)):
        features[feature]["start"], features[feature]["end"] = 0.0, 1.0
    at, mass = np.int64(index), 1.0
    while strata[at]["parent"] != NONE:
        node, side = strata[at]["split"], 0 if strata[at]["is_left"] else 1
        start, end = twins.runs[node, side, 0], twins.runs[node, side, 1]
        if start > 0 or end < 1:
            own = features[twins.nodes.features[twins.nodes.start[node]]]
            own["start"], own["end"] = max(own["start"], start), min(own["end"], end)
        at = np.int64(strata[at]["parent"])
    for feature in range(len(features)):
        if not (strata[index]["has_chord"] and feature == strata[index]["axis"]):
            mass *= max(features[feature]["end"] - features[feature]["start"], 0.0)
    return mass


@routine
def largest_gap(
    twins: Twins, pair: Index, first: Index, second: Index, features: np.ndarray
) -> float:
    """A bound on the gap below two nodes."""
    total, ranges, affine = 0.0, twins.ranges, twins.affine
    for output in range(ranges.shape[2]):
        most = ranges[first, 1, output] - ranges[second, 0, output]
        least = ranges[first, 0, output] - ranges[second, 1, output]
        if len(affine) and twins.sizes[first] + twins.sizes[second] == 2:  # slopes may cancel
            most = least = affine[first, output, -1] - affine[second, output, -1]
            for feature in range(len(features)):
                slope = affine[first, output, feature] - affine[second, output, feature]
                ends = slope * features[feature]["lower"], slope * features[feature]["upper"]
                most, least = most + max(ends[0], ends[1]), least + min(ends[0], ends[1])
        total += max(most, -least) ** 2
    return twins.scales[pair] * math.sqrt(total)


@large_kernel
def split_strata(
    twins: Twins,
    strata: np.ndarray,
    count: int,
    chosen: np.ndarray,
    tolerances: np.ndarray,
    features: np.ndarray,
) -> int:
    """Split the `chosen` of `count` strata by the larger subtree, and return the new count.

    A part is dropped if it is empty, or if its gap is within its pair's tolerance.
    """
    for index in chosen:
        parent = strata[index]
        parent["is_split"] = True
        in_first = twins.sizes[parent["first"]] >= twins.sizes[parent["second"]]
        node = parent["first"] if in_first else parent["second"]
        was_first = parent["split"] < twins.roots[parent["pair"], 1]
        for child in (twins.nodes.left[node], twins.nodes.right[node]):
            strata[count] = strata[index]
            own = strata[count]
            own["parent"], own["split"], own["tilt"] = index, node, NONE
            own["is_left"], own["is_split"] = child == twins.nodes.left[node], False
            own["first"] = child if in_first else parent["first"]
            own["second"] = parent["second"] if in_first else child
            own["awaits_twin"] = not parent["awaits_twin"] or in_first == was_first
            first, second = np.int64(own["first"]), np.int64(own["second"])
            own["gap"] = largest_gap(twins, np.int64(own["pair"]), first, second, features)
            if own["gap"] > tolerances[own["pair"]] and _find_slab(twins, strata, count, features):
                count += _weigh(twins, strata, count, features) > 0
    return count


@inlined
def _weigh(twins: Twins, strata: np.ndarray, index: int, features: np.ndarray) -> float:
    own = strata[index]
    own["has_chord"] = own["axis"] != NONE
    own["mass"] = enter(twins, strata, index, features)
    if own["has_chord"]:
        share = features[own["axis"]]["end"] - features[own["axis"]]["start"]
        own["has_chord"] = share > 0 and own["width"] < max(share, _FINEST_SHARE)
        own["mass"] *= own["width"] if own["has_chord"] else max(share, 0.0)
    return own["mass"]


@inlined
def _find_slab(twins: Twins, strata: np.ndarray, index: int, features: np.ndarray) -> bool:
    """Hold a stratum's split against each earlier one. False if two leave nothing between them."""
    nodes, own, at = twins.nodes, strata[index], np.int64(strata[index]["parent"])
    node, sign = np.int64(own["split"]), 1.0 if own["is_left"] else -1.0
    axis, slope, longest = NONE, 0.0, 0.0
    for term in range(nodes.start[node], nodes.start[node + 1] if is_plane(nodes, node) else 0):
        along = features[nodes.features[term]]
        if along["density"] > 0 and abs(nodes.weights[term]) / along["density"] > longest:
            axis, slope = nodes.features[term], sign * nodes.weights[term]
            longest = abs(slope) / along["density"]
    while strata[at]["parent"] != NONE:
        other, other_sign = np.int64(strata[at]["split"]), 1.0 if strata[at]["is_left"] else -1.0
        if other_sign != sign and _are_same(nodes, node, other):
            return False
        other_slope = 0.0
        for term in range(nodes.start[other], nodes.start[other + 1]):
            if nodes.features[term] == axis and is_plane(nodes, other):
                other_slope = other_sign * nodes.weights[term]
        if other_slope != 0 and (other_slope > 0) != (slope > 0):
            factors = sign * abs(other_slope), other_sign * abs(slope)
            scale = features[axis]["density"] / abs(slope * other_slope)
            width = scale * _largest_slack(nodes, (node, other), factors, THIN / scale, features)
            if width <= 0 and 1e-200 < scale < 1e200:
                return False
            own["is_parted"] |= width < THIN and at == own["parent"] and not own["awaits_twin"]
            if 0 < width < own["width"]:
                own["axis"], own["width"] = axis, width
                own["below"], own["above"] = (other, node) if slope > 0 else (node, other)
        at = np.int64(strata[at]["parent"])
    return True


@inlined
def _are_same(nodes: NodeArrays, one: Index, other: Index) -> bool:
    first, shift = nodes.start[one], nodes.start[other] - nodes.start[one]
    if (
        nodes.threshold[one] != nodes.threshold[other]
        or nodes.start[other + 1] - nodes.start[one + 1] != shift
        or (nodes.kind[one], nodes.missing[one]) != (nodes.kind[other], nodes.missing[other])
    ):
        return False
    for term in range(first, nodes.start[one + 1]):
        fill, other_fill = nodes.fills[term], nodes.fills[term + shift]
        if (
            nodes.features[term] != nodes.features[term + shift]
            or nodes.weights[term] != nodes.weights[term + shift]
            or (fill != other_fill and not (np.isnan(fill) and np.isnan(other_fill)))
        ):
            return False
    return True


@inlined
def _largest_slack(
    nodes: NodeArrays,
    planes: tuple[Index, Index],
    factors: tuple[float, float],
    limit: float,
    features: np.ndarray,
) -> float:
    """The most of `sum(factor * (threshold - weights . x))` in the domain's box.

    It is infinite if the sum varies by more than `limit`, so that the planes are far from parallel.
    """
    high, low = add_product(0.0, 0.0, factors[0], nodes.threshold[planes[0]])
    high, low = add_product(high, low, factors[1], nodes.threshold[planes[1]])
    total, spread = high + low, 0.0
    one, one_end = nodes.start[planes[0]], nodes.start[planes[0] + 1]
    other, other_end = nodes.start[planes[1]], nodes.start[planes[1] + 1]
    while one < one_end or other < other_end:
        first = nodes.features[one] if one < one_end else len(features)
        second = nodes.features[other] if other < other_end else len(features)
        own, high, low = features[min(first, second)], 0.0, 0.0
        if first <= second:
            high, low = add_product(high, low, factors[0], nodes.weights[one])
            one += 1
        if second <= first:
            high, low = add_product(high, low, factors[1], nodes.weights[other])
            other += 1
        total -= min((high + low) * own["lower"], (high + low) * own["upper"])
        spread += abs(high + low) * (own["upper"] - own["lower"])
        if spread > limit:
            return math.inf
    return total


@large_kernel
def fill_subtrees(twins: Twins) -> None:
    """From the ranges of the leaves and sizes of 1, those of every subtree."""
    nodes, ranges = twins.nodes, twins.ranges
    for node in range(len(nodes.kind) - 1, -1, -1):
        left, right = nodes.left[node], nodes.right[node]
        if nodes.kind[node] != LEAF:
            twins.sizes[node] += twins.sizes[left] + twins.sizes[right]
            for output in range(ranges.shape[2]):
                ranges[node, 0, output] = min(ranges[left, 0, output], ranges[right, 0, output])
                ranges[node, 1, output] = max(ranges[left, 1, output], ranges[right, 1, output])


@large_kernel
def choose_cover(strata: np.ndarray, bounds: np.ndarray, parts: np.ndarray) -> None:
    """Keep the bounds of the strata that cover the rest at the least total, and zero the others.

    `parts` starts as zeros. Splitting may loosen the bounds, so a stratum can be best left whole.
    """
    for index in range(len(bounds) - 1, -1, -1):
        least = bounds[index]
        if strata[index]["is_split"] and parts[index] < least:
            least, bounds[index] = parts[index], 0.0
        if strata[index]["parent"] != NONE:
            parts[strata[index]["parent"]] += least
    for index in range(len(bounds)):  # from here on, `parts` marks what is covered
        is_covered = strata[index]["parent"] != NONE and parts[strata[index]["parent"]] > 0
        parts[index] = is_covered or bounds[index] > 0
        bounds[index] *= not is_covered
