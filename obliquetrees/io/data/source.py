"""Data files, each read once and matched to each model that asks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from obliquetrees.errors import DomainError, FormatError, InputError, warn
from obliquetrees.geometry.names import folded
from obliquetrees.io import text
from obliquetrees.io.data import binary
from obliquetrees.io.data.cells import CellReader
from obliquetrees.io.data.delimited import decode_data, read_delimited
from obliquetrees.io.data.layout import find_table, named_row
from obliquetrees.io.data.matching import choose_columns
from obliquetrees.io.data.spelling import is_number
from obliquetrees.io.data.tables import DataOptions, Grid, Table, Wanted
from obliquetrees.runtime.checks import brief

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file: save it as xlsx or CSV",
    b"\x1f\x8b": "compressed: unpack it first",
}


class Selection(NamedTuple):
    """For each feature of a model, its column in the file and the values there."""

    columns: list[int]
    values: list[np.ndarray]
    is_by_position: bool


class _OneFile:
    """CSV or other delimited text, xlsx, Parquet or `.npy`. The content tells which.

    The first model settles the code page, the worksheet and the header, so that all models see
    the same rows.
    """

    def __init__(self, path: text.PathLike, options: DataOptions | None = None) -> None:
        self.name, self.options = str(text.checked_path(path)), options or DataOptions()
        with text.opened(path) as file:
            head = file.read(text.HEAD_BYTES)
            if not head:
                raise FormatError("the file is empty")
            if not head.startswith((b"\x93NUMPY", b"PAR1", b"PK\x03\x04")):
                _check_is_text(head)
            self._data = text.read_rest(file, head)
        self._reader: CellReader | None = None
        self._guessed_encoding: str | None = None
        self._features_by_column: dict[int, str] = {}

    def header(self, column: int) -> str | None:
        names = self._reader and self._reader.table.names
        return names[column] if names else None

    def select(self, wanted: Wanted, is_learner: bool) -> Selection:
        with text.naming(self.name):
            try:
                return self._select(wanted, is_learner)
            except InputError as error:
                if not self._guessed_encoding:
                    raise
                raise type(error)(f"{error}. {self._encoding_note()}") from None

    def _select(self, wanted: Wanted, is_learner: bool) -> Selection:
        if self._reader is None:
            self._reader = CellReader(self._table(wanted), self.options.decimal, self.name)
            self._data = b""
        table = self._reader.table
        if not table.columns or not len(table.lines):
            raise FormatError("it holds no data")
        columns, is_by_position = choose_columns(table, wanted, self.options.columns, self.name)
        if wanted.names and not table.names:
            self._check_same_order(columns, wanted.names)
        values = [
            self._reader.read(column, wanted.levels.get(feature), is_learner)
            for feature, column in enumerate(columns)
        ]
        texts = (set(column.tolist()) - {None} for column in values if column.dtype == object)
        if self._guessed_encoding and not all("".join(levels).isascii() for levels in texts):
            warn(f"{self.name}: {self._encoding_note()}")
        return Selection(columns, values, is_by_position)

    def _encoding_note(self) -> str:
        return f"The file is not UTF-8 and was read as {self._guessed_encoding}; see --encoding"

    def _check_same_order(self, columns: list[int], names: tuple[str, ...]) -> None:
        for column, name in zip(columns, names, strict=True):
            if folded(other := self._features_by_column.setdefault(column, name)) != folded(name):
                raise DomainError(
                    f"it has no header, and column {column + 1} would be {other!r} for one model "
                    f"and {name!r} for another. Give it a header"
                )

    def _table(self, wanted: Wanted) -> Table:
        if self._data.startswith(b"\x93NUMPY"):
            return binary.read_npy(self._data)
        if self._data.startswith(b"PAR1"):
            return binary.read_parquet(self._data)
        if self._data.startswith(b"PK\x03\x04"):
            sheets = binary.read_workbook(self._data, self.options.decimal or ".")
            grid = _chosen_sheet(sheets, self.options.sheet, wanted)
        else:
            words = [*(wanted.names or ()), *(x for one in wanted.levels.values() for x in one)]
            content, self._guessed_encoding = decode_data(self._data, self.options.encoding, words)
            grid = read_delimited(content)
        return find_table(grid, wanted.names, self.options.header, self.name)


class DataFile:
    """A file, or the rows of several one after another. Columns are numbered as in the first."""

    def __init__(
        self, paths: text.PathLike | tuple[text.PathLike, ...], options: DataOptions | None = None
    ) -> None:
        paths = paths if isinstance(paths, tuple) else (paths,)
        self._files = [_OneFile(path, options) for path in paths]
        self.name = " and ".join(file.name for file in self._files)
        self._partners: dict[int, tuple[int, ...]] = {}

    def header(self, column: int) -> str | None:
        return self._files[0].header(column)

    def select(self, wanted: Wanted, is_learner: bool) -> Selection:
        first = self._files[0].select(wanted, is_learner)
        headers = tuple(self.header(column) or "" for column in first.columns)
        if not wanted.names and all(headers):  # the later files may have another order
            wanted = wanted._replace(names=headers)
        parts = [first, *(file.select(wanted, is_learner) for file in self._files[1:])]
        with text.naming(self.name):
            for columns in zip(*(part.columns for part in parts), strict=True):
                if self._partners.setdefault(columns[0], columns) != columns:
                    raise DomainError(
                        "the models match their columns differently. Give each a header"
                    )
            pieces = zip(first.columns, *(part.values for part in parts), strict=True)
            values = [self._joined(column, own) for column, *own in pieces]
        return Selection(first.columns, values, any(part.is_by_position for part in parts))

    def _joined(self, column: int, pieces: list[np.ndarray]) -> np.ndarray:
        if any(piece.dtype == object for piece in pieces):
            if not all(piece.dtype == object or np.isnan(piece).all() for piece in pieces):
                raise FormatError(
                    f"column {self.header(column) or column + 1!r} holds text in one and only "
                    "numbers in another. If those are levels too, put all rows in one file"
                )
            pieces = [one if one.dtype == object else np.full(len(one), None) for one in pieces]
        return np.concatenate(pieces)


def _check_is_text(head: bytes) -> None:
    for mark, description in _OTHER_FORMATS.items():
        if head.startswith(mark):
            raise FormatError(f"it is {description}")
    if not text.looks_like_text(head):
        raise FormatError("it has NUL bytes, so it is not CSV, and it is not xlsx, Parquet or .npy")


def _chosen_sheet(sheets: dict[str, Grid], name: str | None, wanted: Wanted) -> Grid:
    if name is not None:
        if name not in sheets:
            raise FormatError(f"it has no sheet {name!r}: its sheets are {brief(list(sheets))}")
        return sheets[name]
    filled = {title: grid for title, grid in sheets.items() if len(grid.cells)}
    wide = {t: grid for t, grid in filled.items() if grid.cells.shape[1] >= wanted.n_features}
    named = [title for title, grid in wide.items() if named_row(grid, wanted.names) is not None]
    numeric = [title for title, grid in wide.items() if any(map(is_number, grid.cells[-1]))]
    titles = named or numeric or list(filled)
    if not titles:
        raise FormatError("it holds no data")
    if len(titles) > 1:
        raise FormatError(f"the sheets {brief(titles)} could all be meant. Choose with --sheet")
    return sheets[titles[0]]
