"""Compiled passes over the nodes and leaves, before points are routed as bitsets."""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.exact.double_double import two_product
from obliquetrees.runtime.compiler import inlined, large_kernel
from obliquetrees.trees.arrays import LEAF, NodeArrays
from obliquetrees.trees.bitsets.cut_kernels import ALL_POINTS, FIRST_FREE, NO_POINTS

PLACE = np.dtype(
    [
        ("n_leaves", np.int32),
        ("leaves_before", np.int32),
        ("splits_before", np.int32),  # depth first, those of earlier trees included
        ("slot", np.int32),  # these three as in a step; each level has a slot
        ("not_before", np.int32),
        ("after", np.int32),
    ]
)


@large_kernel
def place_nodes(
    nodes: NodeArrays, roots: np.ndarray, places: np.ndarray, is_oblivious: np.ndarray
) -> None:
    """Fill in `places`, which start as zeros. An oblivious tree has one split on each level."""
    for node in range(len(places) - 1, -1, -1):
        place = places[node]
        place["n_leaves"] = 1
        if nodes.kind[node] != LEAF:
            left, right = places[nodes.left[node]], places[nodes.right[node]]
            place["n_leaves"] = left["n_leaves"] + right["n_leaves"]
    for tree in range(len(is_oblivious)):
        root = places[roots[tree]]
        root["slot"], root["not_before"], root["after"] = FIRST_FREE, ALL_POINTS, NO_POINTS
        root["splits_before"], is_oblivious[tree] = (roots[tree] - tree) // 2, True
        for node in range(roots[tree], roots[tree + 1]):
            place, leftmost = places[node], roots[tree]
            for _ in range(place["slot"] - FIRST_FREE if is_oblivious[tree] else 0):
                leftmost = leftmost if nodes.kind[leftmost] == LEAF else nodes.left[leftmost]
            is_oblivious[tree] = is_oblivious[tree] and _are_alike(nodes, node, leftmost)
            if nodes.kind[node] == LEAF:
                continue
            left, right = places[nodes.left[node]], places[nodes.right[node]]
            left["slot"] = right["slot"] = place["slot"] + 1
            left["leaves_before"] = place["leaves_before"]
            right["leaves_before"] = place["leaves_before"] + left["n_leaves"]
            left["splits_before"] = place["splits_before"] + 1
            right["splits_before"] = place["splits_before"] + left["n_leaves"]
            left["not_before"], right["after"] = place["not_before"], place["after"]
            left["after"] = right["not_before"] = place["slot"]


@inlined
def _are_alike(nodes: NodeArrays, one: int, other: int) -> bool:
    first, second = nodes.start[one], nodes.start[other]
    count = nodes.start[one + 1] - first
    alike = nodes.kind[one] == nodes.kind[other] and nodes.missing[one] == nodes.missing[other]
    alike &= nodes.threshold[one] == nodes.threshold[other]
    alike &= count == nodes.start[other + 1] - second
    for term in range(count if alike else 0):
        i, j = first + term, second + term
        alike &= nodes.features[i] == nodes.features[j] and nodes.weights[i] == nodes.weights[j]
        are_absent = np.isnan(nodes.fills[i]) and np.isnan(nodes.fills[j])
        alike &= are_absent or nodes.fills[i] == nodes.fills[j]
    return alike


@large_kernel
def split_products(
    values: np.ndarray,
    weights: np.ndarray,
    bounds: np.ndarray,
    places: np.ndarray,
    parts: np.ndarray,
) -> None:
    """Write each weighted value as a multiple of its bound's last digit, and then the rest."""
    for index in range(len(values)):
        product, error = two_product(weights[index], values[index])
        high = (product + bounds[index]) - bounds[index]
        parts[places[index]], parts[places[index] + 1] = high, (product - high) + error
