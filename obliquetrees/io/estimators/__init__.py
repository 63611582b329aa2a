"""Our models as scikit-learn estimators."""

from __future__ import annotations

from typing import Any

from obliquetrees.runtime.deferred import adapters, require
from obliquetrees.trees.alignment import check_model
from obliquetrees.trees.model import Model


def as_estimator(model: Model) -> Any:
    """The model as a fitted scikit-learn classifier or, if it has no classes, regressor.

    It works with scikit-learn's metrics, inspection and calibration. It is frozen: `fit` checks
    its data and changes nothing, and a clone is fitted too. So judge it on rows that the model was
    not trained on, in cross-validation as well.

    Parameters
    ----------
    model : Tree, Forest or LinkedModel

    Returns
    -------
    estimator
        `predict` and `predict_proba` apply the model's link. `classes_` is sorted. A row of
        probabilities that leaves 0 to 1, as after `compress`, is clipped and scaled to sum to 1.
        A classifier that gives other scores has them as its `decision_function`.

    Examples
    --------
    >>> root = obt.Split(obt.Hyperplane([1], 0.5), obt.Leaf([1, 0]), obt.Leaf([0.2, 0.8]))
    >>> tree = obt.Tree(obt.Domain([0], [1]), root, classes=["no", "yes"])
    >>> obt.as_estimator(tree).score([[0.1], [0.9]], ["no", "no"])
    0.5
    """
    check_model(model, "model")
    require("sklearn", "scikit-learn", "as_estimator")
    return adapters.Classifier(model) if model.classes else adapters.Regressor(model)
