"""Any model as a sum of trees, a constant, and links of such sums."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from obliquetrees.trees.links import Link

if TYPE_CHECKING:
    from obliquetrees.trees.tree import Tree


class Terms(NamedTuple):
    """A model as `intercept + sum(weight * tree) + sum(linked)`."""

    trees: tuple[Tree, ...]
    weights: np.ndarray
    intercept: np.ndarray  # always a vector
    linked: tuple[LinkedTerm, ...] = ()

    @property
    def linked_trees(self) -> tuple[Tree, ...]:
        return tuple(tree for term in self.linked for tree in term.scores.trees)

    @property
    def all_trees(self) -> tuple[Tree, ...]:
        return self.trees + self.linked_trees

    @property
    def link_names(self) -> str:
        return ", ".join(dict.fromkeys(str(term.link) for term in self.linked))

    def with_trees(self, change: Callable[[Tree], Tree]) -> Terms:
        """The same sum of the changed trees."""
        linked = (term._replace(scores=term.scores.with_trees(change)) for term in self.linked)
        return self._replace(trees=tuple(map(change, self.trees)), linked=tuple(linked))


class LinkedTerm(NamedTuple):
    """The function `link.apply(scores).T @ matrix`. Its scores have no links of their own."""

    scores: Terms
    link: Link
    matrix: np.ndarray  # (scores, outputs)
