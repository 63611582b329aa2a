"""Every objective of the boosters: its response and its classes, from objects and from files."""

import numpy as np
import pandas as pd
import pytest

import obliquetrees as obt
from tests.io.learners.checking import assert_refused, table

X, Y, _ = table(gaps=True, rows=200)
SHARE = np.argsort(np.argsort(Y)) / len(Y)
POSITIVE, BINARY, THREE = 0.5 + 4 * SHARE, (SHARE > 0.6) * 1, (3 * SHARE).astype(int)
TWO_LABELS = np.column_stack([BINARY, SHARE > 0.3])
XGBOOST = {"n_estimators": 6, "max_depth": 3, "n_jobs": 1}
LIGHTGBM = {"n_estimators": 6, "learning_rate": 0.5, "n_jobs": 1, "verbose": -1}
CATBOOST = {"iterations": 6, "depth": 3, "thread_count": 1, "verbose": 0}
CATBOOST |= {"learning_rate": 0.5, "allow_writing_files": False}
pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")


def short(parameter):
    return "y" if isinstance(parameter, np.ndarray) else str(parameter)[:60]


def assert_predicts_as(imported, model):
    is_classifier = hasattr(model, "predict_proba")
    wanted, response = (
        (model.predict_proba if is_classifier else model.predict)(X),
        imported.response(),
    )
    np.testing.assert_allclose(response.predict(X), wanted, rtol=1e-5, atol=2e-6)
    for one in (imported, response) if is_classifier and imported.classes else ():
        assert one.predict_class(X).tolist() == model.predict(X).ravel().tolist()


def xgboost_cases():
    plain = ["reg:squarederror", "reg:squaredlogerror", "reg:pseudohubererror", "reg:absoluteerror"]
    for objective in [*plain, "count:poisson", "reg:gamma", "reg:tweedie", "survival:cox"]:
        yield "XGBRegressor", {"objective": objective}, POSITIVE
    yield "XGBRegressor", {"objective": "reg:logistic"}, SHARE
    yield "XGBRegressor", {"objective": "count:poisson"}, np.column_stack([POSITIVE, 5 - POSITIVE])
    for kind in ("quantile", "expectile"):
        for levels in (0.3, [0.45, 0.5, 0.55]):
            yield "XGBRegressor", {"objective": f"reg:{kind}error", f"{kind}_alpha": levels}, Y
    yield "XGBRegressor", {"booster": "dart", "rate_drop": 0.5}, Y
    for name in ("logistic", "logitraw", "hinge"):
        yield "XGBClassifier", {"objective": f"binary:{name}"}, BINARY
    for objective in ("reg:squarederror", "reg:logistic", "count:poisson", "rank:pairwise"):
        yield "XGBClassifier", {"objective": objective}, BINARY
    for name in ("softprob", "softmax"):
        yield "XGBClassifier", {"objective": f"multi:{name}"}, THREE
    yield "XGBClassifier", {}, TWO_LABELS
    yield "XGBRFClassifier", {}, THREE


@pytest.mark.parametrize(("kind", "options", "y"), list(xgboost_cases()), ids=short)
def test_xgboost(kind, options, y, tmp_path):
    xgboost = pytest.importorskip("xgboost")
    if "expectile_alpha" in options:
        pytest.importorskip("xgboost", "3.3")
    if options == {"objective": "count:poisson"} and y.ndim == 2:
        pytest.importorskip("xgboost", "3.2")
    model = getattr(xgboost, kind)(**XGBOOST, **options).fit(X, y)
    assert_predicts_as(obt.from_model(model, X), model)
    for name in ("model.json", "model.ubj"):
        model.save_model(tmp_path / name)
        assert_predicts_as(obt.load(tmp_path / name, domain=X), model)


@pytest.mark.parametrize("objective", ["survival:aft", "rank:ndcg", "binary:logistic"])
def test_xgboost_boosters(objective):
    xgboost = pytest.importorskip("xgboost")
    rows = xgboost.DMatrix(X, BINARY, label_lower_bound=POSITIVE, label_upper_bound=POSITIVE + 1)
    booster = xgboost.train({"objective": objective, "nthread": 1}, rows, 4)
    got = obt.from_model(booster, X).response().predict(X)
    np.testing.assert_allclose(got.reshape(len(X), -1)[:, -1], booster.predict(rows), rtol=1e-4)


