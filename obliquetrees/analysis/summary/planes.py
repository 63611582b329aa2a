"""Planes along the edge of a change that the models only approach by steps.

A model that has learnt a wedge from its labels has none of the wedge's planes. So each bound of the
leading rule is softened to a logistic curve and may then turn, until the product of the curves
fits the gaps by least squares.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy

from obliquetrees.analysis.summary.directions import Direction
from obliquetrees.analysis.summary.rule_search import CONDITION_PRICE, BinnedPoints, Rule

_MOST_POINTS, _MOST_FEATURES = 8192, 12
_STEEPNESS = 4.0  # of a curve at the start, in standard deviations
_PENALTY = 3e-4  # on the weights, which keeps planes short
_SMALLEST_TERM = 0.15  # of a plane's largest


def fitted_planes(
    points: BinnedPoints, columns: np.ndarray, rules: Sequence[Rule], least_growth: float
) -> list[Direction]:
    """Planes for the first rule, in the features of all rules. They have no edges yet.

    There are none unless their region promises to carry `least_growth` times as much as the rule.
    """
    directions = points.directions
    bounds = [cut for cut in rules[0] if cut.is_low is not None and cut.bound is not None]
    ordered = (cut for rule in (bounds, *rules) for cut in rule if cut.is_low is not None)
    used = dict.fromkeys(f for cut in ordered for f in directions[cut.direction].features.tolist())
    features = np.sort(list(used)[:_MOST_FEATURES])
    if not bounds or len(features) < 2:
        return []
    rows = points.inside([cut for cut in rules[0] if cut.is_low is None], points.rows)
    rows = rows[:: -(-len(rows) // _MOST_POINTS)]
    values = np.ma.masked_invalid(columns[features[:, None], rows])
    centres, scales = np.ma.median(values, axis=1).filled(0.0), values.std(axis=1).filled(0.0)
    scales[scales == 0] = 1.0
    scores = np.vstack([((values.T - centres) / scales).T.filled(0.0), np.ones(len(rows))])

    start = np.zeros((len(bounds), len(scores)))
    for plane, cut in zip(start, bounds, strict=True):
        direction, normal = directions[cut.direction], np.zeros(len(columns))
        normal[direction.features] = direction.weights
        plane[:] = *normal[features] * scales, normal[features] @ centres
        plane[-1] -= direction.edges[cut.bound]
        plane *= (-1 if cut.is_low else 1) * _STEEPNESS / (np.linalg.norm(plane[:-1]) or np.inf)
    mean = points.totals(points.inside(rules[0], points.rows))[1:]
    data = scores, points.masses[rows], points.gaps[rows] @ mean
    explained, planes = _fit(start, *data)
    while len(planes) > 1:  # two planes may have turned to one edge
        outside = planes @ scores < 0
        weakest = (outside & (outside.sum(axis=0) == 1)).sum(axis=1).argmin()
        still, fewer = _fit(np.delete(planes, weakest, axis=0), *data)
        if explained > still * (1 + CONDITION_PRICE):
            break
        planes = fewer
    if _most_carried(planes, *data) < least_growth * _most_carried(1e3 * start, *data):
        return []

    found = []
    for plane in planes[:, :-1]:
        if len(terms := np.flatnonzero(plane)) > 1:
            weights = plane[terms] / scales[terms]
            weights = np.array([float(f"{weight:.3g}") for weight in weights / weights[0]])
            found.append(Direction(features[terms], weights, centres[terms]))
    return found


def _most_carried(
    planes: np.ndarray, scores: np.ndarray, masses: np.ndarray, gaps: np.ndarray
) -> float:
    """By the points at which the product of the curves passes any one level."""
    order = np.argsort(-scipy.special.log_expit(planes @ scores).sum(axis=0), kind="stable")
    return float(np.max(np.cumsum((masses * gaps)[order]) ** 2 / np.cumsum(masses[order])))


def _fit(
    start: np.ndarray, scores: np.ndarray, masses: np.ndarray, gaps: np.ndarray
) -> tuple[float, np.ndarray]:
    """What the planes explain, and the planes: fitted with a penalty, then without small terms."""
    gaps = gaps / (np.sqrt(masses @ gaps**2) or 1.0)
    is_weight = np.arange(len(scores)) < len(scores) - 1

    def loss(flat: np.ndarray, is_free: np.ndarray, penalty: float) -> tuple[float, np.ndarray]:
        planes = flat.reshape(start.shape)
        curves = scipy.special.expit(planes @ scores)
        inside = curves.prod(axis=0)
        height = (masses * inside) @ gaps / (masses @ inside**2 + 1e-100)
        errors = height * inside - gaps
        slopes = ((1 - curves) * (2 * height * masses * errors * inside)) @ scores.T
        sizes = np.sqrt(planes**2 + 0.01)
        slopes += penalty * is_weight * planes / sizes
        return masses @ errors**2 + penalty * (is_weight * sizes).sum(), (slopes * is_free).ravel()

    planes, is_free = start, np.ones(start.shape, bool)
    for penalty, steps in (_PENALTY, 80), (0.0, 30):
        given = planes.ravel(), (is_free, penalty)
        best = scipy.optimize.minimize(
            loss, *given, method="L-BFGS-B", jac=True, options={"maxfun": steps}
        )
        planes = best.x.reshape(start.shape)
        sizes = np.abs(planes * is_weight)
        is_free = ~is_weight | (sizes > _SMALLEST_TERM * sizes.max(axis=1, keepdims=True))
        planes = planes * is_free
    return 1 - float(best.fun), planes
