"""Compiled tests and bounds of cells. Every bound is rounded upwards, and no test drops a point.

A cell with oblique splits is relaxed to a linear system, which the dual simplex decides with a
checked proof. A feature that may be missing stands there for its value or its usual fill, and a
row whose own fill differs from that is loosened by the difference. Without oblique splits,
`program` is None, and none of that is compiled.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from obliquetrees.analysis.largest_difference.states import NONE, Space, Trees
from obliquetrees.geometry.exact.double_double import two_product, two_sum
from obliquetrees.geometry.lp.dual_simplex import search
from obliquetrees.geometry.lp.sparse_system import EMPTY, OCCUPIED, System, Tableau
from obliquetrees.runtime.compiler import inlined, large_kernel, routine

COUNTS = np.dtype(
    [
        ("work", np.int64),  # in about nanoseconds
        ("rows", np.int64),  # of the last linear system
        ("waiting", np.int64),  # this and the next two are the state of `overlay`
        ("found", np.int64),
        ("dropped", float),  # the largest bound of the pairs that were passed over
    ]
)
# A node of each of two trees, the one that was entered last, and the literals above that one.
PAIR = np.dtype(
    [*((name, np.int32) for name in ("one", "other", "entered", "length")), ("ceiling", float)]
)


class Scratch(NamedTuple):
    counts: np.ndarray
    path: np.ndarray  # the literals of a cell
    hulls: np.ndarray  # what they leave of each variable that they name
    sums: np.ndarray  # (features + 1, 4): a coefficient's two parts, rounded up and down


class Program(NamedTuple):
    rows: np.ndarray
    box: np.ndarray
    point: np.ndarray
    tableau: Tableau


@inlined
def _add_up(a: float, b: float) -> float:
    total, error = two_sum(a, b)
    return np.nextafter(total, np.inf) if error > 0.0 else total


@inlined
def _multiply_up(a: float, b: float) -> float:
    product, error = two_product(a, b)
    return np.nextafter(product, np.inf) if error > 0.0 else product


@inlined
def holds(space: Space, literal: Any, state: int) -> bool:
    """Whether a literal holds a state of its variable."""
    if literal.first <= state < literal.end:
        return literal.table == NONE or space.tables[literal.table + state - literal.first]
    return literal.missing and state == space.whole[literal.variable].end


@routine
def append_path(trees: Trees, node: int, path: np.ndarray, length: int) -> int:
    """Add the literals above a node to the first `length` of a path, and return its new length."""
    while trees.nodes[node].parent != NONE:
        path[length] = trees.literals[node]
        node, length = trees.nodes[node].parent, length + 1
    return length


@routine
def intersect(space: Space, scratch: Scratch, length: int) -> bool:
    """Find the hulls of the first `length` literals. False if a variable has no state left."""
    path, hulls, has_moved = scratch.path, scratch.hulls, True
    for index in range(length):
        hulls[path[index].variable] = space.whole[path[index].variable]
    while has_moved:  # a table may rule out the end on which the others have agreed
        has_moved = has_table = False
        scratch.counts[0].work += 10 + 5 * length
        for index in range(length):
            literal = path[index]
            hull = hulls[literal.variable]
            first, end = max(hull.first, literal.first), min(hull.end, literal.end)
            if literal.table != NONE:
                has_table = True
                while first < end and not holds(space, literal, first):
                    first += 1
                while first < end and not holds(space, literal, end - 1):
                    end -= 1
            has_moved |= has_table and (first != hull.first or end != hull.end)
            hull.first, hull.end, hull.missing = first, end, hull.missing and literal.missing
            if first >= end and not hull.missing:
                return False
    return True


@inlined
def _write_box(space: Space, scratch: Scratch, box: np.ndarray) -> None:
    for feature in range(len(box)):
        hull, own, fill = scratch.hulls[feature], box[feature], space.usual_fills[feature]
        if hull.first >= hull.end:
            own.lower = own.least = own.upper = own.most = 0.0 if np.isnan(fill) else fill
            continue
        low, high = space.states[hull.first], space.states[hull.end - 1]
        own.lower, own.least, own.upper, own.most = low.lower, low.least, high.upper, high.most
        if hull.missing and fill <= own.lower:
            own.lower = own.least = fill
        if hull.missing and fill >= own.upper:
            own.upper = own.most = fill


@inlined
def _add_rows(space: Space, scratch: Scratch, program: Program, hull: Any) -> bool:
    """Add the rows of a sum. False if its gaps cannot be as its features' are."""
    first, end, whole = (
        space.start[hull.variable],
        space.start[hull.variable + 1],
        space.whole[hull.variable],
    )
    may_miss = must_miss = False
    rise = fall = 0.0  # how far its own fills can move the sum
    for term in range(first, end):
        own, fill = scratch.hulls[space.features[term]], space.fills[term]
        if own.missing and np.isnan(fill):
            may_miss, must_miss = True, must_miss or own.first >= own.end
        elif own.missing:
            usual, size = space.usual_fills[own.variable], abs(space.weights[term])
            fill, usual = (fill, usual) if space.weights[term] > 0.0 else (usual, fill)
            least = 0.0 if own.first < own.end else -np.inf
            rise = _add_up(rise, max(least, _multiply_up(size, _add_up(fill, -usual))))
            fall = _add_up(fall, max(least, _multiply_up(size, _add_up(usual, -fill))))
    if hull.missing and may_miss:
        return True
    if must_miss or hull.first >= hull.end:
        return False
    low, high, counts = space.states[hull.first], space.states[hull.end - 1], scratch.counts[0]
    for is_needed, sign, limit, strict in (
        (hull.first > whole.first, -1.0, _add_up(-low.lower, rise), low.least != low.lower),
        (hull.end < whole.end, 1.0, _add_up(high.upper, fall), high.most != high.upper),
    ):
        if is_needed and np.isfinite(limit):
            row = program.rows[counts.rows]
            row.first, row.end, row.sign, row.limit, row.strict = first, end, sign, limit, strict
            counts.rows += 1
    return True


