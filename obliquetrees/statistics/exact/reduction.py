"""Each kind of statistic, reduced to integrals over the cells of a few trees."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from obliquetrees.statistics.budget import NotExactError
from obliquetrees.statistics.exact.bilinear import Bilinear, Products
from obliquetrees.statistics.exact.cells import Cells, cell_values
from obliquetrees.statistics.exact.integrator import Integrator, job_of
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.statistic import Linear, Quadratic, Statistic
from obliquetrees.statistics.sums import Problem
from obliquetrees.trees.tree import Tree, has_constant_leaves


def exact_result(statistic: Statistic, problem: Problem, integrator: Integrator) -> Result:
    check_links(problem)
    if isinstance(statistic, Linear):
        means = Bilinear(integrator, problem.outputs[0].width).mean(problem.sums[0])
        return Result.computed(statistic.value([means]), integrator.method)
    if problem.n_rows is None:
        pairs = np.array(statistic.pairs) * (len(problem.sums) - 1)
        integrals, errors = map(list, _of_sums(statistic, problem, integrator, pairs))
    else:
        integrals, errors = _of_matrix(statistic, problem, integrator)
    value = statistic.value(integrals)
    return Result.computed(value, integrator.method, statistic.rounding(integrals, errors))


def check_links(problem: Problem) -> None:
    scores = (term.scores for one in problem.sums for term in one.linked)
    if not all(has_constant_leaves(problem.trees[member]) for member in job_of(*scores)):
        raise NotExactError("a link of affine leaves has no exact method")


def _of_matrix(
    statistic: Statistic, problem: Problem, integrator: Integrator
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each distinct pair is integrated once, wherever it stands."""
    are_trees = (
        isinstance(statistic, Quadratic)
        and all(one.is_one_tree for one in problem.sums)
        and all(map(has_constant_leaves, problem.trees))
    )
    numbers = np.array([one.members[0] if are_trees else i for i, one in enumerate(problem.sums)])
    sides, count = (numbers[problem.rows, None], numbers[None, problem.columns]), numbers.max() + 1
    keys = [
        np.minimum(sides[i], sides[j]) * count + np.maximum(sides[i], sides[j])
        for i, j in statistic.pairs
    ]
    distinct = np.unique(np.concatenate([own.ravel() for own in keys]))
    pairs = np.column_stack(np.divmod(distinct, count))
    values, errors = (_of_trees if are_trees else _of_sums)(statistic, problem, integrator, pairs)
    places = [np.searchsorted(distinct, own) for own in keys]
    return [values[own] for own in places], [errors[own] for own in places]


def _of_trees(
    statistic: Statistic, problem: Problem, integrator: Integrator, pairs: np.ndarray
) -> Products:
    assert isinstance(statistic, Quadratic)
    width, values = problem.outputs[0].width, np.zeros(len(pairs))
    if statistic.of_difference:
        differ = pairs[:, 0] != pairs[:, 1]
        integrator.plan_pairs(pairs[differ], twins=True)
        values[differ] = integrator.squared_distances(pairs[differ], width)
    elif statistic.centred:
        values = Bilinear(integrator, width).tree_covariances(pairs)[0]
    else:
        integrator.plan_pairs(pairs)
        values = integrator.pair_products(pairs, np.zeros((len(problem.trees), width)), outer=False)
    return Products(values, np.zeros(len(pairs)))


def _of_sums(
    statistic: Statistic, problem: Problem, integrator: Integrator, pairs: np.ndarray
) -> Products:
    if not isinstance(statistic, Quadratic):
        return Products(_cell_by_cell(statistic, problem, integrator, pairs), np.zeros(len(pairs)))
    wanted = [(problem.sums[i], problem.sums[j]) for i, j in pairs]
    if statistic.of_difference:
        wanted = [(one, one) for one in (first.minus(second) for first, second in wanted)]
    forms = Bilinear(integrator, problem.outputs[0].width, statistic.outer)
    return forms.products(wanted, statistic.centred, together=len(statistic.pairs) > 1)


def _cell_by_cell(
    statistic: Statistic, problem: Problem, integrator: Integrator, pairs: np.ndarray
) -> np.ndarray:
    if not all(map(has_constant_leaves, problem.trees)):
        name = type(statistic).__name__.lower()
        raise NotExactError(f"the {name} of models with affine leaves has no exact method")
    needed = (pairs[:, 0] != pairs[:, 1]) | (statistic.of_equal_models != 0)
    tasks = [(job_of(problem.sums[i], problem.sums[j]), (i, j)) for i, j in pairs[needed]]
    integrator.plan([job for job, _ in tasks])
    # The cells bring the trees along, and a cluster should get them only once.
    values, reduce = np.zeros(len(pairs)), partial(_summed, statistic, problem._replace(trees=[]))
    values[needed] = integrator.map(reduce, tasks)
    return values


def _summed(
    statistic: Statistic,
    problem: Problem,
    trees: Sequence[Tree],
    cells: Cells,
    pair: tuple[int, int],
) -> float:
    parts = observed_cells(statistic, problem, trees, cells, pair)
    return sum((statistic.integrand(one, other) * masses).sum() for one, other, masses in parts)


def observed_cells(
    statistic: Statistic,
    problem: Problem,
    trees: Sequence[Tree],
    cells: Cells,
    pair: tuple[int, int],
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """What the statistic takes from each of two models, and the masses, in chunks of cells."""
    widths = [problem.outputs[model].width for model in pair]
    for part in cells.chunks(trees, max(widths)):
        first, second = (
            statistic.observed(i, cell_values(trees, part, problem.sums[i], width)[0], problem.unit)
            for i, width in zip(pair, widths, strict=True)
        )
        yield first, second, part.masses
