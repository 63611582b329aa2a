"""Compiled exponential tilting: a product distribution that leans towards a stratum.

Scale the stratum's box to the unit cube, where its planes are `A v <= b`. For any multipliers
`m >= 0`, draw each feature with a density in proportion to `exp(tilt * v)`, where `tilt = -A' m`.
A draw that meets the planes then has a likelihood ratio of at most `exp(m . b) E exp(tilt . v)`,
which is Chernoff's bound on their probability. Its logarithm is convex in `m`, and Newton steps
lower it, one multiplier at a time. Stopping early only loosens the bound.

Only uniform features are tilted. The others count with their most favourable values.
"""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.runtime.compiler import inlined, large_kernel
from obliquetrees.statistics.near_copies.split_kernels import enter, is_plane
from obliquetrees.statistics.near_copies.state import NONE, Twins
from obliquetrees.trees.arrays import NodeArrays

_SWEEPS = 60
_LEAST_GAIN = 0.003  # of a sweep, in the logarithm of the bound
_SMALL = 1e-3  # a tilt below which series take over


@large_kernel
def tilt_strata(
    twins: Twins,
    strata: np.ndarray,
    chosen: np.ndarray,
    tilts: np.ndarray,
    multipliers: np.ndarray,
    features: np.ndarray,
) -> int:
    """Fill the chosen strata's rows of `tilts`, lower their masses, and count the terms read."""
    work = 0
    for index in chosen:
        own, logarithm = strata[index], 0.0
        row, axis = tilts[own["tilt"]], own["axis"] if own["has_chord"] else NONE
        enter(twins, strata, index, features)
        for sweep in range(_SWEEPS):
            at, position, gain = index, 0, 0.0
            while strata[at]["parent"] != NONE:
                node, sign = strata[at]["split"], 1.0 if strata[at]["is_left"] else -1.0
                if is_plane(twins.nodes, node):
                    before = multipliers[position] if sweep else 0.0
                    step, limit, slope = _step(twins.nodes, node, sign, axis, before, row, features)
                    multipliers[position], gain = before + step, gain - step * slope / 2
                    logarithm += step * limit
                    work += 1 + twins.nodes.start[node + 1] - twins.nodes.start[node]
                at, position = np.int64(strata[at]["parent"]), position + 1
            if gain < _LEAST_GAIN:
                break
        for tilt in row:
            if tilt != 0:
                logarithm += max(tilt, 0.0) + math.log(-math.expm1(-abs(tilt)) / abs(tilt))
        if logarithm < 0:
            own["mass"] *= math.exp(logarithm)
        else:
            for feature in range(len(row)):
                row[feature] = 0.0
    return work


@inlined
def _step(
    nodes: NodeArrays,
    node: int,
    sign: float,
    axis: int,
    multiplier: float,
    tilts: np.ndarray,
    features: np.ndarray,
) -> tuple[float, float, float]:
    """Move one plane's multiplier. Returns the step, the plane's `b`, and the slope before it."""
    limit, size = sign * nodes.threshold[node], abs(nodes.threshold[node])
    level, curvature, reach = 0.0, 0.0, math.inf
    for term in range(nodes.start[node], nodes.start[node + 1]):
        feature, weight = nodes.features[term], sign * nodes.weights[term]
        own, width = features[feature], features[feature]["upper"] - features[feature]["lower"]
        size += abs(weight) * (abs(own["lower"]) + width)
        if not own["is_uniform"] or feature == axis:
            limit -= min(weight * own["lower"], weight * own["upper"])
            continue
        limit -= weight * (own["lower"] + width * own["start"])
        entry = weight * width * (own["end"] - own["start"])
        mean, variance = _moments(tilts[feature])
        level, curvature = level + entry * mean, curvature + entry * entry * variance
        reach = min(reach, (1 + abs(tilts[feature]) / 2) / abs(entry))  # Newton may overshoot
    if not 0 < curvature < math.inf:
        return 0.0, 0.0, 0.0
    limit += 1e-15 * size  # so that rounding proves nothing empty
    step = min(max((level - limit) / curvature, -min(multiplier, reach)), reach)
    for term in range(nodes.start[node], nodes.start[node + 1]):
        own = features[nodes.features[term]]
        if own["is_uniform"] and nodes.features[term] != axis:
            width = (own["upper"] - own["lower"]) * (own["end"] - own["start"])
            tilts[nodes.features[term]] -= step * sign * nodes.weights[term] * width
    return step, limit, limit - level


@inlined
def _moments(tilt: float) -> tuple[float, float]:
    """The mean and the variance of a tilted draw."""
    rate = abs(tilt)
    if rate < _SMALL:
        return 0.5 + tilt / 12, 1 / 12
    odds = 1 / math.expm1(min(rate, 700.0))
    distance = 1 / rate - odds  # from the favoured end
    return 1 - distance if tilt > 0 else distance, 1 / rate**2 - odds * (1 + odds)