@large_kernel
def verdict_of(space: Space, scratch: Scratch, program: Program | None, length: int) -> int:
    """`EMPTY` only if the cell of the first `length` literals is. It leaves their system behind."""
    if program is None:
        return OCCUPIED if intersect(space, scratch, length) else EMPTY
    counts, n_features = scratch.counts[0], len(program.box)
    for feature in range(n_features):
        scratch.hulls[feature] = space.whole[feature]
    if not intersect(space, scratch, length):
        return EMPTY
    _write_box(space, scratch, program.box)
    counts.rows = program.tableau.work[0] = 0
    for index in range(length):
        hull = scratch.hulls[scratch.path[index].variable]
        if hull.variable >= n_features and hull.table == NONE:
            hull.table = 0  # marks it as written
            if not _add_rows(space, scratch, program, hull):
                return EMPTY
    system = System(space.features, space.weights, program.rows[: counts.rows], program.box)
    verdict = search(system, program.point, program.tableau, True)
    counts.work += 2 * program.tableau.work[0]
    return verdict


@large_kernel
def overlay(
    space: Space,
    trees: Trees,
    scratch: Scratch,
    program: Program | None,
    start: int,
    waiting: np.ndarray,
    ceilings: np.ndarray,
    floor: float,
    found: np.ndarray,
    last_work: int,
) -> None:
    """List the pairs of leaves that may meet, until `found` is full or the work is done.

    It goes down both trees, within the first `start` literals, and passes over any two nodes
    whose `ceilings` add up to at most `floor`.
    """
    counts = scratch.counts[0]
    while counts.waiting and counts.found < len(found) and counts.work < last_work:
        counts.waiting -= 1
        counts.work += 20
        pair = waiting[counts.waiting]
        one, other, length = pair.one, pair.other, pair.length + 0
        if pair.ceiling <= floor:
            counts.dropped = max(counts.dropped, pair.ceiling)
            continue
        if pair.entered != NONE:
            scratch.path[start + length] = trees.literals[pair.entered]
            length += 1
            if verdict_of(space, scratch, program, start + length) == EMPTY:
                continue
        if trees.nodes[one].left == NONE:
            one, other = other, one
        left, right = trees.nodes[one].left, trees.nodes[one].right
        if left == NONE:
            found[counts.found, 0], found[counts.found, 1] = one, other
            counts.found += 1
            continue
        for child in (left, right) if ceilings[left] < ceilings[right] else (right, left):
            pair = waiting[counts.waiting]  # the trees take turns, which keeps twins in step
            pair.one, pair.other, pair.entered, pair.length = other, child, child, length
            pair.ceiling = _add_up(ceilings[other], ceilings[child])
            counts.waiting += 1


