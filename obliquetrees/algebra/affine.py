"""A weighted sum of trees as one tree."""

from __future__ import annotations

from collections.abc import Iterable

from numpy.typing import ArrayLike

from obliquetrees.algebra.combination import MAX_LEAVES, combined_parts
from obliquetrees.runtime.progress import Progress
from obliquetrees.trees.alignment import check_model
from obliquetrees.trees.forest import weighted_sum
from obliquetrees.trees.model import Model
from obliquetrees.trees.tree import Tree, assemble


def affine_combination(
    trees: Iterable[Model],
    weights: ArrayLike,
    intercept: ArrayLike = 0,
    *,
    solver: str = "scipy",
    max_leaves: int = MAX_LEAVES,
    progress: Progress = None,
) -> Tree:
    """The tree that equals `intercept + sum(weight * tree)`. Classes are matched by label.

    Parameters
    ----------
    trees, weights, intercept
        As in `Forest`.
    solver, max_leaves, progress
        As in `combine`.

    Returns
    -------
    Tree

    Examples
    --------
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> b = obt.Tree(square, obt.Split(obt.Hyperplane([1, 0], 0.5), obt.Leaf(10), obt.Leaf(20)))
    >>> obt.affine_combination([a, b], [2, -1], intercept=100).predict([[0, 0], [1, 1]])
    array([90., 82.])
    """
    forest = weighted_sum(trees, weights, intercept)
    return to_tree(forest, solver=solver, max_leaves=max_leaves, progress=progress)


def to_tree(
    forest: Model, *, solver: str = "scipy", max_leaves: int = MAX_LEAVES, progress: Progress = None
) -> Tree:
    """The one tree that equals a forest on its domain.

    Its leaves can be as many as the product of the trees' leaves. The statistics do not need it.

    Parameters
    ----------
    forest : Forest
    solver, max_leaves, progress
        As in `combine`.

    Returns
    -------
    Tree

    Examples
    --------
    >>> line = obt.Domain([0], [1])
    >>> a = obt.Tree(line, obt.Split(obt.Hyperplane([1], 0.5), obt.Leaf(1), obt.Leaf(2)))
    >>> print(obt.to_tree(3 * a - a + 1))
    if x0 <= 0.5:
      3
    else:
      5
    """
    check_model(forest, "forest")
    nodes, (leaves,) = combined_parts([forest], solver, max_leaves, progress)
    return assemble(forest.domain, nodes, leaves, forest.outputs, pruned=True)
