"""Models in memory."""

from __future__ import annotations

from typing import Any

from obliquetrees.geometry.domain import Domain
from obliquetrees.io.learners import registry
from obliquetrees.io.learners.check import check_import
from obliquetrees.io.learners.common.translation import placed
from obliquetrees.io.learners.opaque import offering_opaque, opaque_tree
from obliquetrees.runtime.checks import instance_of
from obliquetrees.trees.model import Model


def from_model(model: Any, domain: Any, *, check: bool = True, opaque: bool = False) -> Any:
    """The `Tree` or `Forest` that is the same function as a trained model.

    Parameters
    ----------
    model : object
    domain : Domain, array_like or data frame
        Columns are matched by name if both sides have names, and otherwise by position. Columns of
        the data that the model never saw are left out.
    check : bool
        Compare the result with the model's own predictions, on up to 1,000 rows and 500 points of
        the domain. Rows that differ only by the model's float32 rounding give a warning.
    opaque : bool
        Take any object with `predict_proba` or `predict`, such as a neural network, as a tree of
        one leaf that calls it. Its statistics are sampled, and it cannot be saved.

    Returns
    -------
    Tree, Forest or LinkedModel
        A classifier gives probabilities, and a boosted one its raw score. An average of boosted
        models, such as a soft vote, is a `LinkedModel`.

    Raises
    ------
    UnsupportedModelError
        If it cannot be represented exactly, or fails the check.

    Examples
    --------
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> X = [[0.0], [1.0], [2.0], [3.0]]
    >>> tree = from_model(DecisionTreeClassifier().fit(X, ["no", "no", "yes", "yes"]), X)
    >>> tree
    Tree(leaves=2, depth=1, features=1, probabilities of the classes ['no', 'yes'])
    >>> tree.predict([[0.5], [2.5]])
    array([[1., 0.],
           [0., 1.]])
    """
    instance_of(check, "check", bool)
    instance_of(opaque, "opaque", bool)
    if isinstance(model, Model):
        return model.with_domain(domain if isinstance(domain, Domain) else Domain.from_data(domain))
    if opaque:
        return opaque_tree(model, domain)
    with offering_opaque():
        imported, match = placed(registry.read(model), domain)
        if check:
            check_import(model, imported, match)
    return imported