@large_kernel
def cell_bounds(
    space: Space,
    trees: Trees,
    scratch: Scratch,
    cells: np.ndarray,
    plus: int,
    minus: int,
    bounds: np.ndarray,
) -> None:
    """The most that each pair of leaves adds to one score minus another, in the box around it."""
    sums = scratch.sums
    for cell in range(len(cells)):
        has_slope, total = False, 0.0
        for node in cells[cell]:
            for index in range(trees.start[node], trees.start[node + 1]):
                term = trees.terms[index]
                if term.score == plus or term.score == minus:
                    parts = two_product(
                        term.weight if term.score == plus else -term.weight, term.value
                    )
                    for part in range(2):  # apart, so that equal products cancel exactly
                        own = sums[term.feature + 1]
                        own[part] = _add_up(own[part], parts[part])
                        own[2 + part] = _add_up(own[2 + part], -parts[part])
                    if term.feature != NONE:
                        has_slope, scratch.hulls[term.feature] = True, space.whole[term.feature]
        if has_slope:
            length = append_path(trees, cells[cell, 0], scratch.path, 0)
            intersect(space, scratch, append_path(trees, cells[cell, 1], scratch.path, length))
        for node in cells[cell]:
            for index in range(trees.start[node], trees.start[node + 1]):
                feature = trees.terms[index].feature
                own = sums[feature + 1]
                most, least = _add_up(own[0], own[1]), -_add_up(own[2], own[3])
                own[0] = own[1] = own[2] = own[3] = 0.0
                if feature != NONE and (most != 0.0 or least != 0.0):
                    most = _largest_product(space, scratch.hulls[feature], least, most)
                total = _add_up(total, most)
        bounds[cell] = total
        scratch.counts[0].work += 10 + 10 * (
            trees.start[cells[cell, 0] + 1] - trees.start[cells[cell, 0]]
        )


@inlined
def _largest_product(space: Space, hull: Any, least: float, most: float) -> float:
    if hull.first >= hull.end:  # no point with a value of this feature reaches the leaf
        return 0.0
    lower, upper = space.states[hull.first].lower, space.states[hull.end - 1].upper
    at_lower = max(_multiply_up(least, lower), _multiply_up(most, lower))
    return max(at_lower, _multiply_up(least, upper), _multiply_up(most, upper))


@large_kernel
def raise_ceilings(trees: Trees, ceilings: np.ndarray) -> None:
    """Give each split the largest ceiling of the leaves below it."""
    for node in range(len(ceilings) - 1, -1, -1):
        own = trees.nodes[node]
        if own.left != NONE:
            ceilings[node] = max(ceilings[own.left], ceilings[own.right])


@large_kernel
def append_paths(trees: Trees, nodes: np.ndarray, path: np.ndarray, length: int) -> int:
    for node in nodes:
        length = append_path(trees, node, path, length)
    return length


@large_kernel
def drop_empty_leaders(
    space: Space,
    trees: Trees,
    scratch: Scratch,
    program: Program | None,
    start: int,
    cells: np.ndarray,
    cell_start: np.ndarray,
    worths: np.ndarray,
    groups: np.ndarray,
    must_meet: bool,
) -> None:
    """In each group, rule out the best cell until one may meet the first `start` literals.

    With `must_meet` it has to meet the best cells of the earlier groups too.
    """
    for group in groups:
        while True:
            best, count = cell_start[group], 0
            for cell in range(cell_start[group], cell_start[group + 1]):
                best, count = cell if worths[cell] > worths[best] else best, count + 1
            scratch.counts[0].work += count
            if worths[best] == -np.inf:
                return
            length = append_path(trees, cells[best, 0], scratch.path, start)
            length = append_path(trees, cells[best, 1], scratch.path, length)
            if verdict_of(space, scratch, program, length) != EMPTY:
                start = length if must_meet else start
                break
            worths[best] = -np.inf
