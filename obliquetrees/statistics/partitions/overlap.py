"""The masses of leaves, and of the pairs of leaves of two trees."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from obliquetrees.estimate import Estimate, EstimateArray
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.exact.integrator import Integrator, job_of
from obliquetrees.statistics.integration import by_best_method, with_total_mass
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.montecarlo.estimation import Goal, run
from obliquetrees.statistics.montecarlo.evaluation import unseen_error
from obliquetrees.statistics.montecarlo.points import Points
from obliquetrees.statistics.options import Options, Seed, checked_options
from obliquetrees.statistics.partitions.leaf_counts import (
    SCALE,
    LeafCounts,
    distinct_cells,
    partition_problem,
)
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.sums import Problem
from obliquetrees.tabular import Table, Tabular, estimate_entry
from obliquetrees.trees.scales import setting_words
from obliquetrees.trees.tree import Tree

_ROWS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Overlap(Tabular):
    """The mass that each leaf of one tree shares with each leaf of another.

    `matrix` is a SciPy sparse array with a row for each of `a.leaves()` and a column for each of
    `b.leaves()`. `stderr` is another, for the same entries. A pair that no sampled point reached
    has no entry, and its mass is 0 with the standard error `unseen_stderr`. `exact`, `method` and
    `measure` are as in `Estimate`.
    """

    matrix: Any
    stderr: Any
    unseen_stderr: float
    exact: bool
    method: str
    measure: str

    def _columns(self) -> dict[str, Any]:
        cells = self.matrix.tocoo()
        return {
            "leaf_a": cells.row,
            "leaf_b": cells.col,
            "mass": cells.data,
            "stderr": self.stderr.data,
        }

    def _record(self) -> dict[str, Any]:
        names = "unseen_stderr", "exact", "method", "measure"
        setting = {name: getattr(self, name) for name in names}
        return {"shape": self.matrix.shape, **self._columns(), **setting}

    def _table(self) -> Table:
        first, second, masses, errors = self._columns().values()
        shown = np.argpartition(-masses, min(_ROWS_SHOWN, len(masses)) - 1)[:_ROWS_SHOWN]
        rows = [
            (
                str(first[i]),
                str(second[i]),
                estimate_entry(Estimate(masses[i], errors[i], self.exact)),
            )
            for i in sorted(shown, key=lambda i: (-masses[i], i))
        ]
        note = "{:,} of {:,} by {:,} pairs of leaves {} ({}).".format(
            len(masses),
            *self.matrix.shape,
            "share mass" if self.exact else "were reached",
            "exact" if self.exact else "sampled",
        )
        largest = " These are the largest." * (len(masses) > _ROWS_SHOWN)
        setting = setting_words(SCALE, self.measure).capitalize()
        return Table(("leaf of a", "leaf of b", "mass"), rows, [note + largest, f"{setting}."])


def leaf_masses(
    tree: Tree,
    *,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> EstimateArray:
    """The mass of each leaf, in the order of `tree.leaves()`.

    Parameters
    ----------
    tree : Tree
    measure, method, samples, rtol, seed, n_jobs, progress
        As in `distance`. `rtol` is relative to the largest mass.

    Returns
    -------
    EstimateArray

    Examples
    --------
    >>> root = obt.Split(obt.Hyperplane([1, 1], 0.5), obt.Leaf(0), obt.Leaf(1))
    >>> obt.leaf_masses(obt.Tree(obt.Domain([0, 0], [1, 1]), root))
    [0.125 0.875] (exact, method='exact')
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        (leaves,), found = _cell_masses(partition_problem({"tree": tree}), options)
    places = np.full(tree.n_leaves, -1)
    places[leaves] = np.arange(len(leaves))
    result = found._replace(value=found.value[places], stderr=found.stderr[places])
    return result.published(SCALE, options.measure.name)  # type: ignore[return-value]


def overlap(
    a: Tree,
    b: Tree,
    *,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> Overlap:
    """The mass that each pair of leaves shares, whatever their values.

    Parameters
    ----------
    a, b : Tree
    measure, method, samples, rtol, seed, n_jobs, progress
        As in `distance`. `rtol` is relative to the largest mass.

    Returns
    -------
    Overlap
        The rows of its sparse `matrix` sum to the `leaf_masses` of `a`, and the columns to `b`'s.

    Examples
    --------
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 0.5), obt.Leaf(0), obt.Leaf(1)))
    >>> b = obt.Tree(square, obt.Split(obt.Hyperplane([1, 0], 0.5), obt.Leaf(0), obt.Leaf(1)))
    >>> obt.overlap(a, b).matrix.toarray()
    array([[0.125, 0.   ],
           [0.375, 0.5  ]])
    """
    with checked_options(measure, method, samples, rtol, seed, n_jobs, progress) as options:
        leaves, found = _cell_masses(partition_problem({"a": a, "b": b}), options)
    places = leaves[0].astype(np.int32), leaves[-1].astype(np.int32)
    numbers = np.arange(leaves.shape[1], dtype=np.int32)
    matrix = scipy.sparse.csr_array((numbers, places), (a.n_leaves, b.n_leaves))
    stderr = matrix.copy()
    matrix.data, stderr.data = found.value[matrix.data], found.stderr[matrix.data]
    unseen = float(found.stderr[-1])
    return Overlap(matrix, stderr, unseen, found.exact, found.method, options.measure.name)


def _cell_masses(problem: Problem, options: Options) -> tuple[np.ndarray, Result]:
    """The leaf rows of the cells, and their masses. One more mass stands for the other cells."""
    job = job_of(*problem.sums)

    def from_cells(integrator: Integrator) -> tuple[np.ndarray, Result]:
        integrator.plan([job])
        leaves, masses = integrator.map(distinct_cells, [(job, None)])[0]
        return leaves, Result.computed(np.append(masses, 0.0), integrator.method)

    def shares(counts: LeafCounts) -> Result:
        masses = np.append(counts.cells(job)[1], 0.0)
        if counts.points.is_exact:
            return Result.computed(masses, "exact")
        masses /= (count := masses.sum())
        seen = np.sqrt(masses * (1 - masses) / max(count - 1, 1))
        return Result(masses, np.maximum(seen, unseen_error(count, 1.0)), False, "montecarlo")

    def from_points() -> tuple[np.ndarray, Result]:
        counts = LeafCounts(problem.trees, points := Points(problem, options), shares)
        result = run(counts, points, options, Goal.of(points, options, takes_root=False))
        return counts.cells(job)[0], result

    leaves, result = by_best_method(problem, options, from_cells, from_points)
    return leaves, with_total_mass(result, problem.domain, options)
