import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obliquetrees as obt
from obliquetrees.algebra import combiner
from obliquetrees.algebra.combination import overlay
from obliquetrees.geometry.lp import feasibility, solvers
from obliquetrees.trees.arrays import MISSING_LEFT, MISSING_RIGHT, ZERO_BAND, ZERO_IS_MISSING
from obliquetrees.trees.builder import TreeBuilder
from obliquetrees.trees.tree import build
from tests.algebra.oracle import awkward_planes, grid, occupied_pairs, same_nodes, seeds, tree_of
from tests.support import CASES, chain, load_case, random_tree, stump, unit_cube

SQUARE = unit_cube(2)


def assert_side_by_side(models, points):
    combined = obt.combine(*models)
    expected = np.column_stack([model.predict(points) for model in models])
    np.testing.assert_array_equal(combined.predict(points), expected)
    return combined


@pytest.mark.parametrize("name", sorted(path.name for path in CASES.glob("*/")))
def test_cases_predict_what_their_parts_do(name):
    a, b, expected = load_case(name)
    domain, rng = a.domain, np.random.default_rng(0)
    shape = 2000, domain.n_features
    shares = np.vstack([rng.random(shape), rng.integers(0, 5, shape) / 4])
    points = np.minimum(domain.lower + shares * (domain.upper - domain.lower), domain.upper)
    combined = assert_side_by_side([a, b], points)
    assert combined.n_nodes <= a.n_nodes * b.n_nodes
    if name.startswith(("dense", "sparse")):
        assert combined.n_leaves == expected["cells"]


def test_every_lattice_point_is_right():
    a, b, _ = load_case("lattice-5d")
    assert_side_by_side([a, b], grid(a.domain))


@given(seeds, st.integers(1, 3))
def test_the_leaves_are_exactly_the_occupied_pairs(seed, size):
    rng, domain = np.random.default_rng(seed), unit_cube(size)
    planes = awkward_planes(rng, size)
    a, b = (tree_of(rng, domain, planes, depth) for depth in (3, 2))
    assert overlay([a, b])[1].tolist() == occupied_pairs(a, b)
    assert_side_by_side([a, b], grid(domain))


@given(seeds, st.integers(2, 4))
def test_solvers_and_the_filter_give_the_same_tree(seed, size):
    rng = np.random.default_rng(seed)
    planes = awkward_planes(rng, size)
    trees = [tree_of(rng, unit_cube(size), planes, 2) for _ in range(2)]
    nodes, rows = overlay(trees)
    for solver in solvers.SOLVERS:
        other_nodes, other_rows = overlay(trees, solver, use_filter=False)
        assert same_nodes(nodes, other_nodes)
        assert np.array_equal(rows, other_rows)


@given(seeds, st.sampled_from([1e-150, 1e-9, 1e9, 1e150]), st.sampled_from([0.0, 1e6, 1e12]))
def test_scaled_and_distant_domains(seed, scale, distance):
    rng, widths = np.random.default_rng(seed), np.array([scale, 1.0])
    domain = obt.Domain(distance * widths, (distance + 1) * widths)
    normals = rng.normal(size=(8, 2)) / widths
    planes = [obt.Hyperplane(n, n @ rng.uniform(domain.lower, domain.upper)) for n in normals]
    a, b = (tree_of(rng, domain, planes, 2) for _ in range(2))
    assert overlay([a, b])[1].tolist() == occupied_pairs(a, b)


def test_a_solver_that_always_gives_up_changes_nothing(monkeypatch):
    rng = np.random.default_rng(1)
    a, b = (random_tree(rng, unit_cube(3), 3) for _ in range(2))
    monkeypatch.setattr(feasibility, "minimize", partial(solvers.minimize, max_iterations=0))
    assert overlay([a, b], use_filter=False)[1].tolist() == occupied_pairs(a, b)


@pytest.mark.parametrize("name", ["dense-2d", "dense-8d", "sparse-50d", "mixed-units"])
def test_the_filter_decides_planes_in_general_position(name, monkeypatch):
    monkeypatch.setattr(combiner, "answer_question", lambda *_: pytest.fail("it asked the solver"))
    a, b, expected = load_case(name)
    assert obt.combine(a, b).n_leaves == expected["cells"]
    assert obt.combine(a, a).n_leaves == a.n_leaves


