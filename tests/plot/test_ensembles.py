import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import obliquetrees as obt
from tests.support import stump, unit_cube

VALUES = np.array([0, 10, 1, 11, 2.5])
TREES = [obt.Tree(unit_cube(1), obt.Leaf(value)) for value in VALUES]
BAD_TEX = [f"$\\{word}$" for word in ("one", "two", "three", "four", "five")]


def axes(**options):
    return Figure().add_subplot(**options)


def test_the_matrix_is_ordered_by_cluster_and_labelled_to_match():
    ax = axes()
    assert obt.plot.distance_matrix(obt.cluster(TREES, 2), BAD_TEX, ax=ax) is ax
    ax.figure.savefig(io.BytesIO())
    order = [BAD_TEX.index(label.get_text()) for label in ax.get_xticklabels()]
    assert sorted(order[:3]) == [0, 2, 4]
    expected = np.abs(VALUES[order] - VALUES[order, None])
    np.testing.assert_allclose(ax.images[0].get_array(), expected)
    assert [(frame.get_x(), frame.get_width()) for frame in ax.patches] == [(-0.5, 3), (2.5, 2)]


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_plain_matrix_is_drawn(count):
    ax = obt.plot.distance_matrix(obt.pairwise(TREES[:count]), ax=axes())
    assert ax.images[0].get_array().max() == pytest.approx(VALUES[:count].max())


def test_many_trees_are_labelled_by_cluster():
    ax = obt.plot.distance_matrix(obt.cluster(TREES * 10, 2), ax=axes())
    assert ax.get_xticks().tolist() == [14.5, 39.5]


def test_the_embedding_shows_clusters_and_medoids():
    ax = obt.plot.embedding(obt.embed(TREES), obt.cluster(TREES, 2), ax=axes())
    first, second, rings = (points.get_offsets()[:, 0] + VALUES.mean() for points in ax.collections)
    np.testing.assert_allclose([*first, *second, *rings], [0, 1, 2.5, 10, 11, 1, 10], atol=1e-12)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["medoid", "cluster 0", "cluster 1"]


@pytest.mark.parametrize("dimensions", [1, 3])
@pytest.mark.parametrize("trees", [TREES, TREES[:1] * 5])
def test_any_embedding_fits_flat_and_solid_axes(dimensions, trees):
    for ax in axes(), axes(projection="3d"):
        assert obt.plot.embedding(obt.embed(trees, dimensions), BAD_TEX, ax=ax) is ax
        ax.figure.savefig(io.BytesIO())
    assert ax.get_zlabel() == "axis 3 (0% of variance)"


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize("projection", [None, "3d"])
def test_labels_and_the_legend_stay_inside_the_figure(layout, projection):
    ax = Figure(layout=layout).add_subplot(projection=projection)
    obt.plot.embedding(obt.embed(TREES, 3), obt.cluster(TREES, 2), ax=ax)
    ax.figure.savefig(io.BytesIO())
    for artist in ax.get_legend(), ax.xaxis.label, ax.yaxis.label:
        assert all(ax.figure.bbox.contains(*xy) for xy in artist.get_window_extent().corners())


def test_the_compression_curve_has_a_band_only_if_it_is_sampled():
    forest = obt.Forest([stump(unit_cube(3), normal, 0.5) for normal in np.eye(3)], [6, 4, 3])
    ax = obt.plot.compression(obt.compress(forest, 2), ax=axes())
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[1, 2.5], [2, 1.5]])
    assert not ax.collections
    sampled = obt.compress(forest, 2, method="montecarlo", samples=1000)
    assert len(obt.plot.compression(sampled, ax=axes()).collections) == 1


@pytest.mark.parametrize(
    ("plot", "arguments", "message"),
    [
        ("distance_matrix", [np.ones((2, 3))], "must be square"),
        ("distance_matrix", [np.ones((2, 2)), ["one"]], "names has 1 entries"),
        ("distance_matrix", [TREES], "result of cluster or of pairwise"),
        ("embedding", [TREES], "result of embed"),
        ("compression", [TREES], "result of compress"),
    ],
)
def test_bad_arguments(plot, arguments, message):
    with pytest.raises(obt.InputError, match=message):
        getattr(obt.plot, plot)(*arguments)
