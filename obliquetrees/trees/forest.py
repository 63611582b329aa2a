"""A weighted sum of trees."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from obliquetrees.errors import InputError
from obliquetrees.geometry.domain import Domain
from obliquetrees.runtime.checks import finite_array
from obliquetrees.trees.alignment import aligned, model_list
from obliquetrees.trees.model import Model, Terms
from obliquetrees.trees.outputs import Outputs

if TYPE_CHECKING:
    from obliquetrees.trees.tree import Tree


class Forest(Model):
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
        members = aligned(model_list(trees, "trees"))
        count = len(members)
        factors = finite_array(np.full(count, 1 / count) if weights is None else weights, "weights")
        if len(factors) != count:
            raise InputError(f"weights has {len(factors)} entries, but there are {count} trees")
        self.domain, self.outputs = members[0].domain, members[0].outputs
        constant = finite_array(intercept, "intercept", ndim=(0, 1))
        if constant.shape not in ((), (self.n_outputs,)):
            raise InputError(
                f"intercept has {len(constant)} entries, but there are {self.n_outputs} outputs"
            )
        parts = list(zip(factors, (member.terms() for member in members), strict=True))
        self.trees: tuple[Tree, ...] = tuple(tree for _, part in parts for tree in part.trees)
        with np.errstate(over="ignore"):
            products = np.concatenate([factor * part.weights for factor, part in parts])
            constant = constant + sum(factor * part.intercept for factor, part in parts)
        self.weights = finite_array(products, "weights")
        self._intercept = finite_array(constant, "intercept")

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

    def with_domain(self, domain: Domain) -> Forest:
        """The same forest on another domain, as `Tree.with_domain` describes."""
        if domain == self.domain:
            return self
        return Forest([tree.with_domain(domain) for tree in self], self.weights, self._intercept)

    def mapped(self, outputs: Outputs, matrix: np.ndarray) -> Forest:
        trees = [tree.mapped(outputs, matrix) for tree in self]
        return Forest(trees, self.weights, self._intercept @ matrix)

    def _affine(self, factor: float, other: Any = 0.0, other_factor: float = 1.0) -> Forest:
        return affine_forest(self, factor, other, other_factor)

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


def affine_forest(model: Model, factor: float, other: Any, other_factor: float) -> Forest:
    if isinstance(other, Model):
        return Forest([model, other], [factor, other_factor])
    return Forest([model], [factor], other_factor * finite_array(other, "the constant", (0, 1)))
