"""The records that the kernels of this package share.

A *stratum* is the set of points that reach one node of a tree and one node of its twin. It is its
parent stratum, cut by one more split. The *gap* of a pair is the length of what it adds to the
difference of the models. A *share* is a value of a feature's distribution function.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from obliquetrees.trees.arrays import NodeArrays

Index = int | np.integer

NONE = -1
THIN = 1 / 16  # a slab with a smaller share of some feature


class Twins(NamedTuple):
    """The nodes of all pairs of trees end to end, the first of each pair before its twin."""

    nodes: NodeArrays
    roots: np.ndarray  # (pairs, 2)
    sizes: np.ndarray  # the number of nodes below each, itself included
    runs: np.ndarray  # (nodes, left or right, 2): the shares that a split of one feature leaves
    scales: np.ndarray  # a pair's gap is its scale times the distance of its leaves
    ranges: np.ndarray  # (nodes, 2, outputs): the least and the most below each node
    affine: np.ndarray  # (nodes, outputs, slopes and value), or no rows if all leaves are constant


FEATURE = np.dtype(
    [
        ("lower", float),  # the bounds of the domain
        ("upper", float),
        ("density", float),  # the largest, or 0 if the feature has atoms
        ("is_uniform", bool),
        ("start", float),  # the shares of the current stratum's box
        ("end", float),
    ],
    align=True,
)

STRATUM = np.dtype(
    [
        ("parent", np.int32),
        ("split", np.int32),  # the node that cuts it from its parent
        ("pair", np.int32),
        ("first", np.int32),  # the node that it reaches in each tree
        ("second", np.int32),
        ("axis", np.int32),  # the feature that crosses its thinnest slab, or NONE
        ("below", np.int32),  # the nodes of that slab's two planes
        ("above", np.int32),
        ("tilt", np.int32),  # its row in a table of tilts, or NONE
        ("is_left", bool),
        ("awaits_twin", bool),  # whether the other tree has yet to answer its split
        ("is_parted", bool),  # whether it lies between a split and that split's twin
        ("has_chord", bool),  # whether the axis is drawn on the slab's chord, and not in the box
        ("is_split", bool),
        ("width", float),  # at least the slab's share of the axis
        ("mass", float),  # at least the weight of any draw, and so the stratum's probability
        ("gap", float),  # at least that of its pair anywhere in it
    ],
    align=True,
)
