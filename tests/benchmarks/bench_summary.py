"""Summaries of `differences`: changes that were planted, and scikit-learn's tree as the peer."""

import time

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn import datasets
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeRegressor
from xgboost import XGBRegressor

import obliquetrees as obt
from tests.benchmarks import planted
from tests.benchmarks.measuring import duration, header, row
from tests.real_data import table


def lightgbm(X, y):
    return LGBMRegressor(n_jobs=1, verbose=-1).fit(X, y)


def xgboost(X, y):
    return XGBRegressor(n_jobs=1, enable_categorical=True).fit(X, y)


def random_forest(X, y):
    encoder = make_column_transformer((OneHotEncoder(), ["kind"]), remainder="passthrough")
    return make_pipeline(encoder, RandomForestRegressor(random_state=0)).fit(X, y)


def oblique(learner, task):
    import ydf

    options = {"label": "y", "split_axis": "SPARSE_OBLIQUE", "num_trees": 100}
    learner = getattr(ydf, learner)(task=ydf.Task[task], **options)
    return lambda X, y: learner.train(X.assign(y=y), verbose=0)


def planted_changes():
    header("retrained", "rows", "seeds", *planted.CHANGES)
    fresh = planted.rows(40_000, seed=99)[0]
    for fit, count, n_seeds in (
        (random_forest, 5000, 1),
        (lightgbm, 20_000, 2),
        (xgboost, 20_000, 2),
    ):
        matches = {name: [] for name in planted.CHANGES}
        for seed in range(n_seeds):
            old = obt.from_model(fit(*planted.rows(count, 2 * seed)), planted.DOMAIN)
            X, y = planted.rows(count, 2 * seed + 1)
            for name, found in matches.items():
                change = planted.change(name)
                new = obt.from_model(fit(X, y + 5 * change.predict(X)), planted.DOMAIN)
                top = obt.differences(old, new, seed=seed)[:1]
                found.append(planted.best_match(top, fresh, change.predict(fresh) > 0))
        row(fit.__name__, f"{count:,}", n_seeds, *(f"{min(own):.3f}" for own in matches.values()))


def halves(fit, X, y, changed=None):
    """Models of two random halves of the rows. The second may learn other labels."""
    order = np.random.default_rng(0).permutation(len(X))
    parts = (order[::2], y), (order[1::2], y if changed is None else changed)
    return [obt.from_model(fit(X.iloc[at], own.iloc[at]), X).response() for at, own in parts]


def real_pairs():
    X = table("diamonds")
    y = X.pop("price")
    yield "diamonds, LightGBM", X, halves(lightgbm, X, y)
    dearer = y * (1 + 0.3 * ((X.color == "D") & (X.carat > 1)))
    yield "the same, D above a carat 30% dearer", X, halves(lightgbm, X, y, dearer)
    X = table("txhousing").dropna(subset="median")
    y = X.pop("median")
    yield "Texas housing, XGBoost", X, halves(xgboost, X, y)
    X = table("penguins")
    y = X.pop("species")
    yield (
        "penguins, LightGBM",
        X,
        halves(lambda *own: LGBMClassifier(n_jobs=1, verbose=-1).fit(*own), X, y),
    )
    X, y = datasets.load_breast_cancer(return_X_y=True, as_frame=True)
    forests = halves(lambda *own: RandomForestClassifier(random_state=0).fit(*own), X, y)
    yield "breast cancer, random forest", X, forests
    forests = halves(oblique("RandomForestLearner", "CLASSIFICATION"), X, y)
    yield "breast cancer, oblique YDF forest", X, forests
    X, y = datasets.load_diabetes(return_X_y=True, as_frame=True)
    boosters = halves(oblique("GradientBoostedTreesLearner", "REGRESSION"), X, y)
    yield "diabetes, oblique YDF booster", X, boosters


def drawn(measure, a, b, count):
    """Points of the measure as a frame, with the gaps there."""
    domain, trees = a.domain, a.terms().all_trees + b.terms().all_trees
    columns = measure.sampler(domain, trees, seed=99).batch(0, count).columns
    X = pd.DataFrame(dict(zip(domain.names, columns, strict=True)))
    for feature in filter(domain.is_text, domain.levels):
        codes = np.nan_to_num(columns[feature], nan=-1).astype(int)
        X[domain.name(feature)] = pd.Categorical.from_codes(codes, domain.levels[feature])
    return X, (a - b).predict(X).reshape(count, -1)


def explained(fitted, gaps):
    return f"{1 - np.sum((gaps - fitted.reshape(gaps.shape)) ** 2) / np.sum(gaps**2):.3f}"


def against_a_tree(half=50_000):
    header("two halves of", "regions", "stated", "ours", "as many leaves", "10 leaves", "time")
    for name, X, (a, b) in real_pairs():
        measure = obt.NearData(X)
        points, gaps = drawn(measure, a, b, 2 * half)
        obt.differences(a, b, measure=measure, samples=100)  # to compile
        start = time.process_time()
        regions = obt.differences(a, b, measure=measure, n_jobs=1)
        seconds = time.process_time() - start
        ours = sum(np.outer(own.contains(points), np.subtract(*own.values)) for own in regions)
        coded, theirs = pd.get_dummies(points).to_numpy(float), {}
        for leaves in {len(regions), 10}:
            tree = DecisionTreeRegressor(max_leaf_nodes=max(leaves, 2), random_state=0)
            fitted = tree.fit(coded[:half], gaps[:half]).predict(coded[half:])
            theirs[leaves] = explained(fitted, gaps[half:])
        figures = f"{regions.explained:.3f}", explained(ours[half:], gaps[half:])
        row(name, len(regions), *figures, theirs[len(regions)], theirs[10], duration(seconds))


def run():
    planted_changes()
    against_a_tree()
