"""Results as text, JSON and CSV."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from obliquetrees.io.atomic import atomic_path, check_suffix
from obliquetrees.tabular import plain, printable


def show(record: Mapping[str, Any], text: str, as_json: bool, file: Path | None = None) -> None:
    """Print a result in the form that was asked for, and write it to `file` too."""
    if file is not None:
        is_json = as_json or file.suffix.lower() == ".json"
        check_suffix(file, "JSON" if is_json else "plain text", ".txt", ".json")
        write_text(file, json_text(record) if is_json else text)
    click.echo(json_text(record) if as_json else printable(text))


def json_text(record: Mapping[str, Any]) -> str:
    return json.dumps(plain(record), allow_nan=False)


def saved_row(file: Path | None) -> tuple[str, str]:
    return "saved", str(file) if file else "no; --output FILE saves it"


def write_text(file: Path, text: str) -> None:
    with atomic_path(file) as draft:
        draft.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def write_csv(file: Path, rows: Iterable[Sequence[object]]) -> None:
    check_suffix(file, "CSV", ".csv", ".txt")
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
