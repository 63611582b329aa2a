"""Splits, leaves and whole trees as text."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from obliquetrees.geometry.domain import Domain
from obliquetrees.trees.arrays import CATEGORY, LEAF, MISSING_LEFT, ZERO_IS_MISSING

if TYPE_CHECKING:
    from obliquetrees.trees.tree import Tree

_DEEPEST_INDENT = 40  # beyond it, lines give their depth as a number


def linear_text(domain: Domain, features: Iterable[int], weights: Iterable[float]) -> str:
    """A sum such as `age - 2*dose`."""
    text = ""
    for feature, weight in zip(features, weights, strict=True):
        factor = "" if abs(weight) == 1 else f"{abs(weight):.6g}*"
        sign = (" - " if weight < 0 else " + ") if text else "-" * bool(weight < 0)
        text += f"{sign}{factor}{domain.name(feature)}"
    return text or "0"


def levels_text(domain: Domain, feature: int, encoded: np.ndarray) -> str:
    """A condition such as `colour in {'red', 'blue'}`."""
    chosen = np.flatnonzero(np.isin(domain.encoded_levels(feature), encoded))
    listed = ", ".join(repr(domain.levels[feature][position]) for position in chosen)
    return f"{domain.name(feature)} in {{{listed}}}"


def condition_text(tree: Tree, node: int, main_terms: int | None = None) -> str:
    """With `main_terms`, a longer plane shows the terms that vary most, and counts the rest."""
    nodes = tree.node_arrays
    terms = slice(nodes.start[node], nodes.start[node + 1])
    features, weights = nodes.features[terms].tolist(), nodes.weights[terms]
    if nodes.kind[node] == CATEGORY:
        text = levels_text(tree.domain, features[0], weights)
    else:
        text = linear_text(tree.domain, features, weights)
        if main_terms and len(features) > main_terms + 1:
            swings = np.abs(weights) * (tree.domain.upper - tree.domain.lower)[features]
            main = np.argsort(-swings, kind="stable")[:main_terms]
            text = linear_text(tree.domain, np.take(features, main), weights[main])
            text += f" + ({len(features) - main_terms} more terms)"
        text += f" <= {nodes.threshold[node]:.6g}"
    if nodes.missing[node] & ZERO_IS_MISSING:
        return text + (
            " or zero or missing" if nodes.missing[node] & MISSING_LEFT else " and not zero"
        )
    return text + " or missing" * bool(nodes.missing[node] & MISSING_LEFT)


def leaf_text(tree: Tree, row: int) -> str:
    values, slopes, _, functions = tree.leaf_arrays
    if functions and functions[row] is not None:
        return f"{getattr(functions[row], '__name__', 'function')}(x)"
    entries = [f"{value:.6g}" for value in values[row]]
    for output, slope in enumerate(() if slopes is None else slopes[row]):
        if len(used := np.flatnonzero(slope)):
            terms = linear_text(tree.domain, used, slope[used])
            entries[output] += f" - {terms[1:]}" if slope[used[0]] < 0 else f" + {terms}"
    if not tree.outputs.shape:
        return entries[0]
    if tree.classes:
        return "{" + ", ".join(map("{!r}: {}".format, tree.classes, entries)) + "}"
    return f"[{', '.join(entries)}]"


def rules_text(tree: Tree, max_lines: int | None) -> str:
    nodes, lines = tree.node_arrays, list[str]()
    waiting: list[tuple[int | None, int]] = [(0, 0)]  # None stands for an `else`
    while waiting and len(lines) != max_lines:
        node, depth = waiting.pop()
        indent = "  " * min(depth, _DEEPEST_INDENT) + f"({depth}) " * (depth > _DEEPEST_INDENT)
        if node is None:
            lines.append(f"{indent}else:")
        elif nodes.kind[node] == LEAF:
            lines.append(indent + leaf_text(tree, tree.leaf_rows[node]))
        else:
            lines.append(f"{indent}if {condition_text(tree, node)}:")
            waiting += (nodes.right[node], depth + 1), (None, depth), (nodes.left[node], depth + 1)
    if waiting:
        lines.append(f"... {tree.n_leaves} leaves in all; rules() gives every line")
    return "\n".join(lines)
