"""Advice on the command line. On the rows (0, 0), (1, 1/4), (1, 1/2), a and b differ by 0, 1, 1."""

import gzip
from pathlib import Path

import joblib
import numpy as np
import pytest
from scipy.special import expit

import obliquetrees as obt
from tests.cli.conftest import run as run
from tests.support import stump, unit_cube

ROWS, APART = "0,0\n1,0.25\n1,0.5\n", (2 / 3) ** 0.5
GOOD = "x,y\n" + ROWS
ON_ROWS = "compare a.json b.json --measure empirical --top 0 --json --data data.csv"


def assert_advised(outcome, words):
    assert words in outcome.stderr


def assert_apart(outcome, distance=APART):
    assert outcome.record["distance"] == pytest.approx(distance)
    assert "warning" not in outcome.stderr


@pytest.mark.parametrize(
    ("content", "words", "cure"),
    [
        ("9,0,0\n7,1,0.25\n8,1,0.5", "with --columns", "--columns 2,3"),
        ("x;y\n0;0\n1.000;250\n1.000;500", "Say which with --decimal", "--decimal ."),
        ("0,1\n1,1\n1,1", "--header or --no-header", "--no-header"),
    ],
)
def test_a_flag_settles_a_doubt_about_the_data(run, content, words, cure):
    Path("data.csv").write_text(content)
    assert_advised(run(ON_ROWS), words)
    assert_apart(run(f"{ON_ROWS} {cure}"))


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        (gzip.compress(GOOD.encode()), "", "unpack it first"),
        (b"\xd0\xcf\x11\xe0\0", "", "save it as xlsx or CSV"),
        (b",x,y\na,0,0\nb,1,0.25\nc,1,0.5\nTotal,2,0.75", "", "Remove it"),
        (b"x,y,\xe9\n0,0,0", "--encoding utf-8", "Save the file as UTF-8"),
    ],
)
def test_a_file_is_saved_anew(run, content, flags, words):
    Path("data.csv").write_bytes(content)
    assert_advised(run(f"{ON_ROWS} {flags}"), words)
    Path("data.csv").write_text(",x,y,é\na,0,0,0\nb,1,0.25,0\nc,1,0.5,0", encoding="utf-8")
    assert_apart(run(f"{ON_ROWS} {flags}"))


def test_workbooks(run):
    book = pytest.importorskip("openpyxl").Workbook()
    for title, last in (("one", "=1/2"), ("two", 0.5)):
        sheet = book.create_sheet(title)
        for row in (["x", "y"], [0, 0], [1, 0.25], [1, last]):
            sheet.append(row)
    book.save("data.csv")
    assert_advised(run(ON_ROWS), "Open the file in a spreadsheet and save it again")
    book["one"]["B4"] = 0.5  # a spreadsheet stores the value
    book.save("data.csv")
    assert_advised(run(ON_ROWS), "Choose with --sheet")
    assert_apart(run(f"{ON_ROWS} --sheet two"))


def test_models_that_take_columns_in_other_orders(run):
    obt.save(stump(obt.Domain([0, 0], [1, 1], ["y", "x"]), [0, 1], 0.5, right=2), "b.json")
    Path("data.csv").write_text(ROWS)
    assert_advised(run(ON_ROWS), "Give it a header")
    Path("data.csv").write_text(GOOD)
    assert_apart(run(ON_ROWS))
    obt.save(stump(unit_cube(2), [1, 1], 1), "a.json")
    assert_advised(run(ON_ROWS), "List the features, in the model's order, with --columns")
    assert_apart(run(f"{ON_ROWS} --columns x,y"))
    obt.save(stump(unit_cube(2), [1, 0], 0.5, right=2), "b.json")
    assert_advised(run(ON_ROWS), "--columns confirms or changes this")
    assert_apart(run(f"{ON_ROWS} --columns x,y"))


def test_several_files_that_do_not_fit(run):
    obt.save(stump(unit_cube(2), [1, 1], 1), "a.json")
    Path("data.csv").write_text("0,0\n1,0.25")
    Path("more.csv").write_text("y,x\n0.5,1")
    assert_advised(run(f"{ON_ROWS} --data more.csv"), "Give each a header")
    Path("data.csv").write_text("x,y\n0,0\n1,0.25")
    assert_apart(run(f"{ON_ROWS} --data more.csv"))


