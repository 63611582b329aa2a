"""How close `compress` stays to a forest on held-out rows, against random subsets of its trees.

The measures see only the training rows. An entry is the distance from the whole forest on the
held-out rows, over that of the median random subset. The score is R^2 or accuracy on those rows.
Figures are means over the splits.
"""

import numpy as np
import ydf
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.metrics import r2_score

import obliquetrees as obt
from tests.benchmarks.held_out import DESIGNED_ON, FRESH, coded, load, splits
from tests.benchmarks.measuring import header, row

N_TREES, KEPT, SUBSETS, MOST_SPLITS = 100, 10, 51, 5
WAYS = {
    "NearData": lambda X: {"measure": obt.NearData(X)},
    "convex": lambda X: {"measure": obt.NearData(X), "convex": True},
    "training rows": lambda X: {"measure": obt.Empirical(X)},
    "uniform": lambda X: {"method": "montecarlo", "samples": 2**14},
}


def axis_aligned(X, y, is_class):
    kind = RandomForestClassifier if is_class else RandomForestRegressor
    return kind(N_TREES, random_state=0).fit(X, y)


def oblique(X, y, is_class):
    task = ydf.Task.CLASSIFICATION if is_class else ydf.Task.REGRESSION
    learner = ydf.RandomForestLearner("y", task, num_trees=N_TREES, split_axis="SPARSE_OBLIQUE")
    return learner.train(X.assign(y=y), verbose=0)


def score(forest, values, y):
    if not forest.classes:
        return r2_score(y, values)
    return np.mean(np.array(forest.classes)[values.argmax(axis=1)] == y)


def one_split(forest, X_train, X, y):
    """The ratio for each way, and then the scores."""
    each, rng = np.array([tree.predict(X) for tree in forest]), np.random.default_rng(0)
    whole = each.mean(axis=0)
    drawn = [each[rng.choice(N_TREES, KEPT, replace=False)].mean(axis=0) for _ in range(SUBSETS)]
    ours = [obt.compress(forest, KEPT, **way(X_train)).forest.predict(X) for way in WAYS.values()]
    median = np.median([np.linalg.norm(values - whole) for values in drawn])
    return (
        *(np.linalg.norm(values - whole) / median for values in ours),
        *(score(forest, values, y) for values in (whole, ours[0], ours[-1])),
        np.median([score(forest, values, y) for values in drawn]),
    )


def figures(name, learner):
    X, y, is_class = load(name)
    X, categories = coded(X)
    for train in splits(X, MOST_SPLITS):
        domain = obt.Domain.from_data(X[train], categories)
        forest = obt.from_model(learner(X[train], y[train], is_class), domain)
        yield one_split(forest, X[train], X[~train], y[~train])


def run():
    print(f"{KEPT} of {N_TREES} trees, against the median of {SUBSETS} random subsets")
    header("data", *WAYS, "score: whole", "NearData", "uniform", "random")
    settings = [(name, axis_aligned) for name in (*DESIGNED_ON, *FRESH)]
    for name, learner in settings + [(name, oblique) for name in DESIGNED_ON[1:4]]:
        means = np.mean(list(figures(name, learner)), axis=0)
        ratios, scores = np.split(means, [len(WAYS)])
        label = name + ", oblique" * (learner is oblique)
        row(label, *map("{:.2f}".format, ratios), *map("{:.3f}".format, scores))
