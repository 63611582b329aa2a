"""Sobol indices of the difference of two boosters beside SciPy's, and both analyses at scale."""

import time

import numpy as np
from lightgbm import LGBMRegressor
from scipy import stats
from sklearn.datasets import make_friedman1
from xgboost import XGBRegressor

import obliquetrees as obt
from tests.benchmarks.measuring import duration, header, peak_megabytes, row

CUBE = obt.Domain(np.zeros(30), np.ones(30))


def retrained(learner, count, **options):
    rows = [make_friedman1(count, 30, noise=1.0, random_state=seed) for seed in (0, 1)]
    return [learner(n_jobs=1, **options).fit(*own) for own in rows], rows[0][0]


def processor_time(function, *given, **options):
    start = time.process_time()
    return function(*given, **options), duration(time.process_time() - start)


def default_boosters():
    header("pair", "by", "measure", "time", "largest error")
    for learner, options in (XGBRegressor, {}), (LGBMRegressor, {"verbose": -1}):
        (old, new), X = retrained(learner, 20_000, **options)
        gap, near = obt.from_model(old, CUBE) - obt.from_model(new, CUBE), obt.NearData(X)
        obt.sensitivity(obt.Forest(gap.terms().trees[:2]))  # to compile
        obt.sensitivity(gap, measure=near, samples=100)
        exact, seconds = processor_time(obt.sensitivity, gap, n_jobs=1)
        name, truth = learner.__name__, np.array([exact.first, exact.total])
        row(name, exact.method, "uniform", seconds, "")
        ours, seconds = processor_time(obt.sensitivity, gap, method="montecarlo", n_jobs=1)
        error = np.abs([ours.first, ours.total] - truth).max()
        row(name, ours.method, "uniform", seconds, f"{error:.4f}")
        theirs, seconds = processor_time(
            stats.sobol_indices,
            func=lambda x, old=old, new=new: old.predict(x.T).astype(float) - new.predict(x.T),
            n=2**13,
            dists=[stats.uniform()] * 30,
        )
        error = np.abs([theirs.first_order, theirs.total_order] - truth).max()
        row(name, "SciPy, 8,192 points", "uniform", seconds, f"{error:.4f}")
        ours, seconds = processor_time(obt.sensitivity, gap, measure=near, n_jobs=1)
        row(name, ours.method, "near the data", seconds, f"stderr {ours.total.stderr.max():.4f}")


def thousand_trees():
    header("two 1,000-tree boosters", "measure", "method", "time", "longest wait", "peak so far")
    models, X = retrained(LGBMRegressor, 10_000, n_estimators=1000, verbose=-1)
    a, b = (obt.from_model(model, CUBE) for model in models)
    for function, given in (obt.differences, (a, b)), (obt.sensitivity, (a - b,)):
        for measure in None, obt.NearData(X):
            times = [time.process_time()]

            def note_time(fraction, times=times):
                times.append(time.process_time())

            found = function(*given, measure=measure, n_jobs=1, progress=note_time)
            spent = duration(time.process_time() - times[0]), duration(np.diff(times).max())
            row(
                function.__name__, found.measure, found.method, *spent, f"{peak_megabytes():.0f} MB"
            )


def run():
    default_boosters()
    thousand_trees()