def lightgbm_cases():
    plain = ["regression", "regression_l1", "huber", "fair", "quantile", "mape"]
    for objective in [*plain, "poisson", "gamma", "tweedie"]:
        yield "LGBMRegressor", {"objective": objective}, POSITIVE
    for objective in ("regression", "quantile"):
        yield "LGBMRegressor", {"objective": objective, "reg_sqrt": True}, Y
    for objective in ("cross_entropy", "cross_entropy_lambda"):
        yield "LGBMRegressor", {"objective": objective}, SHARE
        yield "LGBMClassifier", {"objective": objective}, BINARY
    for objective in ("binary", "regression", "poisson"):
        yield "LGBMClassifier", {"objective": objective, "sigmoid": 0.7}, BINARY
    for objective in ("multiclass", "multiclassova"):
        yield "LGBMClassifier", {"objective": objective, "sigmoid": 1.5}, THREE
    yield "LGBMClassifier", {"objective": "multiclass", "num_class": 2}, BINARY
    yield "LGBMClassifier", {"boosting_type": "rf", "subsample": 0.7, "subsample_freq": 1}, BINARY
    yield "LGBMClassifier", {"linear_tree": True}, THREE


@pytest.mark.parametrize(("kind", "options", "y"), list(lightgbm_cases()), ids=short)
def test_lightgbm(kind, options, y, tmp_path):
    model = getattr(pytest.importorskip("lightgbm"), kind)(**LIGHTGBM, **options).fit(X, y)
    assert_predicts_as(obt.from_model(model, X), model)
    model.booster_.save_model(tmp_path / "model.txt")
    wanted = model.booster_.predict(X).reshape(len(X), -1)
    for one in (obt.from_model(model.booster_, X), obt.load(tmp_path / "model.txt", domain=X)):
        got = one.response().predict(X).reshape(len(X), -1)
        np.testing.assert_allclose(got[:, -wanted.shape[1] :], wanted, rtol=1e-9, atol=1e-12)


def test_lightgbm_with_an_objective_of_ones_own_has_no_link():
    lightgbm = pytest.importorskip("lightgbm")

    def squared(y, scores):
        return scores - y, np.ones(len(y))

    model = lightgbm.LGBMClassifier(**LIGHTGBM, objective=squared).fit(X, BINARY)
    with pytest.warns(obt.ObliqueTreesWarning, match="no link"):
        response = obt.from_model(model, X).response()
    np.testing.assert_allclose(response.predict(X), model.predict(X, raw_score=True))


def test_lightgbm_that_stops_predicting_early_is_refused():
    lightgbm = pytest.importorskip("lightgbm")
    options = {"pred_early_stop": True, "pred_early_stop_margin": 1, "pred_early_stop_freq": 1}
    model = lightgbm.LGBMClassifier(**LIGHTGBM, **options).fit(X, BINARY)
    assert_refused(model, X, r"set_params\(pred_early_stop=False\)")
    assert_predicts_as(obt.from_model(model.set_params(pred_early_stop=False), X), model)


def catboost_cases():
    plain = ["RMSE", "MAE", "Cox", "LogLinQuantile", "MultiQuantile:alpha=0.2,0.8"]
    for loss in [*plain, "Poisson", "Tweedie:variance_power=1.5", "RMSEWithUncertainty"]:
        yield "CatBoostRegressor", loss, POSITIVE
    for loss in ("Logloss", "Focal:focal_alpha=0.3;focal_gamma=2", "MultiClass"):
        yield "CatBoostClassifier", loss, np.array(["b", "a"])[BINARY]
    yield "CatBoostClassifier", "CrossEntropy", SHARE
    for loss in ("MultiClass", "MultiClassOneVsAll"):
        yield "CatBoostClassifier", loss, THREE
    for loss in ("MultiLogloss", "MultiCrossEntropy"):
        yield "CatBoostClassifier", loss, TWO_LABELS


@pytest.mark.parametrize(("kind", "loss", "y"), list(catboost_cases()), ids=short)
def test_catboost(kind, loss, y, tmp_path):
    model = getattr(pytest.importorskip("catboost"), kind)(**CATBOOST, loss_function=loss).fit(X, y)
    assert_predicts_as(obt.from_model(model, X), model)
    model.save_model(str(tmp_path / "model.json"), format="json")
    assert_predicts_as(obt.load(tmp_path / "model.json", domain=X), model)


