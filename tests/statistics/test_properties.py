import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import obliquetrees as obt
from tests.statistics import oracle
from tests.support import chain, random_tree, stump, unit_cube

seeds = st.integers(0, 2**32)
METHODS = ["exact", "cdd", "montecarlo"]


def close(value):
    return pytest.approx(np.asarray(value), rel=1e-9, abs=1e-13)


@given(seeds, st.integers(1, 5), st.sampled_from([1, 2, None]), st.booleans())
def test_the_exact_methods_agree(seed, size, terms, affine):
    rng = np.random.default_rng(seed)
    a, b = (random_tree(rng, unit_cube(size), 2, terms, (2,), affine) for _ in "ab")
    for statistic in (obt.distance, obt.covariance_matrix):
        assert np.asarray(statistic(a, b, method="exact")) == close(statistic(a, b, method="cdd"))


@given(seeds, st.integers(1, 5))
def test_leaf_volumes_sum_to_the_domain(seed, size):
    rng = np.random.default_rng(seed)
    domain = obt.Domain(-rng.random(size), 10 * rng.random(size))
    volumes = [leaf.region.volume() for leaf in random_tree(rng, domain, 3).leaves()]
    assert sum(volumes) == close(np.prod(domain.upper - domain.lower))


@given(seeds, st.integers(1, 6), st.sampled_from([1, 2, None]))
def test_distance_is_a_metric(seed, size, terms):
    rng = np.random.default_rng(seed)
    a, b, c = (random_tree(rng, unit_cube(size), 3, terms) for _ in "abc")
    assert obt.distance(a, a) == 0 < obt.distance(a, b)
    assert obt.distance(a, b) == close(obt.distance(b, a))
    assert obt.distance(a, c) <= (obt.distance(a, b) + obt.distance(b, c)) * (1 + 1e-12)


def rotated(tree, rotation):
    """The tree of `y = rotation @ x`, on the image of its unit cube."""
    nodes, size = tree.node_arrays, len(rotation)
    sides = np.vstack([rotation.T, -rotation.T]), np.repeat([1.0, 0.0], size)
    domain = obt.Domain(np.full(size, -3), np.full(size, 3), constraints=sides)
    weights = np.zeros((tree.n_nodes, size))
    weights[nodes.left >= 0] = rotation.T[nodes.features]
    values = tree.leaf_arrays.values[tree.leaf_rows]
    return obt.Tree.from_arrays(domain, nodes.left, nodes.right, weights, nodes.threshold, values)


@given(seeds, st.integers(2, 5))
def test_axis_aligned_trees_match_boxes_and_survive_rotation(seed, size):
    rng = np.random.default_rng(seed)
    a, b = (random_tree(rng, unit_cube(size), 4, terms=1, outputs=(2,)) for _ in "ab")
    boxes = oracle.leaf_boxes(a), oracle.leaf_boxes(b)
    want = oracle.box_squared_distance(*boxes, lambda lower, upper: upper - lower)
    assert obt.distance(a, b, squared=True) == close(want)
    rotation = stats.ortho_group.rvs(size, random_state=rng)
    assert obt.distance(rotated(a, rotation), rotated(b, rotation), squared=True) == close(want)


def assert_estimates(got, want):
    assert abs(got - want) <= (1e-9 * abs(want) + 1e-14 if got.exact else 4 * got.stderr)


@pytest.mark.parametrize("method", METHODS)
def test_odd_but_valid_trees(method):
    domain = obt.Domain([0, 7], [2, 7])
    one = obt.Tree(domain, obt.Leaf(1.0))
    for tree, mean in [
        (stump(domain, [0, 0], 0), 0),
        (stump(domain, [0, 0], -1e-300), 1),
        (stump(domain, [1, 1], 1e308), 0),
        (stump(domain, [1, 0], -5), 1),
        (stump(domain, [0, 1], 7), 0),
        (stump(domain, [0, -1], -7), 0),
        (stump(domain, [-1, 0], -0.5), 0.25),
        (stump(domain, [3, 1], 8), 5 / 6),
        (one, 1),
    ]:
        assert_estimates(obt.mean(tree, method=method), mean)
        assert_estimates(obt.distance(tree, one, squared=True, method=method), 1 - mean)
    assert obt.distance(one - one, 0 * one + 2, method=method) == 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("normal", [[1.0, 0.0], [1.0, 1.0]])
