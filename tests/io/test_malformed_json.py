"""A bad model file gives one error that names the file, the node and the cause."""

import copy
import json
import re
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import obliquetrees as obt
from obliquetrees.io.native import syntax
from obliquetrees.runtime.limits import MAX_FEATURES, MAX_FILE_BYTES
from tests.io.test_version1 import FOLDER
from tests.support import ROOT

TEXTS = {kind: (FOLDER / f"{kind}.json").read_text("utf-8") for kind in ("tree", "forest")}
GONE = object()
NAN, INFINITY = float("nan"), float("inf")


def edited(document, path, value):
    document = copy.deepcopy(document)
    *parents, last = path
    parent = document
    for key in parents:
        parent = parent[key]
    if value is GONE:
        del parent[last]
    else:
        parent[last] = value
    return document


def assert_refused(text, cause, folder, kind=obt.FormatError):
    (folder / "bad.json").write_text(text, encoding="utf-8")
    with pytest.raises(kind, match="^" + re.escape(f"{folder / 'bad.json'}: ") + cause):
        obt.load(folder / "bad.json")


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("version", 3, "it has format version 3, which is newer"),
        ("version", True, "version must be 1"),
        ("kind", "shrub", "kind must be"),
        ("domain", GONE, "the key 'domain' is missing"),
        ("colour", 1, "the tree has the unknown key 'colour'"),
        ("domain lower 0", 11, "the bounds of feature 'age' are reversed"),
        ("domain upper 0", INFINITY, "each entry of the domain's upper must be a finite"),
        ("domain names 0", "dose", "names must differ"),
        ("domain levels", [None], "the domain's levels need one entry for each"),
        ("domain levels 2 0", 1, "the levels of feature 'colour' must be all numbers or all text"),
        ("domain constraints A 0", [1], "a row of the constraints' A has 1 entries"),
        ("classes", ["a", "b", "c"], "there are 3 classes"),
        ("output", "odds", "output must be one of"),
        ("pruned", 1, "pruned must be true or false"),
        ("nodes", [], "a tree needs at least one node"),
        ("nodes 2", 7, "node 2: it must be an object"),
        ("nodes 1 left", 0, "node 1: .*cycle"),
        ("nodes 4 left", 2, "node 2: .*shared child"),
        ("nodes 1 left", 9, "node 1: its left child 9 is out of range"),
        ("nodes 1 left", -1, "node 1: its left child -1 is out of range"),
        ("nodes 1 left", 2.5, "node 1: its left child must be a whole number"),
        ("nodes 1 right", GONE, "node 1: the key 'right' is missing"),
        ("nodes 6", {"value": 0}, "node 7: it is no node's child"),
        ("nodes 1 features 0", 4, "node 1: feature 4 is out of range"),
        ("nodes 1 features 0", -1, "node 1: feature -1 is out of range"),
        ("nodes 1 features 0", 2**32, "node 1: feature 4294967296 is out of range"),
        ("nodes 1 features 0", True, "node 1: feature must be a whole number"),
        ("nodes 1 features 0", 1, "node 1: it lists the feature or level 1 twice"),
        ("nodes 1 features 0", 2, "node 1: a hyperplane cannot use the text feature"),
        ("nodes 1 weights", [1], "node 1: it has 2 features but 1 weights"),
        ("nodes 1 weights 0", NAN, "node 1: each entry of its weights must be a finite"),
        ("nodes 1 threshold", 10**400, "node 1: its threshold must be a finite"),
        ("nodes 1 threshold", "3", "node 1: its threshold must be a finite"),
        ("nodes 1 fills 0", NAN, "node 1: each entry of its fills must be a finite"),
        ("nodes 1 missing", "up", "node 1: missing must be"),
        ("nodes 1 zero_is_missing", True, "node 1: its rule for missing values does not fit"),
        ("nodes 1 value", 0, "node 1: the leaf has the unknown key"),
        ("nodes 0 levels 0", "pink", "node 0: unknown level 'pink'"),
        ("nodes 0 feature", 0, "node 0: feature 'age' is continuous"),
        ("nodes 5 value", -INFINITY, "node 5: its value must be a finite"),
        ("nodes 5 value", None, "node 5: its value must be a finite"),
        ("nodes 5 value", [1, 2], "node 5: the leaves are ragged"),
        ("nodes 2 value", [], "node 2: its value is an empty list"),
        ("nodes 2 slop", [1, 0, 0, 0], "node 2: the leaf has the unknown key 'slop'"),
        ("nodes 3 slope", [1], "node 3: slope has shape"),
        ("trees", [], "trees is empty"),
        ("weights", [1], "weights has 1 entries, but there are 2 trees"),
        ("intercept", [1, 2, 3], "intercept has 3 entries"),
        ("trees 1 nodes 2 left", 2, "tree 1: node 2: .*cycle"),
        ("trees 0 nodes 2 slope 1", [1], "tree 0: node 2: a row of its slope has 1 entries"),
    ],
)
def test_errors_name_the_place_and_the_cause(path, value, cause, tmp_path):
    keys = [int(key) if key.isdigit() else key for key in path.split()]
    kind = "forest" if keys[0] in ("trees", "weights", "intercept") else "tree"
    assert_refused(json.dumps(edited(json.loads(TEXTS[kind]), keys, value)), cause, tmp_path)


