"""Trees that are fitted to the gaps, and the few nodes of them that explain most.

A greedy tree is grown first. It tends to cut a box into pieces, since its first splits know
nothing of the later ones. So a second tree is grown a whole rule at a time, and the first tree's
regions seed its search. Both are larger than the summary, which lists only nodes that carry much.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from itertools import count

import numpy as np

from obliquetrees.analysis.summary.rule_search import (
    CONDITION_PRICE,
    BinnedPoints,
    Cell,
    Rule,
    carried,
    kept_bins,
    merged,
)

_SPLITS_FOR_A_REGION, _RULES_FOR_A_REGION = 4, 2
_SEEDS = 3
_NEGLIGIBLE = 0.002  # of what all regions carry
# A change is a region whose mean carries most of its share, in a cell whose other points agree.
_COHERENT, _QUIET = 0.6, 0.25
_NOTABLE, _LEADING, _DOMINANT = 0.01, 0.25, 0.7  # of what all regions carry
_MARGIN = 0.1  # a lead beside the changes that holds on fresh points too

Choice = tuple[float, tuple["_Node", ...]]
"""Disjoint nodes, after what they carry."""


class _Node:
    def __init__(self, cell: Cell) -> None:
        self.rule, self.carried = cell.rule, carried(cell.totals)
        self.is_short = len(cell.rule) <= cell.max_conditions
        self.is_change = False
        self.children: list[_Node] = []


def select_rules(
    points: BinnedPoints, top: int, max_conditions: int, tick: Callable[[float], object]
) -> list[Rule]:
    """At most `top` disjoint rules whose mean gaps carry much of the whole, most first."""
    root = Cell(points, (), points.rows, max_conditions)
    greedy, gains = _grow(root, Cell.best_split, _SPLITS_FOR_A_REGION * top, lambda x: tick(x / 4))
    plain = _best_choices(greedy, top)[-1]
    strongest = sorted(plain[1], key=lambda node: -node.carried)[:_SEEDS]
    seeds = [root.improved(node.rule) for node in strongest]

    def best_rule(cell: Cell) -> Rule:
        own = cell.improved(cell.best_split())
        fitting = [seed for seed in seeds if len(merged([*cell.rule, *seed])) <= max_conditions]
        best = max([own, *fitting], key=cell.gain)
        return own if best is own else cell.improved(best)

    nodes, _ = _grow(root, best_rule, _RULES_FOR_A_REGION * top, lambda x: tick((1 + 3 * x) / 4))
    total, chosen = max(_best_choices(nodes, top)[-1], plain, key=lambda choice: choice[0])
    if total < (1 - _NEGLIGIBLE) * points.squares.sum():  # a full account is best as it is
        rivals = greedy[0].carried + np.cumsum([0.0, *gains])
        total, chosen = _with_whole_changes(nodes, top, total, rivals) or (total, chosen)
    listed = sorted(chosen, key=lambda node: -node.carried)
    rules = [node.rule for node in listed if node.carried > _NEGLIGIBLE * total]
    return _shortened(points, rules)


def _with_whole_changes(
    nodes: Sequence[_Node], top: int, most: float, rivals: np.ndarray
) -> Choice | None:
    """A choice that leaves each change in one piece, if changes are much of the `most` possible.

    `rivals` is what greedy trees of 1, 2, ... leaves carry, which cut the changes up. The list
    ends before a tree with as many leaves overtakes it, but not before its last change.
    """
    choices = _best_choices(nodes, top, keeps_changes=True)
    changes = [one.carried for one in choices[-1][1] if one.is_change]
    changes = [part for part in changes if part > _NOTABLE * most]

    def is_ahead(choice: Choice) -> bool:
        rival = rivals[min(len(choice[1]), len(rivals)) - 1]
        return choice[0] >= rival + _MARGIN * max(rival - sum(changes), 0)

    if sum(sorted(changes)[-2:]) > _DOMINANT * most:
        return next(one for one in choices[::-1] if len(one[1]) <= len(changes) or is_ahead(one))
    return choices[-1] if sum(changes) > _LEADING * most and is_ahead(choices[-1]) else None


def _grow(
    root: Cell, find: Callable[[Cell], Rule], steps: int, tick: Callable[[float], object]
) -> tuple[list[_Node], list[float]]:
    """Split cells by the rules that `find` gives, best first. Returns the nodes and the gains."""
    nodes, gains, numbers = [_Node(root)], list[float](), count()
    waiting: list[tuple[float, int, _Node, Cell, Rule]] = []
    least = 1e-9 * root.points.squares.sum()
    fresh = [(nodes[0], root)]
    while len(gains) < steps:
        for node, cell in fresh:
            tick(len(gains) / steps)
            if node.is_short and (gain := cell.gain(rule := find(cell))) > least:
                heapq.heappush(waiting, (-gain, next(numbers), node, cell, rule))
        if not waiting:
            break
        loss, _, node, whole, rule = heapq.heappop(waiting)
        gains.append(-loss)
        cell, fresh, cuts = whole, [], list(rule)
        while cuts:  # the strongest condition first, which leaves the least in the simplest cells
            cut = cuts.pop(int(np.argmax([cell.gain((cut,)) for cut in cuts])))
            cell, rest = cell.part(cut), cell.part(cut.opposite())
            node.children = [_Node(cell), _Node(rest)]
            nodes += node.children
            fresh += [(node.children[1], rest)] * bool(len(rest.rows))
            node = node.children[0]
        node.is_change = node.is_short and _is_change(cell, whole)
        fresh.append((node, cell))
    return nodes, gains


def _is_change(part: Cell, whole: Cell) -> bool:
    own, rest = carried(part.totals), whole.totals - part.totals
    is_coherent = own >= _COHERENT * part.points.squares[part.rows].sum()
    return is_coherent and carried(rest) * part.totals[0] <= _QUIET**2 * own * rest[0]


def _best_choices(nodes: Sequence[_Node], top: int, keeps_changes: bool = False) -> list[Choice]:
    """The best choice of at most 0, 1, ... `top` nodes. Parents come before their children."""
    best: dict[_Node, list[Choice]] = {}
    for node in reversed(nodes):
        choices: list[Choice] = [(0.0, ())] * 2
        if node.children and not (keeps_changes and node.is_change):
            left, right = (best.pop(child) for child in node.children)
            choices = choices[:1] * min(len(left) + len(right) - 1, top + 1)
            for size, (value, chosen) in enumerate(left):
                for place, (other, more) in enumerate(right[: top + 1 - size], start=size):
                    if value + other > choices[place][0]:
                        choices[place] = value + other, chosen + more
        own = (node.carried * node.is_short, (node,) * node.is_short)
        best[node] = [choices[0], *(own if own[0] >= one[0] else one for one in choices[1:])]
    return best[nodes[0]]


def _shortened(points: BinnedPoints, rules: list[Rule]) -> list[Rule]:
    """Without the conditions that only kept a region out of nodes that are not listed."""
    for index, rule in enumerate(rules):
        others = [kept_bins(other) for other in rules[:index] + rules[index + 1 :]]
        least = points.carried_by(rule) * (1 - CONDITION_PRICE / 2)
        for cut in rule:
            shorter = tuple(other for other in rules[index] if other is not cut)
            own = kept_bins(shorter)
            is_apart = all(
                any(not (own[key] & other[key]).any() for key in own.keys() & other.keys())
                for other in others
            )
            if is_apart and points.carried_by(shorter) >= least:
                rules[index] = shorter
    return rules
