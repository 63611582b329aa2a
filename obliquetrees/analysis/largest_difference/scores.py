"""The difference of two models as a function of a few scores, each of which is a sum of trees.

The first scores are the outputs of the trees that have no link. Then come the scores under each
link. The last one counts the constraints of the domain that a point breaks.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import InputError
from obliquetrees.geometry.exact.double_double import EPSILON
from obliquetrees.geometry.hyperplane import Hyperplane
from obliquetrees.statistics.sums import first_equals, tree_range
from obliquetrees.trees.links import Link
from obliquetrees.trees.model import Model
from obliquetrees.trees.nodes import Leaf, Split
from obliquetrees.trees.terms import Terms
from obliquetrees.trees.tree import Tree, has_constant_leaves

NO_SCORE = -1
_LARGEST_SUM = 1e300

Direction = tuple[int, int]
"""One score minus another. Either may be `NO_SCORE`."""


class Summand(NamedTuple):
    """A tree that adds `weight` times its outputs to the scores from `first_score` on."""

    tree: Tree
    weight: float
    first_score: int
    sign: float = 1.0  # -1 under a link of the second model, whose weights keep their signs


class LinkedScores(NamedTuple):
    scores: range
    link: Link
    matrix: np.ndarray  # negated for the second model
    rounding: float  # of its scores in `predict`


class Scores:
    """`a - b`, for aligned models. Equal trees with no link have cancelled."""

    def __init__(self, a: Model, b: Model) -> None:
        self.domain, self.n_outputs = a.domain, a.n_outputs
        sides = (1.0, a.terms()), (-1.0, b.terms())
        equals = first_equals(tree for _, terms in sides for tree in terms.all_trees)
        self.rounding = sum(_rounding(terms) for _, terms in sides)  # of `predict`, links aside
        self.summands = _merged(
            Summand(equals[tree], sign * weight, 0)
            for sign, terms in sides
            for tree, weight in zip(terms.trees, terms.weights.tolist(), strict=True)
        )
        self.has_plain_trees = bool(self.summands)
        constants, self.count = [[sign * terms.intercept for sign, terms in sides]], a.n_outputs
        keys = [_link_keys(terms, equals) for _, terms in sides]
        cancels = keys[0] == keys[1] and not self.summands and not np.any(sum(constants[0]))
        self.linked: list[LinkedScores] = []
        for sign, terms in () if cancels else sides:
            for scores, link, matrix in terms.linked:
                pairs = zip(scores.trees, scores.weights.tolist(), strict=True)
                self.summands += [Summand(*pair, self.count, sign) for pair in pairs if pair[1]]
                own = range(self.count, self.count + len(matrix))
                self.linked.append(LinkedScores(own, link, sign * matrix, _rounding(scores)))
                constants.append([scores.intercept, np.zeros(len(matrix))])
                self.count = own.stop
        self.constraints = [
            Summand(Tree(a.domain, Split(Hyperplane(*row), Leaf(0), Leaf(1))), 1.0, self.count)
            for row in zip(*a.domain.constraints, strict=True)
        ]
        self.count += 1
        self._constants = np.hstack([*constants, np.zeros((2, 1))])

    def constants(self, direction: Direction) -> list[float]:
        """What a direction adds to its trees. They stay apart, to be added exactly."""
        plus, minus = direction  # the last score has no constant, so it serves as `NO_SCORE`
        return [*self._constants[:, plus].tolist(), *(-self._constants[:, minus]).tolist()]

    def total(self, direction: Direction, parts: Iterable[float]) -> float:
        """What trees add in a direction plus its constants, rounded up."""
        return sum_up([*parts, *self.constants(direction)])

    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on what the trees add to each score, if each could choose its leaf alone."""
        ends, sizes = np.zeros((2, self.count)), np.zeros(self.count)
        for tree, weight, first, _ in self.summands:
            own = slice(first, first + tree.n_outputs)
            ends[:, own] += np.sort(weight * _ends(tree), axis=0)
            sizes[own] += abs(weight) * _size(tree)
        room = (len(self.summands) + self.domain.n_features + 2) * EPSILON * sizes
        return ends[0] - room, ends[1] + room

    def sizes(self, sums: np.ndarray) -> np.ndarray:
        """About the largest absolute difference, from sums of trees of shape (scores, points)."""
        scores = sums + self._constants.sum(axis=0)[:, None]
        outputs = scores[: self.n_outputs]
        for own, link, matrix, _ in self.linked:
            outputs = outputs + np.einsum("so,sp->op", matrix, link.apply(scores[own]))
        return np.abs(outputs).max(axis=0)


