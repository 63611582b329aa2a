"""What the exact integrators share: they list cells, and the statistics follow from those."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from obliquetrees.geometry.domain import Domain
from obliquetrees.runtime.cluster import map_blocks
from obliquetrees.runtime.threads import map_in_order
from obliquetrees.statistics.budget import Work
from obliquetrees.statistics.exact.cells import Cells, Job, integrate_product
from obliquetrees.statistics.exact.wavelets.sums import WaveletSums
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.sums import Sum
from obliquetrees.trees.tree import Tree

Task = TypeVar("Task")
Reduced = TypeVar("Reduced")

JOB_WORK = 200_000  # what Python spends on the cells of one job

_MOST_BLOCKS = 4096
_FEW_TASKS = 8  # so few are better shared within each, than among them


def ignore(fraction: float) -> None:
    """A progress report that nobody reads."""


class Integrator(ABC):
    """Lists the cells of any of its trees, under one probability measure."""

    method: str
    accuracy = 1e-11  # of an integral, relative to that of its absolute value
    prefers_pairs = False  # whether `pair_products` is much faster than `cells`
    wavelets: WaveletSums | None = None  # another way to the products of whole sums

    def __init__(self, domain: Domain, trees: Sequence[Tree], options: Options, work: Work) -> None:
        self.domain, self.trees = domain, trees
        self.threads, self.tick = options.threads, options.tick
        self.work = work

    @abstractmethod
    def cells(
        self,
        job: Job,
        twins: bool = False,
        threads: int = 1,
        tick: Callable[[float], object] = ignore,
    ) -> Cells:
        """With `twins`, cells on which the job's two trees are the same may be left out."""

    def plan(self, jobs: Sequence[Job] | np.ndarray, twins: bool = False) -> None:  # noqa: B027
        """Raise `TooLargeError` now if these jobs would pass the budget or the memory limits."""

    def plan_pairs(self, pairs: np.ndarray, twins: bool = False) -> None:
        """`plan` for `pair_products` or `squared_distances`."""
        self.plan(np.sort(pairs, axis=1), twins)

    def pair_work(self, pairs: np.ndarray) -> float:
        """About the mean work of `pair_products` for such pairs, or less."""
        return JOB_WORK

    @property
    def pair_accuracy(self) -> float:
        return self.accuracy

    def cancel(self) -> None:  # noqa: B027
        """Ask running jobs to end."""

    def map(
        self,
        reduce: Callable[[Sequence[Tree], Cells, Task], Reduced],
        tasks: Sequence[tuple[Job, Task]],
        twins: bool = False,
        minor: bool = False,
    ) -> list[Reduced]:
        """`reduce` of the cells of each job, in order.

        A `minor` pass reports no progress, and is not worth sending the trees to a cluster.
        """
        tick, results = ignore if minor else self.tick, list[Reduced]()
        if len(tasks) <= _FEW_TASKS:
            for job, task in tasks:
                cells = self.cells(
                    job, twins, self.threads, lambda f: tick((len(results) + f) / len(tasks))
                )
                results.append(reduce(self.trees, cells, task))
            return results
        size = -(-len(tasks) // _MOST_BLOCKS)
        blocks = [tasks[first : first + size] for first in range(0, len(tasks), size)]
        mapper = map_in_order if minor else map_blocks
        for block in mapper(
            partial(self._run_block, reduce, twins), blocks, self.threads, self.cancel
        ):
            results += block
            tick(len(results) / len(tasks))
        return results

    def _run_block(
        self, reduce: Callable[..., Reduced], twins: bool, block: Sequence[Any]
    ) -> list[Reduced]:
        return [reduce(self.trees, self.cells(job, twins), task) for job, task in block]

    def products(
        self, pairs: Sequence[tuple[Sum, Sum]], width: int, outer: bool, twins: bool = False
    ) -> np.ndarray:
        """The integral of the inner or outer product of each pair of sums."""
        tasks = [(job_of(*pair), pair) for pair in pairs]
        results = self.map(partial(_integrate_pair, width=width, outer=outer), tasks, twins)
        return np.reshape(results, (len(pairs), *(width, width) * outer))

    def pair_products(self, pairs: np.ndarray, shifts: np.ndarray, outer: bool) -> np.ndarray:
        """`products` for pairs of tree numbers, with each tree's shift taken off."""
        sums = [Sum.of([(member, 1.0)], [-shift]) for member, shift in enumerate(shifts)]
        return self.products(
            [(sums[i], sums[j]) for i, j in pairs.tolist()], shifts.shape[1], outer
        )

    def squared_distances(self, pairs: np.ndarray, width: int) -> np.ndarray:
        """For pairs of the numbers of different trees."""
        differences = [Sum((i, j), (1.0, -1.0)) for i, j in pairs.tolist()]
        return self.products([(one, one) for one in differences], width, outer=False, twins=True)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "tick": ignore, "wavelets": None}


def job_of(*sums: Sum) -> Job:
    return tuple(sorted({member for one in sums for member in one.all_members}))


def _integrate_pair(
    trees: Sequence[Tree], cells: Cells, pair: tuple[Sum, Sum], width: int, outer: bool
) -> np.ndarray:
    return integrate_product(trees, cells, *pair, width, outer)


def whole_domain() -> Cells:
    """The one cell of no trees at all."""
    return Cells((), np.zeros((0, 1), np.uint32), np.ones(1), np.zeros(0, int), np.zeros((1, 1, 0)))
