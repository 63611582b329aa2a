"""Shares and choices of trees do not depend on the unit of the values, but their squares can
overflow or vanish. So extreme values are first brought near 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from obliquetrees.statistics.sums import tree_range
from obliquetrees.trees.tree import Tree

_SAFE_EXPONENT = 100


def in_safe_unit(trees: Sequence[Tree]) -> tuple[list[Tree], float]:
    """The trees divided by a unit, and that unit. It is a power of two, so nothing is rounded."""
    exponent = math.frexp(max(np.abs(tree_range(tree)).max() for tree in trees))[1]
    if abs(exponent) <= _SAFE_EXPONENT or any(tree.leaf_arrays.functions for tree in trees):
        return list(trees), 1.0
    unit = 2.0 ** max(-1000, min(exponent, 1000))
    return [tree.mapped(tree.outputs, np.eye(tree.n_outputs) / unit) for tree in trees], unit
