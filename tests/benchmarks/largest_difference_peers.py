"""Two other ways to bound the largest value of a scalar forest in its box.

Each gives a point, or None, and an upper bound after about so many seconds.
"""

import time
from itertools import pairwise

import numpy as np
import scipy

from obliquetrees.trees.arrays import LEAF


def by_veritas(forest, seconds):
    """Its splits are `x < threshold` on single features."""
    import veritas

    ensemble, domain = veritas.AddTree(1, veritas.AddTreeType.REGR), forest.domain
    ensemble.set_base_score(0, forest.intercept)
    for tree, weight in zip(forest, forest.weights, strict=True):
        nodes, copy = tree.node_arrays, ensemble.add_tree()
        places = {0: copy.root()}
        for node in range(tree.n_nodes):
            if nodes.kind[node] == LEAF:
                value = weight * tree.leaf_arrays.values[tree.leaf_rows[node], 0]
                copy.set_leaf_value(places[node], 0, value)
                continue
            limit = np.nextafter(nodes.threshold[node], np.inf)
            copy.split(places[node], nodes.features[nodes.start[node]], limit)
            places[nodes.left[node]] = copy.left(places[node])
            places[nodes.right[node]] = copy.right(places[node])
    ends = zip(domain.lower, np.nextafter(domain.upper, np.inf), strict=True)
    box = [(feature, veritas.Interval(*pair)) for feature, pair in enumerate(ends)]
    config = veritas.Config(veritas.HeuristicType.MAX_OUTPUT)
    config.max_memory = 2**32
    search, end = config.get_search(ensemble, box), time.perf_counter() + seconds
    while time.perf_counter() < end and search.steps(100) == veritas.StopReason.NONE:
        pass
    bounds, point = search.current_bounds(), domain.lower.copy()
    if not search.num_solutions():
        return None, bounds.top_of_open
    for feature, interval in search.get_solution(0).box().items():
        point[feature] = max(interval.lo, point[feature])
    return point, max(bounds.atleast, bounds.top_of_open)


def by_mixed_integers(forest, seconds):
    """HiGHS on the program of Kantchelian, Tygar and Joseph (2016), with big M for oblique planes.

    The unknowns are the features, a 0 or 1 for each distinct split, and a share for each leaf.
    """
    domain, size = forest.domain, forest.domain.n_features
    costs, rows, splits = [0.0] * size, [], {}

    def unknown(cost=0.0):
        costs.append(cost)
        return len(costs) - 1

    for tree, weight in zip(forest, forest.weights, strict=True):
        nodes, below = tree.node_arrays, {}
        for node in reversed(range(tree.n_nodes)):
            if nodes.kind[node] == LEAF:
                below[node] = [unknown(-weight * tree.leaf_arrays.values[tree.leaf_rows[node], 0])]
                continue
            terms = slice(*nodes.start[node : node + 2])
            key = tuple(nodes.features[terms]), tuple(nodes.weights[terms]), nodes.threshold[node]
            goes_left = splits[key] = splits.get(key) or unknown()
            left, right = below[nodes.left[node]], below[nodes.right[node]]
            rows.append((dict.fromkeys(left, 1) | {goes_left: -1}, -np.inf, 0))
            rows.append((dict.fromkeys(right, 1) | {goes_left: 1}, -np.inf, 1))
            below[node] = left + right
        rows.append((dict.fromkeys(below[0], 1), 1, 1))
    for one, other in pairwise(sorted(splits)):
        if one[:2] == other[:2]:
            rows.append(({splits[one]: 1, splits[other]: -1}, -np.inf, 0))
    is_oblique = any(weights != (1,) for _, weights, _ in splits)
    for (features, weights, limit), goes_left in splits.items() if is_oblique else ():
        ends = np.array([domain.lower, domain.upper])[:, features] * weights
        least, most = ends.min(axis=0).sum(), ends.max(axis=0).sum()
        plane, room = dict(zip(features, weights, strict=True)), 1e-5 * (most - least)
        rows.append((plane | {goes_left: most - limit + room}, -np.inf, most))
        rows.append((plane | {goes_left: limit + room - least}, limit + room, np.inf))

    matrix = scipy.sparse.dok_array((len(rows), len(costs)))
    for index, (terms, _, _) in enumerate(rows):
        matrix[index, list(terms)] = list(terms.values())
    others = len(costs) - size
    result = scipy.optimize.milp(
        costs,
        integrality=np.isin(np.arange(len(costs)), list(splits.values())),
        bounds=(
            np.append(domain.lower, np.zeros(others)),
            np.append(domain.upper, np.ones(others)),
        ),
        constraints=(matrix, *np.array([row[1:] for row in rows]).T),
        options={"time_limit": seconds},
    )
    if result.x is None:
        return None, np.inf
    point = result.x[:size] if is_oblique else domain.upper.copy()
    for ((feature, *_), _, limit), goes_left in () if is_oblique else splits.items():
        if result.x[goes_left] > 0.5:
            point[feature] = min(point[feature], limit)
    return point.clip(domain.lower, domain.upper), forest.intercept - result.mip_dual_bound
