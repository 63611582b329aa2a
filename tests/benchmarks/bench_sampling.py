"""Sampled distances beside vectorised NumPy, their coverage, and their memory."""

import json
from functools import partial

import numpy as np

import obliquetrees as obt
from tests.benchmarks.measuring import duration, header, peak_megabytes, row, timed
from tests.support import CASES, load_case, random_tree, unit_cube

POINTS = 2**22


def numpy_predict(tree, X):
    values, waiting = np.empty(len(X)), [(0, np.arange(len(X)))]
    while waiting:
        index, rows = waiting.pop()
        node = tree["nodes"][index]
        if "value" in node:
            values[rows] = node["value"]
            continue
        normal = np.zeros(X.shape[1])
        normal[node["features"]] = node["weights"]
        is_left = X.take(rows, axis=0) @ normal <= node["threshold"]
        waiting += (node["left"], rows.compress(is_left)), (node["right"], rows.compress(~is_left))
    return values


def numpy_sampling(first, second):
    rng, squares = np.random.default_rng(0), []
    lower, upper = (np.array(first["domain"][key]) for key in ("lower", "upper"))
    for _ in range(POINTS // 2**16):  # in chunks that fit the cache
        X = lower + (upper - lower) * rng.random((2**16, len(lower)))
        squares.append((numpy_predict(first, X) - numpy_predict(second, X)) ** 2)
    return np.mean(squares), np.std(squares) / POINTS**0.5


def coverage(name, samples):
    a, b, expected = load_case(name)
    sample = partial(obt.distance, a, b, True, method="montecarlo", samples=samples)
    results = (sample(seed=seed) for seed in range(200))
    return sum(abs(got - expected["squared_distance"]) <= 2 * got.stderr for got in results)


def run():
    rng = np.random.default_rng(0)
    a, b = (random_tree(rng, unit_cube(100), 4) for _ in "ab")
    _, seconds = timed(partial(obt.distance, a, b, method="montecarlo", samples=10**7), warm=False)
    print(f"ten million points in 100 features: {duration(seconds)}, {peak_megabytes():.0f} MB")

    header("case", "NumPy", "ours, one thread", "ours, two", "ratio at equal standard error")
    for name in ("dense-8d", "diabetes-ydf"):
        a, b, expected = load_case(name)
        trees = [json.loads((CASES / name / file).read_text()) for file in ("a.json", "b.json")]
        (value, stderr), baseline = timed(partial(numpy_sampling, *trees))
        sample = partial(obt.distance, a, b, True, method="montecarlo", samples=POINTS)
        (_, slow), (got, fast) = (timed(partial(sample, n_jobs=threads)) for threads in (1, 2))
        assert abs(value - expected["squared_distance"]) < 4 * stderr
        assert abs(got - expected["squared_distance"]) < 4 * got.stderr
        ratio = baseline / fast * (stderr / got.stderr) ** 2
        row(name, duration(baseline), duration(slow), duration(fast), f"{ratio:.1f}x")

    header("truth within two standard errors, of 200 seeds", "10,000 points", "524,288 points")
    for name in ("slab-40d", "dense-5d", "iris-ydf-vs-obliquetree"):
        row(name, coverage(name, 10_000), coverage(name, 2**19))
