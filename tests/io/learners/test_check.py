"""An import holds itself against its model. A reader that misses something stands for a release
of the learner that it was not written for."""

import re

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

import obliquetrees as obt
from obliquetrees.io.learners import registry
from obliquetrees.trees.arrays import MISSING_LEFT, MISSING_RIGHT
from tests.io.learners.checking import table

lightgbm, xgboost = map(pytest.importorskip, ["lightgbm", "xgboost"])
X, Y, _ = table(rows=200)
X = pd.DataFrame(X, columns=list("abcd"))
SMALL = {"n_estimators": 5, "max_depth": 3, "n_jobs": 1}


@pytest.fixture
def misread(monkeypatch):
    """Pass what the readers give through a function."""
    read = registry.read
    return lambda change: monkeypatch.setattr(registry, "read", lambda model: change(read(model)))


def with_nodes(change):
    return lambda fitted: fitted._replace(
        parts=[part._replace(nodes=change(part.nodes)) for part in fitted.parts]
    )


def with_thresholds(change):
    return with_nodes(lambda nodes: nodes._replace(threshold=change(nodes.threshold)))


def test_a_mismatch_names_the_library_its_version_and_a_row(misread):
    model = xgboost.XGBRegressor(**SMALL, booster="dart", rate_drop=0.5).fit(X, Y)
    misread(lambda fitted: fitted._replace(weights=np.ones(5)))
    with pytest.raises(obt.UnsupportedModelError, match="check=False") as refusal:
        obt.from_model(model, X)
    pattern = rf"XGBoost {xgboost.__version__} predicts \[(.*?)\] for row (\d+) \(a=(.*?),"
    value, row, first = re.search(pattern, str(refusal.value)).groups()
    assert float(first) == X.a[int(row)]
    assert float(value) == pytest.approx(model.predict(X)[int(row)])
    assert np.abs(obt.from_model(model, X, check=False).predict(X) - model.predict(X)).max() > 0.1
    np.testing.assert_allclose(obt.from_model(model, X, opaque=True).predict(X), model.predict(X))


