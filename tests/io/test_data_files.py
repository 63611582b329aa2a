"""A data file gives the values of the clean CSV, or an error that names the cause."""

import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obliquetrees as obt
from obliquetrees.io.data.source import DataFile
from obliquetrees.io.data.tables import DataOptions, Wanted
from tests.support import ROOT

FRAME = pd.DataFrame(
    {
        "sepal length": [0.1 + 0.2, 5.125, -4.0, 1e-7, 7.5],
        "größe": [1234.5, np.nan, -2.25, 3.0, 1.234],
        "count": [1286, 3, 4000, 0, 12],
    }
)
NAMED, NAMELESS = Wanted(tuple(FRAME), 3, {}), Wanted(None, 3, {})
CLEAN = FRAME.to_csv(index=False)
HEADER, *ROWS = CLEAN.splitlines()
BODY = "\n".join(ROWS)


@pytest.fixture
def read(tmp_path):
    def columns(content, wanted=NAMED, is_learner=False, **options):
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / "data").write_bytes(data)
        file = DataFile(tmp_path / "data", DataOptions(**options))
        return [column.tolist() for column in file.select(wanted, is_learner).values]

    return columns


def written(write, *arguments, **options):
    stream = io.BytesIO()
    write(stream, *arguments, **options)
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(book.save)


ANY_MODEL = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons": FRAME.to_csv(index=False, sep=";"),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "decimal commas alone": FRAME.to_csv(index=False, header=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "thousands": FRAME.to_csv(index=False, sep=";", decimal=",").replace("1286", "1.286"),
    "tabs": FRAME.to_csv(index=False, sep="\t").encode("utf-16"),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Measurements, spring 2024\n\n" + CLEAN,
    "padded title": "Measurements,,\n,,\n" + CLEAN,
    "title and no header": "Measurements\n" + BODY,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "no header": BODY,
    "spaces": CLEAN.replace(",", " , "),
    "quotes": FRAME.to_csv(index=False, quoting=1),
    "last separator": CLEAN.replace("\n", ",\n"),
    "index": FRAME.set_axis([9, 4, 1, 7, 3]).to_csv(),
    "named index": FRAME.to_csv(index_label="ID"),
    "index and no header": FRAME.to_csv(header=False),
    "row names of R": FRAME.to_csv(sep="\t", index_label=False),
    "target": FRAME.assign(Target=[0, 1, 1, 0, 1]).to_csv(),
    "text target": FRAME.assign(species=list("abcab")).to_csv(index=False),
    "numbered header": pd.DataFrame(FRAME.to_numpy()).to_csv(),
    "savetxt": written(np.savetxt, FRAME),
    "savetxt header": written(np.savetxt, FRAME, delimiter=",", header=HEADER, encoding="utf-8"),
    "npy": written(np.save, FRAME.to_numpy()),
    "npy records": written(np.save, FRAME.to_records(index=False)),
    "parquet": FRAME.set_axis([9, 4, 1, 7, 3]).to_parquet(),
    **{
        f"missing as {spelling}": FRAME.to_csv(index=False, na_rep=spelling)
        for spelling in ("NA", "n/a", "NaN", "NULL", "None", "?", "-", ".", "#N/A", "<NA>", " ")
    },
}
NAMED_MODEL = {
    "letter case": f"{HEADER.upper()}\n{BODY}",
    "underscores": CLEAN.replace("sepal length", "Sepal_Length"),
    "separate accents": CLEAN.replace("ö", "o\N{COMBINING DIAERESIS}"),
    "order": FRAME.iloc[:, ::-1].assign(price=[1.5, 2, 3, 4, 5]).to_csv(),
    "group names": "a,a,b\n" + CLEAN,
}
NAMELESS_MODEL = {
    "numbered names": FRAME.set_axis(["x0", "x1", "x2"], axis=1).iloc[:, ::-1].to_csv()
}
FORMS = [
    pytest.param(content, wanted, id=f"{name}, {'named' if wanted.names else 'nameless'}")
    for wanted, more in ((NAMED, NAMED_MODEL), (NAMELESS, NAMELESS_MODEL))
    for name, content in (ANY_MODEL | more).items()
]


@pytest.mark.parametrize(("content", "wanted"), FORMS)
def test_each_form_gives_the_same_floats(content, wanted, read):
    np.testing.assert_array_equal(read(content, wanted), FRAME.to_numpy().T)