@pytest.mark.parametrize(
    ("normal", "offset", "pairs"),
    [
        ([1, 1], 3, [[0, 0], [1, 0]]),  # absent
        ([1, 1], -1, [[0, 1], [1, 1]]),
        ([1, -1], 0, [[0, 0], [0, 1], [1, 0], [1, 1]]),  # crossing
        ([1, 1], 0.5, [[0, 0], [0, 1], [1, 1]]),  # parallel, with each pair empty in turn
        ([1, 1], 1.5, [[0, 0], [1, 0], [1, 1]]),
        ([-1, -1], -0.5, [[0, 0], [0, 1], [1, 0]]),
        ([-1, -1], -1.5, [[0, 1], [1, 0], [1, 1]]),
        ([3, 3], 3, [[0, 0], [1, 1]]),  # identical
        ([-1, -1], -1, [[0, 0], [0, 1], [1, 0]]),  # flipped: the plane itself is left of both
        ([1, 1], 0, [[0, 0], [0, 1], [1, 1]]),  # one corner is left
        ([1, 1], 2, [[0, 0], [1, 0]]),  # and none is right
        ([0, 0], 0, [[0, 0], [1, 0]]),
        ([0, 0], -1e-300, [[0, 1], [1, 1]]),
    ],
)
def test_the_four_cases(normal, offset, pairs):
    combined = obt.combine(stump(SQUARE, [1, 1], 1), stump(SQUARE, normal, offset))
    assert combined.leaf_arrays.values.tolist() == pairs


def test_identical_splits_in_flipped_orientation():
    domain = obt.Domain([0], [2], levels={0: [0, 1, 2]})
    combined = obt.combine(stump(domain, [1], 0.5), stump(domain, [-1], -0.5))
    assert combined.leaf_arrays.values.tolist() == [[0, 1], [1, 0]]


def test_a_cell_between_two_floats_stays():
    line = unit_cube(1)
    a, b = stump(line, [1], 1 / 3), stump(line, [3], 1)  # the float 1 / 3 is below a third
    assert obt.combine(a, b).leaf_arrays.values.tolist() == [[0, 0], [1, 0], [1, 1]]


MIXED = obt.Domain(
    [0, 0, 0, 5], [1, 3, 3, 5], levels={1: [0, 1, 3], 2: ["a", "b", "c", "d"]}
)  # continuous, ordinal, text and constant


def mixed_rules(rng, oblique):
    rules = [obt.CategorySet(2, rng.choice(list("abcd"), count, False)) for count in (0, 1, 2, 2)]
    rules.append(obt.CategorySet(1, [1]))
    for feature in (0, 0, 1, 1, 3):
        weight, place = rng.choice([1, -1, 3]), 5 if feature == 3 else rng.integers(5) / 4
        rules.append(obt.Hyperplane(weight * np.eye(4)[feature], weight * place))
    for _ in range(5 * oblique):
        rules.append(
            obt.Hyperplane(rng.integers(-2, 3, 4) * [1, 1, 0, 0.2], rng.integers(-4, 8) / 2)
        )
    return rules


@given(seeds, st.booleans())
def test_discrete_features(seed, oblique):
    rng, points = np.random.default_rng(seed), grid(MIXED, 8)
    rules = mixed_rules(rng, oblique)
    trees = [tree_of(rng, MIXED, rules, 3) for _ in range(3)]
    combined = assert_side_by_side(trees, points)
    if not oblique:  # then the grid has a point in every cell
        assert combined.n_leaves == len(np.unique(combined.predict(points), axis=0))
    assert same_nodes(combined.node_arrays, overlay(trees, use_filter=False)[0])


