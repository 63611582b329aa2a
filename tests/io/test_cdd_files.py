import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obliquetrees as obt
from obliquetrees.geometry.region import Region
from obliquetrees.io.cdd_files import format_ine, parse

TRIANGLE = """\
* A right triangle; this H-representation has no "begin" here.
triangle
H-representation
digits 100
begin
 3 3 rational
 0 1 0
 0 0 1
 1/3 -1 -1
end
minimize
 0 1 1
input_incidence
"""
SQUARE = "V-representation\nbegin\n5 3 real\n1 0 0\n1 1.5 0\n1 0 2\n1 1.5 2\n1 1 1\nend\nhull\n"


def edited(old, new, text=TRIANGLE):
    assert old in text
    return text.replace(old, new)


@pytest.mark.parametrize(
    "text",
    [
        TRIANGLE,
        TRIANGLE.upper(),
        edited("H-representation\nd", "d"),
        edited(" 0 0 1\n", "* a comment\n\n 0 0\n\t1  # another\n"),
        edited("begin\n 3", "begin 3"),
        edited("-1\nend", "\u22121 end"),
        edited(" 3 3 rational", "***** 3 rational"),
        edited("0 1 0", "-0. +1.0E+00 .0"),
        edited("3 3 rational\n 0 1 0\n 0 0 1", "1 3 rational") + "nonnegative\n",
        TRIANGLE + "V-representation\nlinearity 1 1\nbegin\n1 1 real\n1\nend\n",
    ],
)
def test_spellings_of_one_triangle(text):
    triangle = parse(text, "t.ine")
    assert triangle.volume() == pytest.approx(1 / 18, rel=1e-12)
    assert max(triangle.exact_rows()[1]) == Fraction(1, 3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    text = "* Büeler\r\n" + TRIANGLE.replace("\n", "\r\n")
    (tmp_path / "t.ine").write_bytes(text.encode(encoding))
    assert obt.load(tmp_path / "t.ine").volume() == pytest.approx(1 / 18)


@pytest.mark.parametrize(
    "text",
    [
        edited("begin\n", "linearity 1 3\nbegin\n"),
        edited("begin\n", "linearity 1\n 3\nbegin\n"),
        edited("minimize", "equality 1 3\nminimize"),
    ],
)
def test_linearity_makes_an_equation(text):
    assert parse(text, "t.ine").vertices().tolist() == [[0, 1 / 3], [1 / 3, 0]]


def test_generators():
    assert parse(SQUARE, "s.txt").volume() == 3
    assert parse(edited("V-representation\n", "", SQUARE)[:-5], "s.ext").volume() == 3
    strip = edited("1 1 1\n", "0 0 1\n", SQUARE)
    assert np.array_equal(parse(strip, "s.ext").bounding_box(), [[0, 0], [1.5, math.inf]])
    assert parse("linearity 1 5\n" + strip, "s.ext").contains([1, -9])
    cone = parse("begin\n2 3 integer\n0 1 0\n0 1 1\nend", "cone.ext")
    assert cone.contains([[0, 0], [2, 1], [1, 2]]).tolist() == [True, True, False]
    assert parse("begin\n0 3 integer\nend", "nothing.ext").is_empty()
    assert parse("begin\n0 3 integer\nend", "everything.ine").volume() == math.inf


def test_digits_beyond_a_float_are_kept():
    assert parse("begin 2 2 real -1 1 1.00000000000000000001 -1 end", "t.ine").volume() == 1e-20


NUMBERS = [st.floats(allow_nan=False, allow_infinity=False), st.integers(), st.fractions()]


@given(st.one_of(st.lists(st.tuples(n, n, n), min_size=1) for n in [*NUMBERS, st.one_of(NUMBERS)]))
def test_writing_loses_nothing(rows):
    polytope = obt.Polytope([row[1:] for row in rows], [row[0] for row in rows])
    A, b = parse(format_ine(polytope), "p.ine").exact_rows()
    assert [(limit, *normal) for limit, normal in zip(b.tolist(), A.tolist(), strict=True)] == rows


def test_saving_regions(tmp_path):
    obt.save(Region(obt.Domain([0, 0], [2, 2]), [[1, 1]], [1]), tmp_path / "r.ine")
    assert obt.load(tmp_path / "r.ine").volume() == pytest.approx(0.5)
    with pytest.raises(obt.FormatError, match="discrete"):
        format_ine(Region(obt.Domain([0], [1], levels={0: [0, 1]}), [], []))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hello", 'no line "begin"'),
        (TRIANGLE[: TRIANGLE.index("end\n")], 'line 9: the file stops before "end"'),
        (edited("3 3", "4 3"), "line 6: 4 rows of 3 columns need 12 numbers, but the matrix has 9"),
        (edited("3 3", "2 3"), "need 6 numbers"),
        (edited("3 3", "-3 3"), "the number of rows"),
        (edited("3 3", "9 1"), "at least 2 columns"),
        (edited("3 3", "999999999999 3"), "need 2999999999997 numbers"),
        (edited("3 3", "0 999999999"), "limit"),
        (edited("rational", "complex"), '"integer", "rational" or "real"'),
        (edited("1/3", "1/0"), "line 9: '1/0' divides by zero"),
        (edited("1/3", "nan"), "not a finite number"),
        (edited("1/3", "0,5"), "decimal point"),
        (edited("1/3", "1e999"), "too large"),
        (edited("1/3", "1e-999999999"), "not a finite number"),
        (edited("1/3", "1/" + "7" * 5000), "too long"),
        ("linearity 2 1\n" + TRIANGLE, "line 1: linearity must give a count"),
        ("linearity 1 4\n" + TRIANGLE, "names row 4"),
        ("V-representation\n" + TRIANGLE, "both"),
        (edited("1 1 1", "-1 1 1", SQUARE), "row 5 must start with 1"),
        ("linearity 1 1\n" + SQUARE, "only a ray"),
    ],
)
def test_errors_name_the_file_and_the_cause(text, message):
    with pytest.raises(obt.ObliqueTreesError, match=f"^bad.ine: .*{message}"):
        parse(text, "bad.ine")


WORDS = ["begin", "end", "linearity", "hull", "nonnegative", "real", "*", "?", "\u0663", "\n"]
WORDS += ["0", "1", "2", "3", "-1", "1/2", "1e308", "1e-320"]


@given(st.sampled_from([TRIANGLE, SQUARE]), st.data())
def test_damaged_files_give_an_error_or_a_polytope(text, data):
    words = text.replace("\n", " \n ").split(" ")
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(words)))
        new = data.draw(st.lists(st.sampled_from(WORDS) | st.text(max_size=4), max_size=2))
        words[start : start + data.draw(st.integers(0, 2))] = new
    try:
        outcome = parse(" ".join(words), "fuzz.ine")
    except obt.ObliqueTreesError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert outcome.startswith("fuzz.ine: ")
    else:
        assert parse(format_ine(outcome), "again.ine").dimension() == outcome.dimension()
