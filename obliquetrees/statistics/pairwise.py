"""Statistics of every pair of many models."""

from __future__ import annotations

from collections.abc import Iterable

from obliquetrees.estimate import EstimateArray
from obliquetrees.runtime.checks import one_of, zeros_within_limit
from obliquetrees.runtime.choices import PARTITION_METRICS
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.correlation import Correlation
from obliquetrees.statistics.covariance import Covariance
from obliquetrees.statistics.disagreement import Disagreement
from obliquetrees.statistics.distance import SquaredDistance
from obliquetrees.statistics.integration import integrate
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.options import Seed, checked_options
from obliquetrees.statistics.partitions.distances import partition_matrix
from obliquetrees.statistics.statistic import Quadratic, Statistic
from obliquetrees.trees.alignment import model_list
from obliquetrees.trees.linked import LinkedModel
from obliquetrees.trees.model import Model
from obliquetrees.trees.tree import Tree

METRICS: dict[str, Statistic] = {
    "distance": SquaredDistance(takes_root=True),
    "squared_distance": SquaredDistance(),
    "inner": Quadratic(),
    "covariance": Covariance(),
    "correlation": Correlation(),
    "disagreement": Disagreement(),
}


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

    Under ``joblib.parallel_config(backend="dask")`` the work runs on the cluster.

    Parameters
    ----------
    trees, others : Forest, or list of Tree or Forest
        A forest stands for its unweighted trees.
    metric : str
        "distance", "squared_distance", "inner", "covariance", "correlation" or "disagreement";
        or, as in `partition_distance`, "variation_of_information" or "rand".
    n_jobs, measure, method, samples, rtol, seed, progress
        As in `distance`.

    Returns
    -------
    EstimateArray

    Examples
    --------
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> b = obt.Tree(square, obt.Split(obt.Hyperplane([1, 0], 0.5), obt.Leaf(0), obt.Leaf(1)))
    >>> obt.pairwise([a, b])
    [[0.  0.5]
     [0.5 0. ]] (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        one_of(metric, "metric", [*METRICS, *PARTITION_METRICS])
        rows = _models(trees, "trees")
        columns = [] if others is None else _models(others, "others")
        zeros_within_limit((len(rows), len(columns or rows)), "the matrix")
        if metric in PARTITION_METRICS:
            named = {f"trees[{index}]": model for index, model in enumerate(rows)}
            named |= {f"others[{index}]": model for index, model in enumerate(columns)}
            return partition_matrix(named, len(rows), metric, options)
        return integrate(METRICS[metric], rows + columns, options, len(rows))


def _models(given: Iterable[Model], name: str) -> list[Model]:
    return [given] if isinstance(given, (Tree, LinkedModel)) else model_list(given, name)
