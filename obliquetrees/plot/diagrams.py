"""A tree as a diagram. It grows from left to right, which leaves room for long splits."""

from __future__ import annotations

import re
import textwrap
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from obliquetrees.errors import InputError
from obliquetrees.plot import style
from obliquetrees.plot.colouring import Colouring, value_colouring
from obliquetrees.runtime.checks import whole_number
from obliquetrees.tabular import printable, text_width
from obliquetrees.trees.alignment import check_model
from obliquetrees.trees.arrays import LEAF
from obliquetrees.trees.outputs import class_indices
from obliquetrees.trees.rules import condition_text, leaf_text
from obliquetrees.trees.tree import Tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAIN_TERMS, _LINE_WIDTH, _MOST_LINES = 3, 30, 6
_USUAL_ENDS, _USUAL_DEPTH, _MOST_ENDS, _MOST_DEPTH = 16, 6, 256, 32
_FONT_SIZE = 9
_LETTER, _LINE = 0.62, 1.25  # in font sizes, as are all lengths here
_COLUMN_GAP, _ROW_GAP = 6.0, 1.6


class _Box(NamedTuple):
    depth: int
    lines: list[str]

    @property
    def width(self) -> float:
        return _LETTER * max(map(text_width, self.lines))

    @property
    def height(self) -> float:
        return _LINE * len(self.lines)


