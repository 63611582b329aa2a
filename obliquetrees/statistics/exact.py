"""Each statistic, from any source of exact cells."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from obliquetrees.statistics.bilinear import Bilinear
from obliquetrees.statistics.budget import NotExactError
from obliquetrees.statistics.cells import Cells, cell_values
from obliquetrees.statistics.integrators.source import CellSource, job_of
from obliquetrees.statistics.labels import Labeller, has_constant_leaves
from obliquetrees.statistics.questions import Question
from obliquetrees.statistics.results import Result, correlate
from obliquetrees.statistics.sums import Problem
from obliquetrees.trees.tree import Tree


def answer(source: CellSource, question: Question) -> Result:
    problem, name = question.problem, question.name
    if question.n_rows is not None:
        return _matrix(source, question)
    first, second = problem.sums[0], problem.sums[-1]
    forms = Bilinear(source, problem.outputs[0].width, outer=name == "covariance_matrix")
    if name == "mean":
        return Result.computed(forms.mean(first), source.method)
    if name == "disagreement":
        return Result.computed(
            _disagreements(source, question, np.array([[0, 1]]))[0], source.method
        )
    if name == "correlation":
        wanted = [(first, second), (first, first), (second, second)]
        values, errors = forms.products(wanted, centred=True, together=True)
        error = _correlation_error(values[1], errors[1]) + _correlation_error(values[2], errors[2])
        return Result.computed(correlate(*values), source.method, error)
    values, errors = forms.products([(first, second)], centred=name != "inner")
    return Result.computed(values[0], source.method, errors[0])


def _correlation_error(variances: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """A variance with this relative error moves a correlation by at most its square root."""
    return np.sqrt(errors / np.maximum(variances, np.maximum(errors, 1e-300)))


def _matrix(source: CellSource, question: Question) -> Result:
    """Rows against columns, or against themselves if there are no columns."""
    rows, columns = question.rows, question.columns
    first, second = np.meshgrid(rows, columns, indexing="ij")
    pairs = np.column_stack([first.ravel(), second.ravel()])
    if question.name == "correlation":
        pairs = np.vstack(
            [pairs, np.repeat(np.arange(len(question.problem.sums)), 2).reshape(-1, 2)]
        )
    is_plain = all(one.is_one_tree for one in question.problem.sums) and not question.labeller
    if is_plain and all(map(has_constant_leaves, source.trees)):
        pairs = np.array([one.members[0] for one in question.problem.sums])[pairs]
        integrate = _of_trees
    else:
        integrate = _of_sums
    count = int(pairs.max()) + 1
    keys, places = np.unique(pairs.min(axis=1) * count + pairs.max(axis=1), return_inverse=True)
    values, errors = integrate(source, question, np.column_stack(np.divmod(keys, count)))
    own = places[first.size :]
    value, error = (array[places[: first.size]].reshape(first.shape) for array in (values, errors))
    if question.name == "correlation":
        value = correlate(value, values[own][first], values[own][second])
        doubt = _correlation_error(values[own], errors[own])
        error = doubt[first] + doubt[second]
    return Result.computed(value, source.method, error)


def _of_trees(
    source: CellSource, question: Question, pairs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    width, values = question.problem.outputs[0].width, np.zeros(len(pairs))
    if question.name == "squared_distance":
        differ = pairs[:, 0] != pairs[:, 1]
        source.plan_pairs(pairs[differ], twins=True)
        values[differ] = source.squared_distances(pairs[differ], width)
    elif question.name == "inner":
        source.plan_pairs(pairs)
        values = source.pair_products(pairs, np.zeros((len(source.trees), width)), outer=False)
    else:
        values = Bilinear(source, width).tree_covariances(pairs)[0]
    return values, np.zeros(len(pairs))


def _of_sums(
    source: CellSource, question: Question, pairs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    sums = question.problem.sums
    if question.name == "disagreement":
        return _disagreements(source, question, pairs), np.zeros(len(pairs))
    wanted = [(sums[i], sums[j]) for i, j in pairs]
    if question.name == "squared_distance":
        wanted = [(one, one) for one in (first.minus(second) for first, second in wanted)]
    forms = Bilinear(source, question.problem.outputs[0].width)
    centred = question.name in ("covariance", "correlation")
    return forms.products(wanted, centred, together=question.name == "correlation")


def _disagreements(source: CellSource, question: Question, pairs: np.ndarray) -> np.ndarray:
    """The class of a forest is not linear in its trees, so this needs the cells of all of them."""
    problem, differ = question.problem, pairs[:, 0] != pairs[:, 1]
    if not all(map(has_constant_leaves, problem.trees)):
        raise NotExactError("the disagreement of models with affine leaves has no exact method")
    tasks = [(job_of(problem.sums[i], problem.sums[j]), (i, j)) for i, j in pairs[differ]]
    source.plan([job for job, _ in tasks])
    # The cells bring the trees along, and a cluster should get them only once.
    reduce = partial(_disagreement, problem=problem._replace(trees=[]), labeller=question.labeller)
    values = np.zeros(len(pairs))
    values[differ] = source.map(reduce, tasks)
    return values


def _disagreement(
    trees: Sequence[Tree],
    cells: Cells,
    pair: tuple[int, int],
    problem: Problem,
    labeller: Labeller | None,
) -> float:
    assert labeller is not None
    total = 0.0
    for part in cells.pieces(trees, max(problem.outputs[model].width for model in pair)):
        first, second = (
            labeller(
                model,
                cell_values(trees, part, problem.sums[model], problem.outputs[model].width)[0].T,
                problem.unit,
            )
            for model in pair
        )
        total += part.masses[(first != second).any(axis=1)].sum()
    return min(total, 1.0)
