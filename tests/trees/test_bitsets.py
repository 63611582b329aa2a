"""Routing by bitsets, against a walk down each tree in rational arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pytest

import obliquetrees as obt
from obliquetrees.trees import arrays
from obliquetrees.trees.bitsets.layout import bitset_trees, workspace
from obliquetrees.trees.bitsets.sum_kernels import sum_trees
from obliquetrees.trees.evaluation import Batch
from obliquetrees.trees.grouping import tree_groups
from obliquetrees.trees.outputs import Outputs
from obliquetrees.trees.tree import assemble
from tests.support import chain, random_tree, stump, unit_cube

BAND = arrays.ZERO_BAND
DOMAIN = obt.Domain([-2, -2, -2, 0], [2, 2, 2, 5], levels={3: range(6)})
POOLS = {
    "few": [-1.0, -BAND, 0.0, BAND, 0.25, 1.0],
    "many": [*np.linspace(-2, 2, 41), -BAND, BAND / 2, 1e-3, 1.0001e-3, 1.0002e-3],
    "far apart": [*np.linspace(-2, 2, 30), 5e-324, 1e300, -1.7e308, 1.7e308],
    "far from zero": 1e9 + np.arange(30) / 7,
}


def random_split(rng, pool, oblique):
    """Its kind, threshold, flags and terms."""
    side, kind = rng.integers(1, 3), rng.integers(3 + 2 * oblique)
    fill = rng.choice(pool) if rng.random() < 0.3 else np.nan
    if kind == 0:
        levels = np.flatnonzero(rng.random(6) < 0.4).tolist() or [arrays.NO_LEVEL]
        fill = rng.choice([np.nan, 2.0])
        return arrays.CATEGORY, 0.0, side, [(3, level, fill) for level in levels]
    if kind < 4:
        weight = rng.choice([-1, 1]) * (0.5 if kind == 3 else 1.0)
        side += arrays.ZERO_IS_MISSING * (rng.random() < 0.3)
        return arrays.PLANE, weight * rng.choice(pool), side, [(rng.integers(3), weight, fill)]
    weights = rng.choice([-0.25, 0.25, 0.1], rng.choice([0, 2, 3]))
    threshold = weights @ rng.choice(pool, len(weights))
    return arrays.PLANE, threshold, side, [(f, w, fill) for f, w in enumerate(weights)]


def awkward_tree(rng, pool, oblique, width):
    """Oblivious or ragged, with whole leaf values, so that a wrong leaf shows in a sum."""
    levels = [random_split(rng, pool, oblique) for _ in range(rng.integers(6))]
    is_oblivious, depths, splits, left = rng.random() < 0.3, [0], [], []
    for depth in depths:
        if depth == len(levels) or (not is_oblivious and rng.random() < 0.2):
            splits.append((arrays.LEAF, 0.0, 0, []))
            left.append(-1)
        else:
            splits.append(levels[depth] if is_oblivious else random_split(rng, pool, oblique))
            left.append(len(depths))
            depths += [depth + 1] * 2
    kinds, thresholds, flags, terms = zip(*splits, strict=True)
    left, start = np.array(left), np.cumsum([0, *map(len, terms)])
    features, weights, fills = np.reshape([term for own in terms for term in own], (-1, 3)).T
    fields = kinds, left, left + (left > 0), thresholds, flags, start, features, weights, fills
    nodes = arrays.NodeArrays(*map(np.array, fields, arrays.NODE_TYPES))
    values = rng.integers(2**30, size=((left < 0).sum(), width)) * (rng.random(width) < 0.8)
    return assemble(DOMAIN, nodes, arrays.LeafArrays(1.0 * values), Outputs((width,)))


def goes_left(nodes, node, point):
    terms, flags = slice(*nodes.start[node : node + 2]), nodes.missing[node]
    values, weights = point[nodes.features[terms]], nodes.weights[terms]
    values = np.where(np.isnan(values), nodes.fills[terms], values)
    if np.isnan(values).any() or (flags & arrays.ZERO_IS_MISSING and abs(values[0]) <= BAND):
        return bool(flags & arrays.MISSING_LEFT)
    if nodes.kind[node] == arrays.CATEGORY:
        return values[0] in weights
    total = sum(Fraction(w) * Fraction(x) for w, x in zip(weights, values, strict=True))
    return total <= Fraction(nodes.threshold[node])


def walked(tree, point):
    nodes, node = tree.node_arrays, 0
    while nodes.kind[node] != arrays.LEAF:
        node = (nodes.left if goes_left(nodes, node, point) else nodes.right)[node]
    return tree.leaf_arrays.values[(nodes.kind[:node] == arrays.LEAF).sum()]


def by_bitsets(trees, weights, points):
    parts = [tree.node_arrays for tree in trees], [tree.leaf_arrays.values for tree in trees]
    laid_out, width = bitset_trees(*parts, np.array(weights, float)), trees[0].n_outputs
    high, low = np.empty((2, width, len(points)))
    assert sum_trees(laid_out, workspace(laid_out, width), Batch.of(points).columns, high, low)
    return (high + low).T


def uses_bitsets(forest, n_points):
    return any(group.bitsets for group in tree_groups(forest.trees, forest.weights, n_points))


@pytest.mark.parametrize("oblique", [False, True])
@pytest.mark.parametrize("pool", POOLS)
def test_every_rule_at_thresholds_and_beside_them(pool, oblique):
    rng, pool = np.random.default_rng(oblique), np.array(POOLS[pool])
    trees = [awkward_tree(rng, pool, oblique, 1 + 2 * oblique) for _ in range(40)]
    values = [*pool, *np.nextafter(pool, np.inf), *np.nextafter(pool, -np.inf)]
    points = np.column_stack([rng.choice(values, (100, 3)), rng.integers(6, size=100)])
    points[rng.random(points.shape) < 0.1] = np.nan
    wanted = np.array([sum(walked(tree, point) for tree in trees) for point in points])
    order = rng.integers(len(points), size=2100)  # two tiles and a part
    assert np.array_equal(by_bitsets(trees, [1] * 40, points[order]), wanted[order])


def test_trees_of_many_leaves_and_many_levels():
    rng, line = np.random.default_rng(0), obt.Domain([0], [1])
    offsets, x = np.sort(rng.random(3000) ** 9), rng.random((1500, 1)) ** 9
    got = by_bitsets([chain(line, [1], offsets), obt.Tree(line, obt.Leaf(7))], [2, 1], x)
    assert np.array_equal(got, 2 * np.searchsorted(offsets, x) + 7)


def test_sums_keep_the_digits_that_cancel():
    rng, cube = np.random.default_rng(0), unit_cube(3)
    trees, points = [random_tree(rng, cube, 3, terms=1) for _ in range(30)], rng.random((50, 3))
    weights = rng.random(30)
    got = by_bitsets(trees * 2, [*weights, *-np.nextafter(weights, 0)], points)
    steps = weights - np.nextafter(weights, 0)
    wanted = [math.fsum(steps * [walked(tree, point)[0] for tree in trees]) for point in points]
    assert got.ravel() == pytest.approx(wanted, rel=1e-11, abs=0)


@pytest.mark.parametrize("huge", [1e30, 1e305])
def test_a_huge_leaf_costs_the_others_no_digits(huge):
    line = obt.Domain([0], [1])
    trees = [stump(line, [1], 0.5, value, value) for value in (1.0, 2.0**-70, -1.0)] * 30
    forest = obt.Forest([*trees, stump(line, [1], 0.9, 0, huge)], np.ones(91))
    assert set(forest.predict(np.tile([[0.1], [1]], (10_000, 1)))) == {30 * 2.0**-70, huge}


def test_a_missing_value_needs_a_rule_only_where_it_arrives():
    square, inner = unit_cube(2), obt.Split(obt.Hyperplane([0, 1], 0.5), obt.Leaf(1), obt.Leaf(2))
    tree = obt.Tree(square, obt.Split(obt.Hyperplane([1, 0], 0.5), obt.Leaf(0), inner))
    forest, points = obt.Forest([tree] * 64), np.tile([0.9, 0.9], (20_000, 1))
    assert uses_bitsets(forest, len(points))
    points[-1] = 0.1, np.nan
    assert forest.predict(points).tolist() == [2] * 19_999 + [0]
    points[-1] = 0.9, np.nan
    with pytest.raises(obt.DomainError, match="missing value in feature 'x1'"):
        forest.predict(points)


def test_predict_and_empirical_sums_on_real_data():
    lightgbm = pytest.importorskip("lightgbm")
    from tests.real_data import table

    frame = table("penguins").sample(6000, replace=True, random_state=0)
    X, y = frame.drop(columns="species"), frame["species"].cat.codes
    learner = lightgbm.LGBMClassifier(n_estimators=30, n_jobs=1, verbose=-1).fit(X, y)
    model, wanted = obt.from_model(learner, X), learner.predict(X, raw_score=True)
    assert uses_bitsets(model, len(X))
    np.testing.assert_allclose(model.predict(X), wanted, atol=1e-12)
    np.testing.assert_allclose(obt.mean(model, obt.Empirical(X)), wanted.mean(axis=0), atol=1e-12)
