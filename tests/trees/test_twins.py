import numpy as np
import pytest

import obliquetrees as obt
from obliquetrees.trees.twins import NO_TWIN, paired_trees
from tests.support import random_tree, rounded, stump, unit_cube


@pytest.mark.parametrize(("terms", "depth"), [(1, 1), (1, 3), (5, 2)])
def test_a_rounded_copy_is_found_in_any_order(terms, depth):
    rng = np.random.default_rng(0)
    trees = [random_tree(rng, unit_cube(5), depth, terms, (2,)) for _ in range(100)]
    order = rng.permutation(100)[:90]
    copies = [rounded(trees[index], np.float16) for index in order]
    pairs = paired_trees(trees + copies, [0.5] * 100 + [-0.5] * 90)
    twins = dict.fromkeys(range(100), NO_TWIN) | {index: 100 + k for k, index in enumerate(order)}
    assert sorted(pairs.tolist()) == sorted(map(list, twins.items()))


def test_equal_trees_pair_off_and_a_tree_without_weight_is_left_out():
    leaf, other = obt.Tree(unit_cube(1), obt.Leaf(0)), stump(unit_cube(1), [1], 0.5)
    pairs = paired_trees([leaf] * 100 + [other], [1, -1] * 50 + [0])
    assert pairs.tolist() == np.arange(100).reshape(50, 2).tolist()
    assert paired_trees([other], [-1]).tolist() == [[NO_TWIN, 0]]
    assert paired_trees([], []).shape == (0, 2)
