"""Which column of a table is which feature of a model."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from obliquetrees.errors import DomainError, warn
from obliquetrees.geometry.names import folded, match_names
from obliquetrees.io.data.spelling import is_missing_number, is_number, is_truth_value
from obliquetrees.io.data.tables import TEXT, Table, Wanted
from obliquetrees.runtime.checks import brief

_NAMELESS = re.compile(r"|unnamed:\d+|indexlevel\d+")
_INDEX = re.compile(r"index|idx|id|row|rowid|rownames|no\.?|#")
_TARGET = re.compile(r"target|label|class|outcome|response|y")
ADVICE = "List the features, in the model's order, with --columns"


def choose_columns(
    table: Table, wanted: Wanted, listed: Sequence[str] | None, file: str
) -> tuple[list[int], bool]:
    """The column of each feature, and whether only their order in the file speaks for that.

    `listed` is the user's choice, by name or by number from 1.
    """
    by_name = wanted.names and table.names
    if listed is not None and not (by_name and _has_all(table, wanted.names or ())):
        if len(listed) != wanted.n_features:
            raise DomainError(
                f"--columns lists {len(listed)} columns, but the model has "
                f"{wanted.n_features} features"
            )
        chosen = [_listed_column(table, entry) for entry in listed]
    elif by_name and not _is_numbered(table, wanted):
        chosen = _named_columns(table, wanted.names or ())
    elif not (chosen := _numbered_columns(table, wanted.n_features)):
        return _by_position(table, wanted, file), True
    if len(set(chosen)) < len(chosen):
        twice = next(column for column in chosen if chosen.count(column) > 1)
        raise DomainError(f"{table.label(twice)} would stand for two features of the model")
    return chosen, False


def _has_all(table: Table, names: Sequence[str]) -> bool:
    return set(map(folded, names)) <= set(map(folded, table.names or ()))


def _is_numbered(table: Table, wanted: Wanted) -> bool:
    """Whether the header is only the 0, 1, 2 that pandas writes where it has no names."""
    names = table.names or []
    counted = [str(number) for number in range(wanted.n_features)]
    return set(counted) <= set(names) and not _has_all(table, wanted.names or ())


def _named_columns(table: Table, wanted: Sequence[str]) -> list[int]:
    chosen = match_names(wanted, table.names or [])
    if -1 in chosen:
        name = wanted[chosen.index(-1)]
        raise DomainError(f"it has no column {name!r}: its columns are {brief(table.names or [])}")
    return chosen


def _listed_column(table: Table, entry: str) -> int:
    if entry.isdecimal() and entry not in (table.names or ()):
        if not 1 <= int(entry) <= len(table.columns):
            raise DomainError(f"it has no column {entry}: they are 1 to {len(table.columns)}")
        return int(entry) - 1
    return _named_columns(table, [entry])[0]


def _numbered_columns(table: Table, count: int) -> list[int]:
    """Names such as x0, x1, x2 or f1, f2, f3 give the order of a model that has no names."""
    families: dict[str, list[tuple[int, int]]] = {}
    for column, name in enumerate(table.names or ()):
        if parts := re.fullmatch(r"(|x|f|v|col|column|feat|feature|var)(\d{1,6})", folded(name)):
            families.setdefault(parts[1], []).append((int(parts[2]), column))
    for members in map(sorted, families.values()):
        numbers = [number for number, _ in members]
        if numbers in (list(range(count)), list(range(1, count + 1))):
            return [column for _, column in members]
    return []


def _by_position(table: Table, wanted: Wanted, file: str) -> list[int]:
    """The columns in their order, less those that are plainly an index or a target."""
    keys = [folded(name) for name in table.names or ["?"] * len(table.columns)]
    kept = [column for column, key in enumerate(keys) if not _NAMELESS.fullmatch(key)]
    filled = [column for column in kept if not _is_blank(table.columns[column])] or kept
    spare = (
        [column for column in kept if column > filled[-1]],
        [column for column in kept if column < filled[0]],
        [c for c in filled[:1] if _INDEX.fullmatch(keys[c]) or _counts_rows(table.columns[c])],
        [c for c in kept if _TARGET.fullmatch(keys[c]) and not (keys[c] == "y" and "x" in keys)],
        [c for c in kept if not wanted.levels and _holds_words(table.columns[c])],
    )
    for columns in spare:
        rest = [column for column in kept if column not in columns]
        kept = rest if len(rest) >= wanted.n_features else kept
    if len(kept) != wanted.n_features:
        cause = "the file has no header" if wanted.names else "the model has no feature names"
        raise DomainError(
            f"it has {len(kept)} columns for the model's {wanted.n_features} features, and {cause} "
            f"to match them by. {ADVICE}"
        )
    for column in kept:
        if keys[column] != "y" and (_TARGET.fullmatch(keys[column]) or keys[column] == "index"):
            warn(f"{file}: took {table.label(column)} as a feature, as no other column is left")
    return kept


def _is_blank(column: np.ndarray) -> bool:
    return column.dtype == TEXT and bool((column == "").all())


def _counts_rows(column: np.ndarray) -> bool:
    if column.dtype != TEXT and column.dtype.kind not in "iuf":
        return False
    head = [str(cell) for cell in column[:1000].tolist()]
    if len(head) < 3 or not all(is_number(cell) and "," not in cell for cell in head):
        return False
    return any(
        all(cell in (str(n), f"{n}.0", f"{n:.18e}") for n, cell in enumerate(head, first))
        for first in (0, 1)
    )


def _holds_words(column: np.ndarray) -> bool:
    if column.dtype != TEXT:
        return column.dtype.kind not in "biuf"
    cells = [cell for cell in column[:1000].tolist() if not is_missing_number(cell)]
    return bool(cells) and not any(is_number(cell) or is_truth_value(cell) for cell in cells)
