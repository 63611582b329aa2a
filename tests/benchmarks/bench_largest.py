"""`max_difference` on default models, and beside Veritas and a mixed-integer program.

A peer gets our time, and at least `SECONDS`, half for each sign of the difference. Every
lower bound is what `predict` gives at the method's point. The times shown are the processor's.
"""

import time

import numpy as np
from lightgbm import LGBMRegressor
from sklearn.datasets import make_friedman1
from xgboost import XGBRegressor

import obliquetrees as obt
from tests.benchmarks.largest_difference_peers import by_mixed_integers, by_veritas
from tests.benchmarks.measuring import header, peak_megabytes, row
from tests.benchmarks.real_models import DATA, fitted

BUDGET, SECONDS = 3, 5
BOOSTERS = [
    ("diabetes", 20, 3),
    ("diabetes", 50, 4),
    ("diabetes", 100, 6),
    ("breast cancer", 20, 3),
    ("breast cancer", 100, 6),
]


def boosters(data, n_trees, depth):
    X, y = DATA[data](return_X_y=True)
    options = {"n_estimators": n_trees, "max_depth": depth, "subsample": 0.8, "n_jobs": 1}
    models = [XGBRegressor(random_state=seed, **options).fit(X, y) for seed in (0, 1)]
    return [obt.from_model(model, X) for model in models]


def oblique_forests(n_trees):
    return [fitted("ydf", "diabetes", seed, n_trees) for seed in (0, 1)]


def with_time(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def cell(lower, upper, seconds):
    ends = dict.fromkeys(f"{end:.5g}" for end in (lower, upper))
    return f"{' to '.join(ends)} ({seconds:.1f} s)"


def of_peer(peer, a, b, seconds):
    lower, upper = 0.0, 0.0
    for difference in (a - b, b - a):
        point, bound = peer(difference, seconds / 2)
        upper = max(upper, bound)
        if point is not None:
            lower = max(lower, abs(difference.predict([point])[0]))
    return lower, upper


def compare(name, a, b, peers):
    start = time.perf_counter()
    found, seconds = with_time(obt.max_difference, a, b, budget=BUDGET, missing=False)
    # HiGHS goes by the clock, which runs ahead on a busy machine.
    allowed = (time.perf_counter() - start) * max(1, SECONDS / seconds)
    cells = [cell(found.lower, found.upper, seconds)]
    for peer in peers:
        (lower, upper), taken = with_time(of_peer, peer, a, b, allowed)
        assert lower <= found.upper, (found, lower)
        assert found.lower <= upper * (1 + 1e-4), (found, upper)  # the gap that HiGHS allows
        cells.append(cell(lower, upper, taken))
    row(name, *cells, *["no oblique splits"] * (2 - len(peers)))


def default_boosters(n_trees):
    X, y = make_friedman1(10_000, 30, noise=1, random_state=0)
    learners = XGBRegressor(n_jobs=1), LGBMRegressor(n_jobs=1, verbose=-1)
    a, b = (
        obt.from_model(one.set_params(n_estimators=n_trees).fit(X[half::2], y[half::2]), X)
        for half, one in enumerate(learners)
    )
    cells = [f"{np.abs((a - b).predict(X)).max():.3g}"]
    for budget in (2, 10):
        found, seconds = with_time(obt.max_difference, a, b, budget=budget)
        cells.append(cell(found.lower, found.upper, seconds))
    row(n_trees, *cells, f"{peak_megabytes():.0f} MB")


def run():
    for pair in (boosters("diabetes", 5, 3), oblique_forests(2)):
        obt.max_difference(*pair, budget=0.5)  # compiles
    header("trees", "on the rows", "budget 2", "budget 10", "peak memory")
    for n_trees in (100, 1000):
        default_boosters(n_trees)
    header("data, trees, depth", "ours", "mixed integers", "Veritas")
    for case in BOOSTERS:
        compare(", ".join(map(str, case)), *boosters(*case), [by_mixed_integers, by_veritas])
    for n_trees in (3, 10):
        compare(f"diabetes, {n_trees}, oblique", *oblique_forests(n_trees), [by_mixed_integers])
