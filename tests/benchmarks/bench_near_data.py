"""How well each measure foretells the distance of two models on rows that neither has seen.

The measures see only the training rows. The truth is from the learners' own predictions on the
held-out rows. Squared distances are averaged over the splits. An entry is the relative error for
two random forests, a forest and XGBoost, two CART trees, and XGBoost on two halves of the rows.
The truth rests on few rows too, so its own standard error stands beside them.
"""

import time

import numpy as np
import xgboost
from sklearn import datasets, ensemble, tree

import obliquetrees as obt
from tests.benchmarks.held_out import DESIGNED_ON, FRESH, coded, load, splits
from tests.benchmarks.measuring import duration, header, peak_megabytes, row
from tests.support import stump, unit_cube

N_TREES, SAMPLES, MOST_SPLITS = 30, 8000, 15
UNSEEN = (*FRESH, "economics", "meat", "seals", "grunfeld", "macrodata")
PAIRS = (0, 1), (0, 2), (3, 4), (5, 6)
MEASURES = {"NearData": obt.NearData, "uniform": lambda X: None, "training rows": obt.Empirical}


def trained(X, y, is_class):
    kind = "Classifier" if is_class else "Regressor"
    forest, cart = getattr(ensemble, f"RandomForest{kind}"), getattr(tree, f"DecisionTree{kind}")

    def booster(rows):
        return getattr(xgboost, f"XGB{kind}")(n_estimators=N_TREES, n_jobs=1).fit(X[rows], y[rows])

    half = np.random.default_rng(0).permutation(len(X)) < len(X) / 2
    return [
        *(forest(N_TREES, random_state=seed).fit(X, y) for seed in (0, 1)),
        booster(half | ~half),
        *(cart(random_state=seed).fit(X, y) for seed in (0, 1)),
        *(booster(rows) for rows in (half, ~half)),
    ]


def errors(name):
    """As (measures, pairs), and the relative standard error of the truth for each pair."""
    X, y, is_class = load(name)
    X, categories = coded(X)
    squares, turns = np.zeros((len(PAIRS), len(X))), np.zeros(len(X))
    found = np.zeros((len(MEASURES), len(PAIRS)))
    for seed, train in enumerate(splits(X, MOST_SPLITS)):
        learners = trained(X[train], y[train], is_class)
        held = [(one.predict_proba if is_class else one.predict)(X[~train]) for one in learners]
        gaps = np.array([np.c_[held[i] - held[j]] for i, j in PAIRS])
        squares[:, ~train] += (gaps**2).sum(axis=2) / len(held[0])
        turns += ~train
        domain = obt.Domain.from_data(X[train], categories)
        models = [obt.from_model(one, domain).response() for one in learners]
        for totals, make in zip(found, MEASURES.values(), strict=True):
            method = "auto" if make is obt.Empirical else "montecarlo"
            options = {"measure": make(X[train]), "method": method, "samples": SAMPLES}
            matrix = obt.pairwise(models, metric="squared_distance", seed=seed, **options)
            totals += [matrix[pair] for pair in PAIRS]
    truth = squares.sum(axis=1)
    noise = np.linalg.norm(squares / truth[:, None] - turns / turns.sum(), axis=1) / 2
    return np.sqrt(found / truth) - 1, noise


def accuracy():
    header("data", *MEASURES, "error of the truth")
    sizes = {}
    for name in (*DESIGNED_ON, *UNSEEN):
        own, noise = errors(name)
        sizes[name] = np.abs(own)
        entries = (" ".join(map("{:+.0%}".format, e)) for e in own)
        row(name + "*" * (name in DESIGNED_ON), *entries, " ".join(map("{:.0%}".format, noise)))
    for label, names in (("all", sizes), ("without *", UNSEEN)):
        together = np.hstack([sizes[name] for name in names])
        row(label, *(f"median {np.median(e):.0%}, worst {e.max():.0%}" for e in together), "")


def many_features():
    """Clusters in 15 of 30 features, where even the nearest of 50,000 rows is far away."""
    X, y = datasets.make_classification(120_000, 30, n_informative=15, random_state=0)
    old, new, held = slice(50_000), slice(50_000, 100_000), X[100_000:]
    learners = [xgboost.XGBClassifier(n_jobs=1).fit(X[rows], y[rows]) for rows in (old, new)]
    truth = np.linalg.norm(np.subtract(*(one.predict_proba(held) for one in learners)))
    a, b = (obt.from_model(one, X[:100_000]).response() for one in learners)
    found = (obt.distance(a, b, measure=make(X[new]), samples=50_000) for make in MEASURES.values())
    header("data", *MEASURES)
    row("synthetic", *(f"{one * len(held) ** 0.5 / truth - 1:+.0%}" for one in found))


def cost():
    header("rows", "features", "set-up", "a point", "peak memory, with the table")
    for n_rows, n_features in ((9, 2), (50_000, 30), (20_000, 500), (10**6, 50)):
        X = np.random.default_rng(0).random((n_rows, n_features))
        model = stump(unit_cube(n_features), np.ones(n_features), n_features / 2)
        start = time.process_time()
        sampler = obt.NearData(X).sampler(model.domain, [model], 0)
        middle = time.process_time()
        count = sum(sampler.draw(first, 4096).size for first in range(0, 2**16, 4096))
        each = f"{(time.process_time() - middle) / count * 1e6:.2g} µs"
        if n_rows > 9:  # the first compiles
            row(
                f"{n_rows:,}",
                n_features,
                duration(middle - start),
                each,
                f"{peak_megabytes():.0f} MB",
            )


def run():
    cost()
    accuracy()
    many_features()
