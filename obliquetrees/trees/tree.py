"""A decision tree as a function on a domain."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from obliquetrees.errors import InputError
from obliquetrees.geometry.domain import Domain
from obliquetrees.runtime.checks import frozen, instance_of, number_array
from obliquetrees.trees.arrays import CATEGORY, LEAF, LeafArrays, NodeArrays, axis_aligned_nodes
from obliquetrees.trees.builder import TreeBuilder, flatten
from obliquetrees.trees.forest import SumOfTrees
from obliquetrees.trees.leaf_functions import MappedFunction
from obliquetrees.trees.nodes import Leaf, Split
from obliquetrees.trees.outputs import Outputs, checked_classes, checked_outputs
from obliquetrees.trees.regions import LeafRegion, leaves_of
from obliquetrees.trees.relocation import relocated
from obliquetrees.trees.rules import rules_text
from obliquetrees.trees.terms import Terms
from obliquetrees.trees.validation import check_node_count, validated


class Tree(SumOfTrees):
    """A tree of `Split` and `Leaf` nodes on a `Domain`. It never changes.

    Parameters
    ----------
    domain : Domain
    root : Split or Leaf
    classes : list, optional
        Labels the entries of vector leaves. A leaf may then also be one label, which stands for its
        one-hot vector.
    output : {"value", "probability", "raw"}, optional

    Examples
    --------
    >>> square = obt.Domain([0, 0], [1, 1], names=["x", "y"])
    >>> tree = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1)))
    >>> tree.predict([[0.5, 0.5], [1, 1]])  # a point on the plane goes left
    array([0., 1.])
    >>> print(tree)
    if x + y <= 1:
      0
    else:
      1
    """

    node_arrays: NodeArrays
    leaf_arrays: LeafArrays
    pruned: bool  # whether branches that are empty on the domain were dropped

    def __init__(
        self,
        domain: Domain,
        root: Split | Leaf,
        classes: Iterable[Any] | None = None,
        output: str | None = None,
    ) -> None:
        instance_of(domain, "domain", Domain)
        builder, labels = flatten(domain, root, checked_classes(classes), scores=output == "raw")
        vars(self).update(vars(build(builder, output, labels)))

    @classmethod
    def from_arrays(
        cls,
        domain: Domain,
        children_left: ArrayLike,
        children_right: ArrayLike,
        weights: Any,
        thresholds: ArrayLike,
        values: ArrayLike,
        classes: Iterable[Any] | None = None,
        output: str | None = None,
    ) -> Tree:
        """A tree from arrays with one entry for each node. Node 0 is the root.

        Parameters
        ----------
        domain, classes, output
            As in `Tree`.
        children_left, children_right : array_like
            A leaf has -1 for both.
        weights, thresholds : array_like
            A point goes left when `weights[node] . x <= thresholds[node]`. `weights` may be a SciPy
            sparse matrix. The entries of leaves are ignored.
        values : array_like
            The entries of splits are ignored.

        Examples
        --------
        >>> tree = obt.Tree.from_arrays(
        ...     obt.Domain([0, 0], [1, 1]), [1, -1, -1], [2, -1, -1],
        ...     weights=[[1, -1], [0, 0], [0, 0]], thresholds=[0, 0, 0], values=[0, 10, 20],
        ... )
        >>> tree.predict([[0, 1], [1, 0]])
        array([10., 20.])
        """
        instance_of(domain, "domain", Domain)
        left = _node_numbers(children_left, "children_left")
        right = _node_numbers(children_right, "children_right")
        limits, table = (
            number_array(thresholds, "thresholds"),
            number_array(values, "values", (1, 2)),
        )
        dense: Any = (
            weights if scipy.sparse.issparse(weights) else number_array(weights, "weights", (2,))
        )
        check_node_count(len(left))
        for name, array in (("children_right", right), ("thresholds", limits), ("values", table)):
            if len(array) != len(left):
                raise InputError(
                    f"{name} has {len(array)} entries, but there are {len(left)} nodes"
                )
        if dense.shape != (len(left), domain.n_features):
            raise InputError(
                f"weights has shape {dense.shape}, not {(len(left), domain.n_features)}"
            )
        if (lame := (left < 0) != (right < 0)).any():
            raise InputError(f"node {lame.argmax()}: one of its children is missing")
        rows = scipy.sparse.csr_array(dense)
        terms = np.repeat(left >= 0, np.diff(rows.indptr))
        nodes = axis_aligned_nodes(left, right, left, limits)._replace(
            start=np.concatenate([[0], np.cumsum(np.diff(rows.indptr) * (left >= 0))]),
            features=rows.indices[terms],
            weights=rows.data[terms].astype(float),
            fills=np.full(terms.sum(), np.nan),
        )
        leaves = LeafArrays(table.reshape(len(left), -1)[left < 0])
        return assemble(domain, nodes, leaves, checked_outputs(table.shape[1:], output, classes))

    @property
    def n_nodes(self) -> int:
        """The number of splits and leaves."""
        return len(self.node_arrays.kind)

    @property
    def n_leaves(self) -> int:
        """The number of leaves, empty ones included."""
        return len(self.leaf_arrays.values)

    @cached_property
    def depth(self) -> int:
        """The largest number of splits above a leaf."""
        nodes, level, depth = self.node_arrays, np.array([0]), 0
        while len(level := level[nodes.kind[level] != LEAF]):
            level, depth = np.concatenate([nodes.left[level], nodes.right[level]]), depth + 1
        return depth

    @cached_property
    def leaf_rows(self) -> np.ndarray:
        """For each node, its row in `leaf_arrays`, or -1 for a split."""
        is_leaf = self.node_arrays.kind == LEAF
        return frozen(np.where(is_leaf, np.cumsum(is_leaf) - 1, -1), np.int32)

    @cached_property
    def category_features(self) -> frozenset[int]:
        nodes = self.node_arrays
        return frozenset(nodes.features[nodes.start[:-1][nodes.kind == CATEGORY]].tolist())

    def leaves(self) -> list[LeafRegion]:
        """The leaves, each with `.region`, `.value` and `.slope`.

        Examples
        --------
        >>> root = obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1))
        >>> [leaf.value for leaf in obt.Tree(obt.Domain([0, 0], [1, 1]), root).leaves()]
        [0.0, 1.0]
        """
        return leaves_of(self)

    def _moved(self, domain: Domain) -> Tree:
        nodes, leaves = relocated(self.domain, domain, self.node_arrays, self.leaf_arrays)
        return assemble(domain, nodes, leaves, self.outputs, self.pruned)

    def terms(self) -> Terms:
        return Terms((self,), np.ones(1), np.zeros(self.n_outputs))

    def with_trees(self, change: Callable[[Tree], Tree]) -> Tree:
        return change(self)

    def mapped(self, outputs: Outputs, matrix: np.ndarray) -> Tree:
        values, slopes, fallbacks, functions = self.leaf_arrays
        leaves = LeafArrays(
            values @ matrix,
            None if slopes is None else np.einsum("lkf,kj->ljf", slopes, matrix),
            None if fallbacks is None else fallbacks @ matrix,
            functions
            and tuple(None if f is None else MappedFunction(f, matrix) for f in functions),
        )
        return assemble(self.domain, self.node_arrays, leaves, outputs, self.pruned)

    def rules(self, max_lines: int | None = None) -> str:
        """The tree as nested rules in feature names. `print(tree)` shows the first 200 lines."""
        return rules_text(self, max_lines)

    def __reduce__(self) -> tuple[Any, ...]:
        return assemble, (
            self.domain,
            self.node_arrays,
            self.leaf_arrays,
            self.outputs,
            self.pruned,
        )

    def __str__(self) -> str:
        return self.rules(max_lines=200)

    def __repr__(self) -> str:
        return (
            f"Tree(leaves={self.n_leaves}, depth={self.depth}, features={self.domain.n_features}, "
            f"{self.outputs.describe()})"
        )


def assemble(
    domain: Domain, nodes: NodeArrays, leaves: LeafArrays, outputs: Outputs, pruned: bool = False
) -> Tree:
    """Check and copy arrays into a tree."""
    tree = Tree.__new__(Tree)
    tree.node_arrays, tree.leaf_arrays = validated(domain, nodes, leaves)
    if leaves.values.shape[1] != outputs.width:
        raise InputError(f"the leaves have {leaves.values.shape[1]} outputs, not {outputs.width}")
    tree.domain, tree.outputs, tree.pruned = domain, outputs, pruned
    return tree


def build(
    builder: TreeBuilder,
    output: str | None = None,
    classes: Iterable[Any] | None = None,
    pruned: bool = False,
) -> Tree:
    """The tree that a builder has gathered."""
    nodes, leaves = builder.arrays()
    outputs = checked_outputs(builder.value_shape, output, classes)
    return assemble(builder.domain, nodes, leaves, outputs, pruned)


def _node_numbers(given: ArrayLike, name: str) -> np.ndarray:
    numbers = number_array(given, name)
    if not ((np.abs(numbers) < 2**62) & (numbers == np.round(numbers))).all():
        raise InputError(f"{name} must hold whole numbers")
    return numbers.astype(np.int64)


def has_constant_leaves(tree: Tree) -> bool:
    return tree.leaf_arrays.slopes is None and tree.leaf_arrays.functions is None