def test_levels_that_look_like_numbers_in_one_file(run):
    rows = pytest.importorskip("pandas").DataFrame({"shop": ["a", "b", "1"]})
    settings = {"one_hot_max_size": 3, "verbose": 0, "allow_writing_files": False}
    model = pytest.importorskip("catboost").CatBoostRegressor(4, cat_features=["shop"], **settings)
    model.fit(rows, [0, 3, 9]).save_model("shop.json", "json")
    Path("data.csv").write_text("shop\na\nb")
    Path("more.csv").write_text("shop\n1")
    line = "info shop.json --statistics --json --data data.csv"
    assert_advised(run(f"{line} --data more.csv"), "put all rows in one file")
    Path("data.csv").write_text("shop\na\nb\n1")
    assert run(line).record["mean"]["value"] == pytest.approx(model.predict(rows).mean())


def test_a_guessed_encoding(run):
    for name in ("a.json", "b.json"):
        Path(name).write_text(Path(name).read_text().replace('"y"', '"gr\\u00f6\\u00dfe"'))
    Path("data.csv").write_bytes(GOOD.replace("y", "größe").encode("cp850"))
    assert_advised(run(ON_ROWS), "see --encoding")
    assert_apart(run(f"{ON_ROWS} --encoding cp850"))


def test_unequal_domains(run):
    Path("data.csv").write_text(GOOD)
    assert_advised(run("compare wide.json b.json"), "give both one domain with --data")
    assert_advised(run(ON_ROWS.removesuffix(" --data data.csv")), "needs --data")
    assert_apart(run(ON_ROWS.replace("a.json", "wide.json")))


def test_scales_and_classes(run):
    line = unit_cube(1)
    score, sure = stump(line, [1], 0.5, -1, 2), stump(line, [1], 0.5, [1, 0], [0, 1])
    old, gap = score.with_output("raw", [0, 1]), np.linalg.norm(expit([-1, 2]) - [0, 1])
    obt.save(old, "old.json")
    obt.save(old.with_output("raw", old.classes, link="logistic"), "new.json")
    obt.save(sure.with_output("probability", [0, 1]), "sure.json")
    obt.save(sure.with_output("probability", ["yes", "no"]), "named.json")
    assert_advised(run("compare new.json sure.json --scale raw"), "Use --scale response")
    assert_advised(run("compare old.json sure.json --scale response"), "name its link")
    assert_apart(run("compare new.json sure.json --scale response --json"), gap)
    assert_advised(run("compare old.json new.json --scale response"), "raw scores, use --scale raw")
    assert_apart(run("compare old.json new.json --scale raw --json"), 0)
    assert_advised(run("compare new.json named.json"), "--classes")
    assert_apart(run("compare new.json named.json --classes yes,no --json"), gap)


def test_pickles_and_outputs(run):
    joblib.dump(obt.load("a.json"), "a.pkl")
    assert_advised(run("compare a.pkl a.json"), "--allow-pickle on the command line")
    assert_apart(run("compare a.pkl a.json --allow-pickle --json"), 0)
    assert_advised(run("combine a.json --intercept 1"), "--intercept needs --weights")
    assert "--output FILE saves it" in run("combine a.json --weights 2 --intercept 1").stdout
    assert run("combine a.json --weights 2 --intercept 1 --output c.json").code == 0
    assert obt.mean(obt.load("c.json")) == pytest.approx(2)
    pytest.importorskip("matplotlib")
    assert_advised(run("plot a.json -o a.word"), "Use .png, .svg or .pdf")
    for suffix, mark in {"png": b"PNG", "svg": b"<svg", "pdf": b"%PDF"}.items():
        assert run(f"plot a.json -o a.{suffix}").code == 0
        assert mark in Path(f"a.{suffix}").read_bytes()


def test_an_unexpected_error(run, monkeypatch):
    monkeypatch.setattr(obt, "pairwise", lambda *_, **__: 1 / 0)
    assert_advised(run("pairwise forest.json"), "Set OBLIQUETREES_TRACEBACK=1")
    monkeypatch.setenv("OBLIQUETREES_TRACEBACK", "1")
    with pytest.raises(ZeroDivisionError):  # which Python prints with its traceback
        run("pairwise forest.json")
