"""Both bounds against `to_tree`, and against exact sums at a row of every cell."""

from fractions import Fraction
from functools import cache
from itertools import product
from unittest import mock

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

import obliquetrees as obt
from obliquetrees.analysis.largest_difference import dual_decomposition, forests, search
from obliquetrees.trees.arrays import PLANE, ZERO_BAND, ZERO_IS_MISSING
from obliquetrees.trees.evaluation import Batch, reached_leaves
from obliquetrees.trees.link_kernels import NAMES
from obliquetrees.trees.tree import assemble
from tests.algebra.oracle import awkward_planes, box_rows, leaf_paths, seeds, tree_of
from tests.support import random_tree, unit_cube


def searches(a, b, budget=5):
    """The usual search, and then the proof alone: a lucky point would hide a bound that is low."""
    yield obt.max_difference(a, b, budget=budget)
    with (
        mock.patch.object(forests, "_ANNEALING_SHARE", 0),
        mock.patch.object(search, "_RANDOM_ROWS", 0),
    ):
        found = obt.max_difference(a, b, budget=budget)
    yield found


def gaps(a, b, rows):
    return np.abs(a.predict(rows) - b.predict(rows))


def assert_solved(a, b, truth):
    for found in searches(a, b):
        assert found.exact
        assert found.lower == gaps(a, b, [found.point]).max()
        assert (found.lower, found.upper) == pytest.approx((truth, truth), rel=1e-9, abs=1e-12)


def assert_bracketed_when_cut_short(a, b, truth):
    for budget in (0.003, 0.012):
        for found in searches(a, b, budget):
            assert found.lower <= truth * (1 + 1e-9) + 1e-12
            assert found.upper >= truth * (1 - 1e-9) - 1e-12


def largest_of(tree):
    """By a linear program for each affine leaf."""
    values, slopes, _, _ = tree.leaf_arrays
    if slopes is None:
        return np.abs(values).max()
    ends = []
    for path, value, slope in zip(leaf_paths(tree), values, slopes, strict=True):
        A, b, _ = zip(*box_rows(tree.domain), *path, strict=True)
        for sign, output in product((1, -1), range(len(value))):
            solution = scipy.optimize.linprog(sign * slope[output], A, b, bounds=(None, None))
            ends.append(abs(value[output] + sign * solution.fun))
    return max(ends)


def random_pair(rng, domain, count, depth, **options):
    return [
        obt.Forest(
            [random_tree(rng, domain, depth, **options) for _ in range(count)],
            rng.normal(size=count),
            rng.normal(),
        )
        for _ in "ab"
    ]


@given(seeds, st.integers(1, 3), st.integers(1, 3), st.sampled_from([(), (3,)]), st.booleans())
def test_small_forests_agree_with_their_one_tree(seed, count, terms, outputs, is_constrained):
    rng, domain = np.random.default_rng(seed), unit_cube(3)
    if is_constrained:
        domain = domain.with_constraints([[1, 1, 1], [-1, 0, 0]], [1.5, -0.2])
    a, b = random_pair(rng, domain, count, 3, terms=terms, outputs=outputs)
    truth = largest_of(obt.to_tree(a - b))
    assert_solved(a, b, truth)
    assert_bracketed_when_cut_short(a, b, truth)


@pytest.mark.parametrize("limit", ["_MOST_RUNS", "_MOST_MEMBERS"])
@pytest.mark.parametrize("most", [0, 25])
def test_short_memory_only_slows_the_proof(monkeypatch, limit, most):
    monkeypatch.setattr(dual_decomposition, limit, most)
    a, b = random_pair(np.random.default_rng(most), unit_cube(3), 3, 3, terms=1)
    assert_solved(a, b, largest_of(obt.to_tree(a - b)))


@given(seeds, st.integers(1, 2), st.integers(1, 2))
def test_affine_leaves(seed, count, terms):
    domain = obt.Domain([-1, 2], [1, 5], constraints=([[1, 1]], [5]))
    a, b = random_pair(
        np.random.default_rng(seed), domain, count, 3 - count, terms=terms, affine=True
    )
    assert_solved(a, b, largest_of(obt.to_tree(a - b)))


@given(seeds, st.integers(1, 2))
def test_flat_and_thin_cells_count(seed, count):
    rng, domain = np.random.default_rng(seed), unit_cube(2)
    planes = awkward_planes(rng, 2)
    a, b = (obt.Forest([tree_of(rng, domain, planes, 3) for _ in range(count)]) for _ in "ab")
    truth = largest_of(obt.to_tree(a - b))
    for found in searches(a, b):
        assert truth <= found.upper <= truth * (1 + 1e-9 * (count > 1))
        assert found.lower == gaps(a, b, [found.point]).max()
        assert found.exact != found.has_no_float


MIXED = obt.Domain([-1, -1, 0, 0], [1, 1, 7, 2], levels={2: [0, 0.1, 7], 3: ["u", "v", "w"]})
CUTS = [-1.0, -0.5, 0.0, 0.1, np.nextafter(0.1, 1), 1.0]


@cache
def mixed_rows():
    """Where the splits are on one feature, there is a row in every cell that has a float."""
    cuts = np.array([*CUTS, -ZERO_BAND, ZERO_BAND])
    line = np.unique(np.clip([cuts, np.nextafter(cuts, -2), np.nextafter(cuts, 2)], -1, 1))
    axes = line, line, MIXED.encoded_levels(2), MIXED.encoded_levels(3)
    return np.array(list(product(*(np.append(axis, np.nan) for axis in axes))))


