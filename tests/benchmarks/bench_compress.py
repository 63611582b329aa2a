"""`compress` against random subsets of the same size, and what it costs on held-out data.

Distances are from the whole forest, under the measure named; the uniform one is sampled. A random
subset is either averaged or given the best weights and intercept. The score is R^2 for diabetes
and accuracy for the others, on a held-out third of the rows. Figures are means over the splits.
"""

import numpy as np
import ydf
from sklearn import datasets
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.metrics import r2_score
from sklearn.model_selection import train_test_split

import obliquetrees as obt
from tests.benchmarks.measuring import duration, header, row, timed

N_TREES, KEPT, SUBSETS, SPLITS = 100, 10, 20, 3
UNIFORM_POINTS = 20_000


def axis_aligned(X, y, is_regression):
    kind = RandomForestRegressor if is_regression else RandomForestClassifier
    return kind(N_TREES, random_state=0).fit(X, y)


def oblique(X, y, is_regression):
    task = ydf.Task.REGRESSION if is_regression else ydf.Task.CLASSIFICATION
    learner = ydf.RandomForestLearner("y", task, num_trees=N_TREES, split_axis="SPARSE_OBLIQUE")
    return learner.train(X.assign(y=y), verbose=0)


def gap(first, second):
    return np.sqrt(((first - second) ** 2).sum() / len(first))


def refitted(forest, trees, X):
    """Least squares at the points, written without the code under test."""
    values = np.array([model.predict(X) for model in (forest, *trees)])
    means = values.mean(axis=1)
    centred = (values - means[:, None]).reshape(len(values), -1)
    weights = np.linalg.lstsq(centred[1:].T, centred[0])[0]
    return obt.Forest(trees, weights, means[0] - weights @ means[1:])


def score(model, X, y):
    return np.mean(model.predict_class(X) == y) if model.classes else r2_score(y, model.predict(X))


def one_split(forest, X_train, X_test, y_test, is_uniform):
    rng = np.random.default_rng(0)
    if is_uniform:
        box = obt.Tree(forest.domain, obt.Leaf(0)).leaves()[0].region
        fitting, judging = (box.sample(UNIFORM_POINTS, seed) for seed in (1, 2))
    else:
        fitting = judging = X_train
    measure = obt.Empirical(X_train)
    options = {"method": "montecarlo", "samples": 100_000} if is_uniform else {"measure": measure}
    result, seconds = timed(lambda: obt.compress(forest, KEPT, **options), seconds=0, warm=False)

    target = forest.predict(judging)
    found = gap(target, result.forest.predict(judging))
    tolerance = 0.05 * found + 4 * result.distance.stderr if is_uniform else 1e-9 * found
    assert abs(found - result.distance) <= tolerance, (found, result.distance)

    draws = [[forest[i] for i in rng.choice(N_TREES, KEPT, replace=False)] for _ in range(SUBSETS)]
    averaged, fitted = (
        min(subsets, key=lambda subset: gap(target, subset.predict(judging)))
        for subsets in (map(obt.Forest, draws), (refitted(forest, d, fitting) for d in draws))
    )
    ratios = [gap(target, other.predict(judging)) / found for other in (averaged, fitted)]
    scores = [score(model, X_test, y_test) for model in (forest, result.forest, averaged)]
    return result.distance, *ratios, *scores, seconds


def run():
    line = obt.Domain([0], [1])
    obt.compress(
        [obt.Tree(line, obt.Leaf(value)) for value in (0, 1)], 1, method="montecarlo"
    )  # compiles
    print(f"{KEPT} of {N_TREES} trees, against the best of {SUBSETS} random subsets")
    header(
        *("data", "forest", "measure", "distance", "random / ours", "refitted random / ours"),
        *("score: whole", "ours", "random", "time"),
    )
    for name in ("diabetes", "breast_cancer", "wine"):
        X, y = getattr(datasets, f"load_{name}")(return_X_y=True, as_frame=True)
        for learner in (axis_aligned, oblique):
            figures = {"training rows": [], "uniform": []}
            for split in range(SPLITS):
                X_train, X_test, y_train, y_test = train_test_split(
                    X, y, test_size=1 / 3, random_state=split
                )
                forest = obt.from_model(learner(X_train, y_train, name == "diabetes"), X)
                for measure, rows in figures.items():
                    rows.append(one_split(forest, X_train, X_test, y_test, measure == "uniform"))
            for measure, rows in figures.items():
                distance, averaged, fitted, *scores, seconds = np.mean(rows, axis=0)
                row(
                    *(name.replace("_", " "), learner.__name__.replace("_", "-"), measure),
                    *(f"{distance:.3g}", f"{averaged:.2f}", f"{fitted:.2f}"),
                    *(f"{value:.3f}" for value in scores),
                    duration(seconds),
                )
