"""Where two models differ: the cells of two trees, or a summary of larger models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from obliquetrees.algebra.affine import to_tree
from obliquetrees.analysis.regions import Difference, Differences, Source
from obliquetrees.analysis.summary.samples import Figures
from obliquetrees.analysis.summary.slabs import Leaves, summarise_slabs
from obliquetrees.analysis.summary.stages import Size, Summary, summarise, summarise_sample
from obliquetrees.errors import InputError, TooLargeError
from obliquetrees.runtime.checks import instance_of, whole_number
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.options import Options, Seed, checked_options
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.shared_cells import SharedCells, shared_cells
from obliquetrees.statistics.sums import in_safe_unit
from obliquetrees.trees.alignment import aligned, check_model
from obliquetrees.trees.evaluation import Batch, predictions
from obliquetrees.trees.model import Model
from obliquetrees.trees.scales import setting_words
from obliquetrees.trees.tree import Tree, assemble, has_constant_leaves

MAX_FOREST_LEAVES = 20_000
_OF_SLABS = "The models are near copies: each region is one leaf of a tree and one of its twin."


def differences(
    a: Model,
    b: Model,
    top: int | None = 10,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
    *,
    summary: bool | None = None,
    max_conditions: int | None = None,
) -> Differences:
    """The `top` regions that add most to the squared distance of two models, largest first.

    For trees and small forests, a region is what one leaf of each shares. Larger models and opaque
    ones get a summary: a few disjoint regions with short rules, fitted to the difference on some
    points and measured on others. For near copies, such as a model and its rounded copy, those
    are the thin regions between a tree's splits and its twin's.

    Parameters
    ----------
    a, b : Tree, Forest or LinkedModel
    top : int or None
        With None all cells are listed, and their shares sum to 1. A summary then has up to 32.
    measure, method, samples, rtol, seed, n_jobs, progress
        As in `distance`. A summary is exact only under `Empirical`, and its `rtol` is that of
        `explained`.
    summary : bool, optional
        True for a summary of any models, and False for cells or a `TooLargeError`.
    max_conditions : int, optional
        Asks for a summary whose rules have at most so many conditions. The default is 5.

    Returns
    -------
    Differences
        Each has a `rule`, a `region`, a `probability`, both `values` and a `share`. The list says
        whether it `is_summary`, and how much of the squared distance is `explained`.

    Examples
    --------
    >>> square = obt.Domain([0, 0], [1, 1], names=["x", "y"])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(2)))
    >>> b = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 0.5), obt.Leaf(1), obt.Leaf(2)))
    >>> print(obt.differences(a, b))
    share    probability  values  rule
    0.9231   0.375        0 vs 2  x + y > 0.5 and x + y <= 1
    0.07692  0.125        0 vs 1  x + y <= 0.5
    Compared: values, under the uniform measure.
    >>> len(obt.differences(a, a))
    0
    >>> obt.differences(a, b, top=1, max_conditions=1)[0].rule
    'x + y <= 1'
    """
    top = None if top is None else whole_number(top, "top")
    check_model(a, "a")
    check_model(b, "b")
    if summary is not None:
        instance_of(summary, "summary", bool, np.bool_)
    if max_conditions is not None:
        max_conditions = whole_number(max_conditions, "max_conditions", least=1)
        if summary is not None and not summary:
            raise InputError(
                "max_conditions bounds the rules of a summary: leave out summary=False"
            )
    models = aligned([a, b])
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        trees = None
        if not summary and not max_conditions:
            trees = _as_trees(models, options.measure, insists=summary is not None)
        if trees:
            return _listed_cells(models, trees, top, options)
        size = Size.of(top, max_conditions)
        if not max_conditions and (slabs := summarise_slabs(models, size.regions, options)):
            result = _listed_regions(
                models, *slabs, np.zeros((0, models[0].domain.n_features)), options
            )
            result.remark = _OF_SLABS
            return result
        return _listed_summary(models, summarise(models, size, options), options)


def summary_at(
    a: Model,
    b: Model,
    batch: Batch,
    values_a: np.ndarray,
    values_b: np.ndarray,
    options: Options,
    top: int = 10,
    max_conditions: int | None = None,
) -> Differences:
    """The summary of aligned models, from draws and their values there as (outputs, points)."""
    values, size = np.array([values_a, values_b]), Size.of(top, max_conditions)
    return _listed_summary([a, b], summarise_sample([a, b], batch, values, size, options), options)


def _as_trees(models: Sequence[Model], measure: Measure, insists: bool) -> list[Tree] | None:
    """Each model as one tree, or None if a summary serves better."""
    terms = [model.terms() for model in models]
    is_opaque = any(
        tree.n_leaves == 1 and tree.leaf_arrays.functions for own in terms for tree in own.all_trees
    )
    has_no_tree = not all(has_constant_leaves(tree) for own in terms for tree in own.linked_trees)
    if (is_opaque or has_no_tree) and not insists:
        return None
    trees = []
    for name, model in zip("ab", models, strict=True):
        try:
            trees.append(
                model if isinstance(model, Tree) else to_tree(model, max_leaves=MAX_FOREST_LEAVES)
            )
        except TooLargeError:
            if not insists:
                return None
            raise TooLargeError(
                f"{name} is a forest with more than {MAX_FOREST_LEAVES:,} regions, too many to "
                "list. Leave out summary=False to get a summary"
            ) from None
    checked = [_checked(*pair, measure) for pair in zip(models, trees, strict=True)]
    pairs = zip(checked, trees, strict=True)
    return [one or tree for one, tree in pairs] if insists or all(checked) else None


def _checked(model: Model, tree: Tree, measure: Measure) -> Tree | None:
    """A forest's one tree, unless it lacks branches that the measure's gaps or outliers reach."""
    if tree is model or measure.stays_in_domain:
        return tree
    members = model.terms().all_trees
    strays = Source(members, _own_points(measure, members)).strays
    one, other = (predictions(own.terms(), strays, 1) for own in (model, tree))
    if not np.allclose(one, other, 0, 1e-12 * np.abs(one).max(initial=0)):
        return None
    return assemble(tree.domain, tree.node_arrays, tree.leaf_arrays, tree.outputs)


def _own_points(measure: Measure, trees: Sequence[Tree]) -> np.ndarray:
    """The rows of which a rule must be true, if the measure can reach outside the domain."""
    domain = trees[0].domain
    if measure.stays_in_domain:
        return np.zeros((0, domain.n_features))
    sampler = measure.sampler(domain, trees, seed=0)
    if measure.is_finite:
        return sampler.rows
    return sampler.batch(0, min(2**16, 2**22 // domain.n_features)).columns.T


def _empty_list(models: Sequence[Model], options: Options, explained: Result) -> Differences:
    result, scale, measure = Differences(), models[0].output, options.measure.name
    published: Any = explained.published(scale, measure)
    result.explained, result.exact, result.method = published, explained.exact, explained.method
    result.scale, result.measure, result.classes = scale, measure, models[0].classes
    result.setting = setting_words(scale, measure, models)
    return result


def _pair(model: Model, values: np.ndarray) -> tuple[Any, Any]:
    one, other = values if model.outputs.shape else values[:, 0].tolist()
    return one, other


def _listed_summary(models: Sequence[Model], summary: Summary, options: Options) -> Differences:
    regions = [{tree: int(tree.leaf_arrays.values.argmax())} for tree in summary.regions]
    return _listed_regions(models, regions, summary.figures, summary.points, options)


def _listed_regions(
    models: Sequence[Model],
    regions: list[Leaves],
    figures: Figures,
    points: np.ndarray,
    options: Options,
) -> Differences:
    result = _empty_list(models, options, figures.all_explained)
    published: Any = [own.published(result.scale, result.measure) for own in figures[:3]]
    probability, share, explained = published
    errors = figures.values_stderr + np.zeros_like(figures.values)
    for place in np.argsort(-figures.share.value, kind="stable").tolist():
        if figures.share.value[place]:
            source, rows = Source(list(regions[place]), points), regions[place].values()
            values = _pair(models[0], figures.values[place])
            result.append(Difference(source, rows, probability[place], values, share[place]))
            result[-1].explained = explained[place]
            result[-1].values_stderr = _pair(models[0], errors[place])
    result.is_summary, result.n_regions = True, len(result)
    if figures.shows_difference and not result:
        result.remark = "the models differ, but this summary has no region"
    return result


def _listed_cells(
    models: Sequence[Model], trees: list[Tree], top: int | None, options: Options
) -> Differences:
    (first, second), unit = in_safe_unit(trees)
    cells = shared_cells(first, second, *options)
    contributions = np.asarray(cells.contribution)
    order = np.argsort(-contributions, kind="stable")[: np.count_nonzero(contributions > 0)]
    mass = options.measure.total_mass(first.domain, options.method, options.seed)
    shares, explained = _shares(cells, order[:top], mass)
    result = _empty_list(models, options, explained)
    result.n_regions = len(order)
    if len(order):
        source = Source(cells.trees, _own_points(options.measure, cells.trees))
        published: Any = shares.published(result.scale, result.measure)
        for cell in order[:top].tolist():
            rows, values = cells.leaves[cell].tolist(), _pair(first, cells.values[cell] * unit)
            result.append(
                Difference(source, rows, cells.probability[cell], values, published[cell])
            )
    return result


def _shares(cells: SharedCells, listed: np.ndarray, mass: float) -> tuple[Result, Result]:
    """Each contribution over their sum, and what the means of the listed cells explain."""
    contribution, method = cells.contribution, cells.contribution.method
    total = np.asarray(contribution).sum() or 1.0
    shares = np.asarray(contribution) / total
    carried = shares[listed]
    if not all(map(has_constant_leaves, cells.trees)):
        gaps = cells.values[listed, 0] - cells.values[listed, 1]
        carried = np.asarray(cells.probability)[listed] * (gaps**2).sum(axis=1) * mass / total
    explained = min(carried.sum(), 1.0)
    if contribution.exact:
        return Result.computed(shares, method), Result.computed(explained, method)
    # The cells compete for the same points. In a ratio that cancels, and each cell counts with
    # its uncentred second moment, which is at most its variance over (1 - probability).
    probability = np.asarray(cells.probability) / max(1.0, np.asarray(cells.probability).sum())
    moments = (contribution.stderr / total) ** 2 / np.maximum(1 - probability, 1e-12) * (shares > 0)
    unseen = moments.sum() ** 2  # one more point could fall in a cell that none has reached

    def sampled(share: Any, own: Any) -> Result:
        variance = (1 - share) ** 2 * own + share**2 * (np.maximum(moments.sum() - own, 0) + unseen)
        return Result(share, np.sqrt(variance), False, method)

    return sampled(shares, moments), sampled(explained, moments[listed].sum())
