"""The point and the bound, judged by the learners' own predictions."""

import numpy as np
import pytest

import obliquetrees as obt
from tests.benchmarks.largest_difference_peers import by_mixed_integers

pd = pytest.importorskip("pandas")
datasets = pytest.importorskip("sklearn.datasets")
ensemble = pytest.importorskip("sklearn.ensemble")
lightgbm = pytest.importorskip("lightgbm")
xgboost = pytest.importorskip("xgboost")

SMALL = {"n_estimators": 15, "max_depth": 3, "n_jobs": 1}
LEARNERS = {
    "xgboost": lambda kind: getattr(xgboost, f"XGB{kind}")(enable_categorical=True, **SMALL),
    "lightgbm": lambda kind: getattr(lightgbm, f"LGBM{kind}")(verbose=-1, **SMALL),
    "linear": lambda kind: LEARNERS["lightgbm"](kind).set_params(linear_tree=True),
    "forest": lambda kind: getattr(ensemble, f"RandomForest{kind}")(random_state=0, **SMALL),
}


@pytest.mark.parametrize(
    ("names", "n_classes"),
    [
        (("xgboost", "lightgbm"), 0),
        (("xgboost", "lightgbm"), 3),
        (("linear", "xgboost"), 0),
        (("xgboost", "forest"), 2),
    ],
)
def test_the_learners_differ_by_lower_at_the_point(names, n_classes):
    X, y = datasets.load_diabetes(return_X_y=True, as_frame=True)
    X.loc[::7, "bmi"] = np.nan
    if "forest" not in names:
        X["bp"] = pd.qcut(X["bp"], 4, labels=list("dbca")).cat.as_unordered()
    y = pd.qcut(y, n_classes, labels=False) if n_classes else y
    learners = [
        LEARNERS[name]("Classifier" if n_classes else "Regressor").fit(X[half::2], y[half::2])
        for half, name in enumerate(names)
    ]

    def gaps(rows):
        a, b = ((one.predict_proba if n_classes else one.predict)(rows) for one in learners)
        return np.abs(a - b)

    models = [obt.from_model(one, X) for one in learners]
    models = [one.response() if one.output == "raw" and n_classes else one for one in models]
    found = obt.max_difference(*models, budget=0.3)
    assert found.missing_covered
    assert gaps(pd.DataFrame([found.row]).astype(X.dtypes)).max() == pytest.approx(
        found.lower,
        rel=1e-5,  # XGBoost adds in float32
    )
    assert gaps(X).max() < found.lower <= found.upper


def test_two_boosters_agree_with_a_mixed_integer_program():
    X, y = datasets.load_breast_cancer(return_X_y=True)
    learners = (xgboost.XGBRegressor(subsample=0.8, random_state=seed, **SMALL) for seed in (0, 1))
    a, b = (obt.from_model(one.set_params(n_estimators=8).fit(X, y), X) for one in learners)
    found = obt.max_difference(a, b, missing=False)
    truth = max(by_mixed_integers(one, 600)[1] for one in (a - b, b - a))
    assert found.exact
    assert found.upper == pytest.approx(truth, rel=1e-4)  # the solver's own gap
