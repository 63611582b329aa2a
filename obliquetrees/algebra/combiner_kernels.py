"""The tree combiner of Skwerer and Zhang (arXiv:1512.03697, section 3), compiled.

`combine(u, v, w)` takes a node u of the first tree, a node v of the second, and a leaf w of the
result whose region A(w) lies inside the regions of both. Where the paper recurses, the call is put
on a stack of tasks. A task first gathers the tests that tell its case, one at a time, so that any
of them can wait for Python. Where the paper leaves the choice open, c(u) becomes the split of w.
The nodes of the result come out in preorder.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from obliquetrees.algebra.node_region import (
    BOTH,
    FIRST,
    LEFT,
    RIGHT,
    SECOND,
    UNKNOWN,
    Answers,
    NodeRegion,
)
from obliquetrees.algebra.node_region_kernels import back_to, copy_point, enter, sides_met
from obliquetrees.geometry.lp.sparse_system import Tableau, as_integer
from obliquetrees.runtime.compiler import inlined, kernel, lean_kernel, routine

_WORK_PER_CALL = 5 * 10**7  # Python then gets a turn, so Ctrl-C works

# The tests: which sides of c(u) meet A(w)? Of c(v)? Of c(v) within L(u)? And within R(u)?
U_IN_W, V_IN_W, V_IN_LEFT, V_IN_RIGHT, NO_TEST = 0, 1, 2, 3, 4

# A node of a tree. `split` is a row of the region's splits, or -1 at a leaf.
NODE = np.dtype([(name, np.int32) for name in ("split", "left", "right")])
# A node of the result. A left daughter follows her parent, and a right one names it.
MADE = np.dtype([(name, np.int32) for name in ("split", "u", "v", "right_of")])
# A call of combine. A(w) is the first `depth` steps of the region, and then `side` of `split`.
TASK = np.dtype(
    [(name, np.int64) for name in ("u", "v", "parent", "depth", "split", "side", "tree")]
    + [("sides", np.int64, (NO_TEST,))]
)
COUNTS = np.dtype([(name, np.int64) for name in ("tasks", "made", "made_before")])


class Agenda(NamedTuple):
    first: np.ndarray
    second: np.ndarray
    tasks: np.ndarray
    points: np.ndarray  # a point of each task's region, and four spare ones
    made: np.ndarray
    counts: np.ndarray


Pair = tuple[int, int]
Outcome = tuple[int, Pair, Pair]
"""The tree whose split w gets, and (u, v) for l(w) and r(w). Or `_NOT_SPLIT`, and twice for w."""

_NOT_SPLIT = 0


@inlined
def _combine(task: Any, u: Any, v: Any) -> Outcome:
    """Algorithm 2, where u and v are not both terminal."""
    sides = task.sides
    if u.split < 0 or v.split < 0:  # terminal node reached
        return _collect(task, u, v)
    if sides[U_IN_W] != BOTH or sides[V_IN_W] != BOTH:
        return _intersection_absent(task, u, v)
    if sides[V_IN_LEFT] == BOTH and sides[V_IN_RIGHT] == BOTH:
        return _crossing_splits(task, u)
    if sides[V_IN_LEFT] == BOTH or sides[V_IN_RIGHT] == BOTH:
        return _parallel_splits(task, u, v)
    return _identical_splits(task, u, v)


@inlined
def _collect(task: Any, u: Any, v: Any) -> Outcome:
    """Algorithm 1, on the one tree that has not reached a terminal node."""
    if v.split < 0:
        tree, sides = FIRST, task.sides[U_IN_W]
        left, right = (_left(u), task.v), (_right(u), task.v)
    else:
        tree, sides = SECOND, task.sides[V_IN_W]
        left, right = (task.u, _left(v)), (task.u, _right(v))
    if sides == BOTH:
        return tree, left, right
    only = left if sides == LEFT else right
    return _NOT_SPLIT, only, only


@inlined
def _intersection_absent(task: Any, u: Any, v: Any) -> Outcome:
    """A split that does not cut A(w) gives way to the daughter that holds A(w)."""
    next_u = task.u if task.sides[U_IN_W] == BOTH else _daughter(u, task.sides[U_IN_W])
    next_v = task.v if task.sides[V_IN_W] == BOTH else _daughter(v, task.sides[V_IN_W])
    return _NOT_SPLIT, (next_u, next_v), (next_u, next_v)


@inlined
def _crossing_splits(task: Any, u: Any) -> Outcome:
    """All four pairs of sides are occupied, so v goes on in both daughters."""
    return FIRST, (_left(u), task.v), (_right(u), task.v)


@inlined
def _parallel_splits(task: Any, u: Any, v: Any) -> Outcome:
    """c(v) cuts one daughter. The other may lie on either side of it, not as the paper assumes."""
    if task.sides[V_IN_LEFT] == BOTH:
        return FIRST, (_left(u), task.v), (_right(u), _daughter(v, task.sides[V_IN_RIGHT]))
    return FIRST, (_left(u), _daughter(v, task.sides[V_IN_LEFT])), (_right(u), task.v)


@inlined
def _identical_splits(task: Any, u: Any, v: Any) -> Outcome:
    """Both splits part A(w) alike, in the same orientation or flipped."""
    left, right = _daughter(v, task.sides[V_IN_LEFT]), _daughter(v, task.sides[V_IN_RIGHT])
    return FIRST, (_left(u), left), (_right(u), right)


@inlined
def _left(node: Any) -> int:
    return as_integer(node.left)


@inlined
def _right(node: Any) -> int:
    return as_integer(node.right)


@inlined
def _daughter(node: Any, side: int) -> int:
    return _left(node) if side == LEFT else _right(node)


@inlined
def _next_test(task: Any, u: Any, v: Any) -> int:
    """The first test that `_combine` needs and the task does not have."""
    sides = task.sides
    if u.split >= 0 and sides[U_IN_W] == UNKNOWN:
        return U_IN_W
    if v.split >= 0 and sides[V_IN_W] == UNKNOWN:
        return V_IN_W
    if sides[U_IN_W] != BOTH or sides[V_IN_W] != BOTH or sides[V_IN_RIGHT] != UNKNOWN:
        return NO_TEST
    return V_IN_LEFT if sides[V_IN_LEFT] == UNKNOWN else V_IN_RIGHT


@lean_kernel
def run_tasks(region: NodeRegion, tableau: Tableau, answers: Answers, agenda: Agenda) -> None:
    """Run until the tasks are done, `made` is full, a test needs Python, or time is up."""
    state, counts = region.state[0], agenda.counts[0]
    tableau.work[0] = 0
    while counts.tasks and counts.made < len(agenda.made) and tableau.work[0] < _WORK_PER_CALL:
        top = counts.tasks - 1
        task = agenda.tasks[top]
        u, v = agenda.first[task.u], agenda.second[task.v]
        test = _next_test(task, u, v)
        if test == NO_TEST:
            _finish_task(agenda, task, u, v)
            continue
        back_to(region, task.depth)
        if task.split >= 0:
            enter(region, task.split, task.side, task.tree)
        guess = top
        if test >= V_IN_LEFT:
            side = LEFT if test == V_IN_LEFT else RIGHT
            enter(region, as_integer(u.split), side, as_integer(FIRST))
            guess = top + 1 + RIGHT - side
        # The points of the split that w may get are kept for its daughters.
        found = top + 1 if test == U_IN_W or u.split < 0 else top + 3
        split, tree = (u.split, FIRST) if test == U_IN_W else (v.split, SECOND)
        task.sides[test] = sides_met(
            region,
            tableau,
            answers,
            as_integer(split),
            tree,
            agenda.points[guess],
            agenda.points[found:],
        )
        if state.question >= 0:
            return


@routine
def _finish_task(agenda: Agenda, task: Any, u: Any, v: Any) -> None:
    """Act on the case: end w, go on with w, or replace its task by r(w) and, on top, l(w)."""
    counts = agenda.counts[0]
    if u.split < 0 and v.split < 0:
        _make_node(agenda, task, as_integer(-1))
        counts.tasks -= 1
        return
    tree, left, right = _combine(task, u, v)
    top = counts.tasks - 1
    cutting = task.v if v.split >= 0 else -1
    if tree == _NOT_SPLIT:
        u_sides = BOTH if left[0] == task.u and u.split >= 0 else UNKNOWN
        _begin(agenda, task, left, cutting)
        task.sides[U_IN_W] = u_sides
        return
    split = as_integer(u.split if tree == FIRST else v.split)
    parent, depth = _make_node(agenda, task, split), task.depth + (task.split >= 0)
    for place in range(top, top + 2):
        daughter = agenda.tasks[place]
        _begin(agenda, daughter, right if place == top else left, cutting)
        daughter.parent, daughter.depth, daughter.tree = parent, depth, tree
        daughter.split, daughter.side = split, RIGHT if place == top else LEFT
        copy_point(agenda.points[place], agenda.points[place + 1])
    counts.tasks += 1


@inlined
def _begin(agenda: Agenda, task: Any, nodes: Pair, cutting: int) -> None:
    """Start a call. If the node `cutting` of the second tree goes on, it is known to cut A(w)."""
    task.u, task.v = nodes
    for test in range(NO_TEST):
        task.sides[test] = UNKNOWN
    if task.v == cutting and agenda.first[task.u].split >= 0:  # collect needs the test's points
        task.sides[V_IN_W] = BOTH


@inlined
def _make_node(agenda: Agenda, task: Any, split: int) -> int:
    counts = agenda.counts[0]
    node = agenda.made[counts.made]
    node.split, node.u, node.v = split, task.u, task.v
    node.right_of = task.parent if task.side == RIGHT else -1
    counts.made += 1
    return counts.made_before + counts.made - 1


@kernel
def node_depths(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The number of splits above each node."""
    depths = np.zeros(len(left), np.int64)
    for node in range(len(left)):
        if left[node] >= 0:
            depths[left[node]] = depths[right[node]] = depths[node] + 1
    return depths