def mixed_tree(rng, outputs=(), oblique=False, affine=False, depth=3):
    """With levels, both signs, rules and fills for missing values, and zeros that count as such."""

    def rule():
        feature, sign = rng.integers(4), rng.choice([-1, 1])
        if feature == 3:
            return obt.CategorySet(3, rng.choice(["u", "v", "w"], 2, replace=False))
        if oblique and rng.random() < 0.6:
            return obt.Hyperplane([*rng.integers(-2, 3, 3), 0], rng.normal())
        return obt.Hyperplane(sign * np.eye(4)[feature], sign * rng.choice(CUTS))

    def grow(depth):
        if depth:
            return obt.Split(
                rule(), grow(depth - 1), grow(depth - 1), rng.choice(["left", "right"])
            )
        slope = rng.normal(size=4) * [*rng.integers(2, size=3), 0] if affine else None
        return obt.Leaf(rng.normal(size=outputs), slope)

    tree = obt.Tree(MIXED, grow(depth))
    nodes, leaves = tree.node_arrays, tree.leaf_arrays
    single = np.flatnonzero((nodes.kind == PLANE) & (np.diff(nodes.start) == 1))
    missing, banded = nodes.missing.copy(), single[np.abs(nodes.weights[nodes.start[single]]) == 1]
    missing[banded] += ZERO_IS_MISSING * (rng.random(len(banded)) < 0.2)
    fills = rng.choice([np.nan, np.nan, 0.0, 2.0], len(nodes.fills))
    leaves = leaves._replace(fallbacks=3 * rng.normal(size=leaves.values.shape))
    return assemble(MIXED, nodes._replace(missing=missing, fills=fills), leaves, tree.outputs)


def mixed_pair(rng, count, **options):
    """The second shares a tree with the first, and has a near copy of another."""
    trees = [mixed_tree(rng, **options) for _ in range(2 * count)]
    if count > 2:
        near = trees[1].mapped(trees[1].outputs, np.eye(trees[1].n_outputs) * 1.01)
        trees[-2:] = trees[0], near
    weights = rng.random(count)
    return obt.Forest(trees[:count], weights), obt.Forest(trees[count:], np.roll(weights, -2))


def exact_largest(a, b, rows):
    """In fractions, for scalar constant leaves."""
    forest, batch = obt.Forest([a, b], [1, -1]), Batch.of(rows)
    cells = np.unique([reached_leaves(tree, batch) for tree in forest], axis=1).T
    terms = [
        [Fraction(weight) * Fraction(value) for value in tree.leaf_arrays.values[:, 0]]
        for tree, weight in zip(forest, forest.weights, strict=True)
    ]
    constant = Fraction(a.intercept) - Fraction(b.intercept)
    return max(abs(constant + sum(map(list.__getitem__, terms, cell))) for cell in cells)


@given(seeds, st.sampled_from([1, 2, 4]), st.sampled_from([0, 1e9]))
def test_no_rounding_passes_the_bound(seed, count, shift):
    a, b = (one + shift for one in mixed_pair(np.random.default_rng(seed), count))
    rows = mixed_rows()
    truth, predicted = exact_largest(a, b, rows), gaps(a, b, rows).max()
    solved = list(searches(a, b))
    for found in [*solved, *searches(a, b, budget=0.01)]:
        assert found.missing_covered
        assert found.upper >= max(truth, predicted)
    found = solved[0]
    assert found.lower == pytest.approx(predicted, abs=1e-14 * shift + 1e-9)
    assert found.exact != found.has_no_float


@given(seeds, st.integers(1, 2), st.booleans(), st.booleans())
def test_missing_values_in_planes_and_slopes(seed, count, oblique, affine):
    a, b = mixed_pair(
        np.random.default_rng(seed), count, oblique=oblique, affine=affine, depth=4 - count
    )
    predicted = gaps(a, b, mixed_rows()).max()
    for found in searches(a, b):
        assert found.missing_covered
        assert found.upper >= predicted
        assert found.lower == gaps(a, b, [found.point]).max() >= predicted * (1 - 1e-9)
        assert found.exact != found.has_no_float


@pytest.mark.parametrize("link", NAMES[1:])
@pytest.mark.parametrize("other", ["linked", "near", "plain"])
def test_links(link, other):
    rng = np.random.default_rng([0, NAMES.index(link), len(other)])
    outputs = () if link in ("logistic", "exp", "step") else (3,)
    a, b = mixed_pair(rng, 2, outputs=outputs, depth=2)
    b = 1.001 * a + 0.001 * b if other == "near" else b
    a, b = (one.with_output("raw", link=link).response() for one in (a, b))
    b = mixed_tree(rng, outputs).with_output(a.output) if other == "plain" else b
    predicted = gaps(a, b, mixed_rows()).max()
    for budget in (0.005, 0.03):
        assert all(found.upper >= predicted for found in searches(a, b, budget))
    found = obt.max_difference(a, b)
    assert found.upper >= found.lower == pytest.approx(predicted, rel=1e-9)
    assert found.exact != found.has_no_float
