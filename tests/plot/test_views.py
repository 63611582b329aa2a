"""Slices that are chosen to show something, and what is drawn on them."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import obliquetrees as obt
from obliquetrees import Hyperplane, Leaf, Split
from tests.plot.test_partitions import areas_by_value, draw
from tests.support import random_tree, stump, unit_cube

CUBE, SQUARE = unit_cube(6), unit_cube(2)
ROWS = np.random.default_rng(0).random((400, 6))
ZERO = obt.Tree(CUBE, Leaf(0))


def compared(a, b, **options):
    return obt.plot.comparison(a, b, ax=Figure().subplots(1, 4), **options)


def corner(features, edge):
    """1 where all these features pass the edge."""
    node = Leaf(1)
    for feature in features:
        node = Split(Hyperplane(np.eye(6)[feature], edge), Leaf(0), node)
    return obt.Tree(CUBE, node)


def test_the_axes_are_those_of_the_difference_and_the_slice_is_through_a_row():
    shared = 100 * (stump(CUBE, np.eye(6)[0], 0.5) + stump(CUBE, np.eye(6)[1], 0.5))
    gap = compared(shared + corner([3, 5], 0.7), shared, data=ROWS)[3]
    assert (gap.get_xlabel(), gap.get_ylabel()) == ("x3", "x5")
    assert areas_by_value(gap) == pytest.approx({0: 0.91, 1: 0.09})
    dots, (star,) = (one.get_offsets() for one in gap.collections[1:])
    (row,) = ROWS[(ROWS[:, [3, 5]] == star).all(axis=1)]
    others = [0, 1, 2, 4]
    offsets = (((ROWS - row) / ROWS.std(axis=0))[:, others] ** 2).sum(axis=1)
    np.testing.assert_array_equal(dots, ROWS[np.argsort(offsets)[:100]][:, [3, 5]])


@pytest.mark.parametrize("edge", [0.8, 0.999])
def test_without_data_the_slice_still_finds_a_difference(edge):
    gap = compared(corner([0, 2, 3, 4], edge), ZERO)[3]
    assert areas_by_value(gap)[1] == pytest.approx((1 - edge) ** 2)


def test_the_middle_stays_if_it_shows_a_difference_and_at_is_obeyed():
    panels = compared(corner([1, 2], 0.6), ZERO)
    assert panels[2].texts[0].get_text().startswith("at x0 = 0.5, x3 = 0.5")
    hidden = compared(corner([0, 1, 2], 0.6), ZERO, at={0: 0.1}, features=[2, 1], data=ROWS)[3]
    assert (hidden.get_xlabel(), areas_by_value(hidden)) == ("x2", {0: 1})


def test_a_series_with_a_gap_is_a_place_to_slice():
    tree = pytest.importorskip("sklearn.tree")
    X = pd.DataFrame(ROWS[:, :3], columns=list("xyz")).mask(ROWS[:, 3:] < [0, 0, 0.3])
    fitted = tree.DecisionTreeRegressor(max_depth=2).fit(X, X.z.isna() * 5 + (X.x > 0.5))
    ax = draw(obt.from_model(fitted, X), ["x", "y"], at=X[X.z.isna()].iloc[0], data=X)
    assert ax.get_title().startswith("at z = missing")
    ends = fitted.predict(pd.DataFrame({"x": [0.1, 0.9], "y": 0.5, "z": np.nan}))
    assert ax.images[0].get_array()[200, [40, 360]].tolist() == ends.tolist()
    assert ends.min() >= 5


def test_outliers_do_not_fill_the_picture():
    rows = np.vstack([ROWS[:, :2], [1000, 0]])
    ax = draw(stump(obt.Domain.from_data(rows), [1, 1], 1), data=rows, at=rows[0])
    assert ax.get_xlim()[1] < 1.1


def test_the_overlay_of_a_linked_model_has_its_class_boundary():
    score = obt.Tree(SQUARE, Leaf(-1, [1, 1])).with_output("raw", ["no", "yes"], link="logistic")
    overlay = compared(score.response(), (score - 0.5).response())[2]
    for lines, offset in zip(overlay.collections, (1, 1.5), strict=True):
        points = lines.get_paths()[0].vertices
        points = points[~np.isnan(points[:, 0])]
        assert np.abs(points.sum(axis=1) - offset).max() < 2 / 400
        assert np.ptp(points[:, 0]) > 1.99 - offset
    assert overlay.get_legend().get_texts()[0].get_text() == "a: class boundaries"


def test_the_overlay_of_a_large_forest_has_contours():
    rng = np.random.default_rng(1)
    forest = obt.Forest([random_tree(rng, SQUARE, 5) for _ in range(40)])
    overlay = compared(forest, forest + 0.01)[2]
    assert [len(lines.get_paths()[0].vertices) > 100 for lines in overlay.collections] == [True] * 2
    assert overlay.get_legend().get_texts()[1].get_text() == "b: contours"


@pytest.mark.parametrize("data", [np.zeros((0, 6)), np.zeros((4, 2)), "rows"])
def test_bad_data(data):
    with pytest.raises(obt.InputError):
        draw(ZERO, data=data)


def test_a_diagram_shows_the_main_terms_and_counts_what_it_leaves_out():
    weights = [0.1, 5, 0.2, -7, 0.3, 6]
    tree = obt.Tree(
        CUBE,
        Split(Hyperplane(weights, 2), Split(Hyperplane(weights, 1), Leaf(0), Leaf(1)), Leaf(8)),
    )
    ax = obt.plot.tree(tree, max_depth=1, ax=Figure().add_subplot())
    assert [text.get_text() for text in ax.texts] == [
        "-7*x3\n+ 6*x5\n+ 5*x1\n+ (3 more terms)\n<= 2",
        *("yes", "no", "2 more leaves", "8"),
    ]


@pytest.mark.parametrize("seed", range(3))
def test_the_boxes_of_a_diagram_do_not_overlap(seed):
    domain = obt.Domain([0] * 4, [1] * 4, names=["$\\a$", "WWWW MMMM", "b", "a long, long name"])
    ax = obt.plot.tree(
        random_tree(np.random.default_rng(seed), domain, 7), ax=Figure((12, 8)).add_subplot()
    )
    ax.figure.savefig(io.BytesIO())
    boxes = [text.get_window_extent() for text in ax.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def test_a_diagram_is_of_one_tree():
    forest = ZERO + corner([0], 0.5)
    with pytest.raises(obt.InputError, match=r"forest\[0\]"):
        obt.plot.tree(forest)
    assert obt.plot.tree(forest[0], ax=Figure().add_subplot()).texts[0].get_text() == "0"


def test_the_bars_are_the_indices():
    indices = obt.sensitivity(corner([4, 1], 0.5))
    ax = obt.plot.sensitivity(indices, top=3, ax=Figure().add_subplot())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["x1", "x4", "x0"]
    widths = [bar.get_width() for bar in ax.patches]
    assert widths == pytest.approx([1 / 3, 1 / 3, 0, 2 / 3, 2 / 3, 0])
    with pytest.raises(obt.InputError, match="Sensitivity"):
        obt.plot.sensitivity(ZERO)
