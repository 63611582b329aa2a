"""Runs the compiled tree combiner, and answers the tests that it cannot decide."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np

from obliquetrees.algebra.combiner_kernels import (
    COUNTS,
    MADE,
    NODE,
    TASK,
    Agenda,
    node_depths,
    run_tasks,
)
from obliquetrees.algebra.node_region import (
    LEFT,
    NOBODY,
    UNKNOWN,
    Answers,
    answer_question,
    box_region,
    joined_splits,
    point_in,
)
from obliquetrees.algebra.node_region_kernels import back_to, enter
from obliquetrees.algebra.size import MOST_LEAVES, check_bytes, too_many_leaves
from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.lp.solvers import check_solver
from obliquetrees.geometry.lp.sparse_system import UNDECIDED, Tableau
from obliquetrees.trees.arrays import LEAF, NodeArrays, take_nodes

Tick = Callable[[float], object]

_NODES_PER_CALL = 8192
_BYTES_PER_TERM = 36  # a feature, a weight and a fill, and the indices that copy them
_SPARE_POINTS = 5


class Combiner:
    """Combines trees on one domain, two at a time.

    A tree is an array of `NODE`, whose splits are those of the given parts. With `interiors`, a
    side counts only if it has volume. `use_filter=False` sends every LP to the solver.
    """

    def __init__(
        self,
        domain: Domain,
        parts: Sequence[NodeArrays],
        solver: str,
        use_filter: bool = True,
        interiors: bool = False,
    ) -> None:
        self.solver = check_solver(solver)
        self.splits = joined_splits(domain, parts)
        *offsets, end = accumulate((len(part.kind) for part in parts), initial=0)
        self.trees = [_as_nodes(part, offset) for part, offset in zip(parts, offsets, strict=True)]
        self.depths = [int(node_depths(part.left, part.right).max()) for part in parts]
        # Twice the depth serves a tree against itself, and a test takes three more steps.
        room = sum(self.depths) + max(self.depths) + len(self.splits.kind) - end + 4
        self.region = box_region(domain, self.splits, room, interiors)
        self.region.state["use_filter"] = use_filter
        self._tableau = Tableau.for_size(domain.n_features, room)
        self._answers = Answers(np.full(4, UNDECIDED), np.empty((4, domain.n_features)))
        self._known: dict[bytes, np.ndarray | None] = {}
        self._tasks, self._made = np.empty(room, TASK), np.empty(_NODES_PER_CALL, MADE)
        self._points = np.empty((0, domain.n_features))
        self._centre = domain.lower + (domain.upper - domain.lower) / 2
        self._has_values = all(self._constrain(row) for row in range(end, len(self.splits.kind)))

    def _constrain(self, split: int) -> bool:
        rule = self.region.splits[split]
        is_void = rule["first"] == rule["end"] and rule["threshold"] >= 0
        return is_void or enter(self.region, split, LEFT, NOBODY)

    def is_empty(self) -> bool:
        """Whether the constraints of the domain are proven to leave no point."""
        return not self._has_values or point_in(self.region, self.solver) is None

    def combine(
        self,
        first: np.ndarray,
        second: np.ndarray,
        depth: int,
        max_leaves: int = MOST_LEAVES,
        tick: Tick | None = None,
        roots: tuple[int, int] = (0, 0),
    ) -> np.ndarray:
        """The combined tree in the present region, as an array of `MADE`.

        `depth` bounds the sum of the two trees' depths.
        """
        if not self._has_values:  # with no point in the domain, any leaves will do
            roots = len(first) - 1, len(second) - 1
        state, start = self.region.state[0], int(self.region.state[0]["depth"])
        agenda = Agenda(
            first, second, self._tasks, self._room(depth), self._made, np.zeros(1, COUNTS)
        )
        counts, chunks = agenda.counts[0], []
        agenda.tasks[0] = *roots, -1, start, -1, LEFT, NOBODY, UNKNOWN
        agenda.points[0] = self._centre
        counts["tasks"] = 1
        while counts["tasks"]:
            run_tasks(self.region, self._tableau, self._answers, agenda)
            chunks.append(agenda.made[: counts["made"]].copy())
            counts["made_before"], counts["made"] = counts["made_before"] + counts["made"], 0
            # Every waiting task has a leaf to come, and n leaves take 2 n - 1 nodes.
            if counts["made_before"] + counts["tasks"] > 2 * max_leaves - 1:
                raise too_many_leaves(max_leaves)
            if state["question"] >= 0:
                answer_question(self.region, self._answers, self.solver, self._known)
            if tick is not None:
                waiting = agenda.tasks[: counts["tasks"]]
                levels = waiting["depth"] - start + (waiting["split"] >= 0)
                tick(1.0 - float(np.ldexp(1.0, -levels).sum()))
        back_to(self.region, start)
        return chunks[0] if len(chunks) == 1 else np.concatenate(chunks)

    def _room(self, depth: int) -> np.ndarray:
        shape = depth + _SPARE_POINTS, len(self._centre)
        if shape[0] > len(self._points):
            check_bytes(8 * shape[0] * shape[1], "a point for each level of the combined tree")
            self._points = np.empty(shape)
        return self._points

    def node_arrays(self, tree: np.ndarray) -> NodeArrays:
        """An array of `NODE` with its splits written out."""
        any_leaf = len(self.trees[0]) - 1
        chosen = np.where(tree["split"] < 0, any_leaf, tree["split"])
        terms = int((self.splits.start[chosen + 1] - self.splits.start[chosen]).sum())
        check_bytes(terms * _BYTES_PER_TERM, "the splits of the combined tree")
        return take_nodes(self.splits, chosen)._replace(left=tree["left"], right=tree["right"])


def single_leaf() -> np.ndarray:
    return np.array([(-1, -1, -1)], NODE)


def linked(made: np.ndarray) -> np.ndarray:
    """The result of `Combiner.combine` as an array of `NODE`."""
    tree, numbers = np.empty(len(made), NODE), np.arange(len(made))
    tree["split"], tree["right"] = made["split"], -1
    tree["left"] = np.where(made["split"] < 0, -1, numbers + 1)
    is_right = made["right_of"] >= 0
    tree["right"][made["right_of"][is_right]] = numbers[is_right]
    return tree


def _as_nodes(nodes: NodeArrays, offset: int) -> np.ndarray:
    tree = np.empty(len(nodes.kind), NODE)
    tree["split"] = np.where(nodes.kind == LEAF, -1, np.arange(offset, offset + len(tree)))
    tree["left"], tree["right"] = nodes.left, nodes.right
    return tree