@pytest.mark.parametrize(("threshold", "ending"), [(0.8, "cbm"), (0.1, "json"), (1.0, "json")])
def test_catboost_with_a_threshold(threshold, ending, tmp_path):
    model = pytest.importorskip("catboost").CatBoostClassifier(**CATBOOST).fit(X, BINARY)
    usual = model.predict(X)
    model.set_probability_threshold(threshold)
    assert (model.predict(X) != usual).any()
    assert_predicts_as(obt.from_model(model, X), model)
    model.save_model(str(tmp_path / "model"), format=ending)
    assert_predicts_as(obt.load(tmp_path / "model", domain=X), model)


@pytest.mark.parametrize("loss", ["MultiClass", "MultiClassOneVsAll"])
def test_a_sum_of_catboost_models(loss):
    catboost = pytest.importorskip("catboost")
    model = catboost.CatBoostClassifier(**CATBOOST, loss_function=loss).fit(X, THREE)
    both = catboost.sum_models([model, model], [0.3, 0.4])
    got = obt.from_model(both, X).response().predict(X)
    np.testing.assert_allclose(got, both.predict(X, prediction_type="Probability"), atol=1e-6)


FRAME = pd.DataFrame(X, columns=list("abcd"))


def train_ydf(learner, y, task="CLASSIFICATION", frame=FRAME, **options):
    ydf = pytest.importorskip("ydf")
    options |= {"label": "y", "task": ydf.Task[task], "num_threads": 1}
    return getattr(ydf, learner)(**options).train(frame.assign(y=y), verbose=0)


@pytest.mark.parametrize(
    ("loss", "task", "y"),
    [
        ("BINOMIAL_LOG_LIKELIHOOD", "CLASSIFICATION", BINARY),
        ("BINARY_FOCAL_LOSS", "CLASSIFICATION", BINARY),
        ("MULTINOMIAL_LOG_LIKELIHOOD", "CLASSIFICATION", THREE),
        ("POISSON", "REGRESSION", POSITIVE),
        ("MEAN_AVERAGE_ERROR", "REGRESSION", Y),
        ("LAMBDA_MART_NDCG", "RANKING", THREE),
        ("XE_NDCG_MART", "RANKING", THREE),
    ],
    ids=short,
)
def test_ydf(loss, task, y):
    options = {"loss": loss, "num_trees": 4, "validation_ratio": 0.0}
    if task == "RANKING":
        options |= {"ranking_group": "group", "frame": FRAME.assign(group=np.arange(len(X)) % 9)}
    model = train_ydf("GradientBoostedTreesLearner", y, task, **options)
    wanted = model.predict(FRAME).reshape(len(X), -1)
    got = obt.from_model(model, FRAME).response().predict(X).reshape(len(X), -1)
    np.testing.assert_allclose(got[:, -wanted.shape[1] :], wanted, rtol=1e-5, atol=2e-6)


def test_ydf_poisson_that_is_told_to_apply_no_link():
    options = {"loss": "POISSON", "num_trees": 2, "apply_link_function": False}
    model = train_ydf("GradientBoostedTreesLearner", POSITIVE, "REGRESSION", **options)
    got = obt.from_model(model, FRAME).predict(X)
    np.testing.assert_allclose(got, model.predict(FRAME), rtol=1e-5)
    assert got.max() < np.log(POSITIVE.max())


def test_ydf_clips_huge_poisson_scores():
    options = {"loss": "POISSON", "num_trees": 2}
    model = train_ydf("GradientBoostedTreesLearner", 1e10 * POSITIVE, "REGRESSION", **options)
    assert np.allclose(model.predict(FRAME), np.exp(19))
    assert_refused(model, FRAME, "clips")


@pytest.mark.parametrize("count", [2, 6, 10, 12, 14, 20])
def test_ydf_decides_a_tied_vote(count):
    y = np.random.default_rng(0).integers(2, size=len(X))
    model = train_ydf("RandomForestLearner", y, num_trees=count, max_depth=3)
    forest = obt.from_model(model, FRAME)
    assert np.isclose(forest.predict(X)[:, 1], 0.5).any()
    assert forest.predict_class(X).astype(str).tolist() == model.predict_class(FRAME).tolist()
