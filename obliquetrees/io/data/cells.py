"""The values of a column: numbers with either decimal mark, truth values, or levels."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from obliquetrees.errors import FormatError, warn
from obliquetrees.geometry.names import folded
from obliquetrees.io.data import spelling
from obliquetrees.io.data.tables import TEXT, Table
from obliquetrees.runtime.checks import brief

_SAMPLE_ROWS = 2000
_DECIMALS = ".,"


class CellReader:
    """Reads the columns of one table, which share their decimal mark."""

    def __init__(self, table: Table, decimal: str | None, file: str) -> None:
        self.table, self.decimal, self.file = table, decimal, file

    def read(self, column: int, levels: Sequence[Any] | None, is_learner: bool) -> np.ndarray:
        """Floats with NaN for missing values, or text with None.

        `levels` are the model's. A learner may not tell them, and has its own rule for new ones.
        """
        cells = self.table.columns[column]
        if cells.ndim != 1 or cells.dtype.kind not in "biufT":
            raise FormatError(
                f"{self.table.label(column)} holds {cells.dtype}, not numbers or text"
            )
        if levels is not None:
            return self._known_levels(column, levels, is_learner)
        values = self._from_text(column, is_learner) if cells.dtype == TEXT else cells
        if values.dtype.kind == "f" and np.isinf(values).any():
            raise self._error(int(np.isinf(values).argmax()), column, "is infinite")
        if values.dtype.kind == "f" and np.isnan(values).all():
            warn(f"{self.file}: {self.table.label(column)} has no values")
        return values

    def _error(self, row: int, column: int, cause: str) -> FormatError:
        cell = brief(self.table.columns[column][row])
        return FormatError(f"{self.table.place(row, column)}: {cell} {cause}")

    def _from_text(self, column: int, is_learner: bool) -> np.ndarray:
        cells = self.table.columns[column]
        if (plain := self._plain_numbers(cells)) is not None:
            return plain
        listed = cells.tolist()
        present = [cell for cell in dict.fromkeys(listed) if not spelling.is_missing_number(cell)]
        words = [cell for cell in present if not spelling.is_number(cell)]
        if not words:
            values = self._numbers(column, present, listed)
        elif all(map(spelling.is_truth_value, present)):
            values = {cell: float(cell.lower() == "true") for cell in present}
        elif is_learner and 4 * len(words) >= len(present):
            return self._new_levels(column, listed, words if len(words) < len(present) else [])
        else:
            raise self._error(listed.index(words[0]), column, "is not a number")
        return np.array([values.get(cell, math.nan) for cell in listed])

    def _plain_numbers(self, cells: np.ndarray) -> np.ndarray | None:
        """The quick way, for numbers with no thousands marks and the usual gaps."""
        decimal = self._decimal_of(".") or self._decimal_of(",")
        if decimal is None or _holds(cells, "_"):  # Python reads 1_2 as 12
            return None
        if decimal == ",":
            if _holds(cells, "."):
                return None
            cells = np.strings.replace(cells, ",", ".")
        with suppress(ValueError):
            return np.where((cells == "") | (cells == "NA"), "nan", cells).astype(float)
        return None

    @cached_property
    def _shown_decimals(self) -> set[str]:
        """Each decimal mark that is the only way to read some column."""
        shown = set[str]()
        for cells in self.table.columns:
            if cells.dtype == TEXT and cells.ndim == 1:
                sample = [c for c in cells[:_SAMPLE_ROWS].tolist() if "." in c or "," in c]
                fitting = [mark for mark in _DECIMALS if _readings(sample[:20], mark) is not None]
                shown.update(fitting if len(fitting) == 1 else ())
        return shown

    def _decimal_of(self, mark: str) -> str | None:
        """The decimal mark for a column of cells such as 1.234 or 1,234, if the file settles it."""
        if self.decimal:
            return self.decimal
        shown, separator = self._shown_decimals, self.table.separator
        if separator == "," and shown:
            return "." if "." in shown else None
        if not shown:
            return mark if mark == ("," if separator == ";" else ".") else None
        return next(iter(shown)) if len(shown) == 1 else None

    def _numbers(self, column: int, present: list[str], listed: list[str]) -> dict[str, float]:
        readings = {mark: _readings(present, mark) for mark in self.decimal or _DECIMALS}
        possible = {mark: values for mark, values in readings.items() if values is not None}
        if not possible:
            usual = max(readings, key=lambda mark: _readable_count(present, mark))
            odd = next(cell for cell in present if spelling.read_number(cell, usual) is None)
            cause = f"is not a number with the decimal mark {usual!r} (see --decimal)"
            raise self._error(listed.index(odd), column, cause)
        first, *others = possible.values()
        differing = [cell for cell in present for other in others if other[cell] != first[cell]]
        if not differing:
            return first
        decimals = {self._decimal_of("," if "," in cell else ".") for cell in differing}
        if len(decimals) > 1 or (decimal := decimals.pop()) is None:
            cause = "may have a decimal mark or a thousands mark. Say which with --decimal"
            raise self._error(listed.index(differing[0]), column, cause)
        return possible[decimal]

    def _new_levels(self, column: int, listed: list[str], odd: list[str]) -> np.ndarray:
        """Text for a model that does not tell its levels. Warns of what may be a slip."""
        where = f"{self.file}: {self.table.label(column)}"
        if odd:
            warn(f"{where} is read as text, because it has {brief(odd[0])} among its numbers")
        values = {
            cell: unicodedata.normalize("NFC", cell)
            for cell in dict.fromkeys(listed)
            if cell not in spelling.MISSING_TEXT
        }
        seen: dict[str, str] = {}
        for level in values.values():
            if spelling.is_missing_number(level):
                warn(f"{where}: {level!r} is read as a level, not as a missing value")
            elif (first := seen.setdefault(folded(level), level)) != level:
                warn(f"{where}: {brief(first)} and {brief(level)} are read as two levels")
        return np.array([values.get(cell) for cell in listed], dtype=object)

    def _known_levels(self, column: int, levels: Sequence[Any], is_learner: bool) -> np.ndarray:
        listed = [str(cell) for cell in self.table.columns[column].tolist()]
        exact, loose = set(levels), dict[str, list[str]]()
        for level in levels:
            loose.setdefault(folded(level), []).append(level)
        values: dict[str, str | None] = {}
        for cell in dict.fromkeys(listed):
            if cell in exact:
                values[cell] = cell
            elif len(alike := loose.get(folded(cell), [])) == 1:
                values[cell] = alike[0]
            elif spelling.is_missing_number(cell):
                values[cell] = None
            else:
                cause = f"is an unknown level: the model has {brief(list(levels))}"
                if not is_learner:
                    raise self._error(listed.index(cell), column, cause)
                values[cell] = cell
        if unknown := [level for level in values.values() if level and level not in exact]:
            where = f"{self.file}: {self.table.label(column)}"
            warn(f"{where} has levels that the model does not know: {brief(unknown)}")
        return np.array([values[cell] for cell in listed], dtype=object)


def _holds(cells: np.ndarray, character: str) -> bool:
    return character in "".join(cells.tolist())


def _readings(cells: list[str], decimal: str) -> dict[str, float] | None:
    values = {}
    for cell in cells:
        if (value := spelling.read_number(cell, decimal)) is None:
            return None
        values[cell] = value
    return values


def _readable_count(cells: list[str], decimal: str) -> int:
    return sum(spelling.read_number(cell, decimal) is not None for cell in cells)
