import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import obliquetrees as obt
from obliquetrees import CategorySet, Hyperplane, Leaf, Split
from tests.support import chain, load_case, random_tree, stump, unit_cube

SQUARE = unit_cube(2)
MIXED = obt.Domain(
    [0, 0, 1],
    [10, 2, 8],
    names=["age", "colour", "rooms"],
    levels={"colour": ["red", "green", "blue"], "rooms": [1, 2, 8]},
)
MIXED_TREE = obt.Tree(
    MIXED,
    Split(
        CategorySet("colour", ["green"]), Split(Hyperplane([1, 0, 1], 9), Leaf(1), Leaf(2)), Leaf(0)
    ),
)


def draw(model, *arguments, **options):
    return obt.plot.partition(model, *arguments, ax=Figure().add_subplot(), **options)


def corners(ax):
    return [path.vertices[:-1] for path in ax.collections[0].get_paths()]


def area(polygon):
    x, y = (polygon - polygon[0]).T
    return abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def areas_by_value(ax):
    totals = {}
    for polygon, value in zip(corners(ax), ax.collections[0].get_array(), strict=True):
        totals[value] = totals.get(value, 0) + area(polygon)
    return totals


def colour_at(ax, x, y):
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    column, row = ax.transData.transform((x, y))
    return np.asarray(canvas.buffer_rgba())[-int(row), int(column), :3] / 255


def test_polygons_have_the_exact_corners():
    left, right = corners(draw(stump(SQUARE, [1, 2], 1)))
    assert set(map(tuple, left)) == {(0, 0), (1, 0), (0, 0.5)}
    assert set(map(tuple, right)) == {(1, 0), (1, 1), (0, 1), (0, 0.5)}


@pytest.mark.parametrize("n_trees", [1, 4])
def test_a_slice_is_tiled_by_polygons_of_the_predicted_values(n_trees):
    rng, domain = np.random.default_rng(0), obt.Domain([0, -5, 1e6, 0], [1, 5, 2e6, 1e-3])
    forest = obt.Forest([random_tree(rng, domain, 4) for _ in range(n_trees)], intercept=3)
    ax = draw(forest, [3, 1], at={0: 0.3, "x2": 1.2e6})
    assert sum(map(area, corners(ax))) == pytest.approx(1e-2, rel=1e-12)
    points = [[0.3, y, 1.2e6, x] for x, y in (polygon.mean(axis=0) for polygon in corners(ax))]
    np.testing.assert_allclose(ax.collections[0].get_array(), forest.predict(points), rtol=1e-12)


def test_the_difference_panel_integrates_to_the_squared_distance():
    a, b, expected = load_case("dense-2d")
    gap = obt.plot.comparison(a, b, ax=Figure().subplots(2, 2))[1, 1]
    assert len(corners(gap)) == expected["cells"]
    total = sum(value**2 * size for value, size in areas_by_value(gap).items())
    assert total == pytest.approx(expected["squared_distance"], rel=1e-10)


def test_a_tree_minus_itself_has_no_slivers():
    tree = load_case("dense-2d")[0]
    panels = obt.plot.comparison(tree, tree, ax=Figure().subplots(1, 4))
    assert len(corners(panels[3])) == len(corners(panels[0]))
    assert not panels[3].collections[0].get_array().any()


def test_both_models_share_one_colour_scale():
    a = stump(SQUARE, [1, 0], 0.5)
    panels = obt.plot.comparison(a, 10 * a, ax=Figure().subplots(1, 4))
    limits = [panels[index].collections[0].get_clim() for index in (0, 1, 3)]
    assert limits == [(0, 10), (0, 10), (-9, 9)]


def test_a_slice_that_lies_in_a_plane_goes_left():
    tree = stump(unit_cube(3), [0, 0, 1], 0.5)
    assert areas_by_value(draw(tree, [0, 1], at={2: 0.5})) == {0: 1}
    assert areas_by_value(draw(tree, [0, 1], at={2: np.nextafter(0.5, 1)})) == {1: 1}