def zero_tree(rng, domain):
    builder, waiting = TreeBuilder(domain), [(-1, 0, 0)]
    flags = [0, MISSING_LEFT, MISSING_LEFT | ZERO_IS_MISSING, MISSING_RIGHT | ZERO_IS_MISSING]
    while waiting:
        parent, side, depth = waiting.pop()
        if depth == 4:
            node = builder.add_leaf(float(len(builder)))
        else:
            threshold = rng.choice([-0.5, -ZERO_BAND, 0, ZERO_BAND, 0.5])
            node = builder.add_plane([0], [rng.choice([1, -1])], threshold, rng.choice(flags))
            waiting += (node, 1, depth + 1), (node, 0, depth + 1)
        builder.link(parent, side, node)
    return build(builder)


@given(seeds, st.sampled_from([-1, -ZERO_BAND, 0, ZERO_BAND, 0.25]))
def test_zero_as_a_missing_value(seed, lower):
    rng, domain = np.random.default_rng(seed), obt.Domain([lower], [1])
    sizes = np.array([0, ZERO_BAND / 2, ZERO_BAND, 0.25, 0.5, 1])
    points = np.r_[sizes, -sizes][np.r_[sizes, -sizes] >= lower, None]
    combined = assert_side_by_side([zero_tree(rng, domain), zero_tree(rng, domain)], points)
    assert combined.n_leaves == len(np.unique(combined.predict(points), axis=0))


def test_rules_for_missing_values_are_copied():
    builder = TreeBuilder(SQUARE)
    builder.add_plane([0, 1], [1, 1], 1, fills=[0.9, np.nan])
    for side in (0, 1):
        builder.link(0, side, builder.add_leaf(float(side)))
    other = obt.Split(obt.Hyperplane([1, 0], 0.5), obt.Leaf(2), obt.Leaf(3), missing="right")
    combined = obt.combine(build(builder), obt.Tree(SQUARE, other))
    with pytest.warns(obt.ObliqueTreesWarning, match="missing"):
        assert combined.predict([[np.nan, 0], [np.nan, 0.2]]).tolist() == [[0, 3], [1, 3]]


def wave(points):
    return np.sin(points[:, 0]) * points[:, 1]


def test_every_kind_of_leaf_side_by_side():
    rng = np.random.default_rng(2)
    calling = obt.Tree(SQUARE, obt.Split(obt.Hyperplane([1, 2], 1), obt.Leaf(wave), obt.Leaf(3)))
    models = [random_tree(rng, SQUARE, 2, outputs=(2,), affine=True), calling]
    models += [random_tree(rng, SQUARE, 2), 2 * calling - random_tree(rng, SQUARE, 1) + 1]
    points = rng.random((300, 2))
    combined = pickle.loads(pickle.dumps(obt.combine(*models)))
    expected = np.column_stack([model.predict(points) for model in models])
    np.testing.assert_allclose(combined.predict(points), expected, rtol=0, atol=1e-14)


def test_classifiers_become_targets():
    a, b = stump(SQUARE, [1, 1], 1, "cat", "dog"), stump(SQUARE, [1, 0], 0.5, "dog", "eel")
    assert obt.combine(a, b).predict_class([[0, 0], [1, 1]]).tolist() == [
        ["cat", "dog"],
        ["dog", "eel"],
    ]
    assert obt.combine(a, stump(SQUARE, [1, 0], 0.5)).classes is None


def test_features_are_matched_by_name():
    a = stump(obt.Domain([0, 0], [1, 2], names=["x", "y"]), [1, 0], 0.5)
    b = stump(obt.Domain([0, 0], [2, 1], names=["y", "x"]), [0, 1], 0.5)
    assert obt.combine(a, b).n_leaves == 2


def test_single_leaves_and_an_empty_domain():
    one = obt.Tree(SQUARE, obt.Leaf(1))
    assert obt.combine(one, one).predict([[0, 0]]).tolist() == [[1, 1]]
    assert obt.combine(one, stump(SQUARE, [1, 1], 1), one).n_leaves == 2
    for normal in ([1, 0], [1, 1], [0, 0]):
        nowhere = stump(SQUARE.with_constraints([normal], [-1]), [1, -1], 0)
        assert obt.combine(nowhere, nowhere).n_leaves == 1


