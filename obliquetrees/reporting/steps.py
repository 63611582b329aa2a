"""`report`, and the order of its steps."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from obliquetrees.analysis.differences import differences, summary_at
from obliquetrees.analysis.largest_difference import search
from obliquetrees.analysis.regions import Differences
from obliquetrees.analysis.sensitivity.indices import sensitivity_at
from obliquetrees.analysis.sensitivity.result import Sensitivity
from obliquetrees.errors import ObliqueTreesWarning
from obliquetrees.reporting.gates import difference_gate, distance_gate
from obliquetrees.reporting.pair import Pair, is_opaque, prepared
from obliquetrees.reporting.result import Report
from obliquetrees.reporting.rows import Rows
from obliquetrees.runtime.checks import one_of, optional_limit, optional_positive, whole_number
from obliquetrees.runtime.progress import Progress, reporting
from obliquetrees.runtime.threads import map_in_order
from obliquetrees.statistics.comparison import Comparison, comparison
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.measures.names import NAMED_MEASURES
from obliquetrees.statistics.options import Options, Seed, checked_options
from obliquetrees.trees.evaluation import Batch, ModelValues, batch_size
from obliquetrees.trees.outputs import output_map
from obliquetrees.trees.tree import Tree

_SHARED_POINTS, _SHARED_OPAQUE_POINTS, _SHARED_FLOATS = 2**18, 2**15, 2**23
_FEWEST_DIFFERING = 256  # points from which regions can be fitted
_MOST_LISTED_LEAVES = 16  # the cells of larger trees have rules too long to read
_BUDGET, _GATE_BUDGET, _STARTS = 2.0, 10.0, 64


def report(
    a: Any,
    b: Any,
    X: Any,
    *,
    names: Sequence[str] | None = None,
    classes: Sequence[Any] | None = None,
    top: int = 5,
    max_distance: float | None = None,
    max_difference: float | None = None,
    budget: float | None = None,
    measure: Measure | str | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = True,
    allow_pickle: bool = False,
    check: bool = True,
) -> Report:
    """How far apart two models are, where, through which features, and by how much at most.

    Both go on the domain of `X`, and are compared on the scale of their predictions. One that
    cannot be imported is compared as opaque.

    Parameters
    ----------
    a, b : trained model, Tree, Forest, LinkedModel or path
    X : array_like, data frame or path
        Rows like those that the models will meet, such as the training rows of both.
    names : pair of str, optional
        The default is the names of their files or types.
    classes : list, optional
        The labels of a model that knows its classes only as 0, 1, 2, ...
    top : int
        The most regions, and the most rows, to list.
    max_distance, max_difference : float, optional
        Limits for `passed`. The second holds only if its bound is proven.
    budget : float, optional
        As in `max_difference`. The default is 2, or 10 to decide a limit.
    measure : measure or {"near-data", "empirical", "uniform", "lebesgue"}, optional
        The default is `NearData(X)`.
    method, samples, rtol, seed, n_jobs, progress
        As in `distance`. The first three hold for the distance and the figures beside it.
    allow_pickle, check : bool
        As in `load` and `from_model`.

    Returns
    -------
    Report

    Examples
    --------
    >>> line = obt.Domain([0], [4], names=["dose"])
    >>> old = obt.Tree(line, obt.Split(obt.Hyperplane([1], 1.5), obt.Leaf(0), obt.Leaf(2)))
    >>> new = obt.Tree(line, obt.Split(obt.Hyperplane([1], 2.5), obt.Leaf(0), obt.Leaf(2)))
    >>> found = obt.report(old, new, [[0], [1], [2], [4]], measure="empirical", max_difference=1)
    >>> found.distance, found.largest.lower, found.rows.positions, found.passed
    (1 (exact, method='exact'), 2.0, array([2]), False)
    """
    top = whole_number(top, "top")
    max_distance = optional_limit(max_distance, "max_distance")
    max_difference = optional_limit(max_difference, "max_difference")
    budget = optional_positive(budget, "budget")
    own = None if isinstance(measure, str) else measure
    kind = one_of(measure, "measure", NAMED_MEASURES) if isinstance(measure, str) else "near-data"
    with (
        _collected_warnings() as warned,
        reporting(progress, "report") as tick,
        checked_options(own, method, samples, rtol, seed, n_jobs, tick) as options,
    ):
        pair = prepared([a, b], X, names, classes, allow_pickle, check)
        options.tick(0.15)
        if own is None:
            options = options._replace(measure=NAMED_MEASURES[kind](pair.table))
        batch, drawn = _shared_predictions(pair, options)
        figures = _figures(pair, drawn, options.for_part(0.25, 0.3))
        later = options._replace(method="auto", samples=None, rtol=None).for_part(0.3, 0.75)
        regions, features = _regions_and_features(pair, batch, drawn, top, later)
        values = np.array([model.predict(pair.points, options.threads) for model in pair.models])
        values = values.reshape(2, len(pair.points), -1)
        main_features = [features.names[feature] for feature in features.order]
        index = X.index if hasattr(X, "iloc") and X.index.is_unique else None
        rows = Rows.of(pair, values, index, top, main_features)
        largest = search.max_difference(
            pair.models[0],
            pair.models[1],
            budget=budget or (_BUDGET if max_difference is None else _GATE_BUDGET),
            threshold=max_difference,
            starts=pair.points[np.argsort(-np.abs(values[0] - values[1]).max(axis=1))[:_STARTS]],
            seed=options.seed,
            progress=options.for_part(0.75, 1).tick,
        )
    gates = [] if max_distance is None else [distance_gate(figures.distance, max_distance)]
    gates += [] if max_difference is None else [difference_gate(largest, max_difference)]
    return Report(pair, figures, regions, features, largest, rows, gates, [*pair.notes, *warned])


@contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    """The texts of the warnings inside, which still reach the caller."""
    texts: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ObliqueTreesWarning)
            yield texts
    finally:
        for text, one in {str(one.message): one for one in caught}.items():
            texts += [text] * issubclass(one.category, UserWarning)
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)


def _figures(pair: Pair, drawn: Sequence[np.ndarray], options: Options) -> Comparison:
    a, b = pair.originals
    if options.samples or options.rtol or options.measure.is_finite:
        return comparison(a, b, options)
    if is_opaque(a) or is_opaque(b):  # a tiny difference gets a pass of its own
        options = options._replace(samples=4 * _SHARED_OPAQUE_POINTS)
    return comparison(a, b, options, drawn)


def _regions_and_features(
    pair: Pair, batch: Batch, drawn: Sequence[np.ndarray], top: int, options: Options
) -> tuple[Differences, Sensitivity]:
    a, b = pair.models
    first, second = (
        output_map(model.outputs, a.outputs).T @ values
        for model, values in zip(pair.originals, drawn, strict=True)
    )
    features = sensitivity_at(a - b, batch, first - second, options.for_part(0, 0.5))
    options = options.for_part(0.5, 1)
    are_small = all(
        isinstance(model, Tree) and model.n_leaves <= _MOST_LISTED_LEAVES and not is_opaque(model)
        for model in pair.models
    )
    is_rare = (first != second).any(axis=0).sum() < _FEWEST_DIFFERING
    if are_small or is_rare or options.measure.is_finite:
        return differences(
            a, b, top, *options, summary=None if are_small or is_rare else True
        ), features
    return summary_at(a, b, batch, first, second, options, top), features


def _shared_predictions(pair: Pair, options: Options) -> tuple[Batch, list[np.ndarray]]:
    """Draws of the measure, and each original model there as (outputs, points)."""
    domain, width = pair.models[0].domain, pair.models[0].n_outputs
    has_opaque = any(map(is_opaque, pair.models))
    count = _SHARED_OPAQUE_POINTS if has_opaque else _SHARED_POINTS
    count = min(count, _SHARED_FLOATS // (domain.n_features + 2 * width))
    trees = [tree for model in pair.models for tree in model.terms().all_trees]
    sampler = options.measure.sampler(domain, trees, options.seed)
    size = batch_size(domain.n_features, width)
    models = [ModelValues(model.terms(), count) for model in pair.originals]

    def predicted(first: int) -> tuple[Any, ...]:
        batch = sampler.batch(first, size)
        return batch, *(model(batch) for model in models)

    threads = 1 if has_opaque or sampler.is_serial else options.threads
    batches, *parts = zip(*map_in_order(predicted, range(0, count, size), threads), strict=True)
    magnitudes = np.max([batch.magnitudes for batch in batches], axis=0)
    return Batch(np.hstack([batch.columns for batch in batches]), magnitudes), list(
        map(np.hstack, parts)
    )
