"""`max_difference` beside Veritas and a mixed-integer program, and on pairs of default models.

A peer gets the processor time that ours may take, half for each sign of the difference. Every
lower bound is the difference that `predict` gives at the method's point.
"""

import time

from xgboost import XGBRegressor

import obliquetrees as obt
from tests.benchmarks.largest_difference_peers import by_mixed_integers, by_veritas
from tests.benchmarks.measuring import duration, header, row
from tests.benchmarks.real_models import DATA, fitted

SECONDS = 5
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


def ours(a, b):
    start = time.process_time()
    found = obt.max_difference(a, b, budget=SECONDS, missing=False)
    return found, time.process_time() - start


def of_peer(peer, a, b, seconds):
    lower, upper = 0.0, 0.0
    for difference in (a - b, b - a):
        point, bound = peer(difference, seconds / 2)
        upper = max(upper, bound)
        if point is not None:
            lower = max(lower, abs(difference.predict([point])[0]))
    return lower, upper


def compare(name, a, b, peers):
    found, seconds = ours(a, b)
    cells = []
    for peer in peers:
        if peer is None:
            cells.append("no oblique splits")
            continue
        lower, upper = of_peer(peer, a, b, max(seconds, SECONDS))
        assert lower <= found.upper, (found, lower)
        assert found.lower <= upper * (1 + 1e-4), (found, upper)
        cells.append(f"{lower:.5g} to {upper:.5g}")
    own = f"{found.lower:.5g}" + (", exact" if found.exact else f" to {found.upper:.5g}")
    row(name, own, duration(seconds), *cells)


def run():
    for pair in (boosters("diabetes", 3, 3), [fitted("ydf", "diabetes", s, 2) for s in (0, 1)]):
        obt.max_difference(*pair, budget=0.5)  # compiles
    header("data, trees, depth", "ours", "time", "Veritas", "mixed integers")
    for case in BOOSTERS:
        compare(", ".join(map(str, case)), *boosters(*case), [by_veritas, by_mixed_integers])
    for n_trees in (3, 10):
        pair = [fitted("ydf", "diabetes", seed, n_trees) for seed in (0, 1)]
        compare(f"diabetes, {n_trees}, oblique", *pair, [None, by_mixed_integers])