def tree(tree: Tree, *, max_depth: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw a tree's splits and leaves as boxes. A long oblique split shows its three main terms.

    Parameters
    ----------
    tree : Tree
    max_depth : int, optional
        Deeper parts are only counted. The default draws as much as fits in 16 ends and 6 levels.
    ax : Axes, optional
        The text shrinks to fit. Without it, the figure grows to fit the text.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> square = obt.Domain([0, 0], [1, 1], names=["x", "y"])
    >>> stump = obt.Tree(square, obt.Split(obt.Hyperplane([1, -2], 0), obt.Leaf(3), obt.Leaf(4)))
    >>> [text.get_text() for text in obt.plot.tree(stump, ax=Figure().add_subplot()).texts]
    ['x - 2*y <= 0', 'yes', 'no', '3', '4']
    """
    check_model(tree, "tree")
    if not isinstance(tree, Tree):
        raise InputError(
            f"a diagram shows one tree, not a {type(tree).__name__}. Pick one of a forest's "
            "trees, as in forest[0], before any response()"
        )
    boxes = _boxes(tree, max_depth if max_depth is None else whole_number(max_depth, "max_depth"))
    lefts, width = _columns(boxes)
    heights, height = _rows(tree, boxes)
    natural = _FONT_SIZE / 72 * np.array([width, height])
    ax = style.axes_or_new(ax, size=(natural[0] + 0.2, natural[1] + 0.2))
    room = np.array([ax.bbox.width, ax.bbox.height]) / ax.figure.dpi
    if style.has_layout(ax) and len(ax.figure.axes) == 1:  # it will get the whole figure
        room = np.array([ax.figure.bbox.width, ax.figure.bbox.height]) / ax.figure.dpi - 0.2
    look = {"fontsize": _FONT_SIZE * min(1.3, *(room / natural)), "va": "center", **style.LITERAL}
    colouring = value_colouring(tree.outputs, None, [tree.leaf_arrays.values])
    for node, box in boxes.items():
        x, y = lefts[box.depth], heights[node]
        face, ink = _colours(tree, node, colouring)
        frame = {"boxstyle": "round,pad=0.4", "facecolor": face, "edgecolor": "#888888"}
        ax.text(x, y, "\n".join(box.lines), color=ink, bbox=frame, in_layout=False, **look)
        for child, answer in zip(_children(tree, node, boxes), ("yes", "no"), strict=False):
            end, level = lefts[box.depth + 1], heights[child]
            bend = end - 0.7 * _COLUMN_GAP
            ax.plot([x, bend, bend, end], [y, y, level, level], color="#888888", linewidth=0.9)
            ax.text(bend + 0.5, level - 0.7, answer, color="#555555", in_layout=False, **look)
    ax.set(xlim=(0, width), ylim=(height, 0))
    ax.set_axis_off()
    return ax


def _children(tree: Tree, node: int, boxes: dict[int, _Box]) -> list[int]:
    nodes = tree.node_arrays
    return [int(child) for child in (nodes.left[node], nodes.right[node]) if child in boxes]


def _boxes(tree: Tree, max_depth: int | None) -> dict[int, _Box]:
    """The nodes that are drawn, level by level."""
    nodes, boxes, level, ends = tree.node_arrays, {}, [0], 1
    leaf_counts = (nodes.kind == LEAF).astype(int)
    for node in np.flatnonzero(nodes.kind != LEAF)[::-1]:
        leaf_counts[node] = leaf_counts[nodes.left[node]] + leaf_counts[nodes.right[node]]
    for depth in range(_MOST_DEPTH + 1):
        splits = [node for node in level if nodes.kind[node] != LEAF]
        ends += len(splits)
        is_full = ends > _USUAL_ENDS or depth == _USUAL_DEPTH
        is_last = not splits or (is_full if max_depth is None else depth == max_depth)
        if not is_last and (ends > _MOST_ENDS or depth == _MOST_DEPTH):
            raise InputError(f"so many nodes cannot be read: max_depth must be at most {depth}")
        for node in level:
            if nodes.kind[node] == LEAF:
                text = _short_leaf_text(tree, tree.leaf_rows[node])
            elif is_last:
                text = f"{leaf_counts[node]:,} more leaves"
            else:
                text = condition_text(tree, node, _MAIN_TERMS)
            boxes[node] = _Box(depth, _wrapped(printable(text)))
        if is_last:
            break
        level = [int(child) for node in splits for child in (nodes.left[node], nodes.right[node])]
    return boxes


def _short_leaf_text(tree: Tree, row: int) -> str:
    values, slopes, _, functions = tree.leaf_arrays
    if slopes is not None or functions or tree.output != "probability" or tree.outputs.targets:
        return leaf_text(tree, row)
    chosen = int(class_indices(tree.outputs, values[row][None])[0, 0])
    label = tree.classes[chosen] if tree.classes else f"output {chosen}"
    return f"{label} ({values[row, chosen]:.0%})"


def _wrapped(text: str) -> list[str]:
    """A long sum has one term a line. The last line, which has the threshold, is never cut."""
    parts = re.split(r" (?=[-+] |<= )", text) if len(text) > _LINE_WIDTH else [text]
    lines = [line for part in parts for line in textwrap.wrap(part, _LINE_WIDTH)] or [text]
    return [*lines[: _MOST_LINES - 2], "...", lines[-1]] if len(lines) > _MOST_LINES else lines


def _columns(boxes: dict[int, _Box]) -> tuple[np.ndarray, float]:
    """Where each depth starts, and the whole width."""
    widths = np.zeros(max(box.depth for box in boxes.values()) + 1)
    for box in boxes.values():
        widths[box.depth] = max(widths[box.depth], box.width)
    edges = 1 + np.cumsum([0, *(widths + _COLUMN_GAP)])
    return edges[:-1], edges[-1] - _COLUMN_GAP + 1


def _rows(tree: Tree, boxes: dict[int, _Box]) -> tuple[dict[int, float], float]:
    """The middle of each box, and the whole height. Each subtree has a strip of its own."""
    strips: dict[int, float] = {}
    for node, box in reversed(boxes.items()):
        below = sum(strips[child] for child in _children(tree, node, boxes))
        strips[node] = max(box.height + _ROW_GAP, below)
    tops = {0: 0.0}
    for node in boxes:
        if children := _children(tree, node, boxes):
            first, second = children
            tops[first] = tops[node] + (strips[node] - strips[first] - strips[second]) / 2
            tops[second] = tops[first] + strips[first]
    return {node: tops[node] + strips[node] / 2 for node in boxes}, strips[0]


def _colours(tree: Tree, node: int, colouring: Colouring) -> tuple[Any, str]:
    """Of a box and of its text. Only a constant leaf has one value to show."""
    values, slopes, _, functions = tree.leaf_arrays
    if (row := tree.leaf_rows[node]) < 0 or slopes is not None or functions:
        return "white", style.INK
    face = colouring.paint(values[row][None], tree.outputs)
    if face.ndim == 1:
        face = style.library("cm").ScalarMappable(**colouring.options).to_rgba(face)
    return face[0], "white" if face[0, :3] @ (0.3, 0.59, 0.11) < 0.5 else "black"
