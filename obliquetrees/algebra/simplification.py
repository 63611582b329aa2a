"""The same function with fewer nodes."""

from __future__ import annotations

import numpy as np

from obliquetrees.algebra.restriction import without_empty_branches
from obliquetrees.trees.alignment import AnyModel, check_model
from obliquetrees.trees.arrays import LEAF, LeafArrays, take_nodes
from obliquetrees.trees.tree import Tree, assemble


def simplify(tree: AnyModel, solver: str = "scipy") -> AnyModel:
    """Remove the branches that are empty on the domain, and merge siblings that are equal.

    Siblings may be leaves or whole subtrees.

    Parameters
    ----------
    tree : Tree or Forest
        A forest is simplified tree by tree.
    solver : {"scipy", "cvxpy"}

    Returns
    -------
    Tree or Forest
        Its values at all points of the domain are exactly as they were.

    Examples
    --------
    >>> unreached = obt.Split(obt.Hyperplane([1, 1], 1.5), obt.Leaf(7), obt.Leaf(0))
    >>> root = obt.Split(obt.Hyperplane([1, 1], 1), unreached, obt.Leaf(7))
    >>> print(obt.simplify(obt.Tree(obt.Domain([0, 0], [1, 1]), root)))
    7
    """
    check_model(tree, "tree")
    return tree.with_trees(lambda part: _simplified(part, solver))


def _simplified(tree: Tree, solver: str) -> Tree:
    """Pruning can make equal subtrees differ, and others equal, so merge before and after."""
    merged = _merged(tree)
    pruned = without_empty_branches(merged, solver)
    return merged if pruned.n_nodes == merged.n_nodes else _merged(pruned)


def _merged(tree: Tree) -> Tree:
    """Replace each split whose two subtrees are equal by one of them."""
    stand_ins = _stand_ins(tree)
    if stand_ins == list(range(tree.n_nodes)):
        return tree
    nodes, order, waiting = tree.node_arrays, [], [stand_ins[0]]
    left, right = (np.array([*stand_ins, -1])[children] for children in (nodes.left, nodes.right))
    while waiting:
        order.append(node := waiting.pop())
        if left[node] >= 0:
            waiting += right[node], left[node]
    kept, numbers = np.array(order), np.full(tree.n_nodes + 1, -1)
    numbers[kept] = np.arange(len(kept))
    fewer = take_nodes(nodes, kept)._replace(left=numbers[left[kept]], right=numbers[right[kept]])
    leaves = tree.leaf_arrays.take(tree.leaf_rows[kept[fewer.kind == LEAF]])
    return assemble(tree.domain, fewer, leaves, tree.outputs, tree.pruned)


def _stand_ins(tree: Tree) -> list[int]:
    """For each node, the highest node at or below it that is the same function and must stay."""
    nodes, stand_ins = tree.node_arrays, list(range(tree.n_nodes))
    leaf_keys = _leaf_keys(tree.leaf_arrays)
    if len(set(leaf_keys)) == tree.n_leaves:
        return stand_ins
    left, right, start = nodes.left.tolist(), nodes.right.tolist(), nodes.start.tolist()
    rules = list(
        zip(*(a.tolist() for a in (nodes.kind, nodes.threshold, nodes.missing)), strict=True)
    )
    terms = np.column_stack([nodes.features, nodes.weights, nodes.fills]) + 0.0
    numbers: dict[object, int] = {}  # equal subtrees get the same number
    subtrees = [0] * tree.n_nodes
    for node in reversed(range(tree.n_nodes)):
        if left[node] < 0:
            subtrees[node] = numbers.setdefault(leaf_keys.pop(), len(numbers))
        elif subtrees[left[node]] == subtrees[right[node]]:
            subtrees[node], stand_ins[node] = subtrees[left[node]], stand_ins[left[node]]
        else:
            own = terms[start[node] : start[node + 1]].tobytes()
            key = rules[node], own, subtrees[left[node]], subtrees[right[node]]
            subtrees[node] = numbers.setdefault(key, len(numbers))
    return stand_ins


def _leaf_keys(leaves: LeafArrays) -> list[tuple[bytes, int]]:
    count = len(leaves.values)
    # Adding zero turns -0.0 into 0.0.
    table = np.hstack([array.reshape(count, -1) for array in leaves[:3] if array is not None]) + 0.0
    functions = leaves.functions or [None] * count
    return [(row.tobytes(), id(function)) for row, function in zip(table, functions, strict=True)]
