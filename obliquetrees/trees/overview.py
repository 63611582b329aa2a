"""A model at a glance: its size, its outputs, and the features that it splits on."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from obliquetrees.tabular import MOST_ROWS, Table, cut_notes, html_text
from obliquetrees.trees.arrays import CATEGORY, PLANE, term_owners

if TYPE_CHECKING:
    from obliquetrees.trees.model import Model
    from obliquetrees.trees.tree import Tree

_MOST_LINES = 40


def size_record(model: Model) -> dict[str, Any]:
    trees = model.terms().all_trees
    return {
        "kind": "tree" if trees[0] is model else "forest",
        "trees": len(trees),
        "nodes": sum(tree.n_nodes for tree in trees),
        "leaves": sum(tree.n_leaves for tree in trees),
        "depth": max(tree.depth for tree in trees),
        "features": model.domain.n_features,
    }


def overview_rows(model: Model) -> list[tuple[str, str]]:
    rows = [(name, str(entry)) for name, entry in size_record(model).items()]
    rows.append(("outputs", model.outputs.describe()))
    link, cutoff, applied = model.outputs.link, model.outputs.cutoff, model.terms().link_names
    if link or applied:
        rows.append(("link", f"{applied}, applied" if applied else f"{link}, not applied"))
    if cutoff is not None:
        rows.append(("cut-off", f"{cutoff:.10g}"))
    if count := len(model.domain.constraints[1]):
        rows.append(("constraints", str(count)))
    return rows


def overview_html(model: Model) -> str:
    """A tree opens on its rules, and a forest on its features."""
    trees = model.terms().all_trees
    is_tree = trees[0] is model
    rules = f"<pre>{html_text(trees[0].rules(_MOST_LINES))}</pre>"
    return (
        Table((), overview_rows(model)).html()
        + _folded("Features, most used first", _feature_table(model).html(), not is_tree)
        + _folded("Rules" if is_tree else "Rules of the first tree", rules, is_tree)
    )


def _folded(title: str, content: str, is_open: bool) -> str:
    return f"<details{' open' * is_open}><summary>{title}</summary>{content}</details>"


def _feature_table(model: Model) -> Table:
    domain, counts = model.domain, np.zeros(model.domain.n_features, int)
    for tree in model.terms().all_trees:
        np.add.at(counts, _split_features(tree), 1)
    order = np.argsort(-counts, kind="stable")[:MOST_ROWS].tolist()
    rows = [(domain.name(f), domain.describe(f), f"{counts[f]:,}") for f in order]
    return Table(("feature", "values", "splits"), rows, cut_notes(len(counts), "features"))


def _split_features(tree: Tree) -> np.ndarray:
    """Each feature of each split. A category split has a term for each level, and counts once."""
    nodes = tree.node_arrays
    in_planes = nodes.features[nodes.kind[term_owners(nodes)] == PLANE]
    return np.append(in_planes, nodes.features[nodes.start[:-1][nodes.kind == CATEGORY]])
