"""A whole report on two default boosters, beside the time to train one of them."""

import time

import lightgbm
import numpy as np
import xgboost
from sklearn.datasets import make_classification, make_friedman1

import obliquetrees as obt
from tests.benchmarks.measuring import duration, header, row, timed

LEARNERS = {
    "XGBoost classifier": xgboost.XGBClassifier,
    "XGBoost regressor": xgboost.XGBRegressor,
    "LightGBM classifier": lambda: lightgbm.LGBMClassifier(verbose=-1),
    "LightGBM regressor": lambda: lightgbm.LGBMRegressor(verbose=-1),
}


def run(n_rows=50_000, n_features=30):
    header("two of", "train one", "report", "its CPU", "report / train", "page", "off held-out by")
    for name, learner in LEARNERS.items():
        if "classifier" in name:
            X, y = make_classification(3 * n_rows, n_features, n_informative=15, random_state=0)
        else:
            X, y = make_friedman1(3 * n_rows, n_features, noise=1.0, random_state=0)
        (old_rows, new_rows, fresh), (old_y, new_y, _) = np.split(X, 3), np.split(y, 3)
        old, training = timed(lambda: learner().fit(old_rows, old_y), 0, warm=False)  # noqa: B023
        new = learner().fit(new_rows, new_y)
        obt.report(old, new, new_rows[:500], samples=10_000, budget=0.5).to_html()  # to compile
        wall, cpu = time.perf_counter(), time.process_time()
        report = obt.report(old, new, new_rows)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        _, page = timed(report.to_html, 0, warm=False)
        a, b = (getattr(one, "predict_proba", one.predict)(fresh) for one in (old, new))
        truth = np.sqrt(((a - b) ** 2).sum() / n_rows)
        times = *map(duration, (training, wall, cpu)), f"{wall / training:.1f}x", duration(page)
        row(name, *times, f"{report.distance / truth - 1:+.0%}")
