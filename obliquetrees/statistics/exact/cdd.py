"""`method="cdd"`: LP tests build the combined tree, and the volumes of its leaves weight them.

This is the method of Skwerer and Zhang (arXiv:1512.03697), section 4. With "rational" volumes it is
also the fallback of the compiled overlay.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from obliquetrees.algebra.combination import MAX_LEAVES, overlay
from obliquetrees.geometry.domain import Domain
from obliquetrees.statistics.budget import CancelledError, Work
from obliquetrees.statistics.exact.cells import Cells, Job, conditional
from obliquetrees.statistics.exact.integrator import Integrator, ignore, whole_domain
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.sums import sloped_features
from obliquetrees.trees.arrays import LeafArrays
from obliquetrees.trees.outputs import Outputs
from obliquetrees.trees.tree import Tree, assemble


class CombinedTree(Integrator):
    method = "cdd"

    def __init__(self, domain: Domain, trees: Sequence[Tree], options: Options, work: Work) -> None:
        super().__init__(domain, trees, options, work)
        self.threads = 1  # Python holds the GIL throughout

    def cells(
        self,
        job: Job,
        twins: bool = False,
        threads: int = 1,
        tick: Callable[[float], object] = ignore,
    ) -> Cells:
        return combined_cells(self.trees, job, "cdd", tick) if job else whole_domain()


def combined_cells(
    trees: Sequence[Tree],
    job: Job,
    volumes: str,
    tick: Callable[[float], object],
    is_cancelled: Callable[[], bool] = bool,
    max_leaves: int = MAX_LEAVES,
) -> Cells:
    parts = [trees[member] for member in job]
    domain, sloped = parts[0].domain, sloped_features(parts)
    nodes, leaf_rows = overlay(parts, max_leaves=max_leaves)
    combined = assemble(domain, nodes, LeafArrays(np.zeros((len(leaf_rows), 1))), Outputs(()))
    masses = np.zeros(len(leaf_rows))
    moments = np.zeros((len(leaf_rows), 1 + len(sloped), len(sloped)))
    leaves = combined.leaves()[::-1]
    for row in range(len(masses)):
        if is_cancelled():
            raise CancelledError
        # Popped, so that each region's vertices are freed before the next.
        found = leaves.pop().region.moments(volumes, second=bool(len(sloped)))
        masses[row] = found.fraction
        if len(sloped) and masses[row]:
            assert found.centroid is not None and found.covariance is not None  # noqa: PT018
            moments[row] = np.vstack(
                [found.centroid[sloped], found.covariance[np.ix_(sloped, sloped)]]
            )
        tick((row + 1) / len(masses))
    kept = masses > 0
    rows = np.ascontiguousarray(leaf_rows[kept].T, dtype=np.uint32)
    return Cells(job, rows, conditional(masses[kept], masses.sum()), sloped, moments[kept])
