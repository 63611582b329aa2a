import numpy as np
import pytest

import obliquetrees as obt
from tests.geometry import families
from tests.support import stump

Figure = pytest.importorskip("matplotlib.figure").Figure


def area(ax):
    x, y = ax.collections[0].get_paths()[0].vertices.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def test_a_leaf_s_shadow_has_its_area_and_its_names():
    domain = obt.Domain([0, 0, 0], [2, 2, 2], names=["a", "$b", "c"])
    leaf = stump(domain, [1, 1, 1], 3).leaves()[0]
    ax = obt.plot.polytope(leaf.region, ["c", "$b"], ax=Figure().add_subplot())
    assert area(ax) == pytest.approx(4 - 1 / 2)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("c", "$b")
    ax.figure.draw_without_rendering()


def test_an_unbounded_set_fills_its_part_of_the_window():
    ax = obt.plot.polytope(obt.Polytope(-np.eye(2), [0, 0]), ax=Figure().add_subplot())
    assert area(ax) == pytest.approx(ax.get_xlim()[1] * ax.get_ylim()[1])


@pytest.mark.parametrize(
    ("polytope", "faces"),
    [
        (families.cube(3).polytope, 6),
        (families.cross(3).polytope, 8),
        (obt.Polytope.from_vertices(np.eye(3)), 1),
        (obt.Polytope.from_vertices([[1, 2, 3]]), 1),
    ],
)
def test_faces_in_three_dimensions(polytope, faces):
    ax = obt.plot.polytope(polytope, ax=Figure().add_subplot(projection="3d"))
    ax.figure.draw_without_rendering()
    assert len(ax.collections[0].get_paths()) == faces


def test_what_cannot_be_drawn():
    for polytope, cause in (
        (families.cube(4).polytope, "choose them"),
        (families.cube(3).polytope, "projection"),
        (obt.Polytope([[0, 0]], [-1]), "empty"),
    ):
        with pytest.raises(obt.InputError, match=cause):
            obt.plot.polytope(polytope, ax=Figure().add_subplot())
