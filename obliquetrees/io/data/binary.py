"""Files with typed cells: `.npy`, Parquet and xlsx."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import repeat
from typing import Any

import numpy as np

from obliquetrees.errors import FormatError, ObliqueTreesError
from obliquetrees.geometry.columns import is_missing, read_column
from obliquetrees.io.data.tables import TEXT, Grid, Table, check_cell_count, grid_of
from obliquetrees.io.text import check_size
from obliquetrees.runtime.deferred import require


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """These libraries raise errors of many types on a damaged file."""
    try:
        yield
    except (ObliqueTreesError, MemoryError):
        raise
    except Exception as error:
        raise FormatError(f"it cannot be read as {kind}: {error}") from None


def _table(names: list[str] | None, columns: list[np.ndarray]) -> Table:
    count = len(columns[0]) if columns else 0
    texts = [np.strings.strip(c.astype(TEXT)) if c.dtype.kind in "UST" else c for c in columns]
    return Table(names, texts, np.arange(1, count + 1))


def read_npy(data: bytes) -> Table:
    with _reading("a NumPy array of numbers or text"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
        check_cell_count(max(array.size, *array.shape, 0))
        if array.dtype.names and array.ndim == 1:
            return _table(list(array.dtype.names), [array[name] for name in array.dtype.names])
        if array.ndim not in (1, 2):
            raise FormatError(f"the array has shape {array.shape}, not one row for each point")
        return _table(None, list(np.atleast_2d(array.T)))


def read_parquet(data: bytes) -> Table:
    parquet = require("pyarrow.parquet", "pyarrow", "Reading a Parquet file")
    with _reading("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
        check_cell_count(file.metadata.num_rows * file.metadata.num_columns)
        table = file.read(use_threads=False)
        return _table(table.column_names, [_arrow_column(column) for column in table.columns])


def _arrow_column(column: Any) -> np.ndarray:
    values = read_column(column)[0]
    if values.dtype != object:
        return values
    return np.array(["" if is_missing(value) else str(value) for value in values], dtype=TEXT)


def read_workbook(data: bytes, decimal: str) -> dict[str, Grid]:
    """The visible worksheets. Numbers are written out with `decimal`, to stand beside text."""
    openpyxl = require("openpyxl", "openpyxl", "Reading an xlsx file")
    with _reading("an xlsx workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it skips
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()))
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only)
            for only in (True, False)
        )
        return {
            sheet.title: grid_of(_sheet_rows(sheet, formulas[sheet.title], decimal), None)
            for sheet in values.worksheets
            if sheet.sheet_state == "visible"
        }


def _sheet_rows(sheet: Any, formulas: Any, decimal: str) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some writers state a wrong size
    blanks, visited = set(), 0
    for line, row in enumerate(sheet.iter_rows(), start=1):
        check_cell_count(visited := visited + len(row) + 1)
        texts = list(map(_cell_text, (cell.value for cell in row), repeat(decimal)))
        blanks |= {c.coordinate for c in row if _may_await_a_value(c)}
        while texts and not texts[-1]:
            texts.pop()
        yield line, texts
    if blanks:
        formulas.reset_dimensions()
        for cell in (cell for row in formulas.iter_rows() for cell in row):
            if cell.data_type == "f" and cell.coordinate in blanks:
                raise FormatError(
                    f"cell {cell.coordinate} of sheet {sheet.title!r} is a formula that was never "
                    "computed. Open the file in a spreadsheet and save it again"
                )


def _may_await_a_value(cell: Any) -> bool:
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")


def _cell_text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0").replace(".", decimal)
        return text + "0" * (text[-4:-3] == decimal and "e" not in text)  # 1.2340 is no 1,234
    return "" if value is None else str(value)
