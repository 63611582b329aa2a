"""Statistics of every pair of many models."""

from __future__ import annotations

from collections.abc import Iterable

from obliquetrees.estimate import EstimateArray
from obliquetrees.runtime.checks import one_of, zeros_within_limit
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.labels import Labeller
from obliquetrees.statistics.measures import Measure
from obliquetrees.statistics.methods import integrate
from obliquetrees.statistics.options import Seed, checked_options
from obliquetrees.statistics.questions import Question
from obliquetrees.statistics.sums import gather
from obliquetrees.trees.alignment import aligned, model_list, on_one_domain
from obliquetrees.trees.model import Model
from obliquetrees.trees.tree import Tree

METRICS = ("distance", "squared_distance", "inner", "covariance", "correlation", "disagreement")


def pairwise(
    trees: Iterable[Model],
    others: Iterable[Model] | None = None,
    metric: str = "distance",
    n_jobs: int | None = None,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    progress: Progress = None,
) -> EstimateArray:
    """The matrix of `metric` between `trees` and `others`, or among `trees`.

    Each is a list of trees and forests, or a forest, which stands for its unweighted trees.
    `metric` is "distance", "squared_distance", "inner", "covariance", "correlation" or
    "disagreement". The other options are those of `distance`. Under
    `joblib.parallel_config(backend="dask")` the work runs on the cluster.

    >>> import obliquetrees as obt
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> b = obt.Tree(square, obt.Split(obt.Hyperplane([1, 0], 0.5), obt.Leaf(0), obt.Leaf(1)))
    >>> obt.pairwise([a, b])
    [[0.  0.5]
     [0.5 0. ]] (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        one_of(metric, "metric", METRICS)
        rows = _models(trees, "trees")
        columns = [] if others is None else _models(others, "others")
        zeros_within_limit((len(rows), len(columns or rows)), "the matrix")
        if metric != "disagreement":
            name = "squared_distance" if metric == "distance" else metric
            problem = gather(aligned(rows + columns))
            return integrate(
                Question(name, problem, metric == "distance", n_rows=len(rows)), options
            )
        models = on_one_domain(rows + columns)
        labeller = Labeller(models)
        if indicators := labeller.indicator_trees(models):
            question = Question("squared_distance", gather(indicators), n_rows=len(rows))
            return integrate(question, options, factor=0.5)
        return integrate(Question(metric, gather(models), False, labeller, len(rows)), options)


def _models(given: Iterable[Model], name: str) -> list[Model]:
    return [given] if isinstance(given, Tree) else model_list(given, name)
