"""The compiled sums of all trees along a line, on which one feature takes each of its states.

A tree is constant along the line unless the path to its present leaf uses the feature, so most
trees cost one look at a mask. The others are descended with a range of states, which each split
on the feature cuts. Leaves add to the ends of their ranges, and one running sum gives the line.
Plain floats do here: a point counts only once the models have predicted it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.analysis.largest_difference.cell_kernels import holds
from obliquetrees.analysis.largest_difference.states import NONE, Space, Trees
from obliquetrees.runtime.compiler import inlined, kernel, lean_kernel

ALL_FEATURES = -1


@lean_kernel
def path_masks(space: Space, trees: Trees, masks: np.ndarray) -> None:
    """For each leaf, a bit for each feature above it, modulo 64. A split gets all bits."""
    for node in range(len(masks)):
        parent, variable = trees.nodes[node].parent, trees.literals[node].variable
        masks[node] = 0
        if parent != NONE:
            masks[node] = masks[parent] | (variable < len(space.usual_fills)) << (variable & 63)
            for term in range(space.start[variable], space.start[variable + 1]):
                masks[node] |= 1 << (space.features[term] & 63)
    for node in range(len(masks)):
        if trees.nodes[node].left != NONE:
            masks[node] = ALL_FEATURES


@inlined
def _run_at_sum(
    space: Space, literal: Any, states: np.ndarray, feature: int, first: int, end: int
) -> tuple[bool, int]:
    """Whether a sum's literal holds at the state `first`, and where that may change."""
    rest, weight, fill = 0.0, 0.0, 0.0
    for term in range(space.start[literal.variable], space.start[literal.variable + 1]):
        if space.features[term] == feature:
            weight, fill = space.weights[term], space.fills[term]
        else:
            value = space.values[states[space.features[term]]]
            rest += space.weights[term] * (space.fills[term] if np.isnan(value) else value)
    gap, total = space.whole[feature].end, rest
    if weight != 0.0:
        total += weight * (fill if first == gap else space.values[first])
        end = gap if first < gap < end else end
    if np.isnan(total) or literal.first >= literal.end:
        return np.isnan(total) and literal.missing, end
    least, most = space.states[literal.first].least, space.states[literal.end - 1].most
    inside = least <= total <= most
    while weight != 0.0 and end - first > 1:
        middle = (first + end) // 2
        same = (least <= rest + weight * space.values[middle] <= most) == inside
        first, end = (middle, end) if same else (first, middle)
    return inside, end


@inlined
def _run_at_feature(space: Space, literal: Any, first: int, end: int) -> tuple[bool, int]:
    inside, stop = holds(space, literal, first), first + 1
    if literal.table != NONE:
        while stop < end and holds(space, literal, stop) == inside:
            stop += 1
        return inside, stop
    for edge in (literal.first, literal.end, space.whole[literal.variable].end):
        end = edge if first < edge < end else end
    return inside, end


@kernel
def line_sums(
    space: Space,
    trees: Trees,
    masks: np.ndarray,
    states: np.ndarray,
    leaves: np.ndarray,
    feature: int,
    moved: int,
    sums: np.ndarray,
    waiting: np.ndarray,
) -> int:
    """Add to `sums`, of shape (2, scores, chains, states + 1), and return the work.

    The result is `sums[0]`. `leaves` has each tree's leaf in each chain, and is brought up to
    date: `moved` is the feature that may have changed since the last call.
    """
    offset, count, work = space.whole[feature].first, sums.shape[3] - 1, 0
    stale, n_features = 1 << (feature & 63) | 1 << (moved & 63), states.shape[1]
    for tree in range(len(leaves)):
        for chain in range(len(states)):
            own, node = states[chain], leaves[tree, chain]
            node = trees.roots[tree] if masks[node] & stale else node
            first, end, size = offset + 0, offset + count, 0
            while True:
                left, right = trees.nodes[node].left, trees.nodes[node].right
                work += 10
                if left != NONE:
                    literal = trees.literals[left]
                    if literal.variable >= n_features:
                        inside, stop = _run_at_sum(space, literal, own, feature, first, end)
                        work += 30
                    elif literal.variable == feature:
                        inside, stop = _run_at_feature(space, literal, first, end)
                    else:
                        inside, stop = holds(space, literal, own[literal.variable]), end
                    if stop < end:
                        waiting[size, 0], waiting[size, 1], waiting[size, 2] = node, stop, end
                        size += 1
                    node, end = left if inside else right, stop
                    continue
                if first <= own[feature] < end:
                    leaves[tree, chain] = node
                for index in range(trees.start[node], trees.start[node + 1]):
                    term = trees.terms[index]
                    value, power = term.weight * term.value, 1 if term.feature == feature else 0
                    if term.feature != NONE and not power:
                        value *= space.values[own[term.feature]]
                    sums[power, term.score, chain, first - offset] += value
                    sums[power, term.score, chain, end - offset] -= value
                    work += 3
                if not size:
                    break
                size -= 1
                node, first, end = waiting[size, 0], waiting[size, 1], waiting[size, 2]
    for score in range(sums.shape[1]):
        for chain in range(len(states)):
            level = slope = 0.0
            for state in range(count):
                level += sums[0, score, chain, state]
                slope += sums[1, score, chain, state]
                value = space.values[offset + state]
                sums[0, score, chain, state] = level if np.isnan(value) else level + slope * value
    return work
