"""Retrained models with a change planted in them, whose region is known."""

import numpy as np

import obliquetrees as obt
from obliquetrees import CategorySet, Hyperplane, Leaf, Split

LEVELS = list("ABCDEFGH")
DOMAIN = obt.Domain(np.zeros(10), [1] * 9 + [7], [*"abcdefghi", "kind"], {"kind": LEVELS})
_AXES = np.eye(10)
CHANGES = {
    "box": [Hyperplane(-_AXES[0], -0.55), Hyperplane(_AXES[5], 0.4), Hyperplane(-_AXES[7], -0.3)],
    "wedge": [Hyperplane(_AXES[6] - _AXES[1], -0.2), Hyperplane(_AXES[1] + 2 * _AXES[6], 1.3)],
    "categories": [CategorySet("kind", ["B", "E", "G"])],
}
"""Each lies on the left of all these splits."""


def change(name):
    """The tree that is 1 in the planted region."""
    node = Leaf(1)
    for rule in CHANGES[name]:
        node = Split(rule, node, Leaf(0))
    return obt.Tree(DOMAIN, node)


def rows(count, seed):
    """A frame, and Friedman's first function of it with noise."""
    import pandas as pd

    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.random((count, 9)), columns=DOMAIN.names[:9])
    X["kind"] = pd.Categorical(rng.choice(LEVELS, count), LEVELS)
    y = 10 * np.sin(np.pi * X.a * X.b) + 20 * (X.c - 0.5) ** 2 + 10 * X.d + 5 * X.e
    return X, y.to_numpy() + rng.normal(size=count)


def jaccard(one, other):
    return np.sum(one & other) / np.sum(one | other)


def best_match(regions, X, truth):
    """The largest Jaccard index of a region with the rows that `truth` marks."""
    return max(jaccard(region.contains(X), truth) for region in regions)
