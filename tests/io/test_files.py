import codecs
import os
import pickle
import stat
import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obliquetrees as obt
from obliquetrees.io.atomic import atomic_path
from tests.io.test_version1 import FOLDER
from tests.support import chain, random_tree, stump, unit_cube

finite = st.floats(allow_nan=False, allow_infinity=False)


def bits(model):
    trees, weights, intercept, _ = model.terms()
    arrays = [one for tree in trees for one in (*tree.node_arrays, *tree.leaf_arrays)]
    packed = [None if one is None else one.tobytes() for one in (*arrays, weights, intercept)]
    return type(model), model.domain, repr(model.outputs), packed


@pytest.fixture(scope="module")
def saved_and_loaded(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "model.json"

    def round_trip(model):
        obt.save(model, path)
        return obt.load(path)

    return round_trip


@given(st.lists(finite, min_size=7, max_size=7), st.lists(st.text(), unique=True, min_size=2))
def test_floats_and_names_round_trip_exactly(saved_and_loaded, numbers, names):
    domain = obt.Domain([-abs(numbers[0]), 0], [0, abs(numbers[1])], names[:2])
    tree = stump(domain, numbers[2:4], *numbers[4:])
    assert bits(saved_and_loaded(tree)) == bits(tree)


@pytest.mark.parametrize("outputs", [(), (1,), (3,)])
@pytest.mark.parametrize("affine", [False, True])
def test_trees_and_forests_round_trip(saved_and_loaded, outputs, affine):
    rng = np.random.default_rng(0)
    trees = [random_tree(rng, unit_cube(3), 3, 2, outputs, affine) for _ in range(3)]
    for model in (trees[0], obt.Forest(trees, rng.normal(size=3), rng.normal(size=outputs))):
        assert bits(saved_and_loaded(model)) == bits(model)


def test_unusual_models_round_trip(saved_and_loaded):
    line, leaves = unit_cube(1), (obt.Leaf(0), obt.Leaf(-0.0))
    texts = obt.Domain([0], [1], ['"]]}\\'], {0: ["1", "\udc80\ufffd[[[" * 20]})
    models = [
        chain(line, [1], np.linspace(0, 1, 5000)),
        stump(line, [0], -1),
        obt.Tree(obt.Domain([5], [5]), obt.Leaf(1)),
        obt.Tree(texts, obt.Split(obt.CategorySet(0, []), *leaves)),
        obt.Tree(texts, obt.Split(obt.CategorySet(0, texts.levels[0]), *leaves, missing="left")),
        obt.Tree(line, obt.Leaf([1, 0, 0]), classes=[1.0, "1", False]),
        obt.Tree(line, obt.Leaf([1, 0]), classes=[("size", 1), ("size", "big")]),
        obt.Tree(line, obt.Leaf([1, 0]), classes=["a", "b"], output="value"),
        obt.Tree(line, obt.Leaf(1), output="raw"),
    ]
    for model in models:
        assert bits(saved_and_loaded(model)) == bits(model)


@pytest.mark.parametrize("name", ["tree.json", "polytope.ine"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "marked-be", "utf-32"]
)
def test_encodings_and_line_ends(name, line_end, encoding, tmp_path):
    text = (FOLDER / name).read_text(encoding="utf-8").replace("\n", line_end)
    is_marked = encoding == "marked-be"
    data = codecs.BOM_UTF16_BE + text.encode("utf-16-be") if is_marked else text.encode(encoding)
    (tmp_path / "no suffix").write_bytes(data)
    loaded = obt.load(tmp_path / "no suffix")
    if name == "tree.json":
        assert bits(loaded) == bits(obt.load(FOLDER / name))
    else:
        assert loaded.contains([[2.9, 0.01], [3.1, 0]]).tolist() == [True, False]


def test_a_code_page_is_refused_where_it_could_change_a_name(tmp_path):
    path = tmp_path / "tree.json"
    path.write_bytes((FOLDER / "tree.json").read_text(encoding="utf-8").encode("cp1252"))
    with pytest.raises(obt.FormatError, match=r"tree\.json: line 4 is not in the encoding UTF-8"):
        obt.load(path)


def test_a_domain_moves_our_own_model(tmp_path):
    square = obt.Domain([0, 0], [1, 1], ["x", "y"])
    obt.save(stump(square, [1, 0], 0.5), tmp_path / "tree.json")
    (tmp_path / "tree.pkl").write_bytes(pickle.dumps(stump(square, [1, 0], 0.5)))
    frame = pd.DataFrame({"x": [0, 2, 4], "target": [0, 0, 1], "y": [1, 2, 3]})
    frame.to_csv(tmp_path / "data.csv")
    wanted = obt.Domain([0, 1], [4, 3], ["x", "y"])
    for name in ("tree.json", "tree.pkl"):
        for domain in (wanted, frame, frame[["x", "y"]], tmp_path / "data.csv"):
            assert obt.load(tmp_path / name, domain, allow_pickle=True).domain == wanted
    with pytest.raises(obt.InputError, match=r"polytope\.ine: it holds a polytope"):
        obt.load(FOLDER / "polytope.ine", wanted)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b" \r\n", "is empty"),
        (b"a,b\n1,2\n", "format is unknown"),
        (bytes(range(256)), "format is unknown"),
        (b'{"nodes": []}', 'not an object with "format"'),
        (b"[1, 2", "truncated"),
        (pickle.dumps([1]), "allow_pickle"),
    ],
)
def test_other_files_are_refused(content, cause, tmp_path):
    (tmp_path / "model.json").write_bytes(content)
    with pytest.raises(obt.FormatError, match=rf"model\.json: .*{cause}"):
        obt.load(tmp_path / "model.json")


