"""Exact statistics of sums of trees, from the cells of a few trees at a time.

A sum is split into *parts*, and a product of sums is `w' G v`, where G holds the covariances of
the parts. The parts are normally single trees, so the product tree of a forest is never built.

`w' G w` loses digits when the parts nearly cancel, as for a forest minus its near copy. Then each
tree is joined with the one that cancels it, and failing that the whole sum becomes one part. If
that is too much work, the result keeps its rounding error as its `stderr` and is not called exact.

Large sums of axis-aligned trees go to `wavelets` first, if that is less work than their pairs.
A link is not linear in its trees, so a sum that has one is a single part from the start.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from obliquetrees.errors import TooLargeError
from obliquetrees.runtime.checks import zeros_within_limit
from obliquetrees.statistics.budget import AUTO_WORK, NotExactError, check_bytes
from obliquetrees.statistics.exact.cells import Centre, find_centre
from obliquetrees.statistics.exact.integrator import Integrator, job_of
from obliquetrees.statistics.exact.wavelets.sums import WaveletSums
from obliquetrees.statistics.statistic import product_of
from obliquetrees.statistics.sums import Sum, sloped_features
from obliquetrees.trees.tree import Tree, has_constant_leaves

_TARGET = 1e-9
_CANCELLING = 1e-3  # of their own variances, when two trees are joined
_CENTRE_WORK = 300_000  # what Python spends on one
_ENTRY_WORK, _ENTRY_BYTES = 60, 16  # for an entry of G, and its largest temporary

Pair = tuple[Sum, Sum]


class Products(NamedTuple):
    values: np.ndarray
    errors: np.ndarray  # zero where the value is right to the target


class _Split(NamedTuple):
    """A sum as coefficients of parts, plus its constants."""

    parts: np.ndarray
    coefficients: np.ndarray
    constants: tuple[np.ndarray, ...]


class Bilinear:
    def __init__(self, integrator: Integrator, width: int, outer: bool = False) -> None:
        self.integrator, self.width, self.outer = integrator, width, outer
        self._shape = (width, width) * outer
        self._trees = [Sum((member,), (1.0,)) for member in range(len(integrator.trees))]
        # Which entries of G have been found, G itself, and the centres of the trees.
        self._known: tuple[np.ndarray, np.ndarray, Centre] | None = None

    def centres(self, parts: Sequence[Sum], minor: bool = True) -> Centre:
        """The centres of the parts, stacked."""
        self.integrator.work.spend(_CENTRE_WORK * len(parts))
        reduce = partial(find_centre, width=self.width, outer=self.outer)
        found = self.integrator.map(reduce, [(job_of(part), part) for part in parts], minor=minor)
        shapes = (self.width,), (self.width,), self._shape, ()
        return Centre(*(np.reshape([one[i] for one in found], (-1, *shapes[i])) for i in range(4)))

    def mean(self, one: Sum) -> np.ndarray:
        if one.linked:
            self.integrator.plan([job_of(one)])
            whole = _Split(np.zeros(1, int), np.ones(1), one.constants)
            return _mean_of(whole, self.centres([one._replace(constants=())], minor=False))
        if self.integrator.wavelets:
            with suppress(NotExactError):
                return self.integrator.wavelets.mean(one)
        self.integrator.plan_pairs(np.repeat(one.members, 2).reshape(-1, 2).astype(int))
        return _mean_of(self._by_tree(one), self.centres(self._trees, minor=False))

    def tree_covariances(self, pairs: np.ndarray) -> tuple[np.ndarray, Centre]:
        """The covariance of each pair of tree numbers, and the centres of all trees."""
        work, is_diagonal = self.integrator.work, pairs[:, 0] == pairs[:, 1]
        differ = ~is_diagonal & _may_covary(self.integrator.trees, pairs)
        with work.within(work.room - _CENTRE_WORK * len(self._trees)):
            self.integrator.plan_pairs(pairs[differ if differ.any() else is_diagonal])
        centres = self.centres(self._trees, minor=bool(differ.any()))
        first, second = pairs[differ].T
        result = centres.variance[pairs[:, 0]]
        result[~is_diagonal] = 0.0
        result[differ] = self.integrator.pair_products(pairs[differ], centres.shift, self.outer)
        result[differ] -= product_of(
            centres.remainder[first], centres.remainder[second], self.outer
        )
        return result, centres

    def products(self, pairs: Sequence[Pair], centred: bool, together: bool = False) -> Products:
        """The integral of the product of each pair. `together`: if one needs care, all get it."""
        if any(one.linked for pair in pairs for one in pair):
            return self._with_links(pairs, centred)
        if len(pairs) == 1 and not centred and (direct := self._directly(*pairs[0])) is not None:
            return Products(direct, np.zeros(1))
        wavelets, result, gram = self.integrator.wavelets, None, None
        if wavelets and not self._known:
            with suppress(TooLargeError, NotExactError):
                result = self._by_wavelets(wavelets, pairs, centred, self._tree_work(pairs))
        if result is None:
            result, gram = self._by_trees(pairs, centred)
        if wavelets and result.errors.any():
            with suppress(TooLargeError, NotExactError):
                if wavelets.pair_off([one for pair in pairs for one in pair]):
                    result = self._by_wavelets(wavelets, pairs, centred)
            # Twins of different shapes are known only by their covariances.
            if gram is None and result.errors.any() and self._tree_work(pairs) < AUTO_WORK / 8:
                with suppress(TooLargeError):
                    gram = self._by_trees(pairs, centred)[1]
        doubtful = np.flatnonzero(result.errors)
        for group in [np.arange(len(pairs))] if together and len(doubtful) else doubtful[:, None]:
            better = self._refined([pairs[index] for index in group.tolist()], gram, centred)
            if better is not None and better.errors.sum() < result.errors[group].sum():
                result.values[group], result.errors[group] = better
        return result

    def squared_distance(self, first: Sum, second: Sum) -> Products:
        """It uses what the covariances of the two have found."""
        if (wavelets := self.integrator.wavelets) and wavelets.has_covariances:
            value, error = wavelets.squared_distance(first, second)
            if error <= _TARGET * value:
                return Products(np.array([value]), np.zeros(1))
        pairs = [(difference := first.minus(second), difference)]
        if self._known and not (found := self._by_trees(pairs, centred=False)[0]).errors.any():
            return found
        return self.products(pairs, centred=False)

    def _by_wavelets(
        self, wavelets: WaveletSums, pairs: Sequence[Pair], centred: bool, limit: float = math.inf
    ) -> Products:
        values, errors = wavelets.covariances(pairs, self.outer, limit)
        for index, (first, second) in enumerate(pairs):
            if not centred:
                values[index] += product_of(wavelets.mean(first), wavelets.mean(second), self.outer)
            size = values[index].trace() if self.outer else values[index]
            errors[index] *= first is second and errors[index] > _TARGET * size
            if first is second and not self.outer:
                values[index] = max(size, 0.0)
        return Products(values, errors)

    def _tree_work(self, pairs: Sequence[Pair]) -> float:
        """About the work of these products, from pairs of trees."""
        count = len(self._trees)
        wanted = sum(len(a.members) * len(b.members) / (1 + (a is b)) for a, b in pairs)
        sample = np.random.default_rng(0).integers(count, size=(min(count, 256), 2))
        each = self.integrator.pair_work(sample) + 2 * _ENTRY_WORK
        return min(wanted, count**2 / 2) * each + _CENTRE_WORK * count

    def _by_trees(self, pairs: Sequence[Pair], centred: bool) -> tuple[Products, np.ndarray]:
        """Also gives G."""
        splits = [(self._by_tree(first), self._by_tree(second)) for first, second in pairs]
        wanted = self._wanted(splits, len(self._trees))
        if not self._known or (wanted & ~self._known[0]).any():
            covariances, centres = self.tree_covariances(needed := np.argwhere(wanted))
            self._known = wanted, self._gram(needed, covariances, len(wanted)), centres
        gram, centres, accuracy = *self._known[1:], self.integrator.pair_accuracy
        return self._assemble(pairs, splits, gram, centres, centred, accuracy), gram

    def _with_links(self, pairs: Sequence[Pair], centred: bool) -> Products:
        if centred:
            whole = {id(one): [one._replace(constants=())] for pair in pairs for one in pair}
            return self._with_parts(pairs, whole, centred)
        self.integrator.plan([job_of(*pair) for pair in pairs])
        values = self.integrator.products(pairs, self.width, self.outer)
        return Products(values, np.zeros(len(pairs)))

    def _directly(self, first: Sum, second: Sum) -> np.ndarray | None:
        """Two trees need no centring, and so give an exact zero where one is due."""
        integrator, job = self.integrator, job_of(first, second)
        if first is second and not all(
            has_constant_leaves(integrator.trees[member]) for member in job
        ):
            return None  # only a centre tells how much rounding the slopes add
        if first is second and first.is_difference:
            integrator.plan_pairs(np.array([job]), twins=True)
            return first.weights[0] ** 2 * integrator.squared_distances(np.array([job]), self.width)
        if first.is_one_tree and second.is_one_tree and len(job) == 2:
            integrator.plan_pairs(pair := np.array([first.members + second.members]))
            return integrator.pair_products(
                pair, np.zeros((len(self._trees), self.width)), self.outer
            )
        if len(job) > (1 if integrator.prefers_pairs else 2):
            return None
        integrator.plan_pairs(np.array([[job[0], job[-1]]] if job else np.zeros((0, 2)), dtype=int))
        return integrator.products([(first, second)], self.width, self.outer)

    @staticmethod
    def _by_tree(one: Sum) -> _Split:
        return _Split(np.array(one.members, dtype=int), np.array(one.weights), one.constants)

    def _wanted(self, splits: Sequence[tuple[_Split, _Split]], count: int) -> np.ndarray:
        """Which entries of G they need, on and above the diagonal."""
        if count**2 > 2**31:
            raise TooLargeError(f'{count:,} trees make too many pairs. Use method="montecarlo"')
        work, entries = self.integrator.work, count**2 * math.prod(self._shape)
        if work.budget < math.inf:
            check_bytes(_ENTRY_BYTES * entries, work.table_bytes, "the covariances of the trees")
        work.spend(_ENTRY_WORK * entries)
        wanted = np.zeros((count, count), dtype=bool)
        for first, second in splits:
            wanted[np.ix_(first.parts, second.parts)] = True
        return np.triu(wanted | wanted.T)

    def _gram(self, pairs: np.ndarray, covariances: np.ndarray, count: int) -> np.ndarray:
        gram = zeros_within_limit((count, count, *self._shape), "the covariances of the trees")
        gram[pairs[:, 1], pairs[:, 0]] = covariances.swapaxes(1, 2) if self.outer else covariances
        gram[pairs[:, 0], pairs[:, 1]] = covariances
        return gram

    def _assemble(
        self,
        pairs: Sequence[Pair],
        splits: Sequence[tuple[_Split, _Split]],
        gram: np.ndarray,
        centres: Centre,
        centred: bool,
        accuracy: float,
    ) -> Products:
        result = Products(np.zeros((len(pairs), *self._shape)), np.zeros(len(pairs)))
        variances = centres.variance.trace(axis1=1, axis2=2) if self.outer else centres.variance
        for index, (first, second) in enumerate(splits):
            block = np.moveaxis(gram[np.ix_(first.parts, second.parts)], (0, 1), (-2, -1))
            # A constant has no covariance, whatever rounding says.
            factors = [one.coefficients * (variances[one.parts] > 0) for one in (first, second)]
            terms = block * np.outer(factors[0], factors[1])
            value = np.ascontiguousarray(terms).sum(axis=(-2, -1))
            if not centred:
                value += product_of(_mean_of(first, centres), _mean_of(second, centres), self.outer)
            if pairs[index][0] is pairs[index][1]:
                # The errors of the entries are independent, but the rounding of their sum is not.
                error = accuracy * (first.coefficients**2 * variances[first.parts]).sum()
                error += np.finfo(float).eps * np.abs(terms).sum()
                error += _root_doubt(first, centres) ** 2
                size = value.trace() if self.outer else value
                result.errors[index] = error if error > _TARGET * size else 0.0
                value = value if self.outer else max(value, 0.0)
            elif centred and centres.doubt.any():
                result.errors[index] = _slope_error(first, second, centres, variances, accuracy)
            result.values[index] = value
        return result

    def _refined(
        self, pairs: Sequence[Pair], gram: np.ndarray | None, centred: bool
    ) -> Products | None:
        sums, best = {id(one): one for pair in pairs for one in pair}, None
        whole = {key: [Sum(one.members, one.weights)] for key, one in sums.items()}
        attempts = [(whole, 5.0 * AUTO_WORK)]  # it bounds an attempt that "exact" can do without
        if gram is not None:
            traces = gram.trace(axis1=2, axis2=3) if self.outer else gram
            joined = {key: _join_cancelling(one, traces) for key, one in sums.items()}
            if any(1 < len(parts) < len(sums[key].members) for key, parts in joined.items()):
                attempts.insert(0, (joined, math.inf))
        for parts, room in attempts:
            try:
                with self.integrator.work.within(room):
                    best = self._with_parts(pairs, parts, centred)
            except TooLargeError:
                continue
            if not best.errors.any():
                break
        return best

    def _with_parts(
        self, pairs: Sequence[Pair], parts: dict[int, list[Sum]], centred: bool
    ) -> Products:
        listed = [part for own in parts.values() for part in own]
        ends = dict(zip(parts, np.cumsum([len(own) for own in parts.values()]), strict=True))

        def split(one: Sum) -> _Split:
            count = len(parts[id(one)])
            return _Split(
                np.arange(ends[id(one)] - count, ends[id(one)]), np.ones(count), one.constants
            )

        splits = [(split(first), split(second)) for first, second in pairs]
        needed = np.argwhere(self._wanted(splits, len(listed)))
        self.integrator.plan([job_of(listed[i], listed[j]) for i, j in needed])
        centres, differ = self.centres(listed), needed[:, 0] != needed[:, 1]
        shifted = [part.shifted(shift) for part, shift in zip(listed, centres.shift, strict=True)]
        covariances = centres.variance[needed[:, 0]]
        crossed = [(shifted[i], shifted[j]) for i, j in needed[differ]]
        covariances[differ] = self.integrator.products(crossed, self.width, self.outer)
        one, other = centres.remainder[needed[differ].T]
        covariances[differ] -= product_of(one, other, self.outer)
        gram = self._gram(needed, covariances, len(listed))
        return self._assemble(pairs, splits, gram, centres, centred, self.integrator.accuracy)


def _may_covary(trees: Sequence[Tree], pairs: np.ndarray) -> np.ndarray:
    """Trees that share no feature are independent, unless constraints tie the features."""
    if not len(pairs) or len(trees[0].domain.constraints[1]):
        return np.ones(len(pairs), bool)
    features = [np.append(tree.node_arrays.features, sloped_features([tree])) for tree in trees]
    masks = np.array([sum(1 << f for f in set(own.tolist())) for own in features], dtype=object)
    return (masks[pairs[:, 0]] & masks[pairs[:, 1]]).astype(bool)


def _root_doubt(split: _Split, centres: Centre) -> float:
    return (np.abs(split.coefficients) * np.sqrt(centres.doubt[split.parts])).sum()


def _slope_error(
    first: _Split, second: _Split, centres: Centre, variances: np.ndarray, accuracy: float
) -> float:
    """The rounding that slopes add to a covariance, if it is more than that of the masses."""
    roots = np.array([_root_doubt(one, centres) for one in (first, second)])
    spreads = np.sqrt(
        [(one.coefficients**2 * variances[one.parts]).sum() for one in (first, second)]
    )
    noises = roots**2 / np.maximum(np.maximum(spreads, roots), 1e-300)
    error = roots.prod() + (noises * spreads[::-1]).sum()
    return error if error > accuracy * spreads.prod() else 0.0


def _mean_of(split: _Split, centres: Centre) -> np.ndarray:
    """Large shifts may cancel, so their products are summed exactly."""
    factors = [Fraction(coefficient) for coefficient in split.coefficients.tolist()]
    mean = []
    for output, shifts in enumerate(centres.shift[split.parts].T.tolist()):
        exact: Fraction | int = sum(
            factor * Fraction(shift) for factor, shift in zip(factors, shifts, strict=True)
        )
        exact += sum(Fraction(constant[output]) for constant in split.constants)
        mean.append(
            float(exact) + math.fsum(split.coefficients * centres.remainder[split.parts, output])
        )
    return np.array(mean)


def _join_cancelling(one: Sum, gram: np.ndarray) -> list[Sum]:
    """The terms of a sum, with those that nearly cancel joined in twos."""
    weighted = gram[np.ix_(one.members, one.members)] * np.outer(one.weights, one.weights)
    apart = np.diag(weighted)[:, None] + np.diag(weighted)
    with np.errstate(all="ignore"):
        left_over = np.nan_to_num(1 + 2 * weighted / apart, nan=1.0)
    free, terms, parts = np.ones(len(weighted), dtype=bool), one.terms, []
    for first in range(len(terms)):
        if free[first]:
            free[first] = False
            second = int(np.where(free, left_over[first], np.inf).argmin())
            joins = bool(free[second] and left_over[first, second] < _CANCELLING)
            free[second] &= not joins
            parts.append(Sum.of([terms[first]] + [terms[second]] * joins))
    return parts
