"""Distances between partitions: the variation of information, and the Rand distance."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.estimate import Estimate, EstimateArray
from obliquetrees.runtime.checks import one_of
from obliquetrees.runtime.choices import PARTITION_METRICS
from obliquetrees.runtime.progress import Progress
from obliquetrees.runtime.threads import map_in_order
from obliquetrees.statistics.exact.cells import Cells, Job
from obliquetrees.statistics.exact.integrator import Integrator
from obliquetrees.statistics.integration import by_best_method
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.montecarlo.estimation import Goal, run
from obliquetrees.statistics.montecarlo.evaluation import unseen_error
from obliquetrees.statistics.montecarlo.points import Points
from obliquetrees.statistics.options import Options, Seed, checked_options
from obliquetrees.statistics.partitions.entropy import sampled_entropy
from obliquetrees.statistics.partitions.leaf_counts import (
    SCALE,
    LeafCounts,
    distinct_cells,
    partition_problem,
)
from obliquetrees.statistics.results import Result
from obliquetrees.trees.tree import Tree

_COUNTING_WORK = 20  # about the nanoseconds to count one point for one pair


def _rest_of_leaf(leaves: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """The mass of each cell's leaf outside that cell. It keeps its digits however small it is."""
    totals = np.bincount(leaves, masses)[leaves]
    is_most = masses > 0.75 * totals
    return np.where(is_most, np.bincount(leaves, masses * ~is_most)[leaves], totals - masses)


def _variation(leaves: np.ndarray, masses: np.ndarray) -> float:
    with np.errstate(over="ignore"):  # beside a mass that has all but underflowed
        ratios = (np.minimum(_rest_of_leaf(own, masses) / masses, 1e300) for own in leaves)
        return sum((masses * np.log1p(own)).sum() for own in ratios)


def _rand(leaves: np.ndarray, masses: np.ndarray) -> float:
    return sum((masses * _rest_of_leaf(own, masses)).sum() for own in leaves)


def _sampled_variation(leaves: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """Twice the joint entropy less the two trees' own, with the jackknife's standard error."""
    joint, total = sampled_entropy(counts), counts.sum()
    value, changes, doubt = 2 * joint.value, 2 * joint.changes, 2 * joint.doubt
    for own in leaves:
        one = sampled_entropy(np.bincount(own, counts))
        value, changes, doubt = value - one.value, changes - one.changes[own], doubt - one.doubt
    scatter = (counts * (changes - np.average(changes, weights=counts)) ** 2).sum()
    least = unseen_error(total, 2 + 2 * math.log(total))
    return max(value, 0.0), max(math.sqrt(scatter + doubt**2), float(least))


def _sampled_rand(leaves: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """The share of the pairs of different draws, with the variance of a U-statistic."""
    total = counts.sum()
    shares = sum(_rest_of_leaf(own, counts) for own in leaves) / max(total - 1, 1)
    value = float(np.average(shares, weights=counts))
    of_pairs = 2 * value * (1 - value)  # the scatter of the draws holds this twice
    scatter = max(4 * (counts * (shares - value) ** 2).sum() - of_pairs, of_pairs)
    largest = sum(np.bincount(own, counts).max() for own in leaves) / total
    return value, max(math.sqrt(scatter) / total, float(unseen_error(total, 2 * largest)))


class Metric(NamedTuple):
    of_masses: Callable[[np.ndarray, np.ndarray], float]
    of_draws: Callable[[np.ndarray, np.ndarray], tuple[float, float]]


_METRICS = {
    "variation_of_information": Metric(_variation, _sampled_variation),
    "rand": Metric(_rand, _sampled_rand),
}


def partition_distance(
    a: Tree,
    b: Tree,
    metric: str = "variation_of_information",
    *,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> Estimate:
    """How differently two trees divide the domain, whatever the values of their leaves.

    Parameters
    ----------
    a, b : Tree
    metric : {"variation_of_information", "rand"}
        The first is H(a | b) + H(b | a) for the leaves of a random point, in nats. The second is
        the chance that two independent points share a leaf in just one of the trees.
    measure, method, samples, rtol, seed, n_jobs, progress
        As in `distance`. The measure is scaled to a probability.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 0], 0.5), obt.Leaf(0), obt.Leaf(1)))
    >>> b = obt.Tree(square, obt.Split(obt.Hyperplane([0, 1], 0.5), obt.Leaf(0), obt.Leaf(1)))
    >>> obt.partition_distance(a, b)  # 2 log 2
    1.38629436112 (exact, method='exact')
    >>> obt.partition_distance(a, b, metric="rand")
    0.5 (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        one_of(metric, "metric", PARTITION_METRICS)
        return partition_matrix({"a": a, "b": b}, 1, metric, options)[0, 0]


def partition_matrix(
    named: dict[str, Any], n_rows: int, metric: str, options: Options
) -> EstimateArray:
    """The distances of the first `n_rows` trees from the rest, or else from each other."""
    problem, chosen = partition_problem(named, n_rows), _METRICS[metric]
    members, count = np.array([one.members[0] for one in problem.sums]), len(problem.trees)
    rows, columns = members[problem.rows, None], members[problem.columns]
    keys = np.where(
        rows == columns, 0, np.minimum(rows, columns) * count + np.maximum(rows, columns)
    )
    distinct = np.union1d(keys, [0])  # the first stands for a tree against itself
    jobs = [divmod(key, count) for key in distinct[1:].tolist()]

    def from_cells(integrator: Integrator) -> Result:
        integrator.plan(jobs)
        values = integrator.map(_of_cells, [(job, chosen) for job in jobs])
        return Result.computed([0.0, *values], integrator.method)

    def finish(counts: LeafCounts) -> Result:
        is_exact = counts.points.is_exact

        def of_job(job: Job) -> tuple[float, float]:
            cells = counts.cells(job)
            return (chosen.of_masses(*cells), 0.0) if is_exact else chosen.of_draws(*cells)

        values, errors = np.array([(0.0, 0.0), *map_in_order(of_job, jobs, options.threads)]).T
        return Result(values, errors, is_exact, "exact" if is_exact else "montecarlo")

    def from_points() -> Result:
        points = Points(problem, options)
        points.work += _COUNTING_WORK * (len(jobs) + 4 * count)
        goal = Goal.of(points, options, takes_root=False, entrywise=True)
        return run(LeafCounts(problem.trees, points, finish), points, options, goal)

    found = by_best_method(problem, options, from_cells, from_points)
    places = distinct.searchsorted(keys)
    result = found._replace(value=found.value[places], stderr=found.stderr[places])
    return result.published(SCALE, options.measure.name)  # type: ignore[return-value]


def _of_cells(trees: Sequence[Tree], cells: Cells, metric: Metric) -> float:
    return metric.of_masses(*distinct_cells(trees, cells))