@pytest.mark.parametrize("wanted", [NAMED, NAMELESS])
def test_worksheets(wanted, read):
    rows = [[1.234, 2.5, 3], [4.567, None, "6"]]
    table = [["Title"], [], *([None, *row] for row in [list(FRAME), *rows])]
    expected = [[1.234, 4.567], [2.5, np.nan], [3, 6]]
    np.testing.assert_array_equal(read(workbook(notes=[["See"]], data=table), wanted), expected)
    twice = workbook(train=table, test=table[:-1])
    with pytest.raises(obt.FormatError, match=r"\['train', 'test'\].*--sheet"):
        read(twice, wanted)
    assert read(twice, wanted, sheet="test") == [[1.234], [2.5], [3]]


@pytest.mark.parametrize(
    ("content", "wanted", "cause"),
    [
        ("", NAMED, "the file is empty"),
        (HEADER, NAMED, "no rows of data"),
        (CLEAN.replace("count", "total"), NAMED, "no column 'count'"),
        (FRAME.assign(COUNT=1, Count=2).drop(columns="count").to_csv(), NAMED, "both named"),
        (FRAME.assign(price=1.5).to_csv(), NAMELESS, "4 columns for the model's 3.*--columns"),
        (CLEAN.replace("5.125", "about 5"), NAMED, "line 3, column 'sepal length': 'about 5'"),
        (BODY.replace("1234.5", "12_34"), NAMED, "line 1, column 2: '12_34' is not a number"),
        (CLEAN.replace("5.125", "-inf"), NAMED, "line 3.* is infinite"),
        (CLEAN.replace("5.125", '"5,12"'), NAMED, "line 3.*decimal mark"),
        (CLEAN.replace("5.125", "5,125"), NAMED, "line 3 has 4 cells"),
        (CLEAN.replace("5.125,", ""), NAMED, "line 3 has 2 cells"),
        (CLEAN.replace(",4000", ',"4000'), NAMED, "line 4 has an unmatched quote"),
        ("a;b;c\n1.234;2;3\n5.678;5;6", NAMELESS, "'1.234' may have .*--decimal"),
        ("a\tb\tc\n1,234\t2\t3", NAMELESS, "'1,234' may have .*--decimal"),
        ("0,1,2\n3,4,5\n6,7,8", NAMELESS, "could be a header or data"),
        (",a,b,c\nr,1,2,3\ns,1,2,3\nTotal,2,4,6", NAMELESS, "line 4 looks like a row of totals"),
        (CLEAN.encode("cp850"), NAMED, "no column 'größe'.*--encoding"),
        (written(np.save, np.array([{}])), NAMED, "cannot be read as a NumPy array"),
        (written(np.save, np.zeros((2, 2, 2))), NAMED, "shape"),
        (written(np.save, np.zeros((0, 3))), NAMED, "holds no data"),
        (written(np.save, np.zeros((2, 3), complex)), NAMED, "holds complex128"),
        (FRAME.to_parquet()[:-9], NAMED, "cannot be read as Parquet"),
        (workbook(data=[[1, 2, 3]])[:200], NAMED, "cannot be read as an xlsx"),
        (workbook(data=[[1, 2, "=A1+B1"]]), NAMED, "cell C1 .* never computed"),
        (b"\xd0\xcf\x11\xe0\0", NAMED, "Excel file: save it as xlsx"),
    ],
    ids=lambda value: "" if not isinstance(value, str) or "\n" in value else value,
)
def test_what_is_wrong_or_ambiguous_is_named(content, wanted, cause, read):
    with pytest.raises(obt.InputError, match=f"data: .*{cause}"):
        read(content, wanted)


def test_options_settle_what_is_ambiguous(read):
    one = Wanted(None, 1, {})
    assert read("a;b\n1.234;2", one, decimal=",", columns=("A",)) == [[1234]]
    assert read("a;b\n1.234;2", one, decimal=".", columns=("1",)) == [[1.234]]
    assert read("0,1,2\n3,4,5", NAMELESS, header=True) == [[3], [4], [5]]
    assert read("0,1,2\n3,4,5", NAMELESS, header=False) == [[0, 3], [1, 4], [2, 5]]
    assert read(CLEAN.encode("cp850"), encoding="cp850")[2] == FRAME["count"].tolist()


def test_what_is_skipped_or_assumed_is_told(read):
    with pytest.warns(obt.ObliqueTreesWarning, match="skipped line 2"):
        assert read(f"{HEADER}\ncm,cm,-\n1,2,3\n4,5,6") == [[1, 4], [2, 5], [3, 6]]
    with pytest.warns(obt.ObliqueTreesWarning, match="as a header"):
        assert read("0,1,2\n0.5,1,2", NAMELESS) == [[0.5], [1], [2]]
    with pytest.warns(obt.ObliqueTreesWarning, match="took column 'target' as a feature"):
        read("a,b,target\n1,2,3", NAMELESS)