def test_discrete_features_are_bands():
    ax = draw(MIXED_TREE, ["age", "colour"], at={"rooms": 2})
    assert areas_by_value(ax) == {0: 20, 1: 7, 2: 3}
    assert [label.get_text() for label in ax.get_yticklabels()] == ["red", "green", "blue"]
    assert areas_by_value(draw(MIXED_TREE, ["rooms", "colour"])) == {0: 6, 1: 2, 2: 1}


@pytest.mark.parametrize(
    "at",
    [
        {"colour": "green"},
        [4, "green", 1],
        pd.Series({"rooms": 1, "age": 4, "colour": "green"}),
        pd.DataFrame({"rooms": [1], "age": [4], "colour": ["green"]}),
    ],
)
def test_at_is_a_dictionary_or_a_row(at):
    ax = draw(MIXED_TREE, ["age", "rooms"], at=at)
    assert areas_by_value(ax) == {1: 8 + 7 + 1, 2: 2 + 3 + 9}
    assert ax.get_title() == "at colour = green"


def test_the_default_axes_are_features_that_the_tree_uses():
    tree = stump(unit_cube(6), [0, 0, 1, 0.01, 0, 2], 1)
    assert (draw(tree).get_xlabel(), draw(tree).get_ylabel()) == ("x2", "x5")
    assert draw(tree, at={"x5": 0}).get_ylabel() == "x3"


def test_constraints_cut_the_picture():
    domain = SQUARE.with_constraints([[1, 1]], [1])
    assert areas_by_value(draw(stump(domain, [1, 0], 0.5))) == {0: 0.375, 1: 0.125}


def test_the_default_slice_moves_into_a_domain_that_misses_its_centre():
    tree = stump(unit_cube(3).with_constraints([[0, 0, 1]], [0.1]), [1, 1, 0], 1)
    assert areas_by_value(draw(tree)) == {0: 0.5, 1: 0.5}
    with pytest.raises(obt.DomainError, match="no area"):
        draw(tree, at={2: 0.5})


def test_affine_leaves_are_an_image_under_exact_outlines():
    domain = SQUARE.with_constraints([[0, 1]], [0.75])
    ax = draw(obt.Tree(domain, Split(Hyperplane([1, 0], 0.5), Leaf(1, [0, 2]), Leaf(-1))))
    image = ax.images[0].get_array()
    heights = (np.arange(300) + 0.5) / 400
    np.testing.assert_allclose(image[:300, 0], 1 + 2 * heights)
    assert (image[:300, -1] == -1).all()
    assert image.mask[300:].all()
    assert [area(polygon) for polygon in corners(ax)] == [0.375, 0.375]


def test_a_large_forest_is_an_image():
    rng = np.random.default_rng(1)
    forest = obt.Forest([random_tree(rng, SQUARE, 5) for _ in range(40)])
    image = draw(forest).images[0].get_array()
    assert image[10, 300] == pytest.approx(forest.predict([[300.5 / 400, 10.5 / 400]])[0])


def test_classes_have_the_colours_of_their_legend():
    root = Split(Hyperplane([1, 0], 0.5), Leaf([0, 1]), Leaf([0.6, 0.4]))
    tree = obt.Tree(SQUARE, root, classes=["_cat", "dog"])
    ax = draw(tree)
    legend = ax.get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["_cat", "dog"]
    cat, dog = (np.array(patch.get_facecolor()[:3]) for patch in legend.get_patches())
    np.testing.assert_allclose(colour_at(ax, 0.25, 0.5), dog, atol=0.01)
    np.testing.assert_allclose(colour_at(ax, 0.75, 0.5), 1 - 0.4 * (1 - cat), atol=0.01)
    assert areas_by_value(draw(tree, output="dog")) == {1: 0.5, 0.4: 0.5}


