"""Finding the table in a grid: below any title, with or without a header."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from obliquetrees.errors import FormatError, warn
from obliquetrees.geometry.names import folded
from obliquetrees.io.data.spelling import is_missing_number, is_number
from obliquetrees.io.data.tables import Grid, Table

_HEAD_ROWS = 100  # the header stands among these, blank rows aside
_TOTALS = {"total", "totals", "grandtotal", "sum", "mean", "average"}

Row = list[str]


def find_table(grid: Grid, names: Sequence[str] | None, header: bool | None, file: str) -> Table:
    """`names` are the model's. `header` says whether there is one, if the user knows."""
    if not len(grid.cells):
        raise FormatError("it holds no data")
    head: list[Row] = [_uncommented(row) for row in grid.cells[:_HEAD_ROWS].tolist()]
    shape = _Shape(grid.cells[: 2 * _HEAD_ROWS].tolist())
    top = None if header is False else named_row(grid, names)
    start = next((index for index, row in enumerate(head) if shape.is_data(row)), None)
    if top is not None:
        below = (i for i in range(top + 1, len(head)) if not shape.is_labels(head[i]))
        start = next(below, top + 1)
    elif start is None:
        raise FormatError("it holds no rows of data")
    elif header is not False:
        top = next((i for i in reversed(range(start)) if shape.is_full(head[i])), None)
        if top is None and (header or _is_header(head[start], head[start + 1 :], shape, file)):
            top, start = start, start + 1
    if start == len(grid.cells):
        raise FormatError("it has a header but no rows of data")
    for index in range(start):
        if index != top and (shape.has_number(head[index]) or (top is not None and index > top)):
            warn(f"{file}: skipped line {grid.lines[index]}, which is no header and no data")
    return _cut(grid, None if top is None else head[top], top, start)


def named_row(grid: Grid, names: Sequence[str] | None) -> int | None:
    """The first row that has all the names, or else the one that has most of them."""
    wanted, rows, counts = {folded(name) for name in names or ()}, [], []
    for row in grid.cells[: _HEAD_ROWS if wanted else 0]:
        rows.append(set(map(folded, _uncommented(row.tolist()))))
        counts.append(len(wanted & rows[-1]))
        if counts[-1] == len(wanted):
            break
    if not any(counts):
        return None
    best = counts.index(max(counts))
    is_by_chance = all(map(is_number, wanted & rows[best])) and (
        best > 0 or counts[best] < len(wanted)
    )
    return None if is_by_chance else best


def _uncommented(row: Row) -> Row:
    """NumPy writes its header as a comment."""
    return [row[0].removeprefix("# "), *row[1:]]


class _Shape:
    """Which columns hold anything and which hold numbers, judged below where a title could be."""

    def __init__(self, sample: list[Row]) -> None:
        columns = list(zip(*sample[len(sample) // 2 :], strict=True))
        self.used = [index for index, cells in enumerate(columns) if any(cells)]
        self.numeric = [index for index in self.used if _balance(columns[index]) > 0]

    def _balance(self, row: Row) -> int:
        return _balance([row[column] for column in self.numeric])

    def has_number(self, row: Row) -> bool:
        return any(is_number(row[column]) for column in self.numeric)

    def is_full(self, row: Row) -> bool:
        """Whether every column has a cell. That of an index may have no name."""
        return all(row[column] for column in self.used[1:] or self.used)

    def is_labels(self, row: Row) -> bool:
        is_ruled = all(not cell.strip("-=") for cell in row)  # also the units of pure numbers
        return is_ruled or (self._balance(row) < 0 and not self.has_number(row))

    def is_data(self, row: Row) -> bool:
        if not self.numeric or self.is_labels(row):
            return not self.numeric and self.is_full(row)
        is_short = len(self.used) > 2 and not any(row[column] for column in self.used[2:])
        if is_short and _balance([row[self.used[0]]]) < 0:  # a note such as "Rows: 150"
            return False
        return self._balance(row) > 0 or (self._balance(row) == 0 and self.is_full(row))


def _balance(cells: Sequence[str]) -> int:
    """How many more numbers than words there are."""
    return sum(1 if is_number(cell) else 0 if is_missing_number(cell) else -1 for cell in cells)


def _is_header(row: Row, below: list[Row], shape: _Shape, file: str) -> bool:
    """Whether a first row that could be data is a header all the same."""
    if not shape.numeric:
        return not any(row[column] == other[column] for column in shape.used for other in below)
    # pandas numbers the columns of a frame that has no names, and a target may follow them.
    cells = [row[column] for column in shape.used]
    counted = cells[cells[0] == "" :]
    counted = counted[: len(counted) - (len(counted) > 1 and not is_number(counted[-1]))]
    if counted != [str(number) for number in range(len(counted))] or not below:
        return False
    if cells[0] == "" or len(counted) > 3:
        return True
    if all(other[column].lstrip("-").isdecimal() for column in shape.numeric for other in below):
        raise FormatError(
            f"its first row, {', '.join(cells)}, could be a header or data. "
            "Say which with --header or --no-header"
        )
    warn(f"{file}: took the first row, {', '.join(cells)}, as a header; --no-header overrules that")
    return True


def _cut(grid: Grid, names: Row | None, top: int | None, start: int) -> Table:
    body, lines = grid.cells[start:], grid.lines[start:]
    is_filled = body != ""
    if grid.separator:
        names = _checked_lengths(grid, names, top, start, is_filled)
    if len(body) > 1 and folded(first := body[-1][is_filled[-1].argmax()]) in _TOTALS:
        above = body[:-1, is_filled[-1].argmax()]
        if first not in above:
            raise FormatError(f"line {lines[-1]} looks like a row of totals ({first!r}). Remove it")
    has_cells = is_filled.any(axis=0)
    if names:
        kept = np.flatnonzero(has_cells | np.array([bool(name) for name in names]))
    else:
        kept = np.arange(grid.lengths[start:].max())
    names = names and [names[column] for column in kept]
    return Table(names, [body[:, column] for column in kept], lines, grid.separator)


def _checked_lengths(
    grid: Grid, names: Row | None, top: int | None, start: int, is_filled: np.ndarray
) -> Row | None:
    """Refuse a row with too few or too many cells, because its values may have shifted."""
    lengths = grid.lengths[start:]
    ends = is_filled.shape[1] - is_filled[:, ::-1].argmax(axis=1)
    width = int(np.bincount(lengths).argmax())
    least = min(width, int(ends.max()))
    if names is not None:
        named = max(column for column, name in enumerate(names) if name) + 1
        has_row_names = grid.separator != "," and grid.lengths[top] + 1 == width == ends.max()
        if has_row_names and _are_row_names(grid.cells[start:, 0]):  # as R's write.table gives
            names = ["", *names[:-1]]
        else:
            width, least = int(grid.lengths[top]), named
    for row in np.flatnonzero((lengths < least) | (ends > width))[:1]:
        raise FormatError(
            f"line {grid.lines[start + row]} has {lengths[row]} cells, but the table has {least} "
            f"columns separated by {grid.separator!r}"
        )
    return names


def _are_row_names(cells: np.ndarray) -> bool:
    listed = cells.tolist()
    return len(set(listed)) == len(listed) and all(
        c.isdecimal() or not is_number(c) for c in listed
    )
