"""What the traversal reads and writes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from obliquetrees.trees.arrays import NodeArrays

COUNTERS = np.dtype(
    [
        ("depth", np.int64),  # the regions that wait on the stack
        ("n_cells", np.int64),
        ("work", np.int64),
        ("wanted", np.int64),  # the length of arena that the next step needs
        ("inside", np.int64),  # the leaf that meets the constraints, or `NO_NODE`
        ("twins", np.int64),  # whether trees come in pairs whose differences alone matter
    ]
)
# The factors that a waiting region uses end at `top`. Those from `fresh` on are its alone.
EXTENT = np.dtype([("top", np.int64), ("fresh", np.int64)])
NO_NODE = -1

GOING, DONE, NEEDS_ARENA, NEEDS_STACK, CELLS_FULL, FAILED = range(6)


class Splits(NamedTuple):
    """The nodes of all trees, end to end, on the features that some tree uses."""

    nodes: NodeArrays
    normals: np.ndarray  # each term's weight, scaled with its feature and its plane
    offsets: np.ndarray
    sizes: np.ndarray  # leaves below each node
    signatures: np.ndarray  # equal for subtrees that are the same function for the same reason
    n_levels: np.ndarray  # 0 for a continuous feature


class Traversal(NamedTuple):
    """All the state of a traversal, so that it can pause, grow, and hand work to another thread."""

    arena: np.ndarray
    stack: np.ndarray  # for each waiting region, a node for each tree and each feature's factor
    extents: np.ndarray  # of the same regions in the arena
    counters: np.ndarray
    allowance: np.ndarray  # see `pull`
    level_masses: np.ndarray  # by feature and level, if the levels are 0, 1, ...; else no columns
    normal: np.ndarray  # scratch, by feature; all zero between steps
    buffer: np.ndarray  # scratch
    sloped: np.ndarray  # each feature's place in the moments, or -1
    origins: np.ndarray  # centroids are measured from these
    cursors: np.ndarray  # this and the next two hold the finished cells
    masses: np.ndarray
    moments: np.ndarray  # for each cell the centroid, then the rows of the covariance
