"""Models in memory."""

from __future__ import annotations

from typing import Any

from obliquetrees.geometry.domain import Domain
from obliquetrees.io.learners import registry
from obliquetrees.io.learners.common.translation import on_domain
from obliquetrees.trees.model import Model


def from_model(model: Any, domain: Any) -> Any:
    """The `Tree` or `Forest` that is the same function as a trained model.

    Parameters
    ----------
    model : object
    domain : Domain, array_like or data frame
        Columns are matched by name if both sides have names, and otherwise by position. Columns of
        the data that the model never saw are left out.

    Returns
    -------
    Tree or Forest
        A classifier gives probabilities, and a boosted one its raw score.

    Raises
    ------
    UnsupportedModelError
        If it cannot be represented exactly.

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
    if isinstance(model, Model):
        return model.with_domain(domain if isinstance(domain, Domain) else Domain.from_data(domain))
    return on_domain(registry.read(model), domain)
