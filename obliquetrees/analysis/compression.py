"""A few trees of a forest, reweighted to stand for all of it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from obliquetrees.analysis.linked_compression import LinkedFit
from obliquetrees.analysis.subsets import Subset, best_convex_subsets, best_subsets
from obliquetrees.errors import InputError, warn
from obliquetrees.estimate import Estimate, EstimateArray
from obliquetrees.runtime.checks import whole_number
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.measures import Uniform
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.options import Options, Seed, checked_options
from obliquetrees.statistics.pairwise import pairwise
from obliquetrees.statistics.sums import in_safe_unit
from obliquetrees.tabular import Table, Tabular, estimate_entry, estimate_record
from obliquetrees.trees.alignment import model_list
from obliquetrees.trees.forest import Forest, weighted_sum
from obliquetrees.trees.model import Model
from obliquetrees.trees.nodes import Leaf
from obliquetrees.trees.scales import setting_words
from obliquetrees.trees.tree import Tree

_ROUNDING = 1e-6  # of weights that a learner stored in float32
_POINTS, _POINTS_A_TREE = 2**15, 128
_MOST_POINTS, _VALUES = 2**17, 2**24  # for covariances, whose noise would sway the choice


@dataclass(frozen=True, eq=False, repr=False)
class Compression(Tabular):
    """A smaller `forest`, and its `distance` from the original.

    `indices` gives the position of each of its trees in the original. `curve[i]` is the distance
    that `sizes[i]` trees reach, for each size from 1 up to that of `forest`.
    """

    forest: Any  # a Forest, or a LinkedModel if the original was one
    distance: Estimate
    indices: np.ndarray
    curve: EstimateArray

    @property
    def sizes(self) -> np.ndarray:
        """The number of trees at each point of `curve`."""
        return np.arange(1, len(self.curve) + 1)

    def _table(self) -> Table:
        shown = np.unique(np.geomspace(1, len(self.curve), 12).round().astype(int))
        sizes = self.sizes if len(self.curve) <= 12 else shown
        rows = [(str(size), estimate_entry(self.curve[size - 1])) for size in sizes]
        setting = setting_words(str(self.curve.scale), str(self.curve.measure), [self.forest])
        return Table(("trees", "distance from the whole"), rows, [f"Compared: {setting}."])

    def _columns(self) -> dict[str, Any]:
        curve = self.curve
        return {"trees": self.sizes, "distance": np.asarray(curve), "stderr": curve.stderr}

    def _record(self) -> dict[str, Any]:
        terms = self.forest.terms()
        sums = [terms, *(term.scores for term in terms.linked)]
        return {
            **estimate_record("distance", self.distance),
            "trees": len(self.indices),
            "indices": self.indices,
            "weights": np.concatenate([one.weights for one in sums]),
            "intercept": None if terms.linked else self.forest.intercept,
            "curve": self.curve,
            "curve_stderr": self.curve.stderr,
        }

    def __repr__(self) -> str:
        return f"Compression(trees={len(self.indices)}, distance={self.distance!r})"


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
    *,
    convex: bool = False,
) -> Compression:
    """Choose `n_trees` trees, their weights and an intercept, to come closest to the forest.

    Parameters
    ----------
    forest : Forest, LinkedModel, or list of Tree
        A list stands for its average. A response keeps its link, and is fitted after it.
    n_trees : int
    measure : Measure, optional
        For a trained model give ``NearData(X)``. The default fits the whole box, nearly all of
        which is far from any data, and on real rows it often does worse than a random subset.
    method, samples, rtol, seed, n_jobs, progress
        As in `distance`.
    convex : bool
        Weights that are not negative and sum to 1, and no intercept. That keeps a random forest's
        probabilities between 0 and 1.

    Returns
    -------
    Compression
        A tree that adds nothing to the others has weight 0. A sampled `distance` comes from fresh
        points, not from those that chose the trees.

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
    whole: Any = weighted_sum(
        [forest] if isinstance(forest, Model) else model_list(forest, "forest")
    )
    n_trees, count = whole_number(n_trees, "n_trees", least=1), len(whole.terms().all_trees)
    if n_trees > count:
        raise InputError(f"n_trees is {n_trees}, but the forest has only {count} trees")
    if convex:
        _check_average(whole)
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        fewest = max(_POINTS, _POINTS_A_TREE * n_trees)
        choosing = _with_points(options, max(fewest, min(_MOST_POINTS, _VALUES // count)))
        options = _with_points(options, fewest)
        build: Callable[[Subset], Model]
        if isinstance(whole, Forest):
            covariance = _covariance(whole, choosing.for_part(0, 0.6))
            if covariance.method == "montecarlo":  # so "auto" need not find that out twice more
                options = options._replace(method="montecarlo")
            means = _means(whole, options.for_part(0.6, 0.7))
            subsets, build = _forest_subsets(whole, n_trees, convex, covariance, means)
        else:
            fit = LinkedFit(whole, options)
            subsets, build = fit.subsets(n_trees), fit.model
        # Sizes that gain nothing share one subset, which is measured once.
        is_new = [True, *(one is not other for one, other in itertools.pairwise(subsets))]
        models = [build(one.padded(1)) for one in itertools.compress(subsets, is_new)]
        fresh = options._replace(seed=int(np.random.default_rng(options.seed).integers(2**63)))
        distances = _matrix(models, [whole], "distance", fresh.for_part(0.7, 1.0))
    curve, chosen = distances[np.cumsum(is_new) - 1, 0], subsets[-1].padded(n_trees)
    return Compression(build(chosen), curve[-1], chosen.members, curve)


def _check_average(whole: Model) -> None:
    if not isinstance(whole, Forest):
        raise InputError(
            "convex=True is for an average of trees, and this model has a link, which keeps its "
            "outputs in range whatever the weights. Leave out convex"
        )
    is_scaled = abs(whole.weights.sum() - 1) > _ROUNDING or whole.weights.min() < 0
    if is_scaled or np.any(whole.intercept):
        warn(
            "this forest is no average of its trees, as a booster is not, so no convex weights may "
            "come close to it. Leave out convex"
        )


def _with_points(options: Options, count: int) -> Options:
    return options if options.samples or options.rtol else options._replace(samples=count)


def _of_mass_one(options: Options) -> Options:
    return options._replace(measure=Uniform()) if isinstance(options.measure, Uniform) else options


def _covariance(whole: Forest, options: Options) -> EstimateArray:
    """Of the trees, in their safe unit."""
    return _matrix(in_safe_unit(list(whole))[0], None, "covariance", _of_mass_one(options))


def _forest_subsets(
    whole: Forest, largest: int, convex: bool, covariance: np.ndarray, means: np.ndarray
) -> tuple[list[Subset], Callable[[Subset], Model]]:
    """A subset of each size, and what makes a model of one."""
    covariance, weights = np.asarray(covariance), whole.weights
    if convex:
        gaps = (means - weights @ means - whole.intercept) / in_safe_unit(list(whole))[1]
        covariance = covariance - covariance @ weights[:, None]
        products = covariance - weights @ covariance + gaps @ gaps.T
        return list(best_convex_subsets(products, largest)), partial(_average_of, whole)
    subsets = list(best_subsets(covariance, weights, largest))
    if largest == len(whole):
        subsets[-1] = Subset(np.arange(largest), weights)
    return subsets, partial(_forest_of, whole, means)


def _matrix(
    rows: Iterable[Model], columns: Iterable[Model] | None, metric: str, options: Options
) -> EstimateArray:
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
        progress=options.tick,
    )


def _means(whole: Forest, options: Options) -> np.ndarray:
    """The mean of each tree and output, in one pass: its inner products with constant trees."""
    shape = whole.outputs.shape
    ones = [Tree(whole.domain, Leaf(row.reshape(shape))) for row in np.eye(whole.n_outputs)]
    ones = [one.mapped(whole.outputs, np.eye(whole.n_outputs)) for one in ones]
    # Without a typical value taken out first, a large offset would use up the digits.
    typical = np.array([np.median(tree.leaf_arrays.values, axis=0) for tree in whole])
    centred = [tree - value for tree, value in zip(whole, typical, strict=True)]
    options = _of_mass_one(options)._replace(rtol=None)  # a mean may well be zero
    return typical + _matrix(centred, ones, "inner", options)


def _average_of(whole: Forest, subset: Subset) -> Forest:
    return Forest([whole[member] for member in subset.members], subset.weights)


def _forest_of(whole: Forest, means: np.ndarray, subset: Subset) -> Forest:
    """The subset, with the intercept that gives it the mean of the whole."""
    left_out = whole.weights.copy()
    left_out[subset.members] -= subset.weights
    intercept = whole.intercept + np.array([math.fsum(left_out * column) for column in means.T])
    return Forest([whole[member] for member in subset.members], subset.weights, intercept)