def test_small_tables(read):
    one = Wanted(None, 1, {})
    assert read("x\n1,5\n2\n3,25", one) == [[1.5, 2, 3.25]]
    assert read("7", one) == [[7]]
    assert read("x\n1.234", one) == [[1.234]]
    assert read(",,5,6,\n,,7,8,", Wanted(None, 2, {})) == [[5, 7], [6, 8]]
    with pytest.warns(obt.ObliqueTreesWarning, match="column 1 has no values"):
        assert read(",5,6", NAMELESS)[1:] == [[5], [6]]
    assert read("a\tb\n\t3", Wanted(("b",), 1, {})) == [[3]]
    assert read("x,y\n1,2", Wanted(None, 2, {})) == [[1], [2]]
    assert read("400,410\n1,2", Wanted(("410", "400"), 2, {})) == [[2], [1]]
    assert read(written(np.save, np.array([1, 2])), one) == [[1, 2]]


def test_the_code_page_is_the_one_that_spells_the_names(read):
    content = "вес,рост\n1,2\n".encode("cp1251")
    assert read(content, Wanted(("рост", "вес"), 2, {})) == [[2], [1]]


def test_levels(read):
    content = "land,code,ok\nNA,01,TRUE\n de ,1,false\n?,,True\n"
    known = Wanted(("land", "code", "ok"), 3, {0: ["DE", "NA"], 1: ["01", "1"]})
    assert read(content, known) == [["NA", "DE", None], ["01", "1", None], [1, 0, 1]]
    with pytest.raises(obt.FormatError, match="line 3, column 'land': 'fr' is an unknown level"):
        read(content.replace(" de", "fr"), known)
    with pytest.warns(obt.ObliqueTreesWarning, match=r"does not know: \['fr'\]"):
        assert read(content.replace(" de", "fr"), known, is_learner=True)[0] == ["NA", "fr", None]
    with pytest.warns(obt.ObliqueTreesWarning, match="'\\?' is read as a level"):
        assert read(content, Wanted(("land",), 1, {}), is_learner=True) == [[None, "de", "?"]]


@pytest.fixture(scope="module")
def scratch_file(tmp_path_factory):
    return tmp_path_factory.mktemp("data") / "data.csv"


@given(
    st.lists(st.tuples(*[st.floats(allow_infinity=False)] * 2, st.integers(3, 9999)), min_size=1),
    st.sampled_from([(",", "."), (";", ","), ("\t", ".")]),
    st.booleans(),
    st.sampled_from([NAMED, NAMELESS]),
)
def test_any_floats_come_back_exactly(scratch_file, rows, marks, header, wanted):
    frame = pd.DataFrame(rows, columns=list(FRAME))
    frame.to_csv(scratch_file, index=False, header=header, sep=marks[0], decimal=marks[1])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*has no values")
        values = DataFile(scratch_file).select(wanted, is_learner=False).values
    np.testing.assert_array_equal(values, frame.to_numpy().T)


@pytest.mark.filterwarnings("ignore::obliquetrees.errors.ObliqueTreesWarning")
@given(
    st.lists(st.sampled_from([*',,,;\t\n\n"-.#01 ', *FRAME, "2.5", "NA", "\0", "sep="])),
    st.sampled_from([NAMED, NAMELESS, Wanted(None, 1, {}), Wanted(("count",), 1, {0: ["1"]})]),
    st.sampled_from([None, True, False]),
)
def test_fuzzed_text_gives_columns_or_our_error(scratch_file, pieces, wanted, header):
    scratch_file.write_bytes("".join(pieces).encode())
    try:
        values = DataFile(scratch_file, DataOptions(header=header)).select(wanted, True).values
    except obt.ObliqueTreesError as error:
        refusal = str(error)
    else:
        assert np.shape(values) == (wanted.n_features, max(1, len(values[0])))
        return
    assert refusal.startswith(str(scratch_file))


def test_a_table_past_the_limit_on_cells_is_refused(tmp_path):
    (path := tmp_path / "huge.csv").write_text("x,y,z,w\n" + "1,2,3,4\n" * 25_000_000)
    with pytest.raises(obt.TooLargeError, match=r"huge\.csv.*100,000,000"):
        obt.load(ROOT / "examples" / "models" / "iris-ydf.json", domain=path)
    path.unlink()