def test_a_chain_5000_deep(normal, method):
    offsets = np.arange(1, 5001) / 5000
    tree = chain(unit_cube(2), normal, offsets)
    passed = 1 - (offsets**2 / 2 if normal[1] else offsets)
    assert_estimates(obt.mean(tree, method=method, samples=5000), passed.sum())
    if method != "cdd":
        moved = chain(unit_cube(2), normal, offsets - 1 / 10000)
        slabs = (offsets**2 - (offsets - 1e-4) ** 2) / 2 if normal[1] else np.full(5000, 1e-4)
        assert_estimates(obt.distance(tree, moved, True, method=method, samples=5000), slabs.sum())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_values_whose_squares_leave_the_floats(size, method):
    a, b = (stump(unit_cube(2), normal, 0.5, 0, size) for normal in ([1, 0], [0.5, 0.5]))
    got = obt.distance(a, b, method=method)
    assert abs(got / size - 0.5) <= (1e-9 if got.exact else 4 * got.stderr / size)
    assert_estimates(obt.correlation(a, b, method=method), 0.5)


def test_a_shared_subtree_is_skipped():
    domain = unit_cube(41)
    hopeless = obt.Split(obt.Hyperplane([0] + [1] * 40, 20), obt.Leaf(0), obt.Leaf(1))
    same_value = obt.Split(obt.Hyperplane([0] + [1] * 40, 19), obt.Leaf(7), obt.Leaf(7))

    def tree(middle, last):
        rest = obt.Split(obt.Hyperplane(np.eye(41)[0], 0.75), middle, obt.Leaf(last))
        return obt.Tree(domain, obt.Split(obt.Hyperplane(np.eye(41)[0], 0.5), hopeless, rest))

    assert obt.distance(tree(same_value, 0), tree(obt.Leaf(7), 2), method="exact") == close(1)


@pytest.mark.parametrize("method", METHODS)
def test_correlation_with_a_constant_is_nan(method):
    domain = unit_cube(2)
    with pytest.warns(obt.ObliqueTreesWarning, match="constant"):
        got = obt.correlation(
            stump(domain, [1, 3], 1), stump(domain, [1, 2], 1, 0.1, 0.1), method=method
        )
    assert math.isnan(got)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fast"}, "method must be one of"),
        ({"samples": 0}, "samples must be"),
        ({"samples": 2.5}, "samples must be"),
        ({"rtol": -1}, "rtol must be positive"),
        ({"rtol": math.nan}, "rtol must be finite"),
        ({"seed": -1}, "seed must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"measure": "uniform"}, "measure must be"),
        ({"progress": "yes"}, "progress must be"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(obt.InputError, match=message):
        obt.mean(stump(unit_cube(1), [1], 0.5), **options)


def test_mismatched_models_are_named():
    a = stump(unit_cube(2), [1, 1], 1)
    with pytest.raises(obt.DomainError, match=r"'x1' is \[0, 1\] in one and \[0, 2\].*with_domain"):
        obt.distance(a, a.with_domain(obt.Domain([0, 0], [1, 2])))
    with pytest.raises(obt.OutputError, match="outputs differ"):
        obt.distance(a, stump(a.domain, [1, 1], 1, [0, 1], [1, 0]))
    with pytest.raises(obt.InputError, match="b must be a Tree or a Forest, not list"):
        obt.distance(a, [a])


@pytest.mark.parametrize("method", METHODS)
def test_progress_rises_to_one(method):
    rng, seen = np.random.default_rng(0), []
    trees = [random_tree(rng, unit_cube(2), 2) for _ in range(6)]
    obt.pairwise(trees, method=method, progress=seen.append)
    assert seen == sorted(seen)
    assert 0 < seen[0] < seen[-1] == 1