def test_bad_arguments(tmp_path):
    tree = stump(unit_cube(1), [1], 0.5)
    calls = {
        "absent.json: cannot read it": lambda: obt.load(tmp_path / "absent.json"),
        "format is unknown": lambda: obt.load(tmp_path),
        "path must be text": lambda: obt.load(0),
        "not the name of a file": lambda: obt.save(tree, ""),
        "allow_pickle must be": lambda: obt.load(FOLDER / "tree.json", allow_pickle="no"),
        "not list": lambda: obt.save([tree], tmp_path / "list.json"),
        "folder does not exist": lambda: obt.save(tree, tmp_path / "absent" / "tree.json"),
        "it is a folder": lambda: obt.save(tree, tmp_path),
        "is for polytopes": lambda: obt.save(tree, tmp_path / "tree.ine"),
        "as .ine or .ext": lambda: obt.save(obt.Polytope([[1]], [1]), tmp_path / "line.json"),
    }
    for cause, call in calls.items():
        with pytest.raises(obt.InputError, match=cause):
            call()
    assert not list(tmp_path.iterdir())


def test_a_callable_is_refused_and_the_old_file_stays(tmp_path):
    path, line = tmp_path / "model.json", unit_cube(1)
    path.write_text("old")
    curved = obt.Tree(line, obt.Leaf(lambda X: X[:, 0] ** 2))
    for model in (curved, stump(line, [1], 0.5) + curved):
        with pytest.raises(obt.FormatError, match=r"model\.json: a leaf is a callable"):
            obt.save(model, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_an_interrupted_write_leaves_nothing(tmp_path):
    def write_half():
        with atomic_path(tmp_path / "out.txt") as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")
def test_links_modes_and_pipes_survive_a_save(tmp_path):
    tree = stump(unit_cube(1), [1], 0.5)
    real, link, pipe = (tmp_path / name for name in ("real.json", "link.json", "pipe"))
    real.touch(mode=0o600)
    link.symlink_to(real)
    obt.save(tree, link)
    assert link.is_symlink()
    assert stat.S_IMODE(real.stat().st_mode) == 0o600
    os.mkfifo(pipe)
    writer = threading.Thread(target=obt.save, args=(tree, pipe), daemon=True)
    writer.start()
    assert bits(obt.load(pipe)) == bits(obt.load(real)) == bits(tree)
    writer.join()
    assert pipe.is_fifo()
