"""`sensitivity`, and its choice between boxes and points."""

from __future__ import annotations

import numpy as np

from obliquetrees.analysis.sensitivity.exact import exact_indices
from obliquetrees.analysis.sensitivity.result import Indices, Sensitivity
from obliquetrees.analysis.sensitivity.sampled import has_independent_features, sampled_indices
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.budget import NotExactError, OverBudgetError
from obliquetrees.statistics.integration import with_total_mass
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.options import Options, Seed, checked_options
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.sums import Problem, gather, used_features
from obliquetrees.trees.alignment import check_model
from obliquetrees.trees.evaluation import Batch
from obliquetrees.trees.model import Model
from obliquetrees.trees.scales import setting_words


def sensitivity(
    model: Model,
    *,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> Sensitivity:
    """First-order and total Sobol indices. Those of `a - b` say which features set them apart.

    The first-order index is the share of the variance that a feature explains alone. The total
    index is the share that is left when all other features are known. Variances are summed over
    the outputs. A feature that no tree uses gets exactly 0.

    Parameters
    ----------
    model : Tree, Forest or LinkedModel
    measure : optional
        As in `distance`. Where features depend on each other, the first-order index includes what
        a feature says about the others, so it can pass the total index.
    method : {"auto", "exact", "montecarlo"}
        Axis-aligned trees with constant leaves are exact under `Uniform` and `Independent`.
        "auto" samples any other model, and those if they would take more than seconds.
    samples : int, optional
        The number of points. The model is evaluated at each, once more for every feature.
    rtol : float, optional
        Sampling stops when each standard error is this share of the largest index.
    seed, n_jobs, progress
        As in `distance`.

    Returns
    -------
    Sensitivity
        It has `names`, `first` and `total`, and prints as a table.

    Examples
    --------
    >>> cube = obt.Domain([0, 0, 0], [1, 1, 1], names=["x", "y", "z"])
    >>> upper = obt.Split(obt.Hyperplane([0, 1, 0], 0.5), obt.Leaf(0), obt.Leaf(1))
    >>> both = obt.Tree(cube, obt.Split(obt.Hyperplane([1, 0, 0], 0.5), obt.Leaf(0), upper))
    >>> indices = obt.sensitivity(both)
    >>> indices.first.round(3).tolist(), indices.total.round(3).tolist()
    ([0.333, 0.333, 0.0], [0.667, 0.667, 0.0])
    """
    check_model(model, "model")
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        problem = gather([model])
        return _published(model, problem, _indices(problem, options), options)


def sensitivity_at(model: Model, batch: Batch, values: np.ndarray, options: Options) -> Sensitivity:
    """In less time, from draws of the measure and the values there, as (outputs, points)."""
    problem = gather([model])
    indices = _indices(problem, options, (batch, values / problem.unit))
    return _published(model, problem, indices, options)


def _indices(
    problem: Problem, options: Options, given: tuple[Batch, np.ndarray] | None = None
) -> Indices:
    domain = problem.domain
    independent = has_independent_features(options.measure, domain)
    features = used_features(domain, problem.trees)
    if not len(features):
        nothing = Result.computed(np.zeros(domain.n_features), "exact")
        return Indices(nothing, nothing, Result.computed(0.0, "exact"), independent)
    if options.method != "montecarlo":
        try:
            if not independent:
                raise NotExactError(
                    "Sobol indices are exact only under Uniform and Independent, on a domain "
                    "without constraints"
                )
            return exact_indices(problem, options)
        except (NotExactError, OverBudgetError):
            if options.method != "auto":
                raise
    return sampled_indices(problem, features, options, given)


def _published(model: Model, problem: Problem, indices: Indices, options: Options) -> Sensitivity:
    domain, measure = problem.domain, options.measure.name
    with np.errstate(over="ignore"):
        variance = with_total_mass(indices.variance, domain, options)
        variance = variance.scaled(problem.unit).scaled(problem.unit)
    names = tuple(map(domain.name, range(domain.n_features)))
    setting = setting_words(model.output, measure, [model])
    return Sensitivity(names, indices._replace(variance=variance), model.output, measure, setting)
