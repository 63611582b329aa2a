import copy
import multiprocessing
import os
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import obliquetrees as obt
from tests.support import load_case, random_tree, stump, unit_cube


def distances(name):
    a, b, expected = load_case(name)
    exact = obt.distance(a, b, squared=True, n_jobs=2)
    sampled = obt.distance(a, b, squared=True, method="montecarlo", samples=50_000, n_jobs=2)
    assert exact == pytest.approx(expected["squared_distance"], rel=1e-9)
    both = obt.combine(a, b)
    volume = a.leaves()[0].region.volume(method="cdd")
    return float(exact), float(sampled), both.n_nodes, float(volume), obt.differences(a, b)[0].rule


def test_calls_from_several_threads():
    names = ["lattice-5d", "dense-6d", "diabetes-cart"] * 3
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(distances, names)) == list(map(distances, names))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_calls_after_a_fork():
    before = distances("lattice-5d")
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(distances, ["lattice-5d"]).get(timeout=300) == before


@pytest.mark.parametrize("method", ["exact", "montecarlo"])
def test_an_interrupt_leaves_no_thread_at_work(method):
    # Left alone, either method would run for many minutes.
    rng = np.random.default_rng(0)
    a, b = (random_tree(rng, unit_cube(11), 11) for _ in range(2))
    ours = []

    def interrupt(fraction):
        ours.extend(one for one in threading.enumerate() if one.name.startswith("obliquetrees"))
        if ours:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        obt.distance(a, b, method=method, samples=10**12, n_jobs=2, progress=interrupt)
    for thread in ours:
        thread.join(timeout=20)
    assert not any(thread.is_alive() for thread in ours)


def test_objects_pickle():
    tree = stump(unit_cube(2), [1, 1], 1, [0, 1], [2, 3])
    X = [[0.1, 0.2], [0.9, 0.8]]
    for model in (tree, 2 * tree + 1):
        assert np.array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))
    measure = pickle.loads(pickle.dumps(obt.Empirical(X, [1, 3])))
    assert list(obt.mean(tree, measure)) == [1.5, 2.5]
    sampled = obt.mean(tree, method="montecarlo", samples=100)
    for result in (sampled, sampled[0]):
        for again in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
            assert np.array_equal(again, result)
            assert np.array_equal(again.stderr, result.stderr)
            assert (again.exact, again.method) == (False, "montecarlo")


def test_a_deep_chain_of_nodes_pickles():
    node = obt.Leaf(0)
    for index in range(1, 5001):
        node = obt.Split(obt.Hyperplane([1], index), node, obt.Leaf(index))
    tree = obt.Tree(obt.Domain([0], [6000]), pickle.loads(pickle.dumps(node)))
    assert list(tree.predict([0, 2.5, 6000])) == [0, 2, 5000]