@pytest.mark.parametrize("normal", [[1, 0], [0.5, 0.5]])
def test_deep_chains(normal):
    offsets = np.arange(1, 5001) / 5002
    a, b = chain(SQUARE, normal, offsets), chain(SQUARE, normal, offsets[::50] + 1e-5)
    combined = assert_side_by_side([a, b], np.random.default_rng(0).random((500, 2)))
    assert combined.n_leaves == 5101


def test_a_cell_with_hundreds_of_facets():
    node = obt.Leaf(-1)
    for angle in np.arange(300) * 2 * np.pi / 300:
        node = obt.Split(obt.Hyperplane([np.cos(angle), np.sin(angle)], 0.5), node, obt.Leaf(angle))
    domain = obt.Domain([-1, -1], [1, 1])
    polygon = obt.Tree(domain, node)
    assert obt.combine(polygon, polygon).n_leaves == 301
    assert_side_by_side([polygon, stump(domain, [1, 2], 0.1)], grid(domain, 40))


def test_more_features_than_the_filter_takes():
    domain, ones = unit_cube(2100), np.ones(2100)
    tilted = np.r_[0.5, ones[1:]]
    combined = obt.combine(stump(domain, ones, 1000), stump(domain, tilted, 1100))
    assert combined.leaf_arrays.values.tolist() == [[0, 0], [1, 0], [1, 1]]


def stumps(count):
    return [stump(unit_cube(count), normal, 0.5) for normal in np.eye(count)]


@pytest.mark.parametrize("count", [2, 5, 16])
def test_stumps_on_different_features(count):
    assert obt.combine(*stumps(count)).n_nodes == 2 ** (count + 1) - 1


def test_the_leaf_limit():
    assert obt.combine(*stumps(4), max_leaves=16).n_leaves == 16
    with pytest.raises(obt.TooLargeError, match=r"more than 15 leaves.*Forest.*max_leaves"):
        obt.combine(*stumps(4), max_leaves=15)
    with pytest.raises(obt.TooLargeError, match="max_leaves"):
        obt.combine(*stumps(60))


def test_random_points_refuse_early_and_never_wrongly(monkeypatch):
    assert obt.combine(*stumps(6) * 3, max_leaves=64).n_leaves == 64
    domain = obt.Domain(np.zeros(12), np.ones(12), levels={0: [0, 1]})
    corner = domain.with_constraints(np.eye(12)[2:], np.full(10, 0.5))
    assert (
        obt.combine(*(tree.with_domain(corner) for tree in stumps(12)), max_leaves=4).n_leaves == 4
    )
    monkeypatch.setattr(combiner, "run_tasks", lambda *_: pytest.fail("it began to combine"))
    with pytest.raises(obt.TooLargeError, match="more than 1,000 leaves"):
        obt.combine(*stumps(20), max_leaves=1000)


def test_progress_rises_to_one():
    seen = []
    obt.combine(*stumps(14), progress=seen.append)
    assert seen == sorted(seen)
    assert 0 <= seen[0] < 0.5
    assert seen[-1] == 1


def test_predicting_outside_warns():
    combined = obt.combine(*stumps(2))
    with pytest.warns(obt.ObliqueTreesWarning, match="outside the domain"):
        combined.predict([[2, 0]])


def test_calls_from_several_threads():
    a, b, expected = load_case("dense-5d")
    with ThreadPoolExecutor(4) as pool:
        counts = set(pool.map(lambda _: obt.combine(a, b).n_leaves, range(12)))
    assert counts == {expected["cells"]}


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([3], {}, "b must be a Tree"),
        ([stumps(2)[0], None], {}, r"more\[0\] must be a Tree"),
        ([stumps(3)[0]], {}, "domains differ.*name the features"),
        ([stumps(2)[0]], {"solver": "gurobi"}, "solver must be one of"),
        ([stumps(2)[0]], {"max_leaves": 0}, "max_leaves must be"),
        ([stumps(2)[0]], {"progress": "yes"}, "progress must be"),
    ],
)
def test_bad_arguments(arguments, options, message):
    with pytest.raises(obt.InputError, match=message):
        obt.combine(stumps(2)[1], *arguments, **options)
