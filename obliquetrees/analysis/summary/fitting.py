"""From points and the gaps between two models there to the conditions of each region."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from obliquetrees.analysis.conditions import ANY_VALUE
from obliquetrees.analysis.summary.directions import Direction, candidate_directions, with_edges
from obliquetrees.analysis.summary.planes import fitted_planes
from obliquetrees.analysis.summary.rule_search import CONDITION_PRICE, BinnedPoints, Rule, kept_bins
from obliquetrees.analysis.summary.samples import Sample
from obliquetrees.analysis.summary.selection import select_rules
from obliquetrees.geometry.domain import Domain
from obliquetrees.statistics.sums import Problem
from obliquetrees.trees.arrays import MISSING_LEFT, MISSING_RIGHT
from obliquetrees.trees.builder import TreeBuilder
from obliquetrees.trees.tree import Tree, build

_MOST_COMPONENTS = 16
_DOMINANT_OF_RULES = 0.7
_DOMINANT_OF_WHOLE = (1, 10), (0.35, 0.15)  # by `top`, since a short list is easy to lead
_MOST_GROWTH = 2.0  # that planes can bring: a box holds half of a triangle


def fit_regions(
    problem: Problem,
    sample: Sample,
    is_exact: bool,
    top: int,
    max_conditions: int,
    tick: Callable[[float], object],
) -> list[Tree]:
    """Disjoint regions, as trees that are 1 in them. An exact sample is the whole measure."""
    domain, columns, gaps = problem.domain, sample.batch.columns, sample.gaps
    if not top or not gaps.any():
        return []
    masses = sample.masses / (sample.masses.mean() if sample.masses.min() < 1 else 1.0)
    gaps = _main_components(gaps / np.abs(gaps).max(), masses)
    trees = _weighted_trees(problem)
    directions = candidate_directions(domain, trees, columns, masses, gaps) if trees else []
    points = BinnedPoints(directions, columns, masses, gaps, is_exact)
    rules = select_rules(points, top, max_conditions, lambda x: tick(0.6 * x))
    # Planes that no model has are taken only for one dominant change that they describe better.
    shortfall = _shortfall(points, rules, top)
    growth = max(0.9 * shortfall, 1 + CONDITION_PRICE)
    if shortfall < _MOST_GROWTH and (planes := fitted_planes(points, columns, rules, growth)):
        directions += [with_edges(plane, columns, masses, gaps) for plane in planes]
        wider = BinnedPoints(directions, columns, masses, gaps, is_exact)
        others = select_rules(wider, top, max_conditions, lambda x: tick(0.6 + 0.4 * x))
        if _shortfall(wider, others, top) < 1:
            price = (1 + CONDITION_PRICE) ** (len(others[0]) - len(rules[0]) + 1)
            if wider.carried_by(others[0]) > price * points.carried_by(rules[0]):
                rules = others
    return [_indicator(domain, directions, rule) for rule in rules]


def _weighted_trees(problem: Problem) -> list[tuple[Tree, float]]:
    """Those of the difference. Equal trees cancel, unless they are under a link."""
    difference = problem.sums[0].minus(problem.sums[1])
    terms = difference.terms + [term for own in difference.linked for term in own.scores.terms]
    return [(problem.trees[member], weight) for member, weight in terms]


def _shortfall(points: BinnedPoints, rules: Sequence[Rule], top: int) -> float:
    """How many times as much the first rule would have to carry to be dominant."""
    parts = [points.carried_by(rule) for rule in rules]
    of_whole = np.interp(top, *_DOMINANT_OF_WHOLE)
    needed = max(_DOMINANT_OF_RULES * sum(parts), of_whole * points.squares.sum())
    return needed / parts[0] if parts else np.inf


def _main_components(gaps: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """The gaps as (points, components). Those of two probabilities need only one component."""
    sizes, axes = np.linalg.eigh((gaps * masses) @ gaps.T)
    return gaps.T @ axes[:, sizes > 1e-9 * sizes[-1]][:, ::-1][:, :_MOST_COMPONENTS]


def _indicator(domain: Domain, directions: Sequence[Direction], rule: Rule) -> Tree:
    """A chain of splits, whose last leaf is 1."""
    builder, parent, side = TreeBuilder(domain), -1, 0
    for index, keeps in kept_bins(rule).items():
        direction = directions[index]
        for limit, is_left in _sides(direction, keeps):
            missing = MISSING_LEFT if keeps[0] == is_left else MISSING_RIGHT
            if isinstance(limit, np.ndarray):
                node = builder.add_category(int(direction.features[0]), limit.tolist(), missing)
            else:
                node = builder.add_plane(*direction[:2], limit, missing, direction.fills)
            builder.link(parent, side, node)
            builder.link(node, int(is_left), builder.add_leaf(0.0))
            parent, side = node, int(not is_left)
    builder.link(parent, side, builder.add_leaf(1.0))
    return build(builder)


def _sides(direction: Direction, keeps: np.ndarray) -> list[tuple[np.ndarray | float, bool]]:
    """The levels or thresholds that bound these bins, each with whether they lie on its left."""
    edges, bins = direction.edges, np.flatnonzero(keeps[1:])
    if direction.is_category:
        return [(edges[keeps[1:-1] != keeps[-1]], not keeps[-1])]
    sides: list[tuple[np.ndarray | float, bool]] = []
    if len(bins):
        sides += [(edges[bins[0] - 1], False)] if bins[0] > 0 else []
        sides += [(edges[bins[-1]], True)] if bins[-1] < len(edges) else []
    return sides or [(ANY_VALUE, bool(len(bins)))]