FAULTS = {
    "weights": lambda fitted: fitted._replace(weights=fitted.weights * 1.001),
    "intercept": lambda fitted: fitted._replace(intercept=fitted.intercept + 0.001),
    "thresholds": with_thresholds(lambda thresholds: thresholds + 0.1),
    "missing values": with_nodes(
        lambda nodes: nodes._replace(
            missing=np.where(nodes.missing & MISSING_LEFT, MISSING_RIGHT, MISSING_LEFT)
        )
    ),
    "link": lambda fitted: fitted._replace(
        outputs=fitted.outputs._replace(link=fitted.outputs.link._replace(scale=2.0))
    ),
    "cutoff": lambda fitted: fitted._replace(outputs=fitted.outputs._replace(cutoff=0.7)),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("given", [X, obt.Domain.from_data(X)], ids=["rows", "domain"])
def test_each_kind_of_fault_is_found(misread, fault, given):
    misread(FAULTS[fault])
    for model in xgboost.XGBClassifier(**SMALL), lightgbm.LGBMClassifier(**SMALL, verbose=-1):
        with pytest.raises(obt.UnsupportedModelError, match="checked rows differ"):
            obt.from_model(model.fit(X, np.median(Y) < Y), given)


def test_a_fault_between_the_rows_is_found_inside_a_pipeline(misread):
    rows = np.repeat(np.arange(4) + 0.5, 25)[:, None]
    model = make_pipeline(StandardScaler(), lightgbm.LGBMRegressor(**SMALL, verbose=-1))
    model.fit(rows, rows[:, 0])
    misread(with_thresholds(lambda thresholds: thresholds + 0.1))
    with pytest.raises(obt.UnsupportedModelError, match=r"LightGBM .* with scikit.*of the domain"):
        obt.from_model(model, rows)


def test_ties_give_one_warning_with_their_count(misread):
    rows = np.repeat([1.0, 2.0], [30, 7])[:, None]
    model = xgboost.XGBRegressor(**SMALL).fit(rows, rows[:, 0])  # it splits at 2 itself
    misread(with_thresholds(lambda thresholds: thresholds + 2e-7))
    with pytest.warns(obt.ObliqueTreesWarning, match="7 of the 37 rows.*float32") as said:
        obt.from_model(model, rows)
    assert len(said) == 1
    step = np.ptp(model.predict(rows))
    assert f"by {step:.3g} on average and {step:.3g} at most" in str(said[0].message)


def test_ties_among_splits_that_are_one_float32_apart():
    steps = np.arange(200) % 50
    rows = 2**24 + steps[:, None]
    model = lightgbm.LGBMRegressor(n_estimators=3, min_child_samples=1, verbose=-1)
    model.fit(pd.DataFrame(rows.astype(np.float32), columns=["a"]), np.sin(steps))
    with pytest.warns(obt.ObliqueTreesWarning, match="float32"):
        obt.from_model(model, rows)


def test_the_sample_is_bounded():
    rows, asked = np.random.default_rng(0).random((50_000, 2)), []
    model = DecisionTreeRegressor(max_depth=2).fit(rows, rows[:, 0])
    predict = model.predict
    model.predict = lambda points: asked.append(len(points)) or predict(points)
    obt.from_model(model, rows, check=False)
    assert not asked
    obt.from_model(model, rows)
    assert sum(asked) == 1500


def test_a_model_that_cannot_predict_is_imported_with_a_warning():
    model = DecisionTreeRegressor().fit(X, Y)
    model.predict = None  # a pickle of another version can break it
    with pytest.warns(obt.ObliqueTreesWarning, match="not checked.*TypeError"):
        np.testing.assert_array_equal(obt.from_model(model, X).predict(X), Y)


@pytest.mark.parametrize("count", [2, 3])
def test_classes_that_tie_once_probabilities_are_rounded_pass(count):
    y = np.argsort(np.argsort(Y[:198])) * count // 198
    model = xgboost.XGBClassifier(**SMALL, learning_rate=1e-8).fit(X[:198], y)
    assert (obt.from_model(model, X).predict_class(X) != model.predict(X)).any()


def test_a_regressor_that_predicts_labels_passes():
    model = xgboost.XGBRegressor(**SMALL, objective="multi:softmax", num_class=3)
    model.fit(X, np.digitize(Y, [0, 1]))
    assert obt.from_model(model, X).predict_class(X).tolist() == model.predict(X).tolist()


@pytest.mark.parametrize("offset", [0, 1e6])
def test_the_rounding_of_many_float32_sums_passes(offset):
    model = xgboost.XGBRegressor(n_estimators=300, max_depth=1, n_jobs=1).fit(X, Y + offset)
    got = obt.from_model(model, X).predict(X)
    np.testing.assert_allclose(got, model.predict(X), rtol=1e-5, atol=1e-5)


def test_what_a_learner_prints_stays_out_of_the_standard_output(capsys):
    model = lightgbm.LGBMRegressor(**SMALL, feature_fraction=0.9, verbose=0).fit(X, Y)
    capsys.readouterr()
    obt.from_model(model, X)
    printed = capsys.readouterr()
    assert (printed.out, "feature_fraction" in printed.err) == ("", True)


def test_an_array_of_categories_that_the_learner_would_take_for_codes():
    frame, y = pd.DataFrame({"month": pd.Categorical([1, 2, 3] * 40)}), [0.0, 5, 1] * 40
    model = lightgbm.LGBMRegressor(**SMALL, verbose=-1, min_data_per_group=5).fit(frame, y)
    with pytest.warns(obt.ObliqueTreesWarning, match="'month'.*takes them for codes"):
        forest = obt.from_model(model, frame.to_numpy())
    np.testing.assert_allclose(forest.predict(frame), model.predict(frame))
    frame["month"] = frame.month.cat.rename_categories([2, 0, 1])  # these could be either
    with pytest.raises(obt.UnsupportedModelError, match="checked rows differ"):
        obt.from_model(model.fit(frame, y), frame.to_numpy())
