"""Compiled passes over the nodes, before a traversal."""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.geometry.clipping.products import make_interval
from obliquetrees.geometry.exact.bit_kernels import scramble
from obliquetrees.runtime.compiler import large_kernel
from obliquetrees.statistics.exact.overlay.state import Splits
from obliquetrees.trees.arrays import LEAF, PLANE

_CONSTANT_SIZE = 1.5  # of a subtree with one value: it is cut last, and so often never
_FAR = 1e300  # an offset that no scaled point reaches


@large_kernel
def scale_planes(splits: Splits, exponents: np.ndarray) -> None:
    """Scale each plane by a power of two, so that its continuous part has length up to 1.

    Feature f has been divided by `2 ** exponents[f]`.
    """
    nodes = splits.nodes
    for node in range(len(nodes.kind)):
        first, end, top, length = nodes.start[node], nodes.start[node + 1], -5000, 0.0
        for term in range(first, end):
            if nodes.kind[node] == PLANE and not splits.n_levels[nodes.features[term]]:
                top = max(top, math.frexp(nodes.weights[term])[1] + exponents[nodes.features[term]])
        for term in range(first, end):
            if top > -5000 and not splits.n_levels[nodes.features[term]]:
                length += (
                    math.ldexp(nodes.weights[term], int(exponents[nodes.features[term]] - top)) ** 2
                )
        shift = top + math.ceil(0.5 * math.log2(length)) if length else 0
        for term in range(first, end):
            exponent = exponents[nodes.features[term]] - shift
            splits.normals[term] = math.ldexp(nodes.weights[term], int(exponent))
        splits.offsets[node] = max(-_FAR, min(math.ldexp(nodes.threshold[node], -int(shift)), _FAR))


@large_kernel
def hash_rows(rows: np.ndarray, hashes: np.ndarray) -> None:
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            if rows[row, column]:
                hashes[row] += scramble(scramble(rows[row, column]) + np.uint64(column + 1))


@large_kernel
def summarise_subtrees(splits: Splits, leaf_hashes: np.ndarray) -> None:
    """Fill in `sizes` and `signatures`. Two different subtrees share one with chance 2^-64."""
    nodes, signatures, leaf = splits.nodes, splits.signatures, len(leaf_hashes)
    weights, thresholds = nodes.weights.view(np.uint64), nodes.threshold.view(np.uint64)
    for node in range(len(nodes.kind) - 1, -1, -1):
        if nodes.kind[node] == LEAF:
            leaf -= 1
            splits.sizes[node], signatures[node] = 1.0, leaf_hashes[leaf]
            continue
        left, right = nodes.left[node], nodes.right[node]
        splits.sizes[node] = splits.sizes[left] + splits.sizes[right]
        is_flat = max(splits.sizes[left], splits.sizes[right]) <= _CONSTANT_SIZE
        if is_flat and signatures[left] == signatures[right]:
            splits.sizes[node] = _CONSTANT_SIZE
        mixed = scramble(np.uint64(8 * nodes.kind[node] + nodes.missing[node]))
        for term in range(nodes.start[node], nodes.start[node + 1]):
            mixed = scramble(scramble(mixed + np.uint64(nodes.features[term])) + weights[term])
        mixed = scramble(
            scramble(scramble(mixed + thresholds[node]) + signatures[left]) + signatures[right]
        )
        signatures[node] = signatures[left] if signatures[left] == signatures[right] else mixed


@large_kernel
def write_intervals(
    arena: np.ndarray,
    features: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    places: np.ndarray,
) -> int:
    """Write one interval for each of these features, note their places, and return the end."""
    top = 0
    for feature in features:
        places[feature] = top
        top = make_interval(arena, top, feature, lower[feature], upper[feature])
    return top
