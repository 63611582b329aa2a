"""The summary of near copies, whose differences are too thin for plain points to find."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from obliquetrees.analysis.summary.samples import Figures
from obliquetrees.statistics.montecarlo.points import Points
from obliquetrees.statistics.near_copies.estimation import sample_near_copies
from obliquetrees.statistics.near_copies.regions import largest_regions
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.statistic import Quadratic
from obliquetrees.statistics.sums import gather
from obliquetrees.trees.model import Model
from obliquetrees.trees.tree import Tree
from obliquetrees.trees.twins import NO_TWIN

_LEAST_SHARE = 0.1  # of the squared distance

Leaves = dict[Tree, int]
"""The points that reach this leaf row in each tree."""


def summarise_slabs(
    models: Sequence[Model], count: int, options: Options
) -> tuple[list[Leaves], Figures] | None:
    """None if the aligned models are not near copies, or differ mostly by their values."""
    if options.method not in ("auto", "montecarlo") or not options.measure.stays_in_domain:
        return None
    whole = gather(models)
    problem = whole._replace(sums=[whole.sums[0].minus(whole.sums[1])])
    if not problem.sums[0].all_members:
        return None
    found = sample_near_copies(Quadratic(), problem, Points(problem, options), options)
    if not found or sum(p.value for p in found.strata_parts) <= _LEAST_SHARE * found.result.value:
        return None
    regions, total = largest_regions(found, whole.sums, count, options), found.result
    if not len(regions.leaves):
        return None

    def share(value: np.ndarray, stderr: np.ndarray | np.floating) -> Result:
        error = np.hypot(stderr, value * total.stderr / total.value) / total.value
        return total._replace(value=np.minimum(value / total.value, 1.0), stderr=error)

    contribution, stderr, *_ = regions.contribution
    squares = ((regions.values[:, 0] - regions.values[:, 1]) ** 2).sum(axis=1)
    carried = np.minimum(regions.probability.value * squares, contribution)
    figures = Figures(
        regions.probability,
        share(contribution, stderr),
        share(carried, stderr),
        share(carried.sum(), np.linalg.norm(stderr)),
        regions.values * problem.unit,
        shows_difference=True,
        values_stderr=regions.values_stderr * problem.unit,
    )
    leaves = [
        {problem.trees[tree]: row for tree, row in zip(*own, strict=True) if tree != NO_TWIN}
        for own in zip(regions.members.tolist(), regions.leaves.tolist(), strict=True)
    ]
    return leaves, figures
