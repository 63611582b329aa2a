"""What the stages of reading a data file hand to each other."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import TooLargeError
from obliquetrees.runtime.limits import MAX_DATA_CELLS

TEXT = np.dtypes.StringDType()
_ROWS_PER_BLOCK = 4096


class DataOptions(NamedTuple):
    """Answers to what a file may leave open. None means: tell from the file."""

    columns: tuple[str, ...] | None = None
    header: bool | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


class Wanted(NamedTuple):
    """The features of a model. `levels` holds those of its text features, where they are known."""

    names: tuple[str, ...] | None
    n_features: int
    levels: Mapping[int, Sequence[Any]]


class Grid(NamedTuple):
    """The rows that are not blank, as stripped text, padded to one width."""

    cells: np.ndarray
    lengths: np.ndarray  # the cells in each row before padding
    lines: np.ndarray
    separator: str | None  # None in a worksheet, whose rows have no length of their own


class Table(NamedTuple):
    names: list[str] | None
    columns: list[np.ndarray]
    lines: np.ndarray  # where each row stands in the file
    separator: str | None = None

    def label(self, column: int) -> str:
        name = self.names[column] if self.names else ""
        return f"column {name!r}" if name else f"column {column + 1}"

    def place(self, row: int, column: int) -> str:
        return f"{'line' if self.separator else 'row'} {self.lines[row]}, {self.label(column)}"


def check_cell_count(count: int) -> None:
    if count > MAX_DATA_CELLS:
        raise TooLargeError(f"the table has more cells than the limit of {MAX_DATA_CELLS:,}")


def grid_of(rows: Iterable[tuple[int, list[str]]], separator: str | None) -> Grid:
    """Pack numbered rows in blocks, which take a fraction of the memory of Python strings."""
    filled = ((line, row) for line, row in rows if any(map(str.strip, row)))
    blocks, lengths, lines, width = [], list[int](), list[int](), 0
    while block := list(islice(filled, _ROWS_PER_BLOCK)):
        lines += (line for line, _ in block)
        lengths += (len(row) for _, row in block)
        width = max(width, *lengths[-len(block) :])
        check_cell_count(width * len(lines))
        padded = [row + [""] * (width - len(row)) for _, row in block]
        blocks.append(np.strings.strip(np.array(padded, dtype=TEXT)))
    cells, first = np.zeros((len(lines), width), dtype=TEXT), 0
    while blocks:
        packed = blocks.pop(0)
        cells[first : first + len(packed), : packed.shape[1]] = packed
        first += len(packed)
    return Grid(cells, np.array(lengths, int), np.array(lines, int), separator)