@pytest.mark.parametrize(
    ("tree", "expected"),
    [
        (obt.Tree(SQUARE, Leaf(3)), {3: 1}),
        (stump(SQUARE, [0, 0], -1), {1: 1}),
        (stump(SQUARE, [1, 1], 7), {0: 1}),
        (stump(unit_cube(1), [1], 0.25), {0: 0.25, 1: 0.75}),
        (stump(obt.Domain([0, 2], [1, 2]), [1, 1], 2.25), {0: 0.25, 1: 0.75}),
        (obt.Tree(obt.Domain([2], [2]), Leaf([1, 5])), {1: 1}),
    ],
)
def test_degenerate_trees(tree, expected):
    assert areas_by_value(draw(tree)) == expected
    panels = obt.plot.comparison(tree, tree, ax=Figure().subplots(1, 4))
    assert areas_by_value(panels[3]) == {0: 1}


def test_a_deep_chain():
    ax = draw(chain(SQUARE, [1, 0], np.arange(1, 5001) / 5001))
    np.testing.assert_allclose([area(polygon) for polygon in corners(ax)], [1 / 5001] * 5001)


def test_dollars_stay_text():
    bad = [f"$\\{word}$" for word in ("one", "two", "three", "four", "five")]  # not valid TeX
    domain = obt.Domain([0, 0, 0], [1, 1, 1], names=bad[:3], levels={1: bad[3:]})
    tree = obt.Tree(domain, Split(Hyperplane([1, 0, 0], 0.5), Leaf(bad[3]), Leaf(bad[4])))
    figure = Figure()
    first, second, third = figure.subplots(1, 3)
    obt.plot.partition(tree, [0, 1], ax=first)
    obt.plot.partition(tree, [0, 2], output=bad[4], ax=second)
    obt.plot.comparison(tree, tree, names=bad[:2], ax=third)
    figure.savefig(io.BytesIO())
    assert first.get_xlabel() == bad[0]


def test_comparison_returns_the_axes_that_it_is_given():
    tree = stump(SQUARE, [1, 1], 1)
    for ax in Figure().add_subplot(), Figure().add_axes((0.1, 0.1, 0.8, 0.8)):
        assert obt.plot.comparison(tree, tree + 1, ax=ax) is ax
        titles = {panel.get_title() for panel in [*ax.figure.axes, *ax.child_axes]}
        assert {"a", "b", "overlay", "a minus b"} <= titles


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"features": ["age", "age"]}, "features must be one or two different"),
        ({"features": [0, 1, 2]}, "features must be one or two different"),
        ({"features": ["age", "size"]}, "unknown feature 'size'"),
        ({"features": [1, 2], "at": {"age": 11}}, r"at\['age'\] is 11.0, outside \[0, 10\]"),
        ({"features": [1, 2], "at": {"age": np.nan}}, r"at\['age'\] must be finite"),
        ({"at": {"colour": "pink"}}, "unknown level 'pink'"),
        ({"at": [1, 2]}, "at must be a dictionary or one row"),
        ({"output": 1}, r"output must be one of \[0\]"),
        ({"ax": "left"}, "ax must be a"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(obt.InputError, match=message):
        obt.plot.partition(MIXED_TREE, **options)


def run_python(program):
    prelude = "import sys, obliquetrees as obt; t = obt.Tree(obt.Domain([0], [1]), obt.Leaf(0))\n"
    done = subprocess.run([sys.executable, "-c", prelude + program], capture_output=True, text=True)
    return done.stdout + done.stderr


def test_pyplot_is_used_only_without_axes():
    program = (
        "import matplotlib.figure as m\n"
        "obt.plot.comparison(t, t, ax=m.Figure().add_subplot())\n"
        "print('matplotlib.pyplot' in sys.modules)\n"
        "import matplotlib; matplotlib.use('agg')\n"
        "print(obt.plot.partition(t).figure.number)"
    )
    assert run_python(program).startswith("False\n1\n")


def test_without_matplotlib_the_error_says_what_to_install():
    printed = run_python("sys.modules['matplotlib'] = None; obt.plot.partition(t)")
    assert "MissingExtraError" in printed
    assert 'pip install "matplotlib"' in printed
