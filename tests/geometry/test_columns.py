"""Each container gives the same levels and the same missing values."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import obliquetrees as obt
from obliquetrees.geometry.names import match_names

pl = pytest.importorskip("polars")
WORDS, COUNTS = ["b", None, "a", "b"], [5, None, 3, 9]


def chunked(cells):
    return pa.chunked_array([pa.array(half).dictionary_encode() for half in (cells[:2], cells[2:])])


def read(column):
    frame = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table}
    X = frame.get(type(column).__module__.partition(".")[0], dict)({"c": column})
    domain = obt.Domain.from_data(X)
    return domain, domain.encode(X)[:, 0]


@pytest.mark.parametrize(
    ("column", "levels"),
    [
        (WORDS, "ab"),
        ([word and word.encode() for word in WORDS], "ab"),
        (np.ma.array(["b", "c", "a", "b"], mask=[0, 1, 0, 0]), "ab"),
        *((pd.Series(WORDS, dtype=kind), "ab") for kind in (object, "string", "category")),
        (pd.Series(pd.Categorical(WORDS, categories=list("zba"))), "zba"),
        (pd.Series(pd.arrays.ArrowExtensionArray(chunked(WORDS))), "ba"),
        (pl.Series(WORDS), "ab"),
        (pl.Series(WORDS).cast(pl.Categorical), "ab"),
        (pl.Series(WORDS).cast(pl.Enum(list("zba"))), "zba"),
        (pa.array(WORDS), "ab"),
        (chunked(WORDS), "ba"),
        (pa.array(WORDS).dictionary_encode(null_encoding="encode"), "ba"),
    ],
)
def test_text(column, levels):
    domain, codes = read(column)
    assert domain.levels[0] == tuple(levels)
    np.testing.assert_array_equal(codes, [levels.find(word) if word else np.nan for word in WORDS])


@pytest.mark.parametrize(
    ("column", "is_category"),
    [
        *((pd.Series(COUNTS, dtype=kind), False) for kind in ("Int8", "Float32", "int16[pyarrow]")),
        ([count and Decimal(count) for count in COUNTS], False),
        (pl.Series(COUNTS), False),
        (pl.Series(COUNTS).cast(pl.Decimal(5, 2)), False),
        (pa.array(COUNTS), False),
        (pd.Series(COUNTS, dtype="category"), True),
        (chunked(COUNTS), True),
    ],
)
def test_numbers(column, is_category):
    domain, values = read(column)
    assert domain == obt.Domain([3], [9], ["c"], {0: [3, 5, 9]} if is_category else None)
    np.testing.assert_array_equal(values, [5, np.nan, 3, 9])


def test_polars_columns_do_not_share_their_levels():
    X = pl.DataFrame({"city": list("pqr"), "sex": list("mfm")}).cast(pl.Categorical)
    assert obt.Domain.from_data(X).levels == {0: ("p", "q", "r"), 1: ("f", "m")}
    with pytest.raises(obt.DomainError, match=r"X.collect\(\)"):
        obt.Domain.from_data(X.lazy())


def test_intervals_are_levels_by_their_text():
    domain, codes = read(pd.Series(pd.cut([30, 1, 99, 5], [0, 5, 40])))
    assert domain.levels[0] == ("(0, 5]", "(5, 40]")
    np.testing.assert_array_equal(codes, [1, 0, np.nan, 0])
    assert domain.encode({"c": [pd.Interval(5, 40), "(0, 5]"]}).tolist() == [[1], [0]]


def test_a_record_array_has_names():
    X = pd.DataFrame({"n": [1.0, 2, 4], "c": list("aba")})
    assert obt.Domain.from_data(X.to_records(index=False)) == obt.Domain.from_data(X)


@pytest.mark.parametrize("spelling", ["Body_Mass", " body  mass", "BODYMASS", "\ufeffbody\xa0mass"])
def test_one_rule_matches_names_everywhere(spelling, tmp_path):
    domain = obt.Domain([0, 0], [9, 9], ["body mass", "age"])
    tree = obt.Tree(domain, obt.Split(obt.Hyperplane([1, 0], 4), obt.Leaf(0), obt.Leaf(1)))
    X = pd.DataFrame({"age": [9, 5, 0], spelling: [0, 1, 9]})
    obt.save(tree, tmp_path / "tree.json")
    X.to_csv(tmp_path / "rows.csv", index=False)
    assert domain.index(spelling) == 0
    for given in (obt.Domain.from_data(X), tmp_path / "rows.csv"):
        moved = obt.load(tmp_path / "tree.json", domain=given)
        assert moved.predict(X).tolist() == [0, 0, 1]
        assert obt.distance(tree, moved) == 0


def test_the_closest_spelling_wins():
    assert match_names(["a b", "x", "X"], ["ab", "X", "A_b", "x"]) == [2, 3, 1]
    with pytest.raises(obt.DomainError, match="columns 1 and 3 are both named so"):
        match_names(["ab"], ["a b", "c", "A_B"])
