import numpy as np
import pandas as pd
import pytest

import obliquetrees as obt


def test_from_data_finds_discrete_columns():
    frame = pd.DataFrame(
        {
            "real": [0.5, np.nan, 2.5, 1],
            "count": pd.array([1, 2, None, 5], dtype="Int64"),
            "two": [3, 7, 3, 7],
            "flag": [True, False, True, True],
            "constant": 4.0,
            "text": ["b", None, "a", "c"],
            "grade": pd.Categorical([1, 2, 3, 1], categories=[3, 2, 1, 9]),
        }
    )
    domain = obt.Domain.from_data(frame)
    assert domain.names == tuple(frame.columns)
    assert domain.levels == {
        2: (3, 7),
        3: (False, True),
        4: (4,),
        5: ("a", "b", "c"),
        6: (1, 2, 3, 9),
    }
    assert (list(domain.lower[:2]), list(domain.upper[:2])) == ([0.5, 1], [2.5, 5])
    assert list(domain.contains(frame[frame.columns[::-1]])) == [True, False, False, True]


def test_later_edits_change_nothing():
    upper = np.ones(2)
    domain = obt.Domain([0, 0], upper)
    upper[0] = 9
    assert domain == obt.Domain([-0.0, 0], [1, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1], [1, 0]), "'x1' are reversed"),
        (([0], [np.inf]), r"upper\[0\] must be finite"),
        (([-1e308], [1e308]), "too far apart"),
        (([0], [1, 2]), "one entry for each feature"),
        (([], []), "one entry for each feature"),
        ((["a"], [1]), "lower must hold real numbers"),
        (([0, 0], [1, 1], ["a", "a"]), "names must differ"),
        (([0], [1], None, {3: [0]}), "unknown feature 3"),
        (([0], [1], None, {0: []}), "are empty"),
        (([0], [1], None, {0: [0, 2]}), "lie outside"),
        (([0], [1], None, {0: [0, "a"]}), "all numbers or all text"),
        (([0], [1], None, {0: ["a", "a"]}), "repeat a value"),
        (([0], [1], None, None, ([[1, 2]], [1])), "has shape"),
    ],
)
def test_bad_domains_are_named(arguments, message):
    with pytest.raises(obt.InputError, match=message):
        obt.Domain(*arguments)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([], "no rows"),
        ([[1], [2, 3]], "equal length"),
        ([[np.inf]], "infinite"),
        ([[1], ["a"]], "all text"),
    ],
)
def test_bad_data_is_named(X, message):
    with pytest.raises(obt.DomainError, match=message):
        obt.Domain.from_data(X)


def test_features_by_name():
    domain = obt.Domain([0, 0], [9, 1], names=["age", "sex"], levels={"sex": ["f", "m"]})
    assert (domain.describe("age"), domain.describe("sex")) == ("[0, 9]", "{'f', 'm'}")
    assert (domain.is_text("age"), domain.is_text("sex"), domain.name("Sex")) == (
        False,
        True,
        "sex",
    )
    assert domain.encoded_levels("sex").tolist() == [0, 1]
    assert domain.encode_levels("sex", ["m"]).tolist() == [1]
    for method, feature in ((domain.describe, "size"), (domain.name, 2)):
        with pytest.raises(obt.DomainError, match="unknown feature"):
            method(feature)
    with pytest.raises(obt.DomainError, match="'age' is continuous"):
        domain.encoded_levels("age")
