"""Data to train on, and the comparison of an import with the learner's own predictions."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st

import obliquetrees as obt
from obliquetrees.trees.arrays import PLANE

# Each example trains a model, so these tests take a share of the profile's examples.
fewer = settings(max_examples=max(8, settings().max_examples // 10))
SINGLE = 2e-5  # of the largest value, for learners that add up their trees in float32


class Data(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    seed: int

    def labels(self, count):
        return np.argsort(np.argsort(self.y)) * count // len(self.y)

    def __repr__(self):
        return f"Data(shape={self.X.shape}, seed={self.seed})"


def table(seed=0, kinds=("normal",) * 4, rows=120, gaps=False):
    rng = np.random.default_rng(seed)
    makers = {
        "normal": lambda: rng.normal(size=rows),
        "tenths": lambda: rng.normal(size=rows).round(1),
        "counts": lambda: rng.integers(-2, 4, rows).astype(float),
        "binary": lambda: rng.permutation(rows) % 2.0,
        "large": lambda: 1e6 + 1e4 * rng.normal(size=rows),
        "small": lambda: 1e-4 * rng.normal(size=rows),
    }
    X = np.column_stack([makers[kind]() for kind in kinds])
    scaled = (X - X.mean(axis=0)) / X.std(axis=0)
    y = scaled @ rng.normal(size=len(kinds)) + np.abs(scaled[:, 0]) + 0.1 * rng.normal(size=rows)
    if gaps:
        holes = rng.random(X.shape) < 0.15
        X[holes], y = np.nan, y + 3 * holes[:, 0]
    return Data(X, y, seed)


def tables(gaps=False, least=1, kinds=("normal", "tenths", "counts", "binary", "large", "small")):
    return st.builds(
        table,
        st.integers(0, 2**20),
        st.lists(st.sampled_from(kinds), min_size=least, max_size=5),
        st.integers(60, 150),
        st.booleans() if gaps else st.just(False),
    )


def mixed_frame(seed=0, rows=200, gaps=False):
    """Numbers beside text and whole-number categories, and a target that needs them all."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "body size": rng.normal(size=rows),
            "colour": rng.choice(["red", "green", "blue", "écru"], rows),
            "age": rng.uniform(0, 90, rows),
            "zone": rng.choice([3, 5, 8, 40], rows),
        }
    )
    y = X["body size"] + X.age / 40 + 2 * X.colour.isin(["red", "écru"]) - 2 * X.zone.isin([5, 40])
    for name in ("body size", "colour") if gaps else ():
        holes = rng.random(rows) < 0.15
        X[name], y = X[name].mask(holes), y + holes
    return X, y.to_numpy()


def assert_same(imported, predict, X, gaps=False, tolerance=1e-12, rounding=None):
    """Compare on the rows of X, at random points, with gaps, and around each threshold.

    With `rounding`, a row may differ if it is that close to an oblique plane, relatively.
    """
    points = _probes(imported, X, gaps)
    got, wanted = imported.predict(points), np.asarray(predict(points), dtype=float)
    assert got.shape == wanted.shape
    assert np.isfinite(wanted).all()
    wrong = np.abs(got - wanted) > tolerance * max(1.0, np.abs(wanted).max())
    wrong = wrong.reshape(len(got), -1).any(axis=1)
    encoded = imported.domain.encode(points)[wrong]
    if rounding is not None:
        assert wrong.mean() < 0.2
        encoded = encoded[~_near_a_plane(imported, encoded, rounding)]
    assert not len(encoded), f"{len(encoded)} rows differ, such as {encoded[0].tolist()}"


def _planes(model):
    for tree in model.terms().trees:
        nodes = tree.node_arrays
        for node in np.flatnonzero(nodes.kind == PLANE):
            terms = slice(nodes.start[node], nodes.start[node + 1])
            yield *(array[terms] for array in nodes[6:]), nodes.threshold[node]


def _near_a_plane(model, points, rounding):
    near = np.zeros(len(points), dtype=bool)
    for features, weights, fills, threshold in _planes(model):
        if np.abs(weights).tolist() != [1]:
            terms = np.where(np.isnan(points[:, features]), fills, points[:, features]) * weights
            size = np.abs(terms).sum(axis=1) + abs(threshold)
            near |= np.abs(terms.sum(axis=1) - threshold) <= rounding * size
    return near


def _probes(model, X, gaps):
    rng, domain, frame = np.random.default_rng(0), model.domain, pd.DataFrame(X)
    labels = domain.names if isinstance(X, pd.DataFrame) else frame.columns
    is_real = [frame[label].dtype.kind == "f" for label in labels]
    edges = [
        (features[0], value)
        for features, weights, _, threshold in _planes(model)
        if np.abs(weights).tolist() == [1] and abs(threshold) < 1e30 and is_real[features[0]]
        for value in _around(threshold * weights[0])
    ]
    features, values = np.repeat(np.reshape(edges, (-1, 2)), 6, axis=0).T
    parts = [frame.iloc[rng.integers(len(frame), size=size)] for size in (300, len(values))]
    random, edge = (part.reset_index(drop=True) for part in parts)
    for feature, label in enumerate(labels):
        random[label] = frame[label].array[rng.integers(len(frame), size=300)]
        if feature not in domain.levels and is_real[feature]:
            low, high = domain.lower[feature], domain.upper[feature]
            spread = low + (high - low) * rng.uniform(-0.2, 1.2, 300)
            random[label] = np.where(rng.random(300) < 0.05, 0, spread).astype(frame[label].dtype)
        if is_real[feature]:
            edge[label] = np.where(features == feature, values, edge[label]).astype(
                frame[label].dtype
            )
    holed = random.copy()
    for label in labels if gaps is True else gaps or ():
        holed[label] = holed[label].mask(rng.random(300) < 0.3)
    points = pd.concat([frame, random, edge, holed], ignore_index=True)
    return points if isinstance(X, pd.DataFrame) else points.to_numpy()


def _around(threshold):
    """The doubles and the singles on either side."""
    for kind in (np.float64, np.float32):
        middle = kind(threshold)
        yield from (np.nextafter(middle, kind(-np.inf)), middle, np.nextafter(middle, kind(np.inf)))


def assert_refused(model, X, words):
    with pytest.raises(obt.UnsupportedModelError, match=words) as refusal:
        obt.from_model(model, X)
    assert str(refusal.value).count("opaque=True") == 1


def in_container(frame, library):
    """The columns of a pandas frame, with their types, in a frame of this library."""
    if library == "pandas":
        return frame
    table = pytest.importorskip("pyarrow").Table.from_pandas(frame, preserve_index=False)
    return table if library == "pyarrow" else pytest.importorskip(library).from_arrow(table)