def test_faults_of_syntax(tmp_path):
    tree = TEXTS["tree"]
    assert_refused(tree.replace("-3}", '-3, "value": 1}'), "node 5: .*'value' twice", tmp_path)
    assert_refused(tree.replace("-3}", "-3,}"), "it is not valid JSON.*line 18", tmp_path)
    assert_refused(tree.replace("-3}", "9" * 5000 + "}"), "it holds a number", tmp_path)
    assert_refused(tree + tree, "it is not valid JSON", tmp_path)
    for end in range(1, len(tree.encode().rstrip())):
        (tmp_path / "cut.json").write_bytes(tree.encode()[:end])
        with pytest.raises(obt.FormatError, match="truncated"):
            obt.load(tmp_path / "cut.json")


def test_the_limit_on_nodes_holds_for_reading_and_writing(tmp_path, monkeypatch):
    tree = obt.load(FOLDER / "tree.json")
    monkeypatch.setattr(syntax, "MAX_NODES", 8)
    assert_refused(TEXTS["tree"], "it has more nodes than the limit", tmp_path, obt.TooLargeError)
    with pytest.raises(obt.TooLargeError, match="more nodes than the limit"):
        obt.save(tree, tmp_path / "tree.json")


UNDER_A_CAP = """
import resource, sys
import obliquetrees as obt
obt.load
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28,) * 2)
for path in sys.argv[1:]:
    try:
        obt.load(path)
    except obt.TooLargeError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_limits_refuse_within_a_quarter_of_a_gigabyte(tmp_path):
    def tree(count, nodes):
        domain = {"lower": [0] * count, "upper": [1] * count}
        header = {"format": "obliquetrees", "version": 1, "kind": "tree"}
        return json.dumps({**header, "domain": domain, "nodes": nodes})

    sloped = [{"value": 0, "slope": [1] * MAX_FEATURES}, *[{"value": 0}] * 10_000]
    texts = {
        "larger than the limit": "",
        "nested deeper": tree(1, "deep").replace('"deep"', "[" * 10**6 + "]" * 10**6),
        "features; the limit": tree(MAX_FEATURES + 1, [{"value": 0}]),
        "slopes would pass the limit": tree(MAX_FEATURES, sloped),
        "not enough memory": tree(1, "wide").replace('"wide"', "[" + "[]," * 6_000_000 + "[]]"),
    }
    paths = [tmp_path / f"{index}.json" for index in range(len(texts))]
    for path, text in zip(paths, texts.values(), strict=True):
        path.write_text(text)
    with open(paths[0], "wb") as sparse:
        sparse.truncate(MAX_FILE_BYTES + 1)
    command = [sys.executable, "-c", UNDER_A_CAP, *paths]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    paths[0].unlink()
    assert done.returncode == 0, done.stderr
    for path, cause, line in zip(paths, texts, done.stdout.splitlines(), strict=True):
        assert re.match(f"{re.escape(str(path))}: .*{cause}", line)


def places(value, path=()):
    keys = value if isinstance(value, dict) else range(len(value)) if type(value) is list else ()
    return [one for key in keys for one in [(*path, key), *places(value[key], (*path, key))]]


KEYS = sorted(set(re.findall(r'"(\w+)"', "".join(TEXTS.values()))))
json_values = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 9) | st.integers() | st.floats()
    | st.sampled_from([*KEYS, 10**400, ""]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(KEYS), inner),
    max_leaves=6,
)  # fmt: skip


@pytest.fixture(scope="module")
def check_clean(tmp_path_factory):
    """Only our own error may come out, or a model that can be saved, loaded and printed."""
    path = tmp_path_factory.mktemp("fuzz") / "model.json"

    def check(data):
        path.write_bytes(data)
        try:
            model = obt.load(path)
        except obt.ObliqueTreesError as error:
            refusal = str(error)
        else:
            obt.save(model, path)
            trees = zip(model.terms().trees, obt.load(path).terms().trees, strict=True)
            assert all(one.rules() == other.rules() for one, other in trees)
            return
        assert refusal.startswith(f"{path}: ")

    return check


@given(st.sampled_from(list(TEXTS)), st.data())
def test_fuzzed_values(check_clean, kind, data):
    document = json.loads(TEXTS[kind])
    for _ in range(8):
        path = data.draw(st.sampled_from(places(document)))
        value = data.draw(json_values | st.just(GONE))
        check_clean(json.dumps(edited(document, path, value)).encode())


@given(
    st.sampled_from(list(TEXTS)), st.integers(0, 1000), st.integers(0, 20), st.binary(max_size=4)
)
def test_fuzzed_bytes(check_clean, kind, start, length, noise):
    data = TEXTS[kind].encode()
    check_clean(data[:start] + noise + data[start + length :])
