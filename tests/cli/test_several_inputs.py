"""Several data files, repeated options, and outputs that would surprise."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import obliquetrees as obt
from tests.real_data import table
from tests.support import stump


def test_the_rows_of_all_data_files_count(run):
    Path("more.csv").write_text("id,x,y\n1,3,-1\n2,0.25,0.9\n")
    line = "compare a.json b.json --data rows.csv --data more.csv --measure empirical"
    # a - b is 0, 1, -1, -2 on the first file's rows, and -1, 1 on the second's.
    assert run(f"{line} --json").record["distance"] == pytest.approx(math.sqrt(8 / 6))
    assert "from rows.csv and more.csv" in run(line).stdout
    text = run("info a.json --data rows.csv --data more.csv").stdout
    assert "x  [0, 3]\ny  [-1, 1]" in text


def test_a_model_without_names_follows_the_first_header(run):
    obt.save(stump(obt.Domain([0, 0], [9, 9]), [1, 0], 5), "plain.json")
    Path("one.csv").write_text("u,v\n1,9\n2,8\n3,7\n")
    Path("two.csv").write_text("v,u\n0,6\n")
    Path("other.csv").write_text("v,w\n0,6\n")
    line = "info plain.json --statistics --measure empirical --json --data one.csv --data"
    assert run(f"{line} two.csv").record["mean"]["value"] == 0.25
    assert "other.csv: it has no column 'u'" in run(f"{line} other.csv").stderr


def test_boosters_of_two_years_with_a_file_for_each(run):
    lightgbm = pytest.importorskip("lightgbm")
    penguins = table("penguins").dropna(subset="body_mass_g")
    X, y = penguins.drop(columns=["body_mass_g", "year"]), penguins["body_mass_g"]
    early = penguins["year"] < 2009
    predictions = []
    for name, rows in (("old", early), ("new", ~early)):
        model = lightgbm.LGBMRegressor(n_estimators=5, n_jobs=1, verbose=-1).fit(X[rows], y[rows])
        model.booster_.save_model(f"{name}.txt")
        predictions.append(model.predict(X))
    X[early].to_csv("old.csv", index=False)
    X[~early].iloc[:, ::-1].to_csv("new.csv", index=False, sep=";", decimal=",")
    line = "compare old.txt new.txt --data old.csv --data new.csv --json --measure"
    on_rows = np.sqrt(np.mean(np.subtract(*predictions) ** 2))
    assert run(f"{line} empirical").record["distance"] == pytest.approx(on_rows)
    near = run(f"{line} near-data --samples 20000").record
    assert (near["measure"], near["exact"]) == ("near-data", False)
    assert near["distance"] == pytest.approx(on_rows, rel=0.15)


def test_a_text_column_may_be_empty_in_one_file(run):
    domain = obt.Domain([0, 0], [9, 1], ["age", "sex"], {"sex": ["f", "m"]})
    obt.save(stump(domain, [1, 0], 5), "people.json")
    pd.DataFrame({"age": [1, 7, 2], "sex": ["f", "m", "f"]}).to_csv("one.csv", index=False)
    pd.DataFrame({"age": [8], "sex": [None]}).to_csv("two.csv", index=False)
    line = "info people.json --statistics --measure empirical --json --data two.csv --data one.csv"
    assert run(line).record["mean"]["value"] == 0.5


def test_near_data_needs_data(run):
    outcome = run("compare a.json b.json --measure near-data")
    assert outcome.code == 2
    assert "--measure near-data needs --data" in outcome.stderr


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("compare a.json b.json --seed 1 --seed=2", "--seed"),
        ("compare a.json b.json -o one.txt --output two.txt", "--output"),
        ("compress forest.json -n 1 --n-trees 2", "--trees"),
        ("pairwise a.json b.json --metric inner --metric distance", "--metric"),
    ],
)
def test_a_repeated_option_is_named(run, line, flag):
    outcome = run(line)
    assert outcome.code == 0
    assert f"warning: {flag} is given 2 times" in outcome.stderr


def test_repeats_that_lose_nothing_are_quiet(run):
    outcome = run("compare a.json b.json --json --json --data rows.csv --data rows.csv")
    assert (outcome.code, outcome.stderr) == (0, "")


@pytest.mark.parametrize(
    "line",
    [
        "compare a.json b.json -o ./b.json",
        "pairwise a.json b.json --data rows.csv -o rows.csv",
        "compress forest.json -n 1 --data rows.csv -o rows.csv",
        "compare a.json b.json --plot out.svg -o out.svg",
    ],
)
def test_an_output_never_replaces_an_input(run, line):
    before = {file: file.read_bytes() for file in Path().iterdir()}
    assert "would overwrite" in run(line).stderr
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_a_model_may_be_compressed_in_place(run):
    assert run("compress forest.json -n 1 -o forest.json").code == 0
    assert len(obt.load("forest.json")) == 1


@pytest.mark.parametrize(
    ("line", "content"),
    [
        ("compare a.json b.json -o out.html", "plain text"),
        ("pairwise a.json b.json -o out.xlsx", "CSV"),
    ],
)
def test_a_misleading_suffix_is_named(run, line, content):
    assert f"is written as {content}" in run(line).stderr
