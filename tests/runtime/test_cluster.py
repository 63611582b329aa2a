"""A real Dask cluster of processes on loopback."""

import os
import threading
import time

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster

import obliquetrees as obt
from tests.support import random_tree, unit_cube


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def trees_of(count, depth, terms, size=4):
    rng = np.random.default_rng(0)
    return [random_tree(rng, unit_cube(size), depth, terms) for _ in range(count)]


def tasks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize(("terms", "method"), [(None, "exact"), (1, "exact"), (None, "montecarlo")])
def test_the_matrix_is_the_local_one_from_one_task_a_worker(client, terms, method):
    trees = trees_of(12, 3, terms)
    local, before = obt.pairwise(trees, method=method, samples=20_000), tasks_run(client)
    with joblib.parallel_config(backend="dask"):
        remote = obt.pairwise(trees, method=method, samples=20_000)
    assert np.array_equal(local, remote)
    assert tasks_run(client) - before == 2


def test_forest_distances_run_on_the_cluster(client):
    trees = trees_of(12, 3, None)
    f, g = obt.Forest(trees[:6]), obt.Forest(trees[6:])
    local, before = obt.distance(f, g), tasks_run(client)
    with joblib.parallel_config(backend="dask"):
        assert obt.distance(f, g) == local
    assert tasks_run(client) - before == 2


def test_points_near_the_data_are_the_same_on_the_cluster(client):
    trees, rows = trees_of(6, 3, None), np.random.default_rng(1).random((300, 4))
    rows[:, 0] = rows[:, 0].round(1)
    local = obt.pairwise(trees, measure=obt.NearData(rows), samples=100_000, n_jobs=1)
    before = tasks_run(client)
    with joblib.parallel_config(backend="dask"):
        remote = obt.pairwise(trees, measure=obt.NearData(rows), samples=100_000)
    assert np.array_equal(local, remote)
    assert tasks_run(client) - before == 2


def test_a_worker_may_end_midway(client):
    trees, ended = trees_of(16, 5, None, size=6), []
    local = obt.pairwise(trees, method="exact")

    def end_a_busy_worker():
        for _ in range(6000):
            states = client.run(
                lambda dask_worker: (os.getpid(), dask_worker.state.executing_count)
            )
            if busy := [pid for pid, count in states.values() if count]:
                os.kill(busy[0], 9)
                ended.append(busy[0])
                return
            time.sleep(0.01)

    (thread := threading.Thread(target=end_a_busy_worker, daemon=True)).start()
    with joblib.parallel_config(backend="dask"):
        remote = obt.pairwise(trees, method="exact")
    assert ended
    thread.join()
    assert np.array_equal(local, remote)
