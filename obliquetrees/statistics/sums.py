"""Models as weighted sums over one list of distinct trees."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.domain import Domain
from obliquetrees.trees.links import Link
from obliquetrees.trees.model import Model
from obliquetrees.trees.outputs import Outputs
from obliquetrees.trees.terms import Terms
from obliquetrees.trees.tree import Tree

_SAFE_EXPONENT = 100  # fourth powers of such values neither overflow nor vanish
_HUGE = 2.0 ** (2 * _SAFE_EXPONENT)  # stands for any larger bound


class Sum(NamedTuple):
    """`sum(weight * trees[member]) + sum(constants) + sum(linked)`.

    Constants stay apart, to add exactly.
    """

    members: tuple[int, ...]
    weights: tuple[float, ...]
    constants: tuple[np.ndarray, ...] = ()
    linked: tuple[LinkedSum, ...] = ()

    @classmethod
    def of(
        cls,
        terms: Iterable[tuple[int, float]],
        constants: Iterable[np.ndarray] = (),
        linked: Iterable[LinkedSum] = (),
    ) -> Sum:
        """Merge equal trees and equal links, so that what cancels does so exactly."""
        gathered: dict[int, list[float]] = {}
        for member, weight in terms:
            gathered.setdefault(member, []).append(weight)
        merged = {member: math.fsum(weights) for member, weights in gathered.items()}
        kept = {member: weight for member, weight in merged.items() if weight}
        links: dict[Hashable, LinkedSum] = {}
        for term in linked:
            earlier = links.get(key := (term.scores.key, term.link))
            links[key] = term._replace(matrix=term.matrix + earlier.matrix) if earlier else term
        return cls(
            tuple(kept),
            tuple(kept.values()),
            tuple(constant for constant in constants if constant.any()),
            tuple(term for term in links.values() if term.matrix.any()),
        )

    @property
    def all_members(self) -> tuple[int, ...]:
        """Those under a link too."""
        return self.members + tuple(one for term in self.linked for one in term.scores.members)

    @property
    def key(self) -> Hashable:
        """The same for sums of the same terms, in any order."""
        linked = frozenset((own.key, link, matrix.tobytes()) for own, link, matrix in self.linked)
        return frozenset(self.terms), np.array(self.constants).tobytes(), linked

    @property
    def terms(self) -> list[tuple[int, float]]:
        return list(zip(self.members, self.weights, strict=True))

    @property
    def is_one_tree(self) -> bool:
        return self.weights == (1.0,) and not (self.constants or self.linked)

    @property
    def is_difference(self) -> bool:
        """Whether it is a multiple of the difference of two trees."""
        return len(self.members) == 2 and not (sum(self.weights) or self.constants or self.linked)

    def minus(self, other: Sum) -> Sum:
        terms = self.terms + [(member, -weight) for member, weight in other.terms]
        constants = [*self.constants, *(-constant for constant in other.constants)]
        cancels = len(constants) == 2 and not (constants[0] + constants[1]).any()
        linked = [*self.linked, *(term._replace(matrix=-term.matrix) for term in other.linked)]
        return Sum.of(terms, () if cancels else constants, linked)

    def shifted(self, shift: np.ndarray) -> Sum:
        return self._replace(constants=(*self.constants, -shift))

    def renumbered(self, numbers: Mapping[int, int]) -> Sum:
        linked = (term._replace(scores=term.scores.renumbered(numbers)) for term in self.linked)
        members = tuple(numbers[member] for member in self.members)
        return self._replace(members=members, linked=tuple(linked))


class LinkedSum(NamedTuple):
    """A `LinkedTerm` whose scores are a `Sum`."""

    scores: Sum
    link: Link
    matrix: np.ndarray


class Problem(NamedTuple):
    """Models on one domain. Their values have been divided by `unit`, a power of two.

    A statistic is about the first and the last of the `sums`, which may be one. With `n_rows` it
    is a matrix: that many sums against the rest, or against themselves if there are no more.
    """

    domain: Domain
    trees: list[Tree]
    sums: list[Sum]
    outputs: list[Outputs]
    unit: float
    n_rows: int | None = None

    @property
    def rows(self) -> slice:
        return slice(0, self.n_rows)

    @property
    def is_symmetric(self) -> bool:
        return self.n_rows == len(self.sums)

    @property
    def columns(self) -> slice:
        return self.rows if self.is_symmetric else slice(self.n_rows, None)

    @property
    def has_functions(self) -> bool:
        return any(tree.leaf_arrays.functions for tree in self.trees)

    @property
    def has_links(self) -> bool:
        return any(one.linked for one in self.sums)

    def difference(self) -> Problem:
        """The first model minus the second."""
        merged = self.sums[0].minus(self.sums[1])
        return self._replace(sums=[merged], outputs=self.outputs[:1]).without_unused_trees()

    def without_unused_trees(self) -> Problem:
        """A tree that has cancelled should neither cost work nor rule out a method."""
        used = sorted({member for one in self.sums for member in one.all_members})
        numbers = {member: number for number, member in enumerate(used)}
        sums = [one.renumbered(numbers) for one in self.sums]
        return self._replace(trees=[self.trees[member] for member in used], sums=sums)


def gather(models: Sequence[Model], n_rows: int | None = None) -> Problem:
    """The models must be on one domain already."""
    equals = first_equals(tree for model in models for tree in model.terms().all_trees)
    trees = list(dict.fromkeys(equals.values()))
    numbers = {tree: number for number, tree in enumerate(trees)}

    def sum_of(terms: Terms) -> Sum:
        members = (numbers[equals[tree]] for tree in terms.trees)
        plain = list(zip(members, terms.weights.tolist(), strict=True))
        linked = [LinkedSum(sum_of(scores), link, matrix) for scores, link, matrix in terms.linked]
        return Sum.of(plain, [terms.intercept], linked)

    sums = [sum_of(model.terms()) for model in models]
    problem = Problem(
        models[0].domain, trees, sums, [model.outputs for model in models], 1.0, n_rows
    )
    return _in_safe_range(problem).without_unused_trees()


def first_equals(trees: Iterable[Tree]) -> dict[Tree, Tree]:
    """For each tree, the first one with the same splits and leaves."""
    equals, candidates = {}, dict[int, list[Tree]]()
    for tree in trees:
        key = hash((tree.leaf_arrays.values.tobytes(), tree.node_arrays.threshold.tobytes()))
        alike = candidates.setdefault(key, [])
        equals[tree] = next((other for other in alike if _are_equal(tree, other)), tree)
        if equals[tree] is tree:
            alike.append(tree)
    return equals


def _are_equal(one: Tree, other: Tree) -> bool:
    arrays = (*one.node_arrays, *one.leaf_arrays[:3]), (*other.node_arrays, *other.leaf_arrays[:3])
    return one is other or (
        one.leaf_arrays.functions == other.leaf_arrays.functions
        and all(
            a is b or (a is not None and b is not None and np.array_equal(a, b, equal_nan=True))
            for a, b in zip(*arrays, strict=True)
        )
    )


def _in_safe_range(problem: Problem) -> Problem:
    if problem.has_functions or problem.has_links:  # neither follows a change of unit
        return problem
    sizes = [np.abs(tree_range(tree)).max() for tree in problem.trees]
    exponents = [
        math.frexp(weight)[1] + math.frexp(sizes[member])[1]
        for one in problem.sums
        for member, weight in one.terms
        if sizes[member]
    ] + [math.frexp(np.abs(c).max())[1] for one in problem.sums for c in one.constants]
    if abs(exponent := max(exponents, default=0)) <= _SAFE_EXPONENT:
        return problem
    exponent, own = (
        _within_floats(exponent),
        [_within_floats(math.frexp(size)[1]) for size in sizes],
    )
    trees = [_divided(tree, 2.0**shift) for tree, shift in zip(problem.trees, own, strict=True)]
    sums = [
        Sum.of(
            [
                (member, math.ldexp(weight, own[member] - exponent))
                for member, weight in one.terms
                if sizes[member]
            ],
            [constant * 2.0**-exponent for constant in one.constants],
        )
        for one in problem.sums
    ]
    return problem._replace(trees=trees, sums=sums, unit=2.0**exponent)


def _within_floats(exponent: int) -> int:
    return max(-1000, min(exponent, 1000))


def in_safe_unit(trees: list[Tree]) -> tuple[list[Tree], float]:
    """The trees over the unit of their `Problem`, for work that squares single trees."""
    sums = [Sum((member,), (1.0,)) for member in range(len(trees))]
    unit = _in_safe_range(Problem(trees[0].domain, trees, sums, [], 1.0)).unit
    return [_divided(tree, unit) for tree in trees] if unit != 1 else trees, unit


def _divided(tree: Tree, unit: float) -> Tree:
    return tree.mapped(tree.outputs, np.eye(tree.n_outputs) / unit)


def tree_range(tree: Tree) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on each output over the domain's box. Leaf functions are not counted."""
    values, slopes, _, _ = tree.leaf_arrays
    if slopes is None:
        return values.min(axis=0), values.max(axis=0)
    ends = slopes * tree.domain.lower, slopes * tree.domain.upper
    least, most = np.minimum(*ends).sum(axis=2), np.maximum(*ends).sum(axis=2)
    return (values + least).min(axis=0), (values + most).max(axis=0)


