import json
from pathlib import Path

import pytest

ON_ROWS = "report a.json b.json --data rows.csv --measure empirical"


def test_the_figures_on_four_rows(run):
    record = run(f"{ON_ROWS} --json -o report.html").record
    # a is 0, 1, 1, 0 and b is 0, 0, 2, 2.
    assert (record["distance"], record["stderr"]) == (pytest.approx(1.5**0.5), 0)
    assert [row["difference"] for row in record["rows"]] == [-2, 1, -1]
    assert record["largest"]["lower"] == 2
    assert "a.json against b.json" in Path("report.html").read_text()


def test_the_default_is_near_the_data(run):
    outcome = run("report a.json b.json --data rows.csv --samples 1e4")
    assert (outcome.code, outcome.stderr) == (0, "")
    assert "near-data measure" in " ".join(outcome.stdout.split())


@pytest.mark.parametrize(
    ("limits", "code"),
    [
        ("--max-distance 1.23 --max-difference 2.01", 0),
        ("--max-distance 1.22", 3),
        ("--max-distance 1.23 --max-difference 1.99", 3),
    ],
)
def test_a_failed_gate_has_its_own_code_and_still_reports(run, limits, code):
    outcome = run(f"{ON_ROWS} {limits} -o report.json")
    assert (outcome.code, "FAILED" in outcome.stdout) == (code, bool(code))
    assert json.loads(Path("report.json").read_text())["passed"] == (not code)


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("report a.json b.json", 2, "needs --data"),
        ("report a.json b.json --measure uniform", 2, "needs --data"),
        (f"{ON_ROWS} -o a.json", 2, "would overwrite"),
        (f"{ON_ROWS} --max-distance nan", 1, "must be finite"),
        ("report a.json nowhere.json --data rows.csv", 1, "nowhere.json"),
        ("plot forest.json --kind tree -o tree.svg", 2, "single tree"),
    ],
)
def test_refusals(run, line, code, message):
    outcome = run(line)
    assert outcome.code == code
    assert message in outcome.stderr


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("plot a.json --kind tree --depth 2 -o", "x + y &lt;= 1"),
        ("plot a.json b.json --kind sensitivity -o", "first order"),
        ("plot a.json b.json --data rows.csv -o", "dots: 4 rows"),
        ("compare a.json b.json --data rows.csv --plot", "dots: 4 rows"),
    ],
)
def test_pictures(run, line, text):
    assert run(f"{line} picture.svg").code == 0
    assert text in Path("picture.svg").read_text()
