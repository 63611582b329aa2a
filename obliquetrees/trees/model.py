"""What trees and forests share: prediction, and the operators."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from obliquetrees.errors import InputError, OutputError, warn
from obliquetrees.geometry.domain import Domain
from obliquetrees.runtime.checks import finite_array, finite_number, instance_of
from obliquetrees.trees.evaluation import predictions
from obliquetrees.trees.links import checked_link
from obliquetrees.trees.outputs import NAME_THE_LINK, Outputs, checked_outputs, class_indices
from obliquetrees.trees.overview import overview_html
from obliquetrees.trees.probabilities import warn_unless_probabilities
from obliquetrees.trees.relocation import is_within, warn_of_new_levels
from obliquetrees.trees.terms import Terms

if TYPE_CHECKING:
    from obliquetrees.trees.tree import Tree


class Model(ABC):
    """A function on a domain: a `Tree`, a `Forest` or a `LinkedModel`."""

    domain: Domain
    outputs: Outputs

    __array_ufunc__ = None  # NumPy scalars and arrays then defer to the operators below

    @abstractmethod
    def terms(self) -> Terms: ...

    @abstractmethod
    def with_trees(self, change: Callable[[Tree], Tree]) -> Self:
        """The same function of the changed trees."""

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

    def with_domain(self, domain: Domain) -> Self:
        """The same splits and leaves on another domain.

        Features are matched by name if both domains have names, else by position. Levels are
        matched by value. A new level goes right at a category split, with a warning, because the
        learner may send it elsewhere.

        Examples
        --------
        >>> obt.Tree(obt.Domain([0], [1]), obt.Leaf(1)).with_domain(obt.Domain([0], [5])).domain
        Domain(x0: [0, 5])
        """
        instance_of(domain, "domain", Domain)
        if domain == self.domain:
            return self
        moved, trees = self.with_trees(lambda tree: tree._moved(domain)), self.terms().all_trees
        warn_of_new_levels(trees, self.domain, domain)
        if any(tree.pruned for tree in trees) and not is_within(domain, self.domain):
            warn(
                "the new domain reaches outside the old one. This tree lost the branches that are "
                "empty on the old domain, so it may differ there from the trees that it was made of"
            )
        return moved

    def with_output(
        self, output: str, classes: Iterable[Any] | None = None, *, link: str | None = None
    ) -> Self:
        """The same numbers, declared to be of another kind and of these classes, or of none.

        It converts nothing: `response` turns raw scores into probabilities. It warns when values
        that cannot be probabilities are declared so.

        Parameters
        ----------
        output : {"value", "probability", "raw"}
            If this stays as it is, so do the link and the class cut-off.
        classes : iterable, optional
            A label for each output, or two for a scalar raw score.
        link : str, optional
            For raw scores, what `response` applies: "logistic", "softmax", "exp" and so on.

        Examples
        --------
        >>> score = obt.Tree(obt.Domain([0], [1]), obt.Leaf(2))
        >>> score.with_output("raw", ["no", "yes"], link="logistic").predict_class([[0.5]]).tolist()
        ['yes']
        """
        outputs = checked_outputs(self.outputs.shape, output, classes)
        if outputs.kind == self.output:
            cutoff = self.outputs.cutoff if outputs.is_binary else None
            outputs = outputs._replace(link=self.outputs.link, cutoff=cutoff)
        elif outputs.kind == "probability":
            warn_unless_probabilities(self.terms(), self.outputs, outputs)
        if link is not None:
            if outputs.kind != "raw" or self.terms().linked:
                raise InputError('only the "raw" scores of a Tree or a Forest can have a link')
            outputs = outputs._replace(link=checked_link(outputs.width, link))
        return self.mapped(outputs, np.eye(self.n_outputs))

    def response(self) -> Model:
        """The model on the scale of the learner's predictions, which is after its link.

        For a boosted classifier its `predict` is the learner's `predict_proba`, and for a
        regressor with a link, such as Poisson, the learner's `predict`.

        Returns
        -------
        Model
            A `LinkedModel`, or this model itself if it has no link. Raw scores without one warn.

        Examples
        --------
        >>> score = obt.Tree(obt.Domain([0], [1]), obt.Leaf(2))
        >>> score.with_output("raw", ["no", "yes"], link="logistic").response().predict([[0.5]])
        array([[0.11920292, 0.88079708]])
        """
        if self.output == "raw":
            warn(f"these raw scores have no link, so response() leaves them raw. {NAME_THE_LINK}")
        return self

    def predict(self, X: Any, n_jobs: int | None = None) -> np.ndarray:
        """The value at each row: shape `(n,)` for scalar leaves, and `(n, k)` for vectors.

        Data frame columns are matched by name.
        """
        points, terms = self.domain.encode(X), self.terms()
        check_points(self.domain, terms.all_trees, points)
        return predictions(terms, points, n_jobs).reshape(len(points), *self.outputs.shape)

    def predict_class(self, X: Any) -> np.ndarray:
        """The label with the highest probability or score. Ties go to the first class.

        If the learner decides between two classes at another cut-off, so does this.
        """
        if self.classes is None:
            raise OutputError(f"the model has no classes: it gives {self.outputs.describe()}")
        chosen = class_indices(self.outputs, self.predict(X).reshape(-1, self.n_outputs))
        several = isinstance(self.classes[0], tuple)
        labels = [label[1] if several else label for label in self.classes]
        is_mixed = len({isinstance(label, str) for label in labels}) > 1
        return np.array(labels, dtype=object if is_mixed else None)[
            chosen if several else chosen[:, 0]
        ]

    def _repr_html_(self) -> str:
        return overview_html(self)

    @abstractmethod
    def _summed(self, models: list[Model], weights: list[float], intercept: Any) -> Model:
        """The weighted sum of models, of which this is the first."""

    def _affine(self, factor: float, other: Any = 0.0, other_factor: float = 1.0) -> Model:
        """`factor * self + other_factor * other`, for a model or a constant."""
        if isinstance(other, Model):
            return self._summed([self, other], [factor, other_factor], 0.0)
        constant = finite_array(other, "the constant", (0, 1))
        return self._summed([self], [factor], other_factor * constant)

    def __add__(self, other: Any) -> Any:
        return self._affine(1.0, other)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        return self._affine(1.0, other, -1.0)

    def __rsub__(self, other: Any) -> Any:
        return self._affine(-1.0, other)

    def __neg__(self) -> Any:
        return self._affine(-1.0)

    def __mul__(self, factor: float) -> Any:
        return self._affine(finite_number(factor, "the factor"))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Any:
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
