"""Models against their rounded copies: errors, times, coverage, and the cost to other pairs."""

import warnings
from functools import partial
from unittest import mock

import numpy as np
from sklearn import datasets, ensemble

import obliquetrees as obt
from obliquetrees.statistics.near_copies import estimation
from obliquetrees.trees.tree import assemble
from tests.benchmarks.measuring import duration, header, row, timed
from tests.benchmarks.real_models import fitted
from tests.near_copies import STORED, slab_and_corner, stored
from tests.support import load_case, rounded

WIDER, POINTS = 2**12, 2**21  # any wider, and the slabs of different trees meet


def plain_points():
    return mock.patch.object(estimation, "near_setting", return_value=None)


def widened_truths(model):
    """By `predict`, against a copy whose planes move `WIDER` times as far as float32 moves them."""

    def copy(tree):
        nodes, short = tree.node_arrays, rounded(tree).node_arrays
        moved = {
            name: getattr(nodes, name) + WIDER * (getattr(short, name) - getattr(nodes, name))
            for name in ("weights", "threshold")
        }
        return assemble(tree.domain, nodes._replace(**moved), tree.leaf_arrays, tree.outputs)

    rng, box, far, terms = np.random.default_rng(0), model.domain, model.with_trees(copy), []
    for _ in range(POINTS // 2**15):
        X = rng.uniform(box.lower, box.upper, (2**15, box.n_features))
        one, other = model.predict(X), far.predict(X)
        if one.ndim == 1:  # a raw score
            terms.append([(one - other) ** 2, (one > 0) != (other > 0)])
        else:
            terms.append([((one - other) ** 2).sum(axis=1), one.argmax(1) != other.argmax(1)])
    return [(own.mean(), own.std() / POINTS**0.5) for own in np.hstack(terms) / WIDER]


def real_models():
    import lightgbm
    import stree

    X, y = datasets.load_digits(return_X_y=True)
    learner = stree.Stree(
        kernel="liblinear", multiclass_strategy="ovr", max_iter=1000, random_state=0
    )
    yield "STree, digits", obt.from_model(learner.fit(X / 16, y), X / 16)
    yield "YDF, 300 oblique trees, breast cancer", fitted("ydf", "breast cancer", 0, 300)
    X, y = datasets.load_breast_cancer(return_X_y=True)
    learner = lightgbm.LGBMClassifier(verbose=-1, n_jobs=1)
    yield "LightGBM, breast cancer", obt.from_model(learner.fit(X, y), X)


def accuracy(name, call, truth, own_error, to_rtol=True):
    got, seconds = timed(call, 0.1)
    assert abs(got - truth) <= 4 * np.hypot(got.stderr, own_error)
    closer = ""
    if to_rtol:
        close, time = timed(partial(call, rtol=0.01), 0.1, warm=False)
        assert close.stderr <= 0.01 * close
        closer = duration(time)
    with plain_points():
        plain = call(method="montecarlo")
    known = f"{truth:.3g}" + f" +/- {own_error / truth:.1%}" * bool(own_error)
    figures = known, f"{got:.3g}", f"{got.stderr / truth:.1%}", duration(seconds), closer
    row(name, *figures, f"{plain.stderr / truth:.2g}")


def covered(call, truth, own_error=0.0):
    found = (call(seed=seed, method="montecarlo", n_jobs=1) for seed in range(200))
    return sum(abs(got - truth) <= 2 * np.hypot(got.stderr, own_error) for got in found)


def errors_and_times():
    header("pair", "truth", "ours", "stderr", "time", "to rtol=0.01", "plain stderr / truth")
    for name in STORED:
        a, b, *truth = stored(name)
        accuracy(name, partial(obt.distance, a, b, True, n_jobs=1), *truth)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of rows on thresholds, and of slow convergence
        models = dict(real_models())
    for name, model in models.items():
        pair, (square, share) = (model, rounded(model)), widened_truths(model)
        options = {"method": "montecarlo", "n_jobs": 1}
        accuracy(name, partial(obt.distance, *pair, True, **options), *square)
        accuracy("its disagreement", partial(obt.disagreement, *pair, **options), *share, False)


def coverage():
    header("pair", "truth within two standard errors, of 200 seeds")
    for name in STORED:
        a, b, *truth = stored(name)
        row(name, covered(partial(obt.distance, a, b, True), *truth))
    for height in (1, 20, 1000):
        a, b, slab, corner = slab_and_corner(height)
        truth = slab + height**2 * corner
        name = f"a slab, and a corner with {1 - slab / truth:.1%} of the squared distance"
        row(name, covered(partial(obt.distance, a, b, True), truth))


def other_pairs():
    header("unrelated pair", "plain points alone", "with the test for near copies", "ratio")
    pairs = {name: load_case(name)[:2] for name in ("slab-40d", "dense-8d")}
    X, y = datasets.load_breast_cancer(return_X_y=True)
    learner = ensemble.RandomForestClassifier(random_state=0)
    pairs["random forests"] = [obt.from_model(learner.fit(X[i::2], y[i::2]), X) for i in (0, 1)]
    for name, pair in pairs.items():
        call = partial(obt.distance, *pair, method="montecarlo", n_jobs=1)
        got, seconds = timed(call)
        with plain_points():
            plain, baseline = timed(call)
        assert got == plain
        row(name, duration(baseline), duration(seconds), f"{seconds / baseline:.2f}")


def run():
    errors_and_times()
    other_pairs()
    coverage()
