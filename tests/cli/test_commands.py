import csv
import json
import math
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from sklearn.tree import DecisionTreeRegressor

import obliquetrees as obt
from tests.support import ROOT, chain, unit_cube

# E(a - b)^2 = 1/2 + 2 - 2 * 3/4, and the covariance is 3/4 - 1/2 with deviations 1/2 and 1.
DISTANCE, CORRELATION = 1.0, 0.5


@pytest.mark.parametrize("method", ["auto", "exact", "cdd"])
def test_compare(run, method):
    record = run(f"compare a.json b.json --json --method {method}").record
    assert (record["distance"], record["correlation"]) == approx((DISTANCE, CORRELATION))
    assert (record["stderr"], record["exact"]) == (0, True)
    assert record["method"] == method.replace("auto", "exact")
    found = [(one["share"], one["probability"], *one["values"]) for one in record["differences"]]
    expected = [(1 / 2, 1 / 8, 0, 2), (3 / 8, 3 / 8, 1, 2), (1 / 8, 1 / 8, 1, 0)]
    np.testing.assert_allclose(found, expected)


def test_compare_as_text_with_files(run):
    outcome = run("compare a.json b.json --top 1 --plot both.svg -o result.json")
    assert outcome.stdout.startswith("distance     1 (exact)\ncorrelation  0.5 (exact)\n")
    assert "The top 1 of 3 regions" in outcome.stdout
    assert json.loads(Path("result.json").read_text())["distance"] == approx(DISTANCE)
    assert "a.json minus b.json" in Path("both.svg").read_text()


def test_large_forests_get_a_summary(run):
    cube = obt.Domain([0] * 20, [1] * 20)
    steps = [obt.Split(obt.Hyperplane(row, 0.5), obt.Leaf(0), obt.Leaf(1)) for row in np.eye(20)]
    forest = obt.Forest([obt.Tree(cube, step) for step in steps])
    obt.save(forest, "old.json")
    obt.save(forest + forest[3], "new.json")
    assert "This is a summary" in run("compare old.json new.json --samples 5000").stdout
    record = run("compare old.json new.json --method exact --samples 5000 --json").record
    assert [one["rule"] for one in record["differences"]] == ["x3 > 0.5"]
    assert record["exact"]
    assert record["is_summary"]
    assert record["explained"] == pytest.approx(1)


def test_small_forests_get_their_cells(run):
    record = run("compare forest.json a.json --top 9 --json").record
    assert record["distance"] == approx(DISTANCE / 3)
    assert sum(region["share"] for region in record["differences"]) == approx(1)


def test_sampling_repeats_and_has_an_error_bar(run):
    line = "compare a.json b.json --method montecarlo --samples 1e4 --top 0 --json --seed"
    record = run(f"{line} 1").record
    assert not record["exact"]
    assert record["stderr"] == approx(math.sqrt(1.5 / 1e4) / 2, rel=0.1)
    assert abs(record["distance"] - DISTANCE) < 4 * record["stderr"]
    assert record == run(f"{line} 1 --jobs 1").record != run(f"{line} 2").record


def test_measures_and_data(run):
    def distance(options):
        return run(f"compare {options} --json").record["distance"]

    assert distance("a.json b.json --data rows.csv --measure empirical") == approx((6 / 4) ** 0.5)
    assert distance("wide.json b.json --data rows.csv") == approx(DISTANCE)
    assert distance("wide.json wide.json") == 0
    obt.save(obt.load("wide.json") + 3, "raised.json")
    assert distance("wide.json raised.json --measure lebesgue") == approx(3 * 2**0.5)


def test_a_pickle_needs_consent_and_data(run):
    model = DecisionTreeRegressor().fit([[0, 0], [1, 0]], [0, 2])  # the same function as b
    Path("model.pkl").write_bytes(pickle.dumps(model))
    assert "--allow-pickle" in run("compare a.json model.pkl --data rows.csv").stderr
    assert "--data" in run("compare a.json model.pkl --allow-pickle").stderr
    line = "compare a.json model.pkl --allow-pickle --data rows.csv --columns x,y --json"
    assert run(line).record["distance"] == approx(DISTANCE)