def sum_range(trees: Sequence[Tree], one: Sum, width: int) -> np.ndarray:
    """Bounds on each output of a sum, as two rows."""
    bounds = np.zeros((2, width)) + sum(one.constants)
    for member, weight in one.terms:
        bounds += np.sort(weight * np.array(tree_range(trees[member])), axis=0)
    for scores, link, matrix in one.linked:
        ends = np.clip(link.bounds(*sum_range(trees, scores, len(matrix))), -_HUGE, _HUGE)
        bounds += np.sort(ends[:, :, None] * matrix, axis=0).sum(axis=1)
    return bounds


def sloped_features(trees: Sequence[Tree]) -> np.ndarray:
    used = [
        tree.leaf_arrays.slopes.any(axis=(0, 1))
        for tree in trees
        if tree.leaf_arrays.slopes is not None
    ]
    return np.flatnonzero(np.any(used, axis=0)) if used else np.zeros(0, dtype=int)


def used_features(domain: Domain, trees: Sequence[Tree]) -> np.ndarray:
    """Those in a split or a slope. A leaf function may use any."""
    is_used = np.full(domain.n_features, any(tree.leaf_arrays.functions for tree in trees))
    for tree in trees:
        is_used[tree.node_arrays.features] = True
    is_used[sloped_features(trees)] = True
    return np.flatnonzero(is_used)
