"""Oblique trees at their learners' default depth, on the data sets that scikit-learn ships."""

import numpy as np
from sklearn import datasets

import obliquetrees as obt

DATA = {
    "iris": datasets.load_iris,
    "wine": datasets.load_wine,
    "diabetes": datasets.load_diabetes,
    "breast cancer": datasets.load_breast_cancer,
}


def fitted(learner, data, seed, n_trees=1):
    """One tree on a bootstrap sample, or a YDF forest of them."""
    X, y = DATA[data](return_X_y=True)
    rows, is_regression = np.random.default_rng(seed).choice(len(X), len(X)), data == "diabetes"
    if learner == "obliquetree":
        import obliquetree

        kind = obliquetree.Regressor if is_regression else obliquetree.Classifier
        model = kind(use_oblique=True, random_state=seed)
        model.fit(X[rows], y[rows])
        return obt.from_model(model, X)
    import ydf

    columns = {f"x{index}": column for index, column in enumerate(X.T)}
    model = ydf.RandomForestLearner(
        label="y",
        task=ydf.Task.REGRESSION if is_regression else ydf.Task.CLASSIFICATION,
        split_axis="SPARSE_OBLIQUE",
        num_trees=n_trees,
        random_seed=seed + 1,
        winner_take_all=False,
    ).train({**columns, "y": y}, verbose=0)
    forest = obt.from_model(model, columns)
    return forest if n_trees > 1 else forest.terms().trees[0]
