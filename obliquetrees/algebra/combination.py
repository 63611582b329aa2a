"""One tree that gives the outputs of several. The four cases are in `combiner_kernels`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from obliquetrees.algebra.combiner import Combiner, linked, single_leaf
from obliquetrees.algebra.leaf_sums import side_by_side, summed_leaves
from obliquetrees.algebra.size import MOST_LEAVES, check_bytes, refuse_if_surely_more
from obliquetrees.errors import InputError
from obliquetrees.geometry.domain import Domain
from obliquetrees.runtime.checks import whole_number
from obliquetrees.runtime.progress import Progress, reporting
from obliquetrees.trees.alignment import check_model, on_one_domain
from obliquetrees.trees.arrays import LeafArrays, NodeArrays
from obliquetrees.trees.model import Model
from obliquetrees.trees.outputs import Outputs
from obliquetrees.trees.tree import Tree, assemble, has_constant_leaves

MAX_LEAVES = 200_000


def combine(
    a: Model,
    b: Model,
    *more: Model,
    solver: str = "scipy",
    max_leaves: int = MAX_LEAVES,
    progress: Progress = None,
) -> Tree:
    """One tree whose outputs are those of all its parts, side by side.

    It is right at every point of the domain, also on the planes of splits.

    Parameters
    ----------
    a, b, *more : Tree or Forest
        A forest counts as one function.
    solver : {"scipy", "cvxpy"}
        It does not change the result.
    max_leaves : int
    progress
        As in `distance`.

    Returns
    -------
    Tree

    Raises
    ------
    TooLargeError
        Past `max_leaves`.

    Examples
    --------
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> b = obt.Tree(square, obt.Split(obt.Hyperplane([1, -1], 0), obt.Leaf(10), obt.Leaf(20)))
    >>> obt.combine(a, b).predict([[0.5, 0.5], [1, 0.5]])
    array([[ 0., 10.],
           [ 1., 20.]])
    >>> obt.combine(a, b).n_leaves, obt.combine(a, a).n_leaves
    (4, 2)
    """
    for position, model in enumerate((a, b, *more)):
        check_model(model, "ab"[position] if position < 2 else f"more[{position - 2}]")
    models = on_one_domain([a, b, *more])
    nodes, leaves = combined_parts(models, solver, max_leaves, progress)
    outputs = _outputs_side_by_side([model.outputs for model in models])
    return assemble(models[0].domain, nodes, side_by_side(leaves), outputs, pruned=True)


def combined_parts(
    models: Sequence[Model], solver: str, max_leaves: int, progress: Progress
) -> tuple[NodeArrays, list[LeafArrays]]:
    """The splits that models on one domain share out, and each model's leaves under them."""
    sums = [model.terms() for model in models]
    if not all(map(has_constant_leaves, (tree for terms in sums for tree in terms.linked_trees))):
        raise InputError(
            "a link of affine or callable leaves is not affine, so no tree equals this model. "
            "Use the raw scores, from before response(), or keep the model as it is: predict and "
            "the statistics take it"
        )
    with reporting(progress, "combining") as report:
        trees = [tree for terms in sums for tree in terms.all_trees]
        tick = report if progress is not None else None
        nodes, rows = overlay(trees, solver, max_leaves, tick)
    leaves, first = [], 0
    for terms in sums:
        leaves.append(summed_leaves(terms, rows[:, first : first + len(terms.all_trees)]))
        first += len(terms.all_trees)
    return nodes, leaves


def overlay(
    trees: Sequence[Tree],
    solver: str = "scipy",
    max_leaves: int = MAX_LEAVES,
    tick: Callable[[float], object] | None = None,
    use_filter: bool = True,
) -> tuple[NodeArrays, np.ndarray]:
    """The combined splits of trees on one domain, and each part's leaf row under each new leaf.

    The rows have shape `(leaves, trees)`. Of one tree, this drops the empty branches. `tick` is
    called now and then with the fraction that is done.
    """
    limit = min(whole_number(max_leaves, "max_leaves", least=1), MOST_LEAVES)
    refuse_if_surely_more(trees, limit)
    parts = [tree.node_arrays for tree in trees]
    nodes, reached = overlay_nodes(trees[0].domain, parts, solver, limit, tick, use_filter)
    for part, tree in enumerate(trees):
        reached[:, part] = tree.leaf_rows[reached[:, part]]
    return nodes, reached


def overlay_nodes(
    domain: Domain,
    parts: Sequence[NodeArrays],
    solver: str,
    limit: int = MOST_LEAVES,
    tick: Callable[[float], object] | None = None,
    use_filter: bool = True,
    interiors: bool = False,
) -> tuple[NodeArrays, np.ndarray]:
    """Like `overlay`, but gives the parts' leaves by their node numbers."""
    combiner = Combiner(domain, parts, solver, use_filter, interiors)
    combined, depth = combiner.trees[0], combiner.depths[0]
    others = list(zip(combiner.trees, combiner.depths, strict=True))[1:] or [(single_leaf(), 0)]
    origins: list[tuple[np.ndarray, np.ndarray]] = []
    size = 0
    for done, (tree, own_depth) in enumerate(others):
        depth += own_depth
        made = combiner.combine(combined, tree, depth, limit, _share(tick, done, len(others)))
        combined = linked(made)
        origins.append((made["u"].copy(), made["v"].copy()))
        size += 8 * len(made)
        check_bytes(max(size, 2 * len(made) * len(parts)), "the table of the parts' leaves")
    # Trace each leaf back through the trees that were combined on the way.
    leaves = np.flatnonzero(combined["split"] < 0)
    reached = np.empty((len(leaves), len(others) + 1), np.int32, order="F")
    for part in range(len(others), 0, -1):
        earlier, own = origins.pop()
        reached[:, part], leaves = own[leaves], earlier[leaves]
    reached[:, 0] = leaves
    return combiner.node_arrays(combined), reached[:, : len(parts)]


def _share(
    tick: Callable[[float], object] | None, done: int, total: int
) -> Callable[[float], object] | None:
    return None if tick is None else lambda fraction: tick((done + fraction) / total)


def _outputs_side_by_side(parts: Sequence[Outputs]) -> Outputs:
    """Classifiers become the targets 0, 1, ... of one classifier."""
    shape, kinds = (sum(part.width for part in parts),), {part.kind for part in parts}
    kind = kinds.pop() if len(kinds) == 1 else "value"
    classes: list[Any] = [
        (target, label)
        for target, part in enumerate(parts)
        for label in part.classes or ()
        if part.shape and not part.targets and part.cutoff is None
    ]
    return Outputs(shape, kind, tuple(classes) if len(classes) == shape[0] else None)
