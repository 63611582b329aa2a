"""A few trees of a forest, reweighted to stand for all of it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from obliquetrees.analysis.subsets import Subset, best_subsets
from obliquetrees.errors import InputError
from obliquetrees.estimate import Estimate, EstimateArray
from obliquetrees.runtime.checks import whole_number
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.measures import Uniform
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.options import Options, Seed, checked_options
from obliquetrees.statistics.pairwise import pairwise
from obliquetrees.statistics.sums import in_safe_unit
from obliquetrees.trees.alignment import model_list
from obliquetrees.trees.forest import Forest
from obliquetrees.trees.model import Model
from obliquetrees.trees.nodes import Leaf
from obliquetrees.trees.tree import Tree


@dataclass(frozen=True, eq=False, repr=False)
class Compression:
    """A smaller `forest`, and its `distance` from the original.

    `indices` gives the position of each of its trees in the original. `curve[i]` is the distance
    that `sizes[i]` trees reach, for each size from 1 up to that of `forest`.
    """

    forest: Forest
    distance: Estimate
    indices: np.ndarray
    curve: EstimateArray

    @property
    def sizes(self) -> np.ndarray:
        """The number of trees at each point of `curve`."""
        return np.arange(1, len(self.curve) + 1)

    def __repr__(self) -> str:
        return f"Compression(trees={len(self.forest)}, distance={self.distance!r})"


def compress(
    forest: Model | Iterable[Model],
    n_trees: int,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> Compression:
    """Choose `n_trees` trees, their weights and an intercept, to come closest to the forest.

    Parameters
    ----------
    forest : Forest, or list of Tree
        A list stands for its average.
    n_trees : int
    measure, method, samples, rtol, seed, n_jobs, progress
        As in `distance`.

    Returns
    -------
    Compression
        The weights may be negative. A tree that adds nothing to the others has weight 0. A sampled
        `distance` comes from fresh points, not from those that chose the trees.

    Examples
    --------
    >>> line = obt.Domain([0], [1])
    >>> step = obt.Tree(line, obt.Split(obt.Hyperplane([1], 0.5), obt.Leaf(0), obt.Leaf(1)))
    >>> result = obt.compress([step, obt.Tree(line, obt.Leaf(8)), step, step], 1)
    >>> result.forest.weights, result.forest.intercept
    (array([0.75]), 2.0)
    >>> result.distance
    0 (exact, method='exact')
    """
    whole = _as_forest(forest)
    n_trees = whole_number(n_trees, "n_trees", least=1)
    if n_trees > len(whole):
        raise InputError(f"n_trees is {n_trees}, but the forest has only {len(whole)} trees")
    scaled, _ = in_safe_unit(list(whole.trees))
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        covariance = _matrix(scaled, None, "covariance", options, stage=(0.0, 0.45))
        if covariance.method == "montecarlo":  # so "auto" need not find that out twice more
            options = options._replace(method="montecarlo")
        means = _means(whole, options)
        subsets = list(best_subsets(np.asarray(covariance), whole.weights, n_trees))
        if n_trees == len(whole):
            subsets[-1] = Subset(np.arange(n_trees), whole.weights)
        # Sizes that gain nothing share one subset, which is measured once.
        is_new = [True, *(one is not other for one, other in itertools.pairwise(subsets))]
        forests = [_forest_of(whole, means, one) for one in itertools.compress(subsets, is_new)]
        fresh = options._replace(seed=int(np.random.default_rng(options.seed).integers(2**63)))
        distances = _matrix(forests, [whole], "distance", fresh, stage=(0.55, 1.0))
    curve, chosen = distances[np.cumsum(is_new) - 1, 0], _padded(subsets[-1], n_trees)
    return Compression(_forest_of(whole, means, chosen), curve[-1], chosen.members, curve)


def _as_forest(given: Model | Iterable[Model]) -> Forest:
    return Forest([given] if isinstance(given, Model) else model_list(given, "forest"))


def _matrix(
    rows: Iterable[Model],
    columns: Iterable[Model] | None,
    metric: str,
    options: Options,
    stage: tuple[float, float],
) -> EstimateArray:
    """`pairwise`, which reports its progress as one stage of the whole work."""
    return pairwise(
        rows,
        columns,
        metric,
        n_jobs=options.threads,
        measure=options.measure,
        method=options.method,
        samples=options.samples,
        rtol=options.rtol,
        seed=options.seed,
        progress=lambda done: options.tick(stage[0] + done * (stage[1] - stage[0])),
    )


def _means(whole: Forest, options: Options) -> np.ndarray:
    """The mean of each tree and output, in one pass: its inner products with constant trees."""
    shape = whole.outputs.shape
    ones = [Tree(whole.domain, Leaf(row.reshape(shape))) for row in np.eye(whole.n_outputs)]
    ones = [one.mapped(whole.outputs, np.eye(whole.n_outputs)) for one in ones]
    # Without a typical value taken out first, a large offset would use up the digits.
    typical = np.array([np.median(tree.leaf_arrays.values, axis=0) for tree in whole])
    centred = [tree - value for tree, value in zip(whole, typical, strict=True)]
    measure = Uniform() if isinstance(options.measure, Uniform) else options.measure
    options = options._replace(measure=measure, rtol=None)  # a mean may well be zero
    return typical + _matrix(centred, ones, "inner", options, stage=(0.45, 0.55))


def _forest_of(whole: Forest, means: np.ndarray, subset: Subset) -> Forest:
    """The subset, with the intercept that gives it the mean of the whole."""
    members, weights = _padded(subset, 1)
    left_out = whole.weights.copy()
    left_out[members] -= weights
    intercept = whole.intercept + np.array([math.fsum(left_out * column) for column in means.T])
    return Forest([whole[member] for member in members], weights, intercept)


def _padded(subset: Subset, size: int) -> Subset:
    """In the forest's order, and brought up to `size` by the first other trees at weight 0."""
    spare = np.setdiff1d(np.arange(size), subset.members)[: max(0, size - len(subset.members))]
    members = np.append(subset.members, spare)
    order = np.argsort(members)
    return Subset(members[order], np.append(subset.weights, np.zeros(len(spare)))[order])
