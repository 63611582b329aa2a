"""What the walk reads and writes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from obliquetrees.trees.arrays import NodeArrays

# A frame is one region that waits to be visited: these columns, then a node for each tree, then
# for each feature the place of its block in the arena.
TOP, FRESH, CURSORS = 0, 1, 2  # blocks from FRESH up to TOP belong to this frame alone

DEPTH, N_CELLS, WORK, WANTED, INSIDE, TWINS = range(6)  # the entries of `Walk.counters`
NO_NODE = -1

GOING, DONE, NEEDS_ARENA, NEEDS_FRAMES, CELLS_FULL, FAILED = range(6)


class Splits(NamedTuple):
    """The nodes of all trees, end to end, on the features that some tree uses."""

    nodes: NodeArrays
    normals: np.ndarray  # each term's weight, scaled with its feature and its plane
    offsets: np.ndarray
    sizes: np.ndarray  # leaves below each node
    signatures: np.ndarray  # equal for subtrees that are the same function for the same reason
    n_levels: np.ndarray  # 0 for a continuous feature


class Walk(NamedTuple):
    """All the state of a walk, so that it can pause, grow, and hand work to another thread."""

    arena: np.ndarray
    frames: np.ndarray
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
