"""Models with a link inside: a booster's probabilities, and sums and differences of such."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from obliquetrees.trees.alignment import summed_terms
from obliquetrees.trees.links import Link
from obliquetrees.trees.model import Model
from obliquetrees.trees.outputs import Outputs
from obliquetrees.trees.terms import LinkedTerm, Terms

if TYPE_CHECKING:
    from obliquetrees.trees.tree import Tree


class LinkedModel(Model):
    """What `response` gives, and any sum, difference or multiple of that.

    It predicts, saves and goes into statistics as a `Forest` does. It is no sum of trees, because
    a link stands between its trees and its values, so it cannot be indexed.

    Examples
    --------
    >>> score = obt.Tree(obt.Domain([0], [1]), obt.Leaf(0)).with_output("raw", link="logistic")
    >>> model = 4 * score.response() + 1
    >>> model
    LinkedModel(trees=1, leaves=1, features=1, link='logistic', scalar values)
    >>> model.predict([[0.5]])
    array([3.])
    """

    def __init__(self, terms: Terms, outputs: Outputs) -> None:
        self._terms, self.domain = terms, terms.all_trees[0].domain
        self.outputs = outputs._replace(link=None)  # links do not nest

    @property
    def n_leaves(self) -> int:
        """The number of leaves in all trees."""
        return sum(tree.n_leaves for tree in self._terms.all_trees)

    def terms(self) -> Terms:
        return self._terms

    def with_trees(self, change: Callable[[Tree], Tree]) -> LinkedModel:
        return LinkedModel(self._terms.with_trees(change), self.outputs)

    def mapped(self, outputs: Outputs, matrix: np.ndarray) -> LinkedModel:
        trees, weights, intercept, linked = self._terms
        trees = tuple(tree.mapped(outputs, matrix) for tree in trees)
        linked = tuple(term._replace(matrix=term.matrix @ matrix) for term in linked)
        return LinkedModel(Terms(trees, weights, intercept @ matrix, linked), outputs)

    def _summed(self, models: list[Model], weights: list[float], intercept: Any) -> LinkedModel:
        return LinkedModel(*summed_terms(models, weights, intercept))

    def __reduce__(self) -> tuple[Any, ...]:
        return LinkedModel, (self._terms, self.outputs)

    def __repr__(self) -> str:
        return (
            f"LinkedModel(trees={len(self._terms.all_trees)}, leaves={self.n_leaves}, "
            f"features={self.domain.n_features}, link={self._terms.link_names!r}, "
            f"{self.outputs.describe()})"
        )


def response_of(model: Model) -> Model:
    """The model after the link of its outputs, which it must have."""
    outputs, link = model.outputs.after_link()
    matrix, constant = np.eye(outputs.width), np.zeros(outputs.width)
    if outputs.width > model.n_outputs:  # the first of two classes gets the rest
        matrix, constant = np.array([[-1.0, 1.0]]), np.array([1.0, 0.0])
    if link == Link("identity"):
        return model.mapped(outputs, matrix) + constant
    term = LinkedTerm(model.terms(), link, matrix)
    return LinkedModel(Terms((), np.zeros(0), constant, (term,)), outputs)