def test_an_undefined_correlation_is_null_with_one_line_of_warning(run):
    run("compare a.json b.json")  # compiles
    outcome = run("compare a.json flat.json --json")
    assert outcome.record["correlation"] is None
    (line,) = outcome.stderr.splitlines()
    assert line.startswith("obliquetrees: warning: ")


def test_info(run):
    record = run("info forest.json --json --statistics --rules").record
    sizes = [record[key] for key in ("kind", "trees", "nodes", "leaves", "depth", "features")]
    assert sizes == ["forest", 3, 9, 6, 1, 2]
    assert record["mean"]["value"] == approx(2 / 3)
    assert record["variance"]["value"] == approx((4 / 4 + 1 + 4 / 4) / 9)
    assert record["rules"][1].startswith("if x <= 0.5:")
    assert run("info wide.json --data rows.csv --json").record["domain"]["upper"] == [1, 1]
    assert run("info triangle.ine --json").record["inequalities"] == 3


def test_a_name_cannot_steer_the_terminal(run):
    obt.save(obt.Tree(obt.Domain([0], [1], ["\x1b[2J"]), obt.Leaf(0)), "odd.json")
    assert "\\x1b[2J  [0, 1]" in run("info odd.json").stdout


@pytest.mark.parametrize(
    ("arguments", "values"),
    [
        ("a.json b.json", [[0, 0], [1, 2]]),
        ("a.json b.json --weights 3,-1 --intercept 10 --simplify", [10, 11]),
        ("forest.json", [0, 4 / 3]),
    ],
)
def test_combine(run, arguments, values):
    assert run(f"combine {arguments} -o out.json --json").record["leaves"] == 4
    np.testing.assert_allclose(obt.load("out.json").predict([[0, 0], [1, 1]]), values)


def test_pairwise(run):
    expected = DISTANCE * np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    np.testing.assert_allclose(
        run("pairwise forest.json -o m.npy --json").record["matrix"], expected
    )
    np.testing.assert_allclose(np.load("m.npy"), expected)
    record = run("pairwise a.json b.json flat.json --metric correlation --json").record
    assert record["matrix"][0] == [approx(1), approx(CORRELATION), None]
    assert run("pairwise a.json b.json").stdout.splitlines()[1].split() == ["a.json", "0", "1"]


def test_partition_metrics(run):
    record = run("pairwise a.json b.json flat.json --metric rand --json").record
    assert record["matrix"][0] == approx([0, 1 - 2 * (2 * 9 + 2) / 64, 0.5])
    assert record["scale"] == "partition"
    pytest.importorskip("matplotlib")
    line = "plot b.json flat.json --kind embedding --metric variation_of_information -o e.png"
    (one, _), (other, _) = run(f"{line} --json").record["coordinates"]
    assert abs(one - other) == approx(np.log(2))
    assert "single Tree" in run("pairwise a.json forest.json --metric rand").stderr


def test_names_stay_text_in_a_csv_and_numbers_stay_numbers(run):
    names = ["=1+1", "+a", "-b", "@c"]
    for name in names[:3]:
        shutil.copy("a.json", name)
    obt.save(-obt.load("a.json"), names[3])
    assert run(["pairwise", "--metric", "inner", "-o", "m.csv", "--", *names]).code == 0
    header, *rows = csv.reader(Path("m.csv").read_text().splitlines())
    assert header[1:] == [row[0] for row in rows] == [f"'{name}" for name in names]
    assert float(rows[0][4]) == approx(-0.5)


def test_compress(run):
    record = run("compress forest.json --trees 2 -o small.json --plot curve.png --json").record
    small = obt.load("small.json")
    assert len(small) == record["trees"] == 2
    assert record["distance"] == approx(0, abs=1e-7)
    assert small.predict([[0.6, 0], [0.4, 1]]) == approx([2 / 3, 2 / 3])
    assert Path("curve.png").read_bytes().startswith(b"\x89PNG")


