import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obliquetrees as obt

Domain = obt.Domain
rows = st.lists(st.tuples(st.integers(-9, 9), st.sampled_from("abcde")), min_size=1, max_size=6)


@given(st.lists(rows, min_size=1, max_size=3))
def test_the_union_is_the_domain_of_all_the_rows(parts):
    frames = [pd.DataFrame(part, columns=["n", "word"]) for part in parts]
    domains = [
        Domain.from_data(frames[0]),
        *(Domain.from_data(X.iloc[:, ::-1]) for X in frames[1:]),
    ]
    is_discrete = all(X.n.nunique() <= 2 for X in frames)
    assert Domain.union(*domains) == Domain.from_data(pd.concat(frames), ["n"] * is_discrete)


def test_features_are_joined_by_name_or_else_by_position():
    one, other = Domain([0, 0], [1, 1], ["a b", "c"]), Domain([5, -1], [6, 0.5], ["d", "A_B"])
    assert one.union(other) == Domain([-1, 0, 5], [1, 1, 6], ["a b", "c", "d"])
    assert Domain([2, 0], [3, 4]).union(one) == Domain([0, 0], [3, 4], ["a b", "c"])


def test_levels_keep_their_order():
    def graded(*levels):
        return Domain([0], [1], levels={0: levels})

    assert graded("mid").union(graded("low", "mid", "high")).levels[0] == ("low", "mid", "high")
    assert graded("low", "high").union(graded("top")).levels[0] == ("low", "high", "top")


def test_constraints_stay_if_every_domain_meets_them():
    triangle = Domain([0, 0], [1, 1], ["x", "y"], constraints=([[1, 2]], [1]))
    wider = Domain([0, 0], [1, 1], ["y", "x"], constraints=([[2, 1], [1, -1]], [1.5, 0]))
    assert triangle.union() == triangle.union(Domain([0, 0], [0.5, 0.25])) == triangle
    assert triangle.union(wider) == Domain([0, 0], [1, 1], ["x", "y"], None, ([[1, 2]], [1.5]))
    assert triangle.union(Domain([0, 0], [0.5, 0.3])) == Domain([0, 0], [1, 1], ["x", "y"])


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (Domain([0], [1], levels={0: ["a"]}), "'x0' is the text {'a'} in one.*numbers"),
        (Domain([0, 0], [1, 1]), "without names has 2 features"),
        (np.ones((2, 1)), "must be a Domain"),
    ],
)
def test_what_cannot_be_joined(other, words):
    with pytest.raises(obt.InputError, match=words):
        Domain([0], [1]).union(other)
