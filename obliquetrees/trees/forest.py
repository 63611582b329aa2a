"""A weighted sum of trees."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from obliquetrees.errors import InputError
from obliquetrees.trees.alignment import model_list, summed_terms
from obliquetrees.trees.linked import LinkedModel, response_of
from obliquetrees.trees.model import Model
from obliquetrees.trees.outputs import Outputs
from obliquetrees.trees.terms import Terms

if TYPE_CHECKING:
    from obliquetrees.trees.tree import Tree


class SumOfTrees(Model):
    """What a `Tree` and a `Forest` share, as against a `LinkedModel`."""

    def response(self) -> Model:
        return response_of(self) if self.outputs.link else super().response()

    def _summed(self, models: list[Model], weights: list[float], intercept: Any) -> Model:
        return weighted_sum(models, weights, intercept)


class Forest(SumOfTrees):
    """The function `intercept + sum(weight * tree)`. The default weights give the average.

    `a + b`, `a - b`, `2 * a` and `a + 1` build forests, and combine nothing. A slice, or a list of
    positions, gives a forest with the same weights and intercept.

    Parameters
    ----------
    trees : list of Tree or Forest
        A forest among them is replaced by its own trees.
    weights, intercept : array_like, optional

    Examples
    --------
    >>> line = obt.Domain([0], [1])
    >>> one, three = obt.Tree(line, obt.Leaf(1)), obt.Tree(line, obt.Leaf(3))
    >>> obt.Forest([one, three]).predict([[0.5]])
    array([2.])
    >>> (2 * three - one + 1).predict([[0.5]])
    array([6.])
    """

    def __init__(
        self, trees: Iterable[Model], weights: ArrayLike | None = None, intercept: ArrayLike = 0
    ) -> None:
        terms, self.outputs = summed_terms(model_list(trees, "trees"), weights, intercept)
        if terms.linked:
            raise InputError(
                "a model with a link is no sum of trees, so it cannot be part of a Forest. "
                "Add and scale such models with the operators, as in (a + b) / 2"
            )
        self.trees: tuple[Tree, ...] = terms.trees
        self.weights, self._intercept = terms.weights, terms.intercept
        self.domain = self.trees[0].domain

    @property
    def intercept(self) -> Any:
        """A float for scalar leaves, and a vector otherwise."""
        return self._intercept if self.outputs.shape else float(self._intercept[0])

    @property
    def n_leaves(self) -> int:
        """The number of leaves in all trees."""
        return sum(tree.n_leaves for tree in self.trees)

    def terms(self) -> Terms:
        return Terms(self.trees, self.weights, self._intercept)

    def with_trees(self, change: Callable[[Tree], Tree]) -> Forest:
        return Forest(list(map(change, self)), self.weights, self._intercept)

    def mapped(self, outputs: Outputs, matrix: np.ndarray) -> Forest:
        trees = [tree.mapped(outputs, matrix) for tree in self]
        return Forest(trees, self.weights, self._intercept @ matrix)

    def __len__(self) -> int:
        return len(self.trees)

    def __iter__(self) -> Iterator[Tree]:
        return iter(self.trees)

    @overload
    def __getitem__(self, index: int) -> Tree: ...
    @overload
    def __getitem__(self, index: slice | list[int]) -> Forest: ...
    def __getitem__(self, index: int | slice | list[int]) -> Tree | Forest:
        chosen = np.arange(len(self))[index]
        if not chosen.ndim:
            return self.trees[chosen]
        return Forest([self.trees[i] for i in chosen], self.weights[chosen], self._intercept)

    def __reduce__(self) -> tuple[Any, ...]:
        return Forest, (self.trees, self.weights, self._intercept)

    def __repr__(self) -> str:
        return (
            f"Forest(trees={len(self)}, leaves={self.n_leaves}, features={self.domain.n_features}, "
            f"{self.outputs.describe()})"
        )


def weighted_sum(
    models: Iterable[Model], weights: ArrayLike | None = None, intercept: ArrayLike = 0
) -> Forest | LinkedModel:
    """`intercept + sum(weight * model)`, for any models. The default weights give the average."""
    listed = model_list(models, "trees")
    if any(isinstance(model, LinkedModel) for model in listed):
        return LinkedModel(*summed_terms(listed, weights, intercept))
    return Forest(listed, weights, intercept)
