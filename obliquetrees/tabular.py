"""Results as tables: text, HTML, pandas frames, and plain data for JSON."""

from __future__ import annotations

import math
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import zip_longest
from typing import Any, NamedTuple

from obliquetrees.runtime.deferred import require

MOST_ROWS = 20  # that a long table shows

_CONTROLS = {
    code: repr(chr(code))[1:-1] for code in (*range(32), *range(127, 160)) if chr(code) != "\n"
}


class Table(NamedTuple):
    """A result as people read it. Every entry is text, and never markup."""

    headings: Sequence[str]  # may be empty
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()  # sentences below it

    def text(self) -> str:
        rows = [self.headings, *self.rows] if self.headings and self.rows else self.rows
        return printable("\n".join(filter(None, [table_text(rows), *self.notes])))

    def html(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> str:
            tagged = (
                f'<{tag} style="text-align:left" data-heading="{html_text(heading)}">'
                f"{html_text(cell)}</{tag}>"
                for cell, heading in zip_longest(cells, self.headings, fillvalue="")
            )
            return f"<tr>{''.join(tagged)}</tr>"

        head = f"<thead>{row('th', self.headings)}</thead>" if self.headings else ""
        body = "".join(row("td", cells) for cells in self.rows)
        table = f"<table>{head}<tbody>{body}</tbody></table>" if body else ""
        notes = "".join(f"<p>{html_text(note)}</p>" for note in self.notes)
        # These classes stop a notebook from reading the text between two dollar signs as TeX.
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}{notes}</div>'


class Tabular(ABC):
    """A result that prints, shows in a notebook, and converts to pandas and to JSON."""

    @abstractmethod
    def _table(self) -> Table:
        """Rounded for reading."""

    @abstractmethod
    def _columns(self) -> dict[str, Any]:
        """The same at full precision, as columns of equal length."""

    def _record(self) -> dict[str, Any]:
        """What `to_dict` holds."""
        return self._columns()

    def to_frame(self) -> Any:
        """The table as a pandas DataFrame, at full precision."""
        return require("pandas", "pandas", "to_frame").DataFrame(self._columns())

    def to_dict(self) -> dict[str, Any]:
        """The result in plain values, which `json.dumps` takes. NaN becomes None."""
        return plain(self._record())

    def __str__(self) -> str:
        return self._table().text()

    def __repr__(self) -> str:
        return str(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return self._table().html()


def printable(text: str) -> str:
    """Names come from files, and must not be able to steer the terminal."""
    return text.translate(_CONTROLS).encode(errors="backslashreplace").decode()


def html_text(text: object) -> str:
    return escape(printable(str(text)))


def table_text(rows: Iterable[Sequence[object]]) -> str:
    """Rows in aligned columns."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(text_width, column)) for column in zip(*cells, strict=True)]
    lines = (
        (cell + " " * (width - text_width(cell)) for cell, width in zip(row, widths, strict=True))
        for row in cells
    )
    return "\n".join("  ".join(line).rstrip() for line in lines)


def text_width(text: str) -> int:
    """East Asian letters take two columns of a terminal."""
    if text.isascii():
        return len(text)
    return len(text) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)


def plain(value: Any) -> Any:
    """JSON has no NaN, which becomes null, and no infinity, which becomes text."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        infinite = "Infinity" if value > 0 else "-Infinity"
        return float(value) if math.isfinite(value) else None if math.isnan(value) else infinite
    return value if value is None or isinstance(value, (int, str)) else str(value)


def estimate_record(name: str, estimate: Any) -> dict[str, Any]:
    setting = {"scale": estimate.scale, "measure": estimate.measure}
    return {
        name: estimate,
        "stderr": estimate.stderr,
        "exact": estimate.exact,
        "method": estimate.method,
        **{key: value for key, value in setting.items() if value is not None},
    }


def estimate_text(estimate: Any) -> str:
    """A figure that stands alone."""
    if math.isnan(estimate):
        return "undefined"
    if estimate.exact:
        return f"{estimate:.10g} (exact)"
    return f"{estimate:.6g} +/- {error_text(estimate.stderr)} (sampled)"


def estimate_entry(estimate: Any) -> str:
    """A figure in a column."""
    if math.isnan(estimate):
        return "undefined"
    if estimate.exact:
        return f"{estimate:.4g}"
    error = error_text(estimate.stderr)
    if 0 < abs(estimate) < 1e-4 and error.startswith("0."):
        return f"{estimate:.{len(error) - 2}f} +/- {error}"
    return f"{estimate:.4g} +/- {error}"


def origin_text(estimate: Any) -> str:
    """A note on how the figures of a table came about."""
    how = "Exact" if estimate.exact else "Approximate"
    setting = {name: getattr(estimate, name) for name in ("method", "scale", "measure")}
    return f"{how} ({', '.join(f'{key}: {text}' for key, text in setting.items() if text)})."


def cut_notes(count: int, things: str, most: int = MOST_ROWS) -> list[str]:
    """Says so if a table shows only some of its rows."""
    return [f"These are the first {most} of {count:,} {things}."] * (count > most)


def error_text(stderr: float) -> str:
    """Two digits, without an exponent where zeros are easier to set against the figure's."""
    short = float(f"{stderr:.2g}")
    return f"{short:.7f}".rstrip("0").rstrip(".") if 1e-6 <= short < 1e6 else f"{short:.2g}"
