"""Varied problems for `method="auto"`. Each pair of models was trained on different rows."""

from functools import cache, partial

import catboost
import lightgbm
import numpy as np
import scipy
import xgboost
from sklearn import datasets, ensemble

import obliquetrees as obt
from tests.benchmarks.bench_auto import compare
from tests.benchmarks.real_models import fitted
from tests.real_data import table
from tests.support import load_case, random_tree, rounded, unit_cube

LEARNERS = {
    "XGBoost": (
        partial(xgboost.XGBRegressor, n_jobs=1, enable_categorical=True),
        partial(xgboost.XGBClassifier, n_jobs=1, enable_categorical=True),
    ),
    "LightGBM": (
        partial(lightgbm.LGBMRegressor, n_jobs=1, verbose=-1),
        partial(lightgbm.LGBMClassifier, n_jobs=1, verbose=-1),
    ),
    "CatBoost": (partial(catboost.CatBoostRegressor, verbose=0, allow_writing_files=False),),
    "random forest": (ensemble.RandomForestRegressor, ensemble.RandomForestClassifier),
}


def data(name):
    """The features, the target, and whether that holds classes."""
    if name == "penguins":
        frame = table(name).drop(columns="year")
        return frame.drop(columns="species"), frame["species"].cat.codes.to_numpy(), True
    if name == "diamonds":
        frame = table(name).sample(10_000, random_state=0)
        return frame.drop(columns="price"), frame["price"].to_numpy(), False
    if name.startswith("friedman"):
        return *datasets.make_friedman1(6000, int(name[9:]), noise=1, random_state=0), False
    return *getattr(datasets, f"load_{name}")(return_X_y=True), name != "diabetes"


@cache
def pair(learner, name, n_trees=100):
    X, y, has_classes = data(name)
    halves = np.random.default_rng(0).random(len(y)) < 0.5
    make = partial(LEARNERS[learner][has_classes], n_estimators=n_trees, random_state=0)
    return [obt.from_model(make().fit(X[rows], y[rows]), X) for rows in (halves, ~halves)]


def with_float32_copy(model):
    return model, rounded(model)


def responses(models):
    return [model.response() for model in models]


def random_forests(n_features, n_trees, depth, **options):
    rng, cube = np.random.default_rng(0), unit_cube(n_features)
    trees = [random_tree(rng, cube, depth, **options) for _ in range(2 * n_trees)]
    return obt.Forest(trees[:n_trees]), obt.Forest(trees[n_trees:])


def oblique(name, n_trees=1):
    a, b = (fitted("ydf", name, seed, n_trees) for seed in (0, 1))
    return a, b


def normal(function, models):
    lower, upper = models[0].domain.lower, models[0].domain.upper
    marginals = map(scipy.stats.norm, (lower + upper) / 2, (upper - lower) / 4)
    return partial(function, measure=obt.Independent(list(marginals))), models


def rounded_rows(n_rows, n_features):
    normals = np.random.default_rng(0).normal(size=(n_rows, n_features)).round(1)
    box = np.vstack([np.eye(n_features), -np.eye(n_features)])
    rows = np.vstack([normals, box])
    return [obt.Polytope(rows, np.ones(len(rows)))]


def doubly_stochastic():
    """The 5 x 5 matrices in orthonormal coordinates of their hull, with 8 decimals."""
    sums = np.vstack([np.kron(np.eye(5), np.ones(5)), np.kron(np.ones(5), np.eye(5))])
    return [obt.Polytope(-scipy.linalg.null_space(sums).round(8), np.full(25, 0.2))]


def problems():
    """For each, its name, the function to call and the arguments."""
    distance, correlation, disagreement = obt.distance, obt.correlation, obt.disagreement
    wide, penguins = pair("LightGBM", "friedman-50", 1000), pair("XGBoost", "penguins")
    yield "1,000 LightGBM trees, 50 features", distance, wide
    yield "the same", correlation, wide
    yield "the same", compare, wide
    yield "one of them and its float32 copy", distance, with_float32_copy(wide[0])
    yield "XGBoost on penguins", disagreement, penguins
    yield "the same", distance, penguins
    yield "their probabilities", distance, responses(penguins)
    yield "the same", compare, responses(penguins)
    yield "10 rounds of them", disagreement, pair("XGBoost", "penguins", 10)
    yield "LightGBM on penguins", disagreement, pair("LightGBM", "penguins")
    yield "XGBoost on diamonds", distance, pair("XGBoost", "diamonds")
    yield "LightGBM on diamonds", correlation, pair("LightGBM", "diamonds")
    yield (
        "one of them and its float32 copy",
        distance,
        with_float32_copy(pair("LightGBM", "diamonds")[0]),
    )
    yield "XGBoost on digits", distance, pair("XGBoost", "digits")
    yield "the same", disagreement, pair("XGBoost", "digits")
    yield "the same", obt.covariance_matrix, pair("XGBoost", "digits")
    yield "XGBoost on iris, probabilities", correlation, responses(pair("XGBoost", "iris"))
    yield "XGBoost on wine, probabilities", obt.mean, responses(pair("XGBoost", "wine"))[:1]
    yield "XGBoost on diabetes, normal features", *normal(distance, pair("XGBoost", "diabetes"))
    yield "XGBoost on iris, normal features", *normal(disagreement, pair("XGBoost", "iris", 20))
    yield "1,000 CatBoost trees on diabetes", distance, pair("CatBoost", "diabetes", 1000)
    yield "3,000 XGBoost trees, 10 features", distance, pair("XGBoost", "friedman-10", 3000)
    yield "the same", obt.mean, pair("XGBoost", "friedman-10", 3000)[:1]
    yield "the trees of XGBoost on diamonds", obt.pairwise, pair("XGBoost", "diamonds")[:1]
    yield "1,000 LightGBM trees", obt.pairwise, wide[:1]
    yield "random forests on diabetes", distance, pair("random forest", "diabetes")
    yield "random forests on iris", disagreement, pair("random forest", "iris")
    yield "random forests on digits", correlation, pair("random forest", "digits")
    deep = pair("random forest", "friedman-10", 50)
    yield "50 trees of 1,900 leaves", distance, deep
    yield "one such forest and its float32 copy", distance, with_float32_copy(deep[0])
    yield "YDF oblique trees on diabetes", distance, oblique("diabetes")
    yield "YDF oblique trees on breast cancer", distance, oblique("breast cancer")
    yield "300 YDF oblique trees on breast cancer", distance, oblique("breast cancer", 300)
    yield "100 on iris", distance, oblique("iris", 100)
    yield "30 on iris", disagreement, oblique("iris", 30)
    yield "30 on wine", correlation, oblique("wine", 30)
    yield "20 on iris and a float32 copy", distance, with_float32_copy(oblique("iris", 20)[0])
    yield "dense trees in 12 features", distance, load_case("dense-12d")[:2]
    yield "dense trees in 15 features", distance, [a[0] for a in random_forests(15, 1, 4)]
    yield "300 sparse oblique trees, 200 features", distance, random_forests(200, 300, 2, terms=2)
    yield "20 trees with affine leaves", distance, random_forests(5, 20, 4, terms=2, affine=True)
    volume = obt.Polytope.volume
    yield "25 rounded rows in 16 features", volume, doubly_stochastic()
    yield "25 rounded rows in a cube of 9", volume, rounded_rows(25, 9)
    yield "60 in a cube of 20", volume, rounded_rows(60, 20)
