"""Results as text, JSON and CSV."""

from __future__ import annotations

import csv
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from obliquetrees.io.atomic import atomic_path

_CONTROLS = {
    code: repr(chr(code))[1:-1] for code in (*range(32), *range(127, 160)) if chr(code) != "\n"
}


def printable(text: str) -> str:
    """Names come from files, and must not be able to steer the terminal."""
    return text.translate(_CONTROLS)


def show(record: Mapping[str, Any], text: str, as_json: bool, file: Path | None = None) -> None:
    """Print a result in the form that was asked for, and write it to `file` too."""
    if file is not None:
        is_json = as_json or file.suffix.lower() == ".json"
        write_text(file, json_text(record) if is_json else text)
    click.echo(json_text(record) if as_json else printable(text))


def json_text(record: Mapping[str, Any]) -> str:
    return json.dumps(_plain(record), allow_nan=False)


def _plain(value: Any) -> Any:
    """JSON has no NaN, which becomes null, and no infinity, which becomes text."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return str(value) if isinstance(value, Path) else value


def estimate_record(name: str, estimate: Any) -> dict[str, Any]:
    return {
        name: estimate,
        "stderr": estimate.stderr,
        "exact": estimate.exact,
        "method": estimate.method,
    }


def estimate_text(estimate: Any) -> str:
    if math.isnan(estimate):
        return "undefined"
    if estimate.exact:
        return f"{estimate:.10g} (exact)"
    return f"{estimate:.6g} +/- {estimate.stderr:.2g} (sampled)"


def saved_row(file: Path | None) -> tuple[str, str]:
    return "saved", str(file) if file else "no; --output FILE saves it"


def table_text(rows: Iterable[Sequence[object]]) -> str:
    """Rows in aligned columns."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def write_text(file: Path, text: str) -> None:

    with atomic_path(file) as draft:
        draft.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def write_csv(file: Path, rows: Iterable[Sequence[object]]) -> None:

    with (
        atomic_path(file) as draft,
        open(draft, "w", encoding="utf-8", errors="backslashreplace", newline="") as stream,
    ):
        csv.writer(stream).writerows(map(_kept_as_text, row) for row in rows)


def _kept_as_text(cell: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def short_names(files: Sequence[Path]) -> list[str]:
    """The files' own names, or their paths if those are needed to tell them apart."""
    names = [file.name for file in files]
    return names if len(set(names)) == len(set(files)) else [str(file) for file in files]
