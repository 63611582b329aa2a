"""`as_estimator`, held against the estimators that the models came from."""

import pickle

import numpy as np
import pytest

import obliquetrees as obt
from tests.support import stump

pytest.importorskip("sklearn")
pytest.importorskip("pandas")

from sklearn import base, calibration, datasets, ensemble, inspection, metrics, pipeline
from sklearn.model_selection import cross_val_score
from sklearn.utils.validation import check_is_fitted

LINE = obt.Domain([0], [1])
ENDS = [[0.0], [1.0]]


def split(name):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True, as_frame=True)
    y = y if name == "diabetes" else y.map({0: "c", 1: "a", 2: "b"})
    X = X.iloc[:, :4] + np.random.default_rng(0).normal(0, 1e-3, (len(X), 4))  # no float32 ties
    return X[::2], y[::2], X[1::2], y[1::2]


LEARNERS = {
    "forest": ("wine", ensemble.RandomForestClassifier(5)),
    "binary": ("breast_cancer", ensemble.GradientBoostingClassifier(n_estimators=5)),
    "softmax": ("wine", ensemble.HistGradientBoostingClassifier(max_iter=4)),
    "poisson": ("diabetes", ensemble.HistGradientBoostingRegressor("poisson", max_iter=4)),
}


@pytest.fixture(scope="module", params=LEARNERS)
def pair(request):
    data, learner = LEARNERS[request.param]
    X, y, X_test, y_test = split(data)
    learner.set_params(random_state=0).fit(X, y)
    return learner, obt.as_estimator(obt.from_model(learner, X)), X_test, y_test


def test_metrics_and_inspection_agree_with_the_learner(pair):
    learner, ours, X, y = pair
    assert (base.is_classifier(ours), base.is_regressor(ours)) == (
        base.is_classifier(learner),
        base.is_regressor(learner),
    )
    assert ours.feature_names_in_.tolist() == list(X)
    names = ["neg_log_loss", "roc_auc_ovr", "f1_macro"] if base.is_classifier(ours) else ["r2"]
    for scorer in map(metrics.get_scorer, names):
        assert scorer(ours, X[list(X)[::-1]], y) == pytest.approx(scorer(learner, X, y))
    for inspect in (
        lambda one: inspection.permutation_importance(one, X, y, n_repeats=1, random_state=0),
        lambda one: inspection.partial_dependence(one, X, [0], grid_resolution=3, method="brute"),
    ):
        found, expected = inspect(ours), inspect(learner)
        key = "importances" if "importances" in found else "average"
        np.testing.assert_allclose(found[key], expected[key], atol=1e-9)


def test_clones_pickles_and_fits_stay_as_they_were(pair):
    learner, ours, X, y = pair
    for copy in base.clone(ours), pickle.loads(pickle.dumps(ours)), base.clone(ours).fit(X, y):
        check_is_fitted(copy)
        assert copy.score(X, y) == pytest.approx(learner.score(X, y))
    scores = cross_val_score(pipeline.make_pipeline(ours), X, y, cv=[([0], np.arange(9, 70))])
    assert scores == pytest.approx([learner.score(X[9:70], y[9:70])])


@pytest.mark.parametrize("pair", ["forest", "binary", "softmax"], indirect=True)
@pytest.mark.parametrize("method", ["sigmoid", "isotonic"])
def test_calibration_agrees_with_that_of_the_frozen_learner(pair, method):
    frozen = pytest.importorskip("sklearn.frozen").FrozenEstimator
    learner, ours, X, y = pair
    expected, *found = (
        calibration.CalibratedClassifierCV(one, method=method, ensemble=False, cv=2)
        .fit(X, y)
        .predict_proba(X)
        for one in (frozen(learner), frozen(ours), ours)
    )
    np.testing.assert_allclose(found, [expected] * 2, atol=1e-6)


def test_classes_are_sorted_with_their_columns():
    score = stump(LINE, [1], 0.5, -np.log(3), np.log(4))
    ours = obt.as_estimator(score.with_output("raw", ["yes", "no"], link="logistic"))
    assert ours.classes_.tolist() == ["no", "yes"]
    assert ours.predict(ENDS).tolist() == ["yes", "no"]
    np.testing.assert_allclose(ours.predict_proba(ENDS), [[0.25, 0.75], [0.8, 0.2]])
    np.testing.assert_allclose(ours.decision_function(ENDS), np.log([3, 1 / 4]))
    assert not hasattr(ours, "feature_names_in_")
    assert not hasattr(obt.as_estimator(score.with_output("raw", [0, 1])), "predict_proba")


def test_several_targets_give_lists():
    X, y, *_ = split("wine")
    learner = ensemble.RandomForestClassifier(3).fit(X, np.c_[y == "a", y.map(ord)])
    ours = obt.as_estimator(obt.from_model(learner, X))
    np.testing.assert_equal(ours.classes_, learner.classes_)
    for found, expected in zip(ours.predict_proba(X), learner.predict_proba(X), strict=True):
        np.testing.assert_allclose(found, expected)


def test_probabilities_out_of_range_are_clipped():
    tree = stump(LINE, [1], 0.5, [1, 0, 0], [0.25, 0.5, 0.25]).with_output(
        "probability", list("abc")
    )
    ours = obt.as_estimator(tree + np.array([0, 0.25, -0.25]))
    np.testing.assert_allclose(ours.predict_proba(ENDS), [[0.8, 0.2, 0], [0.25, 0.75, 0]])


def test_only_our_models_are_taken():
    with pytest.raises(obt.InputError, match="from_model"):
        obt.as_estimator(ensemble.RandomForestClassifier())
