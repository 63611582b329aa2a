"""Steps that keep the order of a column, and bins."""

import numpy as np
import pytest
from sklearn import preprocessing as steps
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestRegressor
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor

import obliquetrees as obt
from tests.io.learners.checking import assert_refused, assert_same, mixed_frame, table

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Bins whose width")
DATA = table(3, ["normal", "tenths", "counts"], gaps=True)
WHOLE = table(3, ["normal", "tenths", "counts"])


def piped(*stages, depth=5):
    return make_pipeline(
        *map(clone, stages), DecisionTreeRegressor(max_depth=depth, random_state=0)
    )


def function(func, **options):
    return steps.FunctionTransformer(func, **options)


@pytest.mark.parametrize(
    "stage",
    [
        steps.QuantileTransformer(n_quantiles=20),
        steps.QuantileTransformer(n_quantiles=50, output_distribution="normal"),
        steps.PowerTransformer(),
        steps.PowerTransformer(standardize=False).set_output(transform="pandas"),
        steps.MinMaxScaler(clip=True),
        function(np.tanh),
        function(np.arcsinh),
        function(lambda X: 2 - np.sqrt(X + 20) / 3),
        function(np.clip, kw_args={"a_min": -1, "a_max": 1}),
        function(lambda X: (X + 20) ** 0.3),
        make_pipeline(function(np.negative), function(np.exp), SimpleImputer(add_indicator=True)),
    ],
    ids=lambda stage: type(stage).__name__,
)
def test_thresholds_pass_through(stage):
    model = piped(stage).fit(DATA.X, DATA.y)
    tree = obt.from_model(model, DATA.X)
    assert tree.n_leaves == model[-1].get_n_leaves()
    assert set(np.abs(tree.node_arrays.weights)) == {1}
    assert_same(tree, model.predict, DATA.X, gaps=True, tolerance=0)


def test_the_split_of_a_logarithm_lies_at_the_geometric_mean():
    X = np.array([[1.0], [4], [100], [10_000]])
    for stage in (function(np.log), function(np.log10)):
        tree = obt.from_model(piped(stage).fit(X, [0, 0, 1, 1]), X)
        assert obt.mean(tree) == pytest.approx((10_000 - 20) / 9999, rel=1e-8)


def test_box_cox_and_a_range_without_values():
    X = np.exp(WHOLE.X / 9) + 5
    model = piped(steps.PowerTransformer("box-cox")).fit(X, WHOLE.y)
    np.testing.assert_array_equal(obt.from_model(model, X).predict(X), model.predict(X))
    with np.errstate(invalid="ignore"):
        model = piped(function(np.log1p), SimpleImputer()).fit(WHOLE.X + 0.01, WHOLE.y)
    assert_refused(model, WHOLE.X + 0.01, "log1p: it has no value for some.*Leave out the rows")
    kept = WHOLE.X[(WHOLE.X > -1).all(axis=1)]
    np.testing.assert_array_equal(obt.from_model(model, kept).predict(kept), model.predict(kept))


@pytest.mark.parametrize("encode", ["ordinal", "onehot", "onehot-dense"])
@pytest.mark.parametrize(
    "before", [SimpleImputer(), make_pipeline(SimpleImputer(), function(np.negative))]
)
def test_bins(encode, before):
    forest = RandomForestRegressor(2, max_depth=6, random_state=0)
    model = make_pipeline(before, steps.KBinsDiscretizer(5, encode=encode), forest)
    imported = obt.from_model(model.fit(DATA.X, DATA.y), DATA.X)
    assert not imported.domain.levels
    assert_same(imported, model.predict, DATA.X, gaps=True)


def test_sparse_bins_before_xgboost_which_takes_their_zeros_for_missing():
    booster = pytest.importorskip("xgboost").XGBRegressor(n_estimators=3, max_depth=4, n_jobs=1)
    model = make_pipeline(steps.KBinsDiscretizer(4), booster).fit(WHOLE.X, WHOLE.y)
    assert_same(obt.from_model(model, WHOLE.X), model.predict, WHOLE.X, tolerance=1e-5)


@pytest.mark.parametrize(
    "stages",
    [
        [steps.Binarizer(threshold=0.3)],
        [PCA(2), steps.QuantileTransformer(n_quantiles=20), steps.StandardScaler()],
        [PCA(2), steps.KBinsDiscretizer(4, encode="ordinal")],
        [steps.KBinsDiscretizer(3, encode="onehot-dense"), PCA(3)],
        [make_column_transformer((function(np.exp), [0]), (PCA(2), [1, 2]))],
    ],
    ids=lambda stages: "-".join(type(stage).__name__ for stage in stages),
)
def test_beside_projections(stages):
    model = piped(*stages).fit(WHOLE.X, WHOLE.y)
    assert_same(obt.from_model(model, WHOLE.X), model.predict, WHOLE.X, rounding=1e-13)


@pytest.mark.parametrize(
    ("stages", "words"),
    [
        ([steps.PowerTransformer(), PCA(2)], "PowerTransformer before a projection"),
        ([PCA(2), function(np.tanh), PCA(2)], "tanh before a projection"),
        ([function(np.tanh), PCA(2), function(np.exp)], "tanh before a projection"),
        ([function(np.sin)], "its sin is nonlinear"),
        ([function(np.square)], "its square is nonlinear"),
        ([function(lambda X: X * X)], "not known to be monotone"),
        ([function(lambda X: X - X.mean(axis=0))], "not known to be monotone"),
        ([function(lambda X: np.asarray(X)[:, ::-1])], "not known to be monotone"),
    ],
)
def test_what_is_no_threshold_is_refused_by_name(stages, words):
    assert_refused(piped(*stages).fit(WHOLE.X, WHOLE.y), WHOLE.X, words)


def test_a_monotone_step_before_linear_leaves_is_refused():
    last = pytest.importorskip("lightgbm").LGBMRegressor(
        n_estimators=3, linear_tree=True, verbose=-1
    )
    model = make_pipeline(function(np.exp), last).fit(WHOLE.X, WHOLE.y)
    assert_refused(model, WHOLE.X, "exp before linear leaves")


@pytest.mark.parametrize("classes", [None, 2, 3])
def test_target_encoding_with_gaps_and_an_unseen_level(classes):
    X, y = mixed_frame(gaps=True)
    y = y if classes is None else np.argsort(np.argsort(y)) * classes // len(y)
    encoder = make_pipeline(steps.TargetEncoder(), steps.QuantileTransformer(n_quantiles=9))
    columns = make_column_transformer((encoder, ["colour", "zone"]), remainder="passthrough")
    seen = X.colour != "blue"
    model = piped(columns).fit(X[seen], y[seen])
    tree = obt.from_model(model, X)
    assert tree.category_features == {1, 3}
    assert_same(tree, model.predict, X, gaps=True, tolerance=0)
