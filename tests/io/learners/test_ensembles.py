"""What scikit-learn does between the sums of its trees and its predictions."""

import numpy as np
import pytest
from sklearn import ensemble
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.multioutput import MultiOutputClassifier, MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor, ExtraTreeRegressor

import obliquetrees as obt
from tests.io.learners.checking import SINGLE, assert_refused, assert_same, mixed_frame, table

DATA = table(1)
X, COUNTS = DATA.X, np.exp(DATA.y / 3)
FOREST = ensemble.RandomForestClassifier(10, max_depth=6, random_state=0)
GRADIENT = ensemble.GradientBoostingClassifier(n_estimators=4, learning_rate=0.5)
HISTOGRAM = ensemble.HistGradientBoostingClassifier(max_iter=4, learning_rate=0.5)
POISSON = ensemble.HistGradientBoostingRegressor(loss="poisson", max_iter=4)
ADABOOST = ensemble.AdaBoostClassifier(DecisionTreeClassifier(max_depth=2), n_estimators=6)


def words(count):
    return np.array(list("dbca"))[DATA.labels(count)]


def name(model):
    return type(model).__name__


def voting(*members, **options):
    named = [(f"m{number}", member) for number, member in enumerate(members)]
    if hasattr(members[0], "predict_proba"):
        return ensemble.VotingClassifier(named, voting="soft", **options)
    return ensemble.VotingRegressor(named, **options)


def assert_classifies(model, X, tolerance=1e-12):
    imported = obt.from_model(model, X)
    assert_same(imported.response(), model.predict_proba, X, tolerance=tolerance)
    for one in (imported, imported.response()):
        np.testing.assert_array_equal(one.predict_class(X), model.predict(X))
    return imported


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("model", [GRADIENT, HISTOGRAM, ADABOOST], ids=name)
def test_boosted_classifiers_keep_their_links(model, count):
    model = clone(model).fit(X, words(count))
    assert_same(assert_classifies(model, X), model.decision_function, X)


def test_the_exponential_loss_doubles_the_score():
    assert_classifies(clone(GRADIENT).set_params(loss="exponential").fit(X, words(2)), X)


def test_gradient_boosting_gives_a_score_of_zero_to_the_second_class():
    rows, labels = np.array([[0.0], [0], [1], [2]]), [0, 1, 0, 1]
    model = clone(GRADIENT).fit(rows, labels)
    assert model.decision_function(rows[:1]) == 0
    np.testing.assert_array_equal(obt.from_model(model, rows).predict_class(rows), [1, 1, 0, 1])


@pytest.mark.parametrize(
    "model",
    [
        POISSON,
        clone(POISSON).set_params(loss="gamma"),
        ensemble.BaggingRegressor(POISSON, 2, max_features=3),
        voting(DecisionTreeRegressor(max_depth=3), POISSON, weights=[3, 1]),
        voting(ensemble.GradientBoostingRegressor(n_estimators=3), "drop", ExtraTreeRegressor()),
    ],
    ids=name,
)
def test_regressors(model):
    model.fit(X, COUNTS)
    assert_same(obt.from_model(model, X).response(), model.predict, X)


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize(
    ("model", "kind"),
    [
        (voting(FOREST, "drop", DecisionTreeClassifier(), weights=[2.1, 5, 1]), obt.Forest),
        (voting(FOREST, GRADIENT, ADABOOST, weights=[1, 2, 3]), obt.LinkedModel),
        (voting(voting(HISTOGRAM, FOREST), make_pipeline(StandardScaler(), GRADIENT)), object),
        (ensemble.BaggingClassifier(GRADIENT, 2, max_features=3), obt.LinkedModel),
    ],
)
def test_averages_of_probabilities(model, kind, count):
    assert isinstance(assert_classifies(model.fit(X, words(count)), X), kind)


