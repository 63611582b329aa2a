"""The pieces from which a tree is written by hand."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from obliquetrees.errors import InputError
from obliquetrees.geometry.hyperplane import Hyperplane
from obliquetrees.runtime.checks import as_list, finite_array, instance_of, one_of


class Leaf:
    """A terminal node: a number, a vector, a class label as text, or a function.

    Parameters
    ----------
    value : float, array_like, str or callable
        A function takes encoded points of shape `(n, features)` and returns shape `(n,)` or `(n,
        outputs)`.
    slope : array_like, optional
        Makes the leaf `value + slope . x`. A vector value takes one row for each output.

    Examples
    --------
    >>> Leaf(1.0, slope=[2, 0])
    Leaf(1.0, slope=[2.0, 0.0])
    >>> Leaf("setosa")
    Leaf('setosa')
    """

    def __init__(self, value: Any, slope: ArrayLike | None = None) -> None:
        self.value: Any = value
        self.slope = None if slope is None else finite_array(slope, "slope", ndim=(1, 2))
        if callable(value) or isinstance(value, str):
            if slope is not None:
                raise InputError("slope goes with a number or a vector, not a label or a function")
            return
        numbers = finite_array(value, "value", ndim=(0, 1))
        if not numbers.size:
            raise InputError("value must have at least one entry")
        if self.slope is not None and self.slope.shape[:-1] != numbers.shape:
            raise InputError(
                f"slope needs one row for each output: value has shape {numbers.shape} and slope "
                f"has {self.slope.shape}"
            )
        self.value = numbers if numbers.ndim else float(numbers)

    def __repr__(self) -> str:
        value = self.value.tolist() if hasattr(self.value, "tolist") else self.value
        slope = "" if self.slope is None else f", slope={self.slope.tolist()}"
        return f"Leaf({value!r}{slope})"


class CategorySet:
    """A rule that sends these `levels` of a discrete feature left, and the others right.

    Parameters
    ----------
    feature : int or str
    levels : list

    Examples
    --------
    >>> CategorySet("colour", ["red", "blue"])
    CategorySet('colour', ['red', 'blue'])
    """

    def __init__(self, feature: int | str, levels: Iterable[Any]) -> None:
        self.feature = feature
        self.levels = tuple(as_list(levels, "levels"))

    def __repr__(self) -> str:
        return f"CategorySet({self.feature!r}, {list(self.levels)})"


class Split:
    """An internal node. `missing` is the side, "left" or "right", for a missing value.

    Parameters
    ----------
    rule : Hyperplane or CategorySet
    left, right : Split or Leaf
    missing : {"left", "right"}, optional

    Examples
    --------
    >>> Split(Hyperplane([1, 1], 1), Leaf(0.0), Leaf(1.0))
    Split(Hyperplane([1., 1.], 1.0), ...)
    """

    def __init__(
        self,
        rule: Hyperplane | CategorySet,
        left: Split | Leaf,
        right: Split | Leaf,
        missing: str | None = None,
    ) -> None:
        instance_of(rule, "rule", Hyperplane, CategorySet)
        instance_of(left, "left", Split, Leaf)
        instance_of(right, "right", Split, Leaf)
        self.rule, self.left, self.right = rule, left, right
        self.missing = None if missing is None else one_of(missing, "missing", ("left", "right"))

    def __reduce__(self) -> tuple[Any, ...]:
        """As a flat list, because a deep chain would pass Python's limit on recursion."""
        nodes: list[Split | Leaf] = [self]
        numbers = {id(self): 0}
        for node in nodes:
            for child in (node.left, node.right) if isinstance(node, Split) else ():
                if numbers.setdefault(id(child), len(nodes)) == len(nodes):
                    nodes.append(child)
        flat = [
            (n.rule, n.missing, numbers[id(n.left)], numbers[id(n.right)])
            if isinstance(n, Split)
            else n
            for n in nodes
        ]
        return _linked, (flat,)

    def __repr__(self) -> str:
        return f"Split({self.rule!r}, ...)"


def _linked(flat: list[Any]) -> Split:
    blank = Leaf(0.0)
    nodes: list[Any] = [n if isinstance(n, Leaf) else Split(n[0], blank, blank, n[1]) for n in flat]
    for node, entry in zip(nodes, flat, strict=True):
        if isinstance(node, Split):
            node.left, node.right = nodes[entry[2]], nodes[entry[3]]
    return nodes[0]
