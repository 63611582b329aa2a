"""What trees and forests share: prediction, and the operators."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from obliquetrees.errors import InputError, OutputError, warn
from obliquetrees.geometry.domain import Domain
from obliquetrees.runtime.checks import finite_number
from obliquetrees.trees.evaluation import predictions
from obliquetrees.trees.outputs import Outputs, checked_outputs, class_indices

if TYPE_CHECKING:
    from obliquetrees.trees.forest import Forest
    from obliquetrees.trees.tree import Tree


class Terms(NamedTuple):
    """A model as `intercept + sum(weight * tree)`."""

    trees: tuple[Tree, ...]
    weights: np.ndarray
    intercept: np.ndarray  # always a vector


class Model(ABC):
    """A function on a domain: a `Tree` or a `Forest`."""

    domain: Domain
    outputs: Outputs

    __array_ufunc__ = None  # NumPy scalars and arrays then defer to the operators below

    @abstractmethod
    def terms(self) -> Terms: ...

    @abstractmethod
    def with_domain(self, domain: Domain) -> Self: ...

    @abstractmethod
    def mapped(self, outputs: Outputs, matrix: np.ndarray) -> Self:
        """The model whose outputs are this one's times `matrix`."""

    @property
    def classes(self) -> tuple[Any, ...] | None:
        """The class label of each output, or None."""
        return self.outputs.classes

    @property
    def output(self) -> str:
        """What `predict` gives: "value", "probability", or "raw" for a score before its link."""
        return self.outputs.kind

    @property
    def n_outputs(self) -> int:
        """The number of outputs, which is 1 for scalar leaves."""
        return self.outputs.width

    def with_output(self, output: str, classes: Iterable[Any] | None = None) -> Self:
        """The same numbers, declared to be of another kind and of these classes, or of none."""
        outputs = checked_outputs(self.outputs.shape, output, classes)
        return self.mapped(outputs, np.eye(self.n_outputs))

    def predict(self, X: Any, n_jobs: int | None = None) -> np.ndarray:
        """The value at each row: shape `(n,)` for scalar leaves, and `(n, k)` for vectors.

        Data frame columns are matched by name.
        """
        points, terms = self.domain.encode(X), self.terms()
        check_points(self.domain, terms.trees, points)
        return predictions(terms, points, n_jobs).reshape(len(points), *self.outputs.shape)

    def predict_class(self, X: Any) -> np.ndarray:
        """The label with the highest probability or score. Ties go to the first class."""
        if self.classes is None:
            raise OutputError(f"the model has no classes: it gives {self.outputs.describe()}")
        chosen = class_indices(self.outputs, self.predict(X).reshape(-1, self.n_outputs))
        several = isinstance(self.classes[0], tuple)
        labels = [label[1] if several else label for label in self.classes]
        is_mixed = len({isinstance(label, str) for label in labels}) > 1
        return np.array(labels, dtype=object if is_mixed else None)[
            chosen if several else chosen[:, 0]
        ]

    @abstractmethod
    def _affine(self, factor: float, other: Any = 0.0, other_factor: float = 1.0) -> Forest:
        """`factor * self + other_factor * other`, for a model or a constant."""

    def __add__(self, other: Any) -> Forest:
        return self._affine(1.0, other)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Forest:
        return self._affine(1.0, other, -1.0)

    def __rsub__(self, other: Any) -> Forest:
        return self._affine(-1.0, other)

    def __neg__(self) -> Forest:
        return self._affine(-1.0)

    def __mul__(self, factor: float) -> Forest:
        return self._affine(finite_number(factor, "the factor"))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Forest:
        if finite_number(divisor, "the divisor") == 0:
            raise InputError("the divisor must not be 0")
        return self._affine(1 / divisor)


def check_points(domain: Domain, trees: Sequence[Tree], points: np.ndarray) -> None:
    """Refuse unknown levels, and warn where a pruned tree may differ from its source."""
    if domain.levels:
        for feature in set().union(*(tree.category_features for tree in trees)):
            domain.check_levels(feature, points[:, feature])
    if any(tree.pruned for tree in trees) and (outside := ~domain.contains(points)).any():
        warn(
            f"{outside.sum()} of {len(points)} points lie outside the domain or have missing "
            "values. This tree lost the branches that are empty on its domain, so it may "
            "differ there from the trees that it was made of"
        )