def rounded_up(value: Fraction) -> float:
    return nearest if (nearest := float(value)) >= value else math.nextafter(nearest, math.inf)


def sum_up(parts: list[float]) -> float:
    """The least float that is at least the sum."""
    total = math.fsum(parts)
    is_short = math.isfinite(total) and math.fsum([*parts, -total]) > 0
    return math.nextafter(total, math.inf) if is_short else total


def _merged(summands: Iterable[Summand]) -> list[Summand]:
    """Each tree once, if its weights add up without rounding."""
    groups: dict[Tree, list[Summand]] = {}
    for summand in summands:
        groups.setdefault(summand.tree, []).append(summand)
    merged = []
    for group in groups.values():
        total = sum(Fraction(one.weight) for one in group)
        merged += [group[0]._replace(weight=float(total))] if float(total) == total else group
    return [one for one in merged if one.weight]


def _link_keys(terms: Terms, equals: dict[Tree, Tree]) -> list[Any]:
    """The same for the links of two models that differ only in the order of their trees."""
    return [
        (
            link,
            matrix.tolist(),
            constant.tolist(),
            Counter(zip(map(equals.get, trees), weights, strict=True)),
        )
        for (trees, weights, constant, _), link, matrix in terms.linked
    ]


def _ends(tree: Tree) -> np.ndarray:
    """About the least and the most of each output. Of a function, only its kind is known."""
    _, _, fallbacks, functions = tree.leaf_arrays
    ends = np.array(tree_range(tree))
    if functions:
        return np.zeros_like(ends) + (
            [[0], [1]] if tree.output == "probability" else [[-np.inf], [np.inf]]
        )
    ends = ends if fallbacks is None else np.vstack([ends, fallbacks])
    return np.array([np.nanmin(ends, axis=0), np.nanmax(ends, axis=0)])


def _size(tree: Tree) -> float:
    """The most that the absolute values of a leaf's terms add up to."""
    values, slopes, fallbacks, _ = tree.leaf_arrays
    reach = np.maximum(-tree.domain.lower, tree.domain.upper)
    sizes = np.abs(values) if slopes is None else np.abs(values) + np.abs(slopes) @ reach
    return float((sizes if fallbacks is None else np.fmax(sizes, np.abs(fallbacks))).max())


def _rounding(terms: Terms) -> float:
    """How far `predict` can be from the true sum of some trees."""
    pairs = list(zip(terms.trees, terms.weights.tolist(), strict=True))
    with np.errstate(over="ignore"):
        size = float(np.abs(terms.intercept).max()) + sum(abs(w) * _size(t) for t, w in pairs)
    if size > _LARGEST_SUM:
        raise InputError(f"the values add up to over {_LARGEST_SUM:g}: divide both models by 1e100")
    if terms.linked or not all(
        has_constant_leaves(t) and abs(math.frexp(w)[0]) == 0.5 for t, w in pairs
    ):
        return 2 * EPSILON * size
    parts = [
        own for own in (terms.intercept, *(w * t.leaf_arrays.values for t, w in pairs)) if own.any()
    ]
    is_exact = len(parts) < 2 or not any((part % math.ulp(size)).any() for part in parts)
    return 0.0 if is_exact else 2 * EPSILON * size