def test_compress_to_an_average(run):
    record = run("compress forest.json --trees 1 --convex --json").record
    assert (record["weights"], record["intercept"]) == ([1], 0)


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ("a.json --features Y --at x=0.25", "at x = 0.25"),
        ("a.json b.json --features 1,0", "overlay"),
        ("a.json b.json flat.json", "flat.json"),
        ("forest.json --kind embedding --clusters 2 --dimensions 3", "axis 3"),
        ("forest.json --kind compression", "trees kept"),
    ],
)
def test_plot(run, arguments, shown):
    assert run(f"plot {arguments} -o picture.svg --json").record["file"] == "picture.svg"
    assert shown in Path("picture.svg").read_text()


def test_clusters_come_with_their_silhouette(run):
    line = "plot forest.json --kind matrix --clusters 2 -o picture.svg"
    # Two equal trees count 1 each, and the lone third counts 0.
    assert run(f"{line} --json").record["silhouette"] == approx(2 / 3)
    assert run(line).stdout.startswith("silhouette  0.6666666667 (exact)")


def test_volume(run):
    assert run("volume triangle.ine --json").record["volume"] == approx(3)
    sampled = run("volume triangle.ine --method montecarlo --rtol 0.02 --json").record
    assert abs(sampled["volume"] - 3) < 4 * sampled["stderr"] < 0.3
    Path("ray.ine").write_text("begin\n1 2 integer\n0 1\nend\n")
    assert run("volume ray.ine --json").record["volume"] == "Infinity"
    assert run("volume ray.ine").stdout.startswith("volume  inf (exact)")


def test_a_chain_5000_splits_deep(run):
    obt.save(chain(unit_cube(1), [1], np.arange(1, 5001) / 5001), "deep.json")
    obt.save(obt.Tree(unit_cube(1), obt.Leaf(0)), "zero.json")
    assert run("info deep.json --json").record["depth"] == 5000
    record = run("compare deep.json zero.json --json").record
    assert record["distance"] ** 2 == approx(5000 * 10001 / 6)
    assert run("combine deep.json zero.json -o out.json --json").record["leaves"] == 5001


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("compare a.json absent.json", 1, "absent.json: cannot read it"),
        ("compare a.json triangle.ine", 1, "triangle.ine: it holds a polytope"),
        ("compare a.json wide.json", 1, "a.json and wide.json: the domains differ: feature 'x'"),
        ("compare a.json b.json --data triangle.ine", 1, "triangle.ine: "),
        ("compare a.json b.json --plot out.doc", 1, "out.doc: .doc is no picture format"),
        ("compare a.json b.json --rtol nan", 1, "rtol"),
        ("compare a.json b.json --measure empirical", 2, "needs --data"),
        ("compare a.json b.json --samples 0.5", 2, "--samples"),
        ("compare a.json", 2, "Missing argument"),
        ("combine a.json b.json --max-leaves 2 -o flat.json", 1, "leaves"),
        ("combine a.json b.json --weights 1 -o flat.json", 2, "needs 2 numbers"),
        ("combine a.json b.json -o absent/out.json", 1, "its folder does not exist"),
        ("compress forest.json --trees 9 -o flat.json", 1, "only 3 trees"),
        ("plot a.json --features x,z -o out.png", 1, "unknown feature 'z'"),
        ("plot a.json --clusters 2 -o out.png", 2, "does not go with"),
        ("volume a.json", 1, "a.json: it holds a model"),
    ],
)
def test_an_error_is_named_and_changes_no_file(run, line, code, cause):
    before = {name: Path(name).read_bytes() for name in os.listdir()}
    outcome = run(line)
    assert (outcome.code, outcome.stdout) == (code, "")
    assert cause in outcome.stderr.splitlines()[-1]
    assert "unexpected" not in outcome.stderr
    assert {name: Path(name).read_bytes() for name in os.listdir()} == before


def test_the_examples_are_compared_exactly(run):
    files = [str(ROOT / "examples" / "models" / f"iris-{n}.json") for n in ("ydf", "obliquetree")]
    record = run(["compare", *files, "--json"]).record
    a, b = map(obt.load, files)
    points = np.random.default_rng(0).uniform(a.domain.lower, a.domain.upper, (100_000, 4))
    squares = ((a.predict(points) - b.predict(points)) ** 2).sum(axis=1)
    assert record["exact"]
    assert record["distance"] ** 2 == approx(squares.mean(), abs=4 * squares.std() / 100_000**0.5)
