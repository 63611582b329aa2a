import numpy as np
import pytest

import obliquetrees as obt
from tests.support import random_tree, stump, unit_cube


def test_operators_are_those_of_functions():
    rng = np.random.default_rng(0)
    a, b = (random_tree(rng, unit_cube(2), 3) for _ in "ab")
    X = rng.random((100, 2))
    f, g = a.predict(X), b.predict(X)
    for forest, want in [
        (a + b, f + g),
        (1 - (a - b) / 4, 1 - (f - g) / 4),
        (np.float64(2) * -a + 3, 3 - 2 * f),
        (sum([a, b, a]), 2 * f + g),
        (obt.Forest([a + 1, b]), (f + 1 + g) / 2),
    ]:
        assert isinstance(forest, obt.Forest)
        assert forest.predict(X) == pytest.approx(want, abs=1e-14)


def test_many_trees_and_rows_on_any_number_of_threads():
    rng = np.random.default_rng(0)
    trees, X = (
        [random_tree(rng, unit_cube(2), 2, outputs=(2,)) for _ in range(40)],
        rng.random((40_001, 2)),
    )
    one, many = (obt.Forest(trees, intercept=3).predict(X, n_jobs=n) for n in (1, 7))
    assert np.array_equal(one, many)
    assert np.allclose(
        one, 3 + np.mean([tree.predict(X) for tree in trees], axis=0), rtol=1e-14, atol=0
    )


def test_a_forest_is_a_sequence_of_its_trees():
    a, b = stump(unit_cube(1), [1], 0.5), stump(unit_cube(1), [1], 0.25)
    forest = obt.Forest([a, b], [2, 3], intercept=1)
    assert (len(forest), list(forest), forest[-1]) == (2, [a, b], b)
    assert (list(forest[1:].weights), forest[1:].intercept) == ([3], 1)


def test_classes_are_joined_by_label():
    line = unit_cube(1)
    forest = obt.Forest([stump(line, [1], 0.5, "b", "c"), stump(line, [1], 0.5, "a", "c")])
    assert forest.classes == ("b", "c", "a")
    assert forest.predict([0, 1]).tolist() == [[0.5, 0, 0.5], [0, 1, 0]]


def test_bad_forests_are_named():
    tree = stump(unit_cube(1), [1], 0.5)
    for arguments, message in [
        (([],), "trees is empty"),
        (([tree, 3],), r"trees\[1\] must be a Tree"),
        (([tree], [1, 2]), "weights has 2 entries"),
        (([tree], [np.nan]), "must be finite"),
        (([tree], None, [1, 2]), "intercept has 2 entries"),
    ]:
        with pytest.raises(obt.InputError, match=message):
            obt.Forest(*arguments)
    with pytest.raises(obt.InputError, match="factor"):
        tree * tree