def test_a_vote_of_three_libraries_on_categories_and_gaps(tmp_path):
    xgboost, lightgbm = map(pytest.importorskip, ("xgboost", "lightgbm"))
    frame, y = mixed_frame(gaps=True)
    frame["colour"] = frame.colour.astype("category")
    encoder = make_column_transformer((OneHotEncoder(), ["colour"]), remainder="passthrough")
    model = voting(
        xgboost.XGBClassifier(n_estimators=3, enable_categorical=True, n_jobs=1),
        lightgbm.LGBMClassifier(n_estimators=3, verbose=-1, n_jobs=1),
        make_pipeline(encoder, FOREST),
    ).fit(frame, np.where(y > 1, "high", "low"))
    obt.save(assert_classifies(model, frame, SINGLE), tmp_path / "vote.json")
    got = obt.load(tmp_path / "vote.json").predict(frame)
    np.testing.assert_allclose(got, model.predict_proba(frame), atol=SINGLE)


def test_each_target_keeps_its_link():
    model = MultiOutputRegressor(POISSON).fit(X, np.column_stack([COUNTS, 1 / COUNTS]))
    assert_same(obt.from_model(model, X).response(), model.predict, X)
    model = MultiOutputClassifier(GRADIENT).fit(X, np.column_stack([words(3), words(4)]))
    assert_same(obt.from_model(model, X).response(), lambda X: np.hstack(model.predict_proba(X)), X)


@pytest.mark.parametrize("positive", [None, "b", "d"])
@pytest.mark.parametrize(
    ("inner", "threshold", "method"),
    [
        (FOREST, 0.3, "auto"),  # which 3 votes of 10 reach
        (FOREST, "auto", "auto"),
        (GRADIENT, 0.8, "predict_proba"),
        (HISTOGRAM, -0.7, "decision_function"),
        (voting(FOREST, ADABOOST), 0.7, "auto"),
    ],
)
def test_a_fixed_threshold(inner, threshold, method, positive):
    options = {"threshold": threshold, "response_method": method, "pos_label": positive}
    model = FixedThresholdClassifier(inner, **options).fit(X[::2], words(2)[::2])
    assert_classifies(model, X)
    assert threshold == "auto" or (model.predict(X) != model.estimator_.predict(X)).any()


def test_a_tuned_threshold_reaches_disagreement():
    inner = make_pipeline(StandardScaler(), HISTOGRAM)
    model = TunedThresholdClassifierCV(inner, cv=2).fit(X, DATA.labels(5) == 0)
    tuned, plain = assert_classifies(model, X), obt.from_model(model.estimator_, X)
    wanted = np.mean(model.predict(X) != model.estimator_.predict(X))
    assert obt.disagreement(tuned, plain, measure=obt.Empirical(X)) == pytest.approx(wanted)
    assert wanted > 0
    assert_refused(TunedThresholdClassifierCV(model.estimator_), X, "not fitted")


def test_imbalanced_learn():
    imblearn = pytest.importorskip("imblearn", exc_type=ImportError)
    sampler = imblearn.over_sampling.SMOTE(random_state=0)
    for model in (
        imblearn.pipeline.make_pipeline(StandardScaler(), sampler, clone(GRADIENT)),
        imblearn.pipeline.make_pipeline(sampler, StandardScaler(), clone(FOREST)),
        imblearn.ensemble.BalancedRandomForestClassifier(3, random_state=0),
        imblearn.ensemble.BalancedBaggingClassifier(n_estimators=3, random_state=0),
        imblearn.ensemble.RUSBoostClassifier(n_estimators=3, random_state=0),
        imblearn.ensemble.EasyEnsembleClassifier(2, clone(ADABOOST), random_state=0),
    ):
        assert_classifies(model.fit(X, DATA.labels(4) == 0), X)


@pytest.mark.skipif(
    "categorical_features" not in DecisionTreeRegressor().get_params(),
    reason="scikit-learn 1.10 brought category splits to trees",
)
@pytest.mark.parametrize(
    "model",
    [
        DecisionTreeRegressor(max_depth=5),
        ExtraTreeRegressor(max_depth=5),
        ensemble.RandomForestRegressor(3, max_depth=5),
        ensemble.ExtraTreesRegressor(3, max_depth=5),
    ],
    ids=name,
)
def test_category_splits_with_gaps_and_an_unseen_level(model):
    frame, y = mixed_frame(gaps=True)
    seen = frame.colour != "blue"
    model.set_params(categorical_features=["colour", "zone"], random_state=0)
    imported = obt.from_model(model.fit(frame[seen], y[seen]), frame)
    assert set(imported.domain.levels) == {1, 3}
    assert_same(imported, model.predict, frame, gaps=True)
